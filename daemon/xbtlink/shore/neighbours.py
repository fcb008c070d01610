"""Checking each drop beside its ship's drops on both sides, and those again when it comes, changes or goes.

A drop is always made from what is stored, so the result does not depend on the order of arrival.
"""

from functools import cache

import numpy as np

from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue, Item
from xbtlink.archive.superseding import Changes
from xbtlink.archive.versions import Place, Version
from xbtlink.qc import NEIGHBOURS, QcSettings, is_test_probe
from xbtlink.runtime.errors import StoreError
from xbtlink.shore import making


def judge(catalogue: Catalogue, changes: Changes, settings: QcSettings, fill: making.Fill) -> list[Item]:
    """The drops to write: those with a new version, and those others that now come out differently."""

    versions, made = catalogue.versions, changes.to_remake | changes.to_write

    @cache
    def version(key: str) -> Version:
        found = made.get(key) or versions.current(key)
        assert found is not None
        return found

    @cache
    def draft(key: str) -> making.Draft:
        return making.draft(catalogue, version(key), fill, settings)

    @cache
    def alone(key: str) -> Profile:
        return making.finish(draft(key), [], [])

    @cache
    def sides(place: Place) -> tuple[list[str], list[str]]:
        return versions.neighbours(place, NEIGHBOURS)

    def witnesses(side: list[str]) -> list[Profile]:
        return [alone(key) for key in side if not draft(key).history.rejection]

    moved = {key: versions.move(one, draft(key).profile.time).place for key, one in made.items()}
    places = {*changes.vacated, *(one.place for one in made.values()), *moved.values()}
    # Only checking shows some test probes for what they are. They are no part of a track.
    versions.mark_test_probes(one for key, one in changes.to_write.items() if is_test_probe(alone(key)))
    affected = {key for place in places for side in sides(place) for key in side}
    items = []
    for place in sorted(({key: version(key).place for key in affected} | moved).values()):
        profile = alone(key := place.drop_key)
        if not is_test_probe(profile) and any(sides(place)):
            before, after = map(witnesses, sides(place))
            profile = making.finish(draft(key), before, after)
        if key in changes.to_write:
            is_news = True
        elif key in changes.to_remake:
            is_news = not catalogue.holds(key, profile)
        else:
            is_news = _fares_differently(catalogue, key, profile)
        if is_news:
            items.append(Item(key, profile, draft(key).message, version(key).sender))
    return items


def _fares_differently(catalogue: Catalogue, key: str, profile: Profile) -> bool:
    if profile.quality is None or (entry := catalogue.find(key)) is None:
        return profile.quality is not None
    try:
        archived = catalogue.load(entry.id)
    except StoreError:
        return True
    if archived.flags is None or profile.flags is None:
        return True
    same_verdict = (archived.quality, archived.gts) == (profile.quality, profile.gts)
    return not (same_verdict and np.array_equal(archived.flags, profile.flags))
