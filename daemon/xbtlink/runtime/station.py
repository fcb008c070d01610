"""What every stage of a running daemon is handed."""

import asyncio
import contextvars
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import ParamSpec, TypeVar

from xbtlink.runtime.capture import Capture
from xbtlink.runtime.clock import Clock
from xbtlink.runtime.disk import exclusive
from xbtlink.runtime.health import Health
from xbtlink.runtime.settings import StationSettings

P = ParamSpec("P")
R = TypeVar("R")

WORK_LIMIT_S = 300


@dataclass(frozen=True)
class Station:
    settings: StationSettings
    clock: Clock
    health: Health
    capture: Capture
    _worker: ThreadPoolExecutor

    @property
    def state_dir(self) -> Path:
        return self.settings.state_path

    async def work(self, function: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        """Run slow work, such as packing or archiving, on the station's one worker thread, in order."""
        context = contextvars.copy_context()
        with self.health.must_finish("worker", WORK_LIMIT_S):
            return await asyncio.wrap_future(
                self._worker.submit(lambda: context.run(function, *args, **kwargs))
            )


@contextmanager
def open_station(settings: StationSettings, clock: Clock) -> Iterator[Station]:
    """Take the state directory, or refuse if another process has it."""
    # A ship must record whatever its disk does. What comes ashore can wait on its servers.
    lock = exclusive(settings.state_path, patient=settings.role == "ship")
    with lock, ThreadPoolExecutor(1, thread_name_prefix="worker") as worker:
        health = Health(clock)
        capture = Capture(settings.state_path, settings.capture, settings.role, clock, health)
        yield Station(settings, clock, health, capture, worker)
