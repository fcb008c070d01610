"""xbtlink missing"""

import json
import sys
from datetime import UTC, datetime
from typing import Annotated

import typer

from xbtcodecs.errors import DataError
from xbtlink.cli.options import Since, filter_option
from xbtlink.cli.stations.shore import ShoreArchive, ShoreConfig, open_inbox, shore_settings
from xbtlink.runtime.wording import counted

_ROW = "{:9}  {:>4}  {:36}  {}"


def missing(
    archive: ShoreArchive = None,
    config: ShoreConfig = None,
    ship: Annotated[str | None, filter_option("Only this ship: its call sign.", "SHIP")] = None,
    since: Since = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object a line.")] = False,
    dismiss: Annotated[
        bool, typer.Option("--dismiss", help="End one ship's alarm for the drops that are lost now.")
    ] = False,
) -> None:
    """List the drops that ships have made, and that have not come."""
    from xbtlink.archive.catalogue import Catalogue
    from xbtlink.archive.naming import safe_name
    from xbtlink.shore.missing import Reckoner
    from xbtlink.shore.store.inbox import Inbox

    if dismiss and (since or not ship):
        raise typer.BadParameter("it goes with --ship, and not with --since", param_hint="--dismiss")
    settings, now = shore_settings(archive, config), datetime.now(UTC)
    with open_inbox(settings) as inbox, Catalogue(settings.archive.directory) as catalogue:
        reckoner = Reckoner(inbox, catalogue, settings)
        ships, name = reckoner.ships(), ship and safe_name(ship.upper())
        if name and name not in ships:
            raise DataError(f"{name}: no drop has come from such a ship")
        if name and dismiss:
            with Inbox(settings.state_path) as writer:
                count = Reckoner(writer, catalogue, settings).dismiss(name, now)
            print(f"{counted(count, 'drop')} dismissed. Each stays in the list, and is not asked for.")
            return
        found = [one for each in ([name] if name else ships) for one in reckoner.missing(each, now)]
    found = [one for one in found if since is None or (one.until or one.noticed) >= since]
    if found and not as_json:
        print(_ROW.format("ship", "drop", "launched (UTC)", "what is known"))
    for one in found:
        print(
            json.dumps(one.as_record())
            if as_json
            else _ROW.format(one.ship, one.number, one.launched, one.reason)
        )
    if not found:
        print("No drop is known to be missing.", file=sys.stderr)
