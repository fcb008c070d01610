"""A table of depth and temperature: the Devil's CSV, a spreadsheet, or the body of another format.

Columns are known by their headings, in any order. A heading with no unit means metres or °C.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.files.csiro import lines as csiro_lines
from xbtcodecs.files.hints import Hints
from xbtcodecs.notation import angles, delimited, numerals, text, units
from xbtcodecs.notation.delimited import Table
from xbtcodecs.profile import Flag, Profile
from xbtcodecs.times import parse_time

# What follows the name is its unit: "Depth (ft)", "temp_f", "Temperature in °C".
_HEADING = re.compile(
    r"(?:(?:sea|water|ocean|xbt|probe|sample|in.situ)[ _]?)*(?:"
    r"(?P<flags>(?:t|temp|temperature)?[ _]?(?:(?:qc|quality)[ _]?)?"
    r"(?:flags?|qc|quality.control)(?: \(gtspp\))?$)"
    r"|(?P<depth_m>depths?|depth?|deph|dep|z|d)"
    r"|(?P<temperature_c>temperatures?|température|temp|t)"
    r"|(?P<resistance_ohm>resistance)"
    r"|(?P<elapsed_s>elapsed(?:[ _]time)?|time)"
    r"|(?P<latitude>latitude|lat)"
    r"|(?P<longitude>longitude|long?)"
    r")(?:(?:[^a-z0-9]+in\b)?(?![a-z0-9])(?P<unit>.*)|(?P<joined>m|ft|(?:deg)?[cf]))"
)
_ENGLISH = re.compile(r"\b(feet|fathoms|fahrenheit|depths? \W*(in )?ft|deg\w* ?f)\b|° ?f\b", re.I)
_WARMEST_C, _DEEPEST_M = 45, 11_000
_CHANGED_FLAGS = (5, 8)  # GTSPP's "changed" and "interpolated"


@lru_cache(maxsize=256)
def classify(heading: str) -> tuple[str, str]:
    """The field of Profile that a column holds, or "", and its unit as written."""
    match = _HEADING.fullmatch(heading.lower().strip())
    if match is None:
        return "", ""
    name = next(name for name, found in match.groupdict().items() if found)
    unit = (match["unit"] or match["joined"] or "").strip(" _,/.()[]")
    return "elapsed_s" if (name, unit) in (("temperature_c", "s"), ("temperature_c", "sec")) else name, unit


def is_header(names: list[str]) -> bool:
    return {"depth_m", "temperature_c"} <= {classify(name)[0] for name in names}


def recognise(data: bytes) -> bool:
    """Any text with a digit, so this is asked last, and `read` says what the text lacks."""
    start = text.head(data)
    return "\0" not in start and re.search(r"\d.*\n", start) is not None


def read(data: bytes, hints: Hints) -> Iterator[Profile | DataError]:
    content = text.decode(data)
    for table in list(delimited.find_tables(content, is_header)) or [_without_header(content)]:
        try:
            yield Profile(**samples(table, stated_units(table)), **_time_and_place(table))
        except DataError as error:
            yield error


def _without_header(content: str) -> Table:
    """Two bare columns, if only the first can be the depth."""
    table = Table(["Depth", "Temperature"], content.split("\n"))
    try:
        first, second = table.numbers([0, 1])
    except DataError:
        first = second = np.empty(0)
    if len(first) < 2 or not np.abs(first).max() < _DEEPEST_M:
        raise DataError(
            "not a profile in any format that xbtlink reads; a table needs rows under headings such as "
            "Depth (m), Temperature (°C)"
        )
    if (np.diff(first) < 0).any() or ((np.diff(second) >= 0).all() and first.max() < _WARMEST_C):
        raise DataError(
            "two columns with no headings: add a first line that says which is Depth and Temperature"
        )
    return table


def stated_units(table: Table) -> dict[str, str]:
    """From title lines such as `Depth Units: feet`. Other talk of feet or °F there is not guessed at."""
    labels = dict(map(delimited.labelled, table.title))
    stated = {
        name: unit
        for name, word in (("depth_m", "depth"), ("temperature_c", "temperature"))
        if (unit := labels.get(f"{word} units") or labels.get(f"{word} unit"))
    }
    if mention := _ENGLISH.search("\n".join(table.title)):
        found = _columns(table)
        if not all(found[name][1] or name in stated for name in ("depth_m", "temperature_c")):
            raise DataError(
                f"the title says {mention[0]!r} and a heading has no unit: "
                "give both, as in Depth (ft), Temperature (°F)"
            )
    return stated


def _is_unit(name: str, unit: str) -> bool:
    try:
        (units.to_metres if name == "depth_m" else units.to_celsius)(np.empty(0), unit)
    except DataError:
        return False
    return True


def _columns(table: Table) -> dict[str, tuple[int, str]]:
    """Each field's column and unit."""
    candidates: dict[str, list[tuple[int, str]]] = {}
    for column, heading in enumerate(table.names):
        name, unit = classify(heading)
        candidates.setdefault(name, []).append((column, unit or table.units[column]))
    for name in ("depth_m", "temperature_c"):
        if len(rivals := candidates.get(name, [])) > 1:
            # "Depth error" is no depth, and "Water depth" beside "Depth" is the bottom's.
            rivals = [each for each in rivals if _is_unit(name, each[1])] or rivals[:1]
            if name == "depth_m":
                rivals = [each for each in rivals if "water" not in table.names[each[0]].lower()] or rivals
            if len(rivals) > 1:
                headings = " and ".join(repr(table.names[column][:40]) for column, _ in rivals)
                raise DataError(f"columns {headings} could each be the {name[:-2]}: rename all but one")
            candidates[name] = rivals
    return {name: found[0] for name, found in candidates.items() if name}


