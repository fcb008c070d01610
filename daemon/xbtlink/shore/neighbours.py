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

    @cache
    def draft(version: Version) -> making.Draft:
        return making.draft(catalogue, version, fill, settings)

    @cache
    def alone(version: Version) -> Profile:
        return making.finish(draft(version), [], [])

    @cache
    def sides(place: Place) -> tuple[list[Version], list[Version]]:
        return catalogue.versions.neighbours(place, NEIGHBOURS)

    def witnesses(side: list[Version]) -> list[Profile]:
        return [alone(one) for one in side if not draft(one).history.rejection]

    made = changes.to_remake | changes.to_write
    places = changes.vacated | {one.place for one in made.values()}
    made = {key: catalogue.versions.move(one, draft(one).profile.time) for key, one in made.items()}
    places |= {one.place for one in made.values()}
    # Only checking shows some test probes for what they are. They are no part of a track.
    catalogue.versions.mark_test_probes(one for one in changes.to_write.values() if is_test_probe(alone(one)))
    affected = {one.drop_key: one for place in places for side in sides(place) for one in side}
    items = []
    for one in sorted((affected | made).values(), key=lambda one: one.place):
        profile, key = alone(one), one.drop_key
        if not is_test_probe(profile) and any(sides(one.place)):
            before, after = map(witnesses, sides(one.place))
            profile = making.finish(draft(one), before, after)
        if key in changes.to_write:
            is_news = True
        elif key in changes.to_remake:
            is_news = not catalogue.holds(key, profile)
        else:
            is_news = _fares_differently(catalogue, key, profile)
        if is_news:
            items.append(Item(key, profile, draft(one).message, one.sender))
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
