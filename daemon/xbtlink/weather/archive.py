"""The archive of time series: a database, and files in netCDF and the standard format made from it.

Nothing is erased. A sample that another replaces is kept as superseded, and an edit lies beside its
original. Each commit notes which files it outdates, so that a power cut leaves none behind for good.
"""

import json
import re
import sqlite3
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
import structlog
from numpy.typing import ArrayLike

from xbtcodecs.arrays import Times
from xbtcodecs.errors import DataError
from xbtcodecs.series import netcdf, standard
from xbtcodecs.series.series import Series, Variable, as_datetime
from xbtcodecs.weather.variables import known_variable
from xbtlink.runtime.closing import Closing
from xbtlink.runtime.database import Database
from xbtlink.runtime.disk import make_directory, replace_file, sync_directory
from xbtlink.runtime.errors import StoreError
from xbtlink.weather import edits
from xbtlink.weather.schema import MIGRATIONS, empty_cells, merge, unpack_cells

log = structlog.get_logger()

FOLDER = "series"
DATABASE_FILE = "series.db"
DAILY_FILES_UNDER_S = 600  # a series that is sampled less often has a file a month
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_AXES = ("latitude", "longitude")
_SAME_PLACE_DEG = 3e-4  # the standard format rounds to a second of arc
_FOR_EVER_MS = 1 << 62
_DESCRIPTION = ("name", "units", "standard_name", "long_name", "kind", "depth_m")

Version = Literal["edited", "original", "superseded"]


@dataclass(frozen=True)
class SeriesEntry:
    """A line of the catalogue."""

    name: str
    samples: int
    first: datetime
    last: datetime
    edits: int
    header: Series  # with no samples


