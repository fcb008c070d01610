"""The records of Appendix II as tables, and the characters, reals, dates and angles in them.

Words are 16-bit and big-endian. Every record starts: length, 0, length, 0, keyword.
"""

import calendar
import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xbtcodecs import floats
from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.series.series import Kind

MAX_VARIABLES = 64
MAX_SAMPLES = 32767
DATA_WORDS = 1152
START_BYTES = 10
MISSING = 9999
JULIAN_DAY_OF_1970 = 2_440_588
DAY_MS = 86_400_000

# Samples that are not evenly spaced carry their times, from the midnight that starts the file.
TIME_COLUMNS_MS = {"TIME DAYS": DAY_MS, "TIME SECONDS": 1000, "TIME MS": 1}
CHARACTERS = {"ebcdic": 1, "ascii": 2}
REALS = {"ibm": 1, "hp": 2}
TYPES = {"I": Kind.INTEGER, "R": Kind.REAL, "S": Kind.SYNOPTIC}

Values = dict[str, Any]


class Keyword(IntEnum):
    LABEL_1 = 1
    LABEL_2 = 2
    DATA = 3
    NOTES = 4  # not in the report, and only in the identification file


_WORD, _REAL = ">i2", ">u4"

LABEL_1 = np.dtype(
    [
        ("interchange_code", _WORD),  # word 6
        ("internal_code", _WORD),
        ("nature", "V4"),  # 8–17, the data name
        ("station", "V4"),
        ("radio", "V7"),
        ("history", "V5"),
        ("created", _WORD, 5),  # 18–22
        ("source", "V4"),
        ("variables", _WORD),  # 25
        ("samples", ">u2"),
        ("label_format", _WORD),
        ("origin", _WORD, 5),  # 28–32
        ("comment", "V144"),
    ]
)
LABEL_2 = np.dtype(
    [
        ("subsamples", _WORD),  # word 6
        ("interval", _REAL),
        ("subinterval", _REAL),
        ("julian_day", _REAL),  # 11–12
        ("seconds", _REAL),
        ("latitude", "V8"),  # 15–18
        ("longitude", "V8"),
        ("variation", "V8"),
    ]
)
VARIABLE = np.dtype(
    [
        ("name", "V12"),  # words 27–32 for the first
        ("units", "V12"),
        ("measure_code", "V4"),
        ("instrument_code", "V4"),
        ("serial_number", "V4"),
        ("type", "V2"),  # 45
        ("depth", _WORD),
        ("attribute_1", _REAL),
        ("attribute_2", _REAL),
        ("attribute_3", _REAL),
    ]
)
DATA = np.dtype(
    [
        ("nature", "V4"),  # words 6–15, the data name
        ("station", "V4"),
        ("radio", "V7"),
        ("history", "V5"),
        ("before", ">u2"),  # 16
        ("samples", ">u2"),
        ("unused", _WORD),
        ("julian_day", _REAL),
    ]
)
NAME_PARTS = ("nature", "station", "radio", "history")


@dataclass(frozen=True)
class Codes:
    """How one file spells its characters and its reals."""

    characters: str
    reals: str

    def encode_text(self, text: str) -> bytes:
        plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        plain = "".join(c if c.isprintable() else " " for c in plain).encode("ascii", "replace").decode()
        return plain.encode(self._encoding)

    def decode_text(self, data: bytes) -> str:
        return data.decode(self._encoding).replace("\0", " ")

    def encode_reals(self, values: ArrayLike) -> NDArray[np.uint32]:
        return floats.encode_hp(values) if self.reals == "hp" else floats.encode_ibm(values)

    def decode_reals(self, bits: ArrayLike) -> Floats:
        """The shortest decimal that is stored as these bits, so that 12.34 comes back as 12.34."""
        exact = np.atleast_1d(floats.decode_hp(bits) if self.reals == "hp" else floats.decode_ibm(bits))
        left = np.flatnonzero((exact != np.rint(exact)) & (np.abs(exact) > 1e-15))
        for digits in (6, 7, 8):
            if left.size:
                scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(exact[left]))))
                short = np.rint(exact[left] * scale) / scale
                same = self.encode_reals(short) == self.encode_reals(exact[left])
                exact[left[same]] = short[same]
                left = left[~same]
        return exact

    def pack(self, layout: np.dtype[np.void], **values: Any) -> bytes:
        """Text is cut to its field, and a field that is not given is blank or zero."""
        record = np.zeros((), layout)
        for name in layout.names or ():
            if layout[name].subdtype is None and layout[name].kind == "V":
                size = layout[name].itemsize
                record[name] = self.encode_text(values.get(name, "") + " " * size)[:size]
            elif name in values:
                record[name] = self.encode_reals(values[name]) if layout[name] == _REAL else values[name]
        return record.tobytes()

    def unpack(self, layout: np.dtype[np.void], data: bytes, offset: int = START_BYTES) -> Values:
        record, values = np.frombuffer(data, layout, 1, offset)[0], Values()
        for name in layout.names or ():
            if layout[name] == _REAL:
                values[name] = float(self.decode_reals(record[name])[0])
            else:
                value = record[name].tolist()
                values[name] = self.decode_text(value).strip() if isinstance(value, bytes) else value
        return values

    @property
    def _encoding(self) -> str:
        return "cp037" if self.characters == "ebcdic" else "latin-1"


