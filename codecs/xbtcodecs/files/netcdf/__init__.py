"""The Devil's WOCE 3.0 netCDF file (Devil Data Formats, 2.1).

A time or position that is unknown is the variable's fill value. `sampleQC` holds Turo's codes, which are
not on the GTSPP scale, so our flags also get a variable of their own.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.files.hints import Hints
from xbtcodecs.files.netcdf import attributes as global_attributes
from xbtcodecs.files.netcdf.attributes import PREFIX
from xbtcodecs.netcdf import classic, datasets
from xbtcodecs.profile import MAX_SAMPLES, Flag, Profile
from xbtcodecs.times import format_time, parse_time

recognise = datasets.recognise


class _Variable(NamedTuple):
    type: str
    dimensions: tuple[str, ...]
    long_name: str
    units: str
    fill: float = np.nan


_GRID = ("time", "depth", "latitude", "longitude")
_VARIABLES = {
    "time": _Variable("i4", ("time",), "time", "seconds since {epoch}", -1),
    "woce_date": _Variable("i4", ("time",), "WOCE date", "yyyymmdd UTC", -1),
    "woce_time": _Variable("i4", ("time",), "WOCE time", "hhmmss UTC", -1),
    "depth": _Variable("f4", ("depth",), "depth", "meters"),
    "latitude": _Variable("f8", ("latitude",), "latitude", "degrees_N"),
    "longitude": _Variable("f8", ("longitude",), "longitude", "degrees_E"),
    "sampleTime": _Variable("f8", _GRID, "sample time", "milliseconds since {epoch}"),
    "temperature": _Variable("f4", _GRID, "temperature", "degree C"),
    "resistance": _Variable("f4", _GRID, "resistance", "ohms"),
    "procTemperature": _Variable("f4", _GRID, "processed temperature", "degree C"),
    "sampleQC": _Variable("i1", _GRID, "sample QC", "", -51),
    "flag": _Variable("i1", _GRID, "quality flag", "", -1),  # ours
}
_FIXED_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "depth": {"positive": "up"},  # as the Devil has it, though depths run down
    "flag": {
        "flag_values": np.array(list(Flag), np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
    },
}
_LABELS = ("long_name", "units")
_FLAGS = re.compile("qc|flag|quality|qparm", re.I)
_UNITS = {"depth": r"m|met(er|re)s?", "temperature": r"(°|deg(ree)?s?)?[ _.]*c(elsius)?"}

# Turo does not publish these. 79 is the surface transient and 73 is doubtful.
_FLAG_OF_CODE = {0: Flag.GOOD, 79: Flag.PROBABLY_BAD, 73: Flag.PROBABLY_BAD, -119: Flag.BAD}
_CODE_OF_FLAG = np.array([-64, 0, 0, 73, -119, -51, -51, -51, -51, -51])
_FIRST_SAMPLE = PREFIX + "sampleTime:start"  # Turo's sample clock can be hours from the drop's time
_ROUNDED_UP = PREFIX + "time:rounded_up"  # Turo rounds `time` to the second, and cuts `woce_time`


def read(data: bytes, hints: Hints) -> Iterator[Profile]:
    with datasets.opened_plainly(data) as dataset:
        attributes = {name: str(dataset.getncattr(name)) for name in dataset.ncattrs()}
        if absent := [name for name in ("depth", "temperature") if name not in dataset.variables]:
            raise DataError(f"not a Devil netCDF file: it has no variable {' or '.join(absent)}")
        wanted = {
            name: variable
            for name, variable in dataset.variables.items()
            if name in _VARIABLES or (variable.dimensions == _GRID and variable.dtype in ("f4", "f8"))
        }
        if unread := [name for name in dataset.variables if name not in wanted and _FLAGS.search(name)]:
            hints.note(f"flags that are not read: {', '.join(unread)[:200]}")
        if sum(variable.size for variable in wanted.values()) > 16 * MAX_SAMPLES:
            raise DataError(f"too large for one profile, which holds at most {MAX_SAMPLES} samples")
        values = {name: datasets.values(variable, MAX_SAMPLES) for name, variable in wanted.items()}
        labels: dict[tuple[str, str], str] = {
            (name, key): str(variable.getncattr(key))
            for name, variable in wanted.items()
            for key in _LABELS
            if key in variable.ncattrs()
        }
    for name, pattern in _UNITS.items():
        units = labels.get((name, "units"), "").strip()
        if units and not re.fullmatch(pattern, units, re.I):
            raise DataError(f"{name} is in {units[:40]!r}: expected {_VARIABLES[name].units}")
    extras = global_attributes.read_extras(attributes)
    yield global_attributes.with_attributes(_profile(values, labels, extras), attributes, extras)


def _profile(
    values: dict[str, Floats], labels: Mapping[tuple[str, str], str], extras: Mapping[str, Any]
) -> Profile:
    single = {name: _single(name, values.pop(name, None)) for name in list(_VARIABLES)[:6] if name != "depth"}
    time = _time(single, labels.get(("time", "units"), ""))
    for name, column in values.items():
        if len(column) != len(values["depth"]):
            raise DataError(f"{name} has {len(column)} values for {len(values['depth'])} depths")
    filled = ~(np.isnan(values["depth"]) & np.isnan(values["temperature"]))
    values = {name: column[filled] for name, column in values.items()}
    depth, temperature = values.pop("depth"), values.pop("temperature")
    if np.array_equal(values.get("procTemperature", ()), temperature, equal_nan=True):
        del values["procTemperature"]
    flags = _read_flags(values)
    resistance, clock_ms = values.pop("resistance", np.empty(0)), values.pop("sampleTime", np.empty(0))
    kept = {
        f"{PREFIX}{name}:{key}": text
        for (name, key), text in labels.items()
        if " since " not in text and text != (getattr(_VARIABLES[name], key) if name in _VARIABLES else "")
    }
    start_ms = next(iter(clock_ms[np.isfinite(clock_ms)]), None)
    if start_ms is not None and start_ms != _since_epoch_s(time) * 1000:
        kept[_FIRST_SAMPLE] = repr(float(start_ms))
    if time and single["time"] == _since_epoch_s(time) + 1:
        kept[_ROUNDED_UP] = "yes"
    renamed = extras.get("column_names", {})
    if not isinstance(renamed, dict):
        raise DataError("attribute xbtlink: expected column_names to be an object")
    return Profile(
        depth_m=depth,
        temperature_c=temperature,
        resistance_ohm=None if np.isnan(resistance).all() else resistance,
        elapsed_s=None if start_ms is None else ((clock_ms - start_ms) / 1000).round(6),
        flags=flags,
        time=time,
        latitude=single["latitude"],
        longitude=single["longitude"],
        attributes=kept,
        columns={str(renamed.get(name, PREFIX + name)): column for name, column in values.items()},
    )


def _single(name: str, values: Floats | None) -> float | None:
    if values is not None and len(values) > 1:
        raise DataError(f"{name} has {len(values)} values: a Devil netCDF file holds one drop")
    return float(values[0]) if values is not None and len(values) and np.isfinite(values[0]) else None


def _time(single: Mapping[str, float | None], units: str) -> datetime | None:
    date, clock, seconds = single["woce_date"], single["woce_time"], single["time"]
    try:
        if date is not None and clock is not None:
            return datetime.fromisoformat(f"{date:08.0f}T{clock:06.0f}Z")
        if seconds is not None:
            return parse_time(units.removeprefix("seconds since ")) + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        raise DataError(
            f"no possible time in woce_date {date}, woce_time {clock}, time {seconds} {units[:40]}"
        ) from None
    return None


def _read_flags(values: dict[str, Floats]) -> NDArray[Any] | None:
    """Takes our flags out of `values`, and Turo's codes too unless they say more."""
    flags = np.nan_to_num(values.pop("flag")) if "flag" in values else None
    if "sampleQC" in values:
        codes = np.nan_to_num(values["sampleQC"], nan=_VARIABLES["sampleQC"].fill)
        ours = flags is not None
        if flags is None and _flags_of(codes).any():
            flags = _flags_of(codes)
        if (ours or flags is None) and np.array_equal(codes, _codes_of(flags, len(codes))):
            del values["sampleQC"]
    return flags


