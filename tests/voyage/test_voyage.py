from collections import Counter
from contextlib import asynccontextmanager
from itertools import combinations

import pytest

from tests.voyage import losses
from tests.voyage.acts import state
from tests.voyage.judge import FALSE, HIDDEN, LOST
from tests.voyage.plan import DROPS, DROPS_A_PASSAGE, LEAST_TIMES, Plan, Spell, plan_voyage
from tests.voyage.sailing import BrokenGuarantee, sail
from tests.voyage.table import ASKED, IMT, TROUBLES
from tests.voyage.truth import Trouble

FULL = plan_voyage(TROUBLES, 1, DROPS, DROPS_A_PASSAGE)


@pytest.mark.parametrize("plan", plan_voyage(TROUBLES, 1, 36, 9), ids=lambda plan: plan.rig)
async def test_a_short_voyage_keeps_the_three_guarantees(plan, tmp_path):
    struck = await sail(plan, tmp_path / "passage")
    assert struck.total() == len(plan.spells)


@pytest.mark.parametrize("rig", [*IMT, *ASKED])
async def test_a_passage_with_one_rigs_own_troubles_keeps_the_three_guarantees(rig, tmp_path):
    rows = [trouble for trouble in TROUBLES if trouble.rigs == (rig,)]
    spells = tuple(Spell(row, range(number, number + 1)) for number, row in enumerate(rows, start=1))
    struck = await sail(Plan("1", rig, range(1, len(rows) + 1), spells), tmp_path / "passage")
    assert struck.total() == len(rows)


async def test_with_one_delivery_in_ten_lost_every_drop_comes_once_for_under_a_quarter_more(tmp_path):
    outcome = await losses.sail("dense without loss", 20, 1, tmp_path / "passage")
    assert outcome.faults == []
    assert outcome.deliveries_lost >= 2
    assert 0 < outcome.extra <= losses.MOST_EXTRA


def test_the_full_voyage_has_every_trouble_ten_times():
    counts = Counter(spell.trouble for plan in FULL for spell in plan.spells)
    assert [trouble.name for trouble in TROUBLES if counts[trouble] < LEAST_TIMES] == []


def test_troubles_come_several_at_a_time_and_never_share_a_part():
    pairs = [
        (one.trouble, other.trouble)
        for plan in FULL
        for one, other in combinations(plan.spells, 2)
        if set(one.drops) & set(other.drops)
    ]
    assert len(pairs) > DROPS
    assert [pair for pair in pairs if set(pair[0].parts.split()) & set(pair[1].parts.split())] == []


def test_a_seed_fixes_the_plan():
    assert plan_voyage(TROUBLES, 1, 50, DROPS_A_PASSAGE) == FULL[:2]
    assert plan_voyage(TROUBLES, 2, 50, DROPS_A_PASSAGE)[0].spells != FULL[0].spells


@asynccontextmanager
async def lose_what_waited(passage, launch):
    async with state("gateway", holds=True)(passage, launch):
        yield
    passage.gateway.waiting.clear()


@asynccontextmanager
async def mislead_everyone(passage, launch):
    launch.profile, told = launch.profile.replace(latitude=launch.profile.latitude + 1), launch.profile
    passage.recorder.account_of = lambda _: told
    yield


@pytest.mark.parametrize(
    ("trouble", "guarantee"),
    [
        (Trouble("the gateway loses what it held", lose_what_waited, "", ashore="silent"), LOST),
        (Trouble("the GPS and the recorder agree, wrongly", mislead_everyone, ""), FALSE),
        (Trouble("the gateway holds mail", state("gateway", holds=True), "", ashore="imap"), HIDDEN),
    ],
    ids=[LOST, FALSE, HIDDEN],
)
async def test_a_trouble_that_no_station_could_survive_ends_the_voyage(trouble, guarantee, tmp_path):
    plan = Plan("1", "folder", range(1, 4), (Spell(trouble, range(2, 3)),))
    with pytest.raises(BrokenGuarantee) as broken:
        await sail(plan, tmp_path / "passage")
    assert broken.value.drop == 2
    assert broken.value.breaches[0].guarantee == guarantee
