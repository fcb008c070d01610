from datetime import timedelta

import numpy as np
import pytest

from tests.support.profiles import DROP_TIME, make_profile
from tests.support.seas import OPEN_OCEAN, TIME, sea
from xbtcodecs.messages.packing import pack, unpack
from xbtcodecs.profile import Flag, Verdict
from xbtlink.qc import Examination, QcSettings, assess, fit_for_gts, why_drop_another

CLEAN = sea(*OPEN_OCEAN)
LEAK_C = (CLEAN.depth_m - 400).clip(0) / 100
BULGE_C = 3 * np.exp(-(((CLEAN.depth_m - 500) / 50) ** 2))


def voyage(errors_c, apart_deg=0.3):
    """Seven drops an hour apart, and what is added to some of them."""
    return [
        CLEAN.replace(
            temperature_c=CLEAN.temperature_c + errors_c.get(n, 0),
            time=TIME + timedelta(hours=n * apart_deg / 0.3),
            longitude=-45 + n * apart_deg,
        )
        for n in range(7)
    ]


def judged(drops, others=None, *, ashore=True):
    others = others or [assess(drop) for drop in drops]
    return [
        assess(drop, before=others[:n][::-1], after=others[n + 1 :] if ashore else ())
        for n, drop in enumerate(drops)
    ]


def cut(drops):
    return [n for n, drop in enumerate(drops) if drop.quality.verdict is not Verdict.GOOD]


def advised(drops):
    return [n for n, drop in enumerate(drops) if why_drop_another(drop)]


def sent(drop, format):
    return unpack(pack(drop, format).data, TIME + timedelta(days=1))


@pytest.mark.parametrize("format", [None, "C3", "dense"])
def test_a_slow_leak_is_rejected_from_where_it_began(format):
    drops = voyage({3: LEAK_C})
    assert cut([assess(drop) for drop in drops]) == []
    if format:
        drops = [sent(drop, format) for drop in judged(drops, ashore=False)]
    checked = judged(drops)
    assert cut(checked) == [3]
    assert 350 < checked[3].quality.findings[-1].top_m < 410
    assert not checked[3].usable()[checked[3].depth_m > 410].any()
    assert fit_for_gts(checked[3])


def test_aboard_nothing_is_rejected_and_another_probe_is_advised_once():
    checked = judged(voyage({3: LEAK_C}), ashore=False)
    assert cut(checked) == []
    assert advised(checked) == [3]
    assert "warmer than at the last drop" in why_drop_another(checked[3])


@pytest.mark.parametrize("change_c", [3, -3])
def test_a_front_changes_the_drops_that_follow_and_is_kept(change_c):
    drops = voyage(dict.fromkeys(range(3, 7), change_c))
    assert advised(judged(drops, ashore=False)) == [3]
    assert advised(judged(drops)) == []
    assert cut(judged(drops)) == []


def test_an_eddy_that_only_one_drop_meets_is_kept():
    sunk_c = np.interp(CLEAN.depth_m - 120, CLEAN.depth_m, CLEAN.temperature_c) - CLEAN.temperature_c
    assert cut(judged(voyage({3: sunk_c}, apart_deg=1.5))) == []


def test_a_sound_drop_between_two_leaks_is_kept():
    assert 3 not in cut(judged(voyage({2: LEAK_C, 4: LEAK_C})))


def test_a_neighbour_that_broke_early_gives_way_to_the_next():
    assert cut(judged(voyage({2: 30 * (CLEAN.depth_m > 300), 3: LEAK_C}))) == [2, 3]


def test_drops_far_away_are_not_compared():
    checked = judged(voyage({3: LEAK_C}, apart_deg=4))
    assert (checked[3].flags[6:] == Flag.GOOD).all()


def test_a_bulge_that_the_next_drop_has_too_is_the_sea():
    assert cut(judged(voyage({3: BULGE_C}))) == [3]
    assert cut(judged(voyage({3: BULGE_C, 4: BULGE_C}))) == []


