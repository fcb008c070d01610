"""Reading stored deliveries again: those in quarantine, or all of them."""

import sqlite3
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from xbtlink.archive.catalogue import CATALOGUE_FILE, Catalogue
from xbtlink.runtime.disk import exclusive, is_held
from xbtlink.runtime.errors import StoreError
from xbtlink.runtime.progress import track
from xbtlink.shore.batch import Batch
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.rows import Outcome, as_time


class Rebuilt(NamedTuple):
    profiles: int
    quarantined: int
    others: int  # profiles that no delivery made


def retry_quarantined(batch: Batch, ids: Sequence[int]) -> list[Outcome]:
    """These, or with none named all. Give what has become of each that was in quarantine."""
    held = [one.id for one in batch.inbox.outcomes.quarantined() if not ids or one.id in ids]
    batch.inbox.retry(held)
    batch.finish(datetime.now(UTC))
    return batch.inbox.outcomes.of(held)


def rebuild(source: Inbox, target: ShoreSettings, tell: Callable[[str], None]) -> Rebuilt:
    if is_held(target.state_path):
        raise StoreError(f"{target.state_path}: xbtlink is running here: stop it first, or give --out DIR")
    with exclusive(target.state_path):
        if aside := _set_aside_damaged_catalogue(target.archive.directory):
            tell(f"The catalogue was damaged, and is now {aside}.")
    now = datetime.now(UTC)
    with Batch(target) as batch:
        batch.inbox.start_over()
        if not source.path.samefile(batch.inbox.path):
            for stored in track(source.raws(), "Copying", source.last_raw_id()):
                batch.add(stored.raw, as_time(stored.received_s))
        for _ in track(batch.steps(now), "Rebuilding", batch.steps_left()):
            pass
        batch.finish_overdue(now)
        made, held = len(batch.inbox.messages.archived_keys()), batch.inbox.outcomes.count_quarantined()
    with Catalogue(target.archive.directory) as catalogue:
        return Rebuilt(made, held, catalogue.count() - made)


def _set_aside_damaged_catalogue(directory: Path) -> Path | None:
    """Give its new name. One that is only too new, or in use, is still refused."""
    try:
        with Catalogue(directory, create=True) as catalogue:
            if catalogue.is_sound():
                return None
    except (StoreError, sqlite3.DatabaseError) as error:
        if type(error.__cause__ or error) is not sqlite3.DatabaseError:
            raise
    aside = f"{CATALOGUE_FILE}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    for suffix in ("-wal", "-shm", ""):
        if (path := directory / f"{CATALOGUE_FILE}{suffix}").exists():
            path.rename(directory / f"{aside}{suffix}")
    return directory / aside
