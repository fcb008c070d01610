import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

from tests.support.files import assert_same, full_profile, read_all, read_one
from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.errors import DataError
from xbtcodecs.files import cf
from xbtcodecs.netcdf import classic, datasets


@pytest.fixture
def voyage():
    return [
        full_profile().replace(longitude=179.5),
        make_profile(0, longitude=-179.0),
        make_profile(7, longitude=178.0, call_sign=None, flags=np.zeros(7)),
    ]


def test_every_field_survives(voyage):
    for profile, from_voyage in zip(voyage, read_all(cf.write_many(voyage)), strict=True):
        assert_same(from_voyage, profile)
        assert_same(read_one(cf.write(profile)), profile)


def test_the_compliance_checker_finds_nothing(voyage, tmp_path):
    (tmp_path / "one.nc").write_bytes(cf.write(voyage[0]))
    (tmp_path / "many.nc").write_bytes(cf.write_many(voyage))
    checker = [sys.executable, Path(sys.executable).with_name("cchecker.py"), "-t", "cf:1.8", "-c", "strict"]
    result = subprocess.run([*checker, "one.nc", "many.nc"], cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stdout.count("All tests passed")) == (0, 2), result.stdout


def test_xarray_opens_a_voyage_and_what_it_saves_reads_back(voyage, tmp_path):
    (tmp_path / "many.nc").write_bytes(cf.write_many(voyage))
    with xarray.open_dataset(tmp_path / "many.nc") as dataset:
        assert dataset.row_size.values.tolist() == [40, 0, 7]
        assert dataset.time.values[0] == np.datetime64(DROP_TIME.replace(tzinfo=None))
        assert (dataset.ship_name.values[0], dataset.sources.values[0]) == ("Åland\nStar", "mail 17\nmail 18")
        assert len(set(dataset.profile_id.values)) == 3
        assert dataset.temperature_flag.flag_meanings.split()[3] == "probably_bad"
        assert (dataset.geospatial_lon_min, dataset.geospatial_lon_max) == (178, -179)
        dataset.to_netcdf(tmp_path / "again.nc")
    assert_same(read_all((tmp_path / "again.nc").read_bytes())[0], voyage[0])


def foreign(path, feature="profile"):
    coordinates = {
        "Z": ("Z", [0, 100], {"standard_name": "depth", "units": "ft"}),
        "T": ("cast", [0.5, 1], {"standard_name": "time", "units": "days since 1950-01-01"}),
        "Y": ("cast", [1, 2], {"standard_name": "latitude"}),
        "X": ("cast", [3, 190], {"standard_name": "longitude"}),
    }
    about = {"standard_name": "sea_water_temperature", "units": "K", "ancillary_variables": "QC"}
    scale = {"flag_values": [1, 4], "flag_meanings": "Good_data Bad_data"}
    variables = {
        "TEMP": (("cast", "Z"), [[283.15, 282.15], [280.15, 279.15]], about),
        "QC": (("cast", "Z"), [[1, 1], [1, 4]], scale),
    }
    xarray.Dataset(variables, coordinates, {"featureType": feature}).to_netcdf(path)
    return path.read_bytes()


def test_another_programs_file(tmp_path):
    _, second = read_all(foreign(tmp_path / "x.nc"))
    assert (second.time.isoformat(), second.longitude) == ("1950-01-02T00:00:00+00:00", -170)
    assert [a.tolist() for a in (second.depth_m, second.temperature_c, second.flags)] == [
        [0, 30.48],
        [7, 6],
        [1, 4],
    ]


def test_refusals(tmp_path):
    with pytest.raises(DataError, match="featureType 'timeSeries'"):
        read_one(foreign(tmp_path / "x.nc", "timeSeries"))
    (tmp_path / "new.nc").write_bytes(cf.write(full_profile()))
    with netCDF4.Dataset(tmp_path / "new.nc", "a") as dataset:
        dataset["xbtlink"].version = 2
    with pytest.raises(DataError, match="version 2"):
        read_one((tmp_path / "new.nc").read_bytes())


@pytest.mark.parametrize("length", [4, 0])
def test_classic_files_are_the_librarys_byte_for_byte(length):
    dimensions = {"letters": 8, "n": length}
    attributes = {
        "title": "Åland",
        "blank": "",
        "limits": np.array([1, 2, 3], "i1"),
        "scale": np.float32(0.5),
    }
    arrays = [
        classic.Array("scalar", (), {}, np.array(1.5)),
        classic.Array("name", ("letters",), attributes, np.frombuffer(b"Lollipop", "S1")),
        *(
            classic.Array(kind, ("n",), {}, np.arange(length, dtype=kind))
            for kind in ("i1", "i2", "i4", "f4")
        ),
    ]

    def fill(dataset):
        for name, size in dimensions.items():
            dataset.createDimension(name, size)
        dataset.setncatts(attributes)
        for name, shape, own, values in arrays:
            dataset.createVariable(name, values.dtype, shape).setncatts(own)
        for array in arrays:
            dataset[array.name][...] = array.values

    assert classic.encode(dimensions, attributes, arrays) == datasets.build(fill)
