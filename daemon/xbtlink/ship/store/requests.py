"""What became of each message that came to the ship, and the answers that the shore is owed."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum

from xbtcodecs.messages.request import LONGEST_LIFE, Plan, Request, kind_of
from xbtcodecs.messages.tally import Answer, Outcome
from xbtlink.runtime.database import Database

_TELLINGS = 3  # of an answer, since a tally may be lost


class Rejection(StrEnum):
    """Why a message was not taken as a request. It gets no answer, so that a stranger can spend nothing."""

    FOREIGN = "not a request"
    UNSIGNED = "not signed for this ship"  # forged, cut short, or another ship's
    UNREADABLE = "unreadable"
    REPEATED = "repeated"


class RequestStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def next_unjudged(self) -> tuple[int, bytes] | None:
        last = "SELECT coalesce(max(incoming_id), 0) FROM request"
        rows = self._database.query(f"SELECT id, data FROM incoming WHERE id > ({last}) ORDER BY id LIMIT 1")
        return (rows[0]["id"], rows[0]["data"]) if rows else None

    def has_seen(self, number: int) -> bool:
        return bool(self._database.query("SELECT 1 FROM request WHERE number = ?", (number,)))

    def has_later_plan(self, number: int, now: datetime) -> bool:
        """One that was taken longer ago cannot have overtaken a request that has yet to expire."""
        sql = "SELECT 1 FROM request WHERE number > ? AND kind = ? AND verdict = ? AND time > ?"
        since_s = (now - LONGEST_LIFE).timestamp()
        return bool(self._database.query(sql, (number, kind_of(Plan), Outcome.DONE, since_s)))

    def reject(self, incoming_id: int, now: datetime, why: Rejection) -> None:
        sql = "INSERT INTO request (incoming_id, time, verdict) VALUES (?, ?, ?)"
        self._database.change(sql, (incoming_id, now.timestamp(), why))

    def answer(self, incoming_id: int, now: datetime, request: Request, answer: Answer) -> None:
        """A station that asked by itself sees what it asked for come, and needs to hear only of a refusal."""
        is_done = answer.outcome is Outcome.DONE and not answer.unsent
        urgent = answer.outcome is not Outcome.EXPIRED and (request.wants_answer or not is_done)
        what = (answer.outcome, answer.number, kind_of(request.wish), answer.unsent, answer.status)
        self._database.change(
            "INSERT INTO request VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (incoming_id, now.timestamp(), *what, urgent, _TELLINGS if urgent else int(not is_done)),
        )

    def owed(self) -> list[Answer]:
        """The most pressing first."""
        rows = self._database.query(
            "SELECT number, verdict, unsent, status FROM request WHERE tellings > 0"
            " ORDER BY urgent DESC, tellings DESC, incoming_id"
        )
        return [Answer(number, Outcome(verdict), unsent, status) for number, verdict, unsent, status in rows]

    def has_urgent(self) -> bool:
        return bool(self._database.query("SELECT 1 FROM request WHERE tellings > 0 AND urgent LIMIT 1"))

    def note_told(self, answers: Sequence[Answer]) -> None:
        sql = "UPDATE request SET tellings = tellings - 1, urgent = 0 WHERE number = ?"
        self._database.change(sql, *((answer.number,) for answer in answers))

    def counts(self) -> Counter[str]:
        """By `Outcome` or `Rejection`."""
        rows = self._database.query("SELECT verdict, count(*) FROM request GROUP BY verdict")
        return Counter(dict(map(tuple, rows)))
