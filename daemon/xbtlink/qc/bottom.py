"""The probe lands, and the recorder goes on counting depth.

From then on the thermistor lies in one place: the trace is smooth, never cools again, and often creeps
warmer. But the deep Mediterranean, the Red Sea and polar seas are flat too, so a flat tail alone proves
nothing. There must also be the jolt of the landing, or a corner where cooling stops dead, which those seas
approach gradually.
"""

from collections.abc import Iterator

import numpy as np

from xbtcodecs.arrays import least, most
from xbtcodecs.profile import Finding, Flag
from xbtlink.qc import land, seas
from xbtlink.qc.drop import Drop, interleaved, runs, share
from xbtlink.qc.settings import Code, Limits

_LEAST_TAIL_M = 12
_SETTLING_M = 40  # the longest that the reading takes to come back from the jolt
_WATCHED_M = 300
_ABOVE_M = 10
_MOST_SHIFT_C = 0.4
_STILL_C = 0.005
_STILL_C_PER_M = 0.0004
_FLAT_SEA_FACTOR = 5  # where the water itself is flat, the jolt is the only evidence
_MOST_CREEP_C = 1.5
_MOST_EBB_C = 0.6
_MOST_COLD_CREEP_C = 0.25  # more than this in cold water is an inversion
_SURE_CREEP_C = 0.08  # more than pressure adds over the shortest tail
_ROUGH_C = 0.03
_DEPTH_ERROR = 0.1  # of the fall rate and the sounding together
_SOUNDING_ERROR_M = 10  # the ship moves on, and its sounder is under the keel
_SAME_WATER_C = 0.25
_INVERSION_C = 0.5
_INVERSION_SAMPLES = 6  # the least that mixing spreads one over
_WINTER_LAYER_M = 100


def hit_bottom(drop: Drop, limits: Limits) -> Iterator[Finding]:
    water_m = drop.context.profile.water_depth_m
    water_m = water_m if water_m is not None and water_m > 0 else None
    if (blow := _hard_landing(drop, limits, water_m)) is not None:
        yield drop.finding(Code.HIT_BOTTOM, Flag.BAD, "The probe hit the bottom at {top}.", blow)
        return
    jolt = None if drop.context.thinned else _jolt(drop, limits)
    first = jolt if jolt is not None else _corner(drop, limits)
    if first is not None and water_m is not None:
        landed_m = drop.depth_m[first]
        doubtful = jolt is None or drop.depth_m[-1] - landed_m < limits.bottom_tail_m
        if landed_m > water_m + max(5, 0.02 * water_m) or (doubtful and landed_m < water_m / 2):
            first = None
    if first is not None:
        sure = jolt is not None or (
            water_m is not None and abs(drop.depth_m[first] - water_m) <= _DEPTH_ERROR * water_m
        )
        sentence = f"The probe {'hit' if sure else 'seems to have hit'} the bottom at {{top}}."
        yield drop.finding(Code.HIT_BOTTOM, Flag.BAD if sure else Flag.PROBABLY_BAD, sentence, first)
    elif water_m is not None and drop.depth_m[-1] > water_m:
        first = int(drop.depth_m.searchsorted(water_m, side="right"))
        sentence = f"The water is {water_m:.0f} m deep, so the probe was on the bottom from there."
        flag = Flag.BAD
        if drop.smooth_c[first] - drop.smooth_c[-1] > 1:
            sentence = (
                f"The water depth is given as {water_m:.0f} m, but the probe fell on. Check that depth."
            )
            flag = Flag.PROBABLY_BAD
        yield drop.finding(Code.HIT_BOTTOM, flag, sentence, first)


def near_bottom(depth_m: float, water_m: float) -> bool:
    """Whether a probe may have landed here, in water that is said to be this deep."""
    return abs(depth_m - water_m) <= max(_DEPTH_ERROR * water_m, _SOUNDING_ERROR_M)


