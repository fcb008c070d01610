"""The weather that an AMVERSEAS operator typed.

What nobody entered is 0, all ones, or −1 in the operator's unit.
"""

from xbtcodecs.files import possible
from xbtcodecs.profile import SurfaceReport

# −1 °C and −1 °F, before and after being cut to tenths of a kelvin, and as the exports round them.
_NO_AIR_C = (-1.0, -1.05, -1.1, -18.33, -18.35)


def report(
    wind_speed_m_s: float | None, wind_from_deg: float | None, air_c: float | None
) -> SurfaceReport | None:
    wind = possible.surface(SurfaceReport(wind_speed_m_s=wind_speed_m_s, wind_from_deg=wind_from_deg))
    has_wind = bool(wind.wind_speed_m_s or wind.wind_from_deg)
    has_air = air_c not in _NO_AIR_C and (has_wind or air_c != 0)
    surface = possible.surface(
        SurfaceReport(
            wind_speed_m_s=wind_speed_m_s if has_wind else None,
            wind_from_deg=wind_from_deg if has_wind else None,
            air_temperature_c=air_c if has_air else None,
        )
    )
    return None if surface == SurfaceReport() else surface
