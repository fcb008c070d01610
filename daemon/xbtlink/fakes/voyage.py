"""A ship and a shore station in one process, joined by fakes. The stages are the real ones."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from xbtcodecs.decimation.goal import Points
from xbtcodecs.errors import DataError
from xbtcodecs.profile import Profile
from xbtlink.archive import catalogue
from xbtlink.archive.selection import Selection
from xbtlink.fakes import weather
from xbtlink.fakes.deck import Deck, open_deck
from xbtlink.fakes.directip import open_gateway
from xbtlink.fakes.modem import FakeModem
from xbtlink.fakes.sky import Link, Sky
from xbtlink.runtime.clock import SystemClock
from xbtlink.runtime.keys import new_key
from xbtlink.runtime.settings import check
from xbtlink.runtime.station import Station, open_station
from xbtlink.runtime.supervision import running
from xbtlink.ship.daemon import Ship, open_ship
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store import outbox
from xbtlink.ship.store.requests import RequestStore
from xbtlink.shore.daemon import LOSS_WATCH, Shore, open_shore
from xbtlink.shore.settings import ShoreSettings

CALL_SIGN = "DEMO1"
PATIENCE_S = 60
_GPS_YEARS = range(1980, 2080)
_MINUTE = timedelta(minutes=1)
_HALF_A_DEPTH_STEP_M = 0.25


class VoyageClock(SystemClock):
    """The ship's computer, which is set to the day of each drop, since the drops may be of any year."""

    def __init__(self) -> None:
        self._offset = timedelta()

    def now(self) -> datetime:
        return super().now() + self._offset

    def set_time(self, now: datetime) -> None:
        self._offset = now - datetime.now(UTC)


@dataclass(frozen=True)
class Plan:
    out: Path  # the archives are out/ship and out/shore
    message: Mapping[str, Any]  # the ship's table of that name
    link: Link = "iridium"
    sensors: bool = True  # simulated weather and water depth, which real drops must not get
    watched: bool = False  # on the consoles: the shore keeps the ship's time, and the ship has a heartbeat
    modem: str = "9601"  # of Iridium
    lost: tuple[
        int, ...
    ] = ()  # the drops, counted from 1, that the gateway loses. The stations then share a key


@dataclass(frozen=True)
class Crossing:
    """What became of one drop."""

    aboard: Profile
    sent: outbox.OutboxEntry
    ashore: Profile | None


def worst_error_c(aboard: Profile, ashore: Profile) -> float:
    """Over the usable samples, as deep as the message went."""
    arrived = np.isfinite(ashore.temperature_c)
    line = Points(ashore.depth_m[arrived], ashore.temperature_c[arrived])
    wanted = aboard.usable() & (aboard.depth_m <= line.depth_m[-1] + _HALF_A_DEPTH_STEP_M)
    return line.worst_error_c(aboard.depth_m[wanted], aboard.temperature_c[wanted]) if wanted.any() else 0.0


