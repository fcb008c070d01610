"""The round that a daemon makes every few seconds: disk space, the health file and systemd's watchdog."""

import asyncio
import os
import shutil
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.disk import locked
from xbtlink.runtime.health import HEALTH_FILE, SNAPSHOT
from xbtlink.runtime.station import Station

INTERVAL_S = 2
HEALTH_ROOM_BYTES = 8192


async def keep_house(station: Station, stages_alive: Callable[[], bool]) -> None:
    saved, signalled = None, False
    with ExitStack() as sign:
        while True:
            await asyncio.to_thread(check_disk, station)
            if (snapshot := station.health.snapshot()) != saved:
                if await asyncio.to_thread(save_health, station):
                    saved, signalled = snapshot, False
                    sign.close()
                elif not signalled:
                    saved = None
                    with suppress(OSError):  # it is tried again in the next round
                        await asyncio.to_thread(sign.enter_context, locked(station.state_dir))
                        signalled = True
            if stages_alive() and not station.health.stuck_parts():
                notify_systemd("WATCHDOG=1")
            await station.clock.sleep(INTERVAL_S)


def check_disk(station: Station) -> None:
    folders = [path for path in (station.state_dir, station.settings.archive.directory) if path.is_dir()]
    for folder in folders:
        if (free_mb := shutil.disk_usage(folder).free / 1e6) < station.settings.min_free_mb:
            advice = "Free some space, but keep the archive and its state. Work resumes by itself."
            message = f"Only {free_mb:.0f} MB is free on the disk of {folder}."
            station.health.raise_alarm(AlarmCode.DISK, message, advice)
            return
    station.health.clear_alarm(AlarmCode.DISK)


def save_health(station: Station) -> bool:
    """Not synced: it is a view of a running process, and would wear out a ship's flash card.

    It is padded, so that on a full disk the alarms about that can be written over it.
    """
    path = station.state_dir / HEALTH_FILE
    data = SNAPSHOT.dump_json(station.health.snapshot()).ljust(HEALTH_ROOM_BYTES)
    try:
        path.with_suffix(".new").write_bytes(data)
        path.with_suffix(".new").replace(path)
    except OSError:
        try:
            with path.open("r+b") as file:
                file.write(data)
                file.truncate()
        except OSError:
            return False
    return True


def notify_systemd(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
