"""The tests' own clock must not run ahead of threads and ports, however slow they are."""

import asyncio
import threading

from tests.support.profiles import DROP_TIME
from tests.support.stillness import pass_time
from xbtlink.fakes.loopback import open_loopback
from xbtlink.runtime.clock import ManualClock
from xbtlink.ship.drivers.port import open_port


async def test_no_time_passes_while_a_thread_works():
    clock, finish = ManualClock(DROP_TIME), threading.Event()
    work = asyncio.create_task(asyncio.to_thread(finish.wait))
    waiting = asyncio.create_task(pass_time(clock, work.done))
    for _ in range(1000):
        await asyncio.sleep(0)
    finish.set()
    await waiting
    assert clock.monotonic() == 0


async def test_no_time_passes_while_bytes_are_on_their_way():
    clock = ManualClock(DROP_TIME)
    async with open_loopback() as far, open_port(far.port, 0, clock, lambda *_: None) as port:
        await far.connected.wait()
        port._transport.pause_reading()
        await far.write(b"OK")
        reading = asyncio.create_task(port.read(1))
        loop = asyncio.get_running_loop()
        loop.call_later(0.05, port._transport.resume_reading)
        await pass_time(clock, reading.done)
    assert reading.result() == b"OK"
    assert clock.monotonic() == 0
