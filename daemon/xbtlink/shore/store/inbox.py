"""The inbox: every byte that reached the shore, and what has been made of it.

`delivery`, `message`, `filing`, `imported` and the tallies can be worked out again from the other tables.
"""

import hashlib
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from xbtlink.runtime.database import Database
from xbtlink.runtime.wording import storable
from xbtlink.shore.store.deliveries import Deliveries
from xbtlink.shore.store.jobs import Jobs
from xbtlink.shore.store.messages import Messages
from xbtlink.shore.store.outcomes import Outcomes
from xbtlink.shore.store.requests import Requests
from xbtlink.shore.store.rows import DESK_ROUTES, Bookmark, Raw, StoredRaw, as_time
from xbtlink.shore.store.tallies import Tallies

INBOX_FILE = "inbox.db"
BATCH_RAWS = 500  # the most in one commit
BATCH_BYTES = 2_000_000
_TURN_S, _PAUSE_S = 0.1, 0.002

# Times are Unix seconds. `received` is this computer's clock, and `time` is what a service or a person said.
MIGRATIONS = (
    """
    CREATE TABLE raw (
        id INTEGER PRIMARY KEY,
        digest BLOB NOT NULL UNIQUE,
        route TEXT NOT NULL,
        name TEXT NOT NULL,
        received REAL NOT NULL,
        time REAL,
        refusal TEXT,
        stated_sender TEXT,
        live INTEGER NOT NULL,
        data BLOB NOT NULL
    );
    CREATE TABLE unsorted (raw_id INTEGER PRIMARY KEY REFERENCES raw);
    CREATE TABLE bookmark (name TEXT PRIMARY KEY, value TEXT NOT NULL);

    CREATE TABLE delivery (
        id INTEGER PRIMARY KEY,
        raw_id INTEGER NOT NULL REFERENCES raw,
        kind TEXT NOT NULL,
        sender TEXT NOT NULL,  -- empty when it is not known
        received REAL NOT NULL,
        time REAL,
        momsn INTEGER,
        sequence INTEGER,
        number INTEGER,
        total INTEGER,
        state TEXT NOT NULL,  -- what it is for as long as no message claims it
        reason TEXT,
        message_id INTEGER,
        copy INTEGER NOT NULL DEFAULT 0,  -- its message already has these bytes
        body BLOB NOT NULL
    );
    CREATE INDEX delivery_by_raw ON delivery (raw_id);
    CREATE INDEX delivery_by_sequence ON delivery (sender, sequence, time) WHERE sequence IS NOT NULL;
    CREATE INDEX delivery_by_momsn ON delivery (sender, kind, momsn);
    CREATE INDEX delivery_by_hearing ON delivery (sender, coalesce(time, received), sequence)
        WHERE kind IN ('packet', 'damaged');
    CREATE INDEX delivery_by_message ON delivery (message_id, state);

    CREATE TABLE message (
        id INTEGER PRIMARY KEY REFERENCES delivery,  -- its first piece
        key TEXT NOT NULL,  -- in the archive; every copy of a message, and every start of it, has the same
        sender TEXT NOT NULL,
        received REAL NOT NULL,
        time REAL,
        missing TEXT,  -- what is awaited
        due REAL,  -- when to file it; null once that is done
        state TEXT NOT NULL,  -- waiting, archived, duplicate or quarantined
        reason TEXT,
        data BLOB NOT NULL
    );
    CREATE INDEX message_by_key ON message (key);
    CREATE INDEX message_by_due ON message (due) WHERE due IS NOT NULL;
    CREATE INDEX message_by_state ON message (state);
    CREATE INDEX message_incomplete ON message (id) WHERE missing IS NOT NULL;

    CREATE VIEW outcome AS
    SELECT delivery.id, raw_id, delivery.sender, delivery.received, delivery.time, momsn, key,
        CASE
            WHEN message.id IS NULL THEN delivery.state
            WHEN copy AND message.state != 'quarantined' THEN 'duplicate'
            ELSE message.state
        END AS state,
        CASE WHEN message.id IS NULL THEN delivery.reason ELSE coalesce(message.reason, missing) END AS reason
    FROM delivery LEFT JOIN message ON message.id = message_id;
    """,
    """
    -- From here on a message's key is that of a version in the archive, and its drop has another.
    CREATE TABLE filing (key TEXT PRIMARY KEY, drop_key TEXT NOT NULL, state TEXT NOT NULL);
    CREATE INDEX filing_by_drop ON filing (drop_key);
    -- The keys that version 0.1 gave, by the message's first piece. File names follow from them.
    CREATE TABLE released_key (body BLOB PRIMARY KEY, key TEXT NOT NULL);
    INSERT OR IGNORE INTO released_key SELECT body, key FROM message JOIN delivery USING (id)
        ORDER BY message.state != 'archived', id;
    CREATE TABLE dismissal (raw_digest BLOB NOT NULL, body BLOB NOT NULL, PRIMARY KEY (raw_digest, body));

    CREATE INDEX parcel_by_order ON delivery
        (sender, sequence, coalesce(time, received) + coalesce(momsn, 0) / 1e5) WHERE kind = 'parcel';
    DROP INDEX message_by_due;
    CREATE INDEX message_by_due ON message (due, sender, time) WHERE due IS NOT NULL;
    CREATE INDEX message_by_start ON message (substr(data, 1, 16));

    DROP VIEW outcome;
    CREATE VIEW outcome AS
    SELECT id, raw_id, sender, received, time, momsn, key, reason,
        CASE
            WHEN state = 'quarantined' AND EXISTS (
                SELECT 1 FROM raw JOIN dismissal ON raw_digest = digest
                WHERE raw.id = raw_id AND dismissal.body = payload
            ) THEN 'dismissed'
            ELSE state
        END AS state
    FROM (
        SELECT delivery.id, raw_id, delivery.sender, delivery.received, delivery.time, momsn, body AS payload,
            coalesce(drop_key, message.key) AS key,
            CASE
                WHEN message.id IS NULL THEN delivery.state
                WHEN copy AND message.state != 'quarantined' THEN 'duplicate'
                WHEN message.state = 'archived' THEN coalesce(filing.state, 'archived')
                ELSE message.state
            END AS state,
            iif(message.id IS NULL, delivery.reason, coalesce(message.reason, missing)) AS reason
        FROM delivery LEFT JOIN message ON message.id = message_id
        LEFT JOIN filing ON filing.key = message.key
    );
    """,
    """
    CREATE TABLE job (
        id INTEGER PRIMARY KEY AUTOINCREMENT,  -- never reused, so finishing a job spares its successor
        kind TEXT NOT NULL,
        key TEXT,
        received REAL NOT NULL,
        due REAL NOT NULL,
        reason TEXT,  -- why it was postponed
        ship TEXT,
        since REAL,
        until REAL,
        data BLOB,
        UNIQUE (kind, key)
    );
    CREATE INDEX job_by_due ON job (due, ship, since);
    CREATE TABLE imported (key TEXT PRIMARY KEY, raw_id INTEGER NOT NULL REFERENCES raw);  -- the last time
    CREATE INDEX message_of_details ON message (due) WHERE due IS NOT NULL AND substr(data, 1, 1) IS x'4d';
    """,
    """
    CREATE INDEX message_of_tally ON message (due) WHERE due IS NOT NULL AND substr(data, 1, 1) IS x'54';
    CREATE TABLE tally (
        id INTEGER PRIMARY KEY,
        ship TEXT NOT NULL,
        sender TEXT NOT NULL,
        heard REAL NOT NULL,
        start INTEGER NOT NULL,  -- the serials that it accounts for
        stop INTEGER NOT NULL
    );
    CREATE INDEX tally_by_ship ON tally (ship, start);
    CREATE TABLE tally_line (
        ship TEXT NOT NULL,
        serial INTEGER NOT NULL,
        fate TEXT NOT NULL,
        number INTEGER NOT NULL,
        minute REAL,
        checksum INTEGER,
        replaces INTEGER,
        heard REAL NOT NULL  -- first
    );
    CREATE INDEX tally_line_by_ship ON tally_line (ship, serial);

    CREATE TABLE request (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        ship TEXT NOT NULL,
        number INTEGER NOT NULL UNIQUE,
        made REAL NOT NULL,
        expires REAL NOT NULL,
        content BLOB NOT NULL,  -- the message without its tag
        automatic INTEGER NOT NULL,
        state TEXT NOT NULL,
        changed REAL NOT NULL,
        round INTEGER NOT NULL DEFAULT 1,  -- it is handed over again if it gets no answer
        heard REAL,  -- when the ship was first known to have been in touch in this round
        outcome TEXT,  -- the ship's answer
        unsent INTEGER NOT NULL DEFAULT 0,
        status BLOB
    );
    CREATE INDEX request_by_ship ON request (ship, made);
    CREATE INDEX request_open ON request (expires) WHERE state IN ('queued', 'handed over');
    CREATE TABLE handover (
        request_id INTEGER NOT NULL REFERENCES request,
        round INTEGER NOT NULL,
        route TEXT NOT NULL,
        time REAL NOT NULL,
        taken INTEGER NOT NULL,
        words TEXT NOT NULL,  -- the service's receipt, or why it refused
        PRIMARY KEY (request_id, round, route)
    );
    """,
)


