"""What a decimator is asked for, and what it gives back.

A decimator works on the grid of the format that will carry its points, so the error that it reaches is the
error after decoding. Error is in °C, at each sample's own depth, from the straight lines through the points.
"""

from dataclasses import dataclass

import numpy as np

from xbtcodecs.arrays import Floats


@dataclass(frozen=True)
class Grid:
    """The values that a format can carry: whole multiples of the steps, within the limits."""

    depth_step_m: float
    temperature_step_c: float
    max_depth_m: float = np.inf
    min_c: float = -np.inf
    max_c: float = np.inf

    def snap_temperature(self, temperature_c: Floats) -> Floats:
        return np.rint(temperature_c / self.temperature_step_c) * self.temperature_step_c


@dataclass(frozen=True)
class Goal:
    """With a tolerance: the fewest points that meet it, up to `max_points`. Without: that many points."""

    grid: Grid
    max_points: int
    tolerance_c: float | None = None


@dataclass(frozen=True, eq=False)
class Points:
    """On the grid, with depths that strictly increase."""

    depth_m: Floats
    temperature_c: Floats

    def __len__(self) -> int:
        return len(self.depth_m)

    def worst_error_c(self, depth_m: Floats, temperature_c: Floats) -> float:
        return float(np.abs(np.interp(depth_m, self.depth_m, self.temperature_c) - temperature_c).max())
