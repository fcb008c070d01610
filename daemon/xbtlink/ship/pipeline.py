"""The two stages between the recorder and the outbox: memory to journal, then journal to archive and outbox.

A drop is archived first, which is safe to repeat. One commit then enters it in the outbox and takes it out
of the journal, so a kill at any point leaves it to be sent exactly once.
"""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog

from xbtcodecs.files import jsonl
from xbtcodecs.messages.packing import unpack
from xbtcodecs.profile import Profile
from xbtlink.archive.archive import Archive
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.database import Database
from xbtlink.runtime.station import Station
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.ship import doubts, versions
from xbtlink.ship.messages import make_message
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.process import ProcessedDrop, archive_drop, has_believable_time
from xbtlink.ship.recording import Entered, Recording
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.database import is_storage_fault, shows_damage, unless_storage_fails
from xbtlink.ship.store.details import DetailStore
from xbtlink.ship.store.doubted import DoubtedDrops
from xbtlink.ship.store.jobs import FileDrop, Job, Release, to_fields
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.logbook import Launch, Logbook
from xbtlink.ship.store.outbox import KEPT_BY_HAND, WITHDRAWS_A_TIME, Outbox, OutboxEntry, State
from xbtlink.ship.store.outbox_log import OutboxLog
from xbtlink.ship.store.tally import TallyStore

log = structlog.get_logger()

CHANNEL = "drops"
SYNC_INTERVAL_S = 0.5
# `xbtlink outbox release` is another process, so the journal is also polled.
POLL_INTERVAL_S = 5
RECENT = timedelta(hours=1)


