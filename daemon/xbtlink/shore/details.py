"""Details ashore: keeping those that come over the link, and giving each drop its own.

A drop's profile is made afresh whenever anything that it rests on changes. So details may come before their
drop, long after it, twice or never.
"""

import json
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

import structlog

from xbtcodecs import details
from xbtcodecs.errors import DataError
from xbtcodecs.files.bufr import origin
from xbtcodecs.messages import details as m1
from xbtcodecs.profile import DETAILS, Profile
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.details import DetailMessages
from xbtlink.archive.naming import safe_name
from xbtlink.archive.versions import Version
from xbtlink.shore import register
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.rows import Bookmark, Message, State

log = structlog.get_logger()

_BOOKMARK = "register"
_REST_OF_A_MINUTE = timedelta(seconds=59.999)


def fill(profile: Profile, version: Version, catalogue: Catalogue, settings: ShoreSettings) -> Profile:
    """What the profile lacks, from the link and then from the register."""
    profile = details.fill(profile, _sent_for(version.drop_key, catalogue))
    listed = register.look_up(settings.ships, profile.call_sign, version.sender, profile.time)
    return origin.with_origin(details.fill(profile, listed), settings.bufr.centre, settings.bufr.heading)


def keep_due(inbox: Inbox, catalogue: Catalogue, now: datetime) -> list[int]:
    """Take the messages of details out of the line for filing. Give those that went to quarantine."""
    if not (due := inbox.messages.due_details(now)):
        return []
    kept, drops, decided = DetailMessages(catalogue.database), [], []
    with catalogue.database.transaction():
        for message in due:
            decided.append(message := _judged(message))
            if message.state is State.DETAILS:
                drops += kept.add(message.data)
    with inbox.transaction():
        for ship, minute in dict.fromkeys(drops):
            inbox.jobs.remake(now, ship, minute, minute + _REST_OF_A_MINUTE)
        inbox.messages.mark_filed(decided, ())
    return [message.id for message in decided if message.state is State.QUARANTINED]


def follow_register(inbox: Inbox, settings: ShoreSettings, now: datetime) -> None:
    """Have the drops made again whose entries have come, gone or changed since the last run."""
    present = {entry.model_dump_json(exclude_none=True) for entry in settings.ships}
    former = set(json.loads(inbox.bookmark(_BOOKMARK) or "[]"))
    if present == former:
        return
    with inbox.transaction():
        for entry in map(register.Entry.model_validate_json, sorted(present ^ former)):
            inbox.jobs.remake(now, entry.call_sign and safe_name(entry.call_sign), entry.since, entry.until)
        inbox.mark([Bookmark(_BOOKMARK, json.dumps(sorted(present)))])


def _judged(message: Message) -> Message:
    """Damage is the weather of the link. What is sound and cannot be read needs a person."""
    try:
        m1.FRAME.unwrap(message.data)
    except DataError as error:
        return message._replace(state=State.DAMAGED, reason=f"details: {message.missing or error}")
    try:
        told = m1.decode(message.data)
    except DataError as error:
        return message._replace(state=State.QUARANTINED, reason=str(error))
    log.info("details received", sender=message.sender or None, drops=len(told.drops))
    return message._replace(state=State.DETAILS, reason=None)


def _sent_for(drop_key: str, catalogue: Catalogue) -> dict[str, Any]:
    """The last that the ship said. Nothing counts until its voyage is known, which names the ship."""
    kept = DetailMessages(catalogue.database)
    if not (said := list(kept.about(drop_key))):
        return {}
    versions = {one.message: one for one in catalogue.versions.of_drop(drop_key)}
    latest = max(drop.revision for _, _, drop in said)
    return _agreed(
        {**voyage, "probe_serial": drop.probe_serial, "probe_batch_date": drop.probe_batch_date}
        for sent, voyage_id, drop in said
        if drop.revision == latest
        for voyage in kept.voyages(voyage_id)
        if voyage.get("call_sign") in (None, versions[sent].profile.call_sign)
    )


def _agreed(statements: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Nothing tells which of two values is right, so such a detail stays unknown."""
    listed = list(statements)
    values = {name: {each.get(name) for each in listed} - {None} for name in DETAILS}
    return {name: found.pop() for name, found in values.items() if len(found) == 1}
