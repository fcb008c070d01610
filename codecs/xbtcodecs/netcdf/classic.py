"""Classic netCDF, as Unidata's format specification lays it out.

The netCDF library reads the missing end of a cut file as zeros, and trusts every count in a damaged header,
so the header is walked here before the library sees it. In writing, the library makes the header again for
each variable and attribute, and needs a lock. And it takes 12 MB, which a ship is spared if its recorder's
files are plain. The tests hold `encode` to the library's own bytes, and `decode` to its values.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.errors import DataError

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_TYPES = {"i1": 1, "S1": 2, "i2": 3, "i4": 4, "f4": 5, "f8": 6}
_SCALARS = {np.int8: (1, ">b3x"), np.int32: (4, ">i"), np.float32: (5, ">f"), np.float64: (6, ">d")}
_PAIR = struct.Struct(">II").pack
_MOST_BYTES = 2**31 - 1
_STORED = {code: np.dtype(f">{kind}") for kind, code in _TYPES.items()}
_MAX_ITEMS = 8192
_STREAMING = 2**32 - 1


def _padded_size(size: int) -> int:
    return size + -size % 4


class Array(NamedTuple):
    name: str
    dimensions: Sequence[str]
    attributes: Mapping[str, Any]  # text, or numpy numbers and arrays
    values: NDArray[Any]


class _Variable(NamedTuple):
    name: str
    dimensions: list[str]
    attributes: dict[str, Any]
    kind: np.dtype[Any]
    start: int
    size: int  # in bytes: of one record, if it has records
    has_records: bool


class _Header:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.end = 4
        self.records = self._number()
        self._dimensions = [(self._name(), self._number()) for _ in self._items()]
        self.attributes = self._attributes()
        self.variables = [self._variable() for _ in self._items()]

    def _take(self, size: int) -> bytes:
        start, self.end = self.end, self.end + _padded_size(size)
        if self.end > len(self._data):
            raise DataError(
                f"cut short or damaged: the netCDF header runs past the file's {len(self._data)} bytes"
            )
        return self._data[start : start + size]

    def _number(self, size: int = 4) -> int:
        return int.from_bytes(self._take(size))

    def _count(self) -> range:
        if (count := self._number()) > _MAX_ITEMS:
            raise DataError(f"damaged netCDF header: a list of {count} items")
        return range(count)

    def _items(self) -> range:
        self._number()  # the list's tag
        return self._count()

    def _kind(self) -> np.dtype[Any]:
        if (code := self._number()) not in _STORED:
            raise DataError(f"damaged netCDF header: unknown type {code}")
        return _STORED[code]

    def _name(self) -> str:
        if not 0 < (length := self._number()) <= 256:
            raise DataError(f"damaged netCDF header: a name of {length} bytes")
        return self._take(length).decode(errors="replace")

    def _value(self) -> Any:
        kind = self._kind()
        stored = self._take(self._number() * kind.itemsize)
        if kind.kind == "S":
            return stored.decode(errors="replace").replace("\0", "")
        numbers = np.frombuffer(stored, kind).astype(kind.newbyteorder("="))
        return numbers[0] if len(numbers) == 1 else numbers

    def _attributes(self) -> dict[str, Any]:
        return {self._name(): self._value() for _ in self._items()}

    def _variable(self) -> _Variable:
        name, places = self._name(), [self._number() for _ in self._count()]
        if len(places) > 32 or any(place >= len(self._dimensions) for place in places):
            raise DataError("damaged netCDF header: a variable has a dimension that the file lacks")
        names = [self._dimensions[place][0] for place in places]
        lengths = [self._dimensions[place][1] for place in places]
        attributes, kind = self._attributes(), self._kind()
        self._number()  # the size again, which overflows for a large variable
        size = kind.itemsize * math.prod(length or 1 for length in lengths)
        return _Variable(
            name, names, attributes, kind, self._number(4 * self._data[3]), size, lengths[:1] == [0]
        )


def promised_size(data: bytes) -> int:
    """Where the last value ends, for a file that starts `CDF` 1 or `CDF` 2."""
    header = _Header(data)
    ends = [one.start + one.size for one in header.variables if not one.has_records]
    in_records = [one for one in header.variables if one.has_records]
    if in_records and 0 < header.records < _STREAMING:
        sizes = [one.size for one in in_records]
        stride = sizes[0] if len(sizes) == 1 else sum(map(_padded_size, sizes))
        ends += [one.start + one.size + (header.records - 1) * stride for one in in_records]
    return max([header.end, *ends])


def decode(data: bytes) -> tuple[dict[str, Any], list[Array]] | None:
    """The attributes and the arrays, each flat and as stored, of a file that has its promised size.

    None unless it is plain: it has at most one record, and each array starts where the one before ends.
    """
    header, arrays = _Header(data), []
    in_order = sorted(header.variables, key=lambda one: one.has_records)
    ends = [one.start + _padded_size(one.size) for one in in_order]
    if [one.start for one in in_order[1:]] != ends[:-1] or (in_order and in_order[0].start < header.end):
        return None
    for one in header.variables:
        if one.has_records and header.records != 1:
            return None
        stored = np.frombuffer(data[one.start : one.start + one.size], one.kind)
        arrays.append(
            Array(one.name, one.dimensions, one.attributes, stored.astype(one.kind.newbyteorder("=")))
        )
    return header.attributes, arrays


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


@lru_cache(maxsize=1024)
def _name(name: str) -> bytes:
    return len(encoded := name.encode()).to_bytes(4) + _padded(encoded)


def _list(tag: int, items: Sequence[bytes]) -> bytes:
    return _PAIR(tag if items else 0, len(items)) + b"".join(items)


def _big_endian(values: NDArray[Any]) -> tuple[int, bytes]:
    code, stored = _stored_as(values.dtype)
    return code, _padded(values.astype(stored).tobytes())


@cache
def _stored_as(kind: np.dtype[Any]) -> tuple[int, np.dtype[Any]]:
    return _TYPES[kind.str[1:]], kind.newbyteorder(">")


@lru_cache(maxsize=256)  # most are the same in every file
def _text_attribute(name: str, value: str) -> bytes:
    text = value.encode() or b"\0"
    return _name(name) + _PAIR(_TYPES["S1"], len(text)) + _padded(text)


def _number_attribute(name: str, value: Any) -> bytes:
    if scalar := _SCALARS.get(type(value)):  # struct takes a tenth of numpy's time over one number
        return _name(name) + _PAIR(scalar[0], 1) + struct.pack(scalar[1], value)
    code, data = _big_endian(numbers := np.asarray(value))
    return _name(name) + _PAIR(code, numbers.size) + data


def _attributes(attributes: Mapping[str, Any]) -> bytes:
    items = [
        _text_attribute(name, value) if isinstance(value, str) else _number_attribute(name, value)
        for name, value in attributes.items()
    ]
    return _list(_ATTRIBUTES, items)


@lru_cache(maxsize=16)  # a file's arrays have few shapes
def _shape(names: tuple[str, ...], lengths: tuple[tuple[str, int], ...]) -> tuple[bytes, int]:
    """The list of its dimensions, and its number of values."""
    dimensions = dict(lengths)
    places = [list(dimensions).index(name) for name in names]
    count = math.prod(dimensions[name] or 1 for name in names)
    return struct.pack(f">{len(places) + 1}I", len(places), *places), count


def encode(dimensions: Mapping[str, int], attributes: Mapping[str, Any], arrays: Sequence[Array]) -> bytes:
    """A dimension of length 0 is the unlimited one, and the arrays that have it must come last."""
    lengths = tuple(dimensions.items())
    start = b"CDF\x01" + bytes(4)
    start += _list(_DIMENSIONS, [_name(name) + length.to_bytes(4) for name, length in dimensions.items()])
    start += _attributes(attributes)
    entries, sizes, contents = [], [], []
    for name, shape, own_attributes, values in arrays:
        code, data = _big_endian(values)
        ids, count = _shape(tuple(shape), lengths)
        entries.append(_name(name) + ids + _attributes(own_attributes) + code.to_bytes(4))
        sizes.append(_padded_size(count * values.itemsize))
        contents.append(data)
    offset = len(start) + 8 + sum(len(entry) + 8 for entry in entries)
    if offset + sum(sizes) > _MOST_BYTES:
        raise DataError(
            "over 2 GiB, the most that a classic netCDF file holds: write fewer profiles to a file"
        )
    for place, size in enumerate(sizes):
        entries[place] += _PAIR(size, offset)
        offset += size
    return b"".join([start, _list(_VARIABLES, entries), *contents])
