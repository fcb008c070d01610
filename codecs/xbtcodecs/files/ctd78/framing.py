"""From a disk file to records: a SIMH tape image, or bare records laid end to end."""

import re
from collections.abc import Iterator

from xbtcodecs import tape
from xbtcodecs.files.ctd78.records import DATA_BYTES, LABEL_BYTES, STATION_HEADERS, Keyword, record_bytes

_LENGTHS = (LABEL_BYTES, DATA_BYTES)
_SEARCHED_BYTES = 1 << 16

# Word 1 is the keyword; a month and a day are small; unused words are zero; a comment is never all ones.
_STATION_HEADER = re.compile(
    rb"\xff[\xfe\xfd].{10}\0.\0[\0-\x0c]\0[\0-\x1f].{58}\0{32}[^\xff]{72}", re.DOTALL
)
_TAPE_HEADER = re.compile(rb"\0\0..\0.\0[\0-\x0c]\0[\0-\x1f].{8}\0[^\0]\0{88}[^\xff]{72}", re.DOTALL)
_FRAMED_HEADER = re.compile(rb"\xb4\0\0\0\xff[\xfe\xfd].{178}\xb4\0\0\0", re.DOTALL)


def keyword_of(record: bytes) -> int:
    return int.from_bytes(record[:2], signed=True)


def recognise(data: bytes) -> bool:
    if b"\0" not in data:  # as in any text
        return False
    return is_image(data) or bool(_TAPE_HEADER.match(data) or _STATION_HEADER.match(data))


def is_image(data: bytes) -> bool:
    first = tape.first_record(data)
    if first and len(first) == LABEL_BYTES and keyword_of(first) in STATION_HEADERS:
        return True
    if first and len(first) == LABEL_BYTES and keyword_of(first) == Keyword.TAPE_HEADER and any(first):
        return True
    # The start of a reel wears most.
    return bool(_FRAMED_HEADER.search(data, 0, _SEARCHED_BYTES))


def read(data: bytes) -> Iterator[tape.TapeRecord | tape.FileMarks | tape.Damage]:
    return tape.read(data, _LENGTHS) if is_image(data) else _read_bare(data)


def _read_bare(data: bytes) -> Iterator[tape.TapeRecord | tape.Damage]:
    """Only a keyword gives a record's length, so each station header is a fresh start after damage."""
    offset = 0
    for end in [*(match.start() for match in _STATION_HEADER.finditer(data)), len(data)]:
        while offset < end:
            size = record_bytes(keyword_of(data[offset : offset + 2])) or _open_length(data, offset, end)
            if offset + size > end:
                yield tape.Damage(offset, f"cut short: a record needs {size} bytes, and {end - offset} came")
                break
            if not any(record := data[offset : offset + size]):
                if any(data[offset:end].lstrip(b"\0")[:1]):
                    yield tape.Damage(offset, f"zeros where a record should be: {end - offset} bytes skipped")
                break
            yield tape.TapeRecord(offset, record)
            offset += size
        offset = end


def _open_length(data: bytes, offset: int, end: int) -> int:
    """A record of an undefined type is a short one if it ends, as they all do, with a comment."""
    comment = data[offset + 108 : offset + LABEL_BYTES]
    is_text = all(32 <= code & 0x7F < 127 for code in comment)
    return LABEL_BYTES if is_text or offset + DATA_BYTES > end else DATA_BYTES
