"""A drop's time and place against the ship's other drops.

Two drops that are too far apart say only that one of them is wrong. The longest track that a ship could have
sailed through the drops around them says which.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from xbtcodecs.earth import distance_km
from xbtcodecs.profile import Finding, Flag, Profile, Verdict
from xbtlink.qc import land
from xbtlink.qc.drop import Context
from xbtlink.qc.settings import NEIGHBOURS, Code, Limits
from xbtlink.qc.verdict import NO_DATA

_KM_PER_MILE = 1.852
# Messages round the time to a minute, and old logs the position to a mile or so.
_TIME_SLACK_H = 2 / 60
_POSITION_SLACK_KM = 4
_AIR_LAUNCHED = (81, 510)
_ANY_SHIP = "SHIP"  # the call sign of every ship that withholds its own


class Leg(NamedTuple):
    km: float
    hours: float

    def possible(self, limits: Limits) -> bool:
        return self.km - _POSITION_SLACK_KM <= limits.speed_kn * _KM_PER_MILE * (self.hours + _TIME_SLACK_H)

    @property
    def effort(self) -> float:
        """Its sum along a track is least for a steady speed on a straight course."""
        return self.km**2 / (self.hours + _TIME_SLACK_H)


def leg(one: Profile, other: Profile) -> Leg | None:
    """The way between two drops, if they are one ship's and both say when and where they were."""
    if one.call_sign != other.call_sign or one.call_sign == _ANY_SHIP:
        return None
    if one.time is None or one.latitude is None or one.longitude is None:
        return None
    if other.time is None or other.latitude is None or other.longitude is None:
        return None
    if (one.latitude, one.longitude) == (0, 0) or (other.latitude, other.longitude) == (0, 0):
        return None
    km = distance_km(one.latitude, one.longitude, other.latitude, other.longitude)
    return Leg(km, abs((one.time - other.time).total_seconds()) / 3600)


def speed(context: Context, limits: Limits) -> Iterator[Finding]:
    profile = context.profile
    before, after = _legs(profile, context.before), _legs(profile, context.after)
    if all(way.possible(limits) for _, way in before + after):
        return
    if profile.probe_code in _AIR_LAUNCHED or land.is_inland(profile, limits.inland_km):
        return
    before, after = (
        [each for each in side if _is_witness(each[0], profile, limits)] for side in (before, after)
    )
    too_far = [("earlier", way) for _, way in before if not way.possible(limits)]
    too_far += [("later", way) for _, way in after if not way.possible(limits)]
    if not too_far:
        return
    drops = [*(one for one, _ in reversed(before)), profile, *(one for one, _ in after)]
    # Where a whole track jumps and stays there, nothing says which part is right. The jump is marked once.
    jumped = len(before) == NEIGHBOURS and not any(way.possible(limits) for _, way in before)
    if jumped or len(before) not in _likeliest_track(drops, limits):
        side, way = too_far[0]
        yield Finding(
            Code.SPEED.value,
            Flag.PROBABLY_BAD,
            f"The time or position does not fit the ship's track: the {side} drop was "
            f"{way.km / _KM_PER_MILE:.0f} miles away and {way.hours:.1f} hours from this one. "
            "Check the GPS and the clock.",
        )


def _legs(profile: Profile, others: Sequence[Profile]) -> list[tuple[Profile, Leg]]:
    return [(other, way) for other in others if (way := leg(profile, other))]


def _is_witness(other: Profile, profile: Profile, limits: Limits) -> bool:
    return not land.is_inland(other, limits.inland_km) and (profile.gts is False or not _is_misplaced(other))


def _is_misplaced(other: Profile) -> bool:
    """A probe that worked loses its mark for the GTS through its time or place, and is then no witness.

    What this check itself made of it is left out, so that the order of judging does not matter.
    """
    if other.gts is not False or other.quality is None:
        return False
    findings = other.quality.findings
    if doubts := [f for f in findings if f.top_m is None and f.flag >= Flag.PROBABLY_BAD]:
        return any(f.code not in (Code.SPEED, NO_DATA) for f in doubts)
    ends_too_soon = any(f.code == Code.ENDS_EARLY and f.flag > Flag.GOOD for f in findings)
    return other.quality.verdict is not Verdict.DROP_AGAIN and not ends_too_soon


def _likeliest_track(drops: Sequence[Profile], limits: Limits) -> list[int]:
    """The most drops that a ship could have made in turn; of equals the steadiest, then the earliest."""
    tracks: list[tuple[list[int], float]] = []  # the best that ends at each drop, and its effort
    for last, profile in enumerate(drops):
        options = [([last], 0.0)]
        for track, effort in tracks:
            way = leg(drops[track[-1]], profile)
            if way is not None and way.possible(limits):
                options.append(([*track, last], effort + way.effort))
        tracks.append(min(options, key=_longest_then_steadiest))
    return min(tracks, key=_longest_then_steadiest)[0]


def _longest_then_steadiest(option: tuple[list[int], float]) -> tuple[int, float]:
    track, effort = option
    return -len(track), effort
