"""What the links share: the outbox, the date, the count of satellite bytes, and whose turn it is."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime

import structlog

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.station import Station
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.store.database import unless_storage_fails
from xbtlink.ship.store.outbox import Outbox, OutboxEntry
from xbtlink.ship.store.outbox_log import OutboxLog

log = structlog.get_logger()

IDLE_CHECK_S = 5
PING_INTERVAL_S = 600
FAULTS_BEFORE_ALARM = 3
LOGGED_BYTES = 340


@dataclass(eq=False)
class Dispatch:
    station: Station
    outbox: Outbox
    _log: OutboxLog
    _navigation: Navigation
    wakeup: Wakeup

    def __post_init__(self) -> None:
        self.broadband = False  # while it works, the satellite link stands aside
        self.faults = 0  # transmissions in a row in which the device failed

    def set_broadband(self, works: bool) -> None:
        if works != self.broadband:
            self.broadband = works
            self.wakeup.wake_all()

    def now(self) -> datetime:
        return self._navigation.time() or self.station.clock.now()

    def bytes_today(self) -> int:
        return self.outbox.bytes_used(self.now().date())

    async def next_to_send(self) -> OutboxEntry | None:
        return await asyncio.to_thread(self.outbox.next_to_send)

    async def waiting(self, limit: int) -> list[OutboxEntry]:
        return await asyncio.to_thread(self.outbox.waiting, limit)

    @contextmanager
    def transmitting(self) -> Iterator[None]:
        """Count a device that opens well and then fails, as one does whose power sags when it transmits."""
        try:
            yield
        except DeviceError as error:
            self.note_fault(str(error), error.advice)
            raise

    def note_fault(self, cause: str, advice: str = "") -> None:
        self.faults += 1
        if self.faults >= FAULTS_BEFORE_ALARM:
            self.station.health.raise_alarm(
                AlarmCode.NOT_SENDING,
                f"The modem fails each time that it transmits: {cause}. Drops are safe, and wait.",
                f"{advice} A weak power supply makes a modem restart as it transmits.".strip(),
            )

    def note_cannot_send(self, cause: str, advice: str = "") -> None:
        self.station.health.raise_alarm(
            AlarmCode.NOT_SENDING,
            f"The modem cannot send: {cause}. Drops are safe, and wait.",
            advice or "Check that the antenna has a clear view of the sky.",
        )

    def note_sending_works(self) -> None:
        """Something went by satellite, or nothing is left to go."""
        self.faults = 0
        self.station.health.clear_alarm(AlarmCode.NOT_SENDING)

    async def allows(self, count: int, daily_bytes: int) -> bool:
        if await asyncio.to_thread(self.outbox.bytes_used, self.now().date()) + count <= daily_bytes:
            self.station.health.clear_alarm(AlarmCode.DAILY_CAP)
            return True
        self.station.health.raise_alarm(
            AlarmCode.DAILY_CAP,
            f"Today's cap of {daily_bytes} satellite bytes is used up. Drops wait until midnight UTC.",
            "If this many drops are intended, raise daily_bytes in the configuration.",
        )
        return False

    async def charge(self, count: int) -> None:
        """Bytes are counted before they go, so that neither a kill nor a full disk can hide them."""
        await asyncio.to_thread(self.outbox.charge, self.now().date(), count)

    async def keep_incoming(self, number: int, data: bytes, billed: int) -> None:
        """A message for the ship, with the modem's number for it."""
        if await asyncio.to_thread(self.outbox.keep_incoming, self.now(), number, data, billed):
            log.info("message received", mtmsn=number, bytes=len(data), data=repr(data[:LOGGED_BYTES])[1:])
            self.wakeup.wake_all()

    async def mark_sent(self, entry: OutboxEntry, link: str) -> None:
        await asyncio.to_thread(self._store_sent, entry.id, link, self.now())
        log.info(
            "drop sent" if entry.is_drop else f"{entry.name} sent",
            drop=entry.drop_number,
            link=link,
            sequence=entry.sequence,
            bytes=len(entry.message or b""),
        )
        if await self.next_to_send() is None:
            self.station.health.clear_alarm(AlarmCode.DAILY_CAP)
        self.wakeup.wake_all()

    def _store_sent(self, entry_id: int, link: str, now: datetime) -> None:
        self.outbox.mark_sent(entry_id, link, now)
        with unless_storage_fails():
            self._log.catch_up()
