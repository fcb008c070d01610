from datetime import timedelta

from tests.support.profiles import DROP_TIME, make_profile
from tests.support.servers import Mosquitto
from tests.support.ship import open_rig
from tests.support.shore import ashore, mails
from xbtcodecs import heartbeat
from xbtcodecs.heartbeat import Trouble
from xbtcodecs.packets.argos import parse_packet
from xbtcodecs.packets.iridium import parse_parcel
from xbtlink.fakes.argos_service import ds_text
from xbtlink.shore.fleet import Fleet

HOURLY = {"every_h": 1}


def beats(rig):
    found = (parse_parcel(payload).data for payload in rig.payloads)
    return [heartbeat.decode(data) for data in found if heartbeat.recognise(data)]


def heard(shore):
    fleet = Fleet(shore.inbox, shore.shore.archive.catalogue, shore.station.settings)
    return {one.ship: one.heartbeat for one in fleet.vessels(shore.clock.now())}


async def test_it_is_off_by_default(tmp_path):
    async with open_rig(tmp_path) as rig:
        await rig.start()
        await rig.wait(200)
        assert rig.payloads == []


async def test_it_tells_the_ships_state_and_a_restart_does_not_repeat_it(tmp_path):
    async with open_rig(tmp_path) as rig:
        await rig.start(heartbeat=HOURLY)
        await rig.deck.gps.move_to((-33.4512, -179.99), DROP_TIME)
        rig.ship.station.health.raise_alarm("recorder_clock", "", "")
        (first,) = await rig.until(lambda: beats(rig))
        assert (first.call_sign, first.position, first.waiting) == ("SHIP1", (-33.45, -180), 0)
        assert (first.troubles, first.time.hour) == (Trouble.CLOCK, DROP_TIME.hour)
        await rig.until(lambda: rig.ship.outbox.next_to_send() is None)
        await rig.start(heartbeat=HOURLY)
        await rig.wait(200)
        assert len(beats(rig)) == 1
        assert "recorder_clock" in rig.ship.station.health.snapshot().alarms
        rig.ship.station.health.clear_alarm("recorder_clock")
        await rig.until(lambda: len(beats(rig)) == 2, step_s=8)
        assert (beats(rig)[1].time.hour, beats(rig)[1].troubles) == (DROP_TIME.hour + 1, Trouble(0))
        await rig.wait(200)
        assert len(beats(rig)) == 2
    async with ashore(tmp_path / "shore") as shore:
        await shore.take(*mails(rig.payloads))
        assert (shore.counts, shore.messages) == ({"heartbeat": 2}, [])


async def test_it_waits_behind_every_drop(tmp_path):
    async with open_rig(tmp_path) as rig:
        unplugged = {"port": str(tmp_path / "absent")}
        await rig.start(heartbeat=HOURLY, iridium=unplugged)
        await rig.drop(make_profile(time=DROP_TIME - timedelta(hours=5)))
        await rig.until(lambda: rig.ship.outbox.find("heartbeat"), step_s=2)
        await rig.drop(make_profile())
        await rig.start(heartbeat=HOURLY)
        (only,) = await rig.until(lambda: beats(rig))
        assert [parse_parcel(payload).data[:2] for payload in rig.payloads] == [b"C3", b"C3", b"H1"]
        assert (only.waiting, only.troubles) == (1, Trouble.MODEM)


async def test_over_argos_it_is_one_packet_and_gives_way_to_a_drop(tmp_path):
    async with open_rig(tmp_path, link="argos") as rig:
        await rig.start(heartbeat=HOURLY, argos={"packet_bytes": 24, "period_s": 10, "air_time_s": 80})
        await rig.until(lambda: len(rig.heard) == 2, step_s=2)
        await rig.drop(make_profile())
        await rig.until(lambda: len(rig.heard) == 16)
        order = "".join("h" if heartbeat.recognise(parse_packet(one).data) else "d" for one in rig.heard)
        assert order.strip("h") == "d" * 8
        assert order.endswith("h")
    async with ashore(tmp_path / "shore") as shore:
        times = (DROP_TIME + timedelta(seconds=10 * step) for step in range(16))
        await shore.take(ds_text(56789, list(zip(times, rig.heard, strict=True))))
        await shore.pass_time(hours=7)
        # The service lists a run of equal packets once, and there is one on each side of the drop.
        assert (shore.counts["heartbeat"], shore.reasons, len(shore.messages)) == (2, [], 1)
        assert heard(shore)["SHIP1"].call_sign == "SHIP1"


async def test_it_goes_by_mqtt(tmp_path):
    with Mosquitto() as broker:
        async with (
            ashore(tmp_path / "shore", run=True, mqtt=broker.settings()) as shore,
            open_rig(tmp_path) as rig,
        ):
            await shore.until_state("mqtt", "connected")
            await rig.start(heartbeat=HOURLY, mqtt=broker.settings(), iridium=None)
            await rig.until(lambda: (beat := rig.ship.outbox.find("heartbeat")) and beat.sent_at, step_s=1)
            await shore.until(lambda: shore.counts)
            assert (shore.counts, list(heard(shore))) == ({"heartbeat": 1}, ["SHIP1"])
