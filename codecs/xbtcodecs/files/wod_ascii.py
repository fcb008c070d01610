"""The World Ocean Database's native ASCII, and IQuOD's form of it.

A cast starts on a new line of 80 characters, and runs on through as many as it needs. Each number says how
many digits it has, and each cast how many characters, so a damaged cast costs only itself.
"""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from xbtcodecs.errors import DataError
from xbtcodecs.files import archived, doubts, possible
from xbtcodecs.files.hints import Hints
from xbtcodecs.notation import flags, text, units
from xbtcodecs.profile import Flag, Profile

PREFIX = "wod:"
MAX_CAST_CHARACTERS = 10_000_000

_LINE = 80
# The version; the length and the cast; the country; the cruise and year; the month and day; time and place.
_START = re.compile(r"[ABCQ][2-8]\d{4,18}[A-Z0-9 ]{2}\d{5,14}[ \d]{4}[-\d]{8}", re.A)
_TEMPERATURE, _SALINITY = 1, 2  # codes of variables
_BOTTOM_DEPTH, _RECORDER, _NEEDS_FIX, _ORIGINATORS_SCALE = 10, 32, 54, 96  # and of secondary headers
_KEPT = {1: "accession", 3: "platform", 29: "probe type", 33: "depth correction", 54: "needs depth fix"}
_GTSPP = 3


class _Fields:
    """Takes a cast's fields one after another."""

    def __init__(self, characters: str) -> None:
        self._characters, self.at = characters, 0

    def text(self, width: int) -> str:
        self.at += width
        if width < 0 or self.at > len(self._characters):
            raise DataError("its fields run past its end")
        return self._characters[self.at - width : self.at]

    def fixed(self, width: int) -> int:
        digits = self.text(width)
        try:
            return int(digits) if width else 0
        except ValueError:
            raise DataError(f"character {self.at - width + 1}: {digits!r}: expected a number") from None

    def whole(self) -> int:
        return self.fixed(self.fixed(1))

    def real(self) -> float:
        """Significant digits, total digits, decimals and then the digits; or a dash for none."""
        if self.text(1) == "-":
            return math.nan
        width, decimals = self.fixed(1), self.fixed(1)
        return float(self.fixed(width) / 10**decimals)


def recognise(data: bytes) -> bool:
    return _START.match(text.head(data).lstrip()[:_LINE].upper()) is not None


def read(data: bytes, hints: Hints) -> Iterator[Profile | DataError]:
    lines, at, without = text.decode(data).split("\n"), 0, 0
    while at < len(lines):
        if not lines[at].strip():
            at += 1
            continue
        try:
            characters = _characters(lines, at)
            if profile := _read_cast(_Fields(characters), len(characters), hints):
                yield profile
            else:
                without += 1
            at += math.ceil(len(characters) / _LINE)
        except DataError as error:
            yield DataError(f"the cast at line {at + 1}: {error}")
            at = next((i for i in range(at + 1, len(lines)) if _START.match(lines[i])), len(lines))
    if without:
        hints.note(f"casts with no temperature are left out: {without}")


def _characters(lines: list[str], at: int) -> str:
    if not _START.match(lines[at].upper()):
        raise DataError("expected a letter for the version, and a length")
    size = _Fields(lines[at][1:]).whole()
    if not 0 < size <= MAX_CAST_CHARACTERS:
        raise DataError(f"{size} characters: expected at most {MAX_CAST_CHARACTERS}")
    *full, last = lines[at : at + math.ceil(size / _LINE)]
    # An editor may have trimmed the spaces at the ends of lines.
    characters = "".join(line[:_LINE].ljust(_LINE) for line in full) + last
    if len(characters) < size:
        raise DataError(f"cut short: it promises {size} characters, and {len(characters)} came")
    return characters[:size]


