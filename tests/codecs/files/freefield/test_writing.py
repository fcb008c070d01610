from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.profiles import make_profile
from xbtcodecs.errors import DataError, MissingValueError, OptionError
from xbtcodecs.files import freefield
from xbtcodecs.files.freefield import blocks, codes, listing, records
from xbtcodecs.files.hints import Hints
from xbtcodecs.profile import Quality, SurfaceReport, Verdict


def through(profile):
    data = freefield.write(profile)
    assert freefield.recognise(data)
    assert not [line for line in listing.lines(data) if isinstance(line, DataError)]
    (back,) = freefield.read(data, Hints())
    return back


def record_of(profile):
    (found,) = blocks.read(freefield.write(profile))
    return records.decode(found.data)


def errors_c(points, profile):
    return np.interp(profile.depth_m, points.depth_m, points.temperature_c) - profile.temperature_c


def test_a_drop_comes_back_within_w3():
    drop = make_profile(voyage="1603")
    back = through(drop)
    assert np.abs(errors_c(back, drop)).max() <= 0.16 and len(back) < 30
    assert back.time == datetime(2026, 3, 14, 9, 26, tzinfo=UTC)
    assert (back.latitude, back.longitude) == pytest.approx((-33 - 27 / 60, 154 + 12 / 60))
    assert (back.voyage, back.drop_number, back.depth_m[0]) == ("01603", 7, 0)


def test_the_rms_of_an_interval():
    drop = make_profile(100, temperature_c=10 + 0.25 * (-1) ** np.arange(100))
    assert record_of(freefield.thin(drop, 1.0)).rms_sixteenths_c.tolist() == [4]


def test_a_deep_rough_drop_saturates_the_depth_code_and_widens_the_tolerance():
    drop = make_profile(3200)
    drop = drop.replace(temperature_c=drop.temperature_c + 0.4 * np.sin(drop.depth_m / 5))
    head, back = record_of(drop).identification, through(drop)
    assert (head["depth_code"], head["intervals"]) == (63, 63)
    assert back.depth_m[-1] == np.ceil(drop.depth_m[-1]) > 1800
    assert 0.16 < np.abs(errors_c(back, drop)).max() < 0.8


def test_a_summary_from_an_archive_file():
    drop = make_profile()
    archived = through(drop)
    summary = through(freefield.thin(archived, 0.5))
    assert len(summary) < len(archived)
    assert np.abs(errors_c(summary, archived)).max() <= 0.5
    assert np.abs(errors_c(summary, drop)).max() <= 0.5 + 0.16


@pytest.mark.parametrize(
    ("position", "squares"),
    [
        ((14 + 37 / 60, -57 - 59 / 60), (42, 47)),
        ((0.5, -0.5), (1, 0)),
        ((0.5, 0.5), (36, 0)),
        ((79.5, 3), (288, 93)),
        ((-0.5, -0.5), (300, 0)),
        ((-69.5, 9.5), (551, 99)),
        ((85, -5), (901, 55)),
        ((90, 5), (936, 95)),
        ((5, 180), (19, 59)),
        ((9.9999, -9.9999), (38, 0)),
    ],
)
def test_marsden_squares(position, squares):
    assert codes.stated_squares(codes.encode_position(*position)) == squares


def test_flagged_samples_are_left_out():
    drop = make_profile()
    flags = np.where((drop.depth_m < 3.6) | (drop.depth_m > 500), 4, 1)
    back = through(drop.replace(temperature_c=np.where(flags == 4, 35.5, drop.temperature_c), flags=flags))
    assert back.temperature_c.max() < 25 and back.depth_m[-1] == 500


@pytest.mark.parametrize(
    ("flags", "verdict", "grade"),
    [
        ([3] * 5 + [1] * 95, Verdict.GOOD, 1),
        ([1] * 99 + [2], Verdict.GOOD, 2),
        ([1] * 80 + [4] * 20, None, 3),
        ([1] * 80 + [4] * 20, Verdict.GOOD_TO_DEPTH, 3),
        (None, None, 4),
        ([0] * 100, None, 4),
        ([1] * 9 + [4] * 91, Verdict.DROP_AGAIN, 5),
    ],
)
def test_the_quality_code(flags, verdict, grade):
    drop = make_profile(100, flags=flags, quality=verdict and Quality(verdict))
    assert record_of(drop).identification["quality_code"] == 2 * (grade - 1)


