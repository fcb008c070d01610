from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given

from tests.support.files import drops, read_all, read_one
from tests.support.profiles import make_profile
from xbtcodecs.errors import DataError
from xbtcodecs.files import jjvv
from xbtcodecs.profile import SurfaceReport

MANUAL = (
    "JJVV 05028 2101/ 339000 139001 88888 05271 04264 13264 99901 12264 13240 13182 14127 15110 15127 "
    "16141 25141 25129 26094 27051 27022 28015 29017 99902 01017 SHIP=\n"
)
START = "JJVV 05028 2101/ 339000 139001 "


def test_the_manuals_example_both_ways():
    profile = read_one(MANUAL, decade=2000)
    assert profile.time == datetime(2008, 2, 5, 21, 1, tzinfo=UTC)
    assert (profile.latitude, profile.longitude, profile.probe_code, profile.recorder_code) == (
        -39,
        139.001,
        52,
        71,
    )
    assert profile.depth_m[[0, 2, 4, -1]].tolist() == [4, 112, 113, 201]
    assert profile.temperature_c[[0, 4, -1]].tolist() == [26.4, 18.2, 1.7]
    assert jjvv.write(profile).decode() == MANUAL


def test_the_decade_is_never_guessed():
    with pytest.raises(DataError, match="decade="):
        read_one(MANUAL, now=datetime(2026, 1, 1, tzinfo=UTC))
    assert read_one(MANUAL, received=datetime(2018, 2, 5, tzinfo=UTC)).time.year == 2018
    assert read_one(MANUAL, received=datetime(2018, 2, 3, tzinfo=UTC)).time.year == 2008


def test_optional_groups():
    report = START + "12720 41015 88887 ///// 00000 10512 99901 00000 66666 10123 AB1="
    profile = read_one(report, decade=2000)
    assert profile.surface == SurfaceReport(wind_speed_m_s=10.29, wind_from_deg=270, air_temperature_c=-1.5)
    assert (profile.depth_m.tolist(), profile.temperature_c.tolist()) == ([0, 10, 100], [0, -1.2, 0])
    assert (profile.probe_code, profile.water_depth_m) == (None, 123)
    assert jjvv.write(profile).decode() == report.replace("12720", "22710") + "\n"


def test_a_last_group_of_zeros_is_the_bottom():
    profile = read_one(START + "88888 05271 00100 50090 00000 AB1=", decade=2000)
    assert profile.depth_m.tolist() == [0, 50]
    assert jjvv.write(profile).endswith(b"50090 00000 AB1=\n")


def test_jjyy_is_in_degrees_and_minutes():
    profile = read_one("JJYY 05028 2101/ 73930 13915 88888 05271 04264 AB1=", decade=1990)
    assert (profile.latitude, profile.longitude) == (39.5, -139.25)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("05028", "00028", "no such date"),
        ("339000", "239000", "quadrant"),
        ("339000", "399000", "latitude -99"),
        ("139001", "190000", "longitude 190"),
        ("13264", "1326", "zzTTT"),
        ("99901 ", "", "depths must run down"),
        (" 01017 SHIP=", "", "cut short"),
    ],
)
def test_a_bad_report_in_a_bulletin_costs_only_itself(old, new, cause):
    bad, good = read_all("SOVX01 AMMC 052200\r\r\n" + MANUAL.replace(old, new) + MANUAL, decade=2000)
    assert str(bad).startswith("report 1: ") and cause in str(bad)
    assert len(good) == 17


def test_a_trace_keeps_to_20_points_in_the_top_500_m():
    profile = make_profile()
    profile = profile.replace(temperature_c=profile.temperature_c + np.sin(profile.depth_m / 9))
    depth_m = read_one(jjvv.write(profile), decade=2020).depth_m
    assert 15 <= (depth_m <= 500).sum() <= 20 and depth_m[-1] > 800


def test_flagged_samples_are_left_out():
    profile = make_profile()
    bad = profile.depth_m > 400
    broken = profile.replace(
        temperature_c=np.where(bad, 36.27, profile.temperature_c), flags=np.where(bad, 4, 1)
    )
    back = read_one(jjvv.write(broken), decade=2020)
    assert back.depth_m[-1] == pytest.approx(400, abs=1)
    assert (
        np.abs(np.interp(profile.depth_m, back.depth_m, back.temperature_c) - profile.temperature_c)[
            ~bad
        ].max()
        < 0.15
    )


@pytest.mark.parametrize("field", ["call_sign", "latitude", "time"])
def test_what_is_missing_names_its_option(field):
    with pytest.raises(DataError, match=f"{field}="):
        jjvv.write(make_profile(**{field: None}))


@given(drops())
def test_round_trip(profile):
    profile = profile.select(slice(20)).replace(thinned=True)
    back = read_one(jjvv.write(profile), received=profile.time)
    assert (back.time, back.call_sign) == (profile.time.replace(second=0), profile.call_sign)
    assert (back.latitude, back.longitude) == pytest.approx((profile.latitude, profile.longitude), abs=5.1e-4)
    np.testing.assert_allclose(back.depth_m, profile.depth_m, atol=0.501)
    np.testing.assert_allclose(back.temperature_c, profile.temperature_c, atol=0.0501)


@pytest.mark.parametrize("sign", [1, -1])
def test_no_point_lies_outside_what_was_measured(sign):
    depth_m = make_profile(600).depth_m
    temperature_c = sign * np.interp(depth_m, [0, 60, 130, 400], [-1.8, -1.8, -1.5, 1.2])
    written = read_one(jjvv.write(make_profile(600, temperature_c=temperature_c)), decade=2020)
    assert (sign * written.temperature_c).min() >= -1.8 and (sign * written.temperature_c).max() <= 1.2
    assert np.abs(np.interp(depth_m, written.depth_m, written.temperature_c) - temperature_c).max() < 0.101


def test_a_call_sign_keeps_its_accented_letters():
    assert jjvv.write(make_profile(50, call_sign="ÅØ1")).endswith(b" AO1=\n")
