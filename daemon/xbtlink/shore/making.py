"""How a profile is made ashore, afresh each time, from what is stored.

1. Its fullest version, with what only its other versions state.
2. Details, which fill what is still unknown.
3. A person's time and place, so that the checks judge the drop where it really was.
4. Quality control.
5. A person's flags and decisions, which win over all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import structlog

from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.edits import History
from xbtlink.archive.merging import merge
from xbtlink.archive.versions import Version
from xbtlink.qc import Examination, QcSettings, fit_for_gts
from xbtlink.shore import overruling

log = structlog.get_logger()

Fill = Callable[[Profile, Version], Profile]


@dataclass(frozen=True)
class Draft:
    """A drop before it is checked."""

    key: str
    profile: Profile
    history: History
    message: bytes | None  # the fullest that the ship sent
    present: datetime  # when it was last heard of, which no launch can follow
    settings: QcSettings

    @cached_property
    def examination(self) -> Examination:
        return Examination(self.profile, self.settings, self.present)


def draft(catalogue: Catalogue, version: Version, fill: Fill, settings: QcSettings) -> Draft:
    """From the drop's current version."""
    key = version.drop_key
    profile, sent = merge(version, catalogue.versions.superseded(key))
    profile, history, present = fill(profile, version), catalogue.edits.of_drop(key), version.arrival
    if sent is None and profile.gts is None:  # no ship has marked it, so the checks decide
        profile = profile.replace(gts=True)
    if history.edits:
        profile = overruling.corrected(profile, history)
        present = max([present, *(edit.made for edit in history.standing if edit.time)])
    return Draft(key, profile, history, sent.message if sent else None, present, settings)


def finish(drop: Draft, before: Sequence[Profile], after: Sequence[Profile]) -> Profile:
    profile = drop.profile
    try:
        profile = drop.examination.beside(before, after)
    except Exception:  # a fault in checking must not keep the drop out of the archive
        log.exception("quality control failed", key=drop.key)
        if before or after:  # what it shows by itself is better than nothing
            return finish(drop, [], [])
    if drop.history.edits:
        profile = overruling.overruled(profile, drop.profile, drop.history, drop.settings)
    is_fit = fit_for_gts(profile) and profile.time is not None and profile.latitude is not None
    return profile if is_fit or profile.gts is False else profile.replace(gts=False)
