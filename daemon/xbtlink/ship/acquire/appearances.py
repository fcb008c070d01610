"""When each file in the recorder's folder appeared or changed, and whether it did so alone. No I/O."""

import re
from collections import defaultdict
from pathlib import PurePosixPath
from typing import NamedTuple

from xbtlink.runtime.folders import File

WATCHING_S = 120  # after a longer break between two looks, a new file may have been there for a while
_BEFORE_THE_START_S = 2
_TSK_ENDINGS = "_(1m|all)$"  # of the two files that its recorders write for a drop


class Appearance(NamedTuple):
    monotonic_s: float
    alone: bool  # and while the folder was being watched


class Appearances:
    def __init__(self, start_s: float) -> None:
        self._start_s: float | None = start_s - _BEFORE_THE_START_S  # until the first look
        self._looked_s: float | None = None
        self._files: set[File] = set()
        self._unread: dict[str, Appearance] = {}  # by path

    def note(self, files: list[File], now_s: float, settle_s: float) -> None:
        """One drop may be saved in several formats. Two names with one suffix are two drops, or a copying."""
        new = [file for file in files if file not in self._files]
        watching = self._looked_s is not None and now_s - self._looked_s <= WATCHING_S + settle_s
        paths = {file.path for file in files}
        self._unread = {path: seen for path, seen in self._unread.items() if path in paths}
        for file in new:
            earlier = self._unread.get(file.path)  # of a file that is still being written
            alone = watching and (earlier is None or earlier.alone)
            self._unread[file.path] = Appearance(now_s if self._start_s is None else self._start_s, alone)
        by_suffix = defaultdict(list)
        for path in map(PurePosixPath, self._unread):
            if now_s - self._unread[str(path)].monotonic_s <= settle_s:
                by_suffix[path.suffix.lower()].append(path)
        for together in by_suffix.values():
            if len({re.sub(_TSK_ENDINGS, "", path.stem) for path in together}) > 1:
                for path in together:
                    self._unread[str(path)] = self._unread[str(path)]._replace(alone=False)
        self._files, self._looked_s, self._start_s = set(files), now_s, None

    def look_failed(self) -> None:
        self._looked_s = self._start_s = None

    def of(self, file: File) -> Appearance | None:
        """None for a file that has been dealt with, and has not changed since."""
        return self._unread.get(file.path)

    def forget(self, file: File) -> None:
        self._unread.pop(file.path, None)
