"""Depths: a fall-rate curve where one fits, which costs about a byte, and otherwise a list.

Either way each depth comes back within 1 cm. The message holds the curve itself and not just the probe code,
so it does not depend on the decoder's copy of WMO table 1770.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.messages.dense.coder import Decoder, Encoder, Integers, best_order, damaged
from xbtcodecs.probes import FallRate
from xbtcodecs.profile import Profile

_DEEPEST_M = 100_000
_NM = 10**9  # in a metre
_PLACES = 12  # a curve's coefficients are whole multiples of 10 ** −12
_INTERVAL_MS = 100

_USUAL_CURVES = tuple(
    (a * 10**9, b * 10**7, 0) for a, b in ((6691, 225), (6472, 216), (6828, 182), (6346, 182), (6301, 216))
)
_OTHER_CURVE, _LIST = len(_USUAL_CURVES), len(_USUAL_CURVES) + 1
_KINDS = (20, 3, 2, 2, 1, 2, 2)
_USUAL_STARTS_MS = (100, 0)
_STARTS = (13, 2, 1)
_CURVE_UNITS_NM = (1, _NM // 100, _NM // 10)
_CURVE_UNITS = (14, 1, 1)
_LIST_UNITS_NM = (_NM // 100, _NM // 10, _NM // 2, _NM)
_LIST_ORDERS = 16
_CLOSE_M = 0.009_999


class _Curve(NamedTuple):
    """Depth is offset + a·t − b·t²."""

    a: int
    b: int
    offset: int
    start_ms: int
    stated: bool = False  # is it the profile's own `fall_rate`?

    def in_units(self, ticks: Integers, unit_nm: int) -> Integers:
        """The depths at these tenths of a second after the start."""
        a, b, offset, unit = self.a * 1000, self.b, self.offset * 10**6, unit_nm * 10**9
        times_ms = (self.start_ms + _INTERVAL_MS * tick for tick in ticks.tolist())
        depths = [(offset + (a - b * t) * t + unit // 2) // unit for t in times_ms]
        if max(max(depths), -min(depths)) * unit_nm > 2 * _DEEPEST_M * _NM:
            raise damaged("a fall rate that leaves the ocean")
        return np.array(depths, np.int64)


def written(out: Encoder, profile: Profile) -> Encoder:
    """A copy of `out`, with the depths added in the shortest way."""
    depth_m = profile.depth_m
    if (deepest_m := np.abs(depth_m).max()) > _DEEPEST_M:
        raise DataError(f"depth {deepest_m:g} m: a dense message holds up to {_DEEPEST_M} m")
    ways = []
    for curve in _curves(profile):
        way = out.copy()
        if _write_curve(way, curve, depth_m):
            if len(way) <= len(out) + (8 if curve.stated else 2):
                return way
            ways.append(way)
    way = out.copy()
    _write_list(way, depth_m)
    return min([*ways, way], key=len)


def read(source: Decoder, count: int) -> tuple[Floats, FallRate | None]:
    kind = source.choice(_KINDS)
    if kind == _LIST:
        return _read_list(source, count), None
    a, b, offset = [_read_decimal(source) for _ in range(3)] if kind == _OTHER_CURVE else _USUAL_CURVES[kind]
    start = source.choice(_STARTS)
    start_ms = _USUAL_STARTS_MS[start] if start < len(_USUAL_STARTS_MS) else source.signed(8)
    curve = _Curve(a, b, offset, start_ms, source.bit())
    unit_nm = _CURVE_UNITS_NM[source.choice(_CURVE_UNITS)]
    skips, corrections = (
        source.runs(count) if source.rare() else np.zeros(count, np.int64) for _ in range(2)
    )
    depths = curve.in_units(np.arange(count) + skips, unit_nm) + corrections
    fall_rate = FallRate(a / 10**_PLACES, b / 10**_PLACES, start_ms / 1000) if curve.stated else None
    return depths / (_NM // unit_nm), fall_rate


def _curves(profile: Profile) -> Iterator[_Curve]:
    """The curves worth trying, the likeliest first."""

    def whole(value: float, places: int = _PLACES) -> int:
        return int(round(float(value) * 10**places) * 10 ** (_PLACES - places))

    rate, depth_m = profile.known_fall_rate(), profile.depth_m
    if rate and 0 < rate.a < 100 and abs(rate.b) < 0.1 and abs(rate.first_sample_s) < 1000:
        own_ms = round(rate.first_sample_s * 1000)
        for start_ms in dict.fromkeys((own_ms, *_USUAL_STARTS_MS)):
            yield _Curve(whole(rate.a, 9), whole(rate.b), 0, start_ms, profile.fall_rate is not None)
        # A recorder that samples at another rate is on the same curve, with time stretched.
        if (
            len(depth_m) > 8
            and 0 < (pace := round(float(np.median(np.diff(depth_m[:9]))) * 10 / rate.a, 2)) < 20
        ):
            yield _Curve(whole(rate.a * pace, 9), whole(rate.b * pace**2), 0, 0)
    if len(depth_m) > 8 and depth_m[-1] - depth_m[0] > 0.01 and np.diff(depth_m).max() < 50:
        yield _Curve(whole(10 * np.median(np.diff(depth_m)), 6), 0, whole(depth_m[0], 4), 0)
        offset, a, minus_b = np.polynomial.polynomial.polyfit(np.arange(len(depth_m)) / 10, depth_m, 2)
        if abs(a) < 1000 and abs(minus_b) < 0.1:
            yield _Curve(whole(a, 6), whole(-minus_b, 10), whole(offset, 4), 0)


def _write_curve(out: Encoder, curve: _Curve, depth_m: Floats) -> bool:
    """False if the depths are not on this curve."""
    a, b, offset = (value / 10**_PLACES for value in curve[:3])
    if a <= 0 or (squares := a * a - 4 * b * (depth_m - offset)).min() < 0:
        return False
    seconds = 2 * (depth_m - offset) / (a + np.sqrt(squares))
    counted = np.arange(len(depth_m))
    found = np.rint((seconds * 1000 - curve.start_ms) / _INTERVAL_MS).astype(np.int64)
    for ticks in counted, found:
        t = (curve.start_ms + _INTERVAL_MS * ticks) / 1000
        if (furthest_m := np.abs(offset + (a - b * t) * t - depth_m).max()) < 0.11:
            break
    else:
        return False
    rounded = _coarsest(depth_m, _CURVE_UNITS_NM[1:])
    unit_nm = rounded or _CURVE_UNITS_NM[1]
    corrections = np.rint(depth_m * (_NM // unit_nm)).astype(np.int64) - curve.in_units(ticks, unit_nm)
    # A recorder's own rounding to centimetres is not worth bytes to repeat, unless it comes free.
    if furthest_m < 1e-9 or (furthest_m < _CLOSE_M and (not rounded or corrections.any())):
        unit_nm, corrections = 1, np.zeros_like(corrections)

    kind = _USUAL_CURVES.index(curve[:3]) if curve[:3] in _USUAL_CURVES else _OTHER_CURVE
    out.choice(kind, _KINDS)
    for value in curve[:3] if kind == _OTHER_CURVE else ():
        _write_decimal(out, value)
    if curve.start_ms in _USUAL_STARTS_MS:
        out.choice(_USUAL_STARTS_MS.index(curve.start_ms), _STARTS)
    else:
        out.choice(len(_USUAL_STARTS_MS), _STARTS)
        out.signed(curve.start_ms, 8)
    out.bit(curve.stated)
    out.choice(_CURVE_UNITS_NM.index(unit_nm), _CURVE_UNITS)
    for values in ticks - counted, corrections:
        out.rare(bool(values.any()))
        if values.any():
            out.runs(values)
    return True


def _coarsest(depth_m: Floats, units_nm: tuple[int, ...]) -> int | None:
    """The largest of these units that the depths are whole multiples of, but for 32-bit rounding."""
    for unit_nm in reversed(units_nm):
        unit_m = unit_nm / _NM
        if np.abs(depth_m - np.rint(depth_m / unit_m) * unit_m).max() < 2e-4:
            return unit_nm
    return None


def _write_decimal(out: Encoder, value: int) -> None:
    zeros = next(zeros for zeros in range(_PLACES, -1, -1) if value % 10**zeros == 0)
    out.uniform(zeros, _PLACES + 1)
    out.signed(value // 10**zeros, 6)


def _read_decimal(source: Decoder) -> int:
    return int(10 ** source.uniform(_PLACES + 1)) * source.signed(6)


def _write_list(out: Encoder, depth_m: Floats) -> None:
    unit_nm = _coarsest(depth_m, _LIST_UNITS_NM) or _LIST_UNITS_NM[0]
    depths = np.rint(depth_m * (_NM // unit_nm)).astype(np.int64)
    steps = np.diff(depths)
    changes = np.diff(steps, prepend=0)
    steady = bool(np.log2(2 * np.abs(changes) + 1).sum() < np.log2(steps + 1).sum())
    order = best_order(2 * np.abs(changes) - (changes > 0) if steady else steps, _LIST_ORDERS)
    out.choice(_LIST, _KINDS)
    out.uniform(_LIST_UNITS_NM.index(unit_nm), len(_LIST_UNITS_NM))
    out.bit(steady)
    out.uniform(order, _LIST_ORDERS)
    out.signed(int(depths[0]), 4)
    for value in (changes if steady else steps).tolist():
        (out.signed if steady else out.number)(value, order)


def _read_list(source: Decoder, count: int) -> Floats:
    unit_nm = _LIST_UNITS_NM[source.uniform(len(_LIST_UNITS_NM))]
    steady, order = source.bit(), source.uniform(_LIST_ORDERS)
    depths, step = [source.signed(4)], 0
    for _ in range(count - 1):
        step = step + source.signed(order) if steady else source.number(order)
        depths.append(depths[-1] + step)
    if max(max(depths), -min(depths)) * unit_nm > 2 * _DEEPEST_M * _NM:
        raise damaged("depths that leave the ocean")
    return np.array(depths, np.int64) / (_NM // unit_nm)
