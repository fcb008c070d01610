"""Probes by name, for the files that give no WMO code. Most names have two codes, one a fall rate."""

import re
from functools import lru_cache

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.probes import PROBES, SAMPLE_INTERVAL_S, FallRate, Probe
from xbtcodecs.profile import Profile


def _key(name: str) -> str:
    """T-5/20 is a T-5 for 20 knots, and a T-11 may have "(Fine Structure)" after it."""
    model = re.sub(r"(?<=\d)[/_]20$|\(.*", "", name.lower().strip())
    return re.sub(r"[^a-z0-9]", "", model).removeprefix("sippican").removeprefix("xbt")


_KEYS = {code: _key(probe.maker + probe.model) for code, probe in PROBES.items()}


@lru_cache(maxsize=64)
def _named(name: str) -> list[Probe]:
    key = _key(name)
    return [PROBES[code] for code in _KEYS if _KEYS[code] == key]


def full_name(code: int | None) -> str | None:
    """As Sippican's software spells it: `Deep Blue`, `T-5`. Other makers' names come first."""
    probe = PROBES.get(code or 0)
    return None if probe is None else f"{probe.maker} {probe.model}".removeprefix("Sippican ")


@lru_cache(maxsize=64)
def devil_name(code: int | None) -> str | None:
    """As the Devil spells it: `DeepBlue`, `T5`."""
    name = full_name(code)
    return None if name is None else re.sub(r"[ -]", "", name)


def find_code(name: str, *, fall_rate: FallRate | None = None, depth_m: Floats | None = None) -> int | None:
    """The code of this name whose fall rate is nearest to the one given, or else fits these 10 Hz depths.

    With neither it is the newer code, which has been the standard since 1995.
    """
    probes = _named(name)[::-1]
    if fall_rate is not None:
        probes.sort(key=lambda probe: abs(probe.fall_rate.a - fall_rate.a))
    elif len(probes) > 1 and depth_m is not None and len(depth_m):
        probes.sort(key=lambda probe: not _keeps_pace(probe.fall_rate, depth_m))
    return probes[0].code if probes else None


def _keeps_pace(fall_rate: FallRate, depth_m: Floats) -> bool:
    """The two rates differ by 3%, while recorders differ in the sample that they start from."""
    span_m = np.ptp(fall_rate.depths_m(len(depth_m)))
    return bool(abs(np.ptp(depth_m) - span_m) < 0.01 * span_m) or _follows(fall_rate, depth_m)


def _follows(fall_rate: FallRate, depth_m: Floats) -> bool:
    return bool(np.abs(fall_rate.depths_m(len(depth_m)) - depth_m).max(initial=0) < 0.11)


def sample_times_s(profile: Profile) -> Floats:
    """The recorder's clock; else 10 Hz from 0, where the depths prove that rate; else NaN."""
    if profile.elapsed_s is not None:
        return profile.elapsed_s
    fall_rate = profile.known_fall_rate()
    if fall_rate is not None and _follows(fall_rate, profile.depth_m):
        return np.arange(len(profile), dtype=np.float64) * SAMPLE_INTERVAL_S
    return np.full(len(profile), np.nan)
