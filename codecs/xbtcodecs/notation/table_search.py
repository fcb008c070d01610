"""Finding the tables in a text: each one's title, its header, its row of units and where its rows end.

The caller decodes the bytes with `text.decode` and says what its header looks like.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from xbtcodecs.errors import Note
from xbtcodecs.notation.delimited import (
    NO_CONTENT,
    PADDING,
    SEPARATORS,
    SPACES,
    Table,
    is_comment,
    is_row,
    split,
)
from xbtcodecs.notation.units import find_conversion

_MOST_TITLE_LINES = 500
_DATUM = re.compile(r"[-+−–]?[.,]?\d[\d\s.,:/'’+TZEtze-]*")
# What stands under a time in a row of units: NDBC's, Campbell's and ERDDAP's.
_TIME_UNITS = frozenset(("yr", "mo", "dy", "hr", "mn", "hrmn", "hhmm", "ts", "rn", "utc"))
_RATIOS = ("1", "1e-3", "0.001")  # units that look like data
# The line end before words that neither start as a number does nor have one in a cell of its own.
_BEFORE_WORDS = re.compile(r'\n(?![-\d\n])(?![ "]*-?\d)(?!.*[\t;|,] *-?[\d.]+ *(?:[\t;|,\n]|$))')
_FIRST_WORD = re.compile(r"\W*([^\W\d]*)")


def _has_data(cells: Sequence[str]) -> bool:
    return any(_DATUM.fullmatch(cell) for cell in cells)


def _are_units(cells: Sequence[str]) -> bool:
    filled = [cell.lower() for cell in cells if cell not in ("", "-", *_RATIOS)]
    if not filled or _has_data(filled):
        return False
    known = sum(cell in _TIME_UNITS or find_conversion(cell) is not None for cell in filled)
    return filled[0] in ("ts", "yr", "utc") or known * 2 >= len(filled)


def _as_header(line: str, is_header: Callable[[list[str]], bool]) -> tuple[list[str], str] | None:
    line = line.lstrip("#%/ ")
    for separator in SEPARATORS:
        if separator in line:
            names = split(line, separator)
            if len(names) > 1 and is_header(names):
                return names, separator
    return None


def _join_quoted(lines: list[str]) -> list[str]:
    """A quoted cell may hold line breaks. Its row moves to its first line, so line numbers hold."""
    for start, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[\t;|,] *)"([^"]|"")*$', line):
            following = range(start + 1, min(start + 20, len(lines)))
            end = next((index for index in following if lines[index].count('"') % 2), None)
            if end and re.match(r'([^"]|"")*" *($|[\t;|,])', lines[end]):
                lines[start : end + 1] = [" ".join(lines[start : end + 1]), *[""] * (end - start)]
    return lines


class _Header(NamedTuple):
    line: int
    names: list[str]
    separator: str
    start: int  # the line of the first row
    units: list[str]


def find_tables(
    text: str, is_header: Callable[[list[str]], bool], first_line: int = 1, note: Note | None = None
) -> Iterator[Table]:
    """The table under the first line that `is_header` accepts, and those of any files joined to its end."""
    lines = _join_quoted(text.split("\n")) if '"' in text else text.split("\n")
    tried = itertools.islice(_outside_comments(lines), _MOST_TITLE_LINES)
    if (first := next(filter(None, (_header_at(lines, line, is_header) for line in tried)), None)) is None:
        return

    def table(header: _Header, title: list[str], end: int) -> Table:
        return Table(
            header.names,
            lines[header.start : end],
            header.start + first_line,
            header.separator,
            units=header.units,
            title=title,
            heading_line=lines[header.line],
            note=note,
        )

    header, title = first, lines[: first.line]
    labels = set(map(_first_word, title)) - {"", _first_word(lines[first.start])}
    rows = text[sum(map(len, lines[: first.start])) + first.start :]
    words = () if _is_all_figures(rows) else _lines_of_words(text)
    for line in sorted({*words, *_repeats(lines, first)}):
        if line >= header.start and (following := _next_header(lines, line, header, is_header)):
            end = _title_start(lines, header, line, labels)
            yield table(header, title, end)
            header, title = following, lines[end:line]
    yield table(header, title, len(lines))


def _header_at(lines: list[str], line: int, is_header: Callable[[list[str]], bool]) -> _Header | None:
    """A title can read like a header, so a header counts only if data, or units and then data, follow it."""
    if (found := _as_header(lines[line], is_header)) is None:
        return None
    names, separator = found
    if (body := _find_body(lines, line, names, separator, is_header)) is None:
        return None
    start, units = body
    if separator == SPACES:
        wide = re.split(r"\s{2,}", lines[line].strip())  # headings of several words
        if len(wide) == len(split(lines[start], SPACES)) and is_header(wide):
            names = wide
    return _Header(line, names, separator, start, units)


def _is_all_figures(rows: str) -> bool:
    """Then no header is among them, which is so of most tables and quick to see."""
    return rows.isascii() and not rows.encode().translate(None, b"0123456789+-.,; \t\n")


def _lines_of_words(text: str) -> Iterator[int]:
    """Those that could be another header, found without a look at each row."""
    line, counted = 0, 0
    for match in _BEFORE_WORDS.finditer(text, 0, len(text) - 1):
        line += text.count("\n", counted, match.end())
        counted = match.end()
        yield line


def _repeats(lines: list[str], header: _Header) -> list[int]:
    """Those of a header that `_lines_of_words` passes over, since a heading is like a number."""
    heading = lines[header.line]
    if _BEFORE_WORDS.match(f"\n{heading}\n"):
        return []
    return [line for line in range(header.start, len(lines)) if lines[line] == heading]


def _next_header(
    lines: list[str], line: int, above: _Header, is_header: Callable[[list[str]], bool]
) -> _Header | None:
    """A remark among the rows can read like a header too, so a new one must fit the row below it."""
    if lines[line] == lines[above.line]:
        heading = lines[above.line : above.start]
        if lines[line : line + len(heading)] == heading:
            return above._replace(line=line, start=line + len(heading))
        found = _header_at(lines, line, is_header) or above._replace(line=line, start=line + 1)
        return found._replace(units=found.units or above.units)
    if _has_data(split(lines[line], above.separator)) or not (new := _header_at(lines, line, is_header)):
        return None
    is_remark = (new.separator == SPACES and above.separator != SPACES) or (
        is_comment(lines[line]) and not is_comment(lines[above.line])
    )
    is_alike = not is_remark or len(set(new.names) & set(above.names)) > 1
    return new if is_alike and len(split(lines[new.start], new.separator)) == len(new.names) else None


def _title_start(lines: list[str], before: _Header, header: int, labels: set[str]) -> int:
    """A joined file's title is a `/* */` block, or lines that start with the first title's `labels`."""
    above = range(header - 1, before.start - 1, -1)
    if above and lines[header - 1].strip(PADDING) == "*/":
        return next((line for line in above if lines[line].startswith("/*")), header)
    start = header
    for line in above:
        if _first_word(lines[line]) in labels:
            start = line
        elif is_row(lines[line]) and _has_data(split(lines[line], before.separator)):
            break
    return start


def _first_word(line: str) -> str:
    return match[1] if (match := _FIRST_WORD.match(line)) else ""


def _outside_comments(lines: list[str]) -> Iterator[int]:
    """The lines that may be a header. PANGAEA's `/* */` and ODV's `//<` can run to thousands of lines."""
    in_block = False
    for index, line in enumerate(lines):
        bare = line.strip(PADDING)
        if in_block or bare.startswith("/*"):
            in_block = not bare.endswith("*/")
        elif bare and not bare.startswith("//<") and bare != "//":
            yield index


def _find_body(
    lines: list[str], header: int, names: list[str], separator: str, is_header: Callable[[list[str]], bool]
) -> tuple[int, list[str]] | None:
    """Where the rows under a header start, and its row of units."""
    below = (i for i in range(header + 1, len(lines)) if lines[i].strip(NO_CONTENT))
    units: list[str] = []
    for start in itertools.islice(below, 10):
        line = lines[start]
        cells = split(line.lstrip("#"), separator)
        fits = len(names) in (len(cells), len(cells) + 1)
        if not units and fits and _are_units(cells):
            units = cells
        elif _has_data(cells) and not is_comment(line):
            # Words of a heading must not pass for columns where both lines are plainly cut by commas.
            is_delimited = any(0 < lines[header].count(each) == line.count(each) for each in ";|,")
            return None if separator == SPACES and is_delimited else (start, units)
        elif units[:1] == ["TS"] and fits:
            continue  # a Campbell logger goes on to say how each column was averaged
        elif _as_header(line, is_header) and not _has_data(cells):
            return None
        elif not units and fits:
            units = cells
        elif not is_comment(line):
            return None
    return None
