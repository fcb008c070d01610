"""SQLite that survives a power cut: WAL, synchronous=FULL, and the schema's version in user_version."""

import os
import shutil
import sqlite3
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from xbtlink.runtime.closing import Closing
from xbtlink.runtime.disk import make_directory
from xbtlink.runtime.errors import StoreError

Parameters = Sequence[Any] | Mapping[str, Any]


class Database(Closing):
    """One connection, safe to share between threads. A call may wait for the disk: make none on the loop.

    `migrations[n]` is the SQL that takes version n to n + 1. A released migration is never edited.
    It can call the `functions` by their names. With `read_only` the file is left as it is, so it may be a
    backup, or an older daemon's: an older version is migrated in a private copy.
    A `patient` one that cannot be opened, as on a disk that takes no write, is tried again at each use.
    """

    def __init__(
        self,
        path: Path,
        migrations: Sequence[str],
        *,
        create: bool = True,
        read_only: bool = False,
        patient: bool = False,
        functions: Sequence[Callable[..., Any]] = (),
    ) -> None:
        self._create = create and not read_only
        if not self._create and not path.is_file():
            raise StoreError(f"{path}: no such database")
        self.path = path
        self._migrations = migrations
        self._read_only = read_only
        self._functions = functions
        self._lock = threading.RLock()
        self._opened: sqlite3.Connection | None = None
        self._inode: int | None = None
        try:
            self._open()
        except OSError:
            if not patient:
                raise
        except sqlite3.Error as error:
            if not patient:
                raise StoreError(f"{path}: {error}") from error

    def close(self) -> None:
        with self._lock:
            if self._opened:
                self._opened.close()

    def find_damage(self, *, thorough: bool = True) -> str | None:
        """What is wrong with the file. An open connection may not notice, since it has pages in memory."""
        with self._lock:
            if self._opened and _inode(self.path) != self._inode:
                return "it was removed"
            return find_damage(self.path, thorough=thorough)

    def start_afresh(self) -> Path:
        """Set the file aside and give its new name. The next use makes an empty database."""
        with self._lock:
            aside = set_aside(self.path)
            self.close()
            self._opened = None
            return aside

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
        rows = self.query(sql, parameters)
        return rows[0][0] if rows else None

    def change(self, sql: str, *rows: Parameters) -> int:
        """Run a statement once for each row of parameters, in one commit. Give the number of rows changed."""
        with self._lock:
            if self._connection.in_transaction:  # as most are, and joining it costs more than the statement
                return self._connection.executemany(sql, rows).rowcount
            with self.transaction() as connection:
                return connection.executemany(sql, rows).rowcount

    @property
    def _connection(self) -> sqlite3.Connection:
        return self._opened or self._open()

    def _open(self) -> sqlite3.Connection:
        if self._create:
            make_directory(self.path.parent)
        self._opened = _connect(self.path) if self._create else _connect_to_existing(self.path)
        try:
            self._prepare(self._migrations)
        except BaseException:
            self._opened.close()
            self._opened = None
            raise
        self._inode = _inode(self.path)
        return self._opened

    def _version(self) -> int:
        return int(self.query("PRAGMA user_version")[0][0])

    def _prepare(self, migrations: Sequence[str]) -> None:
        if (version := self._version()) > len(migrations):
            raise StoreError(
                f"{self.path}: it has version {version}, and this xbtlink knows {len(migrations)}: upgrade it"
            )
        if not self._read_only:
            self.query("PRAGMA journal_mode=WAL")
            self.query("PRAGMA synchronous=FULL")
        elif version < len(migrations):
            self._opened = _private_copy(self._connection)
        self.query("PRAGMA foreign_keys=ON")
        if version < len(migrations):
            for function in self._functions:
                self._connection.create_function(function.__name__, -1, function)
            with self.transaction() as connection:
                # Another process may have migrated since the version was read.
                for script in migrations[self._version() :]:
                    for statement in _statements(script):
                        connection.execute(statement)
                connection.execute(f"PRAGMA user_version={len(migrations)}")
        if self._read_only:
            self.query("PRAGMA query_only=ON")


def is_damage(error: BaseException) -> bool:
    """As opposed to a disk that is full, or a database that is busy."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def find_damage(path: Path, *, thorough: bool = True) -> str | None:
    """What is wrong with a database; None if nothing is, or if it is absent or cannot be looked at now.

    Unless `thorough`, only its first page is read.
    """
    if not path.is_file():
        return None
    if not path.stat().st_size:
        return "it is empty"
    # With no WAL the file is whole by itself, and a look at it should leave nothing beside it.
    how = "mode=ro" if _wal(path).exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{how}", uri=True, timeout=30)) as probe:
            probe.execute("SELECT count(*) FROM sqlite_master").fetchall()
            found = probe.execute("PRAGMA quick_check(1)").fetchall()[0][0] if thorough else "ok"
    except sqlite3.Error as error:
        return str(error) if is_damage(error) else None
    return None if found == "ok" else str(found).splitlines()[-1]


def set_aside(path: Path) -> Path:
    """Rename a damaged database, with the files that belong to it, and give its new name."""
    stamp = f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    aside, count = path.with_name(stamp), 1
    while aside.exists():
        count += 1
        aside = path.with_name(f"{stamp}-{count}")
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


def _wal(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def _connect(path: Path | None, options: str = "") -> sqlite3.Connection:
    """With no path, to a temporary database that goes when it is closed."""
    address = path.absolute().as_uri() + options if path else ""
    connection = sqlite3.connect(address, uri=True, timeout=30, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    return connection


def _connect_to_existing(path: Path) -> sqlite3.Connection:
    """In a read-only folder, such as a backup's, SQLite cannot make the two files that WAL needs."""
    if os.access(path.parent, os.W_OK) or (_wal(path).exists() and Path(f"{path}-shm").exists()):
        return _connect(path)
    if not _wal(path).exists():
        return _connect(path, "?immutable=1")
    with tempfile.TemporaryDirectory() as folder:
        for part in (path, _wal(path)):  # the second has the last commits
            shutil.copyfile(part, Path(folder, part.name))
        return _private_copy(_connect(Path(folder, path.name)))


def _private_copy(connection: sqlite3.Connection) -> sqlite3.Connection:
    with closing(connection):
        connection.backup(copy := _connect(None))
    return copy


def _statements(script: str) -> Iterator[str]:
    """Split a script, since `executescript` would commit the open transaction."""
    statement = ""
    for piece in script.split(";"):
        statement += piece + ";"
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
