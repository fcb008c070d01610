"""Joining pieces that share a sender and a sequence number.

That number is not unique: it wraps, it starts afresh when a ship's software is installed again, and bare
files from many ships have no sender. So each distinct first piece is a message, and a later piece goes to the
nearest one that it fits. Where that leaves a real choice, nothing is guessed: the message stays incomplete.
"""

import bisect
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

from xbtlink.shore.reassemble.continuity import DAY_S, misfit, sessions_after, sound_parts, surely_follows
from xbtlink.shore.reassemble.messages import expected_size
from xbtlink.shore.reassemble.pieces import Copies, Join, Solution, by_body
from xbtlink.shore.store.rows import Piece

_MOST_TRIALS = 64
_NEIGHBOURS = 4
_AT = attrgetter("at")
_MOST_RIVALS = 8  # on each side of a piece


@dataclass(frozen=True)
class Scheme:
    """How one link cuts a message."""

    noun: str
    window_s: float
    data: Callable[[Piece], bytes]
    sizes: Callable[[Piece], list[int] | None]  # of all the data in a first piece's message, if it has one
    may_follow: Callable[[Piece, Piece], bool] = lambda _piece, _first: True


@dataclass
class _Head:
    copies: Copies
    sizes: list[int]
    offered: list[Piece]

    @cached_property
    def _in_time(self) -> list[Piece]:
        return sorted(self.copies, key=_AT)

    def copies_near(self, piece: Piece) -> list[Piece]:
        """A transmitter may repeat a packet thousands of times."""
        if len(self.copies) == 1:
            return self.copies
        place = bisect.bisect(self._in_time, piece.at, key=_AT)
        return self._in_time[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]


def join_numbered(pieces: Sequence[Piece], scheme: Scheme) -> Solution:
    solution, heads = Solution(), []
    for copies in by_body(piece for piece in pieces if piece.number == 1):
        if sizes := scheme.sizes(copies[0]):
            heads.append(_Head(copies, sizes, []))
        else:  # filing will say what is wrong with it
            solution.joins.append(Join(scheme.data(copies[0]), [copies]))
    heads.sort(key=lambda head: head.copies[0].order)
    orders = [head.copies[0].order for head in heads]
    for piece in pieces:
        if piece.number == 1:
            continue
        place = bisect.bisect(orders, piece.order)
        rivals = heads[max(place - _MOST_RIVALS, 0) : place + _MOST_RIVALS]
        if reason := _offer(piece, rivals, scheme, len(rivals) < len(heads)):
            solution.misfits[piece.id] = reason
    options = [_options(head, scheme) for head in heads]
    _settle_rivals(options)
    offers = Counter(piece.id for head in heads for piece in head.offered)
    for head, chains in zip(heads, options, strict=True):
        join = _whole(chains[0], scheme) if len(chains) == 1 else _incomplete(head, offers, scheme)
        solution.joins.append(_up_to_fault(join, scheme, solution.misfits))
    return solution


def _offer(piece: Piece, heads: list[_Head], scheme: Scheme, crowded: bool) -> str | None:
    """Offer a later piece to the nearest messages that it fits, or say why it fits none that is near."""
    assert piece.number is not None
    data, fitting, reason = scheme.data(piece), [], None
    for head in heads:
        distances = [
            _distance(piece, one) for one in head.copies_near(piece) if scheme.may_follow(piece, one)
        ]
        if not distances or piece.total != head.copies[0].total:
            continue
        _, apart_s, _ = distance = min(distances)
        if apart_s > scheme.window_s:
            continue
        size = head.sizes[piece.number - 1]
        if len(data) >= size and not any(data[size:]):  # zeros are padding
            fitting.append((distance, head))
        elif apart_s < DAY_S:
            reason = f"{scheme.noun} {piece.number} of {piece.total} has {len(data)} bytes: expected {size}"
    nearest = min((distance for distance, _ in fitting), default=None)
    # With nothing to order them by, a message beyond these is as near as they are.
    if not (crowded and piece.time is None and piece.momsn is None):
        for distance, head in fitting:
            if distance == nearest:
                head.offered.append(piece)
    return None if fitting else reason


def _distance(piece: Piece, first: Piece) -> tuple[bool, float, int]:
    """A message that was begun before the piece was sent is nearer than any that was begun after."""
    sessions = sessions_after(piece, first) or 0
    return sessions < 0, piece.apart_s(first), abs(sessions)


