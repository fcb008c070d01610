"""The state of a station, gathered from its files, for `xbtlink status`."""

from dataclasses import asdict
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from xbtcodecs.messages.tally import Outcome
from xbtcodecs.times import format_time
from xbtlink.archive.catalogue import CATALOGUE_FILE, Catalogue
from xbtlink.runtime.disk import is_held
from xbtlink.runtime.errors import StoreError
from xbtlink.runtime.health import Snapshot, read_snapshot
from xbtlink.runtime.settings import StationSettings
from xbtlink.ship.navigation import LAST_UNSET_YEAR
from xbtlink.ship.store import outbox as aboard
from xbtlink.ship.store.database import STATE_FILE, open_state
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.requests import Rejection, RequestStore
from xbtlink.shore import fleet, losses, saved_settings
from xbtlink.shore.missing import Reckoner
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import INBOX_FILE, Inbox
from xbtlink.shore.store.ledger import LEDGER_FILE, Ledger, Publication
from xbtlink.shore.store.rows import State


def gather(archive_dir: Path, state_dir: Path, settings: StationSettings | None = None) -> dict[str, Any]:
    """Without `settings`, a shore's are those last used on the archive."""
    if not (archive_dir / CATALOGUE_FILE).is_file():
        raise StoreError(f"{archive_dir}: no archive is here; has the station ever run?")
    role, counts, lost = None, {}, {}
    with Catalogue(archive_dir) as catalogue:
        if (state_dir / INBOX_FILE).is_file():
            role, counts = "shore", shore_summary(state_dir) | _publishing(state_dir)
            if not isinstance(settings, ShoreSettings):
                settings = saved_settings.recall(archive_dir, checking=False)
            with Inbox(state_dir, create=False) as inbox:
                vessels = fleet.Fleet(inbox, catalogue, settings).vessels(datetime.now(UTC))
                lost = losses.find(inbox) | Reckoner(inbox, catalogue, settings).alarms(datetime.now(UTC))
        else:
            vessels = [fleet.Vessel(one.ship, one.drops, one.last) for one in catalogue.ships()]
            if (state_dir / STATE_FILE).is_file():
                role, counts = "ship", ship_summary(state_dir)
    running = is_held(state_dir)
    snapshot = read_snapshot(state_dir) or Snapshot({}, {})
    noted = {code: one for code, one in fleet.own_alarms(snapshot.alarms).items() if code not in losses.CODES}
    alarms = noted | lost | fleet.silences(vessels)
    return {
        "role": role,
        "running": running,
        "archive": str(archive_dir),
        "profiles": sum(vessel.drops for vessel in vessels),
        "ships": list(map(_ship, vessels)),
        "counts": counts,
        "parts": {name: asdict(state) for name, state in snapshot.states.items() if running},
        "alarms": {code: asdict(alarm) for code, alarm in alarms.items()},
    }


def _publishing(state_dir: Path) -> dict[str, int | str]:
    if not (state_dir / LEDGER_FILE).is_file():
        return {}
    with Ledger(state_dir, create=False) as ledger:
        counts = ledger.counts()
    return {"published": counts[Publication.PUBLISHED], "to_publish": counts[Publication.WAITING]}


def _ship(vessel: fleet.Vessel) -> dict[str, Any]:
    times = {
        "last_drop": vessel.last_drop and vessel.last_drop.time,
        "last_contact": vessel.last_contact,
        "last_heartbeat": vessel.heartbeat_at,
    }
    stamps = {name: time and format_time(time.replace(microsecond=0)) for name, time in times.items()}
    return {"ship": vessel.ship, "drops": vessel.drops, **stamps, "troubles": vessel.troubles}


def ship_summary(state_dir: Path) -> dict[str, int | str]:
    """It only reads, so it is safe beside a running daemon."""
    with open_state(state_dir, read_only=True) as database:
        outbox = aboard.Outbox(database)
        counts, usage = outbox.counts(), outbox.usage()
        figures: dict[str, int | str] = {
            "sent": counts[aboard.State.SENT],
            "waiting": counts[aboard.State.WAITING] + counts[aboard.State.RELEASED],
            "held": counts[aboard.State.HELD],
            "kept": counts[aboard.State.KEPT],
            "in_journal": len(Journal(database).ready()),
            "satellite_bytes": sum(usage.values()),
            **_billed(usage),
            "messages_received": len(outbox.incoming()),
        }
        if verdicts := RequestStore(database).counts():
            rejected = {why: verdicts.pop(why) for why in Rejection if why in verdicts}
            figures["requests_done"] = verdicts.pop(Outcome.DONE, 0)
            figures["requests_refused"] = verdicts.total()
            figures["messages_ignored"] = sum(rejected.values())
            if rejected:
                figures["why_ignored"] = ", ".join(f"{count} {why}" for why, count in rejected.items())
        if usage:
            figures["last_day_used"] = f"{usage[max(usage)]} bytes on {max(usage)}"
        for entry in outbox.entries(aboard.State.SENT, limit=1):
            if entry.sent_at:
                figures["last_sent"] = format_time(entry.sent_at.replace(microsecond=0))
        for entry in outbox.entries(limit=1):
            figures["last_drop"] = (
                f"{entry.drop_number or 'unnumbered'}: {entry.verdict or 'unchecked'}. {entry.faults}".strip()
            )
        return figures


def _billed(usage: dict[date, int]) -> dict[str, int]:
    """By UTC month. A ship counts its bytes by the GPS's date, and its computer may have none."""
    today = datetime.now(UTC).date()
    if today.year <= LAST_UNSET_YEAR:
        today = max(usage, default=today)
    this_month = today.replace(day=1)
    last_month = (this_month - timedelta(days=1)).replace(day=1)
    return {
        f"billed_bytes_{name}": sum(used for day, used in usage.items() if day.replace(day=1) == month)
        for name, month in (("this_month", this_month), ("last_month", last_month))
    }


def shore_summary(state_dir: Path) -> dict[str, int | str]:
    with Inbox(state_dir, create=False) as inbox:
        states = inbox.outcomes.count_states()
        last = inbox.last_received()
        return {
            "deliveries": states.total(),
            "not_yet_read": inbox.count_unread(),
            "duplicates": states[State.DUPLICATE],
            "superseded": states[State.SUPERSEDED],
            "heartbeats": states[State.HEARTBEAT],
            "tallies": states[State.TALLY],
            "empty_sessions": states[State.EMPTY],
            "failed_sessions": states[State.FAILED],
            "damaged_packets": states[State.DAMAGED],
            "waiting_parts": states[State.WAITING],
            "incomplete_messages": inbox.outcomes.count_incomplete(),
            "quarantined": states[State.QUARANTINED],
            "last_delivery": format_time(last) if last else "never",
        }
