"""Waking the stages that wait for something to do."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager


class Wakeup:
    """Each listener has its own event, so none can clear another's."""

    def __init__(self) -> None:
        self._events: list[asyncio.Event] = []

    @contextmanager
    def listen(self) -> Iterator[asyncio.Event]:
        self._events.append(event := asyncio.Event())
        try:
            yield event
        finally:
            self._events.remove(event)

    def wake_all(self) -> None:
        for event in self._events:
            event.set()