@dataclass(eq=False)
class Pipeline:
    _station: Station
    _settings: ShipSettings
    _database: Database
    _journal: Journal
    _archive: Archive
    _log: OutboxLog
    _navigation: Navigation
    _wakeup: Wakeup
    _may_go_on: Callable[[], str | None]  # the key of a drop that should not be archived yet
    _mend_stores: Callable[[bool], Awaitable[None]]  # given whether there is reason to suspect them

    def __post_init__(self) -> None:
        self.save_now = asyncio.Event()
        self._outbox = Outbox(self._database)
        self._logbook, self._doubted = Logbook(self._database), DoubtedDrops(self._database)
        self.ready = asyncio.Event()
        self._working = threading.Lock()
        self._closed = False
        self._failed: set[tuple[int, int]] = set()  # left in the journal, and tried again at the next start
        self._suspect = False

    async def keep_journal(self) -> None:
        while True:
            await self._station.clock.wait(self.save_now, SYNC_INTERVAL_S if self._journal.unsaved else 3600)
            if not self._journal.unsaved:
                continue
            try:
                with self._station.health.must_finish("journal", 120):
                    if await asyncio.to_thread(self._journal.save):
                        self.ready.set()
            except Exception as error:
                if not is_storage_fault(error):
                    raise
                self._suspect |= shows_damage(error)
                self._station.health.raise_alarm(
                    AlarmCode.JOURNAL,
                    f"Cannot write to the disk, so new drops are in memory only: {error}",
                    "Free some disk space, and do not turn the computer off. Work resumes by itself.",
                )
            else:
                self._station.health.clear_alarm(AlarmCode.JOURNAL)

    async def archive_drops(self) -> None:
        repacked = False
        while True:
            try:
                suspect, self._suspect = self._suspect, False
                await self._mend_stores(suspect)
                if not repacked:
                    await asyncio.to_thread(self._repack_oversized)
                    repacked = True
                for entry_id in await self._look():
                    if (self._journal.generation, entry_id) not in self._failed:
                        await self._archive_one(entry_id)
            except Exception as error:
                if not is_storage_fault(error):
                    raise
                self._suspect |= shows_damage(error)
                self._station.health.raise_alarm(
                    AlarmCode.ARCHIVE,
                    f"Cannot archive drops: {error}",
                    "Free some disk space, and do not turn the computer off. Work resumes by itself.",
                )
            else:
                self._station.health.clear_alarm(AlarmCode.ARCHIVE)
            await self._station.clock.wait(self.ready, POLL_INTERVAL_S)

    def close(self) -> None:
        """Save the last samples, and wait for a drop that is being archived."""
        try:
            self._journal.save()
        except Exception as error:
            log.error("drops lost at the stop", count=self._journal.unsaved, cause=str(error))
        with self._working, unless_storage_fails():
            self._closed = True
            self._log.catch_up()

    async def _look(self) -> list[int]:
        """Report what waits for a person, and give the journal's entries that are ready."""

        def read() -> tuple[list[OutboxEntry], dict[str, str], list[int]]:
            with unless_storage_fails():
                self._log.catch_up()
            held, doubted = self._outbox.entries(State.HELD), self._doubted.unsettled()
            return held, doubted, self._journal.ready(self._may_go_on)

        held, doubted, ready = await asyncio.to_thread(read)
        self._report_held(held)
        self._report_doubted(list(doubted.values()))
        return ready

    async def _archive_one(self, entry_id: int) -> None:
        try:
            job, drop, entered = await self._station.work(self._hand_over, entry_id, self._navigation.time())
        except Exception as error:
            if is_storage_fault(error):
                raise
            log.exception("drop failed", journal=entry_id)
            self._failed.add((self._journal.generation, entry_id))
            self._station.health.raise_alarm(
                AlarmCode.DROP_FAILED,
                f"A drop could not be archived, and stays in the journal: {error}",
                "Send the log to your technician. Later drops are not affected.",
            )
            return
        if drop and entered:  # a replay has no logbook
            record = jsonl.to_record(drop.profile.select(slice(0)))
            fields = {name: record.get(name) for name in entered}
            self._station.capture.record(CHANNEL, "in", b"", event="entered", key=drop.key, fields=fields)
        if isinstance(job, Release):
            self._station.capture.record(CHANNEL, "in", b"", event="release", **to_fields(job))
        elif isinstance(job, FileDrop) and drop and drop.placed:
            self._report_placing(drop.profile, job.gps_time)
        await self._look()
        self._wakeup.wake_all()

    def _hand_over(
        self, entry_id: int, now: datetime | None
    ) -> tuple[Job | None, ProcessedDrop | None, Entered]:
        with self._working:
            if self._closed or (job := self._journal.load(entry_id)) is None:
                return None, None, {}
            late = self._late_launch(job) if isinstance(job, Release) else None
            entered: Entered = late.entered if late else {}

            def entered_for(key: str) -> Entered:
                return entered if isinstance(job, Release) else self._launch(job, key, now).entered

            drop = archive_drop(job, self._archive, self._settings, now, entered_for)
            with self._database.transaction():
                if drop:
                    self._enter(job, drop, now)
                    self._note_doubt(drop)
                if late:
                    self._logbook.move_launch(job.key, late)
                if drop and not isinstance(job, Release):
                    launch = self._launch(job, drop.key, now)
                    self._logbook.add_launch(
                        drop.key, launch, drop.profile, is_probe=drop.is_probe, failed=drop.failed
                    )
                    entered = launch.entered
                if drop and self._settings.message.details:
                    DetailStore(self._database).note(drop.key, drop.profile, now or self._station.clock.now())
                self._journal.remove(entry_id)
            return job, drop, entered

    def _launch(self, job: Job, key: str, now: datetime | None) -> Launch:
        """A file whose own time cannot be believed is of the present only if it came by itself."""
        if isinstance(job, Recording):
            return self._logbook.launch(key, job.logbook_id, job.gps_time or now, in_turn=True)
        assert isinstance(job, FileDrop)  # a release is no launch
        time = job.profile.time
        if time and _has_a_sure_time(job.profile):
            after = self._logbook.entry_at(time)
        elif job.alone:
            time = job.gps_time or now
            after = self._logbook.entry_at(time) if time else self._logbook.read_last_id()
        else:
            after = 0
        return self._logbook.launch(key, after, time, in_turn=job.alone)

    def _late_launch(self, job: Release) -> Launch | None:
        """A person's word on a doubted time tells which voyage the drop is of."""
        if not (job.time or job.position) or (entry := self._archive.catalogue.find(job.key)) is None:
            return None
        profile = job.apply(self._archive.catalogue.load(entry.id))
        if profile.time is None or not _has_a_sure_time(profile):
            return None
        return self._logbook.late_launch(job.key, profile.time)

    def _note_doubt(self, drop: ProcessedDrop) -> None:
        doubted, entry = doubts.doubts_of_time_or_place(drop.profile), self._outbox.find(drop.key)
        goes_ashore = entry is not None and entry.state is not State.KEPT
        self._doubted.note(drop.key, doubted[0][1] if doubted and goes_ashore else None)

    def _enter(self, job: Job, drop: ProcessedDrop, now: datetime | None) -> None:
        """A drop goes a second time if a person asks, or if it has something more to tell."""
        outbox, asked = self._outbox, isinstance(job, Release)
        if not asked and (last := outbox.find(drop.key)) and last.note == KEPT_BY_HAND:
            outbox.add(drop.key, drop.profile, State.KEPT, KEPT_BY_HAND)
            return
        gone = outbox.last_gone(drop.key)
        if gone and gone.message and gone.time and drop.packed and drop.profile.time:
            sent, new = unpack(gone.message, gone.time), unpack(drop.packed.data, drop.profile.time)
            if not asked and not versions.tells_more(new, sent, from_file=isinstance(job, FileDrop)):
                last = outbox.find(drop.key)
                if last is None or last.id == gone.id:
                    return  # otherwise it takes the place of a form that has yet to go
            if sent.gts and versions.moved_in_time(new, sent):
                # The shore knows a drop by its time, so it must first be told that the old one was wrong.
                withdrawal = drop.profile.replace(
                    time=gone.time, latitude=sent.latitude, longitude=sent.longitude, gts=False
                )
                packed = make_message(withdrawal, self._settings)
                outbox.add(drop.key, withdrawal, State.WAITING, WITHDRAWS_A_TIME, packed, now)
        outbox.add(drop.key, drop.profile, drop.state, drop.note, drop.packed, now)

    def _repack_oversized(self) -> None:
        """After a change of link, what waits may be more than the new one carries."""
        TallyStore(self._database).take_back_oversized(self._settings.link_bytes)
        for entry in self._outbox.entries(State.WAITING):
            if len(entry.message or b"") > self._settings.link_bytes:
                with self._database.transaction():
                    self._journal.add_release(Release(entry.key))
                    self._outbox.mark_released(entry.id)

    def _report_placing(self, profile: Profile, gps_time: datetime | None) -> None:
        """For a drop from a file. Only a recent one can show that the recorder is right again."""
        health, prefer_gps = self._station.health, self._settings.recorder.prefer_gps
        (time, position), placed = doubts.as_stated(profile), doubts.position_of(profile)
        recent = gps_time and profile.time and abs(gps_time - profile.time) <= RECENT
        if doubted := doubts.doubts_of_time_or_place(profile):
            health.raise_alarm(*doubts.doubt_alarm(doubted[0][1]))
            return
        if time and profile.time and time != profile.time and not prefer_gps:
            health.raise_alarm(*doubts.clock_alarm(time, profile.time))
        elif recent:
            health.clear_alarm(AlarmCode.RECORDER_CLOCK)
        if position and placed and position != placed and not prefer_gps:
            health.raise_alarm(*doubts.position_alarm(position, placed))
        elif recent:
            health.clear_alarm(AlarmCode.RECORDER_POSITION)

    def _report_held(self, held: list[OutboxEntry]) -> None:
        if not held:
            self._station.health.clear_alarm(AlarmCode.HELD)
            return
        count = "A drop is" if len(held) == 1 else f"{len(held)} drops are"
        advice = "Give its time and position on the console, or with `xbtlink outbox release`; or keep it."
        message = f"{count} archived but held back. The last has {held[0].note}."
        self._station.health.raise_alarm(AlarmCode.HELD, message, advice)

    def _report_doubted(self, sentences: list[str]) -> None:
        if not sentences:
            self._station.health.clear_alarm(AlarmCode.DOUBTED)
            return
        count = "A drop is" if len(sentences) == 1 else f"{len(sentences)} drops are"
        self._station.health.raise_alarm(
            AlarmCode.DOUBTED,
            f"{count} in doubt, and not marked for the GTS. The last: {sentences[0]}",
            "Give its time and position on the console, or with `xbtlink outbox resend`. "
            "`xbtlink outbox settle` leaves it in doubt, with no alarm.",
        )


def _has_a_sure_time(profile: Profile) -> bool:
    return has_believable_time(profile) and not doubts.doubts_of_time_or_place(profile)
