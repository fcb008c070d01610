"""The files of the data centres: the World Ocean Database, IMOS, OceanSITES, MQuEST and SEAS."""

from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.support import foreign
from tests.support.files import read_all, read_one
from tests.support.foreign import DAYS, IMOS_SCALE, SEAS, WOD_LEVELS, cf_profile, wod_cast
from xbtcodecs.errors import DataError
from xbtcodecs.files import jjvv, jsonl
from xbtlink import qc


def doubts(profile):
    return [finding.code for finding in profile.quality.findings] if profile.quality else []


def test_a_time_just_under_the_minute():
    profile = read_one(cf_profile(time=("", 24111.4590277777, {"units": DAYS})), call_sign="TEST1")
    assert profile.time == datetime(2016, 1, 6, 11, 1, tzinfo=UTC)
    assert b" 1101/ " in jjvv.write(profile)


@pytest.mark.parametrize(
    "units",
    [
        "hours since 2016-01-06",
        "hours since 2016-1-6 0:0:0 0:00",
        "Hours since 2016-01-06T00:00:00Z",
        "hours since 2016-01-05 18:00:00 -6:00",
        "hours since 06-Jan-2016 00:00 GMT",
    ],
)
def test_spellings_of_an_epoch(units):
    assert read_one(cf_profile(time=("", 2.0, {"units": units}))).time == datetime(2016, 1, 6, 2, tzinfo=UTC)


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        ("hours since 03-09-2016", "the day or the month could be first"),
        ("hours since 2016-01-06 00:00 AEST", "expected UTC or an offset"),
        ("hours since 0032-01-01", "a date in the year 32"),
    ],
)
def test_an_epoch_that_is_unclear_or_implausible(units, cause):
    with pytest.raises(DataError, match=cause):
        read_one(cf_profile(time=("", 72.0, {"units": units})))


def test_flags_that_name_the_checks_that_failed():
    about = {"standard_name": "sea_water_temperature", "ancillary_variables": "checks"}
    scale = {"flag_values": "0 1 2", "flag_meanings": "accepted range_out inversion"}
    data = cf_profile(temp=("z", [22.0, 18, 36], about), checks=("z", [0, 2, 1], scale))
    assert read_one(data).flags.tolist() == [1, 3, 4]


def test_flags_with_no_meanings_are_said_to_be_left():
    notes = []
    assert read_one(cf_profile(temp_qc=("z", [0, 0, 7], {})), note=notes.append).flags is None
    assert notes == ["temp_qc is left out, since the file does not say what its flags mean"]


@pytest.mark.parametrize(("positive", "sign"), [("down", 1), ("up", -1)])
def test_an_altitude(positive, sign):
    z = "z", sign * np.array([1.0, 100, 700]), {"standard_name": "altitude", "positive": positive}
    assert read_one(cf_profile(z=z)).depth_m.tolist() == [1, 100, 700]


def test_imos_delayed_mode():
    attributes = {
        "Callsign": "TEST1",
        "ship_name": "Lollipop",
        "XBT_line": "PX02",
        "XBT_recorder_type": "WMO Code table 4770 code 72, a Quoll",
        "XBT_probetype_fallrate_equation": "See WMO Code Table 1770 for the value: 52",
        "ship_IMO": "1234567",
    }
    raw = "z", [0.0, 0, 0], {"standard_name": "sea_water_temperature"}
    profile = read_one(cf_profile(attributes, temp_RAW=raw, lat_quality_control=("", 4, IMOS_SCALE)))
    assert (profile.call_sign, profile.ship_name, profile.line) == ("TEST1", "Lollipop", "PX02")
    assert (profile.probe_code, profile.recorder_code) == (52, 72)
    assert profile.attributes == {"source:ship_IMO": "1234567"}
    assert profile.temperature_c.tolist() == [22, 18, 36]
    assert doubts(profile) == ["source_position"]


def test_a_position_that_its_file_doubts_never_goes_to_the_gts():
    def fit(flag):
        depth = np.arange(1.0, 760)
        z, temp = ("z", depth, {}), ("z", 6 + 16 * np.exp(-depth / 300), {})
        data = cf_profile(
            {"Callsign": "TEST1"}, z=z, temp=temp, lon=("", 160.0, {}), lat_qc=("", flag, IMOS_SCALE)
        )
        return qc.fit_for_gts(qc.assess(read_one(data)))

    assert fit(1)
    assert not fit(4)


def test_wod_ragged():
    notes = []
    first, second = read_all(foreign.wod_ragged(), note=notes.append)
    assert first.time == datetime(1995, 6, 2, 6, tzinfo=UTC)
    assert (first.ship_name, first.call_sign) == ("LOLLIPOP", "TEST1")
    assert first.flags.tolist() == [1, 3, 4]
    assert doubts(first) == []
    assert (second.depth_m.tolist(), second.temperature_c.tolist()) == ([10, 20], [9, 8])
    assert second.latitude == 3
    assert doubts(second) == ["source_profile", "source_time"]
    assert "profiles with no temperature are left out: 1" in notes


