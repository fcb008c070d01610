"""The outbox: a row for every drop, which says whether it has gone ashore. Nothing in it expires.

It also keeps the count of billed satellite bytes, the message that a modem holds, and those that came in.
Each change to a drop's state gives its row the next revision, by which `outbox_log` keeps a copy outside the
database.
"""

import sqlite3
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from enum import StrEnum
from typing import Any

from xbtcodecs.messages.packing import Packed
from xbtcodecs.packets.iridium import SEQUENCE_MODULUS
from xbtcodecs.profile import Flag, Profile
from xbtlink.qc.settings import Code
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.database import Database

NO_TOPIC = 0  # of a handover that is one parcel, in a session of Short Burst Data
KEPT_BY_HAND = "a person chose to keep it"
WITHDRAWS_A_TIME = "it takes the wrong time off the GTS"
# Before a drop's key, in the key of a message that the shore has asked for.
AGAIN, WITHOUT_LOSS, WITHDRAWAL = "asked again ", "asked whole ", "asked withdrawal "
# Two forms of one drop go in the order in which they were made, since the shore takes the last.
_READY = (
    "state = 'waiting' AND NOT EXISTS (SELECT 1 FROM outbox AS earlier"
    " WHERE earlier.key = outbox.key AND earlier.id < outbox.id AND earlier.state = 'waiting')"
)
_SEQUENCES_SKIPPED = 16  # after a loss: heartbeats may have used some since the last drop
# A RockBLOCK's gateway takes a parcel that starts so for one to be passed on to another RockBLOCK.
_FORWARDING_SEQUENCE = int.from_bytes(b"RB")
_WHOLE = "whole"  # the packing of a message that is not cut: `packets_sent` counts copies that may have gone


class State(StrEnum):
    WAITING = "waiting"
    SENT = "sent"
    HELD = "held"  # until a person gives what it lacks, or keeps it
    KEPT = "kept"  # archived, with nothing worth sending
    RELEASED = "released"  # by a person, and not yet packed


@dataclass(frozen=True)
class OutboxEntry:
    id: int
    key: str  # in the archive
    is_drop: bool  # or else another message, such as a heartbeat
    state: State
    note: str  # why it is not sent, or what packing left out
    verdict: str | None  # of quality control
    faults: str | None  # what it found, in sentences
    drop_number: int | None
    time: datetime | None
    message: bytes | None
    points: int | None
    error_c: float | None  # the worst that packing added
    sequence: int | None
    packets_sent: int
    packing: str | None  # how the message was cut into those packets
    link: str | None
    sent_at: datetime | None
    queued_at: datetime | None  # None if the ship had no believable time
    revision: int
    had: int = 0  # a bit for each parcel that the shore has already

    @property
    def name(self) -> str:
        if not self.is_drop:
            return self.note or self.key
        return f"drop {self.drop_number}" if self.drop_number else "an unnumbered drop"


