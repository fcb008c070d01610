"""What NDBC's buoy files and Campbell's TOA5 files leave unsaid: units, and codes for a missing value."""

import re

from xbtcodecs.notation import delimited
from xbtcodecs.notation.delimited import Table

# Files from before 2007 have no row of units. Each column has its own code, since 99 is a direction.
_NDBC_COLUMNS = (
    ("WD WDIR MWD GDR DIR", "degT", (999,)),
    ("WSPD GST SPD GSP", "m/s", (99,)),
    ("WVHT", "m", (99,)),
    ("DPD APD", "s", (99,)),
    ("BAR BARO PRES", "hPa", (9999,)),
    ("ATMP WTMP DEWP OTMP", "degC", (99, 999)),
    ("VIS", "nmi", (99,)),
    ("TIDE", "ft", (99,)),
    ("COND SAL O2PPM CLCON TURB PH EH", "", (99, 999)),
    ("O2%", "", (999,)),
    ("GTIME GMN PTIME WTIME", "", (9999,)),
)
_NDBC = {name: (units, codes) for names, units, codes in _NDBC_COLUMNS for name in names.split()}
_CAMPBELL_CODES = (7999, -7999, 6999, -6999)  # the ends of its two-byte numbers


def campbell_station(table: Table) -> str | None:
    """None for any table but a TOA5 file's."""
    for line in table.title:
        if match := re.match(r'\W*TOA5[" ]*([,;\t])', line):
            return delimited.split(line, match[1])[1]
    return None


def conventions(table: Table, name: str) -> tuple[str, tuple[float, ...]]:
    """A column's usual unit, and its codes for a missing value."""
    if re.match("YY(YY)? MM DD HH", " ".join(table.names[:4]).upper()):
        return _NDBC.get(name.upper(), ("", ()))
    return "", () if campbell_station(table) is None else _CAMPBELL_CODES
