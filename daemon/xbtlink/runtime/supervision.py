"""Nothing ends the daemon: a stage that fails is waited for, by class of fault, and started again."""

import asyncio
import errno
import signal
import sqlite3
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass

import structlog

from xbtcodecs.errors import XbtError
from xbtlink.runtime.alarms import AlarmCode, AnyCode
from xbtlink.runtime.errors import ConfigError, DeviceError
from xbtlink.runtime.housekeeping import keep_house, notify_systemd, save_health
from xbtlink.runtime.station import Station

log = structlog.get_logger()

RETRY_AFTER_S = (1, 2, 5, 10, 30, 60)
LASTING_RETRY_AFTER_S = 300
FAILURES_BEFORE_ALARM = 3
STEADY_AFTER_S = 120
STOP_WITHIN_S = 3


@dataclass(frozen=True)
class Stage:
    """`run` opens what it needs and works until it fails or is cancelled. It is safe to run again.

    The stage's alarm has its name. It clears after two steady minutes, or when the stage clears it.
    """

    name: AnyCode
    run: Callable[[], Awaitable[None]]
    advice: str = "If this goes on, send the log to your technician."
    max_retry_after_s: float = LASTING_RETRY_AFTER_S
    clears_own_alarm: bool = False  # for a stage that runs on while its work fails


async def supervise(stage: Stage, station: Station) -> None:
    clock, health = station.clock, station.health
    failures = 0

    def steady() -> None:
        nonlocal failures
        failures = 0
        if not stage.clears_own_alarm:
            health.clear_alarm(stage.name)

    while True:
        cancel_steady = clock.call_later(STEADY_AFTER_S, steady)
        try:
            await stage.run()
            fault = DeviceError("it closed")
        except Exception as error:
            fault = _classify(stage, error)
        finally:
            cancel_steady()
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError  # clean-up failed during a stop, which must still stop it
        wait_s = (
            LASTING_RETRY_AFTER_S if fault.lasting else RETRY_AFTER_S[min(failures, len(RETRY_AFTER_S) - 1)]
        )
        failures += 1
        health.set_state(stage.name, "down", str(fault))
        if fault.lasting or failures >= FAILURES_BEFORE_ALARM:
            health.raise_alarm(
                stage.name, f"{stage.name} is not working: {fault}", fault.advice or stage.advice
            )
        await clock.sleep(min(wait_s, stage.max_retry_after_s))


def _classify(stage: Stage, error: Exception) -> DeviceError:
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, DeviceError):
        return error
    if isinstance(error, ConfigError):
        return DeviceError(str(error), advice="Correct the configuration.", lasting=True)
    if _is_full_disk(error):
        return DeviceError("the disk is full", advice="Free some disk space. Work resumes by itself.")
    if not isinstance(error, OSError | EOFError | sqlite3.OperationalError | XbtError):
        log.error("unexpected fault", stage=stage.name, exc_info=error)
    return DeviceError(str(error) or type(error).__name__)


def _is_full_disk(error: Exception) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL


@asynccontextmanager
async def running(station: Station, stages: Iterable[Stage]) -> AsyncIterator[None]:
    """Keep the stages going for as long as the block lasts."""
    tasks: list[asyncio.Task[None]] = []
    own = (
        Stage(AlarmCode.CAPTURE, station.capture.run),
        Stage(
            AlarmCode.HOUSEKEEPING,
            lambda: keep_house(station, lambda: not any(task.done() for task in tasks)),
        ),
    )
    with structlog.contextvars.bound_contextvars(role=station.settings.role):
        tasks += [
            asyncio.create_task(supervise(stage, station), name=stage.name) for stage in (*stages, *own)
        ]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        _, late = await asyncio.wait(tasks, timeout=STOP_WITHIN_S)
        for task in late:
            log.warning("slow to stop", stage=task.get_name())
            task.cancel()
        await station.capture.flush()
        save_health(station)


async def serve(station: Station, stages: Iterable[Stage]) -> None:
    """Run as a service, until SIGTERM or SIGINT."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with running(station, stages):
        log.info("started", role=station.settings.role, archive=str(station.settings.archive.directory))
        notify_systemd("READY=1")
        await stop.wait()
        notify_systemd("STOPPING=1")
    log.info("stopped", role=station.settings.role)