def _read_cast(fields: _Fields, size: int, hints: Hints) -> Profile | None:
    is_iquod = fields.text(1).upper() == "Q"
    fields.whole()
    cast, country, cruise = fields.whole(), fields.text(2), fields.whole()
    year, month, day, hours = fields.fixed(4), fields.fixed(2), fields.fixed(2), fields.real()
    place = []
    for _ in range(2):
        place.append(fields.real())
        if is_iquod:
            fields.real()  # its uncertainty
    levels, is_standard = fields.whole(), fields.text(1) == "1"
    variables = dict(_variable(fields, is_iquod) for _ in range(fields.fixed(2)))
    names, secondary = _names(fields), _secondary_header(fields, is_iquod)
    _skip_biology(fields)
    if _TEMPERATURE not in variables:
        return None
    rows = np.array([_level(fields, len(variables), is_iquod) for _ in range(min(levels, size))])
    if fields.at != size or not len(rows):
        raise DataError(f"it promises {size} characters, and its {levels} levels end at {fields.at}")
    depth, *values = rows.reshape(len(rows), -1, 3).transpose(1, 2, 0)
    measured = dict(zip(variables, values, strict=True))
    temperature, own_codes, originators = measured[_TEMPERATURE]
    read = flags.translate(own_codes, flags.GTSPP if is_iquod else flags.WOD, "temperature", hints.note)
    read = np.maximum(read, np.where(depth[1] > (2 if is_iquod else 0), Flag.PROBABLY_BAD, 0))
    columns = {PREFIX + "Salinity": measured[_SALINITY][0]} if _SALINITY in measured else {}
    if secondary.get(_ORIGINATORS_SCALE) == _GTSPP:
        read = np.maximum(read, flags.rejects(originators))
    elif (originators > 1).any():
        columns[PREFIX + "originator's flag"] = originators
        hints.note("the originator's flags are on a scale that is not known, and are kept only as a column")
    if secondary.get(_NEEDS_FIX, 0) > 0:
        hints.note("the depths are read as they are, though the file says that they need a correction")
    found = [] if 0 <= hours <= 24 and day else [doubts.NO_TIME_OF_DAY]
    if variables[_TEMPERATURE] > (2 if is_iquod else 0):
        found.append(doubts.flagged("profile"))
    kept = {name: f"{secondary[code]:.0f}" for code, name in _KEPT.items() if code in secondary}
    kept |= {"cast": str(cast), "cruise": f"{country}{cruise:06d}"} | (
        {"station": names[2]} if 2 in names else {}
    )
    arrays: dict[str, Any] = {
        "depth_m": depth[0],
        "temperature_c": units.to_celsius(temperature, ""),
        "flags": read,
    }
    profile = Profile(
        **archived.samples(arrays, columns),
        time=_time(year, month, day, hours),
        latitude=place[0] if math.isfinite(place[0]) else None,
        longitude=place[1] if math.isfinite(place[1]) else None,
        voyage=names.get(1),
        recorder_code=int(secondary[_RECORDER]) if 0 < secondary.get(_RECORDER, 0) < 99 else None,
        water_depth_m=possible.water_depth_m(secondary.get(_BOTTOM_DEPTH)),
        thinned=is_standard,
        attributes={PREFIX + name: value for name, value in kept.items()},
    )
    return doubts.added(profile, found)


def _variable(fields: _Fields, is_iquod: bool) -> tuple[int, int]:
    """Its code, and the flag of its whole profile."""
    code, flag = fields.whole(), fields.fixed(1)
    _entries(fields, is_iquod)
    return code, flag


def _entries(fields: _Fields, is_iquod: bool) -> dict[int, float]:
    entries = {}
    for _ in range(fields.whole()):
        code = fields.whole()
        entries[code] = fields.real()
        fields.text(is_iquod)  # whether it was guessed
    return entries


def _names(fields: _Fields) -> dict[int, str]:
    """The originator's cruise (1) and station (2). The investigators (3) are passed over."""
    names = {}
    for _ in range(fields.fixed(1) if fields.whole() else 0):
        if (kind := fields.fixed(1)) < 3:
            names[kind] = fields.text(fields.fixed(2)).strip()
        else:
            for _ in range(2 * fields.fixed(2)):
                fields.whole()
    return {kind: name for kind, name in names.items() if name}


def _secondary_header(fields: _Fields, is_iquod: bool) -> dict[int, float]:
    return _entries(fields, is_iquod) if fields.whole() else {}


def _skip_biology(fields: _Fields) -> None:
    if not fields.whole():
        return
    _entries(fields, is_iquod=False)
    for _ in range(fields.whole()):  # sets of taxa
        for _ in range(fields.whole()):
            fields.whole()
            fields.real()
            fields.text(2)


def _level(fields: _Fields, variables: int, is_iquod: bool) -> list[float]:
    """For the depth and then each variable: its value, the database's flag and the originator's."""
    level: list[float] = []
    for index in range(variables + 1):
        if math.isnan(value := fields.real()):
            if index == 0:
                return [math.nan] * 3 * (variables + 1)
            level += [math.nan] * 3
            continue
        level += [value, fields.fixed(1), fields.fixed(1)]
        if is_iquod:
            fields.real()
    return level


def _time(year: int, month: int, day: int, hours: float) -> datetime | None:
    if not day:
        return None
    try:
        midnight = datetime(year, month, day, tzinfo=UTC)
    except ValueError:
        raise DataError(f"no such date as {year}-{month}-{day}") from None
    if not 0 <= hours <= 24:
        return midnight
    return midnight + timedelta(seconds=round(hours * 3600))