def frame(keyword: Keyword, body: bytes) -> bytes:
    words = (START_BYTES + len(body)) // 2
    return np.array([words, 0, words, 0, keyword], _WORD).tobytes() + body


def keyword_of(record: bytes) -> int:
    """The report gives the length no unit: words and bytes are both read, as are IBM's descriptors."""
    if len(record) < START_BYTES:
        raise DataError(f"a record of {len(record)} bytes: too short to have a keyword")
    first, zero, second, other_zero, keyword = np.frombuffer(record, ">u2", 5).tolist()
    size = len(record)
    if zero or other_zero or (first, second) not in ((size / 2, size / 2), (size, size), (size, size - 4)):
        raise DataError(
            f"a record of {size // 2} words starts {first}, {zero}, {second}, {other_zero}: "
            "expected length, 0, length, 0"
        )
    return int(keyword)


def sample_layout(types: list[str]) -> np.dtype[np.void]:
    """One sample: its variables in order, a real in two words and the others in one."""
    return np.dtype([(f"f{n}", _REAL if kind == "R" else _WORD) for n, kind in enumerate(types)])


def encode_date(time: datetime) -> list[int]:
    return [time.year, time.timetuple().tm_yday, time.hour, time.minute, time.second]


def decode_date(words: list[int]) -> datetime | None:
    """Year, day of the year, hour, minute, second. A year of two digits is of the 1900s."""
    year, day, hour, minute, second = words
    year += 1900 if 0 <= year < 100 else 0
    in_day = 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60
    if not (in_day and 1 <= year <= 9999 and 1 <= day <= 365 + calendar.isleap(year)):
        return None
    return datetime(year, 1, 1, hour, minute, second, tzinfo=UTC) + timedelta(days=day - 1)


def encode_angle(degrees: float | None, letters: str) -> str:
    if degrees is None:
        return ""
    minutes, seconds = divmod(round(abs(degrees) * 3600), 60)
    return f"{minutes // 60:03}{minutes % 60:02}{seconds:02}{letters[degrees < 0]}"


_ANGLE = re.compile(r"([NSEW+-]?) *(\d{1,3})[ :.-]?([ \d]\d)[ :.-]?([ \d]\d) ?([NSEW]?)")


def decode_angle(field: bytes, codes: Codes, letters: str) -> float | None:
    """Eight characters such as `0513015N`, or the four words degrees, minutes, seconds and letter."""
    if not (text := codes.decode_text(field).strip()) and not any(field[1:6:2] if field[0] == 0 else b""):
        return None
    if match := _ANGLE.fullmatch(text):
        parts, mark = [int(part) for part in match.group(2, 3, 4)], match[1] + match[5]
    else:
        parts, mark = np.frombuffer(field, _WORD, 3).tolist(), codes.decode_text(field[6:]).strip()
        mark = mark or ("-" if min(parts) < 0 else "")
    degrees = sum(abs(part) / 60**place for place, part in enumerate(parts))
    limit = 90 if letters == "NS" else 180
    if mark not in ("", "+", "-", *letters) or max(map(abs, parts[1:])) >= 60 or degrees > limit:
        raise DataError(f"position {text!r}: expected degrees, minutes, seconds and {' or '.join(letters)}")
    return float(round(-degrees if mark in ("-", letters[1]) else degrees, 7))
