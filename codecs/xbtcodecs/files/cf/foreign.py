"""Other people's CF profiles: those of the World Ocean Database, IMOS, OceanSITES and the like."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError, Note
from xbtcodecs.files import archived, doubts
from xbtcodecs.files.cf import identity
from xbtcodecs.files.cf.identity import PREFIX
from xbtcodecs.files.cf.variables import Profiles, find, needed, numbers
from xbtcodecs.files.ctd78 import pressure
from xbtcodecs.netcdf import conventions, quality
from xbtcodecs.notation import dates, flags, units
from xbtcodecs.profile import Finding, Flag, Profile

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HEIGHTS = ("altitude", "height")


def read(dataset: Any, note: Note) -> Iterator[Profile | DataError]:
    source = _Source(dataset, note)
    without = 0
    for index in range(source.profiles.count):
        try:
            if source.profiles.count > 1 and not np.isfinite(source.temperatures[index]).any():
                without += 1
            else:
                yield source.profile(index)
        except DataError as error:
            yield DataError(f"profile {index + 1}: {error}") if source.profiles.count > 1 else error
    if without:
        note(f"profiles with no temperature are left out: {without}")


def _vertical(dataset: Any) -> Any:
    for name in ("depth", *_HEIGHTS, "sea_water_pressure"):
        variable = find(dataset, name)
        if variable is not None and variable.ndim and np.isfinite(numbers(variable)).any():
            return variable
    return needed(dataset, "depth")


class _Source:
    def __init__(self, dataset: Any, note: Note) -> None:
        self._dataset, self._note = dataset, note
        temperature, self._vertical = needed(dataset, "sea_water_temperature"), _vertical(dataset)
        time, *axes = (needed(dataset, name) for name in ("time", "latitude", "longitude"))
        self.profiles = Profiles(dataset, temperature, self._vertical, [time, *axes])
        celsius = units.to_celsius(numbers(temperature), str(getattr(temperature, "units", "")))
        self.temperatures = self.profiles.split(temperature, celsius)
        self._levels = self.profiles.split(self._vertical, numbers(self._vertical))
        self._seconds = self.profiles.each(time, self._epoch_seconds(time).ravel().tolist())
        self._places = [self.profiles.each(axis, numbers(axis).ravel().tolist()) for axis in axes]
        self._fields = identity.read(dataset, self.profiles, temperature, self._vertical)
        self._flags = [*self._sample_flags(temperature, is_own=True), *self._sample_flags(self._vertical)]
        self._doubts = self._find_doubts(temperature, time, axes)
        salinity = find(dataset, "sea_water_practical_salinity")
        self._salinities = (
            [] if salinity is None or salinity.ndim != temperature.ndim else self._usable(salinity)
        )
        if f"{temperature.name}_ADJUSTED" in dataset.variables:
            note(f"{temperature.name} is read, and not {temperature.name}_ADJUSTED")

    def profile(self, index: int) -> Profile:
        latitude, longitude = (each[index] if np.isfinite(each[index]) else None for each in self._places)
        arrays = {
            "depth_m": self._depths_m(self._levels[index], latitude),
            "temperature_c": self.temperatures[index],
        }
        size = len(arrays["depth_m"])
        if len(arrays["temperature_c"]) != size:
            raise DataError(f"{len(arrays['temperature_c'])} temperatures for {size} depths")
        if found := [each[index] for each in self._flags if len(each[index]) == size]:
            arrays["flags"] = np.max(found, axis=0)
        columns = {}
        if self._salinities and len(self._salinities[index]) == size:
            columns[PREFIX + "salinity"] = self._salinities[index]
        fields = self._fields[index]
        if fields["attributes"].get(PREFIX + "needs_z_fix", "").lower().startswith("needs"):
            self._note("the depths are read as they are, though the file says that they need a correction")
        profile = Profile(
            **archived.samples(arrays, columns),
            **fields,
            time=_time(self._seconds[index]),
            latitude=latitude,
            longitude=longitude,
        )
        return doubts.added(profile, self._doubts[index])

    def _depths_m(self, levels: Floats, latitude: float | None) -> Floats:
        unit = str(getattr(self._vertical, "units", ""))
        if (conversion := units.find_conversion(unit)) and conversion.units == "dbar":
            self._note("the depths are worked out from the pressures")
            return pressure.depth_m(levels.clip(-1e5, 1e5), latitude).round(2)
        metres = units.to_metres(np.where(np.abs(levels) < 99_999, levels, np.nan), unit)
        # The attribute `positive` is often wrong, and no probe measures the sea above its surface.
        return 0 - metres if np.count_nonzero(metres < 0) > np.count_nonzero(metres > 0) else metres

    def _epoch_seconds(self, time: Any) -> Floats:
        values, unit = numbers(time), str(getattr(time, "units", ""))
        calendar = str(getattr(time, "calendar", "standard"))
        seconds = conventions.epoch_seconds(values, unit, calendar)
        if time.dtype == np.float32 and np.isfinite(values).any():
            largest = np.float32(np.nanmax(np.abs(values)))
            ends = conventions.epoch_seconds(np.array([0, np.spacing(largest)], float), unit, calendar)
            if (step_s := ends[1] - ends[0]) > 2:
                self._note(f"{time.name} is stored in 32 bits, and may be {step_s / 2:.0f} s out")
                return np.asarray((seconds / 60).round() * 60)
        return seconds.round()

    def _read_flags(self, flagging: Any) -> Floats | None:
        if scale := quality.scale_of(self._dataset, flagging):
            return flags.translate(quality.read_codes(flagging), scale, flagging.name, self._note)
        if np.nan_to_num(quality.read_codes(flagging)).any():
            self._note(f"{flagging.name} is left out, since the file does not say what its flags mean")
        return None

    def _sample_flags(self, variable: Any, *, is_own: bool = False) -> Iterator[list[Floats]]:
        """A depth's flags, and those from before the data centre's checks, count only against a sample."""
        for flagging in quality.flag_variables(self._dataset, variable):
            if flagging.size != variable.size:
                continue
            is_earlier = flagging.name.endswith("_origflag")
            if is_earlier and not quality.scale_of(self._dataset, flagging):
                yield self._originators_flags(variable, flagging)
            elif (read := self._read_flags(flagging)) is not None:
                read = read if is_own and not is_earlier else flags.rejects(read)
                yield self.profiles.split(variable, read.reshape(variable.shape))

    def _originators_flags(self, variable: Any, flagging: Any) -> list[Floats]:
        """The World Ocean Database names their scale for each cast."""
        parts = self.profiles.split(variable, quality.read_codes(flagging).reshape(variable.shape))
        for index, codes in enumerate(parts):
            name = self._fields[index]["attributes"].get(PREFIX + "origflagset", "")
            is_known = re.match("gtspp|argo|woce", name, re.I)  # in each of which 3 and 4 are the bad ones
            parts[index] = flags.rejects(codes) if is_known else np.zeros(len(codes))
            if not is_known and (codes > 1).any():
                self._note(f"{flagging.name} is left out where its scale is not GTSPP's, Argo's or WOCE's")
        return parts

    def _usable(self, variable: Any) -> list[Floats]:
        parts = self.profiles.split(variable, numbers(variable))
        for each in self._sample_flags(variable):
            parts = [np.where(bad, np.nan, part) for part, bad in zip(parts, each, strict=True)]
        return parts

    def _find_doubts(self, temperature: Any, time: Any, axes: list[Any]) -> list[list[Finding]]:
        named = {name.lower(): variable for name, variable in self._dataset.variables.items()}
        flagging = [
            *(("time", each) for each in quality.flag_variables(self._dataset, time)),
            *(("position", each) for axis in axes for each in quality.flag_variables(self._dataset, axis)),
            *(
                ("position", named[name])
                for name in named
                if re.fullmatch("position_(qc|quality.*|.*_qc)", name)
            ),
        ]
        found: list[list[Finding]] = [[] for _ in range(self.profiles.count)]
        for what, variable in flagging:
            if (read := self._read_flags(variable)) is not None:
                for own, flag in zip(found, self.profiles.each(variable, read.ravel().tolist()), strict=True):
                    if flag in (Flag.PROBABLY_BAD, Flag.BAD):
                        own.append(doubts.flagged(what))
        for index in self._where(
            named.get(f"{temperature.name.lower()}_wodprofileflag"), lambda flag: flag > 0
        ):
            found[index].append(doubts.flagged("profile"))
        for index in self._where(named.get("gmt_time"), lambda hours: not 0 <= hours <= 24):
            found[index].append(doubts.NO_TIME_OF_DAY)
        if "wod_unique_cast" in named and "gmt_time" not in named:
            for own, seconds in zip(found, self._seconds, strict=True):
                if seconds % 86_400 == 0:
                    own.append(doubts.NO_TIME_OF_DAY)
        return found

    def _where(self, variable: Any, holds: Callable[[float], bool]) -> list[int]:
        values = [] if variable is None else self.profiles.each(variable, numbers(variable).ravel().tolist())
        return [index for index, value in enumerate(values) if holds(value)]


def _time(seconds: float) -> datetime | None:
    if np.isnan(seconds):
        return None
    try:
        time = _EPOCH + timedelta(seconds=seconds)
    except OverflowError:
        raise DataError(f"time {seconds:g} s from 1970: no such time") from None
    dates.check_year(time.year)
    return time
