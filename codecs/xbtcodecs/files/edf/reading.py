"""Sippican's MK21 export, EDF, in both layouts, and Turo's imitation of the older one.

The older layout has a line of headings, and the newer a list of `FieldN`. Numeric columns that Profile has
no field for, and the header's other lines, are kept.
"""

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np

from xbtcodecs import details
from xbtcodecs.arrays import Floats, extremes
from xbtcodecs.errors import DataError
from xbtcodecs.files import probe_names, table
from xbtcodecs.files.hints import Hints
from xbtcodecs.notation import angles, dates, delimited, text, titles, units
from xbtcodecs.notation.numerals import whole_number
from xbtcodecs.probes import FallRate
from xbtcodecs.profile import Profile

PREFIX = "edf:"
PROBE_CODE, RECORDER_CODE = "WMO Probe Code", "WMO Recorder Code"  # ours, among the launch information
SALINITY = "Salinity"  # that which the sound speeds assume
# Ours, and then what an operator may have called the same line.
DETAIL_LABELS = {
    "imo_number": ("IMO Number", "IMO"),
    "sot_id": ("SOT-ID", "SOT ID"),
    "agency_code": ("Agency Code",),
    "transect": ("Transect Number", "Transect"),
    "launcher_code": ("Launcher Code",),
    "launch_height_m": ("Launch Height (m)", "Launch Height", "Drop Height"),
    "software": ("Software",),
    "probe_batch_date": ("Probe Batch Date", "Batch Date", "Manufacture Date"),
}
# WMO table 1770, by name and first coefficient. The coefficient decides: operators leave the wrong name.
XCTDS = {
    741: ("XCTD-1", 3.42543),
    742: ("XCTD-2", 3.43898),
    744: ("XCTD-3", 5.07598),
    745: ("XCTD-4", 3.68081),
}

_START = re.compile(r'\n"?// *(?:This is a )?MK\d\d EXPORT', re.I)
_DATE = re.compile(r'^"?date of launch\W*(\d+\W\d+\W\d+)', re.M)
_OWN_ORDER = re.compile(rf'^"?(?:raw data filename.*\.nc\W*$|{RECORDER_CODE.lower()})', re.M)
_ASSUMED_SALINITY = re.compile(r"assumed salinity: *([0-9.]+ ppt)", re.I)
_HEADING_LINE = re.compile(r'"?(depth|time|temperature) *\(', re.I)
_RECORDERS = {"mk12": 5, "mk21": 6}
_FIELD = re.compile(r"field ?\d+", re.I)
_FIELD_KEY = "FieldN"  # for any of them. Other keys are in lower case
_COEFFICIENTS = tuple(f"depth coeff. {number}" for number in range(1, 5))
_DETAIL_OF = {label.lower(): name for name, labels in DETAIL_LABELS.items() for label in labels}
_WATER_DEPTH = re.compile(r"([0-9]{1,5}(?:[.,][0-9]{0,2})?) *(m|met[er]+s|ft|feet)?", re.I)
_HEXADECIMAL = ("frame", "status")
_ABSENT = ("", "na", "n/a", "none", "unknown")
_ENGLISH_UNITS = {"depth_m": "ft", "temperature_c": "F"}
_ZERO_F = units.to_celsius(np.zeros(1), "F")[0]
_FASTEST_M_S = 12  # a larger coefficient is in feet


def recognise(data: bytes) -> bool:
    start = text.head(data)
    is_marked = _START.search("\n" + start) or ("\ndate of launch" in start and "\nprobe type" in start)
    return bool(is_marked) and "\0" not in start


def read(data: bytes, hints: Hints) -> Iterator[Profile | DataError]:
    content = text.decode(data)
    # A file starts with a comment, so the samples below the last one need not be searched.
    records = list(text.split_joined(content, _START, content.find("\n", content.rfind("/")) + 1 or None))
    if len(records) > 1:
        hints = settled(hints, set().union(*(orders_shown(record[:4096].lower()) for record, _ in records)))
    for record, first_line in records:
        try:
            yield _read_drop(record, first_line, hints)
        except DataError as error:
            yield error


def orders_shown(start: str) -> set[dates.DateOrder]:
    """The order that a file's date must have, from its start in lower case. Turo's and ours tell nothing."""
    date = _DATE.search(start)
    order = date and dates.order_shown(date[1])
    return {order} if order and not _OWN_ORDER.search(start) else set()


def settled(hints: Hints, shown: set[dates.DateOrder]) -> Hints:
    """Sippican's software follows its computer's settings, so files that come together have one order."""
    if hints.date_order or hints.strict_dates:
        return hints
    if shown == {"dmy"}:
        hints.note("an EDF date has the day first, so all are read that way; date_order= says otherwise")
        return dataclasses.replace(hints, date_order="dmy")
    return dataclasses.replace(hints, strict_dates=True) if "mdy" in shown else hints


