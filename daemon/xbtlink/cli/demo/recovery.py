"""The end of a demo in which the gateway lost drops: the shore notices, asks, and gets them."""

import asyncio
from collections.abc import Sequence
from datetime import timedelta

from xbtcodecs.errors import DataError
from xbtlink.cli.demo.details import say
from xbtlink.fakes.voyage import CALL_SIGN, PATIENCE_S, Voyage
from xbtlink.runtime.wording import counted
from xbtlink.ship.store.outbox import OutboxEntry
from xbtlink.ship.store.tally import TallyStore
from xbtlink.shore.missing import Reckoner
from xbtlink.shore.requests import wording
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.requests import Stand

_TO_THE_TALLY, _TO_THE_REQUEST = timedelta(hours=24, minutes=1), timedelta(hours=2)
DAYS = 3  # that a recovery takes, at most
_MOST_ROUNDS = 10


async def recover(voyage: Voyage, lost: Sequence[OutboxEntry]) -> None:
    print()
    say(f"The gateway lost {counted(len(lost), 'drop')}. The ship's modem had been told that all went well.")
    before = sum(voyage.ship.outbox.usage().values())
    try:
        async with asyncio.timeout(PATIENCE_S):
            await _next_tally(voyage)
            say("Within a day the ship sends its tally, a short account of its drops. The shore then knows:")
            for _ in range(_MOST_ROUNDS):
                await _ask(voyage)
                await _next_tally(voyage)
                if all(map(voyage.find_ashore, lost)):
                    break
            else:
                raise DataError(f"they were not all ashore after {_MOST_ROUNDS} days")
    except TimeoutError:
        raise DataError(f"they were not ashore in {PATIENCE_S} s") from None
    assert voyage.shore.chaser is not None
    await voyage.shore.chaser.look()
    say("The ship collects the request in its next session, checks the signature, and sends again.")
    for entry in lost:
        landed = voyage.find_ashore(entry)
        say(f"  Drop {entry.drop_number} is ashore: {landed and next(iter(landed.files.values()))}")
    used = sum(voyage.ship.outbox.usage().values()) - before
    say(f"No person did anything. The tallies, the request and what was sent again took {used} bytes.")


async def _next_tally(voyage: Voyage) -> None:
    store = TallyStore(voyage.ship.database)
    made = store.progress().messages
    await voyage.skip(_TO_THE_TALLY)
    await voyage.ship.until(lambda: store.progress().messages > made)
    while not await asyncio.to_thread(voyage.is_at_rest):
        await asyncio.sleep(0.02)
    await voyage.deliver()


async def _ask(voyage: Voyage) -> None:
    shore, settings = voyage.shore, voyage.shore_station.settings
    assert shore.chaser is not None
    assert isinstance(settings, ShoreSettings)
    await voyage.skip(_TO_THE_REQUEST)
    now = voyage.clock.now()
    for one in Reckoner(shore.inbox, shore.archive.catalogue, settings).missing(CALL_SIGN, now):
        say(f"  Drop {one.number}, of {one.launched}: {one.reason}")
    await shore.chaser.look()
    for asked in shore.inbox.requests.of(CALL_SIGN, now, now)[::-1]:
        say("The shore signs a request of {bytes} bytes: {request}.".format_map(wording.as_record(asked)))
    while any(one.state is Stand.QUEUED for one in shore.inbox.requests.of(CALL_SIGN, now)):
        await asyncio.sleep(0.02)
