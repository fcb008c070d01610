"""A wire that stretches, or leaks a little, reads too warm. The trace bulges, and may cool again below.

Warm water can lie under cold only where it is saltier. So the same shape is a fault in the open subtropics
and the sea itself off Somalia, and a neighbour that has it too shows that it is real.
"""

from collections.abc import Iterator

import numpy as np

from xbtcodecs.arrays import most
from xbtcodecs.profile import Finding, Flag
from xbtlink.qc import land, seas
from xbtlink.qc.drop import Drop, coolest_so_far, foot_of_warming, last_true, running_median, runs, swings
from xbtlink.qc.neighbours import nearby, trusted
from xbtlink.qc.seas import Layering
from xbtlink.qc.settings import Code, Limits

_LEVEL_C = 0.02
_STALLED_C = 0.1
_LEAD_M = 30
_FLICKER_C = 0.035
_FLICKER_SHARE = 0.1
_HEAVE_M = 50
_SAME_WATER_C = 1


def warm_bulge(drop: Drop, limits: Limits) -> Iterator[Finding]:
    depth_m, smooth_c = drop.depth_m, drop.smooth_c
    least_c = min(limits.bulge_c, limits.layered_bulge_c)
    if most(excess_c := smooth_c - coolest_so_far(smooth_c)) < least_c:
        return
    if not drop.context.thinned:  # the way back from a wide cold spike is no warming
        smooth_c = running_median(smooth_c, 21)
        excess_c = smooth_c - coolest_so_far(smooth_c)
    for first, last in runs(excess_c > _LEVEL_C):
        peak = first + int(excess_c[first : last + 1].argmax())
        rise_c, foot = float(excess_c[peak]), first - 1
        # One that the end of the trace cuts short has not shown how thick it is.
        least_m = limits.bulge_m / 2 if last == len(drop) - 1 else limits.bulge_m
        if rise_c < least_c or depth_m[last] - depth_m[foot] < least_m:
            continue
        ragged = rise_c >= limits.layered_bulge_c and _is_ragged(drop, first, last)
        if not ragged and rise_c < _most_natural_c(drop, limits, peak):
            continue
        start = foot_of_warming(depth_m, smooth_c, foot, peak)
        if not drop.context.thinned:  # the error stalls the sea's cooling before it turns the trace
            cooling = last_true(np.abs(smooth_c[:start] - smooth_c[start]) > _STALLED_C)
            start = max(0 if cooling is None else cooling + 1, drop.index(depth_m[start] - _LEAD_M))
        sentence = f"Below {{top}} the water seems to warm by {rise_c:.1f} °C. "
        if _seen_nearby(drop, limits, foot, peak, rise_c):
            sentence += "A drop nearby has the same, so it is probably real."
            yield drop.finding(Code.BULGE, Flag.PROBABLY_GOOD, sentence, start)
        else:
            sentence += "The sea here does not: the wire was probably stretched or leaking."
            yield drop.finding(Code.BULGE, Flag.PROBABLY_BAD, sentence, start)
        return


def _most_natural_c(drop: Drop, limits: Limits, peak: int) -> float:
    """The largest thick inversion that the sea has at this place and depth."""
    profile, peak_m = drop.context.profile, drop.depth_m[peak]
    layering = seas.layering(profile)
    if layering is Layering.STRONG or (
        layering is Layering.SOME and drop.smooth_c[peak] < limits.cold_water_c
    ):
        return np.inf
    if layering is Layering.SOME:
        subpolar = drop.smooth_c[peak] < 2 * limits.cold_water_c
        return limits.layered_bulge_c if peak_m > limits.upper_ocean_m * (2 if subpolar else 1) else np.inf
    if peak_m > limits.upper_ocean_m:
        return limits.bulge_c
    # Rain leaves a cool skin of fresh water on the open sea, and rivers a far colder one on a winter shelf.
    return np.inf if land.is_near_land(profile) else limits.layered_bulge_c


def _is_ragged(drop: Drop, first: int, last: int) -> bool:
    """A leak flickers faster than a thermistor can follow. A noisy recorder does so all the way down."""
    if drop.context.thinned:
        return False
    turns = swings(drop, _FLICKER_C)
    inside = np.count_nonzero(turns[first:last])
    elsewhere = (np.count_nonzero(turns) - inside) / max(len(turns) - (last - first), 1)
    return bool(inside > (last - first) * max(_FLICKER_SHARE, 3 * elsewhere))


def _seen_nearby(drop: Drop, limits: Limits, foot: int, peak: int, rise_c: float) -> bool:
    context = drop.context
    top_m, bottom_m = drop.depth_m[foot] - _HEAVE_M, drop.depth_m[peak] + _HEAVE_M
    for other, _ in nearby(drop, (*context.before[:1], *context.after[:1]), limits):
        within = (
            trusted(other, despite=(Code.BULGE,)) & (other.depth_m >= top_m) & (other.depth_m <= bottom_m)
        )
        if np.count_nonzero(within):
            theirs_c = other.temperature_c[within]
            rises_c = theirs_c - coolest_so_far(theirs_c)
            same_water = abs(theirs_c[rises_c.argmax()] - drop.smooth_c[peak]) <= _SAME_WATER_C
            if same_water and most(rises_c) >= rise_c / 2:
                return True
    return False
