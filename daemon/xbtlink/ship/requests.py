"""The stage that checks each message that came from the shore, and does what a sound request asks.

One commit does the work and records the answer, so a request is acted on once whenever the ship stops.
"""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta

import structlog

from xbtcodecs.errors import DataError
from xbtcodecs.messages import request as q1
from xbtcodecs.messages.short import MINUTE
from xbtcodecs.messages.tally import Answer, Outcome
from xbtlink.archive.catalogue import Catalogue
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.database import Database
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.settings import check
from xbtlink.runtime.station import Station
from xbtlink.runtime.supervision import Stage
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.ship.messages import make_lossless
from xbtlink.ship.plan.plan import DropPlan
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.logbook import Kind, Logbook, Origin, plan_value
from xbtlink.ship.store.outbox import (
    AGAIN,
    WITHDRAWAL,
    WITHDRAWS_A_TIME,
    WITHOUT_LOSS,
    Outbox,
    OutboxEntry,
    State,
)
from xbtlink.ship.store.requests import Rejection, RequestStore
from xbtlink.ship.transmit.tally import Teller

log = structlog.get_logger()

LOOK_EVERY_S = 60
_CLOCK_SLACK = timedelta(days=1)
_MOST_ALIKE = 4  # drops of one number within the times asked for
_ON_ITS_WAY = (State.WAITING, State.RELEASED)


