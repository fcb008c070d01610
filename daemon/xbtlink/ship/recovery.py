"""Setting a damaged database aside, and rebuilding it from what else the ship has.

| Lost | Comes back from |
|---|---|
| The outbox | Its log; failing that, the catalogue |
| The journal | Memory, the recorder's folder, or the capture |
| The catalogue | The archive's files, with keys and messages from the outbox |

A database that was emptied, or has lost its last commits, is sound to look at. So the records are compared
with each other at every start, whether or not any damage was seen.
"""

import asyncio
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import structlog

from xbtcodecs.errors import DataError
from xbtcodecs.times import format_time, parse_time
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import CATALOGUE_FILE, Catalogue, Item
from xbtlink.archive.recovery import find_strays, read_back, short_id
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.database import Database, find_damage, is_damage
from xbtlink.runtime.errors import StoreError
from xbtlink.runtime.station import Station
from xbtlink.runtime.wording import counted
from xbtlink.ship import salvage
from xbtlink.ship.store.database import STATE_FILE, open_state, unless_storage_fails
from xbtlink.ship.store.jobs import Release
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.outbox import Outbox, State
from xbtlink.ship.store.outbox_log import LOG_FILE, OutboxLog, read_log

log = structlog.get_logger()

NOTE_FILE = "damage.txt"  # a time, and then a line for each thing that was found
ALARM_FOR_S = 86_400
LOOK_EVERY_S = 30
READ_ALL_EVERY_S = 86_400
# Of drops that no record says were sent, so many of the newest go. The shore drops any that it has.
SEND_UNRECORDED = 10
ADVICE = (
    "Recording goes on. Tell your technician, since the disk may be failing, and see "
    f"`xbtlink outbox list --unsent`. This clears in a day, or when {NOTE_FILE} is removed from the state "
    "directory."
)


@dataclass(eq=False)
class Recovery:
    _station: Station
    _database: Database
    _journal: Journal
    _log: OutboxLog
    _archive: Archive

    def __post_init__(self) -> None:
        self._outbox = Outbox(self._database)
        self._note = self._station.state_dir / NOTE_FILE
        self._found: list[str] = []  # and not yet in the note
        self._noted_s = self._station.clock.monotonic()
        self._looked_s = self._read_all_s = -math.inf
        self._alarms: set[str] = set()
        self._restored = self._compared = False

    def start(self) -> None:
        """What must be done before anything is sent. The rest can wait until the ports are open."""
        with unless_storage_fails():
            self._mend_state(thorough=True)
        with unless_storage_fails():
            self._mend_catalogue(thorough=False)
        self._report(self._keep_note())

    async def mend(self, suspect: bool) -> None:
        """Any new alarm may be a sign of damage, and so is a reason to read every page."""
        now_s, alarms = self._station.clock.monotonic(), set(self._station.health.snapshot().alarms)
        thorough = suspect or bool(alarms - self._alarms) or now_s - self._read_all_s >= READ_ALL_EVERY_S
        self._alarms = alarms
        if thorough or not self._compared or now_s - self._looked_s >= LOOK_EVERY_S:
            try:
                await self._station.work(self._mend, thorough, suspect)
            finally:
                self._report(await asyncio.to_thread(self._keep_note))
            self._looked_s, self._read_all_s = now_s, now_s if thorough else self._read_all_s

    def _mend(self, thorough: bool, suspect: bool) -> None:
        self._mend_state(thorough=thorough)
        self._mend_catalogue(thorough=thorough)
        if suspect and (cause := _damaged_profile(self._archive.catalogue)):
            self._set_aside(self._archive.catalogue.database, cause)
        if not self._compared:
            self._refill_catalogue()
            self._refill_outbox()
            self._refill_journal()
            self._journal.save()
            self._compared = True

    def _mend_state(self, *, thorough: bool) -> None:
        if cause := _damage(self._database, thorough):
            self._log.suspend()
            self._restored = False
            with self._journal.starting_over():
                self._set_aside(self._database, cause)
        if not self._restored:
            if count := self._log.restore():
                self._tell(f"{STATE_FILE} had lost {counted(count, 'drop')}, which {LOG_FILE} gave back.")
            self._journal.read_number()
            self._restored = True

    def _mend_catalogue(self, *, thorough: bool) -> None:
        if cause := _damage(database := self._archive.catalogue.database, thorough):
            self._set_aside(database, cause)

    def _set_aside(self, database: Database, cause: str) -> None:
        self._compared = False
        aside = database.start_afresh()
        self._tell(f"{database.path.name} was damaged ({cause}), and is now {aside.name}.")

    def _refill_catalogue(self) -> None:
        directory, catalogue = self._archive.directory, self._archive.catalogue
        keys, count = {short_id(key): key for key in self._outbox.drop_keys()}, 0
        in_hand = set(map(short_id, self._journal.drop_keys())) - keys.keys()  # its files come before its row
        for stray in find_strays(directory, catalogue):
            if stray.short_id in in_hand:
                continue
            if (profile := read_back(directory, stray)) is None:
                log.warning("archived file cannot be read", file=next(iter(stray.files.values())))
                continue
            key = keys.get(stray.short_id) or self._lost_key(stray.short_id)
            entry = self._outbox.find(key)
            catalogue.record([(Item(key, profile, entry.message if entry else None), stray.files)])
            count += 1
        if count:
            self._tell(f"{CATALOGUE_FILE} had lost {counted(count, 'drop')}, which the archive gave back.")

    def _lost_key(self, ending: str) -> str:
        launched = salvage.launches(salvage.recent_captures(self._station.state_dir))
        return next((key for key in launched if short_id(key) == ending), f"file {ending}")

    def _refill_outbox(self) -> None:
        catalogue, in_hand = self._archive.catalogue, self._journal.drop_keys()
        known = self._outbox.drop_keys() | in_hand
        lost = [entry for entry in catalogue.entries(newest_first=True) if entry.key not in known]
        released = [entry.key for entry in self._outbox.entries(State.RELEASED) if entry.key not in in_hand]
        for entry in reversed(lost[SEND_UNRECORDED:]):
            note = "nothing records whether it was sent"
            self._outbox.add(entry.key, catalogue.load(entry.id), State.KEPT, note)
        for entry in reversed(lost[:SEND_UNRECORDED]):
            if catalogue.message(entry.id) or entry.key.startswith("file "):
                released.append(entry.key)
            else:  # it was held or kept, for a reason that may be lost too
                note = "no record of why it was not sent"
                self._outbox.add(entry.key, catalogue.load(entry.id), State.HELD, note)
        for key in released:
            self._journal.add_release(Release(key))
        if lost:
            self._tell(
                f"Nothing records whether {counted(len(lost), 'archived drop')} went ashore. Up to "
                f"{SEND_UNRECORDED} of the newest are sent again, and `xbtlink outbox resend` sends others."
            )

    def _refill_journal(self) -> None:
        captures = salvage.recent_captures(self._station.state_dir)
        launched = set(salvage.launches(captures))
        if lost := launched - self._journal.drop_keys() - self._outbox.drop_keys():
            drops = salvage.salvage(captures, lost, self._station.state_dir)
            self._journal.add_file(drops, [])
            self._tell(f"The journal had lost {counted(len(lost), 'drop')}. The capture had {len(drops)}.")

    def _tell(self, sentence: str) -> None:
        log.error("store mended", what=sentence)
        self._found.append(sentence)

    def _keep_note(self) -> str:
        """What the alarm should say. The note makes it outlast a restart."""
        clock = self._station.clock
        with suppress(OSError):
            if self._found:
                lines = [
                    format_time(clock.now().replace(microsecond=0)),
                    *read_note(self._note)[1:],
                    *self._found,
                ]
                self._note.write_text("\n".join([lines[0], *lines[1:][-5:]]) + "\n")
                self._found, self._noted_s = [], clock.monotonic()
            if lines := read_note(self._note):
                age_s = clock.monotonic() - self._noted_s
                with suppress(DataError):
                    age_s = max(age_s, (clock.now() - parse_time(lines[0])).total_seconds())
                if age_s < ALARM_FOR_S:
                    return " ".join(lines[1:])
                self._note.unlink()
        return " ".join(self._found)

    def _report(self, found: str) -> None:
        if found:
            self._station.health.raise_alarm(AlarmCode.DATABASE, found, ADVICE)
        else:
            self._station.health.clear_alarm(AlarmCode.DATABASE)


