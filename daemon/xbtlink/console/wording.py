"""Verdicts, times and places in the words that the pages use.

A tone is good, caution, bad, busy or plain. Each has a shape as well as a colour.
"""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from xbtcodecs.profile import Finding, Flag, Profile, Verdict
from xbtcodecs.times import parse_time
from xbtlink.archive.catalogue import CatalogueEntry
from xbtlink.archive.concern import DEEP_ENOUGH, ByPerson, full_depth_m
from xbtlink.qc import is_test_probe, passed_test, why_drop_another
from xbtlink.qc.settings import Code

UNKNOWN = "unknown"
# A message carries the mark, and not the reason for it.
_HELD_BACK = "The ship did not mark it for the GTS, as when it fails the checks aboard or is in doubt there."
_RETRACTED = "A person has retracted it."
_UNITS_S = (("d", 86400, 2), ("h", 3600, 2), ("min", 60, 1))  # and the least count that is worth stating


@dataclass(frozen=True)
class Words:
    tone: str
    headline: str
    detail: str = ""


def depth_tone(good_to_m: float, probe_code: int | None) -> str:
    """Nearly every real recording runs on after the wire has ended, which is no cause for a warning."""
    return "good" if good_to_m >= DEEP_ENOUGH * full_depth_m(probe_code) else "caution"


def why_not_for_gts(entry: CatalogueEntry) -> str | None:
    if entry.gts is not False:
        return None
    if Code.TEST_PROBE in entry.findings.split():
        return "It is a test probe."
    if entry.doubt:
        return entry.doubt
    if entry.verdict == Verdict.DROP_AGAIN:
        return "It failed the checks."
    if entry.time is None or entry.latitude is None:
        return "It has no time." if entry.time is None else "It has no position."
    return _RETRACTED if ByPerson.RETRACTED in entry.findings.split() else _HELD_BACK


def short_verdict(entry: CatalogueEntry) -> Words:
    """Its detail is the reason for a doubt, or for keeping the drop from the GTS."""
    if Code.TEST_PROBE in (codes := entry.findings.split()):
        return (
            Words("bad", "Test probe: failed") if Code.TEST_FAILED in codes else Words("plain", "Test probe")
        )
    if entry.verdict == Verdict.DROP_AGAIN:
        return Words("bad", "Rejected" if entry.review == ByPerson.REJECTED else "Failed", entry.doubt or "")
    if not entry.verdict:
        return Words("plain", "Not checked")
    tone, headline = "good", "Good"
    if entry.verdict == Verdict.GOOD_TO_DEPTH and entry.good_to_m is not None:
        tone = depth_tone(entry.good_to_m, entry.probe_code)
        headline = f"Good to {math.floor(entry.good_to_m)} m"
    if entry.doubt:
        return Words("caution", "In doubt", entry.doubt)
    if entry.gts is False:
        return Words("caution", f"{headline}, not for the GTS", why_not_for_gts(entry) or "")
    return Words(tone, headline)


def verdict(profile: Profile, *, aboard: bool) -> Words:
    """Aboard, it also says what to do."""
    if is_test_probe(profile):
        if passed_test(profile) is False:
            failure = next(one for one in findings(profile) if one.code == Code.TEST_FAILED)
            return Words("bad", "Test probe: failed", failure.message)
        return Words("plain", "Test probe", "It tests the equipment, and is not taken for a real drop.")
    if (quality := profile.quality) is None:
        return Words("plain", "Not checked")
    faults = [one for one in findings(profile) if one.flag >= Flag.PROBABLY_BAD]
    cause = faults[0].message if faults else ""
    by_person = {one.code: one.message for one in quality.findings if one.code in tuple(ByPerson)}
    if ByPerson.REJECTED in by_person:
        return Words("bad", "Rejected", by_person[ByPerson.REJECTED])
    if quality.verdict is Verdict.DROP_AGAIN:
        return Words("bad", "Drop another probe" if aboard else "Failed the checks", cause)
    if doubt := next((one for one in faults if one.top_m is None), None):
        return Words("caution", "Good trace, with a doubt", doubt.message)
    if aboard and (advice := why_drop_another(profile)):
        return Words("caution", "Drop another probe to be sure", advice)
    if profile.gts is False and not aboard:
        is_placed = profile.time is not None and profile.latitude is not None
        why = by_person.get(ByPerson.RETRACTED, _HELD_BACK if is_placed else "It lacks a time or a position.")
        return Words("caution", f"{str(quality).capitalize()}, not for the GTS", why)
    reach = f"It reaches {math.floor(quality.good_to_m)} m." if quality.good_to_m else ""
    if quality.verdict is Verdict.GOOD_TO_DEPTH and quality.good_to_m is not None:
        tone = depth_tone(quality.good_to_m, profile.probe_code)
        detail = f"No need to drop again. {cause}".strip() if aboard else cause
        return Words(tone, str(quality).capitalize(), detail)
    if profile.partial:
        return Words("caution", "Good, but cut short", f"Part of it is missing. {reach}".strip())
    return Words("good", "Good drop", reach)


def findings(profile: Profile) -> list[Finding]:
    """The worst first, and without the surface transient, which every drop has."""
    found = profile.quality.findings if profile.quality else ()
    return sorted((one for one in found if one.code != Code.SURFACE), key=lambda one: -one.flag)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def unbroken(text: str) -> str:
    """A number stays on one line with its unit."""
    return re.sub(r"(?<=\d) (?=(m|UTC)\b)", "\N{NO-BREAK SPACE}", text)


def stamp(time: datetime | str | None) -> str:
    time = parse_time(time) if isinstance(time, str) else time
    return time.isoformat(" ")[:16] if time else UNKNOWN


def ago(time: datetime | None, now: datetime) -> str:
    if time is None:
        return "never"
    age_s = (now - time).total_seconds()
    for unit, unit_s, least in _UNITS_S:
        if (count := int(abs(age_s) // unit_s)) >= least:
            return f"{count} {unit} ago" if age_s > 0 else f"{count} {unit} from now"
    return "just now"


def position(latitude: float | None, longitude: float | None) -> str:
    if latitude is None or longitude is None:
        return "no position"
    return f"{_angle(latitude, 'NS')} {_angle(longitude, 'EW')}"


def _angle(degrees: float, sides: str) -> str:
    whole, tenths = divmod(round(abs(degrees) * 600), 600)
    return f"{whole}°{tenths / 10:04.1f}′{sides[degrees < 0]}"


def megabytes(size_mb: float) -> str:
    return f"{size_mb / 1000:,.1f} GB" if size_mb >= 1000 else f"{size_mb:.0f} MB"