def test_oceansites():
    first, second = read_all(foreign.oceansites())
    assert (first.call_sign, first.ship_name) == ("TEST1", "Lollipop")
    assert (first.temperature_c.tolist(), first.flags.tolist()) == ([20.5, 19], [1, 3])
    assert (second.depth_m.tolist(), second.longitude) == ([2], 21)
    assert (doubts(first), doubts(second)) == ([], ["source_position"])


def test_a_flat_netcdf_table_of_two_drops():
    columns = {"time": [1.0, 1, 2, 2], "lat": [5.0, 5, 6, 6], "lon": [7.0] * 4, "depth": [1.0, 9, 1, 9]}
    variables = {
        name: ("row", values, {"units": DAYS} if name == "time" else {}) for name, values in columns.items()
    }
    data = foreign.netcdf(variables | {"temp": ("row", [4.0, 3, 2, 1], {})}, featureType="Profile")
    assert [(each.latitude, each.temperature_c.tolist()) for each in read_all(data)] == [
        (5, [4, 3]),
        (6, [2, 1]),
    ]


def test_mquest():
    profile = read_one(foreign.mquest())
    assert profile.time == datetime(2018, 3, 14, 0, 4, tzinfo=UTC)
    assert (profile.longitude, profile.call_sign, profile.probe_code, profile.voyage) == (
        -160,
        "TEST1",
        52,
        "V12",
    )
    assert_array_equal(profile.temperature_c, [np.nan, 25, 24])
    assert profile.flags.tolist() == [9, 1, 4]
    assert profile.attributes == {"mquest:MFD#": "20130621"}
    assert doubts(read_one(foreign.mquest(b"3"))) == ["source_position"]


@pytest.mark.parametrize("save", [str, lambda s: s.replace("\n", "\r\n"), lambda s: s.rstrip()])
def test_wod_ascii(save):
    profile = read_one(save(wod_cast(WOD_LEVELS, secondary=[(10, 4200), (96, 3)])))
    assert profile.time == datetime(1998, 6, 1, 5, 1, 48, tzinfo=UTC)
    assert (profile.latitude, profile.longitude, profile.voyage) == (-13.5, 107.3, "V12")
    assert profile.water_depth_m == 4200
    assert profile.depth_m.tolist() == [0.7, 10, 100, 200, 700]
    assert_array_equal(profile.temperature_c, [np.nan, 22.1, np.nan, -1.5, 6])
    assert profile.flags.tolist() == [9, 1, 9, 3, 4]


def test_iquods_flags_are_on_our_scale():
    levels = [(10, 221, 1, 0), (20, 220, 2, 0), (30, 350, 4, 0)]
    assert read_one(wod_cast(levels, version="Q", secondary=[(10, 90)])).flags.tolist() == [1, 2, 4]


def test_a_damaged_cast_costs_only_itself():
    good, notes = wod_cast(WOD_LEVELS), []
    casts = (
        good + good.replace("221", "2x1") + wod_cast(WOD_LEVELS, variable=2) + wod_cast(WOD_LEVELS, hours="-")
    )
    first, error, last = read_all(casts, note=notes.append)
    assert len(first) == len(last) == 5
    assert str(error).startswith("the cast at line 3: ")
    assert doubts(last) == ["source_time"]
    assert "casts with no temperature are left out: 1" in notes


def test_seas():
    profile = read_one(SEAS)
    assert profile.time == datetime(2025, 9, 3, 3, 3, tzinfo=UTC)
    assert (profile.latitude, profile.longitude, profile.call_sign) == (-21.5, -158, "TEST1")
    assert profile.temperature_c.tolist() == [27.01, 27.07, 9.5, -1.5]
    assert profile.depth_m.round(2).tolist() == [0.67, 1.34, 2.01, 2.68]
    assert profile.surface is profile.water_depth_m is None
    assert b"Private" not in jsonl.write(profile)


def test_seas_with_only_its_inflection_points():
    assert read_one(SEAS.partition("XBT:")[0]).depth_m.tolist() == [0.6, 2.6]


@pytest.mark.parametrize("lost", [2, 3, 4, 5])
def test_seas_cut_short(lost):
    with pytest.raises(DataError, match=r"cut short|expected a whole number"):
        read_one(SEAS[:-lost])


def test_netcdf_with_only_the_usual_names(tmp_path):
    with netCDF4.Dataset(tmp_path / "plain.nc", "w") as dataset:
        dataset.createDimension("level", 2)
        for name, value in {"TIME": 0.5, "LATITUDE": -30, "LONGITUDE": 150}.items():
            dataset.createVariable(name, "f8")[...] = value
        dataset["TIME"].units = "days since 2020-01-01"
        dataset.createVariable("DEPH", "f8", ("level",))[:] = [1, 2]
        dataset.createVariable("TEMP", "f8", ("level",))[:] = [20, 19]
    (profile,) = read_all((tmp_path / "plain.nc").read_bytes())
    assert (profile.depth_m.tolist(), profile.temperature_c.tolist()) == ([1, 2], [20, 19])
