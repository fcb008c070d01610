"""The database of the series archive, how a sample lies in a row, and how two at one time are merged."""

import sqlite3

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats

MIGRATIONS = (
    """
    CREATE TABLE series (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        folder TEXT NOT NULL UNIQUE COLLATE NOCASE,
        period TEXT NOT NULL,  -- what one file holds: D, a day, or M, a month
        latitude REAL,
        longitude REAL,
        comment TEXT,
        attributes TEXT NOT NULL
    );
    CREATE TABLE variable (
        series INTEGER NOT NULL REFERENCES series,
        place INTEGER NOT NULL,
        fields TEXT NOT NULL,
        PRIMARY KEY (series, place)
    );
    -- `cells` has a little-endian double and a flag byte for each variable, in order of place. It may stop
    -- early. Of two samples at one time, that of higher rank prevails, or else the later.
    CREATE TABLE sample (
        series INTEGER NOT NULL REFERENCES series,
        time_ms INTEGER NOT NULL,
        rank INTEGER NOT NULL,
        cells BLOB NOT NULL,
        PRIMARY KEY (series, time_ms)
    ) WITHOUT ROWID;
    CREATE TABLE superseded (
        series INTEGER NOT NULL REFERENCES series,
        time_ms INTEGER NOT NULL,
        cells BLOB NOT NULL,
        UNIQUE (series, time_ms, cells)
    );
    -- The last edit of a value prevails. A null value or flag stands for the original one.
    CREATE TABLE edit (
        id INTEGER PRIMARY KEY,
        series INTEGER NOT NULL REFERENCES series,
        time_ms INTEGER NOT NULL,
        variable TEXT NOT NULL,
        original REAL,
        value REAL,
        flag INTEGER,
        note TEXT NOT NULL,
        made TEXT NOT NULL
    );
    -- The days and months whose files are behind the database.
    CREATE TABLE stale (
        series INTEGER NOT NULL REFERENCES series,
        period TEXT NOT NULL,
        PRIMARY KEY (series, period)
    );
    """,
)

CELL = np.dtype([("value", "<f8"), ("flag", "u1")])
_EMPTY = np.array((np.nan, 0), dtype=CELL).tobytes()


def empty_cells(rows: int, width: int) -> NDArray[np.void]:
    return np.frombuffer(bytearray(_EMPTY * (rows * width)), dtype=CELL).reshape(rows, width)


def unpack_cells(rows: list[bytes], width: int) -> NDArray[np.void]:
    data = bytearray().join(row + _EMPTY * (width - len(row) // CELL.itemsize) for row in rows)
    return np.frombuffer(data, dtype=CELL).reshape(len(rows), width)


def _same(first: Floats, second: Floats) -> NDArray[np.bool_]:
    """Allowing for a trip through a format of 32-bit reals."""
    return np.isclose(first, second, rtol=1e-6, atol=0, equal_nan=True)


def merge(
    connection: sqlite3.Connection, series: int, time_ms: int, rank: int, new: NDArray[np.void], whole: bool
) -> str:
    """Store one sample, and say whether it was new, known, replaced another or was outranked."""
    key, data = (series, time_ms), new.tobytes()
    if connection.execute("INSERT OR IGNORE INTO sample VALUES (?, ?, ?, ?)", (*key, rank, data)).rowcount:
        return "new"
    query = "SELECT rank, cells FROM sample WHERE series = ? AND time_ms = ?"
    old_rank, old_data = connection.execute(query, key).fetchone()
    if old_data == data and rank <= old_rank:
        return "known"
    old = unpack_cells([old_data], len(data) // CELL.itemsize)[0]
    winner, loser = (new.copy(), old) if rank >= old_rank else (old.copy(), new)
    agree, gaps = _same(old["value"], new["value"]), np.isnan(winner["value"])
    winner["value"][agree] = old["value"][agree]
    winner["flag"][agree] = np.where(winner["flag"] > 0, winner["flag"], loser["flag"])[agree]
    if not whole:
        winner[gaps & ~agree] = loser[gaps & ~agree]
        agree |= gaps | np.isnan(loser["value"])
    connection.execute(
        "REPLACE INTO sample VALUES (?, ?, ?, ?)", (*key, max(rank, old_rank), winner.tobytes())
    )
    if agree.all():
        return "known" if winner.tobytes() == old.tobytes() else "new"
    connection.execute("INSERT OR IGNORE INTO superseded VALUES (?, ?, ?)", (*key, loser.tobytes()))
    return "replaced" if rank >= old_rank else "outranked"
