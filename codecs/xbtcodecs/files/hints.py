"""What a reader may need and a file cannot tell it."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

from xbtcodecs.errors import Note
from xbtcodecs.notation import compressed
from xbtcodecs.notation.dates import DateOrder
from xbtcodecs.profile import Profile

_FIELDS = ("time", "latitude", "longitude", "call_sign", "ship_name", "probe_code", "recorder_code")


def ignore(words: str) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Hints:
    received: datetime | None = None  # when it arrived, which fixes a message's year and JJVV's decade
    now: datetime | None = None  # stands in for a message's arrival, and for nothing else
    decade: int | None = None  # of a JJVV report: 2000, 2010 ...
    date_order: DateOrder | None = None  # of 03/09/19, in an EDF file or a table
    strict_dates: bool = False  # with no order given, refuse an EDF date that has the day first
    zone: tzinfo | None = None  # of a table's times that state none
    max_bytes: int = compressed.MAX_BYTES  # of a gzipped file, once unpacked
    note: Note = ignore  # takes what a reader left out or assumed

    # Fields of Profile. They fill what a file lacks, and never replace what it says.
    time: datetime | None = None
    latitude: float | None = None
    longitude: float | None = None
    call_sign: str | None = None
    ship_name: str | None = None
    probe_code: int | None = None
    recorder_code: int | None = None

    def fill(self, profile: Profile) -> Profile:
        lacking = {
            name: value
            for name in _FIELDS
            if (value := getattr(self, name)) is not None and getattr(profile, name) is None
        }
        return profile.replace(**lacking) if lacking else profile
