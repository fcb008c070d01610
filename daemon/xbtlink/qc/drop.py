"""What every check is given, and the arithmetic that several of them share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats, extremes, least
from xbtcodecs.profile import Finding, Flag, Profile
from xbtlink.qc import seas
from xbtlink.qc.atlas import Column
from xbtlink.qc.settings import Code, Limits

# A thermistor takes about a tenth of a second to follow, so even a knife-edged layer shows at most this share
# of its change in one sample. A fault in the wire is not held back.
SHARPEST_SHARE = 0.63
_SLOPE_M = 50
_SMOOTHED = 5  # samples


class Context(NamedTuple):
    """What is known beside the trace."""

    profile: Profile
    thinned: bool
    before: Sequence[Profile]  # the same ship's drops, nearest first
    after: Sequence[Profile]
    now: datetime | None
    atlas: Column | None


class Drop:
    """The part of a trace that is still believed: at least one sample, and none of them missing."""

    def __init__(self, depth_m: Floats, temperature_c: Floats, context: Context) -> None:
        self.depth_m = depth_m
        self.temperature_c = temperature_c
        self.context = context
        self.steps_c = temperature_c[1:] - temperature_c[:-1]
        self.coldest_c, self.warmest_c = extremes(temperature_c)
        self._smooth_c = temperature_c if context.thinned else None
        self._turns_c: Floats | None = None
        self._resolution_c: float | None = None

    def __len__(self) -> int:
        return len(self.depth_m)

    def part(self, start: int, stop: int) -> "Drop":
        """These samples alone. It takes over what has been worked out, but for the new ends."""
        if stop - start == len(self.depth_m):
            return self
        part = Drop(self.depth_m[start:stop], self.temperature_c[start:stop], self.context)
        if stop - start >= _SMOOTHED:
            if self._turns_c is not None:
                part._turns_c = self._turns_c[start : stop - 2]
            if self._smooth_c is not None and part._smooth_c is None:
                part._smooth_c = _with_own_ends(self._smooth_c[start:stop], part.temperature_c)
        return part

    def within(self, context: Context) -> "Drop":
        """The same samples, among other neighbours."""
        same = object.__new__(Drop)
        vars(same).update(vars(self), context=context)
        return same

    @property
    def smooth_c(self) -> Floats:
        """The trace without spikes of one or two samples. Steps stay as sharp as they were."""
        if self._smooth_c is None:
            self._smooth_c = running_median(self.temperature_c, _SMOOTHED)
        return self._smooth_c

    @property
    def turns_c(self) -> Floats:
        """How far each step differs from the one before it."""
        if self._turns_c is None:
            self._turns_c = np.abs(self.steps_c[1:] - self.steps_c[:-1])
        return self._turns_c

    @property
    def resolution_c(self) -> float:
        """The step of a coarse recording, whose last digit flickers. It is taken as 0.1 °C at most."""
        if self._resolution_c is None:
            sizes_c = np.abs(self.steps_c)
            sizes_c = sizes_c[sizes_c > 1e-6]
            self._resolution_c = min(least(sizes_c), 0.1) if sizes_c.size else 0.1
        return self._resolution_c

    def index(self, depth_m: float) -> int:
        """The first sample at or below this depth, or else the last."""
        return min(int(self.depth_m.searchsorted(depth_m)), len(self.depth_m) - 1)

    def at(self, depth_m: float) -> float:
        """The smoothed temperature at any depth."""
        below = self.index(depth_m)
        below_m, below_c = self.depth_m.item(below), self.smooth_c.item(below)
        if not below or depth_m >= below_m:
            return below_c
        above_m, above_c = self.depth_m.item(below - 1), self.smooth_c.item(below - 1)
        return float((below_c - above_c) / (below_m - above_m) * (depth_m - above_m) + above_c)

    def finding(self, code: Code, flag: Flag, sentence: str, first: int = 0, last: int = -1) -> Finding:
        """A finding from sample `first` to `last`, whose depths fill {top} and {where} in the sentence."""
        top_m, bottom_m = float(self.depth_m[first]), float(self.depth_m[last])
        top, bottom = f"{top_m:.0f} m", f"{bottom_m:.0f} m"
        where = f"at {top}" if top == bottom else f"from {top_m:.0f} to {bottom}"
        return Finding(str(code), flag, sentence.format(top=top, where=where), top_m, bottom_m)


Check: TypeAlias = Callable[[Drop, Limits], Iterator[Finding]]


def runs(mask: NDArray[np.bool_], bridge: int = 0, shortest: int = 1) -> list[tuple[int, int]]:
    """The first and last index of each run of True that starts with at least `shortest` in a row.

    Runs at most `bridge` samples apart are one.
    """
    start, gap = b"\1" * shortest, b"\0" * (bridge + 1)
    marks, found, end = mask.tobytes() + gap, [], 0
    while (first := marks.find(start, end)) >= 0:
        end = marks.find(gap, first)
        found.append((first, end - 1))
    return found


def first_true(mask: NDArray[np.bool_]) -> int | None:
    return first if (first := mask.tobytes().find(1)) >= 0 else None


def last_true(mask: NDArray[np.bool_]) -> int | None:
    return last if (last := mask.tobytes().rfind(1)) >= 0 else None


def share(mask: NDArray[np.bool_]) -> float:
    return np.count_nonzero(mask) / len(mask)


def coolest_so_far(temperature_c: Floats) -> Floats:
    return np.fmin.accumulate(temperature_c)


def windows(values: Floats, width: int) -> Floats:
    """Each `width` values in a row, without a copy. numpy's `sliding_window_view` is slow to set up."""
    step = values.itemsize
    return np.ndarray((len(values) - width + 1, width), values.dtype, values, strides=(step, step))


