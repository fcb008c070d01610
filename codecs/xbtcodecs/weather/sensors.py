"""What NMEA 0183 says about wind, air, sea and the ship's motion, in m/s, degrees, °C, hPa and metres.

An empty field, or a sentence marked invalid, gives no value. A field that cannot be right is an error.
"""

import re
from collections.abc import Callable, Mapping

from xbtcodecs.errors import DataError
from xbtcodecs.nmea import Sentence
from xbtcodecs.notation.units import CONVERSIONS, FATHOM_M, FOOT_M, INCH_OF_MERCURY_HPA, KNOT_M_S

Values = dict[str, float]

_SPEEDS_M_S = {"N": KNOT_M_S, "M": 1.0, "K": 1 / 3.6, "S": 0.44704}
_NUMBER = re.compile(r" *[-+]?(?:\d+\.?\d*|\.\d+) *")
# Beyond these a value is a maker's code for "none", or a broken sensor.
_LIMITS = {
    "apparent_speed": (0, 120),
    "apparent_angle": (-180, 360),
    "true_speed": (0, 120),
    "true_angle": (-180, 360),
    "true_direction": (0, 360),
    "magnetic_direction": (0, 360),
    "heading": (0, 360),
    "magnetic_heading": (-180, 540),
    "variation": (-180, 180),
    "course": (0, 360),
    "speed": (0, 50),
    "air_temperature": (-70, 60),
    "dew_point_temperature": (-80, 45),
    "relative_humidity": (0, 105),
    "air_pressure": (850, 1100),
    "sea_surface_temperature": (-3, 42),
    "depth_below_surface": (0, 12_000),
    "depth_below_transducer": (0, 12_000),
}
# XDR has no standard names. Engines, cabins and tanks use it too, so an unknown name is passed over.
_TRANSDUCER_NAMES = {
    "C": (
        ("air_temperature", re.compile(r"(ENV)?(OUT(SIDE)?)?AIR(T|TEMP|TEMPERATURE)?|TEMPAIR|ENVOUTSIDET")),
        (
            "sea_surface_temperature",
            re.compile(r"(ENV)?(SEA|WATER|SEAWATER)(T|TEMP|TEMPERATURE)?|TEMPWATER|WTHI|SST"),
        ),
        ("dew_point_temperature", re.compile(r"DEW(POINT)?")),
    ),
    "P": (("air_pressure", re.compile(r"BARO\w*|(ENV)?ATMOS\w*|AIRPRES\w*")),),
    "H": (("relative_humidity", re.compile(r"HUMIDITY|RH|ENVOUTSIDEH|(ENV)?(OUT)?AIR(H|HUM)?")),),
}
TRANSDUCER_TYPES = {name: kind for kind, known in _TRANSDUCER_NAMES.items() for name, _ in known}
# By type and unit, the factor and then the offset.
_TRANSDUCER_UNITS = {
    ("C", "C"): (1, 0),
    ("C", "K"): CONVERSIONS["k"][1:],
    ("C", "F"): CONVERSIONS["f"][1:],
    ("P", "B"): (1000, 0),
    ("P", "P"): (0.01, 0),
    ("P", "H"): (1, 0),
    ("P", "I"): (INCH_OF_MERCURY_HPA, 0),
    ("H", "P"): (1, 0),
}


def read_sensors(sentence: Sentence, transducers: Mapping[str, str]) -> Values | None:
    """The values in a sentence, or None if it is of another kind.

    `transducers` gives the name that XDR uses for a variable, where it is not one of the usual ones.
    """
    if sentence.talker == "P":
        return None
    if sentence.kind == "XDR":
        found = _xdr(sentence.fields, transducers)
    elif entry := _READERS.get(sentence.kind):
        if len(sentence.fields) < entry[0]:
            raise DataError(
                f"{sentence.kind} has {len(sentence.fields)} fields: expected at least {entry[0]}"
            )
        found = entry[1](sentence.fields)
    else:
        return None
    values, fault = {}, ""
    for name, value in found.items():
        if value is not None:
            low, high = _LIMITS[name]
            if low <= value <= high:
                values[name] = value
            else:
                fault = f"{sentence.kind}: {name.replace('_', ' ')} {value:g}: expected {low} to {high}"
    # One dead sensor must not silence the others in its sentence.
    if fault and not (values and sentence.kind in ("MDA", "XDR")):
        raise DataError(fault)
    return values


_Found = dict[str, float | None]


def _number(text: str, factor: float = 1) -> float | None:
    if _NUMBER.fullmatch(text):
        return float(text) * factor
    if text.strip():
        raise DataError(f"{text!r}: expected a number")
    return None


def _first(*choices: tuple[str, float]) -> float | None:
    """The same quantity in several units, the finest first."""
    for text, factor in choices:
        if text.strip():
            return _number(text, factor)
    return None


def _step(text: str, factor: float) -> float:
    """What one in the last written decimal is worth."""
    return factor * 0.1 ** len(text.strip().partition(".")[2])


def _east(text: str, side: str) -> float | None:
    return _number(text, -1 if side == "W" else 1) if side in ("E", "W") else None


