"""From the recorder's port to the modem's."""

import json
import socket
import sqlite3
import threading
import traceback
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from aiohttp.test_utils import make_mocked_request

from tests.support.ports import HOST, free_port
from tests.support.profiles import DROP_TIME, make_profile
from tests.support.ship import open_rig
from tests.support.stillness import PATIENCE_S
from tests.support.waiting import until
from xbtcodecs.files import jsonl
from xbtcodecs.nmea import write_sentence
from xbtcodecs.packets.iridium import parse_parcel
from xbtcodecs.profile import Verdict
from xbtlink import status
from xbtlink.console.forms import Form
from xbtlink.console.ship import ShipSite
from xbtlink.fakes import ocean
from xbtlink.fakes.gps import sentences
from xbtlink.fakes.loopback import open_loopback
from xbtlink.fakes.recorder import devil_lines, resistance_lines
from xbtlink.runtime.database import Database
from xbtlink.ship import process
from xbtlink.ship.store.database import open_state
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.outbox import Outbox, State
from xbtlink.ship.store.outbox_log import OutboxLog

LOST = make_profile(latitude=None, longitude=None)


async def assert_replay_is_the_same(rig):
    assert list(map(jsonl.write, await rig.replayed())) == list(map(jsonl.write, rig.archived()))


@pytest.mark.parametrize(("protocol", "kind"), [("devil", "pty"), ("resistance", "socket")])
async def test_a_drop_is_archived_whole_and_sent_within_the_tolerance(tmp_path, protocol, kind):
    played = make_profile()
    async with open_rig(tmp_path, protocol=protocol, kind=kind) as rig:
        await rig.start()
        await rig.drop(played)
        await rig.sent()
        await assert_replay_is_the_same(rig)
    (aboard,), (ashore,) = rig.archived(), rig.ashore()
    assert aboard.temperature_c == pytest.approx(played.temperature_c, abs=0.0011)
    assert aboard.depth_m == pytest.approx(played.depth_m, abs=0.001)
    assert (aboard.time, ashore.time, ashore.gts) == (DROP_TIME, DROP_TIME.replace(second=0), True)
    assert (ashore.latitude, ashore.longitude) == pytest.approx((-33.4512, 154.2078), abs=1 / 2900)
    line_c = np.interp(aboard.depth_m, ashore.depth_m, ashore.temperature_c)
    assert abs(line_c - aboard.temperature_c)[aboard.usable()].max() <= 0.05 + 1e-9
    assert sorted(path.suffix for path in tmp_path.glob("ship/*/2026/*")) == [".jjv", ".nc"]


async def test_the_trace_can_be_seen_while_the_probe_falls(rig):
    await rig.start()
    header, samples = devil_lines(make_profile())
    assert rig.ship.falling() is None
    await rig.deck.ports["recorder"].write(b"".join(header + samples[:200]))
    await until(lambda: rig.ship.falling() and len(rig.ship.falling()) == 200)
    assert rig.state("recorder") == "recording"


async def test_a_gps_on_udp(rig):
    address = HOST, free_port()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        await rig.start(gps={"port": f"udp://{HOST}:{address[1]}"})
        await until(lambda: rig.state("gps"))
        sender.sendto(sentences(DROP_TIME, (-5, 6)).splitlines()[0], address)
        fix = await until(rig.ship.navigation.fix)
    assert (fix.latitude, fix.longitude) == (-5, 6)


async def test_a_drop_with_no_position_is_held_until_a_person_gives_one(rig, cli):
    await rig.start()
    entry = await rig.drop(LOST)
    assert "no position" in (await rig.until(lambda: rig.alarms.get("held"))).message
    assert (entry.state, rig.heard, rig.archived()[0].latitude) == (State.HELD, [], None)
    archive = ("--archive", rig.folder / "ship")
    assert "held" in cli("outbox", "list", "--unsent", *archive).out

    refused = cli("outbox", "release", entry.id, *archive)
    assert (refused.code, "give --latitude and --longitude" in refused.err) == (1, True)
    assert cli("outbox", "release", entry.id, "--latitude", "0", "--longitude", "0", *archive).code == 2
    assert (
        cli("outbox", "release", entry.id, "--latitude", "-33.5", "--longitude", "154:12E", *archive).code
        == 0
    )
    await rig.sent()
    assert (rig.ashore()[0].latitude, rig.ashore()[0].gts, "held" in rig.alarms) == (-33.5, True, False)
    listed = json.loads(cli("outbox", "list", "--json", *archive).out)
    assert (listed["state"], listed["drop"], listed["link"]) == ("sent", 7, "iridium")
    assert "it is sent, not held" in cli("outbox", "release", listed["id"], *archive).err
    await assert_replay_is_the_same(rig)
    assert [(one.longitude, "from a person" in one.comment) for one in rig.archived()] == [(154.2, True)]


