"""A station's disk, which can fill, turn read-only, be slow, or stop at a chosen write as in a kill.

It stands below the product, in `sqlite3.connect` and the calls that make files, so it holds for any store.
"""

import builtins
import errno
import io
import os
import sqlite3
import threading
from contextlib import ExitStack

from tests.support.stillness import parked

_WRITING_SQL = ("INSERT", "UPDATE", "DELETE", "REPLACE", "CREATE", "ALTER", "DROP")
_SQLITE_FAULTS = {
    errno.ENOSPC: (sqlite3.SQLITE_FULL, "database or disk is full"),
    errno.EROFS: (sqlite3.SQLITE_READONLY, "attempt to write a readonly database"),
}
_MOST_THREADS = 50
_STALLED_AFTER_S = 20  # real seconds


class Disk:
    def __init__(self, folder):
        self.folder = folder
        self.fault = None  # the errno of every write
        self.locked_folder = None  # in which nothing can be made
        self.writes_left = None  # until the instant of a kill, after which nothing reaches the disk
        self.is_slow = False  # each commit then lasts until the clock next moves
        self.stalled_the_loop = False
        self._clock_moved = threading.Event()

    @property
    def is_dead(self):
        return self.writes_left == 0

    def finish_commits(self):
        moved, self._clock_moved = self._clock_moved, threading.Event()
        moved.set()

    def check_file(self, path, needs_room=True):
        if self.locked_folder and path.startswith(str(self.locked_folder)):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
        if (fault := errno.EROFS if self.is_dead else self.fault) and (needs_room or fault != errno.ENOSPC):
            raise OSError(fault, os.strerror(fault), path)

    def check_database(self):
        if fault := errno.EROFS if self.is_dead else self.fault:
            error = sqlite3.OperationalError(_SQLITE_FAULTS[fault][1])
            error.sqlite_errorcode = _SQLITE_FAULTS[fault][0]
            raise error

    def count_write(self):
        if self.writes_left:
            self.writes_left -= 1

    def commit(self):
        self.check_database()
        if self.is_slow:
            self._wait_for_the_clock()
        self.count_write()

    def _wait_for_the_clock(self):
        with ExitStack() as marks:
            for _ in range(_MOST_THREADS):  # other threads may be queued behind this one
                marks.enter_context(parked())
            # The loop moves the clock, so it cannot if it is itself waiting for this commit.
            if not self._clock_moved.wait(_STALLED_AFTER_S):
                self.stalled_the_loop, self.is_slow = True, False


def install(monkeypatch, disks):
    """Put the disks under this process."""

    def disk_of(path):
        name = os.fspath(path) if isinstance(path, str | os.PathLike) else ""
        return next((disk for disk in disks if f"{disk.folder}/" in name), None)

    class Connection(sqlite3.Connection):
        disk = None
        has_written = False

        def execute(self, sql, *values):
            self._check(sql)
            return super().execute(sql, *values)

        def executemany(self, sql, *values):
            self._check(sql)
            return super().executemany(sql, *values)

        def _check(self, sql):
            if self.disk and sql.lstrip().upper().startswith(_WRITING_SQL):
                self.disk.check_database()
                self.has_written = True
            elif sql == "COMMIT" and self.has_written:
                self.has_written = False
                self.disk.commit()

    connect, open_file, replace, mkdir = sqlite3.connect, io.open, os.replace, os.mkdir

    def connecting(address, *arguments, **options):
        connection = connect(address, *arguments, factory=Connection, **options)
        connection.disk = disk_of(address)
        return connection

    def opening(path, mode="r", *arguments, **options):
        if set(mode) & set("wxa+") and (disk := disk_of(path)):
            disk.check_file(str(path), needs_room=bool(set(mode) & set("wx")))
        return open_file(path, mode, *arguments, **options)

    def replacing(source, target, **options):
        if disk := disk_of(target):
            disk.check_file(str(target), needs_room=False)
            if not str(target).endswith("health.json"):  # which would take up most of the kills
                disk.count_write()
        replace(source, target, **options)

    def making(path, *arguments, **options):
        if (disk := disk_of(path)) and not os.path.isdir(path):  # noqa: PTH112
            disk.check_file(str(path))
        mkdir(path, *arguments, **options)

    monkeypatch.setattr(sqlite3, "connect", connecting)
    monkeypatch.setattr(io, "open", opening)
    monkeypatch.setattr(builtins, "open", opening)
    monkeypatch.setattr(os, "replace", replacing)
    monkeypatch.setattr(os, "mkdir", making)
