"""The real `xbtlink ship` process on pseudo-terminals, its loop on a slow disk, and a replay."""

import asyncio
import itertools
import json
import os
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from unittest import mock

from aiohttp.test_utils import make_mocked_request

from benchmarks.report import Report
from tests.support.consoles import fetch
from tests.support.ports import HOST, free_port
from tests.support.waiting import until
from xbtcodecs.files import netcdf
from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue
from xbtlink.console.forms import Form
from xbtlink.console.ship import ShipSite
from xbtlink.fakes import ocean
from xbtlink.fakes.deck import Deck, open_deck
from xbtlink.fakes.gps import sentences
from xbtlink.fakes.recorder import devil_lines
from xbtlink.runtime.capture import Capture
from xbtlink.runtime.clock import ManualClock, SystemClock
from xbtlink.runtime.database import Database
from xbtlink.runtime.health import Health
from xbtlink.runtime.logs import configure_logs
from xbtlink.runtime.settings import CaptureSettings, LogSettings
from xbtlink.runtime.station import open_station
from xbtlink.runtime.supervision import running
from xbtlink.ship.daemon import open_ship, replay_context
from xbtlink.ship.settings import ShipSettings

IDLE_S = 30
DROPS = 5
REPLAY_H = 24
SLOW_COMMIT_S = 4
TICK_S = 0.01
XBTLINK = (sys.executable, "-m", "xbtlink")


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def processor_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def libraries_mb() -> float:
    code = "import asyncio, numpy, pydantic.main, sqlite3, structlog, typer; print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        size_mb = resident_mb(child.pid)
        child.communicate(b"\n")
    return size_mb


async def start(
    folder: Path, deck: Deck, message_format: str, **more: dict[str, Any]
) -> subprocess.Popen[bytes]:
    tables = (
        deck.tables()
        | more
        | {
            "ship": {"call_sign": "BENCH"},
            "archive": {"directory": "-".join([message_format, *more])},
            "message": {"format": message_format},
        }
    )
    lines = [f"{name}.{key} = {json.dumps(value)}" for name in tables for key, value in tables[name].items()]
    (config := folder / "ship.toml").write_text("\n".join(['role = "ship"', *lines]))
    deck.modem.commands.clear()
    process = subprocess.Popen([*XBTLINK, "ship", "--config", config], stderr=subprocess.DEVNULL)
    try:
        await until(lambda: "AT+SBDD2" in deck.modem.commands)
    except TimeoutError:
        process.kill()
        raise
    return process


async def latency_s(deck: Deck, profile: Profile) -> float:
    """From the last sample to the modem's first command."""
    header, samples = devil_lines(profile)
    await deck.ports["recorder"].write(b"".join(header + samples[:-1]))
    await asyncio.sleep(0.3)
    deck.modem.commands.clear()
    await deck.ports["recorder"].write(samples[-1])
    start_s = time.monotonic()
    await until(lambda: deck.modem.commands)
    elapsed_s = time.monotonic() - start_s
    await until(lambda: "AT+SBDD0" in deck.modem.commands)
    await asyncio.sleep(0.3)
    return elapsed_s


async def report_idle(report: Report, pid: int) -> None:
    before_s = processor_s(pid)
    await asyncio.sleep(IDLE_S)
    percent, size_mb = 100 * (processor_s(pid) - before_s) / IDLE_S, resident_mb(pid)
    report.row(
        f"Memory, idle after {DROPS} drops",
        f"{size_mb:.1f} MB",
        baseline=f"{libraries_mb():.1f} MB: Python and the libraries alone",
        target="80 MB",
        met=size_mb <= 80,
    )
    report.row("Processor, idle with a GPS at 1 Hz", f"{percent:.2f}%", target="under 1%", met=percent < 1)


async def report_stop(report: Report, deck: Deck, process: subprocess.Popen[bytes], profile: Profile) -> None:
    falling = asyncio.create_task(deck.recorder.play(profile, speed=1))
    await asyncio.sleep(2)
    start_s = time.monotonic()
    process.terminate()
    await until(lambda: process.poll() is not None)
    stop_s = time.monotonic() - start_s
    falling.cancel()
    met = stop_s <= 5 and process.returncode == 0
    report.row("SIGTERM to exit, in the middle of a drop", f"{stop_s:.2f} s", target="5 s", met=met)


