"""The versions of each drop that came ashore, kept in the catalogue. One of them is the drop's profile.

A version is a message, or a profile from an imported file. It keeps its key for good, and a key that a drop
once had leads to the one that it has now.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from typing import NamedTuple

from xbtcodecs.files import jsonl
from xbtcodecs.messages.packing import unpack
from xbtcodecs.profile import Profile
from xbtlink.archive.naming import ship_name, short_number
from xbtlink.runtime.database import Database

IMPORTED = "file "  # the start of an imported version's key
_UNDATED_S = -1e12
_COLUMNS = "key, message, cut, arrival, dated, sender, call_sign, sources, drop_key, current, track_time"
_IS_FILE = f"(key BETWEEN '{IMPORTED}' AND '{IMPORTED}~')"
_ON_TRACK = "current AND NOT test_probe AND ship = ?"


@dataclass(frozen=True)
class Version:
    """A message, and all else that its profile is made from."""

    key: str
    message: bytes  # for an imported one, what `pack_imported` gives
    cut: bool  # its end has not come
    arrival: datetime
    dated: bool  # its arrival tells when the ship sent it, and not only when it was read here
    sender: str | None
    call_sign: str | None  # for a message that carries none
    sources: tuple[str, ...]
    drop_key: str = field(default="", compare=False)
    current: bool = field(default=False, compare=False)
    track_s: float | None = field(default=None, compare=False)  # its drop's time, which a person may correct

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def is_imported(self) -> bool:
        return self.key.startswith(IMPORTED)

    @property
    def profile(self) -> Profile:
        """As it was sent, before any check ashore."""
        return _unpack(self)

    @cached_property
    def place(self) -> "Place":
        profile = self.profile
        time_s = launch_s(profile.time) if self.track_s is None else self.track_s
        return Place(ship_name(profile, self.sender), time_s, self.drop_key)


class Place(NamedTuple):
    """In a ship's track."""

    ship: str
    time_s: float
    drop_key: str


class Standing(NamedTuple):
    key: str
    drop_key: str
    current: bool
    is_copy: bool  # of the current one, or of its start


def launch_s(time: datetime | None) -> float:
    """A file may give no time. Such a drop comes before all others."""
    return _UNDATED_S if time is None else time.timestamp()


def pack_imported(profile: Profile) -> bytes:
    return zlib.compress(jsonl.write(profile), 1)


@lru_cache(1024)  # a drop is read again as the neighbour of each of the next few
def _unpack(version: Version) -> Profile:
    if version.is_imported:
        profile = jsonl.from_record(json.loads(zlib.decompress(version.message)))
        return profile.replace(call_sign=profile.call_sign or version.call_sign)
    profile = unpack(version.message, version.arrival, cut=version.cut)
    return profile.replace(call_sign=profile.call_sign or version.call_sign, sources=version.sources)


