"""Writing files so that a power cut leaves either the old one or the new one."""

import errno
import fcntl
import os
import secrets
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from xbtcodecs.errors import DataError
from xbtlink.runtime.errors import StoreError

UNFINISHED_SUFFIX = ".unfinished"
MAX_FILE_BYTES = 256 << 20  # of a file that must be held in memory whole
_OPEN_AT_ONCE, _SYNCS_AT_ONCE = 128, 8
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


def replace_file(path: Path, data: bytes) -> None:
    """Sync the data under another name, then rename it. The caller syncs the directory."""
    replace_files([(path, data)], path.parent)


def replace_files(files: Sequence[tuple[Path, bytes]], scratch: Path) -> None:
    """As `replace_file`. The unfinished files wait in `scratch`, which must be on the same file system.

    A disk can sync several files together, so threads do that. They would only slow the rest.
    """
    stem = f"{scratch}/.{secrets.token_hex(6)}"
    with ThreadPoolExecutor(_SYNCS_AT_ONCE, thread_name_prefix="sync") as threads:
        for first in range(0, len(files), _OPEN_AT_ONCE):
            batch = files[first : first + _OPEN_AT_ONCE]
            names = [f"{stem}{first + number}{UNFINISHED_SUFFIX}" for number in range(len(batch))]
            try:
                _write_synced(names, [data for _, data in batch], threads)
                for name, (path, _) in zip(names, batch, strict=True):
                    os.replace(name, path)  # noqa: PTH105
            except BaseException:
                for name in names:
                    Path(name).unlink(missing_ok=True)
                raise


def _write_synced(names: Sequence[str], contents: Sequence[bytes], threads: ThreadPoolExecutor) -> None:
    def sync(share: Sequence[BinaryIO]) -> None:
        for file in share:
            os.fsync(file.fileno())

    with ExitStack() as stack:
        files = [stack.enter_context(open(name, "xb")) for name in names]  # noqa: PTH123
        for file, data in zip(files, contents, strict=True):
            file.write(data)
            file.flush()
        own, *others = (files[first::_SYNCS_AT_ONCE] for first in range(min(len(files), _SYNCS_AT_ONCE)))
        syncs = [threads.submit(sync, share) for share in others]
        stack.callback(wait, syncs)  # even after a fault, no file is closed while a thread has it
        sync(own)
        for each in syncs:
            each.result()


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
