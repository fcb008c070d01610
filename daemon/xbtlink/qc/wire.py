"""The wire breaks, on every drop that is left to run out.

The bare ends either short through the sea, which reads hot, or part cleanly, which reads cold. The recorder
then sits on one of its rails, or swings between them. A hot break comes on as a ramp, over seconds.
"""

from collections.abc import Iterator

import numpy as np

from xbtcodecs.arrays import least, most
from xbtcodecs.profile import Finding, Flag
from xbtlink.qc.drop import Drop, coolest_so_far, first_true, last_true, runs
from xbtlink.qc.settings import Code, Limits

_ON_RAIL_C = 0.011
_SPIKE_M = 3.5  # an excursion that is over within this is a spike
_BACK_WITHIN_C = 0.5
_FRAYING_M = 40  # the wire often leaks for a few seconds before it parts
_FRAYING_C = 0.12
_FAST_C = 0.055  # in one sample
_RISING_C = 0.015
_MARGIN_SAMPLES = 3
_THERMOCLINE_SAMPLES = 10
_STEEPEST_C = 1.0  # in one sample


def wire_break(drop: Drop, limits: Limits) -> Iterator[Finding]:
    signs = (_off_scale, _on_rail, _cold_jump, _cut_short)
    found = [at for find in signs if (at := find(drop, limits)) is not None]
    if not found:
        return
    first = _foot_of_thinned_ramp(drop, min(found)) if drop.context.thinned else _onset(drop, min(found))
    sentence = "The wire broke or ran out at {top}. Nothing below that is the sea."
    if not first:
        sentence = "The wire was broken from the start, or the probe made no contact in the launcher."
    yield drop.finding(Code.WIRE_BREAK, Flag.BAD, sentence, first)


def _off_scale(drop: Drop, limits: Limits) -> int | None:
    """Colder than sea water can be, or hot beneath cooler water: the Gulf is hot, but from the top."""
    if drop.coldest_c > limits.break_cold_c and drop.warmest_c < limits.break_hot_c:
        return None
    depth_m, temperature_c = drop.depth_m, drop.temperature_c
    cold = temperature_c <= limits.break_cold_c
    above_c = coolest_so_far(
        np.where(cold, np.inf, drop.smooth_c) if np.count_nonzero(cold) else drop.smooth_c
    )
    hot = (temperature_c >= limits.break_hot_c) & (temperature_c - above_c >= limits.break_jump_c)
    for first, last in runs(cold | hot):
        if last == len(drop) - 1 or depth_m[last] - depth_m[first] > _SPIKE_M:
            return first
        before, after = max(first - 1, 0), last + 1
        if not drop.context.thinned:
            before, after = max(first - 3, 0), min(last + 3, len(drop) - 1)
        if first and temperature_c[after] - temperature_c[before] > _BACK_WITHIN_C:
            return first
    return None


def _on_rail(drop: Drop, limits: Limits) -> int | None:
    """The last samples are all on a rail, however warm the sea above them was."""
    temperature_c = drop.temperature_c
    last_c = float(temperature_c[-1])
    if not any(abs(last_c - rail_c) <= _ON_RAIL_C for rail_c in limits.rails_c):
        return None
    off = np.ones(len(temperature_c), bool)
    for rail_c in limits.rails_c:
        if drop.coldest_c - 2 * _ON_RAIL_C < rail_c < drop.warmest_c + 2 * _ON_RAIL_C:
            off &= np.abs(temperature_c - rail_c) > _ON_RAIL_C
    return 0 if (last := last_true(off)) is None else last + 1


def _cold_jump(drop: Drop, limits: Limits) -> int | None:
    """A lasting fall within one sample. A thermistor spreads even the sharpest real one over several."""
    if drop.context.thinned or len(drop) < 20:
        return None
    steps_c, depth_m, temperature_c = drop.steps_c, drop.depth_m, drop.temperature_c
    if least(steps_c[1:-10]) > -limits.break_jump_c:
        return None
    at = (steps_c[1:-10] <= -limits.break_jump_c).nonzero()[0] + 1
    alone = np.abs(steps_c[at - 1]) + np.abs(steps_c[at + 1]) < -steps_c[at] / 10
    lasts = temperature_c[at + 10] - temperature_c[np.maximum(at - 10, 0)] < steps_c[at] / 2
    at = at[alone & lasts & (depth_m[at + 1] - depth_m[at] < _SPIKE_M / 2)]
    return int(at[0]) + 1 if at.size else None


def _cut_short(drop: Drop, limits: Limits) -> int | None:
    """The recording stopped on the way to a rail."""
    depth_m, temperature_c, steps_c = drop.depth_m, drop.temperature_c, drop.steps_c
    if len(drop) < 3 or (drop.context.thinned and steps_c[-1] <= 0):
        return None
    foot = drop.index(depth_m[-1] - _FRAYING_M)
    foot += int(temperature_c[foot:].argmin())
    rises_c = steps_c[foot:]
    if temperature_c[-1] - temperature_c[foot] > 2 * limits.break_jump_c and least(rises_c) > -_BACK_WITHIN_C:
        steep = rises_c > np.maximum(np.diff(depth_m[foot:]), 0.5)  # 1 °C a metre
        if (first := first_true(steep)) is not None:
            return foot + first + 1
    if not drop.context.thinned and len(drop) > 30:
        sizes_c = np.abs(steps_c[-30:])
        sudden = sizes_c[-2:] > max(limits.spike_c, 5 * most(sizes_c[:-2]))
        if (first := first_true(sudden)) is not None and depth_m[-1] > limits.upper_ocean_m:
            return len(drop) - 2 + first
    return None


def _onset(drop: Drop, first: int) -> int:
    """Climb from a sample that is surely bad to where the trouble began."""
    temperature_c = drop.temperature_c
    first = _foot_of_ramp(drop, first)
    start = drop.index(drop.depth_m[first] - _FRAYING_M)
    above_c = temperature_c[start : first + 1]
    if len(above_c) > 3:
        coolest_after_c = coolest_so_far(above_c[::-1])[::-1]
        if (for_good := first_true(coolest_after_c[2:] - above_c[:-2] > _FRAYING_C)) is not None:
            first = _foot_of_ramp(drop, start + for_good + 2)
    return max(first - _MARGIN_SAMPLES, 0)


def _foot_of_ramp(drop: Drop, first: int) -> int:
    """The first sample of the unbroken fast change that leads to this one."""
    steps_c, temperature_c = drop.steps_c[:first], drop.temperature_c[: first + 1]
    if not first:
        return 0
    ramp = np.abs(steps_c) > _FAST_C
    if steps_c[-1] > 0:  # the sea seldom warms, so a slower rise counts too
        ramp |= steps_c > _RISING_C
        ramp[2:] |= temperature_c[3:] - temperature_c[:-3] > 3 * _RISING_C
        # Steady cooling is the sea, however fast.
        cooling = (steps_c < 0.0) & (steps_c > -_STEEPEST_C)
        for top, foot in runs(cooling, shortest=_THERMOCLINE_SAMPLES + 1)[-1:]:
            ramp[top : foot + 1] = False
    return 0 if (calm := last_true(~ramp)) is None else min(calm + 2, first)


def _foot_of_thinned_ramp(drop: Drop, first: int) -> int:
    depth_m, steps_c = drop.depth_m, drop.steps_c
    while first > 1 and steps_c[first - 2] > 0.05 * max(depth_m[first - 1] - depth_m[first - 2], 2):
        first -= 1
    return first
