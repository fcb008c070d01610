"""The troubles of a ship that sends its drops' details. The judge holds each serial ashore to its probe's."""

from contextlib import asynccontextmanager

from tests.voyage.acts import configured, state
from xbtcodecs.messages import details
from xbtcodecs.packets.iridium import HEADER


@asynccontextmanager
async def sent(passage, launch):
    """Each drop's follow it at once, and so meet whatever other trouble there is."""
    tables = passage.ship.tables
    message = tables.get("message", {}) | {"details": True, "details_bytes": 100}
    async with configured(passage, passage.ship, message=message, ship=tables["ship"] | {"line": "PX30"}):
        yield


def held_up(*, for_good):
    @asynccontextmanager
    async def act(passage, launch):
        take, held = passage.gateway.take, []

        def sort(heard):
            is_details = details.FRAME.recognise(heard.payload) or details.FRAME.recognise(
                heard.payload[HEADER.size :]
            )
            (held.append if is_details else take)(heard)

        async with state("gateway", take=sort)(passage, launch):
            yield
        for heard in [] if for_good else reversed(held * 2):
            take(heard)

    return act
