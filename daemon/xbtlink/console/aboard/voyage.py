"""The voyage's page, and every form that makes an entry in the logbook."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from aiohttp import web

from xbtcodecs import details
from xbtcodecs.notation import text
from xbtlink.archive.naming import safe_name
from xbtlink.console.aboard import fields
from xbtlink.console.aboard.ask import ShipAsk
from xbtlink.console.aboard.plan_form import plan_fields, read_plan, read_upload
from xbtlink.console.forms import WHOLE_FORM, Form
from xbtlink.console.replies import Refusal, as_file, see_other
from xbtlink.console.site import Route, Site
from xbtlink.ship.daemon import Ship
from xbtlink.ship.plan.areas import read_areas
from xbtlink.ship.plan.plan import turns
from xbtlink.ship.plan.settings import MAX_PROBES
from xbtlink.ship.saved_voyage import drops_of, write_zip
from xbtlink.ship.store.logbook import Kind, Origin, Voyage, plan_value

PAGE = "/voyage"
# From BUFR's code table 0-22-178.
LAUNCHERS = {
    2: "Hand-held",
    1: "On deck",
    3: "Through the hull",
    10: "TSK autolauncher",
    20: "Scripps autolauncher",
    30: "AOML autolauncher",
    90: "Devil autolauncher",
    91: "Quoll autolauncher",
}
_DETAILS: dict[str, Callable[[str], object]] = {
    "voyage": fields.words(32),
    "line": fields.survey_line,
    "transect": fields.whole_number(*details.LIMITS["transect"]),
    "launcher_code": fields.whole_number(*details.LIMITS["launcher_code"]),
    "launch_height_m": fields.amount(details.HIGHEST_LAUNCH_M),
}
_NO_GPS = "this station has no GPS, so its plan can only go by the time"


@dataclass(eq=False)
class VoyagePages:
    _site: Site
    _ship: Ship
    _bridge: Callable[[ShipAsk], web.Response]

    def routes(self) -> list[Route]:
        changes = {
            "/voyage/start": self._start,
            "/voyage/details": self._correct,
            "/voyage/end": self._end,
            "/plan": self._set_plan,
            "/plan/clear": lambda ask: self._enter(ask, {Kind.PLAN: None}),
            "/plan/seen": self._see_plan,
            "/plan/skip": self._skip,
            "/plan/areas": self._set_areas,
            "/plan/areas/clear": lambda ask: self._enter(ask, {Kind.AREAS: None}),
            "/probes": self._count_probes,
            "/probes/next": self._next_probe,
        }
        return [
            Route(PAGE, self._page),
            Route("/voyages/other.zip", lambda _: self._save(None), slow=True),
            Route("/voyages/{voyage}.zip", lambda ask: self._save(self._voyage(ask)), slow=True),
            *(Route(path, view, method="POST") for path, view in changes.items()),
        ]

    def _page(self, ask: ShipAsk) -> web.Response:
        logbook, plan, last = self._ship.logbook, ask.standing.plan, ask.standing.voyage
        voyages = [(voyage, len(logbook.keys_of(voyage))) for voyage in logbook.voyages()]
        stated = self._ship.settings.ship.details() | dict(last.details if last else {})
        if last and last.end:  # the next has another name, and is another crossing
            stated |= {"voyage": None, "transect": None}
        launchers: dict[object, str] = {"": "Not stated", **LAUNCHERS}  # type: ignore[dict-item]
        if code := stated.get("launcher_code"):
            launchers.setdefault(code, f"Launcher {code}")
        return self._site.render(
            "voyage.html",
            ask.at(PAGE),
            under_way=last if last and not last.end else None,
            stated={name: details.show(stated[name]) if stated.get(name) else None for name in _DETAILS},
            launchers=launchers,
            plan=plan,
            plan_fields=plan_fields(plan),
            turns=turns(plan) if plan else [],
            configured_areas=self._ship.plan.configured_areas,
            voyages=voyages,
            other_drops=self._site.catalogue.count() - sum(count for _, count in voyages),
        )

    def _enter(self, ask: ShipAsk, values: dict[Kind, object], then: str = PAGE) -> web.Response:
        if ask.form.errors:
            return self._page(ask) if then == PAGE else self._bridge(ask.at("/"))
        self._ship.logbook.enter(ask.now, Origin.CONSOLE, values)
        return see_other(then)

    def _is_under_way(self) -> bool:
        voyage = self._ship.logbook.voyage()
        return voyage is not None and voyage.end is None

    def _start(self, ask: ShipAsk) -> web.Response:
        if self._is_under_way():
            raise Refusal(409, "A voyage is under way already. End it before you start the next.")
        return self._enter(ask, {Kind.START: _read_details(ask.form)})

    def _correct(self, ask: ShipAsk) -> web.Response:
        if not self._is_under_way():
            raise Refusal(409, "No voyage is under way.")
        return self._enter(ask, {Kind.DETAILS: _read_details(ask.form)})

    def _end(self, ask: ShipAsk) -> web.Response:
        if self._ship.details:
            self._ship.details.send_soon()
        return self._enter(ask, {Kind.END: None}) if self._is_under_way() else see_other(PAGE)

    def _set_plan(self, ask: ShipAsk) -> web.Response:
        plan = read_plan(ask.form)
        if plan and plan.needs_position and self._ship.settings.gps is None:
            ask.form.refuse(WHOLE_FORM, _NO_GPS)
        return self._enter(ask, {Kind.PLAN: plan_value(plan)})

    def _see_plan(self, ask: ShipAsk) -> web.Response:
        """Not one that has come since the page was shown."""
        entry = ask.standing.plan_entry
        if entry is None or ask.form.text("entry") not in ("", str(entry.id)):
            return see_other("/")
        return self._enter(ask, {Kind.SEEN: entry.id}, "/")

    def _skip(self, ask: ShipAsk) -> web.Response:
        """A script need not name the station."""
        named = ask.form.text("station")
        if ask.outlook.station is None or named not in ("", str(ask.outlook.station)):
            return see_other("/")  # it has been dealt with since the page was shown
        return self._enter(ask, {Kind.SKIP: ask.outlook.station}, "/")

    def _set_areas(self, ask: ShipAsk) -> web.Response:
        form = ask.form
        if self._ship.settings.gps is None:
            form.refuse(WHOLE_FORM, _NO_GPS)
        if read_upload(form, "areas", read_areas) is None:
            form.refuse("areas", "choose a GeoJSON file")
            return self._page(ask)
        return self._enter(ask, {Kind.AREAS: text.decode(form.uploads["areas"].content)})

    def _count_probes(self, ask: ShipAsk) -> web.Response:
        count = ask.form.read("probes", fields.whole_number(0, MAX_PROBES), required=True)
        return self._enter(ask, {Kind.STOCK: count})

    def _next_probe(self, ask: ShipAsk) -> web.Response:
        """Only what was changed is entered: a probe may have fallen since the page was shown."""
        form, day = ask.form, ask.form.read("batch_date", lambda typed: fields.batch_date(typed, ask.now))
        read = {
            "serial": (Kind.SERIAL, form.read("serial", fields.serial)),
            "batch_date": (Kind.BATCH, day and day.isoformat()),
            "remark": (Kind.REMARK, form.read("remark", fields.words(200))),
        }
        changed = [
            name for name in read if name in form.values and form.text(name) != form.values.get(f"was_{name}")
        ]
        return self._enter(ask, dict(read[name] for name in changed), "/")

    def _voyage(self, ask: ShipAsk) -> Voyage:
        number = ask.number("voyage")
        if (voyage := next((one for one in self._ship.logbook.voyages() if one.id == number), None)) is None:
            raise Refusal(404, "There is no such voyage.")
        return voyage

    def _save(self, voyage: Voyage | None) -> web.Response:
        """By way of a file, since a long voyage is too much for a small computer's memory."""
        ship = self._ship
        with ExitStack() as stack:
            file = stack.enter_context(tempfile.TemporaryFile())
            write_zip(file, drops_of(voyage, ship.logbook, ship.archive), ship.archive)
            file.seek(0)
            stack.pop_all()  # the server closes it once it has gone
        name = f"{safe_name(voyage.name)}_{voyage.started:%Y%m%d}" if voyage else "drops"
        return as_file(file, f"{ship.settings.ship.call_sign}_{name}.zip", "application/zip")


def _read_details(form: Form) -> dict[str, object]:
    read = {name: form.read(name, parse, required=name == "voyage") for name, parse in _DETAILS.items()}
    return {name: value for name, value in read.items() if value is not None}
