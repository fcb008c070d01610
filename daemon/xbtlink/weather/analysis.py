"""The wind at each station at the hours of analysis: measured, or made from geostrophic wind."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats, Times
from xbtcodecs.errors import DataError, Note
from xbtcodecs.series.series import Series, as_datetime, as_times
from xbtlink.weather import wind

Source = Literal["stations", "geostrophic", "forecast"]

PREFIXES: dict[Source, str] = {
    "stations": "",
    "geostrophic": "geostrophic_",
    "forecast": "forecast_geostrophic_",
}
REPORT_WITHIN = np.timedelta64(30, "m")
STABILITY_LASTS_H = 24  # so that a forecast has the last that was observed


class Hours(NamedTuple):
    every_h: int = 3
    since: datetime | None = None
    until: datetime | None = None


@dataclass(frozen=True)
class Winds:
    """Each array has a row for each time and a column for each station."""

    times: Times
    names: list[str]
    latitude: Floats
    longitude: Floats
    east_m_s: Floats
    north_m_s: Floats


def margins(since: datetime | None, until: datetime | None) -> tuple[datetime | None, datetime | None]:
    """The span of the samples that the analyses of a period can use."""
    near: timedelta = REPORT_WITHIN.item()
    return since and since - near - timedelta(hours=STABILITY_LASTS_H), until and until + near


def has_wind(series: Series, prefix: str = "") -> bool:
    """A station that has reported only calms has no direction, and needs none."""
    speed = f"{prefix}wind_speed"
    if speed in series and (f"{prefix}wind_from_direction" in series or (series[speed].values == 0).any()):
        return True
    return not prefix and _has_components(series)


def _has_components(series: Series) -> bool:
    return "eastward_wind" in series and "northward_wind" in series


def wind_aloft(
    found: Sequence[Series], tables: Sequence[Series], source: Source
) -> tuple[Sequence[Series], str]:
    """The series to take it from, and its prefix. A table of nothing else may call it plain `wind_speed`."""
    prefix = PREFIXES[source]
    return (
        (found, prefix) if not tables or any(has_wind(series, prefix) for series in found) else (tables, "")
    )


def _gather(found: Sequence[Series], prefix: str, hours: Hours, note: Note) -> tuple[Winds, Floats, Floats]:
    """Each station's wind at the hours of analysis, and its speed and direction as they came."""
    for series in found:
        if f"{prefix}wind_speed" in series and not has_wind(series, prefix):
            note(f"{series.station} gives its wind no direction, and is left out")
    found = [series for series in found if has_wind(series, prefix)]
    placed = [series for series in found if series.latitude is not None or "latitude" in series]
    if not found:
        raise DataError(f"no series has {prefix}wind_speed and {prefix}wind_from_direction at those times")
    if lost := [str(series.station) for series in found if series not in placed]:
        words = f"no position for {', '.join(lost[:8])}{' and others' * (len(lost) > 8)}: give --stations"
        if not placed:
            raise DataError(words)
        note(words)
    step_ms, all_ms = (
        hours.every_h * 3_600_000,
        np.concatenate([series.times for series in placed]).astype(np.int64),
    )
    times = np.unique((all_ms + step_ms // 2) // step_ms * step_ms).astype("datetime64[ms]")
    if hours.since:
        times = times[times >= as_times([hours.since])[0]]
    if hours.until:
        times = times[times.astype(np.int64) <= hours.until.timestamp() * 1000]
    if not len(times):
        raise DataError("no station reports between --since and --until")
    columns = np.array([_station_at(series, prefix, times) for series in placed]).transpose(1, 2, 0)
    if not (reported := np.isfinite(columns[2]).any(axis=1)).any():
        raise DataError(
            f"no wind is within half an hour of an analysis every {hours.every_h} h: try --every 1"
        )
    latitude, longitude, speed, direction = columns[:, reported]
    names = [str(series.station) for series in placed]
    return (
        Winds(times[reported], names, latitude, longitude, *wind.components(speed, direction)),
        speed,
        direction,
    )


def station_winds(found: Sequence[Series], hours: Hours, note: Note) -> Winds:
    winds, speed, direction = _gather(found, "", hours, note)
    _drop_wrong(winds, speed, direction, note)
    return winds


def surface_winds(
    found: Sequence[Series],
    prefix: str,
    observed: Sequence[Series],
    stability: wind.Stability | None,
    hours: Hours,
    note: Note,
) -> Winds:
    """From geostrophic wind. With no `stability`, it is that of the stations that give air and sea."""
    winds, speed, direction = _gather(found, prefix, hours, note)
    for row, column in np.argwhere(wrong := wind.impossible(speed / 2, direction)):  # it blows harder aloft
        note(_dropped(winds, row, column, speed, direction, "impossible"))
    differences = _air_minus_sea(observed, winds.times)
    if stability is None and np.isnan(differences).any():
        note(
            "taken as neutral where no station gives both air and sea temperature; --stability says otherwise"
        )
    offsets = np.array([wind.OFFSETS_M_S[stability or wind.stability(each)] for each in differences.tolist()])
    surface = wind.surface_wind(np.where(wrong, np.nan, speed), direction, offsets[:, None], winds.latitude)
    return Winds(winds.times, winds.names, winds.latitude, winds.longitude, *wind.components(*surface))


def _usable(series: Series, name: str) -> Floats:
    if name in series:
        return np.where(series[name].usable(), series[name].values, np.nan)
    fixed = getattr(series, name, None)  # a position
    return np.full(len(series), np.nan if fixed is None else fixed)


def _at(series: Series, rows: Floats, present: Floats, times: Times) -> Floats:
    """For each time, the column of `rows` whose sample is nearest and is `present`; NaN if none is near."""
    if not len(usable := np.flatnonzero(np.isfinite(present))):
        return np.full((len(rows), len(times)), np.nan)
    own = series.times[usable]
    after = np.searchsorted(own, times).clip(max=len(own) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(abs(own[before] - times) <= abs(own[after] - times), before, after)
    return np.where(abs(own[nearest] - times) <= REPORT_WITHIN, rows[:, usable[nearest]], np.nan)


def _station_at(series: Series, prefix: str, times: Times) -> Floats:
    """Latitude, longitude, speed and direction. A fixed station has its place even when it is silent."""
    is_polar = f"{prefix}wind_speed" in series and f"{prefix}wind_from_direction" in series
    if is_polar or prefix or not _has_components(series):
        speed, direction = (_usable(series, f"{prefix}wind_{part}") for part in ("speed", "from_direction"))
    else:
        speed, direction = wind.speed_and_direction(
            *(_usable(series, f"{way}ward_wind") for way in ("east", "north"))
        )
    direction = np.where((speed == 0) & np.isnan(direction), 0, direction)
    rows = np.array([_usable(series, "latitude"), _usable(series, "longitude"), speed, direction])
    found = _at(series, rows, rows.sum(axis=0), times)
    if "latitude" not in series:
        found[:2] = rows[:2, :1]
    return found


def _air_minus_sea(observed: Sequence[Series], times: Times) -> Floats:
    """The stations' mean at each time, or failing that at the last hour that has one."""
    hours = np.arange(STABILITY_LASTS_H + 1) * np.timedelta64(1, "h")
    wanted = (times[:, None] - hours).ravel()
    each = [np.full(len(wanted), np.nan)]
    for series in observed:
        sea = "sea_surface_temperature" if "sea_surface_temperature" in series else "sea_water_temperature"
        difference = _usable(series, "air_temperature") - _usable(series, sea)
        each.append(
            _at(series, difference[None], np.where(abs(difference) < 30, difference, np.nan), wanted)[0]
        )
    means = wind.mean_of_present(np.array(each)).reshape(len(times), -1)
    return np.asarray(means[np.arange(len(times)), np.isfinite(means).argmax(axis=1)])


def _drop_wrong(winds: Winds, speed: Floats, direction: Floats, note: Note) -> None:
    for row, (north, east) in enumerate(zip(winds.latitude, winds.longitude, strict=True)):
        impossible = wind.impossible(speed[row], direction[row])
        winds.east_m_s[row, impossible] = np.nan
        far = wind.outliers(
            wind.distances_km(north, east, north, east), winds.east_m_s[row], winds.north_m_s[row]
        )
        for column in np.flatnonzero(impossible | far).tolist():
            cause = "impossible" if impossible[column] else "far from all its neighbours'"
            note(_dropped(winds, row, column, speed, direction, cause))
            winds.east_m_s[row, column] = winds.north_m_s[row, column] = np.nan


def _dropped(winds: Winds, row: int, column: int, speed: Floats, direction: Floats, cause: str) -> str:
    return (
        f"{winds.names[column]} at {as_datetime(winds.times[row]):%Y-%m-%d %H:%M}: "
        f"{speed[row, column]:.1f} m/s from {direction[row, column]:.0f}° is {cause}, and is dropped"
    )
