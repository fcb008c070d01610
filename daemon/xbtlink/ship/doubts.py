"""What the ship holds against a whole drop, and what it put in place of the recorder's word. No I/O."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from xbtcodecs.errors import DataError
from xbtcodecs.profile import Finding, Flag, Profile, Quality, Verdict
from xbtcodecs.times import format_time, parse_time
from xbtlink.qc.settings import Code
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.ship.track import Position, apart_km

# The codes of the ship's own findings.
TIME_OR_PLACE = "ship_track"
DEPTHS = "recording"
# The attributes that keep what the recorder said.
SAID_TIME = "recorder:time"
SAID_POSITION = "recorder:position"
# Only a later drop can show that the recorder is right again, so these outlast a restart.
RECORDER_ALARMS = (AlarmCode.RECORDER_CLOCK, AlarmCode.RECORDER_POSITION)

_CHECKS_OF_PLACE = (Code.LATITUDE, Code.BULGE, Code.HIT_BOTTOM, Code.CLIMATOLOGY)

Doubt = tuple[str, str]  # a code and a sentence


def with_doubts(profile: Profile, doubts: Iterable[Doubt]) -> Profile:
    """Quality control keeps these findings, and so refuses the drop to the GTS."""
    if not (found := tuple(Finding(code, Flag.PROBABLY_BAD, sentence) for code, sentence in doubts)):
        return profile
    quality = profile.quality or Quality(Verdict.GOOD)
    return profile.replace(quality=Quality(quality.verdict, quality.good_to_m, (*quality.findings, *found)))


def doubts_of_time_or_place(profile: Profile) -> list[Doubt]:
    findings = profile.quality.findings if profile.quality else ()
    return [(finding.code, finding.message) for finding in findings if finding.code == TIME_OR_PLACE]


def acquitted(profile: Profile) -> Profile:
    """Take back what was held against the time and place. Otherwise a verdict can only get worse."""
    findings = profile.quality.findings if profile.quality else ()
    kept = tuple(finding for finding in findings if finding.top_m is not None or finding.code == DEPTHS)
    if kept == findings:
        return profile
    return profile.replace(quality=Quality(Verdict.GOOD, None, kept), gts=None)


def without_flags_of_place(profile: Profile) -> Profile:
    """Take back the checks that judged the samples by where they were thought to be, for a new position."""
    findings = profile.quality.findings if profile.quality else ()
    of_place = [one for one in findings if one.code in _CHECKS_OF_PLACE and one.top_m is not None]
    # In a partial drop their flags may cover those of samples whose depths are not known.
    if not of_place or profile.flags is None or profile.partial:
        return profile
    flags = profile.flags.copy()
    for one in of_place:
        flags[(profile.depth_m >= (one.top_m or 0)) & (profile.depth_m <= (one.bottom_m or 0))] = (
            Flag.UNCHECKED
        )
    kept = tuple(one for one in findings if one not in of_place)
    return profile.replace(flags=flags, quality=Quality(Verdict.GOOD, None, kept), gts=None)


def said(time: datetime | None = None, position: Position | None = None) -> dict[str, str]:
    attributes = {SAID_TIME: format_time(time)} if time else {}
    return attributes | ({SAID_POSITION: f"{position[0]:.6f} {position[1]:.6f}"} if position else {})


def corrected(profile: Profile, time: datetime | None = None, position: Position | None = None) -> Profile:
    """With this time or position in place of its own, which it keeps among its attributes."""
    latitude, longitude = position or (profile.latitude, profile.longitude)
    attributes = said(time and profile.time, position and position_of(profile)) | dict(profile.attributes)
    return profile.replace(
        time=time or profile.time, latitude=latitude, longitude=longitude, attributes=attributes
    )


def position_of(profile: Profile) -> Position | None:
    """0°, 0° is what a recorder writes when it has none."""
    if profile.latitude is None or profile.longitude is None or profile.latitude == profile.longitude == 0:
        return None
    return profile.latitude, profile.longitude


def as_stated(profile: Profile) -> tuple[datetime | None, Position | None]:
    """The recorder's own time and position."""
    time, position = profile.time, position_of(profile)
    with suppress(DataError, ValueError):  # a file can bring any attributes
        if SAID_TIME in profile.attributes:
            time = parse_time(profile.attributes[SAID_TIME])
        if SAID_POSITION in profile.attributes:
            latitude, longitude = map(float, profile.attributes[SAID_POSITION].split())
            position = latitude, longitude
    return time, position


def clock_alarm(stated: datetime, gps: datetime) -> tuple[AlarmCode, str, str]:
    return (
        AlarmCode.RECORDER_CLOCK,
        f"The recorder dated a drop {format_time(stated)}. It was given the GPS's time, {format_time(gps)}.",
        "Set the recorder's clock to UTC, or set recorder.prefer_gps.",
    )


def position_alarm(stated: Position, gps: Position) -> tuple[AlarmCode, str, str]:
    return (
        AlarmCode.RECORDER_POSITION,
        f"The recorder put a drop {apart_km(stated, gps):,.0f} km from the ship. It has the GPS's position.",
        "Check the recorder's own GPS, or the position that is typed into it; or set recorder.prefer_gps.",
    )


def doubt_alarm(sentence: str) -> tuple[AlarmCode, str, str]:
    return (
        AlarmCode.RECORDER_CLOCK,
        f"A drop is not marked for the GTS. {sentence}",
        "Check that the recorder's clock and this computer's are on UTC, and the recorder's position. "
        "`xbtlink outbox resend` takes the right time or position.",
    )
