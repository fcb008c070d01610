"""The stage that follows the drop plan: it gives the planner each fix and each drop, and keeps its place.

The planner runs on the event loop, in memory, so it goes on calling for drops while the disk fails.
"""

import asyncio
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import structlog
from pydantic import TypeAdapter

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.station import Station
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.plan.areas import Area, read_areas
from xbtlink.ship.plan.motion import Hindrance, Motion, Wake
from xbtlink.ship.plan.outlook import Outlook, PlanState, outlook_of
from xbtlink.ship.plan.plan import DropPlan
from xbtlink.ship.plan.planner import Dropped, Event, Progress, Rules, Skipped, Tick, advance
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.database import unless_storage_fails
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.logbook import Entry, Kind, Logbook, NextProbe, Origin, Voyage, plan_value
from xbtlink.ship.track import Point

log = structlog.get_logger()

LOOK_EVERY_S = 5
IDLE_S = 300
SAVE_WAKE_EVERY_S = 300  # seldom, since a flash card wears
VERDICT_WITHIN_S = 600  # after which a probe that was launched is taken for good, as on a full disk
RESUMED_WITHIN_S = 60  # for a drop that the last run left in the journal
_BLINDNESS = (Hindrance.NO_FIX, Hindrance.JUMP, Hindrance.TOO_FAST)


@dataclass(frozen=True)
class Standing:
    """What the logbook says at present."""

    plan: DropPlan | None = None
    plan_entry: Entry | None = None
    round: int = 0  # the entry from which the plan is followed: its own, or a voyage's start
    ended: bool = False  # with the voyage
    voyage: Voyage | None = None
    areas: tuple[Area, ...] = ()  # beside those of the configuration
    areas_id: int = 0
    probes_left: int | None = None
    next_probe: NextProbe = field(default_factory=NextProbe)
    is_unseen: bool = False  # the plan came from the shore, and no officer has said that they saw it


@dataclass(frozen=True)
class Place:
    """Where the plan has got to, and how much of the logbook that takes in."""

    round: int = -1
    launch_id: int = 0
    skip_id: int = 0
    progress: Progress = field(default_factory=Progress)


@dataclass(frozen=True)
class _News:
    standing: Standing
    place: Place | None  # in place of the one in memory
    drops: list[tuple[int, Dropped]]
    skips: list[tuple[int, Skipped]]
    judged: list[str]


