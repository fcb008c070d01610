"""Names of files and folders. A call sign comes over the air, so it never reaches a path as it is."""

import hashlib
import re
from functools import lru_cache

from xbtcodecs.profile import Profile

CATALOGUE_FILE = "catalogue.db"
UNKNOWN = "unknown"
UNDATED = "undated"
_NAME_LENGTH = 32
_CALL_SIGN_LENGTH = 9


@lru_cache(maxsize=256)
def safe_name(text: str | None) -> str:
    """Letters, digits, hyphens and underscores only. A name that it gave comes through unchanged."""
    name = re.sub(r"[^A-Za-z0-9-]+", "_", text or "")
    if name == text and len(name) == _NAME_LENGTH and name[0].isalnum():  # the cut may leave any last letter
        return name
    return name.strip("_-")[:_NAME_LENGTH] or UNKNOWN


def with_sendable_call_sign(profile: Profile) -> Profile:
    """An operator may type anything there. What cannot be made into a call sign is left unknown."""
    stated = profile.call_sign
    if stated is None or re.fullmatch(rf"[!-~]{{1,{_CALL_SIGN_LENGTH}}}", stated):
        return profile
    joined = re.sub(r"[\s.-]", "", stated).upper()
    usable = joined.isascii() and joined.isalnum() and len(joined) <= _CALL_SIGN_LENGTH
    attributes = {**profile.attributes, "recorder:call_sign": stated}
    return profile.replace(call_sign=joined if usable else None, attributes=attributes)


def profile_id(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:16]


def short_number(profile: Profile) -> int:
    """The drop number as every message can carry it. 0 also stands for none."""
    return (profile.drop_number or 0) % 256


def ship_name(profile: Profile, sender: str | None = None) -> str:
    """The ship's folder: its call sign or, when the profile has none, the IMEI or platform that sent it."""
    return safe_name((profile.call_sign or sender or "").upper())


def file_stem(profile: Profile, sender: str | None = None) -> str:
    return f"{ship_name(profile, sender)}_{f'{profile.time:%Y%m%dT%H%M%SZ}' if profile.time else UNDATED}"


def archive_stem(profile: Profile, sender: str | None, key: str) -> str:
    """SHIP/YEAR/SHIP_TIME_ID, to which each format adds its suffix."""
    year = str(profile.time.year) if profile.time else UNDATED
    return f"{ship_name(profile, sender)}/{year}/{file_stem(profile, sender)}_{profile_id(key)[:8]}"