async def report_daemon(report: Report, folder: Path, message_format: str) -> None:
    profiles = list(ocean.voyage(datetime.now(UTC) - timedelta(days=1), DROPS))
    async with open_deck(SystemClock(), lambda _: None, kind="pty") as deck:
        await deck.gps.move_to((-27, 154))
        process = await start(folder, deck, message_format)
        try:
            times_s = [await latency_s(deck, profile) for profile in profiles]
            report.row(
                f"Last sample to the modem's first byte, {message_format}",
                f"median {statistics.median(times_s):.2f} s, worst {max(times_s):.2f} s",
                baseline="0.5 s of it is the silence that ends a drop",
                target="under 1 s",
                met=max(times_s) < 1,
            )
            if message_format == "C3":
                await report_idle(report, process.pid)
                await report_stop(report, deck, process, profiles[0])
        finally:
            process.kill()
            process.wait()


async def report_plan(report: Report, folder: Path, source: str, *, console: bool) -> None:
    """Under way with a plan of 300 lines. The console has served every page, and its first is kept open."""
    profiles, port = list(ocean.voyage(datetime.now(UTC) - timedelta(days=1), DROPS)), free_port()
    tables: dict[str, Any] = {"plan": {"latitudes": [-26 + line / 10 for line in range(300)]}}
    if source == "folder":
        (share := folder / f"share-{port}").mkdir()
        tables["recorder"] = {"folder": str(share), "settle_s": 1}
    if console:
        tables["console"] = {"port": port, "allow_changes": True}
    async with open_deck(SystemClock(), lambda _: None, kind="pty") as deck:
        process = await start(folder, deck, "C3", **tables)
        try:
            for profile in profiles:
                if source == "folder":
                    deck.modem.commands.clear()
                    (share / f"drop{profile.drop_number}.nc").write_bytes(netcdf.write(profile))
                    await until(lambda: "AT+SBDD0" in deck.modem.commands)
                else:
                    await latency_s(deck, profile)
            deck.gps.motion, deck.gps.under_way = (18, 0), True
            await deck.gps.move_to((-27, 154))
            for path in ("/voyage", "/outbox", "/voyages/other.zip", "/metrics") if console else ():
                assert (await fetch(f"http://{HOST}:{port}{path}")).status == 200
            for _ in range(IDLE_S):
                await asyncio.sleep(1)
                if console:
                    await fetch(f"http://{HOST}:{port}/")
            size_mb, most_mb = resident_mb(process.pid), 90 if console else 80
        finally:
            process.kill()
            process.wait()
    case = (
        f"Memory after {DROPS} drops by {source}, following a plan{', with the console' if console else ''}"
    )
    report.row(case, f"{size_mb:.1f} MB", target=f"{most_mb} MB", met=size_mb <= most_mb)


