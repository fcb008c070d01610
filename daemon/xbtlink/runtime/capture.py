"""A record of the bytes that a daemon takes in and puts out, from which `replay` rebuilds its profiles.

A capture file is JSON Lines: a header, then one record a line. docs/reference/stored-data.md has the fields.
Capturing is a witness and never an obstacle: when it cannot write, it drops records and raises an alarm.
"""

import asyncio
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO, Literal

import aiofiles

from xbtcodecs.errors import DataError
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.clock import Clock
from xbtlink.runtime.health import Health
from xbtlink.runtime.settings import CaptureSettings

FORMAT = "xbtlink-capture"
VERSION = 1
FOLDER = "captures"
FLUSH_INTERVAL_S = 0.5
MAX_BUFFER_BYTES = 32 << 20
MAX_LINE_BYTES = 128 << 20

Direction = Literal["in", "out"]


@dataclass(frozen=True)
class Header:
    role: str
    context: Mapping[str, Any]  # what replay needs besides the bytes, such as the call sign


@dataclass(frozen=True)
class CaptureRecord:
    time: datetime
    monotonic_s: float
    channel: str
    direction: Direction
    data: bytes
    notes: Mapping[str, Any] = field(default_factory=dict)


class Capture:
    def __init__(self, state_dir: Path, settings: CaptureSettings, role: str, clock: Clock, health: Health):
        self.context: dict[str, Any] = {}  # goes into each file's header; never a secret
        self._directory = state_dir / FOLDER
        self._settings = settings
        self._role = role
        self._clock = clock
        self._health = health
        self._lines: list[bytes] = []
        self._buffered_bytes = 0
        self._waiting = asyncio.Event()
        self._path: Path | None = None
        self._file_bytes = 0

    def record(self, channel: str, direction: Direction, data: bytes, **notes: Any) -> None:
        """Note some bytes. Call it on the event loop; it does not block."""
        if not self._settings.enabled or self._buffered_bytes > MAX_BUFFER_BYTES:
            return
        fields = {
            "time": round(self._clock.now().timestamp(), 3),
            "monotonic": round(self._clock.monotonic(), 3),
            "channel": channel,
            "direction": direction,
            "data": data.decode("latin-1"),
        }
        self._lines.append(line := _line(fields | {"notes": notes} if notes else fields))
        self._buffered_bytes += len(line)
        self._waiting.set()

    async def run(self) -> None:
        while True:
            await self._waiting.wait()
            await self._clock.sleep(FLUSH_INTERVAL_S)
            # A stop must not abandon lines that have already left the buffer.
            flushing = asyncio.ensure_future(self.flush())
            try:
                await asyncio.shield(flushing)
            finally:
                await flushing

    async def flush(self) -> None:
        self._waiting.clear()
        data, self._lines, self._buffered_bytes = b"".join(self._lines), [], 0
        if not data:
            return
        try:
            if self._path is None or self._file_bytes + len(data) > self._settings.file_mb * 1e6:
                self._path, self._file_bytes = await asyncio.to_thread(self._rotate), 0
                header = {"format": FORMAT, "version": VERSION, "role": self._role, "context": self.context}
                data = _line(header) + data
            async with aiofiles.open(self._path, "ab") as file:
                await file.write(data)
            self._file_bytes += len(data)
        except OSError as error:
            self._path = None  # the file may end in half a line, so start another
            self._health.raise_alarm(
                AlarmCode.CAPTURE, f"Cannot write the capture: {error}", "Free some disk space."
            )
        else:
            self._health.clear_alarm(AlarmCode.CAPTURE)

    def _rotate(self) -> Path:
        """Make room for one more file, oldest out first, and name it. Numbers order files; clocks lie."""
        self._directory.mkdir(parents=True, exist_ok=True)
        files = sorted(path for path in self._directory.glob("*.capture") if re.match(r"\d{8}-", path.name))
        number = int(files[-1].name[:8]) + 1 if files else 1
        room_bytes = (self._settings.total_mb - self._settings.file_mb) * 1e6
        for path in reversed(files):
            room_bytes -= path.stat().st_size
            if room_bytes < 0:
                path.unlink()
        return self._directory / f"{number:08d}-{self._role}-{self._clock.now():%Y%m%dT%H%M%SZ}.capture"


def _line(fields: Mapping[str, Any]) -> bytes:
    return json.dumps(fields, separators=(",", ":")).encode() + b"\n"


def read_header(file: BinaryIO) -> Header:
    try:
        fields = json.loads(file.readline(1 << 20))
        name, version = fields["format"], int(fields["version"])
    except (ValueError, KeyError, TypeError, RecursionError):
        name, version = None, 0
    if name != FORMAT:
        raise DataError("not an xbtlink capture: its first line is not a capture header")
    if version > VERSION:
        raise DataError(f"the capture has version {version}, and this xbtlink knows {VERSION}: upgrade it")
    if fields.get("role") not in ("ship", "shore") or not isinstance(fields.get("context"), dict):
        raise DataError("the capture's header needs a role, ship or shore, and a context")
    return Header(fields["role"], fields["context"])


def read_records(file: BinaryIO) -> Iterator[CaptureRecord | DataError]:
    """The records after the header, and an error for each damaged line.

    A last line that a power cut left unfinished is not an error.
    """
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), b""), start=2):
        try:
            fields = json.loads(line)
            yield CaptureRecord(
                datetime.fromtimestamp(fields["time"], UTC),
                float(fields["monotonic"]),
                str(fields["channel"]),
                "out" if fields["direction"] == "out" else "in",
                fields["data"].encode("latin-1"),
                dict(fields.get("notes", {})),
            )
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, OSError, RecursionError):
            if line.endswith(b"\n") and line.strip():
                yield DataError(f"line {number}: not a capture record")
