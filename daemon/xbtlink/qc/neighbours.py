"""A drop against the ship's drops on each side. A front changes the drops that follow; a fault does not.

Eddies and internal waves lift and sink the layers, so a neighbour's water may lie some way above or below
where the neighbour had it. A leak makes water that is warmer than that allows. With drops on one side only,
a front and a fault look alike, so nothing is rejected and another probe is advised.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats, least, most
from xbtcodecs.profile import Finding, Flag, Profile
from xbtlink.qc.drop import Drop, coolest_so_far, runs, unrejected, warmer_or_colder, windows
from xbtlink.qc.settings import Code, Limits
from xbtlink.qc.track import leg

_STEP_M = 10
_LEVELS_M = np.arange(_STEP_M, 2500, _STEP_M, dtype=np.float64)
_UNKNOWN_C = np.full(len(_LEVELS_M), np.nan)
_WARM_LEVELS = 4
_DIFFERENT_LEVELS = 10
_SAME_DROP_H = 1.5 / 60  # another file of the same drop is no witness
_DRIFT_KM_PER_H = 1
_LEAD_M = 20
_UPPER_FACTOR = 3
_SOUND_SHARE = 0.1
_HIDDEN_M = 60
_EDDY_SINKS_M = 600  # as the thermocline does across the Gulf Stream
_EDDY_FOOT_LEVELS = 20
_EDDY_SLACK_C = 0.3
_EDDY_SURFACE_SHARE = 0.75


class _Witness(NamedTuple):
    turn: int  # on its side, from 0
    km: float
    levels_c: Floats  # NaN where it has no reading to be trusted


def neighbours(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """Deep water that is warmer than on both sides. A damaged wire never reads cold."""
    if not (drop.context.before and drop.context.after):
        return
    levels_m, ours_c, before = _at_levels(drop, limits)
    if not (before and _may_be_too_warm(ours_c, before, limits)):
        return
    if not (after := _enough(_witnesses(drop, drop.context.after, levels_m, limits))):
        return
    # Between two drops, the nearer says more.
    apart_km = math.sqrt(before[0].km * after[0].km)
    warmest_c = np.maximum(_warmest_c(before, apart_km, limits), _warmest_c(after, apart_km, limits))
    if (span := _too_warm(levels_m, ours_c, warmest_c, limits)) is None:
        return
    share = before[0].km / (before[0].km + after[0].km)
    expected_c = (1 - share) * _nearest_c(before) + share * _nearest_c(after)
    error_c = ours_c - expected_c
    if _is_eddy(levels_m[: span.stop], ours_c[: span.stop], expected_c[: span.stop], limits):
        return
    # The upper ocean differs from drop to drop for reasons of its own.
    leeway_c = (warmest_c - expected_c) * np.where(levels_m < limits.upper_ocean_m, _UPPER_FACTOR, 1)
    above = slice(min(span.start + _DIFFERENT_LEVELS, span.stop))
    top_m = _onset_m(levels_m[above], error_c[above], leeway_c[above])
    sentence = (
        f"Below {{top}} the reading is up to {most(error_c[span]):.1f} °C warmer than the drops before and "
        "after it. The wire was probably leaking."
    )
    first = drop.index(min(top_m, levels_m[span.start]) - _LEAD_M)
    yield drop.finding(Code.NEIGHBOURS, Flag.PROBABLY_BAD, sentence, first)


def previous_drop(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """Deep water that differs from the last drop's, and that no other drop bears out."""
    if not drop.context.before:
        return
    levels_m, ours_c, before = _at_levels(drop, limits)
    before = [one for one in before if one.turn < 2]
    if not before or before[0].km > limits.previous_km:
        return
    error_c = ours_c - _nearest_c(before)
    limit_c = limits.previous_c + limits.previous_c_per_km * before[0].km
    different = (np.abs(error_c) > limit_c) & (levels_m >= limits.upper_ocean_m)
    spans = runs(different, shortest=_DIFFERENT_LEVELS)
    span = slice(spans[0][0], spans[0][1] + 1) if spans else None
    if span is None and _may_be_too_warm(ours_c, before, limits):
        span = _too_warm(levels_m, ours_c, _warmest_c(before, before[0].km, limits), limits)
    if span is None:
        return
    amount_c = float(error_c[span].mean())
    others = (*drop.context.before[before[0].turn + 1 : 2], *drop.context.after[:1])
    for other in _witnesses(drop, others, levels_m, limits):
        if np.mean((ours_c - other.levels_c)[span]) / amount_c < 0.5:
            return
    sentence = (
        f"The water {{where}} is {warmer_or_colder(amount_c)} than at the last drop. "
        "It may be a front, or a faulty probe; another drop would tell."
    )
    ends = drop.index(levels_m[span.start]), drop.index(levels_m[span.stop - 1] + _STEP_M)
    yield drop.finding(Code.PREVIOUS, Flag.PROBABLY_GOOD, sentence, *ends)


def nearby(drop: Drop, others: Iterable[Profile], limits: Limits) -> Iterator[tuple[Profile, float]]:
    """Those that are close enough to compare with, and how far the water between has come, in km."""
    for other in others:
        way = leg(drop.context.profile, other)
        if way and way.km <= limits.neighbours_km and _SAME_DROP_H < way.hours <= limits.previous_h:
            yield other, way.km + _DRIFT_KM_PER_H * way.hours


def trusted(other: Profile, despite: Collection[Code] = ()) -> NDArray[np.bool_]:
    """The samples that a neighbour's own checks left, whatever its neighbours said for or against."""
    ignored, findings = (Code.NEIGHBOURS, *despite), other.quality.findings if other.quality else ()
    faults = [
        f for f in findings if (f.flag >= Flag.PROBABLY_BAD or f.code == Code.BULGE) and f.code not in ignored
    ]
    return unrejected(other, faults)


