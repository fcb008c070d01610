"""Iridium DirectIP towards a modem (MT): the frame that holds a message, and the gateway's confirmation."""

import re
import struct
from typing import NamedTuple

from xbtcodecs.deliveries.directip import PREFIX, REVISION, items
from xbtcodecs.errors import DataError

MOST_BYTES = 1890  # of a payload, for the largest modem

_HEADER = struct.Struct(">I15sH")  # the sender's number for the message, IMEI, flags
_CONFIRMATION = struct.Struct(">I15sIh")  # the sender's number, IMEI, the gateway's reference, status
_HEADER_ID, _PAYLOAD_ID, _CONFIRMATION_ID = 0x41, 0x42, 0x44
_NO_FLAGS = 0  # above all, not the one that empties the modem's queue


class Confirmation(NamedTuple):
    number: int
    imei: str
    reference: int
    status: int  # 1 to 50 is the place in the modem's queue, and below 0 is a fault


def write(imei: str, payload: bytes, number: int) -> bytes:
    """The confirmation will repeat `number`."""
    if not re.fullmatch(r"[0-9]{15}", imei):
        raise DataError(f"IMEI {imei!r}: expected 15 digits")
    if not 1 <= len(payload) <= MOST_BYTES:
        raise DataError(f"a message of {len(payload)} bytes: expected 1 to {MOST_BYTES}")
    if not 0 <= number < 1 << 32:
        raise DataError(f"message number {number}: expected one that fits in 4 bytes")
    header = _HEADER.pack(number, imei.encode(), _NO_FLAGS)
    return _item(REVISION, _item(_HEADER_ID, header) + _item(_PAYLOAD_ID, payload))


def read_confirmation(data: bytes) -> Confirmation:
    frames = list(items(data, "DirectIP frame"))
    if [revision for revision, _ in frames] != [REVISION]:
        raise DataError(f"expected one DirectIP frame of revision {REVISION}")
    found = [content for kind, content in items(frames[0][1], "DirectIP element") if kind == _CONFIRMATION_ID]
    if len(found) != 1:
        raise DataError(f"the DirectIP frame has {len(found)} confirmations: expected 1")
    if len(found[0]) != _CONFIRMATION.size:
        raise DataError(f"a DirectIP confirmation of {len(found[0])} bytes: expected {_CONFIRMATION.size}")
    number, imei, reference, status = _CONFIRMATION.unpack(found[0])
    return Confirmation(number, imei.decode("latin-1"), reference, status)


def _item(kind: int, content: bytes) -> bytes:
    return PREFIX.pack(kind, len(content)) + content
