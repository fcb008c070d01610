"""From records to stations. Damage costs only the scans that it touches, and is always reported."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs import tape
from xbtcodecs.errors import DataError
from xbtcodecs.files.ctd78 import fields, framing, records, scans
from xbtcodecs.files.ctd78.records import DATA_WORDS, HISTORIC, Keyword, Values
from xbtcodecs.files.ctd78.scans import Table, Variable

FORMAT_VERSION = 1


class NumberedRecord(NamedTuple):
    """A record and its place on the tape."""

    number: int
    offset: int
    keyword: int
    data: bytes
    read_error: bool

    def breach(self, message: str) -> "Breach":
        return Breach(self.number, self.offset, message)


class Breach(NamedTuple):
    """A broken rule, or damage."""

    record: int
    offset: int
    message: str

    def __str__(self) -> str:
        return f"record {self.record} at byte {self.offset}: {self.message}"


Item = NumberedRecord | tape.FileMarks | Breach


@dataclass
class Station:
    """One station file. `damage` is what cost data; `rules` finds the breaches that did not."""

    entries: list[NumberedRecord]
    header: Values
    tape_header: Values
    damage: list[Breach]
    trailer: Values | None = None
    comments: list[str] = field(default_factory=list)
    ctd: Table | None = None
    water_samples: Table | None = None
    # Words 1 to 8 of each sound CTD data record.
    control: NDArray[np.int16] = field(default_factory=lambda: np.zeros((0, 8), np.int16))

    @property
    def name(self) -> str:
        cast = f" cast {self.header['cast_number']}" if self.header["cast_number"] > 1 else ""
        return f"station {self.header['station_number']}{cast}"

    def day(self) -> date | None:
        """The calendar date, in the century of the Julian day."""
        try:
            julian = fields.decode_julian_day(self.header["julian_day"])
        except DataError:
            julian = None
        # A Julian day in another year is itself wrong, and no guide to the century.
        agrees = julian is not None and julian.year % 100 == self.header["date"][0]
        return fields.decode_date(self.header["date"], julian.year if julian and agrees else None) or julian

    def start(self) -> datetime | None:
        """The header gives the minute, and a first data record in that minute gives the seconds."""
        day, clock = self.day(), fields.decode_clock(self.header["time"])
        if day is None or clock is None:
            return None
        rate = self.header["timer_units_per_100_s"]
        if len(self.control) and rate > 0:
            number, minute, units = self.control[0, :3].tolist()
            if number == 1 and minute == self.header["time"] and 0 <= 100 * units < 60 * rate:
                clock += timedelta(seconds=100 * units / rate)
        try:
            return datetime(day.year, day.month, day.day, tzinfo=UTC) + clock
        except OverflowError:
            raise DataError(f"{day} at {self.header['time']}: no such time") from None

    def report(self, entry: NumberedRecord, message: str) -> None:
        self.damage.append(entry.breach(message))


def read_entries(data: bytes) -> Iterator[Item]:
    """Records of the right length for their keywords, file marks, and what is neither."""
    number = 0
    for item in framing.read(data):
        if isinstance(item, tape.FileMarks):
            yield item
            continue
        number += 1
        if isinstance(item, tape.Damage):
            yield Breach(number, item.offset, item.reason)
            continue
        keyword, size = framing.keyword_of(item.data), len(item.data)
        expected = records.record_bytes(keyword)
        if size == expected or (expected is None and size in (records.LABEL_BYTES, records.DATA_BYTES)):
            yield NumberedRecord(number, item.offset, keyword, item.data, item.read_error)
        else:
            name = records.record_name(keyword)
            yield Breach(number, item.offset, f"{name} of {size} bytes: expected {expected or '180 or 2064'}")


def read(data: bytes) -> Iterator[Station | Breach]:
    """Each station, and the damage that lies outside any."""
    return assemble(read_entries(data))


def assemble(items: Iterable[Item]) -> Iterator[Station | Breach]:
    tape_header: Values = {}
    station: Station | None = None
    astray = False  # in records whose station header is lost
    for item in items:
        keyword = item.keyword if isinstance(item, NumberedRecord) else None
        if station and (isinstance(item, tape.FileMarks) or keyword in records.STATION_HEADERS):
            yield _finish(station)
            station = None
        if isinstance(item, tape.FileMarks):
            astray = False
        elif isinstance(item, Breach):
            if station:
                station.damage.append(item)
            else:
                yield item
        elif keyword in records.STATION_HEADERS:
            station = Station([item], records.STATION_HEADER.unpack(item.data), tape_header, [])
            astray = False
        elif station:
            station.entries.append(item)
            if keyword == Keyword.FILE_TRAILER:
                yield _finish(station)
                station = None
        elif keyword == Keyword.TAPE_HEADER:
            tape_header = records.TAPE_HEADER.unpack(item.data)
            if (version := tape_header["format_version"]) > FORMAT_VERSION:
                # The report has later versions only fill unused words and add record types, so read on.
                message = f"format version {version}: only what version {FORMAT_VERSION} defines is read"
                yield item.breach(message)
        elif len(item.data) == records.DATA_BYTES and not astray:
            astray = True
            name = records.record_name(item.keyword)
            yield item.breach(f"{name} with no station header: its station is not read")
    if station:
        yield _finish(station)


def _finish(station: Station) -> Station:
    entries = station.entries
    for entry in entries:
        if entry.read_error and len(entry.data) == records.LABEL_BYTES:
            station.report(entry, "the tape drive could not read this label cleanly")
        if entry.keyword == Keyword.COMMENT:
            station.comments.append(records.COMMENT.unpack(entry.data)["comment"])
        elif Keyword.COMMENT > entry.keyword > HISTORIC and _looks_like_data(station, entry):
            station.report(entry, f"keyword {entry.keyword} on what looks like a data record")
    if entries[-1].keyword == Keyword.FILE_TRAILER:
        station.trailer = records.FILE_TRAILER.unpack(entries[-1].data)
    else:
        station.report(entries[-1], "no file trailer follows: the station is incomplete")

    data = [entry for entry in entries if entry.keyword > 0]
    scales = [entry for entry in entries if entry.keyword in records.CTD_SCALE_FACTORS]
    station.ctd, station.control = _read_table(station, scales, data)
    expected = 1
    for entry in data:
        if entry.keyword != expected:
            station.report(entry, f"CTD data record {entry.keyword} where {expected} should be")
        expected = entry.keyword + 1
    station.water_samples, _ = _read_table(
        station,
        [entry for entry in entries if entry.keyword == Keyword.WATER_SAMPLE_SCALE_FACTORS],
        [entry for entry in entries if entry.keyword == Keyword.WATER_SAMPLES],
    )
    station.damage.sort()
    return station


def _looks_like_data(station: Station, entry: NumberedRecord) -> bool:
    control = records.DATA.unpack(entry.data)
    is_long = len(entry.data) == records.DATA_BYTES
    return is_long and control["scans"] > 0 and control["station_number"] == station.header["station_number"]


def _read_table(
    station: Station, scales: list[NumberedRecord], data: list[NumberedRecord]
) -> tuple[Table | None, NDArray[np.int16]]:
    words = np.frombuffer(b"".join(entry.data for entry in data), ">u2").reshape(-1, 8 + DATA_WORDS)
    words = words.astype(np.uint16)
    control = words[:, :8].view(np.int16)
    if not scales:
        if data:
            station.report(data[0], "data with no scale factor record: it cannot be read")
        return None, control[:0]
    variables = _read_variables(station, scales)
    if not variables:
        return None, control[:0]
    width = len(variables)
    room = DATA_WORDS // width
    counts, sums = control[:, 6], scans.checksums(words[:, 8:])
    unread = np.array([entry.read_error for entry in data], dtype=bool)
    rows = words[:, 8 : 8 + room * width].reshape(len(data), room, width)
    # The checksum leaves out the count of scans, but one that is too large ends in the padding.
    last = rows[np.arange(len(data)), (counts.astype(np.intp) - 1).clip(0, room - 1)]
    overrun = (counts > 0) & (last == records.MISSING).all(axis=1) & (control[:, 0] > 0)
    sound = (sums == words[:, 7]) & (counts >= 0) & (counts <= room) & ~unread & ~overrun
    for i in np.flatnonzero(~sound).tolist():
        if sums[i] != words[i, 7]:
            cause = f"checksum {words[i, 7]}, but the data sums to {sums[i]}"
        elif unread[i]:
            cause = "the tape drive could not read it cleanly"
        elif overrun[i] and counts[i] <= room:
            cause = f"{counts[i]} scans, but the last of them is padding"
        else:
            cause = f"{counts[i]} scans, but a record holds 0 to {room} of {width} words"
        station.report(data[i], f"{records.record_name(data[i].keyword)}: {cause}; its scans are left out")
    used = (np.arange(room) < counts[:, None]) & sound[:, None]
    return Table(variables, np.compress(used.ravel(), rows.reshape(-1, width), axis=0)), control[sound]


def _read_variables(station: Station, scales: list[NumberedRecord]) -> list[Variable]:
    """The descriptors of a set of scale factor records, or none if they cannot be trusted."""
    variables: list[Variable] = []
    entry = scales[0]
    width = records.SCALE_FACTORS.unpack(entry.data)["words_per_scan"]
    try:
        for entry in scales:
            if entry.read_error:
                raise DataError("the tape drive could not read it cleanly")
            if len(variables) >= width > 0:
                raise DataError("a second set for the same data")
            variables += scans.read_scale_factors(entry.data)
        if len(variables) != width or width > DATA_WORDS:
            raise DataError(f"{len(variables)} descriptors for a scan of {width} words")
        for variable in variables:
            for word in (variable.sign_word, variable.low_bits_word):
                if not 0 <= word <= width:
                    raise DataError(f"{variable.name} has bits in word {word} of a scan of {width}")
    except DataError as error:
        station.report(entry, f"{records.record_name(entry.keyword)}: {error}; the data cannot be read")
        return []
    return variables
