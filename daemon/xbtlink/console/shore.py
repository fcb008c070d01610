"""The shore's console: which ship has gone quiet, and what has come in?"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import structlog
from aiohttp import web

from xbtcodecs import wis2
from xbtcodecs.heartbeat import MOST_WAITING
from xbtcodecs.times import format_time
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.queue import Queue
from xbtlink.console import voyages, wording
from xbtlink.console.charts.coast import load_coast
from xbtlink.console.charts.comparison import find_library
from xbtlink.console.charts.trace import draw_trace
from xbtlink.console.maps import map_of
from xbtlink.console.metrics import Gauge
from xbtlink.console.replies import Ask, Page, Refusal, as_file, page_of, paged, pick
from xbtlink.console.requests import RequestPages
from xbtlink.console.review import Review
from xbtlink.console.site import API, Route, Site, verdict_record
from xbtlink.console.wording import Words
from xbtlink.runtime.health import Alarm
from xbtlink.runtime.station import Station
from xbtlink.runtime.wording import counted, hex_dump
from xbtlink.shore import fleet
from xbtlink.shore.fleet import Fleet, Vessel
from xbtlink.shore.pipeline import Pipeline
from xbtlink.shore.publish.files import RECORD_NAME, folder_of
from xbtlink.shore.settings import PUBLISHED_FOLDER, ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.ledger import Ledger
from xbtlink.shore.store.rows import Outcome, State

log = structlog.get_logger()

MAPPED = 1000
_MAPPED_BESIDE_THE_FLEET = 300
_SHOWN_BYTES = 512


class ShoreSite(Site):
    def __init__(
        self,
        station: Station,
        settings: ShoreSettings,
        inbox: Inbox,
        catalogue: Catalogue,
        ledger: Ledger | None,
        pipeline: Pipeline,
    ) -> None:
        super().__init__(station, catalogue)
        self.name = "Shore station"
        self.menu = {
            "/": "Fleet",
            "/map": "Map",
            "/profiles": "Profiles",
            "/review": "Review",
            "/incomplete": "Incomplete",
            "/quarantine": "Quarantine",
        }
        self._settings = settings
        self._inbox = inbox
        self._ledger = ledger
        self._pipeline = pipeline
        self._review = Review(self, inbox, catalogue, ledger)
        self._fleet = Fleet(inbox, catalogue, settings)
        self._requests = RequestPages(self, inbox, catalogue, settings, self._fleet)

    def routes(self) -> list[Route]:
        return [
            Route("/", self._overview),
            Route("/map", self._map),
            Route("/ships/{ship}", self._ship),
            Route("/ships/{ship}/{format}", self._voyage),
            Route("/profiles", lambda ask: self.render("profiles.html", ask, page=self.entries(ask))),
            Route("/profiles/{id}", self._profile),
            Route("/incomplete", lambda ask: self.render("incomplete.html", ask, page=self._incomplete(ask))),
            Route("/quarantine", lambda ask: self.render("quarantine.html", ask, page=self._quarantine(ask))),
            Route("/deliveries/{delivery}", self._delivery),
            Route("/deliveries/{delivery}/raw", self._raw),
            Route(f"/{PUBLISHED_FOLDER}/{{year}}/{{file}}", self._published, public=True),
            Route(
                f"{API}/ships", lambda ask: page_of(ask, self._fleet.vessels(ask.now)).as_json(_ship_record)
            ),
            Route(f"{API}/incomplete", lambda ask: self._incomplete(ask).as_json(_delivery_record)),
            Route(f"{API}/quarantine", lambda ask: self._quarantine(ask).as_json(_delivery_record)),
            *self._review.routes(),
            *self._requests.routes(),
            *super().routes(),
        ]

    def warm_up(self) -> None:
        super().warm_up()
        self._fleet.vessels(self.now())
        load_coast(fine=False)
        load_coast(fine=True)
        find_library()

    async def changed(self) -> None:
        """So that the page that follows an edit shows it. The daemon's own pipeline has the same thread."""
        try:
            await self.station.work(self._pipeline.apply_edits, self.now())
        except (OSError, sqlite3.Error) as error:  # it is stored, and the daemon tries again
            log.warning("edit not yet applied", cause=str(error))

    def alarms(self, ask: Ask) -> dict[str, Alarm]:
        return self._alarms(ask, self._fleet.vessels(ask.now))

    def _alarms(self, ask: Ask, vessels: Sequence[Vessel]) -> dict[str, Alarm]:
        return self.own_alarms(ask) | fleet.silences(vessels) | fleet.lost_drops(ask.health.alarms)

    def own_alarms(self, ask: Ask) -> dict[str, Alarm]:
        return fleet.own_alarms(ask.health.alarms)

    def figures(self, ask: Ask) -> dict[str, Any]:
        return {
            "incomplete": self._inbox.outcomes.count_incomplete(),
            "quarantined": self._inbox.outcomes.count_quarantined(),
            "notifications": self._ledger.counts() if self._ledger else None,
        }

    def gauges(self, ask: Ask) -> Iterator[Gauge]:
        states, figures = self._inbox.outcomes.count_states(), self.figures(ask)
        counts = {state.value: states[state] for state in State}
        yield Gauge("deliveries", "Deliveries by what became of them.", counts, "state")
        yield Gauge("incomplete_messages", "Messages that lack a part.", figures["incomplete"])
        yield Gauge("notifications", "Profiles by state of publishing.", figures["notifications"], "state")
        vessels = self._fleet.vessels(ask.now)
        for name, (help, read) in _SHIP_GAUGES.items():
            yield Gauge(f"ship_{name}", help, {vessel.ship: read(vessel) for vessel in vessels}, "ship")

    def _overview(self, ask: Ask) -> web.Response:
        vessels, own = self._fleet.vessels(ask.now), self.own_alarms(ask)
        lost = fleet.lost_drops(ask.health.alarms)
        latest = self.catalogue.entries(newest_first=True, limit=_MAPPED_BESIDE_THE_FLEET)
        return self.render(
            "fleet.html",
            ask,
            alarms=self._alarms(ask, vessels),
            own_alarms=own | lost,
            summary=_summary(vessels, len(own), len(lost)),
            vessels=vessels,
            page=page_of(ask, vessels),
            map=map_of(ask, latest),
            to_review=Queue(self.catalogue).count(),
            profiles=self.catalogue.count(),
            **self.figures(ask),
        )

    def _map(self, ask: Ask) -> web.Response:
        page = self.entries(ask, MAPPED)
        return self.render("map.html", ask, page=page, map=map_of(ask, page.items))

    def _ship(self, ask: Ask) -> web.Response:
        vessels = self._fleet.vessels(ask.now)
        vessel = next((one for one in vessels if one.ship == ask.parts["ship"]), None)
        if vessel is None:
            raise Refusal(404, "Nothing has come from such a ship.")
        voyage = voyages.find_voyage(self.catalogue, vessel.ship, ask.time("until"))
        end = voyage.drops[0].time if voyage.drops else None
        return self.render(
            "vessel.html",
            ask,
            alarms=self._alarms(ask, vessels),
            missing=self._requests.reckoner.missing(vessel.ship, ask.now)[::-1],
            vessel=vessel,
            voyage=voyage,
            end=end and format_time(end),
            earlier=voyage.earlier and format_time(voyage.earlier),
            map=map_of(ask, voyage.drops, framed=voyage.on_track),
            voyage_downloads=voyages.DOWNLOADS,
            page=self.entries(ask),
            most_waiting=MOST_WAITING,
        )

    def _voyage(self, ask: Ask) -> web.Response:
        return voyages.download(self.catalogue, ask.parts["ship"], ask.time("until"), ask.parts["format"])

    def _profile(self, ask: Ask) -> web.Response:
        entry = self.entry(ask)
        profile = self.catalogue.load(entry.id)
        return self.render(
            "profile.html",
            ask,
            entry=entry,
            profile=profile,
            verdict=wording.verdict(profile, aboard=False),
            trace=draw_trace(profile),
            drop=None,
            history=self.catalogue.edits.of_drop(entry.key),
            deliveries=page_of(ask, self._inbox.outcomes.of_key(entry.key)),
            standing=self._ledger and self._ledger.standing(entry.key),
        )

    def _incomplete(self, ask: Ask) -> Page[Outcome]:
        return paged(ask, self._inbox.outcomes.count_incomplete(), self._inbox.outcomes.incomplete)

    def _quarantine(self, ask: Ask) -> Page[Outcome]:
        return paged(ask, self._inbox.outcomes.count_quarantined(), self._inbox.outcomes.quarantined)

    def _outcome(self, ask: Ask) -> Outcome:
        for outcome in self._inbox.outcomes.of([ask.number("delivery")]):
            return outcome
        raise Refusal(404, "There is no such delivery.")

    def _delivery(self, ask: Ask) -> web.Response:
        one = self._outcome(ask)
        payload, raw = self._inbox.outcomes.payload(one.id), self._inbox.raw_bytes(one.raw_id)
        shown = (payload or raw)[:_SHOWN_BYTES]
        sizes = {"payload_bytes": len(payload or b""), "raw_bytes": len(raw), "shown_bytes": len(shown)}
        entry = self.catalogue.find(one.key) if one.key else None
        return self.render(
            "delivery.html", ask, delivery=one, entry=entry, dump="\n".join(hex_dump(shown)), **sizes
        )

    def _raw(self, ask: Ask) -> web.Response:
        one = self._outcome(ask)
        return as_file(self._inbox.raw_bytes(one.raw_id), f"delivery-{one.id}.raw")

    def _published(self, ask: Ask) -> web.Response:
        name, publish = f"{ask.parts['year']}/{ask.parts['file']}", self._settings.publish
        standing, is_record = self._ledger and self._ledger.of_file(name), name == RECORD_NAME
        if publish and (is_record or (standing and standing.is_offered)):
            path = folder_of(publish, self._settings.archive.directory) / name
            if path.is_file() and not path.is_symlink():
                media_type = wis2.RECORD_MEDIA_TYPE if is_record else wis2.MEDIA_TYPE
                return as_file(path.read_bytes(), path.name, media_type)
        raise Refusal(404, "No such file has been published.")


