"""Tables of many drops, and what a table says beside its samples."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import xbtcodecs
from tests.support.files import full_profile, read_all, read_one
from tests.support.foreign import ODV, PANGAEA
from tests.support.profiles import make_profile
from xbtcodecs.files import doubts

ERDDAP = """\
time,latitude,longitude,depth,temperature,salinity
UTC,degrees_north,degrees_east,m,degree_C,1e-3
2020-01-01T00:00:00Z,-30,150.0,1,22,35
2020-01-01T00:00:00Z,-30,150.0,100,18,35
2020-01-01T02:00:00Z,-31,150.0,1,21,35
2020-01-01T02:00:00Z,-31,150.0,100,NaN,35
"""


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3), (1, 0, 3, 2)])
def test_erddap_in_any_order(order):
    lines = ERDDAP.splitlines()
    first, second = read_all("\n".join(lines[:2] + [lines[2 + row] for row in order]))
    assert (first.latitude, first.temperature_c.tolist()) == (-30, [22, 18])
    assert second.time == datetime(2020, 1, 1, 2, tzinfo=UTC)
    assert_array_equal(second.temperature_c, [21, np.nan])


def test_odv():
    first, second = read_all("//<Comment>long</Comment>\n" * 600 + ODV)
    assert first.time == datetime(2016, 3, 8, 15, 31, 39, tzinfo=UTC)
    assert (first.longitude, first.voyage, first.water_depth_m) == (-24.5, "X1", 1825)
    assert first.flags.tolist() == [1, 1, 4]
    assert second.flags.tolist() == [2, 3]
    assert second.water_depth_m is None


@pytest.mark.parametrize("heading", ["QF", "QV:ODV", "QV:ODV:Temperature"])
def test_odvs_own_flags_have_zero_for_good(heading):
    rows = "A\t1\t1\t9\t0\n\t\t2\t9\t1\n\t\t3\t9\t4\n\t\t4\t9\t8\n"
    profile = read_one(f"Cruise\tStation\tDepth [m]\tTemperature [degC]\t{heading}\n{rows}")
    assert profile.flags.tolist() == [1, 0, 3, 4]


def test_pangaea_with_its_events_in_the_title():
    first, second = read_all(PANGAEA)
    assert first.time == datetime(1999, 3, 14, 7, tzinfo=UTC)
    assert (first.latitude, first.longitude, first.ship_name) == (-38.7, 13.35, "Lollipop")
    assert (second.temperature_c.tolist(), second.water_depth_m) == ([18.5, 14], 4989)


def test_pangaea_with_its_events_in_columns():
    heading = "Event\tDate/Time\tLatitude\tLongitude\tElevation [m]\tDepth water [m]\tTemp [°C]\n"
    rows = "".join(f"A\t1999-03-14T07:00\t-38.7\t13.35\t-4989\t{depth}\t9\n" for depth in (1, 100, 700))
    profile = read_one(f"/* DATA DESCRIPTION:\n*/\n{heading}{rows}")
    assert (profile.time, profile.latitude) == (datetime(1999, 3, 14, 7, tzinfo=UTC), -38.7)
    assert profile.depth_m.tolist() == [1, 100, 700]


def test_a_time_and_a_position_for_each_sample_are_one_drop():
    rows = "".join(f"2020-01-01 00:00:{n // 2:02d},{n / 1000},5,{n},9\n" for n in range(8))
    profile = read_one("time,lat,lon,depth,temp\n" + rows)
    assert (len(profile), profile.time.second, profile.latitude) == (8, 0, 0)


@pytest.mark.parametrize(
    "content",
    [
        "Depth,QC,Temp,Temp_QC\n1,1,22,1\n2,1,18,1\n3,1,36,4\n",
        "Depth,Flag,Temp,Flag\n1,2,22,1\n2,1,18,1\n3,4,36,1\n",
        "Depth,Temp,Sal,Sal_QC,TEMP_quality_control\n1,22,35,4,1\n2,18,35,4,1\n3,36,35,1,4\n",
        "Depth,Temp,Temp_FLAG_W\n1,22,2\n2,18,2\n3,36,4\n",
        "Depth,Temp,QC flag\n1,22,good\n2,18,Good\n3,36,bad\n",
    ],
)
def test_the_temperatures_own_flags(content):
    assert read_one(content).flags.tolist() == [1, 1, 4]


def test_codes_for_missing():
    profile = read_one("Depth,Temp\n1,22\n50,-9999.9\n100,-9.99\n150,-1e10\n300,9.99\n9999.9,5\n")
    assert_array_equal(profile.temperature_c, [22, np.nan, np.nan, np.nan, 9.99])


@pytest.mark.parametrize(("row", "said"), [("2,ERR", "'ERR'"), ("2", "short"), ("2,1,8", "3 values")])
def test_one_odd_row_costs_only_itself(row, said):
    notes = []
    profile = read_one(f"Depth,Temp\n1,22\n{row}\n3,18\n", note=notes.append)
    assert profile.temperature_c[profile.usable()].tolist() == [22, 18]
    assert notes[0].startswith("line 3: ")
    assert said in notes[0]


def test_a_title_gives_the_ship_time_and_place():
    title = "Ship: Lollipop\nDate: 14/03/2019\nTime: 07:30\nLatitude: 34 30 S\nLongitude: 151.5\n"
    profile = read_one(title + "Depth,Temp\n1,22\n")
    assert profile.time == datetime(2019, 3, 14, 7, 30, tzinfo=UTC)
    assert (profile.ship_name, profile.latitude, profile.longitude) == ("Lollipop", -34.5, 151.5)


@pytest.mark.parametrize(
    ("content", "option", "hint"),
    [
        (
            "Time zone: AST\nDate,Time,Depth,Temp\n2019-09-03,0600,1,9\n",
            "zone",
            timezone(timedelta(hours=-4)),
        ),
        ("Date,Time,Depth,Temp\n03/09/2019,10:00,1,9\n", "date_order", "dmy"),
    ],
)
def test_an_unclear_time_is_left_out_until_its_option_is_given(content, option, hint):
    notes = []
    assert read_one(content, note=notes.append).time is None
    assert f"give {option}=" in notes[0]
    assert read_one(content, **{option: hint}).time == datetime(2019, 9, 3, 10, tzinfo=UTC)


def test_a_day_with_no_time_is_in_doubt():
    assert read_one("Date,Depth,Temp\n2019-09-03,1,9\n").quality.findings == (doubts.NO_TIME_OF_DAY,)


def test_tidy_reads_back():
    bare = xbtcodecs.Profile(depth_m=[1, 2], temperature_c=[3, 4])
    doubted = doubts.added(make_profile(5, ship_name='=A, "B"', latitude=1e-5), [doubts.flagged("time")])
    voyage = [full_profile().replace(ship_name="Åland"), doubted, bare, bare]
    for back, profile in zip(xbtcodecs.read(xbtcodecs.write(voyage, None, "tidy")), voyage, strict=True):
        for name in (
            "time",
            "latitude",
            "longitude",
            "call_sign",
            "ship_name",
            "line",
            "probe_code",
            "flags",
        ):
            assert_array_equal(getattr(back, name), getattr(profile, name))
        assert_array_equal(back.temperature_c, profile.temperature_c)
        assert_array_equal(back.depth_m, profile.depth_m.round(4))
        assert bool(doubts.of(back)) == (profile is doubted)


@pytest.mark.parametrize(
    "rows",
    ["1,Lollipop,1,9\n1,LOLLIPOP,2,8\n1,Lollipop,3,7\n", "1,A,1,9\n1,A,2,8\n1,A,3,7\nTotal,,6,24\n"],
)
def test_a_name_typed_two_ways_and_a_total_make_no_drop(rows):
    assert read_one("Station,Ship,Depth,Temp\n" + rows).temperature_c.tolist() == [9, 8, 7]


def test_a_water_depth_with_a_point_for_thousands():
    assert read_one("Bottom depth;Depth;Temp\n1.825;0,5;9,25\n").water_depth_m == 1825


def test_a_guessed_code_page_is_said():
    notes = []
    read_one("Ship,Depth,Temp\nЛиля,1,9\n".encode("cp1251"), note=notes.append)
    assert "is not UTF-8" in notes[0]


def test_a_depth_that_turns_back_within_seconds_is_no_new_drop():
    rows = "".join(f"2020-01-01 00:00:0{n},{depth},9\n" for n, depth in enumerate((1, 5, 4.9, 8)))
    with pytest.raises(xbtcodecs.DataError, match=r"line 4: 4\.9 m after 5 m"):
        read_one("time,depth,temp\n" + rows)


def test_seconds_beside_a_date_are_no_time_of_day():
    profile = read_one("Date,Time,Depth,Temp\n2020-01-01,0.1,1,9\n2020-01-01,0.2,2,9\n")
    assert profile.elapsed_s.tolist() == [0.1, 0.2]
