"""T1, a ship's account of its drops and its answers to requests. See docs/reference/request-messages.md.

The ship numbers the lines of its account, and never changes one. So the shore can see which lines it lacks,
and the order in which tallies arrive does not matter.
"""

import hashlib
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from xbtcodecs import heartbeat
from xbtcodecs.errors import DataError
from xbtcodecs.messages import signing
from xbtcodecs.messages.dense.coder import Decoder, Encoder
from xbtcodecs.messages.request import REQUEST_NUMBERS
from xbtcodecs.messages.short import (
    FRAME_BYTES,
    MAX_BYTES,
    MINUTE,
    NUMBERS,
    Frame,
    minute_of,
    read_minute,
    read_text,
    write_minute,
    write_text,
)

FRAME = Frame(b"T1", "a tally")
TAG_BYTES = 6

_CHECKS = 1 << 10
_FATE_WEIGHTS = (14, 1, 1)
_OUTCOME_WEIGHTS = (24, 2, 2, 1, 1, 1, 1)


class Fate(StrEnum):
    SENT = "sent"
    HELD = "held"  # until a person gives what it lacks
    KEPT = "kept"  # with nothing worth sending, or by a person's choice


class Outcome(StrEnum):
    """Of a request. Each but the first is a refusal."""

    DONE = "done"
    NO_SUCH_DROP = "no such drop"
    EXPIRED = "expired"
    TOO_BIG = "too big"
    BAD_PLAN = "bad plan"
    OUTDATED = "outdated"  # a later plan has been taken
    WRONG_CLOCK = "wrong clock"


class Line(NamedTuple):
    """What has become of one drop."""

    fate: Fate
    number: int  # modulo 256
    minute: datetime | None  # of the launch
    check: int | None = None  # of the message that was sent
    replaces: int | None = None  # the serial of an earlier line


class Answer(NamedTuple):
    number: int  # the request's
    outcome: Outcome
    unsent: int = 0  # a bit for each of its drops that the ship does not have to send, from the lowest
    status: bytes = b""  # a heartbeat, if that was asked for


@dataclass(frozen=True)
class Tally:
    call_sign: str
    time: datetime  # to the minute
    serials: range  # that it accounts for. Its lines are the last of them, and the others are not to be had
    lines: tuple[Line, ...] = ()
    answers: tuple[Answer, ...] = ()

    @property
    def by_serial(self) -> dict[int, Line]:
        return dict(enumerate(self.lines, start=self.serials.stop - len(self.lines)))


def check_of(message: bytes) -> int:
    return int.from_bytes(hashlib.sha256(message).digest()[:2]) % _CHECKS


def size(tally: Tally) -> int:
    """Of the message that `encode` would make, though that may be too long."""
    return FRAME_BYTES + len(_content(tally)) + TAG_BYTES


def encode(tally: Tally, key: bytes = b"") -> bytes:
    if (length := size(tally)) > MAX_BYTES:
        raise DataError(f"this tally needs {length} bytes, and a message holds {MAX_BYTES}")
    content = _content(tally)
    return FRAME.wrap(content + signing.tag(key, tally.call_sign, FRAME.id + content, TAG_BYTES))


def decode(data: bytes) -> Tally:
    """It does not look at the tag, since the call sign must be read before a key can be chosen."""
    body = FRAME.unwrap(data)
    if not data.startswith(FRAME.id):
        raise DataError(f"a tally of version {data[1:2].decode()}, and this xbtlink knows 1: upgrade it")
    try:
        source = Decoder(body[:-TAG_BYTES])
        tally = _read(source)
        source.finish()
    except (ValueError, OverflowError):  # the coder's own errors, text that is not UTF-8, or no such time
        raise DataError("a tally whose content cannot be read") from None
    return tally


def is_signed(data: bytes, key: bytes, call_sign: str) -> bool:
    return signing.holds(key, call_sign, FRAME.id + FRAME.unwrap(data), TAG_BYTES)


def _content(tally: Tally) -> bytes:
    out, before = Encoder(), minute_of(tally.time)
    write_text(out, tally.call_sign)
    write_minute(out, before)
    out.number(tally.serials.stop, 23)
    out.number(len(tally.lines), 3)
    out.rare((unlisted := len(tally.serials) - len(tally.lines)) != 0)
    if unlisted:
        out.number(unlisted, 20)
    expected = None
    for serial, line in reversed(tally.by_serial.items()):
        out.choice(list(Fate).index(line.fate), _FATE_WEIGHTS)
        if expected is not None:
            out.rare(line.number != expected)
        if line.number != expected:
            out.uniform(line.number, NUMBERS)
        out.rare(line.minute is None)
        if line.minute:
            out.signed((before - line.minute) // MINUTE, 9)
        if line.fate is Fate.SENT:
            out.uniform(line.check or 0, _CHECKS)
        out.rare(line.replaces is not None)
        if line.replaces is not None:
            out.number(serial - line.replaces - 1, 3)
        expected, before = (line.number - 1) % NUMBERS, line.minute or before
    out.number(len(tally.answers), 0)
    for answer in tally.answers:
        out.uniform(answer.number, REQUEST_NUMBERS)
        out.choice(list(Outcome).index(answer.outcome), _OUTCOME_WEIGHTS)
        out.number(answer.unsent, 0)
        out.rare(bool(answer.status))
        for byte in answer.status:
            out.uniform(byte, 256)
    return out.finish()


def _read(source: Decoder) -> Tally:
    call_sign, time = read_text(source), read_minute(source)
    stop, count = source.number(23), source.number(3)
    serials = range(stop - count - (source.number(20) if source.rare() else 0), stop)
    lines, expected, before = [], None, time
    for serial in reversed(range(stop - count, stop)):
        fate = list(Fate)[source.choice(_FATE_WEIGHTS)]
        number: int = source.uniform(NUMBERS) if expected is None or source.rare() else expected
        minute = None if source.rare() else before - source.signed(9) * MINUTE
        check = source.uniform(_CHECKS) if fate is Fate.SENT else None
        replaces = serial - source.number(3) - 1 if source.rare() else None
        lines.append(Line(fate, number, minute, check, replaces))
        expected, before = (number - 1) % NUMBERS, minute or before
    answers = tuple(_read_answer(source) for _ in range(source.number(0)))
    return Tally(call_sign, time, serials, tuple(reversed(lines)), answers)


def _read_answer(source: Decoder) -> Answer:
    number, outcome = source.uniform(REQUEST_NUMBERS), list(Outcome)[source.choice(_OUTCOME_WEIGHTS)]
    unsent, status_bytes = source.number(0), heartbeat.SIZE * source.rare()
    return Answer(number, outcome, unsent, bytes(source.uniform(256) for _ in range(status_bytes)))
