"""The table of decimators.

Each is given at least one sample: finite, in depth order and within the grid's limits.
"""

from collections.abc import Callable

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.decimation import douglas_peucker, optimal, regression
from xbtcodecs.decimation.goal import Goal, Points
from xbtcodecs.errors import DataError, OptionError

METHODS: dict[str, Callable[[Floats, Floats, Goal], Points]] = {
    "optimal": optimal.decimate,
    "douglas-peucker": douglas_peucker.decimate,
    "regression": regression.decimate,
}
DEFAULT_METHOD = "optimal"


def find_method(name: str | None) -> Callable[[Floats, Floats, Goal], Points]:
    key = (name or DEFAULT_METHOD).lower().replace("_", "-")
    key = "douglas-peucker" if key == "dp" else key
    if key not in METHODS:
        raise OptionError(f"method {name!r}: expected one of {', '.join(METHODS)}")
    return METHODS[key]


def decimate(depth_m: Floats, temperature_c: Floats, goal: Goal, method: str | None = None) -> Points:
    decimator = find_method(method)
    if goal.max_points < 2:
        raise OptionError(f"{goal.max_points} points: a profile needs at least 2")
    if not len(depth_m):
        raise DataError("the profile has no usable sample")
    if goal.tolerance_c is None and len(depth_m) <= goal.max_points:
        # Points that were chosen once, and fit, go through as they are.
        nodes = np.rint(depth_m / goal.grid.depth_step_m) * goal.grid.depth_step_m
        if np.allclose(nodes, depth_m, rtol=0, atol=1e-6) and (np.diff(nodes) > 0).all():
            return Points(nodes, goal.grid.snap_temperature(temperature_c))
    return decimator(depth_m, temperature_c, goal)
