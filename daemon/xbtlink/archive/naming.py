"""Names of files and folders. A call sign comes over the air, so it never reaches a path as it is."""

import hashlib
import re
from pathlib import PurePosixPath

from xbtcodecs.profile import Profile

UNKNOWN = "unknown"
UNDATED = "undated"


def safe_name(text: str | None) -> str:
    """Letters, digits, hyphens and underscores only."""
    return re.sub(r"[^A-Za-z0-9-]+", "_", text or "").strip("_-")[:32] or UNKNOWN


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


def archive_stem(profile: Profile, sender: str | None, key: str) -> PurePosixPath:
    """SHIP/YEAR/SHIP_TIME_ID, to which each format adds its suffix."""
    year = str(profile.time.year) if profile.time else UNDATED
    return PurePosixPath(
        ship_name(profile, sender), year, f"{file_stem(profile, sender)}_{profile_id(key)[:8]}"
    )