@dataclass(frozen=True)
class Voyage:
    plan: Plan
    ship: Ship
    shore: Shore
    shore_station: Station
    deck: Deck
    sky: Sky
    clock: VoyageClock

    async def carry(self, profile: Profile, speed: float | None = None, *, is_lost: bool = False) -> Crossing:
        """Drop one probe, and wait until it is ashore or the ship has chosen not to send it."""
        time, latitude, longitude = profile.time_and_place("a drop")
        if not np.isfinite(profile.temperature_c).any():
            raise DataError("the profile has no temperature to play")
        if time.year not in _GPS_YEARS:
            raise DataError(
                f"year {time.year}: the ship's GPS tells only {_GPS_YEARS[0]} to {_GPS_YEARS[-1]}"
            )
        before = self._newest()
        try:
            async with asyncio.timeout(PATIENCE_S + (len(profile) / speed if speed else 0)):
                await self._sail_to(time, (latitude, longitude), profile)
                await self.deck.recorder.play(profile, speed=speed)
                await self.ship.until(lambda: self._settled_after(before))
        except TimeoutError:
            raise DataError(f"the ship did not finish with this drop in {PATIENCE_S} s") from None
        if is_lost:
            self.sky.deliveries()
        await self.deliver()
        return self._crossing(self.ship.outbox.entries(limit=1)[0])

    async def deliver(self) -> None:
        await self.shore.receive(*self.sky.deliveries())
        await self.shore.drain()

    async def skip(self, duration: timedelta) -> None:
        """The ship stays where it is."""
        fix = self.ship.navigation.last_fix
        assert fix is not None  # a drop has been made
        self.clock.set_time(time := self.clock.now() + duration)
        await self.deck.gps.move_to((fix.latitude, fix.longitude), time)
        await self._until_the_gps_is_heard()
        self.ship.wakeup.wake_all()

    def is_at_rest(self) -> bool:
        """Whether the ship has dealt with all that it has been sent, and has nothing left to send."""
        if not isinstance(modem := self.deck.modem, FakeModem) or modem.incoming:
            return False
        with self.ship.database.transaction():
            judged = RequestStore(self.ship.database).counts().total()
            return judged == modem.mtmsn and self.ship.outbox.next_to_send() is None

    async def _sail_to(self, time: datetime, position: tuple[float, float], profile: Profile) -> None:
        self.clock.set_time(time)
        if self.ship.weather:
            on_the_way, sentences = weather.approach(profile), self.ship.weather.sentences
            all_heard = sentences.good + sentences.damaged + on_the_way.count(b"\n")
            self.deck.gps.motion = weather.MOTION
            await self.deck.ports["gps"].write(on_the_way)
        await self.deck.gps.move_to(position, time)
        while self.ship.weather and sentences.good + sentences.damaged < all_heard:
            await asyncio.sleep(0.005)
        await self._until_the_gps_is_heard()

    async def _until_the_gps_is_heard(self) -> None:
        while not ((heard := self.ship.navigation.gps_time()) and abs(heard - self.clock.now()) < _MINUTE):
            await asyncio.sleep(0.005)

    def _newest(self) -> outbox.OutboxEntry | None:
        return next(iter(self.ship.outbox.entries(limit=1)), None)

    def _settled_after(self, before: outbox.OutboxEntry | None) -> bool:
        newest = self._newest()
        if newest is None or (before and newest.key == before.key):
            return False
        return newest.state is not outbox.State.WAITING

    def _crossing(self, sent: outbox.OutboxEntry) -> Crossing:
        aboard, ashore = self.ship.archive.catalogue, self.shore.archive.catalogue
        entry, landed = aboard.find(sent.key), self.find_ashore(sent)
        assert entry is not None  # a drop is archived before it enters the outbox
        return Crossing(aboard.load(entry.id), sent, ashore.load(landed.id) if landed else None)

    def find_ashore(self, sent: outbox.OutboxEntry) -> catalogue.CatalogueEntry | None:
        if sent.message is None or sent.time is None:
            return None
        ashore = self.shore.archive.catalogue
        near = ashore.entries(Selection(since=sent.time - _MINUTE, until=sent.time + _MINUTE))
        return next((one for one in near if (ashore.message(one.id) or b"").startswith(sent.message)), None)


@asynccontextmanager
async def open_voyage(plan: Plan) -> AsyncIterator[Voyage]:
    clock = VoyageClock()
    sky = Sky(clock)
    async with AsyncExitStack() as stack:
        deck = await stack.enter_async_context(open_deck(clock, sky.hear, link=plan.link, model=plan.modem))
        for_ship, for_shore = await _share_a_key(deck, stack) if plan.lost else ({}, {})
        aboard = _ship_settings(plan, deck, for_ship)
        ashore = check(
            {"role": "shore", "archive": {"directory": plan.out / "shore"}} | for_shore, ShoreSettings
        )
        shore_clock = clock if plan.watched or plan.lost else SystemClock()
        shore_station = stack.enter_context(open_station(ashore, shore_clock))
        shore = stack.enter_context(open_shore(shore_station, ashore))
        ship = stack.enter_context(open_ship(stack.enter_context(open_station(aboard, clock)), aboard))
        if ship.weather:
            stack.callback(ship.weather.close, within_s=None)  # unlike a daemon, the demo can wait
        stages = [
            stage for stage in shore.stages if stage.name != LOSS_WATCH
        ]  # the demo tells of a loss itself
        await stack.enter_async_context(running(shore_station, stages))
        await stack.enter_async_context(running(ship.station, ship.stages))
        await deck.connected()
        yield Voyage(plan, ship, shore, shore_station, deck, sky, clock)


async def _share_a_key(deck: Deck, stack: AsyncExitStack) -> tuple[dict[str, Any], dict[str, Any]]:
    """What each station's configuration needs for requests."""
    assert isinstance(deck.modem, FakeModem)
    path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "key"
    path.write_text(new_key())
    ship = {"call_sign": CALL_SIGN, "key": {"file": path}, "imei": deck.modem.imei}
    route = await stack.enter_async_context(open_gateway(deck.modem.incoming.append))
    return {"requests": {"key": {"file": path}}}, {"requests": {"ship": [ship], "directip": route}}


def _ship_settings(plan: Plan, deck: Deck, others: dict[str, Any]) -> ShipSettings:
    tables = deck.tables() | others
    tables["recorder"]["quiet_s"] = 0.25
    if plan.sensors:
        tables["weather"] = {}  # they are on the GPS's port
    if plan.link == "argos":
        tables["argos"] |= {"packet_bytes": 32, "period_s": 0.005, "air_time_s": 0.2}  # ten quick cycles
    if plan.watched:
        tables["heartbeat"] = {}
    else:
        tables[plan.link]["daily_bytes"] = 10**9  # these bytes are free
    own = {"role": "ship", "archive": {"directory": plan.out / "ship"}, "ship": {"call_sign": CALL_SIGN}}
    return check(tables | own | {"message": dict(plan.message)}, ShipSettings)
