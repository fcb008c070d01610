"""Where the ship has been, by the GPS. No I/O."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.earth import great_circle_km

Position = tuple[float, float]

JUMP_DEG = 0.01
LONGEST_LEG_S = 86_400


class Point(NamedTuple):
    time_s: float  # since 1970
    latitude: float
    longitude: float

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(self.time_s, UTC)

    @property
    def position(self) -> Position:
        return self.latitude, self.longitude

    def adds_to(self, last: "Point | None", step_s: float) -> bool:
        """Whether a track with a point every `step_s` needs this one."""
        if last is None or not 0 <= self.time_s - last.time_s < step_s:
            return True
        return max(abs(self.latitude - last.latitude), abs(self.longitude - last.longitude)) > JUMP_DEG


def apart_km(one: Position, other: Position) -> float:
    return float(great_circle_km(*one, *other))


class Track:
    def __init__(self, points: Iterable[Point]) -> None:
        self._table = np.array(list(points), dtype=np.float64).reshape(-1, len(Point._fields))

    def __bool__(self) -> bool:
        return bool(len(self._table))

    def between(self, start: datetime, end: datetime) -> "Track":
        part, times_s = Track(()), self._table[:, 0]
        part._table = self._table[(times_s >= start.timestamp()) & (times_s <= end.timestamp())]
        return part

    def nearest_in_time(self, time: datetime) -> Point | None:
        """Of two that are as near, the one that was heard later."""
        return self._least(np.abs(self._table[:, 0] - time.timestamp()))

    def nearest_to(self, position: Position) -> Point | None:
        return self._least(np.asarray(great_circle_km(self._table[:, 1], self._table[:, 2], *position)))

    def passes(self, position: Position, within_km: float) -> bool:
        point = self.nearest_to(position)
        return point is not None and apart_km(point.position, position) <= within_km

    def leg_through(self, position: Position, within_km: float) -> Point | None:
        """The start of the last leg that leads by this place. A leg may span hours with no fix."""
        times_s, north, east = self._table.T
        to_place_km = great_circle_km(north, east, *position)
        legs_km = great_circle_km(north[:-1], east[:-1], north[1:], east[1:])
        detours_km = to_place_km[:-1] + to_place_km[1:] - legs_km
        legs = np.flatnonzero((detours_km <= 2 * within_km) & (np.diff(times_s) <= LONGEST_LEG_S))
        return Point(*self._table[legs[-1]].tolist()) if legs.size else None

    def position_at(self, time: datetime, within_s: float) -> Position | None:
        point = self.nearest_in_time(time)
        return point.position if point and abs(point.time_s - time.timestamp()) <= within_s else None

    def _least(self, values: Floats) -> Point | None:
        return Point(*self._table[-1 - values[::-1].argmin()].tolist()) if self else None
