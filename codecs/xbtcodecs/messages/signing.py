"""The tag by which a ship and its shore station know each other's messages."""

import hmac


def tag(key: bytes, call_sign: str, data: bytes, size: int) -> bytes:
    """The call sign is signed too, so a message is of no use to another ship that has the same key."""
    return hmac.digest(key, call_sign.upper().encode() + b"\0" + data, "sha256")[:size]


def holds(key: bytes, call_sign: str, signed: bytes, size: int) -> bool:
    """Whether the last `size` bytes are the tag of the others."""
    return hmac.compare_digest(signed[-size:], tag(key, call_sign, signed[:-size], size))
