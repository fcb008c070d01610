import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.profiles import make_profile
from xbtcodecs import tape
from xbtcodecs.errors import DataError
from xbtcodecs.files import ctd78, jsonl
from xbtcodecs.files.formats import read_any
from xbtcodecs.files.hints import Hints
from xbtcodecs.profile import Profile, SurfaceReport


def assert_survives(profile):
    (back,) = ctd78.read(ctd78.write(profile), Hints())
    np.testing.assert_allclose(back.depth_m, profile.depth_m, rtol=0, atol=0.000501)
    np.testing.assert_allclose(back.temperature_c, profile.temperature_c, rtol=0, atol=0.000501)
    np.testing.assert_array_equal(back.flags, profile.flags)
    if profile.resistance_ohm is not None:
        np.testing.assert_allclose(back.resistance_ohm, profile.resistance_ohm, rtol=0, atol=0.00501)
    bare = profile.select(slice(0)).replace(attributes={}, columns={}, elapsed_s=None)
    assert jsonl.to_record(back.select(slice(0))) == jsonl.to_record(bare)


def words_of(data):
    found = [item.data for item in tape.read(data) if isinstance(item, tape.TapeRecord)]
    return [(None, *struct.unpack(f">{len(each) // 2}h", each)) for each in found]


def test_the_words_are_where_the_report_puts_them():
    profile = make_profile(300, surface=SurfaceReport(wind_speed_m_s=7.6), water_depth_m=4620.2)
    first, header, *middle, trailer = words_of(ctd78.write(profile))
    assert (first[1], first[10]) == (0, 1)
    assert (header[1], header[5], header[7:15]) == (-3, 7, (26, 3, 14, 926, -33, -2707, 154, 1247))
    assert (header[16], header[26:28], header[35:38]) == (1000, (244, 21114), (8, 4620, 0x4646))
    assert {each[1] for each in middle[:-3]} == {-8}
    scales, one, two = middle[-3:]
    assert scales[1:6] == (-5, header[15], 34, header[15], 5)
    assert (one[1], one[2], one[3] * 100 / header[17], two[1], one[7] + two[7]) == (1, 926, 53, 2, 300)
    assert one[10] == round(profile.temperature_c[0] * 1000)
    assert (sum(two[9:]) - two[8]) % 65536 == 0
    assert set(two[9 + two[7] * header[15] :]) == {-1}
    assert trailer[1:3] == (-1, 927)


def test_a_deep_polar_drop_with_holes():
    profile = make_profile(3200)
    temperature = profile.temperature_c - 8
    temperature[[0, 50, -1]] = np.nan
    flags = np.where(np.isnan(temperature), 9, np.arange(3200) % 5)
    assert profile.depth_m[-1] > 1830 and np.nanmin(temperature) < -2
    assert_survives(
        profile.replace(temperature_c=temperature, flags=flags, resistance_ohm=16000 - 400 * temperature)
    )


def test_nothing_is_invented_for_a_bare_profile():
    assert_survives(Profile(depth_m=[1.0], temperature_c=[np.nan]))
    assert_survives(make_profile(0))


@given(
    time=st.datetimes(timezones=st.just(UTC)),
    latitude=st.floats(-90, 90),
    longitude=st.floats(-180, 180),
    call_sign=st.text(max_size=12),
    comment=st.text(max_size=300),
    drop_number=st.integers(0, 100_000),
    water_depth_m=st.floats(0, 50_000),
    temperatures=st.lists(st.floats(-100, 1000), max_size=400),
    partial=st.booleans(),
)
def test_round_trip(temperatures, **fields):
    assert_survives(make_profile(len(temperatures), temperature_c=temperatures, **fields))


def test_real_drops(shared_data):
    for path in sorted((shared_data / "turo").glob("*.nc")):
        (profile,) = read_any(path.read_bytes(), Hints())
        assert_survives(profile)


def test_a_voyage_is_one_tape_with_distinct_stations():
    times = [datetime(2026, 3, day, tzinfo=UTC) for day in (1, 2, 3)]
    data = ctd78.write_many(make_profile(40, time=time) for time in times)
    assert [profile.time for profile in ctd78.read(data, Hints())] == times
    assert [(each[5], each[38]) for each in words_of(data) if each[1] == -3] == [(7, 1), (7, 2), (7, 3)]
    assert [item.marks for item in tape.read(data) if isinstance(item, tape.FileMarks)] == [1, 1, 1, 2]


def test_a_header_edited_since_wins_over_the_notes():
    data = ctd78.write(make_profile(5)).replace(struct.pack(">2h", -33, -2707), struct.pack(">2h", -34, 0))
    (profile,) = ctd78.read(data, Hints())
    assert (profile.latitude, profile.longitude) == (-34, 154.2078)


def test_newer_notes_are_refused():
    (error,) = ctd78.read(ctd78.write(make_profile(5)).replace(b"notes: 1", b"notes: 2"), Hints())
    assert "version 2" in str(error)


@pytest.mark.parametrize("changes", [{"depth_m": [1e9]}, {"temperature_c": [1e30]}])
def test_absurd_values_do_not_wrap(changes):
    with pytest.raises(DataError):
        ctd78.write(make_profile(1, **changes))
