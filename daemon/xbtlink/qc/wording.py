"""Verdicts and findings as a person reads them."""

from collections import Counter

from xbtcodecs.profile import Finding, Flag, Profile, Quality, Verdict
from xbtlink.qc.assessment import assess
from xbtlink.qc.settings import Code
from xbtlink.qc.verdict import fit_for_gts, is_test_probe, is_unchecked, passed_test
from xbtlink.runtime.wording import counted

_MOST_OF_A_KIND = 3


def report(name: str, profile: Profile, quality: Quality) -> str:
    """The verdict, then a line for each finding but the surface transient, which every drop has."""
    about = [profile.call_sign, f"{profile.time:%Y-%m-%d %H:%M} UTC" if profile.time else None]
    label = f" ({', '.join(filter(None, about))})" if any(about) else ""
    verdict = str(quality)
    if is_test_probe(profile):
        verdict = f"test probe, {'passed' if passed_test(profile) else 'failed'}"
    lines = [f"{name}{label}: {verdict}{'' if fit_for_gts(profile) else '; not for the GTS'}"]
    seen: Counter[str] = Counter()
    for finding in quality.findings:
        seen[finding.code] += 1
        if finding.code != Code.SURFACE and (
            finding.code != Code.SPIKE or seen[finding.code] <= _MOST_OF_A_KIND
        ):
            lines.append(_line(finding))
    if (more := seen[Code.SPIKE] - _MOST_OF_A_KIND) > 0:
        lines.append(f"  and {counted(more, 'more spike')}; --json lists them")
    return "\n".join(lines)


def summary(verdicts: Counter[Verdict]) -> str:
    return (
        f"{verdicts.total()} drops: {verdicts[Verdict.GOOD]} good, "
        f"{verdicts[Verdict.GOOD_TO_DEPTH]} good to a depth, {verdicts[Verdict.DROP_AGAIN]} to drop again"
    )


def unflagged_faults(profile: Profile) -> list[str]:
    """What checking would find among the usable samples of a profile that has no verdict."""
    if not is_unchecked(profile) or (quality := assess(profile).quality) is None:
        return []
    usable_m = profile.depth_m[profile.usable()]
    return [
        f"{finding.code.replace('_', ' ')} at {finding.top_m:.0f} m"
        for finding in quality.findings
        if finding.flag >= Flag.PROBABLY_BAD
        and finding.code != Code.SURFACE
        and finding.top_m is not None
        and finding.bottom_m is not None
        and ((usable_m >= finding.top_m) & (usable_m <= finding.bottom_m)).any()
    ]


def _line(finding: Finding) -> str:
    span = "whole drop"
    if finding.top_m is not None and finding.bottom_m is not None:
        span = f"{finding.top_m:.0f}-{finding.bottom_m:.0f} m"
    flag = Flag(finding.flag).name.lower().replace("_", " ")
    return f"  {span:>11}  {flag:<13}  {finding.code}: {finding.message}"
