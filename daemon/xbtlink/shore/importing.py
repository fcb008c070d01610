"""Recorders' files, saved voyages and ships' archives through the pipeline, and what became of them.

A file is read here before it is stored, so that the person hears of each fault, and the inbox takes only what
holds a profile. JSON Lines are stored a line at a time, so that no one step has to read ten years.
"""

import sqlite3
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, NamedTuple

from xbtcodecs.deliveries.delivery import Delivery
from xbtcodecs.deliveries.formats import read_deliveries
from xbtcodecs.errors import DataError, XbtError
from xbtcodecs.files import jsonl
from xbtcodecs.files.hints import Hints
from xbtlink.archive.catalogue import CATALOGUE_FILE, Catalogue
from xbtlink.archive.naming import UNKNOWN
from xbtlink.runtime.disk import MAX_FILE_BYTES, check_size
from xbtlink.runtime.errors import StoreError
from xbtlink.runtime.folders import walk
from xbtlink.runtime.progress import track, track_parts
from xbtlink.runtime.wording import counted, storable
from xbtlink.shore import imports
from xbtlink.shore.batch import Batch
from xbtlink.shore.imports import VOYAGE_PROFILES, ImportedFile
from xbtlink.shore.settings import ShoreSettings

Tell = Callable[[object, Exception | str], None]  # takes a file's name, and what there is to say of it

_USE_INGEST = "a delivery from a satellite service, and no recorder's file: xbtlink ingest takes it"
_READ_BYTES = 1 << 18  # a buffer of the limit's size is slow to make for each small file
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError)


class _Part(NamedTuple):
    """A file, or one line of it."""

    place: str  # for the person
    name: str  # for the profile's sources, which should not tell where a disk was mounted
    data: bytes


@dataclass
class Account:
    added: int = 0
    superseded: int = 0
    as_full: int = 0  # drops whose profile was as full already
    still_thinned: int = 0  # drops whose file is shorter than their message, or thinned too
    known: int = 0  # files and lines that an earlier run had stored
    unsigned: int = 0

    def __str__(self) -> str:
        counts = {
            "superseded by a fuller trace": self.superseded,
            "already here in full": self.as_full,
            "still thinned, since the file is no fuller": self.still_thinned,
            "imported before": self.known,
        }
        rest = "".join(f", {count:,} {name}" for name, count in counts.items() if count)
        return f"{counted(self.added, 'drop')} added{rest}"


def find_files(path: Path) -> Iterator[Path | OSError]:
    """The file itself, or those under a folder in order of name. An archive's catalogue stands for it."""
    if not path.is_dir():
        yield path
        return
    for found in walk(str(path), _choose):
        if isinstance(found, OSError):
            yield found
        elif (file := Path(found)).is_file() or not file.exists():  # a broken link gets its line
            yield file


def _choose(subfolders: list[str], names: list[str]) -> tuple[list[str], list[str]]:
    if CATALOGUE_FILE in names:
        return [], [CATALOGUE_FILE]
    return [name for name in subfolders if name[0] != "."], [name for name in names if name[0] != "."]


def import_files(
    files: Sequence[Path | OSError], settings: ShoreSettings, hints: Hints, complain: Tell, remark: Tell
) -> Account:
    def read(file: Path | OSError) -> Iterator[_Part]:
        if isinstance(file, OSError):
            complain(file.filename, file)
        elif file.resolve() == (settings.archive.directory / CATALOGUE_FILE).resolve():
            remark(file.parent, "left out, since it is the archive that is being imported into")
        else:
            try:
                yield from _parts(file, complain)
            except (DataError, OSError) as error:
                complain(file, error)

    now = datetime.now(UTC)
    with Batch(settings) as batch:
        batch.settle(now)  # so that what an interrupted run stored is known
        run = _Run(batch, imports.options_of(hints), hints.strict_dates, now, complain, remark)
        for part in track_parts(files, read, "Reading"):
            run.take(part)
        for _ in track(batch.steps(now), "Archiving", batch.steps_left()):
            pass
        for cause in sorted({one.reason for one in batch.inbox.messages.postponed()}):
            complain("not archived", cause)
    with Catalogue(settings.archive.directory) as catalogue:
        return run.account(catalogue)


