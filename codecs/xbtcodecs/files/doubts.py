"""What a file says against a drop as a whole, kept as a finding so that the drop never goes to the GTS."""

from collections.abc import Iterable

from xbtcodecs.profile import Finding, Flag, Profile, Quality, Verdict

NO_TIME_OF_DAY = Finding("source_time", Flag.PROBABLY_BAD, "the file gives the day but not the time of day")


def flagged(what: str) -> Finding:
    """`what` is "time", "position" or "profile"."""
    return Finding(f"source_{what}", Flag.PROBABLY_BAD, f"the file's own flag puts the {what} in doubt")


def added(profile: Profile, doubts: Iterable[Finding]) -> Profile:
    """A doubt says nothing of the trace, so the verdict is the best, which quality control may worsen."""
    if not (findings := tuple(dict.fromkeys(doubts))):
        return profile
    return profile.replace(quality=Quality(Verdict.GOOD, findings=findings), gts=False)


def of(profile: Profile) -> list[Finding]:
    findings = profile.quality.findings if profile.quality else ()
    return [each for each in findings if each.top_m is None and each.flag >= Flag.PROBABLY_BAD]


def from_its_file(profile: Profile) -> list[str]:
    return [each.message for each in of(profile) if each.code.startswith("source_")]
