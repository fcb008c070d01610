"""Other people's quality flags, on our scale, which is GTSPP's."""

import re
from collections.abc import Mapping

import numpy as np

from xbtcodecs.arrays import Floats, extremes
from xbtcodecs.errors import Note
from xbtcodecs.profile import Flag

Scale = Mapping[float, Flag]

# Also Argo's, SeaDataNet's and OceanSITES's. 5 is "changed" and 8 is "interpolated".
GTSPP: Scale = {**{int(flag): flag for flag in Flag}, 5: Flag.PROBABLY_GOOD, 8: Flag.PROBABLY_GOOD}
ODV: Scale = {0: Flag.GOOD, 1: Flag.UNCHECKED, 4: Flag.PROBABLY_BAD, 8: Flag.BAD}
QARTOD: Scale = {1: Flag.GOOD, 2: Flag.UNCHECKED, 3: Flag.PROBABLY_BAD, 4: Flag.BAD, 9: Flag.MISSING}
WOCE: Scale = {
    1: Flag.UNCHECKED,
    2: Flag.GOOD,
    3: Flag.PROBABLY_BAD,
    4: Flag.BAD,
    5: Flag.MISSING,
    6: Flag.PROBABLY_GOOD,
    7: Flag.PROBABLY_GOOD,
    9: Flag.MISSING,
}
# The World Ocean Database's codes say which checks failed. 1 and 6 to 9 include that of the range.
WOD: Scale = {
    0: Flag.GOOD,
    **dict.fromkeys((2, 3, 4, 5), Flag.PROBABLY_BAD),
    **dict.fromkeys((1, 6, 7, 8, 9), Flag.BAD),
}

_SCALES = (("wod", WOD), (r"\bodv\b", ODV), ("qartod|qc.agg|iode", QARTOD), (r"woce|flag_w\b", WOCE))
# The first that fits decides.
_MEANINGS = (
    (r"no.?q(c|uality)|not.?(evaluated|checked|assessed)|unchecked|unknown|none", Flag.UNCHECKED),
    (r"missing|not.?(reported|sampled)", Flag.MISSING),
    (r"probably.?good|changed|interpolated|nominal|estimated|adjusted", Flag.PROBABLY_GOOD),
    (r"probably.?bad|correctable|suspect|questionable|doubtful|inconsistent", Flag.PROBABLY_BAD),
    (r"bad|fail|wrong|erroneous|reject|range.?out|out.?of.?range", Flag.BAD),
    (r"(in|un|not.?)(good|pass|accept|correct|valid)", Flag.BAD),
    (r"good|pass|accept|correct|valid|^ok$", Flag.GOOD),
)


def scale_named(name: str) -> Scale | None:
    """The scale that a heading such as `QV:ODV` or `Temperature_WODflag` names."""
    return next((scale for pattern, scale in _SCALES if re.search(pattern, name, re.I)), None)


def from_word(meaning: str) -> Flag | None:
    return next((flag for pattern, flag in _MEANINGS if re.search(pattern, meaning, re.I)), None)


def translate(codes: Floats, scale: Scale, name: str, note: Note) -> Floats:
    """No code is unchecked. A code that the scale lacks is a doubt."""
    if _stand_for_themselves(codes, scale):
        return np.abs(codes, dtype=np.float64)
    flags = np.zeros(codes.shape)
    known = np.isnan(codes)
    for code, flag in scale.items():
        if np.count_nonzero(chosen := codes == code):
            flags[chosen] = int(flag)
            known |= chosen
    if not known.all():
        flags[~known] = Flag.PROBABLY_BAD
        note(f"{name[:40]}: flag {codes[~known][0]:g} has no known meaning, and is read as probably bad")
    return flags


def _stand_for_themselves(codes: Floats, scale: Scale) -> bool:
    """As in most files, whose scale is ours."""
    least, most = extremes(codes)
    if not 0 <= least <= most <= Flag.MISSING or np.count_nonzero(np.rint(codes) != codes):
        return False
    return all(scale.get(code) == code for code in range(int(least), int(most) + 1))


def gtspp_flags(codes: Floats) -> Floats:
    """For a format with no other scale. An unknown code is damage, and stays for Profile to refuse."""
    return np.where(np.isin(codes, (5, 8)), Flag.PROBABLY_GOOD, np.nan_to_num(codes))


def rejects(flags: Floats) -> Floats:
    """Only the flags that speak against a value. A good depth does not make its temperature good."""
    return np.where((flags == Flag.PROBABLY_BAD) | (flags == Flag.BAD), flags, 0)
