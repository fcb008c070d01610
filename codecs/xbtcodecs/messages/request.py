"""Q1, a request from the shore to a ship. docs/reference/request-messages.md specifies it.

The four kinds of wish are all that a request can say. None names a file, a command or a setting.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from xbtcodecs.errors import DataError
from xbtcodecs.messages import signing
from xbtcodecs.messages.dense.coder import Decoder, Encoder
from xbtcodecs.messages.short import MINUTE, NUMBERS, minute_of, read_minute, write_minute
from xbtcodecs.notation.angles import Axis
from xbtcodecs.packets.iridium import SEQUENCE_MODULUS

ID = b"Q1"  # the digit is the version
TAG_BYTES = 12
REQUEST_NUMBERS = 1 << 32
RESEND_BYTES = 50  # the most, with its tag: every modem takes it, for one RockBLOCK credit
MAX_BYTES = 8000
LONGEST_LIFE = timedelta(days=30)
NAMED_PARCELS = 8  # a later one is always sent

_MOST_DROPS, _MOST_LINES = 32, 2000
_AXES: tuple[Axis, ...] = ("latitude", "longitude")
_STEPS_A_DEGREE = 6000  # hundredths of a minute, as in a plan.dat
_INTERVALS = ("every_km", "every_h", "length_km", "length_h")
_STEPS_A_UNIT = 1000


class Wanted(NamedTuple):
    """The drop of this number that was launched within these minutes."""

    number: int  # modulo 256
    since: datetime
    until: datetime


class Had(NamedTuple):
    """The parcels of one message that have come, and need not be paid for again."""

    sequence: int
    parcels: int  # a bit for each, from the lowest


@dataclass(frozen=True)
class Resend:
    drops: tuple[Wanted, ...]
    had: tuple[Had, ...] = ()


@dataclass(frozen=True)
class Lossless:
    drop: Wanted


@dataclass(frozen=True)
class Status:
    lines: range | None = None  # of the tally, which are then all that is wanted


@dataclass(frozen=True)
class Plan:
    lines: tuple[tuple[Axis, float], ...] = ()
    in_order: bool = True
    every_km: float | None = None
    every_h: float | None = None
    length_km: float | None = None
    length_h: float | None = None


Wish = Resend | Lossless | Status | Plan
_KINDS = (Resend, Lossless, Status, Plan)


@dataclass(frozen=True)
class Request:
    number: int
    expires: datetime  # to the minute
    wish: Wish
    wants_answer: bool = True  # otherwise only a refusal is answered


def kind_of(wish: Wish | type[Wish]) -> str:
    """Its name in logs, stores and the API."""
    return (wish if isinstance(wish, type) else type(wish)).__name__.lower()


def recognise(data: bytes) -> bool:
    """Later versions too, so that they are refused by name."""
    return data[:1] == ID[:1] and b"1" <= data[1:2] <= b"9"


def encode(request: Request) -> bytes:
    """Without its tag, which `sign` adds."""
    if not 0 <= request.number < REQUEST_NUMBERS:
        raise DataError(f"request number {request.number}: expected 0 to {REQUEST_NUMBERS - 1}")
    out, wish, expires = Encoder(), request.wish, minute_of(request.expires)
    out.uniform(request.number, REQUEST_NUMBERS)
    write_minute(out, expires)
    out.bit(request.wants_answer)
    out.uniform(_KINDS.index(type(wish)), len(_KINDS))
    match wish:
        case Resend():
            _write_resend(out, wish, expires)
        case Lossless():
            _write_wanted(out, wish.drop, expires)
        case Status():
            out.bit(wish.lines is not None)
            if wish.lines is not None:
                out.number(wish.lines.stop, 23)
                out.number(len(wish.lines), 3)
        case Plan():
            _write_plan(out, wish)
    return ID + out.finish()


def decode(unsigned: bytes) -> Request:
    if not recognise(unsigned):
        raise DataError(f"not a request: expected {ID.decode()} at its start")
    if not unsigned.startswith(ID):
        raise DataError(
            f"a request of version {unsigned[1:2].decode()}, and this xbtlink knows 1: upgrade it"
        )
    try:
        source = Decoder(unsigned[len(ID) :])
        number, expires, wants_answer = source.uniform(REQUEST_NUMBERS), read_minute(source), source.bit()
        wish = _read_wish(source, expires)
        source.finish()
    except (ValueError, OverflowError):  # the coder's own errors, or no such time
        raise DataError("a request whose content cannot be read") from None
    return Request(number, expires, wish, wants_answer)


def sign(unsigned: bytes, key: bytes, call_sign: str) -> bytes:
    return unsigned + signing.tag(key, call_sign, unsigned, TAG_BYTES)


def verified(data: bytes, key: bytes, call_sign: str) -> bytes | None:
    """The request without its tag. None unless it is whole, for this ship, and signed with this key."""
    is_sound = recognise(data) and len(data) <= MAX_BYTES and signing.holds(key, call_sign, data, TAG_BYTES)
    return data[:-TAG_BYTES] if is_sound else None


def _read_wish(source: Decoder, expires: datetime) -> Wish:
    kind = _KINDS[source.uniform(len(_KINDS))]
    if kind is Resend:
        return _read_resend(source, expires)
    if kind is Lossless:
        return Lossless(_read_wanted(source, expires))
    if kind is Plan:
        return _read_plan(source)
    if not source.bit():
        return Status()
    stop = source.number(23)
    return Status(range(stop - source.number(3), stop))


def _write_count(out: Encoder, count: int, most: int, what: str) -> None:
    if count > most:
        raise DataError(f"{count} {what}: a request holds {most}")
    out.number(count, 1)


def _read_count(source: Decoder, most: int) -> range:
    if (count := source.number(1)) > most:
        raise DataError("more than a request holds")
    return range(count)


def _write_wanted(out: Encoder, drop: Wanted, before: datetime) -> None:
    since, until = minute_of(drop.since), minute_of(drop.until)
    out.uniform(drop.number % NUMBERS, NUMBERS)
    out.signed((before - since) // MINUTE, 11)
    out.bit(until != since)
    if until != since:
        out.number((until - since) // MINUTE, 9)


def _read_wanted(source: Decoder, before: datetime) -> Wanted:
    number, since = source.uniform(NUMBERS), before - source.signed(11) * MINUTE
    return Wanted(number, since, since + source.number(9) * MINUTE if source.bit() else since)


def _write_resend(out: Encoder, wish: Resend, before: datetime) -> None:
    _write_count(out, len(wish.drops), _MOST_DROPS, "drops")
    for drop in wish.drops:
        _write_wanted(out, drop, before)
        before = minute_of(drop.since)
    _write_count(out, len(wish.had), _MOST_DROPS, "messages")
    for sequence, parcels in wish.had:
        out.uniform(sequence, SEQUENCE_MODULUS)
        out.uniform(parcels % (1 << NAMED_PARCELS), 1 << NAMED_PARCELS)


def _read_resend(source: Decoder, before: datetime) -> Resend:
    drops: list[Wanted] = []
    for _ in _read_count(source, _MOST_DROPS):
        drops.append(_read_wanted(source, drops[-1].since if drops else before))
    had = [
        Had(source.uniform(SEQUENCE_MODULUS), source.uniform(1 << NAMED_PARCELS))
        for _ in _read_count(source, _MOST_DROPS)
    ]
    return Resend(tuple(drops), tuple(had))


def _write_plan(out: Encoder, plan: Plan) -> None:
    """Lines are mostly evenly spaced, so it is the change of step that goes."""
    out.bit(plan.in_order)
    for name in _INTERVALS:
        out.bit((value := getattr(plan, name)) is not None)
        if value is not None:
            if value * _STEPS_A_UNIT < 1:
                raise DataError(f"{name} {value:g}: a request holds nothing under {1 / _STEPS_A_UNIT:g}")
            out.number(round(value * _STEPS_A_UNIT), 15)
    _write_count(out, len(plan.lines), _MOST_LINES, "lines")
    last_axis, place, step = _AXES[0], 0, 0
    for axis, degrees in plan.lines:
        out.rare(axis != last_axis)
        change = round(degrees * _STEPS_A_DEGREE) - place - step
        out.choice(int(change != 0), (3, 1))
        if change:
            out.signed(change, 9)
        last_axis, place, step = axis, place + step + change, step + change


def _read_plan(source: Decoder) -> Plan:
    in_order = source.bit()
    every_km, every_h, length_km, length_h = (
        source.number(15) / _STEPS_A_UNIT if source.bit() else None for _ in _INTERVALS
    )
    lines, axis, place, step = [], 0, 0, 0
    for _ in _read_count(source, _MOST_LINES):
        axis ^= source.rare()
        step += source.signed(9) if source.choice((3, 1)) else 0
        place += step
        lines.append((_AXES[axis], place / _STEPS_A_DEGREE))
    return Plan(tuple(lines), in_order, every_km, every_h, length_km, length_h)
