"""xbtlink wind"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from xbtcodecs.errors import OptionError
from xbtlink.cli.files import STANDARD_STREAM, Guard, write_file
from xbtlink.cli.options import Since, Until, parse_latitude, parse_longitude
from xbtlink.cli.problems import Problems, report
from xbtlink.cli.series.inputs import merge_files, select, with_reading_options
from xbtlink.cli.series.outputs import own_files, write_picture

if TYPE_CHECKING:
    from xbtlink.weather.field import WindField
    from xbtlink.weather.sources import Options

Stability = Annotated[
    Literal["unstable", "neutral", "stable"] | None, typer.Option(help="Of the air over the sea.")
]
AirMinusSea = Annotated[
    float | None, typer.Option(metavar="C", help="The difference in temperature, which gives the stability.")
]
Format = Literal["netcdf", "packed", "plot", "csv"]

_BY_SUFFIX: dict[str, Format] = {
    ".nc": "netcdf",
    ".nmc": "packed",
    ".csv": "csv",
    ".png": "plot",
    ".svg": "plot",
    ".pdf": "plot",
}
_TITLES = {
    "stations": "Wind from station reports",
    "geostrophic": "Surface wind from geostrophic wind",
    "forecast": "Surface wind from forecast geostrophic wind",
}


def surface(
    speed: Annotated[float, typer.Option(metavar="M/S", help="Of the geostrophic wind.", show_default=False)],
    direction: Annotated[
        float, typer.Option(metavar="DEGREES", help="Where it comes from.", show_default=False)
    ],
    latitude: Annotated[
        float | None,
        typer.Option(metavar="DEGREES", help="Default: north of the equator.", parser=parse_latitude),
    ] = None,
    stability: Stability = None,
    air_minus_sea: AirMinusSea = None,
) -> None:
    """The wind 10 m above the sea, from one geostrophic wind. The air is neutral by default."""
    from xbtlink.weather import wind

    if not (0 <= speed <= 2 * wind.MAX_SPEED_M_S and 0 <= direction <= 360):
        raise OptionError(
            f"expected a speed of 0 to {2 * wind.MAX_SPEED_M_S} m/s, and a direction of 0 to 360°"
        )
    chosen = _stability(stability, air_minus_sea) or "neutral"
    speed_m_s, from_deg = wind.surface_wind(speed, direction, wind.OFFSETS_M_S[chosen], latitude or 0)
    print(f"{float(speed_m_s):.2f} m/s from {round(float(from_deg), 1) % 360:g}° ({chosen})")


def _edge(help: str, parser: Any) -> Any:
    return typer.Option(
        metavar="DEGREES",
        help=help,
        parser=parser,
        rich_help_panel="The grid; by default, around the stations",
    )


@with_reading_options(
    "name", "latitude", "longitude", "interval_s", "date", "vane_offset_deg", "transducer_depth_m"
)
def field(
    options: "Options",
    problems: Problems,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]", help="What `series import` reads.", readable=False, show_default=False
        ),
    ] = None,
    archive: Annotated[Path | None, typer.Option(metavar="DIR", help="Use this archive's series.")] = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help=".nc, .nmc (delta-packed), .png, .svg, .pdf or .csv.")
    ] = STANDARD_STREAM,
    to: Annotated[
        Format | None, typer.Option(help="Default: by the name of --out, or CSV on stdout.")
    ] = None,
    source: Annotated[
        Literal["stations", "geostrophic", "forecast"],
        typer.Option(help="Measured wind, or geostrophic wind, observed or forecast."),
    ] = "stations",
    stability: Stability = None,
    air_minus_sea: AirMinusSea = None,
    since: Since = None,
    until: Until = None,
    every: Annotated[int, typer.Option(metavar="HOURS", min=1, max=24, help="Between analyses.")] = 3,
    daily: Annotated[bool, typer.Option("--daily", help="Average each day's analyses.")] = False,
    south: Annotated[float | None, _edge("Its southern edge.", parse_latitude)] = None,
    north: Annotated[float | None, _edge("Its northern edge.", parse_latitude)] = None,
    west: Annotated[float | None, _edge("Its western edge; it may span 180°.", parse_longitude)] = None,
    east: Annotated[float | None, _edge("Its eastern edge.", parse_longitude)] = None,
    step: Annotated[float | None, _edge("Between its points.", float)] = None,
) -> None:
    """Interpolate the stations' wind onto a grid, each point from the three nearest that report."""
    from xbtcodecs.weather.stations import station_key
    from xbtlink.weather import analysis
    from xbtlink.weather.field import Area, onto_grid
    from xbtlink.weather.sources import REPORTS

    chosen = _stability(stability, air_minus_sea)
    if not (files or archive):
        raise OptionError("give files, --archive or both")
    if 24 % every or (step is not None and not 0 < step <= 90):
        raise OptionError("--every must divide 24 hours, and --step must be above 0 and at most 90°")
    if chosen and source == "stations":
        raise OptionError("the stability is for geostrophic wind: give --source geostrophic or forecast")
    if (to := to or ("csv" if out == STANDARD_STREAM else _BY_SUFFIX.get(out.suffix.lower()))) is None:
        raise OptionError(f"{out}: its name does not show a format: give --to")
    Guard([*(files or ()), *(own_files(archive) if archive else ())]).check(out)
    given = merge_files(files, options, problems) if files else []
    if files and not given and not archive:
        return
    names = {series.station for series in given}
    stored = select(archive, None, None, *analysis.margins(since, until)) if archive else []
    found = given + [
        series.replace(**place._asdict())
        if (place := options.stations.get(station_key(str(series.station))))
        else series
        for series in stored
        if series.station not in names
    ]
    hours = analysis.Hours(every, since, until)
    if source == "stations":
        winds = analysis.station_winds(found, hours, report)
    else:
        tables = [series for series in given if series.comment != REPORTS]
        aloft, prefix = analysis.wind_aloft(found, tables, source)
        winds = analysis.surface_winds(aloft, prefix, found, chosen, hours, report)
    result = onto_grid(winds, Area(south, north, west, east, step))
    _write(result.by_day() if daily else result, to, out, _TITLES[source])


def _stability(named: Stability, air_minus_sea_c: float | None) -> Stability:
    from xbtlink.weather import wind

    if air_minus_sea_c is None:
        return named
    if named or not abs(air_minus_sea_c) < 100:
        raise OptionError("give --stability, or else --air-minus-sea as a difference in °C")
    return wind.stability(air_minus_sea_c)


def _write(result: "WindField", to: Format, out: Path, title: str) -> None:
    from xbtcodecs.grids import netcdf, packed
    from xbtlink.plots import series as plots

    if to == "plot":
        write_picture(plots.field_figure(result, title), out)
    elif to == "csv":
        write_file(out, result.csv())
    elif to == "netcdf":
        write_file(out, netcdf.write(result.fields(), {"title": title}))
    else:
        write_file(out, packed.write(result.fields()[:2], {"title": title}))


COMMANDS = {"surface": surface, "field": field}
