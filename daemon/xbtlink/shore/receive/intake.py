"""The one door into a running shore station."""

import asyncio
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from xbtcodecs.times import format_time
from xbtlink.runtime.alarms import AlarmCode, AnyCode
from xbtlink.runtime.station import Station
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.rows import Bookmark, Raw

CAPTURE_CHANNEL = "delivery"


class Intake:
    def __init__(self, station: Station, inbox: Inbox) -> None:
        self.stored = asyncio.Event()
        self._station = station
        self._inbox = inbox

    async def receive(self, *raws: Raw, bookmarks: Sequence[Bookmark] = ()) -> None:
        """When this returns the bytes are on disk, and may be acknowledged. If it raises they may not."""
        for raw in raws:
            notes = {"route": raw.route, "name": raw.name, "refusal": raw.refusal, "sender": raw.sender}
            notes["time"] = format_time(raw.time) if raw.time else None
            stated = {name: note for name, note in notes.items() if note}
            self._station.capture.record(CAPTURE_CHANNEL, "in", raw.data, **stated)
        now, health = self._station.clock.now(), self._station.health
        try:
            # Not on the worker thread, where a backlog of filing would hold up the acknowledgement.
            await asyncio.to_thread(self._inbox.add, raws, now, live=True, bookmarks=bookmarks)
        except (OSError, sqlite3.Error) as error:
            advice = "Free some disk space. What was not stored stays with its sender, and is taken later."
            health.raise_alarm(AlarmCode.INBOX, f"Deliveries cannot be stored: {error}.", advice)
            raise
        if raws:  # a bookmark can fit where a delivery would not
            health.clear_alarm(AlarmCode.INBOX)
        self.stored.set()

    async def bookmark(self, name: str) -> str | None:
        return await asyncio.to_thread(self._inbox.bookmark, name)

    async def bookmarks(self, prefix: str) -> dict[str, str]:
        return await asyncio.to_thread(self._inbox.bookmarks, prefix)


Table = TypeVar("Table")


@dataclass(eq=False)
class Receiver(Generic[Table]):
    """A stage that brings deliveries to the intake, as its table of the configuration says."""

    _name: AnyCode
    _settings: Table
    _station: Station
    _intake: Intake

    def _report(self, state: str, place: str) -> None:
        self._station.health.set_state(self._name, state, place)
        self._station.health.clear_alarm(self._name)
