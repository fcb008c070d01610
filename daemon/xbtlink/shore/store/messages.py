"""The messages that deliveries make, from their first piece until they are filed."""

from collections.abc import Sequence
from datetime import datetime

from xbtlink.runtime.database import Database
from xbtlink.shore.store.rows import AT_ONCE, Message, State


class Messages:
    def __init__(self, database: Database) -> None:
        self._database = database

    def find(self, message_id: int) -> Message | None:
        return next(iter(self._select("WHERE id = ?", message_id)), None)

    def with_stem(self, stem: str) -> list[Message]:
        """Those whose key is this, with or without a suffix."""
        return self._select("WHERE key BETWEEN ? AND ?", stem, stem + "/")

    def due_keys(self, now: datetime, most: int) -> list[str]:
        due = self._database.query(
            "SELECT key FROM message WHERE due <= ? ORDER BY due, id LIMIT ?", (now.timestamp(), most)
        )
        return list(dict.fromkeys(row["key"] for row in due))

    def candidates(self, key: str, now: datetime) -> list[Message]:
        """For one place in the archive: those that are due, archived, or lack a part."""
        where = "due <= ? OR state = 'archived' OR state = 'waiting' AND missing IS NOT NULL"
        return self._select(f"INDEXED BY message_by_key WHERE key = ? AND ({where})", key, now.timestamp())

    def count_unfiled(self) -> int:
        return int(self._database.value("SELECT count(*) FROM message WHERE due IS NOT NULL"))

    def archived_keys(self) -> set[str]:
        return {
            row["key"] for row in self._database.query("SELECT key FROM message WHERE state = 'archived'")
        }

    def whole_and_live_keys(self, after_raw_id: int) -> list[str]:
        """Of the archived messages with a part that a running daemon received itself."""
        sql = """
            SELECT DISTINCT key FROM raw CROSS JOIN delivery ON raw_id = raw.id
            CROSS JOIN message ON message.id = message_id WHERE raw.id > ? AND live AND NOT copy
            AND message.state = 'archived' AND missing IS NULL AND due IS NULL
        """
        return [row["key"] for row in self._database.query(sql, (after_raw_id,))]

    def save(self, message: Message) -> None:
        self._database.change("REPLACE INTO message VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", message)

    def file_again(self, key: str) -> None:
        self._database.change("UPDATE message SET due = coalesce(due, ?) WHERE key = ?", (AT_ONCE, key))

    def withdraw(self, message_id: int) -> None:
        sql = "UPDATE message SET data = x'', missing = NULL, due = ? WHERE id = ?"
        self._database.change(sql, (AT_ONCE, message_id))

    def retry(self, delivery_ids: Sequence[int]) -> None:
        self._database.change(
            "UPDATE message SET state = 'waiting', due = ?"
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

    def mark_filed(self, messages: Sequence[Message]) -> None:
        """Each with its new state. The withdrawn are forgotten."""
        rows = [(one.state, one.reason, one.id) for one in messages]
        withdrawn = [(one.id,) for one in messages if one.is_withdrawn]
        with self._database.transaction():
            self._database.change("UPDATE message SET state = ?, reason = ?, due = NULL WHERE id = ?", *rows)
            self._database.change("DELETE FROM message WHERE id = ?", *withdrawn)

    def _select(self, clause: str, *values: object) -> list[Message]:
        rows = self._database.query(f"SELECT * FROM message {clause}", values)
        return [Message(*row)._replace(state=State(row["state"])) for row in rows]
