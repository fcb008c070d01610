"""The first step: raw bytes become deliveries, each labelled as what it is by itself."""

import dataclasses
from collections.abc import Iterator

import structlog

from xbtcodecs.deliveries.delivery import IMT_CRC_ERROR, Delivery, Link, plain_sender
from xbtcodecs.deliveries.formats import read_deliveries
from xbtcodecs.errors import DataError
from xbtlink.shore.reassemble import heartbeats, packets, parcels
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.rows import WEBHOOK_ROUTE, Kind, Label, State, StoredRaw

log = structlog.get_logger()

Labelled = tuple[Delivery, Label]

_NOTHING = Delivery(payload=b"")


def label_all(stored: StoredRaw, settings: ShoreSettings) -> list[Labelled]:
    """Never raises: bytes that trip a reader must not hold up the bytes behind them."""
    try:
        return list(_label_each(stored, settings))
    except Exception as error:
        log.exception("reader failed", name=stored.raw.name)
        return [_refused(f"a fault in xbtlink, which should be reported: {error!r}")]


def _label_each(stored: StoredRaw, settings: ShoreSettings) -> Iterator[Labelled]:
    raw = stored.raw
    if raw.refusal:
        yield _refused(raw.refusal)
        return
    for found in read_deliveries(raw.data, raw.name):
        if isinstance(found, DataError):
            # Unlike a mailbox, a webhook hears only from the ships' service, so this may well be a drop.
            yield _refused(str(found), Kind.REFUSED if raw.route == WEBHOOK_ROUTE else Kind.NONE)
        else:
            if raw.sender and not found.sender:
                found = dataclasses.replace(found, sender=plain_sender(raw.sender))
            sent = found.time or raw.time
            yield found, _label(found, sent.timestamp() if sent else stored.received_s, settings)


def _label(delivery: Delivery, at: float, settings: ShoreSettings) -> Label:
    label = _label_content(delivery, at)
    if settings.allow_senders is None or delivery.sender in settings.allow_senders or delivery == _NOTHING:
        return label
    is_xbt = label.kind in (Kind.WHOLE, Kind.START, Kind.PACKET) or (
        label.kind == Kind.PARCEL and label.state is State.WAITING
    )
    reason = f"the sender, {delivery.sender or 'unknown'}, is not in allow_senders"
    return Label(Kind.REFUSED if is_xbt else Kind.NONE, State.QUARANTINED, reason)


def _label_content(delivery: Delivery, at: float) -> Label:
    if delivery.failure == IMT_CRC_ERROR:  # the ship may have been told that it went
        return Label(Kind.REFUSED, State.QUARANTINED, IMT_CRC_ERROR)
    if delivery.failure:
        return Label(Kind.NONE, State.FAILED, delivery.failure)
    if not delivery.payload:
        return Label(Kind.NONE, State.EMPTY)
    if label := heartbeats.classify(delivery.payload):
        return label
    if delivery.link is Link.ARGOS:
        return packets.classify(delivery.payload)
    return parcels.classify(delivery.payload, at)


def _refused(reason: str, kind: Kind = Kind.NONE) -> Labelled:
    return _NOTHING, Label(kind, State.QUARANTINED, " ".join(reason.split())[:400])
