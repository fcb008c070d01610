"""Dates and times as recorders and people spell them. What could be read two ways is refused."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal, NamedTuple

import numpy as np

from xbtcodecs.arrays import Times
from xbtcodecs.errors import DataError

DateOrder = Literal["dmy", "mdy", "ymd"]
Fault = Callable[[int, object], DataError]  # from a row and a cause

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# In English, then where French, German, Dutch or Spanish differ.
_MONTH_NAMES = (
    "jan ene",
    "feb fév fev",
    "mar mär mrt maa",
    "apr avr abr",
    "may mai mei",
    "jun juin",
    "jul juil",
    "aug aoû aou ago",
    "sep",
    "oct okt",
    "nov",
    "dec déc dez dic",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z?)?", re.A)
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?\s?m\b\.?)?"
    r"\s*(z\b|(?:utc|gmt)?\s*[+-]\d\d?(?::?\d\d)?(?![\d-])|utc|gmt)?",
    re.A,
)
_USUAL_CLOCK = r" ([01]\d|2[0-3]):([0-5]\d):([0-5]\d)"
_USUAL = re.compile(r"(\d{1,4})[-/](\d\d?)[-/](\d{1,4})" + _USUAL_CLOCK, re.A)
_USUAL_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)" + _USUAL_CLOCK, re.A)
_RANGE = re.compile(r"\d\d?:\d\d-\d\d?:", re.A)  # 05:06-05:30, which only ISO 8601 means as a zone
_COMPACT = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[t_ -]?(\d\d)\.?(\d\d)(?:\.?(\d\d))?(z|[+-]\d{4})?", re.A)
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?", re.A)
_COUNT = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?", re.A | re.I)
_STEPS_S = {"day": 86_400, "hour": 3600, "hr": 3600, "minute": 60, "min": 60, "second": 1, "sec": 1, "": 1}
_FIRST_GREGORIAN_YEAR = 1583  # a count from before it depends on the calendar
_FILLER = re.compile(
    r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b|(?<=\d)(?:st|nd|rd|th|t)\b|\b(?:at|of|de)\b"
)
_SPREADSHEET_DAY_0 = datetime(1899, 12, 30, tzinfo=UTC)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_SHORT_YEAR = 1960  # of those written in two digits; XBTs began in that decade
FIRST_YEAR, LAST_YEAR = 1770, 2100  # the oldest casts in the archives are from Cook's voyages


class _Spelled(NamedTuple):
    parts: tuple[str, ...]  # of the date, as written
    order: DateOrder | None  # if the spelling shows it
    since_midnight: timedelta
    offset: timedelta | None


def check_year(year: int) -> None:
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise DataError(f"a date in the year {year}: expected {FIRST_YEAR} to {LAST_YEAR}")


def year_of(time: np.datetime64) -> int:
    return int(time.astype("datetime64[Y]").astype(np.int64)) + 1970


def order_shown(date: str) -> DateOrder | None:
    """The order of a date in figures, such as 14/03/2019, that exists in only one."""
    parts = tuple(re.findall(r"[0-9]+", date))
    if len(parts) != 3 or len(parts[0]) > 2:
        return None
    orders: tuple[DateOrder, ...] = ("dmy", "mdy")
    fitting = [order for order in orders if _existing_day(parts, order)]
    return fitting[0] if len(fitting) == 1 else None


def parse(date: str, clock: str, *, day_first: bool, certain: bool = False) -> datetime:
    """One time, to the second. `day_first` is the format's own order, for a date that does not show one.

    If that order is `certain`, a date that exists only in the other is refused.
    """
    if certain and (shown := order_shown(date)) == ("mdy" if day_first else "dmy"):
        first, other = ("month", "day") if day_first else ("day", "month")
        raise DataError(
            f"date {date.strip()[:40]!r} has its {first} first, and dates are being read with the {other} "
            f"first: give date_order= {shown}"
        )
    with_colons = clock.strip().lower()
    if "." in with_colons:
        with_colons = re.sub(r"[:.]", ":", with_colons, count=2)
    try:
        if not _CLOCK.fullmatch(with_colons) or ("-" in clock and _RANGE.match(clock.strip())):
            raise ValueError
        spelled = _spell(f"{date} {with_colons}")
        orders: list[DateOrder] = ["dmy", "mdy"] if day_first else ["mdy", "dmy"]
        if spelled.order and not (spelled.parts[1].isdigit() and spelled.order == "dmy"):
            orders = [spelled.order]
        day = _existing_day(spelled.parts, orders[0]) or _day(spelled.parts, orders[-1])
        time = day + spelled.since_midnight
        if spelled.offset:
            time -= spelled.offset
    except (ValueError, OverflowError):
        example = "31/01/2026" if day_first else "01/31/2026"
        raise DataError(
            f"time {f'{date} {clock}'.strip()[:40]!r}: expected one like {example} 23:59"
        ) from None
    # Dots are for writing the day first.
    if (
        "." in date
        and not (day_first or certain)
        and _existing_day(spelled.parts, orders[-1]) not in (None, day)
    ):
        raise DataError(
            f"date {date.strip()!r} could have its day or its month first: write it as YYYY-MM-DD"
        )
    return time.replace(microsecond=0) if time.microsecond else time


def parse_offset(text: str) -> timedelta | None:
    """From `Z`, `UTC`, `+02:00` or `GMT-5`."""
    match = re.fullmatch(r"(?:z|utc|gmt)?\s*(?:([+-])(\d\d?)(?::?([0-5]\d))?)?", text.strip().lower())
    if not match or not text.strip() or int(match[2] or 0) > 14:
        return None
    return timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0)) * (-1 if match[1] == "-" else 1)


def read_times(cells: Sequence[str], order: DateOrder | None, zone: tzinfo, fault: Fault) -> Times:
    """`zone` is that of the times which state none."""
    if zone is UTC and all(map(_ISO.fullmatch, cells)):
        try:
            return np.array([cell.removesuffix("Z") for cell in cells], dtype="datetime64[ms]")
        except ValueError:
            pass  # the long way names the line
    spelled = []
    for row, cell in enumerate(cells):
        try:
            spelled.append(_spell(cell))
        except (ValueError, OverflowError):
            raise fault(row, _not_a_time(cell)) from None
    order = order or _find_order(spelled, cells, fault)
    times_ms: list[int] = []
    for row, each in enumerate(spelled):
        try:
            naive = _day(each.parts, each.order or order) + each.since_midnight
            time = (naive - each.offset) if each.offset is not None else naive.replace(tzinfo=zone)
            # The hour that a clock repeats in autumn is told apart by the order of the rows.
            if times_ms and round(time.timestamp() * 1000) <= times_ms[-1] < time.timestamp() * 1000 + 3.6e6:
                time = time.replace(fold=1)
            times_ms.append(round(time.timestamp() * 1000))
        except (ValueError, OverflowError):
            raise fault(row, _not_a_time(cells[row])) from None
    return np.array(times_ms, dtype="datetime64[ms]")


def is_time(cell: str) -> bool:
    """Has it the form of one? The day may still not exist."""
    try:
        _spell(cell)
    except (ValueError, OverflowError):
        return False
    return True


def from_counts(cells: list[str], unit: str, epoch: str) -> list[str]:
    """Numbers of `days since 1950-01-01` as dates. One that is none keeps its unit, and so is no time."""
    try:
        start: datetime = read_times([epoch], None, UTC, lambda _, cause: DataError(str(cause)))[0].item()
        step_s = _STEPS_S[unit.lower().removesuffix("s")]
    except (DataError, KeyError):
        start, step_s = datetime.min, 0  # noqa: DTZ901
    zone = "Z" if step_s and _spell(epoch).offset is not None else ""

    def spelled(cell: str) -> str:
        if not _COUNT.fullmatch(cell):
            return cell
        if start.year >= _FIRST_GREGORIAN_YEAR:
            with suppress(OverflowError):
                seconds = round(float(cell.replace(",", ".")) * step_s, 3 if step_s <= 1 else 0)
                text = (start + timedelta(seconds=seconds)).isoformat()
                return text.removesuffix("T00:00:00") if step_s == 86_400 and cell.isdigit() else text + zone
        return f"{cell} {unit} since {epoch}"

    return list(map(spelled, cells))


def spreadsheet_day(cell: str) -> str:
    """The date that a spreadsheet's whole number of days stands for. Any other cell is unchanged."""
    return "-".join(_from_count(cell).parts) if re.fullmatch(r"[2-7][0-9]{4}", cell) else cell


