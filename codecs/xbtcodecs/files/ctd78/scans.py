"""Scans, and the scale factors that turn their words into physical units.

value = slope × sign × (word + low bits as a fraction) + bias. The sign and the low bits lie in other words of
the scan, under masks. A word of all ones is a missing value.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xbtcodecs import floats
from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.files.ctd78.records import (
    DATA_BYTES,
    DATA_WORDS,
    DESCRIPTOR,
    DESCRIPTOR_FLOATS,
    MISSING,
    SCALE_FACTORS,
)

Scans = NDArray[np.uint16]  # a row for each scan, a column for each variable

QUALITY_WORDS = ("QU", "Q1", "Q2")
BIT_WORDS = ("SW", "LS", *QUALITY_WORDS)
VARIABLES_PER_QUALITY_WORD = 13
CORRECTED = 1 << 15
GAP = 1 << 14

_DESCRIPTOR_WORDS = DESCRIPTOR.count + 2 * len(DESCRIPTOR_FLOATS)


@dataclass(frozen=True, kw_only=True)
class Variable:
    """One word of a scan: its descriptor in a scale factor record."""

    name: str
    identifier: str
    units: str = ""
    lag_window_scans: int = 0
    calibration_quality: int = 0
    bits_resolution: int = 0  # above 0 a sensor, below 0 signs or low bits, 0 made by a program
    delta_edit_criterion: int = 0
    sensor_number: int = 0
    calibration_date: tuple[int, int, int] = (0, 0, 0)
    sign_word: int = 0
    sign_mask: int = 0
    low_bits_word: int = 0
    low_bits_mask: int = 0
    digitizing_period_scans: int = 0
    data_mask: int = 0
    attribute_2: float = 0.0
    attribute_1: float = 0.0
    slope: float = 0.0
    bias: float = 0.0
    sensor_lag_s: float = 0.0

    @property
    def holds_bits(self) -> bool:
        """Is it a word of signs, low bits or quality bits, and no quantity?"""
        return self.identifier.upper() in BIT_WORDS or self.bits_resolution < 0


@dataclass(frozen=True)
class Table:
    """A station's CTD data, or its water samples."""

    variables: Sequence[Variable]
    scans: Scans

    def find(self, *identifiers: str) -> int | None:
        """The column of the first variable with one of these identifiers."""
        known = (i for i, variable in enumerate(self.variables) if variable.identifier.upper() in identifiers)
        return next(known, None)

    def values(self, column: int) -> Floats:
        variable, words = self.variables[column], self.scans[:, column]
        counts = words.astype(np.float64)
        if variable.low_bits_word and (mask := variable.low_bits_mask):
            lowest = mask & -mask
            counts += (self.scans[:, variable.low_bits_word - 1] & mask) / (mask + lowest)
        if variable.sign_word and variable.sign_mask:
            negative = self.scans[:, variable.sign_word - 1] & variable.sign_mask
            np.negative(counts, out=counts, where=negative != 0)
        # A slope that was never filled in is zero, which would make every value the same.
        counts *= variable.slope or 1.0
        counts += variable.bias
        counts[words == MISSING] = np.nan
        return counts

    def quality(self, column: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]] | None:
        """For each scan: did this variable fail the edit, and was that put right? None if no word says."""
        which, bit = divmod(column, VARIABLES_PER_QUALITY_WORD)
        words = [i for i, each in enumerate(self.variables) if each.identifier.upper() in QUALITY_WORDS]
        # A short scan's further quality words are from later edits of the same variables.
        per_edit = math.ceil((len(self.variables) - len(words)) / VARIABLES_PER_QUALITY_WORD)
        if which >= per_edit or not words[which::per_edit]:
            return None
        failed, is_left = np.zeros((2, len(self.scans)), dtype=bool)
        for word in words[which::per_edit]:
            quality = np.ascontiguousarray(self.scans[:, word])
            # A scan that lost its frame, or fills a gap in a pressure series, is doubtful in every variable.
            fails = quality & (1 << bit | GAP) != 0
            failed |= fails
            # Bit 13, an invalid edit criterion, sets bit 15 too, though nothing was corrected.
            is_left |= fails & (quality & (CORRECTED | 1 << 13) != CORRECTED)
        return failed, failed & ~is_left


def read_scale_factors(record: bytes) -> list[Variable]:
    control = SCALE_FACTORS.unpack(record)
    count, size, reals = control["variables"], control["descriptor_words"], control["floats_per_descriptor"]
    if reals < len(DESCRIPTOR_FLOATS) or size < DESCRIPTOR.count + 2 * reals or size % 2:
        raise DataError(
            f"descriptors of {size} words with {reals} floats: expected 34 with 5, or a larger even size"
        )
    if not 1 <= count <= DATA_WORDS // size:
        raise DataError(f"{count} descriptors of {size} words: a record holds 1 to {DATA_WORDS // size}")
    bits = np.frombuffer(record, ">u4", count * size // 2, 16).reshape(count, -1)
    rows = _as_typed(bits[:, -len(DESCRIPTOR_FLOATS) :]).tolist()
    return [
        Variable(
            **DESCRIPTOR.unpack(record, 16 + 2 * size * i), **dict(zip(DESCRIPTOR_FLOATS, row, strict=True))
        )
        for i, row in enumerate(rows)
    ]


def _as_typed(bits: NDArray[np.uint32]) -> Floats:
    """HP floats as the short decimals that they stand for: a slope of 0.001, not 0.00099999993."""
    exact = floats.decode_hp(bits)
    short = np.array([float(f"{value:.6g}") for value in exact.flat]).reshape(exact.shape)
    last_place = np.ldexp(1.0, np.frexp(exact)[1] - 23)
    return np.where(np.abs(short - exact) <= last_place / 2, short, exact)


def write_scale_factors(keyword: int, variables: Sequence[Variable]) -> Iterator[bytes]:
    per_record = DATA_WORDS // _DESCRIPTOR_WORDS
    for start in range(0, len(variables), per_record):
        some = variables[start : start + per_record]
        record = SCALE_FACTORS.pack(
            keyword=keyword,
            variables=len(some),
            descriptor_words=_DESCRIPTOR_WORDS,
            words_per_scan=len(variables),
            floats_per_descriptor=len(DESCRIPTOR_FLOATS),
        )
        reals = floats.encode_hp([[getattr(each, name) for name in DESCRIPTOR_FLOATS] for each in some])
        for variable, row in zip(some, reals, strict=True):
            record += DESCRIPTOR.pack(
                **{item.name: getattr(variable, item.name) for item in DESCRIPTOR.items}
            )
            record += row.astype(">u4").tobytes()
        yield record.ljust(DATA_BYTES, b"\0")


def checksums(bodies: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """The sum of words 9 to 1032 of each record, modulo 65536."""
    return np.asarray(bodies.sum(axis=1, dtype=np.uint16))


def write_bodies(scans: Scans) -> Iterator[tuple[int, int, bytes]]:
    """For each data record: its number of scans, its checksum, and words 9 to 1032."""
    count, width = scans.shape
    per_record = DATA_WORDS // width
    records = -(-count // per_record)
    rows = np.full((records * per_record, width), MISSING, dtype=np.uint16)
    rows[:count] = scans
    bodies = np.full((records, DATA_WORDS), MISSING, dtype=">u2")
    bodies[:, : per_record * width] = rows.reshape(records, per_record * width)
    for i, checksum in enumerate(checksums(bodies).tolist()):
        yield min(per_record, count - i * per_record), checksum, bodies[i].tobytes()
