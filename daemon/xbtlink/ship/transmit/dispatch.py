"""What the links share: the outbox, the date, the count of satellite bytes, and whose turn it is."""

import asyncio
from dataclasses import dataclass
from datetime import date, datetime

import structlog

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.station import Station
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.store.outbox import Outbox, OutboxEntry

log = structlog.get_logger()

IDLE_CHECK_S = 5
PING_INTERVAL_S = 600


@dataclass(eq=False)
class Dispatch:
    station: Station
    outbox: Outbox
    _navigation: Navigation
    wakeup: Wakeup

    def __post_init__(self) -> None:
        self.broadband = False  # while it works, the satellite link stands aside

    def set_broadband(self, works: bool) -> None:
        if works != self.broadband:
            self.broadband = works
            self.wakeup.wake_all()

    def now(self) -> datetime:
        return self._navigation.time() or self.station.clock.now()

    def bytes_today(self) -> int:
        return self.outbox.bytes_used(self.now().date())

    def allows(self, count: int, daily_bytes: int) -> bool:
        if self.bytes_today() + count <= daily_bytes:
            self.station.health.clear_alarm(AlarmCode.DAILY_CAP)
            return True
        self.station.health.raise_alarm(
            AlarmCode.DAILY_CAP,
            f"Today's cap of {daily_bytes} satellite bytes is used up. Drops wait until midnight UTC.",
            "If this many drops are intended, raise daily_bytes in the configuration.",
        )
        return False

    async def charge(self, count: int, day: date | None = None) -> date:
        """Bytes are counted before they go, so that neither a kill nor a full disk can hide them."""
        day = day or self.now().date()
        await asyncio.to_thread(self.outbox.charge, day, count)
        return day

    async def mark_sent(self, entry: OutboxEntry, link: str) -> None:
        await asyncio.to_thread(self.outbox.mark_sent, entry.id, link, self.now())
        log.info(
            "drop sent" if entry.is_drop else f"{entry.key} sent",
            drop=entry.drop_number,
            link=link,
            sequence=entry.sequence,
            bytes=len(entry.message or b""),
        )
        if self.outbox.next_to_send() is None:
            self.station.health.clear_alarm(AlarmCode.DAILY_CAP)
        self.wakeup.wake_all()
