"""The ship's part of `xbtlink doctor`. It opens each device as the daemon would, and transmits nothing."""

import asyncio
import sqlite3
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from xbtcodecs import nmea
from xbtcodecs.errors import DataError, XbtError
from xbtcodecs.times import format_time
from xbtcodecs.weather.sensors import read_sensors
from xbtlink.archive.catalogue import CATALOGUE_FILE
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.checkup import Result, attempt
from xbtlink.runtime.clock import Clock, SystemClock
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.health import Health, last_alarms
from xbtlink.runtime.keys import KEY_ADVICE, describe_key
from xbtlink.runtime.mqtt import connect
from xbtlink.runtime.wording import counted
from xbtlink.ship import recovery
from xbtlink.ship import settings as tables
from xbtlink.ship.acquire import folder, gps, recorder
from xbtlink.ship.acquire.serial import REFUSALS_BEFORE_ALARM, Acquirer
from xbtlink.ship.doubts import RECORDER_ALARMS
from xbtlink.ship.drivers import argos, iridium
from xbtlink.ship.drivers.lines import LineSplitter
from xbtlink.ship.drivers.port import open_port
from xbtlink.ship.modem_checkup import SKY, check_modem
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.database import STATE_FILE, open_state
from xbtlink.ship.store.doubted import DoubtedDrops
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.outbox import Outbox, State
from xbtlink.ship.transmit import broadband
from xbtlink.weather import watch

LISTEN_S = 10
GPS_ALIVE_S = 2  # a feed that has hung gives a fix too, but no new one after this
RECORDER_LISTEN_S = 1
WEATHER_KINDS = {"MWV", "MWD", "MDA", "XDR", "MTW", "DPT", "DBT"}


def check_stores(settings: ShipSettings) -> Iterator[Result]:
    """Nothing is said of a ship that has never run."""
    state_dir, directory = settings.state_path, settings.archive.directory
    if not any(path.exists() for path in (state_dir / STATE_FILE, directory / CATALOGUE_FILE)):
        return
    try:
        faults = list(recovery.examine(state_dir, directory))
        late = [] if faults else _unsent(settings)
    except (XbtError, OSError, sqlite3.Error) as error:
        faults, late = [str(error)], []
    advice = (
        "The daemon sets a damaged file aside and rebuilds it. Have the disk looked at, and then remove "
        f"{state_dir / recovery.NOTE_FILE}."
    )
    yield from (Result("database", False, fault, advice) for fault in faults)
    if not faults:
        yield Result("database", True, f"{STATE_FILE} and {CATALOGUE_FILE} are sound")
    yield from (Result("outbox", False, fault, "See `xbtlink outbox list --unsent`.") for fault in late)
    # Only a drop or a transmission shows these, and the doctor makes neither.
    for code, alarm in last_alarms(state_dir, (*RECORDER_ALARMS, AlarmCode.NOT_SENDING)).items():
        yield Result(code, False, alarm.message, f"{alarm.advice} This clears when a drop next goes well.")


def _unsent(settings: ShipSettings) -> list[str]:
    if not (settings.state_path / STATE_FILE).is_file():
        return []
    with open_state(settings.state_path, read_only=True) as database:
        held, waiting = (Outbox(database).entries(state) for state in (State.HELD, State.WAITING))
        doubted = DoubtedDrops(database).unsettled()
    limit = datetime.now(UTC) - timedelta(seconds=settings.overdue_s)
    counts = {
        "held": len(held),
        "in doubt": len(doubted),
        "overdue": sum(bool(one.queued_at and one.queued_at < limit) for one in waiting),
    }
    return [f"{counted(count, 'drop is', 'drops are')} {what}" for what, count in counts.items() if count]


def _has_held_drops(settings: ShipSettings, path: Path) -> bool:
    with suppress(XbtError), open_state(settings.state_path, read_only=True) as database:
        return Journal(database).has_seen(folder.mark_of(path))
    return False


async def check(settings: ShipSettings, clock: Clock | None = None) -> AsyncIterator[Result]:
    clock = clock or SystemClock()
    yield await attempt(recorder.CHANNEL, _recorder(settings, clock), recorder.ADVICE)
    if settings.gps:
        yield await attempt(gps.CHANNEL, _gps(settings.gps, clock), gps.ADVICE)
    if settings.weather and (source := settings.weather if settings.weather.port else settings.gps):
        sensors = _weather(settings.weather, source.port or "", source.baud, clock)
        yield await attempt(watch.CHANNEL, sensors, watch.ADVICE)
    if settings.iridium:
        yield await attempt(iridium.CHANNEL, check_modem(settings, settings.iridium, clock), iridium.ADVICE)
    if settings.argos:
        yield await attempt(argos.CHANNEL, _argos(settings.argos, clock), argos.ADVICE)
    if settings.mqtt:
        yield await attempt(broadband.CHANNEL, _broker(settings.mqtt), broadband.ADVICE)
    if settings.requests:
        yield await attempt(
            AlarmCode.REQUESTS, asyncio.to_thread(describe_key, settings.requests.key), KEY_ADVICE
        )
    if not (settings.iridium or settings.argos or settings.mqtt):
        advice = "Add an [iridium], [argos] or [mqtt] table to the configuration."
        yield Result("link", False, "there is none, so drops are archived and wait", advice)