class Obeyer:
    """It waits for nothing but the disk."""

    def __init__(
        self,
        database: Database,
        catalogue: Catalogue,
        settings: ShipSettings,
        teller: Teller,
        logbook: Logbook,
    ) -> None:
        self.store = RequestStore(database)
        self._database = database
        self._catalogue = catalogue
        self._settings = settings
        self._teller = teller
        self._logbook = logbook
        self._outbox = Outbox(database)

    def judge(self, incoming_id: int, data: bytes, key: bytes, now: datetime, status: bytes) -> None:
        with self._database.transaction():
            if isinstance(request := self._read(data, key), Rejection):
                self.store.reject(incoming_id, now, request)
                log.warning("message ignored", cause=request.value, bytes=len(data))
                return
            answer = self._obey(request, now, status)
            self.store.answer(incoming_id, now, request, answer)
            if answer.outcome is not Outcome.EXPIRED:
                self._teller.note_news(now)
            if answer.outcome is Outcome.DONE and isinstance(wish := request.wish, q1.Status) and wish.lines:
                self._teller.tell_again(wish.lines, now)
        kind = q1.kind_of(request.wish)
        log.info("request answered", number=request.number, kind=kind, outcome=answer.outcome.value)

    def _read(self, data: bytes, key: bytes) -> q1.Request | Rejection:
        if (unsigned := q1.verified(data, key, self._settings.ship.call_sign)) is None:
            return Rejection.UNSIGNED if q1.recognise(data) else Rejection.FOREIGN
        try:
            request = q1.decode(unsigned)
        except DataError:
            return Rejection.UNREADABLE
        return Rejection.REPEATED if self.store.has_seen(request.number) else request

    def _obey(self, request: q1.Request, now: datetime, status: bytes) -> Answer:
        number, wish = request.number, request.wish
        if now >= request.expires:
            return Answer(number, Outcome.EXPIRED)
        if request.expires - now > q1.LONGEST_LIFE + _CLOCK_SLACK:  # so it may have expired long ago
            return Answer(number, Outcome.WRONG_CLOCK)
        match wish:
            case q1.Resend():
                found = [self._resend(drop, dict(wish.had)) for drop in wish.drops]
                unsent = sum(1 << place for place, is_found in enumerate(found) if not is_found)
                return Answer(number, Outcome.DONE if any(found) else Outcome.NO_SUCH_DROP, unsent)
            case q1.Lossless():
                return Answer(number, self._send_lossless(wish.drop))
            case q1.Status():
                return Answer(number, Outcome.DONE, status=status if wish.lines is None else b"")
            case q1.Plan():
                return Answer(number, self._take_plan(number, wish, now))

    def _matching(self, wanted: q1.Wanted) -> list[OutboxEntry]:
        """Of each drop that fits, the last form that does."""
        forms = self._outbox.launched(wanted.number, wanted.since, wanted.until + MINUTE)
        return list({form.key: form for form in forms}.values())[-_MOST_ALIKE:]

    def _resend(self, wanted: q1.Wanted, had: dict[int, int]) -> bool:
        """A drop that is held or kept stays aboard: only the ship can say that it is fit to go."""
        return sum(self._resend_form(form, had) for form in self._matching(wanted)) > 0

    def _resend_form(self, asked: OutboxEntry, had: dict[int, int]) -> bool:
        forms = self._outbox.forms(asked.key)
        if asked.note == WITHDRAWS_A_TIME and asked.state is State.SENT:
            prefix, form = WITHDRAWAL, asked
        elif any(form.state in _ON_ITS_WAY for form in forms):
            return True
        elif sent := [form for form in forms if form.state is State.SENT]:
            prefix, form = AGAIN, sent[-1]
        else:
            return False
        if not form.message or len(form.message) > self._settings.link_bytes:
            return False
        parcels = 0 if form.sequence is None else had.get(form.sequence, 0)
        self._outbox.add_asked(prefix + form.key, f"{form.name} again", form.message, form, parcels)
        return True

    def _send_lossless(self, wanted: q1.Wanted) -> Outcome:
        matching = self._matching(wanted)
        form = self._outbox.find(matching[-1].key) if matching else None
        if form is None or form.state not in (State.SENT, State.WAITING):
            return Outcome.NO_SUCH_DROP
        try:
            message = make_lossless(form.key, self._catalogue)
        except DataError as error:
            log.warning("drop not sent whole", drop=form.drop_number, cause=str(error))
            return Outcome.NO_SUCH_DROP
        if len(message) > self._settings.link_bytes:
            return Outcome.TOO_BIG
        self._outbox.add_asked(WITHOUT_LOSS + form.key, f"{form.name} without loss", message)
        return Outcome.DONE

    def _take_plan(self, number: int, wish: q1.Plan, now: datetime) -> Outcome:
        if self.store.has_later_plan(number, now):
            return Outcome.OUTDATED
        try:
            plan = check(asdict(wish), DropPlan)
        except ConfigError:
            return Outcome.BAD_PLAN
        if plan.needs_position and self._settings.gps is None:
            return Outcome.BAD_PLAN
        logbook = self._logbook
        if (standing := logbook.latest(Kind.PLAN)) is None or standing.value != plan_value(plan):
            logbook.enter(now, Origin.SHORE, {Kind.PLAN: plan_value(plan)})
        return Outcome.DONE


@dataclass(eq=False)
class RequestTaker:
    _station: Station
    _obeyer: Obeyer
    _key: Callable[[], bytes]
    _time: Callable[[], datetime | None]  # that can be believed. Without one, nothing can be seen to expire
    _status: Callable[[], Awaitable[bytes]]
    _wakeup: Wakeup

    def __post_init__(self) -> None:
        self.stage = Stage(AlarmCode.REQUESTS, self._run, "Free some disk space. Drops are not affected.")

    async def _run(self) -> None:
        await asyncio.to_thread(self._key)  # so that a key which cannot be read is an alarm at once
        with self._wakeup.listen() as changed:
            while True:
                while (now := self._time()) and (
                    came := await asyncio.to_thread(self._obeyer.store.next_unjudged)
                ):
                    key, status = await asyncio.to_thread(self._key), await self._status()
                    await self._station.work(self._obeyer.judge, *came, key, now, status)
                    self._wakeup.wake_all()
                self._station.health.set_state(AlarmCode.REQUESTS, "on")
                await self._station.clock.wait(changed, LOOK_EVERY_S)
