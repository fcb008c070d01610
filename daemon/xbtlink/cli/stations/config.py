"""Finding a station's configuration, and telling a ship's from a shore's."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xbtlink.runtime.errors import ConfigError

if TYPE_CHECKING:
    from xbtlink.ship.settings import ShipSettings
    from xbtlink.shore.settings import ShoreSettings

SYSTEM_FOLDER = Path("/etc/xbtlink")
ROLES = ("ship", "shore")

Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        envvar="XBTLINK_CONFIG",
        help=f"The configuration. Default: the one in {SYSTEM_FOLDER}.",
        readable=False,
    ),
]


def find_config(path: Path | None, role: str | None = None) -> Path:
    if path is not None:
        return path
    places = [SYSTEM_FOLDER / f"{name}.toml" for name in ROLES if role in (None, name)]
    found = [place for place in places if place.exists()]
    if not found:
        raise ConfigError(f"no {' or '.join(map(str, places))}: give --config FILE")
    if len(found) > 1:
        raise ConfigError(f"{SYSTEM_FOLDER} has both a ship and a shore: give --config FILE")
    return found[0]


def load_config(path: Path | None, role: str | None = None) -> "ShipSettings | ShoreSettings":
    """With a `role`, a configuration of the other role is refused."""
    from xbtlink.runtime.settings import load, read_toml

    path = find_config(path, role)
    stated = read_toml(path).get("role")
    if stated not in ROLES:
        raise ConfigError(f'{path}: role: expected role = "ship" or role = "shore" before the first table')
    if role not in (None, stated):
        raise ConfigError(f"{path}: this is a {stated}'s configuration, and a {role}'s is needed")
    # Each daemon loads only its own half, which matters on a small board.
    if stated == "ship":
        from xbtlink.ship.settings import ShipSettings

        return load(path, ShipSettings)
    from xbtlink.shore.settings import ShoreSettings

    return load(path, ShoreSettings)
