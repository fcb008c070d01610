"""The coded items: time, position, Marsden squares, and the surface report."""

from collections.abc import Mapping
from datetime import UTC, datetime

from xbtcodecs.errors import DataError
from xbtcodecs.files.freefield.records import FIRST_YEAR, SURFACE_REPORT
from xbtcodecs.notation.units import KNOT_M_S
from xbtcodecs.profile import SurfaceReport

Codes = Mapping[str, int]

HURRICANE = 24
VARIABLE = 9

_LAST_YEAR = FIRST_YEAR + 511
_HURRICANE_KNOTS = 63.5  # force 12 starts at 64
_BITS = dict(SURFACE_REPORT)


def encode_time(time: datetime) -> dict[str, int]:
    if not FIRST_YEAR <= time.year <= _LAST_YEAR:
        raise DataError(f"year {time.year}: a free-field record holds {FIRST_YEAR} to {_LAST_YEAR}")
    return {"year": time.year - FIRST_YEAR} | {
        name: getattr(time, name) for name in ("month", "day", "hour", "minute")
    }


def decode_time(head: Codes) -> datetime:
    parts = head["year"] + FIRST_YEAR, head["month"], head["day"], head["hour"], head["minute"]
    try:
        return datetime(*parts, tzinfo=UTC)
    except ValueError:
        raise DataError("{}-{:02}-{:02} {:02}:{:02}: no such time".format(*parts)) from None


def encode_position(latitude: float, longitude: float) -> dict[str, int]:
    head = {"south": int(latitude < 0), "east": int(longitude >= 0)}
    for name, degrees in (("latitude", latitude), ("longitude", longitude)):
        head[f"{name}_degrees"], head[f"{name}_minutes"] = divmod(round(abs(degrees) * 60), 60)
    head["marsden_square"], head["one_degree_square"] = squares(head)
    return head


def decode_position(head: Codes) -> tuple[float, float]:
    sizes = []
    for name, limit in (("latitude", 90), ("longitude", 180)):
        degrees, minutes = head[f"{name}_degrees"], head[f"{name}_minutes"]
        if minutes > 59 or degrees + minutes / 60 > limit:
            raise DataError(f"{name} {degrees}° {minutes}′: expected at most {limit}°, and under 60′")
        sizes.append(degrees + minutes / 60)
    return -sizes[0] if head["south"] else sizes[0], sizes[1] if head["east"] else -sizes[1]


def squares(head: Codes) -> tuple[int, int]:
    """The Marsden square and the one-degree square of a record's position.

    Squares run west from Greenwich, 36 to a band of 10°: from 1 north of the equator, from 901 north of 80°,
    and from 300 south of it. The one-degree square is the last digits of the latitude and the longitude.
    """
    latitude, longitude = min(head["latitude_degrees"], 89), min(head["longitude_degrees"], 179)
    band, column = latitude // 10, 35 - longitude // 10 if head["east"] else longitude // 10
    first = 300 + 36 * band if head["south"] else 901 if band == 8 else 1 + 36 * band
    return first + column, latitude % 10 * 10 + longitude % 10


def stated_squares(head: Codes) -> tuple[int, int]:
    return head["marsden_square"], head["one_degree_square"]


def wind_knots(speed_code: int) -> float | None:
    """None for a speed that is not reported, or known only to be of hurricane force."""
    n = speed_code - 1
    if 1 <= speed_code <= 9:
        return 0.2125 + n * (0.55 + 0.1375 * n)
    return 1.8929 + n * (1.4762 + 0.05952 * n) if 9 < speed_code < HURRICANE else None


def _encode_wind(report: SurfaceReport) -> int | None:
    speed = direction = 0
    if report.wind_speed_m_s is not None and (knots := report.wind_speed_m_s / KNOT_M_S) >= 0:
        nearest = min(range(1, HURRICANE), key=lambda code: abs((wind_knots(code) or 0) - knots))
        speed = HURRICANE if knots >= _HURRICANE_KNOTS else nearest
    if report.wind_from_deg is not None and 0 <= report.wind_from_deg <= 360:
        direction = int((report.wind_from_deg + 22.5) // 45) % 8 + 1
    return 10 * speed + direction or None


def encode_surface(report: SurfaceReport | None, water_depth_m: float | None) -> dict[str, int]:
    """A value that its field cannot hold is not reported."""
    report = report or SurfaceReport()
    pressure, air = report.air_pressure_hpa, report.air_temperature_c
    items = {
        "bottom_depth": water_depth_m,
        "pressure": None if pressure is None else pressure - 945,
        "dry_bulb": None if air is None else 10 * air + 500,
        "wind": _encode_wind(report),
    }
    return {name: round(code) for name, code in items.items() if code is not None and fits(name, code)}


def fits(item: str, code: float) -> bool:
    return -0.5 <= code < (1 << _BITS[item]) - 0.5


def decode_surface(surface: Codes) -> tuple[SurfaceReport | None, float | None]:
    """The surface report and the water depth."""
    speed, direction = divmod(surface.get("wind", 0), 10)
    knots = wind_knots(speed)
    report = SurfaceReport(
        wind_speed_m_s=None if knots is None else round(knots * KNOT_M_S, 1),
        wind_from_deg=45.0 * (direction - 1) if 0 < direction < VARIABLE else None,
        air_temperature_c=(surface["dry_bulb"] - 500) / 10 if "dry_bulb" in surface else None,
        air_pressure_hpa=surface["pressure"] + 945.0 if "pressure" in surface else None,
    )
    depth_m = float(surface["bottom_depth"]) if "bottom_depth" in surface else None
    return None if report == SurfaceReport() else report, depth_m