def read_note(path: Path) -> list[str]:
    return path.read_text(errors="replace").splitlines() if path.exists() else []


def _damage(database: Database, thorough: bool) -> str | None:
    """Raises if it cannot be opened for another reason, such as the disk."""
    try:
        database.query("PRAGMA user_version")
    except Exception as error:
        if not is_damage(error):
            raise
        return str(error)
    return database.find_damage(thorough=thorough)


def _damaged_profile(catalogue: Catalogue) -> str | None:
    for entry in catalogue.entries():
        try:
            catalogue.load(entry.id)
        except StoreError:
            return f"profile {entry.id} cannot be read"
    return None


def examine(state_dir: Path, archive_dir: Path) -> Iterator[str]:
    """What is wrong with the databases, or has lately been. It mends nothing."""
    paths = state_dir / STATE_FILE, archive_dir / CATALOGUE_FILE
    damage = {path: cause for path in paths if (cause := find_damage(path))}
    yield from (f"{path} is damaged: {cause}" for path, cause in damage.items())
    if damage:
        return
    # The log is read first, since a running daemon writes it after the database.
    logged, revision, in_hand = read_log(state_dir / LOG_FILE, 0), 0, set()
    if paths[0].is_file():
        with open_state(state_dir, read_only=True) as database:
            revision, in_hand = Outbox(database).revision(), Journal(database).drop_keys()
    if logged and logged[-1]["revision"] > revision:
        yield f"{paths[0]} has lost what {LOG_FILE} records"
    if paths[1].is_file():
        with Catalogue(archive_dir) as catalogue:
            strays = {stray.short_id for stray in find_strays(archive_dir, catalogue)}
        if lacking := strays - set(map(short_id, in_hand)):
            yield f"{paths[1]} lacks {counted(len(lacking), 'drop')} that the archive has"
    elif logged:
        yield f"{paths[1]} is missing"
    yield from read_note(state_dir / NOTE_FILE)[1:]
