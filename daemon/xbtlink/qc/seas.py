"""Seas whose real water looks like a fault. Each is a few rough boxes."""

import math
from enum import Enum, auto
from typing import NamedTuple

from xbtcodecs.profile import Profile
from xbtlink.qc import land

# South, north, west, east.
_RED_SEA = ((12.5, 30, 32, 43.5),)
_GULF_OF_ADEN = ((10, 16, 42.5, 52),)
_MEDITERRANEAN = ((34.5, 42, -5.5, 3), (30, 46, 3, 36.5))
_BLACK_SEA = ((40.5, 47, 27, 42),)
_NORTH_INDIAN = ((-5, 31, 32, 100),)
_WARM_BASINS = ((10, 11.5, -66.5, -63.5), (5, 13, 117, 126))  # Cariaco; Sulu and the Philippines' inner seas

_OUTFLOWS = (
    (0, 31, 42, 60),  # of the Red Sea, along Somalia and Arabia
    (10, 31, 60, 70),  # of the Gulf
    (32, 45, -18, -5),  # of the Mediterranean
)
_FRONTS = (
    (35, 52, -77, -38),  # the Gulf Stream and the Labrador Current
    (33, 46, 127, 165),  # the Kuroshio and the Oyashio
    (-50, -33, -62, -40),  # the Brazil and Falkland Currents
    (-46, -34, 10, 70),  # the Agulhas Return Current
)
_FRINGES = (
    *_NORTH_INDIAN,
    (-35, -5, 25, 50),  # Red Sea water, on its way past Madagascar
    (15, 38, -32, -5),  # Mediterranean water, and the front off Cape Verde
    (22, 38, -126, -105),  # the California Undercurrent
    (-38, -10, -85, -69),  # the Peru-Chile Undercurrent
    (24, 33, 117, 131),  # the East China Sea
)
# Near its strait an outflow is a thick layer, almost as warm as it left the sill: the boxes, and that °C.
_FRESH_OUTFLOWS = (
    (_GULF_OF_ADEN, 23),
    (((22, 26.5, 56, 61),), 24),  # the Gulf of Oman
    (((35, 37.5, -10, -5.5),), 14.5),  # the Gulf of Cadiz
)
_SUBTROPICS_DEG = 38
_TROPICS_DEG = 20


class DeepWater(NamedTuple):
    below_m: float
    warmest_c: float


# Each of these seas is filled with one water, whose temperature hardly changes. The limits are well above it.
_DEEP_WATERS = (
    (((41.2, 47, 27, 42),), DeepWater(250, 9.7)),  # the Black Sea, without the Sea of Marmara
    (((15, 28, 32, 43),), DeepWater(400, 22.5)),  # the Red Sea
    (((36, 46, 128, 140),), DeepWater(600, 2.5)),  # the Sea of Japan
    (((-90, -66, -181, 181),), DeepWater(400, 3.5)),  # around Antarctica
)


class Layering(Enum):
    """How far salt can hold warm water beneath cold."""

    NONE = auto()  # the open tropics and subtropics, which cool all the way down
    SOME = auto()
    STRONG = auto()


def layering(profile: Profile) -> Layering:
    if profile.latitude is None or profile.longitude is None:
        return Layering.STRONG
    if _within(profile, _OUTFLOWS + _FRONTS) or flat_below_thermocline(profile):
        return Layering.STRONG
    if abs(profile.latitude) > _SUBTROPICS_DEG or _within(profile, _FRINGES):
        return Layering.SOME
    return Layering.NONE


def may_interleave(profile: Profile) -> bool:
    """At a front or the edge of a shelf, two waters slide into each other in thin, sharp layers."""
    if _within(profile, _FRONTS):
        return True
    return abs(profile.latitude or 0) > _TROPICS_DEG and land.is_near_land(profile)


def may_hold_red_sea_water(profile: Profile) -> bool:
    """In the Red Sea, in its outflow, or nobody knows where."""
    unknown = profile.latitude is None or profile.longitude is None
    return unknown or _within(profile, _RED_SEA + _GULF_OF_ADEN)


def warmest_outflow_c(profile: Profile) -> float:
    """How warm a thick layer from a nearby strait can be."""
    return next((warmest_c for boxes, warmest_c in _FRESH_OUTFLOWS if _within(profile, boxes)), -math.inf)


def deep_water(profile: Profile) -> DeepWater | None:
    return next((water for boxes, water in _DEEP_WATERS if _within(profile, boxes)), None)


def warm_at_depth(profile: Profile) -> bool:
    """Whether the deep water is warmer than elsewhere at its latitude."""
    return _within(profile, _NORTH_INDIAN + _WARM_BASINS + _MEDITERRANEAN)


def flat_below_thermocline(profile: Profile) -> bool:
    """Behind a sill, warm water fills the basin at one temperature, or warms slightly with depth."""
    return _within(profile, _RED_SEA + _MEDITERRANEAN + _BLACK_SEA)


def _within(profile: Profile, boxes: tuple[tuple[float, float, float, float], ...]) -> bool:
    latitude, longitude = profile.latitude, profile.longitude
    if latitude is None or longitude is None:
        return False
    return any(south < latitude < north and west < longitude < east for south, north, west, east in boxes)