class SeriesArchive(Closing):
    def __init__(self, archive_dir: Path, *, create: bool = False) -> None:
        if not create and not self.exists(archive_dir):
            raise StoreError(f"{archive_dir}: no series here; `xbtlink series import` adds one")
        self.directory = archive_dir / FOLDER
        self._database = Database(self.directory / DATABASE_FILE, MIGRATIONS, create=create)

    @staticmethod
    def exists(archive_dir: Path) -> bool:
        return (archive_dir / FOLDER / DATABASE_FILE).is_file()

    def close(self) -> None:
        self._database.close()

    def add(
        self,
        series: Series,
        ranks: ArrayLike = 0,
        *,
        whole: bool = False,
        daily: bool | None = None,
        relocate: bool = False,
    ) -> Counter[str]:
        """Merge into the series of this station, and count what was new, known, replaced or outranked.

        Samples at one time fill each other's gaps, unless they are `whole`: then one replaces the other.
        A new position is that of these samples alone, unless it is to `relocate` the whole series.
        """
        with self._database.transaction() as connection:
            head = self._head_for(connection, series, daily)
            series = self._place(connection, head, series, relocate)
            places = self._places_for(connection, head, series)
            cells = empty_cells(len(series), len(places))
            for variable in series.variables:
                present = np.isfinite(variable.values)
                cells["value"][present, places[variable.name]] = variable.values[present]
                if variable.flags is not None:
                    cells["flag"][:, places[variable.name]] = variable.flags
            times_ms = series.times.astype(np.int64).tolist()
            rows = zip(times_ms, np.broadcast_to(ranks, len(series)).tolist(), cells, strict=True)
            counts: Counter[str] = Counter()
            for time_ms, rank, row in rows:
                counts[merge(connection, head["id"], time_ms, rank, row, whole)] += 1
            self._outdate(connection, head, series.times)
        return counts

    def names(self) -> list[str]:
        return [row[0] for row in self._database.query("SELECT name FROM series ORDER BY name")]

    def entry(self, name: str) -> SeriesEntry:
        head = self._head(name)
        ((samples, first, last, edited),) = self._database.query(
            "SELECT count(*), min(time_ms), max(time_ms), (SELECT count(*) FROM edit WHERE series = ?)"
            " FROM sample WHERE series = ?",
            (head["id"], head["id"]),
        )
        first, last = (as_datetime(np.datetime64(time_ms, "ms")) for time_ms in (first, last))
        return SeriesEntry(name, samples, first, last, edited, self._series(head, []))

    def load(
        self,
        name: str,
        since: datetime | None = None,
        until: datetime | None = None,
        version: Version = "edited",
    ) -> Series:
        """Both ends are included."""
        return self._load(self._head(name), _ms(since, -_FOR_EVER_MS), _ms(until, _FOR_EVER_MS), version)

    def edit(self, name: str, variable: str, since: datetime, until: datetime, change: edits.Change) -> int:
        """Give the number of values changed."""
        with self._database.transaction() as connection:
            head, series = self._head(name), self.load(name, since, until, "original")
            times = edits.record(connection, head["id"], series, variable, change)
            self._outdate(connection, head, times)
        return len(times)

    def edits(self, name: str) -> list[edits.Edit]:
        return edits.read(self._database, self._head(name)["id"], -_FOR_EVER_MS, _FOR_EVER_MS)

    def write_files(self) -> None:
        """Bring the files up to date."""
        query = "SELECT name, stale.period FROM stale JOIN series ON id = series"
        for name, period in self._database.query(query):
            # Inside the transaction, so that another process cannot outdate a file as it is written.
            with self._database.transaction() as connection:
                head, start = self._head(name), np.datetime64(period)
                first_ms, end_ms = np.array([start, start + 1], "datetime64[ms]").astype(np.int64).tolist()
                make_directory(folder := self.directory / head["folder"])
                for suffix, data in _file_contents(self._load(head, first_ms, end_ms - 1, "edited")).items():
                    replace_file(folder / f"{head['folder']}_{period}{suffix}", data)
                sync_directory(folder)
                connection.execute("DELETE FROM stale WHERE series = ? AND period = ?", (head["id"], period))

    def _head(self, name: str) -> sqlite3.Row:
        if not (rows := self._database.query("SELECT * FROM series WHERE name = ?", (name,))):
            raise DataError(f"no series is named {name}; `xbtlink series list` names them")
        return rows[0]

    def _load(self, head: sqlite3.Row, first_ms: int, last_ms: int, version: Version) -> Series:
        rows = self._database.query(
            f"SELECT time_ms, cells FROM {'superseded' if version == 'superseded' else 'sample'}"
            " WHERE series = ? AND time_ms BETWEEN ? AND ? ORDER BY time_ms",
            (head["id"], first_ms, last_ms),
        )
        series = self._series(head, rows)
        if version != "edited":
            return series
        return edits.apply(series, edits.read(self._database, head["id"], first_ms, last_ms))

    def _descriptions(self, head: sqlite3.Row) -> list[dict[str, Any]]:
        query = "SELECT fields FROM variable WHERE series = ? ORDER BY place"
        return [json.loads(row[0]) for row in self._database.query(query, (head["id"],))]

    def _series(self, head: sqlite3.Row, rows: list[sqlite3.Row]) -> Series:
        descriptions = self._descriptions(head)
        cells = unpack_cells([row[1] for row in rows], len(descriptions))
        series = Series(
            times=np.array([row[0] for row in rows], dtype="datetime64[ms]"),
            variables=tuple(
                Variable(values=own["value"], flags=own["flag"] if own["flag"].any() else None, **fields)
                for fields, own in zip(descriptions, cells.T, strict=True)
            ),
            station=head["name"],
            latitude=head["latitude"],
            longitude=head["longitude"],
            comment=head["comment"],
            attributes=json.loads(head["attributes"]),
        )
        if series.latitude is None or not all(axis in series for axis in _AXES):
            return series
        variables = [  # it has moved, and its first position is that of the samples that have none
            each.replace(values=np.nan_to_num(each.values, nan=head[each.name]))
            if each.name in _AXES
            else each
            for each in series.variables
        ]
        return series.replace(variables=variables, latitude=None, longitude=None)

    def _head_for(self, connection: sqlite3.Connection, series: Series, daily: bool | None) -> sqlite3.Row:
        if not (name := series.station) or not len(series) or not series.variables:
            raise DataError("a series needs a name, a variable and a sample")
        if not connection.execute("SELECT 1 FROM series WHERE name = ?", (name,)).fetchone():
            folder = re.sub(r"[^A-Za-z0-9-]+", "_", name).strip("_-")[:60] or "series"
            while connection.execute("SELECT 1 FROM series WHERE folder = ?", (folder,)).fetchone():
                folder += "_"
            if daily is None:
                steps_s = np.diff(series.times.astype(np.int64)) / 1000
                daily = len(series) > 1 and bool(np.median(steps_s) < DAILY_FILES_UNDER_S)
            connection.execute(
                "INSERT INTO series VALUES (NULL, ?, ?, ?, NULL, NULL, ?, ?)",
                (name, folder, "D" if daily else "M", series.comment, json.dumps(dict(series.attributes))),
            )
        return self._head(name)

    def _place(
        self, connection: sqlite3.Connection, head: sqlite3.Row, series: Series, relocate: bool
    ) -> Series:
        position, old = (series.latitude, series.longitude), (head["latitude"], head["longitude"])
        if None in position or (None not in old and np.abs(np.array(position) - old).max() < _SAME_PLACE_DEG):
            return series
        moves = any(fields["name"] == "latitude" for fields in self._descriptions(head))
        if relocate or (None in old and not moves):
            connection.execute(
                "UPDATE series SET latitude = ?, longitude = ? WHERE id = ?", (*position, head["id"])
            )
            rows = connection.execute("SELECT time_ms FROM sample WHERE series = ?", (head["id"],))
            self._outdate(connection, head, np.array([row[0] for row in rows], dtype="datetime64[ms]"))
            return series
        track = [
            known_variable(axis, np.full(len(series), at))
            for axis, at in zip(_AXES, position, strict=True)
            if axis not in series
        ]
        return series.replace(variables=[*track, *series.variables])

    def _places_for(
        self, connection: sqlite3.Connection, head: sqlite3.Row, series: Series
    ) -> dict[str, int]:
        known = {fields["name"]: fields for fields in self._descriptions(head)}
        for variable in series.variables:
            fields = {key: getattr(variable, key) for key in _DESCRIPTION}
            if (old := known.get(variable.name)) is None:
                text = json.dumps(fields | {"attributes": dict(variable.attributes)})
                connection.execute("INSERT INTO variable VALUES (?, ?, ?)", (head["id"], len(known), text))
                known[variable.name] = fields
            elif variable.units not in ("", old["units"]):
                raise DataError(
                    f"{variable.name} is in {variable.units}, but {head['name']} has it in "
                    f"{old['units'] or 'no unit'}: give this file another --name"
                )
            else:
                variable.replace(kind=old["kind"])  # refuses a fraction where the archive has counts or codes
        return {name: place for place, name in enumerate(known)}

    def _outdate(self, connection: sqlite3.Connection, head: sqlite3.Row, times: Times) -> None:
        periods = np.unique(times.astype(f"datetime64[{head['period']}]"))
        connection.executemany("REPLACE INTO stale VALUES (?, ?)", [(head["id"], str(p)) for p in periods])


def _ms(time: datetime | None, default: int) -> int:
    return default if time is None else (time - _EPOCH) // timedelta(milliseconds=1)


def _file_contents(series: Series) -> dict[str, bytes]:
    """By suffix. They are dated by their last sample, so that a replay makes the same bytes."""
    writers: dict[str, Callable[[], bytes]] = {
        ".nc": lambda: netcdf.write(series),
        ".tap": lambda: standard.write([series], created=as_datetime(series.times[-1])),
    }
    contents = {}
    for suffix, write in writers.items():
        try:
            contents[suffix] = write()
        except DataError as error:
            log.warning("format skipped", series=series.station, format=suffix, cause=str(error))
    return contents
