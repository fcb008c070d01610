"""SQLite that survives a power cut: WAL, synchronous=FULL, and the schema's version in user_version."""

import os
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xbtlink.runtime.closing import Closing
from xbtlink.runtime.disk import make_directory
from xbtlink.runtime.errors import StoreError

Parameters = Sequence[Any] | Mapping[str, Any]


class Database(Closing):
    """One connection, safe to share between threads.

    `migrations[n]` is the SQL that takes version n to n + 1. A released migration is never edited.
    """

    def __init__(self, path: Path, migrations: Sequence[str], *, create: bool = True) -> None:
        if create:
            make_directory(path.parent)
        elif not path.is_file():
            raise StoreError(f"{path}: no such database")
        self.path = path
        self._lock = threading.RLock()
        address = path.absolute().as_uri() + ("?immutable=1" if not create and _is_frozen(path) else "")
        try:
            self._connection = sqlite3.connect(
                address, uri=True, timeout=30, isolation_level=None, check_same_thread=False
            )
        except sqlite3.Error as error:
            raise StoreError(f"{path}: {error}") from error
        self._connection.row_factory = sqlite3.Row
        try:
            self._prepare(migrations)
        except (sqlite3.Error, StoreError) as error:
            self._connection.close()
            raise StoreError(f"{path}: {error}") from error

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All of it is synced to disk on leaving, or none of it. An inner one joins the outer one."""
        with self._lock:
            if self._connection.in_transaction:
                yield self._connection
                return
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                yield self._connection
                self._connection.execute("COMMIT")
            except BaseException:
                self._connection.rollback()
                raise

    def query(self, sql: str, parameters: Parameters = ()) -> list[sqlite3.Row]:
        with self._lock:
            return self._connection.execute(sql, parameters).fetchall()

    def value(self, sql: str, parameters: Parameters = ()) -> Any:
        """The first column of the first row, or None."""
        return next((row[0] for row in self.query(sql, parameters)), None)

    def change(self, sql: str, *rows: Parameters) -> int:
        """Run a statement once for each row of parameters, in one commit. Give the number of rows changed."""
        with self.transaction() as connection:
            return connection.executemany(sql, rows).rowcount

    def _version(self) -> int:
        return int(self.query("PRAGMA user_version")[0][0])

    def _prepare(self, migrations: Sequence[str]) -> None:
        if (version := self._version()) > len(migrations):
            raise StoreError(
                f"it has version {version}, and this xbtlink knows {len(migrations)}: upgrade it"
            )
        self.query("PRAGMA journal_mode=WAL")
        self.query("PRAGMA synchronous=FULL")
        self.query("PRAGMA foreign_keys=ON")
        if version < len(migrations):
            with self.transaction() as connection:
                # Another process may have migrated since the version was read.
                for script in migrations[self._version() :]:
                    for statement in _statements(script):
                        connection.execute(statement)
                connection.execute(f"PRAGMA user_version={len(migrations)}")


def _is_frozen(path: Path) -> bool:
    """A backup, say: nothing has it open, and SQLite cannot make the files beside it that WAL needs."""
    return not os.access(path.parent, os.W_OK) and not path.with_name(f"{path.name}-wal").exists()


def _statements(script: str) -> Iterator[str]:
    """Split a script, since `executescript` would commit the open transaction."""
    statement = ""
    for piece in script.split(";"):
        statement += piece + ";"
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
