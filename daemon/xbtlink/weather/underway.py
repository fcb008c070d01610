"""From a ship's sentences to averages, and to the weather of a moment.

No I/O: live running, replay and the import of a log share it. It holds half an hour of sums, a second each.
"""

import statistics
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

from xbtcodecs import nmea
from xbtcodecs.errors import DataError
from xbtcodecs.profile import Profile, SurfaceReport
from xbtcodecs.weather.sensors import Values, read_sensors
from xbtlink.weather.settings import WeatherSettings
from xbtlink.weather.sums import Sums
from xbtlink.weather.wind import true_wind

HISTORY_S = 1800
WIND_MEAN_S = 600  # as in a synoptic report
OTHER_MEAN_S = 60
SOUNDINGS_S = 20
SOUNDINGS_AGREE_WITHIN = 0.1
MOTION_FRESH_S = 5
# Sentences of one second can state times a little out of order. A longer step back is a new clock.
JITTER_S = 5
# With no compass, the course stands for the heading once the ship is well under way.
STEERAGE_M_S = 2.0
# Below this a GPS may leave its course empty.
STOPPED_M_S = 0.25
MAX_KINDS = 1000

DEPTH = "sea_floor_depth_below_sea_surface"
_SCALARS = frozenset(
    {
        "air_temperature",
        "dew_point_temperature",
        "relative_humidity",
        "air_pressure",
        "sea_surface_temperature",
    }
)


class Average(NamedTuple):
    start_s: int  # Unix time
    values: dict[str, float]
    readings: int


