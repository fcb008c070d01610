"""The global attributes of a Devil netCDF file, to and from the fields of Profile.

Every one is text. One that we would not write the same way from the fields is kept in
`Profile.attributes`, and is written again for as long as it agrees with them.
"""

import json
import math
import re
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from xbtcodecs import details
from xbtcodecs.errors import DataError
from xbtcodecs.files import jsonl, probe_names
from xbtcodecs.notation.numerals import whole_number
from xbtcodecs.probes import FallRate
from xbtcodecs.profile import Profile

PREFIX = "netcdf:"
EMPTY = " "
EXTRAS = "xbtlink"  # JSON: what the Devil's attributes have no place for
EXTRAS_VERSION = 1

_NAME = re.compile(r"[A-Za-z][\w.+-]{0,200}", re.A)
_RECORDERS = {70: "Devil", 71: "Devil", 72: "Quoll"}
_OLD_QUOLL_CODE = 73
_SST_DEPTH_M = 3.7  # the first depth clear of the surface transient


def _text(text: str) -> str | None:
    return text.strip() or None


def _serial(text: str) -> str | None:
    return None if text.strip().lower() == "unknown" else _text(text)


def _recorder(text: str) -> int | None:
    code = whole_number(text)
    return 72 if code == _OLD_QUOLL_CODE else code


def _number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def _fall_rate(text: str) -> FallRate | None:
    a, _, b = text.partition(",")
    speed, slowing = _number(a), _number(b)
    return None if speed is None or slowing is None else FallRate(speed, slowing)


class _Field(NamedTuple):
    name: str
    parse: Callable[[str], Any] = _text
    show: Callable[[Any], str] = str
    blank: str | None = EMPTY  # None: the attribute is left out


# In the manual's order. Text is what a file gets when the profile has nothing to say.
_ATTRIBUTES: dict[str, _Field | str] = {
    "WOCE_VERSION": "3.0",
    "Conventions": "COARDS/WOCE",
    "Data_Type": "XBT",
    "Ship": _Field("ship_name"),
    "CallSign": _Field("call_sign"),
    "Voyage": _Field("voyage"),
    "LineNo": _Field("line"),
    "Operator": EMPTY,
    "SoftwareVersion": EMPTY,
    "CRC": EMPTY,
    "Type": EMPTY,
    "Code": _Field("probe_code", whole_number, "{:03d}".format),
    "DepthCoefficients": _Field("fall_rate", _fall_rate, lambda rate: f"{rate.a},{rate.b}", None),
    "InterfaceType": EMPTY,
    "InterfaceCode": _Field("recorder_code", _recorder, blank=None),
    "HardwareVersion": EMPTY,
    "HardwareSerialNo": EMPTY,
    "FirmwareVersion": EMPTY,
    "HardwareCalibration": EMPTY,
    "SerialNo": _Field("probe_serial", _serial),
    "TestCanister": _Field(
        "test_probe", lambda t: t.strip().lower() in ("yes", "true"), lambda v: "yes" if v else "no"
    ),
    "Scale": EMPTY,
    "Offset": EMPTY,
    "DropNo": _Field("drop_number", whole_number),
    "WaterDepth": _Field("water_depth_m", _number, blank="NaN"),
    "XBT_SST": "NaN",
    "XBT_SST_DEPTH": "NaN",
    "SeaState": EMPTY,
    "Operations": EMPTY,
    "PreDropComments": _Field("comment"),
    "PostDropComments": EMPTY,
}
_FIELDS = {name: entry for name, entry in _ATTRIBUTES.items() if isinstance(entry, _Field)}
_BLANKS = {
    name: entry if isinstance(entry, str) else entry.blank or "" for name, entry in _ATTRIBUTES.items()
}


def _software(text: str) -> str | None:
    """Turo's program gives its version alone."""
    version = details.parse("software", text)
    return f"Turo {version}" if version and re.fullmatch(r"[0-9]+\.[0-9a-z.]+", version) else version


def _detail(name: str) -> _Field:
    return _Field(name, partial(details.parse, name), details.show)


# Turo's own three, and then ours. Each is written only where the profile has the detail.
_DETAILS = {
    "SoftwareVersion": _Field("software", _software, lambda name: re.sub(r"^Turo (?=[0-9])", "", name)),
    "BatchDate": _Field("probe_batch_date", details.month_first, "{:%m/%d/%y}".format),
    "DropHeight": _detail("launch_height_m"),
    "IMONumber": _detail("imo_number"),
    "SOT_ID": _detail("sot_id"),
    "AgencyCode": _detail("agency_code"),
    "TransectNo": _detail("transect"),
    "LauncherCode": _detail("launcher_code"),
}


def _details(attributes: Mapping[str, str]) -> dict[str, Any]:
    return {
        entry.name: entry.parse(attributes[name]) for name, entry in _DETAILS.items() if name in attributes
    }