class Inbox(Database):
    """Safe to add to from another process while a daemon works on it. Without `create` it only reads."""

    def __init__(self, state_dir: Path, *, create: bool = True) -> None:
        super().__init__(state_dir / INBOX_FILE, MIGRATIONS, read_only=not create)
        self.deliveries = Deliveries(self)
        self.jobs = Jobs(self)
        self.messages = Messages(self)
        self.outcomes = Outcomes(self)
        self.requests = Requests(self)
        self.tallies = Tallies(self)

    def add(
        self,
        raws: Sequence[Raw],
        received: datetime,
        *,
        live: bool = False,
        bookmarks: Sequence[Bookmark] = (),
    ) -> list[int]:
        """Store durably, in one commit, and give each one's id."""
        ids = []
        with self.transaction() as connection:
            for raw in raws:
                name, sent_s = storable(raw.name), raw.time and raw.time.timestamp()
                digest = hashlib.sha256(repr((raw.route, name, sent_s)).encode() + raw.data).digest()
                known = connection.execute("SELECT id FROM raw WHERE digest = ?", (digest,)).fetchone()
                if known is None:
                    notes = (raw.route, name, received.timestamp(), sent_s, raw.refusal, raw.sender, live)
                    known = connection.execute(
                        "INSERT INTO raw VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id",
                        (digest, *notes, raw.data),
                    ).fetchone()
                    connection.execute("INSERT INTO unsorted VALUES (?)", (known["id"],))
                ids.append(known["id"])
            self.mark(bookmarks)
        return ids

    def in_turns(self, steps: Iterable[object]) -> None:
        """Do long work in many commits, so that no receiver waits long. Each step must be safe to repeat."""
        rest = iter(steps)
        while True:
            with self.transaction():
                until_s = time.monotonic() + _TURN_S
                if all(time.monotonic() < until_s for _ in rest):
                    return
            time.sleep(_PAUSE_S)  # or this thread would have the lock again before a waiting one woke

    def mark(self, bookmarks: Sequence[Bookmark]) -> None:
        self.change("REPLACE INTO bookmark VALUES (?, ?)", *bookmarks)

    def bookmarks(self, prefix: str) -> dict[str, str]:
        """The one that was marked last comes last."""
        rows = self.query(
            "SELECT * FROM bookmark WHERE substr(name, 1, length(?1)) = ?1 ORDER BY rowid", (prefix,)
        )
        return {row["name"]: row["value"] for row in rows}

    def bookmark(self, name: str) -> str | None:
        rows = self.query("SELECT value FROM bookmark WHERE name = ?", (name,))
        return rows[0]["value"] if rows else None

    def has_work(self, now: datetime, *, lasting: bool = True) -> bool:
        """`lasting` is what can go on for long: imports, and retries of what could not be archived."""
        sql = """
            SELECT EXISTS (SELECT 1 FROM unsorted)
            OR EXISTS (SELECT 1 FROM message WHERE due <= ?1 AND (?2 OR reason IS NULL))
            OR EXISTS (SELECT 1 FROM job WHERE due <= ?1 AND (?2 OR reason IS NULL AND kind != 'import'))
        """
        return bool(self.query(sql, (now.timestamp(), lasting))[0][0])

    def raws(self, *, unread_only: bool = False, limit: int = -1) -> Iterator[StoredRaw]:
        """In the order of storing, one in memory at a time."""
        ids = "SELECT raw_id FROM unsorted" if unread_only else "SELECT id FROM raw"
        return self._raws(f"{ids} ORDER BY 1 LIMIT ?", limit)

    def unread_by(self, route: str) -> list[StoredRaw]:
        sql = "SELECT raw_id FROM unsorted CROSS JOIN raw ON id = raw_id WHERE route = ? ORDER BY 1"
        return list(self._raws(sql, route))

    def _raws(self, sql: str, value: object) -> Iterator[StoredRaw]:
        for (raw_id,) in self.query(sql, (value,)):
            (row,) = self.query("SELECT * FROM raw WHERE id = ?", (raw_id,))
            sent = None if row["time"] is None else as_time(row["time"])
            raw = Raw(row["data"], row["route"], row["name"], sent, row["refusal"], row["stated_sender"])
            yield StoredRaw(raw_id, raw, row["received"])

    def raw_bytes(self, raw_id: int) -> bytes:
        return bytes(self.value("SELECT data FROM raw WHERE id = ?", (raw_id,)))

    def last_raw_id(self) -> int:
        """None is ever deleted, so this is also their number."""
        return int(self.value("SELECT coalesce(max(id), 0) FROM raw"))

    def first_raw_id_since(self, after_id: int, since: datetime) -> int | None:
        """Of those that came since that time, or are yet to be read."""
        sql = "SELECT min(id) FROM raw WHERE id > ? AND (received > ? OR id IN unsorted)"
        found: int | None = self.value(sql, (after_id, since.timestamp()))
        return found

    def last_received(self) -> datetime | None:
        sql = "SELECT received FROM raw WHERE route NOT IN (?, ?) ORDER BY id DESC LIMIT 1"
        received_s = self.value(sql, DESK_ROUTES)
        return None if received_s is None else as_time(int(received_s))

    def has_unread(self) -> bool:
        return bool(self.query("SELECT 1 FROM unsorted LIMIT 1"))

    def count_unread(self) -> int:
        return int(self.value("SELECT count(*) FROM unsorted"))

    def mark_read(self, raws: Sequence[StoredRaw]) -> None:
        self.change("DELETE FROM unsorted WHERE raw_id = ?", *((one.id,) for one in raws))

    def retry(self, delivery_ids: Sequence[int]) -> None:
        """Put quarantined deliveries back in line."""
        ids = [(one,) for one in delivery_ids]
        unclaimed = "id = ? AND message_id IS NULL"
        with self.transaction():
            self.messages.retry(delivery_ids)
            self.change(f"UPDATE delivery SET kind = 'retried' WHERE {unclaimed}", *ids)
            self.change(f"INSERT OR IGNORE INTO unsorted SELECT raw_id FROM delivery WHERE {unclaimed}", *ids)

    def dismiss(self, delivery_ids: Sequence[int]) -> None:
        sql = (
            "INSERT OR IGNORE INTO dismissal"
            " SELECT digest, body FROM delivery JOIN raw ON raw.id = raw_id WHERE delivery.id = ?"
        )
        self.change(sql, *((one,) for one in delivery_ids))

    def copy_decisions(self, source: "Inbox") -> None:
        """What the deliveries alone do not tell."""
        for table in ("released_key", "dismissal"):
            rows = source.query(f"SELECT * FROM {table}")
            self.change(f"INSERT OR IGNORE INTO {table} VALUES (?, ?)", *map(tuple, rows))

    def start_over(self) -> None:
        """Forget all that was worked out. If the work is then cut short, any later run goes on with it."""
        with self.transaction() as connection:
            for table in ("tally", "tally_line", "imported", "filing", "message", "delivery"):
                connection.execute(f"DELETE FROM {table}")
            connection.execute("INSERT OR IGNORE INTO unsorted SELECT id FROM raw")

    def revision(self) -> int:
        """It changes whenever another connection has stored something."""
        return int(self.value("PRAGMA data_version"))
