"""The parts of the CF conventions that series and gridded fields share: names, attributes and times."""

import re
import unicodedata
import warnings
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.netcdf import datasets
from xbtcodecs.notation import dates

CONVENTIONS = "CF-1.8"
EPOCH_SECONDS = "seconds since 1970-01-01 00:00:00"
MAX_VALUES = 1 << 26

# These say how values were stored, or name other variables, so they are false of a copy.
_STORAGE = frozenset(
    (
        *("scale_factor", "add_offset", "missing_value", "valid_min", "valid_max", "valid_range"),
        *("actual_range", "coordinates", "bounds", "climatology", "ancillary_variables", "grid_mapping"),
        *("cell_measures", "formula_terms", "Conventions", "featureType"),
    )
)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_TIME_UNITS = re.compile(
    r"(\w+) since (\d{8}|\d+(?:[-/. ]\w+[-/. ]\d+)?)"
    r"(?:[ t_]+(\d\d?(?::\d\d?(?::\d\d?(?:\.\d*)?)?)?))? ?(.*)",
    re.A,
)


def free_name(name: str, taken: set[str]) -> str:
    """A name that CF allows and that is not yet taken. It is added to `taken`."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = plain if re.fullmatch(r"\w+", plain) else re.sub(r"\W+", "_", plain).strip("_")
    stem = (stem if stem[:1].isalpha() else f"v{stem}")[:200]
    free, number = stem, 1
    while free in taken:
        number += 1
        free = f"{stem}_{number}"
    taken.add(free)
    return free


def read_attributes(item: Any) -> dict[str, str | float | list[float]]:
    """Those of a dataset or a variable that stay true of its values once they are unpacked."""
    found: dict[str, str | float | list[float]] = {}
    for name in item.ncattrs():
        if name not in _STORAGE and not name.startswith("_"):
            value = np.asarray(item.getncattr(name))
            is_number = value.dtype.kind in "iuf"
            found[name] = value.tolist() if is_number else " ".join(map(str, value.ravel().tolist()))
    return found


def write_attributes(item: Any, attributes: Mapping[str, Any]) -> None:
    """Empty ones are left out. Numbers become doubles unless they are already typed."""
    taken: set[str] = set()
    item.setncatts(
        {
            free_name(name, taken): value if isinstance(value, str | np.ndarray) else np.asarray(value, "f8")
            for name, value in attributes.items()
            if value is not None and not (isinstance(value, str) and not value)
        }
    )


def read_values(variable: Any) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a fill value that the variable's type cannot hold
        try:
            return datasets.values(variable, MAX_VALUES).reshape(variable.shape)
        except TypeError:
            raise DataError(f"{variable.name}: its scale, offset or range is not a number") from None


def is_numeric(variable: Any) -> bool:
    return getattr(variable.dtype, "kind", "") in ("i", "u", "f")


def is_time(units: object) -> bool:
    return " since " in str(units).lower()


def epoch_seconds(values: Floats, units: str, calendar: str = "standard") -> Floats:
    """Times in CF's units, such as `hours since 1900-01-01`, as seconds since 1970."""
    import netCDF4

    if calendar.lower() not in _REAL_CALENDARS:
        raise DataError(f"the calendar {calendar!r} has no real dates: expected standard")
    try:
        plain_units, offset_s = _in_iso_order(units)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            days = [datetime(1970, 1, day, tzinfo=UTC).replace(tzinfo=None) for day in (1, 2)]
            first, second = np.asarray(netCDF4.date2num(days, plain_units, calendar.lower()), np.float64)
    except DataError:
        raise
    except (ValueError, TypeError, OverflowError):
        raise DataError(f"time units {units[:80]!r}: expected such as {EPOCH_SECONDS!r}") from None
    unit_s = 86400 / round(second - first)
    with np.errstate(over="ignore", invalid="ignore"):
        seconds = np.asarray((values - first) * unit_s - offset_s)
        # A fraction of a day seldom hits the second that was meant, and 11:01 would be sent as 11:00.
        steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
        return seconds.round() if unit_s >= 60 and (steps > 1.5).all() else seconds


def _in_iso_order(units: str) -> tuple[str, float]:
    """With the year first and no zone, and that zone's offset. The library takes 1-1-1980 for the year 1."""
    if not (match := _TIME_UNITS.fullmatch(" ".join(units.lower().split()))):
        raise ValueError
    unit, date, clock, zone = match.groups("")
    if re.fullmatch(r"\d\d?\W\w+\W\d{4}", date):
        readings = {dates.parse(date.replace(".", "/"), "0:00", day_first=each) for each in (True, False)}
        if len(readings) > 1:
            raise DataError(
                f"time units {units[:80]!r}: the day or the month could be first; write YYYY-MM-DD"
            )
        date = f"{readings.pop():%Y-%m-%d}"
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub("[/. ]", "-", date))
    zone = zone.strip("() ")
    offset = dates.parse_offset("utc" if zone in ("", "ut") or not zone.strip("0:") else zone)
    if offset is None:
        raise DataError(f"time units {units[:80]!r}: expected UTC or an offset such as +01:00 after the time")
    clock = clock if ":" in clock else f"{clock or 0}:00"
    return f"{unit} since {date} {clock}", offset.total_seconds()
