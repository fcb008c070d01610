"""The weather sensors: the watch that hears them, and their own port if they have one."""

from collections.abc import Callable
from functools import partial

from xbtlink.runtime.clock import Clock
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.station import Station
from xbtlink.ship.drivers.lines import LineSplitter
from xbtlink.ship.drivers.port import open_port
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.settings import ShipSettings
from xbtlink.weather.watch import CHANNEL, Watch

SILENT_AFTER_S = 120


def keep_watch(settings: ShipSettings, clock: Clock, navigation: Navigation) -> Watch | None:
    if settings.weather is None:
        return None
    return Watch(
        settings.weather, settings.archive.directory, settings.ship.call_sign, clock, navigation.time
    )


async def listen(station: Station, name: str, baud: int, on_line: Callable[[bytes], None]) -> None:
    splitter = LineSplitter()
    async with open_port(name, baud, station.clock, partial(station.capture.record, CHANNEL)) as port:
        station.health.set_state(CHANNEL, "open")
        while data := await port.read_lines(SILENT_AFTER_S):
            for line in splitter.feed(data):
                on_line(line)
    raise DeviceError(f"nothing came from {name} for {SILENT_AFTER_S} s")
