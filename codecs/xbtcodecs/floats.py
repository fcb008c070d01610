"""Two 32-bit floats that came before IEEE 754: Hewlett-Packard 2100 and IBM System/360.

Each is held as an unsigned 32-bit integer, first word on top. Encoding rounds to the nearest value. A number
too small for the format becomes zero; one too large, or not finite, is an error.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError


def decode_hp(bits: ArrayLike) -> Floats:
    """A 24-bit two's-complement fraction, then a two's-complement exponent with its sign in bit 0."""
    whole = np.asarray(bits).astype(np.uint32)
    fraction = whole.view(np.int32) >> 8
    exponent = (whole >> 1 & 0x7F).astype(np.int32) - 128 * (whole & 1).astype(np.int32)
    return np.asarray(np.ldexp(fraction.astype(np.float64), exponent - 23))


def encode_hp(values: ArrayLike) -> NDArray[np.uint32]:
    numbers = _finite(values, "an HP 2100 float")
    mantissa, exponent = np.frexp(numbers)
    fraction = np.rint(np.ldexp(mantissa, 23)).astype(np.int64)
    # A normal fraction lies in [1/2, 1) or [−1, −1/2), so +1 and −1/2 each move one place.
    carried, short = fraction == 1 << 23, fraction == -(1 << 22)
    fraction = np.where(carried, 1 << 22, np.where(short, -(1 << 23), fraction))
    exponent = exponent.astype(np.int64) + carried - short
    _refuse(numbers, exponent > 127, "an HP 2100 float holds at most ±1.7e38")
    bits = (fraction & 0xFFFFFF) << 8 | (exponent & 0x7F) << 1 | (exponent < 0)
    return np.where(exponent < -128, 0, bits).astype(np.uint32)


def decode_ibm(bits: ArrayLike) -> Floats:
    """A sign, a power of 16 in excess 64, and a 24-bit fraction."""
    whole = np.asarray(bits).astype(np.uint32)
    exponent = (whole >> 24 & 0x7F).astype(np.int32) - 64
    size = np.ldexp((whole & 0xFFFFFF).astype(np.float64), 4 * exponent - 24)
    return np.where(whole >> 31, -size, size)


def encode_ibm(values: ArrayLike) -> NDArray[np.uint32]:
    numbers = _finite(values, "an IBM float")
    size = np.abs(numbers)
    exponent = -(-np.frexp(size)[1] // 4)
    fraction = np.rint(np.ldexp(size, 24 - 4 * exponent)).astype(np.int64)
    carried = fraction == 1 << 24
    fraction = np.where(carried, 1 << 20, fraction)
    excess = exponent.astype(np.int64) + carried + 64
    _refuse(numbers, excess > 127, "an IBM float holds at most ±7.2e75")
    bits = (numbers < 0).astype(np.int64) << 31 | excess << 24 | fraction
    return np.where((excess < 0) | (fraction == 0), 0, bits).astype(np.uint32)


def _finite(values: ArrayLike, kind: str) -> Floats:
    numbers = np.asarray(values, dtype=np.float64)
    _refuse(numbers, ~np.isfinite(numbers), f"{kind} holds only finite numbers")
    return numbers


def _refuse(numbers: Floats, wrong: NDArray[np.bool_], reason: str) -> None:
    if np.any(wrong):
        raise DataError(f"{numbers.flat[int(np.argmax(wrong))]:g}: {reason}")
