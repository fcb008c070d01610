"""The wind on a grid, at each hour of analysis or for each day."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.earth import wrapped
from xbtcodecs.errors import OptionError
from xbtcodecs.grids.field import Field, latitude_axis, longitude_axis, time_axis
from xbtcodecs.series.series import as_datetime
from xbtlink.weather import wind
from xbtlink.weather.analysis import Winds

MAX_VALUES = 20_000_000
_STEPS_DEG = (0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10)
_USUAL_STEPS = 24


class Area(NamedTuple):
    """What is None is fitted to the stations."""

    south: float | None = None
    north: float | None = None
    west: float | None = None
    east: float | None = None
    step_deg: float | None = None


@dataclass(frozen=True)
class WindField:
    stations: Winds
    latitude: Floats
    longitude: Floats  # rising, so past 180 where the grid crosses it
    east_m_s: Floats  # by time, latitude and longitude
    north_m_s: Floats
    daily: bool = False

    def by_day(self) -> "WindField":
        """The mean vector of each day, UTC."""
        days = self.stations.times.astype("datetime64[D]")

        def means(values: Floats) -> Floats:
            return np.array([wind.mean_of_present(values[days == day]) for day in np.unique(days)])

        each = self.stations
        arrays = map(means, (each.latitude, each.longitude, each.east_m_s, each.north_m_s))
        stations = Winds(np.unique(days).astype("datetime64[ms]"), each.names, *arrays)
        return WindField(
            stations, self.latitude, self.longitude, means(self.east_m_s), means(self.north_m_s), True
        )

    def fields(self) -> list[Field]:
        """The two components, then the speed and the direction."""
        times = time_axis(map(as_datetime, self.stations.times))
        axes = times, latitude_axis(self.latitude), longitude_axis(self.longitude)
        speed, direction = wind.speed_and_direction(self.east_m_s, self.north_m_s)
        parts = (
            ("eastward_wind", self.east_m_s, "m s-1"),
            ("northward_wind", self.north_m_s, "m s-1"),
            ("wind_speed", speed, "m s-1"),
            ("wind_from_direction", direction, "degree"),
        )
        mean = {"comment": "Of the mean vector of the day that starts at each time."} if self.daily else {}
        return [
            Field(
                name=name,
                values=values,
                axes=axes,
                units=units,
                attributes={"standard_name": name} | mean,
                resolution=0.01,
            )
            for name, values, units in parts
        ]

    def csv(self) -> bytes:
        """A row for each time and point."""
        fields = self.fields()
        lines = [",".join(["time", "latitude", "longitude", *(field.name for field in fields)])]
        table = np.stack([field.values.ravel() for field in fields], axis=1).round(2) + 0.0
        table[:, 3] %= 360
        times = np.datetime_as_string(self.stations.times, "s", "UTC").tolist()
        points = itertools.product(times, self.latitude.tolist(), wrapped(self.longitude).tolist())
        for (time, north, east), row in zip(points, table, strict=True):
            lines.append(
                f"{time},{north:.8g},{east:.8g}," + ",".join(f"{x:g}" for x in row).replace("nan", "")
            )
        return "\n".join([*lines, ""]).encode()


def onto_grid(winds: Winds, area: Area) -> WindField:
    latitude, longitude = _grid(winds, area)
    points = [each.ravel() for each in np.meshgrid(latitude, longitude, indexing="ij")]
    east, north = np.empty((2, len(winds.times), len(latitude), len(longitude)))
    places = None
    for row in range(len(winds.times)):
        here = np.array([winds.latitude[row], winds.longitude[row]])
        if places is None or not np.array_equal(here, places, equal_nan=True):  # ships move
            places, nearest = here, wind.associate(wind.distances_km(points[0], points[1], here[0], here[1]))
        east[row].flat = wind.interpolate(*nearest, winds.east_m_s[row])
        north[row].flat = wind.interpolate(*nearest, winds.north_m_s[row])
    return WindField(winds, latitude, longitude, east, north)


def _grid(winds: Winds, area: Area) -> tuple[Floats, Floats]:
    # The stations' span of longitude is the circle less its widest gap.
    around = np.unique(winds.longitude[np.isfinite(winds.longitude)])
    widest = int(np.diff(around, append=around[0] + 360).argmax())
    own = (
        np.nanmin(winds.latitude),
        np.nanmax(winds.latitude),
        around[(widest + 1) % len(around)],
        around[widest],
    )
    south, north, west, east = (
        float(fitted if given is None else given) for given, fitted in zip(area, own, strict=False)
    )
    east += 360 * (east < west)
    if south > north:
        raise OptionError(f"the grid's south, {south:g}°, is north of its north, {north:g}°")
    span = max(north - south, east - west)
    step = area.step_deg or next((each for each in _STEPS_DEG if span <= each * _USUAL_STEPS), _STEPS_DEG[-1])
    size = ((north - south) / step + 2) * ((east - west) / step + 2) * max(len(winds.times), len(winds.names))
    if size > MAX_VALUES:
        raise OptionError("the field is too large: give a larger --step, a smaller area or a shorter time")

    def axis(low: float, high: float, given_low: float | None, given_high: float | None) -> Floats:
        low = np.floor(low / step + 1e-9) * step if given_low is None else low
        steps = (high - low) / step
        count = int(np.ceil(steps - 1e-9) if given_high is None else np.floor(steps + 1e-9)) + 1
        return np.asarray((low + step * np.arange(count)).round(9))

    latitude = axis(south, north, area.south, area.north)
    return latitude[abs(latitude) <= 90], axis(west, east, area.west, area.east)
