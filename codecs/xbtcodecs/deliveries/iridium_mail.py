"""The mail that reports one SBD session: the Iridium gateway's own, and RockBLOCK's.

Both are known by the lines of their text, since `From` can be forged and a forwarded mail has a new subject.
"""

import re
from datetime import UTC, datetime

from xbtcodecs.deliveries.bare import parse_name
from xbtcodecs.deliveries.delivery import Delivery, from_hex, sbd_payload, session_failure
from xbtcodecs.deliveries.mail import Mail
from xbtcodecs.errors import DataError
from xbtcodecs.notation.dates import MONTHS
from xbtcodecs.times import parse_time

_MAX_TEXT_CHARACTERS = 1 << 16
_GATEWAY_SUBJECT = re.compile(r"SBD Msg From Unit: *([\w.-]{1,32})", re.ASCII | re.IGNORECASE)
_ROCKBLOCK_SUBJECT = re.compile(r"Message (\d+) from RockBLOCK", re.IGNORECASE)
_GATEWAY_TIME = re.compile(r"\w{3} (\w{3}) (\d\d?) (\d\d):(\d\d):(\d\d) (\d{4})")
_HEX_LINES = re.compile(r"^[> \t]*Data:(.*(?:\n[> \t]*[0-9a-fA-F]+[ \t]*$)*)", re.MULTILINE)
_NO_DATA_LINE = re.compile(r"^[> \t]*(Data:[ \t]*)?No Data\.?[ \t]*$", re.MULTILINE)


def read(mail: Mail) -> Delivery | None:
    """The session that the mail reports, or None if it is some other mail."""
    text = mail.text[:_MAX_TEXT_CHARACTERS]
    fields: dict[str, str] = {}
    for line in text.split("\n"):
        name, colon, value = line.lstrip("> \t").partition(":")
        if colon:
            fields.setdefault(name.strip().lower(), " ".join(value.split()))
    if {"imei", "transmit time"} <= fields.keys() or _ROCKBLOCK_SUBJECT.search(mail.subject):
        return _read_rockblock(mail, fields, text)
    if {"momsn", "session status"} <= fields.keys() or _GATEWAY_SUBJECT.search(mail.subject):
        return _read_gateway(mail, fields)
    return None


def _read_gateway(mail: Mail, fields: dict[str, str]) -> Delivery:
    name, payload = _attachment(mail)
    subject = _GATEWAY_SUBJECT.search(mail.subject)
    failure = session_failure(_number(fields, "Session Status"))
    time = _gateway_time(_field(fields, "Time of Session (UTC)"))
    # Without an attachment, only this line tells an empty session from a mail that was cut short.
    if not failure and (not payload or "message size (bytes)" in fields):
        size = _number(fields, "Message Size (bytes)")
        if size != len(payload):
            raise DataError(f"the mail announces {size} bytes, and its attachment has {len(payload)}")
    return Delivery(
        payload=sbd_payload(payload),
        sender=parse_name(name)[0] or (subject[1] if subject else None),
        time=time,
        momsn=_number(fields, "MOMSN"),
        failure=failure,
    )


def _read_rockblock(mail: Mail, fields: dict[str, str], text: str) -> Delivery:
    has_status = "iridium session status" in fields
    failure = session_failure(_number(fields, "Iridium Session Status")) if has_status else None
    # Whichever line comes first is the service's own. A footer may say anything.
    digits, no_data = _HEX_LINES.search(text), _NO_DATA_LINE.search(text)
    if digits and not (no_data and no_data.start() <= digits.start()):
        payload = from_hex("".join(digits[1].replace(">", "").split()), "Data")
    elif not (payload := _attachment(mail)[1]) and not failure and not no_data:
        raise DataError(
            "the RockBLOCK mail has neither a Data line nor 'No Data': it may have been cut short"
        )
    imei = parse_name(_field(fields, "IMEI"))[0]
    if imei is None:
        raise DataError(f"IMEI {fields['imei'][:24]!r}: expected 15 digits")
    return Delivery(
        payload=sbd_payload(payload),
        sender=imei,
        time=parse_time(_field(fields, "Transmit Time").removesuffix("UTC")),
        momsn=_number(fields, "MOMSN"),
        failure=failure,
    )


def _attachment(mail: Mail) -> tuple[str, bytes]:
    """The payload, among whatever logos and signatures a mail system has added."""
    named = [item for item in mail.attachments if item[0].lower().endswith((".sbd", ".bin"))]
    if len(named) > 1:
        raise DataError(f"the mail has {len(named)} SBD attachments: a session has one")
    return next(iter(named or [item for item in mail.attachments if "." not in item[0]]), ("", b""))


def _field(fields: dict[str, str], name: str) -> str:
    if name.lower() not in fields:
        raise DataError(f"the mail has no {name!r} line: it may have been cut short")
    return fields[name.lower()]


def _number(fields: dict[str, str], name: str) -> int:
    value = _field(fields, name)
    if not (digits := re.match(r"[0-9]{1,9}\b", value)):
        raise DataError(f"{name} {value[:24]!r}: expected a number")
    return int(digits[0])


def _gateway_time(value: str) -> datetime:
    """Read by hand, because `strptime` takes month names from the locale."""
    try:
        if match := _GATEWAY_TIME.match(value):
            day, hour, minute, second, year = map(int, match.groups()[1:])
            return datetime(year, MONTHS.index(match[1].title()) + 1, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        pass
    raise DataError(f"session time {value[:40]!r}: expected a time such as 'Tue Nov  4 01:02:56 2025'")
