"""Series as one plain table: UTF-8, commas, one header row, ISO 8601 times, and nothing for missing."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.notation.text import inert
from xbtcodecs.series.series import Series

_ROWS_AT_ONCE = 10_000
_POSITION = ("latitude", "longitude")


def write(series: Sequence[Series], *, units: bool = True) -> bytes:
    """One series after another. A column is headed `name (units)`, and its flags `name_flag`."""
    tables = [_columns(one, units) for one in series]
    names = list(dict.fromkeys(name for table in tables for name in table))
    names.sort(key=lambda name: name not in _POSITION)
    has_station = any(one.station for one in series)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *["station"] * has_station, *map(inert, names)])
    for one, table in zip(series, tables, strict=True):
        whole_seconds = not (one.times.astype(np.int64) % 1000).any()
        for start in range(0, len(one), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            times = np.datetime_as_string(one.times[rows], "s" if whole_seconds else "ms", "UTC").tolist()
            cells = [times, *[[inert(one.station or "")] * len(times)] * has_station]
            cells += [
                list(_cells(table[name][rows])) if name in table else [""] * len(times) for name in names
            ]
            writer.writerows(zip(*cells, strict=True))
    return text.getvalue().encode()


def _columns(series: Series, with_units: bool) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}

    def add(heading: str, values: Floats) -> None:
        while heading in columns or heading in ("time", "station"):
            heading += "_"
        columns[heading] = values

    for name in _POSITION:
        if (degrees := getattr(series, name)) is not None and name not in series:
            add(name, np.full(len(series), degrees, np.float64))
    for variable in series.variables:
        shown = with_units and variable.units and variable.name not in _POSITION
        add(f"{variable.name} ({variable.units})" if shown else variable.name, variable.values)
        if variable.flags is not None:
            add(f"{variable.name}_flag", variable.flags.astype(np.float64))
    return columns


def _cells(values: Floats) -> Iterator[str]:
    # Fifteen digits keep every decimal that was read, and drop the noise that converting units adds.
    return ("" if value != value else f"{value + 0.0:.15g}" for value in values.tolist())