def samples(
    table: Table, default_units: Mapping[str, str], others: Mapping[str, int] | None = None
) -> dict[str, Any]:
    """Keyword arguments for Profile. `others` are the keys and places of further columns to keep."""
    found, others = _columns(table), others or {}
    if not table:
        raise DataError("no samples under the headings")
    if "elapsed_s" in found and not _is_seconds(table, *found["elapsed_s"]):
        del found["elapsed_s"]
    if found.get("resistance_ohm", (0, ""))[1].lower() not in ("", "ohm", "ohms", "ω"):
        del found["resistance_ohm"]
    places = {name: found[name][0] for name in found if name not in ("latitude", "longitude")} | dict(others)
    arrays = dict(zip(places, table.numbers(list(places.values())), strict=True))
    depth_unit, unit = (
        found[name][1] or default_units.get(name, "") for name in ("depth_m", "temperature_c")
    )
    arrays["temperature_c"] = temperature = units.to_celsius(arrays["temperature_c"], unit)
    if not unit and 2 * np.count_nonzero(temperature > _WARMEST_C) > len(temperature):
        raise DataError(
            f"temperatures such as {np.nanmedian(temperature):g} cannot be °C: "
            "give the unit in the heading, as in Temperature (°F)"
        )
    arrays["depth_m"], order = _downward(table, units.to_metres(arrays["depth_m"], depth_unit))
    for name in ("elapsed_s", "resistance_ohm", "flags"):
        if name in arrays and np.isnan(arrays[name]).all():
            del arrays[name]
    if "flags" in arrays:
        arrays["flags"] = gtspp_flags(arrays["flags"])
    columns = {key: arrays.pop(key)[order] for key in others}
    return {name: values[order] for name, values in arrays.items()} | {"columns": columns}


def gtspp_flags(values: Floats) -> NDArray[Any]:
    return np.where(np.isin(values, _CHANGED_FLAGS), Flag.PROBABLY_GOOD, np.nan_to_num(values))


def _is_seconds(table: Table, column: int, unit: str) -> bool:
    """A column called Time may be a date or a time of day instead."""
    try:
        first = numerals.parse_number(table.first_text(column), ",")
    except DataError:
        return False
    return unit.lower() in ("s", "sec", "secs", "seconds") or (not unit and not abs(first) > 1000)


def _downward(table: Table, depth: Floats) -> tuple[Floats, slice]:
    """A table may give heights, which are negative, or run from the bottom up."""
    if not (known := np.isfinite(depth)).all():
        raise table.error(int(np.argmin(known)), "the sample has no depth")
    if depth[0] <= 0 and depth[-1] <= 0 and depth.max() <= 0:
        depth = np.abs(depth)
    rises = depth[1:] < depth[:-1]
    if not rises.any():
        return depth, slice(None)
    if (np.diff(depth) <= 0).all():
        return depth, slice(None, None, -1)
    row = int(np.argmax(rises)) + 1
    raise table.error(row, f"{depth[row]:g} m after {depth[row - 1]:g} m: depths must run down")


def _time_and_place(table: Table) -> dict[str, Any]:
    """From columns that say the same in every row."""
    found, fields = _columns(table), dict[str, Any]()
    for name in ("latitude", "longitude", "elapsed_s"):
        if name not in found or (name == "elapsed_s" and ":" not in table.first_text(found[name][0])):
            continue
        column, unit = found[name]
        if len(cells := set(table.texts(column)) - {""}) == 1:
            with suppress(DataError):
                if name == "elapsed_s" and unit.lower() in ("", "utc", "gmt"):
                    fields["time"] = parse_time(cells.pop())
                elif name != "elapsed_s" and re.fullmatch(r"(°|deg(ree)?s?)?[ _]?(n|e|north|east)?", unit):
                    fields[name] = angles.parse(
                        cells.pop(), "latitude" if name == "latitude" else "longitude"
                    )
    return fields


def write_devil_csv(profile: Profile) -> bytes:
    """Devil Data Formats, 2.2.2. Its four columns leave no place for flags."""
    rows = map(csiro_lines.sample_row, csiro_lines.samples(profile))
    return "\n".join(["Time, Depth, Resistance, Temperature", *rows, ""]).encode()


def write_plain(profile: Profile) -> bytes:
    """For a spreadsheet: units in the headings, an empty cell for what is missing, and the flags."""
    flags = [""] * len(profile) if profile.flags is None else profile.flags.tolist()
    samples = zip(
        profile.depth_m.round(4).tolist(), profile.temperature_c.round(4).tolist(), flags, strict=True
    )
    rows = (f"{depth},{'' if math.isnan(celsius) else celsius},{flag}" for depth, celsius, flag in samples)
    return "\n".join(["Depth (m),Temperature (degC),Flag", *rows, ""]).encode()
