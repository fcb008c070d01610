"""A voyage on which one delivery in ten and one request in ten are lost for good, and nobody does anything.

Its cost is held against the same drops with no loss, no tally and no request. Neither has a heartbeat, which
would add the same bytes to both. The stations have their default settings for tallies and requests.
"""

import argparse
import asyncio
import logging
import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support import stillness
from tests.voyage.passage import CALL_SIGN, open_passage
from tests.voyage.plan import Plan, Rig
from tests.voyage.truth import Launch
from xbtlink.ship.store.database import open_state
from xbtlink.ship.store.outbox import Outbox

MOST_EXTRA = 0.25
_DAYS_IN_PORT = 12
# The modem's table and the message's, for each way of sending.
WAYS = {
    "C3, one parcel": ("iridium", {"packet_bytes": 340}, {}),
    "dense, parcels of 100 bytes": ("iridium", {"packet_bytes": 100}, {"lossless": True}),
    "dense without loss": ("iridium", {"packet_bytes": 340}, {"lossless": True}),
    "a 9704": ("imt", {}, {}),
}


class Outcome(NamedTuple):
    faults: list[str]
    bytes_used: int  # in both directions, lost requests too
    drop_bytes: int  # of each drop's first sending
    deliveries_lost: int
    requests: int
    requests_lost: int

    @property
    def extra(self):
        return self.bytes_used / self.drop_bytes - 1


class OneInTen:
    """Just one of each ten, at a random place, so that the share does not depend on the seed."""

    def __init__(self, seed):
        self.lost = []
        self.count = 0
        self._chance = random.Random(seed)

    def passes(self, item):
        if self.count % 10 == 0:
            self._doomed = self.count + self._chance.randrange(10)
        self.count += 1
        if is_lost := self.count - 1 == self._doomed:
            self.lost.append(item)
        return not is_lost


async def sail(way, drops, seed, folder):
    link, modem, message = WAYS[way]
    deliveries, requests = OneInTen(f"{seed} deliveries"), OneInTen(f"{seed} requests")

    def change(passage):
        ship, shore, gateway = passage.ship.tables, passage.shore.tables, passage.gateway
        ship["iridium"], ship["message"] = ship["iridium"] | modem, message
        del (
            ship["heartbeat"],
            ship["tally"],
            shore["fleet"],
            shore["partial_after_h"],
            shore["requests"]["daily_limit"],
        )
        take, take_request = gateway.take, gateway.take_request
        gateway.take = lambda heard: deliveries.passes(heard) and take(heard)
        gateway.take_request = lambda request: requests.passes(request) and take_request(request)

    with pytest.MonkeyPatch.context() as monkeypatch:
        stillness.watch(monkeypatch)
        plan, rig = Plan(str(seed), way, range(drops), ()), Rig("folder", link, takes_requests=True)
        async with open_passage(plan, folder, monkeypatch, rig, change) as passage:
            for number in range(drops):
                await _make_drop(passage, 200 + number)  # a message's drop number wraps at 256
            for _ in range(_DAYS_IN_PORT):
                await _wait(passage, 86_400 - 4000)
                await _wait(passage, 4000)
            view, tariff = passage.view, passage.ship.settings.tariff
            ruling, alarms = passage.judge.rule(view.archive(), view.notices(), view.alarms()), view.alarms()
            faults = [*map(str, ruling.breaches), *sorted(alarms.aboard | alarms.ashore - {"silent"})]
            faults += (
                passage.shore.command("missing") + passage.shore.command("quarantine", "list")
            ).splitlines()
            with open_state(passage.ship.state, read_only=True) as database:
                outbox = Outbox(database)
                used = sum(outbox.usage().values()) + sum(map(len, requests.lost))
                plain = sum(tariff.price(len(entry.message)) for entry in outbox.entries())
    return Outcome(faults, used, plain, len(deliveries.lost), requests.count, len(requests.lost))


async def _make_drop(passage, number):
    """Two to four hours after the last."""
    time = (passage.now + timedelta(seconds=passage.chance.randrange(7200, 14_400))).replace(microsecond=0)
    await _wait(passage, 3700)
    for before_s in (40, 5, 0):
        await passage.wait((time - passage.now).total_seconds() - before_s)
    launch = Launch.of(
        f"drop {number}", passage.track.drop(time, CALL_SIGN, number, passage.chance.getrandbits(32))
    )
    launch.troubles = []
    passage.launches.append(launch)
    await passage.recorder.record(launch)
    await _wait(passage, 20)


async def _wait(passage, seconds):
    """A stage that waits sees only one step of the clock, so a long step is followed by short ones."""
    for step_s in (seconds, 61, 20):
        await passage.wait(step_s)


def _sail_apart(drops, seed, way):
    logging.disable()
    with tempfile.TemporaryDirectory(prefix="xbtlink-losses-") as folder:
        return asyncio.run(sail(way, drops, seed, Path(folder, "passage")))


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.voyage.losses", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--drops", type=int, default=200)
    options, failed = parser.parse_args(), False
    with ProcessPoolExecutor(2) as workers:
        for way, one in zip(
            WAYS, workers.map(partial(_sail_apart, options.drops, options.seed), WAYS), strict=True
        ):
            print(
                f"{way}: {one.bytes_used} bytes for {one.drop_bytes}, {one.extra:.1%} more. Lost: "
                f"{one.deliveries_lost} deliveries, and {one.requests_lost} of {one.requests} requests.",
                *one.faults,
                sep="\n  ",
                flush=True,
            )
            failed |= bool(one.faults) or one.extra > MOST_EXTRA
    if failed:
        sys.exit(f"A drop is not ashore exactly once, or the cost is over {MOST_EXTRA:.0%} more.")


if __name__ == "__main__":
    main()
