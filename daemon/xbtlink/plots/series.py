"""Pictures of series, spectra and wind fields."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from xbtcodecs.earth import wrapped
from xbtcodecs.errors import OptionError, import_extra
from xbtcodecs.notation.units import ANGLE
from xbtcodecs.series.series import Kind, Series, Variable, as_datetime
from xbtlink.weather.field import WindField
from xbtlink.weather.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SERIES = 10
MOST_PANELS = 24
MOST_MAPS = 12
GAP_INTERVALS = 2.5  # a longer wait than this many usual ones breaks the line
_ARROWS_ACROSS = 18
_UNITS = {"degree_Celsius": "°C", "m s-1": "m/s", "degree": "°", "degrees_north": "°N", "degrees_east": "°E"}


def series_figure(found: Sequence[Series], asked: Sequence[str]) -> "Figure":
    """A panel for each variable. The ship's own track and motion are shown only if asked for, or alone."""
    every = list(dict.fromkeys(name for series in found for name in series.names))
    track = [name for name in every if name in ("latitude", "longitude") or name.startswith("platform_")]
    hidden = [name for name in track if name not in asked and not (asked and name.startswith("platform_"))]
    names = [name for name in every if name not in hidden] or every
    if len(found) > MOST_SERIES or len(names) > MOST_PANELS:
        raise OptionError(
            f"{len(found)} series of {len(names)} variables are too many for one picture: "
            "choose with --name and --variable"
        )
    figure = _figure(10, 0.9 + 1.5 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    legend = {}
    for panel, name in zip(panels, names, strict=True):
        for number, series in enumerate(found):
            if name in series:
                legend[_literal(str(series.station))] = _draw(panel, series, series[name], f"C{number}")
                panel.set_title(_label(series[name]), loc="left", fontsize=10)
        panel.grid(alpha=0.3)
    dates = import_extra("matplotlib.dates", "plot")
    first, last = min(each.times[0] for each in found), max(each.times[-1] for each in found)
    if first == last:
        panels[-1].set_xlim(first - np.timedelta64(3, "h"), last + np.timedelta64(3, "h"))
    panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(panels[-1].xaxis.get_major_locator()))
    panels[-1].set_xlabel("Time (UTC)")
    if len(found) > 1:
        figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=5, frameon=False)
    else:
        figure.suptitle(*legend)
    return figure


def spectrum_figure(spectrum: Spectrum, series: Series, variable: Variable) -> "Figure":
    figure = _figure(9, 5)
    panel = figure.subplots()
    per_day, density = spectrum.frequency_hz * 86_400, spectrum.density / 86_400
    panel.loglog(per_day, np.maximum(density, density.max() * 1e-12 + 1e-300), linewidth=0.8)
    for number, peak in enumerate(spectrum.peaks, 1):
        panel.axvline(
            86_400 / peak.period_s, color=f"C{number}", linestyle=":", linewidth=1, label=peak.period
        )
    if spectrum.peaks:
        panel.legend(title="Strongest periods")
    squared = f"({_literal(_UNITS.get(variable.units, variable.units))})² " if variable.units else ""
    panel.set(xlabel="Frequency (cycles a day)", ylabel=f"Power density, {squared}per cycle a day")
    panel.set_title(f"{_literal(str(series.station))}: {_label(variable)}", fontsize=11)
    panel.grid(alpha=0.3)
    return figure


