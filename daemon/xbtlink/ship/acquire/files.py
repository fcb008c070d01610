"""From the bytes of a recorder's file to drops. No I/O: live running and replay share it."""

import hashlib
from datetime import datetime
from itertools import islice

import structlog

from xbtcodecs.files.formats import read_any
from xbtcodecs.files.hints import Hints
from xbtcodecs.notation.dates import DateOrder
from xbtcodecs.profile import Profile
from xbtlink.ship.acquire.placing import Placing
from xbtlink.ship.doubts import TIME_OR_PLACE, corrected, position_of, with_doubts
from xbtlink.ship.store.jobs import FileDrop
from xbtlink.weather.watch import Watch

log = structlog.get_logger()

MAX_FILE_BYTES = 4 << 20  # a drop's file has about 100 kB
MAX_DROPS = 1000  # in one file
MAX_SAMPLES = 20_000  # in one drop; the deepest probes give 3,000


def read_drops(
    data: bytes, name: str, now: datetime, date_order: DateOrder | None, *, strict_dates: bool = True
) -> tuple[list[Profile], list[str]]:
    """The drops that can be read, and why the rest cannot. With `strict_dates` a folder has one order."""
    hints = Hints(
        received=now,
        date_order=date_order,
        strict_dates=strict_dates,
        max_bytes=MAX_FILE_BYTES,
        note=lambda words: log.info("file noted", file=name, note=words),
    )
    items = list(islice(read_any(data, hints), MAX_DROPS + 1))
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
    profile: Profile,
    name: str,
    number: int,
    placing: Placing,
    gps_time: datetime | None,
    weather: Watch | None,
) -> FileDrop:
    """Add what the ship knew at the time of the launch."""
    digest = hashlib.sha256(repr(profile.time).encode() + profile.temperature_c.tobytes()).hexdigest()
    if position_of(profile) is None:
        profile = profile.replace(latitude=None, longitude=None)
    profile = corrected(profile, placing.time, placing.position)
    if placing.doubt:
        profile = with_doubts(profile, [(TIME_OR_PLACE, placing.doubt)])
    if weather and profile.time:
        profile = weather.moment(profile.time).fill(profile)
    profile = profile.replace(sources=(*profile.sources, name))
    return FileDrop(f"drop {digest[:16]}", number, profile, gps_time)