def _hard_landing(drop: Drop, limits: Limits, water_m: float | None) -> int | None:
    """A blow that hurts the wire looks like a leak, but is at the bottom, or has no colder water below."""
    depth_m, temperature_c = drop.depth_m, drop.temperature_c
    if water_m is None and drop.context.thinned:
        return None
    for foot, _ in runs(drop.steps_c >= limits.jump_c):
        first = foot + 1 if drop.context.thinned else foot
        if water_m is not None:
            if near_bottom(depth_m[foot], water_m) and not _falls_on(drop, foot):
                return min(first, int(depth_m.searchsorted(water_m, "right")))
        elif depth_m[foot] < limits.upper_ocean_m and depth_m[-1] - depth_m[foot] >= limits.bottom_tail_m:
            if not land.is_near_land(drop.context.profile):
                return None
            if not _falls_on(drop, foot):
                change_c = temperature_c[foot:] - drop.smooth_c[max(foot - 2, 0)]
                if share(np.abs(change_c) < _SAME_WATER_C) > 1 / 3:
                    return first
    return None


def _falls_on(drop: Drop, foot: int) -> bool:
    colder = drop.smooth_c[foot:] < drop.smooth_c[max(foot - 2, 0)] - _SAME_WATER_C
    return share(colder) > 0.1


def _jolt(drop: Drop, limits: Limits) -> int | None:
    """The first sudden flick after which the probe is at rest."""
    depth_m, restless_m = drop.depth_m, np.inf
    for first, before, after in _flicks(drop, limits):
        if not _at_rest(drop, limits, before, after) or _cools_on(drop, before, after):
            restless_m = min(restless_m, depth_m[first])
            continue
        # A wire that gives way long after the landing looks like a second one, and hides the first.
        if depth_m[first] - restless_m > limits.bottom_tail_m:
            earlier = _jolt(drop.part(0, before), limits)
            if earlier is not None and depth_m[first] - depth_m[earlier] > limits.bottom_tail_m:
                return earlier
        return first
    return None


