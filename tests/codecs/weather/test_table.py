from zoneinfo import ZoneInfo

import numpy as np
import pytest

from xbtcodecs.errors import DataError
from xbtcodecs.weather import stations, table

TIMES = ["2024-03-02T00:00:00.000", "2024-03-13T15:30:00.000"]
CLEAN = "time,wind_speed,air_temperature\n2024-03-02T00:00:00Z,5.2,-0.5\n2024-03-13T15:30:00Z,12.25,7\n"


def read(text, notes=None, **options):
    data = text if isinstance(text, bytes) else text.encode()
    return list(table.read(data, table.TableOptions(**options), ([] if notes is None else notes).append))


def contents(series):
    return series.times.astype(str).tolist(), {each.name: each.values.tolist() for each in series.variables}


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        "Bouée 7\n\nDate;Heure;Air temp (°C);Wind Speed\n"
        "02.03.2024;00:00;-0,5;5,2\n13.03.2024;15:30;7;12,25".encode("cp1252"),
        "Date Time\tWSPD\tATMP\n\tcm/s\tK\n3/13/2024 3:30 PM\t1225\t280.15\n3/2/2024 12:00 AM\t520\t272.65\n",
        "#YY  MM DD hh mm WSPD ATMP\n#yr  mo dy hr mn m/s  degC\n"
        "2024 03 02 00 00 5.2 -0.5\n2024 03 13 15 30 12.25 7\n",
        '"Date Time, GMT+02:00",wind_speed_m_s,air_temp_c,remark\n'
        "2024/03/02 02:00,5.2,-.5,ok\n2024/03/13 17:30,12.25,7,\n",
        "date,time,wind_speed,air_temperature\n45353,0,5.2,-0.5\n45364,0.645833333,12.25,7\n",
    ],
)
def test_a_table_as_people_save_it_reads_as_the_clean_one(saved):
    (series,) = read(saved)
    assert contents(series) == (TIMES, {"wind_speed": [5.2, 12.25], "air_temperature": [-0.5, 7]})
    assert [(each.standard_name, each.units) for each in series.variables] == [
        ("wind_speed", "m s-1"),
        ("air_temperature", "degree_Celsius"),
    ]


@pytest.mark.parametrize(
    "spelled",
    [
        "13/03/2024 15:30",
        "13-Mar-24 15:30:00",
        "March 13, 2024 3:30 pm",
        "Wed, 13 Mar 2024 15:30:00 GMT",
        "13. März 2024 15:30",
        "2024-03-13T10:30:00-05:00",
        "2024-03-13 15:30 UTC",
        "20240313T153000Z",
        "202403131530",
        "1710343800",
        "1710343800000",
        "45364.6458333",
    ],
)
def test_date_spellings(spelled):
    assert contents(read(f"time;x\n{spelled};1\n")[0])[0] == TIMES[1:]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,x\n01/02/2024 00:00,1\n", "line 2: .* 1 February or 2 January: give date_order="),
        ("time,x\n13/02/2024,1\n02/14/2024,1\n", "line 3: time '02/14/2024'"),
        ("time,x\n2024-02-30,1\n", "line 2: time '2024-02-30'"),
        ("time,x\n1/99999999999/2024,1\n", "line 2: time"),
        ("time,x\n12:00,1\n", "line 2: time '12:00': expected a date"),
        ("time (local),x\n2024-02-01 12:00,1\n", "give zone="),
        ("time,wind_speed\n2024-02-01,fast\n", "line 2: wind_speed 'fast'"),
        ("a,b\n1,2\n", "no table of measurements"),
        ("time,depth\n" + "".join(f"2024-02-01,{n}\n" for n in range(9)), "give each depth"),
    ],
)
def test_the_message_names_the_cause(text, cause):
    with pytest.raises(DataError, match=cause):
        read(text)


def test_options_settle_what_the_file_leaves_open():
    (series,) = read(
        "Wann,V\n01/02/2024 01:00,36\n",
        columns={"wann": "time", "V": "sea_water_speed:km/h"},
        date_order="dmy",
        zone=ZoneInfo("Europe/Oslo"),
    )
    assert contents(series) == (["2024-02-01T00:00:00.000"], {"sea_water_speed": [10]})


