"""M1, the message that carries several drops' details. docs/reference/details.md specifies it.

It names each of its drops, so no drop gets details that were not sent for it. What those drops share, the
voyage, is either stated or named by a hash of its content. So the order of messages never matters.
"""

import hashlib
import re
import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

from xbtcodecs.crc import CRC_BYTES, crc_bytes
from xbtcodecs.details import BATCH_YEARS, HIGHEST_LAUNCH_M, LIMITS
from xbtcodecs.errors import DataError
from xbtcodecs.messages.dense.coder import Decoder, Encoder

ID = b"M1"  # the digit is the version
MAX_BYTES = 255
# A zero follows the ID, where a parcel has its number, so that no shore can take a bare one for a parcel.
_START = re.compile(rb"M[1-9]\0")
_HEADER_BYTES = 4

# In the order of sending. The call sign is that of the drops' own messages.
VOYAGE_FIELDS = (
    *("call_sign", "ship_name", "imo_number", "sot_id", "agency_code"),
    *("voyage", "line", "transect", "launcher_code", "launch_height_m", "software"),
)
_ID_BYTES = 4
_CHECK_BYTES = 2
_EPOCH = datetime(1900, 1, 1, tzinfo=UTC)
_MINUTE = timedelta(minutes=1)
_MINUTES = 1 << 27  # to the year 2155
_NUMBERS = 256
_FIRST_BATCH = date(BATCH_YEARS[0], 1, 1)
_BATCH_DAYS = (date(BATCH_YEARS[-1] + 1, 1, 1) - _FIRST_BATCH).days
_ALPHABETS = (
    string.digits.encode(),
    (string.digits + string.ascii_uppercase + " -./").encode(),
    bytes(range(32, 127)),
    bytes(range(256)),
)
_NO_SERIAL, _NEXT_SERIAL, _NEAR_SERIAL, _NEW_SERIAL = range(4)
_SERIAL_WEIGHTS = (2, 8, 3, 3)
_NEAR = 512
_COUNTED = re.compile(r"(.*?)([0-9]{1,9})", re.S)
_SAME_BATCH, _NO_BATCH, _NEW_BATCH = range(3)
_BATCH_WEIGHTS = (12, 1, 3)

Voyage = Mapping[str, Any]  # those of VOYAGE_FIELDS that are known


class Mark(NamedTuple):
    """With its ship's call sign, it names a drop's message."""

    minute: datetime  # of the launch
    number: int  # the drop's, modulo 256
    check: int  # from the message's bytes, for two drops that have all the rest in common


class Drop(NamedTuple):
    mark: Mark
    probe_serial: str | None = None
    probe_batch_date: date | None = None
    revision: int = 0  # how often its details have changed aboard


@dataclass(frozen=True)
class Details:
    voyage_id: int
    voyage: Voyage | None  # None if the message only names it
    drops: tuple[Drop, ...]


def mark_of(message: bytes, time: datetime, drop_number: int | None) -> Mark:
    minute = time.astimezone(UTC).replace(second=0, microsecond=0)
    return Mark(minute, (drop_number or 0) % _NUMBERS, _hash(message, _CHECK_BYTES))


def voyage_id(voyage: Voyage) -> int:
    out = Encoder()
    _write_voyage(out, voyage)
    return _hash(out.finish(), _ID_BYTES)


def recognise(data: bytes) -> bool:
    """Later versions too, so that they are refused by name."""
    return _START.match(data) is not None


def expected_size(data: bytes) -> int | None:
    """The length of the whole message that starts with these bytes; None if they do not tell."""
    size = data[_HEADER_BYTES - 1] if len(data) >= _HEADER_BYTES else 0
    return size if size > _HEADER_BYTES + CRC_BYTES else None


def size(voyage: Voyage, drops: Sequence[Drop], *, stated: bool) -> int:
    """Of the message that `encode` would make, though that may be too long."""
    return _HEADER_BYTES + len(_body(voyage, drops, stated)) + CRC_BYTES


