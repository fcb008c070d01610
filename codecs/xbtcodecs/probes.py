"""Probe physics: time of fall to depth, resistance to temperature, and the XBT rows of WMO table 1770."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError

SAMPLE_INTERVAL_S = 0.1
ZERO_CELSIUS_K = 273.15

# 1 / kelvin as a cubic in ln(ohms), lowest power first.
_THERMISTOR = (1.2901230e-3, 2.3322529e-4, 4.5791293e-7, 7.1625593e-8)


@dataclass(frozen=True)
class FallRate:
    """Depth in metres is a·t − b·t², with t in seconds since the probe met the water."""

    a: float
    b: float
    first_sample_s: float = SAMPLE_INTERVAL_S  # Sippican's software starts at 0

    def depths_m(self, count: int) -> Floats:
        """The depths of the first `count` samples at 10 Hz."""
        seconds = self.first_sample_s + np.arange(count, dtype=np.float64) * SAMPLE_INTERVAL_S
        return self.a * seconds - self.b * seconds**2


@dataclass(frozen=True)
class Probe:
    code: int
    maker: str
    model: str
    fall_rate: FallRate
    rated_depth_m: int | None  # real drops run past it


PROBES = {
    probe.code: probe
    for probe in (
        Probe(1, "Sippican", "T-4", FallRate(6.472, 0.00216), 460),
        Probe(2, "Sippican", "T-4", FallRate(6.691, 0.00225), 460),
        Probe(11, "Sippican", "T-5", FallRate(6.828, 0.00182), 1830),
        Probe(21, "Sippican", "Fast Deep", FallRate(6.346, 0.00182), 1000),
        Probe(31, "Sippican", "T-6", FallRate(6.472, 0.00216), 460),
        Probe(32, "Sippican", "T-6", FallRate(6.691, 0.00225), 460),
        Probe(41, "Sippican", "T-7", FallRate(6.472, 0.00216), 760),
        Probe(42, "Sippican", "T-7", FallRate(6.691, 0.00225), 760),
        Probe(51, "Sippican", "Deep Blue", FallRate(6.472, 0.00216), 760),
        Probe(52, "Sippican", "Deep Blue", FallRate(6.691, 0.00225), 760),
        Probe(61, "Sippican", "T-10", FallRate(6.301, 0.00216), 200),
        Probe(71, "Sippican", "T-11", FallRate(1.7779, 0.000255), 460),
        Probe(81, "Sippican", "AXBT", FallRate(1.52, 0.0), 300),
        Probe(201, "TSK", "T-4", FallRate(6.472, 0.00216), 460),
        Probe(202, "TSK", "T-4", FallRate(6.691, 0.00225), 460),
        Probe(211, "TSK", "T-6", FallRate(6.472, 0.00216), 460),
        Probe(212, "TSK", "T-6", FallRate(6.691, 0.00225), 460),
        Probe(221, "TSK", "T-7", FallRate(6.472, 0.00216), 760),
        Probe(222, "TSK", "T-7", FallRate(6.691, 0.00225), 760),
        Probe(231, "TSK", "T-5", FallRate(6.828, 0.00182), 1830),
        Probe(241, "TSK", "T-10", FallRate(6.301, 0.00216), 200),
        Probe(251, "TSK", "Deep Blue", FallRate(6.472, 0.00216), 760),
        Probe(252, "TSK", "Deep Blue", FallRate(6.691, 0.00225), 760),
        Probe(401, "Sparton", "XBT-1", FallRate(6.301, 0.00216), None),
        Probe(411, "Sparton", "XBT-3", FallRate(5.861, 0.0000904), None),
        Probe(421, "Sparton", "XBT-4", FallRate(6.472, 0.00216), None),
        Probe(431, "Sparton", "XBT-5", FallRate(6.828, 0.00182), None),
        Probe(441, "Sparton", "XBT-5DB", FallRate(6.828, 0.00182), None),
        Probe(451, "Sparton", "XBT-6", FallRate(6.472, 0.00216), None),
        Probe(461, "Sparton", "XBT-7", FallRate(6.472, 0.00216), None),
        Probe(462, "Sparton", "XBT-7", FallRate(6.705, 0.00228), None),
        Probe(471, "Sparton", "XBT-7DB", FallRate(6.472, 0.00216), None),
        Probe(481, "Sparton", "XBT-10", FallRate(6.301, 0.00216), None),
        Probe(491, "Sparton", "XBT-20", FallRate(6.472, 0.00216), None),
        Probe(501, "Sparton", "XBT-20DB", FallRate(6.472, 0.00216), None),
        Probe(510, "Sparton", "536 AXBT", FallRate(1.524, 0.0), None),
        Probe(900, "Sippican", "LMP-5", FallRate(9.727, 0.0000473), None),
    )
}


def find_probe(code: int) -> Probe:
    if code not in PROBES:
        raise DataError(f"probe code {code}: WMO table 1770 gives no XBT fall rate for it")
    return PROBES[code]


def temperature_c(resistance_ohm: ArrayLike) -> Floats:
    """The thermistor's temperature, to 0.0005 °C; NaN where the resistance is under 1 Ω or not finite."""
    ohms = np.asarray(resistance_ohm, dtype=np.float64)
    log = np.log(np.where(np.isfinite(ohms) & (ohms >= 1), ohms, np.nan))
    return np.asarray(1 / np.polyval(_THERMISTOR[::-1], log) - ZERO_CELSIUS_K, dtype=np.float64)


def resistance_ohm(temperature_c: ArrayLike) -> Floats:
    """The inverse of `temperature_c`, by Newton's method."""
    target = 1 / (np.asarray(temperature_c, dtype=np.float64) + ZERO_CELSIUS_K)
    cubic = np.array(_THERMISTOR[::-1])
    log = np.full_like(target, 9.0)
    for _ in range(5):
        log = log - (np.polyval(cubic, log) - target) / np.polyval(np.polyder(cubic), log)
    return np.asarray(np.exp(log), dtype=np.float64)
