"""Knowing when a fake clock may move: only once nothing is left to happen in real time.

A clock that moves while a thread works, or while bytes cross a port, runs ahead of them by however busy the
computer is. Timeouts then fire that never would at sea. So every test has its threads, ports and calls to a
broker watched, and `pass_time` steps the clock only while all of them are at rest.
"""

import asyncio
import functools
import time
from collections import Counter
from contextlib import contextmanager

import aiomqtt

from xbtlink.fakes.loopback import Loopback
from xbtlink.runtime import mqtt
from xbtlink.ship.drivers.port import Port
from xbtlink.shore.receive.imap_session import ImapSession

PATIENCE_S = 120  # real seconds, after which a test has hung


class _Activity:
    def __init__(self):
        self.threads = set()  # the futures that wait for them
        self.parked = []  # a mark for each of those threads that waits for the test
        self.calls = 0  # that wait for the kernel or a real server
        self.ports = {}  # by each far end, the newest last: the port that last opened it, if any
        self.sent = Counter()  # bytes, by the port or far end, on its present connection
        self.received = Counter()

    def is_busy(self):
        self.threads = {future for future in self.threads if not future.done()}
        return bool(
            asyncio.get_running_loop()._ready
            or self.calls
            or len(self.threads) > len(self.parked)
            or any(map(self._is_in_transit, self.ports))
        )

    def _is_in_transit(self, far):
        port, is_socket = self.ports[far], far.port.startswith("socket:")
        if port is None or port._closed.is_set():
            return is_socket and far.connected.is_set()  # it has yet to hear that the port closed
        if not far.connected.is_set():
            return True  # one end has yet to hear that the other has opened or closed
        if not is_socket and far._terminal is None:
            return True  # the port has yet to hear that its device has gone
        return self.sent[port] > self.received[far] or self.sent[far] > self.received[port]


_activity = _Activity()


def watch(monkeypatch):
    """Start counting, for one test."""
    global _activity
    _activity = activity = _Activity()

    def after(owner, name, note):
        original = getattr(owner, name)

        @functools.wraps(original)
        def noted(*arguments, **options):
            result = original(*arguments, **options)
            note(result, *arguments)
            return result

        monkeypatch.setattr(owner, name, noted)

    def during(owner, name):
        original = getattr(owner, name)

        async def counted(*arguments, **options):
            activity.calls += 1
            try:
                return await original(*arguments, **options)
            finally:
                activity.calls -= 1

        monkeypatch.setattr(owner, name, counted)

    def far_end_opened(_, far):
        activity.sent[far] = activity.received[far] = 0

    def far_end_made(_, far):
        activity.ports[far] = None
        after(far._incoming, "put_nowait", lambda _, data: activity.received.update({far: len(data)}))

    open_port, write_far_end = Port._open, Loopback.write

    async def opening(port, baud):
        far = next((far for far in reversed(activity.ports) if far.port == port.name), None)
        if far and far._terminal is not None:
            far.connected.clear()  # a pseudo-terminal does not tell that it was closed
        await open_port(port, baud)
        if far:
            activity.ports[far] = port

    async def writing(far, data):
        if far.connected.is_set():
            activity.sent[far] += len(data)
        await write_far_end(far, data)

    for module in (asyncio, asyncio.futures):  # `to_thread` and aiofiles come through the second
        after(module, "wrap_future", lambda future, *_: activity.threads.add(future))
    monkeypatch.setattr(Port, "_open", opening)
    monkeypatch.setattr(Loopback, "write", writing)
    after(Port, "write", lambda _, port, data: activity.sent.update({port: len(data)}))
    after(Port, "data_received", lambda _, port, data: activity.received.update({port: len(data)}))
    after(Loopback, "__init__", far_end_made)
    after(Loopback, "_opened", far_end_opened)
    for owner, name in (
        (Port, "_open"),
        (Port, "_close"),
        (mqtt, "_open"),
        (mqtt, "_close"),
        (aiomqtt.Client, "publish"),
        (aiomqtt.Client, "subscribe"),
    ):
        during(owner, name)
    monkeypatch.setattr(ImapSession, "idle", parked()(ImapSession.idle))


@contextmanager
def parked():
    """Around a thread's wait for something that only the test, or time, will bring."""
    marks = _activity.parked
    marks.append(None)
    try:
        yield
    finally:
        marks.pop()


async def stillness():
    """Wait until every task is waiting for the clock, or for the test."""
    deadline, turns = time.monotonic() + PATIENCE_S, 0
    await asyncio.sleep(0)
    while _activity.is_busy():
        assert time.monotonic() < deadline, "a thread or a port never came to rest"
        turns += 1
        if _activity.threads and not asyncio.get_running_loop()._ready:  # spinning would only slow them
            await asyncio.wait(_activity.threads, timeout=0.005, return_when=asyncio.FIRST_COMPLETED)
        else:
            await asyncio.sleep(0 if turns % 20 else 0.0005)


async def pass_time(clock, condition, step_s=0.5):
    """Step the clock until the condition holds. `step_s` may be a function, which is asked at each step."""
    deadline = time.monotonic() + PATIENCE_S
    while True:
        await stillness()
        if result := condition():
            return result
        assert time.monotonic() < deadline, "the condition never held"
        if seconds := step_s() if callable(step_s) else step_s:
            clock.advance(seconds)
        else:
            await asyncio.sleep(0.002)