class Versions:
    def __init__(self, database: Database) -> None:
        self._database = database

    def find(self, key: str) -> Version | None:
        return next(iter(self._select("key = ?", key)), None)

    def of_drop(self, drop_key: str, most: int = -1) -> list[Version]:
        """The current one, and then the deepest first."""
        return self._select("drop_key = ? ORDER BY current DESC, depth_m DESC LIMIT ?", drop_key, most)

    def current(self, drop_key: str) -> Version | None:
        return next(iter(self._select("drop_key = ? AND current = 1", drop_key)), None)

    def superseded(self, drop_key: str) -> list[Version]:
        return self._select("drop_key = ? AND current = 0", drop_key)

    def places(self, ship: str | None, since_s: float | None, until_s: float | None) -> list[Place]:
        """Of the drops with a version launched in this period. None is no limit."""
        limits = {"ship = ?": ship, "time >= ?": since_s, "time <= ?": until_s}
        given = {term: value for term, value in limits.items() if value is not None}
        sql = f"SELECT ship, time, drop_key FROM version WHERE {' AND '.join(['1', *given])}"
        return [Place(*row) for row in self._database.query(sql, list(given.values()))]

    def drops_near(self, version: Version, within_s: float, within_deg: float, most: int) -> list[str]:
        """Those with a version of about the same time, from its ship or from one that may be."""
        profile, ship = version.profile, version.place.ship
        if profile.time is None:
            return []
        time_s = profile.time.timestamp()
        sql = """
            SELECT DISTINCT drop_key FROM version INDEXED BY version_by_time WHERE time > ? AND time < ?
            AND (ship = ? OR (NOT signed OR ?) AND abs(latitude - ?) < ?) LIMIT ?
        """
        who = (ship, profile.call_sign is None, profile.latitude, within_deg)
        return self._keys(sql, time_s - within_s, time_s + within_s, *who, most)

    def drops_numbered_alike(self, version: Version, most: int) -> list[str]:
        """Its ship's with a version of its number and depth, where either is not for the GTS."""
        profile = version.profile
        if not short_number(profile):
            return []
        sql = """
            SELECT DISTINCT drop_key FROM version INDEXED BY version_by_number
            WHERE ship = ? AND number = ? AND gts <= ? AND depth_m = ? LIMIT ?
        """
        alike = (short_number(profile), profile.gts is False, float(profile.depth_m[-1]))
        return self._keys(sql, version.place.ship, *alike, most)

    def counterparts(self, version: Version, most: int) -> list[Version]:
        """Its ship's with its number: for a file the messages, and for a message the files that have none.

        The nearest come first, by latitude and then by time.
        """
        profile = version.profile
        if not short_number(profile):
            return []
        if version.is_imported:
            kind = f"NOT {_IS_FILE}"
        elif self._database.value(f"SELECT 1 FROM version WHERE {_IS_FILE} LIMIT 1"):
            kind = f"""{_IS_FILE} AND NOT EXISTS
                (SELECT 1 FROM version AS sent WHERE sent.drop_key = version.drop_key AND NOT {_IS_FILE})"""
        else:
            return []
        where = f"""rowid IN (
            SELECT rowid FROM version INDEXED BY version_by_number WHERE ship = ? AND number = ? AND {kind}
            ORDER BY coalesce(abs(latitude - ?) > 0.1, 1), abs(time - ?), key LIMIT ?
        )"""
        near = (profile.latitude, launch_s(profile.time))
        return self._select(where, version.place.ship, short_number(profile), *near, most)

    def drops_named(self, stem: str, most: int) -> list[str]:
        """Those whose key is this, with or without further words."""
        sql = "SELECT DISTINCT drop_key FROM version WHERE drop_key BETWEEN ? AND ? LIMIT ?"
        return self._keys(sql, stem, f"{stem}!", most)

    def neighbours(self, place: Place, count: int) -> tuple[list[str], list[str]]:
        """The keys of the drops before and after, nearest first, without test probes and undated drops."""
        if place.time_s == _UNDATED_S:
            return [], []
        sql = f"SELECT drop_key, track_time FROM version WHERE {_ON_TRACK} AND (track_time, drop_key)"
        values = (*place, count)
        before = self._database.query(
            f"{sql} < (?, ?) ORDER BY track_time DESC, drop_key DESC LIMIT ?", values
        )
        after = self._database.query(f"{sql} > (?, ?) ORDER BY track_time, drop_key LIMIT ?", values)
        return [key for key, time_s in before if time_s != _UNDATED_S], [key for key, _ in after]

    def standings(self, drop_keys: Iterable[str]) -> list[Standing]:
        sql = """
            SELECT one.key, drop_key, one.current, substr(best.message, 1, length(one.message)) = one.message
            FROM version AS best JOIN version AS one USING (drop_key)
            WHERE best.current AND best.drop_key IN (SELECT value FROM json_each(?))
        """
        return [Standing(*row) for row in self._database.query(sql, (json.dumps(list(drop_keys)),))]

    def former_keys(self) -> dict[str, str | None]:
        """Each with the key that its drop has now, or None if the drop was withdrawn."""
        return {row["key"]: row["successor"] for row in self._database.query("SELECT * FROM former")}

    def save(self, version: Version) -> None:
        profile, (ship, track_s, drop_key) = version.profile, version.place
        time_s = launch_s(profile.time)
        row = (
            *(version.key, version.message, version.cut, version.arrival.timestamp(), version.dated),
            *(version.sender, version.call_sign, json.dumps(version.sources), drop_key, version.current),
            *(ship, time_s, profile.latitude, float(profile.depth_m[-1]), short_number(profile)),
            *(profile.call_sign is not None, profile.gts is not False, profile.test_probe, track_s),
        )
        self._database.change(f"REPLACE INTO version VALUES ({','.join('?' * len(row))})", row)
        self._database.change("DELETE FROM former WHERE key = ?", (drop_key,))

    def move(self, version: Version, time: datetime | None) -> Version:
        """Put a current version at this time in its ship's track. It is still known by its own time."""
        if (track_s := launch_s(time)) == version.place.time_s:
            return version
        self._database.change("UPDATE version SET track_time = ? WHERE key = ?", (track_s, version.key))
        return replace(version, track_s=track_s)

    def mark_test_probes(self, versions: Iterable[Version]) -> None:
        sql = "UPDATE version SET test_probe = 1 WHERE key = ?"
        self._database.change(sql, *((one.key,) for one in versions))

    def forget(self, key: str) -> None:
        self._database.change("DELETE FROM version WHERE key = ?", (key,))

    def retire(self, drop_key: str, successor: str | None) -> None:
        """The drop has another key from now on or, with none, is withdrawn."""
        self._database.change("UPDATE version SET drop_key = ? WHERE drop_key = ?", (successor, drop_key))
        self._database.change("UPDATE former SET successor = ? WHERE successor = ?", (successor, drop_key))
        self._database.change("REPLACE INTO former VALUES (?, ?)", (drop_key, successor))

    def _keys(self, sql: str, *values: object) -> list[str]:
        return [key for (key,) in self._database.query(sql, values)]

    def _select(self, where: str, *values: object) -> list[Version]:
        return list(
            map(_version, self._database.query(f"SELECT {_COLUMNS} FROM version WHERE {where}", values))
        )


def _version(row: sqlite3.Row) -> Version:
    key, message, cut, arrival_s, dated, sender, call_sign, sources, drop_key, current, track_s = row
    arrival, lines = datetime.fromtimestamp(arrival_s, UTC), tuple(json.loads(sources))
    return Version(
        key,
        message,
        bool(cut),
        arrival,
        bool(dated),
        sender,
        call_sign,
        lines,
        drop_key,
        bool(current),
        track_s,
    )
