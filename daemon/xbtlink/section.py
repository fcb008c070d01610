"""A voyage's profiles as one field of temperature, by depth and by distance along the track.

Interpolation is linear, down each drop and then along each depth. Only usable samples count, nothing is
carried below a drop's last one, and a long gap between drops stays empty.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.earth import great_circle_km, wrapped
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.grids.field import Attributes, Axis, Field, latitude_axis, longitude_axis, time_axis
from xbtcodecs.profile import Flag, Profile

RESOLUTION_C = 0.01
MAX_POINTS = 20_000_000

_DEEPEST_M = 11_000
_SURFACE_M = 5  # a drop's first usable sample stands for the water above it, if it is this shallow
_BRIDGED_M = 10  # the most depth of unusable samples that is interpolated across
_SAME_PLACE_KM = 1
_GAP_IN_SPACINGS = 4
_USUAL_MOST_COLUMNS = 2000


@dataclass(frozen=True)
class Section:
    field: Field  # on the axes depth and distance, with each column's position and, if known, time
    drops_km: Floats  # where along the track each drop was made
    attributes: Attributes  # a title and the method, for a file


class _Drop(NamedTuple):
    time: datetime | None
    latitude: float
    longitude: float
    call_sign: str | None
    levels_c: Floats


def why_left_out(profile: Profile) -> str | None:
    """The reason that a drop has no place in a section, if there is one."""
    if profile.latitude is None or profile.longitude is None:
        return "It has no position."
    if profile.test_probe:
        return "It is a test probe."
    for finding in profile.quality.findings if profile.quality else ():
        if finding.top_m is None and finding.flag >= Flag.PROBABLY_BAD:
            return finding.message
    return None if profile.usable().any() else "It has no usable sample."


def grid_section(
    profiles: Iterable[Profile],
    *,
    depth_step_m: float = 5,
    distance_step_km: float | None = None,
    max_depth_m: float | None = None,
    max_gap_km: float | None = None,
) -> Section:
    """One ship's drops, in time order if all have a time. Those that `why_left_out` names are passed over.

    By default a column is at most a quarter of the usual distance between drops, and a gap is four times it.
    """
    sizes = {"depth step": depth_step_m, "distance step": distance_step_km}
    for name, size in (sizes | {"greatest depth": max_depth_m, "greatest gap": max_gap_km}).items():
        if size is not None and not 0.01 <= size < math.inf:
            raise OptionError(f"{name} {size:g}: expected 0.01 or more")
    bottom_m = min(max_depth_m or _DEEPEST_M, _DEEPEST_M)
    drops = [
        _Drop(p.time, p.latitude or 0, p.longitude or 0, p.call_sign, _levels(p, depth_step_m, bottom_m))
        for p in profiles
        if why_left_out(p) is None
    ]
    drops = [drop for drop in drops if np.isfinite(drop.levels_c).any()]
    if len(ships := sorted({drop.call_sign.upper() for drop in drops if drop.call_sign})) > 1:
        raise DataError(f"a section is one ship's, and these are {', '.join(ships)}: choose with --ship")
    if len(drops) < 2:
        raise DataError(f"a section needs two usable drops, and there {'is one' if drops else 'are none'}")
    if timed := all(drop.time for drop in drops):
        drops.sort(key=lambda drop: drop.time.timestamp() if drop.time else 0)
    latitude = np.array([drop.latitude for drop in drops], float)
    longitude = np.unwrap([float(drop.longitude) for drop in drops], period=360)
    legs_km = great_circle_km(latitude[1:], longitude[1:], latitude[:-1], longitude[:-1]).round(6)
    if not legs_km.any():
        raise DataError(f"all {len(drops)} drops are at one place, which makes no section")
    drops_km = np.concatenate([[0], np.cumsum(legs_km)])
    apart = legs_km > (_SAME_PLACE_KM if legs_km.max() > _SAME_PLACE_KM else 0)
    usual_km = float(np.median(legs_km[apart]))
    step_km = distance_step_km or _round_step(max(usual_km / 4, 2.5 * drops_km[-1] / _USUAL_MOST_COLUMNS))
    gap_km = max_gap_km or _GAP_IN_SPACINGS * usual_km

    rows, columns = max(len(drop.levels_c) for drop in drops), round(drops_km[-1] / step_km) + 1
    if rows * max(columns, len(drops)) > MAX_POINTS:
        raise OptionError(f"{rows} depths by {columns} distances is over {MAX_POINTS} points: widen a step")
    distance_km = (step_km * np.arange(columns)).round(6)
    table = np.full((rows, len(drops)), np.nan)
    for number, drop in enumerate(drops):
        table[: len(drop.levels_c), number] = drop.levels_c
    values = np.array([_along(distance_km, drops_km, level, gap_km, step_km / 2) for level in table])

    east = wrapped(np.interp(distance_km, drops_km, longitude))
    track = [
        latitude_axis(np.interp(distance_km, drops_km, latitude).round(4), "distance"),
        longitude_axis(east.round(4), "distance"),
    ]
    times = [drop.time for drop in drops if timed and drop.time]
    if times:
        clock = time_axis(times)
        seconds = np.interp(distance_km, drops_km, clock.values).round()
        track.append(Axis(clock.name, seconds, clock.units, clock.attributes, "distance"))
    down = {"standard_name": "depth", "positive": "down", "axis": "Z"}
    field = Field(
        name="temperature",
        values=values.round(3),
        units="degree_Celsius",
        axes=(
            Axis("depth", (depth_step_m * np.arange(rows, dtype=np.float64)).round(6), "m", down),
            Axis("distance", distance_km, "km", {"long_name": "distance along the track"}),
        ),
        auxiliary=tuple(track),
        attributes={"standard_name": "sea_water_temperature"},
        resolution=RESOLUTION_C,
    )
    dates = f", {times[0].date()} to {times[-1].date()}" if times else ""
    attributes = {
        "title": f"{ships[0] if ships else 'Temperature section'}: {len(drops)} drops{dates}",
        "comment": f"Linear interpolation of usable XBT samples, across gaps of up to {gap_km:.0f} km.",
    }
    return Section(field, drops_km, attributes)


def _levels(profile: Profile, step_m: float, bottom_m: float) -> Floats:
    kept = np.flatnonzero(profile.usable())
    depth_m, temperature_c = profile.depth_m[kept], profile.temperature_c[kept]
    levels_m = step_m * np.arange(math.floor(max(min(depth_m[-1], bottom_m), -step_m) / step_m + 1e-9) + 1)
    values = np.interp(levels_m, depth_m, temperature_c, left=None if depth_m[0] <= _SURFACE_M else np.nan)
    # Chosen points lie far apart by design, so only a gap that had unusable samples in it is a hole.
    for hole in np.flatnonzero((np.diff(kept) > 1) & (np.diff(depth_m) > _BRIDGED_M)):
        values[(levels_m > depth_m[hole]) & (levels_m < depth_m[hole + 1])] = np.nan
    return values


def _round_step(most: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(most := max(most, 0.01)) + 1e-9)
    return max(factor * power for factor in (1, 2, 5) if factor * power <= most * (1 + 1e-6))


def _along(distance_km: Floats, drops_km: Floats, level_c: Floats, gap_km: float, near_km: float) -> Floats:
    """One depth. A drop beside a gap still gives its value to the nearest column."""
    present = np.isfinite(level_c)
    if not present.any():
        return np.full(len(distance_km), np.nan)
    at_km, level_c = drops_km[present], level_c[present]
    after = np.searchsorted(at_km, distance_km, "right")
    edges_km = np.concatenate([[-np.inf], at_km, [np.inf]])
    behind_km, ahead_km = distance_km - edges_km[after], edges_km[after + 1] - distance_km
    nearest_c = level_c[np.where(behind_km <= ahead_km, after - 1, after)]
    beside_c = np.where(np.minimum(behind_km, ahead_km) <= near_km, nearest_c, np.nan)
    return np.where(behind_km + ahead_km <= gap_km, np.interp(distance_km, at_km, level_c), beside_c)
