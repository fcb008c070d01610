"""Writing series and pictures of them. Commands import this for `--help`, so its own imports wait."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from xbtcodecs.errors import OptionError
from xbtlink.cli.files import STANDARD_STREAM, Folder, Guard, write_file
from xbtlink.cli.problems import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from xbtcodecs.series.series import Series

Format = Literal["csv", "netcdf", "standard"]
To = Annotated[
    Format, typer.Option("--to", help="The format to write.", case_sensitive=False, show_default=False)
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="PATH",
        help="A file; or a folder, for one file a series. CSV goes to stdout by default.",
    ),
]
Units = Annotated[bool, typer.Option("--units", help="CSV: put each column's units in its heading.")]
Characters = Annotated[
    Literal["ascii", "ebcdic"], typer.Option(case_sensitive=False, help="Of the standard format.")
]
Reals = Annotated[Literal["hp", "ibm"], typer.Option(case_sensitive=False, help="Of the standard format.")]

_SUFFIXES = {"csv": ".csv", "netcdf": ".nc", "standard": ".tap"}
_PICTURES = (".png", ".svg", ".pdf")


def own_files(archive_dir: Path) -> list[Path]:
    from xbtlink.weather.archive import FOLDER

    return [*archive_dir.glob("*.db"), *(archive_dir / FOLDER).rglob("*")]


def write_series(
    found: "Sequence[Series]",
    to: Format,
    out: Path | None,
    inputs: Sequence[Path],
    *,
    units: bool,
    characters: Literal["ascii", "ebcdic"],
    reals: Literal["hp", "ibm"],
) -> None:
    from xbtcodecs.series import clean_csv, netcdf, standard
    from xbtlink.archive.naming import safe_name

    def contents(some: "Sequence[Series]") -> bytes:
        if to == "csv":
            return clean_csv.write(some if units else list(map(_own_units_in_names, some)), units=units)
        if to == "standard":
            return standard.write(some, created=datetime.now(UTC), characters=characters, reals=reals)
        if len(some) > 1:
            raise OptionError(f"{out}: a netCDF file holds one series: give --name, or --out a folder")
        return netcdf.write(some[0])

    if out is None and to != "csv":
        raise OptionError(f"{to} is not text: give --out, a folder or a {_SUFFIXES[to]} file")
    out = out or STANDARD_STREAM
    if out != STANDARD_STREAM and (out.is_dir() or not (out.suffix or out.exists())):
        folder = Folder(out)
        for series in found:
            folder.add(safe_name(series.station or "series"), _SUFFIXES[to], contents([series]))
    elif found or to == "csv":
        Guard(inputs).check(out)
        write_file(out, contents(found))
    if to == "csv" and not units:
        _tell_pressure_units(found)


def _tell_pressure_units(found: "Sequence[Series]") -> None:
    """Under a bare CF name, a reader would expect pascals."""
    from xbtcodecs.weather.variables import KNOWN

    pressures = {
        f"{each.name} is in {each.units}": None
        for series in found
        for each in series.variables
        if each.name in KNOWN and each.units in ("hPa", "dbar")
    }
    if pressures:
        report(f"{', '.join(pressures)}; --units puts every unit in its heading")


def _own_units_in_names(series: "Series") -> "Series":
    """A known name implies its units, and another does not."""
    from xbtcodecs.weather.variables import KNOWN

    variables = [
        each.replace(name=f"{each.name} ({each.units})") if each.units and each.name not in KNOWN else each
        for each in series.variables
    ]
    return series.replace(variables=variables)


def write_picture(figure: "Figure", out: Path) -> None:
    if out.suffix.lower() not in _PICTURES:
        raise OptionError(f"{out}: a picture's name ends in {', '.join(_PICTURES)}")
    figure.savefig(data := io.BytesIO(), format=out.suffix[1:].lower(), dpi=110)
    write_file(out, data.getvalue())