@lru_cache(maxsize=1)  # two checks ask in turn
def _at_levels(drop: Drop, limits: Limits) -> tuple[Floats, Floats, list[_Witness]]:
    """The levels that the drop reaches, its readings there, and those of the drops before it."""
    levels_m = _LEVELS_M[_LEVELS_M.searchsorted(drop.depth_m[0]) : _LEVELS_M.searchsorted(drop.depth_m[-1])]
    before = _enough(_witnesses(drop, drop.context.before, levels_m, limits))
    return levels_m, np.interp(levels_m, drop.depth_m, drop.smooth_c), before


def _witnesses(drop: Drop, others: Sequence[Profile], levels_m: Floats, limits: Limits) -> Iterator[_Witness]:
    if levels_m.size and levels_m[-1] > limits.upper_ocean_m:
        for other, km in nearby(drop, others, limits):
            keep = trusted(other)
            if (depth_m := other.depth_m[keep]).size and depth_m[-1] > limits.upper_ocean_m:
                levels_c = np.interp(levels_m, depth_m, other.temperature_c[keep], left=np.nan, right=np.nan)
                yield _Witness(others.index(other), km, levels_c)


def _enough(side: Iterable[_Witness]) -> list[_Witness]:
    """Up to the first that reached every level. Those beyond it have nothing to add."""
    found = []
    for witness in side:
        found.append(witness)
        if not math.isnan(witness.levels_c[0] + witness.levels_c[-1]):
            break
    return found


def _nearest_c(side: Sequence[_Witness]) -> Floats:
    """At each level, the reading of the nearest drop that reached it."""
    levels_c = side[0].levels_c
    for witness in side[1:]:
        levels_c = np.where(np.isnan(levels_c), witness.levels_c, levels_c)
    return levels_c


def _may_be_too_warm(ours_c: Floats, side: Sequence[_Witness], limits: Limits) -> bool:
    """A quick look, which clears most drops."""
    return bool(np.count_nonzero(ours_c > _nearest_c(side) + limits.neighbours_c) >= _WARM_LEVELS)


def _warmest_c(side: Sequence[_Witness], apart_km: float, limits: Limits) -> Floats:
    """The warmest that one side's water could be here, at each level."""
    bounds = []
    for witness in side:
        km = max(apart_km + witness.km - side[0].km, 0)  # the nearest in time may be the farthest
        reach = min(round(limits.heave_m * math.sqrt(km / 100) / _STEP_M), len(witness.levels_c))
        padded_c = np.concatenate((_UNKNOWN_C[:reach], witness.levels_c, _UNKNOWN_C[:reach]))
        within_reach_c = np.fmax.reduce(windows(padded_c, len(witness.levels_c)))
        warmest_c = np.maximum(within_reach_c, witness.levels_c)  # which is unknown where the level's own is
        bounds.append(_Witness(witness.turn, witness.km, warmest_c + limits.neighbours_c))
        if not math.isnan(warmest_c[-1]):
            break
    return _nearest_c(bounds)


def _too_warm(levels_m: Floats, ours_c: Floats, warmest_c: Floats, limits: Limits) -> slice | None:
    """The first layer that is, if it goes on as deep as can be compared. A lens of other water does not."""
    known = np.isfinite(warmest_c) & (levels_m >= limits.upper_ocean_m)
    for first, last in runs(known & (ours_c > warmest_c), shortest=_WARM_LEVELS):
        if not np.count_nonzero(known[last + 1 :]):
            return slice(first, last + 1)
    return None


def _is_eddy(levels_m: Floats, ours_c: Floats, expected_c: Floats, limits: Limits) -> bool:
    """A warm ring pushes the whole thermocline down, and the difference levels off or fades beneath its core.

    A leak reads further off as the water cools, and a recorder's offset is as large at the surface.
    """
    known = np.isfinite(expected_c)
    levels_m, ours_c, expected_c = levels_m[known], ours_c[known], expected_c[known]
    deep, error_c = levels_m >= limits.upper_ocean_m, ours_c - expected_c
    if np.count_nonzero(deep) <= _EDDY_FOOT_LEVELS:
        return False
    return bool(
        error_c[-1] <= least(error_c[-_EDDY_FOOT_LEVELS:]) + _EDDY_SLACK_C
        and error_c[0] < _EDDY_SURFACE_SHARE * most(error_c[deep])
        and error_c[deep][0] > most(error_c[deep]) / 3
        and most(ours_c[deep] - coolest_so_far(ours_c[deep])) < _EDDY_SLACK_C
        and ours_c[-1] <= np.interp(levels_m[-1] - _EDDY_SINKS_M, levels_m, expected_c) + limits.neighbours_c
    )


def _onset_m(levels_m: Floats, error_c: Floats, leeway_c: Floats) -> float:
    """Where the error began to grow: the corner of the best fit that is level above it and straight below."""
    known = np.isfinite(error_c)
    levels_m, error_c, weights = levels_m[known], error_c[known], leeway_c[known] ** -2.0
    growth = np.maximum(levels_m - levels_m[:-1, None], 0)
    growth -= (growth @ weights / weights.sum())[:, None]
    merit = (growth @ (weights * error_c)) / np.sqrt(growth**2 @ weights)
    # Water that is as cool as expected can hide only a little of it.
    sound_m = levels_m[error_c <= error_c[-1] * _SOUND_SHARE].max(initial=0)
    return float(max(levels_m[merit.argmax()], sound_m - _HIDDEN_M))
