"""A file of NMEA sentences, averaged as the ship would have done it. It is read a piece at a time.

Time comes from a logger's stamp before each sentence, or else from the sentences of one GPS.
"""

import codecs
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import BinaryIO

from xbtcodecs import nmea
from xbtcodecs.errors import DataError, Note
from xbtcodecs.notation import text
from xbtlink.weather.settings import WeatherSettings
from xbtlink.weather.underway import Average, Sentences, Underway

DAY_S = 86_400
ROLLOVER_S = 1024 * 7 * DAY_S
MAX_STAMP_ERROR_S = 120
# After this many sentences with no time, the last one is no longer believed.
MAX_UNTIMED_SENTENCES = 2000
_CHUNK_BYTES = 1 << 16
_SENTENCE = re.compile(r"[$!][a-z]{2}[a-z0-9]{3},")
_ISO_STAMP = re.compile(rb"\W?(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,]\d+)?(Z|[+-]\d\d:?\d\d)?")
_UNIX_STAMP = re.compile(rb"(?:\\(?:[^\\]*,)?c:)?([12]\d{9})(?:\d{3})?\D")
_EPOCH = date(1970, 1, 1)


def recognise(start: bytes) -> bool:
    lines = [line for line in text.head(start, len(start)).split("\n") if line.strip()]
    return sum(bool(_SENTENCE.search(line)) for line in lines) * 4 > len(lines)


class _LogClock:
    def __init__(self, first_day: date | None) -> None:
        self.now_s: int | None = None
        self.stamp_error_s = 0
        self._first_day = first_day
        self._stated_s: int | None = None
        self._shift_s = 0
        self._talker = ""
        self._has_fix = True
        self._untimed = 0
        self._stamp: tuple[object, int] = (None, 0)

    def advance(self, line: bytes, sentence: nmea.Sentence, reading: nmea.Reading | None) -> None:
        self._untimed += 1
        if self._untimed > MAX_UNTIMED_SENTENCES:
            self.now_s, self._talker = None, ""
        stated_s = self._stated(sentence, reading) if reading else None
        stamp_s = None if line[0] in b"$!" else self._stamped(line)
        if stamp_s is not None:
            self.now_s, self._untimed = stamp_s, 0
            if stated_s is not None:
                self.stamp_error_s = (stamp_s - stated_s + ROLLOVER_S // 2) % ROLLOVER_S - ROLLOVER_S // 2
        elif stated_s is not None:
            self.now_s, self._untimed = stated_s + self._shift_s, 0

    def _stated(self, sentence: nmea.Sentence, reading: nmea.Reading) -> int | None:
        if self._talker not in ("", sentence.talker):
            return None
        if sentence.kind != "ZDA":
            self._has_fix = reading.position is not None
        if reading.second_of_day is None or not self._has_fix:  # a cold set reports a default date
            return None
        second = int(reading.second_of_day)
        if reading.day is not None:
            stated_s = (reading.day - _EPOCH).days * DAY_S + second
        elif self._stated_s is not None:
            stated_s = second + round((self._stated_s - second) / DAY_S) * DAY_S
        elif self._first_day is not None:
            stated_s = (self._first_day - _EPOCH).days * DAY_S + second
        else:
            return None
        if self._first_day and (self._stated_s is None or abs(stated_s - self._stated_s) > 300 * DAY_S):
            expected_s = self.now_s or (self._first_day - _EPOCH).days * DAY_S + second
            self._shift_s = round((expected_s - stated_s) / DAY_S) * DAY_S
        self._stated_s, self._talker = stated_s, sentence.talker
        return stated_s

    def _stamped(self, line: bytes) -> int | None:
        if iso := _ISO_STAMP.match(line):
            if iso.groups() != self._stamp[0]:
                try:
                    time = datetime.fromisoformat((iso[1] + (iso[2] or b"Z")).decode())
                    self._stamp = iso.groups(), int(time.astimezone(UTC).timestamp())
                except (ValueError, OverflowError):
                    return None
            return self._stamp[1]
        return int(unix[1]) if (unix := _UNIX_STAMP.match(line)) else None


def read_log(
    start: bytes, rest: BinaryIO, settings: WeatherSettings, first_day: date | None, note: Note
) -> Iterator[Average]:
    """`first_day` dates a log that has no date, or a wrong one."""
    ready: list[Average] = []
    sentences, underway, clock = Sentences(settings), Underway(settings, ready.append), _LogClock(first_day)
    timed = untimed = 0
    variables: set[str] = set()

    def take() -> list[Average]:
        taken, ready[:] = ready[:], []
        variables.update(*(average.values for average in taken))
        return taken

    for lines in _lines(start, rest):
        for line in lines:
            if (read := sentences.read(line)) is None:
                continue
            clock.advance(line, read[0], read[1])
            if clock.now_s is None:
                untimed += bool(read[2])
            elif read[1] or read[2]:
                timed += 1
                underway.move_to(clock.now_s)
                underway.add(read[0].kind, read[1], read[2])
        yield from take()
    underway.finish()
    yield from take()
    if sentences.damaged:
        total = sentences.good + sentences.damaged
        note(f"{sentences.damaged} of {total} sentences are damaged; the last: {sentences.last_damage}")
    if not variables:
        no_time = "no sentence has a date: the log needs RMC, ZDA or a logger's stamps, or GGA and --date"
        raise DataError(no_time if untimed and not timed else "no sentence gives weather or a position")
    if untimed:
        note(f"{untimed} readings came while the log gave no time, and are skipped")
    if underway.apparent_winds and "wind_speed" not in variables:
        note("the apparent wind is left out: true wind needs a heading (HDT, HDG) and motion (VTG, RMC)")
    if abs(clock.stamp_error_s) > MAX_STAMP_ERROR_S:
        note(f"the logger's stamps are used, and differ from the GPS's time by {clock.stamp_error_s} s")


def _lines(chunk: bytes, rest: BinaryIO) -> Iterator[list[bytes]]:
    wide = chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell redirects
    decoder = codecs.getincrementaldecoder("utf-16")(errors="replace")
    chunk, unfinished = chunk.removeprefix(codecs.BOM_UTF8), b""
    while chunk:
        data = decoder.decode(chunk).encode() if wide else chunk
        *lines, unfinished = (unfinished + data).replace(b"\r", b"\n").split(b"\n")
        unfinished = unfinished[: nmea.MAX_SENTENCE_BYTES + 1]
        yield [line for line in lines if line.strip()]
        chunk = rest.read(_CHUNK_BYTES)
    yield [unfinished] if unfinished.strip() else []
