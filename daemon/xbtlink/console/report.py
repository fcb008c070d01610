"""A voyage's report as one HTML file, which needs no script and no other file."""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import NamedTuple

import jinja2

from xbtcodecs import details
from xbtcodecs.errors import XbtError
from xbtlink.archive.concern import ByPerson
from xbtlink.console import wording
from xbtlink.console.charts.positions import Map, MapPoint, draw_map
from xbtlink.console.charts.section import Bands, draw_section
from xbtlink.console.templating import make_templates
from xbtlink.qc.strays import find_strays
from xbtlink.report.outcomes import Result
from xbtlink.report.reports import Reports
from xbtlink.report.summary import Line, Summary
from xbtlink.section import grid_section

_TONES = {Result.GOOD: "good", Result.SHORT: "caution", Result.IN_DOUBT: "caution", Result.FAILED: "bad"}
_LABELS = {
    "ship_name": "Ship",
    "imo_number": "IMO number",
    "sot_id": "SOT-ID",
    "agency_code": "Agency",
    "line": "Line",
    "transect": "Transect",
    "launcher_code": "Launcher code",
    "launch_height_m": "Launch height, m",
    "software": "Software",
}


class Chapter(NamedTuple):
    summary: Summary
    facts: dict[str, str]
    map: Map | None
    off_the_map: int
    bands: Bands | None
    why_no_section: str


@cache
def _templates() -> jinja2.Environment:
    return make_templates(duration=_duration, tones=_TONES, Result=Result)


def report_page(reports: Reports) -> bytes:
    templates = _templates()
    # Each is rendered at once, so that only one voyage's profiles are in memory.
    render = templates.get_template("report_voyage.html").render
    voyages = [
        (_title(chapter.summary), render(title=_title(chapter.summary), number=number, **chapter._asdict()))
        for number, chapter in enumerate(_chapters(reports), start=1)
    ]
    style = (files("xbtlink.console") / "static" / "console.css").read_text(encoding="utf-8")
    page = templates.get_template("report.html").render(
        voyages=voyages, style=style, version=version("xbtlink")
    )
    return page.encode(errors="replace")


def _chapters(reports: Reports) -> Iterator[Chapter]:
    for summary in reports.summaries():
        on_track = _on_track(summary)
        marks = [_mark(line, is_end=place in (0, len(on_track) - 1)) for place, line in enumerate(on_track)]
        try:
            bands, why_not = draw_section(grid_section(line.drop.profile for line in on_track)), ""
        except XbtError as error:
            bands, why_not = None, str(error)
        off_the_map = len(summary.probes) - len(on_track)
        yield Chapter(summary, _facts(summary), draw_map(marks), off_the_map, bands, why_not)


def _on_track(summary: Summary) -> list[Line]:
    """One wrong position would stretch the map and the section over half the world."""
    placed = [
        line
        for line in summary.probes
        if None not in (line.drop.entry.latitude, line.drop.entry.longitude) and not line.drop.entry.doubt
    ]
    strays = find_strays([line.drop.entry for line in placed])
    return [
        line
        for place, line in enumerate(placed)
        if place not in strays or line.drop.entry.review == ByPerson.ACCEPTED
    ]


def _mark(line: Line, *, is_end: bool) -> MapPoint:
    entry, result = line.drop.entry, line.outcome.result
    label = f"{entry.time.day} {entry.time:%b}" if is_end and entry.time else ""
    title = f"{wording.stamp(entry.time)}: {result}"
    return MapPoint(entry.latitude or 0, entry.longitude or 0, _TONES.get(result, "plain"), title, "", label)


def _title(summary: Summary) -> str:
    voyage = summary.voyage
    dates = f"{voyage.start.date()} to {voyage.end.date()}" if voyage.start and voyage.end else "no dates"
    return f"{voyage.ship}, voyage {voyage.name}, {dates}" if voyage.name else f"{voyage.ship}, {dates}"


def _facts(summary: Summary) -> dict[str, str]:
    stated = summary.stated()
    stated["agency_code"] = [details.AGENCIES.get(code, code) for code in stated["agency_code"]]
    return {
        label: "; ".join(map(details.show, stated[name])) for name, label in _LABELS.items() if stated[name]
    }


def _duration(seconds: float) -> str:
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 2 * 86400 else f"{seconds / 86400:.1f} days"
