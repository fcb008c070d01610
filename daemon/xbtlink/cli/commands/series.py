"""xbtlink series"""

import math
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from xbtcodecs.errors import DataError, OptionError
from xbtlink.cli.files import STANDARD_STREAM, write_file
from xbtlink.cli.options import Since, Until, parse_time_option
from xbtlink.cli.problems import Problems, printable, report
from xbtlink.cli.series import inputs, outputs
from xbtlink.cli.series.inputs import ArchiveDir, Names, SeriesFiles, Variables, select
from xbtlink.cli.series.outputs import Characters, Out, Reals, To, Units, write_picture, write_series
from xbtlink.runtime.wording import counted

if TYPE_CHECKING:
    from xbtcodecs.series.series import Series
    from xbtlink.weather.sources import Options

Name = Annotated[
    str | None, typer.Option("--name", metavar="NAME", help="The series, if the archive has several.")
]
OneVariable = Annotated[
    str, typer.Option("--variable", metavar="NAME", help="As `series list` names it.", show_default=False)
]
Picture = Annotated[Path, typer.Option("--out", metavar="FILE", help="A .png, .svg or .pdf file.")]


@inputs.with_reading_options()
def import_files(options: "Options", problems: Problems, files: SeriesFiles, archive: ArchiveDir) -> None:
    """Add files to the archive. Importing one again changes nothing."""
    from xbtlink.cli.series.listing import import_summary
    from xbtlink.weather.archive import SeriesArchive

    counts: dict[str, Counter[str]] = {}
    with ExitStack() as stack:
        store = None
        for path, piece in inputs.read_files(files, options, problems):
            store = store or stack.enter_context(SeriesArchive(archive, create=True))
            with problems.guard(path):
                added = piece.add_to(store)
                counts.setdefault(str(piece.series.station), Counter()).update(added)
        if store:
            store.write_files()
    for name, count in counts.items():
        print(printable(import_summary(name, count)))


def list_series(archive: ArchiveDir, names: Names = None) -> None:
    """The catalogue; with --name, or if there is one series, its variables too."""
    from xbtlink.cli.series.listing import catalogue_lines
    from xbtlink.weather.archive import SeriesArchive

    with SeriesArchive(archive) as store:
        entries = [store.entry(name) for name in names or store.names()]
    print(printable("\n".join(catalogue_lines(entries, with_variables=bool(names) or len(entries) == 1))))


def export(
    archive: ArchiveDir,
    to: To,
    out: Out = None,
    names: Names = None,
    variables: Variables = None,
    since: Since = None,
    until: Until = None,
    values: Annotated[
        Literal["edited", "original", "superseded"],
        typer.Option(help="With the edits, without them, or what later imports replaced."),
    ] = "edited",
    units: Units = False,
    characters: Characters = "ascii",
    reals: Reals = "hp",
) -> None:
    """Write the archive's series, or a selection of them."""
    found = select(archive, names, variables, since, until, version=values)
    if not found:
        report(f"{archive}: no sample matches")
    write_series(found, to, out, outputs.own_files(archive), units=units, characters=characters, reals=reals)


@inputs.with_reading_options()
def convert(
    options: "Options",
    problems: Problems,
    files: SeriesFiles,
    to: To,
    out: Out = None,
    units: Units = False,
    characters: Characters = "ascii",
    reals: Reals = "hp",
) -> None:
    """Write files of series in another format, with no archive."""
    if found := inputs.merge_files(files, options, problems):
        write_series(found, to, out, files, units=units, characters=characters, reals=reals)


