"""Water that its latitude cannot hold. The limits are wide, for upwelling, winter shelves and warm eddies."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xbtcodecs.profile import Finding, Flag, Profile
from xbtlink.qc import seas
from xbtlink.qc.drop import Drop, by_layer, foot_of_warming, runs
from xbtlink.qc.settings import Code, Limits


class _Band(NamedTuple):
    to_deg: float  # north or south
    coldest_c: tuple[float, float, float, float]
    warmest_c: tuple[float, float, float, float]


_ANY = math.inf
_LAYERS_M = np.array((30.0, 400.0, 700.0))  # where each of the four layers gives way to the next
_BANDS = (
    _Band(10, (11, 5, 3, 1), (_ANY, _ANY, 15, 10.5)),
    _Band(20, (9, 4, 3, 1), (_ANY, _ANY, 21, 15)),
    _Band(30, (4, 3, 2, 1), (_ANY, _ANY, _ANY, _ANY)),
    _Band(46, (-_ANY,) * 4, (_ANY, _ANY, _ANY, _ANY)),
    _Band(56, (-_ANY,) * 4, (31, 24, 17, 14.5)),
    _Band(67, (-_ANY,) * 4, (27, 20, 13, 11.5)),
    _Band(90, (-_ANY,) * 4, (22, 16, 10, 8.5)),
)
_LEAST_M = 10  # anything thinner is a spike


def latitude(drop: Drop, limits: Limits) -> Iterator[Finding]:
    profile = drop.context.profile
    if (band := _band(profile)) is None:
        return
    if drop.coldest_c >= max(band.coldest_c) and drop.warmest_c <= min(band.warmest_c):
        return
    wrong = {"colder": drop.smooth_c < by_layer(drop, _LAYERS_M, band.coldest_c)}
    if not seas.warm_at_depth(profile):
        wrong["warmer"] = drop.smooth_c > by_layer(drop, _LAYERS_M, band.warmest_c)
    for word, outside in wrong.items():
        for first, last in runs(outside):
            at_an_end = not first or (drop.context.thinned and last == len(drop) - 1)
            if at_an_end or drop.depth_m[last] - drop.depth_m[first] >= _LEAST_M:
                sentence = (
                    f"At {{top}} the reading is {drop.smooth_c[first]:.1f} °C, {word} than any sea at this "
                    "latitude. The probe or the position is wrong."
                )
                yield drop.finding(Code.LATITUDE, Flag.PROBABLY_BAD, sentence, first)
                if word == "colder" and drop.depth_m[first] < _LAYERS_M[1]:  # a leak would read warm
                    sentence = "The water is too cold for this position. Check the GPS and the recorder."
                    yield Finding(Code.LATITUDE.value, Flag.PROBABLY_BAD, sentence)
                break


def deep_water(drop: Drop, limits: Limits) -> Iterator[Finding]:
    """A sea that has one deep water shows a leak that would pass for a warm layer elsewhere."""
    if (water := seas.deep_water(drop.context.profile)) is None:
        return
    depth_m, smooth_c, top = drop.depth_m, drop.smooth_c, drop.index(water.below_m)
    for first, last in runs((depth_m >= water.below_m) & (smooth_c > water.warmest_c)):
        if depth_m[last] - depth_m[first] >= _LEAST_M or (drop.context.thinned and last == len(drop) - 1):
            coolest = top + int(smooth_c[top : first + 1].argmin())
            start = foot_of_warming(depth_m, smooth_c, coolest, first) if coolest < first else first
            sentence = (
                f"Below {{top}} the reading reaches {smooth_c[first : last + 1].max():.1f} °C, warmer than "
                "the deep water of this sea. The probe or the position is wrong."
            )
            yield drop.finding(Code.LATITUDE, Flag.PROBABLY_BAD, sentence, start)
            return


def too_cold_for_the_surface(profile: Profile, temperature_c: float) -> bool:
    band = _band(profile)
    return band is not None and temperature_c < band.coldest_c[0]


def _band(profile: Profile) -> _Band | None:
    if profile.latitude is None or (profile.latitude, profile.longitude) == (0, 0):
        return None
    return next(band for band in _BANDS if abs(profile.latitude) <= band.to_deg)
