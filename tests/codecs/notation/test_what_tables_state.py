"""What a table says of its own columns holds for profiles and for series alike."""

from datetime import UTC, datetime

import pytest
from numpy.testing import assert_array_equal

import xbtcodecs
from xbtcodecs.errors import DataError
from xbtcodecs.weather import table

NAN = float("nan")


def profiles(text, notes=None):
    return xbtcodecs.read(text.encode(), on_note=([] if notes is None else notes).append)


def series(text):
    return list(table.read(text.encode(), table.TableOptions(), [].append))


def toa5(station, unit, value):
    return (
        f'"TOA5","{station}","CR1000","1"\n"TIMESTAMP","RECORD","WS","RH"\n"TS","RN","{unit}","%"\n'
        f'"","","Avg","Smp"\n"2020-01-01 00:00:00",1,{value},50\n'
    )


@pytest.mark.parametrize(
    "joined",
    [
        "time,ws,rh\n2020-01-01 00:00,2,50\ntime,rh,ws (cm/s)\n2020-01-02 00:00,50,300\n",
        "time,ws,rh\n2020-01-01 00:00,2,50\n\ntime;ws\n2020-01-02 00:00;3\n",
        "#YY MM DD hh WDIR WSPD\n#yr mo dy hr degT m/s\n2020 01 01 00 90 2\n"
        "#YY MM DD hh mm WSPD WDIR\n#yr mo dy hr mn m/s degT\n2020 01 02 00 00 3 90\n",
        "time,ws\nUTC,cm/s\n2020-01-01 00:00,200\ntime,ws\n2020-01-02 00:00,300\n",
        "10m,time,ws\n1,2020-01-01 00:00,2\n10m,time,ws\n1,2020-01-02 00:00,3\n",
        toa5("A", "m/s", 2) + toa5("A", "cm/s", 300),
    ],
)
def test_each_joined_series_has_its_own_headings_and_units(joined):
    assert [each["wind_speed"].values.tolist() for each in series(joined)] == [[2], [3]]


def test_each_joined_series_has_its_own_title():
    assert [each.station for each in series(toa5("A", "m/s", 2) + toa5("B", "m/s", 3))] == ["A", "B"]


@pytest.mark.parametrize("remark", ["# time reset", "# time,ws", "time reset"])
def test_a_remark_among_the_rows_is_no_header(remark):
    (read,) = series(f"time,ws,rh\n2020-01-01T00:00,2,50\n{remark}\n2020-01-02T00:00,3,50\n")
    assert read["wind_speed"].values.tolist() == [2, 3]


@pytest.mark.parametrize(
    "second",
    [
        "depth,temp\nft,degF\n10,68\n20,50\n",
        "Temp (F),Depth (ft)\n68,10\n50,20\n",
        "Temp (F)\tDepth (ft)\n68\t10\n50\t20\n",
    ],
)
def test_each_joined_profile_has_its_own_headings_and_units(second):
    first, other = profiles("depth,temp\nm,degC\n1,20\n2,19\n" + second)
    assert_array_equal([first.depth_m, first.temperature_c], [[1, 2], [20, 19]])
    assert_array_equal([other.depth_m, other.temperature_c], [[3.048, 6.096], [20, 10]])


def test_each_joined_profile_has_its_own_title():
    one = "Latitude: {}\nLongitude: 5\n\ndepth,temp\n1,20\n2,19\n"
    read = profiles(one.format(10) + one.format(11))
    assert [(each.latitude, len(each)) for each in read] == [(10, 2), (11, 2)]


def test_joined_pangaea_files_and_an_event_with_a_start_and_an_end():
    one = "/* DATA DESCRIPTION:\nEvent(s):\t{0} * {1}\n*/\nEvent\tDepth water [m]\tTemp [°C]\n{0}\t1\t5\n"
    moving = "LATITUDE START: -51.5 * LONGITUDE START: 6 * LATITUDE END: -52 * LONGITUDE END: 7"
    read = profiles(one.format("P/1", "LATITUDE: -50 * LONGITUDE: 5") + one.format("P/2", moving))
    assert [(each.latitude, each.longitude) for each in read] == [(-50, 5), (-51.5, 6)]


@pytest.mark.parametrize(
    ("unit", "count"),
    [
        ("days since 1950-01-01", "25567.5"),
        ("seconds since 2000-01-01T00:00:00Z", "631195200"),
        ("seconds since 1970-01-01T00:00:00Z", "1.57788E9"),
        ("hours since 2020-01-01 00:00:00 +10:00", "22"),
        ("minutes since 01-JAN-2020", "720"),
    ],
)
@pytest.mark.parametrize("header", ["time ({}),depth,temp", "time,depth,temp\n{},m,degC"])
def test_a_time_is_counted_from_its_own_epoch(header, unit, count):
    text = f"{header.format(unit)}\n{count},1,20\n"
    assert profiles(text)[0].time == datetime(2020, 1, 1, 12, tzinfo=UTC)
    assert series(text)[0].times.astype(str).tolist() == ["2020-01-01T12:00:00.000"]


@pytest.mark.parametrize(
    "unit", ["days since launch", "months since 1950-01-01", "days since 03/04/1950", "days since 0001-01-01"]
)
def test_a_count_from_an_unclear_epoch_is_no_time(unit):
    text = f"time ({unit}),depth,temp\n25567.5,1,20\n"
    assert profiles(text)[0].time is None
    with pytest.raises(DataError, match="since"):
        series(text)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Lat,NS,Lon,EW", "10.5,S,20.25,W"),
        ("Lat,N/S,Lon,E/W", "-10.5,S,-20.25,W"),
        ("Lat,Hem,Lon,Hem", "10.5,s,20.25,w"),
        ("Latitude,Longitude,LatitudeRef,LongitudeRef", "10.5,20.25,South,West"),
        ("Lat deg,Lat min,Lon deg,Lon min", "-10,30,-20,15.0"),
        ("Lat deg,Lat min,Lat sec,,Lon deg,Lon min,Lon dir", "10,29,60,S,20,15,W"),
        ("Lat,Lat min,NS,Lon", "-10.5,-11,0.3,-20.25"),  # a least latitude, and a current
    ],
)
def test_a_position_in_several_columns(headings, cells):
    text = f"time,{headings},depth,temp\n2020-01-01 00:00,{cells},1,20\n2020-01-01 00:00,{cells},1,20\n"
    for read in (*profiles(text), *series(text)):
        assert (read.latitude, read.longitude) == pytest.approx((-10.5, -20.25))


def test_minutes_alone_tell_drops_apart_and_missing_ones_give_no_position():
    rows = "10,30,1,20\n10,30,2,19\n10,45,1,20\n10,45,2,19\n10,,1,20\n10,,2,19\n"
    read = profiles("Lat deg,Lat min,depth,temp\n" + rows)
    assert [each.latitude for each in read] == [10.5, 10.75, None]


@pytest.mark.parametrize(
    "title", ["//<MissingValueIndicators>NA -1 -88.8</MissingValueIndicators>", "# Missing value: -1"]
)
def test_the_titles_code_for_a_missing_value(title):
    text = f"{title}\ntime,lon,depth,temp\n2020-01-01 00:00:00,-1,1,-1.0\n2020-01-01 00:00:01,-1,2,5\n"
    (profile,) = profiles(text)
    assert_array_equal(profile.temperature_c, [NAN, 5])
    assert profile.longitude is None
    assert_array_equal(series(text)[0]["temp"].values, [NAN, 5])
