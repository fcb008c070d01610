"""The three-level tolerance algorithm of "A Free Field Rapid Access Format for BT Profiles", IR 69-40.

1. Cut the trace into thin line sets: runs of samples that all lie within W1 of their least-squares line.
   The regression points are where one line meets the next.
2. A point within W2 of the line through its neighbours is virtually collinear: its two sets become one.
3. A sample further than W3 from the result is intolerable. That undoes a merge, or else adds a point.

The goal's tolerance is W3, and the other two are fixed shares of it.
"""

import bisect
import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.decimation.goal import Goal, Points

W1_SHARE = 0.5
W2_SHARE = 1.0

_ROUNDING_C = 1e-9
_FINEST_C = 1e-3
_BISECTIONS = 4


class _Set(NamedTuple):
    """A run of samples and its line."""

    start: int
    stop: int
    intercept: float
    slope: float

    def at(self, depth: float) -> float:
        return self.intercept + self.slope * depth


class _Knot(NamedTuple):
    depth: int  # in steps of the grid
    temperature_c: float


class _Trace:
    """Samples, with depths in steps of the grid, and the running sums that fit a line to any run at once."""

    def __init__(self, depth_m: Floats, temperature_c: Floats, goal: Goal) -> None:
        self.grid = goal.grid
        self.x, self.y = depth_m / goal.grid.depth_step_m, temperature_c
        self.top, self.bottom = math.floor(self.x[0] + 1e-6), math.ceil(self.x[-1] - 1e-6)
        self.depths: list[float] = self.x.tolist()
        terms = np.column_stack([self.x, self.y, self.x * self.x, self.x * self.y])
        self._sums: list[list[float]] = [[0.0] * 4, *terms.cumsum(axis=0).tolist()]
        self._coldest, self._warmest = float(self.y.min()), float(self.y.max())

    def fit(self, start: int, stop: int) -> _Set:
        (x0, y0, xx0, xy0), (x1, y1, xx1, xy1) = self._sums[start], self._sums[stop]
        x, y, count = x1 - x0, y1 - y0, stop - start
        spread = xx1 - xx0 - x * x / count
        slope = (xy1 - xy0 - x * y / count) / spread if spread > 1e-3 else 0.0
        return _Set(start, stop, (y - slope * x) / count, slope)

    def is_thin(self, start: int, stop: int, width_c: float) -> bool:
        line = self.fit(start, stop)
        return bool(
            np.abs(self.y[start:stop] - line.slope * self.x[start:stop] - line.intercept).max() <= width_c
        )

    def knot(self, depth: int, temperature_c: float) -> _Knot:
        """A line may overshoot, but a point is never warmer or colder than every sample."""
        step = self.grid.temperature_step_c
        return _Knot(depth, round(min(max(temperature_c, self._coldest), self._warmest) / step) * step)

    def on_trace(self, depth: int) -> _Knot:
        return self.knot(depth, float(np.interp(depth, self.x, self.y)))

    def meeting(self, upper: _Set | None, lower: _Set | None) -> _Knot:
        """Where two lines cross, if that is near the sample that they share; else at that sample."""
        if upper is None or lower is None:
            line, depth = upper or lower, self.top if upper is None else self.bottom
            assert line
            return self.knot(depth, line.at(depth))
        x = self.depths
        where = x[lower.start]
        if upper.slope != lower.slope:
            crossing = (lower.intercept - upper.intercept) / (upper.slope - lower.slope)
            if (x[upper.start] + where) / 2 < crossing < (where + x[lower.stop - 1]) / 2:
                where = crossing
        depth = round(where)
        return self.knot(depth, (upper.at(depth) + lower.at(depth)) / 2)

    def worst(self, knots: list[_Knot]) -> tuple[float, float]:
        """The largest departure of a sample that lies along these points, and its depth."""
        depths, temperatures = zip(*knots, strict=True)
        start, stop = self.x.searchsorted((depths[0] - 1e-6, depths[-1] + 1e-6)).tolist()
        if start >= stop:
            return 0.0, depths[0]
        errors = np.abs(np.interp(self.x[start:stop], depths, temperatures) - self.y[start:stop])
        place = int(errors.argmax())
        return float(errors[place]), self.depths[start + place]


def decimate(depth_m: Floats, temperature_c: Floats, goal: Goal) -> Points:
    """A tolerance that needs too many points, or is absent, becomes the narrowest that fits."""
    trace = _Trace(depth_m, temperature_c, goal)
    if trace.top == trace.bottom:
        knots: list[_Knot] | None = [trace.knot(trace.top, float(temperature_c.mean()))]
    elif goal.tolerance_c is None:
        knots = None
    else:
        knots = _three_levels(trace, goal.tolerance_c, goal.max_points)
    if knots is None:
        knots = _widened(trace, max(goal.tolerance_c or 0, _FINEST_C), goal.max_points)
        knots = _mend(trace, knots, goal.tolerance_c or 0, goal.max_points)[0]
    depths, temperatures = zip(*knots, strict=True)
    return Points(np.array(depths) * goal.grid.depth_step_m, np.array(temperatures))


