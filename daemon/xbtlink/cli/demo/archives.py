"""Each demo starts with empty archives, so that a second run does not double the drops of the first.

The demo lists what it leaves in each archive. It deletes an earlier archive only while that list is still
true. One that has changed is moved aside, and one with no list is not the demo's to touch.
"""

import hashlib
import itertools
import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from xbtcodecs.errors import OptionError
from xbtlink.cli.files import make_folder
from xbtlink.cli.problems import report
from xbtlink.fakes.sky import ROUTE
from xbtlink.runtime.disk import exclusive, write_atomically
from xbtlink.shore.store.inbox import INBOX_FILE, Inbox

_LIST = Path(".state/demo.json")


@contextmanager
def empty_archives(out: Path, inputs: Sequence[Path]) -> Iterator[None]:
    """`out/ship` and `out/shore` are empty when the block begins."""
    make_folder(out)
    archives = [out / "ship", out / "shore"]
    if used := [archive for archive in archives if archive.exists() and any(archive.iterdir())]:
        _clear(used, out, inputs)
    for archive in archives:
        write_atomically(archive / _LIST, b"{}")
    try:
        yield
    finally:
        for archive in archives:
            with suppress(OSError):  # the next demo then moves the archive aside
                write_atomically(archive / _LIST, _listing(archive))


def _clear(archives: Sequence[Path], out: Path, inputs: Sequence[Path]) -> None:
    is_older = _is_from_before_lists(out)
    for archive in archives:
        if not (is_older or (archive / _LIST).is_file()):
            raise OptionError(f"{archive} holds files that this demo did not make: choose another --out")
        for path in inputs:
            if path.resolve().is_relative_to(archive.resolve()):
                raise OptionError(f"{path} is an input, and would be replaced: choose another --out")
    with ExitStack() as stack:
        for archive in archives:
            stack.enter_context(exclusive(archive / _LIST.parent))  # refuses while it is in use
        if not is_older and all((archive / _LIST).read_bytes() == _listing(archive) for archive in archives):
            _delete(archives)
            report(f"{out}: this demo replaces the earlier one")
        else:
            report(f"{out}: the earlier demo's files had changed, so they are kept in {_move(archives, out)}")


def _is_from_before_lists(out: Path) -> bool:
    """Version 0.1 left no list. All that its shore received came by the demo's own route."""
    state = out / "shore" / _LIST.parent
    if any((out / name / _LIST).exists() for name in ("ship", "shore")) or not (state / INBOX_FILE).is_file():
        return False
    with Inbox(state, create=False) as inbox:
        return inbox.last_raw_id() > 0 and all(stored.raw.route == ROUTE for stored in inbox.raws())


def _delete(archives: Sequence[Path]) -> None:
    for archive in archives:
        for path in sorted(archive.iterdir(), reverse=True):  # the list, in .state, goes last
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


def _move(archives: Sequence[Path], out: Path) -> Path:
    kept = next(path for number in itertools.count(1) if not (path := out / f"earlier-{number}").exists())
    kept.mkdir()
    for archive in archives:
        archive.rename(kept / archive.name)
    return kept


def _listing(archive: Path) -> bytes:
    """Every name in the archive, with a digest of each file."""
    digests = {}
    for path in sorted(archive.rglob("*")):
        if path != archive / _LIST and not _is_left_by_a_reader(path):
            content = path.read_bytes() if path.is_file() else b""
            digests[str(path.relative_to(archive))] = hashlib.sha256(content).hexdigest()
    return json.dumps(digests, indent=0).encode()


def _is_left_by_a_reader(path: Path) -> bool:
    """SQLite makes these beside a database that is only read."""
    return path.name.endswith(".db-shm") or (path.name.endswith(".db-wal") and not path.stat().st_size)
