"""Iridium DirectIP: the frame in which the gateway delivers one session over TCP.

Big-endian. A frame is a revision, a length and elements; an element is an ID, a length and its content.
"""

import re
import struct
from collections.abc import Iterator
from datetime import UTC, datetime

from xbtcodecs.deliveries.delivery import Delivery, attempt, sbd_payload, session_failure
from xbtcodecs.errors import DataError

PREFIX = struct.Struct(">BH")  # of a frame, and of an element
REVISION = 1
CONFIRMATION = bytes.fromhex("01 0004 05 0001 01")

_MO_HEADER = struct.Struct(">I15sBHHI")  # record number, IMEI, status, MOMSN, MTMSN, Unix time
_HEADER_ID, _PAYLOAD_ID = 0x01, 0x02
_OTHER_MESSAGES = {
    0x05: "a confirmation of receipt",
    0x41: "a message to a modem",
    0x44: "the confirmation of a message to a modem",
}
_HEADER_ELEMENT = re.compile(rb"\x01\x00\x1c.{4}\d{15}", re.DOTALL)
_OTHER_ELEMENTS = (b"\x05\x00\x01", b"\x41\x00\x15", b"\x44\x00\x19")


def recognise(data: bytes) -> bool:
    """The first three bytes are not enough, since a parcel could start with them."""
    if len(data) < PREFIX.size or data[0] != REVISION:
        return False
    whole = PREFIX.unpack_from(data)[1] == len(data) - PREFIX.size
    return bool(_HEADER_ELEMENT.search(data, 0, 1 << 16)) or (whole and data[3:6] in _OTHER_ELEMENTS)


def read(data: bytes, _name: str = "") -> Iterator[Delivery | DataError]:
    """A file may hold frames end to end."""
    for revision, frame in items(data, "DirectIP frame"):
        if revision != REVISION:
            raise DataError(f"DirectIP revision {revision}: expected {REVISION}")
        yield attempt("", _session, frame)


def items(data: bytes, what: str) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start < len(data):
        if len(data) - start < PREFIX.size:
            raise DataError(f"a {what} is cut short within its first {PREFIX.size} bytes")
        kind, size = PREFIX.unpack_from(data, start)
        content = data[start + PREFIX.size : start + PREFIX.size + size]
        if len(content) < size:
            raise DataError(f"a {what} is cut short: it announces {size} bytes, and {len(content)} came")
        yield kind, content
        start += PREFIX.size + size


def _session(frame: bytes) -> Delivery:
    elements: dict[int, bytes] = {}
    for kind, content in items(frame, "DirectIP element"):
        if kind in elements and kind in (_HEADER_ID, _PAYLOAD_ID):
            raise DataError(f"the DirectIP frame has element {kind:#04x} twice")
        elements[kind] = content
    if _HEADER_ID not in elements:
        other = next((name for kind, name in _OTHER_MESSAGES.items() if kind in elements), "without a header")
        raise DataError(f"the DirectIP frame is {other}: expected a message from a modem (MO)")
    if len(header := elements[_HEADER_ID]) != _MO_HEADER.size:
        raise DataError(f"a DirectIP header of {len(header)} bytes: expected {_MO_HEADER.size}")
    _, imei, status, momsn, _, seconds = _MO_HEADER.unpack(header)
    if not imei.isdigit():
        raise DataError(f"IMEI {imei!r}: expected 15 digits")
    return Delivery(
        payload=sbd_payload(elements.get(_PAYLOAD_ID, b"")),
        sender=imei.decode(),
        time=datetime.fromtimestamp(seconds, UTC),
        momsn=momsn,
        failure=session_failure(status),
    )