async def test_a_held_drop_can_be_left_aboard(rig, cli):
    await rig.start()
    entry = await rig.drop(LOST)
    await rig.until(lambda: "held" in rig.alarms)
    assert cli("outbox", "keep", entry.id + 1, "--archive", rig.folder / "ship").code == 1
    assert cli("outbox", "keep", entry.id, "--archive", rig.folder / "ship").code == 0
    await rig.until(lambda: not rig.alarms)
    assert (rig.ship.outbox.entry(entry.id).state, len(rig.archived()), rig.heard) == (State.KEPT, 1, [])


async def test_dense_carries_every_sample_in_one_parcel(rig):
    await rig.start(message={"format": "dense"})
    await rig.drop(played := make_profile())
    await rig.sent()
    assert (len(rig.payloads), rig.ashore()[0].time) == (1, DROP_TIME)
    assert rig.ashore()[0].temperature_c == pytest.approx(played.temperature_c, abs=1e-9)
    await assert_replay_is_the_same(rig)


def test_the_outbox_of_no_ship_is_one_line(cli, tmp_path):
    outcome = cli("outbox", "list", "--archive", tmp_path)
    assert (outcome.code, outcome.err.count("\n"), list(tmp_path.iterdir())) == (1, 1, [])


async def test_a_drop_with_no_believable_time_is_held(tmp_path):
    async with open_rig(tmp_path, datetime(1970, 1, 1, tzinfo=UTC)) as rig:
        await rig.start(gps=None)
        entry = await rig.drop(make_profile(time=None))
    assert (entry.state, entry.note, rig.archived()[0].time) == (State.HELD, "no believable time", None)


async def test_a_broken_wire_is_archived_with_flags_and_not_sent(rig):
    await rig.start()
    played = ocean.drop(DROP_TIME, -30, 160, fault="wire_break")
    break_m = played.depth_m[np.argmax(played.temperature_c > 35)]
    await rig.drop(played)
    await rig.sent()
    (aboard,), (ashore,) = rig.archived(), rig.ashore()
    assert (len(aboard), aboard.quality.verdict, ashore.gts) == (len(played), Verdict.GOOD_TO_DEPTH, True)
    assert break_m - 15 < ashore.depth_m[-1] < break_m
    assert f"{aboard.quality}. " in status.ship_summary(rig.ship.station.state_dir)["last_drop"]


async def test_a_test_probe_tests_the_link_and_never_goes_to_the_gts(rig):
    await rig.start()
    await rig.drop(make_profile(temperature_c=np.full(1250, 1.5)))
    await rig.sent()
    assert (rig.archived()[0].test_probe, rig.ashore()[0].gts) == (True, False)


async def test_a_drop_with_nothing_usable_is_kept_and_can_be_sent_anyway(rig, cli):
    await rig.start()
    entry = await rig.drop(make_profile(temperature_c=np.full(1250, 36.27)))
    assert (entry.state, entry.verdict) == (State.KEPT, "drop another probe")
    command = ("outbox", "release", entry.id, "--archive", rig.folder / "ship")
    assert "--no-qc" in cli(*command).err
    assert cli(*command, "--no-qc").code == 0
    await rig.sent()
    assert (rig.ashore()[0].temperature_c[0], rig.ashore()[0].gts) == (
        pytest.approx(36.27, abs=0.05 + 1e-9),
        False,
    )


async def test_the_previous_drop_is_remembered_across_a_restart(rig):
    await rig.start()
    await rig.drop(make_profile())
    await rig.start()
    await rig.drop(make_profile(time=DROP_TIME + timedelta(hours=1), latitude=-20))
    second = rig.archived()[1]
    assert (second.gts, "speed" in " ".join(one.code for one in second.quality.findings)) == (False, True)
    await assert_replay_is_the_same(rig)


