"""Review: the queue of doubtful drops, and the page on which one is judged beside its neighbours."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from urllib.parse import parse_qsl, urlencode

from aiohttp import web

from xbtcodecs.errors import DataError, OptionError, how_to_install
from xbtcodecs.profile import Profile
from xbtlink.archive import queue
from xbtlink.archive.catalogue import Catalogue, CatalogueEntry
from xbtlink.archive.concern import ByPerson
from xbtlink.archive.edits import Decision, Edit
from xbtlink.archive.merging import OTHER_PLACE
from xbtlink.archive.queue import Queue
from xbtlink.archive.selection import Selection
from xbtlink.console import edit_form, wording
from xbtlink.console.charts.comparison import comparison, find_library
from xbtlink.console.charts.trace import draw_trace
from xbtlink.console.forms import WHOLE_FORM
from xbtlink.console.maps import map_around
from xbtlink.console.replies import Ask, Refusal, paged, see_other
from xbtlink.console.site import Route, Site
from xbtlink.qc import NEIGHBOURS
from xbtlink.qc.settings import Code
from xbtlink.runtime.errors import StoreError
from xbtlink.shore import editing
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.ledger import Ledger

PATH = "/review"
SHOWN = {
    "doubtful": "Doubtful, not yet reviewed",
    "unreviewed": "All not yet reviewed",
    "accepted": "Accepted",
    "rejected": "Rejected",
    "all": "All",
}
VERDICTS = {
    "": "Any",
    "drop_again": "Failed or rejected",
    "doubt": "In doubt",
    "not_for_gts": "Not for the GTS",
    "good_to_depth": "Good to a depth",
    "good": "Good",
}
_CODES = {*Code, OTHER_PLACE, ByPerson.FLAGGED, ByPerson.RETRACTED} - {Code.SURFACE}
FINDINGS = {"": "Any"} | {str(code): code.replace("_", " ").capitalize() for code in sorted(_CODES)}
_FILTERS = ("ship", "since", "until", "show", "verdict", "finding")
_FOR_GOOD = "public, max-age=31536000, immutable"
_SPARE_NEIGHBOURS = 4  # in place of the drop itself, test probes and rejected drops


@dataclass(frozen=True)
class Neighbour:
    entry: CatalogueEntry
    profile: Profile


@dataclass(frozen=True)
class Done:
    """What became of an edit."""

    edit: Edit | None
    entry: CatalogueEntry | None
    link: str
    why_waiting: str | None


@dataclass(eq=False)
class Review:
    _site: Site
    _inbox: Inbox
    _catalogue: Catalogue
    _ledger: Ledger | None

    def routes(self) -> list[Route]:
        return [
            Route(PATH, self._list),
            Route(PATH + "/{id}", self._drop),
            Route(PATH + "/{id}/edit", self._edit, method="POST"),
            Route("/static/plotly-{digest}.js", _library, public=True),
        ]

    def _list(self, ask: Ask) -> web.Response:
        waiting = self._queue(ask)
        page = paged(ask, waiting.count(), waiting.entries)
        choices = {"show": SHOWN, "verdict": VERDICTS, "finding": FINDINGS}
        links = {entry.id: _link(entry, ask.query) for entry in page.items}
        return self._site.render(
            "queue.html", ask, page=page, choices=choices, links=links, done=self._done(ask)
        )

    def _drop(self, ask: Ask) -> web.Response:
        entry, waiting = self._entry(ask), self._queue(ask)
        profile, (before, after) = self._catalogue.load(entry.id), self._neighbours(entry)
        concern = _concern_when_opened(ask, entry)
        previous, following = (one and _link(one, ask.query) for one in waiting.beside(entry, concern))
        history, library = self._catalogue.edits.of_drop(entry.key), find_library()
        near = [one.entry for one in (*before, *after)]
        return self._site.render(
            "review.html",
            ask,
            entry=entry,
            profile=profile,
            verdict=wording.verdict(profile, aboard=False),
            trace=draw_trace(profile),
            library=library,
            how_to_install=how_to_install,
            plot=library
            and comparison(profile, *([one.profile for one in side] for side in (before, after))),
            before=before,
            after=after,
            map=map_around(ask, entry, near),
            history=history,
            shown=edit_form.shown(entry),
            standing=self._ledger and self._ledger.standing(entry.key),
            publishes=self._ledger is not None,
            queue={
                "count": waiting.count(),
                "previous": previous,
                "next": following,
                "link": _address(PATH, _filters(ask.query)),
                "place": urlencode(_filters(ask.query) | {"at": concern}),
            },
            done=self._done(ask),
        )

    def _edit(self, ask: Ask) -> web.Response:
        form = ask.form
        ask = replace(ask, query=dict(parse_qsl(form.text("place"))))
        entry, waiting = self._entry(ask), self._queue(ask)
        concern, request = _concern_when_opened(ask, entry), edit_form.read(form, ask.now)
        place, here = _filters(ask.query) | {"at": str(concern)}, f"{PATH}/{entry.id}"
        try:
            edit = None if form.errors else editing.make_edit(self._catalogue, entry, request, ask.now)
        except (DataError, OptionError) as error:
            form.refuse(WHOLE_FORM, str(error))
            edit = None
        if edit is None:
            return self._drop(ask.at(_address(here, place)))
        # A script sends no count, and has seen nothing that could be out of date.
        is_crossed = form.text("seen") not in ("", str(len(self._catalogue.edits.of_drop(entry.key).edits)))
        following = waiting.beside(entry, concern)[1]
        self._inbox.add([editing.as_raw(edit)], ask.now)
        done = {"done": edit.id}
        if is_crossed or edit.decision not in (Decision.ACCEPT, Decision.REJECT):
            return see_other(_address(here, place | done | ({"crossed": "1"} if is_crossed else {})))
        if following is None:
            return see_other(_address(PATH, _filters(ask.query) | done))
        return see_other(f"{_link(following, ask.query)}&{urlencode(done)}")

    def _entry(self, ask: Ask) -> CatalogueEntry:
        """A correction from the ship may have renamed the drop since its page was opened."""
        try:
            return editing.find_drop(self._catalogue, ask.parts["id"])
        except DataError:
            raise Refusal(404, "The archive has no such profile.") from None

    def _queue(self, ask: Ask) -> Queue:
        ship, query = ask.query.get("ship"), ask.query
        selection = Selection(ships=[ship] if ship else (), since=ask.time("since"), until=ask.time("until"))
        shown, verdict = query.get("show") or "doubtful", query.get("verdict", "")
        for name, value, known in (("show", shown, queue.SHOWN), ("verdict", verdict, queue.VERDICTS)):
            if value not in known:
                raise Refusal(400, f"{name} {value[:40]!r}: expected one of {', '.join(filter(None, known))}")
        return Queue(self._catalogue, selection, shown, verdict, query.get("finding", ""))

    def _neighbours(self, entry: CatalogueEntry) -> tuple[list[Neighbour], list[Neighbour]]:
        """The nearest first."""
        if entry.time is None:
            return [], []
        ships, most = [entry.ship], NEIGHBOURS + _SPARE_NEIGHBOURS
        earlier, later = Selection(ships=ships, until=entry.time), Selection(ships=ships, since=entry.time)
        before = self._catalogue.entries(earlier, newest_first=True, limit=most)
        after = [one for one in self._catalogue.entries(later, limit=most) if one.time != entry.time]
        return self._loaded([one for one in before if one.id != entry.id]), self._loaded(after)

    def _loaded(self, entries: list[CatalogueEntry]) -> list[Neighbour]:
        neighbours: list[Neighbour] = []
        for one in entries:
            is_water = one.review != ByPerson.REJECTED and Code.TEST_PROBE not in one.findings.split()
            if is_water and len(neighbours) < NEIGHBOURS:
                with suppress(StoreError):  # its own page says that it is damaged
                    neighbours.append(Neighbour(one, self._catalogue.load(one.id)))
        return neighbours

    def _done(self, ask: Ask) -> Done | None:
        """The edit that the person has just made, which may be of the drop before."""
        if not (edit_id := ask.query.get("done")):
            return None
        key = self._catalogue.edits.drop_of(edit_id)
        if key is None or (entry := self._catalogue.find(key)) is None:
            return Done(None, None, "", "it is not in the archive yet")
        edit = next((one for one in self._catalogue.edits.of_drop(key).edits if one.id == edit_id), None)
        return Done(edit, entry, _link(entry, ask.query), self._inbox.jobs.why_waiting(edit_id))


def _library(ask: Ask) -> web.Response:
    if (library := find_library()) is None or ask.parts["digest"] != library.digest:
        raise Refusal(404, "There is no such page.")
    headers = {"Cache-Control": _FOR_GOOD}
    return web.Response(body=library.script, content_type="text/javascript", charset="utf-8", headers=headers)


def _concern_when_opened(ask: Ask, entry: CatalogueEntry) -> float:
    """An edit changes it, and the person should go on from the same place in the queue."""
    with suppress(ValueError):
        if math.isfinite(concern := float(ask.query.get("at", ""))):
            return concern
    return entry.concern


def _filters(query: Mapping[str, str]) -> dict[str, str]:
    return {name: query[name] for name in _FILTERS if query.get(name)}


def _link(entry: CatalogueEntry, query: Mapping[str, str]) -> str:
    return _address(f"{PATH}/{entry.id}", _filters(query) | {"at": str(entry.concern)})


def _address(path: str, query: Mapping[str, str]) -> str:
    return f"{path}?{urlencode(query)}" if query else path