def test_the_surface_report():
    report = SurfaceReport(
        wind_speed_m_s=10.2, wind_from_deg=350, air_temperature_c=-1.5, air_pressure_hpa=1003.2
    )
    record = record_of(make_profile(9, surface=report, water_depth_m=4265.4))
    assert record.surface == {"bottom_depth": 4265, "pressure": 58, "dry_bulb": 485, "wind": 101}


def test_what_does_not_fit_its_field_is_not_reported():
    report = SurfaceReport(wind_speed_m_s=60, air_temperature_c=52.4, air_pressure_hpa=930)
    record = record_of(
        make_profile(9, surface=report, water_depth_m=16384, drop_number=1025, voyage="131073")
    )
    assert record.surface == {"wind": 240}
    assert (record.identification["reference_number"], record.identification["consecutive_number"]) == (0, 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": datetime(1849, 1, 1, tzinfo=UTC)}, "year 1849"),
        ({"temperature_c": [128.0]}, "temperature 128"),
        ({"temperature_c": [np.nan]}, "no usable sample"),
        ({"depth_m": [100.0]}, "first usable sample is at 100 m"),
    ],
)
def test_what_a_record_cannot_hold(changes, message):
    with pytest.raises(DataError, match=message):
        freefield.write(make_profile(1, **changes))


def test_nothing_is_invented():
    with pytest.raises(MissingValueError, match="latitude="):
        freefield.write(make_profile(9, latitude=None))


@pytest.mark.parametrize("tolerance_c", [-1, np.nan, np.inf])
def test_a_bad_tolerance(tolerance_c):
    with pytest.raises(OptionError):
        freefield.thin(make_profile(9), tolerance_c)


def test_no_record_is_split_between_blocks():
    points = freefield.thin(make_profile())
    data = freefield.write_many(points.replace(drop_number=number) for number in range(1, 201))
    assert len(data) % 4680 == 0 and len(data) > 4680 and max(data) < 64
    apart = [each for i in range(0, len(data), 4680) for each in freefield.read(data[i : i + 4680], Hints())]
    assert [each.drop_number for each in apart] == list(range(1, 201))


@given(
    rows=st.lists(st.tuples(st.integers(1, 180), st.integers(-2046, 2046)), min_size=1, max_size=64),
    minutes=st.tuples(st.integers(-5400, 5400), st.integers(-10800, 10800)),
    time=st.datetimes(
        datetime.fromisoformat("1850-01-01"), datetime.fromisoformat("2361-12-31"), timezones=st.just(UTC)
    ),
)
def test_round_trip_of_points(rows, minutes, time):
    falls, sixteenths = np.array(rows).T
    points = make_profile(
        depth_m=falls.cumsum() - falls[0],
        temperature_c=sixteenths / 16,
        thinned=True,
        time=time,
        latitude=minutes[0] / 60,
        longitude=minutes[1] / 60,
    )
    back = through(points)
    assert back.depth_m.tolist() == points.depth_m.tolist()
    assert back.temperature_c.tolist() == points.temperature_c.tolist()
    assert (back.latitude, back.longitude) == pytest.approx((points.latitude, points.longitude))
    assert back.time == time.replace(second=0, microsecond=0)


@given(rows=st.lists(st.tuples(st.floats(0, 20), st.floats(-3, 40)), min_size=1, max_size=90))
def test_any_trace_makes_a_sound_record(rows):
    falls, temperature_c = np.array(rows).T
    back = through(make_profile(depth_m=falls.cumsum(), temperature_c=temperature_c))
    assert back.depth_m[-1] == pytest.approx(falls.sum(), abs=1)
    assert (
        temperature_c.min() - 0.04
        <= back.temperature_c.min()
        <= back.temperature_c.max()
        <= temperature_c.max() + 0.04
    )
