"""A copy of the outbox's drops outside ship.db, so that its loss neither strands a drop nor sends all again.

It is JSON Lines: a drop's row, each time that its state changes. A line is written after the commit that it
tells of, so a log that is ahead of the database shows that the database has lost commits.
"""

import json
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from xbtlink.runtime.disk import write_atomically
from xbtlink.ship.store.outbox import Outbox, OutboxEntry

LOG_FILE = "outbox.log"
_FIELDS = [name for name in OutboxEntry.__dataclass_fields__ if name != "had"]  # which no drop's row uses


class OutboxLog:
    def __init__(self, state_dir: Path, outbox: Outbox) -> None:
        self._path = state_dir / LOG_FILE
        self._outbox = outbox
        self._lock = threading.Lock()
        self._revision: int | None = None  # the last that it has; None until it has been compared

    def restore(self) -> int:
        """Give the database what it has lost, and say how many drops that concerns."""
        with self._lock:
            self._revision = None
            if rows := read_log(self._path, self._outbox.revision()):
                self._outbox.restore(rows)
            self._revision = 0
            return len({row["key"] for row in rows})

    def suspend(self) -> None:
        """Until `restore`, since the database is no longer the better record."""
        with self._lock:
            self._revision = None

    def catch_up(self) -> None:
        """The first call writes the log afresh, which mends any damage to it."""
        with self._lock:
            if self._revision is None or not (rows := self._outbox.rows_since(self._revision)):
                return
            data = b"".join(map(_line, rows))
            if self._revision:
                with self._path.open("ab") as file:
                    file.write(b"\n" + data)  # the last write may have ended in half a line
                    file.flush()
                    os.fsync(file.fileno())
            else:
                write_atomically(self._path, data)
            self._revision = rows[-1]["revision"]


def read_log(path: Path, after_revision: int) -> list[dict[str, Any]]:
    return [row for row in _rows(path) if row["revision"] > after_revision] if path.exists() else []


def _line(row: dict[str, Any]) -> bytes:
    return json.dumps(row | {"message": row["message"] and row["message"].hex()}).encode() + b"\n"


def _rows(path: Path) -> Iterator[dict[str, Any]]:
    """A damaged line is passed over."""
    with path.open("rb") as file:
        for line in file:
            try:
                row = json.loads(line.strip(b"\0"))
                row = {name: row[name] for name in _FIELDS}
                yield row | {
                    "message": row["message"] and bytes.fromhex(row["message"]),
                    "revision": int(row["revision"]),
                }
            except (ValueError, KeyError, TypeError):
                continue