def _flags_of(codes: Floats) -> NDArray[Any]:
    return np.select([codes == code for code in _FLAG_OF_CODE], list(_FLAG_OF_CODE.values()), Flag.UNCHECKED)


def _codes_of(flags: NDArray[Any] | None, count: int) -> NDArray[Any]:
    return _CODE_OF_FLAG.take(np.zeros(count, int) if flags is None else flags.astype(int), mode="clip")


def _epoch(time: datetime | None) -> datetime:
    return datetime(time.year if time else 1970, 1, 1, tzinfo=UTC)


def _since_epoch_s(time: datetime | None) -> int:
    return (time - _epoch(time)) // timedelta(seconds=1) if time else 0


def _values(profile: Profile) -> dict[str, ArrayLike | None]:
    time, codes = profile.time, profile.columns.get(PREFIX + "sampleQC")
    since_epoch_s = _since_epoch_s(time)
    try:
        start_ms = float(profile.attributes.get(_FIRST_SAMPLE, since_epoch_s * 1000))
    except ValueError:
        start_ms = since_epoch_s * 1000
    values: dict[str, ArrayLike | None] = {
        "time": since_epoch_s + (_ROUNDED_UP in profile.attributes) if time else None,
        "woce_date": time.year * 10_000 + time.month * 100 + time.day if time else None,
        "woce_time": time.hour * 10_000 + time.minute * 100 + time.second if time else None,
        "depth": profile.depth_m,
        "latitude": profile.latitude,
        "longitude": profile.longitude,
        "sampleTime": None if profile.elapsed_s is None else start_ms + (profile.elapsed_s * 1000).round(3),
        "temperature": profile.temperature_c,
        "resistance": profile.resistance_ohm,
        "procTemperature": profile.columns.get(PREFIX + "procTemperature", profile.temperature_c),
        "sampleQC": codes,
    }
    flags = np.zeros(len(profile)) if profile.flags is None else profile.flags
    if codes is None or not np.array_equal(_flags_of(codes), flags):
        # Other software sees only sampleQC, so it must follow the flags.
        values["sampleQC"] = _codes_of(profile.flags, len(profile))
        if profile.flags is not None:
            values["flag"] = profile.flags
    return values


