"""A ship's weather sensors, compass and echo sounder, in weather that changes smoothly."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from xbtcodecs.earth import wrapped
from xbtcodecs.nmea import write_sentence
from xbtcodecs.notation.units import KNOT_M_S
from xbtcodecs.profile import Profile
from xbtlink.fakes import gps

SPEED_M_S = 9.0
COURSE_DEG = 170.0
LEEWAY_DEG = 4.0
MOTION = SPEED_M_S / KNOT_M_S, COURSE_DEG  # as the fake GPS takes it
_METRES_A_DEGREE = 111_195
_SEA_DEPTH_M = 4


@dataclass(frozen=True)
class Conditions:
    wind_speed_m_s: float
    wind_from_deg: float
    air_temperature_c: float
    air_pressure_hpa: float
    sea_temperature_c: float
    water_depth_m: float


def conditions(time: datetime, sea_temperature_c: float = 15.0, water_depth_m: float = 4200) -> Conditions:
    """Fronts pass every three days, the air follows the sun, and the wind gusts."""

    def wave(period_h: float) -> float:
        return math.sin(2 * math.pi * time.timestamp() / 3600 / period_h)

    return Conditions(
        wind_speed_m_s=9 - 4 * wave(72) + wave(7) + 0.6 * wave(0.037),
        wind_from_deg=(280 + 70 * wave(61) + 5 * wave(0.053)) % 360,
        air_temperature_c=sea_temperature_c - 1 + 0.8 * wave(24),
        air_pressure_hpa=1011 + 11 * wave(72),
        sea_temperature_c=sea_temperature_c,
        water_depth_m=water_depth_m,
    )


def sentences(weather: Conditions) -> bytes:
    """One second's output. As at sea, the anemometer gives only the apparent wind."""
    heading_deg = COURSE_DEG + LEEWAY_DEG
    true, course = (math.radians(angle - heading_deg) for angle in (weather.wind_from_deg, COURSE_DEG))
    ahead = weather.wind_speed_m_s * math.cos(true) + SPEED_M_S * math.cos(course)
    abeam = weather.wind_speed_m_s * math.sin(true) + SPEED_M_S * math.sin(course)
    bodies = (
        f"GPVTG,{COURSE_DEG:.1f},T,,M,{SPEED_M_S / KNOT_M_S:.2f},N,{SPEED_M_S * 3.6:.2f},K,A",
        f"HEHDT,{heading_deg:.1f},T",
        f"WIMWV,{math.degrees(math.atan2(abeam, ahead)) % 360:.1f},R,{math.hypot(ahead, abeam):.2f},M,A",
        f"WIXDR,C,{weather.air_temperature_c:.2f},C,AIRTEMP,P,{weather.air_pressure_hpa / 1000:.5f},B,BARO",
        f"YXMTW,{weather.sea_temperature_c:.2f},C",
        f"SDDPT,{weather.water_depth_m - 8:.1f},8.0,",
    )
    return b"".join(map(write_sentence, bodies))


def approach(profile: Profile) -> bytes:
    """What a bridge's one NMEA line, GPS and sensors together, carried in the ten minutes before a drop."""
    launch, latitude, longitude = profile.time_and_place("a drop")
    near_surface = profile.temperature_c[profile.usable() & (profile.depth_m >= _SEA_DEPTH_M)]
    sea_c = float(near_surface[0]) if near_surface.size else 15.0
    depth_m = profile.water_depth_m or max(4200.0, float(profile.depth_m[-1]) + 500)
    course, chunks = math.radians(COURSE_DEG), []
    for before_s in (*range(600, 10, -15), 10, 5, 2, 1):
        time, back_deg = launch - timedelta(seconds=before_s), before_s * SPEED_M_S / _METRES_A_DEGREE
        east = longitude - back_deg * math.sin(course) / max(math.cos(math.radians(latitude)), 0.01)
        place = min(latitude - back_deg * math.cos(course), 90), wrapped(east)
        chunks.append(gps.sentences(time, place, MOTION))
        chunks.append(sentences(conditions(time, sea_c, depth_m)))
    return b"".join(chunks)