def _shown_details(fields: Mapping[str, Any]) -> dict[str, str]:
    return {
        name: storable(entry.show(fields[entry.name]))
        for name, entry in _DETAILS.items()
        if fields.get(entry.name) is not None
    }


def _fields(attributes: Mapping[str, str]) -> dict[str, Any]:
    fields = {entry.name: entry.parse(attributes.get(name, EMPTY)) for name, entry in _FIELDS.items()}
    comments = (fields["comment"], _text(attributes.get("PostDropComments", EMPTY)))
    fields["comment"] = "\n".join(filter(None, comments)) or None
    if "InterfaceCode" not in attributes:  # the manual's files name the recorder and give no code
        interface = attributes.get("InterfaceType", "").strip().lower()
        fields["recorder_code"] = (
            71 if interface == "devil" else 72 if interface.startswith("quoll") else None
        )
    return fields


def _derived(profile: Profile) -> dict[str, str]:
    """The attributes that follow from the fields and samples alone."""
    attributes = _BLANKS.copy()
    for name, entry in _FIELDS.items():
        if (value := getattr(profile, entry.name)) is not None:
            attributes[name] = storable(entry.show(value))
        elif entry.blank is None:
            del attributes[name]
    with np.errstate(over="ignore"):
        attributes["CRC"] = f"{zlib.crc32(profile.temperature_c.astype('>f4').tobytes()):08x}"
    attributes["Type"] = probe_names.devil_name(profile.probe_code) or EMPTY
    attributes["InterfaceType"] = _RECORDERS.get(profile.recorder_code or 0, EMPTY)
    near_surface = (
        profile.usable() & (profile.depth_m >= _SST_DEPTH_M) & (profile.depth_m <= 10.0)
    ).nonzero()[0]
    if near_surface.size:
        attributes["XBT_SST"] = f"{float(np.float32(profile.temperature_c[near_surface[0]])):.3f}"
        attributes["XBT_SST_DEPTH"] = f"{float(np.float32(profile.depth_m[near_surface[0]])):.2f}"
    return attributes


def storable(text: str) -> str:
    return text.replace("\0", " ").encode(errors="replace").decode() or EMPTY


def is_name(name: str) -> bool:
    """Whether netCDF can take this as the name of a variable or attribute."""
    return _NAME.fullmatch(name) is not None


def to_attributes(profile: Profile, extras: Mapping[str, Any]) -> dict[str, str]:
    derived = _derived(profile)
    kept = {
        name: storable(value)
        for key, value in profile.attributes.items()
        if key.startswith(PREFIX) and is_name(name := key.removeprefix(PREFIX)) and name != EXTRAS
    }
    if kept:
        _drop_outdated(kept, _fields(derived | kept), profile)
    # A detail that the source's own attribute does not state goes in the JSON too, which marks it as ours.
    theirs = _details(kept)
    ours = _shown_details({name: v for name, v in details.of(profile).items() if v != theirs.get(name)})
    kept = {name: value for name, value in kept.items() if name not in ours}
    attributes = derived | kept | ours
    others = {key: value for key, value in profile.attributes.items() if key.removeprefix(PREFIX) not in kept}
    fields = _fields(attributes) | _details(kept)
    stated = {name for name, value in fields.items() if value == getattr(profile, name)}
    unkept = profile.replace(attributes=others) if profile.attributes else profile
    rest = jsonl.to_metadata(unkept, without={*stated, "time", "latitude", "longitude"})
    if rest or extras:
        attributes[EXTRAS] = json.dumps({"version": EXTRAS_VERSION, **rest, **extras})
    return attributes


def _drop_outdated(kept: dict[str, str], stated: Mapping[str, Any], profile: Profile) -> None:
    for name, entry in _FIELDS.items():
        if stated[entry.name] != getattr(profile, entry.name):
            kept.pop(name, None)
            if entry.name == "comment":
                kept.pop("PostDropComments", None)


def read_extras(attributes: Mapping[str, str]) -> dict[str, Any]:
    try:
        extras: dict[str, Any] = json.loads(attributes.get(EXTRAS, '{"version": 1}'))
        version = extras["version"]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise DataError(f"attribute {EXTRAS}: expected a JSON object with a version") from None
    if version != EXTRAS_VERSION:
        raise DataError(
            f"attribute {EXTRAS} has version {version!r:.20}: this xbtlink reads {EXTRAS_VERSION}"
        )
    return extras


def with_attributes(profile: Profile, attributes: Mapping[str, str], extras: Mapping[str, Any]) -> Profile:
    """The samples, time and place of `profile`, with all that the attributes say."""
    ours = jsonl.from_metadata(extras)
    fields = _fields(attributes) | _details(attributes) | ours
    others = {**profile.attributes, **fields.pop("attributes", {})}
    profile = profile.replace(**fields)
    derived = _derived(profile) | _shown_details(ours)
    kept = {
        PREFIX + name: text
        for name, text in attributes.items()
        if name != EXTRAS and derived.get(name) != text
    }
    return profile.replace(attributes=others | kept)