@dataclass(eq=False)
class _Run:
    _batch: Batch
    _options: Mapping[str, Any]
    _strict_dates: bool
    _now: datetime
    _complain: Tell
    _remark: Tell

    def __post_init__(self) -> None:
        self._files: set[str] = set()
        self._versions: set[str] = set()
        self._known = 0

    def take(self, part: _Part) -> None:
        try:
            self._take(part)
        except (DataError, OSError) as error:
            self._complain(part.place, error)

    def account(self, catalogue: Catalogue) -> Account:
        account = Account(known=self._known)
        drop_keys = {one.drop_key for key in self._versions if (one := catalogue.versions.find(key))}
        for drop_key in drop_keys:
            current, *others = catalogue.versions.of_drop(drop_key)
            if current.key not in self._versions:
                account.still_thinned += current.profile.thinned
                account.as_full += not current.profile.thinned
            elif any(one.key not in self._versions for one in others):
                account.superseded += 1
            else:
                account.added += 1
            account.unsigned += current.place.ship == UNKNOWN
        return account

    def _take(self, part: _Part) -> None:
        file = ImportedFile(storable(part.name), part.data, self._options)
        if (key := file.key) in self._files:
            return
        self._files.add(key)
        if (raw_id := self._batch.inbox.jobs.last_import(key)) is not None:
            earlier = imports.from_raw(file.name, self._batch.inbox.raw_bytes(raw_id)).options
            if (options := {**earlier, **self._options}) == earlier:
                self._known += 1
                return
            file = replace(file, options=options, replaces=raw_id)
        if keys := self._read(file, part.place):
            self._versions.update(keys)
            self._batch.add(file.as_raw(), self._now)

    def _read(self, file: ImportedFile, place: str) -> list[str]:
        """The keys of its profiles."""
        if imports.is_message(file.data):
            self._complain(place, _USE_INGEST)
            return []
        keys, faults, notes = [], [], list[str]()
        try:
            for item in file.read(notes.append, strict_dates=self._strict_dates):
                if isinstance(item, DataError):
                    faults.append(str(item).removeprefix("line 1: ") if ", line " in place else str(item))
                else:
                    keys.append(item[0])
        except XbtError as error:
            faults.append(str(error))
        if not keys and _is_delivery(file.data):
            faults = [_USE_INGEST]
        for words in dict.fromkeys(notes):
            self._remark(place, words)
        for fault in faults or ([] if keys else ["the file holds no profile"]):
            self._complain(place, fault)
        return keys


def _is_delivery(data: bytes) -> bool:
    """Any few bytes could be a bare payload, so only one that names its sender counts."""
    first = next(read_deliveries(data), None)
    return isinstance(first, Delivery) and first.sender is not None


def _parts(path: Path, complain: Tell) -> Iterator[_Part]:
    if path.name == CATALOGUE_FILE:
        yield from _parts_of_archive(path.parent, complain)
        return
    with path.open("rb") as file:
        if file.peek(4).startswith(b"PK\x03\x04") and file.seekable():
            yield from _parts_of_zip(file, path, complain)
        else:
            yield from _parts_of_file(file, str(path), path.name)


def _parts_of_file(file: IO[bytes], place: str, name: str) -> Iterator[_Part]:
    first = file.readline(MAX_FILE_BYTES + 1)
    if not (first.startswith(b"{") and first.rstrip().endswith(b"}") and b'"temperature_c"' in first):
        data = first
        while len(data) <= MAX_FILE_BYTES and (more := file.read(max(len(data), _READ_BYTES))):
            data += more
        check_size(len(data))
        yield _Part(place, name, data)
        return
    number, line = 1, first
    while line:
        check_size(len(line))
        if line.strip():
            yield _Part(f"{place}, line {number}", f"{name}, line {number}", line.strip())
        number, line = number + 1, file.readline(MAX_FILE_BYTES + 1)


def _parts_of_zip(file: IO[bytes], path: Path, complain: Tell) -> Iterator[_Part]:
    """A saved voyage's other files hold the same drops again, for people to open."""
    try:
        with zipfile.ZipFile(file) as voyage:
            names = [name for name in voyage.namelist() if not name.endswith("/")]
            if "[Content_Types].xml" in names:
                raise DataError("a workbook or a document: save the sheet as CSV")
            shown = [name for name in names if not any(part[0] == "." for part in Path(name).parts)]
            if not (chosen := [name for name in shown if Path(name).name == VOYAGE_PROFILES] or shown):
                raise DataError("the zip file is empty")
            for name in chosen:
                try:  # one damaged member costs only itself
                    with voyage.open(name) as member:
                        yield from _parts_of_file(member, f"{path}: {name}", f"{path.name}: {name}")
                except (DataError, *_ZIP_FAULTS) as error:
                    complain(f"{path}: {name}", str(error))
    except _ZIP_FAULTS as error:
        raise DataError(f"a zip file that cannot be read: {error}") from None


def _parts_of_archive(directory: Path, complain: Tell) -> Iterator[_Part]:
    """Its catalogue has each profile whole, whichever formats its files are in."""
    try:
        with Catalogue(directory) as catalogue:
            for entry in catalogue.entries():
                path = directory / next(iter(entry.files.values()), entry.id)
                try:
                    yield _Part(str(path), path.name, jsonl.write(catalogue.load(entry.id)).strip())
                except StoreError as error:
                    complain(path, error)
    except (StoreError, sqlite3.Error) as error:
        complain(directory, f"{error}; to import its files instead, name the ships' folders in it")
