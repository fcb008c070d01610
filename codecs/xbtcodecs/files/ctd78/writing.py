"""From a profile to the records of a station file."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from xbtcodecs import tape
from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.files.ctd78 import fields, notes, pressure, records, scans
from xbtcodecs.files.ctd78.casts import Cast
from xbtcodecs.files.ctd78.records import MISSING, Keyword, Values
from xbtcodecs.files.ctd78.scans import Table, Variable
from xbtcodecs.files.ctd78.stations import FORMAT_VERSION
from xbtcodecs.profile import Profile

_TIMER_HZ = 100
_SCAN_HZ = 10
_MAX_LOW_BITS = 7  # with the word's 16, all that an HP float can hold
_MAX_DEPTH_M = 12_000
_TEMPERATURE_BIT = 1 << 1  # in a quality word: the second variable of the scan


def write_tape(profiles: Iterable[Profile]) -> bytes:
    files, times = [], []
    source: Values = {}
    casts: Counter[int] = Counter()
    for place, profile in enumerate(profiles):
        times += [profile.time] if profile.time else []
        if isinstance(profile, Cast):
            files.append(_copy(profile))
            source = source or profile.station.tape_header
            continue
        number = _word_or_none(profile.drop_number) or place % 32767 + 1
        casts[number] += 1  # drop numbers repeat, but station and cast together may not
        files.append(list(_station(profile, number, casts[number])))
    header = records.TAPE_HEADER.pack(
        keyword=Keyword.TAPE_HEADER,
        project_code=source.get("project_code"),
        # Not today's date, so that the same drops give the same tape.
        date_created=fields.encode_date(max(times)) if times else None,
        source_tape_name=source.get("tape_name"),
        tape_name="XBT",
        format_version=FORMAT_VERSION,
        comment=source.get("comment") or "Expendable bathythermograph profiles, written by xbtlink",
    )
    return tape.write([[header], *files])


def _copy(cast: Cast) -> list[bytes]:
    """Its records as they were, but for a time or a place that has been supplied since."""
    first, *rest = cast.station.entries
    header, values = cast.station.header, header_values(cast)
    changes: Values = {}
    for name, items in (
        ("time", ("date", "time")),
        ("latitude", ("latitude",)),
        ("longitude", ("longitude",)),
    ):
        if getattr(cast, name) is not None:
            changes |= {item: values[item] for item in items if values[item] != header[item]}
    if "date" in changes:
        changes["julian_day"] = values["julian_day"]
    # Without the drive's mark, a record that it could not read would pass for a sound one.
    sound = [entry.data for entry in rest if not entry.read_error]
    return [records.STATION_HEADER.pack(**header | changes) if changes else first.data, *sound]


def header_values(profile: Profile) -> Values:
    """The items of a station header that come straight from a profile's own fields."""
    time = profile.time
    return {
        "date": fields.encode_date(time) if time else (0, 0, 0),
        "time": fields.encode_clock(time) if time else records.UNKNOWN,
        "julian_day": fields.encode_julian_day(time) if time else (0, 0),
        "latitude": fields.encode_angle(profile.latitude),
        "longitude": fields.encode_angle(profile.longitude),
        "water_depth_m": _word_or_none(profile.water_depth_m) or 0,
    }


def _station(profile: Profile, number: int, cast: int) -> Iterator[bytes]:
    table = _table(profile)
    header = header_values(profile)
    pressures = table.values(0)
    doubtful = int(np.count_nonzero(~profile.usable()))
    quality = _TEMPERATURE_BIT if doubtful else 0
    scan_hz = _SCAN_HZ if _is_time_series(profile) else 0
    end = _after(profile.time, len(profile), scan_hz)
    ends = {
        "end_time": _clock(end)["time"],
        "end_latitude": header["latitude"],
        "end_longitude": header["longitude"],
        "quality": quality,
    }
    letters = [c for c in (profile.ship_name or profile.call_sign or "") if c.isascii() and c.isalnum()]
    voyage = profile.voyage or ""
    yield records.STATION_HEADER.pack(
        keyword=Keyword.EDITED_HEADER,
        ship_code="".join(letters[:2]).upper(),
        cruise_number=_word_or_none(int(voyage)) if voyage.isdecimal() and len(voyage) < 6 else None,
        station_number=number,
        data_version=fields.DataVersion(derived=1, derived_edits=int(profile.flags is not None)).encode(),
        words_per_scan=len(table.variables),
        scans_per_100_s=100 * scan_hz,
        timer_units_per_100_s=100 * _TIMER_HZ,
        min_pressure_dbar=round(pressures[0]) if len(profile) else None,
        max_pressure_dbar=round(pressures[-1]) if len(profile) else None,
        instrument_number=_word_or_none(profile.recorder_code),
        position_method="UN",
        wind_speed_m_s=_word_or_none(profile.surface.wind_speed_m_s) if profile.surface else None,
        station_type="FF",
        cast_number=cast,
        comment=f"{'':10}{'XBT drop':54}xbtlink",
        **header,
        **ends,
    )
    for note in notes.write(profile):
        yield records.COMMENT.pack(keyword=Keyword.COMMENT, comment=note)
    yield from scans.write_scale_factors(Keyword.DERIVED_SCALE_FACTORS, table.variables)
    done = 0
    for keyword, (count, checksum, body) in enumerate(scans.write_bodies(table.scans), start=1):
        control = records.DATA.pack(
            keyword=keyword,
            station_number=number,
            errors=np.count_nonzero(table.scans[done : done + count, -1]),
            scans=count,
            checksum=checksum,
            **_clock(_after(profile.time, done, scan_hz)),
        )
        yield control + body
        done += count
    yield records.FILE_TRAILER.pack(
        keyword=Keyword.FILE_TRAILER,
        timer_units=_clock(end)["timer_units"],
        aborted=int(profile.partial),
        edit_errors=min(doubtful, 32767),
        end_date=fields.encode_date(end) if end else None,
        **ends,
    )