_SHIP_GAUGES: dict[str, tuple[str, Any]] = {
    "profiles": ("The ship's profiles in the archive.", lambda one: one.drops),
    "silent": ("1 while it has been silent too long.", lambda one: one.silence is not None),
    "last_contact_timestamp_seconds": (
        "When it was last heard.",
        lambda one: one.last_contact and one.last_contact.timestamp(),
    ),
    "alarms": ("Alarms aboard, by its last heartbeat.", lambda one: one.heartbeat and len(one.troubles)),
    "waiting_drops": (
        "Its outbox, by its last heartbeat.",
        lambda one: one.heartbeat and one.heartbeat.waiting,
    ),
    "disk_free_bytes": (
        "Its free disk, by its last heartbeat.",
        lambda one: one.heartbeat and one.heartbeat.disk_free_mb * 1e6,
    ),
}


def _summary(vessels: Sequence[Vessel], own_alarms: int, losing: int) -> Words:
    silent, troubled = [one for one in vessels if one.silence], [one for one in vessels if one.troubles]
    if own_alarms:
        return Words("bad", f"This station has {counted(own_alarms, 'alarm')}")
    if silent:
        alarm = silent[0].silence
        headline = f"{silent[0].ship} is" if len(silent) == 1 else f"{len(silent)} ships are"
        return Words("bad", f"{headline} silent", alarm.advice if alarm else "")
    if losing:
        return Words("bad", f"Drops are missing from {counted(losing, 'ship')}")
    if troubled:
        return Words("caution", f"Alarms aboard {counted(len(troubled), 'ship')}")
    return Words("good", "No alarms") if vessels else Words("plain", "Waiting for the first ship")


