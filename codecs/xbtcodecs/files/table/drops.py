"""Telling a table's drops apart, and what its other columns and its title say of each.

A new drop starts where a name, the time or the position changes. A row with none of them belongs to the drop
above it, as in ODV's tables.
"""

import functools
import itertools
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xbtcodecs import details
from xbtcodecs.errors import DataError
from xbtcodecs.files import doubts, possible
from xbtcodecs.files.hints import Hints
from xbtcodecs.files.table import headings
from xbtcodecs.files.table.columns import Samples, flag_codes, read_samples
from xbtcodecs.notation import angles, dates, flags, numerals, position_columns, text, titles, units
from xbtcodecs.notation.delimited import Table
from xbtcodecs.notation.time_columns import find_time_columns, table_times, time_cells, zone_column
from xbtcodecs.profile import Finding, Profile
from xbtcodecs.series.series import as_datetime

PREFIX = "table:"
MAX_DROPS = 100_000

_SPELLINGS = {
    "call_sign": "callsign platformcode",
    "ship_name": "ship shipname vessel vesselname platform platformname basis",
    "voyage": "voyage cruise cruiseid campaign expocode xbtcruiseid",
    "line": "line xbtline soopline",
    "drop_number": "drop dropnumber dropno sequencenumber",
    "probe_code": "probecode",
    "recorder_code": "recordercode",
    "probe_serial": "probeserial serialnumber",
    "station": "station stationid stationname stnnbr event eventlabel",
    "cast": "cast castid castno castnumber wodcast woduniquecast xbtuniqueid localcdiid",
    "profile": "profile profileid profilenumber",
    "imo_number": "imo imonumber",
    "sot_id": "sotid",
    "transect": "transect transectnumber",
    "agency_code": "agencycode",
    "launcher_code": "launchercode",
    "launch_height_m": "launchheightm",
    "software": "software",
    "probe_batch_date": "probebatchdate",
}
_FIELD_OF = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_TEXTS = ("call_sign", "ship_name", "voyage", "line", "probe_serial")
_CODES = ("drop_number", "probe_code", "recorder_code")
_ALSO_KEPT = ("imo_number", "sot_id", "transect")  # among the attributes, where programs may look for them
_DETAILS = (*_ALSO_KEPT, "agency_code", "launcher_code", "launch_height_m", "software", "probe_batch_date")
_IDENTIFYING = ("call_sign", "voyage", "drop_number", "station", "cast", "profile")
_AXES: tuple[angles.Axis, ...] = ("latitude", "longitude")
_PLACE = (*_AXES, "water_depth_m")
_DEGREES = re.compile(r"(dec(imal)?[ _.]*)?(°|deg(ree)?s?|dd)?[ _]?(?P<side>[nsew]|north|south|east|west)?")
_SALINITY = re.compile(r"(sea.water.)?(practical.)?p?sal(inity)?( ?[(\[].*)?$", re.I)
_SAME_FALL_S = 300  # between two rows that each have their own time
_NO_NEW_DROP_S = 10
_SAME_PLACE_DEG = 0.01


def read(table: Table, hints: Hints) -> Iterator[Profile | DataError]:
    own = _Described(table, headings.find_columns(table))
    others = {PREFIX + name: column for column, name in enumerate(table.names) if _SALINITY.match(name)}
    samples = read_samples(table, headings.stated_units(table), others)
    own.when = [column for column in own.when if column not in samples.used]
    _note_unread(table, samples.used | own.columns(), hints)
    drops = _drops(samples, own, hints)
    if len(drops) > MAX_DROPS:
        raise DataError(f"{len(drops)} drops: a table holds at most {MAX_DROPS}")
    title = _Title(table, hints, is_alone=len(drops) == 1)
    for rows, stated in drops:
        stated = title.of(stated.get("station")) | stated
        try:
            yield _profile(samples.fields(rows), stated)
        except DataError as error:
            yield error if str(error).startswith("line") else table.error(rows[0], error)


