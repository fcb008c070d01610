"""The line with a point in every column of a grid that follows a trace most closely.

Samples lie between columns, so beside a spike or a wire break a line must leave the trace at a column to
meet it at the samples. Depths are in columns and temperatures in levels, the two steps of the grid.
"""

import math

import numpy as np

from xbtcodecs.arrays import Floats

SLACK = 1e-7  # of a level: what floating point may lose

_PULL = 1e-6  # toward the trace; it only settles what the samples leave open
_PINNED = 1e12
_REFITS = 10
_FURTHEST_LEVELS = 8192


def find_guide(
    places: Floats, values: Floats, columns: Floats, limits: tuple[float, float], enough: float
) -> Floats:
    """A level for each column: within `enough` of every sample wherever that can be done."""
    guide = _fit(places, values, columns, limits, enough)
    missed = np.abs(np.interp(places, columns, guide) - values) > enough + SLACK
    # A cell with no sample in it frees the columns below from those above.
    cuts = np.flatnonzero(np.floor(places[1:]) > np.ceil(places[:-1])) + 1
    ends = [0, *cuts.tolist(), len(places)]
    for run in np.unique(cuts.searchsorted(np.flatnonzero(missed), "right")).tolist():
        samples = slice(ends[run], ends[run + 1])
        top = math.floor(places[samples][0])
        first = int(columns.searchsorted(top))
        part = guide[first : first + math.ceil(places[samples][-1]) - top + 1]
        part[:] = _mend(places[samples] - top, values[samples], part, limits, enough + SLACK)
    return guide


def _mend(places: Floats, values: Floats, guide: Floats, limits: tuple[float, float], room: float) -> Floats:
    """Follow the range of possible levels down the columns, then choose among them on the way back."""
    passed = places.searchsorted(np.arange(len(guide)), "right")
    steps = []
    low, high = -np.inf, np.inf
    for column, level in enumerate(guide):
        levels = np.arange(
            max(level - _FURTHEST_LEVELS, limits[0]), min(level + _FURTHEST_LEVELS, limits[1]) + 1
        )
        lows, highs = np.full(len(levels), low), np.full(len(levels), high)  # for the column above
        for sample in range(passed[column - 1] if column else 0, passed[column]):
            rest = max(column - places[sample], 1e-12)
            wanted = values[sample] - (1 - rest) * levels
            lows = np.maximum(lows, np.ceil((wanted - room) / rest).clip(-1e6 + level, None))
            highs = np.minimum(highs, np.floor((wanted + room) / rest).clip(None, 1e6 + level))
        if not (possible := lows <= highs).any():
            return guide
        steps.append((levels[possible], lows[possible], highs[possible]))
        low, high = levels[possible][[0, -1]]
    mended = guide.copy()
    for column, (levels, lows, highs) in reversed(list(enumerate(steps))):
        if not (allowed := np.flatnonzero((low <= levels) & (levels <= high))).size:
            return guide
        choice = allowed[np.abs(levels[allowed] - guide[column]).argmin()]
        mended[column], low, high = levels[choice], lows[choice], highs[choice]
    return mended


def _fit(
    places: Floats, values: Floats, columns: Floats, limits: tuple[float, float], enough: float
) -> Floats:
    """Least squares, repeated with more weight where it misses, which tends to the least worst error."""
    count, trace = len(columns), np.interp(columns, places, values)
    left = columns.searchsorted(places, "right") - 1
    right, share = np.minimum(left + 1, count - 1), places - columns[left]

    def gathered(at_left: Floats, at_right: Floats) -> Floats:
        return np.asarray(np.bincount(left, at_left, count) + np.bincount(right, at_right, count), np.float64)

    weights, pull, wanted = np.ones(len(places)), np.full(count, _PULL), trace
    best, least = np.rint(trace).clip(*limits), np.inf
    for _ in range(_REFITS):
        upper, lower = weights * (1 - share), weights * share
        line = _solve_tridiagonal(
            pull + gathered(upper * (1 - share), lower * share),
            gathered(upper * share, 0 * share),
            pull * wanted + gathered(upper * values, lower * values),
        )
        guide = np.rint(line).clip(*limits)
        misses = np.abs(np.interp(places, columns, guide) - values) / (enough + SLACK)
        if (badness := float((np.maximum(misses - 1, 0) ** 4).sum())) < least:
            best, least = guide, badness
        if not badness:
            break
        if (outside := guide != np.rint(line)).any():
            pull, wanted = np.where(outside, _PINNED, pull), np.where(outside, guide, wanted)
        else:
            weights = weights * np.maximum(misses, 0.5)
            nearby = np.convolve(weights, np.ones(9))[4:-4]
            weights = np.maximum(9 * weights / nearby, 1e-3)
    return best


def _solve_tridiagonal(diagonal: Floats, beside: Floats, right_side: Floats) -> Floats:
    """Thomas's algorithm, for a symmetric matrix. `beside[i]` joins rows i and i + 1."""
    rows = []
    ratio = value = above = 0.0
    for middle, below, total in zip(diagonal.tolist(), beside.tolist(), right_side.tolist(), strict=True):
        pivot = middle - above * ratio
        ratio, value, above = below / pivot, (total - above * value) / pivot, below
        rows.append((ratio, value))
    solution, following = [], 0.0
    for ratio, value in reversed(rows):
        following = value - ratio * following
        solution.append(following)
    return np.array(solution[::-1])
