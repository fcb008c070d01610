"""What reassembly works on, and what it gives."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache

from xbtcodecs.errors import DataError
from xbtcodecs.messages.dense import frame
from xbtcodecs.messages.packing import unpack
from xbtlink.shore.reassemble.messages import short_frame
from xbtlink.shore.store.rows import Piece

# A ship can be out of touch for weeks between two parcels. Beyond this, equal numbers are a coincidence.
IRIDIUM_WINDOW_S = 30 * 86400

# The pieces that have the same bytes, the first stored first.
Copies = list[Piece]


@dataclass(frozen=True)
class Join:
    """A message, or as much of its start as there is."""

    data: bytes
    parts: list[Copies]  # the first is the message's start; some may lie beyond a gap in `data`
    missing: str | None = None
    doubtful: bool = False  # pieces that are yet to come could show it to be wrong

    @property
    def id(self) -> int:
        return self.parts[0][0].id


@dataclass
class Solution:
    joins: list[Join] = field(default_factory=list)
    misfits: dict[int, str] = field(default_factory=dict)  # piece -> why no message can take it
    outvoted: list[int] = field(default_factory=list)  # pieces that are damaged, though they look sound
    considered: list[int] | None = None  # the pieces that it rests on, if its messages may have others


def by_body(pieces: Iterable[Piece]) -> list[Copies]:
    found: dict[bytes, Copies] = {}
    for piece in sorted(pieces, key=lambda piece: piece.id):
        found.setdefault(piece.body, []).append(piece)
    return list(found.values())


@lru_cache(512)  # a message is joined afresh whenever a piece comes near it
def fault(data: bytes, at: float, *, cut: bool = False) -> str | None:
    """Why these bytes are not a message, or with `cut` the start of one; None if they are."""
    try:
        if frame.recognise(data):
            frame.unwrap(data)  # its CRC vouches for it, and decoding is slow
        elif short := short_frame(data):
            short.unwrap(data)
        else:
            unpack(data, datetime.fromtimestamp(at, UTC), cut=cut)
    except DataError as error:
        return str(error)
    return None