class _Described:
    """The columns that describe a drop, in a table of samples or in one made of its title."""

    def __init__(self, table: Table, found: dict[str, tuple[int, str]]) -> None:
        self.table = table
        self.flags = [
            each for each in headings.flag_columns(table) if each.of in ("time", "position", "profile")
        ]
        measured = {found[name][0] for name in ("depth_m", "temperature_c") if name in found}
        names = ["" if column in measured else name for column, name in enumerate(table.names)]
        # A probe's batch date is not the date of its drop.
        self.when = find_time_columns(["" if "batch" in name.lower() else name for name in names])
        self.places: dict[str, tuple[int, str]] = {axis: found[axis] for axis in _AXES if axis in found}
        self.further = {
            str(axis): position_columns.further_columns(table, found[axis][0], axis)
            for axis in _AXES
            if axis in found
        }
        self.names: dict[str, int] = {}
        for column, heading in enumerate(names):
            name, _, unit = heading.partition(":METAVAR")[0].replace("[", "(").partition("(")
            if field := _FIELD_OF.get(text.plain(name)):
                self.names.setdefault(field, column)
            elif text.plain(name) in ("botdepth", "bottomdepth", "waterdepth", "bathydepth", "elevation"):
                self.places.setdefault("water_depth_m", (column, unit.strip(" )]") or table.units[column]))

    def keys(self) -> list[int]:
        axes = [column for name, (column, _) in self.places.items() if name != "water_depth_m"]
        axes += itertools.chain(*self.further.values())
        named = [self.names[name] for name in _IDENTIFYING if name in self.names]
        return [*named, *self.when, *axes] or list(self.names.values())

    def columns(self) -> set[int]:
        return {
            *self.names.values(),
            *self.when,
            *(column for column, _ in self.places.values()),
            *itertools.chain(*self.further.values()),
            *(f.column for f in self.flags),
        }

    def describe(self, rows: list[int], hints: Hints) -> list[dict[str, Any]]:
        """What each of these rows says of its drop."""
        table = self.table.select(rows)
        described: list[dict[str, Any]] = [{} for _ in rows]
        for name, column in self.names.items():
            for stated, cell in zip(described, table.texts(column), strict=True):
                if cell.lower() not in numerals.MISSING and not (name == "line" and cell.isdigit()):
                    stated[name] = text.from_inert(cell)
        for name, (column, unit) in self.places.items():
            faults = {}
            cells = position_columns.position_cells(table, column, self.further.get(name, []))
            for row, cell in enumerate(cells):
                try:
                    if cell.lower() not in numerals.MISSING and not self._is_code(cell):
                        described[row][name] = self._place(name, cell, unit)
                except DataError as error:
                    faults[row] = error
            if faults:
                table.tell(list(faults), f"{next(iter(faults.values()))}, so it is left out")
        for each in self.flags:
            read = flags.translate(flag_codes(table, each), each.scale, table.names[each.column], hints.note)
            for row in np.flatnonzero(flags.rejects(read)).tolist():
                described[row].setdefault("doubts", []).append(doubts.flagged(each.of))
        for row, time, has_clock in self._times(table, hints):
            if has_clock or hints.time is None:
                described[row]["time"] = time
                if not has_clock:
                    described[row].setdefault("doubts", []).append(doubts.NO_TIME_OF_DAY)
        return described

    def _times(self, table: Table, hints: Hints) -> Iterator[tuple[int, datetime, bool]]:
        """A time that cannot be read costs only itself, since the caller may give one."""
        if not self.when:
            return
        cells = time_cells(table, self.when)
        filled = [row for row, cell in enumerate(cells) if re.search(r"\d", cell)]
        formed = [row for row in filled if dates.is_time(cells[row])]
        if odd := sorted(set(filled) - set(formed)):
            table.tell(odd, f"{cells[odd[0]][:40]!r} is not a date and a time, so it is left out")
        try:
            chosen = table.select(formed)
            times = table_times(chosen, self.when, hints.date_order, hints.zone) if formed else ()
        except DataError as error:
            hints.note(f"the time is left out: {error}")
            return
        for row, time in zip(formed, times, strict=True):
            dates.check_year(dates.year_of(time))
            yield row, as_datetime(time), bool(re.search(r"\d[:h]\d\d|\d{10}|T\d|^\d{5}[.,]", cells[row]))

    def _is_code(self, cell: str) -> bool:
        try:
            return float(cell) in self.table.missing_codes
        except ValueError:
            return False

    def _place(self, name: str, cell: str, unit: str) -> float | None:
        if name == "water_depth_m":
            mark = self.table.decimal_mark if re.search(r"[.,][0-9]{3}$", cell) else None
            return possible.water_depth_m(abs(units.to_metres(numerals.parse_number(cell, mark), unit)))
        if not (degrees := _DEGREES.fullmatch(unit.lower())):
            raise DataError(f"{name} in {unit[:40]!r}: expected degrees")
        value = angles.parse(cell, "latitude" if name == "latitude" else "longitude")
        is_opposite = (degrees["side"] or "n")[0] in "sw" and not re.search("[NSEW]", cell, re.I)
        return -value if is_opposite else value


