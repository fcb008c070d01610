"""Checking each drop beside its ship's drops on both sides, and those again when it comes or goes.

A drop is always checked from its message, so the result does not depend on the order of arrival.
"""

from functools import cache

import numpy as np
import structlog

from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue, Item
from xbtlink.archive.superseding import Changes
from xbtlink.archive.versions import Place, Version, Versions
from xbtlink.qc import NEIGHBOURS, QcSettings, assess, fit_for_gts, is_test_probe
from xbtlink.runtime.errors import StoreError

log = structlog.get_logger()


def judge(catalogue: Catalogue, changes: Changes, settings: QcSettings) -> list[Item]:
    """The drops to write: those with a new version, and the neighbours that now fare differently."""
    versions = catalogue.versions
    judged = _judge_around(versions, changes, set(), settings)
    # Only checking shows some test probes for what they are. They are no part of a track.
    if test_probes := {one for one in changes.to_write.values() if is_test_probe(judged[one])}:
        versions.mark_test_probes(test_probes)
        judged = _judge_around(versions, changes, test_probes, settings)
    return [
        Item(one.drop_key, profile, one.message, one.sender)
        for one, profile in sorted(judged.items(), key=lambda pair: pair[0].place)
        if one.drop_key in changes.to_write or _differs(catalogue, one.drop_key, profile)
    ]


def _judge_around(
    versions: Versions, changes: Changes, test_probes: set[Version], settings: QcSettings
) -> dict[Version, Profile]:
    @cache
    def sides(place: Place) -> tuple[list[Version], list[Version]]:
        return versions.neighbours(place, NEIGHBOURS)

    places = changes.vacated | {one.place for one in changes.to_write.values()}
    affected = {one.drop_key: one for place in places for side in sides(place) for one in side}
    return {
        one: _check(one, *(([], []) if one in test_probes else sides(one.place)), settings)
        for one in (affected | changes.to_write).values()
    }


def _check(version: Version, before: list[Version], after: list[Version], settings: QcSettings) -> Profile:
    """Its arrival stands for the present."""
    try:
        earlier, later = ([one.profile for one in side] for side in (before, after))
        profile = assess(version.profile, settings, None, version.arrival, before=earlier, after=later)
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
