"""The sound speed and the salinity of an EDF file, without which survey software does not open it."""

import re
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.files import sound_speed
from xbtcodecs.files.edf.reading import PREFIX, SALINITY
from xbtcodecs.profile import Profile

_SPEED, _MEASURED = "Sound Velocity (m/s)", "Salinity (ppt)"


class Sound(NamedTuple):
    columns: dict[str, Floats]  # the profile's further ones, with these among them
    salinity: str | None  # for the header


def sound_of(profile: Profile) -> Sound:
    """An EDF input keeps its own speeds, unless a salinity is given."""
    columns = {key.removeprefix(PREFIX): v for key, v in profile.columns.items() if key.startswith(PREFIX)}
    if (measured := sound_speed.measured_salinity(profile)) is not None and not any(
        name.startswith("Salinity") for name in columns
    ):
        columns[_MEASURED] = measured
    own = columns.get(_SPEED)
    if own is not None and (own > 0).any() and not sound_speed.is_salinity_given(profile):
        columns[_SPEED] = np.where(profile.usable(), own, np.nan)
        stated = profile.attributes.get(PREFIX + SALINITY)
        if stated is None and measured is None:
            stated = _implied_salinity(profile, own)
        return Sound(columns, stated)
    salinity = sound_speed.salinity_of(profile)
    columns = {name: values for name, values in columns.items() if not re.match("sound", name, re.I)}
    columns[_SPEED] = sound_speed.speeds_m_s(profile, salinity.values).round(2)
    return Sound(columns, None if salinity.constant is None else f"{salinity.constant:.2f} ppt")


def _implied_salinity(profile: Profile, speeds_m_s: Floats) -> str | None:
    """Turo's export takes its salinities from an atlas, and does not state them. This is their median."""
    at_34, at_35 = (sound_speed.speeds_m_s(profile, np.full(len(profile), each)) for each in (34.0, 35.0))
    implied = 35 + (speeds_m_s - at_35) / (at_35 - at_34)
    implied = implied[(implied >= 0) & (implied <= sound_speed.MOST_SALINITY)]
    return f"{np.median(implied):.2f} ppt" if implied.size else None
