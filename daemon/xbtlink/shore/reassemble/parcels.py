"""What an Iridium payload is, and how parcels with a header are cut."""

import re

from xbtcodecs.errors import DataError
from xbtcodecs.packets.iridium import HEADER, MAX_MESSAGE_BYTES, MAX_PACKET_BYTES, Parcel, parse_parcel
from xbtlink.shore.reassemble.continuity import may_follow
from xbtlink.shore.reassemble.headerless import FULL_SIZES
from xbtlink.shore.reassemble.messages import expected_size, recognise
from xbtlink.shore.reassemble.numbered import Scheme
from xbtlink.shore.reassemble.pieces import IRIDIUM_WINDOW_S, fault
from xbtlink.shore.store.rows import Kind, Label, Piece, State

_TEXT = re.compile(rb"[\t\n\r -~]+")


def classify(payload: bytes, at: float) -> Label:
    """The bytes alone cannot always tell, so what is not clearly a message stays open to being claimed."""
    parcel: Parcel | None = None
    try:
        parcel = parse_parcel(payload)
        cause = "no message starts in it"
    except DataError as error:
        cause = "it is plain text" if _TEXT.fullmatch(payload) else str(error)
    begins = parcel is not None and parcel.number == 1 and recognise(parcel.data)
    # A sequence number can spell a message's ID, and so can two bytes in the middle of a message.
    if recognise(payload):
        size = expected_size(payload) or 0
        cut = len(payload) < size and len(payload) <= MAX_PACKET_BYTES
        if not (problem := fault(payload, at, cut=cut)):
            return Label(Kind.START if cut else Kind.WHOLE)
        if not begins and (parcel is None or parcel.number == 1 or len(payload) == size or payload[4]):
            # Some formats cannot be read in part, so a full first parcel must wait for the rest.
            waits = cut and len(payload) in FULL_SIZES and size <= MAX_MESSAGE_BYTES
            return Label(Kind.START) if waits else Label(Kind.LOOSE, State.QUARANTINED, problem)
    if parcel is None or (parcel.number == 1 and not begins):
        return Label(Kind.LOOSE, State.QUARANTINED, f"not an XBT message, nor a parcel of one ({cause})")
    name = f"parcel {parcel.number} of {parcel.total}"
    usual = not payload[HEADER.size - 1] and (
        parcel.number == parcel.total or len(payload) == MAX_PACKET_BYTES
    )
    state, reason = (
        (State.WAITING, f"{name}: parcel 1 has not come")
        if usual
        else (State.QUARANTINED, f"not an XBT message, nor a parcel of one (as {name} it fits none)")
    )
    return Label(Kind.PARCEL, state, reason, parcel.sequence, parcel.number, parcel.total)


def _data(piece: Piece) -> bytes:
    return piece.body[HEADER.size :]


def _sizes(first: Piece) -> list[int] | None:
    each, size, total = len(_data(first)), expected_size(_data(first)), first.total or 1
    if size is None or not 0 < (last := size - each * (total - 1)) <= each:
        return None
    return [each] * (total - 1) + [last]


SCHEME = Scheme("parcel", IRIDIUM_WINDOW_S, _data, _sizes, may_follow)
