"""The array types that every part shares, and the range of an array."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Times = NDArray[np.datetime64]


def extremes(values: Floats) -> tuple[float, float]:
    """The least and the most: NaN if any value is, or there is none. Much quicker than `min` and `max`."""
    if not values.size:
        return math.nan, math.nan
    return values.item(values.argmin()), values.item(values.argmax())
