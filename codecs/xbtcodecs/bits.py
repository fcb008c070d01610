"""Unsigned big-endian bit fields. One table serves both directions, and no value ever wraps."""

from collections.abc import Mapping
from typing import NamedTuple

from xbtcodecs.errors import DataError


class Field(NamedTuple):
    name: str
    bits: int


class Layout:
    """Fields in wire order; the first starts at the top bit of byte 0. The last byte is padded with zeros."""

    def __init__(self, *fields: Field) -> None:
        self.fields = fields
        self.bits = sum(field.bits for field in fields)
        self.size = (self.bits + 7) // 8
        self._places: dict[str, tuple[int, int]] = {}  # each one's shift and mask
        shift = self.size * 8
        for name, bits in fields:
            shift -= bits
            self._places[name] = shift, (1 << bits) - 1

    def pack(self, values: Mapping[str, int]) -> bytes:
        whole = 0
        for name, bits in self.fields:
            value = int(values[name])
            if not 0 <= value < 1 << bits:
                raise DataError(f"{name.replace('_', ' ')} {value}: the field holds 0 to {(1 << bits) - 1}")
            whole = whole << bits | value
        return (whole << (self.size * 8 - self.bits)).to_bytes(self.size)

    def unpack(self, data: bytes) -> dict[str, int]:
        """Read the fields from the start of `data`, which may be longer."""
        if len(data) < self.size:
            raise DataError(f"cut short: the header needs {self.size} bytes, and {len(data)} came")
        whole = int.from_bytes(data[: self.size])
        return {name: whole >> shift & mask for name, (shift, mask) in self._places.items()}
