"""Calls that may hang, off the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

R = TypeVar("R")


async def in_thread(function: Callable[..., R], *arguments: object) -> R:
    """Unlike `asyncio.to_thread`, this does not hold up the program's exit while a connection hangs."""
    return await asyncio.wrap_future(start_thread(function, *arguments))


def start_thread(function: Callable[..., R], *arguments: object) -> Future[R]:
    result: Future[R] = Future()

    def call() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(function(*arguments))
            except Exception as error:
                result.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return result
