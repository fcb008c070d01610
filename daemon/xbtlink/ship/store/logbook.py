"""The logbook: what was entered about the voyage, the plan and the probes, and each drop that followed.

Entries are only ever added. What stood at a launch is the latest entry of each kind up to that moment, so a
drop that is archived late still gets its own voyage and serial.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from enum import StrEnum
from typing import Any

from xbtcodecs.profile import Profile
from xbtlink.runtime.database import Database
from xbtlink.ship.doubts import position_of
from xbtlink.ship.plan.plan import DropPlan
from xbtlink.ship.plan.planner import Dropped, Skipped

NOW = 2**62  # later than any entry
_REST_OF_A_MINUTE = timedelta(seconds=59.999)


class Kind(StrEnum):
    START = "start"  # of a voyage, with its details
    DETAILS = "details"  # in place of those
    END = "end"
    PLAN = "plan"
    AREAS = "areas"
    SKIP = "skip"
    STOCK = "stock"
    SERIAL = "serial"
    BATCH = "batch"
    REMARK = "remark"
    SEEN = "seen"  # a plan from the shore, by an officer


class Origin(StrEnum):
    CONFIGURATION = "configuration"
    CONSOLE = "console"
    SHORE = "shore"


@dataclass(frozen=True)
class Entry:
    id: int
    time: datetime
    kind: Kind
    origin: str
    value: Any


@dataclass(frozen=True)
class Voyage:
    id: int  # of the entry that started it
    started: datetime
    details: Mapping[str, Any]  # by the names of a profile's fields
    end: Entry | None

    @property
    def name(self) -> str:
        return str(self.details["voyage"])


@dataclass(frozen=True)
class NextProbe:
    serial: str | None = None
    batch_date: date | None = None
    remark: str | None = None


@dataclass(frozen=True)
class Launch:
    """A drop's place among the entries, and what they gave it."""

    after_id: int
    time: datetime | None
    entered: Mapping[str, Any]  # as JSON, by the names of a profile's fields


