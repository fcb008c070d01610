"""The drops that a ship's numbers show to be absent. No I/O.

A number travels modulo 256, and 0 also stands for none. Many ships start again from 1 with each voyage, an
operator may type in any number, and a drop with a wrong date lies among the wrong neighbours.
"""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from xbtcodecs.messages.short import NUMBERS
from xbtlink.archive.numbering import Numbered

_HOUR_S, _DAY_S = 3600, 86_400
_PAUSE_S = 3 * _DAY_S  # after which a lower number is a new voyage's
_NEAR = 16  # a step that is plainly a step forward
_MOST_AT_A_START = 9  # numbers that are taken to be absent before a voyage's first
_FALL_S = 100  # no two probes are launched closer together
_QUICK_REPEATS = 3  # after failed probes, at any pace
_HASTE = 3  # how many times its usual pace a ship may drop
_USUAL_S = _HOUR_S  # between drops, where nothing tells
_AROUND = 8  # drops on each side, for the pace
_MOST_MISDATED = 4  # in a row
_PROMPT_S, _SLACK_S = 3 * _HOUR_S, 600  # a drop that comes so soon has the right date
_MOST_ERROR_S = 35 * _DAY_S  # of a date, where its arrival cannot tell
_MOST_PAST_255 = 100  # a longer gap that ends on a lower number is a new start


class Gap(NamedTuple):
    number: int
    since_s: float
    until_s: float
    noticed_s: float  # when the drops that show it had come


def find_gaps(drops: Sequence[Numbered]) -> list[Gap]:
    """The drops are one ship's, in the order of launching."""
    drops = _with_numbers(drops)
    suspects = list(_suspects(drops))
    # A suspect has a wrong date if its number is skipped elsewhere.
    skipped = defaultdict(list)
    for gap in _gaps(drops, []) if suspects else ():
        skipped[gap.number].append(gap)
    misdated = {one for one in suspects if any(_fills(one, gap) for gap in skipped[one.number])}
    run, strays = _without_strays([one for one in drops if one not in misdated])
    return _gaps(run, strays + suspects)


def _gaps(run: Sequence[Numbered], strays: Sequence[Numbered]) -> list[Gap]:
    gaps = []
    for place, after in enumerate(run):
        before = run[place - 1] if place else None
        if before and _step(before, after) <= 1:
            continue
        numbers, since_s = _absent(before, after, _pace_s(run[max(place - _AROUND, 0) : place + _AROUND]))
        noticed_s = max(after.arrival_s, before.arrival_s if before else 0)
        gaps += [Gap(number, since_s, after.time_s, noticed_s) for number in numbers]
    by_number = defaultdict(list)
    for one in strays:
        by_number[one.number].append(one)
    return [gap for gap in gaps if not any(_fills(one, gap) for one in by_number[gap.number])]


def _step(one: Numbered, other: Numbered) -> int:
    return (other.number - one.number) % NUMBERS


def _with_numbers(drops: Sequence[Numbered]) -> list[Numbered]:
    """A 0 is a number only on the way from 255 to 1."""
    kept: list[Numbered] = []
    for drop in drops:
        if drop.number or (kept and kept[-1].number >= NUMBERS - _NEAR):
            kept.append(drop)
    return kept


def _suspects(drops: Sequence[Numbered]) -> Iterator[Numbered]:
    """Those of a short run of numbers that did not come soon after their launch."""
    runs: list[list[Numbered]] = []
    for drop in drops:
        if runs and _step(runs[-1][-1], drop) == 1:
            runs[-1].append(drop)
        else:
            runs.append([drop])
    for run in runs:
        if len(run) <= _MOST_MISDATED:
            yield from (one for one in run if not -_SLACK_S < one.arrival_s - one.time_s < _PROMPT_S)


def _without_strays(drops: Sequence[Numbered]) -> tuple[list[Numbered], list[Numbered]]:
    """A stray is out of step with neighbours that are in step."""
    run: list[Numbered] = []
    strays: list[Numbered] = []
    for place, drop in enumerate(drops):
        before, after = run[-1] if run else None, drops[place + 1] if place + 1 < len(drops) else None
        is_stray = before and after and 0 < _step(before, after) < min(_step(before, drop), _NEAR)
        (strays if is_stray else run).append(drop)
    return run, strays


def _fills(drop: Numbered, gap: Gap) -> bool:
    """Whether a drop that is out of place may be the one that a gap lacks."""
    apart_s = abs(drop.time_s - gap.until_s)
    if gap.since_s - _PAUSE_S < drop.arrival_s < gap.until_s + _PAUSE_S:
        return True
    # Files that are read together show no more than that, and may hold years of voyages.
    came_together = abs(drop.arrival_s - gap.noticed_s) < _DAY_S
    return apart_s < (_MOST_ERROR_S if came_together else _PAUSE_S)


def _pace_s(drops: Sequence[Numbered]) -> float:
    each_s = [
        (b.time_s - a.time_s) / _step(a, b) for a, b in pairwise(drops) if 0 < _step(a, b) <= _QUICK_REPEATS
    ]
    return max(statistics.median(each_s), _FALL_S) if each_s else _USUAL_S


def _absent(before: Numbered | None, after: Numbered, pace_s: float) -> tuple[list[int], float]:
    """The numbers between two drops, and the earliest that they can have been launched."""
    earliest_s = after.time_s - _PAUSE_S
    if before:
        apart_s, count = after.time_s - before.time_s, _step(before, after) - 1
        most = min(apart_s / _FALL_S, _QUICK_REPEATS + _HASTE * apart_s / pace_s)
        if apart_s > max(_PAUSE_S, 1.5 * (count + 1) * pace_s):  # the ship was in port
            goes_on = count <= _MOST_AT_A_START and count < after.number
        elif after.number < before.number:  # it has passed 255, or has started again
            fills_the_time = 2 / 3 < (count + 1) * pace_s / max(apart_s, 1) < 1.5
            goes_on = before.number >= NUMBERS - _NEAR or (
                fills_the_time and after.number > _NEAR and count < _MOST_PAST_255
            )
        else:
            goes_on = True
        if goes_on and count <= most:
            return list(_following(before.number, count)), before.time_s
        earliest_s, most = max(earliest_s, before.time_s), min(most, _MOST_AT_A_START)
    else:
        most = _MOST_AT_A_START
    return (list(range(1, after.number)) if after.number - 1 <= most else []), earliest_s


def _following(number: int, count: int) -> Iterator[int]:
    return ((number + step) % NUMBERS for step in range(1, count + 1))