def field_figure(field: WindField, source: str) -> "Figure":
    """A map for each time, all to one scale. Arrows fly with the wind."""
    stations = field.stations
    if (count := len(stations.times)) > MOST_MAPS:
        raise OptionError(f"{count} maps are too many for one picture: give --daily, or --since and --until")
    columns = math.ceil(math.sqrt(count))
    squeeze = max(math.cos(math.radians(float(field.latitude.mean()))), 0.1)
    step = float(max(*np.diff(field.latitude[:2]), *np.diff(field.longitude[:2]), 0) or 0.5)
    wide, high = (np.ptp(field.longitude) + 3 * step) * squeeze, np.ptp(field.latitude) + 3 * step
    size = 8 if count == 1 else 4.5
    width, height = (size * max(side / max(wide, high), 0.45) for side in (wide, high))
    figure = _figure(max(columns * (width + 0.6), 6), math.ceil(count / columns) * (height + 0.7) + 0.7)
    panels = figure.subplots(math.ceil(count / columns), columns, squeeze=False).ravel()
    skip = math.ceil(max(len(field.latitude), len(field.longitude)) / _ARROWS_ACROSS)
    fastest = max(float(np.nan_to_num(np.hypot(field.east_m_s, field.north_m_s)).max()), 1)
    key = next((each for each in (20, 10, 5, 2) if each <= fastest), 1)
    style = {
        "scale": fastest * _ARROWS_ACROSS / size / 1.3,
        "scale_units": "inches",
        "units": "inches",
        "pivot": "middle",
    }
    middle = float(field.longitude.mean())
    for row, panel in enumerate(panels[:count]):
        grid = field.longitude[::skip], field.latitude[::skip]
        vectors = field.east_m_s[row, ::skip, ::skip], field.north_m_s[row, ::skip, ::skip]
        arrows = panel.quiver(*grid, *vectors, color="C0", width=0.018, **style)
        places = wrapped(stations.longitude[row] - middle) + middle, stations.latitude[row]
        panel.quiver(
            *places, stations.east_m_s[row], stations.north_m_s[row], color="C3", width=0.028, **style
        )
        panel.plot(*places, "o", color="C3", markersize=3)
        panel.quiverkey(arrows, 0.92, 1.025, key, f"{key} m/s", labelpos="W")
        panel.set_title(
            format(as_datetime(stations.times[row]), "%Y-%m-%d" if field.daily else "%Y-%m-%d %H:%M"),
            loc="left",
            fontsize=10,
        )
        panel.set_xlim(field.longitude[0] - 1.5 * step, field.longitude[-1] + 1.5 * step)
        panel.set_ylim(field.latitude[0] - 1.5 * step, field.latitude[-1] + 1.5 * step)
        panel.set_aspect(1 / squeeze)
        panel.xaxis.set_major_formatter(lambda east, _: _degrees(wrapped(east), "EW"))
        panel.yaxis.set_major_formatter(lambda north, _: _degrees(north, "NS"))
        panel.locator_params(nbins=6)
    for panel in panels[count:]:
        panel.set_visible(False)
    figure.suptitle(
        f"{source}{', daily mean' * field.daily} (UTC)\nBlue: interpolated. Red: at the stations.",
        fontsize=11,
    )
    return figure


def _figure(width_in: float, height_in: float) -> "Figure":
    figure: Figure = import_extra("matplotlib.figure", "plot").Figure(
        (width_in, height_in), layout="constrained"
    )
    return figure


def _draw(panel: Any, series: Series, variable: Variable, colour: str) -> Any:
    """Gaps break the line. Values flagged bad are red crosses, and do not set the scale."""
    present, usable = np.isfinite(variable.values), variable.usable()
    times, values = series.times[present], np.where(usable, variable.values, np.nan)[present]
    waits = np.diff(times.astype(np.int64))
    gaps = np.flatnonzero(waits > GAP_INTERVALS * np.median(waits)) + 1 if len(waits) else np.array([], int)
    times, values = np.insert(times, gaps, times[gaps]), np.insert(values, gaps, np.nan)
    dots = variable.kind is Kind.SYNOPTIC or variable.units == ANGLE
    size = 5 if len(times) < 50 else 2 if dots or len(times) < 2000 else 1
    (line,) = panel.plot(times, values, "." if dots else ".-", color=colour, linewidth=0.9, markersize=size)
    panel.ticklabel_format(axis="y", useOffset=False)
    if variable.units == ANGLE and variable.name.endswith(("direction", "course", "orientation")):
        panel.set(ylim=(-10, 370), yticks=range(0, 361, 90))
    if (bad := present & ~usable).any():
        limits = (np.nanmin(values), np.nanmax(values)) if usable.any() else (None, None)
        panel.plot(series.times[bad], variable.values[bad].clip(*limits), "x", color="red", markersize=6)
        panel.set_title("× flagged bad", loc="right", fontsize=9, color="red")
    return line


def _label(variable: Variable) -> str:
    name = textwrap.shorten(variable.name.replace("_", " "), 80)
    units = f" ({_UNITS.get(variable.units, variable.units)})" if variable.units not in ("", "1") else ""
    return _literal(name[:1].upper() + name[1:] + units)


def _literal(text: str) -> str:
    """Between dollar signs matplotlib would read mathematics."""
    return text.replace("$", r"\$")


def _degrees(angle: float, sides: str) -> str:
    angle = round(float(angle), 6)
    return f"{abs(angle):g}°{sides[angle < 0] if angle % 180 else ''}"
