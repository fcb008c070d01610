"""Faults that other systems have met at sea."""

import asyncio
import os
import resource
import time
import tty
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
import structlog.testing

from tests.support.daemons import Daemon
from tests.support.profiles import DROP_TIME, make_profile
from tests.support.ship import open_rig
from tests.support.waiting import until
from xbtcodecs.packets.iridium import parse_parcel
from xbtlink.archive.catalogue import Catalogue
from xbtlink.fakes.deck import open_deck
from xbtlink.fakes.loopback import open_loopback
from xbtlink.fakes.modem import Fault
from xbtlink.fakes.recorder import FakeRecorder, devil_lines
from xbtlink.runtime.clock import SystemClock
from xbtlink.runtime.errors import DeviceError
from xbtlink.ship.drivers.port import MAX_BUFFER_BYTES, open_port
from xbtlink.ship.store.database import open_state

AWKWARD = b"a\r\nOK\r\n\x11\x13\0READY\r\n0\r\n\x03\x1a\x7f"


async def test_a_mailbox_check_does_not_send_the_previous_message_again(rig):
    rig.deck.modem.incoming.extend([b"first", b"second"])
    await rig.start()
    await rig.drop(make_profile())
    await rig.until(lambda: len(rig.ship.outbox.incoming()) == 2)
    assert [data for _, data in rig.ship.outbox.incoming()] == [b"first", b"second"]
    assert [bool(session.payload) for session in rig.heard] == [True, False]


async def test_a_payload_holds_cr_lf_ok_xon_or_xoff(tmp_path):
    async with open_rig(tmp_path, kind="pty") as rig:
        rig.deck.modem.incoming.append(AWKWARD)
        await rig.start()
        await rig.ship.queue_message("note", AWKWARD)
        ((_, incoming),) = await until(rig.ship.outbox.incoming)
    assert [incoming, *(parse_parcel(payload).data for payload in rig.payloads)] == [AWKWARD] * 2


async def test_a_late_sbdix_is_not_taken_as_the_answer_to_the_next_command(tmp_path):
    async with open_rig(tmp_path) as rig:
        # The first says "sent" too late, of a buffer that was empty. Only the third session carries the drop.
        rig.deck.modem.faults.extend([Fault(delay_s=100, power_dip=True), Fault(32)])
        await rig.start(gps=None)
        await rig.drop(make_profile())
        await rig.sent(step_s=1)
    assert (len(rig.ashore()), rig.deck.modem.commands.count("AT+SBDIX")) == (1, 3)


async def test_the_modem_is_silent_at_start_then_wakes(rig):
    rig.deck.modem.deaf_for = 20
    await rig.start()
    await rig.drop(make_profile())
    assert "does not answer" in (await rig.until(lambda: rig.alarms.get("iridium"), 1)).message
    await rig.sent()
    assert (len(rig.ashore()), rig.alarms) == (1, {})


async def test_shutdown_does_not_hang_when_the_far_end_is_not_reading():
    terminal, device = os.openpty()
    tty.setraw(device)
    with open(terminal, "rb"), open(device, "rb"):  # noqa: PTH123
        with pytest.raises(DeviceError, match="not taking any data"):
            async with open_port(os.ttyname(device), 9600, SystemClock(), lambda *_: None) as port:
                for _ in range(10_000):
                    port.write(bytes(340))
                    await asyncio.sleep(0)
        async with open_port(os.ttyname(device), 9600, SystemClock(), lambda *_: None) as port:
            assert port.take() == b""  # its lock was let go


async def test_a_send_is_reported_failed_but_arrived(rig):
    rig.deck.modem.faults.append(Fault(18, arrives=True))
    await rig.start()
    await rig.drop(make_profile())
    await rig.sent()
    first, again = rig.payloads
    assert (again, rig.ship.bytes_today()) == (first, 2 * len(first))


async def test_the_gps_is_1024_weeks_out_while_the_system_clock_says_1970(tmp_path):
    async with open_rig(tmp_path, datetime(1970, 1, 1, tzinfo=UTC), protocol="resistance") as rig:
        await rig.start()
        await rig.drop(make_profile(time=DROP_TIME - timedelta(weeks=1024)))
    assert rig.archived()[0].time == DROP_TIME


