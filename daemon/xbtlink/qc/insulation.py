"""Sea water reaches the wire through its insulation. That lowers the resistance, so it always reads warm.

The sea has warm layers too, so warmth alone proves little. The sign of a fault is how suddenly it comes.
A nick can heal, and the trace comes back; a leak does not.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from xbtcodecs.arrays import least, most
from xbtcodecs.profile import Finding, Flag
from xbtlink.qc import seas
from xbtlink.qc.drop import (
    SHARPEST_SHARE,
    Drop,
    coolest_so_far,
    first_true,
    foot_of_warming,
    interleaved,
    lively,
    running_median,
    runs,
)
from xbtlink.qc.settings import Code, Limits

_SUDDEN_M = 2.0
_LIVELY_FACTOR = 2.0
_TREND_M = 50
_SPIKE_M = 6
_FASTER = 1.4
_HEALED_M = 25  # a nick has healed once the trace has run true for this long
_BACK_WITHIN_C = 0.1
_LEVEL_C = 0.02
_WARMEST_LAYER_C = 8  # above the water that it slides into


def leakage(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """A sudden warming that the trace does not come back from."""
    for first, last in _excursions(drop, limits):
        if last is None:
            sentence = "From {top} the reading is too warm: the wire was damaged, and leaking."
            yield drop.finding(Code.LEAKAGE, Flag.BAD, sentence, first)


def insulation_penetration(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """A sudden warming with a slow recovery. Some of the error remains below."""
    depth_m = drop.depth_m
    nicks: list[tuple[int, int]] = []
    for first, last in _excursions(drop, limits):
        if last is None:
            break
        if depth_m[last] - depth_m[first] <= _SPIKE_M:
            yield drop.finding(Code.SPIKE, Flag.BAD, "A warm spike {where} is not the sea.", first, last)
            continue
        if nicks and depth_m[first] - depth_m[nicks[-1][1]] < _HEALED_M:
            first = nicks.pop()[0]
        nicks.append((first, len(drop) - 1 if depth_m[-1] - depth_m[last] < _HEALED_M else last))
    for first, last in nicks:
        sentence = (
            "A nick in the wire made the reading too warm {where}. Check that the wire clears the hull."
        )
        yield drop.finding(Code.INSULATION, Flag.BAD, sentence, first, last)
    healed = [last + 1 for _, last in nicks if last + 1 < len(drop)]
    if healed and depth_m[healed[0]] <= limits.shallow_nick_m:
        # To reject all below it would cost the whole drop, and the deep water can still be compared.
        sentence = "From {top}, below the nick, the reading may be a little too warm."
        yield drop.finding(Code.INSULATION, Flag.PROBABLY_GOOD, sentence, healed.pop(0))
    if healed:
        sentence = "A nick seldom heals fully, so the reading from {top} is probably still too warm."
        yield drop.finding(Code.INSULATION, Flag.PROBABLY_BAD, sentence, healed[0])


def wire_stretch(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """A smooth warming at depth. Outflows of salty seas look alike, so a small one is only remarked on."""
    start = drop.index(limits.upper_ocean_m)
    deep_c = drop.smooth_c[start:]
    coolest_c = coolest_so_far(deep_c)
    excess_c = deep_c - coolest_c
    if most(excess_c) <= min(limits.inversion_c, limits.stretch_c):
        return
    if not drop.context.thinned:  # the way back from a wide cold spike is no warming
        deep_c = running_median(deep_c, 21)
        coolest_c = coolest_so_far(deep_c)
        excess_c = deep_c - coolest_c
    for first, last in _excursions(drop, limits):
        excess_c[max(first - start, 0) : None if last is None else max(last + 1 - start, 0)] = 0
    peak = int(excess_c.argmax())
    # In cold seas salt, not heat, keeps the layers in order, and warm water below cold is the rule.
    scale = 2 if coolest_c[peak] < limits.cold_water_c else 1
    if (
        excess_c[peak] <= scale * min(limits.inversion_c, limits.stretch_c)
        or deep_c[peak] < limits.cold_water_c
    ):
        return
    coolest = int((excess_c[:peak] <= _LEVEL_C).nonzero()[0][-1])
    first = start + foot_of_warming(drop.depth_m[start:], deep_c, coolest, peak)
    sentence = f"From {{top}} the water seems to warm by {excess_c[peak]:.1f} °C. "
    outflow = deep_c[peak] <= seas.warmest_outflow_c(drop.context.profile)
    if excess_c[peak] > scale * limits.stretch_c and not outflow:
        sentence += "The wire was probably stretched or leaking."
        yield drop.finding(Code.WIRE_STRETCH, Flag.PROBABLY_BAD, sentence, first)
    else:
        sentence += "It may be real, or a stretched wire; another drop would tell."
        yield drop.finding(Code.WIRE_STRETCH, Flag.PROBABLY_GOOD, sentence, first)


def _excursions(drop: Drop, limits: Limits) -> Sequence[tuple[int, int | None]]:
    """The first and last sample of each sudden warming. The last is None if the trace stays warm."""
    reach = 1 if drop.context.thinned else 3
    if len(drop) <= reach:
        return ()
    rises_c = drop.steps_c if reach == 1 else drop.smooth_c[reach:] - drop.smooth_c[:-reach]
    return _follow_rises(drop, limits, reach) if most(rises_c) >= limits.jump_c else ()


@lru_cache(maxsize=1)  # three checks ask in turn
def _follow_rises(drop: Drop, limits: Limits, reach: int) -> Sequence[tuple[int, int | None]]:
    depth_m, smooth_c = drop.depth_m, drop.smooth_c
    rises_c = smooth_c[reach:] - smooth_c[:-reach]
    spans = np.maximum((depth_m[reach:] - depth_m[:-reach]) / _SUDDEN_M, 1.0)
    upper = lively(drop, limits)[:-reach]
    least_c = limits.jump_c * spans
    least_c[upper] *= _LIVELY_FACTOR
    found: list[tuple[int, int | None]] = []
    done = 0
    for foot, _ in runs(rises_c >= least_c):
        crest = foot + reach
        if foot < done or (upper[foot] and _gathers_gradually(drop, foot, crest)):
            continue
        if interleaved(drop, limits, foot) and _could_be_a_layer(drop, foot, crest):
            continue
        if (
            reach > 1
            and foot > 15
            and rises_c[foot] < 4 * sorted(drop.turns_c[foot - 16 : foot - 1].tolist())[7]
        ):
            continue  # one swing among many: noise
        if smooth_c[crest] - drop.at(depth_m[foot] - 5) < rises_c[foot] / 2:
            continue  # the way back from a cold spike
        last = _recovery(drop, limits, foot, crest, least(smooth_c[max(foot - reach + 1, 0) : foot + 1]))
        found.append((crest if drop.context.thinned else max(foot - 1, 0), last))
        if last is None:
            break
        done = last
    return found


def _gathers_gradually(drop: Drop, foot: int, crest: int) -> bool:
    """The edge of a real warm layer is rounded by mixing."""
    rise_c = drop.smooth_c[crest] - drop.smooth_c[foot]
    lead_c = drop.smooth_c[foot] - drop.at(drop.depth_m[foot] - _SUDDEN_M)
    return bool(lead_c > rise_c / 5 or most(drop.steps_c[foot : crest + 2]) < 0.4 * rise_c)


def _could_be_a_layer(drop: Drop, foot: int, crest: int) -> bool:
    """Whether a thermistor could have followed it. Thinning leaves nothing to tell by but its size."""
    edge_c = drop.temperature_c[max(foot - 1, 0) : crest + 4]
    rise_c = most(edge_c) - least(edge_c) if not drop.context.thinned else float(drop.steps_c[foot])
    sharp = not drop.context.thinned and most(edge_c[1:] - edge_c[:-1]) > SHARPEST_SHARE * rise_c
    return rise_c < _WARMEST_LAYER_C and not sharp


def _recovery(drop: Drop, limits: Limits, foot: int, crest: int, base_c: float) -> int | None:
    """The last sample before the trace rejoins the line that it was following."""
    depth_m, smooth_c = drop.depth_m, drop.smooth_c
    stop = int(depth_m.searchsorted(depth_m[foot] + limits.recovery_m, side="right"))
    below_m, excess_c = depth_m[crest:stop] - depth_m[foot], smooth_c[crest:stop] - base_c
    trend = (base_c - drop.at(depth_m[foot] - _TREND_M)) / _TREND_M
    back = excess_c <= _BACK_WITHIN_C + min(max(trend, 0), 0.005) * below_m
    if (level := first_true(back)) is None:
        return None
    level_m = below_m[level]
    # Where the sea is cooling, a reading that stays too warm also regains its old level, but no faster.
    regained_m = depth_m[foot] + level_m
    cooling_c = (-trend * level_m + drop.at(regained_m) - drop.at(regained_m + level_m)) / 2
    if level_m > _SPIKE_M and most(excess_c[: level + 1]) < _FASTER * cooling_c:
        return None
    back &= (excess_c <= _BACK_WITHIN_C + trend * below_m) | (below_m >= 2 * level_m)
    rejoined = stop - 1 if (first := first_true(back)) is None else crest + first
    return max(rejoined - 1, crest) if drop.context.thinned else rejoined
