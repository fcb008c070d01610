"""The last stage: a message or a job that is due has its drop made, checked and archived.

Either is marked as done only after the archive has it. So a crash in between does it again, to the same end.
"""

import errno
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial

import structlog

from xbtcodecs.errors import DataError
from xbtcodecs.profile import Profile
from xbtcodecs.times import format_time
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import CatalogueEntry
from xbtlink.archive.superseding import Changes, put_version
from xbtlink.archive.versions import Standing, Version
from xbtlink.runtime.wording import storable
from xbtlink.shore import details, neighbours
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.jobs import Job, Task
from xbtlink.shore.store.rows import Filing, Message, Origin, State, as_time

log = structlog.get_logger()

_TRY_AGAIN_AFTER = timedelta(minutes=1)


@dataclass
class Filed:
    entries: list[CatalogueEntry] = field(default_factory=list)
    quarantined: list[int] = field(default_factory=list)  # deliveries
    new_keys: set[str] = field(default_factory=set)  # the other entries are neighbours, checked again


@dataclass(eq=False)
class Processor:
    _inbox: Inbox
    _archive: Archive
    _settings: ShoreSettings

    def file_due(self, now: datetime, most: int) -> Filed:
        filed, keys = Filed(), self._inbox.messages.due_keys(now, most)
        if keys and _fault_of(partial(self._file, keys, now, filed)):
            # One at a time, so that a folder which cannot be written holds up only its own drops.
            for key in keys:
                if cause := _fault_of(partial(self._file, [key], now, filed)):
                    self._inbox.messages.postpone(key, now, now + _TRY_AGAIN_AFTER, cause)
        return filed

    def do_jobs(self, jobs: Sequence[Job], now: datetime, filed: Filed) -> None:
        if jobs and self._try_to_do(jobs, filed):
            for job in jobs:
                if cause := self._try_to_do([job], filed):
                    self._inbox.jobs.postpone(job, now + _TRY_AGAIN_AFTER, cause)

    def _try_to_do(self, jobs: Sequence[Job], filed: Filed) -> str | None:
        try:
            return _fault_of(partial(self._do, jobs, filed))
        except (OSError, sqlite3.Error):
            raise
        except Exception as error:  # a file can hold anything, and must not stop the station
            log.exception("job failed", jobs=len(jobs), key=jobs[0].key)
            return storable(f"a fault in xbtlink, which should be reported: {error!r}")

    def _fill(self, profile: Profile, version: Version) -> Profile:
        """Details that the drop's own versions do not state."""
        return details.fill(profile, version, self._archive.catalogue, self._settings)

    def _file(self, keys: Sequence[str], now: datetime, filed: Filed) -> None:
        catalogue, changes = self._archive.catalogue, Changes()
        decided: list[Message] = []
        with catalogue.database.transaction():
            # Each step is taken for all in turn, which is much quicker than all the steps for each.
            copies = {key: self._inbox.messages.candidates(key, now) for key in keys}
            chosen = [each for key in keys for each in self._choose(key, copies[key], decided)]
            for key, version in chosen:
                put_version(catalogue.versions, key, version, changes)
            entries = self._write(changes)
        self._inbox.messages.mark_filed(
            decided, map(_filing, catalogue.versions.standings(changes.regrouped))
        )
        filed.entries += entries
        filed.quarantined += [one.id for one in decided if one.state is State.QUARANTINED]
        filed.new_keys |= changes.to_write.keys()

    def _do(self, jobs: Sequence[Job], filed: Filed) -> None:
        catalogue, changes = self._archive.catalogue, Changes()
        with catalogue.database.transaction():
            for job in jobs:
                if job.kind is Task.IMPORT:
                    version = _imported(job)
                    put_version(catalogue.versions, version.key, version, changes)
            for job in jobs:  # after the imports, which may give a drop another key
                if (key := self._drop_to_remake(job)) and (current := catalogue.versions.current(key)):
                    changes.to_remake[key] = current
            entries = self._write(changes)
        further = [
            Job(Task.REMAKE, place.drop_key, job.received, place.ship, place.time_s)
            for job in jobs
            if job.kind is Task.FIND
            for place in catalogue.versions.places(job.ship, job.since, job.until)
        ]
        filings = map(_filing, catalogue.versions.standings(changes.regrouped))
        with self._inbox.transaction():
            self._inbox.messages.mark_filed([], filings)
            self._inbox.jobs.finish(jobs)
            self._inbox.jobs.add(further)
        filed.entries += entries
        filed.new_keys |= changes.to_write.keys()

    def _drop_to_remake(self, job: Job) -> str | None:
        if job.kind is Task.EDIT:
            return self._archive.catalogue.edits.drop_of(job.key or "")
        return job.key if job.kind is Task.REMAKE else None

    def _write(self, changes: Changes) -> list[CatalogueEntry]:
        items = neighbours.judge(self._archive.catalogue, changes, self._settings.qc, self._fill)
        entries = self._archive.put_many(items) if items else []
        for key in changes.to_remove:
            self._archive.remove(key)
        return entries

    def _choose(
        self, key: str, copies: list[Message], decided: list[Message]
    ) -> Iterator[tuple[str, Version | None]]:
        """Of the copies of one message, the archive keeps the best. Give the key's version, if it changes."""
        kept = False
        for message in sorted(copies, key=_merit, reverse=True):
            state, reason = State.ARCHIVED, None
            if kept or message.is_withdrawn:
                state = State.DUPLICATE
            elif self._archive_has_more(message):
                state, kept = State.DUPLICATE, True
            elif message.due is not None or message.state is not State.ARCHIVED:
                try:
                    version = self._unpack(message)
                except DataError as error:
                    state, reason = State.QUARANTINED, storable(str(error))
                    if message.missing and self._inbox.messages.has_whole(message.data):
                        state, reason = State.DUPLICATE, None
                else:
                    yield key, version
            kept |= state is State.ARCHIVED
            decided.append(message._replace(state=state, reason=reason))
        if not kept:
            yield key, None

    def _archive_has_more(self, message: Message) -> bool:
        """Only an inbox that holds the piece which came next can have judged it to be another message's.

        One that was lost and begun again does not, and must leave the archive's longer message alone.
        """
        archived = self._archive.catalogue.versions.find(message.key) if message.missing else None
        if archived is None or not archived.message.startswith(message.data):
            return False
        rest = archived.message.removeprefix(message.data)
        return bool(rest) and not self._inbox.deliveries.has_first_piece_of(rest, archived.sender or "")

    def _unpack(self, message: Message) -> Version:
        parts = self._inbox.outcomes.origins(message.id)
        version = Version(
            key=message.key,
            message=message.data,
            cut=message.missing is not None,
            arrival=message.arrival,
            # A broker hands on a ship's messages at once, or at least in the order of sending.
            dated=message.time is not None or any(part.route == "mqtt" for part in parts),
            sender=message.sender or None,
            call_sign=self._settings.call_signs.get(message.sender),
            sources=tuple(map(_source, parts)),
        )
        try:
            version.profile.time_and_place("a message")
        except DataError as error:
            raise DataError("; ".join(filter(None, (message.missing, str(error))))) from error
        except Exception as error:
            log.exception("decoder failed", message=message.id)
            raise DataError(f"a fault in xbtlink, which should be reported: {error!r}") from error
        return version


