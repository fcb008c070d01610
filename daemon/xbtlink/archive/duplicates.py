"""Telling that two files or messages hold one drop.

A maker's software saves a drop in several formats, and a ship sends it again when its recording has grown.
Names and bytes differ, so a drop is known by its time and its trace.
"""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.profile import DETAILS, Profile
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.naming import short_number
from xbtlink.archive.selection import Selection

SAME_LAUNCH = timedelta(seconds=60)  # some formats have no seconds
RECENT_DROPS = 10  # those that a file with no date is compared with
MUCH_DEEPER = 1.1
_ROUNDING_C = 0.011
WHOLE = (0.95, _ROUNDING_C)  # the share of samples that must agree, and how closely
_THINNED_SHARE = 0.8
_LEVELS = 100
_FEW_POINTS, _FEW_POINTS_C = 5, 0.1  # too few to tell how roughly they were chosen
_MOST_THINNING_C = 0.5
_FLAT_C = 0.5  # every test probe gives the same trace
_NOISE_M = 10  # on each side of a depth
# With no time to go by, a trace must fit closely, and span enough degrees that no other would.
_CLOSE_SHARE, _CLOSE_C, _LEAST_SPAN_C = 0.97, 0.12, 3
_SHARED = (
    *("time", "latitude", "longitude", "call_sign", "drop_number"),
    *("probe_code", "recorder_code", "water_depth_m", "surface", *DETAILS),
)


def find(profile: Profile, catalogue: Catalogue) -> tuple[str, Profile] | None:
    """The key and the profile of this drop, if it is in the archive."""
    undated = [entry for entry in catalogue.entries(limit=RECENT_DROPS) if entry.time is None]
    if time := profile.time:
        dated = catalogue.entries(Selection(since=time - SAME_LAUNCH, until=time + SAME_LAUNCH))
    else:
        dated = catalogue.entries(newest_first=True, limit=RECENT_DROPS)
    for entry in (*dated, *undated):
        other = catalogue.load(entry.id)
        # A few points could be any drop's, so they count only beside a time.
        comparable = (profile.time and other.time) or not (profile.thinned or other.thinned)
        if comparable and same_trace(profile, other):
            return entry.key, other
    return None


def merge(profile: Profile, earlier: Profile) -> Profile | None:
    """The fuller of the two, or else the later, with what only the other states. None if nothing is new."""
    best, other = (earlier, profile) if _merit(profile) < _merit(earlier) else (profile, earlier)
    lacking = [name for name in _SHARED if getattr(best, name) is None and getattr(other, name) is not None]
    if best is earlier and not lacking:
        return None
    return best.replace(**{name: getattr(other, name) for name in lacking})


def _merit(profile: Profile) -> tuple[bool, int, bool, int]:
    return not profile.thinned, len(profile), profile.time is not None, len(profile.attributes)


def same_drop(one: Profile, other: Profile) -> bool:
    """For two profiles of one ship. Their positions may differ, since a wrong one can be put right."""
    if one.time is None or other.time is None:
        return False
    if abs(one.time - other.time) < SAME_LAUNCH:
        return same_trace(one, other)
    return _is_redated(one, other)


def two_launches(one: Profile, other: Profile) -> bool:
    """Whether a ship gave them different numbers and times. Probes that fail alike differ in nothing else."""
    if one.time is None or other.time is None or not (one.time.second and other.time.second):
        return False  # some formats have no seconds
    return one.time != other.time and _is_renumbered(one, other)


def same_trace(one: Profile, other: Profile) -> bool:
    """Whether they agree as far as both go, within what rounding and thinning explain."""
    few, many = sorted((each.select(np.isfinite(each.temperature_c)) for each in (one, other)), key=len)
    if not len(few):
        return False
    if not (few.thinned or many.thinned or few.error_bound_c or many.error_bound_c):
        # Sample by sample first, since formats round depths differently.
        line_c = np.interp(few.depth_m, many.depth_m, many.temperature_c)
        return any(
            _share_within(few.temperature_c - theirs_c, *WHOLE)
            for theirs_c in (many.temperature_c[: len(few)], line_c)
        )
    if few.thinned and many.thinned and _is_renumbered(few, many):
        return _same_points(few, many)  # thinning hides what little tells two probes in one water apart
    cut_alike = few.thinned and many.thinned and np.array_equal(few.depth_m, many.depth_m)
    if cut_alike and len(few) >= _FEW_POINTS and _is_rounded(few) == _is_rounded(many):
        return _same_points(few, many)  # as one trace would have given
    return _lines_agree(few, many)


