"""The ship's account of its drops, line by line, and how much of it the shore has been told."""

import sqlite3
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime, timedelta

from xbtcodecs.messages.tally import Fate, Line
from xbtlink.runtime.database import Database
from xbtlink.ship.store.outbox import Outbox

_KEY = "tally"  # of its messages in the outbox, with a number after it
# An account starts at the count of minutes since then, so one that is lost leaves no serial to be used again.
_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Progress:
    revision: int = 0  # of the outbox, up to which there are lines
    told: int = 0  # the serial up to which they have been told
    sent_s: int = 0  # when the last tally was made
    news_s: int = 0  # when there was last a new line or a request
    messages: int = 0


class TallyStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def progress(self) -> Progress:
        stored = dict(map(tuple, self._database.query(f"SELECT * FROM counter WHERE name GLOB '{_KEY} *'")))
        return Progress(**{one.name: stored.get(f"{_KEY} {one.name}", 0) for one in fields(Progress)})

    def keep(self, progress: Progress) -> None:
        rows = ((f"{_KEY} {name}", value) for name, value in asdict(progress).items())
        self._database.change("REPLACE INTO counter VALUES (?, ?)", *rows)

    def add(self, key: str, line: Line, now: datetime, *, withdraws: bool) -> None:
        """Unless it says nothing new. It replaces the drop's last line, but a withdrawal stays owed."""
        rows = self._database.query("SELECT * FROM tally_line WHERE key = ? ORDER BY serial DESC", (key,))
        earlier = [(row, _line(row)._replace(replaces=None)) for row in rows]
        if any(old == line for _, old in (earlier if withdraws else earlier[:1])):
            return
        replaces = rows[0]["serial"] if rows and not rows[0]["withdraws"] else None
        serial = self.end() or max((now - _EPOCH) // timedelta(minutes=1), 1)
        what = (line.fate, line.number, line.minute and line.minute.timestamp(), line.check, replaces)
        sql = "INSERT INTO tally_line VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
        self._database.change(sql, (serial, key, withdraws, now.timestamp(), *what))

    def end(self) -> int:
        """The serial after the last line's, or 0."""
        return int(self._database.value("SELECT max(serial) + 1 FROM tally_line") or 0)

    def lines(self, serials: range, noted_since: datetime | None = None) -> dict[int, Line]:
        """In order, and with none left out between the first and the last."""
        rows = self._database.query(
            "SELECT * FROM tally_line WHERE serial < ?2 AND serial >="
            " (SELECT min(serial) FROM tally_line WHERE serial >= ?1 AND noted_at >= ?3) ORDER BY serial",
            (serials.start, serials.stop, noted_since.timestamp() if noted_since else 0),
        )
        return {row["serial"]: _line(row) for row in rows}

    def has_to_wait(self) -> bool:
        """Behind drops, so that it can tell of them, and behind the last tally."""
        which = f"is_drop OR key GLOB 'asked *' OR key GLOB '{_KEY} *'"
        return bool(
            self._database.query(f"SELECT 1 FROM outbox WHERE state = 'waiting' AND ({which}) LIMIT 1")
        )

    def queue(self, number: int, message: bytes) -> None:
        Outbox(self._database).add_message(f"{_KEY} {number}", message)

    def take_back_oversized(self, link_bytes: int) -> None:
        """After a change of link. The shore sees what it lacks, and asks again."""
        which = f"(key GLOB 'asked *' OR key GLOB '{_KEY} *') AND state = 'waiting' AND length(message) > ?"
        if self._database.query(f"SELECT 1 FROM outbox WHERE {which}", (link_bytes,)):
            self._database.change(f"DELETE FROM outbox WHERE {which}", (link_bytes,))


def _line(row: sqlite3.Row) -> Line:
    minute = None if row["minute"] is None else datetime.fromtimestamp(row["minute"], UTC)
    return Line(Fate(row["fate"]), row["number"], minute, row["checksum"], row["replaces"])
