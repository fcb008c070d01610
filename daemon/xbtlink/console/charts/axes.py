"""Scales, and their ticks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from xbtcodecs.arrays import Floats

Values = TypeVar("Values", float, Floats)


def round_step(span: float, most_steps: int, factors: Sequence[float] = (1, 2, 5, 10)) -> float:
    power = 10.0 ** math.floor(math.log10(span / most_steps))
    return next(factor * power for factor in factors if factor * power * most_steps >= span * (1 - 1e-9))


def plain(value: float) -> str:
    return f"{value + 0:g}".replace("-", "−")


@dataclass(frozen=True)
class Scale:
    start: float  # at the left, or the top
    end: float
    step: float
    label: Callable[[float], str] = plain

    def percent(self, values: Values) -> Values:
        return (values - self.start) / (self.end - self.start) * 100

    @property
    def ticks(self) -> list[tuple[float, str]]:
        low, high = sorted((self.start, self.end))
        steps = range(math.ceil(low / self.step - 1e-9), math.floor(high / self.step + 1e-9) + 1)
        return [(round(self.percent(n * self.step), 2), self.label(round(n * self.step, 9))) for n in steps]


def covering(low: float, high: float, most_steps: int, least_span: float) -> Scale:
    """From one round number to another."""
    high = max(high, low + max(least_span, abs(low) * 1e-6))
    step = round_step(high - low, most_steps)
    return Scale(math.floor(low / step) * step, math.ceil(high / step) * step, step)


def polyline(x: Floats, y: Floats) -> str:
    """One stroke of a path. A lone point shows as a dot."""
    return "M" + " ".join(f"{a:.2f},{b:.2f}" for a, b in zip(x.tolist(), y.tolist(), strict=True)) + "h0"
