"""Finding, and reading back, the archive's files that its catalogue does not know."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from xbtcodecs.errors import XbtError
from xbtcodecs.files.formats import FORMATS, read_any
from xbtcodecs.files.hints import Hints
from xbtcodecs.profile import Profile
from xbtcodecs.times import parse_time
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.naming import UNDATED, profile_id

# SHIP_TIME_ID, then perhaps a format's name, and its suffix.
_NAME = re.compile(r"[\w-]+_(\d{8}T\d{6}Z|undated)_([0-9a-f]{8})(\..+)")
_WHOLE_FORMATS = ("jsonl", "netcdf", "cf")  # those that hold all of a profile


@dataclass(frozen=True)
class Stray:
    """The files of one profile."""

    short_id: str  # as its files' names end
    files: dict[str, str]  # format -> path within the archive


def short_id(key: str) -> str:
    return profile_id(key)[:8]


def find_strays(directory: Path, catalogue: Catalogue) -> list[Stray]:
    entries = catalogue.entries()
    known = {path for entry in entries for path in entry.files.values()}
    known_ids = {entry.id[:8] for entry in entries}
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for path in sorted(directory.glob("[!.]*/*/*")):
        match, within = _NAME.fullmatch(path.name), path.relative_to(directory).as_posix()
        if match and match[2] not in known_ids and within not in known and (name := _format(match[3])):
            found[match[2]][name] = within
    return [Stray(*item) for item in found.items()]


def read_back(directory: Path, stray: Stray) -> Profile | None:
    """From the file that holds most. None if none can be read."""
    for name in sorted(stray.files, key=lambda name: name not in _WHOLE_FORMATS):
        path = directory / stray.files[name]
        match = _NAME.fullmatch(path.name)
        # Some formats have only the last digit of the year.
        near = parse_time(match[1]) + timedelta(days=1) if match and match[1] != UNDATED else None
        with suppress(XbtError):
            item = next(read_any(path.read_bytes(), Hints(received=near)), None)
            if isinstance(item, Profile):
                return item
    return None


def _format(ending: str) -> str | None:
    named = (name for name, entry in FORMATS.items() if ending == f".{name}{entry.suffix}")
    by_suffix = (name for name, entry in FORMATS.items() if entry.write and ending == entry.suffix)
    return next(named, None) or next(by_suffix, None)
