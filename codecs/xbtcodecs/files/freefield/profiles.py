"""Between a profile and a record."""

import math

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.decimation import regression
from xbtcodecs.decimation.goal import Goal, Grid
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.files.freefield import codes, records
from xbtcodecs.files.freefield.records import MOST_INTERVALS, STEPS_PER_DEGREE, BtRecord
from xbtcodecs.profile import Flag, Profile, Verdict

ARCHIVE_TOLERANCE_C = 0.16  # W3, which makes W1 the report's 0.08
GRID = Grid(1.0, 1 / STEPS_PER_DEGREE, max_depth_m=12_000, min_c=-127.9, max_c=127.9)

_SURFACE_LAYER_M = 20
_RMS = "freefield:rms (C)"  # of the interval that ends at each point
_QUALITY = "freefield:quality_code"


def thin(profile: Profile, tolerance_c: float = ARCHIVE_TOLERANCE_C) -> Profile:
    """The regression points of the usable samples, which the writer then takes as they are."""
    if not (math.isfinite(tolerance_c) and tolerance_c >= 0):
        raise OptionError(f"tolerance {tolerance_c}: expected 0 °C or more")
    depth_m, temperature_c = _trace(profile)
    # A record starts at the surface, and a probe's first metres are never usable.
    from_surface = np.r_[0.0, depth_m], np.r_[temperature_c[0], temperature_c]
    points = regression.decimate(*from_surface, Goal(GRID, MOST_INTERVALS + 1, tolerance_c))
    squares = (np.interp(depth_m, points.depth_m, points.temperature_c) - temperature_c) ** 2
    if (earlier := profile.columns.get(_RMS)) is not None:  # what an archive file had already left out
        squares += np.nan_to_num(earlier[profile.depth_m.searchsorted(depth_m)]) ** 2
    ends = points.depth_m.searchsorted(depth_m).clip(1, max(len(points) - 1, 1))
    sums, counts = (np.bincount(ends, weights, len(points))[: len(points)] for weights in (squares, None))
    return profile.select(slice(0)).replace(
        depth_m=points.depth_m,
        temperature_c=points.temperature_c,
        resistance_ohm=None,
        elapsed_s=None,
        flags=None,
        thinned=True,
        columns={_RMS: np.r_[np.nan, np.sqrt(sums / counts.clip(1))[1:]]},
        attributes={**profile.attributes, _QUALITY: str(_quality_code(profile))},
    )


def _trace(profile: Profile) -> tuple[Floats, Floats]:
    usable = profile.usable() & (profile.depth_m >= 0)
    depth_m, temperature_c = profile.depth_m[usable], profile.temperature_c[usable]
    if not len(depth_m):
        raise DataError("the profile has no usable sample")
    if depth_m[0] > _SURFACE_LAYER_M:
        raise DataError(
            f"the first usable sample is at {depth_m[0]:g} m: a free-field record starts at the surface, "
            f"and needs one in the top {_SURFACE_LAYER_M} m"
        )
    if depth_m[-1] > GRID.max_depth_m:
        raise DataError(f"depth {depth_m[-1]:g} m: no sea is deeper than {GRID.max_depth_m} m")
    if abs(extreme := temperature_c[np.abs(temperature_c).argmax()]) > GRID.max_c:
        raise DataError(f"temperature {extreme:g} °C: a free-field record holds ±{GRID.max_c} °C")
    if profile.thinned:  # the lines between its points are the trace
        dense_m = np.union1d(depth_m, np.arange(math.ceil(depth_m[0]), depth_m[-1]))
        return dense_m, np.interp(dense_m, depth_m, temperature_c)
    return depth_m, temperature_c


def _fits_as_it_is(profile: Profile) -> bool:
    depth_m, sixteenths = profile.depth_m, profile.temperature_c * STEPS_PER_DEGREE
    return bool(
        profile.thinned
        and 0 < len(profile) <= MOST_INTERVALS + 1
        and depth_m[0] == 0
        and depth_m[-1] <= GRID.max_depth_m
        and profile.usable().all()
        and (np.abs(profile.temperature_c) <= GRID.max_c).all()
        and (depth_m == depth_m.round()).all()
        and (sixteenths == sixteenths.round()).all()
    )


