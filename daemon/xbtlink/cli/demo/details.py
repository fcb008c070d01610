"""The end of the demo's voyage: the last details go, and it says what they all cost."""

import asyncio
import textwrap
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, Self

from xbtcodecs import details
from xbtcodecs.errors import DataError
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.selection import Selection
from xbtlink.cli.problems import printable
from xbtlink.fakes.voyage import PATIENCE_S, Crossing, Voyage
from xbtlink.runtime.wording import counted

_VOYAGE_DROPS = 100
_COLUMNS = 100


class Landed(NamedTuple):
    """A drop that is ashore, without its samples."""

    details: dict[str, object]  # aboard
    time: datetime | None
    message: bytes

    @classmethod
    def of(cls, crossing: Crossing | None) -> Self | None:
        if crossing is None or crossing.ashore is None:
            return None
        return cls(details.of(crossing.aboard), crossing.ashore.time, crossing.sent.message or b"")


async def carry_details(voyage: Voyage, landed: Sequence[Landed | None]) -> None:
    if (sender := voyage.ship.details) is None:
        return
    sender.send_soon()
    try:
        async with asyncio.timeout(PATIENCE_S):
            await voyage.ship.until(sender.store.all_have_gone)
    except TimeoutError:
        raise DataError(f"the ship did not send them in {PATIENCE_S} s") from None
    await voyage.deliver()
    sent = [one for one in landed if one and one.details]
    if not sent:
        print("\nThese drops have no details to send.")
        return
    costs = [sender.link.cost(len(message)) for message in sender.store.messages()]
    arrived = [_details_ashore(one, voyage.shore.archive.catalogue) for one in sent]
    whole = sum(ashore.keys() >= one.details.keys() for one, ashore in zip(sent, arrived, strict=True))
    print()
    say(
        f"The details of {whole} of {counted(len(sent), 'drop')} are ashore. They went in "
        f"{counted(len(costs), 'message')} of {sum(costs)} bytes in all, with the link's headers: "
        f"{sum(costs) / len(sent):.1f} bytes a drop."
    )
    if len(sent) < _VOYAGE_DROPS:
        say(f"A longer voyage shares the cost of stating the ship: try --drops {_VOYAGE_DROPS}.")
    listed = ", ".join(f"{name} {details.show(value)}" for name, value in arrived[-1].items())
    say(f"The last drop has, ashore: {listed or 'none'}.")


def say(sentences: str) -> None:
    print(textwrap.fill(printable(sentences), _COLUMNS, break_on_hyphens=False), flush=True)


def _details_ashore(drop: Landed, catalogue: Catalogue) -> dict[str, object]:
    for entry in catalogue.entries(Selection(since=drop.time, until=drop.time)):
        if (catalogue.message(entry.id) or b"").startswith(drop.message):
            return details.of(catalogue.load(entry.id))
    return {}