def edit(
    archive: ArchiveDir,
    variable: OneVariable,
    name: Name = None,
    time: Annotated[
        datetime | None,
        typer.Option("--time", metavar="TIME", help="Of one sample.", parser=parse_time_option),
    ] = None,
    since: Since = None,
    until: Until = None,
    value: Annotated[float | None, typer.Option(metavar="NUMBER", help="In the variable's units.")] = None,
    flag: Annotated[
        Literal["good", "probably-good", "probably-bad", "bad"] | None, typer.Option(help="The new flag.")
    ] = None,
    restore: Annotated[bool, typer.Option("--restore", help="Go back to the original.")] = False,
    note: Annotated[str, typer.Option(metavar="TEXT", help="The reason.", show_default=False)] = "",
) -> None:
    """Correct or flag a value, or those of a period. The original is kept."""
    from xbtcodecs.profile import Flag
    from xbtcodecs.weather.variables import known_name
    from xbtlink.weather.archive import SeriesArchive
    from xbtlink.weather.edits import Change

    if restore == (value is not None or flag is not None):
        raise OptionError("give --value, --flag or both; or else --restore")
    if value is not None and not math.isfinite(value):
        raise OptionError("--value needs a number; to reject a value, give --flag bad")
    first, last = time or since, time or until
    if first is None or last is None or (time and (since or until)):
        raise OptionError("give --time, or else both --since and --until")
    series = _one(select(archive, [name] if name else None, [variable], first, last), archive)
    variable = variable if variable in series else known_name(variable) or variable
    chosen = Flag[flag.upper().replace("-", "_")] if flag else None
    with SeriesArchive(archive) as store:
        change = Change(value=value, flag=chosen, note=note, made=datetime.now(UTC).replace(microsecond=0))
        count = store.edit(str(series.station), variable, first, last, change)
        store.write_files()
    if not count:
        raise DataError(f"{series.station}: {variable} has no {'edit' if restore else 'value'} at that time")
    done = "restored" if restore else "flagged" if value is None else "corrected"
    print(printable(f"{series.station}: {counted(count, 'value')} of {variable} {done}"))


def edits(archive: ArchiveDir, names: Names = None) -> None:
    """Every edit, beside the original value."""
    from xbtlink.cli.series.listing import edit_lines
    from xbtlink.weather.archive import SeriesArchive

    with SeriesArchive(archive) as store:
        found = {name: store.edits(name) for name in names or store.names()}
    print(printable("\n".join(edit_lines(found))))


def plot(
    archive: ArchiveDir,
    out: Picture = Path("series.png"),
    names: Names = None,
    variables: Variables = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Draw each variable against time."""
    from xbtlink.plots import series as plots

    if not (found := select(archive, names, variables, since, until)):
        raise DataError(f"{archive}: no sample matches")
    write_picture(plots.series_figure(found, variables or ()), out)


def spectrum(
    archive: ArchiveDir,
    variable: OneVariable,
    name: Name = None,
    since: Since = None,
    until: Until = None,
    segments: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="More give a smoother, coarser spectrum.")
    ] = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For the whole spectrum: .csv, .png, .svg, .pdf or -.")
    ] = None,
) -> None:
    """The strongest periods of a variable, and its power spectrum. Gaps and bad values have no weight."""
    import numpy as np

    from xbtcodecs.notation.units import ANGLE
    from xbtcodecs.series.series import Kind
    from xbtcodecs.weather.variables import known_name
    from xbtlink.cli.series.listing import peak_lines, spectrum_csv
    from xbtlink.plots import series as plots
    from xbtlink.weather import spectrum as spectra

    series = _one(select(archive, [name] if name else None, [variable], since, until), archive)
    chosen = series[variable if variable in series else known_name(variable) or variable]
    if chosen.kind is Kind.SYNOPTIC or (
        chosen.units == ANGLE and np.ptp(chosen.values[chosen.usable()]) > 180
    ):
        raise OptionError(f"{chosen.name} is a code or goes round the compass, so it has no spectrum")
    result = spectra.spectrum(series.times, np.where(chosen.usable(), chosen.values, np.nan), segments)
    if out and (out == STANDARD_STREAM or out.suffix.lower() == ".csv"):
        write_file(out, spectrum_csv(result))
    elif out:
        write_picture(plots.spectrum_figure(result, series, chosen), out)
    say = report if out == STANDARD_STREAM else print
    say(printable("\n".join(peak_lines(result, series, chosen))))


def _one(found: "list[Series]", archive: Path) -> "Series":
    if not found:
        raise DataError(f"{archive}: no sample matches; `xbtlink series export` shows the times")
    if len(found) > 1:
        raise OptionError(f"{len(found)} series match: choose one, such as --name {found[0].station}")
    return found[0]


COMMANDS = {"import": import_files, "list": list_series} | {
    command.__name__: command for command in (export, convert, edit, edits, plot, spectrum)
}
