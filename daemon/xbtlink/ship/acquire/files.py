"""From the bytes of a recorder's file to drops. No I/O: live running and replay share it."""

import hashlib
from datetime import datetime
from itertools import islice

from xbtcodecs.files.formats import read_any
from xbtcodecs.files.hints import Hints
from xbtcodecs.profile import Profile
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.store.jobs import FileDrop
from xbtlink.weather.watch import Watch

MAX_DROPS = 1000  # in one file
MAX_SAMPLES = 20_000  # in one drop; the deepest probes give 3,000


def read_drops(data: bytes, now: datetime) -> tuple[list[Profile], list[str]]:
    """The drops that can be read, and why the rest cannot."""
    items = list(islice(read_any(data, Hints(received=now)), MAX_DROPS + 1))
    drops, causes = [], []
    if len(items) > MAX_DROPS:
        causes.append(f"a file holds at most {MAX_DROPS} drops")
    for item in items[:MAX_DROPS]:
        if not isinstance(item, Profile):
            causes.append(str(item))
        elif not 0 < len(item) <= MAX_SAMPLES:
            causes.append(f"a drop of {len(item)} samples: expected 1 to {MAX_SAMPLES}")
        else:
            drops.append(item)
    return drops, causes


def file_drop(
    profile: Profile, name: str, number: int, navigation: Navigation, weather: Watch | None
) -> FileDrop:
    """Add what the ship knew at the time of the launch."""
    digest = hashlib.sha256(repr(profile.time).encode() + profile.temperature_c.tobytes()).hexdigest()
    if profile.latitude is None or profile.longitude is None or profile.latitude == profile.longitude == 0:
        latitude, longitude = (profile.time and navigation.position_at(profile.time)) or (None, None)
        profile = profile.replace(latitude=latitude, longitude=longitude)
    if weather and profile.time:
        profile = weather.moment(profile.time).fill(profile)
    profile = profile.replace(sources=(*profile.sources, name))
    return FileDrop(f"drop {digest[:16]}", number, profile, navigation.gps_time())
