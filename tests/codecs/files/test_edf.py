from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.files import full_profile, read_one
from xbtcodecs.errors import DataError
from xbtcodecs.files import edf
from xbtcodecs.probes import FallRate

OLDER = """\
// This is a MK21 EXPORT DATA FILE  (EDF)
//
Date of Launch:  03/04/2011
Time of Launch:  23:35:54
Sequence #    :  40
Latitude      :  26 30.000S
Longitude     :  84 15.0W
Serial #      :  00000000
Ship::  LOLLIPOP
//
// Here are the contents of the memo fields.
//
Latitude: 12 N, says the mate
//
// Here is some probe information for this drop.
//
Probe Type       :  Deep Blue
Depth Coeff. 1   :  0.0
Depth Coeff. 2   :  6.472
Depth Coeff. 3   :  -0.00216
Depth Coeff. 4   :  0.0
//
Raw Data Filename:  D:\\TD_00040.RDF
Display Units    :  Metric
//
Depth (m) - Temperature (°C) - Sound Velocity (m/s)
0.0\t-1.50\t-99
0.6\t0.00\t1449.10
1.3\t0.00\t0.00
"""


def test_the_older_layout():
    profile = read_one(OLDER.encode("latin-1"))
    assert profile.time == datetime(2011, 3, 4, 23, 35, 54, tzinfo=UTC)
    assert (profile.latitude, profile.longitude, profile.ship_name) == (-26.5, -84.25, "LOLLIPOP")
    assert (profile.probe_code, profile.recorder_code, profile.probe_serial) == (51, 6, None)
    assert (profile.fall_rate, profile.comment) == (
        FallRate(6.472, 0.00216, 0),
        "Latitude: 12 N, says the mate",
    )
    np.testing.assert_array_equal(profile.temperature_c, [-1.5, 0, np.nan])
    np.testing.assert_array_equal(profile.columns["edf:Sound Velocity (m/s)"], [np.nan, 1449.1, np.nan])


def test_turos_export_has_the_day_first_and_ours_never():
    profile = read_one(OLDER.replace("D:\\TD_00040.RDF", "drop040.nc"))
    assert (profile.time.day, profile.time.month, profile.recorder_code) == (3, 4, None)
    back = read_one(edf.write(profile))
    assert (back.time, back.recorder_code) == (profile.time, None)


@pytest.mark.parametrize(
    ("date", "day"), [("2011-03-04", 4), ("14/03/2011", 14), ("4-Mar-11", 4), ("3/4/11", 4)]
)
def test_dates_that_can_mean_only_one_day(date, day):
    assert read_one(OLDER.replace("03/04/2011", date)).time == datetime(2011, 3, day, 23, 35, 54, tzinfo=UTC)


def test_feet_and_fahrenheit():
    content = OLDER.replace("(m) - Temperature (°C)", "(ft) - Temperature (°F)").replace("Metric", "English")
    profile = read_one(content.replace("-1.50", "50.00"))
    assert (profile.depth_m[1], profile.temperature_c[0]) == (0.18288, 10)
    assert np.isnan(profile.temperature_c[2])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("03/04/2011", "03.04.2011", "could have its day or its month first"),
        ("03/04/2011", "02/30/2011", "expected one like"),
        ("\t0.00\t0.00\n", "\t0.0", "line 29: 2 values under 3"),
        ("Temperature (°C)", "Frequency (Hz)", "no temperature"),
        ("26 30.000S", "26 30.000E", "latitude"),
    ],
)
def test_refusals(old, new, cause):
    with pytest.raises(DataError, match=cause):
        read_one(OLDER.replace(old, new))


def test_round_trip():
    profile = full_profile().replace(comment="=1+1\n// Data\nLatitude: 1 N")
    data = edf.write(profile)
    back = read_one(data)
    for name in ("depth_m", "temperature_c", "resistance_ohm", "elapsed_s", "flags"):
        np.testing.assert_array_equal(getattr(back, name), getattr(profile, name))
    for name in ("time", "call_sign", "probe_code", "recorder_code", "fall_rate", "comment", "water_depth_m"):
        assert getattr(back, name) == getattr(profile, name)
    assert (back.latitude, back.longitude) == pytest.approx((profile.latitude, profile.longitude), abs=1e-6)
    assert b"Temperature (\xb0C)\r\n" in data and back.ship_name == "Åland Star"


@pytest.mark.parametrize("fields", [("Depth (m)", "Temperature (C)"), ("Temperature (C)", "Depth (m)")])
def test_headings_above_the_samples_win_over_a_list_of_fields(fields):
    listed = "Field1  :  {}\nField2  :  {}\n//\nDepth (m)".format(*fields)
    profile = read_one(OLDER.replace("//\nDepth (m)", listed))
    assert (profile.depth_m[0], profile.temperature_c[0]) == (0, -1.5)


def test_an_option_puts_the_day_first_but_not_in_our_own_files():
    profile = read_one(OLDER, date_order="dmy")
    assert (profile.time.day, profile.time.month) == (3, 4)
    assert read_one(edf.write(profile), date_order="dmy").time == profile.time


@pytest.mark.parametrize("hints", [{"strict_dates": True}, {"date_order": "mdy"}])
def test_a_date_in_the_other_order_is_refused(hints):
    with pytest.raises(DataError, match="give date_order= dmy"):
        read_one(OLDER.replace("03/04/2011", "14/03/2011"), **hints)


def test_an_implausible_date_is_refused():
    with pytest.raises(DataError, match="a date in the year 1011"):
        read_one(OLDER.replace("2011", "1011"))


@pytest.mark.parametrize("clock", ["13:06 PM", "1:06 pm", "08:06:00-05:00", "08:06 UTC-5"])
def test_spellings_of_a_time(clock):
    assert read_one(OLDER.replace("23:35:54", clock)).time == datetime(2011, 3, 4, 13, 6, tzinfo=UTC)


@pytest.mark.parametrize("clock", ["05:06-05:10", "05:06-05:30", "05:06:07-05:10", "13:06 AM"])
def test_a_range_of_times_is_no_zone(clock):
    with pytest.raises(DataError, match="expected one like"):
        read_one(OLDER.replace("23:35:54", clock))
