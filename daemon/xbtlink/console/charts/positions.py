"""A map that frames a set of places, on whichever side of the date line they lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.earth import wrapped
from xbtlink.console.charts.axes import Scale, round_step
from xbtlink.console.charts.coast import load_coast

ASPECT = 2  # of the frame, as the style sheet has it
_LEAST_HEIGHT_DEG = 14
_MARGIN = 1.3
_FINE_BELOW_DEG = 100
_GRID = 1000  # the land's points are whole numbers on it


@dataclass(frozen=True)
class MapPoint:
    latitude: float
    longitude: float
    tone: str
    title: str
    link: str
    label: str = ""


@dataclass(frozen=True)
class Map:
    x: Scale
    y: Scale
    land: str
    marks: list[tuple[float, float, MapPoint]]


def draw_map(places: Sequence[MapPoint]) -> Map | None:
    if not places:
        return None
    north = np.array([place.latitude for place in places], float)
    east = _unwrapped(np.array([place.longitude for place in places], float))
    middle_north, middle_east = round((north.min() + north.max()) / 2), round((east.min() + east.max()) / 2)
    stretch = ASPECT / max(math.cos(math.radians(middle_north)), 0.3)
    height = math.ceil(max(_LEAST_HEIGHT_DEG, _MARGIN * np.ptp(north), _MARGIN * np.ptp(east) / stretch))
    width, height = min(height * stretch, 360), min(height, 180)
    top = min(max(middle_north + height / 2, height - 90), 90)
    x = Scale(middle_east - width / 2, middle_east + width / 2, _degree_step(width, 5), _longitude)
    y = Scale(top, top - height, _degree_step(height, 5), _latitude)
    marks = zip(x.percent(east).round(2).tolist(), y.percent(north).round(2).tolist(), places, strict=True)
    return Map(x, y, _land(x, y), list(marks))


def _unwrapped(east: Floats) -> Floats:
    """Cut the globe in the widest gap between them."""
    ordered = np.sort(east % 360)
    start = ordered[(np.argmax(np.diff(ordered, append=ordered[0] + 360)) + 1) % len(ordered)]
    return np.asarray(start + (east % 360 - start) % 360)


def _degree_step(span: float, most_steps: int) -> float:
    step = round_step(span, most_steps)
    return step if step <= 20 else 30 if span <= 30 * most_steps else 60 if span <= 60 * most_steps else 90


def _latitude(degrees: float) -> str:
    return f"{abs(degrees):g}°{'N' if degrees > 0 else 'S' if degrees else ''}"


def _longitude(degrees: float) -> str:
    degrees = wrapped(degrees)
    return f"{abs(degrees):g}°{'' if degrees in (0, -180) else 'E' if degrees > 0 else 'W'}"


@lru_cache(16)
def _land(x: Scale, y: Scale) -> str:
    coast, strokes = load_coast(fine=x.end - x.start < _FINE_BELOW_DEG), []
    west, south, east, north = coast.boxes.T
    big = np.maximum(east - west, north - south) > (x.end - x.start) / _GRID
    for turn in (-360, 0, 360, 720):
        seen = big & (east + turn > x.start) & (west + turn < x.end) & (north > y.end) & (south < y.start)
        for index in np.flatnonzero(seen):
            outline = coast.outlines[index]
            percent = np.column_stack([x.percent(outline[:, 0] + turn), y.percent(outline[:, 1])])
            # What lies far outside is pressed onto a border that is never seen, where most of it falls away.
            points = (percent.clip(-50, 150) * (_GRID / 100)).round().astype(int)
            outside = (abs(percent - 50) >= 100).any(axis=1)
            points[outside] = points[outside] // 250 * 250
            points = points[np.concatenate([[True], np.diff(points, axis=0).any(axis=1)])]
            strokes.append(f"M{' '.join(map(str, points.ravel().tolist()))}z")
    return "".join(strokes)
