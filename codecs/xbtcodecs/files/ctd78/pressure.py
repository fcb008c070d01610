"""Depth and pressure in a standard ocean, by UNESCO Technical Paper in Marine Science 44."""

import math

import numpy as np

from xbtcodecs.arrays import Floats


def depth_m(pressure_dbar: Floats, latitude: float | None) -> Floats:
    """With no latitude, gravity is that of 45°, which is within 0.3% of anywhere."""
    p, x = pressure_dbar, math.sin(math.radians(45 if latitude is None else latitude)) ** 2
    gravity = 9.780318 * (1 + (5.2788e-3 + 2.36e-5 * x) * x) + 1.092e-6 * p
    return np.asarray((((-1.82e-15 * p + 2.279e-10) * p - 2.2512e-5) * p + 9.72659) * p / gravity)


def pressure_dbar(depth: Floats, latitude: float | None) -> Floats:
    pressure = depth
    for _ in range(5):  # a decibar is so nearly a metre that each round gains more than a digit
        pressure = pressure + (depth - depth_m(pressure, latitude))
    return pressure
