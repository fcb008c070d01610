"""Finding the stored Argos packets that new ones bear on."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from functools import partial

from xbtcodecs.packets.argos import PACKET_SIZES
from xbtlink.shore.reassemble import heartbeats, packets, voting
from xbtlink.shore.reassemble.pieces import Solution
from xbtlink.shore.store.deliveries import Deliveries
from xbtlink.shore.store.rows import Kind, Piece

_REACH_S = 3 * packets.WINDOW_S
_VOTE_WITHIN_S = 12 * 3600
_MOST_VOTERS = 400  # the nearest in time
_KINDS = (Kind.PACKET, Kind.DAMAGED, Kind.HEARTBEAT)


def solve(deliveries: Deliveries, new: Sequence[Piece]) -> Iterator[Solution]:
    heard = sorted((piece for piece in new if piece.kind in _KINDS), key=_stream)
    for (sender, size), group in itertools.groupby(heard, key=_stream):
        pieces = sorted(group, key=lambda piece: piece.at)
        good = [piece for piece in pieces if piece.kind == Kind.PACKET]
        if size in PACKET_SIZES:
            for mended in _mend(deliveries, [piece for piece in pieces if piece.kind == Kind.DAMAGED]):
                good += [mended] if mended else []
                yield Solution()  # voting is slow, and the caller may wish to commit
        for sn in {piece.sequence for piece in good} - {None}:
            yield from _join(deliveries, [piece for piece in good if piece.sequence == sn])
        deliveries.excuse_damage(sender)


def _stream(piece: Piece) -> tuple[str, int]:
    return piece.sender, len(piece.body)


def _spells(pieces: Sequence[Piece]) -> Iterator[list[Piece]]:
    """A day's pieces at a time, so that no query spans the years of a long listing."""
    in_order = sorted(pieces, key=lambda piece: piece.at)
    return (list(day) for _, day in itertools.groupby(in_order, lambda piece: piece.at // packets.WINDOW_S))


def _around(deliveries: Deliveries, spell: list[Piece], reach_s: float, *, same_sn: bool) -> list[Piece]:
    return deliveries.packets_like(spell[0], spell[0].at - reach_s, spell[-1].at + reach_s, same_sn=same_sn)


def _join(deliveries: Deliveries, new: list[Piece]) -> Iterator[Solution]:
    for spell in _spells(new):
        stored = _around(deliveries, spell, _REACH_S, same_sn=True)
        start, end = spell[0].at - packets.WINDOW_S, spell[-1].at + packets.WINDOW_S
        for turn in packets.turns(stored, partial(deliveries.count_sns, spell[0].sender)):
            if turn[0].at <= end and turn[-1].at >= start:
                yield packets.join_turn(turn)


def _mend(deliveries: Deliveries, damaged: list[Piece]) -> Iterator[Piece | None]:
    """The copy that settles a vote becomes the mended packet. Its own bytes remain in the raw delivery."""
    for spell in _spells(damaged):
        stored = sorted(_around(deliveries, spell, _VOTE_WITHIN_S, same_sn=False), key=lambda piece: piece.at)
        times = [piece.at for piece in stored]
        for piece in spell:
            middle = bisect.bisect_left(times, piece.at)
            start = max(bisect.bisect_left(times, piece.at - _VOTE_WITHIN_S), middle - _MOST_VOTERS // 2)
            end = min(bisect.bisect_right(times, piece.at + _VOTE_WITHIN_S), middle + _MOST_VOTERS // 2)
            others = [one.body for one in stored[start:end] if one.kind == Kind.DAMAGED]
            good = {one.body for one in stored[start:end] if one.kind == Kind.PACKET}
            if body := voting.mend(piece.body, others, good):
                mended = deliveries.mend(piece, body, heartbeats.classify(body) or packets.classify(body))
                stored.insert(middle, mended)
                times.insert(middle, mended.at)
                yield mended
            else:
                yield None
