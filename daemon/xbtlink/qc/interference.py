"""Spikes and noise, from radio, radar, lightning or a bad earth. Only a whole trace can show them."""

from collections.abc import Iterator

import numpy as np

from xbtcodecs.arrays import least, most
from xbtcodecs.profile import Finding, Flag
from xbtlink.qc.drop import (
    SHARPEST_SHARE,
    Drop,
    coolest_so_far,
    interleaved,
    lively,
    running_median,
    runs,
    swings,
)
from xbtlink.qc.settings import Code, Limits

_LIVELY_FACTOR = 1.5
_WIDE_FACTOR = 4.0
_NOISE_TURNS = 6
_NOISE_BRIDGE = 15  # samples
_NOISE_DENSITY = 1 / 6


def spike(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """Up to four samples that stand out from those on both sides. A step, however steep, does not."""
    if drop.context.thinned or len(drop) < 5:
        return
    if most(drop.steps_c) <= limits.spike_c / 2:  # every spike has a side that warms
        return
    temperature_c = drop.temperature_c
    limit_c = np.where(lively(drop, limits), limits.spike_c * _LIVELY_FACTOR + 1e-6, limits.spike_c + 1e-6)
    narrow_c = np.abs(temperature_c - drop.smooth_c)
    wide_c = np.abs(temperature_c - running_median(temperature_c, 9, limits.spike_c / 4))
    peaks = (narrow_c > limit_c) | (wide_c > _WIDE_FACTOR * limit_c)
    if not np.count_nonzero(peaks):
        return
    sizes_c = np.maximum(narrow_c, wide_c) * peaks
    for first, last in runs(peaks | (wide_c > limit_c / 2), bridge=1):
        size_c = max(sizes_c[first : last + 1].tolist())
        if size_c and not (interleaved(drop, limits, first) and _has_rounded_edges(drop, first, last)):
            sentence = f"A spike of {size_c:.1f} °C {{where}} is not the sea."
            yield drop.finding(Code.SPIKE, Flag.BAD, sentence, first, last)


def _has_rounded_edges(drop: Drop, first: int, last: int) -> bool:
    """A thin layer takes several samples to enter and to leave."""
    around_c = drop.temperature_c[max(first - 3, 0) : last + 4]
    steps_c = around_c[1:] - around_c[:-1]
    rise_c = most(around_c - coolest_so_far(around_c))
    fall_c = most(np.fmax.accumulate(around_c) - around_c)
    return most(steps_c) <= SHARPEST_SHARE * rise_c or -least(steps_c) <= SHARPEST_SHARE * fall_c


def noise(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """The reading swings to and fro faster than a thermistor can follow."""
    if drop.context.thinned or len(drop) < 5:
        return
    turns = swings(drop, max(limits.noise_c, 1.5 * drop.resolution_c))
    for first, last in runs(turns, _NOISE_BRIDGE):
        density = _NOISE_DENSITY * (2 if interleaved(drop, limits, last) else 1)
        if np.count_nonzero(turns[first : last + 1]) >= max(_NOISE_TURNS, density * (last - first)):
            first = 0 if first < _NOISE_BRIDGE else first - 1
            last = -1 if last + _NOISE_BRIDGE >= len(turns) else last + 3
            sentence = "The trace is noisy {where}. Check the earth lead, and that no radio was transmitting."
            yield drop.finding(Code.NOISE, Flag.PROBABLY_BAD, sentence, first, last)
