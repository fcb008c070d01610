from datetime import timedelta

import numpy as np
import pytest

from tests.support.profiles import DROP_TIME, make_profile
from tests.support.ship import open_rig
from xbtcodecs.messages.packing import unpack
from xbtcodecs.packets.argos import parse_packet

TWO_CYCLES = {"period_s": 10, "air_time_s": 80}


@pytest.fixture
async def rig(tmp_path):
    async with open_rig(tmp_path, link="argos") as rig:
        yield rig


def cycles(rig):
    """The profile in each run of four packets."""
    packets = list(map(parse_packet, rig.heard))
    assert [packet.txnum for packet in packets] == [0, 1, 2, 3] * (len(packets) // 4)
    runs = (packets[start : start + 4] for start in range(0, len(packets), 4))
    return [unpack(b"".join(packet.data for packet in run), DROP_TIME) for run in runs]


@pytest.mark.parametrize(("size", "points"), [(32, 30), (31, 29), (24, 20)])
async def test_a_drop_is_thinned_to_fit_and_repeated_at_the_period(rig, size, points):
    await rig.start(argos=TWO_CYCLES | {"packet_bytes": size}, message={"format": "C2"})
    await rig.drop(make_profile())
    await rig.sent()
    await rig.wait(30)
    assert (set(map(len, rig.heard)), list(map(len, cycles(rig)))) == ({size}, [points] * 2)
    assert np.diff(rig.heard_s).round(6).min() >= 10 - 0.5  # the clock may step between writing and hearing
    assert rig.ship.bytes_today() == 8 * size


async def test_dense_fits_one_argos_message(rig):
    await rig.start(argos=TWO_CYCLES, message={"format": "dense"})
    await rig.drop(played := make_profile())
    await rig.sent(step_s=2)
    ashore = cycles(rig)[0]
    assert np.nanmax(abs(ashore.temperature_c - played.temperature_c)) <= ashore.error_bound_c + 0.001 < 0.05


async def test_the_newest_take_turns_and_an_older_one_still_gets_its_air_time(rig):
    await rig.start(argos=None)
    for number in (1, 2, 3):
        await rig.drop(make_profile(drop_number=number, time=DROP_TIME - timedelta(hours=9 - number)))
    await rig.start(argos=TWO_CYCLES)
    await rig.sent(3, step_s=2)
    assert [profile.drop_number for profile in cycles(rig)] == [3, 2, 3, 1, 2, 1]


async def test_a_refusal_or_a_restart_costs_no_air_time(rig):
    rig.deck.transmitter.faults.extend(["+ERROR=5", "+OK", "+TX=1"])
    await rig.start(argos=TWO_CYCLES)
    await rig.drop(make_profile())
    assert "+TX=1" in (await rig.until(lambda: rig.alarms.get("argos"))).message
    await rig.until(lambda: rig.ship.outbox.entries()[0].packets_sent == 3)
    await rig.start(argos=TWO_CYCLES)
    await rig.sent()
    assert (len(cycles(rig)), rig.alarms) == (2, {})


async def test_a_message_that_was_packed_for_iridium_is_packed_again(rig):
    await rig.start(argos=None, message={"tolerance_c": 0.01})
    assert len((await rig.drop(make_profile())).message) > 116
    await rig.start(argos=TWO_CYCLES)
    await rig.sent(step_s=2)
    assert (cycles(rig)[0].depth_m[-1] > 799, len(rig.ship.outbox.entries())) == (True, 1)


async def test_two_messages_of_a_long_backlog_do_not_share_an_sn(rig):
    await rig.start(argos=None)
    await rig.drop(make_profile())
    for _ in range(63):  # each takes a sequence number
        await rig.ship.queue_message("note", b"hello")
    await rig.drop(make_profile(seed=1))
    await rig.start(argos=TWO_CYCLES)
    await rig.until(lambda: len(rig.heard) >= 8, 2)
    assert len({parse_packet(packet).sn for packet in rig.heard}) == 2


@pytest.mark.parametrize("dialect", ["kim2-handler", "kim1"])
async def test_other_dialects_send_each_packet_once_a_cycle(rig, dialect):
    rig.deck.transmitter.dialect = dialect
    await rig.start(argos=TWO_CYCLES)
    await rig.drop(make_profile())
    await rig.sent(step_s=2)
    assert len(cycles(rig)) == 2
    assert rig.alarms == {}


@pytest.mark.parametrize("reply", ["+HDLR=0\r\n+OK\r\n+TX=0,5", "OK\r\n+TX_INFO:0,0", "ERROR:2"])
async def test_a_failure_in_another_dialect_is_not_taken_for_a_transmission(rig, reply):
    rig.deck.transmitter.faults.append(reply)
    await rig.start(argos=TWO_CYCLES)
    await rig.drop(make_profile())
    await rig.sent(step_s=2)
    assert len(rig.heard) == 8


async def test_the_set_up_commands_are_given_again_after_a_loss_of_power(rig):
    rig.deck.transmitter.needs = setup = ["AT+RCONF=0123abcd", "AT+KMAC=1"]
    await rig.start(argos=TWO_CYCLES | {"setup": setup})
    await rig.drop(make_profile())
    await rig.until(lambda: len(rig.heard) == 2, 2)
    rig.deck.transmitter.power_cycle()
    await rig.sent(step_s=2)
    assert len(cycles(rig)) == 2


async def test_a_transmitter_that_never_reports_is_an_alarm_at_the_usual_period(rig):
    rig.deck.transmitter.faults.extend(["+OK"] * 3)
    await rig.start(gps=None, argos={"period_s": 200})
    await rig.drop(make_profile())
    await rig.until(lambda: "not_sending" in rig.alarms, 10)
    assert rig.heard == []
    await rig.until(lambda: not rig.alarms, 10)
    assert len(rig.heard) == 1
