"""Finding the stored pieces that new ones bear on, and storing the messages that they make."""

from collections import Counter
from collections.abc import Iterator, Sequence

from xbtcodecs.deliveries.delivery import MOMSN_MODULUS
from xbtlink.archive.superseding import version_key
from xbtlink.shore.reassemble import join_argos, parcels
from xbtlink.shore.reassemble.headerless import join_by_content, join_by_momsn
from xbtlink.shore.reassemble.messages import expected_size
from xbtlink.shore.reassemble.numbered import join_numbered
from xbtlink.shore.reassemble.pieces import IRIDIUM_WINDOW_S, Join, Solution, by_body
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.rows import AT_ONCE, Kind, Message, Piece, State

DOUBT_S = 600  # how long a doubtful join waits for pieces that would correct it

_MOMSN_REACH = 256
_TELLING_BYTES = 6  # fewer could be any message's
# Parcels on each side of a new one. A flood with one sequence number is joined a stretch at a time.
_STRETCH = 32


class Joiner:
    """Works within the caller's transaction."""

    def __init__(self, inbox: Inbox, partial_after_s: float) -> None:
        self._deliveries = inbox.deliveries
        self._messages = inbox.messages
        self._partial_after_s = partial_after_s

    def join(self, new: Sequence[Piece]) -> Iterator[None]:
        """It yields wherever the work so far may be committed."""
        for piece in new:
            if piece.kind == Kind.WHOLE:
                self._store(Solution([Join(piece.body, [[piece]])]))
                for stray in self._deliveries.strays(_STRETCH):  # its message has now come by another link
                    if len(data := parcels.SCHEME.data(stray)) >= _TELLING_BYTES and data in piece.body:
                        self._deliveries.set_aside(stray.id, State.DUPLICATE, None)
                yield
        settled: set[int] = set()
        new_parcels = sorted((one for one in new if one.kind == Kind.PARCEL), key=lambda one: one.order)
        alike = Counter((one.sender, one.sequence) for one in new_parcels)
        for piece in new_parcels:
            if piece.id not in settled:
                # A flood is taken in longer strides, or each stretch would be joined four times.
                is_flood = alike[piece.sender, piece.sequence] > 4 * _STRETCH
                settled.update(self._join_parcels(piece, ahead=16 * _STRETCH if is_flood else 0))
                yield
        yield from self._join_headerless([p for p in new if p.kind in (Kind.START, Kind.LOOSE, Kind.PARCEL)])
        for solution in join_argos.solve(self._deliveries, new):
            self._store(solution)
            yield

    def _join_parcels(self, piece: Piece, ahead: int) -> set[int]:
        """Give the parcels that this settles. Those at the edges only show what else is there."""
        reaches = 4 * _STRETCH, 4 * _STRETCH + ahead
        sides = self._deliveries.parcels_around(piece, *reaches)

        def without_edges(count: int) -> set[int]:
            cut = (
                side if len(side) < most else side[:-count] for side, most in zip(sides, reaches, strict=True)
            )
            return {one.id for side in cut for one in side}

        solution, inner = join_numbered([*sides[0], *sides[1]], parcels.SCHEME), without_edges(_STRETCH)
        solution.joins = [join for join in solution.joins if any(one.id in inner for one in join.parts[0])]
        solution.misfits = {id_: reason for id_, reason in solution.misfits.items() if id_ in inner}
        self._store(solution)
        self._excuse_twins(solution, [*sides[0], *sides[1]])
        return without_edges(2 * _STRETCH)

    def _excuse_twins(self, solution: Solution, pieces: Sequence[Piece]) -> None:
        """A parcel that is too old to join the copy of its message that was sent again is no loss."""
        claimed = {one.id for join in solution.joins for copies in join.parts for one in copies}
        bodies = {copies[0].body for join in solution.joins if not join.missing for copies in join.parts}
        for one in pieces:
            if one.id not in claimed and one.body in bodies:
                self._deliveries.set_aside(one.id, State.DUPLICATE, None)

    def _join_headerless(self, new: Sequence[Piece]) -> Iterator[None]:
        senders = set(filter(self._deliveries.sends_headerless, {piece.sender for piece in new}))
        new = [piece for piece in new if piece.sender in senders]
        heads: dict[int, list[Piece]] = {}
        for piece in new:
            if piece.momsn is not None:
                heads.update({head[0].id: head for head in self._starts(piece)})
                yield
        for head in heads.values():
            later = self._deliveries.headerless_after(head[0], _MOMSN_REACH, IRIDIUM_WINDOW_S)
            self._store(Solution([join_by_momsn(head, later)]))
            yield
        for sender in {piece.sender for piece in new if piece.momsn is None}:
            self._store(Solution(join_by_content(self._deliveries.headerless_without_momsn(sender))))
            yield

    def _starts(self, piece: Piece) -> Iterator[list[Piece]]:
        """The messages that a piece may continue, and the one that it starts."""
        found = by_body(self._deliveries.starts_before(piece, _MOMSN_REACH, IRIDIUM_WINDOW_S))
        yield from (copies for copies in found if copies[0].body == piece.body)
        earlier = [
            copies
            for copies in found
            if copies[0].body != piece.body and (piece.time is None or copies[0].at <= piece.time + 3600)
        ]
        behind = [min(((piece.momsn or 0) - (p.momsn or 0)) % MOMSN_MODULUS for p in c) for c in earlier]
        nearest = sorted(behind)[:2]  # the nearer may only look like a start
        yield from (copies for copies, step in zip(earlier, behind, strict=True) if step in nearest)

    def _store(self, solution: Solution) -> None:
        for piece_id in solution.outvoted:
            self._messages.withdraw(piece_id)  # if one began with it
            self._deliveries.unclaim(pieces=[piece_id], of_messages=[piece_id])
            reason = "its CRC holds, but other copies of the packet agree against it"
            self._deliveries.set_aside(piece_id, State.DAMAGED, reason)
        for join in solution.joins:
            self._store_message(join)
        if solution.considered is None:
            self._deliveries.unclaim(of_messages=[join.id for join in solution.joins])
        else:
            self._deliveries.unclaim(pieces=solution.considered)
        for join in solution.joins:
            self._deliveries.claim(join.id, join.parts)
        for piece_id, reason in solution.misfits.items():
            self._deliveries.set_aside(piece_id, State.QUARANTINED, reason)

    def _store_message(self, join: Join) -> None:
        first, data = join.parts[0][0], _without_padding(join.data)
        time = min((piece.time for piece in join.parts[0] if piece.time is not None), default=None)
        old = self._messages.find(join.id)
        shown_as = old.key if old and old.state is State.ARCHIVED else None
        if shown_as or not (join.missing or join.doubtful):
            due = AT_ONCE
        else:
            latest = max(copies[0].received for copies in join.parts)
            due = latest + (self._partial_after_s if join.missing else DOUBT_S)
        if old and (old.data, old.missing, old.time) == (data, join.missing, time or old.time):
            if old.due is not None and due < old.due:  # the doubt is gone
                self._messages.save(old._replace(due=due))
            return
        key = self._messages.released_key(first.body) or version_key(first.body)
        if old and old.key != key:  # its place in the archive passes to the copies that it leaves behind
            self._messages.file_again(old.key)
        state = State.ARCHIVED if shown_as == key else State.WAITING
        self._messages.save(
            Message(join.id, key, first.sender, first.received, time, join.missing, due, state, None, data)
        )


def _without_padding(data: bytes) -> bytes:
    size = expected_size(data)
    return data[:size] if size and not any(data[size:]) else data
