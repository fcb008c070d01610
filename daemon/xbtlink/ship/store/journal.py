"""The journal: every drop, from its first sample until it is in the archive and the outbox.

While a probe falls its samples are synced twice a second. While the disk fails, drops wait in memory.
An entry that an earlier run left open is a drop cut short.

`next_number`, `follow`, `add_file` and `unsaved` touch only memory. The rest may wait for the disk.
"""

import json
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from xbtcodecs.files.csiro.lines import Sample
from xbtlink.runtime.database import Database
from xbtlink.ship.recording import Recording
from xbtlink.ship.store.database import unless_storage_fails
from xbtlink.ship.store.jobs import FileDrop, Job, Release, from_fields, to_fields

_SAMPLE = np.dtype(("<f8", len(Sample._fields)))
_COUNT_DROP = "UPDATE counter SET value = max(value, ?) WHERE name = 'drop'"


@dataclass
class _Progress:
    id: int | None = None
    samples: int = 0


class Journal:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._open: dict[Recording, _Progress] = {}
        self._files: deque[tuple[Sequence[FileDrop], Sequence[str]]] = deque()
        self._ended: dict[int, Recording] = {}  # until they are archived, in case the database is lost
        self._saving = threading.RLock()
        self._last_drop = 0
        self.generation = 0  # how many times what was known of files has been lost
        with unless_storage_fails():
            self.read_number()

    @property
    def unsaved(self) -> int:
        """How many recordings are still growing, and how many of them and of files wait for the disk."""
        return len(self._open) + len(self._files)

    def read_number(self) -> None:
        stored = int(self._database.value("SELECT value FROM counter WHERE name = 'drop'"))
        self._last_drop = max(self._last_drop, stored)

    @contextmanager
    def starting_over(self) -> Iterator[None]:
        """Around the replacing of the database. What is still in memory is then saved again."""
        with self._saving:
            try:
                yield
            finally:
                for recording in (*self._ended.values(), *list(self._open)):
                    self._open[recording] = _Progress()
                self._ended.clear()
                self.generation += 1

    def left_open(self) -> Recording | None:
        """The drop in the middle of which the last run stopped."""
        entry_id = self._database.value("SELECT max(id) FROM journal WHERE kind = 'recording'")
        job = self.load(entry_id) if entry_id else None
        return job if isinstance(job, Recording) and job.partial else None

    def drop_keys(self) -> set[str]:
        with self._saving:
            in_memory = {recording.key for recording in list(self._open)}
            return in_memory | {key for (key,) in self._database.query("SELECT key FROM journal")}

    def next_number(self) -> int:
        self._last_drop += 1
        return self._last_drop

    def follow(self, recording: Recording) -> None:
        self._open[recording] = _Progress()

    def save(self) -> bool:
        """Sync what is new, and say whether a drop is now ready. Any thread may call it."""
        any_ready = False
        with self._saving:
            for recording, progress in list(self._open.items()):
                ended = recording.ended  # read first: the samples cannot grow after it
                self._write(recording, progress, ended)
                if ended and progress.id:
                    self._ended[progress.id] = recording
                    del self._open[recording]
                    any_ready = True
            while self._files:
                self._write_file(*self._files[0])
                self._files.popleft()
                any_ready = True
        return any_ready

    def add_release(self, release: Release) -> None:
        self._add("release", release)

    def add_file(self, drops: Sequence[FileDrop], marks: Sequence[str]) -> None:
        """The next `save` takes in a file's drops and remembers the file by its marks, in one commit."""
        self._files.append((drops, marks))

    def has_seen(self, mark: str) -> bool:
        """Not if the database cannot say: a drop that is read twice is still sent once."""
        if any(mark in marks for _, marks in list(self._files)):
            return True
        with unless_storage_fails():
            return bool(self._database.query("SELECT 1 FROM seen WHERE name = ?", (mark,)))
        return False

    def ready(self, but_not: Callable[[], str | None] = lambda: None) -> list[int]:
        """The entries that can be archived, other than those of one key.

        That key is asked for while nothing can be saved, or a drop that was cut just then would slip through.
        """
        with self._saving:
            growing = {progress.id for progress in list(self._open.values())}
            rows = self._database.query("SELECT id FROM journal WHERE key IS NOT ? ORDER BY id", (but_not(),))
            return [entry_id for (entry_id,) in rows if entry_id not in growing]

    def load(self, entry_id: int) -> Job | None:
        """None if a fuller recording has taken its place."""
        rows = self._database.query(
            "SELECT kind, ended, fields, samples FROM journal LEFT JOIN journal_samples USING (id)"
            " WHERE id = ? ORDER BY first",
            (entry_id,),
        )
        if not rows:
            return None
        fields = from_fields(json.loads(rows[0]["fields"]))
        if rows[0]["kind"] == "release":
            return Release(**fields)
        if rows[0]["kind"] == "found":
            return FileDrop(**fields)
        table = np.frombuffer(b"".join(row["samples"] or b"" for row in rows), dtype=_SAMPLE)
        fields["partial"] |= not rows[0]["ended"]
        return Recording(samples=list(map(Sample._make, table.tolist())), ended=True, **fields)

    def remove(self, entry_id: int) -> None:
        self._database.change("DELETE FROM journal WHERE id = ?", (entry_id,))
        self._ended.pop(entry_id, None)

    def _write_file(self, drops: Sequence[FileDrop], marks: Sequence[str]) -> None:
        with self._database.transaction() as connection:
            for drop in drops:
                self._add("found", drop)
                connection.execute(_COUNT_DROP, (drop.number,))
            connection.executemany("INSERT OR IGNORE INTO seen VALUES (?)", [(mark,) for mark in marks])

    def _add(self, kind: str, job: FileDrop | Release) -> None:
        self._database.change(
            "INSERT INTO journal VALUES (NULL, ?, ?, 1, ?)", (kind, job.key, json.dumps(to_fields(job)))
        )

    def _write(self, recording: Recording, progress: _Progress, ended: bool) -> None:
        samples = recording.samples[progress.samples :]
        if not samples and not ended:
            return
        fields = json.dumps(to_fields(recording))
        with self._database.transaction() as connection:
            if progress.id is None:  # one that goes on has all the samples of its earlier form
                sql = "DELETE FROM journal WHERE key = ? AND kind = 'recording' RETURNING id"
                for (earlier_id,) in connection.execute(sql, (recording.key,)).fetchall():
                    self._ended.pop(earlier_id, None)
            (entry_id,) = connection.execute(
                "INSERT INTO journal VALUES (?, 'recording', ?, ?, ?)"
                " ON CONFLICT (id) DO UPDATE SET ended = excluded.ended, fields = excluded.fields"
                " RETURNING id",
                (progress.id, recording.key, ended, fields),
            ).fetchone()
            if samples:
                chunk = np.array(samples, dtype=_SAMPLE.base).tobytes()
                connection.execute(
                    "REPLACE INTO journal_samples VALUES (?, ?, ?)", (entry_id, progress.samples, chunk)
                )
            connection.execute(_COUNT_DROP, (recording.number,))
        progress.id = entry_id
        progress.samples += len(samples)
