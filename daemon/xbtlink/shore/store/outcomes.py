"""What became of the deliveries, and who sent them. It only reads, so it is safe beside a daemon."""

import json
import sqlite3
from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from xbtlink.runtime.database import Database
from xbtlink.shore.store.rows import Origin, Outcome, State, as_time

_QUARANTINED = """
    SELECT id FROM outcome WHERE state = 'quarantined' AND id IN (
        SELECT id FROM delivery WHERE message_id IS NULL AND state = 'quarantined'
        UNION ALL
        SELECT id FROM delivery WHERE message_id IN (SELECT id FROM message WHERE state = 'quarantined')
    )
"""
# Each stands for a drop that is not in the archive: a message that was refused, a later part whose first has
# not come, or a message that cannot be read and has not come whole by another way.
_OF_XBTS = """
    SELECT id FROM delivery WHERE message_id IS NULL AND state = 'quarantined'
        AND (kind = 'refused' OR kind IN ('parcel', 'packet') AND reason LIKE '% 1 has not come')
    UNION ALL
    SELECT id FROM delivery WHERE message_id IN (
        SELECT id FROM message AS held WHERE state = 'quarantined' AND NOT EXISTS (
            SELECT 1 FROM message INDEXED BY message_by_start
            WHERE substr(data, 1, 16) = substr(held.data, 1, 16) AND state = 'archived'
            AND substr(data, 1, length(held.data)) = held.data
        )
    )
"""
_INCOMPLETE = """
    SELECT id FROM message WHERE missing IS NOT NULL AND +state IN ('waiting', 'archived')
    AND NOT EXISTS (SELECT 1 FROM filing WHERE filing.key = message.key AND filing.state != 'archived')
"""
_NEWEST = "ORDER BY id DESC LIMIT ? OFFSET ?"
_HEARD_AT = "min(coalesce(time, received), received)"  # a wrong date must not vouch for a ship for years
# Bytes that state no time may have lain for years in a file or a mailbox, so their arrival shows nothing.
SAVED_ROUTES = ("file", "folder", "imap")
_IS_DATED = f"(time IS NOT NULL OR (SELECT route FROM raw WHERE id = raw_id) NOT IN {SAVED_ROUTES})"
_BETWEEN = "FROM delivery NOT INDEXED WHERE id > ? AND id <= ?"


class Outcomes:
    def __init__(self, database: Database) -> None:
        self._database = database

    def of(self, delivery_ids: Sequence[int]) -> list[Outcome]:
        return self._select("outcome.id IN (SELECT value FROM json_each(?))", json.dumps(list(delivery_ids)))

    def of_raws(self, raw_ids: Sequence[int]) -> list[Outcome]:
        return self._select("raw_id IN (SELECT value FROM json_each(?))", json.dumps(list(raw_ids)))

    def of_key(self, key: str) -> list[Outcome]:
        """Every delivery of the profile with this archive key, duplicates and superseded ones included."""
        keys = "SELECT ?1 UNION SELECT key FROM filing WHERE drop_key = ?1"
        ids = f"SELECT id FROM delivery WHERE message_id IN (SELECT id FROM message WHERE key IN ({keys}))"
        return self._select(f"outcome.id IN ({ids})", key)

    def origins(self, message_id: int) -> list[Origin]:
        """Of each part of a message, in order."""
        sql = """
            SELECT route, name, sender, momsn, delivery.time FROM delivery JOIN raw ON raw.id = raw_id
            WHERE message_id = ? AND NOT copy ORDER BY number, delivery.time, momsn
        """
        return [Origin(*row) for row in self._database.query(sql, (message_id,))]

    def quarantined(self, *, limit: int = -1, offset: int = 0) -> list[Outcome]:
        """The newest first."""
        return self._select(f"outcome.id IN ({_QUARANTINED} {_NEWEST})", limit, offset)[::-1]

    def quarantined_xbts(self) -> list[Outcome]:
        """Those in quarantine that are XBT messages, or parts of one. The oldest first."""
        return self._select(f"outcome.state = 'quarantined' AND outcome.id IN ({_OF_XBTS})")

    def count_quarantined(self) -> int:
        return int(self._database.value(f"SELECT count(*) FROM ({_QUARANTINED})"))

    def incomplete(self, *, limit: int = -1, offset: int = 0) -> list[Outcome]:
        """The first delivery of each message that lacks a part, the newest first.

        Its reason says what is missing, and its state is `archived` once a partial profile has been made.
        """
        return self._select(f"outcome.id IN ({_INCOMPLETE} {_NEWEST})", limit, offset)[::-1]

    def count_incomplete(self) -> int:
        return int(self._database.value(f"SELECT count(*) FROM ({_INCOMPLETE})"))

    def count_states(self) -> Counter[State]:
        rows = self._database.query("SELECT state, count(*) FROM outcome GROUP BY state")
        return Counter({State(state): count for state, count in rows})

    def payload(self, delivery_id: int) -> bytes:
        return bytes(self._database.value("SELECT body FROM delivery WHERE id = ?", (delivery_id,)))

    def last_id(self) -> int:
        return int(self._database.value("SELECT coalesce(max(id), 0) FROM delivery"))

    def last_sent(self, now: datetime) -> datetime:
        return as_time(
            self._database.value("SELECT max(time) FROM delivery WHERE time <= ?", (now.timestamp(),)) or 0
        )

    def contacts(self, after_id: int, last_id: int) -> dict[str, datetime]:
        """When each sender was last heard in these deliveries, empty and failed sessions included."""
        sql = f"SELECT sender, max({_HEARD_AT}) {_BETWEEN} AND +sender != '' AND {_IS_DATED} GROUP BY sender"
        return {sender: as_time(at_s) for sender, at_s in self._database.query(sql, (after_id, last_id))}

    def heartbeats(self, after_id: int, last_id: int) -> list[tuple[datetime, bool, str, bytes]]:
        """Each sender's last, and all undated ones: its time, whether that is known, sender and payload."""
        sql = (
            f"SELECT max({_HEARD_AT}), {_IS_DATED} AS dated, sender, body {_BETWEEN} AND kind = 'heartbeat'"
            " GROUP BY dated, iif(sender != '' AND dated, sender, body)"
        )
        rows = self._database.query(sql, (after_id, last_id))
        return [(as_time(at_s), bool(dated), sender, body) for at_s, dated, sender, body in rows]

    def _select(self, where: str, *values: object) -> list[Outcome]:
        sql = f"SELECT outcome.*, route, name FROM outcome JOIN raw ON raw.id = raw_id WHERE {where}"
        return list(map(_outcome, self._database.query(f"{sql} ORDER BY outcome.id", values)))


def _outcome(row: sqlite3.Row) -> Outcome:
    fields = dict(row) | {"sender": row["sender"] or None, "state": State(row["state"])}
    for name in ("received", "time"):
        fields[name] = None if row[name] is None else as_time(row[name])
    return Outcome(**fields)