def encode(voyage: Voyage, drops: Sequence[Drop], *, stated: bool = True) -> bytes:
    """Unless it is `stated`, the voyage is only named."""
    body = _body(voyage, drops, stated)
    if (length := _HEADER_BYTES + len(body) + CRC_BYTES) > MAX_BYTES:
        raise DataError(f"these details need {length} bytes, and a message holds {MAX_BYTES}")
    data = ID + bytes([0, length]) + body
    return data + crc_bytes(data)


def unwrap(data: bytes) -> bytes:
    """The body of a whole and undamaged message of any version. Zeros may follow it."""
    if not recognise(data) or (length := expected_size(data)) is None:
        raise DataError(f"not a message of details: expected {ID.decode()}, a zero and a length")
    if len(data) < length or any(data[length:]):
        raise DataError(f"a message of details that should have {length} bytes, and {len(data)} came")
    if crc_bytes(data[: length - CRC_BYTES]) != data[length - CRC_BYTES : length]:
        raise DataError("a message of details whose CRC does not hold")
    return data[_HEADER_BYTES : length - CRC_BYTES]


def decode(data: bytes) -> Details:
    body = unwrap(data)
    if not data.startswith(ID):
        raise DataError(f"details of version {data[1:2].decode()}, and this xbtlink knows 1: upgrade it")
    try:
        source = Decoder(body)
        voyage = _read_voyage(source) if source.bit() else None
        named = source.uniform(1 << 8 * _ID_BYTES) if voyage is None else voyage_id(voyage)
        drops: list[Drop] = []
        for _ in range(source.number(2) + 1):
            drops.append(_read_drop(source, drops[-1] if drops else None))
        source.finish()
    except (ValueError, OverflowError):  # the coder's own errors, text that is not UTF-8, or no such time
        raise DataError("a message of details whose content cannot be read") from None
    return Details(named, voyage, tuple(drops))


def _hash(data: bytes, size_bytes: int) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:size_bytes])


def _body(voyage: Voyage, drops: Sequence[Drop], stated: bool) -> bytes:
    if not drops:
        raise DataError("a message of details needs a drop")
    out = Encoder()
    out.bit(stated)
    if stated:
        _write_voyage(out, voyage)
    else:
        out.uniform(voyage_id(voyage), 1 << 8 * _ID_BYTES)
    out.number(len(drops) - 1, 2)
    before = None
    for drop in sorted(drops, key=lambda drop: drop.mark):
        _write_drop(out, drop, before)
        before = drop
    return out.finish()


