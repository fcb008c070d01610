"""Putting profiles into the archive.

Files are synced before the catalogue names them, and each appears whole or not at all. A profile's name
follows from its key, so archiving it again after a crash leaves one copy.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import structlog

from xbtcodecs.errors import XbtError
from xbtcodecs.files.formats import FORMATS, find_writer
from xbtlink.archive.catalogue import Catalogue, CatalogueEntry, Item
from xbtlink.archive.naming import archive_stem
from xbtlink.runtime.closing import Closing
from xbtlink.runtime.disk import UNFINISHED_SUFFIX, make_directory, replace_files, sync_directory

log = structlog.get_logger()

_SCRATCH_FOLDER = ".scratch"
_ABANDONED_AFTER_S = 600  # another process may be writing a younger one


class Archive(Closing):
    def __init__(self, directory: Path, formats: Sequence[str], *, patient: bool = False) -> None:
        self.directory = directory
        self._writers = {name: find_writer(name) for name in formats}
        self.catalogue = Catalogue(directory, create=True, patient=patient)
        self._scratch = directory / _SCRATCH_FOLDER
        for path in self._scratch.glob(f"*{UNFINISHED_SUFFIX}"):
            with suppress(FileNotFoundError):
                if abs(time.time() - path.stat().st_mtime) > _ABANDONED_AFTER_S:
                    path.unlink()

    def close(self) -> None:
        self.catalogue.close()

    def put(self, item: Item) -> CatalogueEntry:
        return self.put_many([item])[0]

    def put_many(self, items: Sequence[Item]) -> list[CatalogueEntry]:
        """Archive durably, with one commit for them all. Each needs its own key.

        A disk fault raises, and it is safe to try again.
        """
        make_directory(self._scratch)
        replaced = [entry for item in items if (entry := self.catalogue.find(item.key))]
        encoded = list(map(self._encode, items))
        self._write([file for files in encoded for file in files.values()])
        paths = ({name: path for name, (path, _) in files.items()} for files in encoded)
        archived = list(zip(items, paths, strict=True))
        written = {path for _, files in archived for path in files.values()}
        # Old files go before the commit: after it nothing would remember them.
        for path in {path for entry in replaced for path in entry.files.values()} - written:
            (self.directory / path).unlink(missing_ok=True)
        return self.catalogue.record(archived)

    def remove(self, key: str) -> None:
        """For a profile that a better one, under another key, has superseded."""
        if entry := self.catalogue.find(key):
            for path in entry.files.values():
                (self.directory / path).unlink(missing_ok=True)
            self.catalogue.forget(entry.id)

    def _write(self, files: Sequence[tuple[str, bytes]]) -> None:
        folders = [self.directory / name for name in {path.rpartition("/")[0] for path, _ in files}]
        for folder in folders:
            make_directory(folder)
        replace_files([(self.directory / path, data) for path, data in files], self._scratch)
        for folder in folders:
            sync_directory(folder)

    def _encode(self, item: Item) -> dict[str, tuple[str, bytes]]:
        """Each format's path and content."""
        stem = archive_stem(item.profile, item.sender, item.key)
        contents = {}
        for name, write in self._writers.items():
            try:
                contents[name] = write(item.profile)
            except XbtError as error:
                log.warning("format skipped", profile=stem.rpartition("/")[2], format=name, cause=str(error))
            except Exception:
                log.exception("format failed", profile=stem.rpartition("/")[2], format=name)
        # A drop that none of the formats can hold, such as one with no position, still gets a file.
        contents = contents or {"jsonl": find_writer("jsonl")(item.profile)}
        files: dict[str, tuple[str, bytes]] = {}
        for name, data in contents.items():
            path = f"{stem}{FORMATS[name].suffix}"
            taken = any(path == other for other, _ in files.values())
            files[name] = f"{stem}.{name}{FORMATS[name].suffix}" if taken else path, data
        return files
