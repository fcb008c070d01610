"""Which versions are one drop, which of them is its profile, and what its key is.

All three are worked out afresh from the related versions whenever one comes or goes, so none depends on the
order of arrival. A key is made of the ship, the minute of the launch and the drop number, which a fuller
version does not change. A drop that version 0.1 archived keeps the key that it had, and so its file names.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from xbtcodecs.earth import great_circle_km
from xbtlink.archive.duplicates import SAME_LAUNCH, same_drop, same_trace
from xbtlink.archive.naming import UNKNOWN, short_number
from xbtlink.archive.versions import Place, Version, Versions

_KEY_PREFIX = "message "
_SAME_PLACE_KM, _SAME_PLACE_DEG = 2, 0.02
_AS_DEEP = 0.98  # formats round depths, and some leave out the last few samples
_NO_ONE_SHIP = (UNKNOWN, "SHIP")  # SHIP is the call sign of every ship that withholds its own
# No ship comes near these, which keep a flood from costing the square of its size.
_MOST_DROPS_A_MINUTE = 8
_MOST_VERSIONS = 24


def version_key(first_piece: bytes) -> str:
    """It is the same for a message that lacks its end, and for the message once it is whole."""
    return _KEY_PREFIX + _digest(first_piece)


@dataclass
class Changes:
    """What versions that came and went have done to the drops."""

    to_write: dict[str, Version] = field(default_factory=dict)  # by the drop's key
    to_remove: set[str] = field(default_factory=set)
    vacated: set[Place] = field(default_factory=set)
    regrouped: set[str] = field(default_factory=set)  # drops whose versions may stand differently


def put_version(versions: Versions, key: str, new: Version | None, changes: Changes) -> None:
    """Record the version with this key, in place of any earlier one. None withdraws it."""
    old = versions.find(key)
    drop_keys = {old.drop_key} if old else set()
    if new:
        drop_keys |= _related_drops(versions, new)
    stored = [one for drop_key in drop_keys for one in versions.of_drop(drop_key, _MOST_VERSIONS)]
    before = {one.drop_key: one for one in stored if one.current}
    if old:
        versions.forget(key)
    groups = _group([one for one in stored if one.key != key] + ([new] if new else []))
    best = [_with_call_sign(_fullest(group), group) for group in groups]
    new_keys = _name(versions, groups, best, drop_keys)

    homes: dict[str, str] = {}
    for group, winner, drop_key in zip(groups, best, new_keys, strict=True):
        winner = replace(winner, drop_key=drop_key, current=True)
        if winner.key == key or winner != before.get(drop_key):
            versions.save(winner)
            changes.to_write[drop_key] = winner
        for one in group:
            homes[one.key] = drop_key
            if one.key != winner.key and (one.current or one.drop_key != drop_key):
                versions.save(replace(one, drop_key=drop_key, current=False))
    for drop_key, was in before.items():
        if drop_key not in new_keys:
            others = (homes[one.key] for one in stored if one.drop_key == drop_key and one.key in homes)
            versions.retire(drop_key, homes.get(was.key) or next(others, None))
            changes.to_write.pop(drop_key, None)
            changes.to_remove.add(drop_key)
        if drop_key in changes.to_remove or drop_key in changes.to_write:
            changes.vacated.add(was.place)
    changes.to_remove -= set(new_keys)
    changes.regrouped |= set(new_keys)


def _related_drops(versions: Versions, new: Version) -> set[str]:
    near = versions.drops_near(new, SAME_LAUNCH.total_seconds(), _SAME_PLACE_DEG, _MOST_DROPS_A_MINUTE + 1)
    if len(near) > _MOST_DROPS_A_MINUTE:
        return {_twin_key(new)}  # which only a copy of it has
    return {*near, *versions.drops_numbered_alike(new, _MOST_DROPS_A_MINUTE)}


def _group(members: Sequence[Version]) -> list[list[Version]]:
    """A short version can agree with two drops, so it is the deepest version of each that has to agree."""
    groups: list[list[Version]] = []
    # One that is not for the GTS comes first, since it may be the link to another with a corrected time.
    for one in sorted(members, key=lambda one: (-_depth_m(one), one.profile.gts is not False, one.message)):
        fitting = [group for group in groups if _belongs(one, group)]
        numbered = [g for g in fitting if short_number(g[0].profile) == short_number(one.profile)]
        if fitting:
            (numbered or fitting)[0].append(one)
        else:
            groups.append([one])
    return groups


def _belongs(one: Version, group: Sequence[Version]) -> bool:
    if _alike(one, group[0]):
        return True
    return any(_alike(one, other) for other in group[1:]) and same_trace(one.profile, group[0].profile)


@lru_cache(1024)
def _alike(one: Version, other: Version) -> bool:
    ship, signs = one.place.ship, {one.profile.call_sign, other.profile.call_sign}
    if ship == other.place.ship and ship not in _NO_ONE_SHIP:
        return same_drop(one.profile, other.profile)
    return len(signs - {None}) < 2 and _same_launch(one, other) and same_trace(one.profile, other.profile)


@lru_cache(1024)
def _same_launch(one: Version, other: Version) -> bool:
    (time, *place), (other_time, *other_place) = (v.profile.time_and_place("a message") for v in (one, other))
    return (
        abs(time - other_time) < SAME_LAUNCH and float(great_circle_km(*place, *other_place)) < _SAME_PLACE_KM
    )


def _fullest(group: Sequence[Version]) -> Version:
    """Of those with the time and place that the ship gave last."""
    if len(group) == 1:
        return group[0]
    first_copies: dict[bytes, Version] = {}
    for one in sorted(group, key=lambda one: (not one.dated, not one.sender, one.arrival, one.key)):
        first_copies.setdefault(one.message, one)
    dated = all(one.dated for one in first_copies.values())

    def sent_s(one: Version) -> float:
        return one.arrival.timestamp() if dated else 0

    last = max(
        first_copies.values(), key=lambda one: (sent_s(one), one.profile.gts is not False, one.message)
    )
    standing = [one for one in first_copies.values() if _same_launch(one, last)]
    enough_m = _AS_DEEP * max(map(_depth_m, standing))
    return max(
        (one for one in standing if _depth_m(one) >= enough_m),
        key=lambda one: (*_detail(one), sent_s(one), one.profile.gts is False, one.message),
    )


def _detail(one: Version) -> tuple[bool, bool, float, int]:
    profile = one.profile
    return not profile.thinned, not profile.partial, -(profile.error_bound_c or 0), len(profile)


def _depth_m(one: Version) -> float:
    return max(float(one.profile.depth_m[-1]), 0)


def _with_call_sign(winner: Version, group: Sequence[Version]) -> Version:
    sign = winner.profile.call_sign or min(
        filter(None, (one.profile.call_sign for one in group)), default=None
    )
    return winner if sign == winner.profile.call_sign else replace(winner, call_sign=sign)


def _name(
    versions: Versions, groups: Sequence[Sequence[Version]], best: Sequence[Version], replaced: set[str]
) -> list[str]:
    stems, keys = Counter(map(_plain_key, best)), []
    for group, winner in zip(groups, best, strict=True):
        stem = _plain_key(winner)
        if released := [one for one in group if not one.key.startswith(_KEY_PREFIX)]:
            keys.append(_fullest(released).key)
        elif stems[stem] > 1 or set(versions.drops_named(stem, len(replaced) + 1)) - replaced:
            keys.append(_twin_key(winner))
        else:
            keys.append(stem)
    return keys


def _plain_key(one: Version) -> str:
    return f"drop {one.place.ship} {one.profile.time:%Y%m%dT%H%M} {short_number(one.profile)}"


def _twin_key(one: Version) -> str:
    """For each of two drops with the same minute and number."""
    return f"{_plain_key(one)} {_digest(one.message)}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
