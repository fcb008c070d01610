"""The ship's one database. The journal and the outbox share it, so one commit moves a drop between them."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xbtlink.runtime.database import Database, is_damage
from xbtlink.runtime.errors import StoreError

STATE_FILE = "ship.db"

MIGRATIONS = (
    """
    CREATE TABLE counter (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
    INSERT INTO counter VALUES ('sequence', random() & 65535), ('drop', 0);
    CREATE TABLE journal (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        kind TEXT NOT NULL,
        key TEXT NOT NULL,
        ended INTEGER NOT NULL,
        fields TEXT NOT NULL
    );
    CREATE TABLE journal_samples (
        id INTEGER NOT NULL REFERENCES journal ON DELETE CASCADE,
        first INTEGER NOT NULL,
        samples BLOB NOT NULL,
        PRIMARY KEY (id, first)
    );
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        key TEXT NOT NULL,
        is_drop INTEGER NOT NULL,
        state TEXT NOT NULL,
        note TEXT NOT NULL,
        verdict TEXT,
        faults TEXT,
        drop_number INTEGER,
        time REAL,
        message BLOB,
        points INTEGER,
        error_c REAL,
        sequence INTEGER,
        packets_sent INTEGER NOT NULL DEFAULT 0,
        packing TEXT,
        link TEXT,
        sent_at REAL
    );
    CREATE INDEX outbox_by_state ON outbox (state, id);
    CREATE INDEX outbox_by_key ON outbox (key);
    CREATE TABLE usage (day TEXT PRIMARY KEY, bytes INTEGER NOT NULL);
    CREATE TABLE incoming (
        id INTEGER PRIMARY KEY,
        received REAL NOT NULL,
        mtmsn INTEGER NOT NULL,
        data BLOB NOT NULL,
        UNIQUE (mtmsn, data)
    );
    CREATE TABLE seen (name TEXT PRIMARY KEY);
    """,
    """
    ALTER TABLE outbox ADD COLUMN queued_at REAL;
    ALTER TABLE outbox ADD COLUMN revision INTEGER NOT NULL DEFAULT 0;
    UPDATE outbox SET revision = id WHERE is_drop;
    CREATE INDEX outbox_by_revision ON outbox (revision);
    INSERT INTO counter SELECT 'revision', coalesce(max(revision), 0) FROM outbox;
    CREATE TABLE track (time REAL PRIMARY KEY, latitude REAL NOT NULL, longitude REAL NOT NULL) WITHOUT ROWID;
    """,
    """
    CREATE TABLE handover (
        id INTEGER PRIMARY KEY CHECK (id = 1),
        entry_id INTEGER NOT NULL,
        name TEXT NOT NULL,
        message BLOB NOT NULL,
        topic INTEGER NOT NULL,
        message_id INTEGER,
        day TEXT NOT NULL,
        billed INTEGER NOT NULL
    );
    CREATE TABLE logbook (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time REAL NOT NULL,
        kind TEXT NOT NULL,
        origin TEXT NOT NULL,
        value TEXT NOT NULL
    );
    CREATE INDEX logbook_by_kind ON logbook (kind, id);
    CREATE TABLE launch (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        key TEXT NOT NULL UNIQUE,
        after_id INTEGER NOT NULL,
        time REAL,
        latitude REAL,
        longitude REAL,
        is_probe INTEGER NOT NULL,
        failed INTEGER NOT NULL,
        entered TEXT NOT NULL
    );
    CREATE INDEX launch_by_entry ON launch (after_id);
    CREATE TABLE plan_progress (id INTEGER PRIMARY KEY, json BLOB NOT NULL);
    CREATE TABLE doubt (key TEXT PRIMARY KEY, sentence TEXT NOT NULL, settled INTEGER NOT NULL);
    CREATE TABLE detail (
        key TEXT PRIMARY KEY,  -- the drop's
        stated TEXT NOT NULL,  -- its details, as JSON
        revision INTEGER NOT NULL DEFAULT 0,
        noted_at REAL NOT NULL,
        outbox_id INTEGER NOT NULL,  -- the form of the drop that they are to name
        told_in TEXT  -- the outbox's key for the message that has them
    );
    CREATE INDEX detail_untold ON detail (outbox_id) WHERE told_in IS NULL;
    CREATE TABLE told_voyage (id INTEGER PRIMARY KEY, times INTEGER NOT NULL, drops INTEGER NOT NULL);
    """,
    """
    ALTER TABLE outbox ADD COLUMN had INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE sent_whole (outbox_id INTEGER PRIMARY KEY);  -- by broadband, after it went thinned
    CREATE TABLE request (
        incoming_id INTEGER PRIMARY KEY REFERENCES incoming,
        time REAL NOT NULL,
        verdict TEXT NOT NULL,
        number INTEGER UNIQUE,  -- none for one that failed the checks
        kind TEXT,
        unsent INTEGER NOT NULL DEFAULT 0,
        status BLOB NOT NULL DEFAULT x'',
        urgent INTEGER NOT NULL DEFAULT 0,
        tellings INTEGER NOT NULL DEFAULT 0  -- how many more tallies are to have its answer
    );
    CREATE INDEX request_to_tell ON request (incoming_id) WHERE tellings > 0;
    CREATE TABLE tally_line (
        serial INTEGER PRIMARY KEY,
        key TEXT NOT NULL,
        withdraws INTEGER NOT NULL,
        noted_at REAL NOT NULL,
        fate TEXT NOT NULL,
        number INTEGER NOT NULL,
        minute REAL,
        checksum INTEGER,
        replaces INTEGER
    );
    CREATE INDEX tally_line_by_key ON tally_line (key);
    """,
)


def open_state(
    state_dir: Path, *, create: bool = True, read_only: bool = False, patient: bool = False
) -> Database:
    return Database(state_dir / STATE_FILE, MIGRATIONS, create=create, read_only=read_only, patient=patient)


def shows_damage(error: BaseException) -> bool:
    """To a database's pages, or to a profile within them, which SQLite cannot see."""
    return is_damage(error) or (isinstance(error, StoreError) and isinstance(error.__cause__, zlib.error))


def is_storage_fault(error: BaseException) -> bool:
    """Whether the work may succeed once the disk has room or a damaged database has been rebuilt."""
    return isinstance(error, OSError | sqlite3.OperationalError) or shows_damage(error)


@contextmanager
def unless_storage_fails() -> Iterator[None]:
    """For work that can be done without. The stages that cannot do without the disk raise the alarm."""
    try:
        yield
    except Exception as error:
        if not is_storage_fault(error):
            raise
