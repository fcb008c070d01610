"""Other people's files, through the command line."""

import gzip
import io
import json
import struct
import sys

import pytest
import xarray

from tests.support import foreign
from xbtcodecs.nmea import write_sentence

EDF = """\
// MK21 EXPORT DATA FILE
Date of Launch:  {}
Time of Launch:  14:05:06
Depth (m) - Temperature (C)
0\t28.5
"""


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def series_row(cli, *arguments):
    result = cli("series", "convert", *arguments, "--to", "csv")
    assert result.code == 0, result.err
    return dict(zip(*(line.split(",") for line in result.out.splitlines()[:2]), strict=True))


@pytest.mark.parametrize(
    ("dates", "options", "days", "code"),
    [
        (["03/09/19"], [], ["03-09"], 0),
        (["03/09/19"], ["--date-order", "dmy"], ["09-03"], 0),
        (["03/09/19", "14/09/19"], [], ["09-03", "09-14"], 0),
        (["03/09/19", "14/09/19", "03/15/19"], [], ["03-09", "03-15"], 1),
    ],
)
def test_a_folder_never_mixes_the_two_orders(cli, save, dates, options, days, code):
    paths = [save(f"{number}.edf", EDF.format(date)) for number, date in enumerate(dates)]
    result = cli("convert", *paths, "--to", "jsonl", *options)
    assert [json.loads(line)["time"][5:10] for line in result.out.splitlines()] == days
    assert result.code == code


def test_a_note_is_no_error(cli, save):
    path = save("drop.txt.gz", gzip.compress(foreign.ODV.encode()))
    result = cli("convert", path, "--to", "tidy")
    assert result.code == 0
    assert result.err == f"{path}: columns that are not read: Type\n"
    assert len(result.out.splitlines()) == 6


def test_the_salinity_is_said(cli, save):
    path = save("drop.XBT", foreign.TSK_XBT)
    assert "a salinity of 35\n" in cli("convert", path, "--to", "asvp").err
    assert "a salinity of 7.5\n" in cli("convert", path, "--to", "svp", "--salinity", 7.5).err
    assert cli("convert", path, "--to", "svp", "--salinity", 350).code == 2
    assert cli("convert", path, "--to", "jsonl", "--salinity", 35).code == 2


def test_a_station_that_reports_only_calm(cli, save):
    reports = "".join(
        f"METAR {name} 011200Z {wind}KT 9999 15/10 Q1015=\n"
        for name, wind in (("EBOS", "00000"), ("EHAM", "27020"))
    )
    stations = save("stations.csv", "station,latitude,longitude\nEBOS,51,3\nEHAM,52.3,4.8\n")
    grid = ["--south", 51, "--north", 51, "--west", 3, "--east", 3, "--step", 1]
    result = cli(
        "wind", "field", save("a.txt", reports), "--stations", stations, "--received", "2026-03-02", *grid
    )
    assert result.out.splitlines()[1] == "2026-03-01T12:00:00Z,51,3,0,0,0,"


def test_an_epoch_with_the_day_first_and_a_code_for_missing(cli, save):
    variables = {
        "time": ("time", [16709760, 16709761], {"units": "minutes since 1-1-1980 00:00 UTC"}),
        "air_temperature": ("time", [-999.0, 5.5], {"units": "celsius"}),
        "wind_speed": ("time", [3.0, 4], {"units": "m/s"}),
        "wind_speed_qc": (
            "time",
            [3, 1],
            {"flag_values": [1, 2, 3], "flag_meanings": "pass unknown suspect"},
        ),
    }
    row = series_row(cli, save("ship.nc", foreign.netcdf(variables)))
    assert row["time"] == "2011-10-09T00:00:00Z"
    assert row["air_temperature"] == ""
    assert row["wind_speed_flag"] == "3"


@pytest.mark.parametrize(
    ("sentence", "name", "value"),
    [
        ("IIMDA,29.9,I,1.011,B,13.0,C", "air_pressure", "1011"),
        ("IIMDA,29.86,I,1.01,B,13.0,C", "air_pressure", "1011.18"),
        ("IIMWD,,,,,13.3,N,6.84,M", "wind_speed", "6.84"),
    ],
)
def test_a_slow_ships_gzipped_log(cli, save, sentence, name, value):
    fix = "GPRMC,120010,A,5000.000,N,00200.000,E,2.0,200.0,010326,,,A"
    log = b"".join(map(write_sentence, [fix, "IIMWV,030,R,15.0,N,A", sentence, fix]))
    row = series_row(cli, save("ship.log.gz", gzip.compress(log)))
    assert (row["station"], row[name]) == ("ship", value)


def test_a_column_that_no_input_has(cli, save, tmp_path):
    paths = [save(f"{name}.csv", f"time,{name}\n2026-03-01,5\n") for name in ("V", "W")]
    result = cli("series", "import", *paths, "--archive", tmp_path / "kept", "--column", "U=wind_speed:kn")
    assert result.code == 2
    assert "--column U: no input has that heading" in result.err
    assert not (tmp_path / "kept").exists()
    assert series_row(cli, *paths, "--column", "V=wind_speed")["wind_speed"] == "5"


def test_a_name_that_the_locale_cannot_show(cli, save, tmp_path, monkeypatch):
    path = save("a.csv", "time,station,wind_speed\n2026-03-01,Liège,5\n")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "ascii", write_through=True))
        assert cli("series", "import", path, "--archive", tmp_path / "kept").code == 0
        assert shown.getvalue().startswith(rb"Li\xe8ge")


def standard_record(integers, grid_type):
    """With A = 1000 as an IBM float, and n = 5."""
    body = struct.pack(f">{len(integers)}h", *integers)
    words = [
        0x0080810C,
        0,
        0,
        0,
        grid_type,
        0,
        0x4E010300,
        len(integers),
        (48 + len(body)) << 16,
        0x433E8000,
        5,
        0,
    ]
    record = bytearray(struct.pack(">12I", *words) + body)
    for at in range(len(record)):
        if at not in (34, 35):
            record[34 + at % 2] ^= record[at]
    return bytes(record)


@pytest.mark.parametrize(("count", "grid_type", "shape"), [(704, 255, (1, 704)), (4225, 27, (65, 65))])
def test_nmcs_standard_record_both_ways(cli, save, tmp_path, count, grid_type, shape):
    integers = [at * 997 % 60001 - 30000 for at in range(count)]
    record = standard_record(integers, grid_type)
    path = save("in.nmc", record + bytes(-len(record) % 8) + record)
    assert cli("grid", "unpack", path, "--out", tmp_path / "a.nc").code == 0
    values = xarray.load_dataset(tmp_path / "a.nc")["record_2"].values
    assert values.shape == shape
    assert values.ravel().tolist() == [1000 + integer * 2 ** (5 - 15) for integer in integers]
    assert cli("grid", "pack", tmp_path / "a.nc", "--standard", "--out", tmp_path / "out.nmc").code == 0
    assert (tmp_path / "out.nmc").read_bytes() == record * 2
    damaged = cli("grid", "unpack", save("bad.nmc", record[:-1] + b"?"), "--out", tmp_path / "b.nc")
    assert "checksum" in damaged.err
