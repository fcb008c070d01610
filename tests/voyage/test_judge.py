from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import pytest

from tests.voyage.judge import FALSE, HIDDEN, LOST, Judge, Notice
from tests.voyage.truth import Harm, Launch, Track, Trouble
from xbtcodecs.profile import Quality, Verdict

TIME = datetime(2026, 5, 1, 12, tzinfo=UTC)
TRUE = Track((-15, -110)).drop(TIME, "SHIP1", 1, seed=1)
GOOD = TRUE.replace(gts=True, quality=Quality(Verdict.GOOD))
SHORT = GOOD.select(slice(500)).replace(quality=Quality(Verdict.GOOD_TO_DEPTH, 320))
LATE = GOOD.replace(time=TIME + timedelta(hours=10))

NO_SIGNAL = Trouble("no signal", None, "", aboard="not_sending")
WRONG_CLOCK = Trouble("wrong clock", None, "", aboard="recorder_clock", harm=Harm.DOUBT)
UNPLUGGED = Trouble("unplugged", None, "", aboard="recorder", harm=Harm.LOSS)


@dataclass(frozen=True)
class Alarms:
    aboard: tuple = ()
    ashore: tuple = ()
    ship_is_marked: bool = False


NO_ALARMS = Alarms()


def aboard(code):
    return Alarms(aboard=(code,), ship_is_marked=True)


def new(profile, name="a"):
    return Notice(name, name, "canonical", profile)


def judge_of(*troubles, **others):
    return Judge([Launch.of("drop 1", TRUE, troubles=list(troubles), lasting=list(troubles), **others)])


def broken(judge, archive, notices=(), alarms=NO_ALARMS):
    return {breach.guarantee for breach in judge.rule(archive, notices, alarms).breaches}


def test_a_drop_that_is_archived_and_published_breaks_nothing():
    assert broken(judge_of(), [GOOD], [new(GOOD)]) == set()


@pytest.mark.parametrize(
    ("archive", "notices"),
    [
        pytest.param([], [], id="absent"),
        pytest.param([GOOD, GOOD.replace()], [new(GOOD)], id="doubled"),
        pytest.param([GOOD, SHORT.replace(gts=False)], [new(GOOD)], id="doubled by a doubted part"),
        pytest.param([SHORT], [new(SHORT)], id="short"),
        pytest.param([GOOD], [], id="not published"),
        pytest.param([GOOD], [new(SHORT)], id="published short"),
        pytest.param([GOOD], [new(GOOD), Notice("b", "a", "deletion", None)], id="withdrawn"),
        pytest.param([GOOD.replace(gts=False)], [], id="doubted for no reason"),
    ],
)
def test_what_is_lost(archive, notices):
    assert broken(judge_of(), archive, notices) == {LOST}


@pytest.mark.parametrize(
    "false",
    [
        pytest.param(LATE, id="time"),
        pytest.param(GOOD.replace(time=TIME.replace(year=2010)), id="year"),
        pytest.param(GOOD.replace(latitude=TRUE.latitude + 0.05), id="place"),
        pytest.param(GOOD.select(slice(30, None)).replace(depth_m=TRUE.depth_m[:-30]), id="depths"),
    ],
)
def test_what_is_false_whatever_the_trouble_and_the_alarm(false):
    alarms = aboard("recorder_clock")
    assert FALSE in broken(judge_of(WRONG_CLOCK), [false], [], alarms)
    assert FALSE in broken(judge_of(WRONG_CLOCK), [GOOD], [new(false)], alarms)


def test_a_profile_of_no_probe_is_false():
    stranger = Track((36, 180)).drop(TIME + timedelta(days=1), "SHIP1", 2, seed=2)
    assert broken(judge_of(), [GOOD, stranger], [new(GOOD)]) == {FALSE}


def test_a_stump_that_is_called_good_is_false():
    assert FALSE in broken(judge_of(), [GOOD.select(slice(26)).replace(gts=False)])


def test_a_drop_is_announced_as_new_once():
    assert broken(judge_of(), [GOOD], [new(GOOD), new(GOOD)]) == set()  # one notification, sent again
    assert broken(judge_of(), [GOOD], [new(GOOD), new(GOOD, "b")]) == {FALSE}
    assert broken(judge_of(), [GOOD], [new(SHORT), Notice("b", "a", "update", GOOD)]) == set()


def test_an_old_drop_is_not_announced():
    assert broken(judge_of(is_old=True), [GOOD]) == set()
    assert broken(judge_of(is_old=True), [GOOD], [new(GOOD)]) == {FALSE}


def test_a_link_that_gives_something_else_is_false():
    assert FALSE in broken(judge_of(), [GOOD], [new(None)])


def test_a_stuck_drop_needs_an_alarm_that_concerns_it_at_both_ends():
    assert broken(judge_of(NO_SIGNAL), [], alarms=aboard("not_sending")) == set()
    assert broken(judge_of(NO_SIGNAL), []) == {HIDDEN}
    assert broken(judge_of(NO_SIGNAL), [], alarms=aboard("no_weather")) == {HIDDEN}
    assert broken(judge_of(NO_SIGNAL), [], alarms=replace(aboard("not_sending"), ship_is_marked=False)) == {
        HIDDEN
    }


def test_an_alarm_is_no_excuse_once_its_trouble_has_ended():
    judge = judge_of(NO_SIGNAL)
    assert broken(judge, [], alarms=aboard("not_sending")) == set()
    judge.launches[0].lasting = []
    assert broken(judge, [], alarms=aboard("not_sending")) == {LOST}


@pytest.mark.parametrize(("alarms", "afterwards"), [(aboard("recorder"), set()), (NO_ALARMS, {LOST})])
def test_a_drop_may_be_lost_for_good_only_if_an_alarm_said_so(alarms, afterwards):
    judge = judge_of(UNPLUGGED)
    broken(judge, [], alarms=alarms)
    judge.launches[0].lasting = []
    assert broken(judge, []) == afterwards


def test_a_wrong_time_needs_both_a_cleared_mark_and_its_own_alarm():
    doubted = [LATE.replace(gts=False)]
    assert broken(judge_of(WRONG_CLOCK), doubted, alarms=aboard("recorder_clock")) == set()
    assert broken(judge_of(WRONG_CLOCK), doubted) == {HIDDEN}
    judge = judge_of(WRONG_CLOCK, NO_SIGNAL)
    broken(judge, doubted, alarms=aboard("not_sending"))
    judge.launches[0].lasting = []
    assert broken(judge, doubted) == {LOST}


def test_a_loss_is_not_settled_by_another_troubles_alarm():
    judge = judge_of(UNPLUGGED, NO_SIGNAL)
    broken(judge, [], alarms=aboard("not_sending"))
    judge.launches[0].lasting = []
    assert broken(judge, []) == {LOST}


def test_an_alarm_about_publishing_excuses_nothing_else():
    judge, alarms = judge_of(Trouble("WIS2 down", None, "", publishing="wis2")), Alarms(ashore=("wis2",))
    assert broken(judge, [GOOD], alarms=alarms) == set()
    assert broken(judge, [], alarms=alarms) == {HIDDEN}


def test_an_alarm_aboard_does_not_excuse_the_publisher():
    assert broken(judge_of(NO_SIGNAL), [GOOD], alarms=aboard("not_sending")) == {HIDDEN}
