"""Requests to ships, from when they are made until they are answered or expire."""

import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import NamedTuple

from xbtcodecs.messages import request as q1
from xbtcodecs.messages.tally import Answer, Outcome
from xbtlink.runtime.database import Database
from xbtlink.runtime.wording import storable
from xbtlink.shore.store.rows import as_time

# A request's number is the count of seconds since then, so a station that loses its inbox uses none again.
_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)
_OPEN = "state IN ('queued', 'handed over')"  # in the very words of the index


class Stand(StrEnum):
    """Where a request stands."""

    QUEUED = "queued"
    HANDED_OVER = "handed over"
    DONE = "done"
    REFUSED = "refused"
    EXPIRED = "expired"


class Handover(NamedTuple):
    round: int
    route: str
    time: datetime
    taken: bool
    words: str


@dataclass(frozen=True)
class Asked:
    id: int
    ship: str
    request: q1.Request
    content: bytes
    made: datetime
    automatic: bool
    state: Stand
    changed: datetime
    round: int
    heard: datetime | None
    answer: Answer | None
    handovers: tuple[Handover, ...]

    @property
    def is_open(self) -> bool:
        return self.state in (Stand.QUEUED, Stand.HANDED_OVER)


class Requests:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, ship: str, wish: q1.Wish, now: datetime, expires: datetime, *, automatic: bool) -> Asked:
        with self._database.transaction() as connection:
            last = self._database.value("SELECT max(number) FROM request") or 0
            number = max(last + 1, int((now - _EPOCH).total_seconds()))
            content = q1.encode(q1.Request(number, expires, wish, wants_answer=not automatic))
            times = (now.timestamp(), q1.decode(content).expires.timestamp())
            (request_id,) = connection.execute(
                "INSERT INTO request (ship, number, made, expires, content, automatic, state, changed)"
                " VALUES (?1, ?2, ?3, ?4, ?5, ?6, 'queued', ?3) RETURNING id",
                (ship, number, *times, content, automatic),
            ).fetchone()
            return self._select(now, "id = ?", request_id)[0]

    def of(
        self, ship: str | None, now: datetime, since: datetime | None = None, limit: int = -1
    ) -> list[Asked]:
        """The newest first."""
        which, values = ("ship = ? AND", [ship]) if ship else ("", [])
        since_s = since.timestamp() if since else 0
        return self._select(now, f"{which} made >= ? ORDER BY id DESC LIMIT ?", *values, since_s, limit)

    def due(self, route: str, now: datetime) -> list[Asked]:
        """Those that this route has not had in their present round. The oldest first."""
        had = "SELECT 1 FROM handover WHERE request_id = id AND handover.round = request.round AND route = ?"
        return self._select(
            now, f"{_OPEN} AND expires > ? AND NOT EXISTS ({had}) ORDER BY +id", now.timestamp(), route
        )

    def note_handover(
        self, asked: Asked, route: str, now: datetime, words: str, *, taken: bool, routes: int
    ) -> None:
        """It is refused once each of its ship's `routes` has refused it."""
        with self._database.transaction() as connection:
            row = (asked.id, asked.round, route, now.timestamp(), taken, storable(words)[:400])
            connection.execute("REPLACE INTO handover VALUES (?, ?, ?, ?, ?, ?)", row)
            refusals = self._database.value(
                "SELECT count(*) FROM handover WHERE request_id = ? AND NOT taken", (asked.id,)
            )
            if taken or refusals >= routes:
                sql = "UPDATE request SET state = ?, changed = ? WHERE id = ? AND state = 'queued'"
                connection.execute(
                    sql, (Stand.HANDED_OVER if taken else Stand.REFUSED, now.timestamp(), asked.id)
                )

    def note_heard(self, asked: Asked, now: datetime) -> None:
        self._database.change("UPDATE request SET heard = ? WHERE id = ?", (now.timestamp(), asked.id))

    def start_round(self, asked: Asked) -> None:
        self._database.change("UPDATE request SET round = round + 1, heard = NULL WHERE id = ?", (asked.id,))

    def note_fulfilled(self, asked: Asked, now: datetime) -> None:
        """What it asked for has come, whether or not its answer does."""
        sql = f"UPDATE request SET state = 'done', changed = ? WHERE id = ? AND {_OPEN}"
        self._database.change(sql, (now.timestamp(), asked.id))

    def note_answer(self, ship: str, answer: Answer, heard: datetime) -> bool:
        """False if it is no news. It counts even if the request has meanwhile expired here."""
        state = {Outcome.DONE: Stand.DONE, Outcome.EXPIRED: Stand.EXPIRED}.get(answer.outcome, Stand.REFUSED)
        sql = (
            "UPDATE request SET changed = iif(state = ?1, changed, ?2), state = ?1, outcome = ?3,"
            " unsent = ?4, status = ?5 WHERE ship = ?6 AND number = ?7 AND outcome IS NULL"
        )
        said = (answer.outcome, answer.unsent, answer.status)
        return self._database.change(sql, (state, heard.timestamp(), *said, ship, answer.number)) > 0

    def _select(self, now: datetime, where: str, *values: object) -> list[Asked]:
        rows = self._database.query(f"SELECT * FROM request WHERE {where}", values)
        return [self._asked(row, now) for row in rows]

    def _asked(self, row: sqlite3.Row, now: datetime) -> Asked:
        request, state, changed = q1.decode(row["content"]), Stand(row["state"]), as_time(row["changed"])
        if state in (Stand.QUEUED, Stand.HANDED_OVER) and now >= request.expires:
            state, changed = Stand.EXPIRED, request.expires
        sql = "SELECT round, route, time, taken, words FROM handover WHERE request_id = ? ORDER BY time"
        return Asked(
            id=row["id"],
            ship=row["ship"],
            request=request,
            content=row["content"],
            made=as_time(row["made"]),
            automatic=bool(row["automatic"]),
            state=state,
            changed=changed,
            round=row["round"],
            heard=row["heard"] and as_time(row["heard"]),
            answer=row["outcome"]
            and Answer(request.number, Outcome(row["outcome"]), row["unsent"], row["status"]),
            handovers=tuple(
                Handover(round_, route, as_time(time_s), bool(taken), words)
                for round_, route, time_s, taken, words in self._database.query(sql, (row["id"],))
            ),
        )
