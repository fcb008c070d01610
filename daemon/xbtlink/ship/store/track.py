"""The ship's track, a point a minute, so that a restart does not forget it."""

from collections.abc import Iterable
from datetime import datetime

from xbtlink.runtime.database import Database
from xbtlink.ship.track import Point

STEP_S = 60
MAX_POINTS = 90 * 24 * 60


class StoredTrack:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._offered: Point | None = None
        self._kept: Point | None = None

    def add(self, recent: list[Point]) -> None:
        """Store those that have come since the last call, in one commit."""
        start = recent.index(self._offered) + 1 if self._offered in recent else 0
        last, new = self._kept, []
        for point in recent[start:]:
            if point.adds_to(last, STEP_S):
                new.append(last := point)
        if new:
            with self._database.transaction() as connection:
                connection.executemany("REPLACE INTO track VALUES (?, ?, ?)", new)
                # By count, so that one wild date cannot erase the rest.
                connection.execute(
                    "DELETE FROM track WHERE time <="
                    " (SELECT time FROM track ORDER BY time DESC LIMIT 1 OFFSET ?)",
                    (MAX_POINTS,),
                )
            self._offered, self._kept = recent[-1], last

    def covering(self, spans: Iterable[tuple[datetime, datetime]]) -> list[Point]:
        """The points in these spans of time, and the nearest on each side of each, in order."""
        sql = (
            "SELECT * FROM track WHERE time"
            " BETWEEN coalesce((SELECT max(time) FROM track WHERE time < :start), :start)"
            " AND coalesce((SELECT min(time) FROM track WHERE time > :end), :end)"
        )
        limits = ({"start": start.timestamp(), "end": end.timestamp()} for start, end in spans)
        return sorted({Point(*row) for span in limits for row in self._database.query(sql, span)})
