"""Readings that are not of the water around a falling probe: the first metres, and traces that never move."""

from collections.abc import Iterator

import numpy as np

from xbtcodecs.arrays import least, most
from xbtcodecs.profile import Finding, Flag
from xbtlink.qc.drop import Drop
from xbtlink.qc.latitude import too_cold_for_the_surface
from xbtlink.qc.settings import Code, Limits

_STAND_IN_M = 10
_SETTLED_M = 20  # plugging a test probe in makes the first readings jump
_TEST_PROBE_LEAST_M = 100
_WORST_RECORDER_C = 1
_LAYER_C = 0.4
_LEVEL_M = 10
_FREEZING_C = -1.5


def surface_transient(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """The thermistor enters the sea at the temperature of the deck."""
    if drop.depth_m[0] > limits.surface_m or not limits.surface_m:
        return
    below = int(drop.depth_m.searchsorted(limits.surface_m, side="right"))
    # In a thinned profile the top point may stand for the whole mixed layer.
    if drop.context.thinned and (below == len(drop) or drop.depth_m[below] > limits.surface_m + _STAND_IN_M):
        return
    sentence = f"The probe was still settling in the top {limits.surface_m:g} m. This is normal."
    yield drop.finding(Code.SURFACE, Flag.PROBABLY_BAD, sentence, 0, below - 1)


def test_probe(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """A fixed resistor in place of a probe. It is dropped to try the recorder, so it passes or fails."""
    if not (drop.context.profile.test_probe or _is_resistor(drop, limits)):
        return
    settled_c = drop.temperature_c[min(drop.index(_SETTLED_M), len(drop) // 2) :]
    reading_c = float(np.median(settled_c))
    strays = np.count_nonzero(np.abs(settled_c - reading_c) > limits.test_probe_within_c)
    wanted = f"{limits.test_probe_c:g} ± {limits.test_probe_within_c:g} °C"
    failure = None
    if abs(reading_c - limits.test_probe_c) > limits.test_probe_within_c + 1e-6:
        failure = (
            f"it reads {reading_c:.2f} °C, not {wanted}. Have the recorder and the launcher's cable checked."
        )
    elif strays:
        failure = f"its reading of {reading_c:.2f} °C is not steady. Check the contacts and the earth lead."
    if failure:
        yield Finding(Code.TEST_FAILED.value, Flag.BAD, f"The test probe failed: {failure}")
    result = "It failed." if failure else f"It passed: it reads {reading_c:.2f} °C, within {wanted}."
    yield drop.finding(Code.TEST_PROBE, Flag.BAD, f"This is a test probe, not the sea. {result}")


def _is_resistor(drop: Drop, limits: Limits) -> bool:
    """A polar mixed layer can read the same, but not for so long, nor again after the reading has left it."""
    first = drop.index(_SETTLED_M)
    reading_c = float(drop.smooth_c[first])
    error_c = abs(reading_c - limits.test_probe_c)
    if error_c > _WORST_RECORDER_C:
        return False
    steady = np.abs(drop.smooth_c[first:] - reading_c) <= limits.constant_c
    if too_cold_for_the_surface(drop.context.profile, reading_c):
        if steady[: drop.index(2 * _SETTLED_M) - first + 1].all():
            return True
        # A bad earth makes it noisy, but about one level.
        parts = np.array_split(drop.temperature_c[first:], min(4, len(steady)))
        long_enough = drop.depth_m[-1] >= _TEST_PROBE_LEAST_M
        return bool(long_enough and np.ptp([np.median(part) for part in parts]) <= limits.test_probe_within_c)
    if error_c > limits.test_probe_within_c:
        return False
    if _unmoving(drop, limits, _TEST_PROBE_LEAST_M):
        return True
    # A loose contact throws the reading far off, and it comes back exactly.
    thrown = np.abs(drop.smooth_c[first:] - reading_c) > _WORST_RECORDER_C
    comes_back = thrown.any() and np.count_nonzero(steady[thrown.argmax() :]) >= len(steady) / 10
    return bool(comes_back and np.mean(steady | thrown) > 0.95 and not drop.context.thinned)


def constant(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """One reading throughout, or a warm layer thicker than any sea has.

    Winter can mix cold seas to below a probe's reach, but pressure still warms them on the way down.
    """
    depth_m = drop.depth_m
    if depth_m[-1] - depth_m[0] < limits.constant_m:
        return
    # Water under ice is all at its freezing point, and thinning hides what pressure adds.
    coldest_c = limits.cold_water_c if drop.context.thinned else _FREEZING_C
    if drop.warmest_c > coldest_c and _unmoving(drop, limits, limits.constant_m):
        sentence = "The reading never changes: the probe did not fall, or the launcher is faulty."
        yield drop.finding(Code.CONSTANT, Flag.PROBABLY_BAD, sentence)
        return
    if drop.warmest_c <= limits.warmest_deep_c or drop.at(limits.constant_m) <= limits.warmest_deep_c:
        return
    levels_m = np.arange(max(depth_m[0], 0), min(depth_m[-1], 12_000), _LEVEL_M)
    width = int(limits.constant_m / _LEVEL_M) + 1
    if len(levels_m) >= width:
        layers_c = np.lib.stride_tricks.sliding_window_view(
            np.interp(levels_m, depth_m, drop.smooth_c), width
        )
        low_c, high_c = np.percentile(layers_c, (10, 90), axis=1)
        flat = (high_c - low_c < _LAYER_C / 2) & (np.abs(layers_c[:, 0] - low_c) < _LAYER_C)
        if (flat := flat & (low_c > limits.warmest_deep_c)).any():
            sentence = (
                "From {top} the reading stays warm for too long: the probe was on the bottom, or caught."
            )
            yield drop.finding(
                Code.CONSTANT, Flag.PROBABLY_BAD, sentence, drop.index(levels_m[flat.argmax()])
            )


def _unmoving(drop: Drop, limits: Limits, least_m: float) -> bool:
    depth_m, temperature_c = drop.depth_m, drop.temperature_c
    if depth_m[-1] - depth_m[0] < least_m:
        return False
    first = min(drop.index(_SETTLED_M), len(drop) - 2)
    if drop.context.thinned:
        if abs(temperature_c[first] - temperature_c[-1]) > limits.constant_c:
            return False
        # The straight line down from the point above counts too.
        settled_c = np.append(temperature_c[depth_m > _SETTLED_M], drop.at(_SETTLED_M))
        return bool(np.ptp(settled_c) <= limits.constant_c)
    settled_c = drop.smooth_c[first:]
    stray = len(settled_c) // 50
    if least(settled_c[: stray + 1]) - most(settled_c[-1 - stray :]) > limits.constant_c:  # as in most seas
        return False
    ranked_c = np.sort(settled_c)
    return bool(ranked_c[-1 - stray] - ranked_c[stray] <= limits.constant_c)
