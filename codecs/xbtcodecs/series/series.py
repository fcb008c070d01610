"""The one time series type: variables of one station, on one run of times.

A series is frozen, arrays included. Times are UTC, to the millisecond, and never decrease. A missing value
is NaN. A variable that has a CF standard name is in SI units. A station that moves has variables named
`latitude` and `longitude` instead of a position.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats, Times
from xbtcodecs.earth import checked_longitude
from xbtcodecs.errors import DataError
from xbtcodecs.profile import Flag

Which = NDArray[np.bool_] | NDArray[np.intp] | slice

_EARLIEST, _LATEST = np.datetime64("0001-01-01", "ms"), np.datetime64("9999-12-31T23:59:59.999")


class Kind(StrEnum):
    REAL = "real"
    INTEGER = "integer"  # a count
    SYNOPTIC = "synoptic"  # a code figure, which cannot be averaged


@dataclass(frozen=True, kw_only=True, eq=False)
class Variable:
    name: str
    values: Floats
    units: str = ""  # as UDUNITS spells them: "m s-1", "degree_Celsius"; empty if unknown
    standard_name: str | None = None
    long_name: str | None = None
    kind: Kind = Kind.REAL
    flags: NDArray[np.uint8] | None = None
    depth_m: float | None = None  # of the sensor; negative above the sea
    attributes: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=np.float64)
        if not self.name.strip():
            raise DataError("a variable has no name")
        if values.ndim != 1:
            raise DataError(f"{self.name} has {values.ndim} dimensions: a series has one")
        values[np.isinf(values)] = np.nan
        if self.kind != Kind.REAL and (broken := np.abs(values - np.rint(values)) > 0).any():
            raise DataError(f"{self.name} is {self.kind}, and {values[np.argmax(broken)]:g} is not whole")
        if self.flags is not None:
            flags = np.asarray(self.flags)
            if flags.shape != values.shape:
                raise DataError(f"{self.name} has {flags.size} flags for {values.size} values")
            if not (known := np.isin(flags, list(Flag))).all():
                raise DataError(f"{self.name}: flag {flags[np.argmin(known)]:g}: expected 0 to 4, or 9")
            _set(self, "flags", flags.astype(np.uint8))
        _set(self, "values", values)
        _set(self, "kind", Kind(self.kind))
        _set(self, "attributes", MappingProxyType(dict(self.attributes)))

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def select(self, which: Which) -> Self:
        return self.replace(
            values=self.values[which], flags=None if self.flags is None else self.flags[which]
        )

    def usable(self) -> NDArray[np.bool_]:
        """True for each value that is present and not flagged probably bad or worse."""
        present = np.isfinite(self.values)
        return present if self.flags is None else present & (self.flags < Flag.PROBABLY_BAD)


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    times: Times  # datetime64[ms]; `as_times` makes them from datetimes
    variables: tuple[Variable, ...]
    station: str | None = None
    latitude: float | None = None
    longitude: float | None = None  # −180 to 180; 180 to 360 is accepted and converted
    comment: str | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _set(self, "times", np.array(self.times, dtype="datetime64[ms]"))
        _set(self, "variables", tuple(self.variables))
        _set(self, "attributes", MappingProxyType(dict(self.attributes)))
        self._check_times()
        for variable in self.variables:
            if variable.values.shape != self.times.shape:
                raise DataError(f"{variable.name} has {variable.values.size} values for {len(self)} times")
        for name, count in Counter(self.names).items():
            if count > 1:
                raise DataError(f"{count} variables are named {name}")
        _set(self, "longitude", checked_longitude(self.latitude, self.longitude))

    def __len__(self) -> int:
        return len(self.times)

    def __bool__(self) -> bool:
        """A series with no samples is still a series."""
        return True

    def __getitem__(self, name: str) -> Variable:
        for variable in self.variables:
            if variable.name == name:
                return variable
        raise KeyError(name)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def select(self, which: Which) -> Self:
        """A copy with only these samples."""
        return self.replace(times=self.times[which], variables=[v.select(which) for v in self.variables])

    def _check_times(self) -> None:
        if not (sound := (self.times >= _EARLIEST) & (self.times <= _LATEST)).all():
            raise DataError(f"sample {np.argmin(sound) + 1} has no time in the years 1 to 9999")
        if (back := np.flatnonzero(self.times[1:] < self.times[:-1])).size:
            before, after = self.times[back[0] : back[0] + 2]
            raise DataError(f"sample {back[0] + 2} is at {after}, after {before}: times must run forward")


def as_times(times: Iterable[datetime]) -> Times:
    """Datetimes, each with its time zone, as a series holds them."""
    return np.array([round(time.timestamp() * 1000) for time in times], dtype="datetime64[ms]")


def as_datetime(time: np.datetime64) -> datetime:
    naive: datetime = time.astype("datetime64[ms]").item()
    return naive.replace(tzinfo=UTC)


def _set(instance: object, name: str, value: object) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    object.__setattr__(instance, name, value)
