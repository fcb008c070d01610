import contextlib
import json
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.files import jsonl
from xbtcodecs.messages import txdata
from xbtcodecs.messages.dense import coder, frame, header
from xbtcodecs.messages.packing import expected_size, pack, recognise, unpack
from xbtcodecs.probes import FallRate
from xbtcodecs.profile import Quality, Verdict
from xbtlink.fakes import ocean


def trip(profile, **options):
    packed = pack(profile, "dense", **options)
    return packed, unpack(packed.data, DROP_TIME)


def worst_error(profile, back):
    if back.thinned and not profile.thinned:
        return np.nanmax(
            np.abs(np.interp(profile.depth_m, back.depth_m, back.temperature_c) - profile.temperature_c)
        )
    assert np.abs(back.depth_m - profile.depth_m).max() <= 0.01
    assert np.array_equal(np.isnan(back.temperature_c), np.isnan(profile.temperature_c))
    return np.nanmax(np.abs(back.temperature_c - profile.temperature_c))


def test_with_no_budget_nothing_is_lost():
    flags = np.repeat([3, 1, 2, 4], [5, 1500, 495, 900])
    profile = make_profile(
        2900, flags=flags, quality=Quality(Verdict.GOOD_TO_DEPTH, 1248.21), gts=False, drop_number=1234
    )
    packed, back = trip(profile)
    assert back.depth_m[-1] > 1700
    assert jsonl.to_record(back) == jsonl.to_record(profile) | {"error_bound_c": 0}
    assert (packed.points, packed.error_c, packed.notes) == (2900, 0, ())


@given(
    st.fixed_dictionaries(
        {
            "time": st.datetimes(timezones=st.just(UTC)).map(lambda time: time.replace(microsecond=0)),
            "call_sign": st.none() | st.from_regex(r"[!-~]{1,9}", fullmatch=True),
            "probe_code": st.sampled_from([None, 0, 2, 11, 52, 1023]),
            "recorder_code": st.sampled_from([None, 0, 6, 72, 127]),
            "drop_number": st.none() | st.integers(0, 2**31),
            "gts": st.none() | st.booleans(),
            "test_probe": st.booleans(),
            "partial": st.booleans(),
            "thinned": st.booleans(),
            "quality": st.none()
            | st.builds(Quality, st.sampled_from(Verdict), st.sampled_from([None, 0, 612.5])),
        }
    ),
    st.floats(-90, 90),
    st.floats(-180, 180),
)
def test_the_header_comes_back(fields, latitude, longitude):
    _, back = trip(make_profile(3, latitude=latitude, longitude=longitude, **fields))
    assert {name: getattr(back, name) for name in fields} == fields
    assert (back.latitude, back.longitude) == pytest.approx((latitude, longitude), abs=0.0000501)


def test_the_year_does_not_depend_on_the_arrival():
    assert unpack(pack(make_profile(9), "dense").data, datetime(2090, 1, 1, tzinfo=UTC)).time == DROP_TIME


@st.composite
def awkward_drops(draw):
    chance = np.random.default_rng(draw(st.integers(0, 1000)))
    count = draw(st.sampled_from([1, 2, 3, 10, 97, 98, 300]))
    profile = make_profile(count)
    temperature, depth = profile.temperature_c.copy(), profile.depth_m
    kinds = ["noise", "wild", "break", "flat", "gap", "holes", "uneven", "repeats", "flags"]
    for kind in draw(st.lists(st.sampled_from(kinds), max_size=3)):
        at = chance.integers(count)
        if kind == "noise":
            temperature += chance.normal(0, 10 ** chance.uniform(-3, 1), count)
        elif kind == "wild":
            temperature[at:] = chance.choice([-240, 240, 0], count - at)
        elif kind in ("break", "flat"):
            temperature[at if kind == "break" else 0 :] = 36.269
        elif kind == "gap":
            temperature[at + 1 : at + 40] = np.nan
        elif kind == "holes":
            temperature[1:][chance.random(count - 1) < 0.5] = np.nan
        elif kind == "uneven":
            depth = np.cumsum(chance.exponential(chance.choice([0.05, 1, 100]), count)) - 2
        elif kind == "repeats":
            depth = np.floor(depth / 3) * 3
        else:
            profile = profile.replace(flags=chance.choice([0, 1, 2, 3, 4, 9], count))
    return profile.replace(depth_m=depth, temperature_c=temperature.clip(-300, 300))