def test_the_hour_that_repeats_in_autumn():
    rows = "".join(f"2024-10-27 {clock},1\n" for clock in ("02:00", "02:30", "02:00", "02:30", "03:00"))
    (series,) = read("time,x\n" + rows, zone=ZoneInfo("Europe/Oslo"))
    assert np.diff(series.times).tolist() == [np.timedelta64(30, "m").item()] * 4


def test_nines_are_missing_only_where_they_cannot_be_measurements():
    notes = []
    (series,) = read(
        "time,wspd (m/s),wdir,air_pressure,x\n2024-01-01,99.0,99,999,999\n2024-01-02,3,999,9999,-9999\n",
        notes,
    )
    np.testing.assert_equal(
        [each.values for each in series.variables], [[np.nan, 3], [99, np.nan], [999, np.nan], [999, np.nan]]
    )
    assert sum("read as missing" in note for note in notes) == 4


def test_a_unit_that_is_not_known_is_never_passed_off_as_si():
    (series,) = read("time,wind_speed (Bft),wind dir\n2024-01-01,7,SSW\n")
    assert contents(series)[1] == {"wind_from_direction": [202.5], "wind_speed_bft": [7]}


def test_a_second_sensor_is_numbered_or_named():
    text, notes = "time,wspd (m/s),wspd (km/h),x,x\n2024-02-01,1,36,3,4\n", []
    assert contents(read(text, notes)[0])[1] == {
        "wind_speed": [1],
        "wind_speed_2": [10],
        "x": [3],
        "x_2": [4],
    }
    assert any("named wind_speed_2" in note for note in notes)
    assert read(text, columns={"wspd (km/h)": "gust"})[0]["wind_speed_of_gust"].values.tolist() == [10]


def test_stations_positions_and_flags():
    first, second = read(
        "time,station,lat,lon,wind_speed,wind_speed_flag\n"
        "2024-01-01,A,51 30 N,2 15 W,5,1\n2024-01-01,B,52,3,6,\n2024-01-02,A,51 30 N,2 15 W,50,4\n"
    )
    assert (first.station, first.latitude, first.longitude, second.latitude) == ("A", 51.5, -2.25, 52)
    assert first["wind_speed"].flags.tolist() == [1, 4]


def test_a_repeated_time_is_reported_and_the_file_still_read():
    error, series = read(CLEAN + "2024-03-02T00:00:00Z,6,0\n")
    assert str(error).startswith("line 4: it has the time of line 2")
    assert len(series) == 3


def test_the_table_of_stations():
    data = "Stations\nWMO;ICAO;Name;Lat;Lon\n"
    data += "6407;EBOS;Oostende;51,2;2°52'E\n3797;;x;95;1\n3772;;y;5.15E+01;359.5\n"
    first, second, error, last = stations.read(data.encode())
    assert (first[0], second[0]) == ("06407", "EBOS")
    assert first[1] == second[1] == pytest.approx((51.2, 2 + 52 / 60))
    assert str(error).startswith("line 4: latitude '95'")
    assert last == ("03772", (51.5, -0.5))


@pytest.mark.parametrize("heading", ["Pressure ({})", "air_pressure ({})", "air_pressure"])
@pytest.mark.parametrize(
    ("unit", "value"),
    [
        ("Pa", 101325),
        ("hPa", 1013.25),
        ("mbar", 1013.25),
        ("kPa", 101.325),
        ("bar", 1.01325),
        ("inHg", 29.9213),
    ],
)
def test_a_standard_atmosphere_in_any_unit(heading, unit, value):
    (series,) = read(f"time,{heading.format(unit)}\n2024-03-02 00:00,{value}\n")
    assert series["air_pressure"].values[0] == pytest.approx(1013.25, abs=0.01)


def test_codes_for_missing_are_found_in_other_units_and_unknown_columns():
    (series,) = read(
        "time,TIDE (ft),MWD (degT),baro (Pa)\n2024-03-02 00:00,99.00,999,9999\n2024-03-02 01:00,10,99,99999\n"
    )
    assert all(np.isnan(each.values[0]) for each in series.variables)
    assert [each.values[1] for each in series.variables] == [999.99, 3.048, 99]


def test_values_that_cannot_be_right_are_kept_with_a_note():
    read("time,air_temperature,wind_speed,ptdy\n2024-03-02 00:00,75,-4,-1.5\n", notes := [])
    assert [note.split(" cannot be right")[0] for note in notes] == [
        "air_temperature: 75 degree_Celsius",
        "wind_speed: -4 m s-1",
    ]


