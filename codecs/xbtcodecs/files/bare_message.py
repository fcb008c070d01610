"""A satellite message saved as a file: whole, or as the one Iridium parcel that holds it."""

import re
from collections.abc import Iterator

from xbtcodecs.errors import DataError
from xbtcodecs.files.hints import Hints
from xbtcodecs.messages import packing
from xbtcodecs.packets import iridium
from xbtcodecs.profile import Profile

_NOT_TEXT = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_MOST_PARCELS = 40  # of the oldest modems' 205 bytes


def recognise(data: bytes) -> bool:
    """A text file may start with `C3` too."""
    return packing.recognise(data) and (
        packing.expected_size(data) == len(data) or _NOT_TEXT.search(data[:256]) is not None
    )


def read(data: bytes, hints: Hints) -> Iterator[Profile]:
    received = hints.received or hints.now
    if received is None:
        raise DataError("a message has its year only modulo 16: give received=")
    yield packing.unpack(data, received)


def recognise_parcel(data: bytes) -> bool:
    if not iridium.HEADER.size < len(data) <= iridium.MAX_PACKET_BYTES:
        return False
    header = iridium.HEADER.unpack(data)
    if packing.expected_size(data) == len(data) or not 1 <= header["total"] <= _MOST_PARCELS:
        return False
    if header["number"] == 1:
        return packing.recognise(data[iridium.HEADER.size :])
    return header["unused"] == 0 and 1 < header["number"] <= header["total"] and not packing.recognise(data)


def read_parcel(data: bytes, hints: Hints) -> Iterator[Profile]:
    parcel = iridium.parse_parcel(data)
    if parcel.total > 1:
        raise DataError(
            f"parcel {parcel.number} of {parcel.total} is not a whole message: xbtlink ingest joins parcels"
        )
    return read(parcel.data, hints)
