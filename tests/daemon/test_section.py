from datetime import timedelta

import numpy as np
import pytest

from tests.support.profiles import DROP_TIME
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.profile import Finding, Flag, Profile, Quality, Verdict
from xbtlink.section import grid_section

KM_A_DEGREE = 111.19493  # on a sphere of 6,371 km


def drop(km, bottom_m=100, start=0, **changes):
    """On the equator, in a sea that cools 1 °C in 10 m and warms 1 °C in 100 km."""
    depth = np.arange(bottom_m + 1.0)
    fields = {
        "depth_m": depth,
        "temperature_c": 20 - depth / 10 + km / 100,
        "time": DROP_TIME + timedelta(hours=km / 30),
        "latitude": 0,
        "longitude": start + km / KM_A_DEGREE,
    }
    return Profile(**fields | changes)


def values_of(*drops, **options):
    return grid_section(drops, **{"distance_step_km": 10} | options).field.values


@pytest.mark.parametrize("start", [0, 179.5])
def test_a_plane_stays_a_plane_in_whatever_order_the_drops_come(start):
    section = grid_section([drop(km, start=start) for km in (70, 0, 120, 20)])
    depth, distance = (axis.values for axis in section.field.axes)
    assert (depth[-1], distance[1], distance[-1]) == (100, 10, 120)
    np.testing.assert_allclose(section.drops_km, [0, 20, 70, 120], atol=0.001)
    np.testing.assert_allclose(section.field.values, 20 - depth[:, None] / 10 + distance / 100, atol=0.001)
    _, longitude, time = (axis.values for axis in section.field.auxiliary)
    np.testing.assert_allclose(longitude % 360, start + distance / KM_A_DEGREE, atol=0.0001)
    assert time[-1] - time[0] == 4 * 3600


def test_distance_is_along_a_great_circle():
    drops = [drop(0, latitude=60, longitude=0), drop(1, latitude=60, longitude=180)]
    assert grid_section(drops).drops_km[1] == pytest.approx(60 * KM_A_DEGREE)


def test_flagged_samples_leave_no_trace():
    flags = np.ones(101)
    flags[[*range(4), 20, *range(41, 60), *range(81, 101)]] = 4
    temperature = np.where(flags == 4, 99, drop(0).temperature_c)
    column = values_of(drop(0, flags=flags, temperature_c=temperature), drop(30))[:, 0]
    expected = 20 - np.arange(21) / 2
    expected[0], expected[9:12], expected[17:] = 19.6, np.nan, np.nan
    np.testing.assert_allclose(column, expected)


def test_chosen_points_are_joined():
    thinned = drop(0).select(np.array([0, 100]))
    assert values_of(thinned, drop(30))[10, 0] == 15


def test_a_short_drop_is_bridged_and_a_long_gap_is_not():
    values = values_of(
        drop(0), drop(20, bottom_m=30), drop(40), drop(60), drop(300), drop(500), max_gap_km=50
    )
    assert values[-1, 2] == pytest.approx(10.2)
    assert np.flatnonzero(np.isfinite(values[0])).tolist() == [*range(7), 30, 50]


def test_drops_that_would_bend_the_track_are_left_out():
    lost = Quality(Verdict.DROP_AGAIN, None, (Finding("position", Flag.BAD, "No fix."),))
    others = [
        drop(900, quality=lost),
        drop(800, test_probe=True),
        drop(5, latitude=None),
        drop(7, flags=[4] * 101),
    ]
    np.testing.assert_array_equal(values_of(drop(0), *others, drop(30)), values_of(drop(0), drop(30)))


@pytest.mark.parametrize(
    ("drops", "options", "error", "message"),
    [
        ([drop(0)], {}, DataError, "needs two usable drops, and there is one"),
        ([drop(0), drop(0)], {}, DataError, "at one place"),
        ([drop(0, call_sign="A"), drop(9, call_sign="B")], {}, DataError, "these are A, B"),
        ([drop(0), drop(9)], {"depth_step_m": float("nan")}, OptionError, "depth step nan"),
        ([drop(0), drop(9000)], {"distance_step_km": 0.01, "depth_step_m": 1}, OptionError, "widen a step"),
    ],
)
def test_what_makes_no_section(drops, options, error, message):
    with pytest.raises(error, match=message):
        grid_section(drops, **options)
