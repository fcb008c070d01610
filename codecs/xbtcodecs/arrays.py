"""The array types that every part shares, and the range of an array."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Times = NDArray[np.datetime64]


def least(values: Floats) -> float:
    """As `values.min()`, in a quarter of its time for a profile."""
    return values.item(values.argmin())


def most(values: Floats) -> float:
    return values.item(values.argmax())


def extremes(values: Floats) -> tuple[float, float]:
    """The least and the most: NaN if any value is, or there is none."""
    return (least(values), most(values)) if values.size else (math.nan, math.nan)
