"""The stage that gathers the details of drops that have gone, and puts them in the outbox.

A message costs some 20 bytes however few drops it tells of. So each drop earns an allowance, and a message
goes when its drops have earned it. One that goes sooner leaves a debt, which the next drops pay.
"""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache

import structlog

from xbtcodecs.errors import DataError
from xbtcodecs.messages import details as m1
from xbtcodecs.messages.packing import unpack
from xbtcodecs.messages.short import MAX_BYTES
from xbtcodecs.packets import argos
from xbtcodecs.packets.tariff import Tariff
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.station import Station
from xbtlink.runtime.supervision import Stage
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.details import DetailStore, Telling, Untold

log = structlog.get_logger()

PAUSE = timedelta(hours=6)  # with no new drop: the voyage may be over
LONGEST_PAUSE = timedelta(days=2)  # then they go whatever it costs
LOOK_EVERY_S = 600
# A message may be lost, so a voyage is stated in its first two, and again after so many drops.
_FIRST_STATEMENTS = 2
_DROPS_BETWEEN_STATEMENTS = 50
# Of a voyage's allowance, a share is kept for those statements, and a share for its last message.
_VOYAGE_DROPS = 100
_STATEMENTS = 3
_USABLE_SHARE = 0.92
_LEAST_ROOM = argos.message_bytes(min(argos.PACKET_SIZES))


@dataclass(frozen=True)
class Link:
    """The longest message of details that should go by a link, and what one costs."""

    room_bytes: int
    tariff: Tariff

    def cost(self, size: int) -> int:
        return self.tariff.price(size)


def link_of(settings: ShipSettings) -> Link:
    if settings.argos:
        size = settings.argos.packet_bytes
        padded = Tariff(step_bytes=size, packet_bytes=size, overhead_bytes=argos.HEADER.size)
        return Link(argos.message_bytes(size), padded)
    tariff = settings.tariff or Tariff(packet_bytes=MAX_BYTES)
    room = min(tariff.packet_bytes - tariff.overhead_bytes, MAX_BYTES)
    # Small parcels can be joined only if they have a header.
    return Link(max(room, _LEAST_ROOM) if tariff.overhead_bytes else room, tariff)


