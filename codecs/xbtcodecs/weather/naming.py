"""Giving a column or a foreign file's variable its CF standard name and SI units."""

import itertools
import re
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError, Note
from xbtcodecs.notation import units as unit_table
from xbtcodecs.notation.text import plain
from xbtcodecs.notation.units import ANGLE, CELSIUS, PRESSURE, SPEED, Conversion, convert, find_conversion
from xbtcodecs.series.series import Kind, Variable
from xbtcodecs.weather.variables import KNOWN, known_name

# At the end of a heading these are part of its name, under which series are already archived.
_ONLY_IN_BRACKETS = ("fm", "fathom", "fathoms", "foot", "centigrade", "kelvins")
# From one SI unit to another that a variable is kept in.
_BRIDGES = {
    (PRESSURE, "dbar"): 0.01,
    ("dbar", PRESSURE): 100,
    ("1", "%"): 100,
    (ANGLE, "degrees_north"): 1,
    (ANGLE, "degrees_east"): 1,
    (ANGLE, CELSIUS): 1,
}
# A run of nines is a code for "missing" only where it is too large to be a measurement.
_NINES = (9, 9.9, 9.99, 9.999, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_LARGEST = {
    SPEED: 90,
    ANGLE: 360,
    CELSIUS: 70,
    PRESSURE: 1100,
    "%": 110,
    "s": 60,
    "1": 50,
    "m": 30,
    "S m-1": 9,
}
_LARGEST_BY_NAME = {"visibility_in_air": 9e4, "sea_floor_depth_below_sea_surface": 9e3}
_LARGEST_UNKNOWN = 9000
_BAROMETERS = ("air_pressure", "air_pressure_at_mean_sea_level", "altimeter_setting")
_LEAST_AIR_HPA = 300
_SURFACE_AIR_HPA = (500, 1100)


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in `Wind speed (kn)`, `Wind speed, kn` or `wind_speed_kn`."""
    if bracketed := re.fullmatch(r"(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]\s*", heading):
        return bracketed[1], bracketed[2].strip()
    for gap in [] if known_name(heading) else re.finditer(r"[\s_,/]+(?:in\s+)?", heading):
        name, units = heading[: gap.start()], heading[gap.end() :]
        # `current_m` may be anything, so a bare letter is a unit only after a name that is known.
        if (
            name
            and find_conversion(units)
            and plain(units) not in _ONLY_IN_BRACKETS
            and (known_name(name) or (len(units) > 1 and units.lower() != "ms"))
        ):
            return name, units
    return heading, ""


def is_named(heading: str, column: str) -> bool:
    """The user may give a heading with or without its unit."""
    return plain(column) in (plain(heading), plain(split_heading(heading)[0]))


def renamed(heading: str, columns: Mapping[str, str]) -> tuple[str, str] | None:
    """The name and unit that the user gave a column, as `NAME` or `NAME:UNIT`."""
    given = next((to for column, to in columns.items() if is_named(heading, column)), None)
    return None if given is None else (given.partition(":")[0].strip(), given.partition(":")[2].strip())


def standardise(variable: Variable, columns: Mapping[str, str], note: Note) -> Variable:
    """A variable that is not recognised keeps its name. Nothing is guessed without a note."""
    name, units = variable.name, variable.units
    known = variable.standard_name if variable.standard_name in KNOWN else None
    if given := renamed(name, columns):
        name, units, known = given[0], given[1] or units, None
    elif (variable.standard_name and not known) or (known and re.fullmatch(rf"{known}_\d+", name)):
        return variable
    conversion = find_conversion(units)
    known = known or known_name(name) or _pressure(name, conversion, variable.values)
    if known is None:
        if not given:
            note(f"{name} has no standard name here; column= '{name}=NAME' gives it one")
        if (
            conversion is None
            or conversion.units not in (SPEED, CELSIUS, ANGLE)
            or variable.kind != Kind.REAL
        ):
            return variable.replace(name=name, units=units)
        return variable.replace(
            name=name, values=convert(variable.values, conversion), units=conversion.units
        )
    entry = KNOWN[known]
    if not units or not entry.units:
        conversion = Conversion(entry.units)
        if shown := _units_by_size(known, variable.values):
            conversion = unit_table.CONVERSIONS[shown.lower()]
            note(f"{name} has no unit, and by its size is read as {shown}")
        if entry.units == SPEED and name != known:
            note(f"{name} has no unit and is read as m/s; column= '{name}={known}:kn' says otherwise")
    elif conversion and (bridge := _BRIDGES.get((conversion.units, entry.units))):
        conversion = Conversion(entry.units, conversion.factor * bridge)
    if conversion is None or conversion.units != entry.units:
        if given:
            raise DataError(f"{variable.name}: cannot convert {units!r} to {entry.units}")
        note(f"{name} is kept in {units!r}, which cannot be converted to {entry.units}")
        return variable.replace(name=f"{name}_{plain(units)}", standard_name=None)
    return variable.replace(
        name=known,
        values=convert(variable.values, conversion),
        units=entry.units,
        standard_name=known if entry.standard else None,
        kind=entry.kind,
    )


def apart(variable: Variable, earlier: Iterable[Variable], heading: str, note: Note) -> Variable:
    """A second sensor of one quantity is numbered."""
    taken = {each.name for each in earlier}
    if variable.name not in taken:
        return variable
    name = next(name for number in itertools.count(2) if (name := f"{variable.name}_{number}") not in taken)
    note(f"{heading} is another {variable.name}, and is named {name}; column= names either")
    return variable.replace(name=name)


def without_codes(came: Floats, variable: Variable, heading: str, note: Note) -> Variable:
    """With NaN where the values that `came`, before conversion, are codes such as 9999."""
    impossible = _impossible(variable) | (came <= -999)
    coded = (np.isin(np.abs(came), _NINES) & impossible) | (np.abs(came) >= 1e30)
    if not coded.any():
        return variable
    note(f"{heading}: {came[coded][0]:g} is read as missing, in {coded.sum()} of {len(came)} rows")
    return variable.replace(values=np.where(coded, np.nan, variable.values))


def note_impossible(variable: Variable, heading: str, note: Note) -> None:
    """A wrong unit or an unknown code for "missing" shows as values that no instrument gives."""
    if variable.name not in KNOWN or variable.units not in (SPEED, ANGLE, CELSIUS, PRESSURE):
        sizes = np.abs(variable.values[np.isfinite(variable.values)])
        nines = np.isin(sizes, _NINES) & (sizes >= 99)
        if nines.any() and not nines.all() and sizes[nines].min() > 3 * sizes[~nines].max():
            note(f"{heading}: {sizes[nines][0]:g} looks like a code, and is kept; missing= leaves it out")
        return
    if (odd := variable.values[_impossible(variable)]).size:
        note(
            f"{heading}: {odd[0]:g} {variable.units} cannot be right, and is kept, in {odd.size} of "
            f"{variable.values.size} rows; column= gives another unit, and missing= a code"
        )


def _impossible(variable: Variable) -> NDArray[np.bool_]:
    name, units, values = variable.name, variable.units, variable.values
    largest: float = _LARGEST_UNKNOWN
    if name in KNOWN or units in (SPEED, ANGLE):
        largest = _LARGEST_BY_NAME.get(name, _LARGEST.get(units, largest))
    elif units == CELSIUS:  # it may be an engine's
        largest = 900
    least = -largest
    if name in ("sea_surface_temperature", "sea_water_temperature"):
        least = -5
    elif name in _BAROMETERS:
        least = _LEAST_AIR_HPA
    elif name in KNOWN and units == PRESSURE:  # a change
        least, largest = -50, 50
    elif name in KNOWN and (units in (ANGLE, "%", "1", "s") or re.search("speed|wave|visibility", name)):
        least = 0
    return (values < least) | (values > largest)


def _pressure(name: str, conversion: Conversion | None, values: Floats) -> str | None:
    """Of the air or of the sea: the unit tells, or else the size."""
    if conversion is None or plain(name) not in ("pressure", "pres", "press"):
        return None
    if conversion.units != PRESSURE:
        return "sea_water_pressure" if conversion.units == "dbar" else None
    return "air_pressure" if conversion.factor == 1 or _like_the_air(values, conversion) else None


def _units_by_size(name: str, values: Floats) -> str | None:
    """With no unit stated, kelvins and the barometer's other units show by their size."""
    if KNOWN[name].units == CELSIUS and 200 < _middle(values) < 340:
        return "K"
    others = ("Pa", "kPa", "bar", "inHg") if name in _BAROMETERS else ()
    return next(
        (units for units in others if _like_the_air(values, unit_table.CONVERSIONS[units.lower()])), None
    )


def _like_the_air(values: Floats, conversion: Conversion) -> bool:
    return _SURFACE_AIR_HPA[0] < _middle(values) * conversion.factor < _SURFACE_AIR_HPA[1]


def _middle(values: Floats) -> float:
    real = values[np.isfinite(values) & ~np.isin(np.abs(values), _NINES)]
    return float(np.median(real)) if real.size else 0
