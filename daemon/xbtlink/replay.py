"""Feeding capture files to the ship's or the shore's pipeline."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Protocol

from xbtcodecs.errors import DataError
from xbtlink.runtime.capture import FOLDER, CaptureRecord, Header, read_header, read_records
from xbtlink.runtime.progress import track
from xbtlink.runtime.settings import STATE_FOLDER
from xbtlink.ship.replay import ShipReplay
from xbtlink.shore.replay import ShoreReplay


class Problems(Protocol):
    def add(self, name: object, cause: Exception | str) -> None: ...

    def guard(self, name: object) -> AbstractContextManager[None]: ...


class Pace:
    """Holds records back to `speed` times the rate at which they were captured."""

    def __init__(self, speed: float | None, sleep: Callable[[float], None] = time.sleep) -> None:
        self._speed = speed
        self._sleep = sleep
        self._last_s: float | None = None

    def wait_for(self, record: CaptureRecord) -> None:
        # The monotonic clock starts again with the computer, so a step back is no wait.
        if self._speed and self._last_s is not None and record.monotonic_s > self._last_s:
            self._sleep((record.monotonic_s - self._last_s) / self._speed)
        self._last_s = record.monotonic_s


def replay_captures(paths: Sequence[Path], archive_dir: Path, pace: Pace, problems: Problems) -> int:
    """Give the number of profiles archived. Files with the same header are one stream, as after rotation."""
    archived = 0
    for header, files in _streams(paths, problems):
        with problems.guard(files[0]), ExitStack() as stack:
            replay: ShipReplay | ShoreReplay
            if header.role == "ship":
                replay = stack.enter_context(ShipReplay(archive_dir, header.context))
            else:
                replay = stack.enter_context(ShoreReplay(archive_dir, header.context))
            for path, record in track(_records(files, problems), "Replaying"):
                pace.wait_for(record)
                try:
                    replay.feed(record)
                except DataError as error:
                    problems.add(path, error)
            replay.finish()
            archived += replay.archived
    return archived


def _streams(paths: Sequence[Path], problems: Problems) -> list[tuple[Header, list[Path]]]:
    streams: list[tuple[Header, list[Path]]] = []
    for path in (file for given in paths for file in _files(given, problems)):
        with problems.guard(path), path.open("rb") as file:
            header = read_header(file)
            if not streams or streams[-1][0] != header:
                streams.append((header, []))
            streams[-1][1].append(path)
    return streams


def _files(path: Path, problems: Problems) -> list[Path]:
    """A folder stands for its captures, and so does the archive or state directory above it."""
    if not path.is_dir():
        return [path]
    for folder in (path, path / FOLDER, path / STATE_FOLDER / FOLDER):
        if files := sorted(folder.glob("*.capture")):
            return files
    problems.add(path, "the folder holds no capture")
    return []


def _records(files: Sequence[Path], problems: Problems) -> Iterator[tuple[Path, CaptureRecord]]:
    for path in files:
        with problems.guard(path), path.open("rb") as file:
            read_header(file)
            for record in read_records(file):
                if isinstance(record, DataError):
                    problems.add(path, record)
                else:
                    yield path, record
