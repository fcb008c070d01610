"""The queue of notifications, and the memory of every profile that was published or passed over.

It is a database of its own because, unlike the rest of the shore's state, it cannot be worked out again.
"""

import dataclasses
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path

from xbtcodecs.wis2 import Notice, Relation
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
    """
    ALTER TABLE profile ADD COLUMN digest TEXT DEFAULT '';  -- of the archived profile, when last looked at
    ALTER TABLE profile ADD COLUMN relation TEXT NOT NULL DEFAULT 'canonical';  -- of its last notification
    ALTER TABLE profile ADD COLUMN announced INTEGER NOT NULL DEFAULT 0;  -- a subscriber may have heard of it
    UPDATE profile SET announced = 1 WHERE state = 'published';
    CREATE TABLE discovery (metadata_id TEXT PRIMARY KEY, sha512 TEXT NOT NULL);  -- as last announced
    """,
)


class Publication(StrEnum):
    WAITING = "waiting"
    PUBLISHED = "published"
    WITHHELD = "withheld"
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True)
class Standing:
    key: str
    state: Publication
    reason: str | None  # why it was withheld or withdrawn
    name: str | None  # a drop keeps its file's for good, since the `data_id` is made of it
    published: datetime | None
    relation: Relation
    announced: bool
    sha512: str | None

    @property
    def is_offered(self) -> bool:
        """Whether its file is there for subscribers."""
        return self.state is not Publication.WITHHELD and self.relation is not Relation.DELETION


