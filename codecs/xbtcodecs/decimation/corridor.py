"""A trace in the units of a grid, and the room that a tolerance leaves around it.

A column is a depth of the grid, and a level is one of its temperatures. The room always holds the
guide, a line with a point in every column, so a search is never left without a way on.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.decimation.goal import Grid
from xbtcodecs.decimation.guide import SLACK, find_guide


@dataclass(frozen=True, eq=False)
class Corridor:
    places: Floats  # of the samples, in columns
    values: Floats  # of the samples, in levels
    columns: Floats  # only those next to a sample: elsewhere a point would be an invention
    trace: Floats  # the samples joined by straight lines, at each column
    guide: Floats
    limits: tuple[float, float]

    @classmethod
    def around(cls, depth_m: Floats, temperature_c: Floats, grid: Grid, tolerance: float) -> Self:
        """`tolerance`, in levels, is the error at which the guide is good enough."""
        places, values = depth_m / grid.depth_step_m, temperature_c / grid.temperature_step_c
        places = np.where(np.abs(places - np.rint(places)) < 1e-6, np.rint(places), places)
        columns = np.union1d(np.floor(places), np.ceil(places))
        limits = np.rint(np.array([grid.min_c, grid.max_c]) / grid.temperature_step_c)
        trace = np.interp(columns, places, values)
        guide = find_guide(places, values, columns, (limits[0], limits[1]), max(tolerance, 0.5))
        return cls(places, values, columns, trace, guide, (limits[0], limits[1]))

    def errors(self, columns: Floats, levels: Floats) -> Floats:
        return np.abs(np.interp(self.places, columns, levels) - self.values)

    def at_samples(self, tolerance: float) -> tuple[Floats, Floats]:
        """The floor and ceiling of a line: the tolerance, widened only where the guide itself needs it."""
        room = np.maximum(self.errors(self.columns, self.guide), tolerance) + SLACK
        return self.values - room, self.values + room

    def at_columns(self, tolerance: float) -> tuple[Floats, Floats]:
        """The lowest and highest level for a point. Readers take points for data, so they stay close."""
        low = np.ceil(np.minimum(self.trace, self.guide) - tolerance - SLACK).clip(*self.limits)
        high = np.floor(np.maximum(self.trace, self.guide) + tolerance + SLACK).clip(*self.limits)
        # No segment arrives at the first column, so its samples are held here.
        floor, ceiling = self.at_samples(tolerance)
        if (on_it := self.places == self.columns[0]).any():
            low[0] = max(low[0], np.ceil(floor[on_it].max()))
            high[0] = min(high[0], np.floor(ceiling[on_it].min()))
        return low, high
