"""The drops that a ship's numbers show to be absent. No I/O.

A number travels modulo 256, and 0 also stands for none. Many ships start again from 1 with each voyage, an
operator may type in any number, and a drop with a wrong date lies among the wrong neighbours.
"""

import statistics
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
_AROUND = 8  # drops on each side, for the pace and for numbers that are only out of order


class Gap(NamedTuple):
    number: int
    since_s: float
    until_s: float
    noticed_s: float  # when the drops that show it had come


def find_gaps(drops: Sequence[Numbered]) -> list[Gap]:
    """The drops are one ship's, in the order of launching."""
    run, strays = _without_strays(_with_numbers(drops))
    gaps = []
    for place, after in enumerate(run):
        before = run[place - 1] if place else None
        if before and _step(before, after) <= 1:
            continue
        around = run[max(place - _AROUND, 0) : place + _AROUND]
        numbers, since_s = _absent(before, after, _pace_s(around))
        noticed_s = max(after.arrival_s, before.arrival_s if before else 0)
        misplaced = {one.number for one in strays if _is_about(one, since_s, after.time_s)}
        gaps += [Gap(one, since_s, after.time_s, noticed_s) for one in numbers if one not in misplaced]
    return gaps


def _step(one: Numbered, other: Numbered) -> int:
    return (other.number - one.number) % NUMBERS


def _with_numbers(drops: Sequence[Numbered]) -> list[Numbered]:
    """A 0 is a number only on the way from 255 to 1."""
    kept: list[Numbered] = []
    for drop in drops:
        if drop.number or (kept and kept[-1].number >= NUMBERS - _NEAR):
            kept.append(drop)
    return kept


def _without_strays(drops: Sequence[Numbered]) -> tuple[list[Numbered], list[Numbered]]:
    """A stray is out of step with neighbours that are in step, or has a wrong date."""
    run: list[Numbered] = []
    strays = []
    for place, drop in enumerate(drops):
        before, after = run[-1] if run else None, drops[place + 1] if place + 1 < len(drops) else None
        skipped = before and after and 0 < _step(before, after) < min(_step(before, drop), _NEAR)
        if skipped or _is_misdated(drop, drops):
            strays.append(drop)
        else:
            run.append(drop)
    return run, strays


def _is_misdated(drop: Numbered, drops: Sequence[Numbered]) -> bool:
    """A wrong clock can put several drops in a row years away. They came among drops of the right date."""
    if abs(drop.arrival_s - drop.time_s) < _PAUSE_S:
        return False
    timely = [
        one
        for one in drops
        if abs(one.arrival_s - drop.arrival_s) < _DAY_S and abs(one.arrival_s - one.time_s) < _DAY_S
    ]
    is_between = any(0 < _step(one, drop) < _NEAR for one in timely) or any(
        0 < _step(drop, one) < _NEAR for one in timely
    )
    return is_between and not any(abs(one.time_s - drop.time_s) < 10 * _PAUSE_S for one in timely)


def _is_about(stray: Numbered, since_s: float, until_s: float) -> bool:
    return any(since_s - _PAUSE_S < time_s < until_s + _PAUSE_S for time_s in (stray.time_s, stray.arrival_s))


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
            goes_on = before.number >= NUMBERS - _NEAR or (fills_the_time and after.number > _NEAR)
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