@dataclass
class _Header:
    entries: dict[str, tuple[str, str]] = field(default_factory=dict)  # by key in lower case: key, value
    memo: list[str] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    fields: list[str] = field(default_factory=list)  # the newer layout's list of headings
    length: int = 0
    recorder_code: int | None = None

    def take(self, *keys: str) -> str:
        """The first value stated under these keys, which are then no longer among the entries."""
        first = ""
        for key in keys:
            if key in self.entries and (value := self.entries.pop(key)[1]).lower() not in _ABSENT:
                first = first or value
        return first

    def peek(self, key: str) -> str:
        return self.entries.get(key, ("", ""))[1]


def _read_header(lines: list[str]) -> _Header:
    header, in_memo = _Header(), False
    for length, padded in enumerate(lines, start=1):
        if padded == "//":
            continue
        line = titles.unpadded(padded)
        if line.startswith("//"):
            if (section := line.strip("/ ").lower()) == "data":
                if not _HEADING_LINE.match("".join(lines[length : length + 1])):
                    header.length = length
                    return header
            elif "salinity" in section and (salinity := _ASSUMED_SALINITY.search(line)):
                header.entries.setdefault(SALINITY.lower(), (SALINITY, salinity[1]))
            if "export data file" in section:
                header.recorder_code = next(
                    (code for name, code in _RECORDERS.items() if name in section), None
                )
            in_memo = "memo" in section if section else in_memo
        elif in_memo:
            if line:
                header.memo.append(text.from_inert(line[1:] if line.startswith("'//") else line))
        elif ":" in line:
            words, _, value = line.partition(":")
            (key, label), value = _label(words), text.from_inert(value.lstrip(":").strip(" \t;,"))
            if key == _FIELD_KEY:
                header.fields.append(value)
            elif key is not None and key not in header.entries:
                header.entries[key] = label, value
        elif header.fields and re.match(r"[-\d.]+[\s,;]+[-\d.]", line):
            header.length = length - 1
            return header
        elif _HEADING_LINE.match(line):
            header.headings, header.length = list(_headings(line)), length
            return header
    raise DataError("cut short: the EDF header has no end, and there are no samples")


@lru_cache(maxsize=256)  # a voyage's files have the same labels and headings
def _label(words: str) -> tuple[str | None, str]:
    """The key of an entry, or None for a count that is not kept; and its label as written."""
    label = text.from_inert(words.strip())
    if _FIELD.fullmatch(label):
        return _FIELD_KEY, label
    return None if label.lower().startswith("num ") else " ".join(label.lower().split()), label


@lru_cache(maxsize=16)
def _headings(line: str) -> tuple[str, ...]:
    return tuple(heading.strip('" ') for heading in re.split(r"\s+-\s+|[\t;,]", line))


def _read_drop(record: str, first_line: int, hints: Hints) -> Profile:
    lines = text.split_lines(record)
    header = _read_header(lines)
    if header.fields and header.headings:
        listed, headed = (
            [table.classify(each)[0] for each in names] for names in (header.fields, header.headings)
        )
        if listed != headed:
            hints.note("the list of fields disagrees with the headings above the samples, which are followed")
    header.headings = header.headings or header.fields
    name = header.take("probe type")
    kinds = [table.classify(heading)[0] for heading in header.headings]
    if "temperature_c" not in kinds or "depth_m" not in kinds:
        lacking = "depth" if "temperature_c" in kinds else "temperature"
        raise DataError(
            f"no {lacking}: this {name[:20] or 'EDF'} file has {', '.join(header.headings)[:120]}"
        )
    others = {
        PREFIX + heading: column
        for column, heading in enumerate(header.headings)
        if not kinds[column] and heading.lower() not in _HEXADECIMAL
    }
    is_english = header.take("units", "display units").lower() == "english"
    rows = delimited.Table(header.headings, lines[header.length :], first_line + header.length)
    if not rows.is_cut():  # a recorder may still be writing it
        rows.note = hints.note
    samples = _without_fill(table.samples(rows, _ENGLISH_UNITS if is_english else {}, others))
    fall_rate = _fall_rate(header)
    code = whole_number(header.take(PROBE_CODE.lower())) or _probe_code(name, fall_rate, samples["depth_m"])
    is_turos = header.peek("raw data filename").lower().endswith(".nc")
    # In AMVERSEAS's export that line has the recorder's serial.
    serial = "" if "amverseas export" in lines[0].lower() else header.take("serial #", "serial number")
    fields: dict[str, Any] = {
        "time": _time(header, hints, is_turos=is_turos),
        "latitude": angles.parse_optional(header.take("latitude"), "latitude"),
        "longitude": angles.parse_optional(header.take("longitude"), "longitude"),
        "drop_number": whole_number(header.take("sequence #", "sequence number")),
        "probe_serial": serial if serial.strip("0") else None,
        "call_sign": header.take("call sign", "callsign") or None,
        "ship_name": header.take("ship", "ship name", "vessel") or None,
        "voyage": header.take("cruise", "voyage") or None,
        "line": header.take("line") or None,
        "water_depth_m": _water_depth_m(header, is_english),
        "recorder_code": _recorder_code(header, is_turos),
        **_details(header, is_english),
    }
    attributes = {PREFIX + key: value for key, value in header.entries.values() if value}
    if name and name != (probe_names.full_name(code) or "").removeprefix("TSK "):
        attributes[PREFIX + "Probe Type"] = name
    comment = "\n".join(header.memo) or None
    return Profile(
        **samples, **fields, probe_code=code, fall_rate=fall_rate, comment=comment, attributes=attributes
    )