def _fault_of(write: Callable[[], None]) -> str | None:
    """Why the archive could not be written, if it could not."""
    try:
        write()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):  # a full disk is every ship's
            raise
        return storable(f"{error.filename2 or error.filename or 'the archive'}: {error.strerror}")
    return None


def _imported(job: Job) -> Version:
    return Version(
        key=job.key or "",
        message=job.data or b"",
        cut=False,
        arrival=as_time(job.received),
        dated=False,
        sender=None,
        call_sign=None,
        sources=(),
    )


def _merit(message: Message) -> tuple[object, ...]:
    """The longest is best; then one that can be dated, and one with a sender; then the first to be sent."""
    known = (message.time is not None, bool(message.sender))
    return len(message.data), *known, -(message.time or 0), message.state is State.ARCHIVED, -message.id


def _filing(standing: Standing) -> Filing:
    if standing.current:
        return Filing(standing.key, standing.drop_key, State.ARCHIVED)
    return Filing(standing.key, standing.drop_key, State.DUPLICATE if standing.is_copy else State.SUPERSEDED)


def _source(part: Origin) -> str:
    details = [f"{part.route} {' '.join(part.name.split())}".strip()]
    if part.sender:
        details.append(f"from {part.sender}")
    if part.sender and part.momsn is not None:
        details.append(f"MOMSN {part.momsn}")
    if part.time_s is not None:
        details.append(format_time(as_time(part.time_s)))
    return ", ".join(details)
