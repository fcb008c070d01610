"""Parcels of two drops never make one profile, and no flood of them holds the station up."""

import itertools
from datetime import timedelta

import pytest

from tests.support.profiles import DROP_TIME, make_profile, profiles
from tests.support.shore import SENT, archived, ashore, directip_frame, mails, message, shore_settings
from xbtcodecs.messages import txdata
from xbtcodecs.messages.packing import pack
from xbtcodecs.packets.iridium import split
from xbtlink.archive.archive import Archive
from xbtlink.shore.pipeline import Pipeline
from xbtlink.shore.reassemble import numbered
from xbtlink.shore.reassemble.pieces import fault
from xbtlink.shore.store import inbox as store
from xbtlink.shore.store.rows import Raw


def drop(days, colder_c=0.0):
    """Two parcels. Every such drop has its points at the same depths, so any two decode when mixed."""
    whole = make_profile(1200, seed=days, time=DROP_TIME + timedelta(days=days)).select(slice(None, None, 8))
    whole = whole.replace(temperature_c=whole.temperature_c - colder_c)
    return txdata.encode("C2", whole, whole)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    ("days", "sessions", "colder_c"),
    [(20, 491, 0), (20, 60, 0), (3, 200, 0), (20, 20, 3), (0, 100, 3), (0, 7, 3), (0, 3, 3), (20, 3, 3)],
)
async def test_the_start_of_one_drop_is_not_joined_to_the_end_of_another(
    tmp_path, header, days, sessions, colder_c
):
    old, new = drop(0), drop(days + 1, colder_c)
    assert not fault(old[:335] + new[335:], SENT.timestamp())
    start = mails(split(old, 1, header=header), 10)[0]
    later = mails(split(new, 1, header=header), 9 + sessions, time=SENT + timedelta(days=days, hours=23.9))
    async with ashore(tmp_path) as shore:
        await shore.take(start, later[1])
        await shore.pass_time(hours=7)
        assert [one.partial for one in profiles(tmp_path)] == [True]
        await shore.take(later[0])
        assert shore.messages[1:] == [new]
        assert shore.reasons == []


def test_the_reported_false_join(cli, tmp_path, shared_data):
    *first_two, third = sorted((shared_data / "reported" / "deliveries" / "false_join").iterdir())
    cli("ingest", *first_two, "--archive", tmp_path, "--partial")
    assert [one.partial for one in profiles(tmp_path)] == [True]
    cli("ingest", third, "--archive", tmp_path)
    assert [one.partial for one in profiles(tmp_path)] == [True, False]


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("sessions", [1, 20])
async def test_a_ship_that_was_out_of_touch_for_weeks_can_still_finish_a_message(tmp_path, header, sessions):
    first, second = split(drop(0), 1, header=header)
    async with ashore(tmp_path) as shore:
        await shore.take(*mails([first], 10), *mails([second], 10 + sessions, time=SENT + timedelta(days=20)))
        await shore.pass_time(hours=1)
        assert shore.messages == [drop(0)]


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("waited_h", [0, 7])
async def test_a_bad_last_parcel_costs_only_the_end_of_the_profile(tmp_path, header, waited_h):
    *good, last = split(message(points=250), 7, header=header)
    *start, bad = mails([*good, last[:-3] + bytes(2) + b"\1"])  # its last point is back at the surface
    async with ashore(tmp_path) as shore:
        await shore.take(*start)
        await shore.pass_time(hours=waited_h)
        await shore.take(bad)
        await shore.pass_time(hours=7)
        assert len(shore.reasons) == 1
        assert "parcel 3 of 3 does not fit" in shore.inbox.outcomes.incomplete()[0].reason
    (profile,) = profiles(tmp_path)
    assert profile.partial
    assert len(profile) == (215 if header else 218)


async def test_the_start_of_a_dense_message_that_came_whole_by_another_way_is_a_duplicate(tmp_path):
    whole = pack(make_profile(), "dense").data
    async with ashore(tmp_path) as shore:
        await shore.take(whole, mails(split(whole, 1))[0])
        await shore.pass_time(hours=7)
        assert shore.counts == {"archived": 1, "duplicate": 1}


def flood(count):
    """Two-parcel messages with one sequence number and one session time, as a single delivery."""
    model, header = drop(0), txdata.CSIRO_HEADER
    messages = [
        header.pack(header.unpack(model) | {"day": 1, "hour": number // 60, "minute": number % 60})
        + model[header.size : -2]
        + (model[-2] ^ number % 32 << 3).to_bytes()
        + model[-1:]
        for number in range(count)
    ]
    parcels = itertools.chain.from_iterable(split(one, 5) for one in messages)
    return messages, b"".join(directip_frame(parcel, momsn) for momsn, parcel in enumerate(parcels))


def test_a_flood_with_one_sequence_number_costs_in_proportion_to_its_size(tmp_path, monkeypatch):
    comparisons, distance = [], numbered._distance
    monkeypatch.setattr(numbered, "_distance", lambda *pair: comparisons.append(1) or distance(*pair))
    costs = []
    for count in (200, 600):
        messages, delivery = flood(count)
        settings = shore_settings(tmp_path / str(count))
        with store.Inbox(settings.state_path) as inbox, Archive(tmp_path / str(count), ["jsonl"]) as archive:
            inbox.add([Raw(delivery, "test")], SENT)
            Pipeline(inbox, archive, settings).step(SENT, most_filed=0)
            assert [data for (data,) in inbox.query("SELECT data FROM message ORDER BY id")] == messages
        costs.append(len(comparisons))
        comparisons.clear()
    assert costs[1] < 5 * costs[0]  # the square would give 9


def test_a_long_delivery_is_read_in_many_commits_and_can_be_cut_short_after_any(tmp_path, monkeypatch):
    (messages, delivery), settings = flood(3), shore_settings(tmp_path)
    monkeypatch.setattr(store, "_TURN_S", 0)
    with store.Inbox(settings.state_path) as inbox, Archive(tmp_path, ["jsonl"]) as archive:
        inbox.add([Raw(delivery, "test")], SENT)
        for commits in itertools.count():
            pauses = iter(range(commits))

            def pause(_, pauses=pauses):
                with store.Inbox(settings.state_path) as receiver:  # it would wait if the inbox were locked
                    receiver.mark([("another receiver", "stored")])
                if next(pauses, None) is None:
                    raise KeyboardInterrupt

            monkeypatch.setattr(store.time, "sleep", pause)
            try:
                Pipeline(inbox, archive, settings).step(SENT)
                break
            except KeyboardInterrupt:
                continue
        assert commits > 6
        assert inbox.outcomes.count_states() == {"archived": 6}
    assert archived(tmp_path) == messages
