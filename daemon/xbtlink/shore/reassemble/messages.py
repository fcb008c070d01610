"""The messages that pieces make: a drop's, in any format, one of details, or a tally."""

from xbtcodecs.messages import details, packing, short, tally


def short_frame(data: bytes) -> short.Frame | None:
    """Of a message that is not a drop's."""
    return next((frame for frame in (details.FRAME, tally.FRAME) if frame.recognise(data)), None)


def recognise(data: bytes) -> bool:
    """Whether these bytes start with a message's ID."""
    return packing.recognise(data) or short_frame(data) is not None


def expected_size(data: bytes) -> int | None:
    """The length of the whole message that starts with these bytes; None if they do not tell."""
    return short.expected_size(data) if short_frame(data) else packing.expected_size(data)
