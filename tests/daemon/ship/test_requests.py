"""What a ship does with each message that comes to it."""

import asyncio
from datetime import timedelta

import pytest

from tests.support import bridge
from tests.support.profiles import DROP_TIME
from tests.support.requests import KEY, SHIP, drop, key_file, signed, skip, tallies
from tests.support.servers import Mosquitto
from tests.support.ship import open_rig, ship_settings
from tests.support.waiting import until
from xbtcodecs.messages.packing import unpack
from xbtcodecs.messages.request import Lossless, Plan, Resend, Status, Wanted
from xbtcodecs.messages.tally import Outcome
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.mqtt import MqttSettings, connect
from xbtlink.ship.store.logbook import Kind
from xbtlink.ship.store.outbox import AGAIN
from xbtlink.ship.store.requests import RequestStore
from xbtlink.status import ship_summary

LATER = DROP_TIME + timedelta(days=5)
FIRST = Wanted(1, DROP_TIME - timedelta(hours=1), DROP_TIME + timedelta(hours=1))


async def start(rig, **tables):
    own = {"ship": {"call_sign": SHIP}, "requests": {"key": key_file(rig.folder)}, "gps": None}
    await rig.start(**own | tables)


async def receive(rig, *messages):
    """As if a session had just brought them."""
    for message in messages:
        rig.ship.outbox.keep_incoming(rig.clock.now(), len(rig.ship.outbox.incoming()), message)
    await rig.wait(122, 61)


def verdicts(rig):
    return dict(RequestStore(rig.ship.database).counts())


def outcomes(rig):
    return {answer.number: answer.outcome for one in tallies(rig) for answer in one.answers}


def plan_of(rig):
    entry = rig.ship.logbook.latest(Kind.PLAN)
    return entry and entry.value


async def test_forged_replayed_expired_and_cut_requests_and_another_ships_change_nothing(rig):
    await start(rig)
    await drop(rig, 1)
    taken = [signed(Plan(every_h=4), 1, LATER), signed(Resend((FIRST,)), 2, LATER)]
    await receive(rig, *taken)
    await bridge.enter(rig, "/plan", every_h="6")
    await start(rig)
    before = rig.payloads, rig.ship.outbox.usage(), rig.ship.logbook.read_last_id()
    sound = signed(Plan(every_h=1), 9, LATER)
    flipped = [bytes(byte ^ (place == at) for place, byte in enumerate(sound)) for at in range(2, len(sound))]
    cut = [sound[:size] for size in range(2, len(sound))]
    others = [
        signed(Plan(every_h=1), 9, LATER, key=KEY[::-1]),
        signed(Plan(every_h=1), 9, LATER, ship="OTHER"),
    ]
    expired = [signed(Plan(every_h=1), 7, DROP_TIME), signed(Resend((FIRST,)), 8, DROP_TIME)]
    await receive(rig, *flipped, *cut, sound + b"\0", *others, *taken, *expired, b"reboot")
    assert (rig.payloads, rig.ship.outbox.usage(), rig.ship.logbook.read_last_id()) == before
    unsigned = len(flipped) + len(cut) + 3
    assert verdicts(rig) == {
        "done": 2,
        "not signed for this ship": unsigned,
        "repeated": 2,
        "expired": 2,
        "not a request": 1,
    }
    assert len(rig.ship.outbox.incoming()) == unsigned + 7
    assert ship_summary(rig.ship.station.state_dir)["messages_ignored"] == unsigned + 3


async def test_with_no_key_nothing_is_acted_on_and_no_tally_goes(rig):
    await start(rig, requests=None)
    await drop(rig, 1)
    await receive(rig, signed(Plan(every_h=4), 1, LATER), signed(Plan(every_h=4), 2, LATER, key=b""))
    assert (plan_of(rig), len(rig.payloads)) == (None, 1)


async def test_each_refusal_is_answered(rig):
    await start(rig, message={"max_bytes": 60})
    await drop(rig, 1)
    await receive(
        rig,
        signed(Plan(every_h=4), 10, LATER),
        signed(Plan(every_h=2), 9, LATER),
        signed(Plan(every_km=100), 11, LATER),
        signed(Plan(), 12, LATER),
        signed(Lossless(FIRST._replace(number=2)), 13, LATER),
        signed(Status(), 14, LATER + timedelta(days=40)),
    )
    assert outcomes(rig) == {
        10: Outcome.DONE,
        9: Outcome.OUTDATED,
        11: Outcome.BAD_PLAN,
        12: Outcome.BAD_PLAN,
        13: Outcome.NO_SUCH_DROP,
        14: Outcome.WRONG_CLOCK,
    }
    assert plan_of(rig) == {"every_h": 4}


async def test_what_is_asked_for_waits_for_the_days_cap_and_goes_once(rig):
    await start(rig, iridium={"daily_bytes": 340}, message={"format": "C2", "points": 60})
    entry = await drop(rig, 1)
    await receive(rig, signed(Resend((FIRST,)), 1, LATER), signed(Resend((FIRST, FIRST)), 2, LATER))
    assert (rig.ship.bytes_today() <= 340, "daily_cap" in rig.alarms) == (True, True)
    await skip(rig, hours=24)
    assert sum(entry.message in payload for payload in rig.payloads) == 2


