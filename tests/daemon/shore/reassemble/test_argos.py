import random
from datetime import timedelta

import pytest

from tests.support.profiles import profiles
from tests.support.shore import SENT, archived, ashore, mails, message, save
from xbtcodecs.crc import crc
from xbtcodecs.packets import argos, iridium
from xbtlink.fakes.argos_service import ds_text, over_the_air

PLATFORM = 56789
PACKETS = argos.split(message(), 8)


def heard(packets, start=SENT, period_s=90):
    return [(start + timedelta(seconds=period_s * step), packet) for step, packet in enumerate(packets)]


def listing(packets, start=SENT, **options):
    return ds_text(PLATFORM, heard(packets, start), **options)


def flipped(packet, *bits):
    return (int.from_bytes(packet) ^ sum(1 << bit for bit in bits)).to_bytes(len(packet))


def forged(packet):
    """Damage that the CRC does not catch."""
    body = flipped(packet, 3)[2:]
    return crc(body).to_bytes(2) + body


@pytest.mark.parametrize("decimal", [False, True])
@pytest.mark.parametrize(("size", "points"), [(32, 30), (31, 29), (24, 20), (32, 5), (24, 5)])
async def test_packets_of_each_size_in_any_order(tmp_path, size, points, decimal):
    wanted = message(points=points)
    packets = heard(argos.split(wanted, 63, packet_bytes=size))
    async with ashore(tmp_path) as shore:
        await shore.take(*(ds_text(PLATFORM, [packets[place]], decimal=decimal) for place in (2, 0, 3, 1, 2)))
        assert (shore.messages, shore.reasons) == ([wanted], [])


@pytest.mark.parametrize("size", argos.PACKET_SIZES)
async def test_lost_padding_is_not_waited_for(tmp_path, size):
    async with ashore(tmp_path) as shore:
        await shore.take(listing(argos.split(message(points=5), 1, packet_bytes=size)[:2]))
        assert [one.partial for one in profiles(tmp_path)] == [False]


async def test_a_message_that_a_devil_cut_to_fit_keeps_its_whole_points(tmp_path):
    async with ashore(tmp_path) as shore:
        await shore.take(listing(argos.split(message(points=31)[:116], 1)))
    assert [(len(one), one.partial) for one in profiles(tmp_path)] == [(30, True)]


async def test_partial_and_then_whole(tmp_path):
    async with ashore(tmp_path) as shore:
        await shore.take(listing([PACKETS[0], PACKETS[1], PACKETS[3]]))
        await shore.pass_time(hours=7)
        assert [(len(one), one.partial) for one in profiles(tmp_path)] == [(11, True)]
        await shore.take(listing([PACKETS[2]], SENT + timedelta(hours=7)))
        assert shore.messages == [message()]


@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize(
    "damage",
    [
        [(5, 60, 99, 180), (6, 61, 200, 250), (7, 30, 130, 140)],
        [(232, 9, 10, 11, 12), (237, 20, 21, 22, 23), (236, 40, 41, 42, 43)],  # sn and txnum among them
        [(17,), (101, 102)],
        [range(64), range(70, 134), range(140, 204)],
    ],
    ids=["stray bits", "header", "two copies", "bursts"],
)
async def test_damaged_copies_are_voted_into_a_packet(tmp_path, place, damage):
    copies = heard(flipped(PACKETS[place], *bits) for bits in damage)
    async with ashore(tmp_path) as shore:
        await shore.take(listing(PACKETS[:place] + PACKETS[place + 1 :]))
        await shore.take(*(ds_text(PLATFORM, [copy]) for copy in copies))
        assert (shore.messages, shore.reasons) == ([message()], [])


async def test_a_vote_whose_crc_fails_is_not_accepted(tmp_path):
    copies = [flipped(PACKETS[3], 50, bit) for bit in (1, 2, 3)]
    async with ashore(tmp_path) as shore:
        await shore.take(listing(PACKETS[:3] + copies))
        assert (shore.messages, shore.counts) == ([], {"waiting": 3, "damaged": 3})


