"""Which columns of a table hold the time: one, a date and a time, or a year, a month, a day and so on."""

import re
from datetime import UTC, timedelta, timezone, tzinfo

from xbtcodecs.arrays import Times
from xbtcodecs.errors import DataError
from xbtcodecs.notation.dates import DateOrder, parse_offset, read_times, spreadsheet_day
from xbtcodecs.notation.delimited import Table
from xbtcodecs.weather.variables import plain

_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?:\s*[+-]\d\d?(?::?\d\d)?)?(?![a-z])", re.I)
_LOCAL = re.compile(r"(?<![a-z])(?:local|lst|ldt|lt|[cew]es?t|bst|a?[ecmpw][sd]t|nz[sd]t|jst)(?![a-z])", re.I)
_DATE = "date|datum|fecha|data"
_CLOCK = "time|zeit|uhrzeit|heure|hora|tijd|tid"
_WHEN = re.compile(
    rf"(?:obs|observation|sample|measurement|valid|iso|unix|epoch|gps)?"
    rf"(?:(?P<both>(?:{_DATE})(?:and)?(?:{_CLOCK})|timestamp|zeitstempel|epoch|when|observed|observedat)"
    rf"|(?P<date>{_DATE}|day)|(?P<clock>{_CLOCK}|timeofday|t|))(?:iso|iso8601|s|ms)?"
)
# NOAA's buoy files tell the month from the minute by case alone, and always have the month first.
_PARTS = (
    "year yy yyyy yr",
    "month mm mo mon",
    "day dd dy",
    "hour hh hr",
    "minute mm mn min",
    "second ss sec",
)


def find_time_columns(names: list[str]) -> list[int]:
    bare = [plain(_LOCAL.sub("", _ZONE.sub("", re.sub(r"[(\[].*", "", name)))) for name in names]
    parts: list[int] = []
    for spellings in _PARTS:
        found = (index for index, name in enumerate(bare) if name in spellings.split() and index not in parts)
        if (index := next(found, None)) is None:
            break
        parts.append(index)
    if len(parts) >= 4:
        return parts
    kinds: dict[str | None, int] = {}
    # `t` may be a temperature, so it is the last resort.
    for index, name in sorted(enumerate(bare), key=lambda each: each[1] == "t"):
        doubtful = name in ("s", "ms") or (name == "t" and (kinds or len(parts) == 3))
        if (match := _WHEN.fullmatch(name)) and not doubtful and (name or _ZONE.match(names[index])):
            kinds.setdefault(match.lastgroup, index)
    if "both" in kinds:
        return [kinds["both"]]
    if len(parts) == 3 and "clock" not in kinds:
        return parts
    if len(parts) == 3 and kinds.get("date") == parts[2]:
        return [*parts, kinds["clock"]]
    hour = [index for index, name in enumerate(bare) if name == "hour" and "clock" not in kinds]
    return [kinds[kind] for kind in ("date", "clock") if kind in kinds] + (hour[:1] if kinds else [])


def table_times(table: Table, columns: list[int], order: DateOrder | None, zone: tzinfo | None) -> Times:
    """`zone`, if given, overrules the heading's."""
    headings = " ".join(f"{table.names[index]} {table.units[index]}" for index in columns)
    by_hours = plain(table.names[columns[-1]]) == "hour"
    cells = [_join(row, by_hours) for row in zip(*map(table.texts, columns), strict=True)]
    if zone is None:
        offset = parse_offset(stated[0]) if (stated := _ZONE.search(headings)) else None
        if (
            not stated
            and (local := _LOCAL.search(headings))
            and not re.search(r":\d\d ?(Z|[+-]\d+)", cells[0])
        ):
            raise DataError(
                f"the times are {local[0]} and not UTC: give zone=, such as Europe/Oslo or +01:00"
            )
        zone = timezone(offset) if offset else UTC
    if pattern := re.search(r"(?i)\b(?:(d)d?\W+mm?\W+yy|(m)m?\W+dd?\W+yy|yy\W+mm\W+dd)", headings):
        order = order or ("dmy" if pattern[1] else "mdy" if pattern[2] else "ymd")
    return read_times(cells, "ymd" if len(columns) > 2 else order, zone, table.error)


def _join(cells: tuple[str, ...], by_hours: bool) -> str:
    if len(cells) == 1:
        return cells[0]
    if len(cells) > 2:
        cells = tuple(cell.removesuffix(".0") for cell in cells)
        clock = ":".join(cell.zfill(2) for cell in cells[3:])
        return f"{'-'.join(cells[:3])} {clock}{':00' if clock.isdigit() else ''}"
    day, clock = cells
    if re.search(r"\d[-/.]\w+[-/.]\d+[ T]\d", clock):  # the time has its own date
        return clock
    if not clock and ":" not in day:
        return f"{day} with no time"
    day = spreadsheet_day(day)
    if re.fullmatch(r"0[.,]\d+", clock):
        clock = str(timedelta(seconds=round(float(clock.replace(",", ".")) * 86_400)))  # a share of the day
    if clock.isdigit() and len(clock) <= 6:
        digits = (
            clock.zfill(2) + "00" if by_hours and len(clock) <= 2 else clock.zfill(4 if len(clock) < 5 else 6)
        )
        clock = ":".join(re.findall("..", digits))
    # A spreadsheet adds midnight to a column of dates.
    return f"{re.sub(r'[ T]0?0:00(:00)?$', '', day)} {clock}"
