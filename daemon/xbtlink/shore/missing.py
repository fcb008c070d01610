"""The drops that ships have made, and that are not in the archive.

They are worked out from the catalogue's numbers and the ships' tallies, so they hold whether or not a daemon
is running, and a drop that comes late simply leaves the list.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum

from xbtcodecs.messages import request as q1
from xbtcodecs.messages.short import MINUTE, minute_of
from xbtcodecs.messages.tally import Fate, check_of
from xbtcodecs.times import format_time
from xbtlink.archive import numbering
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.naming import UNKNOWN, safe_name
from xbtlink.runtime.alarms import AlarmCode, Instance
from xbtlink.runtime.health import Alarm
from xbtlink.runtime.station import Station
from xbtlink.runtime.wording import counted
from xbtlink.shore.fleet import let_receivers_catch_up
from xbtlink.shore.gaps import Gap, find_gaps
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.requests import Asked
from xbtlink.shore.store.rows import Bookmark, as_time
from xbtlink.shore.store.tallies import Told

LOOK_EVERY_S = 5
MOST_TRIES = 10  # that the station makes by itself, for one drop
_LOOK_ANYWAY_S = 60  # though nothing has been stored
_TOLD_WITHIN = timedelta(days=5)  # of a drop, by a tally
_DISMISSED = "missing dismissed "  # and then the ship, in a bookmark
_NO_ONE_SHIP = (UNKNOWN, "SHIP")


class Why(StrEnum):
    GAP = "gap"
    LOST = "lost"
    INCOMPLETE = "incomplete"
    OUTDATED = "outdated"
    HELD = "held"
    KEPT = "kept"
    NOT_ABOARD = "not aboard"


REASONS = {
    Why.GAP: "Its number is missing. It may be lost, or it may never have been sent.",
    Why.LOST: "The ship sent it, and it has not come.",
    Why.INCOMPLETE: "Only its start has come.",
    Why.OUTDATED: "Another version has come, but not the last that the ship sent.",
    Why.HELD: "It is held aboard until someone gives its time or position.",
    Why.KEPT: "It is kept aboard: it has nothing worth sending, or someone chose to keep it.",
    Why.NOT_ABOARD: "Its number is missing, and the ship says that it has no such drop, or holds it back.",
}
_RECOVERABLE = (Why.GAP, Why.LOST, Why.INCOMPLETE, Why.OUTDATED)


@dataclass(frozen=True)
class Missing:
    ship: str
    number: int  # modulo 256
    since: datetime | None  # it was launched within these; None for a held drop with no time
    until: datetime | None
    why: Why
    noticed: datetime
    serial: int | None = None  # of the line in the ship's tally, if there is one
    is_late: bool = False  # it has been missing so briefly that it may yet come
    asked: tuple[Asked, ...] = ()  # the requests for it, the newest first
    is_refused: bool = False  # the ship has answered that it cannot send it
    is_dismissed: bool = False
    why_not_asked: str = ""  # by a station that otherwise would

    @property
    def wanted(self) -> q1.Wanted | None:
        """None if asking is no use."""
        if self.since and self.until and self.why in _RECOVERABLE and not self.is_refused:
            return q1.Wanted(self.number, minute_of(self.since), minute_of(self.until))
        return None

    @property
    def is_loss(self) -> bool:
        """The ship says that it went, and it is overdue."""
        return self.serial is not None and self.why in _RECOVERABLE and not self.is_late

    @property
    def reason(self) -> str:
        notes = [REASONS[self.why]]
        if self.is_late and self.why in _RECOVERABLE:
            notes.append("It may only be late.")
        if self.is_dismissed:
            notes.append("Its alarm has been dismissed.")
        handed = sum(any(one.taken for one in asked.handovers) for asked in self.asked)
        if self.is_refused and self.why in _RECOVERABLE:
            notes.append("The ship cannot send it again.")
        elif self.wanted and handed:
            notes.append(f"It has been asked for {_times(handed)}.")
        if self.wanted and self.why_not_asked:
            notes.append(self.why_not_asked)
        return " ".join(notes)

    @property
    def launched(self) -> str:
        if self.since is None or self.until is None:
            return "unknown"
        first, last = (f"{time:%Y-%m-%d %H:%M}" for time in (self.since, self.until))
        return first if first == last else f"{first} to {last.removeprefix(first[:11])}"

    def as_record(self) -> dict[str, object]:
        times = {"since": self.since, "until": self.until, "noticed": self.noticed}
        return {
            "ship": self.ship,
            "number": self.number,
            **{name: time and format_time(time.replace(microsecond=0)) for name, time in times.items()},
            "state": self.why.value,
            "reason": self.reason,
            "late": self.is_late,
            "dismissed": self.is_dismissed,
            "requests": [one.id for one in self.asked],
        }


class Reckoner:
    """It remembers which lines are answered for, so asking again is cheap. For one thread at a time."""

    def __init__(self, inbox: Inbox, catalogue: Catalogue, settings: ShoreSettings) -> None:
        self._inbox = inbox
        self._catalogue = catalogue
        self._settings = settings
        self._wait = timedelta(hours=settings.fleet.missing_after_h)
        self._arrived: set[tuple[str, int, int | None]] = set()

    def ships(self) -> list[str]:
        return sorted({one.ship for one in self._catalogue.ships()} | set(self._inbox.tallies.ships()))

    def missing(self, ship: str, now: datetime, since: datetime | None = None) -> list[Missing]:
        """In the order of launching. With `since`, those that were noticed from then on."""
        lines = self._inbox.tallies.lines(ship)
        found = [*self._by_tally(ship, lines), *self._by_number(ship, lines)]
        found = [one for one in found if since is None or one.noticed >= since]
        return sorted(self._annotated(ship, found, now), key=lambda one: one.until or one.noticed)

    def alarms(self, now: datetime) -> dict[str, Alarm]:
        """Only for what a ship says that it sent. A gap in the numbers may be a probe that failed."""
        alarms: dict[str, Alarm] = {}
        retired = {safe_name(name.upper()) for name in self._settings.fleet.retired}
        for ship in set(self._inbox.tallies.ships()) - retired:
            found = self._annotated(ship, list(self._by_tally(ship, self._inbox.tallies.lines(ship))), now)
            if lost := [one for one in found if one.is_loss and not one.is_dismissed]:
                alarms[AlarmCode.MISSING.of(ship)] = self._alarm(ship, lost)
        return alarms

    def dismiss(self, ship: str, now: datetime) -> int:
        """End the alarm for the drops that are lost now. They stay in the list. Give how many they are."""
        lost = [one for one in self.missing(ship, now) if one.is_loss]
        self._inbox.mark([Bookmark(_DISMISSED + ship, " ".join(str(one.serial) for one in lost))])
        return sum(not one.is_dismissed for one in lost)

    async def watch(self, station: Station) -> None:
        """The stage that makes the losses alarms of the station."""
        await let_receivers_catch_up(station, self._settings)
        clock, seen_revision, look_at_s = station.clock, None, 0.0
        while True:
            await clock.sleep(LOOK_EVERY_S)
            revision = await asyncio.to_thread(self._inbox.revision)
            is_current = revision == seen_revision and clock.monotonic() < look_at_s
            if is_current or await asyncio.to_thread(is_busy, self._inbox, clock.now()):
                continue
            seen_revision, look_at_s = revision, clock.monotonic() + _LOOK_ANYWAY_S
            alarms = await asyncio.to_thread(self.alarms, clock.now())
            for code in station.health.snapshot().alarms:
                if code.startswith(f"{AlarmCode.MISSING}:") and code not in alarms:
                    station.health.clear_alarm(Instance(code))
            for code, alarm in alarms.items():
                station.health.raise_alarm(Instance(code), alarm.message, alarm.advice)

    def _alarm(self, ship: str, lost: Sequence[Missing]) -> Alarm:
        asks = self._settings.requests.daily_limit and self._settings.requests.find(ship)
        remedy = "The station asks for them, within its limits" if asks else "The ship's archive has each"
        latest = max(lost, key=lambda one: one.until or one.noticed)
        return Alarm(
            f"{ship} has sent {counted(len(lost), 'drop')} that did not come whole. "
            f"The latest is no. {latest.number}, of {latest.launched} UTC.",
            f"See `xbtlink missing --ship {ship}`. {remedy}. To end this alarm without them, add --dismiss.",
            format_time((min(one.noticed for one in lost) + self._wait).replace(microsecond=0)),
        )

    def _by_tally(self, ship: str, lines: Sequence[Told]) -> Iterator[Missing]:
        replaced = {told.line.replaces for told in lines}
        for told in lines:
            if told.serial not in replaced and (why := self._lack(ship, told)):
                minute = told.line.minute
                yield Missing(ship, told.line.number, minute, minute, why, told.heard, told.serial)

    def _lack(self, ship: str, told: Told) -> Why | None:
        line, mark = told.line, (ship, told.serial, told.line.check)
        if mark in self._arrived:
            return None
        database = self._catalogue.database
        near = numbering.versions_at(database, line.number, line.minute.timestamp()) if line.minute else []
        if any(one.message and check_of(one.message) == line.check and not one.cut for one in near):
            self._arrived.add(mark)
            return None
        own = [one for one in near if one.ship == ship]
        if line.fate is not Fate.SENT:
            return None if own else Why(line.fate.value)
        whole = [one for one in own if not one.cut]
        # The full trace has been carried home, or the ship has sent a later version since it wrote the line.
        if any(one.message is None or one.arrival_s > (told.heard + MINUTE).timestamp() for one in whole):
            return None
        return Why.OUTDATED if whole else Why.INCOMPLETE if own else Why.LOST

    def _by_number(self, ship: str, lines: Sequence[Told]) -> Iterator[Missing]:
        """Those of which no line tells."""
        drops, by_number = numbering.numbered(self._catalogue.database, ship), defaultdict(list)
        for told in lines:
            by_number[told.line.number].append(told)
        senders = defaultdict(list)
        for drop in drops:
            senders[drop.sender if ship in _NO_ONE_SHIP else None].append(drop)
        found = [(Why.GAP, gap) for each in senders.values() for gap in find_gaps(each)]
        found += [
            (Why.INCOMPLETE, Gap(one.number, one.stated_s, one.stated_s, one.arrival_s))
            for one in drops
            if one.cut
        ]
        for why, gap in found:
            since, until = as_time(gap.since_s), as_time(gap.until_s)
            if not any(_tells_of(told, since, until) for told in by_number[gap.number]):
                yield Missing(ship, gap.number, since, until, why, as_time(gap.noticed_s))

    def _annotated(self, ship: str, found: Sequence[Missing], now: datetime) -> list[Missing]:
        if not found:
            return []
        dismissed = (self._inbox.bookmark(_DISMISSED + ship) or "").split()
        earliest = min(one.since or one.noticed for one in found)
        requests = self._inbox.requests.of(ship, now, min(earliest, now - q1.LONGEST_LIFE))
        annotated = []
        for one in found:
            places = [(asked, place) for asked in requests if (place := _place_in(asked, one)) is not None]
            # What the ship could not send may have been released since, which a later line would tell.
            is_refused = any(
                asked.answer
                and asked.answer.unsent >> place & 1
                and (one.serial is None or asked.made > one.noticed)
                for asked, place in places
            )
            annotated.append(
                replace(
                    one,
                    why=Why.NOT_ABOARD if is_refused and one.why is Why.GAP else one.why,
                    is_late=now - one.noticed < self._wait,
                    asked=tuple(asked for asked, _ in places),
                    is_refused=is_refused,
                    is_dismissed=str(one.serial) in dismissed,
                    why_not_asked=self._why_not_asked(ship, [asked for asked, _ in places], requests, now),
                )
            )
        return annotated

    def _why_not_asked(
        self, ship: str, for_it: Sequence[Asked], every: Sequence[Asked], now: datetime
    ) -> str:
        settings = self._settings.requests
        if not (settings.daily_limit and settings.find(ship)):
            return ""
        if len(for_it) >= MOST_TRIES:
            return "The station will not ask again by itself."
        if left_today(every, settings.daily_limit, now) <= 0 and not any(one.is_open for one in for_it):
            return "The station has reached its daily limit of requests."
        return ""


def left_today(requests: Sequence[Asked], limit: int, now: datetime) -> int:
    """How many more the station may make by itself to the ship that these are for."""
    return max(limit - sum(one.automatic and now - one.made < timedelta(days=1) for one in requests), 0)


def is_busy(inbox: Inbox, now: datetime) -> bool:
    """A drop that looks missing may be among those that are yet to be archived."""
    return inbox.has_work(now, lasting=False)


def _tells_of(told: Told, since: datetime, until: datetime) -> bool:
    """A drop that is held, or in doubt, may have any time or none. Then its line was written soon after."""
    minute = told.line.minute
    return bool(minute and since - MINUTE <= minute <= until) or since <= told.heard <= until + _TOLD_WITHIN


def _place_in(asked: Asked, one: Missing) -> int | None:
    wish = asked.request.wish
    if not (isinstance(wish, q1.Resend) and one.since and one.until):
        return None
    since = minute_of(one.since)
    fits = (
        drop.number == one.number and drop.since <= one.until and since <= drop.until for drop in wish.drops
    )
    return next((place for place, does in enumerate(fits) if does), None)


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")
