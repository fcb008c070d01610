"""TxData, the Turo Devil's message (Devil Data Formats, R12, section 3.5).

B is the BOM format and C the CSIRO format, which adds a call sign and a longer count. 2 means a fixed number
of points and 3 a fixed tolerance; the bytes are laid out alike. There is no checksum, so the decoder refuses
whatever is impossible. The year is carried modulo 16, and the drop number modulo 256.
"""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from xbtcodecs.bits import Field, Layout
from xbtcodecs.decimation.goal import Grid, Points
from xbtcodecs.errors import DataError
from xbtcodecs.profile import Profile

IDS = ("B2", "B3", "C2", "C3")

BOM_HEADER = Layout(
    Field("id", bits=16),
    Field("drop_number", bits=8),
    Field("year", bits=4),  # modulo 16
    Field("month", bits=4),  # January is 0
    Field("day", bits=5),
    Field("hour", bits=5),
    Field("minute", bits=6),
    Field("longitude", bits=20),  # degrees east, 0 to 360, × 2900
    Field("latitude", bits=20),  # (degrees north + 90) × 2900
    Field("gts", bits=1),
    Field("count", bits=6),  # in the CSIRO format, its high bits
    Field("recorder_code", bits=7),
    Field("probe_code", bits=10),
)
CSIRO_HEADER = Layout(*BOM_HEADER.fields, Field("count_low", bits=8), Field("call_sign", bits=72))

# A point is 13 bits of (°C + 3) × 200, then 11 bits of metres × 2.
POINT_BYTES = 3
GRID = Grid(depth_step_m=0.5, temperature_step_c=0.005, max_depth_m=1023.5, min_c=-3.0, max_c=37.955)
_DEPTH_BITS = 11
_POINT_WEIGHTS = np.array([1 << 16, 1 << 8, 1])

_PER_DEGREE = 2900
_CALL_SIGN_BYTES = 9
_UNKNOWN_RECORDER = 99
_MISSING_RECORDER = 127
_MISSING_PROBE = 1023
_ARGOS_CUT_BYTES = 116  # a Devil cuts a longer message here


def recognise(data: bytes) -> bool:
    return data[:2].decode("latin-1") in IDS


def header_layout(format_id: str) -> Layout:
    return BOM_HEADER if format_id[0] == "B" else CSIRO_HEADER


def most_points(format_id: str) -> int:
    return 63 if format_id[0] == "B" else 16383


def expected_size(data: bytes) -> int | None:
    """The length of the whole message that starts with these bytes; None until its header is there."""
    layout = header_layout(data[:2].decode("latin-1"))
    return layout.size + POINT_BYTES * _count(layout.unpack(data)) if len(data) >= layout.size else None


def encode(format_id: str, profile: Profile, points: Points) -> bytes:
    """The profile gives the header, and `points` the rest."""
    time, latitude, longitude = profile.time_and_place(f"a {format_id} message")
    fields = {
        "id": int.from_bytes(format_id.encode()),
        "drop_number": (profile.drop_number or 0) % 256,
        "year": time.year % 16,
        "month": time.month - 1,
        "day": time.day,
        "hour": time.hour,
        "minute": time.minute,
        "longitude": round(longitude % 360 * _PER_DEGREE) % (360 * _PER_DEGREE),
        "latitude": round((latitude + 90) * _PER_DEGREE),
        "gts": profile.gts is not False and not profile.test_probe,
        "count": len(points),
        "recorder_code": _UNKNOWN_RECORDER if profile.recorder_code is None else profile.recorder_code,
        "probe_code": _MISSING_PROBE if profile.probe_code is None else profile.probe_code,
    }
    if format_id[0] == "C":
        fields["count"], fields["count_low"] = divmod(len(points), 256)
        fields["call_sign"] = _encode_call_sign(profile.call_sign or "")
    return header_layout(format_id).pack(fields) + _encode_points(points)


