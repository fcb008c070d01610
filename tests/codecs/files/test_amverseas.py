from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.files import read_one
from xbtcodecs.errors import DataError
from xbtcodecs.files import jsonl
from xbtcodecs.profile import SurfaceReport

TEXT = """\
Call Sign                      | TEST1
Latitude                       | 00 15.00 S
Longitude                      | 069 30.00 W
Year                           | 2018
Month                          | 11
Day                            | 09
Hour                           | 19
Minute                         | 22
SEAS Version                   | 930
Instrument Type                | Sippican Deep Blue (Code 52)
Wind Direction                 | 39
Wind Speed (knots)             | 21
Dry Bulb Temperature (celsius) | -1.00
Total Water Depth (meters)     | -1
Ship Rider                     | Private
===================================================================
Full Resolution Values
   Depth\t Temperature
    0.67\t -1.00
    1.34\t 28.17
"""


def message(changes=()):
    """By the first and last bit of each field."""
    fields = {
        (0, 71): int.from_bytes(b"C3AB7\0\0\0\0"),
        (72, 77): 63,
        (78, 87): 3,
        (88, 112): 8_975_000,
        (113, 138): 11_050_000,
        (210, 221): 2018,
        (222, 225): 11,
        (226, 231): 9,
        (232, 236): 19,
        (237, 242): 22,
        (573, 575): 1,
        (614, 623): 52,
        (875, 890): 3,
        (891, 902): 300,
        (903, 914): 3217,
        (915, 926): 4095,
    } | dict(changes)
    return sum(value << 927 - last for (_, last), value in fields.items()).to_bytes(116)


@pytest.mark.parametrize("data", [TEXT, message() + b"Private"])
def test_both_forms(data):
    profile = read_one(data)
    assert profile.time == datetime(2018, 11, 9, 19, 22, tzinfo=UTC)
    assert (profile.latitude, profile.longitude, profile.probe_code) == (-0.25, -69.5, 52)
    assert (profile.depth_m[:2].round(2).tolist(), profile.temperature_c[:2].tolist()) == (
        [0.67, 1.34],
        [-1, 28.17],
    )
    assert profile.water_depth_m is None and b"Private" not in jsonl.write(profile)


def test_missing_values():
    assert read_one(TEXT).surface == SurfaceReport(wind_speed_m_s=10.8, wind_from_deg=39)
    assert read_one(message()).surface is None
    assert np.isnan(read_one(message()).temperature_c[2])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (message()[:114], "cut short"),
        (message({(78, 87): 2}), "message type 2"),
        (message({(222, 225): 13}), "no such time"),
        (message({(113, 138): 37_000_000}), "longitude 190"),
        (message({(614, 623): 1023}), "probe_code="),
        (TEXT.replace("| 11", "| 13"), "no such time"),
    ],
)
def test_refusals(data, cause):
    with pytest.raises(DataError, match=cause):
        read_one(data)


def test_a_header_with_its_columns_swapped_is_refused():
    swapped = "\n".join(" | ".join(line.split(" | ")[::-1]) for line in TEXT.splitlines())
    with pytest.raises(DataError, match="each label must come first"):
        read_one(swapped)


@pytest.mark.parametrize(
    ("tenths_of_a_kelvin", "expected"), [(2721, None), (4095, None), (2720, -1.15), (2991, 25.95)]
)
def test_minus_one_in_the_binary_form_is_no_air_temperature(tenths_of_a_kelvin, expected):
    surface = read_one(message({(656, 667): tenths_of_a_kelvin})).surface
    assert surface == (expected and SurfaceReport(air_temperature_c=expected))


def test_all_ones_in_the_text_form_are_missing():
    content = TEXT.replace("| 39", "| 511.0").replace("| 21", "| 409.5").replace("| -1.00", "| -1.05")
    profile = read_one(content.replace("| -1\n", "| 16383\n"))
    assert profile.surface is profile.water_depth_m is None


def test_the_ships_number_and_the_probes_batch_are_kept():
    profile = read_one(message({(483, 506): 1234567, (821, 832): 2015, (833, 836): 10, (837, 842): 29}))
    assert profile.attributes == {
        "amverseas:imo_number": "1234567",
        "amverseas:probe_batch_date": "10/29/2015",
    }
