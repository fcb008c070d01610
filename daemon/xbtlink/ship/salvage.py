"""Getting back from the capture a drop that the journal lost before it was archived."""

import json
import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from xbtcodecs.errors import DataError
from xbtlink.archive.catalogue import Catalogue
from xbtlink.runtime import capture
from xbtlink.ship.replay import ShipReplay
from xbtlink.ship.store.jobs import FileDrop

_LAST_FILES = 3  # a start begins a new one, and a drop may span two


def recent_captures(state_dir: Path) -> list[Path]:
    return sorted((state_dir / capture.FOLDER).glob("*.capture"))[-_LAST_FILES:]


def launches(paths: list[Path]) -> Iterator[str]:
    """The keys of the drops that came by a port."""
    for path in paths:
        with suppress(FileNotFoundError), path.open("rb") as file:
            for line in file:
                if b'"event":"launch"' in line:
                    with suppress(ValueError, KeyError, TypeError):
                        yield str(json.loads(line)["notes"]["key"])


def salvage(paths: list[Path], keys: Collection[str], scratch: Path) -> list[FileDrop]:
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        replay = None
        for path in paths:
            with suppress(DataError, FileNotFoundError), path.open("rb") as file:
                context = capture.read_header(file).context
                replay = replay or ShipReplay(Path(name), context)
                for record in capture.read_records(file):
                    if isinstance(record, capture.CaptureRecord):
                        with suppress(DataError):
                            replay.feed(record)
        if replay is None:
            return []
        with replay:
            replay.finish()
        with Catalogue(Path(name)) as catalogue:
            found = {key: catalogue.load(entry.id) for key in keys if (entry := catalogue.find(key))}
    return [FileDrop(key, profile.drop_number or 0, profile, None) for key, profile in found.items()]
