"""What the columns of a table of profiles hold. A heading with no unit means metres or °C."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xbtcodecs.errors import DataError
from xbtcodecs.notation import flags, text, titles, units
from xbtcodecs.notation.delimited import Table
from xbtcodecs.notation.time_columns import find_time_columns

# What follows the name is its unit: "Depth (ft)", "temp_f", "Temperature in °C".
_HEADING = re.compile(
    r"(?:(?:sea|water|ocean|xbt|probe|sample|in.situ)[ _]?)*(?:"
    r"(?P<depth_m>depths?|depth?|deph|dep|z|d|adepzz01|depbelowsurf)"
    r"|(?P<temperature_c>temperatures?|température|temp|t|temp(?:et|pr|st|cc)01)"
    r"|(?P<resistance_ohm>resistance)"
    r"|(?P<elapsed_s>elapsed(?:[ _]time)?|time)"
    r"|(?P<latitude>latitude|lat)"
    r"|(?P<longitude>longitude|long?)"
    r")(?:(?:[^a-z0-9]+in\b)?(?![a-z0-9])(?P<unit>.*)|(?P<joined>m|ft|(?:deg)?[cf]))"
)
# ODV's types, ICES's parameter codes, and PANGAEA's "Depth water".
_DECORATION = re.compile(r":(?:metavar|primaryvar|double|float)\b.*| \(\w{8}_\w{4}\)|(?<=[hep]),? water\b")
_FLAGS = re.compile(
    r"q[vf](?::\w+(?::(?P<after>.*))?)?"
    r"|(?:qc|qf|flag)[ _](?!flag|agg)(?P<behind>[a-z].*)"
    r"|(?P<before>.*?)[ _]?(?:(?:qc|q|quality|wod|iquod|woce|qartod)[ _]?)?"
    r"(?:flags?(?:_w)?|qc(?:_agg)?|qf|quality.control)(?: ?\((?:gtspp|woce|wod|odv|qartod|1)?\))?"
)
_ENGLISH = re.compile(r"\b(feet|fathoms|fahrenheit|depths? \W*(in )?ft|deg\w* ?f)\b|° ?f\b", re.I)


class FlagColumn(NamedTuple):
    column: int
    of: str  # "temperature_c", "depth_m", "time", "position", "profile", or "" for what we do not keep
    scale: flags.Scale


@lru_cache(maxsize=256)
def classify(heading: str) -> tuple[str, str]:
    """The field of Profile that a column holds, or "", and its unit as written."""
    lower = heading.lower().strip()
    if _FLAGS.fullmatch(lower):
        return "flags", ""
    match = _HEADING.fullmatch(_DECORATION.sub("", lower))
    if match is None:
        return "", ""
    name = next(name for name, found in match.groupdict().items() if found)
    unit = (match["unit"] or match["joined"] or "").strip(" _,/.()[]")
    return "elapsed_s" if (name, unit) in (("temperature_c", "s"), ("temperature_c", "sec")) else name, unit


def is_header(names: list[str]) -> bool:
    return {"depth_m", "temperature_c"} <= {classify(name)[0] for name in names}


def stated_units(table: Table) -> dict[str, str]:
    """From title lines such as `Depth Units: feet`. Other talk of feet or °F there is not guessed at."""
    if not table.title:
        return {}
    labels = dict(map(titles.labelled, table.title))
    stated = {
        name: unit
        for name, word in (("depth_m", "depth"), ("temperature_c", "temperature"))
        if (unit := labels.get(f"{word} units") or labels.get(f"{word} unit"))
    }
    if mention := _ENGLISH.search("\n".join(table.title)):
        found = find_columns(table)
        if not all(found[name][1] or name in stated for name in ("depth_m", "temperature_c")):
            raise DataError(
                f"the title says {mention[0]!r} and a heading has no unit: "
                "give both, as in Depth (ft), Temperature (°F)"
            )
    return stated


@lru_cache(maxsize=64)
def _is_unit(name: str, unit: str) -> bool:
    try:
        (units.to_metres if name == "depth_m" else units.to_celsius)(np.empty(0), unit)
    except DataError:
        return False
    return True


def find_columns(table: Table) -> dict[str, tuple[int, str]]:
    """Each field's column and unit, but for the flags."""
    return dict(_columns(tuple(table.names), tuple(table.units)))


@lru_cache(maxsize=64)  # a voyage's files have the same headings
def _columns(names: tuple[str, ...], row_of_units: tuple[str, ...]) -> dict[str, tuple[int, str]]:
    candidates: dict[str, list[tuple[int, str]]] = {}
    for column, heading in enumerate(names):
        name, unit = classify(heading)
        candidates.setdefault(name, []).append((column, unit or row_of_units[column]))
    for name in ("depth_m", "temperature_c"):
        if len(rivals := candidates.get(name, [])) > 1:
            # "Depth error" is no depth, and "Water depth" beside "Depth" is the bottom's.
            rivals = [each for each in rivals if _is_unit(name, each[1])] or rivals[:1]
            if name == "depth_m":
                rivals = [each for each in rivals if not is_bottom(names[each[0]])] or rivals
            if len(rivals) > 1:
                headings = " and ".join(repr(names[column][:40]) for column, _ in rivals)
                raise DataError(f"columns {headings} could each be the {name[:-2]}: rename all but one")
            candidates[name] = rivals
    return {name: found[0] for name, found in candidates.items() if name not in ("", "flags")}


def is_bottom(heading: str) -> bool:
    return re.match(r"(sea)?water|(bot(tom)?|bathy|seafloor)depth", text.plain(heading)) is not None


def flag_columns(table: Table) -> tuple[FlagColumn, ...]:
    return _flag_columns(tuple(table.names))


@lru_cache(maxsize=64)
def _flag_columns(names: tuple[str, ...]) -> tuple[FlagColumn, ...]:
    """A flag that names no column is that of the one before it; if it is the only such, that of the row."""
    matches = {
        column: match
        for column, heading in enumerate(names)
        if classify(heading)[0] == "flags" and (match := _FLAGS.fullmatch(heading.lower().strip()))
    }
    if not matches:
        return ()
    owners = {column: (m["after"] or m["behind"] or m["before"] or "") for column, m in matches.items()}
    unnamed = [column for column, owner in owners.items() if not owner]
    has_own = any(_subject(owner) == "temperature_c" for owner in owners.values())
    is_odv = [text.plain(name) for name in names[:2]] == ["cruise", "station"]
    found = []
    for column, owner in owners.items():
        heading = names[column]
        if owner:
            subject = _subject(owner)
        elif len(unnamed) == 1 and not has_own and not heading.lower().startswith("qv"):
            subject = "temperature_c"
        else:
            subject = _subject(names[column - 1]) if column else ""
        usual = flags.ODV if is_odv and heading.upper() in ("QF", "QV") else flags.GTSPP
        found.append(FlagColumn(column, subject, flags.scale_named(heading) or usual))
    return tuple(found)


def _subject(owner: str) -> str:
    name, unit = classify(owner.strip(" _"))
    if name in ("depth_m", "temperature_c"):
        return name if _is_unit(name, unit) else ""
    if name in ("latitude", "longitude") or text.plain(owner) in ("position", "pos"):
        return "position"
    if text.plain(owner) in ("sample", "data", "gtspp"):
        return "temperature_c"
    if text.plain(owner) in ("profile", "drop", "cast"):
        return "profile"
    return "time" if find_time_columns([owner]) else ""