@pytest.mark.parametrize(("step", "state"), [("assess", State.WAITING), ("make_message", State.HELD)])
async def test_a_fault_of_ours_does_not_keep_a_drop_out_of_the_archive(rig, monkeypatch, step, state):
    monkeypatch.setattr(process, step, lambda *_, **__: 1 / 0)
    await rig.start(iridium=None)
    assert ((await rig.drop(make_profile())).state, len(rig.archived()[0])) == (state, 1250)


async def test_a_drop_takes_the_weather_and_the_depth_of_its_moment(rig):
    async with open_loopback() as sensors:
        await rig.start(weather={"port": sensors.port})
        await sensors.connected.wait()
        await rig.deck.gps.move_to((1, 2))
        await until(rig.ship.navigation.fix)
        for second in range(1, 6):
            await sensors.write(write_sentence("SDDPT,400.0,0.0") + write_sentence("WIMTW,23.5,C"))
            await until(lambda: rig.ship.weather.sentences.good > 2 * second)  # noqa: B023
            await rig.wait(1, step_s=1)
        await rig.drop(make_profile())
        await assert_replay_is_the_same(rig)
    (aboard,) = rig.archived()
    assert (aboard.water_depth_m, aboard.surface.sea_temperature_c) == (400, 23.5)
    assert not aboard.usable()[aboard.depth_m > 500].any()


async def test_dead_weather_sensors_do_not_delay_a_drop(rig):
    await rig.start(weather={"port": str(rig.folder / "absent")})
    await rig.drop(make_profile())
    await rig.sent()
    assert (rig.state("weather"), rig.archived()[0].surface) == ("down", None)


async def test_a_port_that_is_lost_in_a_drop_leaves_it_partial(rig):
    await rig.start()
    header, samples = devil_lines(make_profile())
    await rig.deck.ports["recorder"].write(b"".join(header + samples[:400]))
    rig.deck.ports["recorder"].hang_up()
    await rig.sent()
    await assert_replay_is_the_same(rig)
    assert [(len(one), one.partial) for one in rig.archived()] == [(400, True)]


async def test_a_drop_leaves_the_journal_only_in_the_commit_that_puts_it_in_the_outbox(rig, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    await rig.start()
    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "add", fail)
        await rig.deck.recorder.play(make_profile())
        await rig.until(lambda: "archive" in rig.alarms)
        await rig.stop()
    await rig.start()
    await rig.wait(20, step_s=1)
    assert len(rig.ashore()) == 1


async def test_a_sample_is_on_the_disk_within_a_second(rig):
    header, samples = devil_lines(make_profile(60))
    await rig.start()
    await rig.deck.ports["recorder"].write(b"".join(header))
    for count, line in enumerate(samples, start=1):
        await rig.deck.ports["recorder"].write(line)
        await rig.wait(0.099, step_s=0.1)
        with open_state(rig.ship.station.state_dir) as database:  # as after a power cut
            journal = Journal(database)
            saved = sum(len(journal.load(entry_id).samples) for entry_id in journal.ready())
        assert saved >= count - 10


async def test_a_drop_goes_once_and_whole_after_a_short_unplug(rig):
    await rig.start()
    header, samples = devil_lines(make_profile())
    port = rig.deck.ports["recorder"]
    await port.write(b"".join(header + samples[:300]))
    port.hang_up()
    await rig.until(port.connected.is_set, 0.1)
    await port.write(b"".join(samples[310:]))
    await rig.sent()
    await rig.wait(20, step_s=1)
    assert [round(profile.depth_m[-1]) for profile in rig.ashore()] == [802]
    assert [len(profile) for profile in rig.archived()] == [1240]
    await assert_replay_is_the_same(rig)


async def test_a_drop_that_loses_its_port_while_the_journal_is_being_read_still_waits(rig, monkeypatch):
    await rig.start()
    header, samples = devil_lines(make_profile())
    port, reading, saved = rig.deck.ports["recorder"], threading.Event(), threading.Event()
    await port.write(b"".join(header + samples[:300]))
    await rig.wait(0.2, step_s=0.1)
    monkeypatch.setattr(OutboxLog, "catch_up", lambda _: reading.set() or saved.wait(PATIENCE_S))
    rig.ship._pipeline.ready.set()
    await until(reading.is_set)
    port.hang_up()
    await until(lambda: not rig.ship._journal.unsaved)
    saved.set()
    await rig.until(port.connected.is_set, 0.1)
    assert rig.ship.outbox.entries() == []


