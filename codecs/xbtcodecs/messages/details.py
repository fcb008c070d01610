"""M1, the message that carries several drops' details. docs/reference/details-message.md specifies it.

It names each of its drops, so no drop gets details that were not sent for it. What those drops share, the
voyage, is either stated or named by a hash of its content. So the order of messages never matters.
"""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from xbtcodecs.details import BATCH_YEARS, HIGHEST_LAUNCH_M, LIMITS
from xbtcodecs.errors import DataError
from xbtcodecs.messages.dense.coder import Decoder, Encoder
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

FRAME = Frame(b"M1", "a message of details")

# In the order of sending. The call sign is that of the drops' own messages.
VOYAGE_FIELDS = (
    *("call_sign", "ship_name", "imo_number", "sot_id", "agency_code"),
    *("voyage", "line", "transect", "launcher_code", "launch_height_m", "software"),
)
_ID_BYTES = 4
_CHECK_BYTES = 2
_FIRST_BATCH = date(BATCH_YEARS[0], 1, 1)
_BATCH_DAYS = (date(BATCH_YEARS[-1] + 1, 1, 1) - _FIRST_BATCH).days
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
    return Mark(minute_of(time), (drop_number or 0) % NUMBERS, _hash(message, _CHECK_BYTES))


def voyage_id(voyage: Voyage) -> int:
    out = Encoder()
    _write_voyage(out, voyage)
    return _hash(out.finish(), _ID_BYTES)


def size(voyage: Voyage, drops: Sequence[Drop], *, stated: bool) -> int:
    """Of the message that `encode` would make, though that may be too long."""
    return FRAME_BYTES + len(_body(voyage, drops, stated))


def encode(voyage: Voyage, drops: Sequence[Drop], *, stated: bool = True) -> bytes:
    """Unless it is `stated`, the voyage is only named."""
    body = _body(voyage, drops, stated)
    if (length := FRAME_BYTES + len(body)) > MAX_BYTES:
        raise DataError(f"these details need {length} bytes, and a message holds {MAX_BYTES}")
    return FRAME.wrap(body)


def decode(data: bytes) -> Details:
    body = FRAME.unwrap(data)
    if not data.startswith(FRAME.id):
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
            write_text(out, value)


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
            voyage[name] = read_text(source)
    return voyage


def _write_drop(out: Encoder, drop: Drop, before: Drop | None) -> None:
    minute, number, check = drop.mark
    if before is None:
        write_minute(out, minute)
        out.uniform(number, NUMBERS)
    else:
        out.number((minute - before.mark.minute) // MINUTE, 7)
        out.rare(jumps := number != (before.mark.number + 1) % NUMBERS)
        if jumps:
            out.uniform(number, NUMBERS)
    out.uniform(check, 1 << 8 * _CHECK_BYTES)
    out.rare(drop.revision > 0)
    if drop.revision:
        out.number(drop.revision - 1, 0)
    _write_serial(out, drop.probe_serial, before.probe_serial if before else None)
    _write_batch(out, drop.probe_batch_date, before.probe_batch_date if before else None)


def _read_drop(source: Decoder, before: Drop | None) -> Drop:
    if before is None:
        minute, number = read_minute(source), source.uniform(NUMBERS)
    else:
        minute = before.mark.minute + source.number(7) * MINUTE
        number = source.uniform(NUMBERS) if source.rare() else (before.mark.number + 1) % NUMBERS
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
        write_text(out, serial)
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
        return read_text(source)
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