def _flicks(drop: Drop, limits: Limits) -> Iterator[tuple[int, int, int]]:
    """Flicks far above the noise, with no colder water below: where each starts, and a sample either side."""
    if (count := len(drop)) < 20:
        return
    depth_m, smooth_c, steps_c = drop.depth_m, drop.smooth_c, drop.steps_c
    # Water that a thermistor passes through cannot turn its reading around within one sample.
    turns_c = drop.turns_c
    warms_c = np.maximum(steps_c[1:], steps_c[:-1])
    least_c = max(limits.bottom_impact_c, 2.5 * drop.resolution_c) - 1e-6
    near_end = smooth_c[1:-1] < most(smooth_c[-count // 10 :]) + _MOST_CREEP_C
    flat_sea = seas.flat_below_thermocline(drop.context.profile)
    for first, last in runs((warms_c >= least_c) & (turns_c >= least_c) & near_end, bridge=3):
        before, after = max(first - 2, 0), last + 4
        if after >= count or depth_m[-1] - depth_m[after] < _LEAST_TAIL_M:
            return
        size_c = max(turns_c[first : last + 1].tolist())
        naturally_flat = flat_sea or smooth_c[before] < limits.cold_water_c
        if naturally_flat and size_c < _FLAT_SEA_FACTOR * limits.bottom_impact_c:
            continue
        # The blow can shift the reading for good, by a part of its own size.
        floor_c = (
            min(smooth_c[before : last + 2].tolist()) - limits.bottom_flat_c - min(size_c / 2, _MOST_SHIFT_C)
        )
        if np.count_nonzero(smooth_c[after:] < floor_c) > (count - after) / 20:
            continue
        if naturally_flat and _is_cold_spike(drop, before, after):
            continue
        if interleaved(drop, limits, first) and _is_inversion(drop, first, last):
            continue
        around_c = np.concatenate((turns_c[max(first - 60, 0) : before], turns_c[after + 8 : after + 68]))
        if not around_c.size or np.count_nonzero(around_c <= size_c / 4) > len(around_c) * 9 // 10:
            yield first, before, after


def _is_cold_spike(drop: Drop, before: int, after: int) -> bool:
    """Interference leaves the reading where it was. A blow shakes it, or warms it."""
    change_c = drop.temperature_c[before : after + 1] - drop.smooth_c[before]
    slight_c = -least(change_c) / 4
    return most(change_c) < slight_c and bool(np.count_nonzero(np.abs(change_c) > slight_c) <= 2)


def _is_inversion(drop: Drop, first: int, last: int) -> bool:
    """On a winter shelf, cold fresh water lies on warm. The warming is steep, but never sudden or shaky."""
    steps_c = drop.steps_c[max(first - _INVERSION_SAMPLES, 0) : last + 2 + _INVERSION_SAMPLES]
    if least(steps_c) <= -_ROUGH_C:
        return False
    rise_c = float(steps_c.sum())
    return rise_c > _INVERSION_C and most(steps_c) < rise_c / _INVERSION_SAMPLES


def _corner(drop: Drop, limits: Limits) -> int | None:
    """The end of a thermocline, below which the trace never cools again. A soft bottom gives no jolt."""
    depth_m, smooth_c = drop.depth_m, drop.smooth_c
    first = int((smooth_c <= least(smooth_c) + limits.bottom_flat_c).argmax())
    tail_m = depth_m[-1] - depth_m[first]
    if not first or tail_m < limits.bottom_tail_m / 2 or smooth_c[first] < limits.cold_water_c:
        return None
    if seas.flat_below_thermocline(drop.context.profile):
        return None
    if drop.at(depth_m[first] - _ABOVE_M) - smooth_c[first] < limits.bottom_kink_c:
        return None
    if tail_m < limits.bottom_tail_m and smooth_c[-1] - least(smooth_c[first:]) < _SURE_CREEP_C:
        return None  # the tide mixes a layer this thick on the floor of a shelf sea
    chilled = smooth_c[first] < 2 * limits.cold_water_c and depth_m[first] < limits.upper_ocean_m
    if chilled and drop.at(depth_m[first] + _WINTER_LAYER_M) - smooth_c[first] > _INVERSION_C:
        return None  # last winter's water, over the warmer and saltier water of a fjord or a shelf
    if not _at_rest(drop, limits, first, first):
        return None
    return first + 1 if drop.context.thinned else first


def _at_rest(drop: Drop, limits: Limits, before: int, after: int) -> bool:
    """Whether the trace is smooth and nearly level. Later on, a wire that drags on the bottom may leak."""
    depth_m, smooth_c = drop.depth_m, drop.smooth_c
    end_m = min(depth_m[-1], depth_m[after] + _WATCHED_M)
    settled_m = depth_m[after] + min(_SETTLING_M, (end_m - depth_m[after]) / 3)
    count = max(int((end_m - settled_m) / 5), 4)
    tail_c = np.interp(np.linspace(settled_m, end_m, count), depth_m, smooth_c)
    range_c = most(tail_c) - least(tail_c)
    if smooth_c[before] < limits.cold_water_c:
        allowed_c = _MOST_COLD_CREEP_C * max((depth_m[-1] - depth_m[after]) / _WATCHED_M, 1)
        if range_c > _MOST_COLD_CREEP_C or most(smooth_c[after:]) - smooth_c[after] > allowed_c:
            return False
    elif range_c > _MOST_CREEP_C or most(np.fmax.accumulate(tail_c) - tail_c) > _MOST_EBB_C:
        return False
    # Water has layers. The harder the jolt, the less the tail has to prove.
    rough_c = max(_ROUGH_C, abs(drop.temperature_c[before:after] - smooth_c[before]).max(initial=0) / 4)
    bends_c = np.sort(np.abs(np.diff(tail_c, 2)))
    return bool(bends_c[len(bends_c) * 3 // 4] <= min(rough_c, 4 * _ROUGH_C) + 1e-6)


def _cools_on(drop: Drop, before: int, after: int) -> bool:
    """Whether the end is the coolest part of the tail, and cooler than the water above the flick."""
    if not (third := (len(drop) - after) // 3):
        return True
    start_c, middle_c, end_c = np.sort(drop.smooth_c[-3 * third :].reshape(3, third))[:, third // 2]
    still_c = max(_STILL_C, _STILL_C_PER_M * (drop.depth_m[-1] - drop.depth_m[after]) / 3)
    return bool(end_c < drop.smooth_c[before] - _STILL_C and end_c < min(start_c, middle_c) - still_c)
