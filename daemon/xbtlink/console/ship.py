"""The ship's console: when is the next drop, was the last one good, and did it go?"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from aiohttp import web

from xbtcodecs.errors import DataError
from xbtcodecs.files import jsonl
from xbtcodecs.messages.packing import unpack
from xbtcodecs.profile import Profile
from xbtlink.console import wording
from xbtlink.console.aboard.alarms import Notice, notice
from xbtlink.console.aboard.ask import ShipAsk
from xbtlink.console.aboard.countdown import countdown, plan_record
from xbtlink.console.aboard.drops import DropPages, drop_record, up
from xbtlink.console.aboard.plan_form import plan_fields
from xbtlink.console.aboard.voyage import VoyagePages
from xbtlink.console.charts.trace import draw_trace
from xbtlink.console.forms import Form
from xbtlink.console.metrics import Gauge
from xbtlink.console.replies import Ask, as_json, pick
from xbtlink.console.site import API, Route, Site
from xbtlink.console.wording import Words
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.health import Alarm, PartState
from xbtlink.ship.daemon import Ship
from xbtlink.ship.recording import Recording, to_profile
from xbtlink.ship.store import outbox
from xbtlink.ship.store.logbook import Entry
from xbtlink.ship.store.requests import RequestStore

_RECENT = 5
_NEW_PLAN_SHOWN_FOR = timedelta(days=3)
_EQUIPMENT = {
    "recorder": "Recorder",
    "gps": "GPS",
    "iridium": "Iridium modem",
    "argos": "Argos transmitter",
    "mqtt": "Broadband",
    "series": "Weather sensors",
}
_STATES = {
    "down": ("bad", "Not working"),
    "no fix": ("caution", "No fix"),
    "no readings": ("caution", "No readings"),
    "waiting": ("caution", "Cannot get through"),
    "sending": ("busy", "Sending"),
    "idle": ("good", "Ready"),
    "fix": ("good", "Has a fix"),
}


class ShipSite(Site):
    def __init__(self, ship: Ship) -> None:
        super().__init__(ship.station, ship.archive.catalogue)
        vessel, link = ship.settings.ship, ship.settings.iridium or ship.settings.argos
        self.name = f"{vessel.name} ({vessel.call_sign})" if vessel.name else vessel.call_sign
        self.menu = {"/": "Bridge", "/voyage": "Voyage", "/outbox": "Outbox", "/card": "Card"}
        self._ship = ship
        self._drops = DropPages(self, ship)
        self._daily_bytes = link.daily_bytes if link else None

    def routes(self) -> list[Route]:
        return [
            Route("/", self._bridge),
            Route("/card", lambda ask: self.render("card.html", ask)),
            Route("/profiles/{id}", self._profile),
            Route(f"{API}/falling", lambda ask: as_json(ask.falling and jsonl.to_record(ask.falling))),
            *self._drops.routes(),
            *VoyagePages(self, self._ship, self._bridge).routes(),
            *super().routes(),
        ]

    def warm_up(self) -> None:
        """Only what the first pages need. Most of the templates are the shore's, and would take up memory."""
        for name in ("bridge", "outbox", "profile", "page", "frame", "parts", "charts", "aboard", "forms"):
            self._templates.get_template(f"{name}.html")

    def now(self) -> datetime:
        return self._ship.navigation.time() or super().now()

    def ask(self, request: web.Request, may_change: bool, form: Form) -> ShipAsk:
        """On the event loop, so it reads only memory."""
        falling, launched, fix = self._ship.falling(), self._ship.last_launched(), self._ship.navigation.fix()
        common, plan = vars(super().ask(request, may_change, form)), self._ship.plan
        return ShipAsk(
            **common,
            falling=falling,
            launched=launched,
            fix=fix,
            outlook=plan.outlook(),
            standing=plan.standing,
        )

    async def changed(self) -> None:
        await self._ship.take_up_changes()

    def notice(self, code: str, alarm: Alarm) -> Notice:
        return notice(code, alarm, reads_a_folder=self._ship.settings.recorder.folder is not None)

    def headline(self, code: str, alarm: Alarm) -> str:
        return self.notice(code, alarm).headline

    def figures(self, ask: ShipAsk) -> dict[str, Any]:
        last, voyage = self._drops.last(), ask.standing.voyage
        day = ask.standing.next_probe.batch_date
        return {
            "position": ask.fix and pick(ask.fix, "latitude", "longitude"),
            "falling": ask.falling is not None,
            "last_drop": drop_record(last) if last else None,
            "outbox": self._ship.outbox.counts(),
            "bytes_today": self._ship.outbox.bytes_used(ask.now.date()),
            "daily_bytes": self._daily_bytes,
            "plan": plan_record(ask),
            "voyage": {"started": voyage.started, **voyage.details} if voyage and not voyage.end else None,
            "next_probe": pick(ask.standing.next_probe, "serial", "remark")
            | {"batch_date": day and day.isoformat()},
        }

    def gauges(self, ask: ShipAsk) -> Iterator[Gauge]:
        figures, modem = self.figures(ask), self._ship.iridium
        counts = {state.value: count for state, count in figures["outbox"].items()}
        yield Gauge("outbox_drops", "Drops by their state in the outbox.", counts, "state")
        yield Gauge("satellite_today_bytes", "Satellite bytes since midnight UTC.", figures["bytes_today"])
        yield Gauge("satellite_cap_bytes", "The most satellite bytes a day.", self._daily_bytes)
        verdicts = dict(RequestStore(self._ship.database).counts())
        yield Gauge("incoming_messages", "Messages to the ship, by what became of them.", verdicts, "verdict")
        yield Gauge("gps_fix", "1 while the GPS has a fix.", ask.fix is not None)
        yield Gauge("drop_due", "1 while the plan calls for a drop.", ask.outlook.due)
        yield Gauge("probes_left", "Probes aboard, by the officer's count.", ask.standing.probes_left)
        yield Gauge("signal_bars", "Iridium's signal at the last session.", modem.signal if modem else None)

    def _bridge(self, ask: ShipAsk) -> web.Response:
        recent = list(map(self._drops.drop, self._ship.outbox.entries(limit=_RECENT)))
        usage = self._ship.outbox.usage()
        shown: dict[str, object]
        if profile := ask.falling or self._unjudged(ask.launched):
            trace = draw_trace(profile, falling=ask.falling is not None)
            shown = {"profile": profile, "drop": None, "verdict": _in_hand(ask, profile), "trace": trace}
        elif (last := self._drops.last()) and self.catalogue.entry(last.id):
            shown = self._shown(last.id, last.entry)
        else:
            verdict = Words("plain", "No drop yet", "The verdict shows here as soon as a probe has fallen.")
            shown = {"profile": None, "drop": None, "verdict": verdict, "trace": None}
        return self.render(
            "bridge.html",
            ask,
            countdown=countdown(ask),
            new_plan=_new_plan(ask),
            plan_fields=plan_fields(ask.standing.plan) if ask.standing.is_unseen else {},
            recent=recent,
            counts=self._ship.outbox.counts(),
            equipment=self._equipment(ask),
            today_bytes=usage.get(ask.now.date(), 0),
            month_bytes=sum(used for day, used in usage.items() if day >= ask.now.date().replace(day=1)),
            daily_bytes=self._daily_bytes,
            **shown,
        )

    def _unjudged(self, launched: Recording | None) -> Profile | None:
        """The last drop, until it is in the outbox."""
        if launched is None or self._ship.outbox.find(launched.key):
            return None
        return to_profile(launched, self._ship.settings)

    def _profile(self, ask: Ask) -> web.Response:
        entry = self.entry(ask)
        shown = self._shown(entry.id, self._ship.outbox.find(entry.key))
        return self.render("profile.html", ask, entry=entry, deliveries=None, standing=None, **shown)

    def _shown(self, entry_id: str, row: outbox.OutboxEntry | None) -> dict[str, object]:
        profile, sent = self.catalogue.load(entry_id), None
        if row and row.message and profile.time:
            with suppress(DataError):
                sent = unpack(row.message, profile.time)
        verdict, trace = wording.verdict(profile, aboard=True), draw_trace(profile, sent)
        return {"profile": profile, "drop": row and self._drops.drop(row), "verdict": verdict, "trace": trace}

    def _equipment(self, ask: ShipAsk) -> dict[str, Words]:
        states, modem = ask.health.states, self._ship.iridium
        found = {part: _part(states[part]) for part in _EQUIPMENT if part in states}
        if ask.fix and "gps" in found and found["gps"].tone == "good":
            found["gps"] = Words("good", "Has a fix", wording.position(ask.fix.latitude, ask.fix.longitude))
        if modem and modem.signal is not None and found["iridium"].tone == "good":
            found["iridium"] = Words("good", "Ready", f"Last signal: {modem.signal} of 5 bars")
        return {_EQUIPMENT[part]: words for part, words in found.items()}


def _new_plan(ask: ShipAsk) -> Entry | None:
    """A console that takes no changes cannot be told that it has been seen."""
    entry = ask.standing.plan_entry if ask.standing.is_unseen else None
    return entry if entry and (ask.may_change or ask.now - entry.time < _NEW_PLAN_SHOWN_FOR) else None


def _in_hand(ask: ShipAsk, profile: Profile) -> Words:
    if ask.falling:
        return Words("busy", f"Falling: {profile.depth_m.max(initial=0):.0f} m", "Wait for the verdict.")
    if {AlarmCode.JOURNAL, AlarmCode.ARCHIVE, AlarmCode.DROP_FAILED} & ask.health.alarms.keys():
        return Words("bad", "No verdict", "The drop could not be archived. See the alarm.")
    return Words("busy", "Checking the drop", "Wait for the verdict.")


def _part(state: PartState) -> Words:
    return Words(*_STATES.get(state.name, ("good", up(state.name))), state.detail)
