import csv
import random

import eccodes
import numpy as np
import pytest

from tests.support.files import full_profile, read_all, read_one
from tests.support.profiles import make_profile
from xbtcodecs.errors import DataError
from xbtcodecs.files import bufr
from xbtcodecs.files.bufr.template import ELEMENTS
from xbtcodecs.profile import Profile, SurfaceReport


def decoded(data, *keys):
    handle = eccodes.codes_new_from_message(data)
    eccodes.codes_set(handle, "unpack", 1)
    values = [eccodes.codes_get_array(handle, key) for key in keys]
    eccodes.codes_release(handle)
    return values


def test_eccodes_reads_temperatures_within_5_millikelvin():
    profile = make_profile(300).replace(temperature_c=np.linspace(-2.5, 35, 300).round(3))
    depth, kelvin = decoded(bufr.write(profile), "depthBelowWaterSurface", "oceanographicWaterTemperature")
    assert np.abs(kelvin[1:] - 273.15 - profile.temperature_c).max() <= 0.005 + 1e-9
    assert np.abs(depth[1:] - profile.depth_m).max() <= 0.005 + 1e-9


def test_eccodes_reads_the_header_and_the_weather():
    expected = {
        "edition": 4,
        "dataCategory": 31,
        "internationalDataSubCategory": 5,
        "unexpandedDescriptors": 315004,
        "longStationName": "Aland Star",
        "latitude": -33.4512,
        "windSpeed": 12,
        "windDirection": 270,
        "airTemperature": 271.65,
        "#1#oceanographicWaterTemperature": 297.05,
        "#3#globalGtsppQualityFlag": 3,
        "#4#qualifierForGtsppQualityFlag": 11,
    }
    values = decoded(bufr.write(full_profile()), *expected)
    assert {key: value[0] for key, value in zip(expected, values, strict=True)} == pytest.approx(expected)


def test_round_trip():
    profile = full_profile()
    back = read_one(bufr.write(profile))
    for name in ("depth_m", "temperature_c", "flags"):
        np.testing.assert_array_equal(getattr(back, name), getattr(profile, name))
    for name in (
        "time",
        "latitude",
        "longitude",
        "call_sign",
        "line",
        "probe_serial",
        "water_depth_m",
        "probe_code",
    ):
        assert getattr(back, name) == getattr(profile, name)
    assert vars(back.surface) == vars(profile.surface) | {"air_pressure_hpa": None}


def test_what_is_unknown_stays_unknown():
    back = read_one(bufr.write(make_profile(3, call_sign=None, probe_code=None)))
    assert back.call_sign is back.probe_code is back.ship_name is back.flags is back.surface is None


@pytest.mark.parametrize(("speed", "direction", "code"), [(5, 0.2, 360), (0, 90, 0)])
def test_a_north_wind_is_not_a_calm(speed, direction, code):
    profile = make_profile(3, surface=SurfaceReport(wind_speed_m_s=speed, wind_from_deg=direction))
    assert decoded(bufr.write(profile), "windDirection")[0][0] == code


def test_a_bad_message_in_a_bulletin_costs_only_itself():
    good = bufr.write(make_profile(3))
    first, second, third = read_all(b"IOSS01 TEST\r\r\n" + good + good[:-9] + b"\r\n" + good)
    assert len(first) == len(third) == 3 and "message 2: damaged" in str(second)


def test_damage_never_raises_anything_else(capfd):
    good, dice = bufr.write(make_profile(3)), random.Random(1)
    for place in [*range(4, 48), *dice.choices(range(len(good)), k=30)]:
        data = bytearray(good)
        data[place] ^= 1 << dice.randrange(8)
        assert all(isinstance(item, Profile | DataError) for item in read_all(bytes(data)))
    assert capfd.readouterr().err == ""


def test_the_elements_are_those_of_the_wmo_table(shared_data):
    with (shared_data / "wmo" / "bufr_315004_expanded.csv").open() as file:
        rows = list(csv.DictReader(file))
    for element in ELEMENTS.values():
        row = rows[element.place - 1]
        bits, scale, reference = (int(row[key]) for key in ("bits", "scale", "reference"))
        assert int(row["descriptor"]) == element.descriptor
        assert element.most <= (bits // 8 if element.is_text else (2**bits - 2 + reference) / 10**scale)


def test_a_message_of_two_subsets():
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    for key, value in (("masterTablesVersionNumber", 31), ("numberOfSubsets", 2), ("compressedData", 0)):
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [1, 2])
    eccodes.codes_set(handle, "unexpandedDescriptors", 315004)
    eccodes.codes_set(handle, "#2#shipOrMobileLandStationIdentifier", "SECOND")
    eccodes.codes_set(handle, "#4#instrumentSerialNumberForWaterTemperatureProfile", "77")
    eccodes.codes_set_array(handle, "depthBelowWaterSurface", [0.0, 1.0, 0.0, 2.0, 3.0])
    eccodes.codes_set_array(handle, "oceanographicWaterTemperature", [280.15, 281.15, 282.15, 283.15, 284.15])
    eccodes.codes_set(handle, "pack", 1)
    first, second = read_all(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    assert (first.call_sign, first.temperature_c.tolist()) == (None, [8])
    assert (second.call_sign, second.probe_serial, second.temperature_c.tolist()) == (
        "SECOND",
        "77",
        [10, 11],
    )
