"""Reading profiles from files or an archive, and the options that supply what they lack.

Commands import this for `--help`, so the codecs are imported only inside functions.
"""

import dataclasses
import functools
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import typer

from xbtcodecs.errors import DataError, MissingExtraError
from xbtlink.cli import options as shared
from xbtlink.cli.files import find_files, read_bytes
from xbtlink.cli.options import Command, parse_latitude, parse_longitude, parse_time_option
from xbtlink.cli.problems import Problems, report
from xbtlink.runtime.errors import StoreError
from xbtlink.runtime.progress import track_parts

if TYPE_CHECKING:
    from xbtcodecs.files.hints import Hints
    from xbtcodecs.profile import Profile
    from xbtlink.archive.catalogue import Catalogue, CatalogueEntry


Files = Annotated[
    list[Path],
    shared.files_argument(
        "Profile files or messages, recognised by content, or folders of them; - is stdin."
    ),
]


def _hint(kind: Any, help: str, metavar: str, **settings: Any) -> Any:
    option = typer.Option(help=help, metavar=metavar, rich_help_panel="For inputs that lack it", **settings)
    return Annotated[kind | None, option]


_HINTS = {
    "received": _hint(
        datetime,
        "When bare messages arrived, which fixes their year. Default: now.",
        "TIME",
        parser=parse_time_option,
    ),
    "decade": _hint(int, "The decade of JJVV reports, such as 2020.", "YEAR", min=1900, max=2999),
    "date_order": _hint(Literal["dmy", "mdy", "ymd"], "Of 03/09/19, in EDF files and tables.", "dmy|mdy|ymd"),
    "zone": _hint(str, "Of a table's times: Europe/Oslo, +01:00. Default: UTC.", "ZONE"),
    "time": _hint(datetime, "The time of the drop: ISO 8601, UTC.", "TIME", parser=parse_time_option),
    "latitude": _hint(float, "Degrees north, or like 49:30.5S.", "DEGREES", parser=parse_latitude),
    "longitude": _hint(float, "Degrees east, or like 179:10W.", "DEGREES", parser=parse_longitude),
    "call_sign": _hint(str, "The ship's call sign.", "TEXT"),
    "ship_name": _hint(str, "The ship's name.", "TEXT"),
    "probe_code": _hint(int, "WMO table 1770, such as 52 for Deep Blue.", "N", min=0, max=1023),
    "recorder_code": _hint(int, "WMO table 4770, such as 71 for a Devil.", "N", min=0, max=127),
}


def with_hints(command: Command) -> Command:
    """Replace a command's parameter `hints` with the options that make one."""

    def run(**options: Any) -> None:
        from xbtcodecs.files.hints import Hints

        given = {name: options.pop(name) for name in _HINTS}
        given["zone"] = given["zone"] and shared.find_zone(given["zone"])
        command(hints=Hints(now=datetime.now(UTC), **given), **options)

    return shared.with_options(run, command, _HINTS, "hints")


class Input(NamedTuple):
    name: str  # for messages: the file, and the profile's place in it if it holds several
    profile: "Profile"
    path: Path | None = None


def read_profiles(paths: Sequence[Path], hints: "Hints", problems: Problems) -> Iterator[Input]:
    """Every profile of every file, folder and archive, in order. What cannot be read goes to `problems`."""
    from xbtlink.archive.naming import CATALOGUE_FILE

    files = find_files(paths, problems, in_archive=CATALOGUE_FILE)
    if len(files) > 1:
        hints = with_one_date_order(files, hints)

    def read(path: Path) -> Iterator[Input]:
        is_archive = path.name == CATALOGUE_FILE
        return _read_archive(path.parent, problems) if is_archive else _read_file(path, hints, problems)

    yield from track_parts(files, read, "Profiles")


def _read_file(path: Path, hints: "Hints", problems: Problems) -> Iterator[Input]:
    from xbtcodecs.files.formats import read_any

    note = functools.cache(lambda words: report(f"{path}: {words}"))
    try:
        items = read_any(read_bytes(path), dataclasses.replace(hints, note=note))
        item, number = next(items, DataError("the file holds no profile")), 1
        while True:
            following = next(items, None)
            if isinstance(item, DataError):
                problems.add(path, item)
            else:
                alone = number == 1 and following is None
                yield Input(str(path) if alone else f"{path}: profile {number}", item, path)
            if following is None:
                break
            item, number = following, number + 1
    except (DataError, MissingExtraError, OSError) as error:
        problems.add(path, error)


def _read_archive(archive: Path, problems: Problems) -> Iterator[Input]:
    from xbtlink.archive.catalogue import Catalogue

    try:
        with Catalogue(archive) as catalogue:
            if not (entries := catalogue.entries()):
                problems.add(archive, "the archive holds no profile")
            for _, item in read_archived(archive, catalogue, entries, problems):
                yield item
    except (StoreError, sqlite3.Error, OSError) as error:
        problems.add(archive, error)


def with_one_date_order(paths: Sequence[Path], hints: "Hints") -> "Hints":
    """One EDF file of 14/09/19 shows that the 03/09/19 of another is in September."""
    from xbtcodecs.files import edf
    from xbtcodecs.notation import compressed, text

    shown = set()
    for path in paths:
        with suppress(OSError):  # reported when it is read
            if path.is_file():  # a pipe can be read only once
                with path.open("rb") as file:
                    shown |= edf.orders_shown(text.head(compressed.start(file.read(4096))))
    return edf.settled(dataclasses.replace(hints, note=report), shown)


def read_archived(
    archive: Path, catalogue: "Catalogue", entries: "Iterable[CatalogueEntry]", problems: Problems
) -> "Iterator[tuple[CatalogueEntry, Input]]":
    for entry in entries:
        name = str(archive / next(iter(entry.files.values()), entry.id))
        try:
            profile = catalogue.load(entry.id)
        except StoreError as error:
            problems.add(name, error)
        else:
            yield entry, Input(name, profile)


def archived_files(archive: Path, entries: "Iterable[CatalogueEntry]") -> list[Path]:
    from xbtlink.archive.naming import CATALOGUE_FILE

    return [archive / CATALOGUE_FILE, *(archive / path for entry in entries for path in entry.files.values())]