class Ledger(Database):
    """Without `create` it only reads."""

    def __init__(self, state_dir: Path, *, create: bool = True) -> None:
        super().__init__(state_dir / LEDGER_FILE, MIGRATIONS, read_only=not create)

    def mark(self) -> int | None:
        return next((int(row[0]) for row in self.query("SELECT raw_id FROM mark")), None)

    def set_mark(self, raw_id: int) -> None:
        self.change("REPLACE INTO mark (rowid, raw_id) VALUES (1, ?)", (raw_id,))

    def digests(self) -> dict[str, str | None]:
        return {row["key"]: row["digest"] for row in self.query("SELECT key, digest FROM profile")}

    def names(self) -> dict[str, str]:
        """By key, of the drops that have or have had a file."""
        rows = self.query("SELECT key, name FROM profile WHERE name IS NOT NULL")
        return {row["key"]: row["name"] for row in rows}

    def standing(self, key: str) -> Standing | None:
        return next(iter(self._standings("key = ?", key)), None)

    def of_file(self, name: str) -> Standing | None:
        return next(iter(self._standings("name = ?", name)), None)

    def files_near(self, ship: str, time: datetime) -> list[Standing]:
        span = (time.timestamp() - _SAME_DROP_WITHIN_S, time.timestamp() + _SAME_DROP_WITHIN_S)
        return self._standings("ship = ? AND time > ? AND time < ? AND name IS NOT NULL", ship, *span)

    def last_published(self) -> Standing | None:
        return next(iter(self._standings("state = 'published' ORDER BY published DESC LIMIT 1")), None)

    def adopt(self, files: Iterable[tuple[str, str, datetime, str | None]]) -> None:
        """Each is a file's name, ship, time and hash, or no hash if it was withdrawn."""
        sql = (
            "INSERT INTO profile (key, name, ship, time, sha512, state, relation, announced)"
            " VALUES ('file ' || ?1, ?1, ?2, ?3, ?4, iif(?4 IS NULL, 'withdrawn', 'published'),"
            " iif(?4 IS NULL, 'deletion', 'canonical'), 1)"
        )
        self.change(sql, *((name, ship, time.timestamp(), sha512) for name, ship, time, sha512 in files))

    def hand_over(self, old_key: str, key: str, latitude: float | None, longitude: float | None) -> None:
        """The drop has another key in the archive now. An adopted file's position was not known."""
        sql = (
            "UPDATE OR REPLACE profile SET key = ?, digest = NULL, latitude = coalesce(latitude, ?),"
            " longitude = coalesce(longitude, ?) WHERE key = ?"
        )
        self.change(sql, (key, latitude, longitude, old_key))

    def note(self, key: str, digest: str) -> None:
        """The profile has changed in no way that subscribers would see."""
        self._save(key, digest=digest)

    def reserve(self, key: str, name: str) -> None:
        """Before the file is written, so that after a crash it is not taken for one that was announced."""
        self._save(key, name=name, digest=None, reason="its file is being written")

    def enqueue(self, key: str, digest: str, ship: str, notice: Notice) -> None:
        """In place of any that waits. It is an update if the drop may have been announced."""
        fields = dataclasses.asdict(notice) | {"time": notice.time.timestamp(), "ship": ship, "reason": None}
        with self.transaction():
            fields["relation"] = Relation.UPDATE if self._is_announced(key) else Relation.NEW
            self._save(key, state=Publication.WAITING, digest=digest, **fields)

    def withhold(self, key: str, digest: str, reason: str, deletion_id: str) -> None:
        """If the drop may have been announced, its deletion is queued."""
        with self.transaction():
            self._save(key, digest=digest, reason=reason)
            if not self._is_announced(key):
                self._save(key, state=Publication.WITHHELD)
            elif self._standings("key = ? AND relation != 'deletion'", key):
                self._save(key, state=Publication.WAITING, relation=Relation.DELETION, id=deletion_id)

    def next_waiting(self) -> Notice | None:
        """The newest drop, which forecasts want most."""
        rows = self.query("SELECT * FROM profile WHERE state = 'waiting' ORDER BY time DESC LIMIT 1")
        return _notice(rows[0]) if rows else None

    def begin_sending(self) -> tuple[Notice, Standing] | None:
        """The next notice, and how its drop stood until now."""
        with self.transaction():
            if (notice := self.next_waiting()) is None:
                return None
            (standing,) = self._standings("name = ?", notice.name)
            self._save(standing.key, announced=True)
        return notice, standing

    def mark_refused(self, notice: Notice, before: Standing) -> None:
        """The broker said that nobody got it."""
        sql = "UPDATE profile SET announced = ? WHERE name = ? AND id = ?"
        self.change(sql, (before.announced, notice.name, notice.id))

    def mark_published(self, notice: Notice, now: datetime) -> None:
        """A later notice that was queued meanwhile goes on waiting."""
        state = Publication.WITHDRAWN if notice.relation is Relation.DELETION else Publication.PUBLISHED
        sql = "UPDATE profile SET state = iif(id = ?, ?, state), published = ? WHERE name = ?"
        self.change(sql, (notice.id, state, now.timestamp(), notice.name))

    def announced_record(self, metadata_id: str) -> str | None:
        """The hash of the discovery metadata record."""
        sha512: str | None = self.value("SELECT sha512 FROM discovery WHERE metadata_id = ?", (metadata_id,))
        return sha512

    def mark_record_announced(self, metadata_id: str, sha512: str) -> None:
        self.change("REPLACE INTO discovery VALUES (?, ?)", (metadata_id, sha512))

    def counts(self) -> dict[Publication, int]:
        rows = self.query("SELECT state, count(*) FROM profile GROUP BY state")
        return dict.fromkeys(Publication, 0) | {Publication(state): count for state, count in rows}

    def _is_announced(self, key: str) -> bool:
        return bool(self.value("SELECT announced FROM profile WHERE key = ?", (key,)))

    def _save(self, key: str, **values: object) -> None:
        with self.transaction():
            self.change("INSERT OR IGNORE INTO profile (key, state) VALUES (?, 'withheld')", (key,))
            sql = f"UPDATE profile SET {', '.join(f'{name} = ?' for name in values)} WHERE key = ?"
            self.change(sql, (*values.values(), key))

    def _standings(self, where: str, *values: object) -> list[Standing]:
        return list(map(_standing, self.query(f"SELECT * FROM profile WHERE {where}", values)))


def _standing(row: sqlite3.Row) -> Standing:
    fields = {field.name: row[field.name] for field in dataclasses.fields(Standing)}
    fields["published"] = row["published"] and datetime.fromtimestamp(row["published"], UTC)
    fields |= {"state": Publication(row["state"]), "relation": Relation(row["relation"])}
    return Standing(**fields | {"announced": bool(row["announced"])})


def _notice(row: sqlite3.Row) -> Notice:
    fields = {field.name: row[field.name] for field in dataclasses.fields(Notice)}
    fields |= {"time": datetime.fromtimestamp(row["time"], UTC), "relation": Relation(row["relation"])}
    return Notice(**fields)