def _mwv(fields: list[str]) -> _Found:
    if fields[4:5] == ["V"] or not fields[2]:
        return {}
    if fields[1] not in ("R", "T") or fields[3] not in _SPEEDS_M_S:
        raise DataError(
            f"MWV with reference {fields[1]!r} and unit {fields[3]!r}: expected R or T, and K, M or N"
        )
    angle, speed = _number(fields[0]), _number(fields[2], _SPEEDS_M_S[fields[3]])
    if fields[1] == "R":
        return {"apparent_angle": angle, "apparent_speed": speed}
    return {"true_angle": angle, "true_speed": speed}


def _vwr(fields: list[str]) -> _Found:
    return {
        "apparent_angle": _number(fields[0], -1 if fields[1] == "L" else 1),
        "apparent_speed": _first((fields[2], KNOT_M_S), (fields[4], 1), (fields[6], 1 / 3.6)),
    }


def _mwd(fields: list[str]) -> _Found:
    return {
        "true_direction": _number(fields[0]),
        "magnetic_direction": _number(fields[2]),
        "true_speed": _first((fields[4], KNOT_M_S), ("".join(fields[6:7]), 1)),
    }


def _mda(fields: list[str]) -> _Found:
    fields = fields + [""] * (20 - len(fields))
    pressures = (fields[0], INCH_OF_MERCURY_HPA), (fields[2], 1000)
    return _mwd(fields[12:]) | {
        "air_pressure": _first(*sorted(pressures, key=lambda each: _step(*each))),
        "air_temperature": _number(fields[4]),
        "sea_surface_temperature": _number(fields[6]),
        "relative_humidity": _number(fields[8]),
        "dew_point_temperature": _number(fields[10]),
    }


def _mtw(fields: list[str]) -> _Found:
    if (value := _number(fields[0])) is None:
        return {}
    if (unit := _TRANSDUCER_UNITS.get(("C", fields[1]))) is None:
        raise DataError(f"MTW with unit {fields[1]!r}: expected C")
    return {"sea_surface_temperature": value * unit[0] + unit[1]}


def _dpt(fields: list[str]) -> _Found:
    """A positive offset is to the waterline and a negative one to the keel. With no echo a set says 0."""
    depth, offset, scale = _number(fields[0]), _number(fields[1]), _number("".join(fields[2:3]))
    if not depth or (scale and depth >= scale):
        return {}
    if offset and offset > 0:
        return {"depth_below_surface": depth + offset}
    return {"depth_below_transducer": depth}


def _sounding(fields: list[str]) -> float | None:
    return _first((fields[2], 1), (fields[0], FOOT_M), (fields[4], FATHOM_M)) or None


def _hdg(fields: list[str]) -> _Found:
    sensor = _number(fields[0])
    return {
        "magnetic_heading": None if sensor is None else sensor + (_east(*fields[1:3]) or 0),
        "variation": _east(*fields[3:5]),
    }


def _vtg(fields: list[str]) -> _Found:
    if fields[8:9] == ["N"]:
        return {}
    if fields[1] not in ("T", ""):  # the first edition has no letters between its four numbers
        return {"course": _number(fields[0]), "speed": _number(fields[2], KNOT_M_S)}
    speeds = ("".join(fields[4:5]), KNOT_M_S), ("".join(fields[6:7]), 1 / 3.6)
    return {"course": _number(fields[0]), "speed": _first(*speeds)}


def _rmc(fields: list[str]) -> _Found:
    if fields[1] != "A" or fields[11:12] == ["N"]:
        return {}
    return {
        "course": _number(fields[7]),
        "speed": _number(fields[6], KNOT_M_S),
        "variation": _east(*fields[9:11]) if len(fields) > 10 else None,
    }


def _xdr(fields: list[str], transducers: Mapping[str, str]) -> _Found:
    """Groups of type, value, unit and name. Some makers send stray fields, so each place is tried."""
    found: _Found = {}
    for index in range(len(fields) - 3):
        unit = _TRANSDUCER_UNITS.get((fields[index], fields[index + 2]))
        if unit and _NUMBER.fullmatch(fields[index + 1]):
            name = fields[index + 3].strip()
            plain = re.sub(r"[\W_]|#?\d$", "", name.upper())
            for variable, usual in _TRANSDUCER_NAMES[fields[index]]:
                if name == transducers[variable] if variable in transducers else usual.fullmatch(plain):
                    found.setdefault(variable, float(fields[index + 1]) * unit[0] + unit[1])
    return found


# For each kind, the least number of fields and its reader.
_READERS: dict[str, tuple[int, Callable[[list[str]], _Found]]] = {
    "MWV": (4, _mwv),
    "VWR": (7, _vwr),
    "MWD": (6, _mwd),
    "MDA": (6, _mda),
    "MTW": (2, _mtw),
    "DPT": (2, _dpt),
    "DBT": (5, lambda fields: {"depth_below_transducer": _sounding(fields)}),
    "DBS": (5, lambda fields: {"depth_below_surface": _sounding(fields)}),
    "HDT": (2, lambda fields: {"heading": _number(fields[0])}),
    "THS": (2, lambda fields: {"heading": _number(fields[0]) if fields[1] == "A" else None}),
    "VHW": (4, lambda fields: {"heading": _number(fields[0])}),
    "HDG": (5, _hdg),
    "HDM": (2, lambda fields: {"magnetic_heading": _number(fields[0])}),
    "VTG": (4, _vtg),
    "RMC": (9, _rmc),
}
