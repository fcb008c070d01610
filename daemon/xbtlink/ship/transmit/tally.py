"""The stage that tells the shore what has become of each drop, and answers its requests.

While drops keep coming, their numbers show the shore most losses, and tallies are rare. When the drops pause
a tally goes, and more follow for a week. So the loss of the last drop is noticed even if a tally is lost too,
and there are sessions for the shore's requests to ride on.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from xbtcodecs.messages import tally
from xbtcodecs.messages.request import LONGEST_LIFE
from xbtcodecs.messages.short import NUMBERS, minute_of
from xbtcodecs.messages.tally import Fate, Line, Tally
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.database import Database
from xbtlink.runtime.keys import read_key
from xbtlink.runtime.station import Station
from xbtlink.runtime.supervision import Stage
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.outbox import WITHDRAWS_A_TIME, Outbox, OutboxEntry, State
from xbtlink.ship.store.requests import RequestStore
from xbtlink.ship.store.tally import TallyStore
from xbtlink.ship.transmit.details import link_of

LOOK_EVERY_S = 60
NEWS_FOR = timedelta(days=7)
MOST_UNTOLD = 36  # lines, after which a tally goes at once
_PAUSES_AT_SEA = 4  # the longest between two tallies, in lengths of a pause
_MOST_LINES = 100  # more than a message holds
_FATES = {State.SENT: Fate.SENT, State.HELD: Fate.HELD, State.KEPT: Fate.KEPT}


class Teller:
    """Decides what goes, and when. It waits for nothing but the disk."""

    def __init__(self, database: Database, settings: ShipSettings) -> None:
        self.store = TallyStore(database)
        self._database = database
        self._settings = settings
        self._outbox, self._requests = Outbox(database), RequestStore(database)
        self._room_bytes = link_of(settings).room_bytes
        if tariff := settings.tariff:  # one parcel, so that the shore is never left with a part of a tally
            self._room_bytes = min(self._room_bytes, tariff.packet_bytes - tariff.overhead_bytes)
        self._every_s = (settings.tally_every_h or 0) * 3600

    def key(self) -> bytes:
        return read_key(self._settings.requests.key) if self._settings.requests else b""

    def queue_due(self, now: datetime) -> bool:
        if self._outbox.revision() != self.store.progress().revision:
            with self._database.transaction():
                self._write_lines(now)
        if self.store.has_to_wait() or not self._is_due(now):
            return False
        with self._database.transaction():
            told, end = self.store.progress().told, self.store.end()
            lines = self.store.lines(range(min(told, end - 1), end))  # with nothing new, the last line again
            first = min(lines, default=end)
            # The first tally also says that no line came before its own.
            serials = range(first if told else 0, min(end, first + _MOST_LINES))
            serials = self._queue(now, serials, [lines[one] for one in range(first, serials.stop)])
            progress = replace(self.store.progress(), told=max(told, serials.stop))
            is_all_told = progress.told >= end  # or else the next is due too
            self.store.keep(replace(progress, sent_s=int(now.timestamp())) if is_all_told else progress)
        return True

    def tell_again(self, serials: range, now: datetime) -> None:
        """The first of these lines, for a shore that has asked for them."""
        serials = range(serials.start, min(serials.stop, self.store.end()))
        lines = self.store.lines(serials, now - LONGEST_LIFE)
        stop = min(serials.stop, min(lines, default=serials.stop) + _MOST_LINES)
        self._queue(now, range(min(serials.start, stop), stop), list(lines.values())[:_MOST_LINES])

    def note_news(self, now: datetime) -> None:
        self.store.keep(replace(self.store.progress(), news_s=int(now.timestamp())))

    def _is_due(self, now: datetime) -> bool:
        """A clock that jumps only hastens it."""
        progress, now_s = self.store.progress(), now.timestamp()
        untold = len(self.store.lines(range(progress.told, self.store.end())))
        news_s, sent_s = abs(now_s - progress.news_s), abs(now_s - progress.sent_s)
        has_paused = min(news_s, sent_s) >= self._every_s and (untold or news_s < NEWS_FOR.total_seconds())
        is_time = has_paused or (untold and sent_s >= _PAUSES_AT_SEA * self._every_s)
        return bool(is_time or untold >= MOST_UNTOLD or self._requests.has_urgent())

    def _queue(self, now: datetime, serials: range, lines: list[Line]) -> range:
        """As many of the answers and then of the lines as fit. Give the serials that it accounts for."""
        made = Tally(self._settings.ship.call_sign, now, serials, tuple(lines))
        for answer in self._requests.owed():
            longer = replace(made, answers=(*made.answers, answer))
            if made.answers and tally.size(_with_lines(longer, 1)) > self._room_bytes:
                break
            made = longer
        while len(made.lines) > 1 and tally.size(made) > self._room_bytes:
            made = _with_lines(made, len(made.lines) - 1)
        progress = self.store.progress()
        self.store.queue(progress.messages + 1, tally.encode(made, self.key()))
        self.store.keep(replace(progress, messages=progress.messages + 1))
        self._requests.note_told(made.answers)
        return made.serials

    def _write_lines(self, now: datetime) -> None:
        progress, end = self.store.progress(), self.store.end()
        for entry in self._outbox.changed_since(progress.revision):
            last_change = entry.sent_at or entry.queued_at
            is_recent = entry.state is State.HELD or (last_change and now - last_change < NEWS_FOR)
            # The shore is owed a form that has gone, whatever became of a later one.
            is_telling = entry.state is State.SENT or not self._outbox.last_gone(entry.key)
            if entry.state in _FATES and is_telling and (is_recent or progress.revision):
                self.store.add(entry.key, _line(entry), now, withdraws=entry.note == WITHDRAWS_A_TIME)
        self.store.keep(replace(progress, revision=self._outbox.revision()))
        if self.store.end() != end:
            self.note_news(now)


def _with_lines(made: Tally, count: int) -> Tally:
    """Only its first lines."""
    stop = made.serials.stop - len(made.lines[count:])
    return replace(made, serials=range(made.serials.start, stop), lines=made.lines[:count])


def _line(entry: OutboxEntry) -> Line:
    fate, minute = _FATES[entry.state], entry.time and minute_of(entry.time)
    check = tally.check_of(entry.message or b"") if fate is Fate.SENT else None
    return Line(fate, (entry.drop_number or 0) % NUMBERS, minute, check)


@dataclass(eq=False)
class TallySender:
    _station: Station
    _teller: Teller
    _time: Callable[[], datetime | None]  # that can be believed
    _wakeup: Wakeup

    def __post_init__(self) -> None:
        self.stage = Stage(AlarmCode.TALLY, self._run, "Free some disk space. Drops are not affected.")

    async def _run(self) -> None:
        with self._wakeup.listen() as changed:
            while True:
                now = self._time()
                if now is not None and await asyncio.to_thread(self._teller.queue_due, now):
                    self._wakeup.wake_all()
                self._station.health.set_state(AlarmCode.TALLY, "on")
                await self._station.clock.wait(changed, LOOK_EVERY_S)