def _not_a_time(cell: str) -> str:
    return f"time {cell[:40]!r}: expected a date and a time, such as 2026-01-31 23:59"


def _spell(cell: str) -> _Spelled:
    if usual := _USUAL.fullmatch(cell) or _USUAL_COMPACT.fullmatch(cell):  # in a tenth of the time
        seconds = int(usual[4]) * 3600 + int(usual[5]) * 60 + int(usual[6])
        return _Spelled(
            usual.groups()[:3], "ymd" if len(usual[1]) == 4 else None, timedelta(0, seconds), None
        )
    text = " ".join(cell.lower().replace("−", "-").lstrip("'").split())
    if (compact := _COMPACT.fullmatch(text)) and (len(text) != 13 or not text.isdigit()):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")[:6]) + (compact[7] or "")
    elif _NUMBER.fullmatch(text) and not (len(text) == 8 and text.isdigit()):
        return _from_count(text.replace(",", "."))
    since_midnight, offset = timedelta(), None
    if clock := _CLOCK.search(text):
        hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
        if clock[4]:
            hour = hour % 12 + 12 * (clock[4] == "p") if hour <= 12 or clock[4] == "p" else 99
        since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
        offset = parse_offset(clock[5]) if clock[5] else None
        if minute > 59 or second >= 61 or since_midnight > timedelta(days=1) or (clock[5] and offset is None):
            raise ValueError
        if offset and abs(offset).seconds // 60 % 60 not in (0, 30, 45):
            raise ValueError
        if _RANGE.match(text, clock.start()) and not _ISO.match(text.upper()):
            raise ValueError
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", re.sub("[年月日]", " ", _FILLER.sub(" ", text)))
    parts = tuple(re.findall(r"[0-9]+|[^\W\d_]+", text))
    if len(parts) != 3:
        raise ValueError
    order: DateOrder | None = None
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    elif text.count(".") >= 2:
        order = "dmy" if int(parts[1]) <= 12 else None
    return _Spelled(parts, order, since_midnight, offset)