async def test_a_corrected_drop_cancels_the_resending_of_its_earlier_form(rig):
    await start(rig)
    entry = await drop(rig, 1)
    rig.deck.modem.signal = 0
    await receive(rig, signed(Resend((FIRST,)), 1, LATER))
    assert rig.ship.outbox.find(AGAIN + entry.key)
    rig.ship.outbox.add(entry.key, rig.archived()[0], entry.state, "")
    assert rig.ship.outbox.find(AGAIN + entry.key) is None


async def test_a_request_waits_until_the_ship_has_a_time_to_hold_it_against(tmp_path):
    async with open_rig(tmp_path, DROP_TIME.replace(year=1970)) as rig:
        await start(rig)
        await receive(rig, signed(Plan(every_h=4), 1, DROP_TIME))
        assert verdicts(rig) == {}
        rig.clock.set_time(LATER)
        await receive(rig)
        assert (verdicts(rig), plan_of(rig)) == ({"expired": 1}, None)


async def test_a_mailbox_check_is_paid_for_only_if_it_is_set(rig):
    await start(rig)
    rig.deck.modem.incoming.append(signed(Plan(every_h=4), 1, LATER))
    await skip(rig, hours=7)
    assert rig.heard == []
    await start(rig, requests={"key": key_file(rig.folder), "check_every_h": 6})
    await skip(rig, hours=5)
    assert rig.heard == []
    await skip(rig, hours=1)
    assert (plan_of(rig), rig.heard[0].payload, outcomes(rig)) == ({"every_h": 4}, b"", {1: Outcome.DONE})


async def test_tallies_end_a_week_after_the_last_drop_and_need_no_key(rig):
    await start(rig, requests=None, tally={"every_h": 24})
    await drop(rig, 1)
    for _ in range(10):
        await skip(rig, hours=24)
    assert [[line.number for line in one.lines] for one in tallies(rig)] == [[1]] * 7


async def test_lines_that_do_not_fit_one_parcel_follow_at_once_in_another_tally(rig):
    await start(rig, iridium={"packet_bytes": 50}, message={"max_bytes": 40})
    for number in range(1, 13):
        await drop(rig, number, samples=60)
    await skip(rig, hours=24)
    assert [line.number for one in tallies(rig) for line in one.lines] == list(range(1, 13))
    assert len(tallies(rig)) > 2


async def test_the_officer_is_shown_a_plan_from_the_shore_until_they_have_seen_it(rig):
    await start(rig)
    await receive(rig, signed(Plan(every_h=4), 1, LATER))
    await start(rig)
    page = (await bridge.ask(rig, "/")).text
    assert ("The shore has changed the drop plan" in page, "Every 4 h" in page) == (True, True)
    await bridge.enter(rig, "/plan/seen", entry="999")
    assert "has changed the drop plan" in (await bridge.ask(rig, "/")).text
    await bridge.enter(rig, "/plan/seen")
    assert "has changed the drop plan" not in (await bridge.ask(rig, "/")).text


async def test_a_key_that_is_too_short_is_an_alarm_and_drops_still_go(rig):
    await start(rig, requests={"key": key_file(rig.folder, b"password", "short")})
    await drop(rig, 1)
    assert "xbtlink request key" in rig.alarms["requests"].message


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, "add .iridium. or .mqtt."),
        ({"iridium": {"port": "/dev/m", "header": False}}, "need iridium.header"),
        ({"iridium": {"port": "/dev/m", "modem": "9704"}, "check_every_h": 1}, "has a mailbox"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, tables, words):
    requests = {"key": {"file": "key"}, "check_every_h": tables.get("check_every_h")}
    with pytest.raises(ConfigError, match=words):
        ship_settings(tmp_path, requests=requests, iridium=tables.get("iridium"))


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_a_broker_keeps_a_request_while_the_ship_is_away(rig, version):
    with Mosquitto() as broker:
        mqtt = broker.settings(version=version)
        async with connect(MqttSettings(**broker.settings())) as shore:
            await shore.subscribe("xbtlink/+/mo", qos=1)
            await start(rig, mqtt=mqtt, iridium=None)
            while not rig.ship.outbox.incoming():  # until it has subscribed
                await shore.publish(f"xbtlink/{SHIP}/mt", b"hello", qos=1)
                await asyncio.to_thread(rig.ship.outbox.incoming)
            await rig.stop()
            await shore.publish(f"xbtlink/{SHIP}/mt", signed(Plan(every_h=4), 1, LATER), qos=1)
            await start(rig, mqtt=mqtt, iridium=None)
            await until(lambda: plan_of(rig))
            assert (await anext(shore.messages)).payload.startswith(b"T1")


async def test_when_broadband_returns_each_thinned_drop_goes_whole_once_and_by_no_satellite(rig):
    await start(rig, requests=None)
    await drop(rig, 1)
    await start(rig, requests=None, message={"lossless": True})
    await drop(rig, 2)
    paid = rig.payloads
    with Mosquitto() as broker:
        async with connect(MqttSettings(**broker.settings())) as shore:
            await shore.subscribe("xbtlink/+/mo", qos=1)
            for _ in range(2):
                await start(rig, requests=None, mqtt=broker.settings(lossless=True))
                await until(lambda: rig.state("mqtt") == "idle")
            await shore.publish("xbtlink/end/mo", b"end", qos=1)
            whole, end = [(await anext(shore.messages)).payload for _ in range(2)]
    assert unpack(whole, DROP_TIME).temperature_c.tolist() == rig.archived()[0].temperature_c.tolist()
    assert (end, rig.payloads) == (b"end", paid)
