"""Any file of time series, recognised by its content: a table, an NMEA log, bulletins, netCDF or a tape."""

import io
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import PurePath
from typing import BinaryIO, NamedTuple

import numpy as np

from xbtcodecs.errors import DataError, Note
from xbtcodecs.netcdf import datasets
from xbtcodecs.notation import compressed, dates, text, unread
from xbtcodecs.series import netcdf, standard
from xbtcodecs.series.series import Series, Variable, as_times
from xbtcodecs.weather import bulletins, naming, table
from xbtcodecs.weather.stations import StationPosition, station_key
from xbtcodecs.weather.variables import series_of
from xbtlink.runtime import capture
from xbtlink.runtime.disk import MAX_FILE_BYTES, check_size
from xbtlink.weather import logs
from xbtlink.weather.archive import DAILY_FILES_UNDER_S, SeriesArchive
from xbtlink.weather.averages import as_series
from xbtlink.weather.settings import WeatherSettings

REPORTS = "Station reports, decoded and not corrected."
_START_BYTES = 1 << 16
_AVERAGES_AT_ONCE = 500


@dataclass(frozen=True, kw_only=True)
class Options:
    name: str | None = None
    place: StationPosition | None = None
    stations: Mapping[str, StationPosition] = field(default_factory=dict)
    tables: table.TableOptions = field(default_factory=table.TableOptions)
    sensors: WeatherSettings = field(default_factory=WeatherSettings)
    first_day: date | None = None
    received: datetime | None = None


class Piece(NamedTuple):
    """Some samples of one series, with what `SeriesArchive.add` needs to know of them."""

    series: Series
    ranks: Sequence[int] | int = 0
    whole: bool = False
    daily: bool | None = None
    relocate: bool = False

    def add_to(self, archive: SeriesArchive) -> Counter[str]:
        return archive.add(
            self.series, self.ranks, whole=self.whole, daily=self.daily, relocate=self.relocate
        )


OnHeadings = Callable[[list[str]], object]


def read_pieces(
    file: BinaryIO,
    path: PurePath,
    options: Options,
    note: Note,
    on_headings: OnHeadings = lambda headings: None,
) -> Iterator[Piece | DataError]:
    """An error that is yielded cost part of the file, and one that is raised cost the rest."""
    start = file.read(_START_BYTES)
    if compressed.recognise(start):
        check_size(len(data := start + file.read(MAX_FILE_BYTES)))
        file = io.BytesIO(compressed.unpacked(data, MAX_FILE_BYTES))
        start = file.read(_START_BYTES)
        path = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    if start.startswith(b'{"format":"%s"' % capture.FORMAT.encode()):
        raise DataError("a daemon's capture: `xbtlink replay` makes its series")
    if logs.recognise(start) and not datasets.recognise(start):
        averages = logs.read_log(start, file, options.sensors, options.first_day, note)
        while batch := sorted(itertools.islice(averages, _AVERAGES_AT_ONCE), key=lambda each: each.start_s):
            series = as_series(options.name or _stem(path), batch)
            daily = options.sensors.interval_s < DAILY_FILES_UNDER_S
            yield Piece(series, [average.readings for average in batch], daily=daily)
        return
    data = start + file.read(MAX_FILE_BYTES)
    check_size(len(data))
    pieces = list(_read_whole(data, path, options, note, on_headings))
    own_names = {piece.series.station for piece in pieces if isinstance(piece, Piece)}
    if len(own_names) > 1 and (options.name or options.place):
        raise DataError(f"it holds {len(own_names)} stations: --name and a position are for a file of one")
    for piece in pieces:
        yield piece if isinstance(piece, DataError) else _named(piece, path, options)


def _read_whole(
    data: bytes, path: PurePath, options: Options, note: Note, on_headings: OnHeadings
) -> Iterator[Piece | DataError]:
    if not data.strip():
        raise DataError("the file is empty")
    if binary := next((each for each in (netcdf, standard) if each.recognise(data)), None):
        for series in binary.read(data):
            if isinstance(series, DataError):
                yield series
            else:
                on_headings(list(series.names))
                yield Piece(_standardised(series, options, note))
    elif known := unread.describe(data):
        raise DataError(known)
    elif bulletins.recognise(data):
        yield from _read_bulletins(data, path, options, note)
    elif "\0" in text.head(data):
        raise DataError("not a table, an NMEA log, station reports, netCDF or the standard series format")
    else:
        for series in table.read(data, options.tables, note, on_headings):
            yield series if isinstance(series, DataError) else Piece(series)


def _standardised(series: Series, options: Options, note: Note) -> Series:
    for time in (*series.times[:1], *series.times[-1:]):
        dates.check_year(dates.year_of(time))
    known: list[Variable] = []
    for each in series.variables:
        came = np.where(np.isin(each.values, options.tables.missing), np.nan, each.values)
        variable = naming.standardise(each.replace(values=came), options.tables.columns, note)
        variable = naming.without_codes(came, variable, each.name, note)
        known.append(naming.apart(variable, known, each.name, note))
    return series.replace(variables=known)


def _read_bulletins(data: bytes, path: PurePath, options: Options, note: Note) -> Iterator[Piece | DataError]:
    received = options.received or bulletins.time_in_name(path.name)
    by_station: dict[str, list[bulletins.Report]] = defaultdict(list)
    for report in bulletins.read(data, received or datetime.now(UTC)):
        if isinstance(report, DataError):
            yield report
        elif report.values:
            by_station[report.station].append(report)
    if not by_station:
        note("no report holds an observation")
    elif received is None and not bulletins.is_dated(data):
        last = max(report.time for reports in by_station.values() for report in reports)
        note(f"reports state no month, and these are taken to be of {last:%B %Y}; --received says otherwise")
    for station, reports in by_station.items():
        reports.sort(key=lambda report: (report.time, report.correction))
        times, rows = as_times(each.time for each in reports), [each.values for each in reports]
        series = series_of(times, rows, station=station, comment=REPORTS)
        yield Piece(series, [report.correction for report in reports], whole=True, daily=False)


def _named(piece: Piece, path: PurePath, options: Options) -> Piece:
    series = piece.series
    name = options.name or text.one_line(series.station or "") or _stem(path)
    place = options.place or options.stations.get(station_key(series.station or name))
    if place is None or "latitude" in series:
        return piece._replace(series=series.replace(station=name))
    return piece._replace(series=series.replace(station=name, **place._asdict()), relocate=True)


def _stem(path: PurePath) -> str:
    return "stdin" if path.name == "-" else text.one_line(path.stem) or "series"
