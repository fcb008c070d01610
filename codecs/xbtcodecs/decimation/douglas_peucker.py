"""Douglas-Peucker, on error in °C: split the worst segment at its worst sample until the goal is met."""

import heapq
import math

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.decimation.goal import Goal, Points

_ROUNDING_C = 1e-9


def decimate(depth_m: Floats, temperature_c: Floats, goal: Goal) -> Points:
    steps = depth_m / goal.grid.depth_step_m
    chosen: dict[int, float] = {}  # depth in grid steps -> temperature
    segments: list[tuple[float, int, int, int]] = []  # a heap, worst first

    def choose(node: int) -> None:
        chosen[node] = float(goal.grid.snap_temperature(np.asarray(np.interp(node, steps, temperature_c))))

    def measure(top: int, bottom: int) -> None:
        inside = slice(steps.searchsorted(top, "right"), steps.searchsorted(bottom, "left"))
        if bottom - top < 2 or inside.start >= inside.stop:
            return
        line = np.interp(steps[inside], (top, bottom), (chosen[top], chosen[bottom]))
        errors = np.abs(line - temperature_c[inside])
        worst = int(errors.argmax())
        split = min(max(round(float(steps[inside][worst])), top + 1), bottom - 1)
        heapq.heappush(segments, (-float(errors[worst]), top, split, bottom))

    first, last = math.floor(steps[0] + 1e-6), math.ceil(steps[-1] - 1e-6)
    choose(first)
    choose(last)
    measure(first, last)
    while segments and len(chosen) < goal.max_points:
        negative_error, top, split, bottom = heapq.heappop(segments)
        if goal.tolerance_c is not None and -negative_error <= goal.tolerance_c + _ROUNDING_C:
            break
        choose(split)
        measure(top, split)
        measure(split, bottom)
    nodes = sorted(chosen)
    return Points(np.array(nodes) * goal.grid.depth_step_m, np.array([chosen[node] for node in nodes]))
