"""The messages that deliveries make, from their first piece until they are filed."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from xbtlink.archive.versions import IMPORTED
from xbtlink.runtime.database import Database
from xbtlink.shore.store.rows import AT_ONCE, Filing, Message, Postponed, State

_DROP_KEY = "coalesce((SELECT drop_key FROM filing WHERE filing.key = message.key), message.key)"
_OF_DETAILS = "substr(data, 1, 1) IS x'4d'"  # M, in the very words of the index
_OF_TALLY = "substr(data, 1, 1) IS x'54'"  # T


class Messages:
    def __init__(self, database: Database) -> None:
        self._database = database

    def find(self, message_id: int) -> Message | None:
        return next(iter(self._select("WHERE id = ?", message_id)), None)

    def released_key(self, first_piece: bytes) -> str | None:
        key: str | None = self._database.value("SELECT key FROM released_key WHERE body = ?", (first_piece,))
        return key

    def has_whole(self, start: bytes) -> bool:
        """Whether a whole message begins with these bytes."""
        sql = """
            SELECT 1 FROM message INDEXED BY message_by_start WHERE substr(data, 1, 16) = substr(?1, 1, 16)
            AND substr(data, 1, length(?1)) = ?1 AND missing IS NULL AND state != 'quarantined' LIMIT 1
        """
        return bool(self._database.query(sql, (start,)))

    def due_keys(self, now: datetime, most: int) -> list[str]:
        """A ship's come together and in order, so that each drop is checked with its neighbours at hand."""
        due = f"due <= ? AND NOT {_OF_DETAILS} AND NOT {_OF_TALLY}"
        sql = f"SELECT key FROM message WHERE {due} ORDER BY due, sender, time, id LIMIT ?"
        return list(dict.fromkeys(key for (key,) in self._database.query(sql, (now.timestamp(), most))))

    def due_details(self, now: datetime) -> list[Message]:
        return self._select(
            f"INDEXED BY message_of_details WHERE due <= ? AND {_OF_DETAILS}", now.timestamp()
        )

    def due_tallies(self, now: datetime) -> list[Message]:
        return self._select(f"INDEXED BY message_of_tally WHERE due <= ? AND {_OF_TALLY}", now.timestamp())

    def candidates(self, key: str, now: datetime) -> list[Message]:
        """For one place in the archive: those that are due, archived, or lack a part."""
        where = "due <= ? OR state = 'archived' OR state = 'waiting' AND missing IS NOT NULL"
        return self._select(f"INDEXED BY message_by_key WHERE key = ? AND ({where})", key, now.timestamp())

    def count_unfiled(self) -> int:
        return int(self._database.value("SELECT count(*) FROM message WHERE due IS NOT NULL"))

    def postponed(self) -> list[Postponed]:
        """Those that could not be written to the archive, and the jobs that could not either."""
        sql = """
            SELECT reason, received FROM message INDEXED BY message_by_due
            WHERE due IS NOT NULL AND reason IS NOT NULL
            UNION ALL SELECT reason, received FROM job WHERE due > ?
        """
        return [Postponed(*row) for row in self._database.query(sql, (AT_ONCE,))]

    def archived_keys(self) -> set[str]:
        """Of their drops, and of those that were imported."""
        sql = f"""
            SELECT {_DROP_KEY} FROM message WHERE state = 'archived'
            UNION SELECT drop_key FROM filing WHERE key GLOB ? || '*'
        """
        return {key for (key,) in self._database.query(sql, (IMPORTED,))}

    def came_live(self, drop_key: str) -> bool:
        """Whether a running daemon itself received some message of this drop."""
        sql = """
            SELECT 1 FROM filing JOIN message USING (key) JOIN delivery ON message_id = message.id
            JOIN raw ON raw.id = raw_id WHERE drop_key = ? AND live LIMIT 1
        """
        return bool(self._database.query(sql, (drop_key,)))

    def whole_and_live_keys(self, after_raw_id: int) -> set[str]:
        """Of the drops with a whole message, a part of which a running daemon received itself."""
        sql = f"""
            SELECT {_DROP_KEY} FROM raw CROSS JOIN delivery ON raw_id = raw.id
            CROSS JOIN message ON message.id = message_id WHERE raw.id > ? AND live AND NOT copy
            AND message.state = 'archived' AND missing IS NULL AND due IS NULL
        """
        return {key for (key,) in self._database.query(sql, (after_raw_id,))}

    def save(self, message: Message) -> None:
        self._database.change("REPLACE INTO message VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", message)

    def file_again(self, key: str) -> None:
        self._database.change(
            "UPDATE message SET due = ?, reason = NULL WHERE key = ? AND due IS NULL", (AT_ONCE, key)
        )

    def postpone(self, key: str, now: datetime, until: datetime, cause: str) -> None:
        sql = "UPDATE message SET due = ?, reason = ? WHERE key = ? AND due <= ?"
        self._database.change(sql, (until.timestamp(), cause, key, now.timestamp()))

    def withdraw(self, message_id: int) -> None:
        sql = "UPDATE message SET data = x'', missing = NULL, reason = NULL, due = ? WHERE id = ?"
        self._database.change(sql, (AT_ONCE, message_id))

    def retry(self, delivery_ids: Sequence[int]) -> None:
        self._database.change(
            "UPDATE message SET state = 'waiting', reason = NULL, due = ?"
            " WHERE state = 'quarantined' AND id = (SELECT message_id FROM delivery WHERE id = ?)",
            *((AT_ONCE, one) for one in delivery_ids),
        )

    def stop_waiting(self, sent_before: datetime | None, *, live_too: bool) -> None:
        """For doubtful joins, and for incomplete messages that were sent before that time."""
        self._database.change(
            "UPDATE message SET due = ?1 WHERE due > ?1"
            " AND (missing IS NULL OR coalesce(time, received) < ?2) AND (?3 OR NOT"
            " (SELECT live FROM delivery JOIN raw ON raw.id = raw_id WHERE delivery.id = message.id))",
            (AT_ONCE, sent_before.timestamp() if sent_before else None, live_too),
        )

    def mark_filed(self, messages: Sequence[Message], filings: Iterable[Filing]) -> None:
        """Each with its new state. The withdrawn are forgotten."""
        rows = [(one.state, one.reason, one.id) for one in messages]
        withdrawn = [(one.id,) for one in messages if one.is_withdrawn]
        with self._database.transaction():
            self._database.change("UPDATE message SET state = ?, reason = ?, due = NULL WHERE id = ?", *rows)
            self._database.change("DELETE FROM message WHERE id = ?", *withdrawn)
            self._database.change("REPLACE INTO filing VALUES (?, ?, ?)", *filings)

    def _select(self, clause: str, *values: object) -> list[Message]:
        rows = self._database.query(f"SELECT * FROM message {clause}", values)
        return [Message(*row)._replace(state=State(row["state"])) for row in rows]
