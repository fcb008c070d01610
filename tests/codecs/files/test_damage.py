"""Gzip, formats that are only named, impossible values, and damage to other people's formats."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import foreign
from tests.support.files import assert_same, read_all, read_one
from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.errors import DataError
from xbtcodecs.files.formats import FORMATS
from xbtcodecs.profile import Profile, SurfaceReport

SAMPLES = {
    "tsk": lambda: (foreign.TSK_XBT + foreign.TSK_CTD).encode(),
    "seas": foreign.SEAS.encode,
    "odv": foreign.ODV.encode,
    "pangaea": foreign.PANGAEA.encode,
    "wod": lambda: foreign.wod_cast(foreign.WOD_LEVELS, secondary=[(10, 90)]).encode() * 2,
    "gzip": lambda: gzip.compress(foreign.ODV.encode(), mtime=0),
    "wod ragged": foreign.wod_ragged,
    "oceansites": foreign.oceansites,
    "mquest": foreign.mquest,
}
_BYTES = st.sampled_from(b"0189-., \t\n\xff\0") | st.integers(0, 255)


@pytest.mark.parametrize("name", SAMPLES)
@given(changes=st.lists(st.tuples(st.integers(0, 999), _BYTES), max_size=4), kept=st.integers(0, 3000))
def test_damage_gives_our_own_error(name, changes, kept):
    data = bytearray(SAMPLES[name]())
    for place, byte in changes:
        data[place * len(data) // 1000] = byte
    items = read_all(bytes(data[: kept * len(data) // 1000]))
    assert all(isinstance(item, Profile | DataError) for item in items)


@pytest.mark.parametrize("name", ["edf", "jsonl", "table"])
def test_gzipped(name):
    data = FORMATS[name].write(make_profile(30))
    assert_same(read_one(gzip.compress(data)), read_one(data))


def test_the_size_limit_holds_once_unpacked():
    data = gzip.compress(b"Depth,Temp\n1,2\n".ljust(1 << 20))
    assert len(read_one(data, max_bytes=1 << 20)) == 1
    with pytest.raises(DataError, match="once unpacked"):
        read_one(data, max_bytes=(1 << 20) - 1)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("JJXX 22037 1200/ 73456 12345 88888 00185 45180 TEST1=\n", "JJXX"),
        ("KKYY 22037 1200/ 712345 123456 88871\n", "TESAC"),
        ("* Sea-Bird SBE 9 Data File:\n*END*\n1 2\n", "Sea-Bird"),
        (b"BZh91AY&SY\0\0", "unpack it"),
    ],
)
def test_a_known_format_is_named(content, name):
    with pytest.raises(DataError, match=name):
        read_one(content)


@pytest.mark.parametrize("name", ["jjvv", "bufr"])
def test_no_impossible_value_leaves_for_a_forecast(name):
    surface = SurfaceReport(wind_speed_m_s=98, wind_from_deg=511, air_temperature_c=95, sea_temperature_c=60)
    profile = make_profile(4, temperature_c=[20, 45, -5, 19], surface=surface, water_depth_m=16000)
    back = read_one(FORMATS[name].write(profile), received=DROP_TIME)
    assert back.surface is back.water_depth_m is None
    assert np.nanmin(back.temperature_c) >= 19
    assert np.nanmax(back.temperature_c) <= 20
