"""xbtlink replay"""

from pathlib import Path
from typing import Annotated

import typer

from xbtlink.cli.problems import Problems
from xbtlink.runtime.wording import counted


def replay(
    captures: Annotated[
        list[Path],
        typer.Argument(
            metavar="CAPTURE...",
            help="Capture files in the order of their making, or a folder of them.",
            readable=False,
            show_default=False,
        ),
    ],
    archive: Annotated[Path, typer.Option(metavar="DIR", help="The archive to fill.")],
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Times real time. Default: as fast as possible.")
    ] = None,
) -> None:
    """Make the profiles of a ship's or shore's capture again.

    Nothing is transmitted.
    """
    from xbtlink.replay import Pace, replay_captures
    from xbtlink.runtime.logs import configure_logs
    from xbtlink.runtime.settings import LogSettings

    if speed is not None and not speed > 0:
        raise typer.BadParameter("expected more than 0", param_hint="--speed")
    configure_logs(LogSettings(level="warning"))
    problems = Problems()
    count = replay_captures(captures, archive, Pace(speed), problems)
    print(f"{counted(count, 'profile')} archived in {archive}")
    problems.exit_if_any()
