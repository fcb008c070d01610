"""What the ship's and the shore's watched folders share. They poll, since a share tells of no change."""

import os
import stat
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

# How other programs name a file that they are still writing.
STILL_BEING_WRITTEN = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "~")

# From the names of a folder's subfolders and of its files, those to go on with.
Choose = Callable[[list[str], list[str]], tuple[list[str], list[str]]]


class File(NamedTuple):
    """One state of a file. It is another once the file has changed."""

    path: str
    size: int
    modified_ns: int


def walk(top: str, choose: Choose) -> Iterator[str | OSError]:
    """In order of name, and then the faults."""
    errors: list[OSError] = []
    for folder, subfolders, names in os.walk(top, onerror=errors.append):
        subfolders[:], names = choose(sorted(subfolders), sorted(names))
        yield from (f"{folder}/{name}" for name in names)
    yield from errors


def look_at(paths: Iterable[str | OSError], *, follow_links: bool) -> Iterator[File | OSError]:
    """The regular files among them that are not still being written."""
    for path in paths:
        if isinstance(path, OSError):
            yield path
        elif not path.lower().endswith(STILL_BEING_WRITTEN):
            try:
                status = os.stat(path, follow_symlinks=follow_links)  # noqa: PTH116 (a Path for each is slow)
            except FileNotFoundError:
                continue
            except OSError as error:
                yield error
            else:
                if stat.S_ISREG(status.st_mode):
                    yield File(path, status.st_size, status.st_mtime_ns)


class Settling:
    def __init__(self) -> None:
        self._since_s: dict[File, float] = {}

    def unchanged_for_s(self, files: Iterable[File], now_s: float) -> dict[File, float]:
        """How long each has been seen as it is now. Any other file is forgotten."""
        self._since_s = {file: self._since_s.get(file, now_s) for file in files}
        return {file: now_s - since_s for file, since_s in self._since_s.items()}
