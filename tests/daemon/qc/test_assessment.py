import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xbtcodecs
from tests.support.profiles import make_profile
from tests.support.seas import OPEN_OCEAN, sea
from xbtcodecs.files import jsonl
from xbtcodecs.profile import Finding, Flag, Profile, Quality, Verdict
from xbtlink.qc import QcSettings, assess, fit_for_gts, why_drop_another
from xbtlink.qc.wording import unflagged_faults
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.settings import check

CLEAN = sea(*OPEN_OCEAN)
BROKEN = CLEAN.replace(temperature_c=np.where(CLEAN.depth_m > 500, 35.5, CLEAN.temperature_c))
POINTS = CLEAN.select(slice(6, None, 40)).replace(thinned=True)


@pytest.mark.parametrize("temperature_c", [[], [12.0], [np.nan], [np.nan] * 500])
def test_next_to_nothing_gets_a_verdict(temperature_c):
    checked = assess(Profile(depth_m=10 + np.arange(len(temperature_c)), temperature_c=temperature_c))
    assert checked.quality.verdict is Verdict.DROP_AGAIN
    assert [finding.code for finding in checked.quality.findings] == ["no_data"]
    assert ((checked.flags == Flag.MISSING) == np.isnan(temperature_c)).all()


STRETCHES = st.tuples(
    st.integers(1, 120),
    st.sampled_from([0, 0.15, 0.65, 0.65, 0.65, 30, 1e6]),
    st.sampled_from([np.nan, 35.5, -2.52, 1.5, 1e300, 10, 10.1, 11]) | st.floats(-5, 45),
    st.sampled_from([0, -0.01, 0.01, 0.3]),
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(st.lists(STRETCHES, min_size=1, max_size=7), st.booleans(), st.sampled_from([None, 2, 50, 4000]))
def test_any_trace_is_judged_with_its_values_kept_and_the_same_twice(stretches, thinned, water_depth_m):
    profile = CLEAN.replace(
        depth_m=np.cumsum(np.concatenate([np.full(count, step) for count, step, _, _ in stretches])),
        temperature_c=np.concatenate([start + slope * np.arange(n) for n, _, start, slope in stretches]),
        thinned=thinned,
        water_depth_m=water_depth_m,
    )
    checked = assess(profile, previous=CLEAN)
    np.testing.assert_array_equal(checked.temperature_c, profile.temperature_c)
    assert ((checked.flags == Flag.MISSING) == np.isnan(profile.temperature_c)).all()
    assert checked.flags.min() >= Flag.GOOD
    again = assess(checked, previous=CLEAN)
    assert again.quality == checked.quality
    np.testing.assert_array_equal(again.flags, checked.flags)


def test_a_break_is_one_finding_and_survives_a_file():
    checked = assess(BROKEN)
    assert [finding.code for finding in checked.quality.findings] == ["surface_transient", "wire_break"]
    assert jsonl.from_record(jsonl.to_record(checked)).quality == checked.quality


def test_a_sources_bad_flags_stay_and_its_good_ones_prove_nothing():
    theirs = np.where((BROKEN.depth_m > 300) & (BROKEN.depth_m < 350), Flag.BAD, Flag.GOOD)
    checked = assess(BROKEN.replace(flags=theirs))
    assert (checked.flags[(theirs == Flag.BAD) | (checked.depth_m > 500)] == Flag.BAD).all()
    assert [finding.code for finding in checked.quality.findings][1:] == ["source", "wire_break"]
    assert str(checked.quality) == "good to 299 m"


def test_of_the_ships_verdict_and_the_shores_the_worse_stands():
    for ships in (Quality(Verdict.DROP_AGAIN), Quality(Verdict.GOOD_TO_DEPTH, 400)):
        assert assess(POINTS.replace(quality=ships)).quality == ships
    broken = POINTS.replace(temperature_c=np.where(POINTS.depth_m > 500, 35.5, POINTS.temperature_c))
    for ships in (Quality(Verdict.GOOD), Quality(Verdict.GOOD_TO_DEPTH, 800)):
        assert (
            str(assess(broken.replace(quality=ships)).quality)
            == f"good to {int(POINTS.depth_m[POINTS.depth_m <= 500][-1])} m"
        )


@pytest.mark.parametrize("whole", [CLEAN, POINTS])
def test_a_profile_that_ends_far_short_of_its_probes_depth_is_good_only_that_far(whole):
    short = whole.select(whole.depth_m < 330)
    checked = assess(short)
    assert str(checked.quality) == f"good to {int(short.depth_m[-1])} m"
    assert "this probe can reach 760 m" in checked.quality.findings[-1].message
    assert checked.flags[-1] == Flag.GOOD
    assert fit_for_gts(checked)
    assert why_drop_another(checked) is None
    assert assess(short.replace(probe_code=61)).quality.verdict is Verdict.GOOD
    assert assess(short.replace(water_depth_m=340)).quality.verdict is Verdict.GOOD


def test_a_recording_that_stops_at_40_m_in_deep_water_is_worth_another_probe():
    checked = assess(CLEAN.select(CLEAN.depth_m < 40.5).replace(water_depth_m=4000))
    assert str(checked.quality) == "good to 40 m"
    assert "The water is 4000 m deep" in why_drop_another(checked)


def test_a_readers_doubt_is_kept_and_does_not_stand_for_a_check():
    doubt = Finding("source_time", Flag.PROBABLY_BAD, "The day and month may be swapped.")
    read = BROKEN.replace(quality=Quality(Verdict.GOOD, None, (doubt,)))
    assert unflagged_faults(read) == unflagged_faults(BROKEN) != []
    assert doubt in assess(read).quality.findings
    assert not fit_for_gts(assess(read))


def test_a_refusal_of_the_gts_stands():
    assert fit_for_gts(assess(CLEAN))
    assert not fit_for_gts(assess(CLEAN.replace(gts=False)))


def test_a_surface_point_stays_when_it_stands_for_the_mixed_layer():
    def top_flag(second_m):
        return assess(Profile(depth_m=[0.5, second_m, 700], temperature_c=[24, 24, 7])).flags[0]

    assert (top_flag(60), top_flag(5)) == (Flag.GOOD, Flag.PROBABLY_BAD)


def test_limits_can_be_changed_and_checks_skipped():
    def verdict(table):
        return assess(BROKEN, check(table, QcSettings)).quality

    assert verdict({"limits": {"useful_depth_m": 600}}).verdict is Verdict.DROP_AGAIN
    assert verdict({"thinned": {"useful_depth_m": 600}}).verdict is Verdict.GOOD_TO_DEPTH
    assert "wire_break" not in {finding.code for finding in verdict({"skip": ["wire_break"]}).findings}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"limits": {"spike": 1}}, "did you mean 'spike_c'"),
        ({"limits": {"spike_c": 0}}, "greater than 0"),
        ({"limits": {"min_c": 50}}, "min_c must be below max_c"),
        ({"thinned": {"envelope": [[100, 30], [50, 35]]}}, "shallow to deep"),
        ({"skip": ["bottom"]}, "hit_bottom"),
    ],
)
def test_bad_settings_say_what_is_wrong(table, words):
    with pytest.raises(ConfigError, match=words):
        check(table, QcSettings)


def test_a_shallow_drop_that_the_ship_accepted_is_not_failed_for_what_it_left_out():
    aboard = assess(CLEAN.replace(water_depth_m=60))
    sent = aboard.replace(
        temperature_c=np.where(aboard.usable(), aboard.temperature_c, np.nan),
        quality=Quality(aboard.quality.verdict, aboard.quality.good_to_m),
        water_depth_m=None,
    )
    ashore = assess(sent)
    assert str(ashore.quality) == "good to 59 m"
    np.testing.assert_array_equal(ashore.flags, aboard.flags)


@pytest.mark.parametrize("format", ["netcdf", "cf", "jsonl"])
def test_a_finding_is_not_doubled_when_a_checked_drop_is_saved_and_checked_again(format):
    checked = assess(make_profile(temperature_c=[1.5] * 1250))
    (saved,) = xbtcodecs.read(xbtcodecs.write(checked, None, format))
    assert [finding.code for finding in assess(saved).quality.findings] == ["test_probe"]
