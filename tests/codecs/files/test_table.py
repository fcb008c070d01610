from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.files import full_profile, read_all, read_one
from xbtcodecs.errors import DataError
from xbtcodecs.files import table

MANUAL = """\
Time, Depth, Resistance, Temperature
0.000, 0.67, 4703.500, 26.40
0.110, 1.34, 4703.400, 26.40
1.313, 9.36, 4702.400, 26.41
1.313, 9.36, 4702.400, 26.41
"""

IMOS = """\
Project:,A project
Latitude:,-34.5
Longitude: ,151.25
Date/Time:,03/08/2015 06:38
This file Created:,Wed, 02 Mar 2016 18:08:37
Platform Code:,TEST1
Vessel Name:,Lollipop
XBT Recorder Type:,72,See WMO code table 4770
XBT Probe Type Fallrate Equation:,52,See WMO code table 4770

Depth Units:,Metre

Temperature Units:,Degrees Celsius

Depth,Temperature
4.0,18.765
17.5,-1.25
"""


def test_the_manuals_example_both_ways():
    profile = read_one(MANUAL)
    assert profile.elapsed_s.tolist() == [0, 0.11, 1.313, 1.313]
    assert profile.depth_m.tolist() == [0.67, 1.34, 9.36, 9.36]
    assert profile.time is profile.latitude is None
    assert table.write_devil_csv(profile).decode() == MANUAL


@pytest.mark.parametrize(
    "content",
    [
        "depth,temperature\n0,10\n30.48,-1.5\n",
        "Cast 3\n\nTEMP;DEPTH\n10;0\n-1,5;30,48\n",
        "Depth (ft)\tTemperature (°F)\n0\t50\n100\t29.3\n",
        "depth_ft,temp_f\n0,50\n100,29.3\n",
        "DepthFt,TempF\n0,50\n100,29.3\n",
        "Depth in feet,Sea temperature [deg F]\n0,50\n100,29.3\n",
        "Depth,Temperature\nfeet,Fahrenheit\n0,50\n100,29.3\n",
        "Depth Units: feet\nTemperature Units: degrees F\nDepth,Temperature\n0,50\n100,29.3\n",
        "z,T (K)\n0,283.15\n-30.48,271.65\n",
        "Depth Temp\n30.48 -1.5\n0 10\n",
        "Water depth,Depth,Air temperature,Temperature,Temp error\n900,0,5,10,1\n900,30.48,5,-1.5,1\n",
        "Time,Depth,Temperature\n13:09:30,0,10\n13:09:35,30.48,-1.5\n",
        "0 10\n30.48 -1.5\n",
    ],
)
def test_spellings_of_one_profile(content):
    profile = read_one(content)
    assert (profile.depth_m.tolist(), profile.temperature_c.tolist()) == ([0, 30.48], [10, -1.5])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Depth (dbar),Temperature\n0,10\n", "depth in 'dbar'"),
        ("Depth,Temperature anomaly\n0,1\n", "temperature in 'anomaly'"),
        ("Depth,Temperature\n0,79\n5,78\n", "cannot be °C"),
        ("Depths in feet\nDepth,Temperature\n0,10\n", "the title says"),
        ("Depth,Temp,Temperature\n0,10,11\n", "could each be the temperature"),
        ("Depth,Temperature\n0,10\n5,9\n1,10\n", "line 4: 1 m after 5 m"),
        ("Depth,Temperature\n0,10\n,9\n", "line 3: the sample has no depth"),
        ("10 0\n-1.5 30\n", "no headings"),
        ("1700000000 9\n1700000060 8\n", "not a profile"),
        ("No Depth  Temp\n1 2\n", "2 values under 3 headings"),
        ("1 2\n3 4\n", "no headings"),
        ("Pressure,Salinity\n1,35\n2,35\n", "a table needs rows under headings"),
        ("PK\x03\x04\x14\0", "save the sheet as CSV"),
    ],
)
def test_what_is_unclear_is_refused(content, cause):
    with pytest.raises(DataError, match=cause):
        read_one(content)


def test_nines_are_missing_values():
    profile = read_one("Depth,Temperature\n0,9.99\n1,-99\n2,99.99\n3,\n4,9\n")
    np.testing.assert_array_equal(profile.temperature_c, [9.99, np.nan, np.nan, np.nan, 9])


def test_columns_of_time_and_place():
    row = "2020-02-03T04:05:00Z,-3.5,190.5"
    profile = read_one(f"time,lat,lon,depth,temp\n{row},0,9\n{row},5,8\n")
    assert (profile.time, profile.latitude, profile.longitude) == (
        datetime(2020, 2, 3, 4, 5, tzinfo=UTC),
        -3.5,
        -169.5,
    )


def test_the_plain_table_keeps_flags():
    profile = full_profile()
    back = read_one(table.write_plain(profile))
    for name in ("depth_m", "temperature_c", "flags"):
        np.testing.assert_array_equal(getattr(back, name), getattr(profile, name))


def test_imos():
    first, second = read_all(IMOS + IMOS.replace(",", ";").replace(".", ","))
    for profile in (first, second):
        assert profile.time == datetime(2015, 8, 3, 6, 38, tzinfo=UTC)
        assert (profile.latitude, profile.longitude, profile.call_sign) == (-34.5, 151.25, "TEST1")
        assert (profile.probe_code, profile.recorder_code, profile.thinned) == (52, 72, True)
        assert profile.temperature_c.tolist() == [18.765, -1.25]


def test_imos_with_its_columns_swapped_is_refused():
    with pytest.raises(DataError, match="each label must come first"):
        read_one("\n".join(",".join(line.split(",")[::-1]) for line in IMOS.splitlines()))
