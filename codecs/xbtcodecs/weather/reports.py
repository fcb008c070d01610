"""One SYNOP, SHIP or METAR report, as the variables of the North Sea system's Table 1. Nothing is corrected.

The libraries pass over a garbled group and can then take one group for another, so the form is checked here.
"""

import itertools
import re
import warnings
from typing import Any, NamedTuple

from xbtcodecs.errors import DataError, import_extra
from xbtcodecs.notation.units import KNOT_M_S

_GROUP = re.compile(r"[0-9/]{5}")
_SECTION_0_GROUPS = {"AAXX": 1, "BBXX": 4, "OOXX": 6}
_LATER_SECTIONS = ("333", "444", "555", "ICE")
_SPEEDS_M_S = {"KT": KNOT_M_S, "m/s": 1}
_METAR_HEAD = re.compile(
    r"(COR )?([A-Z][A-Z0-9]{3}) (\d\d)(\d\d)(\d\d)Z?(?: (?:AUTO )?(?:(CORR?)|CC([A-Z]))\b)?"
)
_METAR_TRENDS = ("BECMG", "TEMPO", "NOSIG", "INTER", "RMK")
_SYNOP_PATHS = {
    "latitude": "station_position latitude",
    "longitude": "station_position longitude",
    "wind_from_direction": "surface_wind direction value",
    "air_temperature": "air_temperature value",
    "dew_point_temperature": "dewpoint_temperature value",
    "relative_humidity": "relative_humidity value",
    "air_pressure": "station_pressure value",
    "air_pressure_at_mean_sea_level": "sea_level_pressure value",
    "visibility_in_air": "visibility value",
    "sea_surface_temperature": "sea_surface_temperature value",
    "sea_surface_swell_wave_significant_height": "swell_waves 0 height value",
    "sea_surface_swell_wave_period": "swell_waves 0 period value",
    "sea_surface_swell_wave_from_direction": "swell_waves 0 direction value",
    "air_pressure_change_in_3_hours": "pressure_tendency change value",
    "pressure_tendency_characteristic": "pressure_tendency tendency value",
}


class Decoded(NamedTuple):
    station: str
    day: int
    hour: int
    minute: int
    values: dict[str, float]
    corrected: int = 0
    fault: str = ""  # what was lost, though the rest is sound


def decode_synop(form: str, day_group: str, groups: list[str]) -> Decoded:
    library = import_extra("pymetdecoder.synop", "weather")
    start = _SECTION_0_GROUPS[form]
    wanted = groups[:start] + list(itertools.takewhile(lambda g: g not in _LATER_SECTIONS, groups[start:]))
    day_group = day_group or "".join(groups[1:2])
    _check_synop([day_group, *wanted[form != "AAXX" :]], wanted[start:])
    try:
        with warnings.catch_warnings(action="ignore"):
            found = library.SYNOP().decode(" ".join([form, *[day_group] * (form == "AAXX"), *wanted]))
    except Exception as error:  # it wraps every fault in a class of its own
        raise DataError(f"cannot be decoded: {error}") from None
    values = {name: _dig(found, path) for name, path in _SYNOP_PATHS.items()}
    speed, unit = (_dig(found, f"surface_wind speed {key}") for key in ("value", "unit"))
    if speed is not None and unit in _SPEEDS_M_S:
        values["wind_speed"] = round(speed * _SPEEDS_M_S[unit], 3)
    automatic = "automatic_" if _dig(found, "weather_indicator value") == 7 else ""
    values[f"{automatic}present_weather"] = _dig(found, "present_weather value")
    values[f"{automatic}past_weather"] = _dig(found, "past_weather 0 value")
    # Measured waves come before estimated ones.
    if waves := [each for each in found.get("wind_waves", ()) if _dig(each, "height value") is not None]:
        values["sea_surface_wave_significant_height"] = _dig(waves[0], "height value")
        values["sea_surface_wave_mean_period"] = _dig(waves[0], "period value")
    station, present = groups[0], _present(values)
    if form != "AAXX":
        if not (abs(present.get("latitude", 99)) <= 90 and abs(present.get("longitude", 999)) <= 180):
            raise DataError(f"{' '.join(groups[2:4])} is not a position")
        if station in ("SHIP", "MASKSTID"):  # many ships hide behind these
            station = f"{station}_{groups[2][2:]}_{groups[3]}"
    fault = "another report seems to follow it with no `=`, and is lost" if groups.count("333") > 1 else ""
    return Decoded(station, int(day_group[:2]), int(day_group[2:4]), 0, present, fault=fault)


