"""What xbtlink's short messages share: a frame, and the coding of text and times."""

import string
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from xbtcodecs.crc import CRC_BYTES, crc_bytes
from xbtcodecs.errors import DataError
from xbtcodecs.messages.dense.coder import Decoder, Encoder

MAX_BYTES = 255
MINUTE = timedelta(minutes=1)
NUMBERS = 256  # a drop's number travels modulo this
EPOCH = datetime(1900, 1, 1, tzinfo=UTC)
MINUTES = 1 << 27  # to the year 2155

_HEADER_BYTES = 4
FRAME_BYTES = _HEADER_BYTES + CRC_BYTES
_ALPHABETS = (
    string.digits.encode(),
    (string.digits + string.ascii_uppercase + " -./").encode(),
    bytes(range(32, 127)),
    bytes(range(256)),
)


@dataclass(frozen=True)
class Frame:
    """An ID, a zero, the length, a body and a CRC.

    The zero stands where a parcel has its number, so that no shore can take a bare message for a parcel.
    """

    id: bytes  # a letter, and the version's digit
    name: str  # in a sentence

    def recognise(self, data: bytes) -> bool:
        """Later versions too, so that they are refused by name."""
        return data[:1] == self.id[:1] and b"1" <= data[1:2] <= b"9" and data[2:3] == b"\0"

    def wrap(self, body: bytes) -> bytes:
        data = self.id + bytes([0, FRAME_BYTES + len(body)]) + body
        return data + crc_bytes(data)

    def unwrap(self, data: bytes) -> bytes:
        """The body of a whole and undamaged message of any version. Zeros may follow it."""
        if not self.recognise(data) or (length := expected_size(data)) is None:
            raise DataError(f"not {self.name}: expected {self.id.decode()}, a zero and a length")
        if len(data) < length or any(data[length:]):
            raise DataError(f"{self.name} that should have {length} bytes, and {len(data)} came")
        if crc_bytes(data[: length - CRC_BYTES]) != data[length - CRC_BYTES : length]:
            raise DataError(f"{self.name} whose CRC does not hold")
        return data[_HEADER_BYTES : length - CRC_BYTES]


def expected_size(data: bytes) -> int | None:
    """The length of the whole message that starts with these bytes; None if they do not tell."""
    size = data[_HEADER_BYTES - 1] if len(data) >= _HEADER_BYTES else 0
    return size if size > FRAME_BYTES else None


def minute_of(time: datetime) -> datetime:
    return time.astimezone(UTC).replace(second=0, microsecond=0)


def write_minute(out: Encoder, time: datetime) -> None:
    if not 0 <= (minutes := (time - EPOCH) // MINUTE) < MINUTES:
        raise DataError("time: it is outside what the message holds")
    out.uniform(minutes, MINUTES)


def read_minute(source: Decoder) -> datetime:
    return EPOCH + source.uniform(MINUTES) * MINUTE


def write_text(out: Encoder, text: str) -> None:
    data = text.encode(errors="replace")
    alphabet = next(each for each in _ALPHABETS if set(data) <= set(each))
    out.uniform(_ALPHABETS.index(alphabet), len(_ALPHABETS))
    out.number(len(data), 3)
    for letter in data:
        out.uniform(alphabet.index(letter), len(alphabet))


def read_text(source: Decoder) -> str:
    alphabet = _ALPHABETS[source.uniform(len(_ALPHABETS))]
    return bytes(alphabet[source.uniform(len(alphabet))] for _ in range(source.number(3))).decode()
