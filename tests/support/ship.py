"""A ship on its fakes, in this process, on a clock that moves only while a test waits."""

from contextlib import AsyncExitStack, asynccontextmanager

from tests.support.profiles import DROP_TIME, profiles
from tests.support.stillness import pass_time
from tests.support.waiting import until
from xbtcodecs.messages.packing import unpack
from xbtcodecs.packets.iridium import parse_parcel
from xbtlink.cli.problems import Problems
from xbtlink.fakes.deck import open_deck
from xbtlink.replay import Pace, replay_captures
from xbtlink.runtime.clock import ManualClock
from xbtlink.runtime.settings import check
from xbtlink.runtime.station import open_station
from xbtlink.runtime.supervision import running
from xbtlink.ship.daemon import open_ship
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.outbox import State

PORT = {"port": "/dev/xbt-recorder"}


def ship_settings(folder, **tables):
    """A table that is None is left out."""
    own = {"role": "ship", "archive": {"directory": folder / "ship"}, "ship": {"call_sign": "SHIP1"}}
    tables = own | {"recorder": PORT, "min_free_mb": 0} | tables
    return check({name: table for name, table in tables.items() if table is not None}, ShipSettings)


class Rig:
    def __init__(self, folder, clock):
        self.folder = folder
        self.clock = clock
        self.heard = []  # each Iridium session, or Argos packet
        self.heard_s = []
        self.deck = self.ship = None
        self._running = AsyncExitStack()

    def hear(self, what):
        self.heard.append(what)
        self.heard_s.append(self.clock.monotonic())

    def settings(self, **changes):
        """Each change is merged into the deck's table of that name."""
        tables = self.deck.tables()
        for name, change in changes.items():
            tables[name] = change and tables.get(name, {}) | change
        return ship_settings(self.folder, **tables)

    async def start(self, **changes):
        await self.stop()
        settings = self.settings(**changes)
        ends = [
            (end, end.connections)
            for name, end in self.deck.ports.items()
            if getattr(getattr(settings, name), "port", None) == end.port
        ]
        station = self._running.enter_context(open_station(settings, self.clock))
        self.ship = self._running.enter_context(open_ship(station, settings))
        await self._running.enter_async_context(running(station, self.ship.stages))
        await until(lambda: all(end.connections > before for end, before in ends))

    async def stop(self):
        await self._running.aclose()

    async def until(self, condition, step_s=0.5):
        return await pass_time(self.clock, condition, step_s)

    async def wait(self, seconds, step_s=4):
        end_s = self.clock.monotonic() + seconds
        await self.until(lambda: self.clock.monotonic() >= end_s, step_s)

    async def drop(self, profile):
        """Play a profile, and give its entry once it is in the outbox."""
        before = {entry.key for entry in self.ship.outbox.entries()}
        await self.deck.recorder.play(profile)
        return await self.until(
            lambda: next((entry for entry in self.ship.outbox.entries() if entry.key not in before), None),
            0.05,
        )

    async def sent(self, count=1, step_s=0.5):
        await self.until(lambda: self.ship.outbox.counts()[State.SENT] >= count, step_s)

    @property
    def alarms(self):
        return self.ship.station.health.snapshot().alarms

    def state(self, part):
        state = self.ship.station.health.snapshot().states.get(part)
        return state and state.name

    @property
    def payloads(self):
        return [session.payload for session in self.heard if session.payload]

    def ashore(self):
        """The profiles in the parcels, in their order of arrival, repeats and all."""
        profiles, data = [], b""
        for parcel in map(parse_parcel, self.payloads):
            data = (data if parcel.number > 1 else b"") + parcel.data
            if parcel.number == parcel.total:
                profiles.append(unpack(data, self.clock.now()))
        return profiles

    def archived(self, name="ship"):
        return profiles(self.folder / name)

    async def replayed(self):
        """Stop, and give what the capture makes."""
        await self.stop()
        problems = Problems()
        replay_captures([self.folder / "ship"], self.folder / "replayed", Pace(None), problems)
        assert problems.count == 0
        return self.archived("replayed")


@asynccontextmanager
async def open_rig(folder, now=DROP_TIME, **deck):
    rig = Rig(folder, ManualClock(now))
    async with open_deck(rig.clock, rig.hear, **deck) as rig.deck:
        try:
            yield rig
        finally:
            await rig.stop()