async def test_a_drop_goes_on_after_a_restart_in_the_middle_of_it(rig):
    await rig.start()
    header, samples = devil_lines(make_profile())
    await rig.deck.ports["recorder"].write(b"".join(header + samples[:300]))
    await rig.wait(1, step_s=0.5)
    await rig.start()
    await rig.deck.ports["recorder"].write(b"".join(samples[330:]))
    await rig.until(lambda: rig.ashore() and rig.ashore()[-1].depth_m[-1] > 799)
    assert [len(profile) for profile in rig.archived()] == [1220]
    await assert_replay_is_the_same(rig)


@pytest.mark.parametrize("protocol", ["devil", "resistance"])
async def test_a_drop_whose_launch_was_missed_is_an_alarm_and_is_not_sent(tmp_path, protocol):
    lines = devil_lines(make_profile())[1] if protocol == "devil" else resistance_lines(make_profile())
    async with open_rig(tmp_path, protocol=protocol) as rig:
        await rig.deck.gps.move_to((-33, 160))
        await rig.start()
        await rig.deck.ports["recorder"].write(b"".join(lines[400:]))
        assert "no start" in (await rig.until(lambda: rig.alarms.get("held"))).message
    assert rig.heard == []


async def test_a_drop_that_waits_too_long_is_an_alarm_across_restarts_until_it_is_kept(rig, cli):
    await rig.start(gps=None, iridium=None)
    entry = await rig.drop(make_profile())
    await rig.wait(7000, step_s=500)
    assert rig.alarms == {}
    await rig.start(gps=None, iridium=None)
    await rig.wait(300, step_s=60)
    assert rig.alarms["overdue"].message == "1 drop has not been sent, after up to 2 hours."
    assert cli("outbox", "keep", entry.id, "--archive", rig.folder / "ship").code == 0
    await rig.until(lambda: not rig.alarms, 10)
    await rig.start(gps=None)
    await rig.wait(20)
    assert rig.heard == []


async def test_a_sent_drop_can_be_sent_again(rig, cli):
    await rig.start()
    entry = await rig.drop(make_profile())
    await rig.sent()
    command = ("outbox", "resend", entry.id, "--archive", rig.folder / "ship")
    assert cli(*command).code == 0
    assert "already waiting" in cli(*command).err
    await rig.sent(2)
    first, again = map(parse_parcel, rig.payloads)
    assert again.data == first.data
    assert again.sequence != first.sequence
    assert cli(*command, "--latitude", "-35.5", "--longitude", "160").code == 0
    await rig.sent(3)
    assert rig.ashore()[-1].latitude == -35.5
    assert len(rig.archived()) == 1


async def test_samples_that_a_wrong_position_condemned_are_judged_again_at_the_right_one(rig, cli):
    await rig.start()
    entry = await rig.drop(make_profile(latitude=-65))
    (wrong,) = rig.archived()
    assert wrong.usable().sum() < 1000
    await rig.wait(5, step_s=1)
    place = ("--latitude", "-35", "--longitude", "160")
    assert cli("outbox", "resend", entry.id, *place, "--archive", rig.folder / "ship").code == 0
    await rig.until(lambda: rig.ashore() and rig.ashore()[-1].latitude == -35)
    assert str(rig.archived()[0].quality) == "good"
    assert rig.ashore()[-1].gts


async def test_nothing_on_the_event_loop_touches_a_database(rig, monkeypatch):
    await rig.start(heartbeat={"every_h": 1})
    callers, connection = set(), Database._connection

    def noting(database):
        if threading.current_thread() is threading.main_thread():
            callers.add("".join(traceback.format_stack(limit=5)))
        return connection.fget(database)

    monkeypatch.setattr(Database, "_connection", property(noting))
    await rig.deck.recorder.play(make_profile())
    await rig.until(lambda: len(rig.payloads) == 2)
    ShipSite(rig.ship).ask(make_mocked_request("GET", "/"), True, Form())
    await rig.wait(70)
    assert callers == set()
