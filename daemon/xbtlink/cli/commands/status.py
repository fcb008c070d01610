"""xbtlink status"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from xbtlink.cli.problems import printable
from xbtlink.cli.stations.config import Config, load_config


def status(
    config: Config = None,
    archive: Annotated[
        Path | None, typer.Option(metavar="DIR", help="An archive, in place of a configuration.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for a program.")] = False,
    must_run: Annotated[
        bool, typer.Option("--must-run", help="Exit 1 also if the daemon is not running.")
    ] = False,
) -> None:
    """Show a station's state, counts and alarms.

    Exit 1 if there is an alarm, such as a silent ship.
    """
    from xbtlink.runtime.settings import STATE_FOLDER
    from xbtlink.status import gather

    if archive is None:
        settings = load_config(config)
        overview = gather(settings.archive.directory, settings.state_path, settings)
    else:
        overview = gather(archive, archive / STATE_FOLDER)
    print(json.dumps(overview, indent=2) if as_json else printable(_as_text(overview)))
    if overview["alarms"] or (must_run and not overview["running"]):
        raise typer.Exit(1)


def _ship_text(ship: dict[str, Any]) -> str:
    drops = f"{ship['drops']}, the last at {ship['last_drop'] or 'an unknown time'}" if ship["drops"] else "0"
    heard = [f"heard at {ship['last_contact']}"] if ship["last_contact"] else []
    return "; ".join([drops, *heard, *(f"it reports: {trouble}" for trouble in ship["troubles"])])


def _as_text(overview: dict[str, Any]) -> str:
    daemon = f"{overview['role']}, {'running' if overview['running'] else 'not running'}"
    rows = [("station", daemon)] if overview["role"] else []
    rows += [("archive", overview["archive"]), ("profiles", overview["profiles"])]
    rows += [(f"  {ship['ship']}", _ship_text(ship)) for ship in overview["ships"]]
    rows += [(name.replace("_", " "), value) for name, value in overview["counts"].items()]
    rows += [
        (name, ": ".join(filter(None, (part["name"], part["detail"]))))
        for name, part in overview["parts"].items()
    ]
    width = max(len(name) for name, _ in rows)
    lines = [f"{name:{width}}  {value}" for name, value in rows]
    for alarm in overview["alarms"].values():
        lines += ["", f"ALARM since {alarm['since']}: {alarm['message']}", f"  {alarm['advice']}"]
    return "\n".join(lines if overview["alarms"] else [*lines, "", "No alarms."])