def _from_count(text: str) -> _Spelled:
    """A spreadsheet's days, or Unix seconds or milliseconds: their sizes do not overlap."""
    number, offset = float(text), None
    if 20_000 <= number < 80_000:
        time = _SPREADSHEET_DAY_0 + timedelta(seconds=round(number * 86_400))
    elif len(text) == 10 and re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])", text):
        time = datetime.strptime(text + "Z", "%Y%m%d%H%z")
    elif 1e8 <= number < 5e9 or 1e11 <= number < 5e12:
        time, offset = _EPOCH + timedelta(seconds=number if number < 5e9 else number / 1000), timedelta()
    else:
        raise ValueError
    midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
    return _Spelled(tuple(f"{time:%Y %m %d}".split()), "ymd", time - midnight, offset)


def _day(parts: tuple[str, ...], order: DateOrder) -> datetime:
    year, month, day = parts[order.index("y")], parts[order.index("m")], parts[order.index("d")]
    if len(year) not in (2, 4) or len(day) > 2 or (month.isdigit() and len(month) > 2):
        raise ValueError
    number = int(year) if len(year) == 4 else _FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100
    named = _MONTHS.get(month[:4]) or _MONTHS.get(month[:3])
    return datetime(number, named or int(month), int(day), tzinfo=UTC)


def _existing_day(parts: tuple[str, ...], order: DateOrder) -> datetime | None:
    try:
        return _day(parts, order)
    except ValueError:
        return None


def _find_order(spelled: list[_Spelled], cells: Sequence[str], fault: Fault) -> DateOrder:
    """The one order in which every date exists."""
    rows = {each.parts: row for row, each in reversed(list(enumerate(spelled))) if each.order is None}
    days: dict[DateOrder, dict[int, datetime]] = {"dmy": {}, "mdy": {}}
    for order, found in days.items():
        for parts, row in rows.items():
            if day := _existing_day(parts, order):
                found[row] = day
    if len(days["dmy"]) != len(days["mdy"]) or len(days["dmy"]) < len(rows):
        return max(days, key=lambda order: len(days[order]))  # a date that fits neither is named later
    for row, day in sorted(days["dmy"].items()):
        if day != (other := days["mdy"][row]):
            cause = f"could be {day.day} {day:%B} or {other.day} {other:%B}: give date_order= dmy or mdy"
            raise fault(row, f"{cells[row]!r} {cause}")
    return "dmy"