def _details(header: _Header, is_english: bool) -> dict[str, Any]:
    """Operators type these lines freely, so what is not plainly a detail stays an attribute."""
    found = {}
    for key, name in _DETAIL_OF.items():
        if key in header.entries:
            words = header.peek(key)
            may_be_feet = name == "launch_height_m" and is_english and "m" not in key + words.lower()
            if name not in found and not may_be_feet and (value := details.parse(name, words)) is not None:
                found[name] = value
                header.take(key)
    return found


def _without_fill(samples: dict[str, Any]) -> dict[str, Any]:
    """Noise reduction writes a rejected sample as zeros, and what is unknown is −99."""
    columns = samples["columns"]
    for key, values in columns.items():
        if extremes(values)[0] > 0:
            continue
        if "sound" in key.lower() or "conductivity" in key.lower():
            rejected = (values == 0) & (
                (samples["temperature_c"] == 0) | (samples["temperature_c"] == _ZERO_F)
            )
            samples["temperature_c"] = np.where(rejected, np.nan, samples["temperature_c"])
            values = np.where(rejected, np.nan, values)
        columns[key] = np.where(values == -99, np.nan, values)
    for name in samples.keys() & {"elapsed_s", "resistance_ohm"}:
        samples[name] = np.where(samples[name] == -99, np.nan, samples[name])
    return samples


def _time(header: _Header, hints: Hints, *, is_turos: bool) -> datetime | None:
    date, clock = header.take("date of launch"), header.take("time of launch")
    if not date:
        return None
    if RECORDER_CODE.lower() in header.entries:  # ours always has the month first
        return dates.parse(date, clock, day_first=False)
    if is_turos:
        return dates.parse(date, clock, day_first=True)
    if hints.date_order == "ymd":
        date = re.sub(r"^(?=\d\d\W)", "19" if date[:2] >= "60" else "20", date)
    if hints.date_order is None and "." in date:  # dots are for the day first, so the month cannot be assumed
        return dates.parse(date, clock, day_first=False)
    certain = hints.strict_dates or hints.date_order is not None
    return dates.parse(date, clock, day_first=hints.date_order == "dmy", certain=certain)


def _recorder_code(header: _Header, is_turos: bool) -> int | None:
    """Turo's export does not say which of its recorders made it."""
    if RECORDER_CODE.lower() in header.entries:
        return whole_number(header.take(RECORDER_CODE.lower()))
    return None if is_turos else header.recorder_code


def _fall_rate(header: _Header) -> FallRate | None:
    if header.entries.keys().isdisjoint(_COEFFICIENTS):
        return None
    try:
        offset, a, b, cubic = (
            float(header.peek(key).replace(",", ".").replace("−", "-") or 0) for key in _COEFFICIENTS
        )
    except ValueError:
        return None
    if offset or cubic or not (0 < a < 100 and abs(b) < 1):
        return None  # the coefficients stay among the attributes
    header.take(*_COEFFICIENTS)
    scale = units.FOOT_M if a > _FASTEST_M_S else 1
    return FallRate(a * scale, 0 - b * scale, first_sample_s=0.0)


def _probe_code(name: str, fall_rate: FallRate | None, depth_m: Floats) -> int | None:
    if "xctd" in name.lower():
        return next(
            (code for code, (_, a) in XCTDS.items() if fall_rate and abs(a - fall_rate.a) < 1e-3), None
        )
    return probe_names.find_code(name, fall_rate=fall_rate, depth_m=depth_m)


def _water_depth_m(header: _Header, is_english: bool) -> float | None:
    """Operators type these fields freely, so what is not plainly a depth stays an attribute."""
    for key in ("water depth", "ocean depth", "bottom depth", "depth"):
        match = key in header.entries and _WATER_DEPTH.fullmatch(header.peek(key))
        if match and (match[2] or not is_english) and (depth := float(match[1].replace(",", "."))):
            header.take(key)
            return float(units.to_metres(depth, "ft" if (match[2] or "m")[0] in "fF" else "m"))
    return None
