"""A drop against what was expected there. Fronts and eddies are real, so a difference is no proof."""

from collections.abc import Iterator

import numpy as np

from xbtcodecs.profile import Finding, Flag
from xbtlink.qc.drop import Drop, runs
from xbtlink.qc.settings import Code, Limits
from xbtlink.qc.track import leg

_LEVELS_M = np.arange(0, 2500, 20.0)
_LEAST_LEVELS = 5
_BRIDGE_SAMPLES = 30


def climatology(drop: Drop, limits: Limits) -> Iterator[Finding]:
    atlas = drop.context.atlas
    if atlas is None or not atlas.depth_m.size:
        return
    sd_c = np.maximum(np.nan_to_num(atlas.sd_c, nan=limits.assumed_sd_c), limits.least_sd_c)
    error_c = drop.temperature_c - np.interp(drop.depth_m, atlas.depth_m, atlas.mean_c, right=np.nan)
    deviations = np.abs(error_c) / np.interp(drop.depth_m, atlas.depth_m, sd_c)
    for limit, flag, meaning in (
        (limits.climatology_reject_sd, Flag.PROBABLY_BAD, "The probe or the position is probably wrong."),
        (limits.climatology_sd, Flag.PROBABLY_GOOD, "It may be an eddy; another drop would tell."),
    ):
        for first, last in runs(deviations > limit, 0 if drop.context.thinned else _BRIDGE_SAMPLES):
            worst_c = error_c[first + int(np.nanargmax(deviations[first : last + 1]))]
            sentence = f"The water {{where}} is up to {_amount(worst_c)} than is usual here. {meaning}"
            yield drop.finding(Code.CLIMATOLOGY, flag, sentence, first, last)


def previous_drop(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """Deep water that differs from the last drop's. Either may be the wrong one, so neither is rejected."""
    previous = next(iter(drop.context.before), None)
    if previous is None or (way := leg(drop.context.profile, previous)) is None:
        return
    distance_km, hours = way.km, way.hours
    if distance_km > limits.previous_km or hours > limits.previous_h:
        return
    usable = previous.usable()
    if not (known_m := previous.depth_m[usable]).size:
        return
    span_m = max(limits.upper_ocean_m, known_m[0], drop.depth_m[0]), min(known_m[-1], drop.depth_m[-1])
    levels_m = _LEVELS_M[slice(*_LEVELS_M.searchsorted(span_m))]
    error_c = np.interp(levels_m, drop.depth_m, drop.smooth_c)
    error_c -= np.interp(levels_m, known_m, previous.temperature_c[usable])
    for first, last in runs(np.abs(error_c) > limits.previous_c + limits.previous_c_per_km * distance_km):
        if last - first + 1 >= _LEAST_LEVELS:
            sentence = (
                f"The water {{where}} is {_amount(error_c[first : last + 1].mean())} than at the last drop. "
                "It may be a front, or a faulty probe; another drop would tell."
            )
            ends = drop.index(levels_m[first]), drop.index(levels_m[last] + _LEVELS_M[1])
            yield drop.finding(Code.PREVIOUS, Flag.PROBABLY_GOOD, sentence, *ends)


def _amount(error_c: float) -> str:
    return f"{abs(error_c):.1f} °C {'warmer' if error_c > 0 else 'colder'}"
