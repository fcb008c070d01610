"""Records in blocks of 4,680 six-bit bytes. On disk each six-bit byte is the low bits of one byte.

A record is its count (two bytes), its data, a checksum and the count again. We never split one between
blocks, and fill the rest of a block with zeros. Records that do run on are read too, and so is a SIMH tape
image. The top two bits of a byte, where a seven-track image keeps parity, are ignored.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from xbtcodecs import tape
from xbtcodecs.errors import DataError
from xbtcodecs.files.freefield import codes, records

BLOCK_BYTES = 4680
FRAME_BYTES = 5

_SHORTEST = FRAME_BYTES + records.IDENTIFICATION_BYTES + 1
_LONGEST = 4095
_SIX_BITS = bytes(code & 63 for code in range(256))
_SEARCHED_BYTES = 2 * BLOCK_BYTES
# The file type is a record's bits 81 to 89: one byte, and the last three bits of the byte before.
_FILE_TYPE_AT = 14
_LAST, _BEFORE = bytes([records.FILE_TYPE & 63]), bytes(range(records.FILE_TYPE >> 6, 64, 8))
_FILE_TYPE = re.compile(b"%b(?<=[%b].)" % (re.escape(_LAST), re.escape(_BEFORE)), re.S)


class RecordAddress(NamedTuple):
    record: int
    offset: int  # in the blocks laid end to end

    def error(self, cause: object) -> DataError:
        block, byte = divmod(self.offset, BLOCK_BYTES)
        return DataError(f"record {self.record} at byte {byte} of block {block + 1}: {cause}")


class Found(NamedTuple):
    place: RecordAddress
    data: bytes


def write(many: Iterable[bytes]) -> bytes:
    file = bytearray()
    for data in many:
        size = len(data) + FRAME_BYTES  # 63 intervals at the widest budgets are under 600
        if size > (room := -len(file) % BLOCK_BYTES):
            file += bytes(room)
        count = bytes(divmod(size, 64))
        file += count + data + bytes([sum(data) % 64]) + count
    return bytes(file) + bytes(-len(file) % BLOCK_BYTES)


def recognise(data: bytes) -> bool:
    """By a first record whose squares are those of its position, or else by a sound record near the start."""
    image = _is_image(data)
    start = (tape.first_record(data) or b"" if image else data[:_SEARCHED_BYTES]).translate(_SIX_BITS)
    if len(start) < 2 + records.IDENTIFICATION_BYTES:
        return False
    if _FILE_TYPE.match(start, _FILE_TYPE_AT):
        head = records.identify(start[2:])
        if codes.squares(head) == codes.stated_squares(head):
            return True
    return _next_record(start, 0) < len(start)


def _is_image(data: bytes) -> bool:
    return len(tape.first_record(data) or b"") == BLOCK_BYTES


def read(data: bytes) -> Iterator[Found | DataError]:
    """Each record whose counts and checksum hold. After damage it resumes at the next of those."""
    if _is_image(data):
        parts = []
        for item in tape.read(data, (BLOCK_BYTES,)):
            if isinstance(item, tape.Damage):
                yield DataError(f"tape image at byte {item.offset}: {item.reason}")
            elif isinstance(item, tape.TapeRecord):
                parts.append(item.data)
                if item.read_error:
                    yield DataError(f"block {len(parts)}: the tape drive could not read it cleanly")
        data = b"".join(parts)
    data = data.translate(_SIX_BITS)
    offset, number, fault = 0, 0, None
    while offset < len(data):
        size, block_end = _count_at(data, offset), offset + BLOCK_BYTES - offset % BLOCK_BYTES
        fault = _fault(data, offset)
        if fault and offset % BLOCK_BYTES and not data[offset:block_end].strip(b"\0"):
            offset, fault = block_end, None
            continue
        number += 1
        if fault is None:
            yield Found(RecordAddress(number, offset), data[offset + 2 : offset + size - 3])
            offset += size
        elif _is_framed(data, offset):
            yield RecordAddress(number, offset).error(fault)
            offset += size
        else:
            resumed = _next_record(data, offset + 1)
            yield RecordAddress(number, offset).error(f"{fault}; {resumed - offset} bytes skipped")
            offset = resumed
    if (rest := len(data) % BLOCK_BYTES) and not fault:
        yield DataError(f"cut short: the last block has {rest} of its {BLOCK_BYTES} bytes")


def _count_at(data: bytes, offset: int) -> int:
    return int.from_bytes(data[offset : offset + 1]) << 6 | int.from_bytes(data[offset + 1 : offset + 2])


def _is_framed(data: bytes, offset: int) -> bool:
    size = _count_at(data, offset)
    return _SHORTEST <= size <= len(data) - offset and _count_at(data, offset + size - 2) == size


def _fault(data: bytes, offset: int) -> str | None:
    size, left = _count_at(data, offset), len(data) - offset
    if size < _SHORTEST:
        return f"a count of {size} bytes: the shortest record has {_SHORTEST}"
    if size > left:
        return f"cut short: a count of {size} bytes, and {left} are left"
    if (again := _count_at(data, offset + size - 2)) != size:
        return f"a count of {size} bytes at its start, and of {again} at its end"
    if (total := sum(data[offset + 2 : offset + size - 3]) % 64) != (checksum := data[offset + size - 3]):
        return f"checksum {checksum}, but the data sums to {total}"
    return None


def _next_record(data: bytes, start: int) -> int:
    """Where the next record that decodes begins, or the end."""
    for match in _FILE_TYPE.finditer(data, start + _FILE_TYPE_AT):
        offset = match.start() - _FILE_TYPE_AT
        if _is_framed(data, offset) and _fault(data, offset) is None:
            try:
                records.decode(data[offset + 2 : offset + _count_at(data, offset) - 3])
            except DataError:
                continue
            return offset
    return len(data)
