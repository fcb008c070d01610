"""The catalogue: a row for each archived profile, with the whole profile in it as compressed jsonl.

So `export` loses nothing, whichever formats the archive's files are kept in.
"""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, from_json, to_json

from xbtcodecs.errors import DataError
from xbtcodecs.files import jsonl
from xbtcodecs.profile import Profile
from xbtlink.archive.concern import concern_of
from xbtlink.archive.edits import Edits
from xbtlink.archive.naming import CATALOGUE_FILE as CATALOGUE_FILE
from xbtlink.archive.naming import profile_id, ship_name
from xbtlink.archive.schema import MIGRATIONS, concern_in, facts_of
from xbtlink.archive.selection import EVERYTHING, Selection
from xbtlink.archive.versions import Versions
from xbtlink.runtime.closing import Closing
from xbtlink.runtime.database import Database
from xbtlink.runtime.errors import StoreError


@dataclass(frozen=True)
class Item:
    """A profile to archive. Archiving under the same key again replaces it."""

    key: str
    profile: Profile
    message: bytes | None = None  # the satellite message that it was sent as, or came in
    sender: str | None = None  # IMEI or Argos platform


@dataclass(frozen=True)
class CatalogueEntry:
    id: str
    key: str
    ship: str
    ship_name: str | None
    sender: str | None
    time: datetime | None
    latitude: float | None
    longitude: float | None
    samples: int
    max_depth_m: float | None
    verdict: str | None
    good_to_m: float | None
    partial: bool
    files: dict[str, str]  # format -> path within the archive
    probe_code: int | None = None
    gts: bool | None = None
    doubt: str | None = None  # of the drop as a whole, in a sentence
    concern: float = 0  # how much it needs a person's eye
    findings: str = ""  # their codes, each between spaces
    review: str | None = None  # accepted or rejected, by a person
    digest: str = ""  # it changes whenever the profile does


@dataclass(frozen=True)
class ShipSummary:
    ship: str
    drops: int
    last: CatalogueEntry


class Catalogue(Closing):
    """Without `create` it only reads."""

    def __init__(self, directory: Path, *, create: bool = False, patient: bool = False) -> None:
        if not create and not (directory / CATALOGUE_FILE).is_file():
            raise StoreError(f"{directory}: not an xbtlink archive: it has no {CATALOGUE_FILE}")
        self.database = Database(
            directory / CATALOGUE_FILE,
            MIGRATIONS,
            read_only=not create,
            patient=patient,
            functions=[facts_of, concern_in],
        )
        self.versions = Versions(self.database)
        self.edits = Edits(self.database)

    def close(self) -> None:
        self.database.close()

    def revision(self) -> int:
        """It changes whenever another connection has stored something."""
        return int(self.database.value("PRAGMA data_version"))

    def digests(self) -> dict[str, str]:
        """For each key, a text that changes whenever its profile does."""
        return {row["key"]: row["digest"] for row in self.database.query("SELECT key, digest FROM profile")}

    def count(self, selection: Selection = EVERYTHING) -> int:
        where, values = selection.where()
        return int(self.database.query(f"SELECT count(*) FROM profile WHERE {where}", values)[0][0])

    def entries(
        self,
        selection: Selection = EVERYTHING,
        *,
        newest_first: bool = False,
        limit: int = -1,
        offset: int = 0,
    ) -> list[CatalogueEntry]:
        """In time order; an undated profile counts as the oldest."""
        return [_entry(row) for row in self._select("*", selection, newest_first, limit, offset)]

    def profiles(self, selection: Selection = EVERYTHING) -> Iterator[Profile]:
        """In time order, one in memory at a time."""
        return (self.load(row["id"]) for row in self._select("id", selection, False, -1, 0))

    def entry(self, entry_id: str) -> CatalogueEntry | None:
        rows = self.database.query("SELECT * FROM profile WHERE id = ?", (entry_id,))
        return _entry(rows[0]) if rows else None

    def find(self, key: str) -> CatalogueEntry | None:
        return self.entry(profile_id(key))

    def starting_with(self, start: str) -> list[CatalogueEntry]:
        """Those whose id starts so. A file's name has the first eight characters."""
        rows = self.database.query("SELECT * FROM profile WHERE id BETWEEN ?1 AND ?1 || 'g'", (start,))
        return [_entry(row) for row in rows]

    def holds(self, key: str, profile: Profile) -> bool:
        """Whether this very profile is archived under the key."""
        entry = self.find(key)
        return entry is not None and entry.digest == _digest(_written(profile))

    def previous(self, ship: str, time: datetime) -> CatalogueEntry | None:
        """The ship's last drop before this time."""
        rows = self.database.query(
            "SELECT * FROM profile WHERE ship = ? AND time < ? ORDER BY time DESC LIMIT 1",
            (ship, time.timestamp()),
        )
        return _entry(rows[0]) if rows else None

    def last_with_sender(self, ship: str) -> CatalogueEntry | None:
        rows = self.database.query(
            "SELECT * FROM profile WHERE ship = ? AND sender IS NOT NULL ORDER BY time DESC LIMIT 1", (ship,)
        )
        return _entry(rows[0]) if rows else None

    def ships(self) -> list[ShipSummary]:
        rows = self.database.query(
            "SELECT profile.*, drops"
            " FROM (SELECT ship, count(*) AS drops FROM profile GROUP BY ship) AS fleet"
            " JOIN profile ON id ="
            " (SELECT id FROM profile WHERE ship = fleet.ship ORDER BY time DESC, id DESC LIMIT 1)"
        )
        return [ShipSummary(row["ship"], row["drops"], _entry(row)) for row in rows]

    def load(self, entry_id: str) -> Profile:
        try:
            return jsonl.from_record(_parsed(zlib.decompress(self._content(entry_id)["jsonl"])))
        except (zlib.error, DataError) as error:
            raise StoreError(f"{self.database.path}: profile {entry_id} is damaged: {error}") from error

    def message(self, entry_id: str) -> bytes | None:
        message: bytes | None = self._content(entry_id)["message"]
        return message

    def record(self, archived: Sequence[tuple[Item, dict[str, str]]]) -> list[CatalogueEntry]:
        """Enter items whose files are on disk, all in one commit."""
        texts = [_written(item.profile) for item, _ in archived]
        rows = [_row(item, files, text) for (item, files), text in zip(archived, texts, strict=True)]
        contents = [
            (row["id"], zlib.compress(text, 1), item.message)
            for row, text, (item, _) in zip(rows, texts, archived, strict=True)
        ]
        with self.database.transaction() as connection:
            for row, stored in zip(rows, contents, strict=True):
                connection.execute(
                    f"REPLACE INTO profile ({','.join(row)}) VALUES ({','.join('?' * len(row))})",
                    tuple(row.values()),
                )
                connection.execute("REPLACE INTO content VALUES (?, ?, ?)", stored)
        return [_entry(row) for row in rows]

    def forget(self, entry_id: str) -> None:
        self.database.change("DELETE FROM profile WHERE id = ?", (entry_id,))

    def _select(
        self, columns: str, selection: Selection, newest_first: bool, limit: int, offset: int
    ) -> list[sqlite3.Row]:
        where, values = selection.where()
        order = "time DESC, id DESC" if newest_first else "time, id"
        sql = f"SELECT {columns} FROM profile WHERE {where} ORDER BY {order} LIMIT ? OFFSET ?"
        return self.database.query(sql, [*values, limit, offset])

    def _content(self, entry_id: str) -> sqlite3.Row:
        rows = self.database.query("SELECT jsonl, message FROM content WHERE id = ?", (entry_id,))
        if not rows:
            raise StoreError(f"{self.database.path}: no profile {entry_id}")
        return rows[0]


