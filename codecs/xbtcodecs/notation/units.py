"""The one table of units: how files spell them, and their size in the units that xbtlink keeps."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from xbtcodecs.arrays import Floats, extremes
from xbtcodecs.errors import DataError
from xbtcodecs.probes import ZERO_CELSIUS_K

SPEED, ANGLE, CELSIUS, PRESSURE = "m s-1", "degree", "degree_Celsius", "hPa"
FOOT_M = 0.3048
FATHOM_M = 1.8288
KNOT_M_S = 1852 / 3600
INCH_OF_MERCURY_HPA = 33.8639

_Values = TypeVar("_Values", float, Floats)
_NINES = (99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 9999.999)
# No sea is this cold on any scale, so even one nine is a code.
_NO_TEMPERATURE = [*_NINES, *(-nines for nines in (9, 9.9, 9.99, 9.999, 9.9999, 99, 32767, 32768, *_NINES))]
_DEGREES = re.compile(r"^(deg(rees?)?|o)(?=[cfk])")
_HUGE = 99_999


class Conversion(NamedTuple):
    units: str
    factor: float = 1
    offset: float = 0


_SPELLINGS = {
    "m/s ms-1 mps m/sec ms meters/second metres/second meterspersecond metrespersecond": Conversion(SPEED),
    "cm/s cms-1 cms cm/sec": Conversion(SPEED, 0.01),
    "mm/s mms-1 mm/sec": Conversion(SPEED, 0.001),
    "kn kt kts knot knots": Conversion(SPEED, KNOT_M_S),
    "km/h kmh-1 kmh kph km/hr": Conversion(SPEED, 1 / 3.6),
    "mph mi/h": Conversion(SPEED, 0.44704),
    "° deg degs degree degrees degt °t degtrue degreetrue degreestrue": Conversion(ANGLE),
    "rad radian radians": Conversion(ANGLE, 180 / math.pi),
    "degreescelsius": Conversion(CELSIUS),
    "c °c oc degc cel celsius centigrade degreec degreesc degreecelsius": Conversion(CELSIUS),
    "k degk kelvin kelvins": Conversion(CELSIUS, 1, -ZERO_CELSIUS_K),
    "f °f degf fahrenheit degreef degreesf degreefahrenheit": Conversion(CELSIUS, 5 / 9, -160 / 9),
    "hpa mb mbar millibar millibars": Conversion(PRESSURE),
    "pa pascal": Conversion(PRESSURE, 0.01),
    "kpa": Conversion(PRESSURE, 10),
    "bar": Conversion(PRESSURE, 1000),
    "inhg": Conversion(PRESSURE, INCH_OF_MERCURY_HPA),
    "mmhg": Conversion(PRESSURE, 1.333224),
    "dbar decibar decibars": Conversion("dbar"),
    "m meter meters metre metres": Conversion("m"),
    "cm": Conversion("m", 0.01),
    "mm": Conversion("m", 0.001),
    "km": Conversion("m", 1000),
    "ft foot feet": Conversion("m", FOOT_M),
    "fm fathom fathoms": Conversion("m", FATHOM_M),
    "nmi nm": Conversion("m", 1852),
    "mi miles": Conversion("m", 1609.344),
    "s sec second seconds": Conversion("s"),
    "% percent pct %rh": Conversion("%"),
    "1 psu pss-78 pss78 1e-3 0001": Conversion("1"),
    "s/m sm-1": Conversion("S m-1"),
    "ms/cm mscm-1 mmho/cm": Conversion("S m-1", 0.1),
    "μs/cm us/cm": Conversion("S m-1", 1e-4),
    "degreesnorth degreenorth degn °n": Conversion("degrees_north"),
    "degreeseast degreeeast dege °e": Conversion("degrees_east"),
}
CONVERSIONS = {word: each for words, each in _SPELLINGS.items() for word in words.split()}


def find_conversion(units: str) -> Conversion | None:
    text = unicodedata.normalize("NFKC", units.replace("º", "°").replace("˚", "°")).lower().replace("−", "-")
    return CONVERSIONS.get(re.sub(r"[\s_.*^·()\[\]]", "", text))


def convert(values: Floats, conversion: Conversion) -> Floats:
    if conversion[1:] == (1, 0):
        return values
    with np.errstate(over="ignore"):
        return (values * conversion.factor + conversion.offset).round(6)


def to_metres(values: _Values, unit: str) -> _Values:
    conversion = CONVERSIONS.get(_letters(unit) or "m")
    if conversion is None or conversion.units != "m":
        raise DataError(f"depth in {unit[:40]!r}: expected metres, feet or fathoms")
    return values if conversion.factor == 1 else np.round(values * conversion.factor, 6)


def to_celsius(values: Floats, unit: str) -> Floats:
    """The nines that stand for a missing value, such as −9.99 and 999.9, and huge numbers become NaN."""
    conversion = _temperature_conversion(unit)
    if conversion is None or conversion.units != CELSIUS:
        raise DataError(f"temperature in {unit[:40]!r}: expected °C, °F or K")
    least, most = extremes(values)
    if not -9 < least <= most < 99:
        coded = np.isin(values, _NO_TEMPERATURE) | (np.abs(values) >= _HUGE)
        if conversion != CONVERSIONS["f"]:  # in which a broken wire can read 99
            coded |= values == 99
        values = np.where(coded, np.nan, values)
    return convert(values, conversion)


@lru_cache(maxsize=64)
def _temperature_conversion(unit: str) -> Conversion | None:
    return CONVERSIONS.get(_DEGREES.sub("", _letters(unit)) or "c")


@lru_cache(maxsize=64)
def _letters(unit: str) -> str:
    """A degree sign is something else in each code page, so only the letters count."""
    return re.sub(r"[^a-z]|its.?90|ipts.?68", "", unit.lower().replace("℉", "f").replace("℃", "c"))
