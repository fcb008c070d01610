"""Holding the time and place in a recorder's file against the ship's track. No I/O.

A file may be of a drop that has just been made, by a recorder whose clock is wrong, or of an old drop whose
time is right. To give the second the GPS's time would be as false as to leave the first with its own. So the
GPS is used only if the file appeared, alone, in a folder that was being watched, and either its time or its
place is the ship's own of that moment. Any other disagreement is a doubt.
"""

from dataclasses import dataclass
from datetime import MAXYEAR, MINYEAR, UTC, datetime, timedelta

from xbtcodecs.probes import SAMPLE_INTERVAL_S
from xbtcodecs.profile import Profile
from xbtcodecs.times import format_time
from xbtlink.ship.doubts import position_of
from xbtlink.ship.navigation import LAST_UNSET_YEAR
from xbtlink.ship.track import Position, Track, apart_km

MAX_CLOCK_DIFFERENCE = timedelta(minutes=10)
SAVED_WITHIN = timedelta(minutes=30)  # of the launch: an operator may add remarks first
SAME_PLACE_KM = 3  # a position may be typed to the nearest minute
SAME_SPOT_KM = 0.3
TOP_SPEED_KM_H = 56  # 30 knots
RECENT_TRACK = timedelta(days=7)
HOUR = timedelta(hours=1)
_EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True)
class Sighting:
    """How a file came to be seen."""

    time: datetime | None  # by the GPS; None if the ship has no GPS time
    fresh: bool = False  # it appeared alone, in a folder that was being watched


@dataclass(frozen=True)
class Placing:
    """What the track has to say. A time or position is one to use in place of the file's."""

    time: datetime | None = None
    position: Position | None = None
    doubt: str | None = None


def reach_km(seconds: float) -> float:
    return TOP_SPEED_KM_H * seconds / 3600


def is_checkable(time: datetime) -> bool:
    """A damaged date can be so near the calendar's ends that no arithmetic is possible."""
    return MINYEAR < time.year < MAXYEAR


def place(
    profile: Profile,
    seen: Sighting,
    now: datetime | None,
    track: Track,
    max_fix_age_s: float,
    prefer_gps: bool,
) -> Placing:
    """`now` is the GPS's time."""
    time, position = profile.time, position_of(profile)
    if time is None or not is_checkable(time):
        return Placing()  # it may be an export of any drop
    if seen.fresh and seen.time and (plain := _just_made(profile, time, seen.time, track, prefer_gps)):
        launch = plain.time or time
        needs_position = plain.position or position is None or prefer_gps
        fix = track.position_at(launch, max_fix_age_s) if needs_position else None
        return Placing(plain.time, fix or plain.position)
    fix = None if position else track.position_at(time, max_fix_age_s)
    return Placing(position=fix, doubt=_doubt(time, position, seen, now, track))


def _just_made(
    profile: Profile, time: datetime, appeared: datetime, track: Track, prefer_gps: bool
) -> Placing | None:
    """None unless it is plain that the drop has just been made."""
    position = position_of(profile)
    latest = appeared - timedelta(seconds=round(len(profile) * SAMPLE_INTERVAL_S))
    if position and _agrees(time, position, track):
        return Placing() if abs(time - appeared) <= SAVED_WITHIN else None
    if latest - MAX_CLOCK_DIFFERENCE <= time <= appeared + MAX_CLOCK_DIFFERENCE:
        if position and _contradiction_km(time, position, track):
            fix = track.position_at(time, MAX_CLOCK_DIFFERENCE.total_seconds() / 2)
            return Placing(position=fix) if fix else None
        return Placing()
    lately = track.between(appeared - SAVED_WITHIN, appeared)
    if position is None:
        impossible = time > appeared or time.year <= LAST_UNSET_YEAR
        return Placing(_launch(time, latest, appeared)) if impossible or prefer_gps else None
    passing = lately.nearest_to(position)
    if passing is None or (least_km := apart_km(passing.position, position)) > SAME_PLACE_KM:
        return None
    # Under way, the position tells when the launch was. On station it does not.
    launch = _launch(time, latest, appeared)
    then = lately.nearest_in_time(launch) or passing
    return Placing(launch if apart_km(then.position, position) <= least_km + SAME_SPOT_KM else passing.time)


def _launch(stated: datetime, latest: datetime, appeared: datetime) -> datetime:
    """A clock that is on local time, or in the wrong year, still has the right minutes."""
    shifted = stated + (appeared - stated) // HOUR * HOUR
    return shifted if shifted >= latest - MAX_CLOCK_DIFFERENCE else latest


def _agrees(time: datetime, position: Position, track: Track) -> bool:
    around = track.between(time - MAX_CLOCK_DIFFERENCE, time + MAX_CLOCK_DIFFERENCE)
    return around.passes(position, SAME_PLACE_KM)


def _contradiction_km(time: datetime, position: Position, track: Track) -> float:
    """How far the ship was from there, if it cannot have been there then. Otherwise 0."""
    if (point := track.nearest_in_time(time)) is None or _agrees(time, position, track):
        return 0
    distance_km = apart_km(point.position, position)
    return distance_km if distance_km > SAME_PLACE_KM + reach_km(abs(point.time_s - time.timestamp())) else 0


def _doubt(
    time: datetime, position: Position | None, seen: Sighting, now: datetime | None, track: Track
) -> str | None:
    dated = f"The recorder dated it {format_time(time)}"
    if now and time > (seen.time or now) + MAX_CLOCK_DIFFERENCE:
        return f"{dated}, and the GPS said {format_time(seen.time or now)} when its file was seen."
    if position and (distance_km := _contradiction_km(time, position, track)):
        return f"{dated}, when the ship was {distance_km:,.0f} km from its position."
    if seen.time is None:
        return None
    if seen.fresh and time < seen.time - SAVED_WITHIN - MAX_CLOCK_DIFFERENCE:
        here = track.between(seen.time - SAVED_WITHIN, seen.time)
        if position is None or here.passes(position, SAME_PLACE_KM):
            return f"{dated}, and its file appeared at {format_time(seen.time)}. It may be of either time."
    # A date from before the track began cannot be checked, but the place may show it to be of this voyage.
    since = seen.time - RECENT_TRACK
    if position and track.between(since, seen.time) and not track.between(_EPOCH, time + HOUR):
        voyage = track.between(since, now or seen.time)
        if point := voyage.leg_through(position, SAME_PLACE_KM):
            return f"{dated}, and the ship passed its position after {format_time(point.time)}."
        # A track that has just begun has no legs.
        if (point := voyage.nearest_to(position)) and apart_km(point.position, position) <= SAME_PLACE_KM:
            return f"{dated}, and the ship was at its position at {format_time(point.time)}."
    return None
