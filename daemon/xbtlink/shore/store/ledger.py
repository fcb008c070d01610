"""The queue of notifications, and the memory of every profile that was published or passed over.

It is a database of its own because, unlike the rest of the shore's state, it cannot be worked out again.
"""

import dataclasses
import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path

from xbtcodecs.wis2 import Notice
from xbtlink.runtime.database import Database

LEDGER_FILE = "published.db"
_SAME_DROP_WITHIN_S = 60  # some formats carry no seconds

MIGRATIONS = (
    """
    CREATE TABLE mark (raw_id INTEGER NOT NULL);  -- deliveries up to this one are not looked at
    CREATE TABLE profile (
        key TEXT PRIMARY KEY,
        state TEXT NOT NULL,
        reason TEXT,
        ship TEXT,
        id TEXT,
        name TEXT UNIQUE,
        time REAL,
        latitude REAL,
        longitude REAL,
        size_bytes INTEGER,
        sha512 TEXT,
        published REAL
    );
    CREATE INDEX profile_by_state ON profile (state, time);
    CREATE INDEX profile_by_ship ON profile (ship, time);
    """,
)


class Publication(StrEnum):
    WAITING = "waiting"
    PUBLISHED = "published"
    WITHHELD = "withheld"


@dataclass(frozen=True)
class Standing:
    state: Publication
    reason: str | None  # why it was withheld
    name: str | None
    published: datetime | None


class Ledger(Database):
    def __init__(self, state_dir: Path) -> None:
        super().__init__(state_dir / LEDGER_FILE, MIGRATIONS)

    def mark(self) -> int | None:
        return next((int(row[0]) for row in self.query("SELECT raw_id FROM mark")), None)

    def set_mark(self, raw_id: int) -> None:
        self.change("REPLACE INTO mark (rowid, raw_id) VALUES (1, ?)", (raw_id,))

    def known_keys(self) -> set[str]:
        return {row[0] for row in self.query("SELECT key FROM profile")}

    def has_drop(self, ship: str, time: datetime) -> bool:
        span = (time.timestamp() - _SAME_DROP_WITHIN_S, time.timestamp() + _SAME_DROP_WITHIN_S)
        sql = "SELECT 1 FROM profile WHERE ship = ? AND time > ? AND time < ?"
        return bool(self.query(sql, (ship, *span)))

    def has_file(self, name: str) -> bool:
        return bool(self.query("SELECT 1 FROM profile WHERE name = ?", (name,)))

    def withhold(self, key: str, reason: str) -> None:
        self._insert(key=key, state=Publication.WITHHELD, reason=reason)

    def enqueue(self, key: str, ship: str, notice: Notice) -> None:
        fields = dataclasses.asdict(notice) | {"time": notice.time.timestamp()}
        self._insert(key=key, state=Publication.WAITING, ship=ship, **fields)

    def next_waiting(self) -> Notice | None:
        """The newest drop, which forecasts want most."""
        rows = self.query("SELECT * FROM profile WHERE state = 'waiting' ORDER BY time DESC LIMIT 1")
        return _notice(rows[0]) if rows else None

    def mark_published(self, notice: Notice, now: datetime) -> None:
        sql = "UPDATE profile SET state = 'published', published = ? WHERE name = ?"
        self.change(sql, (now.timestamp(), notice.name))

    def standing(self, key: str) -> Standing | None:
        sql = "SELECT state, reason, name, published FROM profile WHERE key = ?"
        for state, reason, name, at_s in self.query(sql, (key,)):
            return Standing(Publication(state), reason, name, at_s and datetime.fromtimestamp(at_s, UTC))
        return None

    def counts(self) -> dict[Publication, int]:
        rows = self.query("SELECT state, count(*) FROM profile GROUP BY state")
        return dict.fromkeys(Publication, 0) | {Publication(state): count for state, count in rows}

    def _insert(self, **values: object) -> None:
        sql = f"INSERT INTO profile ({', '.join(values)}) VALUES ({', '.join('?' * len(values))})"
        self.change(sql, tuple(values.values()))


def _notice(row: sqlite3.Row) -> Notice:
    fields = {field.name: row[field.name] for field in dataclasses.fields(Notice)}
    return Notice(**fields | {"time": datetime.fromtimestamp(row["time"], UTC)})