def test_another_file_of_the_same_drop_is_no_witness():
    drop = voyage({3: BULGE_C})[3]
    assert not assess(drop, before=[drop]).usable()[-1]


def test_the_check_can_be_skipped():
    drops = voyage({3: LEAK_C})
    checked = assess(drops[3], QcSettings(skip={"neighbours"}), before=drops[2::-1], after=drops[4:])
    assert checked.quality.verdict is Verdict.GOOD


@pytest.mark.parametrize("seed", range(6))
def test_what_the_neighbours_were_told_changes_nothing(seed):
    chance = np.random.default_rng(seed)
    errors_c = (0, 0, LEAK_C, 2 * LEAK_C, BULGE_C, BULGE_C, 3)
    drops = voyage({n: errors_c[chance.integers(len(errors_c))] for n in range(7)})
    expected = judged(drops)
    for others in drops, expected, judged(drops, ashore=False):
        assert [drop.quality for drop in judged(drops, others)] == [drop.quality for drop in expected]


RINGS = {
    "Gulf Stream": (
        [(0, 15), (60, 14), (200, 11), (400, 6.5), (800, 4.5)],
        [(0, 19), (400, 18), (800, 10)],
    ),
    "Agulhas": (
        [(0, 19), (60, 18), (200, 13), (400, 9.5), (800, 4.2)],
        [(0, 20), (100, 19), (400, 15), (800, 9.5)],
    ),
    "Loop Current": (
        [(0, 25), (50, 24), (150, 16), (400, 9), (800, 5.3)],
        [(0, 27), (120, 26), (250, 21), (450, 16), (800, 8.5)],
    ),
}


@pytest.mark.parametrize("format", [None, "C3"])
@pytest.mark.parametrize("name", RINGS)
def test_a_warm_ring_that_only_one_drop_meets_is_kept(name, format):
    around, core = RINGS[name]
    drops = [
        sea(35, -60 + 0.7 * n, core if n == 3 else around).replace(time=TIME + timedelta(hours=3 * n))
        for n in range(7)
    ]
    if format:
        drops = [sent(drop, format) for drop in drops]
    assert judged(drops)[3].quality.good_to_m > 750


@pytest.mark.parametrize(
    "error_c",
    [
        pytest.param(3, id="a recorder's offset"),
        pytest.param(np.interp(CLEAN.depth_m, (300, 550), (0, 3)), id="a deep leak that stops growing"),
        pytest.param((CLEAN.depth_m - 50).clip(0) / 150, id="a shallow leak that grows"),
    ],
)
def test_a_fault_is_not_taken_for_a_ring(error_c):
    assert not judged(voyage({3: error_c}))[3].usable()[-1]


def test_a_neighbour_that_is_farther_than_the_one_before_it_does_not_stop_the_checks():
    def drop(hours, north_deg, samples=1250):
        time = DROP_TIME + timedelta(hours=hours)
        return make_profile(samples, time=time, latitude=-33 + north_deg)

    ours = drop(0, 0)
    warm = ours.replace(temperature_c=ours.temperature_c + np.clip(ours.depth_m - 250, 0, 200) / 100)
    checked = assess(warm, before=[drop(-4, 2.4, 900), drop(-5, 0.1)], after=[drop(0.5, 0.05)])
    assert "neighbours" in [finding.code for finding in checked.quality.findings]


def test_one_examination_serves_beside_any_neighbours_in_turn():
    drops = voyage({3: LEAK_C})
    others, examination = [assess(drop) for drop in drops], Examination(drops[3])
    before, after = others[:3][::-1], others[4:]
    astray = [other.replace(latitude=0.0) for other in before]
    qualities = set()
    for sides in ((before, after), ([], []), (before, []), (astray, []), (before, after)):
        again, afresh = examination.beside(*sides), assess(drops[3], before=sides[0], after=sides[1])
        assert again.quality == afresh.quality
        assert np.array_equal(again.flags, afresh.flags)
        qualities.add(again.quality)
    assert len(qualities) == 4
