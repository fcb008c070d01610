"""Saved deliveries through the pipeline, and the account of what became of them."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

from xbtlink.runtime.progress import track, track_parts
from xbtlink.runtime.wording import counted
from xbtlink.shore.batch import Batch
from xbtlink.shore.receive.files import read_file
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.rows import Raw, State


@dataclass
class Account:
    profiles: int = 0
    partial: int = 0
    known: int = 0  # deliveries that an earlier run had stored
    states: Counter[State] = field(default_factory=Counter)

    def __str__(self) -> str:
        partial = f" ({self.partial} partial)" if self.partial else ""
        counts = {
            "read before": self.known,
            "duplicate": self.states[State.DUPLICATE],
            "superseded": self.states[State.SUPERSEDED],
            "waiting for other parts": self.states[State.WAITING],
            "heartbeat": self.states[State.HEARTBEAT],
            "details": self.states[State.DETAILS],
            "tally": self.states[State.TALLY],
            "empty": self.states[State.EMPTY],
            "failed": self.states[State.FAILED],
            "damaged": self.states[State.DAMAGED],
            "quarantined": self.states[State.QUARANTINED],
        }
        rest = "".join(f", {count} {name}" for name, count in counts.items() if count)
        deliveries = self.states.total() + self.known
        return (
            f"{counted(deliveries, 'delivery', 'deliveries')}: "
            f"{counted(self.profiles, 'profile')} archived{partial}{rest}"
        )


def ingest(
    files: Sequence[str | OSError],
    settings: ShoreSettings,
    complain: Callable[[object, Exception | str], None],
    *,
    arrival: datetime | None,
    partial: bool,
) -> Account:
    """With `partial`, no incomplete message is left waiting."""
    now = datetime.now(UTC)

    def read(file: str | OSError) -> Iterator[Raw]:
        for raw in [file] if isinstance(file, OSError) else read_file(file, "file", arrival):
            if isinstance(raw, OSError):
                complain(raw.filename or file, raw)
            else:
                yield raw

    with Batch(settings) as batch:
        for raw in track_parts(files, read, "Reading"):
            batch.add(raw, now)
        for _ in track(batch.steps(now), "Archiving", batch.steps_left()):
            pass
        if partial:
            batch.finish(now, sent_before=datetime.max.replace(tzinfo=UTC))
        else:
            batch.finish_overdue(now)
        for cause in sorted({one.reason for one in batch.inbox.messages.postponed()}):
            complain("not archived", cause)
        return _take_account(batch, complain)


def _take_account(batch: Batch, complain: Callable[[str, str], None]) -> Account:
    """Count what became of the deliveries, and complain once of each file or mail with any in quarantine."""
    account, keys, partial = Account(), set(), set()
    for raw_id, group in itertools.groupby(batch.outcomes(), key=lambda one: one.raw_id):
        outcomes = list(group)
        if bad := [one for one in outcomes if one.state is State.QUARANTINED]:
            complain(bad[0].name, f"{bad[0].reason}" + (f" (and {len(bad) - 1} more)" if bad[1:] else ""))
        if raw_id <= batch.last_earlier_raw_id:
            account.known += len(outcomes)
            continue
        account.states.update(one.state for one in outcomes)
        keys |= {one.key for one in outcomes if one.state is State.ARCHIVED}
        partial |= {one.key for one in outcomes if one.state is State.ARCHIVED and one.reason}
    account.profiles, account.partial = len(keys), len(partial)
    return account