@dataclass(eq=False)
class Gatherer:
    """Decides what goes, and when. It waits for nothing, and is for one thread at a time."""

    _store: DetailStore
    _link: Link
    _bytes_a_drop: float

    def queue_due(self, now: datetime) -> int:
        """Give the number of messages that it has put in the outbox."""
        count = 0
        while self._queue_one(now):
            count += 1
        return count

    def _queue_one(self, now: datetime) -> bool:
        with self._store.transaction():
            # They would go after the drops anyway, and a backlog is cheaper to tell of in one message.
            if self._store.drops_wait() or not (untold := self._store.untold()):
                return False
            voyages: dict[int, tuple[m1.Voyage, dict[str, m1.Drop]]] = {}
            for one in untold:
                try:
                    voyage, drop = self._fitted(one)
                except DataError as error:  # it must not hold up the other drops'
                    log.warning("details not sent", drop=one.key, cause=str(error))
                    self._store.give_up(one.key)
                    continue
                latest_id = m1.voyage_id(voyage)
                voyages.setdefault(latest_id, (voyage, {}))[1][one.key] = drop
            pause = abs(now - (self._store.last_noted() or now))  # a clock that jumps only hastens them
            at_any_cost = pause >= LONGEST_PAUSE
            return any(
                self._offer(*voyages[each], is_over=pause >= PAUSE or each != latest_id, must=at_any_cost)
                for each in voyages
            )

    def _offer(self, voyage: m1.Voyage, untold: dict[str, m1.Drop], *, is_over: bool, must: bool) -> bool:
        """Queue a message for this voyage's oldest drops, if it is time."""
        voyage_id, drops = m1.voyage_id(voyage), list(untold.values())
        told, link = self._store.telling(voyage_id), self._link
        stated = told.times_stated < _FIRST_STATEMENTS or told.drops_since >= _DROPS_BETWEEN_STATEMENTS
        count = 1
        while count < len(drops) and m1.size(voyage, drops[: count + 1], stated=stated) <= link.room_bytes:
            count += 1
        going = drops[:count]
        whole, named = (m1.size(voyage, going, stated=each) for each in (True, False))
        kept_back = _STATEMENTS * link.cost(max(whole - named, 0)) / _VOYAGE_DROPS
        earned = count * max(_USABLE_SHARE * self._bytes_a_drop - kept_back, 0) - self._store.debt_bytes()
        cost = link.cost(named)  # stating the voyage is paid from what was kept back
        may_borrow = (is_over or not told.times_stated) and earned >= 0
        if not (must or count < len(drops) or cost <= earned or may_borrow):
            return False
        telling = Telling(told.times_stated + stated, 0 if stated else told.drops_since + count)
        debt = min(max(math.ceil(cost - earned), 0), link.cost(link.room_bytes))
        self._store.queue(
            m1.encode(voyage, going, stated=stated), list(untold)[:count], voyage_id, telling, debt
        )
        return True

    def _fitted(self, untold: Untold) -> tuple[m1.Voyage, m1.Drop]:
        """Text is never cut. What is too long for the link is left out, the longest first."""
        call_sign, mark = _identity(untold.message, untold.time)
        fields = {name: value for name, value in untold.fields.items() if value not in (None, "")}
        texts = {
            name: text.encode(errors="replace") for name, text in fields.items() if isinstance(text, str)
        }
        by_length = sorted(texts, key=lambda name: len(texts[name]))
        while True:
            voyage = {name: fields.get(name) for name in m1.VOYAGE_FIELDS} | {"call_sign": call_sign}
            drop = m1.Drop(mark, fields.get("probe_serial"), fields.get("probe_batch_date"), untold.revision)
            may_fit = not by_length or len(texts[by_length[-1]]) <= MAX_BYTES  # coding a long text is slow
            if may_fit and m1.size(voyage, [drop], stated=True) <= self._link.room_bytes:
                return voyage, drop
            if not by_length:
                raise DataError("they are too long for the link")
            _say_left_out(longest := by_length.pop(), fields.pop(longest))


@lru_cache(256)  # a dense message is slow to read
def _identity(message: bytes, time: datetime) -> tuple[str | None, m1.Mark]:
    """As the shore will read it."""
    sent = unpack(message, time)
    return sent.call_sign, m1.mark_of(message, sent.time or time, sent.drop_number)


@lru_cache(16)  # so that it is said once
def _say_left_out(name: str, text: str) -> None:
    log.warning("detail not sent", detail=name, value=text[:40], cause="it is too long for the link")


class DetailSender:
    def __init__(
        self,
        station: Station,
        settings: ShipSettings,
        store: DetailStore,
        now: Callable[[], datetime],
        wakeup: Wakeup,
    ) -> None:
        self.stage = Stage(AlarmCode.DETAILS, self._run, "Free some disk space. Drops are not affected.")
        self.store = store
        self.link = link_of(settings)
        self._station = station
        self._gatherer = Gatherer(store, self.link, settings.message.details_bytes)
        self._link_bytes = settings.link_bytes
        self._now = now
        self._wakeup = wakeup
        self._loop: asyncio.AbstractEventLoop | None = None

    def send_soon(self) -> None:
        """Send all that are untold once their drops have gone, as at a voyage's end. Any thread may ask."""
        self.store.hurry()
        if self._loop:
            self._loop.call_soon_threadsafe(self._wakeup.wake_all)

    async def _run(self) -> None:
        self._loop = asyncio.get_running_loop()
        await asyncio.to_thread(self.store.take_back_oversized, self._link_bytes)
        with self._wakeup.listen() as changed:
            while True:
                if await asyncio.to_thread(self._gatherer.queue_due, self._now()):
                    self._wakeup.wake_all()
                self._station.health.set_state(AlarmCode.DETAILS, "on")
                await self._station.clock.wait(changed, LOOK_EVERY_S)
