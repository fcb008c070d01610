"""The one gridded field type. It is frozen, arrays included, and a missing value is NaN.

The last axis runs along a row and the one before it from row to row. Any others, such as time, come first.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from types import MappingProxyType

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.netcdf.conventions import EPOCH_SECONDS

Attributes = Mapping[str, str | float | list[float]]


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    values: Floats
    units: str = ""
    attributes: Attributes = field(default_factory=dict)  # CF's: standard_name, positive ...
    along: str | None = None  # for an auxiliary coordinate, the axis that it follows; "" for a single value

    def __post_init__(self) -> None:
        _freeze(self)
        if self.values.ndim != 1:
            raise DataError(f"axis {self.name} has {self.values.ndim} dimensions: expected one")

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True, kw_only=True, eq=False)
class Field:
    name: str
    values: Floats
    axes: tuple[Axis, ...]  # one for each dimension
    units: str = ""
    auxiliary: tuple[Axis, ...] = ()  # such as the latitude of each column of a section
    attributes: Attributes = field(default_factory=dict)  # CF's: standard_name, long_name ...
    resolution: float | None = None  # the step below which the values mean nothing, where known

    def __post_init__(self) -> None:
        _freeze(self)
        object.__setattr__(self, "axes", tuple(self.axes))
        object.__setattr__(self, "auxiliary", tuple(self.auxiliary))
        lengths = tuple(map(len, self.axes))
        if self.values.ndim < 2 or self.values.shape != lengths:
            raise DataError(
                f"{self.name} has the shape {self.values.shape} and axes of {lengths}: "
                "expected two or more, and the same"
            )
        known = {"": 1} | {axis.name: len(axis) for axis in self.axes}
        for axis in self.auxiliary:
            if known.get(axis.along or "") != len(axis):
                raise DataError(f"{self.name}: {axis.name} has {len(axis)} values, and follows no such axis")


def latitude_axis(degrees: Floats, along: str | None = None) -> Axis:
    return Axis("latitude", degrees, "degrees_north", {"standard_name": "latitude"}, along)


def longitude_axis(degrees: Floats, along: str | None = None) -> Axis:
    return Axis("longitude", degrees, "degrees_east", {"standard_name": "longitude"}, along)


def time_axis(times: Iterable[datetime], along: str | None = None) -> Axis:
    seconds = np.array([time.timestamp() for time in times])
    return Axis("time", seconds, EPOCH_SECONDS, {"standard_name": "time", "calendar": "standard"}, along)


def _freeze(instance: Axis | Field) -> None:
    values = np.array(instance.values, dtype=np.float64)
    values[np.isinf(values)] = np.nan
    values.flags.writeable = False
    object.__setattr__(instance, "values", values)
    object.__setattr__(instance, "attributes", MappingProxyType(dict(instance.attributes)))