@dataclass(frozen=True)
class Moment:
    """What a drop takes from the sensors."""

    surface: SurfaceReport | None = None
    water_depth_m: float | None = None

    def fill(self, profile: Profile) -> Profile:
        """What the recorder itself stated is kept."""
        stated = asdict(profile.surface or SurfaceReport())
        own = {name: value for name, value in stated.items() if value is not None}
        return profile.replace(
            surface=replace(self.surface, **own) if self.surface else profile.surface,
            water_depth_m=profile.water_depth_m or self.water_depth_m,
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        return cls(fields["surface"] and SurfaceReport(**fields["surface"]), fields["water_depth_m"])


class Sentences:
    """Checks lines, and counts the damaged ones."""

    def __init__(self, settings: WeatherSettings) -> None:
        self.good = 0
        self.damaged = 0
        self.last_damage = ""
        self._transducers = settings.transducers
        self._checked_kinds: set[tuple[str, str]] = set()

    def read(self, line: bytes) -> tuple[nmea.Sentence, nmea.Reading | None, Values | None] | None:
        try:
            sentence, reading = nmea.read_line(line)
            if not sentence.checked:
                if sentence[:2] in self._checked_kinds:
                    raise DataError(f"{sentence.kind} was cut short")
            elif len(self._checked_kinds) < MAX_KINDS:
                self._checked_kinds.add(sentence[:2])
            read = sentence, reading, read_sensors(sentence, self._transducers)
        except DataError as error:
            self.damaged += 1
            self.last_damage = str(error)
            return None
        self.good += 1
        return read


class Underway:
    """Times are whole seconds: Unix time if `dated`, and otherwise from any origin, which gives no series."""

    def __init__(self, settings: WeatherSettings, on_average: Callable[[Average], object]) -> None:
        self.weather_readings = 0
        self.apparent_winds = 0
        self._settings = settings
        self._on_average = on_average
        self._now_s, self._dated = 0, False
        self._second, self._interval = Sums(), Sums()
        self._history: deque[tuple[int, Sums]] = deque(maxlen=HISTORY_S)
        self._headings: dict[int, tuple[int, float]] = {}  # by source: when, and what
        self._motion: tuple[int, float, float] | None = None  # when, speed, course
        self._variation: float | None = None

    def move_to(self, now_s: int, dated: bool = True) -> None:
        same_clock = dated == self._dated and now_s >= self._now_s - JITTER_S
        if same_clock and now_s <= self._now_s:
            return
        self._close_second()
        interval_s = self._settings.interval_s
        if not same_clock or now_s // interval_s != self._now_s // interval_s:
            self.finish()
        if not same_clock:
            self._history.clear()
            self._headings, self._motion = {}, None
        self._now_s, self._dated = now_s, dated

    def finish(self) -> None:
        """Give the average of the interval so far."""
        self._close_second()
        sums, self._interval = self._interval, Sums()
        if sums and self._dated:
            start_s = self._now_s - self._now_s % self._settings.interval_s
            self._on_average(Average(start_s, sums.means(), sums.count()))

    def add(self, kind: str, reading: nmea.Reading | None, values: Values | None) -> None:
        if reading and reading.position:
            self._second.add("latitude", 0, reading.position[0])
            self._second.add("longitude", 0, 1, reading.position[1])
        if not values:
            return
        self._variation = values.get("variation", self._variation)
        if "speed" in values:
            self._add_motion(values["speed"], values.get("course"))
        elif "heading" in values:
            self._add_heading(2 if kind == "VHW" else 0, values["heading"])
        elif "magnetic_heading" in values:
            if self._variation is not None:
                self._add_heading(1, values["magnetic_heading"] + self._variation)
        else:
            self._add_weather(kind, values)

    def moment(self, at_s: int | None = None) -> Moment:
        """The weather now, or up to half an hour ago. A sensor that had been silent too long is left out."""
        at_s = self._now_s if at_s is None else at_s
        seconds = [
            (at_s - second, sums)
            for second, sums in (*self._history, (self._now_s, self._second))
            if 0 <= at_s - second <= WIND_MEAN_S
        ]

        def means(within_s: int) -> dict[str, float]:
            total = Sums()
            for age_s, sums in seconds:
                if age_s <= within_s:
                    total.merge(sums)
            return total.means()

        max_age_s = self._settings.max_age_s
        fresh = means(max_age_s) | means(min(OTHER_MEAN_S, max_age_s))
        wind = means(WIND_MEAN_S) if "wind_speed" in fresh else {}
        surface = SurfaceReport(
            wind_speed_m_s=wind.get("wind_speed"),
            wind_from_deg=wind.get("wind_from_direction"),
            air_temperature_c=fresh.get("air_temperature"),
            air_pressure_hpa=fresh.get("air_pressure"),
            sea_temperature_c=fresh.get("sea_surface_temperature"),
        )
        recent = (sums.means() for age_s, sums in seconds if age_s <= min(SOUNDINGS_S, max_age_s))
        depth_m = _steady_depth([each[DEPTH] for each in recent if DEPTH in each])
        return Moment(None if surface == SurfaceReport() else surface, depth_m)

    def _close_second(self) -> None:
        if self._second:
            self._interval.merge(self._second)
            self._history.append((self._now_s, self._second))
            self._second = Sums()

    def _add_motion(self, speed_m_s: float, course_deg: float | None) -> None:
        self._second.add("motion", 0, speed_m_s, course_deg)
        if course_deg is not None:
            self._motion = self._now_s, speed_m_s, course_deg
        elif speed_m_s < STOPPED_M_S:
            self._motion = self._now_s, 0, 0

    def _add_heading(self, source: int, heading_deg: float) -> None:
        self._headings[source] = self._now_s, heading_deg
        self._second.add("heading", source, 1, heading_deg)

    def _add_weather(self, kind: str, values: Values) -> None:
        self.weather_readings += 1
        for name in _SCALARS.intersection(values):
            self._second.add(name, 1 if kind == "MDA" else 0, values[name])
        if "depth_below_surface" in values:
            self._second.add(DEPTH, 0, values["depth_below_surface"])
        elif "depth_below_transducer" in values:
            self._second.add(DEPTH, 1, values["depth_below_transducer"] + self._settings.transducer_depth_m)
        elif "apparent_speed" in values:
            self._add_apparent_wind(values["apparent_speed"], values.get("apparent_angle"))
        elif "true_speed" in values:
            self._add_stated_wind(values)

    def _add_apparent_wind(self, speed_m_s: float, angle_deg: float | None) -> None:
        self.apparent_winds += 1
        motion, heading_deg = self._fresh_motion(), self._fresh_heading()
        if motion and heading_deg is not None and (angle_deg is not None or speed_m_s == 0):
            off_bow_deg = (angle_deg or 0) + self._settings.vane_offset_deg
            self._second.add("wind", 0, *true_wind(speed_m_s, off_bow_deg, heading_deg, *motion))

    def _add_stated_wind(self, values: Values) -> None:
        """An instrument's own true wind is second best: it may be over the water and not the ground."""
        speed_m_s = values["true_speed"]
        if "true_direction" in values:
            self._second.add("wind", 1, speed_m_s, values["true_direction"])
        elif "magnetic_direction" in values and self._variation is not None:
            self._second.add("wind", 1, speed_m_s, values["magnetic_direction"] + self._variation)
        elif "true_angle" in values and (heading_deg := self._fresh_heading()) is not None:
            self._second.add("wind", 2, speed_m_s, heading_deg + values["true_angle"])
        elif speed_m_s == 0:
            self._second.add("wind", 1, 0)
        else:  # kept apart, so that it cannot crowd out a wind that has a direction
            self._second.add("wind_speed", 1 if "true_angle" in values else 0, speed_m_s)

    def _fresh_motion(self) -> tuple[float, float] | None:
        motion = self._motion
        return motion[1:] if motion and self._now_s - motion[0] <= MOTION_FRESH_S else None

    def _fresh_heading(self) -> float | None:
        for _, (at_s, heading_deg) in sorted(self._headings.items()):
            if self._now_s - at_s <= MOTION_FRESH_S:
                return heading_deg
        motion = self._fresh_motion()
        return motion[1] if motion and motion[0] >= STEERAGE_M_S else None


def _steady_depth(depths_m: list[float]) -> float | None:
    """Out of its range a sounder reports scattered false echoes, which would condemn a good profile."""
    if len(depths_m) < 3:
        return None
    middle = statistics.median(depths_m)
    near = sum(abs(depth - middle) <= max(SOUNDINGS_AGREE_WITHIN * middle, 1) for depth in depths_m)
    return round(middle, 1) if near >= 0.75 * len(depths_m) else None
