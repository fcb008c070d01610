"""What the inbox holds. Times in seconds are Unix times."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import StrEnum
from typing import NamedTuple

from xbtcodecs.deliveries.formats import MAX_BYTES, oversize

KEPT_OF_OVERSIZE_BYTES = 1 << 16
AT_ONCE = 0.0  # as the time when a message is due
# Raw bytes that a person stored, and that hold no deliveries.
IMPORT_ROUTE, EDIT_ROUTE = "import", "edit"
WEBHOOK_ROUTE = "webhook"
DESK_ROUTES = (IMPORT_ROUTE, EDIT_ROUTE)


class State(StrEnum):
    """What became of a delivery. A drop's message is archived, duplicate, waiting or quarantined."""

    ARCHIVED = "archived"
    DUPLICATE = "duplicate"
    SUPERSEDED = "superseded"  # by a fuller or a corrected version of its drop
    WAITING = "waiting"
    HEARTBEAT = "heartbeat"
    DETAILS = "details"
    TALLY = "tally"
    EMPTY = "empty"
    FAILED = "failed"
    DAMAGED = "damaged"
    QUARANTINED = "quarantined"
    DISMISSED = "dismissed"  # from quarantine, by a person


class Kind(StrEnum):
    NONE = "none"  # nothing that could be part of a message
    WHOLE = "whole"  # a message in one piece
    PARCEL = "parcel"  # it has a parcel header
    START = "start"  # the start of a message, with no parcel header
    LOOSE = "loose"  # any other bytes: foreign, or a later parcel with no header
    PACKET = "packet"  # an Argos packet whose CRC holds
    DAMAGED = "damaged"  # any other Argos message
    HEARTBEAT = "heartbeat"  # a ship's status message
    REFUSED = "refused"  # an XBT message or a part of one, from a sender that is not allowed
    RETRIED = "retried"  # out of quarantine, and about to be read again


@dataclass(frozen=True)
class Raw:
    """Bytes as they arrived. The same bytes under the same route, name and time are stored once."""

    data: bytes
    route: str  # imap, mqtt, directip, folder, file, import, edit
    name: str = ""  # where a person would find it: a path, a mailbox and UID, a topic
    time: datetime | None = None  # its arrival, for bytes that do not tell
    refusal: str | None = None  # why it is not to be read, as when only the start of it was taken
    sender: str | None = None  # who sent it, for bytes that do not tell


def within_limit(raw: Raw) -> Raw:
    """Of too many bytes only the start is kept, to show what they were."""
    if len(raw.data) <= MAX_BYTES:
        return raw
    return replace(raw, data=raw.data[:KEPT_OF_OVERSIZE_BYTES], refusal=oversize(None))


class StoredRaw(NamedTuple):
    id: int
    raw: Raw
    received_s: float


class Bookmark(NamedTuple):
    """How far a receiver has got. It is committed with the bytes that it covers."""

    name: str
    value: str


@dataclass(frozen=True)
class Label:
    """What a delivery is, taken by itself."""

    kind: Kind
    state: State = State.WAITING  # until a message claims the piece
    reason: str | None = None
    sequence: int | None = None
    number: int | None = None  # from 1
    total: int | None = None


@dataclass(frozen=True)
class Piece:
    id: int
    kind: Kind
    sender: str
    received: float
    time: float | None
    momsn: int | None
    sequence: int | None
    number: int | None
    total: int | None
    body: bytes

    @property
    def at(self) -> float:
        return self.received if self.time is None else self.time

    @property
    def order(self) -> float:
        """Of sending: by time, and within a second by MOMSN."""
        return self.at + (self.momsn or 0) / 1e5

    def apart_s(self, other: "Piece") -> float:
        """By the times of sending where both are known, and else by when they were stored."""
        if self.time is None or other.time is None:
            return abs(self.received - other.received)
        return abs(self.time - other.time)


class Message(NamedTuple):
    id: int  # of its first piece
    key: str
    sender: str
    received: float
    time: float | None
    missing: str | None
    due: float | None
    state: State
    reason: str | None
    data: bytes

    @property
    def arrival(self) -> datetime:
        return as_time(self.time or self.received)

    @property
    def is_withdrawn(self) -> bool:
        """Its start has proved false, so it is to leave the archive."""
        return not self.data


class Postponed(NamedTuple):
    """A drop that could not be written to the archive."""

    reason: str
    received: float


class Filing(NamedTuple):
    """Where the archive has put the messages with one key."""

    key: str
    drop_key: str
    state: State  # archived, duplicate or superseded


@dataclass(frozen=True)
class Outcome:
    """A delivery, and what became of it."""

    id: int
    raw_id: int
    route: str
    name: str
    sender: str | None
    momsn: int | None
    received: datetime  # when this station stored it
    time: datetime | None  # when it was sent, where that is known
    state: State
    reason: str | None
    key: str | None  # of its drop, in the archive


class Origin(NamedTuple):
    """How a delivery came."""

    route: str
    name: str
    sender: str  # empty when it is not known
    momsn: int | None
    time_s: float | None


def as_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