def _ship_record(vessel: Vessel) -> dict[str, Any]:
    beat, last = vessel.heartbeat, vessel.last_drop
    heartbeat = beat and {
        "received": vessel.heartbeat_at,
        "position": beat.position and dict(zip(("latitude", "longitude"), beat.position, strict=True)),
        **pick(beat, "time", "waiting", "disk_free_mb"),
        "alarms": [(trouble.name or "").lower() for trouble in beat.troubles],
        "version": ".".join(map(str, beat.version)),
    }
    return pick(vessel, "ship", "drops", "last_contact") | {
        "silent": vessel.silence is not None,
        "last_drop": last and pick(last, "id", "time", "latitude", "longitude") | verdict_record(last),
        "heartbeat": heartbeat,
    }


def _delivery_record(one: Outcome) -> dict[str, Any]:
    return pick(one, "id", "route", "name", "sender", "momsn", "received", "time", "state", "reason")


@contextmanager
def open_shore_site(station: Station) -> Iterator[ShoreSite]:
    """It has connections of its own, so that a page and a receiver never wait for each other."""
    settings = station.settings
    assert isinstance(settings, ShoreSettings)
    with ExitStack() as stack:
        inbox = stack.enter_context(Inbox(station.state_dir))
        catalogue = stack.enter_context(Catalogue(settings.archive.directory))
        ledger = stack.enter_context(Ledger(station.state_dir)) if settings.publish else None
        archive = stack.enter_context(Archive(settings.archive.directory, settings.formats))
        pipeline = Pipeline(stack.enter_context(Inbox(station.state_dir)), archive, settings)
        yield ShoreSite(station, settings, inbox, catalogue, ledger, pipeline)
