"""From the inbox to the archive. The daemon and every command that changes it run this and nothing else.

A step that was interrupted is simply run again.
"""

from collections.abc import Iterator
from datetime import datetime

from xbtlink.archive.archive import Archive
from xbtlink.shore import desk, details, saved_settings, tallies
from xbtlink.shore.process import Filed, Processor
from xbtlink.shore.reassemble import classify
from xbtlink.shore.reassemble.join import Joiner
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import BATCH_BYTES, BATCH_RAWS, Inbox
from xbtlink.shore.store.rows import DESK_ROUTES, EDIT_ROUTE, Piece, StoredRaw


class Pipeline:
    """Only the process that holds the state directory may run it."""

    def __init__(self, inbox: Inbox, archive: Archive, settings: ShoreSettings) -> None:
        self._inbox = inbox
        self._catalogue = archive.catalogue
        self._settings = settings
        self._partial_after_s = settings.partial_after_h * 3600
        self._processor = Processor(inbox, archive, settings)
        self._remembered = False

    def step(self, now: datetime, most_filed: int = BATCH_RAWS) -> Filed:
        """Do one batch of work. `Inbox.has_work` tells whether there is more."""
        if not self._remembered:
            saved_settings.remember(self._inbox, self._settings)
            details.follow_register(self._inbox, self._settings, now)
            self._remembered = True
        quarantined = self._read()
        if self._inbox.has_unread():  # a message's end, a fuller version or a neighbour may be in the backlog
            return Filed(quarantined=quarantined)
        quarantined += details.keep_due(self._inbox, self._catalogue, now)
        quarantined += tallies.keep_due(self._inbox, self._settings, now)
        filed = self._processor.file_due(now, most_filed)
        self._processor.do_jobs(self._inbox.jobs.due(now, most_filed), now, filed)
        filed.quarantined += quarantined
        filed.quarantined += self._inbox.deliveries.quarantine_strays(now.timestamp() - self._partial_after_s)
        return filed

    def apply_edits(self, now: datetime) -> None:
        """Ahead of any backlog, for a person who is waiting."""
        desk.read(self._inbox.unread_by(EDIT_ROUTE), self._inbox, self._catalogue)
        self._processor.do_jobs(self._inbox.jobs.of_edits(), now, Filed())

    def _read(self) -> list[int]:
        """Give the deliveries that went to quarantine."""
        raws, quarantined = self._next_raws(), []
        if by_people := [one for one in raws if one.raw.route in DESK_ROUTES]:
            quarantined += desk.read(by_people, self._inbox, self._catalogue)
        if delivered := [one for one in raws if one.raw.route not in DESK_ROUTES]:
            quarantined += self._reassemble(delivered)
        return quarantined

    def _reassemble(self, raws: list[StoredRaw]) -> list[int]:
        # Parsing is done outside the transaction, so that receivers can go on storing.
        labelled = [
            (raw, desk.pointing_to_import(raw, classify.label_all(raw, self._settings))) for raw in raws
        ]
        pieces: list[Piece] = []

        def steps() -> Iterator[None]:
            for raw, found in labelled:
                yield from map(pieces.append, self._inbox.deliveries.add(raw, found))
            yield from Joiner(self._inbox, self._partial_after_s).join(pieces)
            self._inbox.mark_read(raws)

        self._inbox.in_turns(steps())
        return self._inbox.deliveries.quarantined_among(pieces)

    def _next_raws(self) -> list[StoredRaw]:
        batch, size_bytes = [], 0
        for stored in self._inbox.raws(unread_only=True, limit=BATCH_RAWS):
            batch.append(stored)
            if (size_bytes := size_bytes + len(stored.raw.data)) > BATCH_BYTES:
                break
        return batch
