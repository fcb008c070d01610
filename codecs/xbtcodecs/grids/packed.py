"""Fields to and from a file of delta-packed records, laid end to end.

A description comes first, unless the file is bare. Each two-dimensional layer then has one record, or
several if it is too large, and beside each a mask record if it has missing points.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.grids import description, record
from xbtcodecs.grids.description import Placement
from xbtcodecs.grids.field import Attributes, Axis, Field
from xbtcodecs.grids.record import MAX_POINTS, MAX_ROW, Integers, Scale
from xbtcodecs.netcdf import conventions

RECORD_NUMBERS = 4096
LABEL_PREFIX = "nmc_"  # of the attributes that keep a bare record's label

_NO_ATTRIBUTES: Attributes = MappingProxyType({})


class Summary(NamedTuple):
    records: int
    size_bytes: int
    worst_error: float


class Packed(NamedTuple):
    data: bytes
    summaries: list[Summary]


def write(fields: Sequence[Field], attributes: Attributes = _NO_ATTRIBUTES) -> bytes:
    return pack(fields, attributes).data


def pack(
    fields: Sequence[Field],
    attributes: Attributes = _NO_ATTRIBUTES,
    *,
    mode: int | None = None,
    resolution: float | None = None,
    bare: bool = False,
    standard: bool = False,
) -> Packed:
    """A `resolution` is a promise, and a field that cannot keep it is refused. A field's own is a hint.

    `standard` records are not delta-packed, and are always bare.
    """
    if standard and mode is not None:
        raise OptionError("a standard record has no mode")
    bare = bare or standard
    if resolution is not None and not 1e-100 < resolution < 1e70:
        raise OptionError(f"resolution {resolution:g}: expected a positive number")
    if sum(field.values.size for field in fields) > conventions.MAX_VALUES:
        raise DataError(f"one file holds at most {conventions.MAX_VALUES} points: pack fewer variables")
    packer = _Packer(mode, resolution, bare, standard)
    summaries = [packer.add(number, field) for number, field in enumerate(fields)]
    head = () if bare else description.encode(fields, attributes, packer.places)
    return Packed(b"".join([*head, *packer.records]), summaries)


def layers(axes: Sequence[Axis], values: NDArray[Any]) -> NDArray[Any]:
    """A view of a field's values as its records hold them: the row coordinate rises."""
    rows, columns = _trimmed(axes)[-2:]
    stack = values.reshape(-1, len(rows), len(columns))
    return stack[:, ::-1] if rows.values[0] > rows.values[-1] else stack


def _trimmed(axes: Sequence[Axis]) -> Sequence[Axis]:
    """Without last axes of one value, which would give every point a record of its own."""
    while len(axes) > 2 and len(axes[-1]) == 1:
        axes = axes[:-1]
    return axes


class _Packer:
    def __init__(self, mode: int | None, resolution: float | None, bare: bool, standard: bool) -> None:
        self._mode, self._resolution, self._bare, self._standard = mode, resolution, bare, standard
        self.records: list[bytes] = []
        self.places: list[Placement] = []

    def add(self, number: int, field: Field) -> Summary:
        first, worst = len(self.records), 0.0
        try:
            if not field.values.size:
                raise DataError("the field has no points")
            for layer, values in enumerate(layers(field.axes, field.values)):
                worst = max(worst, self._add_layer(field, values, Placement(number, layer, 0, 0, 0)))
        except DataError as error:
            raise DataError(f"{field.name}: {error}") from None
        added = self.records[first:]
        return Summary(len(added), sum(map(len, added)), worst)

    def _add_layer(self, field: Field, values: Floats, place: Placement) -> float:
        missing = np.isnan(values)
        if missing.any():
            if self._bare:
                raise DataError(f"{missing.sum()} points are missing, which bare records cannot say")
            values = _filled(values)
        kept = field.attributes.get(LABEL_PREFIX + "mid_range")
        mid_range = kept if isinstance(kept, float) and self._resolution is None else None
        integers, scale = record.quantise(values, self._resolution or field.resolution, mid_range)
        worst = float(np.abs(scale.restore(integers) - values).max())
        if self._resolution and worst > self._resolution / 2:
            raise DataError(
                f"values from {values.min():g} to {values.max():g} do not fit 16 bits at a resolution of "
                f"{self._resolution:g}: the finest is {scale.step}"
            )
        label = _identification(field, place.layer)
        if self._standard:
            self.records.append(record.encode_standard(integers, scale, label))
        else:
            self._add_grid(integers, scale, label, place, self._mode)
        if missing.any():
            label["data_type"] = description.MASK_TYPE
            self._add_grid(missing.astype(np.int16), record.UNSCALED, label, place._replace(is_mask=1), None)
        return worst

    def _add_grid(
        self, integers: Integers, scale: Scale, label: dict[str, int], place: Placement, mode: int | None
    ) -> None:
        """One record if it fits, or else strips of columns, each in bands of rows."""
        rows, columns = integers.shape
        if columns > MAX_ROW:
            for start in range(0, columns, MAX_ROW):
                strip = integers[:, start : start + MAX_ROW]
                self._add_grid(strip, scale, label, place._replace(column=start), mode)
            return
        if not self._bare:
            label = label | {"record_number": (len(self.records) + 1) % RECORD_NUMBERS}
        try:
            self.records.append(record.encode(integers, scale, label, mode))
            self.places.append(place)
        except record.TooLargeError:
            bands = max(2, -(-rows // (MAX_POINTS // columns)))
            height = -(-rows // bands)
            for start in range(0, rows, height):
                band = integers[start : start + height]
                self._add_grid(band, scale, label, place._replace(row=place.row + start), mode)


def _filled(values: Floats) -> Floats:
    """Each missing point repeats the one before it, which costs least to pack."""
    flat = values.ravel()
    present = np.isfinite(flat)
    sources = np.maximum.accumulate(np.where(present, np.arange(flat.size), np.argmax(present)))
    return np.nan_to_num(flat[sources]).reshape(values.shape)


def _identification(field: Field, layer: int) -> dict[str, int]:
    label = {}
    outer = [len(axis) for axis in _trimmed(field.axes)[:-2]]
    index = np.unravel_index(layer, outer) if outer else ()
    singles = [(axis, 0) for axis in field.axes + field.auxiliary if len(axis) == 1]
    for axis, at in [*zip(field.axes, map(int, index), strict=False), *singles]:
        if conventions.is_time(axis.units):
            with suppress(ValueError, OverflowError):  # a model's calendar has no date for the label
                calendar = str(axis.attributes.get("calendar", "standard"))
                seconds = conventions.epoch_seconds(axis.values, axis.units, calendar)[at]
                time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(seconds))
                label = {"year": time.year % 100, "month": time.month, "day": time.day, "hour": time.hour}
    for name in record.IDENTIFICATION:
        if (value := field.attributes.get(LABEL_PREFIX + name)) is not None:
            if not isinstance(value, int | float) or value % 1:
                raise DataError(f"{LABEL_PREFIX}{name} is {value!r}: expected a whole number")
            label[name] = int(value)
    if label.get("data_type") == description.DESCRIPTION_TYPE:
        raise DataError(f"data type {description.DESCRIPTION_TYPE} is kept for descriptions")
    return label
