"""Lost drops, from the ship's tally to the shore's request and back."""

import pytest

from tests.support.requests import KEY, SHIP, drop, open_loop, tallies
from xbtcodecs.messages import request, tally
from xbtcodecs.packets.iridium import HEADER, parse_parcel
from xbtlink.ship.release import release
from xbtlink.ship.store.logbook import Kind
from xbtlink.ship.store.outbox import State
from xbtlink.shore.requests import wording


def is_tally(payload):
    return tally.FRAME.recognise(payload[HEADER.size :])


def everything(_payload):
    return True


async def test_a_gap_is_asked_for_and_filled_by_the_next_session(tmp_path):
    async with open_loop(tmp_path) as loop:
        sent = []
        for number in (1, 2, 3):
            sent.append(await loop.drop(number, is_lost=number == 2))
            await loop.skip(hours=2)
        assert (loop.missing, [one.state for one in loop.requests]) == ([(2, "gap")], ["handed over"])
        assert len(loop.rig.deck.modem.incoming[0]) <= 50
        sent.append(await drop(loop.rig, 4))
        await loop.skip(minutes=1)
        assert loop.shore.messages == [entry.message for entry in sent]
        assert (loop.missing, [one.state for one in loop.requests]) == ([], ["done"])
        assert loop.rig.ship.outbox.counts()[State.SENT] == 4
        assert all(session.payload for session in loop.rig.heard)  # no session was made for the request


async def test_a_lost_last_drop_comes_though_its_tally_and_the_request_are_lost_too(tmp_path):
    async with open_loop(tmp_path) as loop:
        await loop.drop(1)
        await loop.skip(hours=2)
        await loop.drop(2, is_lost=True)
        await loop.skip(everything, hours=24)
        assert loop.missing == []
        await loop.skip(hours=24)
        await loop.skip(hours=2)
        assert (loop.missing, list(loop.shore.alarms)) == ([(2, "lost")], [f"missing:{SHIP}"])
        loop.rig.deck.modem.incoming.clear()
        for hours in (24, 2, 24, 1):
            await loop.skip(hours=hours)
        assert (len(loop.shore.messages), loop.missing, loop.shore.alarms) == (2, [], {})
        assert [one.state for one in loop.requests] == ["done", "done"]


async def test_a_lost_tally_is_asked_for_and_tells_of_drops_that_no_number_shows(tmp_path):
    async with open_loop(tmp_path) as loop:
        await loop.drop(1)
        for number in (200, 100):
            await loop.skip(hours=2)
            await loop.drop(number, is_lost=True)
        await loop.skip(everything, hours=24)
        for hours in (24, 2, 24, 2, 24, 1):
            await loop.skip(hours=hours)
        assert (len(loop.shore.messages), loop.missing) == (3, [])
        assert "Send a lost tally again" in [wording.what(one.request.wish) for one in loop.requests]


@pytest.mark.parametrize("lost", [1, 2, 3])
@pytest.mark.parametrize("hours", [2, 30])
async def test_only_the_lost_parcel_goes_again_while_it_can_still_be_joined(tmp_path, lost, hours):
    message = {"format": "C2", "points": 60}
    async with open_loop(tmp_path, iridium={"packet_bytes": 80}, message=message, daily_limit=0) as loop:
        entry = await drop(loop.rig, 1)
        await loop.deliver(lambda payload: not is_tally(payload) and parse_parcel(payload).number == lost)
        await loop.skip(hours=hours)
        asker = loop.asker
        asker.ask(*asker.resends(asker.numbered([1])))
        await loop.skip(minutes=1)
        before = len(loop.rig.payloads)
        await loop.skip(hours=24 if hours > 24 else 0)
        await loop.drop(2)
        await loop.skip(minutes=1)
        again = [
            one for one in map(parse_parcel, loop.rig.payloads[before:]) if one.sequence == entry.sequence
        ]
        assert [one.number for one in again] == ([lost] if hours < 24 else [1, 2, 3])
        assert (loop.shore.messages[0], loop.missing, loop.shore.reasons) == (entry.message, [], [])


async def test_a_drop_that_stays_aboard_is_told_from_a_lost_one_and_never_asked_for(tmp_path):
    async with open_loop(tmp_path) as loop:
        await loop.drop(1)
        held = await loop.drop(2, latitude=None, longitude=None)
        await loop.drop(3, temperature_c=[36.27] * 300)
        await loop.skip(hours=24)
        await loop.skip(hours=2)
        assert (loop.missing, loop.requests, loop.shore.alarms) == ([(2, "held"), (3, "kept")], [], {})
        release(loop.rig.ship.station.state_dir, tmp_path / "ship", held.id, position=(-33.4, 154.2))
        await loop.skip(minutes=1)
        assert loop.missing == [(3, "kept")]


