"""A line of `xbtlink doctor`, and the check of the disk, which ship and shore share."""

import os
import shutil
import tempfile
from collections.abc import Awaitable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from xbtcodecs.errors import XbtError
from xbtlink.runtime.errors import ConfigError

if TYPE_CHECKING:
    from xbtlink.runtime.settings import StationSettings


@dataclass(frozen=True)
class Result:
    part: str
    ok: bool
    found: str
    advice: str = ""  # what to do about a failure


async def attempt(part: str, finding: Awaitable[str], advice: str) -> Result:
    """`advice` is for a fault that brings none of its own."""
    try:
        return Result(part, True, await finding)
    except ConfigError as error:
        return Result(part, False, str(error), "Correct the configuration.")
    except (XbtError, OSError) as error:
        return Result(part, False, str(error), getattr(error, "advice", "") or advice)


def check_folders(settings: "StationSettings") -> list[Result]:
    folders = {"archive": settings.archive.directory, "state": settings.state_dir}
    return [_check_folder(part, path, settings.min_free_mb) for part, path in folders.items() if path]


def _check_folder(part: str, folder: Path, min_free_mb: float) -> Result:
    """It makes no folder: one made by root here would lock the service's user out."""
    there = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    try:
        with tempfile.TemporaryFile(dir=there) as probe:
            probe.write(b"xbtlink")
            probe.flush()
            os.fsync(probe.fileno())
        free_mb = shutil.disk_usage(there).free / 1e6
    except OSError as error:
        advice = "Make it a folder that the daemon's user owns, on a disk with room that is not read-only."
        return Result(part, False, f"cannot write in {there}: {error.strerror}", advice)
    found = f"{free_mb:,.0f} MB is free for {folder}"
    if free_mb < min_free_mb:
        return Result(part, False, found, f"Free some space: {min_free_mb:,.0f} MB is the least.")
    return Result(part, True, found)
