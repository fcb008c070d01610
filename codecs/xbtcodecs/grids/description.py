"""What a label has no room for: names, units, axes, and where each record lies in its field.

It is JSON, compressed with zlib, and travels a byte to a point in ordinary records of its own data type.
"""

import json
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xbtcodecs.errors import DataError
from xbtcodecs.grids import record
from xbtcodecs.grids.field import Attributes, Axis, Field
from xbtcodecs.netcdf.conventions import MAX_VALUES

VERSION = 1
DESCRIPTION_TYPE = 4095
MASK_TYPE = 4094  # 1 where a point is missing

_BYTES_A_RECORD = 50_000
_MAX_TEXT_BYTES = 1 << 26


class Placement(NamedTuple):
    field: int
    layer: int  # counting through the axes before the last two
    row: int
    column: int
    is_mask: int


class Outline(NamedTuple):
    """A field without its values."""

    name: str
    units: str
    attributes: Attributes
    axes: tuple[Axis, ...]
    auxiliary: tuple[Axis, ...]


class Description(NamedTuple):
    outlines: list[Outline]
    attributes: Attributes
    places: list[Placement]  # of the records that follow, in order


def encode(fields: Sequence[Field], attributes: Attributes, places: Sequence[Placement]) -> Iterator[bytes]:
    entries = [
        {
            "name": field.name,
            "units": field.units,
            "attributes": dict(field.attributes),
            "axes": list(map(_axis_entry, field.axes)),
            "auxiliary": list(map(_axis_entry, field.auxiliary)),
        }
        for field in fields
    ]
    whole = {"fields": entries, "attributes": dict(attributes), "places": places}
    data = zlib.compress(json.dumps(whole, separators=(",", ":"), default=float).encode(), 9)
    label = {"data_type": DESCRIPTION_TYPE, "time_1": VERSION}
    for start in range(0, len(data), _BYTES_A_RECORD):
        integers = np.frombuffer(data[start : start + _BYTES_A_RECORD], np.int8).astype(np.int16)
        yield record.encode(integers[:, None], record.UNSCALED, label, mode=0)


def decode(records: Sequence[record.PackedRecord]) -> Description:
    try:
        data, stream = b"".join(r.integers.astype(np.int8).tobytes() for r in records), zlib.decompressobj()
        whole = json.loads(stream.decompress(data, _MAX_TEXT_BYTES))
        shapes = [[_length(axis["values"]) for axis in entry["axes"]] for entry in whole["fields"]]
        if not stream.eof or sum(map(math.prod, shapes)) > MAX_VALUES:
            raise ValueError
        outlines = [
            Outline(
                name=str(entry["name"]),
                units=str(entry["units"]),
                attributes=dict(entry["attributes"]),
                axes=tuple(map(_axis, entry["axes"])),
                auxiliary=tuple(map(_axis, entry["auxiliary"])),
            )
            for entry in whole["fields"]
        ]
        return Description(
            outlines, dict(whole["attributes"]), [Placement(*map(int, p)) for p in whole["places"]]
        )
    except (zlib.error, ValueError, TypeError, KeyError, RecursionError, OverflowError):
        raise DataError("the description of the fields is damaged") from None


def _axis_entry(axis: Axis) -> dict[str, Any]:
    values: Any = axis.values.tolist()
    if len(values) > 3:
        even = {"first": values[0], "step": values[1] - values[0], "count": len(values)}
        values = even if np.array_equal(_values(even), axis.values) else values
    entry = {"name": axis.name, "values": values, "units": axis.units, "attributes": dict(axis.attributes)}
    return entry | ({} if axis.along is None else {"along": axis.along})


def _length(values: Any) -> int:
    length = int(values["count"]) if isinstance(values, dict) else len(values)
    if not 0 < length <= MAX_VALUES:
        raise ValueError
    return length


def _values(values: Any) -> Any:
    return (
        values["first"] + values["step"] * np.arange(_length(values)) if isinstance(values, dict) else values
    )


def _axis(entry: dict[str, Any]) -> Axis:
    return Axis(**entry | {"values": _values(entry["values"])})