@settings(max_examples=100)
@given(awkward_drops(), st.none() | st.integers(48, 335), st.sampled_from([None, None, 0, 0.013, 0.3, 1e300]))
def test_the_bound_and_the_budget_hold_for_any_drop(profile, budget, tolerance):
    packed, back = trip(profile, max_bytes=budget, tolerance_c=tolerance, use_flags=False)
    assert expected_size(packed.data[:5]) == len(packed.data) <= (budget or np.inf)
    assert worst_error(profile, back) <= back.error_bound_c + 1e-9
    assert back.error_bound_c == packed.error_c
    if budget is None:
        assert back.error_bound_c <= max(tolerance or 0, 0.005)
        assert len(back) == len(profile)


@pytest.mark.parametrize("fault", [None, "wire_break", "noise"])
def test_a_simulated_drop_fits_an_argos_message(fault):
    profile = ocean.drop(DROP_TIME, -30, 155, fault=fault)
    packed, back = trip(profile, max_bytes=116)
    assert len(packed.data) <= 116
    assert len(back) == len(profile)
    assert worst_error(profile, back) <= back.error_bound_c + 1e-9 < (1.2 if fault == "noise" else 0.05)


def test_it_is_lossless_exactly_when_that_fits():
    size = len(pack(make_profile(), "dense").data)
    assert trip(make_profile(), max_bytes=size)[1].error_bound_c == 0
    assert 0 < trip(make_profile(), max_bytes=size - 1)[1].error_bound_c <= 0.01


@pytest.mark.parametrize("budget", [70, 116, 200])
def test_a_finely_recorded_drop_uses_its_budget(budget):
    packed, _ = trip(ocean.drop(DROP_TIME, -30, 155), max_bytes=budget)
    assert 0.8 * budget < len(packed.data) <= budget


@pytest.mark.parametrize("budget", [45, 60, 90])
def test_no_smaller_bound_would_fit(budget):
    packed, _ = trip(make_profile(), max_bytes=budget)
    assert len(pack(make_profile(), "dense", tolerance_c=packed.error_c - 0.004).data) > budget


def test_a_tolerance_saves_bytes_and_says_when_it_is_missed():
    packed, back = trip(make_profile(), tolerance_c=0.05)
    assert back.error_bound_c == 0.05
    assert len(packed.data) < len(pack(make_profile(), "dense").data) / 3
    assert "not the tolerance of 0.01" in trip(make_profile(), tolerance_c=0.01, max_bytes=50)[0].notes[0]


def test_the_bound_counts_rounding_and_earlier_packing():
    profile = make_profile(50)
    assert trip(profile.replace(temperature_c=profile.temperature_c + 0.003))[1].error_bound_c == 0.005
    assert trip(profile.replace(error_bound_c=0.03), tolerance_c=0.02)[1].error_bound_c == 0.05


def test_flagged_temperatures_go_only_to_make_room():
    profile = ocean.drop(DROP_TIME, -30, 155, fault="noise")
    flags = np.where(np.arange(len(profile)) < 400, 1, 4)
    profile = profile.replace(flags=flags)
    assert np.isfinite(trip(profile)[1].temperature_c).all()
    packed, back = trip(profile, max_bytes=335)
    assert np.array_equal(np.isnan(back.temperature_c), flags == 4)
    assert (back.error_bound_c, back.flags.tolist()) == (0.005, flags.tolist())
    assert packed.points == 400
    assert np.isfinite(trip(profile, max_bytes=335, use_flags=False)[1].temperature_c).all()


def test_a_drop_that_is_all_bad_still_brings_its_verdict():
    _, back = trip(make_profile(flags=np.full(1250, 4), quality=Quality(Verdict.DROP_AGAIN)), max_bytes=116)
    assert back.quality.verdict is Verdict.DROP_AGAIN


CURVE = FallRate(6.691, 0.00225).depths_m(1250)


@pytest.mark.parametrize(
    ("changes", "within_m", "extra_bytes"),
    [
        ({"fall_rate": (own := FallRate(6.5432, 0.002198, 0)), "depth_m": own.depths_m(1250)}, 1e-9, 10),
        ({"depth_m": CURVE.round(2).astype(np.float32)}, 0.0051, 1),
        ({"depth_m": CURVE.round(1)}, 1e-9, 8),
        ({"depth_m": np.delete(FallRate(6.691, 0.00225).depths_m(1300), slice(400, 450))}, 1e-9, 7),
        ({"depth_m": FallRate(6.691 * 0.4, 0.00225 * 0.16, 0).depths_m(1250)}, 1e-9, 10),
        ({"depth_m": np.arange(1250) * 2.0 + 4}, 0, 8),
        ({"depth_m": CURVE * 1.0336, "probe_code": None}, 0.001, 14),
        ({"depth_m": CURVE + np.sin(CURVE / 9)}, 0.005, 400),
    ],
)
def test_other_depths_come_back_and_regular_ones_are_cheap(changes, within_m, extra_bytes):
    profile = make_profile(**changes)
    packed, back = trip(profile)
    assert np.abs(back.depth_m - profile.depth_m).max() <= within_m
    assert back.fall_rate == profile.fall_rate
    assert len(packed.data) <= len(pack(make_profile(), "dense").data) + extra_bytes


