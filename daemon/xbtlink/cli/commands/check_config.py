"""xbtlink check-config"""

from pathlib import Path
from typing import Annotated

import typer

from xbtlink.cli.problems import report
from xbtlink.cli.stations.config import Config, find_config, load_config
from xbtlink.runtime.errors import ConfigError


def check_config(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]",
            help="Configurations, or folders of them.",
            readable=False,
            show_default=False,
        ),
    ] = None,
    config: Config = None,
    show: Annotated[bool, typer.Option("--show", help="Print every setting, defaults too, as JSON.")] = False,
) -> None:
    """Check a configuration file.

    No port or server is opened: `doctor` does that.
    """

    refused = False
    for path in [one for given in files or [find_config(config)] for one in _configurations(given)]:
        try:
            settings = load_config(path)
        except ConfigError as error:
            report(str(error))
            refused = True
        else:
            print(
                settings.model_dump_json(indent=2)
                if show
                else f"{path}: a valid {settings.role} configuration"
            )
    if refused:
        raise typer.Exit(2)


def _configurations(path: Path) -> list[Path]:
    """A folder of configurations also has units and secrets, which are not to be read."""
    return sorted(path.glob("*.toml")) or [path]
