"""The troubles of a ship whose shore station can ask it for drops."""

import itertools
from contextlib import asynccontextmanager
from datetime import timedelta

from tests.voyage.acts import state
from xbtcodecs import heartbeat
from xbtcodecs.messages import request, tally
from xbtcodecs.packets.iridium import HEADER
from xbtlink.ship.store.database import open_state
from xbtlink.ship.store.logbook import Kind, Logbook, Origin

KEY = "0123456789abcdef" * 4


def lost(*, deliveries=(), requests=(), tallies=()):
    """Of each kind, those that come in these turns are lost for good. Only a drop's first sending counts."""

    @asynccontextmanager
    async def act(passage, launch):
        gateway, turns, sequences = passage.gateway, [itertools.count() for _ in range(3)], []
        take, take_request = gateway.take, gateway.take_request

        def sort(heard):
            carried = heard.payload[HEADER.size :]
            if heard.sender != passage.modem.imei:  # no other ship can be asked
                is_lost = False
            elif tally.FRAME.recognise(carried):
                is_lost = next(turns[0]) in tallies
            elif carried and not heartbeat.recognise(carried) and not gateway.requests[asked_before:]:
                sequences.append(heard.payload[:2])
                is_lost = sequences[-1] == sequences[0] and next(turns[1]) in deliveries
            else:
                is_lost = False
            if not is_lost:
                take(heard)

        def sort_request(message):
            if next(turns[2]) not in requests:
                take_request(message)

        asked_before = len(gateway.requests)
        async with state("gateway", take=sort, take_request=sort_request)(passage, launch):
            yield

    return act


@asynccontextmanager
async def false_ones(passage, launch):
    call_sign, later, plan = (
        launch.profile.call_sign,
        passage.now + timedelta(days=1),
        request.Plan(every_h=1),
    )

    def signed(expires, key=KEY, ship=call_sign):
        number = passage.chance.getrandbits(24)
        return request.sign(request.encode(request.Request(number, expires, plan)), key.encode(), ship)

    passage.modem.incoming += [
        signed(later, key=KEY[::-1]),
        signed(later, ship="OTHER"),
        signed(later)[:-1],
        signed(passage.now - timedelta(minutes=2)),
        *passage.gateway.requests[-2:],
    ]
    yield
    with open_state(passage.ship.state, read_only=True) as database:
        taken = Logbook(database).latest(Kind.PLAN)
    assert taken is None or taken.origin != Origin.SHORE
