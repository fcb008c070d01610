"""Telling that two files hold one drop.

A maker's software saves a drop in several formats, and saves it again when the operator adds a remark. Names
and bytes differ, so a drop is known by its time and its trace.
"""

from datetime import timedelta

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.selection import Selection

SAME_LAUNCH = timedelta(seconds=60)  # some formats have no seconds
RECENT_DROPS = 10  # those that a file with no date is compared with
# The share of samples that must agree, and how closely: rounding alone, or rounding and thinning.
WHOLE = (0.95, 0.011)
THINNED = (0.5, 0.2)
MUCH_DEEPER = 1.1
_SHARED = (
    *("time", "latitude", "longitude", "call_sign", "ship_name", "voyage", "line", "drop_number"),
    *("probe_code", "probe_serial", "recorder_code", "water_depth_m", "surface"),
)


def find(profile: Profile, catalogue: Catalogue) -> tuple[str, Profile] | None:
    """The key and the profile of this drop, if it is in the archive."""
    undated = [entry for entry in catalogue.entries(limit=RECENT_DROPS) if entry.time is None]
    if time := profile.time:
        dated = catalogue.entries(Selection(since=time - SAME_LAUNCH, until=time + SAME_LAUNCH))
    else:
        dated = catalogue.entries(newest_first=True, limit=RECENT_DROPS)
    for entry in (*dated, *undated):
        if _agree(profile, other := catalogue.load(entry.id)):
            return entry.key, other
    return None


def merge(profile: Profile, earlier: Profile) -> Profile | None:
    """The fuller of the two, or else the later, with what only the other states. None if nothing is new."""
    best, other = (earlier, profile) if _merit(profile) < _merit(earlier) else (profile, earlier)
    lacking = [name for name in _SHARED if getattr(best, name) is None and getattr(other, name) is not None]
    if best is earlier and not lacking:
        return None
    return best.replace(**{name: getattr(other, name) for name in lacking})


def goes_deeper(profile: Profile, earlier: Profile) -> bool:
    """Whether the earlier file was read while it was still being written."""
    return not earlier.thinned and profile.depth_m[-1] > earlier.depth_m[-1] * MUCH_DEEPER


def _merit(profile: Profile) -> tuple[bool, int, bool, int]:
    return not profile.thinned, len(profile), profile.time is not None, len(profile.attributes)


def _agree(one: Profile, other: Profile) -> bool:
    few, many = sorted((each.select(np.isfinite(each.temperature_c)) for each in (one, other)), key=len)
    thinned = few.thinned or many.thinned
    if not len(few) or (thinned and not (few.time and many.time)):
        return False
    if not thinned and _share_within(few.temperature_c - many.temperature_c[: len(few)], *WHOLE):
        return True  # sample by sample, since formats round depths differently
    line_c = np.interp(few.depth_m, many.depth_m, many.temperature_c)
    return _share_within(few.temperature_c - line_c, *(THINNED if thinned else WHOLE))


def _share_within(differences_c: Floats, share: float, limit_c: float) -> bool:
    return bool(np.mean(np.abs(differences_c) <= limit_c) >= share)