def _drops(samples: Samples, own: _Described, hints: Hints) -> list[tuple[NDArray[np.intp], dict[str, Any]]]:
    """Each drop's rows, and what they say of it."""
    if not own.columns():
        return [(samples.rows_with_depth(), {})]
    with_depth = np.zeros(len(own.table), bool)
    with_depth[samples.rows_with_depth()] = True
    groups = [(first, rows) for first, all in _groups(own) if len(rows := all[with_depth[all]])]
    described = own.describe([first for first, _ in groups], hints)
    return _joined(samples, [rows for _, rows in groups], described)


def _groups(own: _Described) -> list[tuple[int, NDArray[np.intp]]]:
    """The row that describes each drop, and all its rows, which need not be together."""
    table, keys = own.table, own.keys()
    starts = table.changes(keys) if keys else [0]
    first_rows = table.select(starts)
    cells = list(zip(*map(first_rows.texts, keys), strict=True)) or [()]
    groups: dict[tuple[str, ...], list[NDArray[np.intp]]] = {}
    current = cells[0]
    for start, end, key in zip(starts, [*starts[1:], len(table)], cells, strict=True):
        current = key if any(key) else current
        groups.setdefault(current, []).append(np.arange(start, end))
    return [(int(parts[0][0]), np.concatenate(parts)) for parts in groups.values()]


def _joined(
    samples: Samples, groups: list[NDArray[np.intp]], described: list[dict[str, Any]]
) -> list[tuple[NDArray[np.intp], dict[str, Any]]]:
    """A logger may stamp each sample with its own time and position. The depth then just goes on."""
    if len(groups) == 1:
        return [(groups[0], described[0])]
    depth = np.abs(samples.arrays["depth_m"])
    steps = np.diff(depth[np.concatenate(groups)])
    way = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
    drops: list[tuple[list[NDArray[np.intp]], dict[str, Any]]] = []
    above: dict[str, Any] = {}
    for rows, stated in zip(groups, described, strict=True):
        last = drops[-1][0][-1][-1] if drops else None
        if last is not None and _goes_on(above, stated, way * (depth[rows[0]] - depth[last]), len(rows)):
            drops[-1][0].append(rows)
        else:
            drops.append(([rows], stated))
        above = stated
    return [(np.concatenate(parts), stated) for parts, stated in drops]


