"""A tape for a person to read: each record, what it states, and the rules that it breaks."""

import textwrap
from collections import deque
from collections.abc import Iterator

from xbtcodecs import tape
from xbtcodecs.errors import DataError
from xbtcodecs.files.ctd78 import fields, framing, records, rules, scans, stations
from xbtcodecs.files.ctd78.records import Keyword
from xbtcodecs.files.ctd78.stations import NumberedRecord

_INDENT = " " * 20
_WIDTH = 110


def lines(data: bytes) -> Iterator[str | DataError]:
    items = list(stations.read_entries(data))
    breaches = deque(rules.breaches(items, has_marks=framing.is_image(data)))
    yield f"{'record':>6} {'byte':>10}  content"
    for item in items:
        if isinstance(item, tape.FileMarks):
            yield f"{'':6} {item.offset:10}  " + (
                "file mark" if item.marks == 1 else f"{item.marks} file marks"
            )
        elif isinstance(item, NumberedRecord):
            yield from record_lines(item)
        while breaches and breaches[0].offset <= item.offset:
            yield DataError(str(breaches.popleft()))
    if not any(
        isinstance(item, NumberedRecord) and item.keyword in records.STATION_HEADERS for item in items
    ):
        yield DataError("a CTD-78 tape with no stations")


def record_lines(entry: NumberedRecord) -> Iterator[str]:
    start = f"{entry.number:6} {entry.offset:10}  {records.record_name(entry.keyword)}"
    keyword = records.current_keyword(entry.keyword)
    if keyword == Keyword.COMMENT:
        yield f"{start}: {records.COMMENT.unpack(entry.data)['comment']}"
    elif keyword in records.LABELS:
        stated = fields.describe(records.LABELS[keyword], entry.data)
        # A no-break space keeps each name on the line of its value.
        text = "; ".join(
            f"{name} {value}".replace("_", " ").replace(" ", "\xa0") for name, value in stated.items()
        )
        wrapped = textwrap.wrap(
            text,
            _WIDTH,
            initial_indent=f"{start}: ",
            subsequent_indent=_INDENT,
            break_long_words=False,
            break_on_hyphens=False,
        )
        yield from (line.replace("\xa0", " ") for line in wrapped or [start])
    elif keyword > 0 or keyword == Keyword.WATER_SAMPLES:
        yield f"{start}: {_data(entry)}"
    elif keyword > Keyword.COMMENT:
        yield start
        yield from _variables(entry)
    else:
        yield f"{start}: {len(entry.data)} bytes"


def _data(entry: NumberedRecord) -> str:
    control = records.DATA.unpack(entry.data)
    parts = [f"{control['scans']} scans"]
    if entry.keyword > 0:
        stated = records.DATA.stated(control)
        parts += [f"time {stated['time']:04}"] if "time" in stated else []
        names = ("timer_units", "record_tag", "errors")
        parts += [f"{name.replace('_', ' ')} {stated[name]}" for name in names if name in stated]
    return "; ".join(parts)


def _variables(entry: NumberedRecord) -> Iterator[str]:
    try:
        variables = scans.read_scale_factors(entry.data)
    except DataError:
        return  # the breach follows
    for variable in variables:
        line = f"{_INDENT}{variable.identifier:2} {variable.name:8} {variable.units:10}"
        if not variable.holds_bits:
            line += (
                f" {variable.bits_resolution:2} bits; slope {variable.slope:.7g}; bias {variable.bias:.7g}"
            )
        if variable.sign_word:
            line += f"; sign in word {variable.sign_word}"
        if variable.low_bits_word:
            line += f"; low bits in word {variable.low_bits_word}"
        yield line.rstrip()
