"""One delta-packed record: Bedient and Howcroft, NMC Office Note 173 (1978).

A record is a 12-word label, then the differences of a grid's 16-bit scaled integers, taken modulo 2¹⁶ along
a scan. A point's value is A + integer × 2^(n − 15). Row 0 is the bottom row.

The standard record of Office Note 84, from which it was made, has the same label with an empty last word, and
then the integers themselves.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs import floats
from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.grids import strings

LABEL_BYTES = 48
MAX_BYTES = MAX_POINTS = 65535
MAX_ROW = 4095

# A standard record has no length of row, so that follows from its grid type, if the count of points agrees.
_ROWS_AND_COLUMNS = {5: (57, 53), 26: (45, 53), 27: (65, 65), 28: (65, 65), 29: (37, 145), 30: (37, 145)}

Integers = NDArray[np.int16]

# Attachment 1: a line a word, each field with its bits.
_WORDS = (
    {"data_type": 12, "surface_1_type": 12, "time_1": 8},
    {"time_mark": 4, "surface_1_value": 20, "surface_1_exponent": 8},
    {"level_mark": 4, "exception_marker": 8, "surface_2_type": 12, "time_2": 8},
    {"other_mark": 4, "surface_2_value": 20, "surface_2_exponent": 8},
    {"cd": 8, "cm": 8, "gridding_method": 8, "grid_type": 8},
    {"unused_6": 4, "record_number": 12, "disk_words": 16},
    {"year": 8, "month": 8, "day": 8, "hour": 8},
    {"run_marker": 8, "generating_program": 8, "points": 16},
    {"bytes": 16, "checksum": 16},
    {"mid_range": 32},
    {"unused_11": 16, "scaling": 16},
    {"mode": 4, "row_length": 12, "last_point": 16},
)
_BITS = {name: bits for word in _WORDS for name, bits in word.items()}
IDENTIFICATION = tuple(name for word in _WORDS[:8] for name in word if name != "points")


class Mode(NamedTuple):
    scan: str
    passes: int

    def __str__(self) -> str:
        return f"{self.scan}, {('no', 'first', 'second')[self.passes]} differences"


MODES = (
    Mode("one direction", 0),
    Mode("one direction", 1),
    Mode("alternating", 1),
    Mode("spiral", 1),
    Mode("one direction", 2),
    Mode("alternating", 2),
    Mode("spiral", 2),
)


class Scale(NamedTuple):
    mid_range: float  # A, which an IBM float holds exactly
    scaling: int  # n

    @property
    def step(self) -> float:
        return float(2.0 ** (self.scaling - 15))

    def restore(self, integers: Integers) -> Floats:
        values = integers.astype(np.float64)
        values *= self.step
        values += self.mid_range
        return values


UNSCALED = Scale(0.0, 15)


@dataclass(frozen=True, eq=False)
class PackedRecord:
    identification: Mapping[str, int]
    scale: Scale
    mode: int | None  # None in a standard record
    integers: Integers  # rows by columns

    @property
    def values(self) -> Floats:
        return self.scale.restore(self.integers)


class TooLargeError(DataError):
    """The field needs more than one record."""


def quantise(
    values: Floats, resolution: float | None = None, mid_range: float | None = None
) -> tuple[Integers, Scale]:
    """The step is the greatest power of two within `resolution`, or else the finest that 16 bits allow."""
    least, most = float(values.min()), float(values.max())
    middle = least / 2 + most / 2 if mid_range is None else mid_range
    reach = max(most - _ibm(middle), _ibm(middle) - least, (most - least) / 2)
    power = max(int(np.frexp(reach)[1]) - 16, -1000) if reach else -1000
    if resolution:
        power = max(power, int(np.frexp(resolution)[1]) - 1)
    elif not reach:
        return np.zeros(values.shape, np.int16), Scale(least, 15)
    while True:
        step = 2.0**power
        # With A on a step, whole numbers and values that were packed before come back exactly.
        on_step = mid_range is None and abs(middle) < step * 2**52
        offset = _ibm(np.ceil(middle / step) * step if on_step else middle)
        if (least - offset) / step >= -32768.5 and (most - offset) / step < 32767.5:
            return np.rint((values - offset) / step).astype(np.int16), Scale(offset, power + 15)
        power += 1


def encode(
    integers: Integers, scale: Scale, identification: Mapping[str, int], mode: int | None = None
) -> bytes:
    """With no mode given, the one that gives the shortest record."""
    if mode is not None and mode not in range(len(MODES)):
        raise OptionError(f"mode {mode}: expected 0 to {len(MODES) - 1}")
    rows, columns = integers.shape
    if not integers.size:
        raise DataError("a field of no points")
    if columns > MAX_ROW or integers.size > MAX_POINTS:
        raise TooLargeError(f"{columns} by {rows}: a record holds {MAX_POINTS} points, {MAX_ROW} to a row")
    trials = []
    for number in range(len(MODES)) if mode is None else [mode]:
        differences = scanned = integers.ravel()[scan_order(MODES[number].scan, rows, columns)]
        for _ in range(MODES[number].passes):
            differences = np.diff(differences, prepend=np.int16(0))
        counts = strings.divide(differences)
        trials.append((LABEL_BYTES + strings.size_bytes(counts), number, differences, counts, scanned[-1]))
    size, number, differences, counts, last = min(trials, key=lambda trial: trial[0])
    if size > MAX_BYTES:
        raise TooLargeError(f"the field packs into {size} bytes: a record holds {MAX_BYTES}")
    own = {"mode": number, "row_length": columns, "last_point": int(last) & 0xFFFF}
    return _labelled(strings.pack(differences, counts), integers.size, scale, dict(identification) | own)


def encode_standard(integers: Integers, scale: Scale, identification: Mapping[str, int]) -> bytes:
    if not 0 < integers.size <= (most := (MAX_BYTES - LABEL_BYTES) // 2):
        raise DataError(f"{integers.size} points: a standard record holds 1 to {most}")
    return _labelled(integers.astype(">i2").tobytes(), integers.size, scale, identification)


def _labelled(body: bytes, points: int, scale: Scale, fields: Mapping[str, int]) -> bytes:
    label = dict(fields) | {
        "points": points,
        "bytes": LABEL_BYTES + len(body),
        "mid_range": int(floats.encode_ibm(scale.mid_range)),
        "scaling": scale.scaling & 0xFFFF,
    }
    return _write_label(label | {"checksum": _exclusive_or(_write_label(label) + body)}) + body


def is_standard(label: Mapping[str, int]) -> bool:
    """Its length may be filled out to a whole double word."""
    spare_bytes = label["bytes"] - LABEL_BYTES - 2 * label["points"]
    return label["points"] > 0 and not (label["mode"] or label["row_length"]) and spare_bytes in (0, 2, 4, 6)


def read_label(data: bytes, offset: int = 0) -> dict[str, int]:
    """A label whose counts are possible."""
    if len(data) - offset < LABEL_BYTES:
        raise DataError(f"cut short: a label has {LABEL_BYTES} bytes, and {len(data) - offset} came")
    whole, left, label = int.from_bytes(data[offset : offset + LABEL_BYTES]), 8 * LABEL_BYTES, {}
    for name, bits in _BITS.items():
        left -= bits
        label[name] = whole >> left & (1 << bits) - 1
    if is_standard(label):
        return label
    if label["bytes"] <= LABEL_BYTES or label["bytes"] % 4:
        raise DataError(f"a record of {label['bytes']} bytes: expected a label and whole words of data")
    if label["mode"] >= len(MODES):
        raise DataError(f"mode {label['mode']}: expected 0 to {len(MODES) - 1}")
    if not label["points"] or not label["row_length"] or label["points"] % label["row_length"]:
        raise DataError(f"{label['points']} points do not make rows of {label['row_length']}")
    return label


def decode(data: bytes, offset: int = 0) -> PackedRecord:
    label = read_label(data, offset)
    record = data[offset : offset + label["bytes"]]
    if len(record) < label["bytes"]:
        raise DataError(f"cut short: the label says {label['bytes']} bytes, and {len(record)} came")
    # A standard record may have been written with no checksum.
    if (difference := _exclusive_or(record)) and (label["checksum"] or not is_standard(label)):
        stated = label["checksum"]
        raise DataError(f"the checksum is {stated:04X}, and the record gives {stated ^ difference:04X}")
    identification = {name: label[name] for name in IDENTIFICATION}
    if is_standard(label):
        points = np.frombuffer(record, ">i2", label["points"], LABEL_BYTES).astype(np.int16)
        rows, columns = _ROWS_AND_COLUMNS.get(label["grid_type"], (0, 0))
        shape = (rows, columns) if rows * columns == len(points) else (1, len(points))
        return PackedRecord(identification, scale_of(label), None, points.reshape(shape))
    mode, columns = MODES[label["mode"]], label["row_length"]
    scanned = strings.unpack(record[LABEL_BYTES:], label["points"])
    for _ in range(mode.passes):
        scanned = np.cumsum(scanned, dtype=np.int16)
    if scanned[-1] != (last := _signed(label["last_point"])):
        raise DataError(f"the last point unpacks as {scanned[-1]}, and the label says {last}")
    integers = np.empty_like(scanned)
    integers[scan_order(mode.scan, len(scanned) // columns, columns)] = scanned
    return PackedRecord(identification, scale_of(label), label["mode"], integers.reshape(-1, columns))


def scale_of(label: Mapping[str, int]) -> Scale:
    if abs(scaling := _signed(label["scaling"])) > 1000:
        raise DataError(f"scaling value {scaling}: no number is that large or that small")
    return Scale(float(floats.decode_ibm(label["mid_range"])), scaling)


@functools.lru_cache(maxsize=12)
def scan_order(scan: str, rows: int, columns: int) -> NDArray[np.intp]:
    """The flat index of each point visited. Every scan starts along the bottom row, from the left."""
    order = np.arange(rows * columns).reshape(rows, columns)
    if scan == "alternating":
        order[1::2] = order[1::2, ::-1].copy()
    elif scan == "spiral":
        sides: list[NDArray[np.intp]] = []
        while order.size:
            sides.append(order[0])
            order = order[1:, ::-1].T  # turn the rest, so that its right side is next
        return np.concatenate(sides)
    return order.ravel()


def _write_label(label: Mapping[str, int]) -> bytes:
    whole = 0
    for name, bits in _BITS.items():
        if not 0 <= (value := label.get(name, 0)) < 1 << bits:
            raise DataError(f"{name.replace('_', ' ')} {value}: the label holds 0 to {(1 << bits) - 1}")
        whole = whole << bits | value
    return whole.to_bytes(LABEL_BYTES)


def _exclusive_or(data: bytes) -> int:
    return int(np.bitwise_xor.reduce(np.frombuffer(data, ">u2")))


def _signed(halfword: int) -> int:
    return (halfword ^ 0x8000) - 0x8000


def _ibm(value: float) -> float:
    return float(floats.decode_ibm(floats.encode_ibm(value)))