def _write_within(out: Encoder, name: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise DataError(f"{name.replace('_', ' ')}: it is outside what a message of details holds")
    out.uniform(value - least, most - least + 1)


def _write_voyage(out: Encoder, voyage: Voyage) -> None:
    for name in VOYAGE_FIELDS:
        out.bit((value := voyage.get(name)) is not None)
        if value is None:
            continue
        if name == "transect":
            out.number(value, 3)
        elif name == "launch_height_m":
            _write_within(out, name, round(value * 100), 0, HIGHEST_LAUNCH_M * 100)
        elif name in LIMITS:
            _write_within(out, name, value, *LIMITS[name])
        else:
            _write_text(out, value)


def _read_voyage(source: Decoder) -> Voyage:
    voyage: dict[str, Any] = {}
    for name in VOYAGE_FIELDS:
        if not source.bit():
            continue
        if name == "transect":
            voyage[name] = source.number(3)
        elif name == "launch_height_m":
            voyage[name] = source.uniform(HIGHEST_LAUNCH_M * 100 + 1) / 100
        elif name in LIMITS:
            least, most = LIMITS[name]
            voyage[name] = least + source.uniform(most - least + 1)
        else:
            voyage[name] = _read_text(source)
    return voyage


def _write_text(out: Encoder, text: str) -> None:
    data = text.encode(errors="replace")
    alphabet = next(each for each in _ALPHABETS if set(data) <= set(each))
    out.uniform(_ALPHABETS.index(alphabet), len(_ALPHABETS))
    out.number(len(data), 3)
    for letter in data:
        out.uniform(alphabet.index(letter), len(alphabet))


def _read_text(source: Decoder) -> str:
    alphabet = _ALPHABETS[source.uniform(len(_ALPHABETS))]
    return bytes(alphabet[source.uniform(len(alphabet))] for _ in range(source.number(3))).decode()


def _write_drop(out: Encoder, drop: Drop, before: Drop | None) -> None:
    minute, number, check = drop.mark
    if before is None:
        _write_within(out, "time", (minute - _EPOCH) // _MINUTE, 0, _MINUTES - 1)
        out.uniform(number, _NUMBERS)
    else:
        out.number((minute - before.mark.minute) // _MINUTE, 7)
        out.rare(jumps := number != (before.mark.number + 1) % _NUMBERS)
        if jumps:
            out.uniform(number, _NUMBERS)
    out.uniform(check, 1 << 8 * _CHECK_BYTES)
    out.rare(drop.revision > 0)
    if drop.revision:
        out.number(drop.revision - 1, 0)
    _write_serial(out, drop.probe_serial, before.probe_serial if before else None)
    _write_batch(out, drop.probe_batch_date, before.probe_batch_date if before else None)


def _read_drop(source: Decoder, before: Drop | None) -> Drop:
    if before is None:
        minute, number = _EPOCH + source.uniform(_MINUTES) * _MINUTE, source.uniform(_NUMBERS)
    else:
        minute = before.mark.minute + source.number(7) * _MINUTE
        number = source.uniform(_NUMBERS) if source.rare() else (before.mark.number + 1) % _NUMBERS
    mark = Mark(minute, number, source.uniform(1 << 8 * _CHECK_BYTES))
    revision = source.number(0) + 1 if source.rare() else 0
    serial = _read_serial(source, before.probe_serial if before else None)
    return Drop(mark, serial, _read_batch(source, before.probe_batch_date if before else None), revision)


def _stepped(serial: str | None, step: int) -> str | None:
    """The serial with this added to the number at its end, which keeps its leading zeros."""
    parts = _COUNTED.fullmatch(serial or "")
    if parts is None or int(parts[2]) + step < 0:
        return None
    return f"{parts[1]}{int(parts[2]) + step:0{len(parts[2])}d}"


def _step(serial: str, before: str | None) -> int | None:
    ours, theirs = _COUNTED.fullmatch(serial), _COUNTED.fullmatch(before or "")
    step = int(ours[2]) - int(theirs[2]) if ours and theirs else _NEAR
    return step if abs(step) < _NEAR and _stepped(before, step) == serial else None


def _write_serial(out: Encoder, serial: str | None, before: str | None) -> None:
    if serial is None:
        out.choice(_NO_SERIAL, _SERIAL_WEIGHTS)
    elif (step := _step(serial, before)) is None:
        out.choice(_NEW_SERIAL, _SERIAL_WEIGHTS)
        _write_text(out, serial)
    elif step == 1:
        out.choice(_NEXT_SERIAL, _SERIAL_WEIGHTS)
    else:
        out.choice(_NEAR_SERIAL, _SERIAL_WEIGHTS)
        out.signed(step, 3)


def _read_serial(source: Decoder, before: str | None) -> str | None:
    kind = source.choice(_SERIAL_WEIGHTS)
    if kind == _NO_SERIAL:
        return None
    if kind == _NEW_SERIAL:
        return _read_text(source)
    if (serial := _stepped(before, 1 if kind == _NEXT_SERIAL else source.signed(3))) is None:
        raise DataError("a serial that counts on from none")
    return serial


def _write_batch(out: Encoder, batch: date | None, before: date | None) -> None:
    if batch == before:
        out.choice(_SAME_BATCH, _BATCH_WEIGHTS)
    elif batch is None:
        out.choice(_NO_BATCH, _BATCH_WEIGHTS)
    else:
        out.choice(_NEW_BATCH, _BATCH_WEIGHTS)
        _write_within(out, "probe_batch_date", (batch - _FIRST_BATCH).days, 0, _BATCH_DAYS - 1)


def _read_batch(source: Decoder, before: date | None) -> date | None:
    kind = source.choice(_BATCH_WEIGHTS)
    if kind == _NEW_BATCH:
        return _FIRST_BATCH + timedelta(days=source.uniform(_BATCH_DAYS))
    return before if kind == _SAME_BATCH else None
