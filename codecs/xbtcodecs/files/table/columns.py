"""From a table's columns of samples to a profile's arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats, extremes
from xbtcodecs.errors import DataError
from xbtcodecs.files.hints import ignore
from xbtcodecs.files.table import headings
from xbtcodecs.files.table.headings import FlagColumn
from xbtcodecs.notation import delimited, flags, numerals, units
from xbtcodecs.notation.delimited import Table
from xbtcodecs.notation.time_columns import find_time_columns

WARMEST_C = 45
_NO_DEPTH_M = 9999  # and beyond, where nines stand for a missing one
_OHMS = ("", "ohm", "ohms", "ω")
_UNKNOWN_FLAG = -1


@dataclass(frozen=True)
class Samples:
    """A value for each row of the table. A row with no depth has NaN."""

    table: Table
    arrays: dict[str, Floats]  # by field of Profile
    others: dict[str, Floats]  # by key of its columns
    used: set[int]  # of the table's columns

    def rows_with_depth(self) -> NDArray[np.intp]:
        known = np.isfinite(self.arrays["depth_m"])
        if np.count_nonzero(known) < len(known):
            # A row with neither value, such as one that only opens a station, has nothing to lose.
            lost = np.flatnonzero(~known & np.isfinite(self.arrays["temperature_c"])).tolist()
            if not known.any() or (
                lost and not (self.table.note and delimited.are_few(len(lost), len(known)))
            ):
                raise self.table.error(lost[0] if lost else 0, "the sample has no depth")
            if lost:
                self.table.tell(lost, "the sample has no depth, and is left out")
        return known.nonzero()[0]

    def fields(self, rows: NDArray[np.intp]) -> dict[str, Any]:
        """Keyword arguments for Profile. A table may give negative heights, or run from the bottom up."""
        depth = self.arrays["depth_m"][rows]
        if depth[0] <= 0 and depth[-1] <= 0 and depth.max() <= 0:
            depth = np.abs(depth)
        if np.count_nonzero(rises := depth[1:] < depth[:-1]):
            if (np.diff(depth) > 0).any():
                at = int(np.argmax(rises)) + 1
                raise self.table.error(
                    rows[at], f"{depth[at]:g} m after {depth[at - 1]:g} m: depths must run down"
                )
            depth, rows = depth[::-1], rows[::-1]
        return self._beside(depth, rows)

    def all_fields(self) -> dict[str, Any]:
        """Of a table of one drop. Nearly always its rows all have a depth, and run down."""
        depth = self.arrays["depth_m"]
        if (
            depth[0] >= 0
            and depth[-1] < _NO_DEPTH_M
            and np.count_nonzero(depth[1:] >= depth[:-1]) == len(depth) - 1
        ):
            return self._beside(depth, slice(None))
        return self.fields(self.rows_with_depth())

    def _beside(self, depth: Floats, rows: NDArray[np.intp] | slice) -> dict[str, Any]:
        fields: dict[str, Any] = {"depth_m": depth, "temperature_c": self.arrays["temperature_c"][rows]}
        for name in self.arrays.keys() - fields.keys():
            if np.count_nonzero(np.isnan(values := self.arrays[name][rows])) < len(values):
                fields[name] = np.fmax(values, 0.0).astype(np.uint8) if name == "flags" else values
        return fields | {"columns": {key: values[rows] for key, values in self.others.items()}}


def samples(
    table: Table, default_units: Mapping[str, str], others: Mapping[str, int] | None = None
) -> dict[str, Any]:
    """Keyword arguments for Profile, from a table of one drop."""
    return read_samples(table, default_units, others or {}).all_fields()


def read_samples(table: Table, default_units: Mapping[str, str], others: Mapping[str, int]) -> Samples:
    """`others` are the keys and places of further columns to keep."""
    found = headings.find_columns(table)
    if not table:
        raise DataError("no samples under the headings")
    if "elapsed_s" in found and not _is_seconds(table, *found["elapsed_s"]):
        del found["elapsed_s"]
    if found.get("resistance_ohm", (0, ""))[1].lower() not in _OHMS:
        del found["resistance_ohm"]
    places = {name: found[name][0] for name in found if name not in ("latitude", "longitude")} | dict(others)
    flagging = [each for each in headings.flag_columns(table) if each.of in ("depth_m", "temperature_c")]
    # A column that is empty throughout, as the flags of an unchecked drop are, would rule out numpy's parser.
    flagging = [each for each in flagging if not table.is_empty(each.column)]
    values = table.clean_numbers([*places.values(), *(each.column for each in flagging)])
    values = values or [
        *table.numbers(list(places.values())),
        *(flag_codes(table, each) for each in flagging),
    ]
    arrays = dict(zip(places, values, strict=False))
    if table.missing_codes:
        arrays = {
            name: np.where(np.isin(each, table.missing_codes), np.nan, each) for name, each in arrays.items()
        }
    depth_unit, unit = (
        found[name][1] or default_units.get(name, "") for name in ("depth_m", "temperature_c")
    )
    arrays["temperature_c"] = temperature = units.to_celsius(arrays["temperature_c"], unit)
    if not unit and 2 * np.count_nonzero(temperature > WARMEST_C) > len(temperature):
        raise DataError(
            f"temperatures such as {np.nanmedian(temperature):g} cannot be °C: "
            "give the unit in the heading, as in Temperature (°F)"
        )
    arrays["depth_m"] = units.to_metres(_without_codes(arrays["depth_m"]), depth_unit)
    for each, codes in zip(flagging, values[len(places) :], strict=True):
        read = flags.translate(codes, each.scale, table.names[each.column], table.note or ignore)
        if each.of == "depth_m":
            read = flags.rejects(read)
        read[np.isnan(codes) if each.of == "temperature_c" else read == 0] = np.nan
        arrays["flags"] = np.fmax(arrays["flags"], read) if "flags" in arrays else read
    kept = {key: arrays.pop(key) for key in others}
    return Samples(table, arrays, kept, {*places.values(), *(each.column for each in flagging)})


def flag_codes(table: Table, flag: FlagColumn) -> Floats:
    """A flag may be a word, such as `bad`. One that means nothing to us must not pass for none."""
    cells = table.texts(flag.column)
    code_of = {meaning: code for code, meaning in reversed(list(flag.scale.items()))}
    codes = {}
    for cell in set(cells):
        try:
            codes[cell] = numerals.parse_number(cell, ",")
        except DataError:
            meaning = flags.from_word(cell)
            codes[cell] = _UNKNOWN_FLAG if meaning is None else code_of.get(meaning, _UNKNOWN_FLAG)
    return np.array([codes[cell] for cell in cells])


def _without_codes(depth: Floats) -> Floats:
    least, most = extremes(depth)
    if least > -99 and most < _NO_DEPTH_M:
        return depth
    are_heights = np.count_nonzero(depth < 0) > np.count_nonzero(depth > 0)
    coded = np.isin(np.abs(depth), (9999, 9999.9, 9999.99)) | (np.abs(depth) >= 99_999)
    if not are_heights:
        coded |= np.isin(depth, (-99, -99.9, -99.99, -999, -999.9, -999.99))
    return np.where(coded, np.nan, depth)


def _is_seconds(table: Table, column: int, unit: str) -> bool:
    """A column called Time may be a date or a time of day instead."""
    try:
        first = numerals.parse_number(table.first_text(column), ",")
    except DataError:
        return False
    if unit.lower() in ("s", "sec", "secs", "seconds"):
        return True
    if unit or abs(first) > 1000:
        return False
    # Beside a date it is the time of day, 0930, unless it runs on from one sample to the next.
    has_date = find_time_columns(table.names) not in ([], [column])
    return not has_date or len(set(table.texts(column)[:2])) == 2