class Logbook:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.last_id = 0  # in memory, for the moment of a launch

    def read_last_id(self) -> int:
        self.last_id = int(self._database.value("SELECT max(id) FROM logbook") or 0)
        return self.last_id

    def enter(self, time: datetime, origin: Origin, values: Mapping[Kind, object]) -> None:
        """In one commit."""
        rows = [(time.timestamp(), kind, origin, json.dumps(value)) for kind, value in values.items()]
        self._database.change("INSERT INTO logbook VALUES (NULL, ?, ?, ?, ?)", *rows)
        self.read_last_id()

    def enter_configured(self, time: datetime, kind: Kind, value: object) -> None:
        """Only if the configuration has changed, so that a restart does not undo what an officer entered."""
        with self._database.transaction():
            sql = "kind = ? AND origin = ? ORDER BY id DESC LIMIT 1"
            before = next(iter(self._select(sql, kind, Origin.CONFIGURATION)), None)
            if value == (before and before.value):
                return
            if value is not None or before == self.latest(kind):
                self.enter(time, Origin.CONFIGURATION, {kind: value})

    def latest(self, *kinds: Kind, until: int = NOW) -> Entry | None:
        which = f"kind IN ({','.join('?' * len(kinds))}) AND id <= ? ORDER BY id DESC LIMIT 1"
        return next(iter(self._select(which, *kinds, until)), None)

    def latest_id(self, *kinds: Kind) -> int:
        """It does not read the value, which may be large."""
        sql = f"SELECT max(id) FROM logbook WHERE kind IN ({','.join('?' * len(kinds))})"
        return int(self._database.value(sql, kinds) or 0)

    def voyage(self, until: int = NOW) -> Voyage | None:
        """The latest that had been started, whether or not it has ended."""
        if (start := self.latest(Kind.START, until=until)) is None:
            return None
        details, end = self.latest(Kind.START, Kind.DETAILS, until=until), self.latest(Kind.END, until=until)
        return Voyage(
            start.id, start.time, (details or start).value, end if end and end.id > start.id else None
        )

    def voyages(self) -> list[Voyage]:
        """The newest first."""
        found: list[Voyage] = []
        while voyage := self.voyage(found[-1].id - 1 if found else NOW):
            found.append(voyage)
        return found

    def keys_of(self, voyage: Voyage) -> set[str]:
        """A drop whose time is in doubt has no place among the entries, but must still be carried home."""
        sql = (
            "SELECT key FROM launch WHERE (after_id >= ? AND after_id < ?)"
            " OR (after_id = 0 AND time >= ? AND time < ?)"
        )
        last_id, last_s = (voyage.end.id, voyage.end.time.timestamp()) if voyage.end else (NOW, NOW)
        limits = voyage.id, last_id, voyage.started.timestamp(), last_s
        return {key for (key,) in self._database.query(sql, limits)}

    def next_probe(self, until: int = NOW) -> NextProbe:
        serial, batch, remark = (
            self.latest(kind, until=until) for kind in (Kind.SERIAL, Kind.BATCH, Kind.REMARK)
        )
        return NextProbe(
            count_up(serial.value, self._count(serial, probes_only=True))
            if serial and serial.value
            else None,
            date.fromisoformat(batch.value) if batch and batch.value else None,
            remark.value if remark and not self._count(remark, probes_only=False) else None,
        )

    def probes_left(self) -> int | None:
        stock = self.latest(Kind.STOCK)
        if stock is None or stock.value is None:
            return None
        return max(int(stock.value) - self._count(stock, probes_only=True), 0)

    def entry_at(self, time: datetime) -> int:
        """The last that had been made by a launch.

        AMVERSEAS and a ship's log give only the minute. A probe takes longer than that to fall, so what was
        entered within the minute was meant for it, unless that was the end of the voyage.
        """
        sql = (
            "SELECT max(id) FROM logbook WHERE time <= :latest AND id < coalesce("
            "(SELECT min(id) FROM logbook WHERE kind = :end AND time > :time AND time <= :latest), :now)"
        )
        latest = time if time.second or time.microsecond else time + _REST_OF_A_MINUTE
        values = {"time": time.timestamp(), "latest": latest.timestamp(), "end": Kind.END, "now": NOW}
        return self._database.value(sql, values) or 0

    def launch(self, key: str, after_id: int, time: datetime | None, *, in_turn: bool) -> Launch:
        """That of a known drop, or else a new one. Serials cannot be counted unless it came in turn."""
        if rows := self._database.query("SELECT after_id, time, entered FROM launch WHERE key = ?", (key,)):
            return Launch(rows[0]["after_id"], _time(rows[0]["time"]), json.loads(rows[0]["entered"]))
        return self._new_launch(after_id, time, in_turn=in_turn)

    def late_launch(self, key: str, time: datetime) -> Launch | None:
        """For a drop that had no place among the entries, now that its time is known."""
        if not self._database.query("SELECT 1 FROM launch WHERE key = ? AND after_id = 0", (key,)):
            return None
        return self._new_launch(self.entry_at(time), time, in_turn=False)

    def move_launch(self, key: str, launch: Launch) -> None:
        """It keeps its row, so the plan does not take it for another drop."""
        row = launch.after_id, launch.time and launch.time.timestamp(), json.dumps(launch.entered), key
        self._database.change("UPDATE launch SET after_id = ?, time = ?, entered = ? WHERE key = ?", row)

    def _new_launch(self, after_id: int, time: datetime | None, *, in_turn: bool) -> Launch:
        after_id = min(after_id, self.latest_id(*Kind))  # entries may have been lost since
        voyage, probe = self.voyage(after_id), self.next_probe(after_id)
        entered = dict(voyage.details) if voyage and not voyage.end else {}
        entered["probe_batch_date"] = probe.batch_date and probe.batch_date.isoformat()
        if in_turn:
            entered |= {"probe_serial": probe.serial, "comment": probe.remark}
        return Launch(after_id, time, {name: value for name, value in entered.items() if value is not None})

    def add_launch(self, key: str, launch: Launch, profile: Profile, *, is_probe: bool, failed: bool) -> None:
        """A drop that comes again is news only if it is now judged otherwise."""
        sql = "SELECT 1 FROM launch WHERE key = ? AND is_probe = ? AND failed = ?"
        if self._database.query(sql, (key, is_probe, failed)):
            return
        time, place = launch.time and launch.time.timestamp(), position_of(profile) or (None, None)
        row = key, launch.after_id, time, *place, is_probe, failed, json.dumps(launch.entered)
        self._database.change("REPLACE INTO launch VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", row)

    def has_launch(self, key: str) -> bool:
        return bool(self._database.query("SELECT 1 FROM launch WHERE key = ?", (key,)))

    def last_launch_key(self) -> str | None:
        key: str | None = self._database.value("SELECT key FROM launch ORDER BY id DESC LIMIT 1")
        return key

    def last_launch_id(self) -> int:
        return int(self._database.value("SELECT max(id) FROM launch") or 0)

    def drops_since(self, launch_id: int, now_s: float) -> list[tuple[int, Dropped]]:
        """Of real probes. One with no time, or a time that is yet to come, was dropped now."""
        found = []
        for row in self._database.query(
            "SELECT * FROM launch WHERE id > ? AND is_probe ORDER BY id", (launch_id,)
        ):
            position = None if row["latitude"] is None else (row["latitude"], row["longitude"])
            found.append(
                (row["id"], Dropped(min(row["time"] or now_s, now_s), position, bool(row["failed"])))
            )
        return found

    def skips_since(self, entry_id: int) -> list[tuple[int, Skipped]]:
        entries = self._select("kind = ? AND id > ? ORDER BY id", Kind.SKIP, entry_id)
        return [(entry.id, Skipped(entry.time.timestamp(), entry.value)) for entry in entries]

    def progress(self) -> bytes | None:
        stored: bytes | None = self._database.value("SELECT json FROM plan_progress")
        return stored

    def keep_progress(self, stored: bytes) -> None:
        self._database.change("REPLACE INTO plan_progress VALUES (1, ?)", (stored,))

    def _count(self, entry: Entry, *, probes_only: bool) -> int:
        """The drops that were launched while this was the latest entry of its kind."""
        sql = (
            "SELECT count(*) FROM launch WHERE is_probe >= :probes_only AND after_id >= :id"
            " AND after_id < coalesce((SELECT min(id) FROM logbook WHERE kind = :kind AND id > :id), :now)"
        )
        values = {"probes_only": probes_only, "id": entry.id, "kind": entry.kind, "now": NOW}
        return int(self._database.value(sql, values))

    def _select(self, where: str, *values: object) -> list[Entry]:
        return [
            Entry(number, datetime.fromtimestamp(time, UTC), Kind(kind), origin, json.loads(value))
            for number, time, kind, origin, value in self._database.query(
                f"SELECT * FROM logbook WHERE {where}", values
            )
        ]


def plan_value(plan: DropPlan | None) -> object:
    """As an entry holds it."""
    return plan and plan.model_dump(mode="json", exclude_defaults=True)


def count_up(serial: str, count: int) -> str | None:
    """The number at its end goes up, and keeps its width. A serial with none serves only once."""
    if not count:
        return serial
    match = re.fullmatch(r"(.*?)([0-9]+)", serial)
    return match and f"{match[1]}{int(match[2]) + count:0{len(match[2])}d}"


def _time(time_s: float | None) -> datetime | None:
    return None if time_s is None else datetime.fromtimestamp(time_s, UTC)