def samples_of(finding: Finding, profile: Profile) -> slice:
    """Empty for a finding about the whole drop."""
    if finding.top_m is None or finding.bottom_m is None:
        return slice(0)
    return slice(
        profile.depth_m.searchsorted(finding.top_m), profile.depth_m.searchsorted(finding.bottom_m, "right")
    )


def unrejected(profile: Profile, findings: Iterable[Finding]) -> NDArray[np.bool_]:
    """The samples that are present, and outside the depths of all these findings."""
    keep = np.isfinite(profile.temperature_c)
    for finding in findings:
        keep[samples_of(finding, profile)] = False
    return keep


def foot_of_warming(depth_m: Floats, smooth_c: Floats, coolest: int, peak: int) -> int:
    """The first sample of a warming's steep part. A natural inversion may lie far above it."""
    depth_m, smooth_c = depth_m[coolest : peak + 1], smooth_c[coolest : peak + 1]
    rises_c = np.interp(depth_m + _SLOPE_M, depth_m, smooth_c) - smooth_c
    steepest = int(rises_c.argmax())
    return coolest + 1 + (last_true(rises_c[:steepest] < rises_c[steepest] / 10) or 0)


def warmer_or_colder(error_c: float) -> str:
    return f"{abs(error_c):.1f} °C {'warmer' if error_c > 0 else 'colder'}"


def running_median(values: Floats, width: int, slack_c: float = 0) -> Floats:
    """Exact, except that a value which is within `slack_c` of its median may stand for it."""
    half = width // 2
    padded = np.empty(len(values) + 2 * half)
    padded[:half], padded[half:-half], padded[-half:] = values[0], values, values[-1]
    if width == 5:  # every trace needs this width, and comparing is several times faster than sorting
        a, b, c, d, e = padded[:-4], padded[1:-3], values, padded[3:-1], padded[4:]
        low = np.maximum(np.minimum(a, b), np.minimum(c, d))
        high = np.minimum(np.maximum(a, b), np.maximum(c, d))
        return np.asarray(np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e)))
    # A value is no further from its median than its window warms, and most windows only cool.
    warmed_c = np.zeros(len(padded))
    np.add.accumulate(np.maximum(padded[1:] - padded[:-1], 0.0), out=warmed_c[1:])
    unsure = (warmed_c[width - 1 :] - warmed_c[: len(values)] > float(slack_c)).nonzero()[0]
    ranked = windows(padded, width)[unsure]
    ranked.sort()
    medians = values.copy()
    medians[unsure] = ranked[:, half]
    return medians


def _with_own_ends(smooth_c: Floats, temperature_c: Floats) -> Floats:
    """A median of five that was cut from a longer one, as it would be with nothing beyond its ends."""
    smooth_c = smooth_c.copy()
    a, b, c, d = temperature_c[:4].tolist()
    smooth_c[0], smooth_c[1] = a, sorted((a, a, b, c, d))[2]
    d, c, b, a = temperature_c[-4:].tolist()
    smooth_c[-1], smooth_c[-2] = a, sorted((a, a, b, c, d))[2]
    return smooth_c


def by_layer(drop: Drop, bottoms_m: Floats, values: Sequence[float] | Floats) -> Floats:
    """For each sample, its layer's value. The last layer has no bottom."""
    each, start = np.empty(len(drop.depth_m)), 0
    for stop, value in zip(
        [*drop.depth_m.searchsorted(bottoms_m, "right").tolist(), None], values, strict=True
    ):
        each[start:stop], start = value, stop
    return each


def swings(drop: Drop, least_c: float) -> NDArray[np.bool_]:
    """Where a step of more than this is followed by one the other way."""
    up, down = drop.steps_c > least_c, drop.steps_c < -least_c
    return (up[:-1] & down[1:]) | (down[:-1] & up[1:])


def interleaved(drop: Drop, limits: Limits, sample: int) -> bool:
    """Whether thin layers with sharp edges are natural at this sample."""
    return drop.depth_m[sample] < limits.upper_ocean_m and seas.may_interleave(drop.context.profile)


def lively(drop: Drop, limits: Limits) -> NDArray[np.bool_]:
    """Where sharp layers are natural: in the upper ocean, which in cold seas reaches twice as deep."""
    is_lively = drop.smooth_c < limits.cold_water_c
    is_lively[drop.depth_m.searchsorted(2 * limits.upper_ocean_m) :] = False
    is_lively[: drop.depth_m.searchsorted(limits.upper_ocean_m)] = True
    return is_lively
