"""The one profile type: every reader returns it and every writer takes it.

A profile is frozen, arrays included. Times are UTC, depths are metres downward and temperatures are °C.
A missing sample is NaN and any other unknown is None: nothing is given a stand-in value.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from enum import IntEnum, StrEnum
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.earth import checked_longitude
from xbtcodecs.errors import DataError, MissingValueError
from xbtcodecs.probes import PROBES, FallRate

MAX_SAMPLES = 1_000_000
# The fields that tell of the ship, the voyage and the probe. No check looks at them.
DETAILS = (
    *("ship_name", "imo_number", "sot_id", "agency_code"),
    *("voyage", "line", "transect", "launcher_code", "launch_height_m", "software"),
    *("probe_serial", "probe_batch_date"),
)


class Flag(IntEnum):
    """A sample's quality, on the GTSPP scale."""

    UNCHECKED = 0
    GOOD = 1
    PROBABLY_GOOD = 2
    PROBABLY_BAD = 3
    BAD = 4
    MISSING = 9


class Verdict(StrEnum):
    GOOD = "good"
    GOOD_TO_DEPTH = "good_to_depth"
    DROP_AGAIN = "drop_again"


@dataclass(frozen=True)
class Finding:
    """One thing that a check found. The depths are None when it is about the drop as a whole."""

    code: str
    flag: Flag
    message: str
    top_m: float | None = None
    bottom_m: float | None = None


@dataclass(frozen=True)
class Quality:
    """What quality control made of a drop."""

    verdict: Verdict
    good_to_m: float | None = None
    findings: tuple[Finding, ...] = ()

    @property
    def doubt(self) -> Finding | None:
        """The worst finding against the drop as a whole, such as against its time or its place."""
        doubts = (one for one in self.findings if one.top_m is None and one.flag >= Flag.PROBABLY_BAD)
        return max(doubts, key=lambda one: one.flag, default=None)

    def __str__(self) -> str:
        if self.verdict is Verdict.DROP_AGAIN:
            return "drop another probe"
        if self.verdict is Verdict.GOOD_TO_DEPTH and self.good_to_m is not None:
            return f"good to {math.floor(self.good_to_m)} m"
        return "good"


