import json
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.files import jsonl
from xbtcodecs.messages import txdata
from xbtcodecs.messages.packing import expected_size, pack, unpack


def points(depths, temperatures, **changes):
    return make_profile(depth_m=depths, temperature_c=temperatures, **changes)


@cache
def sound():
    return pack(make_profile(), "C2").data


def altered(**fields):
    data, header = sound(), txdata.CSIRO_HEADER
    return header.pack(header.unpack(data) | fields) + data[header.size :]


def test_the_manuals_worked_numbers():
    time = datetime(2008, 1, 31, 23, 59, tzinfo=UTC)
    profile = points([61.5], [28.95], time=time, longitude=162185 / 2900, latitude=271311 / 2900 - 90)
    data = pack(profile, "B2").data
    assert data[:2] == b"B2"
    assert data[3] == 0x80  # 2008 is year 8, January is month 0
    assert data[6:11].hex() == "27989" + "423cf"
    assert int.from_bytes(data[14:]) == 0x18F6 << 11 | 0x7B
    back = unpack(data, time)
    assert (back.depth_m[0], back.temperature_c[0], back.time) == (61.5, 28.95, time)
    assert (back.longitude, back.latitude) == pytest.approx((55.92, 3.55), abs=0.01)


@pytest.mark.parametrize(
    ("format", "budget", "count"),
    [("B2", 116, 34), ("B2", None, 34), ("C2", None, 30), ("C2", 116, 30), ("C2", 335, 103)],
)
def test_fixed_counts(format, budget, count):
    packed = pack(make_profile(), format, max_bytes=budget)
    assert packed.points == count
    assert len(packed.data) == expected_size(packed.data) == {"B": 14, "C": 24}[format[0]] + 3 * count


@pytest.mark.parametrize("format", ["B2", "C2"])
def test_vectors_match_both_ways(shared_data, format):
    for vector in map(json.loads, (shared_data / "txdata_vectors.jsonl").read_text().splitlines()):
        profile = jsonl.from_record(vector["profile"])
        assert pack(profile, format).data.hex() == vector[format]
        back = unpack(bytes.fromhex(vector[format]), profile.time + timedelta(minutes=5))
        assert back.depth_m.tolist() == vector["profile"]["depth_m"]
        assert back.temperature_c.tolist() == vector["profile"]["temperature_c"]
        assert (back.latitude, back.longitude) == pytest.approx(
            (profile.latitude, profile.longitude), abs=1e-8
        )
        assert (back.time, back.probe_code, back.recorder_code, back.gts) == (profile.time, 52, 72, True)
        assert back.call_sign == (profile.call_sign if format == "C2" else None)


@given(
    format=st.sampled_from(txdata.IDS),
    temperatures=st.lists(st.floats(-3, 37.955), min_size=1, max_size=60),
    budget=st.integers(30, 400),
    time=st.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    latitude=st.floats(-90, 90),
    longitude=st.floats(-180, 180),
)
def test_round_trip(format, temperatures, budget, time, latitude, longitude):
    depths = 0.67 * np.arange(1, len(temperatures) + 1)
    profile = points(depths, temperatures, time=time, latitude=latitude, longitude=longitude)
    packed = pack(profile, format, max_bytes=budget)
    back = unpack(packed.data, time + timedelta(days=30))
    assert len(packed.data) <= budget
    assert back.time == time.replace(second=0, microsecond=0)
    assert abs(back.latitude - latitude) <= 0.5 / 2900 + 1e-9
    assert abs((back.longitude - longitude + 180) % 360 - 180) <= 0.5 / 2900 + 1e-9
    error = np.abs(np.interp(depths, back.depth_m, back.temperature_c) - temperatures).max()
    assert error == pytest.approx(packed.error_c, abs=1e-9)
    if format[1] == "3":
        assert (error > 0.05 + 1e-9) == any("reached" in note for note in packed.notes)


@pytest.mark.parametrize(
    ("received", "year"),
    [
        (DROP_TIME - timedelta(hours=23), 2026),
        (DROP_TIME - timedelta(hours=25), 2010),
        (DROP_TIME.replace(2041), 2026),
    ],
)
def test_the_year_is_the_latest_that_is_possible(received, year):
    assert unpack(altered(), received).time.year == year


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"day": 0}, "day 0"),
        ({"month": 12}, "month 13"),
        ({"month": 1, "day": 30}, "no such day"),
        ({"hour": 24}, "hour 24"),
        ({"minute": 60}, "minute 60"),
        ({"latitude": 190 * 2900}, "latitude 100"),
        ({"longitude": 361 * 2900}, "longitude 361"),
        ({"count_low": 31}, "cut short"),
        ({"count_low": 29}, "too long"),
        ({"id": 0x4334}, "message ID"),
    ],
)
def test_impossible_messages_are_refused(fields, cause):
    with pytest.raises(DataError, match=cause):
        unpack(altered(**fields), DROP_TIME)


def test_every_cut_is_refused_or_marked_partial():
    data = altered()
    for length in range(len(data)):
        with pytest.raises(DataError):
            unpack(data[:length], DROP_TIME)
    back = unpack(data[:58], DROP_TIME, cut=True)
    assert (len(back), back.partial) == (11, True)


def test_a_message_that_argos_cut_keeps_its_whole_points():
    back = unpack(pack(make_profile(), "C2", points=31).data[:116], DROP_TIME)
    assert (len(back), back.partial) == (30, True)


def test_padding_and_junk_after_the_call_sign_are_ignored():
    data = altered(call_sign=int.from_bytes(b"VLMJ\0\xfeK7x")) + bytes(2)
    assert unpack(data, DROP_TIME).call_sign == "VLMJ"


def test_what_does_not_fit_is_left_out_and_never_wraps():
    packed = pack(points([1, 2, 3, 1023.4, 1024], [10, 38, -3.1, 4, 3]), "C3")
    back = unpack(packed.data, DROP_TIME)
    assert back.depth_m[-1] == 1023.5
    assert 3.9 < back.temperature_c.min() <= back.temperature_c.max() < 10.1
    assert ["1 samples below" in packed.notes[0], "2 samples outside" in packed.notes[1]] == [True, True]


def test_flagged_samples_are_sent_only_on_request():
    profile = points([1, 2, 3], [10, 10, 35], flags=[1, 1, 4])
    assert unpack(pack(profile).data, DROP_TIME).depth_m[-1] == 2
    assert unpack(pack(profile, use_flags=False).data, DROP_TIME).depth_m[-1] == 3


def test_a_test_probe_is_not_for_the_gts():
    assert unpack(pack(make_profile(test_probe=True, gts=True)).data, DROP_TIME).gts is False


def test_what_cannot_be_packed_says_why():
    with pytest.raises(OptionError, match="need 30"):
        pack(make_profile(), "C3", max_bytes=29)
    with pytest.raises(DataError, match="latitude="):
        pack(make_profile(latitude=None))
    with pytest.raises(DataError, match="call sign"):
        pack(make_profile(call_sign="TOOLONGSIGN"))
    with pytest.raises(DataError, match="no usable sample"):
        pack(points([1.0], [np.nan]))


@given(st.sampled_from(txdata.IDS), st.binary(max_size=60))
def test_noise_is_refused_or_possible(format, noise):
    try:
        profile = unpack(format.encode() + noise, DROP_TIME, cut=True)
    except DataError as error:
        assert "\n" not in str(error)
    else:
        assert profile.time <= DROP_TIME + timedelta(days=1)
