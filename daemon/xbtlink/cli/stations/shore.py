"""Which shore station a command works on: an archive, a configuration, or both."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xbtlink.cli.stations.config import SYSTEM_FOLDER, load_config
from xbtlink.runtime.errors import ConfigError, StoreError

if TYPE_CHECKING:
    from xbtlink.shore.settings import ShoreSettings
    from xbtlink.shore.store.inbox import Inbox

ShoreArchive = Annotated[
    Path | None, typer.Option("--archive", metavar="DIR", help="The archive. Default: the configuration's.")
]
ShoreConfig = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help="A shore station's configuration. Default with --archive: the settings last used on it.",
        readable=False,
    ),
]


def shore_settings(archive: Path | None, config: Path | None) -> "ShoreSettings":
    """It also keeps the log to warnings, since a command gives its own account."""
    from xbtlink.runtime.logs import configure_logs
    from xbtlink.runtime.settings import LogSettings
    from xbtlink.shore.saved_settings import recall
    from xbtlink.shore.settings import ShoreSettings

    configure_logs(LogSettings(level="warning"))
    if config is None and archive is not None:
        return recall(archive)
    config = config or Path(os.environ.get("XBTLINK_CONFIG") or SYSTEM_FOLDER / "shore.toml")
    if config.parent == SYSTEM_FOLDER and not config.exists():
        raise ConfigError(f"no {config}: give --archive DIR or --config FILE")
    settings = load_config(config, "shore")
    assert isinstance(settings, ShoreSettings)
    return moved(settings, archive)


def moved(settings: "ShoreSettings", archive: Path | None) -> "ShoreSettings":
    """An archive other than the configuration's has its own state, within it."""
    if archive is None or archive.resolve() == settings.archive.directory.resolve():
        return settings
    table = settings.archive.model_copy(update={"directory": archive})
    return settings.model_copy(update={"archive": table, "state_dir": None})


def open_inbox(settings: "ShoreSettings") -> "Inbox":
    """To read."""
    from xbtlink.shore.store.inbox import INBOX_FILE, Inbox

    if not (settings.state_path / INBOX_FILE).is_file():
        raise StoreError(
            f"{settings.state_path}: no shore station has stored deliveries here; "
            "if it has a state_dir of its own, give --config FILE"
        )
    return Inbox(settings.state_path, create=False)
