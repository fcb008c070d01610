"""The fewest points for a tolerance, and the least worst error for a count.

For a tolerance this is a shortest path, found breadth first: round n finds the grid points that n segments
can reach within the tolerance at every sample. Any longer line must cross the edge of that region, so only
points on its edge start the next round. For a count, the tolerance is searched.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.decimation import douglas_peucker
from xbtcodecs.decimation.corridor import Corridor
from xbtcodecs.decimation.goal import Goal, Points

_EDGE_COLUMNS = 20  # how many columns of the edge start a round
_EVEN = np.arange(_EDGE_COLUMNS)
_CROWDED = np.linspace(0, 1, _EDGE_COLUMNS) ** 1.5  # toward the far end
_SEARCHES = 7
_CLOSE_ENOUGH = 1.01
_USUAL_GAIN = 0.58  # on Douglas-Peucker's error: the first tolerance to try
_USUAL_POWER = 1.25  # the error falls as about this power of the count
_STEEP = 1e12


class _Line(NamedTuple):
    columns: Floats
    levels: Floats


class _Round(NamedTuple):
    """Points that one more segment reaches."""

    at: NDArray[np.intp]  # indices of columns
    levels: Floats
    parents: NDArray[np.intp]  # indices into the round before


def decimate(depth_m: Floats, temperature_c: Floats, goal: Goal) -> Points:
    grid = goal.grid
    tolerance = min((goal.tolerance_c or 0) / grid.temperature_step_c, _STEEP)
    corridor = Corridor.around(depth_m, temperature_c, grid, tolerance)
    line = None
    if goal.tolerance_c is not None:
        line = _shortest(corridor, tolerance, goal.max_points)
    elif len(corridor.columns) <= goal.max_points:
        line = _Line(corridor.columns, corridor.guide)
    if line is None:
        plain = douglas_peucker.decimate(depth_m, temperature_c, Goal(grid, goal.max_points))
        start = _Line(
            np.rint(plain.depth_m / grid.depth_step_m), np.rint(plain.temperature_c / grid.temperature_step_c)
        )
        line = _filled(_closest(corridor, goal.max_points, start, tolerance), corridor, goal.max_points)
    return Points(line.columns * grid.depth_step_m, line.levels * grid.temperature_step_c)


def _closest(corridor: Corridor, count: int, best: _Line, too_tight: float) -> _Line:
    """Improve on `best`, with at most `count` points."""
    least = enough = float(corridor.errors(*best).max())
    tolerance = max(enough * _USUAL_GAIN, too_tight * _CLOSE_ENOUGH)
    for _ in range(_SEARCHES):
        if enough <= max(too_tight * _CLOSE_ENOUGH, 0.01):
            break
        line = _shortest(corridor, tolerance, count + count // 4 + 2)
        needed = len(line.columns) if line else 1.5 * count
        if line and needed <= count:
            enough = tolerance
            if (error := float(corridor.errors(*line).max())) <= least:
                best, least = line, error
        else:
            too_tight = tolerance
        # Aim between this count and the next, but keep off the ends, so that the range always shrinks.
        aim = tolerance * (needed / (count + 0.5)) ** _USUAL_POWER
        margin = min(0.01 * tolerance, (enough - too_tight) / 2)
        inside = too_tight < aim < enough
        tolerance = min(max(aim, too_tight + margin), enough - margin) if inside else (too_tight + enough) / 2
    return best


def _shortest(corridor: Corridor, tolerance: float, most_points: int) -> _Line | None:
    search = _Search(corridor, tolerance)
    rounds = [search.first_round()]
    last = len(corridor.columns) - 1
    while rounds[-1].at.max() < last:
        if len(rounds) == most_points:
            return None
        rounds.append(search.next_round(rounds[-1]))
    end = rounds[-1]
    index = int(np.where(end.at == last, np.abs(end.levels - corridor.guide[last]), np.inf).argmin())
    at, levels = [], []
    for points in reversed(rounds):
        at.append(points.at[index])
        levels.append(points.levels[index])
        index = points.parents[index]
    return _Line(corridor.columns[at[::-1]], np.array(levels[::-1]))


class _Search:
    def __init__(self, corridor: Corridor, tolerance: float) -> None:
        self._places, self._columns, self._guide = corridor.places, corridor.columns, corridor.guide
        self._floor, self._ceiling = corridor.at_samples(tolerance)
        self._low, self._high = corridor.at_columns(tolerance)
        self._passed = corridor.places.searchsorted(corridor.columns, "right")  # samples, at each column
        self._ahead = 16  # columns to look past the furthest point

    def first_round(self) -> _Round:
        levels = np.linspace(self._low[0], self._high[0], 2 * _EDGE_COLUMNS)
        levels = np.append(np.unique(np.rint(levels)), self._guide[0])
        zeros = np.zeros(len(levels), np.intp)
        return _Round(zeros, levels, zeros)

    def next_round(self, starts: _Round) -> _Round:
        """The last point of every round is on the guide, and further along it than the one before."""
        first, furthest = int(starts.at.min()) + 1, int(starts.at.max())
        while True:
            stop = min(furthest + self._ahead, len(self._columns))
            low, high, still_open = self._reach(starts, first, stop)
            if not still_open or stop == len(self._columns):
                break
            self._ahead *= 3
        closed = low > high
        low[closed], high[closed] = np.inf, -np.inf
        reached = np.flatnonzero(~closed.all(axis=0))
        advance = max(first + int(reached[-1]) - furthest, 0)
        self._ahead = max(2 * advance + 6, self._ahead * 2 // 3)

        edge = reached[-(advance + advance // 4 + 4) :]
        if len(edge) > _EDGE_COLUMNS:
            edge = edge[::-1][(_EVEN + _CROWDED * (len(edge) - _EDGE_COLUMNS)).astype(np.intp)]
        lowest, highest = low[:, edge].argmin(axis=0), high[:, edge].argmax(axis=0)
        guide = self._guide[first:stop]
        on_guide = (low <= guide) & (guide <= high)
        safe = np.flatnonzero(on_guide.any(axis=0))[-1:]
        return _Round(
            np.concatenate((edge, edge, safe)) + first,
            np.concatenate((low[lowest, edge], high[highest, edge], guide[safe])),
            np.concatenate((lowest, highest, on_guide[:, safe].argmax(axis=0))),
        )

    def _reach(self, starts: _Round, first: int, stop: int) -> tuple[Floats, Floats, bool]:
        """The levels that each start can reach in each of these columns, and whether any can go further."""
        origins, levels = self._columns[starts.at, None], starts.levels[:, None]
        # One sample early, so that even a column with none before it has a slope to take.
        samples = slice(max(int(self._passed[first - 1]) - 1, 0), int(self._passed[stop - 1]))
        runs = self._places[samples] - origins
        behind = runs <= 0
        runs[behind] = 1
        least, most = (self._floor[samples] - levels) / runs, (self._ceiling[samples] - levels) / runs
        least[behind], most[behind] = -_STEEP, _STEEP
        least, most = np.maximum.accumulate(least, axis=1), np.minimum.accumulate(most, axis=1)
        passed = self._passed[first:stop] - (samples.start + 1)
        runs = self._columns[first:stop] - origins
        low = np.maximum(np.ceil(levels + least[:, passed] * runs), self._low[first:stop])
        high = np.minimum(np.floor(levels + most[:, passed] * runs), self._high[first:stop])
        high[runs <= 0] = -np.inf
        return low, high, bool((least[:, -1] <= most[:, -1]).any())


def _filled(line: _Line, corridor: Corridor, count: int) -> _Line:
    """Make up the count with the grid points that lie closest to the line."""
    spare = np.setdiff1d(corridor.columns, line.columns)
    levels = np.interp(spare, *line)
    chosen = np.abs(levels - np.rint(levels)).argsort(kind="stable")[: count - len(line.columns)]
    columns = np.append(line.columns, spare[chosen])
    order = columns.argsort()
    return _Line(columns[order], np.append(line.levels, np.rint(levels[chosen]))[order])