def _word_or_none(value: float | None) -> int | None:
    """A value that its word cannot hold leaves the default there; the notes have it whole."""
    return round(value) if value is not None and 0 <= value <= 32767 else None


def _is_time_series(profile: Profile) -> bool:
    fall_rate = profile.known_fall_rate()
    if profile.thinned or fall_rate is None:
        return False
    steps_m = np.diff(fall_rate.depths_m(len(profile)))
    return bool(np.allclose(np.diff(profile.depth_m), steps_m, rtol=0, atol=0.11))  # files round to 0.1 m


def _after(start: datetime | None, count: int, scan_hz: int) -> datetime | None:
    try:
        return start + timedelta(seconds=count / scan_hz) if start and scan_hz else start
    except OverflowError:
        return None


def _clock(time: datetime | None) -> Values:
    if time is None:
        return {"time": None, "timer_units": None}
    units = time.second * _TIMER_HZ + time.microsecond * _TIMER_HZ // 1_000_000
    return {"time": fields.encode_clock(time), "timer_units": units}


def _table(profile: Profile) -> Table:
    if len(profile) and (deepest := np.abs(profile.depth_m).max()) > _MAX_DEPTH_M:
        raise DataError(f"depth {deepest:g} m: no sea is deeper than {_MAX_DEPTH_M} m")
    quantities = [
        ("PRESSURE", "PR", "DECIBARS", pressure.pressure_dbar(profile.depth_m, profile.latitude), 0.1),
        ("TEMP", "TE", "DEG C", profile.temperature_c, 0.001),
        ("DEPTH", "DE", "METERS", profile.depth_m, 0.001),
    ]
    if profile.resistance_ohm is not None:
        quantities.append(("RESIST", "RE", "OHMS", profile.resistance_ohm, 0.01))
    variables, columns = [], []
    low_variables: list[Variable] = []
    low_columns = []
    for name, identifier, units, values, step in quantities:
        variable, counts = _digitise(Variable(name=name, identifier=identifier, units=units), values, step)
        low_bits = variable.bits_resolution - 16
        if low_bits:
            word = len(quantities) + len(low_variables) + 1
            variable = replace(variable, low_bits_word=word, low_bits_mask=(1 << low_bits) - 1)
            low_variables.append(
                Variable(name=f"{identifier} LSB", identifier="LS", bits_resolution=-low_bits, slope=1.0)
            )
            low_columns.append(counts & variable.low_bits_mask)
        variables.append(variable)
        columns.append(counts >> low_bits)
    variables += low_variables
    columns += low_columns
    if profile.flags is not None:
        variables.append(Variable(name="QC FLAG", identifier="FL", units="GTSPP", slope=1.0))
        columns.append(profile.flags.astype(np.int64))
    variables.append(Variable(name="QUALITY", identifier="QU", slope=1.0))
    columns.append(np.where(profile.usable(), 0, _TEMPERATURE_BIT))
    return Table(variables, np.column_stack(columns).astype(np.uint16))


def _digitise(variable: Variable, values: Floats, step: float) -> tuple[Variable, NDArray[np.int64]]:
    """Counts of `step`, with as many low bits as the range needs; past that, ten times the step."""
    present = np.isfinite(values)
    low, high = values[present].min(initial=0.0), values[present].max(initial=0.0)
    if max(-low, high) > 999_999 and variable.identifier != "RE":
        raise DataError(f"{variable.name.lower()} {low if -low > high else high:g}: too large for CTD-78")
    if max(-low, high) > 999_999:  # an open circuit
        return _digitise(variable, np.where(np.abs(values) > 999_999, np.nan, values), step)
    bias = float(math.floor(low))
    while round((high - bias) / step) >= MISSING << _MAX_LOW_BITS:
        step *= 10
    low_bits = (round((high - bias) / step) // MISSING).bit_length()
    counts = np.where(present, np.rint((values - bias) / step), MISSING << low_bits).astype(np.int64)
    scaled = replace(
        variable,
        slope=step * (1 << low_bits),
        bias=bias,
        bits_resolution=16 + low_bits,
        digitizing_period_scans=1,
        data_mask=0xFFFF,
    )
    return scaled, counts
