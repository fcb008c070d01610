"""Making a request. It is only stored here, so no key is needed: the daemon signs it and hands it over."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.messages import request as q1
from xbtcodecs.messages.short import NUMBERS, minute_of
from xbtlink.archive import numbering
from xbtlink.archive.catalogue import Catalogue
from xbtlink.shore.missing import Reckoner
from xbtlink.shore.request_settings import AskedShip
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.requests import Asked
from xbtlink.shore.store.rows import Piece, as_time

LIFE = timedelta(days=5)  # about as long as Iridium's gateway keeps a message
_SHORTEST_LIFE = timedelta(minutes=10)
_JOINS_WITHIN = timedelta(hours=18)  # a parcel that follows later would not be joined to the others
_MOST_OPEN = 40  # for a ship: the gateway queues 50


@dataclass(frozen=True)
class Asker:
    """For one ship, at one moment."""

    inbox: Inbox
    catalogue: Catalogue
    settings: ShoreSettings
    ship: AskedShip
    now: datetime
    life: timedelta = LIFE
    automatic: bool = False

    def __post_init__(self) -> None:
        if not _SHORTEST_LIFE <= self.life <= q1.LONGEST_LIFE:
            raise OptionError(f"a request lasts from 10 minutes to {q1.LONGEST_LIFE.days} days")

    def ask(self, *wishes: q1.Wish) -> list[Asked]:
        """All of them, or none."""
        name, requests = self.ship.call_sign, self.inbox.requests
        routes = self.settings.requests.routes_to(self.ship).values()
        most = min(q1.MAX_BYTES, *(route.most_bytes(self.ship.addressee) for route in routes))
        with self.inbox.transaction():
            waiting = sum(one.is_open for one in requests.of(name, self.now, self.now - q1.LONGEST_LIFE))
            if waiting + len(wishes) > _MOST_OPEN and not self.automatic:
                raise DataError(f"{name} would have over {_MOST_OPEN} requests open: ask for less, or wait")
            for wish in wishes:
                if (size := self._size(wish)) > most:
                    raise DataError(
                        f"this request needs {size} bytes, and the way to {name} carries {most}. "
                        "A plan is shorter with fewer lines, or with evenly spaced ones"
                    )
            expires = self.now + self.life
            return [requests.add(name, wish, self.now, expires, automatic=self.automatic) for wish in wishes]

    def resends(self, drops: Sequence[q1.Wanted]) -> list[q1.Resend]:
        """As few as will hold these drops. Each names the parcels of them that have come."""
        wishes, spare = [q1.Resend(())], list(self._parcels_had())
        for drop in sorted(set(drops), key=lambda one: (one.since, one.number)):
            # Nothing ties a parcel to its drop but that it was sent after the launch.
            had = [one for one in spare if one[0] >= drop.since][:1]
            spare, hints = [one for one in spare if one not in had], tuple(hint for _, hint in had)
            longer = q1.Resend((*wishes[-1].drops, drop), (*wishes[-1].had, *hints))
            if self._size(longer) <= q1.RESEND_BYTES:
                wishes[-1] = longer
            else:
                wishes.append(q1.Resend((drop,), hints))
        return [wish for wish in wishes if wish.drops]

    def missing(self, since: datetime | None = None) -> list[q1.Wanted]:
        """Those that asking may bring."""
        found = Reckoner(self.inbox, self.catalogue, self.settings).missing(
            self.ship.call_sign, self.now, since
        )
        return [one.wanted for one in found if one.wanted]

    def numbered(self, numbers: Sequence[int]) -> list[q1.Wanted]:
        """For each number the latest drop that is known to have had it, or else any of the last month."""
        drops = numbering.numbered(self.catalogue.database, self.ship.call_sign)
        archived = [q1.Wanted(one.number, *[minute_of(as_time(one.stated_s))] * 2) for one in drops]
        latest = {one.number: one for one in sorted([*archived, *self.missing()], key=lambda one: one.until)}
        last_month = minute_of(self.now - q1.LONGEST_LIFE), minute_of(self.now)
        return [
            latest.get(number % NUMBERS) or q1.Wanted(number % NUMBERS, *last_month) for number in numbers
        ]

    def _size(self, wish: q1.Wish) -> int:
        return len(q1.encode(q1.Request(0, self.now + self.life, wish))) + q1.TAG_BYTES

    def _parcels_had(self) -> Iterator[tuple[datetime, q1.Had]]:
        last = self.catalogue.last_with_sender(self.ship.call_sign)
        if not (sender := self.ship.imei or (last and last.sender)):
            return
        messages: dict[int, list[Piece]] = defaultdict(list)
        for piece in self.inbox.deliveries.parcels_since(
            sender, (self.now - 2 * q1.LONGEST_LIFE).timestamp()
        ):
            messages[piece.sequence or 0].append(piece)
        for sequence, pieces in messages.items():
            numbers, began = {piece.number or 1 for piece in pieces}, as_time(pieces[0].at)
            if len(numbers) < (pieces[0].total or 0) and self.now - began < _JOINS_WITHIN:
                yield began, q1.Had(sequence, sum(1 << one - 1 for one in numbers if one <= q1.NAMED_PARCELS))


def find_ship(settings: ShoreSettings, call_sign: str) -> AskedShip:
    if ship := settings.requests.find(call_sign):
        return ship
    known = ", ".join(one.call_sign for one in settings.requests.ship)
    advice = f"The station has keys for {known}" if known else "Give it a [[requests.ship]] table"
    raise OptionError(
        f"{call_sign[:20]}: no request can go to a ship for which the configuration has no key. {advice}"
    )
