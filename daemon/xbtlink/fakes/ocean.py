"""A simulated ocean, and voyages across it. The same seed gives the same drops.

The water has a mixed layer, a thermocline and fine structure, which vary with latitude and season. It looks
like the sea to the rest of xbtlink, and is no model of it.
"""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from xbtcodecs import probes
from xbtcodecs.arrays import Floats
from xbtcodecs.earth import wrapped
from xbtcodecs.profile import Profile
from xbtlink.qc.land import is_inland

ProbeFault = Literal["wire_break", "hit_bottom", "insulation", "noise"]

RAIL_C = 36.269  # what a Devil reads once the wire has broken
OVERRUN = 1.15  # real drops run past the rated depth


def water_c(depth_m: Floats, latitude: float, time: datetime, chance: np.random.Generator) -> Floats:
    summer = math.cos(2 * math.pi * (time.timetuple().tm_yday - 225) / 365) * math.sin(
        math.radians(2 * latitude)
    )
    warmth = max(math.cos(math.radians(latitude * 1.2)), 0) ** 1.5
    surface_c = max(-1.5 + 30.5 * warmth + 2.5 * summer + chance.normal(0, 0.4), -1.7)
    # Polar water lies over warmer. Either way there is a contrast, or the trace would be a stuck probe's.
    deep_c = min(2.5, surface_c - 0.5) if surface_c > 1.5 else surface_c + 1
    below_m = np.maximum(depth_m - (60 - 35 * summer) * chance.uniform(0.7, 1.3), 0)
    shape = 0.3 * np.exp(-below_m / chance.uniform(25, 60)) + 0.7 * np.exp(
        -below_m / chance.uniform(435, 465)
    )
    smooth = deep_c + (surface_c - deep_c) * shape
    # Internal waves lift and sink the layers, so fine structure is strongest where the gradient is.
    lengths_m, phases = chance.uniform(8, 120, (12, 1)), chance.uniform(0, 2 * math.pi, (12, 1))
    lift_m = (0.025 * lengths_m * np.sin(2 * math.pi * depth_m / lengths_m + phases)).sum(axis=0)
    return np.asarray(np.interp(depth_m + lift_m, depth_m, smooth))


def drop(
    time: datetime,
    latitude: float,
    longitude: float,
    *,
    probe_code: int = 52,
    fault: ProbeFault | None = None,
    seed: int = 0,
) -> Profile:
    chance = np.random.default_rng(seed)
    probe = probes.find_probe(probe_code)
    depth_m = probe.fall_rate.depths_m(4000)
    depth_m = depth_m[depth_m <= (probe.rated_depth_m or 460) * OVERRUN]
    temperature_c = water_c(depth_m, latitude, time, chance) + chance.normal(0, 0.003, len(depth_m))
    # The thermistor comes in at the temperature of the deck.
    temperature_c += chance.normal(0, 0.5) * np.exp(-depth_m / 0.8)
    start = int(len(depth_m) * chance.uniform(0.3, 0.7))
    after = np.arange(len(depth_m) - start)
    match fault:
        case "wire_break":
            temperature_c[start:] += (RAIL_C - temperature_c[start:]) * np.minimum((after + 1) / 3, 1)
        case "hit_bottom":
            temperature_c[start:] = temperature_c[start] + 0.4 * np.exp(-after / 2) + 0.0002 * after
        case "insulation":
            temperature_c[start:] += 4 * np.exp(-after / 40)
        case "noise":
            temperature_c[start:] += chance.normal(0, 0.3, len(after))
    resistance_ohm = probes.resistance_ohm(temperature_c).round(1)
    return Profile(
        depth_m=depth_m,
        temperature_c=probes.temperature_c(resistance_ohm).round(3),
        resistance_ohm=resistance_ohm,
        time=time.replace(microsecond=0),
        latitude=round(latitude, 4),
        longitude=round(wrapped(longitude), 4),
        probe_code=probe_code,
        recorder_code=71,
    )


def voyage(
    start: datetime,
    drops: int = 8,
    *,
    call_sign: str = "DEMO1",
    position: tuple[float, float] = (-27.0, 154.0),
    course_deg: float = 70,
    speed_kn: float = 18,
    interval_h: float = 4,
    probe_code: int = 52,
    faults: Mapping[int, ProbeFault] | None = None,
    seed: int = 0,
) -> Iterator[Profile]:
    """Drops along a rhumb line, by default from Brisbane toward Fiji. `faults` is keyed by drop number."""
    latitude, longitude = position
    north, east = math.cos(math.radians(course_deg)), math.sin(math.radians(course_deg))
    for number in range(1, drops + 1):
        time = start + timedelta(hours=interval_h * (number - 1))
        fault = (faults or {}).get(number)
        profile = drop(
            time, latitude, longitude, probe_code=probe_code, fault=fault, seed=seed * 100_003 + number
        )
        yield profile.replace(call_sign=call_sign, ship_name="Simulated ship", drop_number=number)
        step_deg = speed_kn * interval_h / 60
        if abs(latitude + north * step_deg) > 65:  # turn back at the ice
            north = -north
        step_east_deg = step_deg / math.cos(math.radians(latitude))
        ahead = profile.replace(
            latitude=latitude + north * step_deg, longitude=wrapped(longitude + east * step_east_deg)
        )
        if is_inland(ahead, 0) and not is_inland(profile, 0):  # and at a coast
            north, east = -north, -east
        longitude += east * step_east_deg
        latitude += north * step_deg