def test_depths_that_cannot_fit_give_thinned_points_and_a_note():
    profile = make_profile(depth_m=CURVE + np.sin(CURVE / 9))
    packed, back = trip(profile, max_bytes=116)
    assert back.thinned and "points for 1250 samples" in packed.notes[0]
    assert worst_error(profile, back) <= back.error_bound_c <= pack(profile, "C2").error_c


def test_what_cannot_be_packed_says_why():
    for budget in 1, 20, 24:
        with pytest.raises(OptionError, match=rf"a budget of {budget} bytes: .* header .* need \d\d$"):
            pack(make_profile(), "dense", max_bytes=budget)
    for cause, profile in {
        "latitude=": make_profile(latitude=None),
        "call sign": make_profile(call_sign="TWO WORDS"),
        "no usable sample": make_profile(1, temperature_c=[np.nan]),
        "outside the format": make_profile(1, temperature_c=[1e300]),
        "at most 65536": make_profile(1, depth_m=np.arange(65537), temperature_c=np.ones(65537)),
        "up to 100000 m": make_profile(1, depth_m=[1e300]),
    }.items():
        with pytest.raises(DataError, match=cause):
            pack(profile, "dense")


def test_the_budget_that_the_error_names_is_enough():
    with pytest.raises(OptionError) as refusal:
        pack(make_profile(), "dense", max_bytes=10)
    least = int(str(refusal.value).split()[-1])
    assert len(pack(make_profile(), "dense", max_bytes=least).data) <= least


@pytest.fixture(scope="module", params=[None, 60])
def data(request):
    return pack(make_profile(500), "dense", max_bytes=request.param).data


def test_a_devil_decoder_refuses_it(data):
    assert recognise(data)
    with pytest.raises(DataError, match="message ID"):
        txdata.decode(data, DROP_TIME)


def test_zeros_may_follow_and_nothing_else(data):
    assert len(unpack(data + bytes(70), DROP_TIME)) == 500
    with pytest.raises(DataError, match="too long"):
        unpack(data + b"\0\1", DROP_TIME)


def test_a_later_version_is_refused_by_name(data):
    with pytest.raises(DataError, match=r"'D2'.*upgrade"):
        unpack(b"D2" + data[2:], DROP_TIME)


def test_every_cut_and_every_flipped_bit_is_refused(data):
    cuts = [data[:length] for length in range(len(data))]
    flips = [(int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    for damaged in [*cuts, *flips, *(each + bytes(200) for each in [*cuts[:-2], *flips])]:
        with pytest.raises(DataError):
            unpack(damaged, DROP_TIME, cut=frame.recognise(damaged))


def test_damage_that_the_crc_misses_is_nearly_always_refused(data):
    body, chance, passed = frame.unwrap(data), np.random.default_rng(0), 0
    for _ in range(80):
        damaged = bytearray(body)
        damaged[chance.integers(len(body) - 8)] ^= chance.integers(1, 256)
        with contextlib.suppress(DataError):
            passed += bool(unpack(frame.wrap(bytes(damaged)), DROP_TIME))
    assert passed < 16


@given(st.integers(0, 2**32), st.sampled_from([1, 40, 3000, 2**30]))
def test_noise_behind_a_sound_header_and_crc_is_refused(seed, count):
    out = coder.Encoder()
    header.write(out, make_profile(1))
    out.number(count - 1, 11)
    for byte in np.random.default_rng(seed).bytes(200):
        out.uniform(byte, 256)
    with pytest.raises(DataError, match=r"^[^\n]+$"):
        unpack(frame.wrap(out.finish()), DROP_TIME)


def test_real_drops_of_a_ship_outside_the_training(shared_data):
    lines = (shared_data / "profiles" / "top800m.jsonl").read_text().splitlines()
    for profile in (jsonl.from_record(json.loads(line)) for line in lines[:3]):
        assert profile.call_sign == "5LJY8"
        for budget, most_c in (None, 0), (335, 0.01), (116, 0.04):
            assert worst_error(profile, trip(profile, max_bytes=budget)[1]) <= most_c + 1e-9
