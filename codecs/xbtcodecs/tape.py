"""A magnetic tape as a disk file: the SIMH `.tap` image.

A record lies between two copies of its length (32-bit little-endian) and is padded to an even size. The top
bit of the length says that the drive could not read the record cleanly. Four zero bytes are a file mark.
"""

import re
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from xbtcodecs.errors import DataError

MAX_RECORD_BYTES = 0xFFFFFF
FILE_MARK = bytes(4)

_READ_ERROR = 0x8000_0000
_ERASE_GAP = 0xFFFF_FFFE
_END_OF_MEDIUM = 0xFFFF_FFFF
_FILE_MARKS = re.compile(rb"(?:\0\0\0\0)++")
_SHORT_LENGTH = re.compile(rb"(?=(?:[^\0].|\0[^\0])\0[\0\x80])", re.DOTALL)


class TapeRecord(NamedTuple):
    offset: int
    data: bytes
    read_error: bool = False


class FileMarks(NamedTuple):
    offset: int
    marks: int  # in a row


class Damage(NamedTuple):
    """Bytes that are not a record."""

    offset: int
    reason: str


def write(files: Iterable[Iterable[bytes]]) -> bytes:
    """A tape of these files, each a run of records. A mark follows each file, and a second ends the tape."""
    parts = []
    for records in files:
        for record in records:
            if not 0 < len(record) <= MAX_RECORD_BYTES:
                raise DataError(f"a record of {len(record)} bytes: a tape holds 1 to {MAX_RECORD_BYTES}")
            length = len(record).to_bytes(4, "little")
            parts += [length, record, bytes(len(record) % 2), length]
        parts.append(FILE_MARK)
    return b"".join([*parts, FILE_MARK])


def first_record(data: bytes) -> bytes | None:
    """The record that an image starts with, or None if it is no image."""
    marks = _FILE_MARKS.match(data)
    found = _record_at(data, marks.end() if marks else 0)
    return found[0].data if found else None


def read(
    data: bytes, lengths: Container[int] = range(1, 1 << 16)
) -> Iterator[TapeRecord | FileMarks | Damage]:
    """Everything on the tape, in order. After damage it resumes at a sound record of one of these lengths."""
    offset = 0
    while offset < len(data):
        if found := _record_at(data, offset):
            yield found[0]
            offset = found[1]
        elif marks := _FILE_MARKS.match(data, offset):
            yield FileMarks(offset, (marks.end() - offset) // 4)
            offset = marks.end()
        elif (length := _length_at(data, offset)) == _ERASE_GAP:
            offset += 4
        else:
            resumed = _next_record(data, offset + 1, lengths)
            if length == _END_OF_MEDIUM and resumed == len(data):
                return
            yield Damage(offset, _explain(data, offset, resumed))
            offset = resumed


def _length_at(data: bytes, offset: int) -> int:
    return int.from_bytes(data[offset : offset + 4], "little")


def _record_at(data: bytes, offset: int) -> tuple[TapeRecord, int] | None:
    length = _length_at(data, offset)
    size = length & ~_READ_ERROR
    end = offset + 8 + size + size % 2
    if not 0 < size <= MAX_RECORD_BYTES or end > len(data) or _length_at(data, end - 4) != length:
        return None
    return TapeRecord(offset, data[offset + 4 : offset + 4 + size], length != size), end


def _next_record(data: bytes, start: int, lengths: Container[int]) -> int:
    for match in _SHORT_LENGTH.finditer(data, start):
        offset = match.start()
        if _length_at(data, offset) & ~_READ_ERROR in lengths and _record_at(data, offset):
            return offset
    return len(data)


def _explain(data: bytes, offset: int, resumed: int) -> str:
    size, left = _length_at(data, offset) & ~_READ_ERROR, len(data) - offset
    if left < 4:
        return "cut short inside a record's length"
    if resumed == len(data) and size + 8 > left:
        return f"cut short: a record's length says {size} bytes, and {left - 4} are left"
    return f"a record's length, {size}, is not repeated at its end: {resumed - offset} bytes skipped"
