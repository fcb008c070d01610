"""What holds for every format."""

import re

import numpy as np
import pytest

from tests.support.files import assert_same, full_profile, read_all, read_one
from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.errors import DataError
from xbtcodecs.files.formats import FORMATS
from xbtcodecs.notation import text
from xbtcodecs.packets import argos
from xbtcodecs.profile import Profile

WRITTEN = [name for name, entry in FORMATS.items() if entry.write and name not in ("asvp", "svp")]  # and read
TEXT = [name for name in WRITTEN if FORMATS[name].is_text and name != "jsonl"]
SAVED = {
    "CRLF": lambda s: s.replace("\n", "\r\n").encode(),
    "CR": lambda s: s.replace("\n", "\r").encode(),
    "mark": lambda s: s.encode("utf-8-sig"),
    "UTF-16": lambda s: s.encode("utf-16"),
    "Latin-1": lambda s: s.encode("latin-1"),
    "upper": lambda s: s.upper(),
    "lower": lambda s: s.lower(),
    "blank lines": lambda s: "\n" + s.replace("\n", "\n\n"),
    "title": lambda s: "Drops of voyage 12, checked\n" + s,
    "decimal commas": lambda s: re.sub(r"(?<=\d)\.(?=\d)", ",", s.replace(",", ";")),
}


def polar(**changes):
    profile = make_profile(60, ship_name="Åland", **changes)
    return profile.replace(temperature_c=(np.cos(profile.depth_m / 9) - 0.8).round(2))


@pytest.mark.parametrize("save", SAVED)
@pytest.mark.parametrize("name", TEXT)
def test_files_as_people_save_them(name, save):
    data = FORMATS[name].write(polar())
    clean, saved = (read_one(each, received=DROP_TIME) for each in (data, SAVED[save](text.decode(data))))
    assert clean.temperature_c.min() == pytest.approx(-1.8, abs=0.101)
    for field in ("time", "latitude", "longitude", "probe_code", "depth_m", "temperature_c"):
        np.testing.assert_array_equal(getattr(saved, field), getattr(clean, field))


@pytest.mark.parametrize("name", TEXT)
def test_files_joined_end_to_end(name):
    parts = [FORMATS[name].write(profile) for profile in (polar(), make_profile(30, latitude=5.0))]
    for joined, part in zip(read_all(b"".join(parts), received=DROP_TIME), parts, strict=True):
        assert_same(joined, read_one(part, received=DROP_TIME))


@pytest.mark.parametrize("name", WRITTEN)
def test_free_text_breaks_nothing(name):
    awkward = '=1+1,@x\r\n// Data\n"Ærø" 海\0'
    plain = full_profile().replace(test_probe=False)
    data = FORMATS[name].write(plain.replace(ship_name=awkward, comment=awkward, voyage=awkward))
    back, expected = (read_one(each, received=DROP_TIME) for each in (data, FORMATS[name].write(plain)))
    np.testing.assert_array_equal(back.temperature_c, expected.temperature_c)
    if name in TEXT:
        assert not re.search(r'(^|[,;\t])[ "]*[=@]', text.decode(data), re.M)


@pytest.mark.parametrize("name", ["jsonl", "netcdf", "cf", "ctd78", "bufr", "edf", "table"])
def test_flags_reach_the_formats_that_can_hold_them(name):
    np.testing.assert_array_equal(read_one(FORMATS[name].write(full_profile())).flags, full_profile().flags)


@pytest.mark.parametrize("name", ["jjvv", "bufr"])
def test_the_weather_goes_both_ways(name):
    surface = read_one(FORMATS[name].write(full_profile()), received=DROP_TIME).surface
    assert (surface.wind_speed_m_s, surface.wind_from_deg, surface.air_temperature_c) == (12, 270, -1.5)


@pytest.mark.parametrize("name", ["cf", "sage", "jjvv", "bufr", "edf"])
def test_a_missing_time_names_its_option(name):
    with pytest.raises(DataError, match="time="):
        FORMATS[name].write(make_profile(9, time=None))


@pytest.mark.parametrize("name", [*TEXT, "cf"])
def test_a_cut_file_never_raises_anything_else(name):
    data = FORMATS[name].write(full_profile())
    for size in range(0, len(data), len(data) // 60 + 1):
        items = read_all(data[:size], received=DROP_TIME)
        assert items and all(isinstance(item, Profile | DataError) for item in items)


@pytest.mark.parametrize("lost", [1, 2, 3, 4])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_file_cut_inside_its_last_number_gives_no_false_sample(lost, end):
    whole = end.join(["depth,temperature", *(f"{depth},16.91" for depth in range(300))])
    assert len(read_one(whole)) == 300
    profile, error = read_all(whole[:-lost])
    assert profile.temperature_c.tolist() == [16.91] * 299 and "cut short" in str(error)


def test_an_argos_packet_is_sent_to_ingest():
    with pytest.raises(DataError, match="xbtlink ingest joins packets"):
        read_one(argos.split(b"C2 and more", 1)[1])