def same_probe(one: Profile, other: Profile) -> bool:
    """Whether their numbers and traces alone show two profiles of one ship to be one drop.

    A ship uses the same numbers in the same waters on each voyage, so this asks more than `same_trace` does.
    """
    if not short_number(one) == short_number(other) != 0:
        return False
    if (lines := _at_common_levels(one, other)) is None:
        return False
    limit_c = min(_ROUNDING_C + _thinning_c(one) + _thinning_c(other), _CLOSE_C)
    low_c, high_c = np.percentile(lines.one_c, (5, 95))
    return high_c - low_c > _LEAST_SPAN_C and _share_within(
        lines.one_c - lines.other_c, _CLOSE_SHARE, limit_c
    )


def _is_redated(one: Profile, other: Profile) -> bool:
    """A ship that corrects a drop's time sends the same points, and does not stand by the old time."""
    return (
        short_number(one) == short_number(other) != 0
        and (one.gts is False or other.gts is False)
        and len(one) == len(other) > 2
        and _same_points(one, other)
        and float(np.nanmax(one.temperature_c) - np.nanmin(one.temperature_c)) > _FLAT_C
    )


def _same_points(one: Profile, other: Profile) -> bool:
    return np.array_equal(one.depth_m, other.depth_m) and np.allclose(
        one.temperature_c, other.temperature_c, rtol=0, atol=_ROUNDING_C, equal_nan=True
    )


class _Lines(NamedTuple):
    one: Profile
    other: Profile
    levels_m: Floats
    one_c: Floats
    other_c: Floats


def _at_common_levels(one: Profile, other: Profile) -> _Lines | None:
    # A thinned profile leaves out what was flagged, so the other's flagged samples cannot count against it.
    one, other = (each.select(usable) if (usable := each.usable()).any() else each for each in (one, other))
    top_m, bottom_m = max(one.depth_m[0], other.depth_m[0]), min(one.depth_m[-1], other.depth_m[-1])
    if top_m > bottom_m:
        return None
    levels_m = np.linspace(top_m, bottom_m, _LEVELS)
    one_c, other_c = (np.interp(levels_m, each.depth_m, each.temperature_c) for each in (one, other))
    return _Lines(one, other, levels_m, one_c, other_c)


def _lines_agree(few: Profile, many: Profile) -> bool:
    if (lines := _at_common_levels(few, many)) is None:
        return False
    few, many, levels_m, few_c, many_c = lines
    limit_c = np.full(_LEVELS, _ROUNDING_C + (thinning_c := _thinning_c(few)) + _thinning_c(many))
    if thinning_c == _MOST_THINNING_C and not many.thinned:  # no line of a few points can follow noise
        limit_c += _ranges_c(many, levels_m)
    if _is_renumbered(few, many):  # two probes in the same water can be very alike
        limit_c /= 2
    return _share_within(few_c - many_c, _THINNED_SHARE, limit_c)


def _ranges_c(profile: Profile, levels_m: Floats) -> Floats:
    """How much the temperature varies around each level."""
    starts, ends = np.searchsorted(profile.depth_m, [levels_m - _NOISE_M, levels_m + _NOISE_M])
    windows = (profile.temperature_c[start:end] for start, end in zip(starts, ends, strict=True))
    return np.array([np.ptp(window) if window.size else 0 for window in windows], float)


def _is_renumbered(one: Profile, other: Profile) -> bool:
    return 0 != short_number(one) != short_number(other) != 0


def _thinning_c(profile: Profile) -> float:
    """About how far its line may be from the whole trace: a point that bends it less would not be kept."""
    if not profile.thinned:
        return profile.error_bound_c or 0
    depth_m, temperature_c = profile.depth_m, profile.temperature_c
    if len(profile) < _FEW_POINTS:
        return _FEW_POINTS_C
    along = (depth_m[1:-1] - depth_m[:-2]) / np.maximum(depth_m[2:] - depth_m[:-2], 1e-6)
    chords_c = temperature_c[:-2] + along * (temperature_c[2:] - temperature_c[:-2])
    bend_c = float(np.median(np.abs(temperature_c[1:-1] - chords_c)))
    return max(min(bend_c, _MOST_THINNING_C), 0.05 if _is_rounded(profile) else _ROUNDING_C)


def _is_rounded(profile: Profile) -> bool:
    """To tenths of a degree, as in a BATHY report."""
    return bool(np.abs(profile.temperature_c - profile.temperature_c.round(1)).max() < 1e-6)


def _share_within(differences_c: Floats, share: float, limit_c: float | Floats) -> bool:
    return bool(np.mean(np.abs(differences_c) <= limit_c) >= share)
