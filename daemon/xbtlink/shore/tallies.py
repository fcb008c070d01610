"""Tallies ashore: checking each, and keeping its lines and its answers."""

from datetime import datetime

import structlog

from xbtcodecs.errors import DataError
from xbtcodecs.messages import tally as t1
from xbtlink.archive.naming import safe_name
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.keys import read_key
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.rows import Message, State, as_time

log = structlog.get_logger()


def keep_due(inbox: Inbox, settings: ShoreSettings, now: datetime) -> list[int]:
    """Take the tallies out of the line for filing. Give those that went to quarantine."""
    if not (due := inbox.messages.due_tallies(now)):
        return []
    with inbox.transaction():
        decided = [_keep(message, inbox, settings) for message in due]
        inbox.messages.mark_filed(decided, ())
    return [message.id for message in decided if message.state is State.QUARANTINED]


def _keep(message: Message, inbox: Inbox, settings: ShoreSettings) -> Message:
    """Damage is the weather of the link. What is sound and cannot be believed needs a person."""
    try:
        t1.FRAME.unwrap(message.data)
    except DataError as error:
        return message._replace(state=State.DAMAGED, reason=f"tally: {message.missing or error}")
    try:
        tally = t1.decode(message.data)
        is_signed = _is_signed(message.data, tally.call_sign, settings)
    except (DataError, ConfigError) as error:
        return message._replace(state=State.QUARANTINED, reason=str(error))
    ship, heard = safe_name(tally.call_sign.upper()), min(message.arrival, as_time(message.received))
    inbox.tallies.add(ship, message.sender, heard, tally)
    log.info("tally received", ship=ship, lines=len(tally.lines), signed=is_signed)
    for answer in tally.answers if is_signed else ():
        if inbox.requests.note_answer(ship, answer, heard):
            log.info("request answered", ship=ship, number=answer.number, outcome=answer.outcome.value)
    return message._replace(state=State.TALLY, reason=None)


def _is_signed(data: bytes, call_sign: str, settings: ShoreSettings) -> bool:
    """With no key for its ship a tally is believed as a drop is, but it answers no request."""
    if (ship := settings.requests.find(call_sign)) is None:
        return False
    if not t1.is_signed(data, read_key(ship.key), ship.call_sign):
        raise DataError(
            f"a tally that is not signed with this station's key for {ship.call_sign}: "
            "the ship has another key or none, or someone else sent it"
        )
    return True
