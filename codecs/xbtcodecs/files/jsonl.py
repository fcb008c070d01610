"""JSON Lines: one profile a line, with every field of `Profile` under its own name.

It is the one format that loses nothing, so the archive's catalogue keeps profiles in it.
Unknown keys are ignored and a missing value is null. A detail that cannot be read costs only itself.
"""

import dataclasses
import json
import math
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from xbtcodecs import details
from xbtcodecs.arrays import Floats, extremes
from xbtcodecs.errors import DataError, MissingValueError, Note
from xbtcodecs.files.hints import Hints, ignore
from xbtcodecs.notation import text
from xbtcodecs.probes import FallRate, find_probe
from xbtcodecs.profile import Finding, Flag, Profile, Quality, SurfaceReport, Verdict
from xbtcodecs.times import format_time, parse_time

_START = re.compile(r"\s*(\[\s*)?\{")
_COLLECTIONS = (tuple, MappingProxyType)  # a Profile has no others
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)
_PLAIN = (str, int, type(None))
_ROUNDABLE = 1e290
_ALWAYS_WRITTEN = ("call_sign", "time", "latitude", "longitude", "probe_code", "recorder_code")


def recognise(data: bytes) -> bool:
    start = text.head(data)
    return _START.match(start) is not None or ('\n{"' in start and '"temperature_c"' in start)


def read(data: bytes, hints: Hints) -> Iterator[Profile | DataError]:
    place, lines = _lines(text.decode(data))
    for number, line in enumerate(lines, start=1):
        if not line.strip():
            continue
        try:
            yield from_record(json.loads(line), hints.probe_code, hints.note)
        except DataError as error:
            yield DataError(f"{place} {number}: {error}")
        except (ValueError, RecursionError) as error:
            yield DataError(f"line {number}: expected one JSON object a line: {error}")


def _lines(content: str) -> tuple[str, list[str]]:
    """Other tools save a JSON array, or spread one object over many lines."""
    if re.match(r"\s*(\[|\{ *\n)", content):
        with suppress(ValueError, RecursionError):
            whole = json.loads(content)
            return "object", list(map(json.dumps, whole if isinstance(whole, list) else [whole]))
    return "line", content.split("\n")


def write(profile: Profile) -> bytes:
    return _ENCODER.encode(to_record(profile)).encode() + b"\n"


def to_record(profile: Profile) -> dict[str, Any]:
    """The profile as plain JSON values."""
    return dict.fromkeys(_ALWAYS_WRITTEN) | _stated(profile, _READERS)


def to_metadata(profile: Profile, without: Container[str] = ()) -> dict[str, Any]:
    """All that is known of the profile but its samples, as plain JSON values."""
    return _stated(profile, [name for name in _METADATA if name not in without])