def _goes_on(above: dict[str, Any], stated: dict[str, Any], deeper_m: float, rows: int) -> bool:
    """A depth that turns back within seconds is a fault of one drop, and not the start of another."""
    if any(stated.get(name) != above.get(name) for name in _IDENTIFYING):
        return False
    is_near = all(abs(stated.get(axis, 0) - above.get(axis, 0)) < _SAME_PLACE_DEG for axis in _AXES)
    if "time" not in stated or "time" not in above:
        return deeper_m > 0 or (is_near and (deeper_m == 0 or rows == 1))
    gap_s = abs((stated["time"] - above["time"]).total_seconds())
    return bool((deeper_m >= 0 and gap_s <= _SAME_FALL_S) or (is_near and 0 < gap_s <= _NO_NEW_DROP_S))


class _Title:
    """Lines such as `Latitude: 34.1 S`, and PANGAEA's events: `PS1/236-1 * LATITUDE: -38.7 * ...`."""

    def __init__(self, table: Table, hints: Hints, *, is_alone: bool) -> None:
        self._title, self._hints, self._is_alone = table.title, hints, is_alone
        self._events: dict[str, list[str]] = {}
        for line in table.title:
            if " * LATITUDE" in line:
                name, *parts = line.removeprefix("Event(s):").strip().split(" * ")
                self._events[name.partition(" (")[0]] = [name, *parts]

    def of(self, event: str | None) -> dict[str, Any]:
        if not self._title:
            return {}
        if not self._events:
            stated = self._of_all
            # One time or place cannot be that of several drops.
            return (
                stated
                if self._is_alone
                else {name: stated[name] for name in stated.keys() & {*_TEXTS, *_CODES[1:], *_DETAILS}}
            )
        if event is None and len(self._events) == 1:
            (event,) = self._events
        parts = [part for part in self._events.get(event or "", [""])[1:] if " END:" not in part.upper()]
        return self._describe([re.sub(r"(?i) START(?=:)| \((URI|https?):.*| m$", "", part) for part in parts])

    @functools.cached_property
    def _of_all(self) -> dict[str, Any]:
        return self._describe(self._title)

    def _describe(self, lines: list[str]) -> dict[str, Any]:
        labels = {label: value.replace("\t", " ") for label, value in map(titles.labelled, lines) if value}
        if not labels:
            return {}
        # The last column keeps a row of words from being taken for the end of the table.
        row = "\t".join([*labels.values(), "0"]).replace('"', "")
        table = Table([*labels, "end"], [row], separator="\t", title=lines, note=self._note)
        axes = {
            kind[0]: (column, kind[1])
            for column, label in enumerate(labels)
            if (kind := headings.classify(label))[0] in _PLACE
        }
        own = _Described(table, axes)
        own.flags = []
        return own.describe([0], self._hints)[0] if table else {}

    def _note(self, words: str) -> None:
        self._hints.note(words.replace("line 1", "in the title", 1))


def _profile(fields: dict[str, Any], stated: dict[str, Any]) -> Profile:
    found: list[Finding] = stated.pop("doubts", [])
    for name in stated.keys() & _CODES:
        if (number := numerals.whole_number(stated[name].removesuffix(".0"))) is not None:
            fields[name] = number
            del stated[name]
    fields |= {name: stated.pop(name) for name in (*_TEXTS, *_PLACE, "time") if name in stated}
    for name, value in details.parse_all(
        **{name: stated[name] for name in _DETAILS if name in stated}
    ).items():
        fields[name] = value
        if name not in _ALSO_KEPT:
            del stated[name]
    stated.pop("profile", None)  # it only tells the drops apart
    return doubts.added(Profile(**fields, attributes={PREFIX + key: stated[key] for key in stated}), found)


def _note_unread(table: Table, used: set[int], hints: Hints) -> None:
    unread = [
        name[:40]
        for column, name in enumerate(table.names)
        if name and column not in used and column != zone_column(table.names) and table.first_text(column)
    ]
    if unread:
        hints.note(
            f"columns that are not read: {', '.join(unread[:12])}{', and more' if unread[12:] else ''}"
        )
