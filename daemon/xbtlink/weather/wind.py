"""The wind field of the North Sea system: surface wind from geostrophic, and stations onto a grid.

Formulae (1) and (2) and section I.5 of "Present state and prospects of data processing", Appendix I.
Directions are degrees clockwise from north, and say where the wind comes from. NaN is a missing value.
"""

import warnings
from math import atan2, cos, degrees, hypot, radians, sin
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.earth import great_circle_km

Stability = Literal["unstable", "neutral", "stable"]

SLOPE = 0.56
OFFSETS_M_S: dict[Stability, float] = {"unstable": 3.0, "neutral": 2.4, "stable": 1.5}
UNSTABLE_BELOW_C = -1.2
STABLE_ABOVE_C = 0.7
TURNING_DEG = 20
ASSOCIATED_STATIONS = 5
USED_STATIONS = 3

# What is obviously wrong. The report does not say, so these are wide: a front or a cape must pass.
MAX_SPEED_M_S = 75
OUTLIER_M_S = 20
NEIGHBOUR_KM = 300


def stability(air_minus_sea_c: float) -> Stability:
    """Neutral if the difference is unknown."""
    difference = round(air_minus_sea_c, 6)  # 8.8 − 10 must not fall below −1.2
    return (
        "unstable"
        if difference < UNSTABLE_BELOW_C
        else "stable"
        if difference > STABLE_ABOVE_C
        else "neutral"
    )


def surface_wind(
    speed_m_s: ArrayLike, from_deg: ArrayLike, offset_m_s: ArrayLike, latitude: ArrayLike
) -> tuple[Floats, Floats]:
    """Friction backs the wind in the northern hemisphere and veers it in the southern."""
    turned = np.asarray(from_deg) - np.where(np.asarray(latitude) < 0, -TURNING_DEG, TURNING_DEG)
    return SLOPE * np.asarray(speed_m_s, dtype=np.float64) + np.asarray(offset_m_s), turned % 360


def components(speed_m_s: ArrayLike, from_deg: ArrayLike) -> tuple[Floats, Floats]:
    """Eastward and northward. A calm needs no direction."""
    speed = np.asarray(speed_m_s, dtype=np.float64)
    angle = np.radians(np.where(speed == 0, 0, from_deg))
    return -speed * np.sin(angle), -speed * np.cos(angle)


def speed_and_direction(east_m_s: Floats, north_m_s: Floats) -> tuple[Floats, Floats]:
    speed = np.hypot(east_m_s, north_m_s)
    return speed, np.where(speed > 1e-9, np.degrees(np.arctan2(-east_m_s, -north_m_s)).round(9) % 360, np.nan)


def distances_km(latitude: Floats, longitude: Floats, to_latitude: Floats, to_longitude: Floats) -> Floats:
    """Along great circles: a row for each of the first points and a column for each of the second."""
    return great_circle_km(latitude[:, None], longitude[:, None], to_latitude, to_longitude)


def impossible(speed_m_s: Floats, from_deg: Floats) -> NDArray[np.bool_]:
    return (speed_m_s < 0) | (speed_m_s > MAX_SPEED_M_S) | (from_deg < 0) | (from_deg > 360)


def outliers(between_km: Floats, east_m_s: Floats, north_m_s: Floats) -> NDArray[np.bool_]:
    """The stations whose wind is far from that of all their neighbours, of which there must be three."""
    apart_km = np.where(np.isfinite(east_m_s) & (between_km <= NEIGHBOUR_KM), between_km, np.inf)
    np.fill_diagonal(apart_km, np.inf)
    nearest = np.argsort(apart_km, axis=1)[:, :ASSOCIATED_STATIONS]
    real = np.isfinite(np.take_along_axis(apart_km, nearest, axis=1))
    vectors = east_m_s + 1j * north_m_s
    agree = np.abs(vectors[nearest] - vectors[:, None]) <= OUTLIER_M_S
    return np.asarray(
        np.isfinite(east_m_s) & (real.sum(axis=1) >= USED_STATIONS) & ~(agree & real).any(axis=1)
    )


def associate(to_stations_km: Floats) -> tuple[NDArray[np.intp], Floats]:
    """For each grid point its five nearest stations, the nearest first, and their distances."""
    nearest = np.argsort(to_stations_km, axis=1, kind="stable")[:, :ASSOCIATED_STATIONS]
    return nearest, np.take_along_axis(to_stations_km, nearest, axis=1)


def interpolate(nearest: NDArray[np.intp], distance_km: Floats, values: Floats) -> Floats:
    """Σ(f/d) / Σ(1/d) over the three nearest that report, or fewer if fewer do. NaN if none does."""
    reporting = np.isfinite(values[nearest]) & np.isfinite(distance_km)
    used = reporting & (reporting.cumsum(axis=1) <= USED_STATIONS)
    weights = np.where(used, 1 / np.maximum(distance_km, 1e-9), 0)
    with np.errstate(invalid="ignore"):
        return np.asarray((weights * np.where(used, values[nearest], 0)).sum(axis=1) / weights.sum(axis=1))


def mean_of_present(values: Floats) -> Floats:
    """Along the first axis."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmean(values, axis=0))


def true_wind(
    apparent_m_s: float, off_bow_deg: float, heading_deg: float, speed_m_s: float, course_deg: float
) -> tuple[float, float]:
    """The speed over the ground, and the direction that the wind comes from.

    The vane turns with the heading, but the ship's own wind comes from its course; in a current they differ.
    """
    apparent, course = radians(heading_deg + off_bow_deg), radians(course_deg)
    from_east = apparent_m_s * sin(apparent) - speed_m_s * sin(course)
    from_north = apparent_m_s * cos(apparent) - speed_m_s * cos(course)
    return hypot(from_east, from_north), degrees(atan2(from_east, from_north)) % 360
