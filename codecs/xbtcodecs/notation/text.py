"""Bytes to text: the one place that deals with encodings."""

import codecs
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeVar

from xbtcodecs.errors import DataError, Note

_T = TypeVar("_T")

# UTF-32's little-endian mark starts with UTF-16's, so the longest is looked for first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_HEAD_BYTES, _HEAD_LINES = 4096, 64
_AS_IN_LATIN_1 = bytes([*range(0x80), *range(0xA0, 0x100)])
_UNCOMPOSED = dict(zip("ÆæØøŒœßŁłĐđÞþÐð’–", "AE ae O o OE oe ss L l D d Th th D d ' -".split(), strict=True))  # noqa: SIM905
# A spreadsheet may start a cell after any of these separators.
_CELL_START = r"""((?:^|[,;:|])[\s"]*)"""
_FORMULA = re.compile(_CELL_START + r"(?='*(?:[=@]|[+-](?![\d.\s]*(?:$|[,;]))))")
_DISARMED = re.compile(_CELL_START + r"'(?='*(?:[=@]|[+-](?![\d.\s]*(?:$|[,;]))))")


def decode(data: bytes) -> str:
    """Text with LF line ends, from UTF-8, UTF-16, UTF-32 or Windows' Latin-1."""
    encoding = _MARKS.get(data[:4]) or _MARKS.get(data[:3]) or _MARKS.get(data[:2])
    if encoding is None and b"\0" in (start := data[:32]):
        # With no mark, UTF-16 shows by the zero half of each Latin letter.
        halves = {"utf-16-le": start[1::2], "utf-16-be": start[::2]}
        encoding = next((name for name, half in halves.items() if not any(half)), None)
    if encoding is not None:
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Most files have no byte in which the two differ, and Latin-1 is many times faster.
            words = data[:_HEAD_BYTES] if data[_HEAD_BYTES:].isascii() else data
            is_latin = not words.translate(None, _AS_IN_LATIN_1)
            text = data.decode("latin-1" if is_latin else "cp1252", errors="replace")
    # Files joined end to end have a mark each, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")
    return (
        io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True) if "\r" in text else text
    )


def split_lines(content: str) -> list[str]:
    """Python splits ASCII much the faster, and most files have other letters only in their first lines."""
    *first, rest = content.split("\n", _HEAD_LINES)
    return first + rest.split("\n")


def note_code_page(data: bytes, name: str | None, note: Note) -> None:
    """Nothing in a file tells Windows' Latin-1 from another code page, in which a name would be garbled."""
    if (
        name
        and not name.isascii()
        and name.encode("cp1252", "replace") in data
        and name.encode(errors="replace") not in data
    ):
        note(f"the file is not UTF-8, and {name[:40]!r} is read as Windows' Latin-1")


def head(data: bytes, size: int = _HEAD_BYTES) -> str:
    """The start of a file in lower case, to recognise it by."""
    return _lowered(data[:size])


@lru_cache(maxsize=1)  # each format asks in turn
def _lowered(start: bytes) -> str:
    return decode(start).lower()


@lru_cache(maxsize=1024)
def plain(name: str) -> str:
    """A name in lower case, with nothing between its words."""
    return re.sub(r"[\W_]", "", name.lower())


def one_line(text: str) -> str:
    """Free text made safe for a format of lines: breaks and control characters become spaces."""
    return "".join(c if c.isprintable() else " " for c in text).strip()


def spelled_in(encoding: str, text: str) -> str:
    """For a format with fewer letters: Å becomes A, and what has no such form becomes a question mark."""
    letters = []
    for letter in unicodedata.normalize("NFC", text):
        if not letter.encode(encoding, "ignore"):
            parts = unicodedata.normalize("NFKD", _UNCOMPOSED.get(letter, letter))
            letter = parts.encode("ascii", "ignore").decode() or "?"
        letters.append(letter)
    return "".join(letters)


def inert(text: str) -> str:
    """Free text for a file that a spreadsheet may open: one line, of which no cell can be a formula."""
    return _FORMULA.sub(r"\1'", one_line(text))


def from_inert(text: str) -> str:
    return _DISARMED.sub(r"\1", text) if "'" in text else text


def read_joined(
    data: bytes, start: re.Pattern[str], read: Callable[[str, int], _T]
) -> Iterator[_T | DataError]:
    """Files joined end to end: `read` gets each, and its first line's number. `start` has the LF before."""
    for record, first_line in split_joined(decode(data), start):
        try:
            yield read(record, first_line)
        except DataError as error:
            yield error


def split_joined(text: str, start: re.Pattern[str], end: int | None = None) -> Iterator[tuple[str, int]]:
    """Each file, and its first line's number. No `start` is looked for beyond `end`."""
    cuts = [match.start() + 1 for match in start.finditer(text[:end])]
    if cuts and not start.match("\n" + text[:200]):
        del cuts[0]  # what comes before the first is its title
    begin, number = 0, 1
    for cut in cuts:
        yield text[begin:cut], number
        begin, number = cut, number + text.count("\n", begin, cut)
    yield text[begin:], number
