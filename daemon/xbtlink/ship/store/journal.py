"""The journal: every drop, from its first sample until it is in the archive and the outbox.

While a probe falls its samples are synced twice a second. While the disk is full they wait in memory.
An entry that an earlier run left open is a drop cut short.
"""

import json
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xbtcodecs.files.csiro.lines import Sample
from xbtlink.runtime.database import Database
from xbtlink.ship.recording import Recording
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
        self._saving = threading.Lock()
        self._last_drop = int(database.query("SELECT value FROM counter WHERE name = 'drop'")[0][0])
        self._left_open = {row["id"] for row in database.query("SELECT id FROM journal WHERE NOT ended")}

    @property
    def was_cut(self) -> bool:
        """Whether the last run stopped in the middle of a drop."""
        return bool(self._left_open)

    @property
    def unsaved(self) -> int:
        """How many recordings are still growing, or waiting for the disk."""
        return len(self._open)

    def next_number(self) -> int:
        self._last_drop += 1
        return self._last_drop

    def follow(self, recording: Recording) -> None:
        self._open[recording] = _Progress()

    def save(self) -> bool:
        """Sync what is new, and say whether a recording ended. Any thread may call it."""
        any_ended = False
        with self._saving:
            for recording, progress in list(self._open.items()):
                ended = recording.ended  # read first: the samples cannot grow after it
                self._write(recording, progress, ended)
                if ended:
                    del self._open[recording]
                    any_ended = True
        return any_ended

    def add_release(self, release: Release) -> None:
        self._add("release", release)

    def add_file(self, drops: Sequence[FileDrop], marks: Sequence[str]) -> None:
        """One commit takes in a file's drops and remembers the file by its marks."""
        with self._database.transaction() as connection:
            for drop in drops:
                self._add("found", drop)
                connection.execute(_COUNT_DROP, (drop.number,))
            connection.executemany("INSERT OR IGNORE INTO seen VALUES (?)", [(mark,) for mark in marks])

    def has_seen(self, mark: str) -> bool:
        return bool(self._database.query("SELECT 1 FROM seen WHERE name = ?", (mark,)))

    def ready(self) -> list[int]:
        rows = self._database.query("SELECT id, ended FROM journal ORDER BY id")
        return [row["id"] for row in rows if row["ended"] or row["id"] in self._left_open]

    def load(self, entry_id: int) -> Job:
        (row,) = self._database.query("SELECT * FROM journal WHERE id = ?", (entry_id,))
        fields = from_fields(json.loads(row["fields"]))
        if row["kind"] == "release":
            return Release(**fields)
        if row["kind"] == "found":
            return FileDrop(**fields)
        chunks = self._database.query(
            "SELECT samples FROM journal_samples WHERE id = ? ORDER BY first", (entry_id,)
        )
        table = np.frombuffer(b"".join(chunk[0] for chunk in chunks), dtype=_SAMPLE)
        fields["partial"] |= not row["ended"]
        return Recording(samples=list(map(Sample._make, table.tolist())), ended=True, **fields)

    def remove(self, entry_id: int) -> None:
        self._database.change("DELETE FROM journal WHERE id = ?", (entry_id,))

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
