"""The limits of nature. A value beyond them is a code or a fault, and never goes to a forecast or a sonar."""

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.profile import Profile, SurfaceReport

DEEPEST_M = 11_000
COLDEST_SEA_C, WARMEST_SEA_C = -2.5, 40
_SURFACE_LIMITS = {
    "wind_speed_m_s": (0, 90),
    "wind_from_deg": (0, 360),
    "air_temperature_c": (-70, 60),
    "air_pressure_hpa": (850, 1100),
    "sea_temperature_c": (COLDEST_SEA_C, WARMEST_SEA_C),
}


def surface(report: SurfaceReport | None) -> SurfaceReport:
    values = {name: getattr(report, name, None) for name in _SURFACE_LIMITS}
    return SurfaceReport(
        **{
            name: value
            for name, (least, most) in _SURFACE_LIMITS.items()
            if (value := values[name]) is not None and least <= value <= most
        }
    )


def water_depth_m(depth_m: float | None) -> float | None:
    return depth_m if depth_m is not None and 0 < depth_m <= DEEPEST_M else None


def samples(profile: Profile) -> NDArray[np.bool_]:
    depth_m, temperature_c = profile.depth_m, profile.temperature_c
    in_the_sea = (depth_m >= 0) & (depth_m <= DEEPEST_M)
    return in_the_sea & (temperature_c >= COLDEST_SEA_C) & (temperature_c <= WARMEST_SEA_C)


def only(profile: Profile) -> Profile:
    """The same drop, with each impossible value missing."""
    return profile.replace(
        temperature_c=np.where(samples(profile), profile.temperature_c, np.nan),
        surface=surface(profile.surface),
        water_depth_m=water_depth_m(profile.water_depth_m),
    )
