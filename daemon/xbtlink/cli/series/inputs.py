"""The files and the selections that `xbtlink series` and `xbtlink wind` are given.

Commands import this for `--help`, so the codecs are imported only inside functions.
"""

import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from xbtcodecs.errors import DataError, MissingExtraError, OptionError
from xbtlink.cli import options as shared
from xbtlink.cli.files import STANDARD_STREAM, find_files, read_bytes
from xbtlink.cli.options import Command, parse_latitude, parse_longitude, parse_time_option
from xbtlink.cli.problems import Problems, report
from xbtlink.runtime.progress import track

if TYPE_CHECKING:
    from xbtcodecs.series.series import Series
    from xbtcodecs.weather.stations import StationPosition
    from xbtlink.weather.sources import OnHeadings, Options, Piece

SeriesFiles = Annotated[
    list[Path],
    shared.files_argument(
        "CSV, NMEA logs, SYNOP, SHIP or METAR bulletins, netCDF or the standard format, "
        "or folders of them; - is stdin."
    ),
]
ArchiveDir = Annotated[
    Path, typer.Option("--archive", metavar="DIR", help="The archive.", show_default=False)
]


def _option(kind: Any, flag: str, metavar: str, help: str, panel: str, **settings: Any) -> Any:
    option = typer.Option(flag, metavar=metavar, help=help, rich_help_panel=panel, **settings)
    return Annotated[kind | None, option]


Names = Annotated[
    list[str] | None, typer.Option("--name", metavar="NAME", help="Only this series. May be repeated.")
]
Variables = Annotated[
    list[str] | None, typer.Option("--variable", metavar="NAME", help="Only this variable. May be repeated.")
]

_ANY, _TABLES, _LOGS = "Reading", "Reading tables", "Reading NMEA logs"
_OPTIONS = {
    "name": _option(str, "--name", "NAME", "Of the series. Default: its station, or its file's name.", _ANY),
    "latitude": _option(float, "--latitude", "DEGREES", "Of a fixed station.", _ANY, parser=parse_latitude),
    "longitude": _option(
        float, "--longitude", "DEGREES", "Of a fixed station.", _ANY, parser=parse_longitude
    ),
    "stations": _option(Path, "--stations", "FILE", "A table of station, latitude and longitude.", _ANY),
    "received": _option(
        datetime,
        "--received",
        "TIME",
        "When bulletins came, which fixes their month. Default: the date in the file's name, or now.",
        _ANY,
        parser=parse_time_option,
    ),
    "column": _option(
        list[str],
        "--column",
        "HEADING=NAME[:UNIT]",
        "What a column is, such as Speed=sea_water_speed:cm/s.",
        _TABLES,
    ),
    "date_order": _option(
        Literal["dmy", "mdy", "ymd"], "--date-order", "dmy|mdy|ymd", "Of 01/02/24.", _TABLES
    ),
    "zone": _option(
        str, "--zone", "ZONE", "Of times that state none: Europe/Oslo, +01:00. Default: UTC.", _TABLES
    ),
    "missing": _option(list[float], "--missing", "NUMBER", "A further code for a missing value.", _TABLES),
    "interval_s": _option(int, "--interval", "SECONDS", "Of the averages. Default: 60.", _LOGS),
    "date": _option(
        datetime,
        "--date",
        "DAY",
        "The first day, if the log's is absent or wrong.",
        _LOGS,
        parser=parse_time_option,
    ),
    "vane_offset_deg": _option(
        float, "--vane-offset", "DEGREES", "Added to the apparent wind's angle.", _LOGS
    ),
    "transducer_depth_m": _option(float, "--transducer-depth", "METRES", "Of the echo sounder.", _LOGS),
}


def with_reading_options(*without: str) -> Callable[[Command], Command]:
    """Replace a command's parameter `options` with the options that make one."""
    names = [name for name in _OPTIONS if name not in without]

    def decorate(command: Command) -> Command:
        def run(**given: Any) -> None:
            problems = Problems()
            options = _make_options(
                dict.fromkeys(_OPTIONS) | {name: given.pop(name) for name in names}, problems
            )
            command(options=options, problems=problems, **given)
            problems.exit_if_any()

        return shared.with_options(
            run, command, {name: _OPTIONS[name] for name in names}, "options", "problems"
        )

    return decorate


