"""The stage that asks by itself for what has not come, and repeats a request that got no answer.

A request reaches a ship only in one of its sessions. So none is taken for lost until the ship has been heard
after it was handed over, and what it asked for has then had time to come.
"""

import asyncio
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog

from xbtcodecs.messages import request as q1
from xbtcodecs.messages.dense import frame
from xbtlink.archive import numbering
from xbtlink.archive.catalogue import Catalogue
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.keys import read_key
from xbtlink.runtime.station import Station
from xbtlink.runtime.supervision import Stage
from xbtlink.shore.fleet import Fleet, let_receivers_catch_up
from xbtlink.shore.missing import MOST_TRIES, Missing, Reckoner, is_busy, left_today
from xbtlink.shore.request_settings import AskedShip
from xbtlink.shore.requests.making import Asker
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.requests import Asked, Stand
from xbtlink.shore.store.tallies import Hole

log = structlog.get_logger()

LOOK_EVERY_S = 60
MOST_ROUNDS = 4  # of a person's request
_DAY = timedelta(days=1)
_IN_THE_QUEUE_AFTER = timedelta(minutes=2)  # a session so soon after a handover may have come too early


@dataclass(eq=False)
class Chaser:
    _station: Station
    _inbox: Inbox
    _catalogue: Catalogue
    _settings: ShoreSettings

    def __post_init__(self) -> None:
        self.stage = Stage(AlarmCode.REQUESTS, self._run, "Check the disk, and the files of the ships' keys.")
        self._lock = asyncio.Lock()
        self._reckoner = Reckoner(self._inbox, self._catalogue, self._settings)
        self._fleet = Fleet(self._inbox, self._catalogue, self._settings)
        self._wait = timedelta(hours=self._settings.fleet.missing_after_h)

    async def look(self) -> None:
        async with self._lock:
            await asyncio.to_thread(self._chase, self._station.clock.now())

    async def _run(self) -> None:
        await asyncio.to_thread(self._read_keys)
        await let_receivers_catch_up(self._station, self._settings)
        while True:
            self._station.health.set_state(AlarmCode.REQUESTS, "on")
            await self._station.clock.sleep(LOOK_EVERY_S)
            await self.look()

    def _chase(self, now: datetime) -> None:
        if is_busy(self._inbox, now):
            return
        contacts = {vessel.ship: vessel.last_contact for vessel in self._fleet.vessels(now)}
        for ship in self._settings.requests.ship:
            for asked in self._recent(ship, now):
                self._follow(asked, contacts.get(ship.call_sign), now)
            self._ask(ship, now)

    def _read_keys(self) -> None:
        """So that one which cannot be read is an alarm at once."""
        for ship in self._settings.requests.ship:
            read_key(ship.key)

    def _recent(self, ship: AskedShip, now: datetime) -> list[Asked]:
        return self._inbox.requests.of(ship.call_sign, now, now - q1.LONGEST_LIFE)

    def _follow(self, asked: Asked, contact: datetime | None, now: datetime) -> None:
        handed = [one.time for one in asked.handovers if one.round == asked.round and one.taken]
        if not (asked.is_open and handed):
            return
        if asked.heard is None:
            if contact and contact > handed[0] + _IN_THE_QUEUE_AFTER:
                self._inbox.requests.note_heard(asked, now)
        elif not (asked.automatic or self._is_awaited(asked, now)) and asked.round < MOST_ROUNDS:
            self._inbox.requests.start_round(asked)

    def _is_awaited(self, asked: Asked, now: datetime) -> bool:
        """Whether it may yet bring what it asks for."""
        if asked.is_open:
            return asked.heard is None or now - asked.heard <= self._wait
        if asked.state is Stand.REFUSED:
            return now - asked.changed < _DAY
        return asked.state is Stand.DONE and now - asked.changed <= self._wait

    def _may_ask(self, earlier: Sequence[Asked], now: datetime) -> bool:
        return len(earlier) < MOST_TRIES and not any(self._is_awaited(one, now) for one in earlier)

    def _is_worth_asking(self, one: Missing, now: datetime) -> bool:
        """Old files that have just been imported have gaps too."""
        is_recent = one.serial is not None or (one.until is not None and now - one.until < q1.LONGEST_LIFE)
        return is_recent and not (one.is_late or one.is_dismissed) and self._may_ask(one.asked, now)

    def _ask(self, ship: AskedShip, now: datetime) -> None:
        name, recent = ship.call_sign, self._recent(ship, now)
        missing = self._reckoner.missing(name, now, now - q1.LONGEST_LIFE)
        holes = [hole for hole in self._inbox.tallies.holes(name) if now - hole.noticed < q1.LONGEST_LIFE]
        for asked in recent:
            if asked.automatic and asked.is_open and self._is_fulfilled(asked, missing, holes):
                self._inbox.requests.note_fulfilled(asked, now)
        left = left_today(recent, self._settings.requests.daily_limit, now)
        asker = Asker(self._inbox, self._catalogue, self._settings, ship, now, automatic=True)
        wanted = [one.wanted for one in missing if one.wanted and self._is_worth_asking(one, now)]
        wishes = [*(asker.resends(wanted) if wanted else ()), *self._others(name, holes, recent, now)]
        for wish in wishes[:left]:
            (asked,) = asker.ask(wish)
            log.info("request made", ship=name, id=asked.id, kind=q1.kind_of(wish))

    def _others(
        self, ship: str, holes: Sequence[Hole], recent: Sequence[Asked], now: datetime
    ) -> Iterator[q1.Wish]:
        """The lines of a lost tally, and the whole of a drop that a person asked for in vain."""
        for hole in holes:
            earlier = [one for one in recent if _asks_for(one.request.wish, hole)]
            if now - hole.noticed >= self._wait and self._may_ask(earlier, now):
                yield q1.Status(hole.serials)
        for wish in {one.request.wish for one in recent if one.state is Stand.DONE}:
            earlier = [one for one in recent if one.request.wish == wish]
            if (
                isinstance(wish, q1.Lossless)
                and self._may_ask(earlier, now)
                and not self._has_come(ship, wish, earlier)
            ):
                yield wish

    def _has_come(self, ship: str, wish: q1.Lossless, asking: Sequence[Asked]) -> bool:
        """Any dense message of the drop since it was first asked for."""
        database, (number, since, until) = self._catalogue.database, wish.drop
        first_s = min(one.made for one in asking).timestamp()
        return any(
            one.message is None or (frame.recognise(one.message) and one.arrival_s >= first_s)
            for drop in numbering.numbered(database, ship)
            if drop.number == number and since.timestamp() <= drop.stated_s < until.timestamp() + 60
            for one in numbering.versions_at(database, number, drop.stated_s)
        )

    def _is_fulfilled(self, asked: Asked, missing: Sequence[Missing], holes: Sequence[Hole]) -> bool:
        match wish := asked.request.wish:
            case q1.Resend():
                return not any(other.id == asked.id for one in missing for other in one.asked)
            case q1.Status():
                return not any(_asks_for(wish, hole) for hole in holes)
            case q1.Lossless():
                return self._has_come(asked.ship, wish, [asked])
        return False


def _asks_for(wish: q1.Wish, hole: Hole) -> bool:
    return isinstance(wish, q1.Status) and hole.serials.start in (wish.lines or ())
