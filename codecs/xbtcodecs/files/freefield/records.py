"""One record, as six-bit bytes: identification, profile code, surface report and RMS code blocks.

The blocks follow one another bit by bit, top bit first. Temperatures are sixteenths of a degree, each with
its sign bit last. A record here is what lies between the first count and the checksum, which `blocks` adds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.bits import Field, Layout
from xbtcodecs.errors import DataError

Integers = NDArray[np.int64]

FILE_TYPE = 4
FIRST_YEAR = 1850
STEPS_PER_DEGREE = 16
MOST_INTERVALS = 63

# Items 2 to 23. Item 1 is the count.
IDENTIFICATION = Layout(
    Field("marsden_square", 10),
    Field("month", 4),
    Field("one_degree_square", 7),
    Field("year", 9),  # less 1850
    Field("day", 5),
    Field("hour", 5),
    Field("south", 1),
    Field("latitude_degrees", 7),
    Field("latitude_minutes", 6),
    Field("east", 1),
    Field("longitude_degrees", 8),
    Field("longitude_minutes", 6),
    Field("file_type", 9),
    Field("minute", 6),
    Field("reference_number", 17),
    Field("consecutive_number", 10),
    Field("quality_code", 4),
    Field("depth_code", 6),
    Field("intervals", 6),
    Field("depth_bits", 4),
    Field("temperature_bits", 4),  # with the sign
    Field("surface_temperature", 12),
)
IDENTIFICATION_BYTES = -(-IDENTIFICATION.bits // 6)

SURFACE_REPORT = (
    Field("bottom_depth", 14),
    Field("weather", 4),
    Field("wave_period", 4),
    Field("pressure", 7),
    Field("dry_bulb", 10),
    Field("wet_bulb", 10),
    Field("wind", 8),
    Field("cloud", 7),
)
_RMS_BUDGET = Field("rms_bits", 4)


@dataclass(frozen=True, eq=False)
class BtRecord:
    identification: Mapping[str, int]  # `encode` works out the items that describe the points
    depth_m: Integers  # from 0
    sixteenths_c: Integers
    surface: Mapping[str, int]  # the codes of the items that are reported
    rms_sixteenths_c: Integers  # for each interval


def encode(record: BtRecord) -> bytes:
    depth_steps, temperature_steps = np.diff(record.depth_m), _sign_last(np.diff(record.sixteenths_c))
    points = {
        "intervals": len(depth_steps),
        "depth_bits": _budget(depth_steps),
        "temperature_bits": max(_budget(temperature_steps), 1),
        "surface_temperature": int(_sign_last(record.sixteenths_c[:1])[0]),
    }
    head = IDENTIFICATION.pack({**record.identification, **points})
    groups = depth_steps << points["temperature_bits"] | temperature_steps
    parts = [
        np.unpackbits(np.frombuffer(head, np.uint8), count=IDENTIFICATION.bits),
        _to_bits(groups, points["depth_bits"] + points["temperature_bits"]),
        _to_bits([bool(record.surface)], 1),
    ]
    for item in SURFACE_REPORT if record.surface else ():
        parts.append(_to_bits([item.name in record.surface], 1))
        if item.name in record.surface:
            parts.append(_field_bits(item, record.surface[item.name]))
    rms_bits = _budget(record.rms_sixteenths_c)
    bits = np.concatenate(
        [*parts, _field_bits(_RMS_BUDGET, rms_bits), _to_bits(record.rms_sixteenths_c, rms_bits)]
    )
    return (np.packbits(np.pad(bits, (0, -len(bits) % 6)).reshape(-1, 6), axis=1) >> 2).tobytes()


def identify(data: bytes) -> dict[str, int]:
    return IDENTIFICATION.unpack(
        np.packbits(_Bits(data[:IDENTIFICATION_BYTES]).take(IDENTIFICATION.bits)).tobytes()
    )


def decode(data: bytes) -> BtRecord:
    head, bits = identify(data), _Bits(data)
    if head["file_type"] != FILE_TYPE:
        raise DataError(f"file type {head['file_type']}: a BT profile is type {FILE_TYPE}")
    bits.take(IDENTIFICATION.bits)
    count, width = head["intervals"], head["temperature_bits"]
    groups = bits.numbers(count, head["depth_bits"] + width)
    surface = {}
    if bits.number(1):
        surface = {name: bits.number(size) for name, size in SURFACE_REPORT if bits.number(1)}
    rms = bits.numbers(count, bits.number(_RMS_BUDGET.bits))
    # This backs up a checksum of only six bits. A machine may pad to its own word, with zeros.
    if bits.left >= 6 and (bits.left >= 36 or bits.take(bits.left).any()):
        raise DataError(f"the blocks of {count} intervals do not fill the record's {len(data)} bytes of data")
    steps = np.concatenate([[head["surface_temperature"]], groups & (1 << width) - 1])
    temperature = np.where(steps & 1, -(steps >> 1), steps >> 1).cumsum()
    return BtRecord(head, np.concatenate([[0], groups >> width]).cumsum(), temperature, surface, rms)


def _sign_last(values: Integers) -> Integers:
    return np.abs(values) << 1 | (values < 0)


def _budget(values: Integers) -> int:
    return int(values.max(initial=0)).bit_length()


def _to_bits(values: Sequence[int] | Integers, width: int) -> NDArray[np.uint8]:
    return (np.asarray(values, np.int64)[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8).ravel()


def _field_bits(field: Field, value: int) -> NDArray[np.uint8]:
    return np.unpackbits(np.frombuffer(Layout(field).pack({field.name: value}), np.uint8), count=field.bits)


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._bits = np.unpackbits(np.frombuffer(data, np.uint8)[:, None], axis=1)[:, 2:].ravel()
        self._size = len(data)

    @property
    def left(self) -> int:
        return len(self._bits)

    def take(self, count: int) -> NDArray[np.uint8]:
        if count > self.left:
            raise DataError(f"the blocks run past the record's {self._size} bytes of data")
        taken, self._bits = self._bits[:count], self._bits[count:]
        return taken

    def numbers(self, count: int, width: int) -> Integers:
        return self.take(count * width).reshape(count, width) @ (1 << np.arange(width, dtype=np.int64)[::-1])

    def number(self, width: int) -> int:
        return int(self.numbers(1, width)[0])
