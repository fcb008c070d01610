"""xbtlink ingest"""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from xbtlink.cli.options import files_argument, parse_time_option
from xbtlink.cli.problems import Problems
from xbtlink.cli.stations.shore import ShoreArchive, ShoreConfig, shore_settings


def ingest(
    paths: Annotated[
        list[Path],
        files_argument(
            "Files or folders of deliveries: mail, mbox, Maildir, .sbd, DirectIP, JSON, Argos.", "PATH..."
        ),
    ],
    archive: ShoreArchive = None,
    config: ShoreConfig = None,
    received: Annotated[
        datetime | None,
        typer.Option(
            parser=parse_time_option,
            metavar="TIME",
            help="When bare messages arrived, which fixes their year. Default: now.",
        ),
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Archive incomplete messages now, as far as they can be read.")
    ] = False,
) -> None:
    """Archive the profiles in saved deliveries.

    It is safe to stop it, and to run it again.
    """
    from xbtlink.archive.catalogue import CATALOGUE_FILE
    from xbtlink.shore.ingest import ingest as ingest_files
    from xbtlink.shore.receive.files import find_files

    if received and received.year < 1980:
        raise typer.BadParameter("expected a time since 1980", param_hint="--received")
    settings = shore_settings(archive, config)
    problems, found = Problems(), [file for path in paths for file in find_files(path)]
    for path in paths:
        if (path / CATALOGUE_FILE).is_file():
            problems.add(path, "an archive, which holds no deliveries: xbtlink import takes it")
    print(ingest_files(found, settings, problems.add, arrival=received, partial=partial))
    problems.exit_if_any()
