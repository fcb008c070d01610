import numpy as np
import pytest

from xbtcodecs.profile import Profile
from xbtlink.qc.drop import Context, Drop, running_median, runs


@pytest.mark.parametrize(("width", "slack_c"), [(5, 0), (9, 0), (21, 0), (9, 0.05)])
@pytest.mark.parametrize("count", [1, 4, 600])
def test_the_running_median_is_numpys(width, slack_c, count):
    values = (np.linspace(25, 4, count) + np.random.default_rng(count).normal(0, 0.03, count)).round(2)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, width // 2, "edge"), width)
    assert np.abs(running_median(values, width, slack_c) - np.median(windows, axis=1)).max() <= slack_c


def noisy_drop():
    chance = np.random.default_rng(1)
    profile = Profile(depth_m=np.arange(30) * 0.7, temperature_c=chance.normal(10, 1, 30))
    return Drop(profile.depth_m, profile.temperature_c, Context(profile, False, (), (), None, None))


@pytest.mark.parametrize(("start", "stop"), [(0, 30), (0, 12), (7, 30), (3, 8), (3, 7), (29, 30)])
def test_a_part_of_a_drop_is_as_if_it_were_all_there_is(start, stop):
    whole = noisy_drop()
    assert len(whole.smooth_c) == len(whole.turns_c) + 2  # both are now there to be taken over
    part = whole.part(start, stop)
    afresh = Drop(whole.depth_m[start:stop], whole.temperature_c[start:stop], whole.context)
    assert np.array_equal(part.smooth_c, afresh.smooth_c)
    assert np.array_equal(part.turns_c, afresh.turns_c)


@pytest.mark.parametrize("depth_m", [-1, 0, 0.7, 3.3, 20.3, 99])
def test_a_reading_between_samples_is_numpys(depth_m):
    drop = noisy_drop()
    assert drop.at(depth_m) == pytest.approx(np.interp(depth_m, drop.depth_m, drop.smooth_c), abs=1e-12)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [(0, 0), (2, 4), (7, 8)]),
        ({"bridge": 1}, [(0, 4), (7, 8)]),
        ({"bridge": 2}, [(0, 8)]),
        ({"shortest": 2}, [(2, 4), (7, 8)]),
        ({"shortest": 4}, []),
    ],
)
def test_runs(options, expected):
    assert runs(np.array([1, 0, 1, 1, 1, 0, 0, 1, 1], bool), **options) == expected
