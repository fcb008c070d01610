"""The two stages of publishing: from the archive to a file and the queue, and from the queue to the broker.

Neither is part of the pipeline, so `ingest`, `replay` and `rebuild` never run them. What is looked at is a
whole message that a running daemon received itself, since publishing was first turned on. The file is synced
before the queue names it, and is never written again, so a notification's hash holds for ever.
"""

import asyncio
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import structlog

from xbtcodecs import wis2
from xbtcodecs.errors import DataError
from xbtcodecs.files.formats import find_writer
from xbtcodecs.profile import Profile, Verdict
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.naming import file_stem
from xbtlink.qc import fit_for_gts, is_test_probe
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.disk import write_atomically
from xbtlink.runtime.errors import StoreError
from xbtlink.runtime.mqtt import connect, publish, while_connected
from xbtlink.runtime.station import Station
from xbtlink.runtime.supervision import Stage
from xbtlink.shore.settings import PUBLISHED_FOLDER, PublishSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.ledger import Ledger

log = structlog.get_logger()

FILES, BROKER = AlarmCode.BUFR, AlarmCode.WIS2
LOOK_EVERY_S = 1
_WATCHED_FOR = timedelta(days=30)  # a delivery may leave quarantine long after it came


def why_withheld(profile: Profile) -> str | None:
    if is_test_probe(profile):
        return "it is a test probe"
    if profile.quality is None:
        return "it could not be checked"
    if profile.quality.verdict is Verdict.DROP_AGAIN:
        return "it failed quality control"
    if not (profile.gts and fit_for_gts(profile)):
        return "it is not flagged for the GTS"
    return None if profile.call_sign else "it has no call sign"


def folder_of(settings: PublishSettings, archive_dir: Path) -> Path:
    return settings.directory or archive_dir / PUBLISHED_FOLDER


@dataclass(eq=False)
class Publisher:
    _station: Station
    _settings: PublishSettings
    _ledger: Ledger
    _inbox: Inbox
    _catalogue: Catalogue

    def __post_init__(self) -> None:
        self.stages = [
            Stage(FILES, self._queue_all, "Check the disk, and the permissions of publish.directory."),
            Stage(BROKER, self._announce_all, "Check the broker and [publish.broker]. Notifications wait."),
        ]
        self._folder = folder_of(self._settings, self._station.settings.archive.directory)
        self._known = self._ledger.known_keys()
        self._queued = asyncio.Event()
        newest, mark = self._inbox.last_raw_id(), self._ledger.mark()
        if mark is None or mark > newest:  # the first start, or an inbox that is not the one it knew
            self._ledger.set_mark(newest)

    async def _queue_all(self) -> None:
        seen = None
        while True:
            if (version := self._inbox.revision()) != seen:
                for key in await asyncio.to_thread(self._new_keys):
                    await self._station.work(self._consider, key)
                    self._queued.set()
                await asyncio.to_thread(self._move_mark)
                seen = version
            self._station.health.set_state(FILES, "running", str(self._folder))
            self._station.health.clear_alarm(FILES)
            await self._station.clock.sleep(LOOK_EVERY_S)

    def _new_keys(self) -> list[str]:
        keys = self._inbox.messages.whole_and_live_keys(self._ledger.mark() or 0)
        return [key for key in keys if key not in self._known]

    def _move_mark(self) -> None:
        mark, since = self._ledger.mark() or 0, self._station.clock.now() - _WATCHED_FOR
        if (first_id := self._inbox.first_raw_id_since(mark, since)) and first_id - 1 != mark:
            self._ledger.set_mark(first_id - 1)

    def _consider(self, key: str) -> None:
        if key in self._known or (entry := self._catalogue.find(key)) is None:
            return
        try:
            self._ledger.enqueue(key, entry.ship, self._write(self._catalogue.load(entry.id), entry.ship))
        except (DataError, StoreError) as error:
            self._ledger.withhold(key, str(error))
            log.info("not published", ship=entry.ship, profile=entry.id, reason=str(error))
        self._known.add(key)

    def _write(self, profile: Profile, ship: str) -> wis2.Notice:
        if reason := why_withheld(profile):
            raise DataError(reason)
        time, latitude, longitude = profile.time_and_place("BUFR")
        if self._ledger.has_drop(ship, time):
            raise DataError("another message of the same drop was published")
        content, name = find_writer("bufr")(profile), f"{time.year}/{file_stem(profile)}.bufr4"
        write_atomically(self._folder / name, content)
        return wis2.Notice(
            id=str(uuid.uuid4()),
            name=name,
            time=time,
            latitude=latitude,
            longitude=longitude,
            size_bytes=len(content),
            sha512=wis2.digest(content),
        )

    async def _announce_all(self) -> None:
        settings, clock, health = self._settings, self._station.clock, self._station.health
        async with connect(settings.broker) as client:
            while True:
                while notice := self._ledger.next_waiting():
                    message = wis2.notification(
                        notice,
                        centre_id=settings.centre_id,
                        metadata_id=settings.metadata_id or f"urn:wmo:md:{settings.centre_id}:xbt",
                        href=f"{settings.url}/{notice.name}",
                        now=clock.now(),
                    )
                    await publish(client, wis2.topic(settings.centre_id), message)
                    await asyncio.to_thread(self._ledger.mark_published, notice, clock.now())
                    log.info("published", file=notice.name, id=notice.id)
                health.set_state(BROKER, "connected", settings.broker.host)
                health.clear_alarm(BROKER)
                await while_connected(client, clock.wait(self._queued, 3600))


@contextmanager
def open_publisher(station: Station, settings: PublishSettings) -> Iterator[Publisher]:
    """It has connections of its own, so that its searches never hold up a receiver."""
    with (
        Ledger(station.state_dir) as ledger,
        Inbox(station.state_dir) as inbox,
        Catalogue(station.settings.archive.directory) as catalogue,
    ):
        yield Publisher(station, settings, ledger, inbox, catalogue)
