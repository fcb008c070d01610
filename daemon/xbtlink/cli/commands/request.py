"""xbtlink request resend, lossless, status, plan, list and key"""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xbtcodecs.errors import DataError, OptionError
from xbtlink.cli.problems import printable
from xbtlink.cli.stations.shore import ShoreArchive, ShoreConfig, open_inbox, shore_settings

if TYPE_CHECKING:
    from xbtcodecs.messages.request import Wish
    from xbtlink.shore.requests.making import Asker

Ship = Annotated[str, typer.Argument(metavar="SHIP", help="Its call sign.", show_default=False)]
Config = Annotated[
    Path | None,
    typer.Option("--config", "-c", metavar="FILE", help="The shore station's configuration.", readable=False),
]
Hours = Annotated[
    float,
    typer.Option(
        "--expires-h", metavar="HOURS", min=0.25, max=720, help="The ship is not to act on it any later."
    ),
]
_FIVE_DAYS_H = 120


def resend(
    ship: Ship,
    numbers: Annotated[
        list[int] | None,
        typer.Argument(
            metavar="[DROP...]",
            min=0,
            help="Their numbers. Default: all that are missing.",
            show_default=False,
        ),
    ] = None,
    config: Config = None,
    expires_h: Hours = _FIVE_DAYS_H,
) -> None:
    """Ask a ship to send drops again."""
    with _asking(ship, config, expires_h) as asker:
        if not (wanted := asker.numbered(numbers) if numbers else asker.missing()):
            raise DataError(
                f"{asker.ship.call_sign}: no drop that it could send is missing. Give drop numbers"
            )
        _ask(asker, asker.resends(wanted))


def lossless(
    ship: Ship,
    number: Annotated[int, typer.Argument(metavar="DROP", min=0, help="Its number.", show_default=False)],
    config: Config = None,
    expires_h: Hours = _FIVE_DAYS_H,
) -> None:
    """Ask a ship for every sample of one drop."""
    from xbtcodecs.messages.request import Lossless

    with _asking(ship, config, expires_h) as asker:
        _ask(asker, [Lossless(*asker.numbered([number]))])


def status(ship: Ship, config: Config = None, expires_h: Hours = _FIVE_DAYS_H) -> None:
    """Ask a ship for its position, its alarms and its account of its drops."""
    from xbtcodecs.messages.request import Status

    with _asking(ship, config, expires_h) as asker:
        _ask(asker, [Status()])


def plan(
    ship: Ship,
    file: Annotated[
        Path | None,
        typer.Option("--file", metavar="FILE", help="The lines to cross, as a plan.dat.", readable=False),
    ] = None,
    lines: Annotated[
        str | None,
        typer.Option(metavar="LIST", help='Or the lines themselves, such as "33 S, 33 30 S, 34 S".'),
    ] = None,
    every_km: Annotated[float | None, typer.Option(metavar="KM", help="The distance between drops.")] = None,
    every_h: Annotated[float | None, typer.Option(metavar="HOURS", help="The time between drops.")] = None,
    turns_back: Annotated[
        bool, typer.Option("--turns-back", help="The ship is meant to turn back among the lines.")
    ] = False,
    config: Config = None,
    expires_h: Hours = _FIVE_DAYS_H,
) -> None:
    """Give a ship a drop plan, in place of the one that it has."""
    from xbtlink.runtime.settings import check
    from xbtlink.ship.plan.plan import DropPlan, as_wish, parse_lines, read_plan_dat
    from xbtlink.ship.plan.settings import read_file

    if file and lines:
        raise OptionError("give the lines with --file or with --lines, and not with both")
    crossed = read_file(file, read_plan_dat) if file else parse_lines(lines or "")
    checked = check({"lines": crossed, "every_km": every_km, "every_h": every_h}, DropPlan)
    with _asking(ship, config, expires_h) as asker:
        _ask(asker, [as_wish(checked, may_turn=turns_back)])


def list_all(
    archive: ShoreArchive = None,
    config: ShoreConfig = None,
    ship: Annotated[
        str | None, typer.Option("--ship", metavar="SHIP", help="Only this ship: its call sign.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object a line.")] = False,
) -> None:
    """List the requests, the oldest first, with what has become of each."""
    from xbtlink.shore.requests import wording

    with open_inbox(shore_settings(archive, config)) as inbox:
        found = inbox.requests.of(ship and ship.upper(), datetime.now(UTC))[::-1]
    for one in found:
        record, by = wording.as_record(one), " (automatic)" if one.automatic else ""
        head = f"{one.id}  {one.made:%Y-%m-%d %H:%M}  {one.ship}  {record['request']}{by}: {one.state}"
        print(json.dumps(record) if as_json else printable(f"{head}. {record['progress']}"))
    if not found:
        print("No request has been made.", file=sys.stderr)


def key() -> None:
    """Print a new key, for one ship and its shore station to share."""
    from xbtlink.runtime.keys import new_key

    print(new_key())


@contextmanager
def _asking(ship: str, config: Path | None, expires_h: float) -> Iterator["Asker"]:
    from xbtlink.archive.catalogue import Catalogue
    from xbtlink.shore.requests.making import Asker, find_ship
    from xbtlink.shore.store.inbox import Inbox

    settings = shore_settings(None, config)
    asked = find_ship(settings, ship)
    with (
        open_inbox(settings),
        Inbox(settings.state_path) as inbox,
        Catalogue(settings.archive.directory) as catalogue,
    ):
        yield Asker(inbox, catalogue, settings, asked, datetime.now(UTC), timedelta(hours=expires_h))


def _ask(asker: "Asker", wishes: Sequence["Wish"]) -> None:
    from xbtlink.runtime.disk import is_held
    from xbtlink.shore.requests import wording

    for one in asker.ask(*wishes):
        print(
            "Request {id} to {ship} is queued: {request} ({bytes} bytes).".format_map(wording.as_record(one))
        )
    if not is_held(asker.settings.state_path):
        print("The shore daemon is not running, and nothing goes until it is.", file=sys.stderr)


COMMANDS = {
    "resend": resend,
    "lossless": lossless,
    "status": status,
    "plan": plan,
    "list": list_all,
    "key": key,
}