def _make_options(given: dict[str, Any], problems: Problems) -> "Options":
    from xbtcodecs.weather.stations import StationPosition
    from xbtcodecs.weather.table import TableOptions
    from xbtlink.runtime.settings import check
    from xbtlink.weather.settings import WeatherSettings
    from xbtlink.weather.sources import Options

    if (given["latitude"] is None) != (given["longitude"] is None):
        raise OptionError("give both --latitude and --longitude")
    columns = {}
    for pair in given["column"] or ():
        heading, _, columns[heading] = pair.rpartition("=")
        if not heading.strip() or not columns[heading].partition(":")[0].strip():
            raise OptionError(f"--column {pair}: expected HEADING=NAME or HEADING=NAME:UNIT")
    sensors = {key: value for key in WeatherSettings.model_fields if (value := given.get(key)) is not None}
    return Options(
        name=given["name"] and given["name"].encode(errors="surrogateescape").decode(errors="replace"),
        place=None if given["latitude"] is None else StationPosition(given["latitude"], given["longitude"]),
        stations=_read_stations(given["stations"], problems) if given["stations"] else {},
        tables=TableOptions(
            columns=columns,
            date_order=given["date_order"],
            zone=given["zone"] and shared.find_zone(given["zone"]),
            missing=given["missing"] or (),
        ),
        sensors=check(sensors, WeatherSettings),
        first_day=given["date"] and given["date"].date(),
        received=given["received"],
    )


def _read_stations(path: Path, problems: Problems) -> "dict[str, StationPosition]":
    from xbtcodecs.weather import stations

    found = {}
    with problems.guard(path):
        for row in stations.read(read_bytes(path)):
            if isinstance(row, DataError):
                problems.add(path, row)
            else:
                found[row[0]] = row[1]
    return found


def read_files(
    paths: Sequence[Path], options: "Options", problems: Problems
) -> Iterator[tuple[Path, "Piece"]]:
    """What cannot be read is added to `problems`. A note on a file is said once, and is no problem."""
    from xbtcodecs.weather.naming import is_named

    headings: list[str] = []
    pieces = _read_each(paths, options, problems, headings.extend)
    if not options.tables.columns:
        return pieces
    # A mistyped heading would store a column in the wrong unit, so all is read before any is stored.
    held = list(pieces)
    for column in options.tables.columns if held or headings else ():
        if not any(is_named(heading, column) for heading in headings):
            there = ", ".join(dict.fromkeys(headings))[:300] or "none"
            raise OptionError(f"--column {column}: no input has that heading; the headings are {there}")
    return iter(held)


def _read_each(
    paths: Sequence[Path], options: "Options", problems: Problems, on_headings: "OnHeadings"
) -> Iterator[tuple[Path, "Piece"]]:
    from xbtlink.weather.sources import read_pieces

    for path in track(find_files(paths, problems, in_archive="series/*/*.nc"), "Reading"):
        note = functools.cache(lambda words, path=path: report(f"{path}: {words}"))
        try:
            with nullcontext(sys.stdin.buffer) if path == STANDARD_STREAM else path.open("rb") as file:
                for piece in read_pieces(file, path, options, note, on_headings):
                    if isinstance(piece, DataError):
                        problems.add(path, piece)
                    else:
                        yield path, piece
        except (DataError, MissingExtraError, OSError) as error:
            problems.add(path, error)


def merge_files(paths: Sequence[Path], options: "Options", problems: Problems) -> "list[Series]":
    """The series that an archive of just these files would hold."""
    from tempfile import TemporaryDirectory

    from xbtlink.weather.archive import SeriesArchive

    with TemporaryDirectory() as folder, SeriesArchive(Path(folder), create=True) as archive:
        for path, piece in read_files(paths, options, problems):
            with problems.guard(path):
                piece.add_to(archive)
        return [archive.load(name) for name in archive.names()]


def select(
    archive_dir: Path,
    names: Sequence[str] | None,
    variables: Sequence[str] | None,
    since: datetime | None,
    until: datetime | None,
    *,
    version: Literal["edited", "original", "superseded"] = "edited",
) -> "list[Series]":
    """The series that have something to show. A moving station keeps its position."""
    from xbtcodecs.weather.variables import known_name
    from xbtlink.weather.archive import SeriesArchive

    shared.check_period(since, until)
    with SeriesArchive(archive_dir) as archive:
        found = [
            archive.load(name, since, until, version) for name in dict.fromkeys(names or archive.names())
        ]
    if variables:
        present = dict.fromkeys(name for series in found for name in series.names)
        wanted = [name if name in present else known_name(name) or name for name in variables]
        if absent := [name for name in wanted if name not in present]:
            raise OptionError(f"no series has the variable {absent[0]}; there are {', '.join(present)}")
        kept = dict.fromkeys(["latitude", "longitude", *wanted])
        found = [
            series.replace(variables=[series[name] for name in kept if name in series])
            for series in found
            if any(name in series for name in wanted)
        ]
    return [series for series in found if len(series)]