def from_metadata(record: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments for Profile, from what `to_metadata` gave."""
    return _converted(record, _METADATA)


def _stated(profile: Profile, names: Iterable[str]) -> dict[str, Any]:
    record = {}
    for name in names:
        value = getattr(profile, name)
        if value is None or (value is False and name != "gts"):
            continue
        if not isinstance(value, _COLLECTIONS) or value:
            record[name] = _plain(value)
    return record


def _converted(record: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    values = {}
    for name in names:
        if record.get(name) is not None:
            try:
                values[name] = _READERS[name](record[name])
            except DataError:
                raise
            except (TypeError, ValueError, KeyError, AttributeError, OverflowError) as error:
                cause = "expected an object" if isinstance(error, AttributeError) else error
                raise DataError(f"{name} {json.dumps(record[name])[:40]}: {cause}") from None
    return values


def from_record(record: object, probe_code: int | None = None, note: Note = ignore) -> Profile:
    if not isinstance(record, dict) or record.get("temperature_c") is None:
        raise DataError("expected a JSON object with a temperature_c list")
    values = _converted(record, _READERS)
    for name in _CHECKED_DETAILS:
        if name in values and values[name] is None:
            note(f"{name} {json.dumps(record[name])[:40]} is not a possible value, so it is left out")
    if probe_code is not None:
        values.setdefault("probe_code", probe_code)
    if "depth_m" not in values:
        if "fall_rate" not in values and "probe_code" not in values:
            raise MissingValueError("a profile with no depth_m", "probe_code")
        fall_rate = values.get("fall_rate") or find_probe(values["probe_code"]).fall_rate
        values["depth_m"] = fall_rate.depths_m(len(values["temperature_c"]))
    return Profile(**values)


def _plain(value: Any) -> Any:
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        if value.dtype.kind != "f":
            return value.tolist()
        # Nine decimals drop binary noise and nothing that an instrument measures.
        least, most = extremes(value)
        if -_ROUNDABLE < least <= most < _ROUNDABLE:
            return value.round(9).tolist()
        with np.errstate(over="ignore"):
            rounded = value.round(9)
        rounded = np.where(np.isinf(rounded), value, rounded)
        return [None if math.isnan(item) else item for item in rounded.tolist()]
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, datetime):
        return format_time(value)
    if dataclasses.is_dataclass(value):
        return {name: _plain(item) for name, item in vars(value).items()}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.isoformat() if isinstance(value, date) else value


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise TypeError("expected text")
    return str(value)


def _label(value: object) -> str | None:
    return None if isinstance(value, bool) or not isinstance(value, str | int | float) else str(value)


def _time(value: object) -> datetime:
    if not isinstance(value, str):
        raise TypeError("expected ISO 8601 text, such as 2026-01-31T23:59:00Z")
    return parse_time(value)


def _number(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(float(value)):
        raise TypeError("expected a number")
    return float(value)


def _optional_number(value: object) -> float | None:
    return None if value is None else _number(value)


def _whole_number(value: object) -> int:
    number = _number(value)
    if not number.is_integer() or not 0 <= number < 2**31:
        raise ValueError("expected a whole number, 0 or more")
    return int(number)


def _boolean(value: object) -> bool:
    if value not in (True, False):
        raise TypeError("expected true or false")
    return bool(value)


def _samples(value: object) -> Floats:
    if not isinstance(value, list) or not set(map(type, value)) <= {float, int, type(None)}:
        raise TypeError("expected a list of numbers and nulls")
    return np.array(value, dtype=np.float64)


def _numbers_for(kind: type[Any]) -> Callable[[Any], Any]:
    names = [field.name for field in dataclasses.fields(kind)]
    return lambda value: kind(**{name: _number(value[name]) for name in names if value.get(name) is not None})


def _quality(value: Any) -> Quality:
    findings = tuple(
        Finding(
            _text(item["code"]),
            Flag(item["flag"]),
            _text(item["message"]),
            _optional_number(item.get("top_m")),
            _optional_number(item.get("bottom_m")),
        )
        for item in value.get("findings") or ()
    )
    return Quality(Verdict(value["verdict"]), _optional_number(value.get("good_to_m")), findings)


_CHECKED_DETAILS: dict[str, Callable[[Any], Any]] = {
    "sot_id": _label,
    "software": _label,
    **{
        name: partial(details.parse, name)
        for name in (*details.LIMITS, "launch_height_m", "probe_batch_date")
    },
}
_METADATA: dict[str, Callable[[Any], Any]] = {
    "call_sign": _text,
    "time": _time,
    "latitude": _number,
    "longitude": _number,
    "probe_code": _whole_number,
    "recorder_code": _whole_number,
    "ship_name": _text,
    "voyage": _text,
    "line": _text,
    "drop_number": _whole_number,
    "probe_serial": _text,
    **_CHECKED_DETAILS,
    "fall_rate": _numbers_for(FallRate),
    "water_depth_m": _number,
    "comment": _text,
    "test_probe": _boolean,
    "surface": _numbers_for(SurfaceReport),
    "quality": _quality,
    "gts": _boolean,
    "thinned": _boolean,
    "partial": _boolean,
    "error_bound_c": _number,
    "sources": lambda value: (value,) if isinstance(value, str) else tuple(map(_text, value)),
    "attributes": lambda value: {key: _text(item) for key, item in value.items()},
}
_READERS: dict[str, Callable[[Any], Any]] = {
    **_METADATA,
    "depth_m": _samples,
    "temperature_c": _samples,
    "resistance_ohm": _samples,
    "elapsed_s": _samples,
    "flags": lambda value: np.nan_to_num(_samples(value), nan=Flag.UNCHECKED),
    "columns": lambda value: {key: _samples(item) for key, item in value.items()},
}
