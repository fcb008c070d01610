from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given

from tests.support.files import drops, full_profile, read_one
from tests.support.profiles import make_profile
from xbtcodecs.errors import DataError
from xbtcodecs.files import csiro
from xbtcodecs.files.csiro import lines as csiro_lines
from xbtcodecs.files.csiro.lines import Header, Launch, Sample, parse_line

MANUAL = """\
HShip Lollipop
HCruise SOTIV
HLineNo
HDrop number 8
HLatitude 49:00.00S
HLongitude 179:10.00E
HBottom depth unknown
HProbe type DeepBlue
HHardware version 3.40.1.0
HHardware serial no. 031
HFirmware version 2.05
HHardware calibration Cal1 = 17987, Cal2 = 3896, Cal Date = 08:46 02/05/2007
S Probe launched, 10-May-2007, 13:09:30
DDate 10-May-2007
DTime (UTC) 13:09:30
DLast header record
D 0.000, 0.67, 4703.500, 26.40
D 0.110, 1.34, 4703.400, 26.40
D 0.219, 2.01, 4702.900, 26.40
"""


def test_the_manuals_example_both_ways():
    profile = read_one(MANUAL)
    assert profile.time == datetime(2007, 5, 10, 13, 9, 30, tzinfo=UTC)
    assert (profile.latitude, profile.longitude) == (-49, pytest.approx(179 + 10 / 60))
    assert (profile.ship_name, profile.drop_number, profile.probe_code) == ("Lollipop", 8, 52)
    assert profile.resistance_ohm.tolist() == [4703.5, 4703.4, 4702.9]
    assert csiro.write(profile).decode() == MANUAL


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("D     0.548,  4.01, 4703.200, -1.40\r\n", Sample(0.548, 4.01, 4703.2, -1.4)),
        ("0.110, 1.34, 4703.400, 26.40", Sample(0.11, 1.34, 4703.4, 26.4)),
        ("HLatitude 00:30.00S", Header("latitude", -0.5)),
        ("HLatitude unknown", Header("latitude", None)),
        ("S Probe launched", Launch(None)),
        ("HWeather fine", None),
        ("D", None),
        ("", None),
    ],
)
def test_one_line(line, expected):
    assert parse_line(line) == expected


@pytest.mark.parametrize(
    "line",
    [
        "D 0.1, 1.34, 4703.4",
        "4703.4",
        "HLatitude 49:00.00E",
        "HLatitude 91:00.00N",
        "HDrop number x",
        "S Probe launched, 31-Feb-2007, 13:09:30",
    ],
)
def test_a_damaged_line(line):
    with pytest.raises(DataError, match="expected"):
        parse_line(line)


def test_extra_lines_come_only_on_request():
    profile = full_profile()
    fields = csiro_lines.profile_fields(map(parse_line, csiro_lines.header_lines(profile, extended=True)))
    for name in ("call_sign", "probe_code", "recorder_code", "fall_rate"):
        assert fields[name] == getattr(profile, name)
    assert len(csiro_lines.header_lines(profile)) == 12


def test_depths_tell_the_old_fall_rate_from_the_new():
    old = make_profile(300, probe_code=51)
    old = old.replace(depth_m=old.known_fall_rate().depths_m(300))
    assert read_one(csiro.write(old)).probe_code == 51


def test_minutes_carry():
    assert b"HLatitude 10:00.00N" in csiro.write(make_profile(3, latitude=9.999999))


def test_what_is_unknown_stays_unknown():
    back = read_one(csiro.write(make_profile(3, time=None, latitude=None, probe_code=None)))
    assert back.time is back.latitude is back.probe_code is back.resistance_ohm is back.elapsed_s is None


@given(drops())
def test_round_trip(profile):
    back = read_one(csiro.write(profile))
    assert (back.time, back.probe_code) == (profile.time, profile.probe_code)
    assert (back.latitude, back.longitude) == pytest.approx((profile.latitude, profile.longitude), abs=1e-4)
    np.testing.assert_array_equal(
        [back.depth_m, back.temperature_c], [profile.depth_m, profile.temperature_c]
    )


@pytest.mark.parametrize("first_s", [0, 0.1, 0.7])
@pytest.mark.parametrize(("code", "a", "b"), [(51, 6.472, 0.00216), (52, 6.691, 0.00225)])
def test_the_depths_tell_the_fall_rate_from_any_first_sample(first_s, code, a, b):
    seconds = first_s + np.arange(300) / 10
    drop = make_profile(300, probe_code=code, depth_m=(a * seconds - b * seconds**2).round(1))
    assert read_one(csiro.write(drop)).probe_code == code
