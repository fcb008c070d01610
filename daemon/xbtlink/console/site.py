"""What both consoles have: the archive's profiles, the station's health, and the templates."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from importlib.metadata import version
from typing import Any, Literal

from aiohttp import web

from xbtcodecs.errors import DataError, MissingExtraError
from xbtcodecs.files import jsonl
from xbtcodecs.files.formats import FORMATS
from xbtlink.archive.catalogue import Catalogue, CatalogueEntry
from xbtlink.archive.naming import file_stem
from xbtlink.archive.selection import Selection
from xbtlink.console import wording
from xbtlink.console.forms import Form
from xbtlink.console.metrics import Gauge, exposition
from xbtlink.console.replies import PAGE_SIZE, Ask, Page, Refusal, as_file, as_json, paged, pick
from xbtlink.console.templating import make_templates
from xbtlink.runtime.health import Alarm
from xbtlink.runtime.station import Station

API = "/api/v1"
_TITLES = {
    "netcdf": "netCDF (Devil)",
    "cf": "netCDF (CF)",
    "bufr": "BUFR",
    "jjvv": "BATHY (JJVV)",
    "table": "CSV table",
    "csv": "CSV (Devil)",
    "tidy": "CSV (tidy)",
    "jsonl": "JSON",
    "edf": "Sippican EDF",
    "csiro": "CSIRO ASCII",
    "sage": "SAGE",
    "ctd78": "CTD-78",
    "freefield": "Free-field BT",
    "asvp": "Sound speed (Kongsberg)",
    "svp": "Sound speed (CARIS)",
}
_DOWNLOADS = {name: title for name, title in _TITLES.items() if name in FORMATS} | {
    name: name for name, format in FORMATS.items() if format.write and name not in _TITLES
}
_TEMPLATES = make_templates(downloads=_DOWNLOADS)


@dataclass(frozen=True)
class Route:
    path: str
    view: Callable[[Any], web.Response]
    public: bool = False  # it needs no token
    on_worker: bool = False  # it may write netCDF, which belongs to the station's worker thread
    slow: bool = False  # it gets a thread to itself, so that the other pages stay current
    method: Literal["GET", "POST"] = "GET"  # a POST changes something, and is never public


class Site(ABC):
    name: str
    menu: Mapping[str, str]

    def __init__(self, station: Station, catalogue: Catalogue) -> None:
        self.station = station
        self.catalogue = catalogue
        self._version = version("xbtlink")
        self._templates = _TEMPLATES

    @abstractmethod
    def figures(self, ask: Any) -> dict[str, Any]:
        """This role's part of the status."""

    @abstractmethod
    def gauges(self, ask: Any) -> Iterator[Gauge]:
        """This role's metrics."""

    def routes(self) -> list[Route]:
        return [
            Route("/profiles/{id}/{format}", self._download, on_worker=True),
            Route(f"{API}/status", self._status),
            Route(f"{API}/profiles", lambda ask: self.entries(ask).as_json(entry_record)),
            Route(API + "/profiles/{id}", self._record),
            Route("/healthz", self._healthz),
            Route("/metrics", self._metrics),
        ]

    def warm_up(self) -> None:
        for name in self._templates.list_templates():
            self._templates.get_template(name)

    def now(self) -> datetime:
        return self.station.clock.now()

    def ask(self, request: web.Request, may_change: bool, form: Form) -> Ask:
        health, parts, query = self.station.health, dict(request.match_info), dict(request.query)
        snapshot, stuck = health.snapshot(), health.stuck_parts()
        return Ask(request.path, parts, query, self.now(), snapshot, stuck, may_change, form)

    async def changed(self) -> None:  # noqa: B027
        """On the event loop, after a change is stored and before it is confirmed."""

    def alarms(self, ask: Ask) -> dict[str, Alarm]:
        return ask.health.alarms

    def own_alarms(self, ask: Ask) -> dict[str, Alarm]:
        """Those that are about this station itself."""
        return ask.health.alarms

    def headline(self, code: str, alarm: Alarm) -> str:
        return alarm.message

    def render(self, template: str, ask: Ask, **values: object) -> web.Response:
        if "alarms" not in values:
            values["alarms"] = self.alarms(ask)
        response = self._html(template, ask=ask, site=self, version=self._version, **values)
        if ask.form.errors:
            response.set_status(422)
        return response

    def refusal_page(self, refusal: Refusal) -> web.Response:
        """It may be for a stranger, so it says nothing of the station."""
        response = self._html("refusal.html", refusal=refusal)
        response.set_status(refusal.status)
        return response

    def entry(self, ask: Ask) -> CatalogueEntry:
        if (entry := self.catalogue.entry(ask.parts["id"])) is None:
            raise Refusal(404, "The archive has no such profile.")
        return entry

    def entries(self, ask: Ask, size: int = PAGE_SIZE) -> Page[CatalogueEntry]:
        ship = ask.parts.get("ship") or ask.query.get("ship")
        selection = Selection(ships=[ship] if ship else (), since=ask.time("since"), until=ask.time("until"))
        fetch = partial(self.catalogue.entries, selection, newest_first=True)
        return paged(ask, self.catalogue.count(selection), fetch, size)

    def _html(self, template: str, **values: object) -> web.Response:
        body = self._templates.get_template(template).render(values).encode(errors="replace")
        return web.Response(body=body, content_type="text/html", charset="utf-8")

    def _download(self, ask: Ask) -> web.Response:
        entry, format = self.entry(ask), FORMATS.get(ask.parts["format"])
        if format is None or format.write is None:
            raise Refusal(404, f"There is no such format: expected one of {', '.join(_DOWNLOADS)}.")
        profile = self.catalogue.load(entry.id)
        try:
            return as_file(format.write(profile), file_stem(profile, entry.sender) + format.suffix)
        except MissingExtraError as error:
            raise Refusal(
                501, f"This station cannot write {_DOWNLOADS[format.name]}, since {error}."
            ) from None
        except DataError as error:
            raise Refusal(
                422, f"This profile cannot be written as {_DOWNLOADS[format.name]}: {error}"
            ) from None

    def _record(self, ask: Ask) -> web.Response:
        return as_json(jsonl.to_record(self.catalogue.load(self.entry(ask).id)))

    def _status(self, ask: Ask) -> web.Response:
        common = {
            "role": self.station.settings.role,
            "version": self._version,
            "time": ask.now.replace(microsecond=0),
            "profiles": self.catalogue.count(),
            "parts": ask.health.states,
            "alarms": self.alarms(ask),
        }
        return as_json(common | self.figures(ask))

    def _healthz(self, ask: Ask) -> web.Response:
        faults = [*self.own_alarms(ask), *ask.stuck]
        return as_json({"ok": not faults, "faults": faults}, 503 if faults else 200)

    def _metrics(self, ask: Ask) -> web.Response:
        settings, alarms = self.station.settings, self.alarms(ask)
        working = {part: state.name != "down" for part, state in ask.health.states.items()}
        free_bytes = shutil.disk_usage(settings.archive.directory).free
        return exposition(
            Gauge("info", "The version that is running.", {self._version: 1}, "version"),
            Gauge("profiles", "Profiles in the archive.", self.catalogue.count()),
            Gauge("disk_free_bytes", "Free space on the archive's disk.", free_bytes),
            Gauge("alarms", "Alarms that are up.", len(alarms)),
            Gauge("alarm", "1 for each alarm that is up.", dict.fromkeys(alarms, 1), "code"),
            Gauge("part_up", "0 for a device or server that has failed.", working, "part"),
            *self.gauges(ask),
        )


def entry_record(entry: CatalogueEntry) -> dict[str, Any]:
    place = pick(entry, "id", "ship", "ship_name", "sender", "time", "latitude", "longitude")
    return place | pick(entry, "samples", "max_depth_m", "partial") | verdict_record(entry)


def verdict_record(entry: CatalogueEntry) -> dict[str, Any]:
    stated = pick(entry, "verdict", "good_to_m", "doubt", "gts")
    return stated | {"not_for_gts_because": wording.why_not_for_gts(entry)}
