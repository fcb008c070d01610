"""The folder of published files. It is also the memory of what was announced, if the ledger is lost."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from xbtcodecs import wis2
from xbtcodecs.errors import DataError
from xbtcodecs.files import bufr
from xbtcodecs.files.hints import Hints
from xbtcodecs.profile import Profile
from xbtlink.runtime.disk import write_atomically
from xbtlink.shore.settings import PUBLISHED_FOLDER, PublishSettings

SUFFIX = ".bufr4"
RECORD_NAME = "metadata/discovery.json"
_WITHDRAWN = ".withdrawn"
_NAME = re.compile(r"(?P<ship>.+)_(?P<time>\d{8}T\d{6})Z(_\d+)?\.bufr4")


def folder_of(settings: PublishSettings, archive_dir: Path) -> Path:
    return settings.directory or archive_dir / PUBLISHED_FOLDER


@dataclass(frozen=True)
class PublishedFiles:
    folder: Path

    def write(self, name: str, content: bytes) -> None:
        write_atomically(self.folder / name, content)
        self._marker(name).unlink(missing_ok=True)

    def remove(self, name: str, *, announced: bool) -> None:
        """One that was announced leaves an empty hidden file in its place."""
        if announced:
            write_atomically(self._marker(name), b"")
        (self.folder / name).unlink(missing_ok=True)

    def read(self, name: str) -> Profile | None:
        try:
            found = next(iter(bufr.read((self.folder / name).read_bytes(), Hints())), None)
        except (OSError, DataError):
            return None
        return found if isinstance(found, Profile) else None

    def others(self, known: Container[str]) -> Iterator[tuple[str, str, datetime, str | None]]:
        """The name, ship, time and hash of each file but these. One that was withdrawn has no hash."""
        files = {f"{path.parent.name}/{path.name}" for path in self.folder.glob(f"*/*{SUFFIX}")}
        markers = self.folder.glob(f"*/.*{SUFFIX}{_WITHDRAWN}")
        for name in files | {f"{path.parent.name}/{path.stem[1:]}" for path in markers}:
            if name not in known and (parts := _NAME.fullmatch(name.partition("/")[2])):
                try:
                    time = datetime.fromisoformat(parts["time"]).replace(tzinfo=UTC)
                except ValueError:
                    continue
                sha512 = wis2.digest((self.folder / name).read_bytes()) if name in files else None
                yield name, parts["ship"], time, sha512

    def _marker(self, name: str) -> Path:
        path = self.folder / name
        return path.with_name(f".{path.name}{_WITHDRAWN}")
