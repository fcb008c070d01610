"""Which versions are one drop, which of them is its profile, and what its key is.

All three are worked out afresh from the related versions whenever one comes or goes, so none depends on the
order of arrival. A key is made of the ship, the minute of the launch and the drop number, which a fuller
version does not change. They are taken from a message if there is one, so that an import renames nothing. A
drop that version 0.1 archived keeps the key that it had, and so its file names.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from xbtcodecs.earth import great_circle_km
from xbtcodecs.errors import MissingValueError
from xbtlink.archive.duplicates import SAME_LAUNCH, same_drop, same_probe, same_trace, two_launches
from xbtlink.archive.naming import UNDATED, UNKNOWN, short_number
from xbtlink.archive.versions import Place, Version, Versions, launch_s

_KEY_PREFIX = "message "
SAME_PLACE_KM, _SAME_PLACE_DEG = 2, 0.02
_AS_DEEP = 0.98  # formats round depths, and some leave out the last few samples
_NO_ONE_SHIP = (UNKNOWN, "SHIP")  # SHIP is the call sign of every ship that withholds its own
# No ship comes near these, which keep a flood from costing the square of its size.
_MOST_DROPS_A_MINUTE = 8
_MOST_VERSIONS = 24
_MOST_COUNTERPARTS = 8  # a ship has a drop of each number on each voyage


def version_key(first_piece: bytes) -> str:
    """It is the same for a message that lacks its end, and for the message once it is whole."""
    return _KEY_PREFIX + _digest(first_piece)


@dataclass
class Changes:
    """What versions that came and went have done to the drops."""

    to_write: dict[str, Version] = field(default_factory=dict)  # by the drop's key
    to_remake: dict[str, Version] = field(default_factory=dict)  # to be written if they come out differently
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
    best = [_with_its_ship(_fullest(group), group) for group in groups]
    new_keys = _name(versions, groups, best, drop_keys)

    homes: dict[str, str] = {}
    for group, winner, drop_key in zip(groups, best, new_keys, strict=True):
        winner = replace(winner, drop_key=drop_key, current=True)
        is_merged = any(one.is_imported for one in (*group, *stored))  # then each version has its say
        if winner.key == key or is_merged or winner != before.get(drop_key):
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
    misdated = (one for one in versions.counterparts(new, _MOST_COUNTERPARTS) if _alike(new, one))
    resent = versions.drops_numbered_alike(new, _MOST_DROPS_A_MINUTE)
    return {*near, *resent, *(one.drop_key for one in misdated)}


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
    if not one.is_imported and any(
        two_launches(one.profile, other.profile) for other in group if not other.is_imported
    ):
        return False
    if _alike(one, group[0]):
        return True
    return any(_alike(one, other) for other in group[1:]) and same_trace(one.profile, group[0].profile)


@lru_cache(1024)
def _alike(one: Version, other: Version) -> bool:
    ship, signs = one.place.ship, {one.profile.call_sign, other.profile.call_sign}
    if ship == other.place.ship and ship not in _NO_ONE_SHIP:
        return same_drop(one.profile, other.profile) or (
            _clocks_may_differ(one, other) and same_probe(one.profile, other.profile)
        )
    return len(signs - {None}) < 2 and same_launch(one, other) and same_trace(one.profile, other.profile)


def _clocks_may_differ(one: Version, other: Version) -> bool:
    """A recorder's file keeps a time that the ship has corrected in its message, and in its own archive."""
    if one.is_imported and other.is_imported:
        return (one.profile.quality is None) != (other.profile.quality is None)
    return one.is_imported != other.is_imported


@lru_cache(1024)
def same_launch(one: Version, other: Version) -> bool:
    try:
        time, *place = one.profile.time_and_place("a launch")
        other_time, *other_place = other.profile.time_and_place("a launch")
    except MissingValueError:
        return False
    return (
        abs(time - other_time) < SAME_LAUNCH and float(great_circle_km(*place, *other_place)) < SAME_PLACE_KM
    )


def _fullest(group: Sequence[Version]) -> Version:
    if len(group) == 1:
        return group[0]
    rivals = [one for one in group if one.is_imported]
    if sent := fullest_message(group):
        rivals.append(sent)
    enough_m = _AS_DEEP * max(map(_depth_m, rivals))
    return max((one for one in rivals if _depth_m(one) >= enough_m), key=_merit)


