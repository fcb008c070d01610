"""xbtlink quarantine list, show, retry and dismiss"""

import json
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from xbtcodecs.errors import DataError
from xbtcodecs.times import format_time
from xbtlink.cli.problems import Problems, printable
from xbtlink.cli.stations.shore import ShoreArchive, ShoreConfig, open_inbox, shore_settings
from xbtlink.runtime.wording import counted, hex_dump

if TYPE_CHECKING:
    from xbtlink.shore.store.rows import Outcome

_SHOWN_BYTES = 2048


def list_all(
    archive: ShoreArchive = None,
    config: ShoreConfig = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object a line.")] = False,
) -> None:
    """List them, the oldest first: ID, time, sender, origin and reason."""

    with open_inbox(shore_settings(archive, config)) as inbox:
        held = inbox.outcomes.quarantined()[::-1]
    for facts in map(_facts, held):
        line = "{id}  {sent}  {sender}  {route} {name}: {reason}".format_map(
            facts | {"sent": facts["sent"] or facts["received"], "sender": facts["sender"] or "-"}
        )
        print(json.dumps(facts) if as_json else printable(line.replace("\n", " ")))
    if not held:
        print("Nothing is in quarantine.", file=sys.stderr)


def show(
    number: Annotated[
        int,
        typer.Argument(
            metavar="ID", min=1, max=1 << 62, help="From `xbtlink quarantine list`.", show_default=False
        ),
    ],
    archive: ShoreArchive = None,
    config: ShoreConfig = None,
    raw: Annotated[bool, typer.Option("--raw", help="Write only the mail or file, as it came.")] = False,
) -> None:
    """Show one, with its payload."""

    with open_inbox(shore_settings(archive, config)) as inbox:
        if not (found := inbox.outcomes.of([number])):
            raise DataError(f"there is no delivery {number}: see xbtlink quarantine list")
        whole, payload = inbox.raw_bytes(found[0].raw_id), inbox.outcomes.payload(number)
    if raw:
        sys.stdout.buffer.write(whole)
        return
    for name, value in _facts(found[0]).items():
        if value is not None:
            print(printable(f"{name}: {value}".replace("\n", " ")))
    data = payload or whole
    more = f", of which the first {_SHOWN_BYTES}" if len(data) > _SHOWN_BYTES else ""
    print(f"{'payload' if payload else 'content'}: {len(data)} bytes{more}")
    for number, row in enumerate(hex_dump(data[:_SHOWN_BYTES])):
        print(f"{16 * number:04x}  {row}")


def retry(
    numbers: Annotated[
        list[int] | None, typer.Argument(metavar="[ID...]", help="Default: all.", show_default=False)
    ] = None,
    archive: ShoreArchive = None,
    config: ShoreConfig = None,
) -> None:
    """Read them again, after a change of settings or an upgrade. Exit 1 if any stays."""
    from xbtlink.shore.batch import Batch
    from xbtlink.shore.rebuild import retry_quarantined
    from xbtlink.shore.store.rows import State

    settings, problems = shore_settings(archive, config), Problems()
    with open_inbox(settings), Batch(settings) as batch:
        after = retry_quarantined(batch, numbers or ())
        for number in sorted(set(numbers or ()) - {one.id for one in after}):
            problems.add(number, "it is not in quarantine")
        staying = [one for one in after if one.state in (State.QUARANTINED, State.DISMISSED)]
        for one in staying:
            problems.add(one.id, one.reason or "")
        profiles = len({one.key for one in after if one.state is State.ARCHIVED})
        print(
            f"{len(after)} retried: {len(after) - len(staying)} released, {len(staying)} still in quarantine"
        )
        print(f"{counted(profiles, 'profile')} archived")
        if staying and batch.beside_daemon:
            print("The running daemon read them, with the settings that it started with.", file=sys.stderr)
    problems.exit_if_any()


def dismiss(
    numbers: Annotated[
        list[int] | None,
        typer.Argument(metavar="[ID...]", help="Default: all that are not XBT data.", show_default=False),
    ] = None,
    archive: ShoreArchive = None,
    config: ShoreConfig = None,
) -> None:
    """Take them off the list. Their bytes are kept, and `show` and `retry` still take their IDs."""
    from xbtlink.shore.store.inbox import Inbox

    settings, problems = shore_settings(archive, config), Problems()
    with open_inbox(settings), Inbox(settings.state_path) as inbox:
        held = {one.id for one in inbox.outcomes.quarantined()}
        spared = set() if numbers else {one.id for one in inbox.outcomes.quarantined_xbts()}
        chosen = held.intersection(numbers or held) - spared
        inbox.dismiss(sorted(chosen))
    for number in sorted(set(numbers or ()) - held):
        problems.add(number, "it is not in quarantine")
    kept = f", {len(spared)} kept as XBT data. To dismiss one of those, give its number" if spared else ""
    print(f"{len(chosen)} dismissed{kept}")
    problems.exit_if_any()


def _facts(one: "Outcome") -> dict[str, object]:
    return {
        "id": one.id,
        "state": one.state,
        "reason": one.reason,
        "route": one.route,
        "name": one.name,
        "sender": one.sender,
        "momsn": one.momsn,
        "sent": one.time and format_time(one.time),
        "received": format_time(one.received.replace(microsecond=0)),
    }


COMMANDS = {"list": list_all, "show": show, "retry": retry, "dismiss": dismiss}
