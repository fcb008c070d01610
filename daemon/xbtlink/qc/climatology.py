"""A drop against the atlas. Fronts and eddies are real, so a difference is no proof."""

from collections.abc import Iterator

import numpy as np

from xbtcodecs.profile import Finding, Flag
from xbtlink.qc.drop import Drop, runs, warmer_or_colder
from xbtlink.qc.settings import Code, Limits

_BRIDGE_SAMPLES = 30


def climatology(drop: Drop, limits: Limits) -> Iterator[Finding]:
    atlas = drop.context.atlas
    if atlas is None or not atlas.depth_m.size:
        return
    sd_c = np.maximum(np.nan_to_num(atlas.sd_c, nan=limits.assumed_sd_c), limits.least_sd_c)
    error_c = drop.temperature_c - np.interp(drop.depth_m, atlas.depth_m, atlas.mean_c, right=np.nan)
    deviations = np.abs(error_c) / np.interp(drop.depth_m, atlas.depth_m, sd_c)
    for limit, flag, meaning in (
        (limits.climatology_reject_sd, Flag.PROBABLY_BAD, "The probe or the position is probably wrong."),
        (limits.climatology_sd, Flag.PROBABLY_GOOD, "It may be an eddy; another drop would tell."),
    ):
        for first, last in runs(deviations > limit, 0 if drop.context.thinned else _BRIDGE_SAMPLES):
            worst_c = error_c[first + int(np.nanargmax(deviations[first : last + 1]))]
            sentence = (
                f"The water {{where}} is up to {warmer_or_colder(worst_c)} than is usual here. {meaning}"
            )
            yield drop.finding(Code.CLIMATOLOGY, flag, sentence, first, last)
