"""Corrections and flags. They lie beside the values that came, and are applied as a series is read.

An edit is of one value. If a later import replaces that value, as a corrected report does, the edit lapses.
"""

import math
import sqlite3
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Times
from xbtcodecs.errors import DataError
from xbtcodecs.profile import Flag
from xbtcodecs.series.series import Series
from xbtcodecs.times import format_time
from xbtlink.runtime.database import Database


@dataclass(frozen=True, kw_only=True)
class Change:
    """With neither a value nor a flag, it restores the original."""

    value: float | None = None
    flag: Flag | None = None
    note: str = ""
    made: datetime


class Edit(NamedTuple):
    time_ms: int
    variable: str
    original: float | None
    value: float | None
    flag: int | None
    note: str
    made: str


def read(database: Database, series_id: int, first_ms: int, last_ms: int) -> list[Edit]:
    query = (
        f"SELECT {', '.join(Edit._fields)} FROM edit WHERE series = ? AND time_ms BETWEEN ? AND ? ORDER BY id"
    )
    return list(map(Edit._make, database.query(query, (series_id, first_ms, last_ms))))


def record(
    connection: sqlite3.Connection, series_id: int, series: Series, name: str, change: Change
) -> Times:
    """Change one variable of these original samples, and give the times that were changed."""
    if name not in series:
        raise DataError(f"{series.station} has no variable {name}; it has {', '.join(series.names)}")
    flag = change.flag
    if change.value is not None:
        series[name].replace(values=[change.value], flags=None)  # refuses a fraction for a code figure
        flag = Flag.GOOD if flag is None else flag
    rows = connection.execute(
        "SELECT time_ms, original, value FROM edit WHERE series = ? AND variable = ? ORDER BY id",
        (series_id, name),
    )
    earlier = {(time_ms, original): value for time_ms, original, value in rows}
    changed = []
    for time_ms, came in zip(
        series.times.astype(np.int64).tolist(), series[name].values.tolist(), strict=True
    ):
        original = None if math.isnan(came) else came
        # A flag keeps an earlier correction.
        value = (
            earlier.get((time_ms, original)) if change.value is None and flag is not None else change.value
        )
        applies = (time_ms, original) in earlier if flag is None else (original, value) != (None, None)
        if applies:
            connection.execute(
                "INSERT INTO edit VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
                (series_id, time_ms, name, original, value, flag, change.note, format_time(change.made)),
            )
            changed.append(time_ms)
    return np.array(changed, dtype="datetime64[ms]")


def apply(series: Series, edits: list[Edit]) -> Series:
    last = {(edit.variable, edit.time_ms): edit for edit in edits}
    times_ms, variables = series.times.astype(np.int64), []
    for variable in series.variables:
        if own := [edit for edit in last.values() if edit.variable == variable.name]:
            values = variable.values.copy()
            flags = np.zeros(len(series), np.uint8) if variable.flags is None else variable.flags.copy()
            for edit in own:
                index = np.searchsorted(times_ms, edit.time_ms)
                if edit.original == (None if np.isnan(values[index]) else values[index]):
                    values[index] = values[index] if edit.value is None else edit.value
                    flags[index] = flags[index] if edit.flag is None else edit.flag
            variable = variable.replace(values=values, flags=flags if flags.any() else None)
        variables.append(variable)
    return series.replace(variables=variables)
