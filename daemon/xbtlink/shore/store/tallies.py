"""What the ships' tallies have said: a line for each drop, and which lines are accounted for."""

from datetime import datetime
from typing import NamedTuple

from xbtcodecs.messages.tally import Fate, Line, Tally
from xbtlink.runtime.database import Database
from xbtlink.shore.store.rows import as_time


class Told(NamedTuple):
    serial: int
    line: Line
    heard: datetime  # first


class Hole(NamedTuple):
    """Lines whose tally has not come."""

    serials: range
    noticed: datetime


class Tallies:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, ship: str, sender: str, heard: datetime, tally: Tally) -> None:
        """A ship that has lost commits may use a serial again, so a line is known by all that it says."""
        same = "ship = ?1 AND serial = ?2 AND fate = ?3 AND number = ?4 AND minute IS ?5 AND checksum IS ?6"
        heard_s, span = heard.timestamp(), (tally.serials.start, tally.serials.stop)
        with self._database.transaction() as connection:
            connection.execute(
                "INSERT INTO tally VALUES (NULL, ?, ?, ?, ?, ?)", (ship, sender, heard_s, *span)
            )
            for serial, line in tally.by_serial.items():
                row = (
                    ship,
                    serial,
                    line.fate,
                    line.number,
                    line.minute and line.minute.timestamp(),
                    line.check,
                )
                update = f"UPDATE tally_line SET heard = min(heard, ?7) WHERE {same}"
                if not connection.execute(update, (*row, heard_s)).rowcount:
                    insert = "INSERT INTO tally_line VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
                    connection.execute(insert, (*row, line.replaces, heard_s))

    def ships(self) -> list[str]:
        return [ship for (ship,) in self._database.query("SELECT DISTINCT ship FROM tally")]

    def lines(self, ship: str) -> list[Told]:
        rows = self._database.query("SELECT * FROM tally_line WHERE ship = ? ORDER BY serial", (ship,))
        return [
            Told(
                serial,
                Line(Fate(fate), number, None if minute is None else as_time(minute), *rest),
                as_time(at),
            )
            for _, serial, fate, number, minute, *rest, at in rows
        ]

    def holes(self, ship: str) -> list[Hole]:
        sql = "SELECT start, max(stop), min(heard) FROM tally WHERE ship = ? GROUP BY start ORDER BY start"
        found, covered = [], 0
        for start, stop, heard_s in self._database.query(sql, (ship,)):
            if start > covered:
                found.append(Hole(range(covered, start), as_time(heard_s)))
            covered = max(covered, stop)
        return found

    def heard_since(self, after_id: int) -> list[tuple[int, datetime, str, str]]:
        """Each one's id, time, sender and ship."""
        rows = self._database.query("SELECT id, heard, sender, ship FROM tally WHERE id > ?", (after_id,))
        return [(id_, as_time(heard_s), sender, ship) for id_, heard_s, sender, ship in rows]
