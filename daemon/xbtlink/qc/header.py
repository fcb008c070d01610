"""Checks of when and where a drop was made. They say nothing about its samples."""

from collections.abc import Iterator

from xbtcodecs.profile import Finding, Flag
from xbtlink.qc import land
from xbtlink.qc.drop import Context
from xbtlink.qc.settings import Code, Limits


def date(context: Context, limits: Limits) -> Iterator[Finding]:
    time, now = context.profile.time, context.now
    if time is None:
        return
    early = time.year < limits.earliest_year
    if early or (now is not None and (time - now).total_seconds() > limits.future_h * 3600):
        cause = f"before {limits.earliest_year}" if early else "in the future"
        yield Finding(Code.DATE.value, Flag.BAD, f"The date, {time.date()}, is {cause}. Check the clock.")


def position(context: Context, limits: Limits) -> Iterator[Finding]:
    profile, atlas = context.profile, context.atlas
    if profile.latitude == 0 and profile.longitude == 0:
        sentence = "The position is exactly 0° N, 0° E, which a GPS gives when it has no fix. Check the GPS."
        yield Finding(Code.POSITION.value, Flag.BAD, sentence)
    elif land.is_inland(profile, limits.inland_km) or (atlas is not None and atlas.inland):
        yield Finding(Code.POSITION.value, Flag.PROBABLY_BAD, "The position is on land. Check the GPS.")
