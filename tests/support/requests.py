"""A ship and a shore station on one clock, with a gateway between them that can lose things."""

from contextlib import asynccontextmanager
from datetime import timedelta

from tests.support.profiles import make_profile
from tests.support.ship import open_rig
from tests.support.shore import ashore
from tests.support.stillness import stillness
from xbtcodecs.messages import request, tally
from xbtcodecs.packets.iridium import HEADER
from xbtlink.fakes.directip import open_gateway
from xbtlink.fakes.gateway import gateway_mail
from xbtlink.ship.store.outbox import State
from xbtlink.shore.missing import Reckoner
from xbtlink.shore.requests.making import Asker

SHIP = "TEST1"
KEY = b"0123456789abcdef0123456789abcdef"


def key_file(folder, key=KEY, name="key"):
    (folder / name).write_bytes(key + b"\n")
    return {"file": folder / name}


def signed(wish, number, expires, key=KEY, ship=SHIP, **others):
    return request.sign(request.encode(request.Request(number, expires, wish, **others)), key, ship)


def tallies(rig):
    """Those that the ship has sent."""
    carried = (payload[HEADER.size :] for payload in rig.payloads)
    return [tally.decode(data) for data in carried if tally.FRAME.recognise(data)]


async def skip(rig, **duration):
    rig.clock.advance(timedelta(**duration).total_seconds())
    await stillness()
    await rig.wait(130, 65)


async def drop(rig, number, samples=300, **changes):
    """Here and now. It has been sent, or has been found not to be sendable."""
    fields = {"time": rig.clock.now().replace(microsecond=0), "drop_number": number} | changes
    entry = await rig.drop(make_profile(samples, seed=number, **fields))
    await rig.until(lambda: rig.ship.outbox.find(entry.key).state is not State.WAITING)
    return rig.ship.outbox.find(entry.key)


class Loop:
    def __init__(self, rig, shore):
        self.rig, self.shore = rig, shore
        self.settings = shore.station.settings
        self._passed_on = 0

    async def deliver(self, lose=lambda payload: False):
        """Each session since the last time."""
        await stillness()
        sessions, self._passed_on = self.rig.heard[self._passed_on :], len(self.rig.heard)
        self.shore.clock.set_time(now := self.rig.clock.now())
        mails = [
            gateway_mail(one.imei, one.momsn, one.payload, now) for one in sessions if not lose(one.payload)
        ]
        await self.shore.take(*mails)

    async def drop(self, number, *, is_lost=False, **changes):
        entry = await drop(self.rig, number, **changes)
        await self.deliver(lambda payload: is_lost and not tally.FRAME.recognise(payload[HEADER.size :]))
        return entry

    async def skip(self, lose=lambda payload: False, **duration):
        await skip(self.rig, **duration)
        await self.deliver(lose)
        for seconds in (61, 3, 6):
            self.shore.clock.advance(seconds)
            await stillness()
        await self.shore.until(lambda: not self.shore.inbox.requests.due("directip", self.shore.clock.now()))
        await self.rig.wait(70, 70)

    @property
    def asker(self):
        shore, now = self.shore, self.shore.clock.now()
        return Asker(
            shore.inbox, shore.shore.archive.catalogue, self.settings, self.settings.requests.ship[0], now
        )

    @property
    def missing(self):
        return [(one.number, one.why.value) for one in self.reckoned]

    @property
    def reckoned(self):
        reckoner = Reckoner(self.shore.inbox, self.shore.shore.archive.catalogue, self.settings)
        return reckoner.missing(SHIP, self.shore.clock.now())

    @property
    def requests(self):
        return self.shore.inbox.requests.of(SHIP, self.shore.clock.now())[::-1]


@asynccontextmanager
async def open_loop(folder, *, daily_limit=6, shore_key=KEY, **aboard):
    async with open_rig(folder) as rig, open_gateway(rig.deck.modem.incoming.append) as route:
        rig.tables = {
            "ship": {"call_sign": SHIP},
            "requests": {"key": key_file(folder)},
            "gps": None,
        } | aboard
        await rig.start(**rig.tables)
        ship = {
            "call_sign": SHIP,
            "key": key_file(folder, shore_key, "shore-key"),
            "imei": rig.deck.modem.imei,
        }
        requests = {"ship": ship, "directip": route, "daily_limit": daily_limit}
        async with ashore(folder / "shore", run=True, now=rig.clock.now(), requests=requests) as shore:
            yield Loop(rig, shore)
