"""Writing files so that a power cut leaves either the old one or the new one."""

import errno
import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from xbtcodecs.errors import DataError
from xbtlink.runtime.errors import StoreError

UNFINISHED_SUFFIX = ".unfinished"
MAX_FILE_BYTES = 256 << 20  # of a file that must be held in memory whole
_NO_WRITE = (errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EACCES, errno.EPERM)


def sync_directory(directory: Path) -> None:
    with _opened(directory) as descriptor:
        os.fsync(descriptor)


def make_directory(directory: Path) -> None:
    """Create a directory and its parents, and sync each new entry."""
    if not directory.is_dir():
        make_directory(directory.parent)
        directory.mkdir(exist_ok=True)
        sync_directory(directory.parent)


def replace_file(path: Path, data: bytes, *, scratch: Path | None = None) -> None:
    """Sync the data under another name, then rename it. The caller syncs the directory.

    `scratch` is where the unfinished file waits; it must be on the same file system.
    """
    unfinished = (scratch or path.parent) / f".{secrets.token_hex(6)}{UNFINISHED_SUFFIX}"
    try:
        with unfinished.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except BaseException:
        unfinished.unlink(missing_ok=True)
        raise


def write_atomically(path: Path, data: bytes) -> None:
    make_directory(path.parent)
    replace_file(path, data)
    sync_directory(path.parent)


@contextmanager
def exclusive(state_dir: Path, *, patient: bool = False) -> Iterator[None]:
    """Hold a state directory against other processes. The kernel lets go when this one ends, however.

    If `patient`, a disk that takes no write is no obstacle: the locks that are there are taken.
    """
    with ExitStack() as stack:
        # Two locks, so that `is_held` can probe one without turning away a daemon that is starting.
        for name, how in (("lock", fcntl.LOCK_EX | fcntl.LOCK_NB), ("running", fcntl.LOCK_EX)):
            path = state_dir / name
            try:
                make_directory(state_dir)
                file = stack.enter_context(path.open("a"))
            except OSError as error:
                if not patient or error.errno not in _NO_WRITE:
                    raise
                if not os.access(path, os.R_OK):
                    continue
                file = stack.enter_context(path.open())
            try:
                fcntl.flock(file, how)
            except BlockingIOError:
                raise StoreError(f"{state_dir}: another xbtlink is using this state directory") from None
        yield


def is_held(state_dir: Path) -> bool:
    return is_locked(state_dir / "running")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """A sign to other processes, on a file or a directory, that works on a disk that takes no write."""
    with _opened(path) as descriptor:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield


def is_locked(path: Path) -> bool:
    try:
        with _opened(path) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except BlockingIOError:
        return True
    return False


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def check_size(size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise DataError(f"over {MAX_FILE_BYTES >> 20} MiB, the most that is read from one file")
