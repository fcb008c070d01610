"""The `.XBT` and `.CTD` files of Tsurumi-Seiki's (TSK's) converters: a line of 13 fields, then the samples.

TSK publishes no layout, so this one is from real files. Every line ends with a comma.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from xbtcodecs.errors import DataError
from xbtcodecs.files import table
from xbtcodecs.files.hints import Hints
from xbtcodecs.notation import angles, dates, delimited, text
from xbtcodecs.notation.numerals import whole_number
from xbtcodecs.profile import Profile

PREFIX = "tsk:"

# A header is the one line with a date and a time after two fields.
_START = re.compile(
    r'\n(?![ "]*[0-9]{1,4}[.,][0-9]{2}\D)[^\n]{0,30}[,;\t][ "]*[0-9]{8}[ "]*[,;\t][ "]*[0-9]{1,6}[ "]*[,;\t]'
)
_HEADINGS = (
    "Depth (m)",
    "Temperature (°C)",
    "Conductivity (mS/cm)",
    "Salinity (ppt)",
    "Sound Velocity (m/s)",
    "Density (kg/m³)",
)


class _Header(NamedTuple):
    serial: str
    number: str
    date: str  # yyyymmdd
    clock: str  # hhmmss
    latitude: str  # 35-12.3456N
    longitude: str
    probe: str  # T07, CT1
    samples: str
    spacing: str  # 1m, or ALL for every sample
    comment: str
    codes: str  # BATHY's IIIXX: the probe, then the recorder


def recognise(data: bytes) -> bool:
    start = "\n" + text.head(data)[:512]
    match = _START.search(start)
    return match is not None and _header(start[match.start() + 1 :].partition("\n")[0]) is not None


def read(data: bytes, hints: Hints) -> Iterator[Profile | DataError]:
    return text.read_joined(data, _START, lambda record, line: _read_drop(record, line, hints))


def _header(line: str) -> _Header | None:
    cells = delimited.split(line, max(",;\t", key=line.count))
    if len(cells) < len(_Header._fields) or not (cells[7].isdigit() and re.fullmatch(r"\w{2,4}", cells[6])):
        return None
    return _Header(*cells[: len(_Header._fields)]) if re.fullmatch(r"(?i)all|[\d.]* ?m", cells[8]) else None


def _read_drop(record: str, first_line: int, hints: Hints) -> Profile:
    start = _START.search("\n" + record)
    above = record.count("\n", 0, start.start()) if start else 0
    line, *lines = record.split("\n")[above:]
    if (header := _header(line)) is None:
        raise DataError(f"line {first_line + above}: expected TSK's header, with a probe, a count and codes")
    separator = max(",;\t", key=line.count)
    # TSK writes no thousands separators, so a comma inside a cell is a spreadsheet's decimal mark.
    if separator != ",":
        lines = [each.replace(",", ".") for each in lines]
    elif '"' in record:
        lines = [re.sub(r'"( *-?[0-9]+),([0-9]+)"', r"\1.\2", each) for each in lines]
    first = next((each.rstrip() for each in lines if re.search(r"\d", each)), "")
    if first.endswith(separator) and lines[-1].strip() and not lines[-1].rstrip().endswith(separator):
        lines.pop()  # cut inside a number
    width = len(delimited.split(first.rstrip(separator + ' "'), separator))
    if width < 2:
        raise DataError("no rows of a depth and a temperature follow the header")
    known = width if width == len(_HEADINGS) else 2
    if width > known:
        hints.note(f"rows of {width} values, of which only the depth and the temperature are read")
    names = [*_HEADINGS[:known], *[""] * (width - known + first.endswith(separator))]
    rows = delimited.Table(names, lines, first_line + above + 1, separator, note=hints.note)
    samples = table.samples(
        rows, {}, {PREFIX + name: column for column, name in enumerate(names[2:known], 2)}
    )
    count, promised = len(samples["depth_m"]), whole_number(header.samples) or 0
    if count != promised:
        hints.note(f"the header promises {promised} samples, and {count} came")
    codes = re.fullmatch(r"([0-9]{3})([0-9]{2})", header.codes.zfill(5))
    return Profile(
        **samples,
        time=dates.parse(header.date, ":".join(re.findall("..", header.clock.zfill(6))), day_first=False),
        latitude=_angle(header.latitude, "latitude"),
        longitude=_angle(header.longitude, "longitude"),
        drop_number=whole_number(header.number) or None,
        probe_code=int(codes[1]) or None if codes else None,
        recorder_code=int(codes[2]) or None if codes else None,
        probe_serial=header.serial if header.serial.strip("0*") else None,
        comment=header.comment or None,
        partial=count < promised,
        attributes={PREFIX + "probe": header.probe, PREFIX + "spacing": header.spacing},
    )


def _angle(cell: str, axis: angles.Axis) -> float | None:
    """With no GPS the field is blank, or has only its punctuation."""
    if (not re.search("[1-9]", cell) and not re.search("[NSEW]", cell, re.I)) or not re.search(r"\d", cell):
        return None
    spaced = re.sub(r"(?<=\d)-(?=[\d ])", " ", cell)
    return angles.parse(re.sub(r"^([NSEW]?)(\d{2,3})(\d\d\.\d+ ?[NSEW]?)$", r"\1\2 \3", spaced), axis)
