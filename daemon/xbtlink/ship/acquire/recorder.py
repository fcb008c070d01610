"""The recorder's port. Silences and losses are captured with its bytes, since they end drops."""

import asyncio
from functools import partial

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.station import Station
from xbtlink.ship.acquire.serial import Acquirer
from xbtlink.ship.drivers.port import Port, open_port

CHANNEL = AlarmCode.RECORDER
IDLE_CHECK_S = 5
ADVICE = "Check the recorder's power and cable. Do not drop a probe until this clears."


async def record(station: Station, name: str, baud: int, acquirer: Acquirer, save_now: asyncio.Event) -> None:
    async with open_port(name, baud, station.clock, partial(station.capture.record, CHANNEL)) as port:
        station.health.clear_alarm(CHANNEL)
        _cut(station, acquirer)  # a probe may have been launched while nothing was listening
        try:
            await _listen(station, port, acquirer, save_now)
        finally:
            acquirer.feed(port.take())
            if acquirer.falling:
                _cut(station, acquirer)
            save_now.set()


def _cut(station: Station, acquirer: Acquirer) -> None:
    station.capture.record(CHANNEL, "in", b"", event="cut")
    acquirer.cut()


async def _listen(station: Station, port: Port, acquirer: Acquirer, save_now: asyncio.Event) -> None:
    talking = True
    while True:
        falling = acquirer.falling
        station.health.set_state(CHANNEL, "recording" if falling else "ready")
        if data := await port.read_lines(acquirer.quiet_after_s() if talking else IDLE_CHECK_S):
            acquirer.feed(data)
        elif talking:
            station.capture.record(CHANNEL, "in", b"", event="quiet")
            acquirer.quiet()
        talking = bool(data)
        if falling and falling.ended:
            save_now.set()
