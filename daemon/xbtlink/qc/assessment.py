"""Runs the checks in order, and turns their findings into flags.

A check that rejects one end of the trace hides that end from the checks after it, and a finding that worsens
no flag is left out. So a broken wire is reported once, and not also as a spike, a gradient and a range.
"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.errors import DataError
from xbtcodecs.profile import Finding, Flag, Profile
from xbtlink.qc import (
    atlas,
    bottom,
    bulge,
    climatology,
    flat,
    gtspp,
    header,
    insulation,
    interference,
    latitude,
    neighbours,
    track,
    verdict,
    wire,
)
from xbtlink.qc.drop import Check, Context, Drop, runs, samples_of, unrejected
from xbtlink.qc.settings import NEIGHBOURS, Code, Limits, QcSettings

_Checks: TypeAlias = tuple[tuple[Code, Check], ...]
_ContextChecks: TypeAlias = tuple[tuple[Code, Callable[[Context, Limits], Iterator[Finding]]], ...]

# These two kinds judge the drop as a whole, and flag no sample.
HEADER_CHECKS: _ContextChecks = ((Code.DATE, header.date), (Code.POSITION, header.position))
TRACK_CHECKS: _ContextChecks = ((Code.SPEED, track.speed),)
CHECKS: _Checks = (
    (Code.TEST_PROBE, flat.test_probe),
    (Code.SURFACE, flat.surface_transient),
    (Code.WIRE_BREAK, wire.wire_break),
    (Code.HIT_BOTTOM, bottom.hit_bottom),
    (Code.LEAKAGE, insulation.leakage),
    (Code.NOISE, interference.noise),
    (Code.CONSTANT, flat.constant),
    (Code.INSULATION, insulation.insulation_penetration),
    (Code.WIRE_STRETCH, insulation.wire_stretch),
    (Code.SPIKE, interference.spike),
    (Code.SPIKE, gtspp.spike),
    (Code.RANGE, gtspp.global_range),
    (Code.ENVELOPE, gtspp.envelope),
    (Code.GRADIENT, gtspp.gradient),
    (Code.LATITUDE, latitude.latitude),
    (Code.LATITUDE, latitude.deep_water),
    (Code.CLIMATOLOGY, climatology.climatology),
)
# These look at the neighbours' water. They come last, so that the findings above are the drop's own.
COMPARISONS: _Checks = (
    (Code.BULGE, bulge.warm_bulge),
    (Code.NEIGHBOURS, neighbours.neighbours),
    (Code.PREVIOUS, neighbours.previous_drop),
)
# A slow warming shows only some way below its start, so the comparisons see through these to find that.
_SLOW_WARMINGS = (Code.WIRE_STRETCH, Code.LATITUDE, Code.BULGE, Code.NEIGHBOURS)
# A probe on the bottom goes on to leak and break, which hides its flat tail until they have been cut away.
_LOOK_AGAIN = {Code.LEAKAGE: (flat.test_probe, bottom.hit_bottom), Code.NOISE: (bottom.hit_bottom,)}

DEFAULTS = QcSettings()
_WHOLE_TRACE_STEP_M = 1.5
_SAME_FAULT_M = 5
_SAME_WARMING_M = 40  # two checks that put its start this close have found one fault
_ABSURD = 1e6
_GOOD, _PROBABLY_BAD, _MISSING = int(Flag.GOOD), int(Flag.PROBABLY_BAD), int(Flag.MISSING)
_FLAG_IF_PRESENT = np.array((_MISSING, _GOOD), np.uint8)


def assess(
    profile: Profile,
    settings: QcSettings = DEFAULTS,
    previous: Profile | None = None,
    now: datetime | None = None,
    *,
    before: Sequence[Profile] = (),
    after: Sequence[Profile] = (),
) -> Profile:
    """The same drop with its flags and quality set. Flags and a verdict that it came with can only get worse.

    `before` and `after` are the same ship's drops on each side, nearest first and without test probes. What
    their own neighbours made of them is ignored, so the order of judging does not matter. `previous` is short
    for `before=[previous]`. Without `now`, no date is in the future.
    """
    if previous is not None and not before:
        before = [previous]
    return Examination(profile, settings, now).beside(before, after)


class Examination:
    """What a drop shows by itself. That is most of the work, and it holds whatever the neighbours are."""

    def __init__(
        self, profile: Profile, settings: QcSettings = DEFAULTS, now: datetime | None = None
    ) -> None:
        self._profile, self._settings = profile, settings
        thinned = profile.thinned or _coarse(profile)
        self._limits = limits = settings.thinned if thinned else settings.limits
        self._of_header: list[Finding] = []
        self._of_trace: list[Finding] = []
        self._judged: dict[tuple[Finding, ...], Profile] = {}  # by what neighbours have added
        context = Context(profile, thinned, (), (), now, _atlas_column(profile, settings, self._of_header))
        present = np.isfinite(profile.temperature_c)
        self._flags = flags = _FLAG_IF_PRESENT.take(present.view(np.uint8))
        whole = _drop(context, present)
        self._context, self._has_samples = context, whole is not None
        if whole is not None:
            self._of_header += _look(context, limits, settings.skip, HEADER_CHECKS)
            self._of_trace = _run(whole, limits, settings.skip, flags)
        brought = (
            [f for f in profile.quality.findings if f.code != Code.ENDS_EARLY] if profile.quality else []
        )
        if profile.flags is not None:
            rejected = (profile.flags >= _PROBABLY_BAD) & (profile.flags != _MISSING)
            flags[rejected & ~present] = _GOOD  # a message leaves out what the ship rejected, but says why
            unexplained = rejected & (flags < _PROBABLY_BAD) & (profile.depth_m > limits.surface_m)
            brought += _rejected_at_source(profile, unexplained, self._of_trace + brought)
        self._brought = brought
        faults = [
            f for f in self._of_trace + brought if f.flag >= _PROBABLY_BAD and f.code not in _SLOW_WARMINGS
        ]
        self._believed = _drop(context, unrejected(profile, faults), whole)

    def beside(self, before: Sequence[Profile], after: Sequence[Profile]) -> Profile:
        """What `assess` gives with these neighbours."""
        settings, limits, flags = self._settings, self._limits, self._flags.copy()
        before = [_assessed(other, settings) for other in before[:NEIGHBOURS]]
        after = [_assessed(other, settings) for other in after[:NEIGHBOURS]]
        of_track, compared = [], []
        context = self._context._replace(before=before, after=after)
        if self._has_samples and (before or after):
            of_track = _look(context, limits, settings.skip, TRACK_CHECKS)
        if self._believed is not None:
            compared = _compare(self._believed.within(context), limits, settings.skip, flags)
        if (added := (*of_track, *compared)) not in self._judged:
            self._judged[added] = self._judge(self._of_header + of_track + self._of_trace + compared, flags)
        return self._judged[added]

    def _judge(self, findings: list[Finding], flags: NDArray[np.uint8]) -> Profile:
        profile = self._profile
        if profile.flags is not None:
            flags = np.maximum(flags, profile.flags)
        if self._brought:
            own = set(map(_gist, findings))
            findings += [finding for finding in self._brought if _gist(finding) not in own]
        findings = [finding for finding in findings if not _overruled(finding, profile, flags)]
        findings.sort(key=lambda finding: -np.inf if finding.top_m is None else finding.top_m)
        quality = verdict.judge(profile, flags, tuple(findings), self._limits, self._settings.skip)
        if profile.quality is not None:
            quality = verdict.worse(quality, profile.quality)
        return profile.replace(flags=flags, quality=quality)


def _gist(finding: Finding) -> tuple[str, float | None, Flag]:
    """A file may keep a finding's depth more finely than it keeps the samples'."""
    return finding.code, finding.top_m and round(finding.top_m, 1), finding.flag


def _assessed(other: Profile, settings: QcSettings) -> Profile:
    """A dense message brings flags and a verdict, but no findings."""
    has_findings = bool(other.quality and other.quality.findings)
    if other.flags is None or verdict.is_unchecked(other) or not (other.thinned or has_findings):
        return assess(other, settings)
    return other


def _drop(context: Context, keep: NDArray[np.bool_], whole: Drop | None = None) -> Drop | None:
    """None if no sample is kept. Most drops lose only their ends, and are then a part of the `whole`."""
    profile = context.profile
    if not (kept := runs(keep)):
        return None
    if len(kept) == 1 and whole is not None and len(whole) == len(keep):
        return whole.part(kept[0][0], kept[0][1] + 1)
    which = slice(kept[0][0], kept[0][1] + 1) if len(kept) == 1 else keep
    drop = Drop(profile.depth_m[which], profile.temperature_c[which], context)
    if max(drop.warmest_c, -drop.coldest_c) > _ABSURD:
        return Drop(drop.depth_m, drop.temperature_c.clip(-_ABSURD, _ABSURD), context)
    return drop


def _look(context: Context, limits: Limits, skip: frozenset[Code], checks: _ContextChecks) -> list[Finding]:
    return [finding for code, check in checks if code not in skip for finding in check(context, limits)]


def _run(drop: Drop, limits: Limits, skip: frozenset[Code], flags: NDArray[np.uint8]) -> list[Finding]:
    """Raise `flags` by what the checks find."""
    findings = []
    pending = [row for row in reversed(CHECKS) if row[0] not in skip] if skip else list(CHECKS[::-1])
    count = len(drop)
    while pending:
        code, check = pending.pop()
        start, stop = 0, count
        for finding in check(drop, limits):
            if finding.top_m is None or finding.bottom_m is None:
                findings.append(finding)
                continue
            span = flags[samples_of(finding, drop.context.profile)]
            if span[span.argmin()] < int(finding.flag):
                np.maximum(span, int(finding.flag), out=span)
                findings.append(_with_false_bottom(finding, findings) if code is Code.LEAKAGE else finding)
            if finding.flag >= Flag.PROBABLY_BAD and finding.bottom_m >= drop.depth_m[-1]:
                stop = min(stop, drop.index(finding.top_m))
            elif code is Code.SURFACE:
                start = int(drop.depth_m.searchsorted(finding.bottom_m, "right"))
        if start >= stop:
            break
        if stop < count and (again := _LOOK_AGAIN.get(code)):
            pending += [row for row in reversed(CHECKS) if row[1] in again and row[0] not in skip]
        if stop - start < count:
            drop, count = drop.part(start, stop), stop - start
    return findings


def _compare(drop: Drop, limits: Limits, skip: frozenset[Code], flags: NDArray[np.uint8]) -> list[Finding]:
    """Raise `flags` by what the comparisons find in samples that are not yet rejected."""
    findings = []
    for code, check in COMPARISONS:
        for finding in () if code in skip else check(drop, limits):
            samples = samples_of(finding, drop.context.profile)
            span = flags[samples]
            new_m = drop.context.profile.depth_m[samples][span < _PROBABLY_BAD]
            if new_m.size and (span[-1] < _PROBABLY_BAD or new_m[-1] - new_m[0] > _SAME_WARMING_M):
                np.maximum(span, int(finding.flag), out=span)
                findings.append(finding)
    return findings


def _overruled(finding: Finding, profile: Profile, flags: NDArray[np.uint8]) -> bool:
    """Whether it says that water may be real, most of which another check rejected."""
    if finding.flag is not Flag.PROBABLY_GOOD or finding.code not in (Code.WIRE_STRETCH, Code.PREVIOUS):
        return False
    span = flags[samples_of(finding, profile)]
    return bool(np.count_nonzero(span >= _PROBABLY_BAD) > span.size / 2)


def _with_false_bottom(leak: Finding, findings: list[Finding]) -> Finding:
    """A leak that settles looks like a landing. It takes the place of one that was found below it."""
    if findings and findings[-1].code == Code.HIT_BOTTOM and findings[-1].flag is Flag.BAD:
        return dataclasses.replace(leak, bottom_m=findings.pop().bottom_m)
    return leak


def _coarse(profile: Profile) -> bool:
    """Not every format says that it holds chosen points."""
    steps_m = profile.depth_m[1:] - profile.depth_m[:-1]
    return bool(steps_m.size and np.count_nonzero(steps_m > _WHOLE_TRACE_STEP_M) > steps_m.size / 4)


def _atlas_column(profile: Profile, settings: QcSettings, findings: list[Finding]) -> atlas.Column | None:
    if settings.climatology is None or profile.latitude is None or profile.longitude is None:
        return None
    month = profile.time.month if profile.time else None
    try:
        return atlas.column(settings.climatology, profile.latitude, profile.longitude, month)
    except DataError as error:
        sentence = f"The drop was not compared with the atlas: {error}."
        findings.append(Finding(Code.CLIMATOLOGY.value, Flag.UNCHECKED, sentence))
        return None


def _rejected_at_source(
    profile: Profile, rejected: NDArray[np.bool_], findings: list[Finding]
) -> list[Finding]:
    """A finding for each stretch that came rejected and that nothing else accounts for."""
    found: list[Finding] = []
    if profile.flags is None:
        return found
    for first, last in runs(rejected):
        top_m, bottom_m = float(profile.depth_m[first]), float(profile.depth_m[last])
        if not any(
            f.flag >= Flag.PROBABLY_BAD
            and f.top_m is not None
            and f.top_m - _SAME_FAULT_M <= top_m
            and bottom_m <= (f.bottom_m or 0) + _SAME_FAULT_M
            for f in findings
        ):
            flag = Flag(profile.flags[first : last + 1].max())
            sentence = (
                f"The readings from {top_m:.0f} to {bottom_m:.0f} m were already rejected at their source."
            )
            found.append(Finding("source", flag, sentence, top_m, bottom_m))
    return found