def test_a_campbell_loggers_table():
    (series,) = read(
        '"TOA5","Mast","CR1000"\n"TIMESTAMP","RECORD","WS_Avg","WindDirection","RH"\n'
        '"TS","RN","m/s","Deg","%"\n'
        '"","","Avg","WVc","Smp"\n"2026-03-01 12:00:00",0,4.8,34,77.8\n'
        '"2026-03-01 12:01:00",1,"NAN",7999,78\n'
    )
    assert series.station == "Mast"
    np.testing.assert_equal(
        [each.values for each in series.variables[:3]], [[4.8, np.nan], [34, np.nan], [77.8, 78]]
    )


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (
            "#YY  MM DD hh mm DEPTH OTMP COND O2% PH\n#yr  mo dy hr mn m degC mS/cm % -\n"
            "2026 03 01 14 00 1.0 13.1 MM 99.0 8.1\n",
            {"DEPTH": [1], "OTMP": [13.1], "O2": [99], "PH": [8.1]},
        ),
        ("YYYY MM DD hh WD MWD VIS\n2026 03 01 14 99 999 99.0\n", {"wind_from_direction": [99]}),
        ("#YY  MM DD hhmm WSPD\n#yr  mo dy hrmn m/s\n2026 03 01 1400 1.0\n", {"wind_speed": [1]}),
        ("#YY  MM DD hh mm WDIR WSPD\n2026 03 01 14 00   //    6\n", {"wind_speed": [6]}),
        ("#YY  MM DD hh mm DEP01 DEP02 DEP03\n2026 03 01 14 00           2\n", {"DEP02": [2]}),
        ("ISO 8601 Time,Speed (cm/s)\n2026-03-01T14:00:00.000,12.5\n", {"Speed": [0.125]}),
        ("Times are UTC+02:00\ntime,x\n2026-03-01 16:00,1\n", {"x": [1]}),
        ("time,Time zone,x\n2026-03-01 09:00,-05:00,1\n", {"x": [1]}),
    ],
)
def test_buoys_and_meters(text, values):
    assert contents(read(text)[0]) == (["2026-03-01T14:00:00.000"], values)


def test_hours_and_minutes_that_have_lost_their_zeros():
    (series,) = read("Year,Month,Day,Hour,x\n2026,3,1,5,1\n2026,3,1,1400,2\n")
    assert contents(series)[0] == ["2026-03-01T00:05:00.000", "2026-03-01T14:00:00.000"]


@pytest.mark.parametrize(
    "title", ['"All times are specified in Local Standard Time (LST)."', "Time_zone,AST"]
)
def test_a_title_that_names_a_zone_asks_for_it(title):
    text = f"{title}\nObs_date,SLEV(metres)\n2026/03/01 05:00,0.57\n"
    with pytest.raises(DataError, match="give zone="):
        read(text)
    assert contents(read(text, zone=ZoneInfo("America/Halifax"))[0])[0] == ["2026-03-01T09:00:00.000"]


@pytest.mark.parametrize("row", ["2024-03-05,ERR,1", "2024-03-05", "restart,7,1", "2024-03-05,7,5,1"])
def test_one_odd_row_costs_only_itself(row):
    (series,) = read(CLEAN.replace("\n2024-03-13", f"\n{row}\n2024-03-13"), notes := [])
    assert series["wind_speed"].values[series["wind_speed"].usable()].tolist() == [5.2, 12.25]
    assert notes[0].startswith("line 3: ")


def test_an_implausible_date_is_refused():
    with pytest.raises(DataError, match="line 3: a date in the year 224"):
        read(CLEAN.replace("2024-03-13", "0224-03-13"))


@pytest.mark.parametrize("heading", ["water_depth_fm", "wave_height_foot", "radio_fm", "depth_fathoms"])
def test_a_rare_unit_needs_its_brackets(heading):
    assert contents(read(f"time,{heading}\n2024-03-02,7\n")[0])[1] == {heading: [7]}


def test_spaces_that_do_not_break():
    assert contents(read("#YY MM DD hh x\n24 03 02 00 1\n".replace(" ", "\xa0"))[0]) == (
        TIMES[:1],
        {"x": [1]},
    )
