"""The rules of the report that a tape can break and still be read. `stations` finds what costs data."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from xbtcodecs import tape
from xbtcodecs.errors import DataError
from xbtcodecs.files.ctd78 import fields, records, stations
from xbtcodecs.files.ctd78.records import HISTORIC, UNKNOWN, Keyword, Values
from xbtcodecs.files.ctd78.scans import Table
from xbtcodecs.files.ctd78.stations import Breach, Item, NumberedRecord, Station

# The order of a station's records. Every CTD data record ranks after these.
_RANKS: dict[int, int] = {
    Keyword.WATER_SAMPLE_SCALE_FACTORS: 1,
    Keyword.WATER_SAMPLES: 2,
    Keyword.RAW_SCALE_FACTORS: 3,
    Keyword.DERIVED_SCALE_FACTORS: 3,
}
_DATA_RANK = 4
_DECODERS: dict[str, Callable[[Any], object]] = {
    **dict.fromkeys(("date", "date_created", "edit_date", "end_date"), fields.decode_date),
    **dict.fromkeys(("time", "end_time"), fields.decode_clock),
    **{
        name: partial(fields.decode_angle, name=name)
        for name in ("latitude", "longitude", "end_latitude", "end_longitude")
    },
    "julian_day": fields.decode_julian_day,
}
_IDENTITY = ("ship_code", "cruise_number", "station_number", "cast_number", "data_version")


def breaches(items: Sequence[Item], *, has_marks: bool) -> list[Breach]:
    """Damage and broken rules alike, in the order of the tape."""
    found = list(_structure(items, has_marks))
    for entry in items:
        if isinstance(entry, NumberedRecord) and entry.keyword in records.LABELS:
            found += (entry.breach(message) for message in _label(entry))
    seen: dict[tuple[Any, ...], int] = {}
    for station in stations.assemble(items):
        if isinstance(station, Breach):
            found.append(station)
            continue
        first = station.entries[0]
        if (
            earlier := seen.setdefault(tuple(map(station.header.get, _IDENTITY)), first.number)
        ) < first.number:
            found.append(
                first.breach(f"the same ship, cruise, station, cast and version as record {earlier}")
            )
        found += (first.breach(message) for message in _header_against_data(station))
        found += [*station.damage, *_order(station), *_scale_factors(station), *_data_records(station)]
    return sorted(found)


def _structure(items: Sequence[Item], has_marks: bool) -> Iterator[Breach]:
    """The tape header's file, a file for each station, and a double mark. Bare records have no marks."""
    entries = [item for item in items if isinstance(item, NumberedRecord)]
    if not entries:
        return
    if entries[0].keyword != Keyword.TAPE_HEADER and entries[0].number == 1:
        yield entries[0].breach("the tape does not start with a tape header")
    previous: NumberedRecord | None = None
    marks, in_station, after_header = 0, False, False
    for item in items:
        if isinstance(item, tape.FileMarks):
            marks, in_station = marks + item.marks, False
            continue
        if isinstance(item, Breach):
            previous = None  # whatever was lost may have been in order
            in_station = True
            continue
        starts = item.keyword in records.STATION_HEADERS
        if previous and marks > 1:
            yield item.breach("a record after the double file mark that ends a tape")
        if starts and previous and has_marks and not marks:
            yield item.breach("no file mark before this station")
        if item.keyword == Keyword.TAPE_HEADER and after_header:
            yield item.breach("a tape header that is not the first record")
        # Stray data is damage, and reported as that.
        is_label = len(item.data) == records.LABEL_BYTES
        if (
            is_label
            and not (starts or in_station)
            and records.current_keyword(item.keyword) != Keyword.TAPE_HEADER
        ):
            yield item.breach(f"{records.record_name(item.keyword)} outside a station file")
        in_station = (in_station or starts) and item.keyword != Keyword.FILE_TRAILER
        previous, marks, after_header = item, 0, True
    if has_marks and previous and marks < 2:
        yield previous.breach("the tape does not end with a double file mark")


