import numpy as np
import pytest

from xbtcodecs.errors import DataError
from xbtlink.weather.spectrum import spectrum

HOURS = np.arange(30 * 24.0)


def times(hours):
    return np.datetime64("2024-01-01", "ms") + (hours * 3.6e6).astype("timedelta64[ms]")


def tide(hours):
    waves = ((1.5, 12.4206, 0), (0.5, 12, 1), (0.2, 23.9345, 2))
    noise = np.random.default_rng(1).normal(0, 0.05, len(hours))
    return 4 + hours / 500 + noise + sum(a * np.cos(2 * np.pi * hours / h + phase) for a, h, phase in waves)


@pytest.mark.parametrize(
    "hours",
    [
        HOURS,
        HOURS[((HOURS < 200) | (HOURS > 320)) & (np.random.default_rng(2).random(720) > 0.2)],
        HOURS[HOURS % 24 < 16],  # a gap each night makes ghosts
        np.sort(np.random.default_rng(3).uniform(0, 720, 700)),
    ],
    ids=["whole", "gaps", "nights", "uneven"],
)
def test_a_tide_peaks_at_12_42_hours(hours):
    found = spectrum(times(hours), tide(hours))
    assert found.peaks[0].period == "12.42 h"
    assert [peak.period_s / 3600 for peak in found.peaks] == pytest.approx([12.42, 12, 23.93], abs=0.03)
    assert [peak.amplitude for peak in found.peaks] == pytest.approx([1.5, 0.5, 0.2], abs=0.02)
    assert found.frequency_hz[found.density.argmax()] * 3600 == pytest.approx(1 / 12.42, abs=1 / 720)


@pytest.mark.parametrize(("segments", "lost"), [(1, 0), (8, 0), (8, 0.4)])
def test_the_density_sums_to_the_variance(segments, lost):
    random = np.random.default_rng(4)
    values = np.where(random.random(8000) < lost, np.nan, random.normal(0, 2, 8000))
    found = spectrum(times(np.arange(8000.0)), values, segments)
    assert found.density.sum() * found.frequency_hz[0] == pytest.approx(4, rel=0.06)
    assert found.coverage == pytest.approx(1 - lost, abs=0.02)


def test_a_constant_has_no_peak_and_a_short_series_no_spectrum():
    assert spectrum(times(HOURS), np.full(720, 3.3)).peaks == []
    with pytest.raises(DataError, match="5 values"):
        spectrum(times(HOURS[:5]), HOURS[:5])
