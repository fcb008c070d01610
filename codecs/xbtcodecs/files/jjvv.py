"""BATHY reports, WMO FM 63: `JJVV`, and the older `JJYY` for reading.

JJVV YYMMJ GGgg/ QLLLLL LLLLLL [iddff] [4sTTT] 8888k IIIXX zzTTT ... [999zz ...] [00000] [66666 1ZZZZ] SIGN=
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from xbtcodecs.errors import DataError, MissingValueError
from xbtcodecs.files import possible, significant
from xbtcodecs.files.hints import Hints
from xbtcodecs.notation import text
from xbtcodecs.notation.units import KNOT_M_S
from xbtcodecs.profile import Profile, SurfaceReport

_START = re.compile(r"\b(?=JJ(?:VV|YY|XX)\s+[0-9])")
_QUADRANTS = {"1": (1, 1), "3": (-1, 1), "5": (-1, -1), "7": (1, -1)}  # signs of latitude and longitude
_MOST_IN_TOP_500_M = 20
_BELOW_ZERO = 500
_SELECTED_DEPTHS = "jjvv:selected_depths"
_HIT_BOTTOM = "jjvv:hit_bottom"


def recognise(data: bytes) -> bool:
    start = text.head(data)
    return "jj" in start and re.search(r"^\W*jj(vv|yy|xx)\s+[0-9]", start, re.M) is not None


def read(data: bytes, hints: Hints) -> Iterator[Profile | DataError]:
    reports = _START.split(text.decode(data).upper())[1:]
    for number, report in enumerate(reports, start=1):
        try:
            yield _read_report(report, hints)
        except DataError as error:
            yield DataError(f"report {number}: {error}") if len(reports) > 1 else error


def _match(pattern: str, group: str, expected: str) -> tuple[str, ...]:
    if not (match := re.fullmatch(pattern, group, re.A)):
        raise DataError(f"group {group[:20]!r}: expected {expected}")
    return match.groups()


def _read_report(report: str, hints: Hints) -> Profile:
    body, end, _ = report.partition("=")
    groups = body.split()
    if groups[0] == "JJXX":
        raise DataError(
            "a JJXX report, the form of BATHY before 1995, which is not read: only JJYY and JJVV are"
        )
    start = next((index for index, group in enumerate(groups[5:8], 5) if group.startswith("8888")), None)
    if start is None or len(groups) < start + 4:
        raise DataError("cut short or damaged: expected date, time, position, 8888k, instruments and points")
    # With no `=`, only a call sign shows that the end came.
    if not end and not re.search("[A-Z]", groups[-1]):
        raise DataError("cut short: the report does not end with a call sign and =")
    fields = _position(groups[0], groups[3], groups[4]) | {"surface": _surface(groups[5:start])}
    probe, recorder = _match(r"(\d{3}|///)(\d\d|//)", groups[start + 1], "probe and recorder codes, IIIXX")
    attributes = {_SELECTED_DEPTHS: "yes"} if groups[start] == "88887" else {}
    levels = groups[start + 2 :]
    if len(levels) > 2 and levels[-2] == "99999":  # a buoy's number in place of a call sign
        fields["call_sign"], levels = levels[-1], levels[:-2]
    elif not re.fullmatch(r"[0-9/]{5}", levels[-1]):
        fields["call_sign"] = levels.pop()
    if (section := _section_3(levels)) is not None:
        if depth := re.fullmatch("1([0-9]{4})", "".join(levels[section + 1 : section + 2])):
            fields["water_depth_m"] = float(depth[1])
        levels = levels[:section]
    if len(levels) > 1 and levels[-1] == "00000" and not levels[-2].startswith("999"):
        attributes[_HIT_BOTTOM] = "yes"
        levels.pop()
    depth_m, temperature_c = np.array(_points(levels)).T
    return Profile(
        depth_m=depth_m,
        temperature_c=temperature_c,
        time=_time(groups[1], groups[2], hints),
        probe_code=int(probe) if probe.isdigit() else None,
        recorder_code=int(recorder) if recorder.isdigit() else None,
        thinned=True,
        attributes=attributes,
        **fields,
    )


def _section_3(groups: list[str]) -> int | None:
    """As a point, 66666 would be −16.6 °C."""
    return groups.index("66666") if "66666" in groups else None


def _time(date: str, clock: str, hints: Hints) -> datetime:
    day, month, digit = map(int, _match(r"(\d\d)(\d\d)(\d)", date, "day, month and year, YYMMJ"))
    if clock[4:] == "9":
        raise DataError(f"group {clock!r} marks a report in feet and °F, which FM 63 no longer has")
    hour, minute = map(int, _match(r"(\d\d)(\d\d)/", clock, "hour and minute, GGgg/"))
    latest = None
    if hints.decade is not None:
        years = [hints.decade // 10 * 10 + digit]
    elif near := hints.received or hints.time:
        latest = near + timedelta(days=1)
        years = [year for year in range(latest.year, latest.year - 21, -1) if year % 10 == digit]
    else:
        raise DataError("JJVV has only the last digit of the year: give decade=, such as 2020, or received=")
    for year in years:
        try:
            time = datetime(year, month, day, hour, minute, tzinfo=UTC)
        except ValueError:
            continue
        if latest is None or time <= latest:
            return time
    raise DataError(f"groups {date} {clock}: no such date and time")


def _position(kind: str, first: str, second: str) -> dict[str, Any]:
    if kind == "JJYY" and len(first) == 5:
        quadrant, *north = _match(r"([1357])(\d\d)([0-5]\d)", first, "quadrant, degrees and minutes")
        east = _match(r"(\d{3})([0-5]\d)", second, "degrees and minutes of longitude")
        latitude, longitude = (int(degrees) + int(minutes) / 60 for degrees, minutes in (north, east))
    else:
        quadrant, thousandths = _match(r"([1357])(\d{5})", first, "quadrant 1, 3, 5 or 7 and latitude")
        latitude = int(thousandths) / 1000
        longitude = int(_match(r"(\d{6})", second, "six digits of longitude")[0]) / 1000
    if longitude > 180:
        raise DataError(f"longitude {longitude:g}°: expected 0 to 180")
    north_sign, east_sign = _QUADRANTS[quadrant]
    return {"latitude": north_sign * latitude, "longitude": east_sign * longitude}


def _surface(groups: list[str]) -> SurfaceReport | None:
    values = {}
    for group in groups:
        _match(r"[0-4/][0-9/]{4}", group, "wind, iddff, or air temperature, 4sTTT")
        if group[0] == "4":
            if group[1] in "01" and group[2:].isdigit():
                values["air_temperature_c"] = int(group[2:]) / (-10 if group[1] == "1" else 10)
            continue
        if group[1:3].isdigit() and 1 <= int(group[1:3]) <= 36:  # 00 is calm and 99 is variable
            values["wind_from_deg"] = int(group[1:3]) * 10.0
        if group[0] != "/" and group[3:].isdigit():
            values["wind_speed_m_s"] = round(int(group[3:]) * (KNOT_M_S if group[0] in "13" else 1.0), 2)
    return SurfaceReport(**values) if values else None


def _points(groups: list[str]) -> list[tuple[float, float]]:
    points, hundreds = [], 0
    for group in groups:
        metres, tenths = _match(r"(\d\d)(\d{3}|///)", group, "depth and temperature, zzTTT")
        if group.startswith("999") and group[3:].isdigit():
            hundreds = int(group[3:])
        elif tenths.isdigit():
            value = int(tenths) if int(tenths) < _BELOW_ZERO else _BELOW_ZERO - int(tenths)
            points.append((hundreds * 100.0 + int(metres), value / 10))
    if not points:
        raise DataError("the report has no temperatures")
    return points


def write(profile: Profile) -> bytes:
    time, latitude, longitude = profile.time_and_place("JJVV")
    profile = possible.only(profile)
    call_sign = re.sub(r"[^A-Z0-9]", "", text.spelled_in("ascii", profile.call_sign or "").upper())
    if not call_sign:
        raise MissingValueError("JJVV", "call_sign")
    signs = (-1 if latitude < 0 else 1, -1 if longitude < 0 else 1)
    quadrant = next(digit for digit, pair in _QUADRANTS.items() if pair == signs)
    groups = [
        "JJVV",
        f"{time:%d%m}{time.year % 10}",
        f"{time:%H%M}/",
        f"{quadrant}{round(abs(latitude) * 1000):05d}",
        f"{round(abs(longitude) * 1000):06d}",
        *_surface_groups(profile.surface or SurfaceReport()),
        "88887" if _SELECTED_DEPTHS in profile.attributes else "88888",
        _digits(profile.probe_code, 3) + _digits(profile.recorder_code, 2),
    ]
    hundreds = 0
    for metres, tenths in significant.points(profile, _MOST_IN_TOP_500_M):
        if metres // 100 != hundreds:
            hundreds = metres // 100
            groups.append(f"999{hundreds:02d}")
        groups.append(f"{metres % 100:02d}{tenths if tenths >= 0 else _BELOW_ZERO - tenths:03d}")
    if _HIT_BOTTOM in profile.attributes:
        groups.append("00000")  # which takes the place of the water depth
    elif (bottom := _digits(profile.water_depth_m or None, 4)).isdigit():
        groups += ["66666", "1" + bottom]
    if re.fullmatch("[0-9]{5}", call_sign):
        groups.append("99999")
    return f"{' '.join(groups)} {call_sign}=\n".encode()


def _digits(value: float | None, width: int) -> str:
    """Slashes for what is unknown or does not fit."""
    fits = value is not None and -0.5 < value < 10**width - 0.5
    return f"{round(value):0{width}d}" if value is not None and fits else "/" * width


def _surface_groups(surface: SurfaceReport) -> list[str]:
    groups = []
    speed, degrees = _digits(surface.wind_speed_m_s, 2), surface.wind_from_deg
    tens = None if degrees is None or not np.isfinite(degrees) else int(degrees % 360 / 10 + 0.5) or 36
    if speed.isdigit() or tens is not None:
        # 2 is m/s from an instrument that no weather service has certified.
        groups.append(f"2{_digits(0 if speed == '00' else tens, 2)}{speed}")
    if (air_c := surface.air_temperature_c) is not None and (tenths := _digits(abs(air_c) * 10, 3)).isdigit():
        groups.append(f"4{int(air_c < 0)}{tenths}")
    return groups
