"""The stage that puts a status message in the outbox, so that the shore can tell quiet from dead."""

import asyncio
import re
import shutil
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import timedelta
from importlib.metadata import version

from xbtcodecs import heartbeat
from xbtcodecs.heartbeat import Heartbeat, Trouble
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.station import Station
from xbtlink.runtime.supervision import Stage
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.store.outbox import Outbox, State

KEY = AlarmCode.HEARTBEAT  # in the outbox too
LOOK_EVERY_S = 60
SETTLE_S = 5  # after a start, for the devices to answer or fail
FIX_WITHIN_S = 120

# By the code of an alarm, or the name of a part that is down.
_TROUBLES = {
    Trouble.RECORDER: (AlarmCode.RECORDER, AlarmCode.RECORDER_DATA, AlarmCode.RECORDER_POSITION),
    Trouble.GPS: (AlarmCode.GPS, AlarmCode.NO_FIX),
    Trouble.MODEM: (AlarmCode.IRIDIUM, AlarmCode.ARGOS, AlarmCode.NOT_SENDING, AlarmCode.OVERDUE),
    Trouble.BROADBAND: (AlarmCode.MQTT,),
    Trouble.DAILY_CAP: (AlarmCode.DAILY_CAP,),
    Trouble.DISK: (AlarmCode.DISK, AlarmCode.CAPTURE),
    Trouble.ARCHIVE: (AlarmCode.JOURNAL, AlarmCode.ARCHIVE, AlarmCode.DROP_FAILED, AlarmCode.DATABASE),
    Trouble.HELD: (AlarmCode.HELD,),
    Trouble.CLOCK: (AlarmCode.RECORDER_CLOCK,),
    Trouble.WEATHER: (AlarmCode.WEATHER, AlarmCode.SERIES, AlarmCode.NO_WEATHER),
}


@dataclass(eq=False)
class StatusTaker:
    _station: Station
    _call_sign: str
    _outbox: Outbox
    _navigation: Navigation

    def __post_init__(self) -> None:
        major, minor, patch, *_ = (*map(int, re.findall(r"\d+", version("xbtlink"))), 0, 0)
        self._version = major, minor, patch

    async def take(self) -> bytes:
        """A heartbeat of this moment."""
        counts, free_mb = await asyncio.to_thread(self._count_and_measure)
        return heartbeat.encode(self._describe(counts, free_mb))

    def _count_and_measure(self) -> tuple[dict[State, int], float]:
        folders = (self._station.state_dir, self._station.settings.archive.directory)
        return self._outbox.counts(), min(shutil.disk_usage(folder).free for folder in folders) / 1e6

    def _describe(self, counts: dict[State, int], free_mb: float) -> Heartbeat:
        snapshot, fix = self._station.health.snapshot(), self._navigation.fix()
        troubles = Trouble(0)
        for code in (
            *snapshot.alarms,
            *(part for part, one in snapshot.states.items() if one.name == "down"),
        ):
            troubles |= next((kind for kind, codes in _TROUBLES.items() if code in codes), Trouble.OTHER)
        return Heartbeat(
            call_sign=self._call_sign,
            time=self._navigation.time(),
            position=(fix.latitude, fix.longitude) if fix else None,
            waiting=counts[State.WAITING] + counts[State.RELEASED],
            disk_free_mb=free_mb,
            troubles=troubles,
            version=self._version,
        )


@dataclass(eq=False)
class HeartbeatSender:
    _station: Station
    _every_h: int
    _outbox: Outbox
    _navigation: Navigation
    _take: Callable[[], Awaitable[bytes]]
    _queue: Callable[[str, bytes], Awaitable[None]]

    def __post_init__(self) -> None:
        self.stage = Stage(KEY, self._run, "Free some disk space.")
        self._every = timedelta(hours=self._every_h)
        self._queued_s: float | None = None

    async def _run(self) -> None:
        clock, navigation = self._station.clock, self._navigation
        for _ in range(FIX_WITHIN_S // SETTLE_S):
            await clock.sleep(SETTLE_S)
            if navigation.last_fix or not navigation.max_fix_age_s:  # or there is no GPS
                break
        while True:
            if await self._is_due():
                await self._queue(KEY, await self._take())
                self._queued_s = clock.monotonic()
            self._station.health.set_state(KEY, "on", f"every {self._every // timedelta(hours=1)} h")
            await clock.sleep(LOOK_EVERY_S)

    async def _is_due(self) -> bool:
        """A clock that jumps cannot make it send more often, and nor can a restart."""
        if self._queued_s is not None:
            return self._station.clock.monotonic() - self._queued_s >= self._every.total_seconds()
        last, now = await asyncio.to_thread(self._outbox.find, KEY), self._navigation.time()
        then = heartbeat.decode(last.message).time if last and last.message else None
        return then is None or now is None or not timedelta() <= now - then < self._every