@pytest.mark.parametrize("place", [0, 2])
async def test_damage_that_passes_the_crc_is_put_right_by_later_copies(tmp_path, place):
    async with ashore(tmp_path) as shore:
        await shore.take(listing([forged(one) if one is PACKETS[place] else one for one in PACKETS]))
        await shore.take(listing(PACKETS * 2, SENT + timedelta(minutes=6)))
        assert (shore.messages, shore.reasons) == ([message()], [])
    assert len(list(tmp_path.glob("*/*/*.jsonl"))) == 1


@pytest.mark.parametrize("minutes_apart", [10, 240])
@pytest.mark.parametrize("backwards", [False, True])
async def test_a_wrapped_sn_does_not_fill_another_drops_gap(tmp_path, minutes_apart, backwards):
    listings = []
    for drop in range(65):
        packets = argos.split(message(drop), drop)
        kept = {0: packets[:3], 64: packets[3:]}.get(drop, packets)
        listings.append(listing(kept, SENT + timedelta(minutes=minutes_apart * drop)))
    async with ashore(tmp_path) as shore:
        await shore.take(listings[0], b"".join(listings[:0:-1] if backwards else listings[1:]))
        assert shore.messages == [message(drop) for drop in range(1, 64)]


async def test_a_drop_that_is_repeated_for_weeks_is_one_profile(tmp_path):
    async with ashore(tmp_path) as shore:
        sent = heard(PACKETS * 30, period_s=4 * 3600)
        await shore.take(ds_text(PLATFORM, sent[:100]), *(ds_text(PLATFORM, [one]) for one in sent[100:]))
        await shore.pass_time(days=1)
        assert (shore.messages, shore.counts.keys()) == ([message()], {"archived", "duplicate"})


async def test_platforms_are_kept_apart_and_allowed_by_number(tmp_path):
    other = argos.split(message(1), 8)
    async with ashore(tmp_path, allow_senders=["056789", 11111]) as shore:
        await shore.take(listing(PACKETS[:2]), ds_text(11111, heard(other[2:])), ds_text(22222, heard(other)))
        assert (shore.messages, shore.counts) == ([], {"waiting": 4, "quarantined": 4})


async def test_by_argos_and_by_iridium_is_one_profile(tmp_path):
    async with ashore(tmp_path) as shore:
        await shore.take(listing(PACKETS), *mails(iridium.split(message(), 1)))
        assert (shore.messages, shore.counts) == ([message()], {"archived": 4, "duplicate": 1})


def test_bare_packets(cli, tmp_path):
    folder = save(tmp_path / "in", PACKETS + argos.split(message(1), 9), ".argos")
    assert cli("ingest", folder, "--archive", tmp_path / "a").code == 0
    assert archived(tmp_path / "a") == [message(0), message(1)]


async def test_with_30_percent_lost_and_20_damaged_99_percent_arrive_whole_and_none_wrong(tmp_path):
    chance, wanted = random.Random(1), [message(drop) for drop in range(100)]
    async with ashore(tmp_path) as shore:
        for drop, one in enumerate(wanted):
            sent = heard(argos.split(one, drop) * 10, SENT + timedelta(hours=drop))
            await shore.take(ds_text(PLATFORM, over_the_air(sent, chance, 0.3, 0.2)))
        await shore.pass_time(days=1)
        assert len(set(shore.messages) & set(wanted)) >= 99
        assert all(any(one.startswith(found) for one in wanted) for found in shore.messages)


@pytest.mark.parametrize("folder", ["argos", "directip"])
def test_real_files_of_other_instruments_each_get_one_line_and_no_profile(cli, tmp_path, shared_data, folder):
    outcome = cli("ingest", shared_data / folder, "--archive", tmp_path)
    named = [line.partition(": ")[0] for line in outcome.err.splitlines()]
    assert (outcome.code, archived(tmp_path)) == (1, [])
    assert named == sorted(map(str, (shared_data / folder).iterdir()))


async def test_a_profile_whose_first_packet_is_outvoted_leaves_the_archive(tmp_path):
    body = flipped(PACKETS[0], 8 * (len(PACKETS[0]) - 12))[2:]  # a bit of the position
    async with ashore(tmp_path) as shore:
        await shore.take(listing([crc(body).to_bytes(2) + body, *PACKETS[1:]]))
        (false,) = shore.messages
        assert false != message()
        await shore.take(listing(PACKETS * 2, SENT + timedelta(minutes=6)))
        assert shore.messages == [message()]
    assert len(list(tmp_path.glob("*/*/*.jsonl"))) == 1
