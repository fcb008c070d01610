"""Checking each drop beside its ship's drops on both sides, and those again when it comes or goes.

A drop is always checked from its message, so the result does not depend on the order of arrival.
"""

from functools import cache

import numpy as np
import structlog

from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue, Item
from xbtlink.archive.superseding import Changes
from xbtlink.archive.versions import Place, Version
from xbtlink.qc import NEIGHBOURS, QcSettings, assess, fit_for_gts, is_test_probe
from xbtlink.runtime.errors import StoreError

log = structlog.get_logger()


def judge(catalogue: Catalogue, changes: Changes, settings: QcSettings) -> list[Item]:
    """The drops to write: those with a new version, and the neighbours that now fare differently."""

    @cache
    def alone(version: Version) -> Profile:
        return _check(version, [], [], settings)

    @cache
    def sides(place: Place) -> tuple[list[Version], list[Version]]:
        return catalogue.versions.neighbours(place, NEIGHBOURS)

    # Only checking shows some test probes for what they are. They are no part of a track.
    catalogue.versions.mark_test_probes(one for one in changes.to_write.values() if is_test_probe(alone(one)))
    places = changes.vacated | {one.place for one in changes.to_write.values()}
    affected = {one.drop_key: one for place in places for side in sides(place) for one in side}
    items = []
    for one in sorted((affected | changes.to_write).values(), key=lambda one: one.place):
        profile = alone(one)
        if not is_test_probe(profile) and any(sides(one.place)):
            before, after = (list(map(alone, side)) for side in sides(one.place))
            profile = _check(one, before, after, settings)
        if one.drop_key in changes.to_write or _differs(catalogue, one.drop_key, profile):
            items.append(Item(one.drop_key, profile, one.message, one.sender))
    return items


def _check(version: Version, before: list[Profile], after: list[Profile], settings: QcSettings) -> Profile:
    """Its arrival stands for the present."""
    try:
        profile = assess(version.profile, settings, None, version.arrival, before=before, after=after)
    except Exception:  # a fault in checking must not keep the drop out of the archive
        log.exception("quality control failed", key=version.drop_key)
        return version.profile
    return profile if profile.gts is False or fit_for_gts(profile) else profile.replace(gts=False)


def _differs(catalogue: Catalogue, key: str, profile: Profile) -> bool:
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
