"""One drop as it comes off the recorder, and the profile that it makes. No I/O."""

import bisect
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xbtcodecs import probes
from xbtcodecs.arrays import Floats
from xbtcodecs.files.csiro import lines as csiro_lines
from xbtcodecs.files.csiro.lines import Header, Sample
from xbtcodecs.profile import Flag, Profile
from xbtlink.ship.settings import ShipSettings
from xbtlink.weather.underway import Moment

# A stated temperature has two decimals. One that differs from its resistance by more was corrected.
ROUNDING_C = 0.0075
START_MISSING = "The start of this drop was not recorded."


@dataclass(eq=False)
class Recording:
    key: str = ""  # the drop's name in the archive
    number: int = 0  # the ship's own count, for a recorder that keeps none
    header_lines: list[str] = field(default_factory=list)
    time: datetime | None = None
    position: tuple[float, float] | None = None
    gps_time: datetime | None = None  # at the launch: what quality control takes for the present
    weather: Moment = field(default_factory=Moment)
    samples: list[Sample] = field(default_factory=list)
    ended: bool = False
    partial: bool = False
    start_missing: bool = False


def stated_fields(header_lines: list[str], depth_m: Floats | None = None) -> dict[str, Any]:
    items = map(csiro_lines.parse_line, header_lines)
    return csiro_lines.profile_fields([item for item in items if isinstance(item, Header)], depth_m)


def to_profile(recording: Recording, settings: ShipSettings) -> Profile:
    table = np.array(recording.samples, dtype=np.float64).reshape(-1, len(Sample._fields))
    elapsed_s, depth_m, resistance_ohm, stated_c = table[_running_down(table[:, 1])].T
    computed_c = probes.temperature_c(resistance_ohm)
    corrected = np.isnan(computed_c) | (abs(computed_c - stated_c) > ROUNDING_C)
    latitude, longitude = recording.position or (None, None)
    # Bare resistances take their depths from the launch, so without it the depths are wrong.
    adrift = recording.start_missing and settings.recorder.protocol == "resistance"
    fields = stated_fields(recording.header_lines, depth_m) | {"latitude": latitude, "longitude": longitude}
    profile = Profile(
        depth_m=depth_m,
        temperature_c=np.where(corrected, stated_c, computed_c.round(3)),
        resistance_ohm=None if np.isnan(resistance_ohm).all() else resistance_ohm,
        elapsed_s=None if np.isnan(elapsed_s).any() else elapsed_s,
        flags=np.full(len(depth_m), Flag.BAD, dtype=np.uint8) if adrift else None,
        time=recording.time,
        partial=recording.partial or recording.start_missing,
        comment=START_MISSING if recording.start_missing else None,
        **fields,
    )
    return with_defaults(recording.weather.fill(profile), recording.number, settings)


def with_defaults(profile: Profile, number: int, settings: ShipSettings) -> Profile:
    """Fill in from the configuration what the recorder did not state."""
    names_another_probe = profile.fall_rate is not None or "netcdf:Type" in profile.attributes
    defaults = {
        "call_sign": settings.ship.call_sign,
        "voyage": settings.ship.voyage,
        "line": settings.ship.line,
        "ship_name": settings.ship.name,
        "drop_number": number,
        "probe_code": None if names_another_probe else settings.recorder.probe_code,
        "recorder_code": settings.recorder.recorder_code,
        "gts": settings.message.gts,
    }
    return profile.replace(
        **{name: value for name, value in defaults.items() if getattr(profile, name) is None}
    )


def _running_down(depth_m: Floats) -> NDArray[np.intp]:
    """The longest run of samples whose depths never decrease, so that a garbled depth costs only itself."""
    if (np.diff(depth_m) >= 0).all():
        return np.arange(len(depth_m))
    ends: list[int] = []
    before = []
    for index, depth in enumerate(depth_m):
        length = bisect.bisect_right(ends, depth, key=lambda end: depth_m[end])
        before.append(ends[length - 1] if length else -1)
        ends[length : length + 1] = [index]
    chain = [ends[-1]]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return np.array(chain[::-1], dtype=np.intp)