@pytest.mark.parametrize("old_one_stays", [False, True])
async def test_the_serial_device_vanishes_and_its_symlink_returns_pointing_elsewhere(rig, old_one_stays):
    link = rig.folder / "xbt-recorder"
    old = open_loopback("pty", link=link)
    first = await old.__aenter__()
    await rig.start(recorder={"port": str(link)})
    await first.connected.wait()
    async with open_loopback("pty", link=link) as second:
        if not old_one_stays:
            await old.__aexit__(None, None, None)
        await rig.until(second.connected.is_set)
        await FakeRecorder(second, rig.clock).play(make_profile())
        await rig.sent(step_s=0.05)
    await old.__aexit__(None, None, None)
    assert [len(profile) for profile in rig.archived()] == [1250]


async def test_a_flood_on_a_port_is_not_held_in_memory():
    async with open_loopback() as far, open_port(far.port, 0, SystemClock(), lambda *_: None) as port:
        await far.connected.wait()
        flood, sizes = asyncio.create_task(far.write(bytes(1 << 24))), []
        while sum(sizes) < 1 << 24:
            await asyncio.sleep(0.005)
            sizes.append(len(await port.read_lines(60)))
        await flood
    assert max(sizes) <= MAX_BUFFER_BYTES + (1 << 18)  # and one read of the socket


class Service:
    """The real process on fakes, in real time."""

    def __init__(self, daemon, deck, payloads):
        self.daemon, self.deck, self.payloads = daemon, deck, payloads

    async def start(self):
        before = self.deck.ports["recorder"].connections
        await self.daemon.start()
        await until(lambda: self.deck.ports["recorder"].connections > before)

    async def begin_drop(self, count):
        header, samples = devil_lines(make_profile())
        await self.deck.ports["recorder"].write(b"".join(header + samples[:count]))
        with closing(open_state(self.daemon.state)) as state:
            sql = "SELECT total(length(samples)) / 32 FROM journal_samples"
            await until(lambda: state.query(sql)[0][0] == count)

    def archived(self):
        with Catalogue(self.daemon.archive) as catalogue:
            return sorted((len(profile), profile.partial) for profile in catalogue.profiles())

    def parcels(self):
        return list(map(parse_parcel, dict.fromkeys(self.payloads)))


@pytest.fixture
async def service(tmp_path):
    payloads = []
    async with open_deck(SystemClock(), lambda session: payloads.append(session.payload)) as deck:
        tables = deck.tables() | {"ship": {"call_sign": "SHIP1"}, "message": {"max_bytes": 335}}
        tables["recorder"]["quiet_s"] = 30
        with Daemon("ship", tmp_path, tables) as daemon:
            yield Service(daemon, deck, payloads)


async def test_a_power_cut_leaves_no_half_written_file_and_no_repeated_sequence_number(service):
    for count in (100, 200):
        await service.start()
        await service.begin_drop(count)
        service.daemon.kill()
    scratch = service.daemon.archive / ".scratch"
    scratch.mkdir(exist_ok=True)
    (half := scratch / ".cut.unfinished").write_bytes(b"CDF\x01")
    os.utime(half, (0, 0))
    await service.start()
    await until(lambda: len(service.parcels()) == 2)
    assert (service.archived(), half.exists()) == ([(100, True), (200, True)], False)
    assert len({parcel.sequence for parcel in service.parcels()}) == 2


async def test_sigterm_in_the_middle_of_a_drop_and_of_a_session_loses_nothing(service):
    service.deck.modem.faults.append(Fault(32, delay_s=1000))
    await service.start()
    await service.deck.recorder.play(make_profile(seed=1))
    await service.deck.ports["recorder"].write(b"HShip\r\n")
    await until(lambda: "AT+SBDIX" in service.deck.modem.commands)
    await service.begin_drop(400)
    asked_s = time.monotonic()
    assert await service.daemon.stop() == 0
    assert time.monotonic() - asked_s < 30  # far less than either wait; the benchmark holds it to 5 s
    assert "slow to stop" not in service.daemon.log.read_text()
    await service.start()
    await until(lambda: len(service.archived()) == 2)
    assert service.archived() == [(400, True), (1250, False)]


async def test_a_full_disk_is_an_alarm_and_its_drops_are_sent_once_there_is_room(rig):
    await rig.start()
    await rig.until(lambda: rig.state("iridium") == "idle")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with structlog.testing.capture_logs():  # pytest's own capture is a file too
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            for seed in range(2):
                await rig.deck.recorder.play(make_profile(seed=seed, drop_number=seed))
            await rig.until(lambda: "journal" in rig.alarms)
            await rig.wait(20, step_s=1)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert rig.heard == []
    await rig.sent(2)
    await rig.until(lambda: not rig.alarms)
    assert [(len(profile), profile.partial) for profile in rig.archived()] == [(1250, False)] * 2
    assert sorted(profile.drop_number for profile in rig.ashore()) == [0, 1]
