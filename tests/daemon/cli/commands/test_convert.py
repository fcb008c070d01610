import json
import subprocess
import sys

import netCDF4
import pytest

from tests.support.files import read_one
from tests.support.profiles import make_profile
from xbtcodecs.files import jsonl, netcdf


@pytest.fixture
def two(tmp_path):
    path = tmp_path / "two.jsonl"
    path.write_bytes(b"".join(jsonl.write(make_profile(200, seed, call_sign="../x")) for seed in (1, 2)))
    return path


def test_bad_inputs_cost_one_line_each(cli, tmp_path, two):
    (tmp_path / "empty").touch()
    (tmp_path / "cut.nc").write_bytes(netcdf.write(make_profile())[:9000])
    (tmp_path / "junk").write_bytes(bytes(range(256)) * 3)
    (tmp_path / "folder").mkdir()
    bad = [tmp_path / name for name in ("folder", "empty", "cut.nc", "junk", "absent")]
    outcome = cli("convert", *bad, two, "--to", "jsonl")
    assert (outcome.code, outcome.out) == (1, two.read_text())
    assert [line.split(": ")[0] for line in outcome.err.splitlines()] == list(map(str, bad))


def test_like_profiles_get_a_file_each_inside_the_folder(cli, tmp_path, two):
    for _ in range(2):
        assert cli("convert", two, "--to", "netcdf", "--out", tmp_path / "out").code == 0
    files = sorted(tmp_path.rglob("*.nc"))
    assert [path.parent for path in files] == [tmp_path / "out"] * 2
    assert len({path.read_bytes() for path in files}) == 2


def test_an_input_is_never_overwritten(cli, tmp_path, two):
    before = two.read_bytes()
    (tmp_path / "link.jsonl").symlink_to(two)
    for out in (two, tmp_path / "link.jsonl"):
        outcome = cli("convert", two, "--to", "jjvv", "--out", out)
        assert outcome.code == 2 and "is an input" in outcome.err
    named = two.rename(tmp_path / "X_20260314T092653Z.jsonl")
    assert cli("convert", named, "--to", "jsonl", "--out", tmp_path).code == 0
    assert named.read_bytes() == before


def test_one_file_for_them_all(cli, tmp_path, two):
    assert cli("convert", two, "--to", "ctd78", "--out", tmp_path / "all.tap").code == 0
    assert len(cli("convert", tmp_path / "all.tap", "--to", "jsonl").out.splitlines()) == 2
    outcome = cli("convert", two, "--to", "netcdf", "--out", tmp_path / "all.nc")
    assert outcome.code == 2 and "holds one profile" in outcome.err and not (tmp_path / "all.nc").exists()


def test_a_failed_run_leaves_the_earlier_result(cli, tmp_path, two):
    assert cli("convert", tmp_path / "absent", "--to", "jsonl", "--out", two).code == 1
    assert len(two.read_text().splitlines()) == 2


@pytest.mark.parametrize(
    "options",
    [
        ("--to", "xls"),
        ("--to", "netcdf"),
        ("--to", "jsonl", "--latitude", "91"),
        ("--to", "jsonl", "--received", "soon"),
    ],
)
def test_bad_usage(cli, two, options):
    assert cli("convert", two, *options)[:2] == (2, "")


def test_options_fill_gaps_and_replace_nothing(cli, tmp_path):
    path = tmp_path / "drop"
    path.write_bytes(jsonl.write(make_profile(latitude=None, longitude=None)))
    outcome = cli("convert", path, "--to", "jjvv")
    assert outcome.code == 1 and "--latitude and --longitude" in outcome.err
    outcome = cli(
        "convert", path, "--to", "jjvv", "--latitude", "10:30S", "--longitude", "-20", "--call-sign", "NO"
    )
    back = read_one(outcome.out, decade=2020)
    assert (back.latitude, back.longitude, back.call_sign) == (-10.5, -20, "TEST1")


def test_received_fixes_a_messages_year(cli, tmp_path, two):
    cli("pack", two, "--format", "C3", "--out", tmp_path)
    outcome = cli("convert", tmp_path / "0001.txdata", "--to", "jsonl", "--received", "2015-01-01")
    assert json.loads(outcome.out)["time"] == "2010-03-14T09:26:00Z"


def test_help_imports_neither_numpy_nor_netcdf():
    command = [sys.executable, "-X", "importtime", "-m", "xbtlink", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports and "numpy" not in imports and "netCDF4" not in imports


def test_attributes_for_a_data_centre(cli, tmp_path, two):
    options = ["--out", tmp_path / "voyage.nc", "--attribute", "license=CC0 = free"]
    assert cli("convert", two, "--to", "cf", *options).code == 0
    with netCDF4.Dataset(tmp_path / "voyage.nc") as dataset:
        assert (dataset.license, len(dataset.dimensions["profile"])) == ("CC0 = free", 2)
    assert cli("convert", two, "--to", "csv", *options).code == 2


@pytest.mark.parametrize("to", ["jjvv", "sage", "bufr", "freefield"])
def test_a_wire_break_is_not_passed_on_without_a_warning(cli, tmp_path, to):
    sound = make_profile()
    broken = sound.replace(temperature_c=[*sound.temperature_c[:1000], *[35.5] * 250])
    (tmp_path / "raw").write_bytes(jsonl.write(sound) + jsonl.write(broken))
    outcome = cli("convert", tmp_path / "raw", "--to", to, "--out", tmp_path / "out")
    (line,) = outcome.err.splitlines()
    assert outcome.code == 0 and "profile 2: written unchecked" in line and "wire break at 64" in line
    (tmp_path / "checked").write_text(cli("qc", tmp_path / "raw", "--json").out)
    assert cli("convert", tmp_path / "checked", "--to", to, "--out", tmp_path / "out").err == ""


def test_a_file_in_the_place_of_a_folder_is_named_as_such(cli, two):
    assert cli("ingest", two, "--archive", two).err == f"{two}: a file is there, where a folder is needed\n"
