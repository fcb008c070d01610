"""A person's word on a drop that was not sent. It is safe beside a running daemon, which does the rest."""

from datetime import datetime
from pathlib import Path

from xbtcodecs.errors import DataError
from xbtlink.archive.catalogue import Catalogue
from xbtlink.ship.process import lacking
from xbtlink.ship.store.database import open_state
from xbtlink.ship.store.jobs import Release
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.outbox import Outbox, OutboxEntry, State


def release(
    state_dir: Path,
    archive_dir: Path,
    entry_id: int,
    time: datetime | None = None,
    position: tuple[float, float] | None = None,
    use_flags: bool = True,
) -> None:
    with open_state(state_dir, create=False) as database, Catalogue(archive_dir) as catalogue:
        outbox = Outbox(database)
        with database.transaction():
            entry = _unsent(outbox, entry_id)
            if (archived := catalogue.find(entry.key)) is None:
                raise DataError(f"outbox entry {entry_id}: its drop is not in {archive_dir}")
            order = Release(entry.key, time, position, use_flags)
            profile = order.apply(catalogue.load(archived.id))
            profile.time_and_place(f"outbox entry {entry_id}")
            if cause := lacking(profile):
                raise DataError(f"outbox entry {entry_id}: it has {cause}: give --time")
            if use_flags and not (profile.usable().any() or profile.test_probe):
                raise DataError(
                    f"outbox entry {entry_id}: every sample is flagged; --no-qc sends them anyway"
                )
            Journal(database).add_release(order)
            outbox.mark_released(entry_id)


def keep(state_dir: Path, entry_id: int) -> None:
    """Leave a held drop aboard, with no alarm."""
    with open_state(state_dir, create=False) as database, database.transaction():
        outbox = Outbox(database)
        outbox.mark_kept(_unsent(outbox, entry_id).id)


def _unsent(outbox: Outbox, entry_id: int) -> OutboxEntry:
    if (entry := outbox.entry(entry_id)) is None:
        raise DataError(f"outbox entry {entry_id}: there is none; see `xbtlink outbox list`")
    if entry.state not in (State.HELD, State.KEPT):
        raise DataError(f"outbox entry {entry_id}: it is {entry.state}, not held or kept")
    return entry