@dataclass(eq=False)
class PlanWatch:
    _station: Station
    _settings: ShipSettings
    _logbook: Logbook
    _journal: Journal
    _navigation: Navigation
    _wakeup: Wakeup

    def __post_init__(self) -> None:
        self._configured = self._settings.plan.drop_plan()
        self.configured_areas = self._settings.plan.areas()
        self.standing = Standing(self._configured)
        self._rules = self._rules_of(self.standing)
        self._place = self._saved = Place()
        self._generation: int | None = None  # of the database that was last read
        self._in_hand: dict[str, tuple[float, Dropped | None]] = {}  # by key: until when, and then what
        self._heard_s = self._saved_s = -math.inf
        self._sighted_s = self._station.clock.monotonic()  # when the ship's position was last believed
        self._lock = asyncio.Lock()
        self._fault: Exception | None = None
        # What cannot be read now is the stage's to report: it must not keep the ship from recording.
        with unless_storage_fails(), suppress(ValueError):
            self._take(self._read([], self._now_s()))
            if self._place.progress.call:
                until_s = self._station.clock.monotonic() + RESUMED_WITHIN_S
                self._in_hand = dict.fromkeys(self._journal.drop_keys(), (until_s, None))

    async def run(self) -> None:
        clock = self._station.clock
        with self._wakeup.listen() as changed:
            while True:
                if fault := self._fault:
                    self._fault = None
                    raise fault
                if self._rules and self._settings.gps is None and (now := self._navigation.time()):
                    self._advance(Tick(now.timestamp()))
                self._report()
                await self._save()
                await clock.wait(changed, LOOK_EVERY_S if self._rules else IDLE_S)
                await self.catch_up()

    async def catch_up(self) -> None:
        """Take in what the logbook has gained."""
        async with self._lock:
            with unless_storage_fails():
                self._take(await asyncio.to_thread(self._read, list(self._in_hand), self._now_s()))
        for key, (until_s, drop) in list(self._in_hand.items()):
            if self._station.clock.monotonic() >= until_s:
                del self._in_hand[key]
                if drop:
                    self._advance(drop)
        self._report()

    def hear(self, fix: Point) -> None:
        heard_s = self._place.progress.wake.heard_s
        try:
            self._advance(fix)
        except Exception as error:  # it fails this stage, and not the GPS's, which the drops need
            self._fault = error
        if self._place.progress.wake.heard_s != heard_s:
            self._heard_s = self._station.clock.monotonic()

    def launched(self, key: str) -> None:
        """So that nobody is asked for a second probe while this one falls."""
        until_s = self._station.clock.monotonic() + VERDICT_WITHIN_S
        self._in_hand[key] = until_s, Dropped(self._now_s(), None)

    def outlook(self) -> Outlook:
        if self._rules is None:
            return Outlook(PlanState.ENDED if self.standing.ended and self.standing.plan else PlanState.NONE)
        outlook = outlook_of(self._rules, self._place.progress, self._motion(self._rules), self._now_s())
        if outlook.called_s is not None and self._in_hand:
            return replace(outlook, state=PlanState.DROPPING, hindrance=None)
        recorder = self._station.health.snapshot().states.get(AlarmCode.RECORDER)
        if outlook.due and self._settings.recorder.port and recorder and recorder.name == "down":
            return replace(outlook, state=PlanState.HINDERED, hindrance=Hindrance.NO_RECORDER)
        return outlook

    def close(self) -> None:
        if self._rules and self._place != self._saved:
            with unless_storage_fails():
                self._logbook.keep_progress(_encode(self._place))

    def _now_s(self) -> float:
        return (self._navigation.time() or self._station.clock.now()).timestamp()

    def _motion(self, rules: Rules) -> Motion:
        if self._settings.gps is None:
            return Motion(Hindrance.NO_FIX if rules.plan.needs_position else None)
        if self._station.clock.monotonic() - self._heard_s > self._navigation.max_fix_age_s:
            return Motion(Hindrance.NO_FIX)
        return rules.motion(self._place.progress.wake)

    def _rules_of(self, standing: Standing) -> Rules | None:
        if standing.plan is None or standing.ended:
            return None
        limits, areas = self._settings.plan, (*self.configured_areas, *standing.areas)
        return Rules(standing.plan, areas, limits.min_speed_kn, limits.max_speed_kn)

    def _advance(self, event: Event) -> None:
        if self._rules is None:
            return
        before = self._place.progress
        progress = advance(self._rules, before, event)
        if progress is not before:
            self._place = replace(self._place, progress=progress)
        if progress.call and not before.call:
            log.info(
                "drop due", station=progress.station, line=progress.call.line and str(progress.call.line)
            )
        if progress.missed > before.missed:
            log.warning("station missed", count=progress.missed - before.missed)

    def _read(self, in_hand: list[str], now_s: float) -> _News:
        """Off the loop, so it changes nothing that the loop reads."""
        logbook, place, fresh = self._logbook, self._place, None
        if self._generation != (generation := self._journal.generation):
            with unless_storage_fails():
                now = datetime.fromtimestamp(now_s, UTC)
                logbook.enter_configured(now, Kind.PLAN, plan_value(self._configured))
                logbook.enter_configured(now, Kind.STOCK, self._settings.plan.probes)
                self._generation = generation
            logbook.read_last_id()
        if place.round < 0 and (stored := logbook.progress()):
            with suppress(ValueError):  # the plan then begins again, with the line ahead
                place = fresh = TypeAdapter(Place).validate_json(stored)
        judged = list(filter(logbook.has_launch, in_hand))  # first, so that its drop is among those below
        standing, last_launch_id = self._read_standing(), logbook.last_launch_id()
        if standing.round != place.round or place.launch_id > last_launch_id:
            # A plan that is changed under way goes on counting from the last station.
            goes_on = self._rules and standing.plan_entry and standing.plan_entry.id == standing.round
            progress = Progress(place.progress.wake, mark=place.progress.mark if goes_on else None)
            place = fresh = Place(standing.round, last_launch_id, standing.round, progress)
        drops, skips = logbook.drops_since(place.launch_id, now_s), logbook.skips_since(place.skip_id)
        return _News(standing, fresh, drops, skips, judged)

    def _read_standing(self) -> Standing:
        logbook, areas = self._logbook, self.standing.areas
        entry, areas_id = logbook.latest(Kind.PLAN), logbook.latest_id(Kind.AREAS)
        if areas_id != self.standing.areas_id:
            stored = logbook.latest(Kind.AREAS)
            areas = read_areas(stored.value.encode()) if stored and stored.value else ()
        plan = (entry.value and DropPlan.model_validate(entry.value)) if entry else self._configured
        round_id = logbook.latest_id(Kind.PLAN, Kind.START)
        return Standing(
            plan,
            entry,
            round_id,
            logbook.latest_id(Kind.END) > round_id,
            logbook.voyage(),
            areas,
            areas_id,
            logbook.probes_left(),
            logbook.next_probe(),
            bool(entry and entry.origin == Origin.SHORE and logbook.latest_id(Kind.SEEN) < entry.id),
        )

    def _take(self, news: _News) -> None:
        self.standing, self._rules = news.standing, self._rules_of(news.standing)
        self._place = news.place or self._place
        for launch_id, drop in news.drops:
            self._advance(drop)
            self._place = replace(self._place, launch_id=launch_id)
        for skip_id, skip in news.skips:
            self._advance(skip)
            self._place = replace(self._place, skip_id=skip_id)
        for key in news.judged:
            self._in_hand.pop(key, None)

    async def _save(self) -> None:
        place, now_s = self._place, self._station.clock.monotonic()
        if self._rules is None or place == self._saved:
            return
        if _essence(place) != _essence(self._saved) or now_s - self._saved_s >= SAVE_WAKE_EVERY_S:
            with unless_storage_fails():
                await asyncio.to_thread(self._logbook.keep_progress, _encode(place))
                self._saved, self._saved_s = place, now_s

    def _report(self) -> None:
        """No figure that changes, since the health file is written at each change."""
        health, outlook, now_s = self._station.health, self.outlook(), self._station.clock.monotonic()
        limit_s = self._settings.plan.overdue_min * 60
        if outlook.called_s is None or self._now_s() - outlook.called_s < limit_s:
            health.clear_alarm(AlarmCode.DROP_OVERDUE)
        else:
            since = datetime.fromtimestamp(outlook.called_s, UTC)
            message = (
                f"The plan called for a drop at {since:%H:%M} UTC on {since:%Y-%m-%d}, and it is overdue."
            )
            health.raise_alarm(
                AlarmCode.DROP_OVERDUE, message, "Drop a probe, or skip the station on the console."
            )
        if outlook.hindrance not in _BLINDNESS:
            self._sighted_s = now_s
            health.clear_alarm(AlarmCode.PLAN_BLIND)
        elif now_s - self._sighted_s >= limit_s:
            health.raise_alarm(
                AlarmCode.PLAN_BLIND,
                "The GPS gives no position that can be believed, so the plan calls for no drops.",
                "Drop by the chart, and check the GPS. For a fast ship, raise plan.max_speed_kn.",
            )


def _essence(place: Place) -> Place:
    """Without what changes at every fix."""
    return replace(place, progress=replace(place.progress, wake=Wake(), stopped_s=None))


def _encode(place: Place) -> bytes:
    """The last two fixes are enough to tell a jump after a restart."""
    wake = Wake(place.progress.wake.believed[-2:])
    return TypeAdapter(Place).dump_json(replace(place, progress=replace(place.progress, wake=wake)))