def _label(entry: NumberedRecord) -> Iterator[str]:
    words = records.LABELS[entry.keyword]
    values = words.unpack(entry.data)
    for name, value in values.items():
        try:
            if name in _DECODERS:
                _DECODERS[name](value)
        except DataError as error:
            label = name.replace("_", " ")
            yield str(error) if str(error).lower().startswith(label) else f"{label}: {error}"
    if used := words.unused_in_use(entry.data):
        yield f"word {used[0]} is unused in version 1, and should be zero"
    if any(not 32 <= code & 0x7F < 127 for code in entry.data[-records.COMMENT_CHARACTERS :]):
        yield "the comment is not ASCII padded with blanks"
    if values.get("format_version", 1) < 1:
        yield f"format version {values['format_version']}: expected a positive number"
    if values.get("aborted", 0) not in (0, 1):
        yield f"abort flag {values['aborted']}: expected 0 or 1"


def _header_against_data(station: Station) -> Iterator[str]:
    header = station.header
    try:
        julian, day = fields.decode_julian_day(header["julian_day"]), station.day()
    except DataError:
        julian = day = None  # reported with the label
    if julian and julian != day:
        yield f"the Julian day is {julian}, but the date is {day}"
    if station.ctd and (width := len(station.ctd.variables)) != header["words_per_scan"]:
        yield f"{header['words_per_scan']} words a scan, but the scale factors describe {width}"
    bottles = station.water_samples
    if bottles and not station.damage and header["water_samples"] not in (0, len(bottles.scans)):
        yield f"{header['water_samples']} water samples, but the file holds {len(bottles.scans)}"


def _order(station: Station) -> Iterator[Breach]:
    latest, latest_rank = station.entries[0], 0
    for entry in station.entries:
        rank = _DATA_RANK if entry.keyword > 0 else _RANKS.get(entry.keyword)
        if rank is not None and rank >= latest_rank:
            latest, latest_rank = entry, rank
        elif rank is not None or (entry.keyword <= HISTORIC and latest_rank == _DATA_RANK):
            names = records.record_name(entry.keyword), records.record_name(latest.keyword)
            yield entry.breach("{} must come before {}".format(*names))


def _scale_factors(station: Station) -> Iterator[Breach]:
    for table, keywords in (
        (station.ctd, records.CTD_SCALE_FACTORS),
        (station.water_samples, (Keyword.WATER_SAMPLE_SCALE_FACTORS,)),
    ):
        if table:
            entry = next(entry for entry in station.entries if entry.keyword in keywords)
            yield from (entry.breach(message) for message in _descriptors(table))


def _descriptors(table: Table) -> Iterator[str]:
    for variable in table.variables:
        name, mask = variable.name or variable.identifier, variable.low_bits_mask
        if not -16 <= variable.bits_resolution <= 24:
            yield f"{name} has {variable.bits_resolution} bits: the most is 23 and a sign"
        if variable.low_bits_word and (mask + (mask & -mask)) & mask:
            yield f"{name} has low bits under octal {mask:o}, which are not consecutive"
        if variable.bits_resolution > 0 and not variable.slope and not variable.holds_bits:
            yield f"{name} has no slope: it is read as 1"
        try:
            fields.decode_date(variable.calibration_date)
        except DataError as error:
            yield f"{name}'s calibration: {error}"


def _data_records(station: Station) -> Iterator[Breach]:
    damaged = {breach.record for breach in station.damage}
    for entry in station.entries:
        table = station.ctd if entry.keyword > 0 else station.water_samples
        if (
            not table
            or entry.number in damaged
            or not (entry.keyword > 0 or entry.keyword == Keyword.WATER_SAMPLES)
        ):
            continue
        control = records.DATA.unpack(entry.data)
        padding = np.frombuffer(entry.data, ">u2")[8 + control["scans"] * len(table.variables) :]
        if (padding != records.MISSING).any():
            yield entry.breach(f"what follows its {control['scans']} scans is not padding, and is not read")
        if entry.keyword > 0:
            yield from (entry.breach(message) for message in _control_words(control, station.header))


def _control_words(control: Values, header: Values) -> Iterator[str]:
    if control["station_number"] != header["station_number"]:
        yield f"data of station {control['station_number']} in the file of station {header['station_number']}"
    try:
        fields.decode_clock(control["time"])
    except DataError as error:
        yield str(error)
    units, rate = control["timer_units"], header["timer_units_per_100_s"]
    if units != UNKNOWN and rate > 0 and not 0 <= 100 * units <= 60 * rate:
        yield f"{units} timer units at {rate / 100:g} a second: expected less than a minute"