def decode(data: bytes, received: datetime, *, cut: bool = False) -> Profile:
    """With `cut`, a message that ends early gives its whole points, marked partial."""
    if not recognise(data):
        raise DataError(f"message ID {data[:2]!r}: expected one of {', '.join(IDS)}")
    layout = header_layout(data[:2].decode())
    fields = layout.unpack(data)
    count = _count(fields)
    size = layout.size + POINT_BYTES * count
    if any(data[size:]):  # zeros are Argos padding
        raise DataError(f"too long: {count} points make {size} bytes, and {len(data)} came")
    whole_points = min(count, (len(data) - layout.size) // POINT_BYTES)
    if whole_points < count and not (whole_points and (cut or len(data) == _ARGOS_CUT_BYTES)):
        raise DataError(f"cut short: {count} points need {size} bytes, and {len(data)} came")
    if not count:
        raise DataError("the message has no points")
    words = (
        np.frombuffer(data, np.uint8, POINT_BYTES * whole_points, layout.size).reshape(-1, 3) @ _POINT_WEIGHTS
    )
    return Profile(
        depth_m=(words & (1 << _DEPTH_BITS) - 1) / 2.0,
        temperature_c=((words >> _DEPTH_BITS) - 600.0) / 200.0,
        time=_decode_time(fields, received),
        latitude=(fields["latitude"] - 90 * _PER_DEGREE) / _PER_DEGREE,
        longitude=fields["longitude"] / _PER_DEGREE,
        call_sign=_decode_call_sign(fields.get("call_sign", 0)),
        drop_number=fields["drop_number"],
        probe_code=None if fields["probe_code"] == _MISSING_PROBE else fields["probe_code"],
        recorder_code=None if fields["recorder_code"] == _MISSING_RECORDER else fields["recorder_code"],
        gts=bool(fields["gts"]),
        thinned=True,
        partial=whole_points < count,
    )


def _count(fields: dict[str, int]) -> int:
    return fields["count"] << 8 | fields["count_low"] if "count_low" in fields else fields["count"]


def _encode_points(points: Points) -> bytes:
    temperature = np.rint(points.temperature_c * 200).astype(np.int64) + 600
    depth = np.rint(points.depth_m * 2).astype(np.int64)
    if (outside := np.flatnonzero(temperature >> 13 | depth >> _DEPTH_BITS)).size:
        raise DataError(
            f"{points.temperature_c[outside[0]]:g} °C at {points.depth_m[outside[0]]:g} m: "
            f"a point holds −3 to {GRID.max_c} °C and 0 to {GRID.max_depth_m} m"
        )
    words = temperature << _DEPTH_BITS | depth
    return bytes((words[:, None] // _POINT_WEIGHTS % 256).astype(np.uint8))


def _encode_call_sign(call_sign: str) -> int:
    if not re.fullmatch(rf"[!-~]{{0,{_CALL_SIGN_BYTES}}}", call_sign):
        raise DataError(f"call sign {call_sign[:40]!r}: a message holds 9 ASCII characters, with no spaces")
    return int.from_bytes(call_sign.encode().ljust(_CALL_SIGN_BYTES, b"\0"))


def _decode_call_sign(field: int) -> str | None:
    """Real senders leave junk after the sign, so it ends at the first byte that cannot be part of one."""
    sign = re.match(rb" *([!-~]+)", field.to_bytes(_CALL_SIGN_BYTES))
    return sign[1].decode() if sign else None


def _decode_time(fields: dict[str, int], received: datetime) -> datetime:
    """In the latest year that puts the drop no more than a day after its arrival."""
    month, day, hour, minute = fields["month"] + 1, fields["day"], fields["hour"], fields["minute"]
    for name, value, low, high in (
        ("month", month, 1, 12),
        ("day", day, 1, 31),
        ("hour", hour, 0, 23),
        ("minute", minute, 0, 59),
    ):
        if not low <= value <= high:
            raise DataError(f"{name} {value}: expected {low} to {high}")
    if not 100 < received.year < 9000:
        raise DataError(f"arrival in the year {received.year}: it cannot date the message")
    latest = received.astimezone(UTC) + timedelta(days=1)
    year = latest.year - (latest.year - fields["year"]) % 16
    if (year, month, day, hour, minute) > (latest.year, latest.month, latest.day, latest.hour, latest.minute):
        year -= 16
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        raise DataError(f"day {day}: {year}-{month:02d} has no such day") from None