def _merit(one: Version) -> tuple[object, ...]:
    """Of whole traces, one that the ship has checked and placed is best, and then the recorder's own file."""
    profile = one.profile
    is_preferred = one.is_imported != profile.thinned  # a file that is thinned too was made from the message
    known = (profile.gts is not None, profile.latitude is not None, profile.resistance_ohm is not None)
    return *_detail(one), is_preferred, *known, one.arrival, one.key


def fullest_message(versions: Sequence[Version]) -> Version | None:
    """Of those with the time and place that the ship gave last."""
    group = [one for one in versions if not one.is_imported]
    if len(group) < 2:
        return next(iter(group), None)
    first_copies: dict[bytes, Version] = {}
    for one in sorted(group, key=lambda one: (not one.dated, not one.sender, one.arrival, one.key)):
        first_copies.setdefault(one.message, one)
    dated = all(one.dated for one in first_copies.values())

    def sent_s(one: Version) -> float:
        return one.arrival.timestamp() if dated else 0

    by_sending = sorted(
        first_copies.values(), key=lambda one: (sent_s(one), one.profile.gts is not False, one.message)
    )
    last = by_sending[-2] if _is_late_withdrawal(by_sending) else by_sending[-1]
    standing = [one for one in first_copies.values() if same_launch(one, last)]
    enough_m = _AS_DEEP * max(map(_depth_m, standing))
    return max(
        (one for one in standing if _depth_m(one) >= enough_m),
        key=lambda one: (*_detail(one), sent_s(one), one.profile.gts is False, one.message),
    )


def _is_late_withdrawal(by_sending: Sequence[Version]) -> bool:
    """A ship withdraws a wrong time before it gives the right one, unless the withdrawal is sent again."""
    if len(by_sending) < 3:
        return False
    *earlier, corrected, last = by_sending
    return (
        last.profile.gts is False
        and abs(launch_s(corrected.profile.time) - launch_s(last.profile.time)) >= SAME_LAUNCH.total_seconds()
        and any(one.profile.gts is not False and same_launch(one, last) for one in earlier)
    )


def _detail(one: Version) -> tuple[bool, bool, float, int]:
    profile = one.profile
    return not profile.thinned, not profile.partial, -(profile.error_bound_c or 0), len(profile)


def _depth_m(one: Version) -> float:
    return max(float(one.profile.depth_m[-1]), 0)


def _with_its_ship(winner: Version, group: Sequence[Version]) -> Version:
    if winner.is_imported and (sent := fullest_message(group)):
        winner = replace(winner, sender=sent.sender)
    sign = winner.profile.call_sign or min(
        filter(None, (one.profile.call_sign for one in group)), default=None
    )
    return winner if sign == winner.profile.call_sign else replace(winner, call_sign=sign)


def _name(
    versions: Versions, groups: Sequence[Sequence[Version]], best: Sequence[Version], replaced: set[str]
) -> list[str]:
    namers = [_namer(winner, group) for winner, group in zip(best, groups, strict=True)]
    stems, keys = Counter(map(_plain_key, namers)), []
    for group, winner in zip(groups, namers, strict=True):
        stem = _plain_key(winner)
        if released := fullest_message([one for one in group if not one.key.startswith(_KEY_PREFIX)]):
            keys.append(released.key)
        elif stems[stem] > 1 or set(versions.drops_named(stem, len(replaced) + 1)) - replaced:
            keys.append(_twin_key(winner))
        else:
            keys.append(stem)
    return keys


def _namer(winner: Version, group: Sequence[Version]) -> Version:
    sent = fullest_message(group) if winner.is_imported else None
    return _with_its_ship(sent, group) if sent else winner


def _plain_key(one: Version) -> str:
    if one.profile.time is None:
        return f"drop {one.place.ship} {UNDATED} {_digest(one.key.encode())}"
    return f"drop {one.place.ship} {one.profile.time:%Y%m%dT%H%M} {short_number(one.profile)}"


def _twin_key(one: Version) -> str:
    """For each of two drops with the same minute and number."""
    return f"{_plain_key(one)} {_digest(one.key.encode() if one.is_imported else one.message)}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
