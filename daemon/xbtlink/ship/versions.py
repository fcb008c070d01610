"""One drop in several forms: a file that is saved again or exported, or a recording that went on."""

from datetime import datetime
from itertools import chain

from xbtcodecs.profile import Profile
from xbtlink.archive import duplicates
from xbtlink.archive.catalogue import Catalogue
from xbtlink.ship import doubts
from xbtlink.ship.track import Position, apart_km

SAME_POSITION_KM = 0.05  # within one format, or one message
ROUNDED_POSITION_KM = 2  # some formats have only minutes
# Those with which a file is compared whatever its time. A clock that was wrong puts a drop at either end.
_NEWEST, _OLDEST = 20, 10

Place = tuple[datetime | None, Position | None]


def find_earlier(key: str, profile: Profile, catalogue: Catalogue) -> tuple[str, Profile] | None:
    """The key and the profile of this file's drop, if it is in the archive under any time."""
    if entry := catalogue.find(key):
        return key, catalogue.load(entry.id)
    if found := duplicates.find(profile, catalogue):
        return found
    if (time := doubts.as_stated(profile)[0]) is None:
        return None
    entries = chain(catalogue.entries(newest_first=True, limit=_NEWEST), catalogue.entries(limit=_OLDEST))
    for entry in {entry.id: entry for entry in entries if entry.time}.values():
        other = catalogue.load(entry.id)
        other_time = doubts.as_stated(other)[0]
        same_clock = other_time is not None and abs(other_time - time) <= duplicates.SAME_LAUNCH
        saved_again = _same_file(profile, other) and profile.drop_number in (None, other.drop_number)
        # A few points could be any drop's, so they count only beside a time.
        comparable = same_clock or (saved_again and not (profile.thinned or other.thinned))
        if comparable and duplicates.same_trace(profile, other):
            return entry.key, other
    return None


def is_correction(profile: Profile, earlier: Profile) -> bool:
    """Whether the recorder now states another time or position, and one that the track does not refuse."""
    if doubts.doubts_of_time_or_place(profile) and not doubts.doubts_of_time_or_place(earlier):
        return False
    within_km = SAME_POSITION_KM if _same_file(profile, earlier) else ROUNDED_POSITION_KM
    return _differ(doubts.as_stated(profile), doubts.as_stated(earlier), within_km)


def merge(profile: Profile, earlier: Profile) -> Profile | None:
    """The fuller trace, at the first file's time and place unless they are corrected. None if no news."""
    if is_correction(profile, earlier):
        earlier = _placed_like(doubts.without_flags_of_place(earlier), profile)
        return duplicates.merge(profile, earlier) or earlier
    if earlier.time and doubts.position_of(earlier):
        rounded = earlier.thinned and not _differ(_place(profile), _place(earlier), ROUNDED_POSITION_KM)
        finer = {"time": profile.time, "latitude": profile.latitude, "longitude": profile.longitude}
        profile = _placed_like(profile, earlier)
        if rounded and None not in finer.values():
            profile = profile.replace(**finer)
    return duplicates.merge(profile, earlier)


def moved_in_time(one: Profile, other: Profile) -> bool:
    return _differ((one.time, None), (other.time, None), 0)


def tells_more(new: Profile, sent: Profile, *, from_file: bool) -> bool:
    """Whether a message is worth sending after another of the same drop. Both are as the shore reads them."""
    if _differ(_place(new), _place(sent), SAME_POSITION_KM):
        return True
    deeper = duplicates.MUCH_DEEPER if from_file else 1  # formats end a trace at different depths
    return new.gts != sent.gts or _depth_m(new) > _depth_m(sent) * deeper


def _depth_m(profile: Profile) -> float:
    return float(profile.depth_m[profile.usable()].max(initial=0))


def _place(profile: Profile) -> Place:
    return profile.time, doubts.position_of(profile)


def _differ(one: Place, other: Place, within_km: float) -> bool:
    """In what both have."""
    if one[0] and other[0] and abs(one[0] - other[0]) >= duplicates.SAME_LAUNCH:
        return True
    return bool(one[1] and other[1] and apart_km(one[1], other[1]) > within_km)


def _same_file(one: Profile, other: Profile) -> bool:
    return bool(one.sources) and one.sources[-1:] == other.sources[-1:]


def _placed_like(profile: Profile, source: Profile) -> Profile:
    """With the other's time and place, and what was said and doubted about them."""
    said = (doubts.SAID_TIME, doubts.SAID_POSITION)
    attributes = {name: text for name, text in profile.attributes.items() if name not in said}
    attributes |= {name: text for name, text in source.attributes.items() if name in said}
    latitude, longitude = doubts.position_of(source) or (profile.latitude, profile.longitude)
    profile = doubts.acquitted(profile).replace(
        time=source.time or profile.time, latitude=latitude, longitude=longitude, attributes=attributes
    )
    return doubts.with_doubts(profile, doubts.doubts_of_time_or_place(source))