async def _listen(name: str, baud: int, clock: Clock, limit_s: float, hear: Callable[[bytes], object]) -> int:
    """Pass on each line until `hear` returns something true or the time is up. Gives the number of lines."""
    splitter, count = LineSplitter(), 0
    async with open_port(name, baud, clock) as port:
        deadline_s = clock.monotonic() + limit_s
        while (left_s := deadline_s - clock.monotonic()) > 0:
            lines = splitter.feed(await port.read_lines(left_s))
            count += len(lines)
            if [line for line in lines if hear(line)]:
                break
    return count


async def _recorder(ship: ShipSettings, clock: Clock) -> str:
    settings = ship.recorder
    if settings.folder:
        files = await asyncio.to_thread(folder.list_files, settings.folder, settings.pattern)
        if not files:
            folder.check_mounted(settings.folder, _has_held_drops(ship, settings.folder))
        return f"{settings.folder} can be read; files that match: {len(files)}"
    health = Health(clock)
    acquirer = Acquirer(settings, Navigation(clock, 0), clock, health, lambda _: None)
    lines = await _listen(
        settings.port or "", settings.baud, clock, RECORDER_LISTEN_S, lambda line: acquirer.feed(line + b"\n")
    )
    if lines > 1 and acquirer.refused_in_a_row >= min(lines, REFUSALS_BEFORE_ALARM):
        advice = "Check recorder.baud and recorder.protocol, and that this is the recorder's port."
        raise DeviceError(f"what comes from {settings.port} is not a recorder's output", advice=advice)
    return f"{settings.port} is open" + ("" if lines else " and silent; only a test probe can prove the rest")


async def _gps(settings: tables.GpsSettings, clock: Clock) -> str:
    navigation = Navigation(clock, settings.max_fix_age_s)
    proven_s = clock.monotonic() + GPS_ALIVE_S
    lines = await _listen(
        settings.port,
        settings.baud,
        clock,
        LISTEN_S,
        lambda line: navigation.feed(line) and navigation.gps_time() and clock.monotonic() > proven_s,
    )
    if not lines:
        raise DeviceError(f"nothing came from {settings.port} in {LISTEN_S} s")
    if navigation.repeating and not navigation.fix(LISTEN_S / 2):
        advice = "Restart the GPS, and whatever passes its sentences on."
        raise DeviceError(f"{settings.port} repeats the same sentences", advice=advice)
    if (fix := navigation.fix()) is None:
        if navigation.refused > lines / 2:
            raise DeviceError(f"what comes from {settings.port} cannot be read: {navigation.last_refusal}")
        raise DeviceError(f"no fix in {LISTEN_S} s", advice=f"{SKY} It must send GGA, RMC or GLL.")
    if (time := navigation.time()) is None:
        advice = "Have the GPS send RMC or ZDA, or set this computer's clock."
        raise DeviceError("a fix, but no believable date", advice=advice)
    north, east = "NS"[fix.latitude < 0], "EW"[fix.longitude < 0]
    return f"{abs(fix.latitude):.4f}° {north}, {abs(fix.longitude):.4f}° {east} at {format_time(time)}"


async def _weather(settings: tables.SensorSettings, name: str, baud: int, clock: Clock) -> str:
    heard: set[str] = set()

    def hear(line: bytes) -> None:
        with suppress(DataError):
            if read_sensors(sentence := nmea.parse_sentence(line), settings.transducers):
                heard.add(sentence.kind)

    await _listen(name, baud, clock, LISTEN_S, hear)
    if not heard & WEATHER_KINDS:
        raise DeviceError(f"no weather or depth came from {name} in {LISTEN_S} s")
    return f"readings in {', '.join(sorted(heard))}"


async def _broker(settings: tables.BrokerSettings) -> str:
    async with connect(settings):
        return f"{settings.host} accepts the connection"


async def _argos(settings: tables.ArgosSettings, clock: Clock) -> str:
    async with open_port(settings.port, settings.baud, clock) as port:
        await argos.Transmitter(port, clock).start(settings.setup)
    return f"the transmitter on {settings.port} answers"
