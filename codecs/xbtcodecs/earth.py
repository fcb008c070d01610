"""Places on a spherical Earth, in degrees north and east."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xbtcodecs.errors import DataError

_RADIUS_KM = 6371.0

Degrees = TypeVar("Degrees", float, NDArray[Any])


def wrapped(east: Degrees) -> Degrees:
    """A longitude, or the difference of two, from −180 up to 180."""
    return (east + 180) % 360 - 180


def checked_longitude(latitude: float | None, longitude: float | None) -> float | None:
    """Refuses a place that is not on the Earth. A longitude past 180 comes back as a western one."""
    if latitude is not None and not -90 <= latitude <= 90:
        raise DataError(f"latitude {latitude:g}°: expected −90 to 90")
    if longitude is None:
        return None
    if not -180 <= longitude <= 360:
        raise DataError(f"longitude {longitude:g}°: expected −180 to 360")
    return round(longitude - 360, 12) if longitude > 180 else longitude


def great_circle_km(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> NDArray[np.float64]:
    north, to_north = np.radians(latitude), np.radians(to_latitude)
    east = np.radians(np.subtract(longitude, to_longitude))
    haversine = np.sin((north - to_north) / 2) ** 2 + np.cos(north) * np.cos(to_north) * np.sin(east / 2) ** 2
    return np.asarray(2 * _RADIUS_KM * np.arcsin(np.sqrt(np.minimum(np.maximum(haversine, 0), 1))))


def distance_km(latitude: float, longitude: float, to_latitude: float, to_longitude: float) -> float:
    """`great_circle_km` for one pair of places, in a twentieth of its time."""
    north, to_north, east = (
        math.radians(latitude),
        math.radians(to_latitude),
        math.radians(longitude - to_longitude),
    )
    haversine = (
        math.sin((north - to_north) / 2) ** 2 + math.cos(north) * math.cos(to_north) * math.sin(east / 2) ** 2
    )
    return 2 * _RADIUS_KM * math.asin(math.sqrt(min(max(haversine, 0), 1)))


def format_position(north: float, east: float, decimals: int) -> str:
    return f"{abs(north):.{decimals}f}°{'NS'[north < 0]} {abs(east):.{decimals}f}°{'EW'[east < 0]}"
