"""Deliveries that are files: mail, mbox, Maildir, saved attachments and listings."""

import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from xbtcodecs.deliveries import mbox
from xbtcodecs.deliveries.formats import MAX_BYTES
from xbtlink.archive.catalogue import CATALOGUE_FILE
from xbtlink.runtime.folders import walk
from xbtlink.shore.store.rows import Raw, within_limit


def find_files(path: Path) -> Iterator[str | OSError]:
    """The file itself, or those under a folder in order of name. Hidden files and archives are left out."""
    if not path.is_dir():
        yield str(path)
        return
    for found in walk(str(path), _choose):
        if isinstance(found, OSError) or os.path.isfile(found):  # noqa: PTH113 (a Path for each is slow)
            yield found


def _choose(subfolders: list[str], names: list[str]) -> tuple[list[str], list[str]]:
    if CATALOGUE_FILE in names:
        return [], []
    if {"cur", "new"} <= set(subfolders):
        # A Maildir: the rest is the server's bookkeeping and unfinished mail. Its subfolders have dots.
        return [name for name in subfolders if name != "tmp"], []
    return [name for name in subfolders if name[0] != "."], [name for name in names if name[0] != "."]


def read_file(path: str, route: str, time: datetime | None = None) -> Iterator[Raw | OSError]:
    """One raw delivery, or one for each mail of an mbox, which may be of any size.

    A file that cannot be read gives its error, so that the caller can tell it from a fault in storing.
    """
    try:
        yield from _read(path, route, time)
    except OSError as error:
        yield error


def _read(path: str, route: str, time: datetime | None) -> Iterator[Raw]:
    with Path(path).open("rb") as file:
        if mbox.recognise(file.peek(200)):
            mails = mbox.split(iter(lambda: file.readline(1 << 16), b""), MAX_BYTES)
            for number, mail in enumerate(mails, start=1):
                yield within_limit(Raw(mail, route, f"{path}, mail {number}" if number > 1 else path, time))
        else:
            size_bytes = os.fstat(file.fileno()).st_size  # 0 for a pipe
            yield within_limit(Raw(file.read(min(size_bytes or MAX_BYTES, MAX_BYTES) + 1), route, path, time))
