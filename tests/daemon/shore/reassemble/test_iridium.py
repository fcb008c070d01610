import itertools
import random
from datetime import timedelta

import pytest

from tests.support.profiles import profiles
from tests.support.shore import IMEI, SENT, ashore, mails, message
from xbtcodecs.packets.iridium import split
from xbtlink.fakes.gateway import gateway_mail
from xbtlink.shore.reassemble.parcels import classify
from xbtlink.shore.store.rows import Kind

LONG = message(points=250)  # three parcels
OTHER = message(1, points=250)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
async def test_parcels_join_in_any_order(tmp_path, order, header):
    sent = mails(split(LONG, 7, header=header))
    async with ashore(tmp_path) as shore:
        await shore.take(sent[order[0]], sent[order[1]])
        assert shore.messages == []
        await shore.take(sent[order[2]])
        assert (shore.messages, shore.counts) == ([LONG], {"archived": 3})


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("seed", range(3))
async def test_a_shuffled_fleet_with_repeats_and_gaps_in_momsn(tmp_path, header, seed):
    chance, sent, wanted = random.Random(seed), [], []
    for ship in range(2):
        momsn, time = 65525, SENT
        for drop in range(6):
            wanted.append(message(6 * ship + drop, chance.choice([30, 150, 150, 250])))
            for parcel in split(wanted[-1], drop, header=header):
                for _ in range(chance.choice([1, 1, 1, 2])):
                    momsn, time = momsn + chance.choice([1, 1, 2]), time + timedelta(minutes=1)
                    sent.append(gateway_mail(f"30023401075337{ship}", momsn % 65536, parcel, time))
    chance.shuffle(sent)
    async with ashore(tmp_path) as shore:
        await shore.take(*sent)
        await shore.pass_time(minutes=11)
        assert (shore.messages, shore.reasons) == (wanted, [])
    assert len(list(tmp_path.glob("*/*/*.jsonl"))) == 12


async def test_a_sequence_number_used_again_does_not_mix_two_messages(tmp_path):
    first, second = mails(split(LONG, 7)), mails(split(OTHER, 7), 900, time=SENT + timedelta(days=3))
    async with ashore(tmp_path) as shore:
        await shore.take(first[0], second[1], second[2], second[0])
        await shore.pass_time(hours=1)
        assert shore.messages == [OTHER]
        await shore.take(first[2], first[1])
        assert shore.messages == [LONG, OTHER]


@pytest.mark.parametrize("sequence", [b"C3", b"B2", b'{"', b"<?", b"\x01\x00", b"\xff\xfe", b"\0\0", b"[{"])
async def test_a_sequence_number_may_look_like_something_else(tmp_path, sequence):
    async with ashore(tmp_path) as shore:
        await shore.take(*split(LONG, int.from_bytes(sequence)), *split(message(2), int.from_bytes(sequence)))
        assert shore.messages == [LONG, message(2)]


@pytest.mark.parametrize("header", [True, False])
async def test_an_incomplete_message_is_archived_as_partial_and_then_replaced(tmp_path, header):
    first, second, third = mails(split(LONG, 7, header=header))
    async with ashore(tmp_path, partial_after_h=2) as shore:
        await shore.take(first, third)
        await shore.pass_time(minutes=119)
        assert shore.messages == []
        await shore.pass_time(minutes=2)
        (partial,) = profiles(tmp_path)
        assert (partial.partial, len(partial)) == (True, 103 if header else 105)
        await shore.take(second)
        (whole,) = profiles(tmp_path)
        assert (whole.partial, len(whole), shore.reasons) == (False, 250, [])
    assert len(list(tmp_path.glob("*/*/*.jsonl"))) == 1


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
async def test_a_later_parcel_with_no_header_may_look_like_a_first_one(tmp_path, order):
    # 205 bytes end within a point. Its other two bytes spell C3.
    depths = [*range(60), *range(0x333, 0x333 + 100)]
    points = b"".join((0x044000 | depth).to_bytes(3) for depth in depths)
    data = message(points=160)[:24] + points
    parcels = split(data, 0, header=False, packet_bytes=205)
    assert classify(parcels[1], SENT.timestamp()).kind == Kind.START
    async with ashore(tmp_path) as shore:
        await shore.take(*(mails(parcels)[place] for place in order))
        assert shore.messages == [data]


async def test_a_partial_copy_never_replaces_a_whole_one(tmp_path):
    async with ashore(tmp_path) as shore:
        await shore.take(LONG, mails(split(LONG, 7))[0])
        await shore.pass_time(days=1)
        assert (shore.messages, shore.counts) == ([LONG], {"archived": 1, "duplicate": 1})


async def test_a_parcel_whose_start_never_comes_ends_in_quarantine_and_can_still_be_claimed(tmp_path):
    first, second, third = mails(split(LONG, 7))
    async with ashore(tmp_path) as shore:
        await shore.take(second)
        await shore.pass_time(hours=7)
        assert shore.reasons == ["parcel 2 of 3: parcel 1 has not come"]
        await shore.take(first, third)
        assert (shore.messages, shore.reasons) == ([LONG], [])


async def test_two_drops_in_one_minute_at_one_place_are_both_kept(tmp_path):
    twin = message()[:-3] + bytes([message()[-3] ^ 1]) + message()[-2:]
    async with ashore(tmp_path) as shore:
        await shore.take(message(), twin, twin, message())
        assert sorted(shore.messages) == sorted([message(), twin])


async def test_a_message_with_no_call_sign_takes_the_configured_one_or_its_senders_folder(tmp_path):
    async with ashore(tmp_path, call_signs={IMEI: "VLHJ"}) as shore:
        await shore.take(*mails([message(0, format="B2")]), *mails([message(1, format="B2")], imei="3" * 15))
    assert [one.call_sign for one in profiles(tmp_path)] == ["VLHJ", None]
    assert {path.parts[-3] for path in tmp_path.glob("*/2026/*")} == {"VLHJ", "3" * 15}


async def test_a_parcel_that_two_messages_could_have_completes_neither(tmp_path):
    one, other = (split(message(number, points=150), 7) for number in range(2))
    async with ashore(tmp_path) as shore:
        await shore.take(one[0], other[0], one[1])  # bare, so with no sender, time or MOMSN to go by
        await shore.pass_time(hours=7)
    assert [profile.partial for profile in profiles(tmp_path)] == [True, True]