@dataclass(frozen=True)
class Handover:
    """The message that a modem has been given, and will send when it can."""

    entry_id: int
    name: str
    message: bytes
    topic: int
    message_id: int | None  # the modem's, once that is known
    day: date  # on which its bytes were counted
    billed: int


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self,
        key: str,
        profile: Profile,
        state: State,
        note: str,
        packed: Packed | None = None,
        now: datetime | None = None,
    ) -> None:
        """It takes the place of an earlier form of the same drop, unless that has begun to go."""
        findings = profile.quality.findings if profile.quality else ()
        faults = [
            one.message for one in findings if one.flag >= Flag.PROBABLY_BAD and one.code != Code.SURFACE
        ]
        self._insert(
            key,
            packed.data if packed else None,
            queued_at=now and now.timestamp(),
            is_drop=True,
            state=state,
            note=note,
            verdict="test probe" if profile.test_probe else profile.quality and str(profile.quality),
            faults=" ".join(faults),
            drop_number=profile.drop_number,
            time=profile.time and profile.time.timestamp(),
            points=packed.points if packed else None,
            error_c=packed.error_c if packed else None,
        )

    def add_message(self, key: str, message: bytes) -> None:
        """Something other than a drop. It goes after the drops, and replaces an unsent one of its key."""
        self._insert(key, message, is_drop=False, state=State.WAITING, note="")

    def add_asked(
        self, key: str, name: str, message: bytes, like: OutboxEntry | None = None, had: int = 0
    ) -> None:
        """A drop's message that the shore has asked for, unless that waits already. It goes after the drops.

        It is cut and numbered `like` an earlier one, so that its parcels fit those that the shore `had`.
        """
        with self._database.transaction():
            if (last := self.find(key)) is None or last.state is not State.WAITING:
                cut = {"sequence": like.sequence, "packing": like.packing, "had": had} if like else {}
                self._insert(key, message, is_drop=False, state=State.WAITING, note=name, **cut)

    def entry(self, entry_id: int) -> OutboxEntry | None:
        return next(iter(self._select("id = ?", entry_id)), None)

    def find(self, key: str) -> OutboxEntry | None:
        """The latest form of a drop."""
        return next(iter(self._select("key = ? ORDER BY id DESC LIMIT 1", key)), None)

    def last_gone(self, key: str) -> OutboxEntry | None:
        """The latest form of a drop that has gone, or has begun to."""
        gone = "(state = 'sent' OR (state = 'waiting' AND packets_sent > 0))"
        return next(iter(self._select(f"key = ? AND {gone} ORDER BY id DESC LIMIT 1", key)), None)

    def forms(self, key: str) -> list[OutboxEntry]:
        """Of one drop, the earliest first."""
        return self._select("key = ? ORDER BY id", key)

    def launched(self, number: int, since: datetime, before: datetime) -> list[OutboxEntry]:
        """The forms with this number, modulo 256, and such a time. The earliest come first."""
        where = "is_drop AND coalesce(drop_number, 0) & 255 = ? AND time >= ? AND time < ? ORDER BY id"
        return self._select(where, number, since.timestamp(), before.timestamp())

    def changed_since(self, revision: int) -> list[OutboxEntry]:
        return self._select("revision > ? AND is_drop ORDER BY revision", revision)

    def next_to_send_whole(self) -> OutboxEntry | None:
        """The newest drop that has gone, and that broadband has yet to look at."""
        is_last = "id = (SELECT max(id) FROM outbox AS other WHERE other.key = outbox.key)"
        where = f"state = 'sent' AND is_drop AND id NOT IN sent_whole AND {is_last}"
        return next(iter(self._select(f"{where} ORDER BY id DESC LIMIT 1")), None)

    def mark_sent_whole(self, entry_id: int) -> None:
        self._database.change("INSERT OR IGNORE INTO sent_whole VALUES (?)", (entry_id,))

    def drop_keys(self) -> set[str]:
        return {key for (key,) in self._database.query("SELECT DISTINCT key FROM outbox WHERE is_drop")}

    def count_drops(self) -> int:
        """One that was sent again counts once."""
        return int(self._database.value("SELECT count(DISTINCT key) FROM outbox WHERE is_drop"))

    def entries(self, *states: State, limit: int = -1, offset: int = 0) -> list[OutboxEntry]:
        """The drops, newest first; in any state if none is named."""
        which = f"AND state IN ({','.join('?' * len(states))})" if states else ""
        return self._select(f"is_drop {which} ORDER BY id DESC LIMIT ? OFFSET ?", *states, limit, offset)

    def counts(self) -> dict[State, int]:
        """Of the drops."""
        rows = self._database.query("SELECT state, count(*) FROM outbox WHERE is_drop GROUP BY state")
        return dict.fromkeys(State, 0) | {State(state): count for state, count in rows}

    def waiting(self, limit: int) -> list[OutboxEntry]:
        """The latest launch first, and other messages last."""
        return self._select(f"{_READY} ORDER BY time DESC, id DESC LIMIT ?", limit)

    def next_to_send(self) -> OutboxEntry | None:
        """The newest drop, after any that has begun: parcels with no header join by their order."""
        order = "is_drop DESC, packets_sent > 0 DESC, time DESC, id DESC"
        return next(iter(self._select(f"{_READY} ORDER BY {order} LIMIT 1")), None)

    def keep_sequence_recent(self, entry: OutboxEntry, within: int) -> int:
        """The entry's sequence number, or a new one if this many have been given out since."""
        with self._database.transaction() as connection:
            (latest,) = connection.execute("SELECT value FROM counter WHERE name = 'sequence'").fetchone()
            if entry.sequence is not None and (latest - entry.sequence) % SEQUENCE_MODULUS < within:
                return entry.sequence
            self._update(entry.id, sequence=(sequence := _next_sequence(connection)))
            return sequence

    def note_progress(self, entry_id: int, packets_sent: int, packing: str) -> None:
        """Which parcels the shore has is known only for the way in which they were cut before."""
        columns = "packets_sent = ?1, had = iif(packing IS ?2, had, 0), packing = ?2"
        self._database.change(f"UPDATE outbox SET {columns} WHERE id = ?3", (packets_sent, packing, entry_id))

    def hand_over(self, handover: Handover) -> bool:
        """Count its bytes, and mark its entry as begun. False if that is no longer to be sent."""
        with self._database.transaction() as connection:
            if (entry := self.entry_of(handover)) is None or entry.state is not State.WAITING:
                return False
            if self._is_outdated(entry):
                connection.execute("DELETE FROM outbox WHERE id = ?", (entry.id,))
                return False
            self.begin_session(handover)
            self.note_progress(entry.id, entry.packets_sent + 1, _WHOLE)
            return True

    def begin_session(self, handover: Handover) -> None:
        """Record what the modem is given, and count its bytes."""
        with self._database.transaction() as connection:
            connection.execute(
                "REPLACE INTO handover"
                " VALUES (1, :entry_id, :name, :message, :topic, :message_id, :day, :billed)",
                asdict(handover) | {"day": handover.day.isoformat()},
            )
            self.charge(handover.day, handover.billed)

    def end_session(self, *, refund: bool) -> None:
        with self._database.transaction() as connection:
            if refund and (handover := self.handover()):
                self.charge(handover.day, -handover.billed)
            connection.execute("DELETE FROM handover")

    def handover(self) -> Handover | None:
        for row in self._database.query("SELECT * FROM handover"):
            fields = {name: row[name] for name in Handover.__dataclass_fields__}
            return Handover(**fields | {"day": date.fromisoformat(row["day"])})
        return None

    def note_message_id(self, message_id: int | None) -> None:
        self._database.change("UPDATE handover SET message_id = ?", (message_id,))

    def entry_of(self, handover: Handover) -> OutboxEntry | None:
        """A database that was rebuilt may have given the id to another message."""
        entry = self.entry(handover.entry_id)
        return entry if entry and entry.message == handover.message else None

    def wants(self, handover: Handover) -> bool:
        """Whether its message is still to be sent."""
        entry = self.entry_of(handover)
        return entry is not None and entry.state is State.WAITING and not self._is_outdated(entry)

    def end_handover(self, *, refund: bool) -> None:
        """An entry that has not gone waits again, unless a later form has come in the meantime."""
        with self._database.transaction() as connection:
            if (handover := self.handover()) is None:
                return
            self.end_session(refund=refund)
            if (entry := self.entry_of(handover)) is None or entry.state is not State.WAITING:
                return
            if refund:
                self.note_progress(entry.id, max(entry.packets_sent - 1, 0), _WHOLE)
            if self._is_outdated(entry):
                if self.last_gone(entry.key) is None:  # so the shore has no wrong time to withdraw
                    sql = "DELETE FROM outbox WHERE key = ? AND note = ?"
                    connection.execute(sql, (entry.key, WITHDRAWS_A_TIME))
                connection.execute("DELETE FROM outbox WHERE id = ?", (entry.id,))

    def mark_sent(self, entry_id: int, link: str, now: datetime) -> None:
        self._update(entry_id, state=State.SENT, link=link, sent_at=now.timestamp())

    def mark_released(self, entry_id: int) -> None:
        self._update(entry_id, state=State.RELEASED)

    def mark_kept(self, key: str) -> None:
        """Every form of the drop that has not gone."""
        with self._database.transaction():
            for entry in self._select("key = ? AND state != 'sent'", key):
                self._update(entry.id, state=State.KEPT, note=KEPT_BY_HAND)

    def revision(self) -> int:
        return int(self._database.value("SELECT value FROM counter WHERE name = 'revision'"))

    def rows_since(self, revision: int) -> list[dict[str, Any]]:
        """The drops' rows that have changed since, as they are stored."""
        sql = "SELECT * FROM outbox WHERE revision > ? AND is_drop ORDER BY revision"
        return list(map(dict, self._database.query(sql, (revision,))))

    def restore(self, rows: Sequence[dict[str, Any]]) -> None:
        """Put back, in order, rows that `rows_since` gave and the database has lost; and the counters."""
        with self._database.transaction() as connection:
            for row in rows:
                earlier = self.find(row["key"])
                if earlier and earlier.id < row["id"]:
                    self._make_room(row["key"], row["note"])
                names = [name for name in OutboxEntry.__dataclass_fields__ if name in row]
                values = ", ".join(f":{name}" for name in names)
                connection.execute(f"REPLACE INTO outbox ({', '.join(names)}) VALUES ({values})", row)
                if row["sent_at"] and row["link"] != AlarmCode.MQTT:
                    self.charge(datetime.fromtimestamp(row["sent_at"], UTC).date(), len(row["message"]))
            count = "UPDATE counter SET value = max(value, ?) WHERE name = ?"
            connection.execute(count, (rows[-1]["revision"], "revision"))
            connection.execute(count, (max(rows, key=lambda row: row["id"])["drop_number"] or 0, "drop"))
            connection.execute(
                "UPDATE counter SET value = coalesce((SELECT (sequence + ?) % ? FROM outbox"
                " WHERE sequence IS NOT NULL ORDER BY id DESC LIMIT 1), value) WHERE name = 'sequence'",
                (_SEQUENCES_SKIPPED, SEQUENCE_MODULUS),
            )

    def bytes_used(self, day: date) -> int:
        return int(self._database.value("SELECT bytes FROM usage WHERE day = ?", (day.isoformat(),)) or 0)

    def usage(self) -> dict[date, int]:
        """Billed satellite bytes by UTC day."""
        rows = self._database.query("SELECT day, bytes FROM usage ORDER BY day")
        return {date.fromisoformat(day): used for day, used in rows}

    def charge(self, day: date, count: int) -> None:
        self._database.change(
            "INSERT INTO usage VALUES (?, ?) ON CONFLICT (day) DO UPDATE SET bytes = bytes + excluded.bytes",
            (day.isoformat(), count),
        )

    def keep_incoming(self, now: datetime, mtmsn: int, data: bytes, billed: int = 0) -> bool:
        """False if it was already kept."""
        sql = "INSERT OR IGNORE INTO incoming VALUES (NULL, ?, ?, ?)"
        with self._database.transaction():
            if is_new := self._database.change(sql, (now.timestamp(), mtmsn, data)) > 0:
                self.charge(now.date(), billed)
            return is_new

    def incoming(self) -> list[tuple[datetime, bytes]]:
        rows = self._database.query("SELECT received, data FROM incoming ORDER BY id")
        return [(datetime.fromtimestamp(received, UTC), data) for received, data in rows]

    def _select(self, where: str, *values: object) -> list[OutboxEntry]:
        return list(map(_entry, self._database.query(f"SELECT * FROM outbox WHERE {where}", values)))

    def _is_outdated(self, entry: OutboxEntry) -> bool:
        latest = self.find(entry.key)
        return latest is not None and latest.id > entry.id and entry.note != WITHDRAWS_A_TIME

    def _make_room(self, key: str, note: object) -> None:
        """Remove the forms that have not begun to go. Only a withdrawal takes the place of a withdrawal."""
        self._database.change(
            "DELETE FROM outbox WHERE key = :key AND (state IN ('released', 'kept', 'held')"
            " OR (state = 'waiting' AND packets_sent = 0 AND (note != :withdraws OR :note = :withdraws)))",
            {"key": key, "note": note, "withdraws": WITHDRAWS_A_TIME},
        )

    def _insert(self, key: str, message: bytes | None, **values: object) -> None:
        with self._database.transaction() as connection:
            self._make_room(key, values["note"])
            if values["is_drop"]:  # an earlier form must not reach the shore after this one
                sql = "DELETE FROM outbox WHERE key IN (?, ?) AND state = 'waiting'"
                connection.execute(sql, (AGAIN + key, WITHOUT_LOSS + key))
            values["revision"] = _next_revision(connection) if values["is_drop"] else 0
            if values.get("sequence") is None:
                values["sequence"] = message and _next_sequence(connection)
            values |= {"key": key, "message": message}
            connection.execute(
                f"INSERT INTO outbox ({', '.join(values)}) VALUES ({', '.join('?' * len(values))})",
                tuple(values.values()),
            )

    def _update(self, entry_id: int, **values: object) -> None:
        with self._database.transaction() as connection:
            if "state" in values and (entry := self.entry(entry_id)) and entry.is_drop:
                values["revision"] = _next_revision(connection)
            columns = ", ".join(f"{name} = ?" for name in values)
            connection.execute(f"UPDATE outbox SET {columns} WHERE id = ?", (*values.values(), entry_id))


def _next_revision(connection: sqlite3.Connection) -> int:
    sql = "UPDATE counter SET value = value + 1 WHERE name = 'revision' RETURNING value"
    return int(connection.execute(sql).fetchone()[0])


def _next_sequence(connection: sqlite3.Connection) -> int:
    sql = "UPDATE counter SET value = (value + 1) % ? WHERE name = 'sequence' RETURNING value"
    sequence = int(connection.execute(sql, (SEQUENCE_MODULUS,)).fetchone()[0])
    return _next_sequence(connection) if sequence == _FORWARDING_SEQUENCE else sequence


def _entry(row: sqlite3.Row) -> OutboxEntry:
    fields = dict(row) | {"state": State(row["state"]), "is_drop": bool(row["is_drop"])}
    for name in ("time", "sent_at", "queued_at"):
        fields[name] = None if row[name] is None else datetime.fromtimestamp(row[name], UTC)
    return OutboxEntry(**fields)
