"""The GTSPP real-time tests of temperature, which hold for any instrument."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from xbtcodecs.arrays import Floats, most
from xbtcodecs.profile import Finding, Flag
from xbtlink.qc import seas
from xbtlink.qc.drop import Drop, by_layer, runs
from xbtlink.qc.settings import Code, Limits

_RED_SEA_DEEP_C = 23  # it is 21.5 °C to the floor
# A layer this thick, and this far outside the envelope, is a bias and no accident.
_BIAS_M = 25
_BIAS_C = 1
_THINNEST_LAYER_M = 2.5


def global_range(drop: Drop, limits: Limits) -> Iterator[Finding]:
    if drop.coldest_c < limits.min_c or drop.warmest_c > limits.max_c:
        sentence = (
            f"The reading {{where}} is outside {limits.min_c:g} to {limits.max_c:g} °C, which no sea is."
        )
        for run in runs((drop.temperature_c < limits.min_c) | (drop.temperature_c > limits.max_c)):
            yield drop.finding(Code.RANGE, Flag.BAD, sentence, *run)


def envelope(drop: Drop, limits: Limits) -> Iterator[Finding]:
    bottoms_m, warmest_c = _envelope(limits.envelope, seas.may_hold_red_sea_water(drop.context.profile))
    excess_c = drop.temperature_c - by_layer(drop, bottoms_m, warmest_c)
    for first, last in runs(excess_c > 0.0):
        sentence = "The reading {where} is warmer than any sea is at that depth."
        yield drop.finding(Code.ENVELOPE, Flag.PROBABLY_BAD, sentence, first, last)
        if drop.depth_m[last] - drop.depth_m[first] > _BIAS_M and excess_c[first : last + 1].max() > _BIAS_C:
            sentence = "The probe reads too warm, and there is no telling where that began."
            yield drop.finding(Code.ENVELOPE, Flag.PROBABLY_BAD, sentence)
            return


@lru_cache(maxsize=8)
def _envelope(rows: tuple[tuple[float, float], ...], red_sea: bool) -> tuple[Floats, Floats]:
    """The depths at which the limit changes, and the limits."""
    bottoms_m, warmest_c = np.array(rows).T
    return bottoms_m[:-1], np.maximum(warmest_c, _RED_SEA_DEEP_C) if red_sea else warmest_c


def spike(drop: Drop, limits: Limits) -> Iterator[Finding]:
    if (bend_c := _bend_c(drop, limits, limits.gtspp_spike_c)) is not None:
        spike_c = bend_c - np.abs(drop.steps_c[1:] + drop.steps_c[:-1]) / 2
        for first, last in runs(spike_c > limits.gtspp_spike_c):
            sentence = f"A spike of {spike_c[first : last + 1].max():.1f} °C {{where}} is not the sea."
            yield drop.finding(Code.SPIKE, Flag.BAD, sentence, first + 1, last + 1)


def gradient(drop: Drop, limits: Limits) -> Iterator[Finding]:
    if (bend_c := _bend_c(drop, limits, limits.gradient_c)) is not None:
        for first, last in runs(bend_c > limits.gradient_c):
            sentence = "The temperature {where} changes faster than it can in the sea."
            yield drop.finding(Code.GRADIENT, Flag.PROBABLY_BAD, sentence, first + 1, last + 1)


def _bend_c(drop: Drop, limits: Limits, limit_c: float) -> Floats | None:
    """|T2 − (T1 + T3)/2| where the three are close together; None if it is nowhere over the limit."""
    if len(drop) < 3 or drop.warmest_c - drop.coldest_c <= limit_c:
        return None
    if most(drop.turns_c) / 2 <= limit_c:
        return None
    bend_c = drop.turns_c / 2
    close_m = np.full(len(bend_c), limits.neighbours_m)
    if seas.may_interleave(drop.context.profile):  # a thin layer is thinned to three points
        close_m[drop.depth_m[1:-1] < limits.upper_ocean_m] = min(limits.neighbours_m, _THINNEST_LAYER_M)
    return np.where(drop.depth_m[2:] - drop.depth_m[:-2] <= close_m, bend_c, 0)