def _check_synop(groups: list[str], body: list[str]) -> None:
    """`body` is sections 1 and 2."""
    if garbled := [group for group in groups if not _GROUP.fullmatch(group)]:
        raise DataError(f"group {garbled[0][:20]!r}: expected five figures")
    if len(body) < 2:
        raise DataError("cut short before its wind")
    if not groups[0][:4].isdigit():
        raise DataError(f"group {groups[0]}: expected the day and the hour")
    if not re.match(r"[0-46-8/][1-7/]", body[0]):
        raise DataError(f"group {body[0]}: expected the indicators and the visibility")
    if not re.match(r".([0-2]\d|3[0-6]|99|//)", body[1]):
        raise DataError(f"group {body[1]}: expected a wind from 00 to 36 tens of degrees")
    last, in_section_2 = "" if body[1].endswith("99") else "0", False
    for group in body[2:]:
        if group.startswith("222") and not in_section_2:
            last, in_section_2 = "", True
        elif group[0] != "/":
            if group[0] <= last:
                raise DataError(f"group {group} is out of order")
            last = group[0]


def decode_metar(groups: list[str]) -> Decoded:
    library = import_extra("metar.Metar", "weather")
    if groups[1:2] == ["COR"]:  # some put it after the station
        groups = ["COR", groups[0], *groups[2:]]
    if not (head := _METAR_HEAD.match(code := " ".join(groups))):
        raise DataError("expected a station and a time, such as EBOS 171150Z")
    rest = code[head.end() :].split()
    body = list(itertools.takewhile(lambda group: group not in _METAR_TRENDS, rest))
    remarks = rest[rest.index("RMK") :] if "RMK" in rest else []
    # The library reads a missing visibility as 10 km, and takes stray figures for a pressure.
    body = [group for group in body if not re.fullmatch(r"/+(SM|NDV)?", group)]
    with warnings.catch_warnings(action="ignore"):
        found = library.Metar(
            " ".join([head[2], "010000Z", *body, *remarks]), month=1, year=2000, strict=False
        )

    def value(name: str, *unit: str) -> float | None:
        quantity = getattr(found, name)
        return None if quantity is None else round(float(quantity.value(*unit)), 3)

    has_wind = any(
        re.fullmatch(r"(\d{3}|VRB|///)P?\d{2,3}(GP?\d{2,3})?(KT|MPS|KMH)", group) for group in body
    )
    has_pressure = any(re.fullmatch(r"[QA]\d{4}", group) for group in body)
    speed = value("wind_speed", "MPS") if has_wind else None
    values = _present(
        {
            "wind_speed": speed,
            "wind_from_direction": value("wind_dir") if speed else None,
            "wind_speed_of_gust": value("wind_gust", "MPS") if has_wind else None,
            "air_temperature": value("temp", "C"),
            "dew_point_temperature": value("dewpt", "C"),
            "altimeter_setting": value("press", "HPA") if has_pressure else None,
            "air_pressure_at_mean_sea_level": value("press_sea_level", "HPA"),
            "visibility_in_air": value("vis", "M"),
        }
    )
    for group in body:  # offshore platforms: W12/H25 is the sea at 12 °C, with waves of 2.5 m
        if sea := re.fullmatch(r"W(?:(M?)(\d\d)|//)/(?:H(\d{1,3})|H/+|S.)", group):
            waves = sea[3] and int(sea[3]) / 10
            sea_c = sea[2] and int(sea[2]) * (-1 if sea[1] else 1)
            values |= _present(
                {"sea_surface_temperature": sea_c, "sea_surface_wave_significant_height": waves}
            )
    if not values:
        raise DataError("no group could be decoded")
    fault = "" if has_wind or any(re.match(r"/+(KT|MPS)", g) for g in body) else _garbled_wind(body)
    corrected = ord(head[7]) - ord("A") + 1 if head[7] else int(bool(head[1] or head[6]))
    return Decoded(head[2], int(head[3]), int(head[4]), int(head[5]), values, corrected, fault)


def _garbled_wind(body: list[str]) -> str:
    group = next((group for group in body if group.endswith(("KT", "MPS"))), None)
    return f"its wind, {group[:20]!r}, cannot be decoded" if group else ""


def _dig(found: Any, path: str) -> Any:
    for key in path.split():
        if not found:
            return None
        found = found[int(key)] if key.isdigit() else found.get(key)
    return found


def _present(values: dict[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items() if value is not None}
