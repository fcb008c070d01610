"""The two stages between the recorder and the outbox: memory to journal, then journal to archive and outbox.

A drop is archived first, which is safe to repeat. One commit then enters it in the outbox and takes it out
of the journal, so a kill at any point leaves it to be sent exactly once.
"""

import asyncio
import sqlite3
import threading
from dataclasses import dataclass

import structlog

from xbtlink.archive.archive import Archive
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.database import Database
from xbtlink.runtime.station import Station
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.ship.process import ProcessedDrop, archive_drop
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.jobs import Job, Release, to_fields
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.outbox import Outbox, State

log = structlog.get_logger()

CHANNEL = "drops"
SYNC_INTERVAL_S = 0.5
# `xbtlink outbox release` is another process, so the journal is also polled.
POLL_INTERVAL_S = 5
DISK_FAULTS = (OSError, sqlite3.OperationalError)


@dataclass(eq=False)
class Pipeline:
    _station: Station
    _settings: ShipSettings
    _database: Database
    _journal: Journal
    _archive: Archive
    _wakeup: Wakeup

    def __post_init__(self) -> None:
        self.save_now = asyncio.Event()
        self._outbox = Outbox(self._database)
        self.ready = asyncio.Event()
        self._working = threading.Lock()
        self._closed = False
        self._failed: set[int] = set()  # left in the journal, and tried again at the next start

    async def keep_journal(self) -> None:
        while True:
            await self._station.clock.wait(self.save_now, SYNC_INTERVAL_S if self._journal.unsaved else 3600)
            if not self._journal.unsaved:
                continue
            try:
                with self._station.health.must_finish("journal", 120):
                    if await asyncio.to_thread(self._journal.save):
                        self.ready.set()
            except DISK_FAULTS as error:
                self._station.health.raise_alarm(
                    AlarmCode.JOURNAL,
                    f"Cannot write to the disk, so new drops are in memory only: {error}",
                    "Free some disk space, and do not turn the computer off. Work resumes by itself.",
                )
            else:
                self._station.health.clear_alarm(AlarmCode.JOURNAL)

    async def archive_drops(self) -> None:
        await asyncio.to_thread(self._repack_oversized)
        while True:
            self._report_held()
            try:
                for entry_id in self._journal.ready():
                    if entry_id not in self._failed:
                        await self._archive_one(entry_id)
            except DISK_FAULTS as error:
                self._station.health.raise_alarm(
                    AlarmCode.ARCHIVE,
                    f"Cannot archive a drop: {error}",
                    "Free some disk space. Work resumes by itself.",
                )
            else:
                self._station.health.clear_alarm(AlarmCode.ARCHIVE)
            await self._station.clock.wait(self.ready, POLL_INTERVAL_S)

    def close(self) -> None:
        """Save the last samples, and wait for a drop that is being archived."""
        try:
            self._journal.save()
        except DISK_FAULTS as error:
            log.error("drops lost at the stop", count=self._journal.unsaved, cause=str(error))
        with self._working:
            self._closed = True

    async def _archive_one(self, entry_id: int) -> None:
        try:
            job = await self._station.work(self._hand_over, entry_id)
        except DISK_FAULTS:
            raise
        except Exception as error:
            log.exception("drop failed", journal=entry_id)
            self._failed.add(entry_id)
            self._station.health.raise_alarm(
                AlarmCode.DROP_FAILED,
                f"A drop could not be archived, and stays in the journal: {error}",
                "Send the log to your technician. Later drops are not affected.",
            )
            return
        if isinstance(job, Release):
            self._station.capture.record(CHANNEL, "in", b"", event="release", **to_fields(job))
        self._report_held()
        self._wakeup.wake_all()

    def _hand_over(self, entry_id: int) -> Job | None:
        with self._working:
            if self._closed:
                return None
            job = self._journal.load(entry_id)
            drop = archive_drop(job, self._archive, self._settings)
            with self._database.transaction():
                if drop and not self._already_sent(drop):
                    self._outbox.add(drop.key, drop.profile, drop.state, drop.note, drop.packed)
                self._journal.remove(entry_id)
            return job

    def _already_sent(self, drop: ProcessedDrop) -> bool:
        """A second file of a drop improves the archive, and is no reason to send the drop again."""
        earlier = self._outbox.find(drop.key) if drop.repeats else None
        return earlier is not None and earlier.state not in (State.HELD, State.KEPT)

    def _repack_oversized(self) -> None:
        """After a change of link, what waits may be more than the new one carries."""
        for entry in self._outbox.entries(State.WAITING):
            if len(entry.message or b"") > self._settings.link_bytes:
                with self._database.transaction():
                    self._journal.add_release(Release(entry.key))
                    self._outbox.mark_released(entry.id)

    def _report_held(self) -> None:
        if not (held := self._outbox.entries(State.HELD)):
            self._station.health.clear_alarm(AlarmCode.HELD)
            return
        count = "A drop is" if len(held) == 1 else f"{len(held)} drops are"
        advice = "Note where and when it was dropped, check the GPS, and see `xbtlink outbox --help`."
        message = f"{count} archived but held back. The last has {held[0].note}."
        self._station.health.raise_alarm(AlarmCode.HELD, message, advice)
