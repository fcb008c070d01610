"""The power spectrum of a series that may have gaps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats, Times
from xbtcodecs.errors import DataError

LEAST_SAMPLES = 16
MAX_STEPS = 1 << 22
_UNITS_S = (("d", 86_400), ("h", 3600), ("min", 60))
_LEAST_CYCLES = 2  # a longer period is not told from the trend
_REFINEMENTS = 5
_FINER = 4  # steps for each usual interval, where the times are uneven


class Peak(NamedTuple):
    period_s: float
    amplitude: float

    @property
    def period(self) -> str:
        """In the unit that suits it."""
        unit, size_s = next((each for each in _UNITS_S if self.period_s >= 3 * each[1]), ("s", 1))
        return f"{self.period_s / size_s:.2f} {unit}"


class Spectrum(NamedTuple):
    frequency_hz: Floats
    density: Floats  # one-sided, in the variable's units squared per hertz
    peaks: list[Peak]  # the strongest first
    coverage: float  # the share of the span that has values


def spectrum(times: Times, values: Floats, segments: int = 1, peaks: int = 3) -> Spectrum:
    """A periodogram with the trend removed and a Hann taper; with `segments`, Welch's mean of that many.

    A gap is not filled: it has no weight, and the power is scaled by the weight that remains.
    """
    present = np.isfinite(values)
    seconds, values = times[present].astype(np.int64) / 1000, values[present]
    if (count := len(np.unique(seconds))) < LEAST_SAMPLES * (segments + 1) // 2:
        raise DataError(f"{count} values: this spectrum needs {LEAST_SAMPLES * (segments + 1) // 2}")
    seconds -= seconds[0]
    usual_s = float(np.median(np.diff(np.unique(seconds))).round(3))
    even = np.abs(seconds / usual_s - np.rint(seconds / usual_s)).max() < 0.05
    step_s = usual_s if even else usual_s / _FINER
    places = np.rint(seconds / step_s).astype(np.int64)
    if (steps := int(places[-1]) + 1) > MAX_STEPS:
        raise DataError(f"the values span {steps} steps, and the most is {MAX_STEPS}: choose a shorter time")
    size = steps if segments == 1 else 2 * steps // (segments + 1)
    taper, power, weight = np.hanning(size + 2)[1:-1], np.zeros(size // 2 + 1), 0.0
    for start in np.linspace(0, steps - size, segments).astype(int):
        inside = (places >= start) & (places < start + size)
        if len(np.unique(at := places[inside] - start)) > 2:
            filled = np.bincount(at, _detrended(at / size, values[inside]) * taper[at], size)
            power += np.abs(np.fft.rfft(filled)) ** 2
            weight += float(np.sum(taper[at] ** 2))
    if not weight:
        raise DataError("no segment has three values: ask for fewer segments")
    frequency_hz = np.arange(size // 2 + 1, dtype=np.float64) / (size * step_s)
    kept = (frequency_hz > 0) & (frequency_hz <= 0.5 / usual_s * (1 + 1e-9))
    density = (2 * usual_s * power / weight)[kept]
    found = _peaks(seconds, values, places, step_s, usual_s, peaks)
    return Spectrum(frequency_hz[kept], density, found, min(count * usual_s / (seconds[-1] + usual_s), 1))


def _detrended(x: Floats, values: Floats) -> Floats:
    x, values = x - x.mean(), values - values.mean()
    return np.asarray(values - x * (x @ values) / (x @ x))


def _peaks(
    seconds: Floats, values: Floats, places: NDArray[np.int64], step_s: float, usual_s: float, count: int
) -> list[Peak]:
    """Sines fitted together at the true times, so their periods are finer than the spectrum's steps.

    Each is taken out before the next is sought, so that a ghost which the gaps make of it is not reported.
    """
    span_s, size = float(seconds[-1]), 1 << (3 * int(places[-1])).bit_length()
    share, cycles = seconds / span_s, np.arange(size // 2 + 1) * span_s / (size * step_s)  # in the record
    rest, chosen = _detrended(share, values), np.empty(0)
    weights: Floats = np.empty(0)
    while len(chosen) < count and rest @ rest > 1e-12 * (values @ values):
        allowed = (cycles >= _LEAST_CYCLES) & (cycles <= span_s / usual_s / 2 - 1)
        for taken in chosen:
            allowed &= np.abs(cycles - taken) > 1  # closer than this, two sines cannot be told apart
        if not allowed.any():
            break
        power = np.abs(np.fft.rfft(np.bincount(places, rest, size)))
        chosen = _refine(share, values, np.append(chosen, cycles[np.argmax(power * allowed)]))
        weights, rest = _solve(_basis(share, chosen), values)
    amplitudes = np.hypot(*weights[2:].reshape(2, -1))
    found = map(Peak, (span_s / chosen).tolist(), amplitudes.tolist())
    return sorted(found, key=lambda peak: -peak.amplitude)


def _basis(share: Floats, cycles: Floats) -> Floats:
    """A row each for the mean, the trend, the cosines and the sines."""
    phases = 2 * np.pi * cycles[:, None] * (share - 0.5)
    return np.vstack([np.ones_like(share), share - 0.5, np.cos(phases), np.sin(phases)])


def _solve(basis: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The weights that fit best, and what they leave."""
    weights = np.linalg.lstsq(basis @ basis.T, basis @ values, rcond=1e-9)[0].astype(np.float64)
    return weights, values - weights @ basis


def _refine(share: Floats, values: Floats, cycles: Floats) -> Floats:
    """Gauss–Newton on the frequencies, each held within a quarter cycle of where it was found."""
    low, high, count = cycles - 0.25, cycles + 0.25, len(cycles)
    for _ in range(_REFINEMENTS):
        basis = _basis(share, cycles)
        cosine, sine = _solve(basis, values)[0][2:].reshape(2, count, 1)
        slopes = 2 * np.pi * (share - 0.5) * (sine * basis[2 : 2 + count] - cosine * basis[2 + count :])
        scale = np.maximum(np.hypot(cosine, sine), 1e-300)
        steps = _solve(np.vstack([basis, slopes / scale]), values)[0][-count:] / scale[:, 0]
        cycles = np.clip(cycles + steps, low, high)
    return cycles