def _row(item: Item, files: dict[str, str], content: bytes) -> dict[str, Any]:
    profile = item.profile
    doubt = profile.quality and profile.quality.doubt
    return {
        "id": profile_id(item.key),
        "key": item.key,
        "ship": ship_name(profile, item.sender),
        "ship_name": profile.ship_name and profile.ship_name.encode(errors="replace").decode(),
        "sender": item.sender,
        "time": profile.time and profile.time.timestamp(),
        "latitude": profile.latitude,
        "longitude": profile.longitude,
        "samples": len(profile),
        "max_depth_m": float(profile.depth_m[-1]) if len(profile) else None,
        "verdict": profile.quality and profile.quality.verdict.value,
        "good_to_m": profile.quality and profile.quality.good_to_m,
        "partial": profile.partial,
        "files": json.dumps(files),
        "probe_code": profile.probe_code,
        "gts": profile.gts,
        "doubt": doubt and doubt.message.encode(errors="replace").decode(),
        **concern_of(profile.quality, profile.probe_code, profile.gts, profile.partial)._asdict(),
        "digest": _digest(content),
    }


def _written(profile: Profile) -> bytes:
    """As `jsonl.write`, whose library is slower over the numbers."""
    try:
        return to_json(jsonl.to_record(profile), ensure_ascii=True) + b"\n"
    except PydanticSerializationError:  # half a surrogate pair
        return jsonl.write(profile)


def _parsed(text: bytes | str) -> Any:
    """Reading numbers is most of a section's time, and pydantic's parser is the faster."""
    try:
        return from_json(text)
    except ValueError:  # it refuses half a surrogate pair, which an odd file's name can leave
        return json.loads(text)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _entry(row: sqlite3.Row | dict[str, Any]) -> CatalogueEntry:
    fields = row.copy() if isinstance(row, dict) else dict(zip(row.keys(), row, strict=True))
    fields.pop("drops", None)
    fields["time"] = None if row["time"] is None else datetime.fromtimestamp(row["time"], UTC)
    fields["gts"] = None if row["gts"] is None else bool(row["gts"])
    fields["partial"], fields["files"] = bool(fields["partial"]), _parsed(fields["files"])
    return CatalogueEntry(**fields)
