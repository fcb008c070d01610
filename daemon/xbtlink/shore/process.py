"""The last stage: a message that is due is unpacked, checked and archived.

A message is marked as filed only after the archive has it, under a key that was stored beforehand. So a crash
in between files it again in the same place.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import structlog

from xbtcodecs.errors import DataError
from xbtcodecs.messages.packing import unpack
from xbtcodecs.profile import Profile
from xbtcodecs.times import format_time
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import CatalogueEntry, Item
from xbtlink.archive.naming import ship_name
from xbtlink.archive.previous import previous_drop
from xbtlink.qc import assess, fit_for_gts, is_test_probe
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.rows import Message, Outcome, State, storable

log = structlog.get_logger()

Arrived = tuple[Item, datetime]


@dataclass
class Filed:
    entries: list[CatalogueEntry] = field(default_factory=list)
    quarantined: list[int] = field(default_factory=list)  # deliveries


@dataclass(eq=False)
class Processor:
    _inbox: Inbox
    _archive: Archive
    _settings: ShoreSettings

    def file_due(self, now: datetime, most: int) -> Filed:
        if not (keys := self._inbox.messages.due_keys(now, most)):
            return Filed()
        decided: list[Message] = []
        chosen = (self._choose(key, now, decided) for key in keys)
        items = self._check([one for one in chosen if one])
        entries = self._archive.put_many(items) if items else []
        self._inbox.messages.mark_filed(decided)
        return Filed(entries, [one.id for one in decided if one.state is State.QUARANTINED])

    def _choose(self, key: str, now: datetime, decided: list[Message]) -> Arrived | None:
        """Of the copies of one message, the archive keeps the best. Give it, unless it is there already."""
        chosen, kept = None, False
        for message in sorted(self._inbox.messages.candidates(key, now), key=_merit, reverse=True):
            state, reason = State.ARCHIVED, None
            if kept or message.is_withdrawn:
                state = State.DUPLICATE
            elif message.due is not None or message.state is not State.ARCHIVED:
                try:
                    item = Item(key, self._unpack(message), message.data, message.sender or None)
                    chosen = item, message.arrival
                except DataError as error:
                    state, reason = State.QUARANTINED, storable(str(error))
            kept |= state is State.ARCHIVED
            decided.append(message._replace(state=state, reason=reason))
        if not kept:
            self._archive.remove(key)
        return chosen

    def _unpack(self, message: Message) -> Profile:
        try:
            profile = unpack(message.data, message.arrival, cut=message.missing is not None)
        except DataError as error:
            raise DataError("; ".join(filter(None, (message.missing, str(error))))) from error
        except Exception as error:
            log.exception("decoder failed", message=message.id)
            raise DataError(f"a fault in xbtlink, which should be reported: {error!r}") from error
        return profile.replace(
            call_sign=profile.call_sign or self._settings.call_signs.get(message.sender),
            sources=map(_source, self._inbox.outcomes.parts_of(message.id)),
        )

    def _check(self, arrived: Sequence[Arrived]) -> list[Item]:
        """In order of time, each beside its ship's drop before it. Its arrival stands for the present."""
        items: list[Item] = []
        in_hand: dict[str, list[Item]] = {}
        for item, arrival in sorted(arrived, key=lambda one: one[0].profile.time or one[1]):
            profile, earlier = item.profile, in_hand.setdefault(ship_name(item.profile, item.sender), [])
            try:
                previous = previous_drop(item, self._archive.catalogue, is_test_probe, earlier)
                profile = assess(profile, self._settings.qc, previous, arrival)
                if profile.gts is not False and not fit_for_gts(profile):
                    profile = profile.replace(gts=False)
            except Exception:  # a fault in checking must not keep the drop out of the archive
                log.exception("quality control failed", key=item.key)
            items.append(replace(item, profile=profile))
            earlier.append(items[-1])
        return items


def _merit(message: Message) -> tuple[object, ...]:
    """The longest is best; then one that can be dated, and one with a sender; then the first to come."""
    known = (message.time is not None, bool(message.sender))
    return len(message.data), *known, message.state is State.ARCHIVED, -message.id


def _source(part: Outcome) -> str:
    details = [f"{part.route} {' '.join(part.name.split())}".strip()]
    if part.sender:
        details.append(f"from {part.sender}")
    if part.sender and part.momsn is not None:
        details.append(f"MOMSN {part.momsn}")
    if part.time:
        details.append(format_time(part.time))
    return ", ".join(details)