@dataclass(frozen=True, kw_only=True)
class SurfaceReport:
    """The weather at the moment of a drop. The wind is true wind."""

    wind_speed_m_s: float | None = None
    wind_from_deg: float | None = None
    air_temperature_c: float | None = None
    air_pressure_hpa: float | None = None
    sea_temperature_c: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """One drop. The arrays have one value a sample, and the depths never decrease."""

    depth_m: Floats
    temperature_c: Floats
    resistance_ohm: Floats | None = None
    elapsed_s: Floats | None = None  # the recording computer's clock, from 0; not the time of fall
    flags: NDArray[np.uint8] | None = None

    time: datetime | None = None
    latitude: float | None = None
    longitude: float | None = None  # −180 to 180; 180 to 360 is accepted and converted
    call_sign: str | None = None
    ship_name: str | None = None
    imo_number: int | None = None
    sot_id: str | None = None  # the ship's identifier in the WMO's Ship Observations Team
    agency_code: int | None = None  # BUFR 0-01-036
    voyage: str | None = None
    line: str | None = None
    transect: int | None = None  # which crossing of the line
    launcher_code: int | None = None  # BUFR 0-22-178
    launch_height_m: float | None = None  # above the water
    software: str | None = None  # that recorded the drop, with its version
    drop_number: int | None = None
    probe_code: int | None = None  # WMO 1770
    probe_serial: str | None = None
    probe_batch_date: date | None = None  # when it was made
    recorder_code: int | None = None  # WMO 4770
    fall_rate: FallRate | None = None  # the source's own, where it states one
    water_depth_m: float | None = None
    comment: str | None = None
    test_probe: bool = False
    surface: SurfaceReport | None = None

    quality: Quality | None = None
    gts: bool | None = None  # forward to the weather services?
    thinned: bool = False  # chosen points of a trace, not all its samples
    partial: bool = False  # part of the recording or of the message is missing
    error_bound_c: float | None = None  # the worst error that packing added, where the message says

    sources: tuple[str, ...] = ()  # provenance: the raw deliveries or files behind it, a line each
    # What only one format has a place for, kept so that it can be written again. Keys start with the
    # format's name: "netcdf:Operator".
    attributes: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._freeze_samples()
        self._check_time_and_place()
        self._freeze_notes()

    def __len__(self) -> int:
        return len(self.depth_m)

    def __bool__(self) -> bool:
        """A drop with no samples is still a drop."""
        return True

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        if not changes.keys() <= _LABELS:
            return dataclasses.replace(self, **changes)
        # The samples are frozen and were checked, so the copy can share them.
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        if changes.get("flags") is not None:
            changed._set("flags", _frozen("flags", changes["flags"], len(self)))
        if "sources" in changes or "attributes" in changes:
            changed._freeze_notes()
        return changed

    def select(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> Self:
        """A copy with only these samples."""
        arrays = {name: values[which] for name in _ARRAYS if (values := getattr(self, name)) is not None}
        return self.replace(**arrays, columns={key: values[which] for key, values in self.columns.items()})

    def usable(self) -> NDArray[np.bool_]:
        """True for each sample that has a temperature and is not flagged probably bad or worse."""
        present = np.isfinite(self.temperature_c)
        return present if self.flags is None else present & (self.flags < int(Flag.PROBABLY_BAD))

    def known_fall_rate(self) -> FallRate | None:
        """The source's own fall rate, or else that of the probe code."""
        probe = PROBES.get(self.probe_code or 0)
        return self.fall_rate or (probe.fall_rate if probe else None)

    def time_and_place(self, needed_by: str) -> tuple[datetime, float, float]:
        """Time, latitude and longitude, for a format that cannot do without them."""
        if self.time is None or self.latitude is None or self.longitude is None:
            absent = [name for name in ("time", "latitude", "longitude") if getattr(self, name) is None]
            raise MissingValueError(needed_by, *absent)
        return self.time, self.latitude, self.longitude

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _freeze_notes(self) -> None:
        self._set("sources", tuple(self.sources))
        self._set("attributes", MappingProxyType(dict(self.attributes)))

    def _freeze_samples(self) -> None:
        count = np.asarray(self.depth_m).size
        if count > MAX_SAMPLES:
            raise DataError(f"{count} samples: a profile holds at most {MAX_SAMPLES}")
        for name in _ARRAYS:
            if (values := getattr(self, name)) is not None:
                self._set(name, _frozen(name, values, count))
        columns = {key: _frozen(key, values, count) for key, values in self.columns.items()}
        self._set("columns", MappingProxyType(columns))
        if count and math.isnan(self.depth_m[first := self.depth_m.argmin()]):  # a NaN is taken for the least
            raise DataError(f"sample {first + 1} has no depth")
        if (rises := (self.depth_m[1:] < self.depth_m[:-1]).nonzero()[0]).size:
            above, below = self.depth_m[rises[0] : rises[0] + 2]
            raise DataError(
                f"sample {rises[0] + 2} is at {below:g} m, after {above:g} m: depths must run down"
            )

    def _check_time_and_place(self) -> None:
        if self.time is not None:
            if self.time.tzinfo is None:
                raise DataError(f"time {self.time.isoformat()} has no time zone")
            self._set("time", self.time.astimezone(UTC))
        self._set("longitude", checked_longitude(self.latitude, self.longitude))


_ARRAYS = ("depth_m", "temperature_c", "resistance_ohm", "elapsed_s", "flags")
# What checking, filing and writing change in a profile.
_LABELS = {"flags", "call_sign", "quality", "gts", "test_probe", "sources", "attributes", *DETAILS}
_FLAG_BYTES = bytes(Flag)


def _frozen(name: str, values: ArrayLike, count: int) -> NDArray[Any]:
    is_bytes = name == "flags" and getattr(values, "dtype", None) == np.uint8
    array: NDArray[Any] = np.array(values, dtype=np.uint8 if is_bytes else np.float64)
    if array.shape != (count,):
        raise DataError(f"{name} has {array.size} values for {count} depths")
    if name == "flags":
        array = _as_flags(array)
    elif np.count_nonzero(infinite := np.isinf(array)):
        array[infinite] = np.nan
    array.setflags(write=False)
    return array


def _as_flags(values: NDArray[Any]) -> NDArray[np.uint8]:
    flags = values if values.dtype == np.uint8 else np.fmin(np.fmax(values, 0.0), 255.0).astype(np.uint8)
    if flags.tobytes().translate(None, _FLAG_BYTES) or (
        flags is not values and np.count_nonzero(flags != values)
    ):
        raise DataError(f"flag {values[np.argmin(np.isin(values, list(Flag)))]:g}: expected 0 to 4, or 9")
    return flags
