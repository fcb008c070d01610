"""xbtlink import"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from xbtlink.cli.options import files_argument
from xbtlink.cli.problems import Problems, describe, report
from xbtlink.cli.profiles.inputs import with_hints, with_one_date_order
from xbtlink.cli.stations.shore import ShoreArchive, ShoreConfig, shore_settings
from xbtlink.runtime.errors import StoreError
from xbtlink.runtime.wording import counted

if TYPE_CHECKING:
    from xbtcodecs.files.hints import Hints


@with_hints
def import_(
    hints: "Hints",
    paths: Annotated[
        list[Path],
        files_argument("Recorders' files or folders, a saved voyage, or a ship's archive.", "PATH..."),
    ],
    archive: ShoreArchive = None,
    config: ShoreConfig = None,
) -> None:
    """Bring full traces into a shore's archive.

    Each supersedes the thinned profile of its drop, or is added. It is safe to stop it, and to run it again.
    """
    from xbtlink.ship.store.database import STATE_FILE
    from xbtlink.shore import importing

    settings = shore_settings(archive, config)
    if (settings.state_path / STATE_FILE).exists():
        raise StoreError(
            f"{settings.archive.directory}: this is a ship's archive, and --archive needs a shore's"
        )
    problems, found = Problems(), [file for path in paths for file in importing.find_files(path)]
    hints = with_one_date_order([file for file in found if isinstance(file, Path)], hints)
    account = importing.import_files(found, settings, hints, problems.add, _remark)
    print(account)
    if account.unsigned:
        report(f"{counted(account.unsigned, 'drop')} with no call sign: import again with --call-sign")
    problems.exit_if_any()


def _remark(name: object, words: Exception | str) -> None:
    report(f"{name}: {describe(words) if isinstance(words, Exception) else words}")