def _quality_code(profile: Profile) -> int:
    """The report has grades 1 to 5 and does not define them; these are ours. The low bit is an overpunch."""
    flags, verdict = profile.flags, profile.quality.verdict if profile.quality else None
    is_checked = flags is not None and flags.any()
    if not is_checked and (kept := _kept_code(profile, _QUALITY)) is not None:
        return kept
    lost_depth = not profile.usable()[profile.depth_m > _SURFACE_LAYER_M].all()
    if verdict is Verdict.DROP_AGAIN:
        grade = 5
    elif not (is_checked or verdict):
        grade = 4
    elif verdict is Verdict.GOOD_TO_DEPTH or lost_depth or profile.partial:
        grade = 3
    else:
        grade = 2 if flags is not None and (flags == Flag.PROBABLY_GOOD).any() else 1
    return 2 * (grade - 1)


def _kept_code(profile: Profile, key: str) -> int | None:
    return _number(profile.attributes.get(key))


def _number(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and len(text) < 10 else None


def _or_zero(number: int | None, bits: int) -> int:
    return number if number is not None and 0 <= number < 1 << bits else 0


def to_record(profile: Profile) -> BtRecord:
    time, latitude, longitude = profile.time_and_place("a free-field record")
    if not _fits_as_it_is(profile):
        profile = thin(profile)
    identification = {
        **codes.encode_time(time),
        **codes.encode_position(latitude, longitude),
        "file_type": records.FILE_TYPE,
        "reference_number": _or_zero(_number(profile.voyage), 17),
        "consecutive_number": _or_zero(profile.drop_number, 10),
        "quality_code": _quality_code(profile),
        "depth_code": depth_code(profile.depth_m[-1]),
    }
    surface = codes.encode_surface(profile.surface, profile.water_depth_m)
    for item, _ in records.SURFACE_REPORT:
        kept = _kept_code(profile, f"freefield:{item}_code")
        if kept is not None and _as_read({item: kept}).get(item) == surface.get(item):
            surface[item] = kept
    rms_c = np.nan_to_num(profile.columns.get(_RMS, np.zeros(len(profile)))[1:]).clip(0, 2 * GRID.max_c)
    depth_m, temperature, rms = (
        np.rint(values).astype(np.int64)
        for values in (profile.depth_m, profile.temperature_c * STEPS_PER_DEGREE, rms_c * STEPS_PER_DEGREE)
    )
    return BtRecord(identification, depth_m, temperature, surface, rms)


def depth_code(deepest_m: float) -> int:
    """It stops at 310 m; the depth differences go on."""
    return min(round(deepest_m / 5) + 1, 63)


def _as_read(surface: codes.Codes) -> dict[str, int]:
    """What is left of these codes in a profile's own fields."""
    return codes.encode_surface(*codes.decode_surface(surface))


def to_profile(record: BtRecord) -> Profile:
    head = record.identification
    latitude, longitude = codes.decode_position(head)
    surface, water_depth_m = codes.decode_surface(record.surface)
    held = _as_read(record.surface)
    others = {
        f"freefield:{item}_code": str(code) for item, code in record.surface.items() if held.get(item) != code
    }
    return Profile(
        depth_m=record.depth_m.astype(np.float64),
        temperature_c=record.sixteenths_c / STEPS_PER_DEGREE,
        time=codes.decode_time(head),
        latitude=latitude,
        longitude=longitude,
        voyage=f"{head['reference_number']:05}" if head["reference_number"] else None,
        drop_number=head["consecutive_number"] or None,
        water_depth_m=water_depth_m,
        surface=surface,
        thinned=True,
        attributes={_QUALITY: str(head["quality_code"]), **others},
        columns={_RMS: np.r_[np.nan, record.rms_sixteenths_c / STEPS_PER_DEGREE]},
    )
