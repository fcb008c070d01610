"""The tables of wrappings that a delivery can come in. A new one is one module and one line here.

A wrapping is recognised by its content. A reader yields a `DataError` in place of a delivery that it cannot
read, so that one bad record costs only itself; it raises one when nothing more can be read.
"""

import re
from collections.abc import Callable, Iterable, Iterator

from xbtcodecs.deliveries import (
    argos_csv,
    argos_ds,
    argos_xml,
    bare,
    cloudloop_mail,
    directip,
    form_post,
    iridium_mail,
    mail,
    mbox,
    service_json,
)
from xbtcodecs.deliveries.delivery import Delivery
from xbtcodecs.errors import DataError
from xbtcodecs.notation import text

Found = Iterable[Delivery | DataError]

MAX_BYTES = 8_000_000
MAX_DELIVERIES = 50_000
MAX_LINES = 400_000

_RECEIPT = "SBD Mobile Terminated Message Queued"  # the gateway's, for a mail to a modem
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_deliveries(data: bytes, name: str = "") -> Iterator[Delivery | DataError]:
    """Every delivery in the bytes, and an error for each that cannot be read.

    `name` is the file's or the topic's. It gives the sender of a payload that has no wrapping.
    """
    for count, found in enumerate(_to_the_end(_read(data, name))):
        if count == MAX_DELIVERIES:
            yield DataError(
                f"only the first {MAX_DELIVERIES} messages were read, which is the limit: split it"
            )
            return
        yield found


def oversize(size_bytes: int | None) -> str:
    size = f"{size_bytes} bytes" if size_bytes else "too long"
    return f"{size}: a delivery has at most {MAX_BYTES} bytes"


def _to_the_end(found: Found) -> Found:
    try:
        yield from found
    except DataError as error:
        yield error


def _read(data: bytes, name: str) -> Found:
    if len(data) > MAX_BYTES:
        raise DataError(oversize(len(data)))
    if read := next((read for recognise, read in WRAPPINGS if recognise(data)), None):
        yield from read(data, name)
    elif listing := _listing(text.decode(data)):
        yield from listing
    elif bare.recognise(data):  # last, because any few bytes could be a payload
        yield from bare.read(data, name)
    else:
        raise DataError("not a delivery in any form that xbtlink reads" if data else "it is empty")


def _listing(content: str) -> Found | None:
    if not _CONTROL.search(content, 0, 64):  # a parcel's sequence number can spell the start of one
        for recognise, read in LISTINGS:
            if recognise(content):
                if (lines := content.count("\n")) > MAX_LINES:
                    raise DataError(f"a listing of {lines} lines: the limit is {MAX_LINES}")
                return _at_least_one(read(content))
    return None


def _at_least_one(found: Found) -> Found:
    """A listing of no messages counts as an empty session."""
    rest = iter(found)
    yield next(rest, Delivery(payload=b""))
    yield from rest


def _read_mbox(data: bytes, name: str) -> Found:
    if data.count(b"\n") > mail.MAX_LINES:
        raise DataError(f"a mail of more than {mail.MAX_LINES} lines, which is the limit")
    for one in mbox.split((line + b"\n" for line in data.removesuffix(b"\n").split(b"\n")), MAX_BYTES):
        yield from _to_the_end(_read_mail(one, name))


def _read_mail(data: bytes, _name: str) -> Found:
    mails, known = mail.parse(data), False
    # A mail that forwards others as attachments is only their cover, though its subject may be theirs.
    for one in mails[1:] or mails:
        for found in _to_the_end(_contents(one)):
            known = True
            yield found
    if not known:
        raise DataError(f"the mail {mails[0].subject[:60]!r} is not from a satellite service")


def _contents(one: mail.Mail) -> Found:
    if one.subject.startswith(_RECEIPT):  # it names a modem, but is no sign of life from it
        yield Delivery(payload=b"")
        return
    if session := iridium_mail.read(one):
        yield session
        return
    if cloudloop_mail.recognise(one.text):
        yield from cloudloop_mail.read_mail(one)
        return
    yield from _to_the_end(_listing(one.text) or ())
    for name, content in one.attachments:
        if name.lower().endswith(".sbd") and bare.recognise(content):
            yield from bare.read(content, name)
        else:
            yield from _to_the_end(_listing(text.decode(content)) or ())


WRAPPINGS: tuple[tuple[Callable[[bytes], bool], Callable[[bytes, str], Found]], ...] = (
    (mbox.recognise, _read_mbox),
    (mail.recognise, _read_mail),
    (directip.recognise, directip.read),
)
# Text, which may also be a mail's body or attachment.
LISTINGS: tuple[tuple[Callable[[str], bool], Callable[[str], Found]], ...] = (
    (service_json.recognise, service_json.read),
    (form_post.recognise, form_post.read),
    (cloudloop_mail.recognise, cloudloop_mail.read),
    (argos_xml.recognise, argos_xml.read),
    (argos_csv.recognise, argos_csv.read),
    (argos_ds.recognise, argos_ds.read),
)
