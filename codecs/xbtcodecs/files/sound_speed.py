"""Sound speed by TEOS-10, and the files in which a survey ship's sonar takes it: Kongsberg's and CARIS's."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.files import possible
from xbtcodecs.profile import Profile

USUAL_SALINITY = 35.0
MOST_SALINITY = 42  # the end of TEOS-10's range

_GIVEN = "sound:salinity"
_LEAST_STEP_CM = 2  # Kongsberg's sonars refuse closer points


class Salinity(NamedTuple):
    values: Floats  # practical, for each sample
    constant: float | None  # None if they were measured

    def __str__(self) -> str:
        return "the probe's own salinity" if self.constant is None else f"a salinity of {self.constant:g}"


def check_salinity(salinity: float) -> None:
    if not 0 <= salinity <= MOST_SALINITY:
        raise OptionError(f"salinity {salinity:g}: expected 0 to {MOST_SALINITY}")


def with_salinity(profile: Profile, salinity: float) -> Profile:
    """The same drop, to be written with this salinity whatever it measured."""
    check_salinity(salinity)
    return profile.replace(attributes={**profile.attributes, _GIVEN: repr(float(salinity))})


def is_salinity_given(profile: Profile) -> bool:
    return _GIVEN in profile.attributes


def measured_salinity(profile: Profile) -> Floats | None:
    for key, values in profile.columns.items():
        name = key.partition(":")[2].lower()
        if ("salinity" in name or name.startswith(("sal", "psal")) or name.split(" ")[0] == "sa") and (
            values > 0
        ).any():
            return np.where((values > 0) & (values <= MOST_SALINITY), values, np.nan)
    return None


def salinity_of(profile: Profile) -> Salinity:
    if not is_salinity_given(profile) and (measured := measured_salinity(profile)) is not None:
        return Salinity(measured, None)
    try:
        constant = float(profile.attributes.get(_GIVEN, USUAL_SALINITY))
    except ValueError:
        raise DataError(f"attribute {_GIVEN}: expected a number") from None
    return Salinity(np.full(len(profile), constant), constant)


def speeds_m_s(profile: Profile, salinity: Floats) -> Floats:
    """NaN for each sample that is not usable. With no position, gravity is that of 45°."""
    import gsw

    temperature_c = np.where(profile.usable() & possible.samples(profile), profile.temperature_c, np.nan)
    latitude = 45 if profile.latitude is None else profile.latitude
    with np.errstate(invalid="ignore"):
        pressure_dbar = gsw.p_from_z(-profile.depth_m.clip(0, possible.DEEPEST_M), latitude)
        absolute = gsw.SR_from_SP(salinity)
        if profile.latitude is not None and profile.longitude is not None:
            local = gsw.SA_from_SP(salinity, pressure_dbar, profile.longitude, latitude)
            absolute = np.where(np.isnan(local), absolute, local)  # the atlas stops at 86° S
        return np.asarray(gsw.sound_speed_t_exact(absolute, temperature_c, pressure_dbar), np.float64)


def write_asvp(profile: Profile) -> bytes:
    time, latitude, longitude = profile.time_and_place("asvp")
    rows = _rows(profile)
    header = (
        f"( SoundVelocity  1.0 0 {time:%Y%m%d%H%M} {latitude:.8f} {longitude:.8f} -1 0 0 "
        f"{_source([profile])} P {len(rows):04d} )"
    )
    return "\n".join([header, *rows, ""]).encode()


def write_svp(profile: Profile) -> bytes:
    return write_many_svp([profile])


def write_many_svp(profiles: Iterable[Profile]) -> bytes:
    listed = list(profiles)
    lines = ["[SVP_VERSION_2]", f"{_source(listed)}.svp"]
    for profile in listed:
        time, latitude, longitude = profile.time_and_place("svp")
        lines += [f"Section {time:%Y-%j %H:%M:%S} {_angle(latitude)} {_angle(longitude)}", *_rows(profile)]
    return "\r\n".join([*lines, ""]).encode()


def _source(profiles: list[Profile]) -> str:
    """The one place in either header that can say which salinity was used."""
    constants = dict.fromkeys(salinity_of(profile).constant for profile in profiles)
    return "_".join(
        ["xbtlink_salinity", *("measured" if each is None else f"{each:g}" for each in constants)]
    )


def _rows(profile: Profile) -> list[str]:
    speeds = speeds_m_s(profile, salinity_of(profile).values)
    known = np.isfinite(speeds)
    rows, next_cm = [], 0
    for depth_m, speed in zip(profile.depth_m[known].tolist(), speeds[known].tolist(), strict=True):
        if (depth_cm := round(depth_m * 100)) >= next_cm:
            rows.append(f"{depth_cm / 100:.2f} {speed:.2f}")
            next_cm = depth_cm + _LEAST_STEP_CM
    if not rows:
        raise DataError("the profile has no usable sample")
    return rows


def _angle(degrees: float) -> str:
    minutes, hundredths = divmod(round(abs(degrees) * 360_000), 6000)
    return f"{'-' if degrees < 0 else ''}{minutes // 60:02d}:{minutes % 60:02d}:{hundredths / 100:05.2f}"