async def test_a_number_that_the_ship_never_had_is_asked_for_once(tmp_path):
    async with open_loop(tmp_path) as loop:
        for number in (1, 3, 4, 5, 6):
            await loop.drop(number)
            await loop.skip(hours=2)
        assert loop.missing == [(2, "not aboard")]
        assert [one.state for one in loop.requests] == ["refused"]


async def test_the_station_keeps_to_its_daily_limit(tmp_path):
    async with open_loop(tmp_path, daily_limit=1) as loop:
        for number in range(1, 7):
            await loop.drop(number, is_lost=number in (2, 5))
            await loop.skip(hours=2)
        assert (len(loop.requests), loop.missing) == (1, [(5, "gap")])
        assert "reached its daily limit" in loop.reckoned[0].reason
        await loop.skip(hours=20)
        assert len(loop.requests) == 2


async def test_a_persons_requests_are_answered_and_a_lost_one_goes_again(tmp_path):
    async with open_loop(tmp_path, daily_limit=0) as loop:
        await loop.drop(1, samples=600)
        asker = loop.asker
        asker.ask(request.Lossless(*asker.numbered([1])), request.Status(), request.Plan(every_h=4))
        assert [one.state for one in loop.requests] == ["queued"] * 3
        await loop.skip(minutes=10)
        loop.rig.deck.modem.incoming.pop()
        await loop.rig.start(**loop.rig.tables)
        await loop.skip(hours=24)
        assert [one.state for one in loop.requests] == ["done", "done", "handed over"]
        await loop.skip(hours=2)
        await loop.skip(hours=24)
        catalogue = loop.shore.shore.archive.catalogue
        assert [entry.samples for entry in catalogue.entries()] == [600]
        assert [one.state for one in loop.requests] == ["done"] * 3
        assert "0 drops waiting" in wording.progress(loop.requests[1])
        assert loop.rig.ship.logbook.latest(Kind.PLAN).value == {"every_h": 4}


async def test_a_whole_drop_that_was_asked_for_and_lost_is_asked_for_again(tmp_path):
    async with open_loop(tmp_path) as loop:
        await loop.drop(1)
        await loop.skip(minutes=10)
        loop.asker.ask(request.Lossless(*loop.asker.numbered([1])))
        await loop.skip(minutes=10)
        await loop.skip(lambda payload: not is_tally(payload), hours=24)
        for hours in (2, 24, 2, 24):
            await loop.skip(hours=hours)
        assert [entry.samples for entry in loop.shore.shore.archive.catalogue.entries()] == [300]
        assert [(one.automatic, one.state) for one in loop.requests] == [(False, "done"), (True, "done")]


async def test_keys_that_differ_are_an_alarm_and_nothing_is_done(tmp_path):
    async with open_loop(tmp_path, shore_key=KEY[::-1]) as loop:
        await loop.drop(1)
        loop.asker.ask(request.Plan(every_h=4))
        await loop.skip(minutes=1)
        await loop.skip(hours=24)
        await loop.skip(days=5)
        assert "the ship has another key" in loop.shore.alarms["quarantine"].message
        assert (loop.requests[0].state, loop.rig.ship.logbook.latest(Kind.PLAN)) == ("expired", None)
        assert not any(one.answers for one in tallies(loop.rig))


async def test_a_lost_withdrawal_that_comes_last_leaves_the_corrected_time(tmp_path):
    async with open_loop(tmp_path) as loop:
        rig = loop.rig
        entry = await loop.drop(1, samples=1250)
        await loop.skip(hours=2)
        right = entry.time.replace(minute=5, second=0)
        release(rig.ship.station.state_dir, tmp_path / "ship", entry.id, time=right, again=True)
        await rig.sent(3)
        withdrawal = rig.ship.outbox.forms(entry.key)[1].message
        await loop.deliver(lambda payload: withdrawal in payload)
        catalogue = loop.shore.shore.archive.catalogue
        assert catalogue.count() == 2
        for hours in (24, 2, 24, 1):
            await loop.skip(hours=hours)
        assert ([(one.time, one.gts) for one in catalogue.entries()], loop.missing) == ([(right, True)], [])
