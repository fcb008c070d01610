"""Latitudes and longitudes as people and recorders write them."""

import re
from typing import Literal

from xbtcodecs.errors import DataError

Axis = Literal["latitude", "longitude"]

_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_PART = r"(\d{1,3}(?:\.\d*)?)"
_GAP = r"[\s:°º'′]+"
_EXPONENTIAL = re.compile(r"[-+]?\d(\.\d*)?E[-+]\d\d?", re.I)
_ANGLE = re.compile(rf"""([NSEW+-]?)\s*{_PART}(?:{_GAP}{_PART})?(?:{_GAP}{_PART})?[\s°º'′"]*([NSEW]?)""")


def parse(text: str, axis: Axis) -> float:
    """Degrees north or east, from `-49.5`, `49:30.00S`, `49 30 S`, `S 49° 30' 00"` and the like."""
    letters = _HEMISPHERES[axis]
    if _EXPONENTIAL.fullmatch(text.strip()):
        text = f"{float(text):.9f}"
    match = _ANGLE.fullmatch(text.strip().upper().replace(",", ".").replace("−", "-"))
    if match:
        mark = match[1] + match[5]
        degrees, minutes, seconds = float(match[2]), float(match[3] or 0), float(match[4] or 0)
        whole = (not match[3] or degrees.is_integer()) and (not match[4] or minutes.is_integer())
        # Recorders round 59.999 minutes to 60.00.
        if mark in ("", "+", "-", *letters) and whole and minutes <= 60 and seconds <= 60:
            degrees = degrees + minutes / 60 + seconds / 3600
            if degrees <= (90 if axis == "latitude" else 360):
                return -degrees if mark in ("-", letters[1]) else degrees
    raise DataError(
        f"{axis} {text.strip()[:40]!r}: expected degrees, or degrees and minutes, "
        f"with {letters[0]} or {letters[1]}"
    )


def parse_optional(text: str, axis: Axis) -> float | None:
    return parse(text, axis) if text.strip() else None


def split(value: float, axis: Axis, decimals: int) -> tuple[int, float, str]:
    """Whole degrees, minutes and the hemisphere. Rounding carries, so the minutes are never 60."""
    scale = 10**decimals
    degrees, rest = divmod(round(abs(value) * 60 * scale), 60 * scale)
    return degrees, rest / scale, _HEMISPHERES[axis][value < 0]