@contextmanager
def slow_disk() -> Iterator[None]:
    """Each commit holds its database for SLOW_COMMIT_S, and each file's sync and each statvfs takes 0.5 s."""
    transaction = Database.transaction

    @contextmanager
    def slow_transaction(database: Database) -> Iterator[sqlite3.Connection]:
        with database._lock:
            outermost = not database._connection.in_transaction
            with transaction(database) as connection:
                yield connection
                time.sleep(SLOW_COMMIT_S * outermost)

    def slowed(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *arguments: time.sleep(0.5) or function(*arguments)

    with (
        mock.patch.object(Database, "transaction", slow_transaction),
        mock.patch("os.fsync", slowed(os.fsync)),
        mock.patch("os.statvfs", slowed(os.statvfs)),
    ):
        yield


async def longest_stall_s(until_done: Callable[[], object], each_turn: Callable[[], object]) -> float:
    longest_s = 0.0
    while not until_done():
        start_s = time.monotonic()
        each_turn()
        await asyncio.sleep(TICK_S)
        longest_s = max(longest_s, time.monotonic() - start_s - TICK_S)
    return longest_s


async def report_slow_disk(report: Report, folder: Path, source: str) -> None:
    """In this process, since the loop is measured from within. The console is asked all the while."""
    sessions, (profile,) = [], ocean.voyage(datetime.now(UTC), 1)
    (share := folder / f"share-{source}").mkdir()
    async with open_deck(SystemClock(), sessions.append) as deck:
        tables = deck.tables() | {"ship": {"call_sign": "BENCH"}, "heartbeat": {}}
        if source == "folder":
            tables["recorder"] = {"folder": share, "settle_s": 1}
        archive = {"directory": folder / f"slow-{source}"}
        settings = ShipSettings.model_validate({"role": "ship", "archive": archive} | tables)
        await deck.gps.move_to((profile.latitude, profile.longitude))
        with open_station(settings, SystemClock()) as station, open_ship(station, settings) as ship:
            site, request = ShipSite(ship), make_mocked_request("GET", "/")
            async with running(station, ship.stages):
                await until(ship.navigation.fix)
                with slow_disk():
                    if source == "folder":
                        (share / "drop.nc").write_bytes(netcdf.write(profile))
                    else:
                        await deck.recorder.play(profile)
                    stall_s = await longest_stall_s(
                        lambda: len(sessions) >= 2, lambda: site.ask(request, False, Form())
                    )
                    commit = asyncio.create_task(ship.queue_message("note", b"hello"))
                    bare_s = await longest_stall_s(commit.done, ship.outbox.counts)
    report.row(
        f"Longest stall of the event loop, with commits of {SLOW_COMMIT_S} s, by {source}",
        f"{stall_s * 1000:.0f} ms",
        baseline=f"{bare_s * 1000:,.0f} ms with one read on the loop",
        target="under 100 ms",
        met=stall_s < 0.1,
    )


async def write_capture(folder: Path) -> int:
    """A GPS at 1 Hz and a drop an hour, a record for each sample. Gives the number of drops."""
    clock = ManualClock(datetime(2026, 3, 1, tzinfo=UTC))
    capture = Capture(folder, CaptureSettings(), "ship", clock, Health(clock))
    tables = {"ship": {"call_sign": "BENCH"}, "recorder": {"port": "/recorder"}, "gps": {"port": "/gps"}}
    settings = ShipSettings.model_validate({"role": "ship", "archive": {"directory": folder}} | tables)
    capture.context.update(replay_context(settings))
    for profile in ocean.voyage(clock.now(), REPLAY_H, interval_h=1):
        header, samples = devil_lines(profile)
        lines = header + samples
        for second in range(3600):
            for line in sentences(clock.now(), (profile.latitude, profile.longitude)).splitlines(True):
                capture.record("gps", "in", line)
            for line in lines[10 * second : 10 * second + 10]:
                capture.record("recorder", "in", line)
            if second == len(lines) // 10 + 1:
                capture.record("recorder", "in", b"", event="quiet")
            clock.advance(1)
        await capture.flush()
    return REPLAY_H


def report_replay(report: Report, folder: Path) -> None:
    drops = asyncio.run(write_capture(folder))
    start_s = time.monotonic()
    command = [*XBTLINK, "replay", folder / "captures", "--archive", folder / "replayed"]
    subprocess.run(command, check=True, capture_output=True)
    speed = REPLAY_H * 3600 / (time.monotonic() - start_s)
    with Catalogue(folder / "replayed") as catalogue:
        met = speed >= 1000 and catalogue.count() == drops
    case = f"Replay of {REPLAY_H} h: 3 sentences a second, {drops} drops"
    report.row(case, f"{speed:,.0f} × real time", target="1,000 ×", met=met)


def main() -> None:
    report = Report("The ship")
    with tempfile.TemporaryDirectory() as name:
        for message_format in ("C3", "dense"):
            asyncio.run(report_daemon(report, Path(name), message_format))
        for source, console in itertools.product(("port", "folder"), (False, True)):
            asyncio.run(report_plan(report, Path(name), source, console=console))
        configure_logs(LogSettings(level="error"))
        for source in ("port", "folder"):
            asyncio.run(report_slow_disk(report, Path(name), source))
        report_replay(report, Path(name))
    report.finish()


if __name__ == "__main__":
    main()