def _slots(head: _Head) -> list[list[Copies]]:
    """For each place in the message that holds data, the distinct pieces that could fill it."""
    places = range(2, sum(size > 0 for size in head.sizes) + 1)
    return [[head.copies], *(by_body(p for p in head.offered if p.number == number) for number in places)]


def _options(head: _Head, scheme: Scheme) -> list[list[Copies]]:
    """The ways to complete a message. An only way is tested later, so that its sound start can be kept."""
    chains = [list(chain) for chain in itertools.islice(itertools.product(*_slots(head)), _MOST_TRIALS + 1)]
    if len(chains) > _MOST_TRIALS:
        return []
    if len(chains) > 1:
        chains = [chain for chain in chains if not _misfit(chain, scheme, cut=False)]
    return [chain + _padding(head) for chain in chains]


def _padding(head: _Head) -> list[Copies]:
    return by_body(piece for piece in head.offered if not head.sizes[(piece.number or 1) - 1])


def _settle_rivals(options: list[list[list[Copies]]]) -> None:
    """A piece that one message must have is not a choice for another, and two cannot both have it."""
    taken = {part[0].body for chains in options if len(chains) == 1 for part in chains[0]}
    for chains in options:
        if len(chains) > 1:
            shared = [sum(part[0].body in taken for part in chain) for chain in chains]
            chains[:] = [chain for chain, count in zip(chains, shared, strict=True) if count == min(shared)]
    claims = Counter(part[0].id for chains in options if len(chains) == 1 for part in chains[0])
    for chains in options:
        if len(chains) == 1 and any(claims[part[0].id] > len(part) for part in chains[0]):
            chains.clear()


def _data(parts: Sequence[Copies], scheme: Scheme) -> bytes:
    return b"".join(scheme.data(copies[0]) for copies in parts)


def _is_sure(parts: Sequence[Copies]) -> bool:
    firsts = parts[0][:_NEIGHBOURS] + parts[0][-_NEIGHBOURS:]
    return all(any(surely_follows(one, first) for one in copies for first in firsts) for copies in parts[1:])


def _misfit(parts: Sequence[Copies], scheme: Scheme, *, cut: bool) -> str | None:
    data = [scheme.data(copies[0]) for copies in parts]
    return misfit(data, parts[0][0].at, cut=cut, sure=_is_sure(parts))


def _up_to_fault(join: Join, scheme: Scheme, misfits: dict[int, str]) -> Join:
    """A bad piece costs only the rest of its message. If no start can be read, filing will say why."""
    run = [copies for number, copies in enumerate(join.parts, start=1) if copies[0].number == number]
    if len(run) < 2 or not (cause := _misfit(run, scheme, cut=join.missing is not None)):
        return join
    first, data = run[0][0], [scheme.data(copies[0]) for copies in run]
    if not (count := sound_parts(data, first.at, sure=_is_sure(run))):
        return join
    reason = f"{scheme.noun} {count + 1} of {first.total} does not fit: {cause}"
    misfits.update(dict.fromkeys((piece.id for piece in run[count]), reason))
    return Join(b"".join(data[:count]), join.parts[:count] + join.parts[count + 1 :], reason)


def _whole(parts: list[Copies], scheme: Scheme) -> Join:
    spread_s = max(min(piece.apart_s(parts[0][0]) for piece in copies) for copies in parts)
    return Join(_data(parts, scheme), parts, doubtful=spread_s > DAY_S)


def _incomplete(head: _Head, offers: Counter[int], scheme: Scheme) -> Join:
    slots = _slots(head)
    sure = [slot[0] if len(slot) == 1 and offers[slot[0][0].id] < 2 else None for slot in slots]
    start = list(itertools.takewhile(bool, sure))
    absent = [str(number) for number, copies in enumerate(sure, start=1) if copies is None]
    missing = f"{scheme.noun} {', '.join(absent)} of {len(head.sizes)} "
    missing += "cannot be told from another message's" if all(slots) else "has not come"
    data = _data([copies for copies in start if copies], scheme)
    enough = len(data) >= (expected_size(data) or len(data) + 1)  # what has not come is padding
    return Join(data, [copies for copies in sure if copies] + _padding(head), None if enough else missing)
