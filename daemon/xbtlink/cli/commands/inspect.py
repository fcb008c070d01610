"""xbtlink inspect"""

from pathlib import Path
from typing import Annotated

from xbtcodecs.errors import DataError
from xbtlink.cli.files import find_files, read_bytes
from xbtlink.cli.options import files_argument
from xbtlink.cli.problems import Problems, printable
from xbtlink.runtime.wording import plural


def inspect(
    files: Annotated[
        list[Path],
        files_argument(
            "CTD-78 tapes, free-field BT files, delta-packed records or standard series, "
            "or folders of them; - is stdin."
        ),
    ],
) -> None:
    """List the records of a tape or archive file.

    Each breach of its format's rules is listed among them.
    """
    problems = Problems()
    for path in find_files(files, problems, in_archive="**/*.tap"):
        with problems.guard(path):
            _list(path)
    problems.exit_if_any()


def _list(path: Path) -> None:
    from xbtcodecs.inspection import find_lister, list_all

    data = read_bytes(path)
    lister = find_lister(data)
    print(printable(f"{path}: {lister.name}, {len(data)} bytes"))
    first, count = None, 0
    for line in list_all(lister, data):
        if isinstance(line, DataError):
            first, count = first or line, count + 1
        print(printable(f"BREACH {line}" if isinstance(line, DataError) else line))
    print(f"{count or 'No'} {plural(count, 'breach', 'breaches')} of the format's rules.", flush=True)
    if first:
        raise DataError(f"{first} (and {count - 1} more)" if count > 1 else str(first))