def _widened(trace: _Trace, narrow_c: float, most: int) -> list[_Knot]:
    # A wide tolerance is quick to try, so the search comes from that side.
    wide_c = float(np.ptp(trace.y)) + trace.grid.temperature_step_c
    best = [trace.on_trace(trace.top), trace.on_trace(trace.bottom)]
    while wide_c / 4 > narrow_c:
        if (knots := _three_levels(trace, wide_c / 4, most)) is None:
            narrow_c = wide_c / 4
        else:
            best, wide_c = knots, wide_c / 4
    for _ in range(_BISECTIONS):
        middle_c = math.sqrt(narrow_c * wide_c)
        if (knots := _three_levels(trace, middle_c, most)) is None:
            narrow_c = middle_c
        else:
            best, wide_c = knots, middle_c
    return best


def _three_levels(trace: _Trace, w3: float, most: int) -> list[_Knot] | None:
    """The regression points, or None if there are more than `most`."""
    sets = _thin_sets(trace, W1_SHARE * w3 + _ROUNDING_C, 2 * most + 8)
    if sets is None:
        return None
    knots = _merge_collinear(trace, sets, W2_SHARE * w3, w3)
    inner = {knot.depth: knot for knot in knots[1:-1] if trace.top < knot.depth < trace.bottom}
    knots, is_finished = _mend(trace, [knots[0], *sorted(inner.values()), knots[-1]], w3, most)
    return knots if is_finished and len(knots) <= most else None


def _thin_sets(trace: _Trace, w1: float, most: int) -> list[_Set] | None:
    """Each set starts at the last sample of the one above, and is at least a step of the grid long."""
    sets: list[_Set] = []
    start, count = 0, len(trace.x)
    while start < count - 1 or not sets:
        if len(sets) == most:
            return None
        thin = min(int(trace.x.searchsorted(trace.depths[start] + 1 - 1e-6)) + 1, count)
        thick, stride = count + 1, 4
        while thick - thin > 1:  # strides that double until one fails, then halving
            trial = min(thin + stride, (thin + thick + 1) // 2)
            if trace.is_thin(start, trial, w1):
                thin, stride = trial, 2 * stride
            else:
                thick = trial
        sets.append(trace.fit(start, thin))
        start = thin - 1
    return sets


def _merge_collinear(trace: _Trace, sets: list[_Set], w2: float, w3: float) -> list[_Knot]:
    lines: list[_Set | None] = [None, *sets, None]
    knots = [trace.meeting(*pair) for pair in itertools.pairwise(lines)]
    i = 1  # point i joins lines i and i + 1
    while i < len(knots) - 1:
        upper, lower = lines[i : i + 2]
        if upper and lower and _departure_c(*knots[i - 1 : i + 2]) <= w2:
            merged = trace.fit(upper.start, lower.stop)
            ends = [trace.meeting(lines[i - 1], merged), trace.meeting(merged, lines[i + 2])]
            moved = [*knots[max(i - 2, 0) : i - 1], *ends, *knots[i + 2 : i + 3]]
            in_order = all(a.depth < b.depth for a, b in itertools.pairwise(moved))
            if in_order and trace.worst(moved)[0] <= w3 + _ROUNDING_C:
                lines[i : i + 2], knots[i - 1 : i + 2] = [merged], ends
                i = max(i - 1, 1)
                continue
        i += 1
    return knots


def _departure_c(above: _Knot, knot: _Knot, below: _Knot) -> float:
    share = (knot.depth - above.depth) / max(below.depth - above.depth, 1)
    return abs(above.temperature_c + share * (below.temperature_c - above.temperature_c) - knot.temperature_c)


def _mend(trace: _Trace, knots: list[_Knot], w3: float, most: int) -> tuple[list[_Knot], bool]:
    """Put a point on the trace at each intolerable sample, worst first. False if the points run out."""
    knots = list(knots)
    queue: list[tuple[float, float, _Knot, _Knot]] = []

    def measure(first: int, last: int) -> None:
        for pair in itertools.pairwise(knots[max(first, 0) : last + 1]):
            error, depth = trace.worst(list(pair))
            if error > w3 + _ROUNDING_C:
                heapq.heappush(queue, (-error, depth, *pair))

    measure(0, len(knots))
    while queue:
        _, depth, above, below = heapq.heappop(queue)
        i = bisect.bisect_left(knots, above)
        if knots[i : i + 2] != [above, below]:
            continue  # changed since it was measured
        # The grid's depths on each side of the sample, the nearer first.
        for node in sorted((math.floor(depth), math.ceil(depth)), key=lambda node: abs(node - depth)):
            if above.depth < node < below.depth:
                if len(knots) >= most:
                    return knots, False
                knots.insert(i + 1, trace.on_trace(node))
                measure(i, i + 2)
                break
            place = i if node <= above.depth else i + 1
            if knots[place] != (pinned := trace.on_trace(knots[place].depth)):
                knots[place] = pinned
                measure(place - 1, place + 1)
                break
    return knots, True