def write(profile: Profile) -> bytes:
    values, renamed = _values(profile), {}
    for key, column in profile.columns.items():
        name = key.removeprefix(PREFIX)
        if key not in (PREFIX + "sampleQC", PREFIX + "procTemperature"):
            if name == key or name in _VARIABLES or name in values or not global_attributes.is_name(name):
                name = f"column{len(values)}_" + re.sub(r"\W", "_", key, flags=re.A)[:60]
                renamed[name] = key
            values[name] = column
    extras: dict[str, Any] = {"column_names": renamed} if renamed else {}
    if profile.time and profile.time.microsecond:
        extras["time"] = format_time(profile.time)
    attributes = global_attributes.to_attributes(_unlabelled(profile, values), extras)

    # A length of 0 would mean "unlimited", so a drop with no samples gets one row of fill.
    dimensions = {name: max(len(profile), 1) if name == "depth" else 1 for name in _GRID}
    epoch = f"{_epoch(profile.time).year:04d}-01-01 00:00:00"
    with np.errstate(over="ignore", invalid="ignore"):
        arrays = [_array(name, content, profile, epoch) for name, content in values.items()]
    return classic.encode(dimensions, attributes, arrays)


def _unlabelled(profile: Profile, names: Iterable[str]) -> Profile:
    """Without the attributes that go with these variables."""
    if not profile.attributes:
        return profile
    labels = {f"{PREFIX}{name}:{key}" for name in names for key in _LABELS} | {_FIRST_SAMPLE, _ROUNDED_UP}
    return profile.replace(attributes={k: v for k, v in profile.attributes.items() if k not in labels})


def _array(name: str, content: ArrayLike | None, profile: Profile, epoch: str) -> classic.Array:
    layout = _VARIABLES.get(name) or _Variable("f4", _GRID, "", "")
    count = len(profile.depth_m) if "depth" in layout.dimensions else 1
    fill = _fill(layout)
    if content is None or not count:
        stored, least, most = np.empty(max(count, 1), layout.type), fill, fill
        stored.fill(fill)
    else:
        stored, least, most = _stored(content, fill)
    attributes: dict[str, Any] = {
        "long_name": layout.long_name,
        "units": layout.units.replace("{epoch}", epoch),
    }
    for key in _LABELS if profile.attributes else ():
        if kept := profile.attributes.get(f"{PREFIX}{name}:{key}"):
            attributes[key] = global_attributes.storable(kept)
    attributes.update(_FIXED_ATTRIBUTES.get(name, ()), data_min=least, data_max=most, _FillValue=fill)
    return classic.Array(name, layout.dimensions, attributes, stored)


@cache
def _fill(layout: _Variable) -> np.generic:
    fill: np.generic = np.dtype(layout.type).type(layout.fill)
    return fill


def _stored(content: ArrayLike, fill: np.generic) -> tuple[NDArray[Any], np.generic, np.generic]:
    """In the fill's type, with the least and the most of those that are known."""
    numbers = np.array(content, np.float64, ndmin=1, copy=None)
    stored = known = numbers.astype(fill.dtype)
    if math.isnan(numbers.item(numbers.argmin())):  # a NaN is taken for the least
        unknown = np.isnan(numbers)
        stored[unknown] = fill
        known = stored if unknown.all() else stored[~unknown]
    if len(known) == 1:
        return stored, known[0], known[0]
    return stored, known[known.argmin()], known[known.argmax()]
