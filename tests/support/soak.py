"""The kill run: real daemons in real time, under SIGKILL. Every other trouble is in tests/voyage.

`python -m tests.support.soak` is the full form. The seed fixes the drops and the order of the kills; where
each lands in a daemon's work is up to the scheduler.
"""

import argparse
import asyncio
import logging
import random
import sqlite3
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from tests.support.daemons import Daemon
from tests.support.servers import Dovecot, Mosquitto
from tests.support.waiting import until
from xbtcodecs.files.formats import read_any
from xbtcodecs.files.hints import Hints
from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue
from xbtlink.fakes import ocean
from xbtlink.fakes.deck import open_deck
from xbtlink.fakes.gateway import gateway_mail
from xbtlink.fakes.recorder import devil_lines
from xbtlink.runtime.clock import SystemClock
from xbtlink.runtime.health import read_snapshot
from xbtlink.status import shore_summary

KILLS = ("ship, as a probe falls", "shore", "ship, after a drop", "shore")
SAMPLES_A_SECOND = 200  # of a drop that is to be cut
SAMPLE_BYTES = 32  # in the journal


@dataclass
class Cut:
    """A drop that the ship was killed in the middle of."""

    written_s: list[float]  # when each sample was put on the wire
    killed_s: float
    synced: int  # samples in the journal just before


@dataclass
class Outcome:
    events: Counter = field(default_factory=Counter)
    whole: int = 0
    most_lost_s: float = 0  # of any cut drop: from the first sample that it lacks to the kill


class Gateway:
    """Holds sessions back, so that the shore has some to receive as it is killed."""

    def __init__(self, mailbox, broker, chance):
        self._mailbox, self._broker, self._chance = mailbox, broker, chance
        self.held = []
        self.delivered = set()  # the shore stores the same bytes from the same place once

    def take(self, session):
        mail = gateway_mail(session.imei, session.momsn, session.payload, datetime.now(UTC))
        self.held.append((session, mail))

    def deliver(self, keep=0):
        self._chance.shuffle(self.held)
        while len(self.held) > keep:
            session, mail = self.held.pop()
            if session.payload and self._chance.random() < 0.5:
                self._broker.publish(f"xbtlink/{session.imei}/mo", session.payload)
                self.delivered.add(session.payload)
            else:
                self._mailbox.deliver(mail)
                self.delivered.add(mail)


class Run:
    def __init__(self, ship, shore, deck, gateway, chance, events):
        self.ship, self.shore, self.deck, self.gateway = ship, shore, deck, gateway
        self.chance, self.events = chance, events
        self.cuts = {}

    def ask_ship(self, sql, *values):
        with closing(
            sqlite3.connect(f"file:{self.ship.state}/ship.db?mode=ro", uri=True, timeout=60)
        ) as state:
            return state.execute(sql, values).fetchone()[0]

    def has_finished(self, drop):
        sql = (
            "SELECT (SELECT count(*) FROM outbox WHERE time = ?) + (SELECT count(*) FROM journal WHERE ended)"
        )
        return self.ask_ship(sql, drop.time.timestamp())

    async def carry(self, drop, fault):
        self.events[f"SIGKILL of the {fault}"] += bool(fault)
        if fault == "ship, as a probe falls":
            await self.cut(drop)
        else:
            await self.deck.recorder.play(drop)
            await until(lambda: self.has_finished(drop))
        if fault == "ship, after a drop":
            await self.kill(self.ship, within_s=0.25)
        await until(lambda: not self.ask_ship("SELECT count(*) FROM journal"))
        self.gateway.deliver(keep=0 if fault else 6)
        if fault == "shore":
            await self.kill(self.shore, within_s=0.05)

    async def cut(self, drop):
        header, samples = devil_lines(drop)
        port, written_s = self.deck.ports["recorder"], []
        await port.write(b"".join(header))
        for line in samples[: self.chance.randrange(150, 500)]:
            await port.write(line)
            written_s.append(time.monotonic())
            await asyncio.sleep(1 / SAMPLES_A_SECOND)
        synced = self.ask_ship("SELECT total(length(samples)) FROM journal_samples") // SAMPLE_BYTES
        self.cuts[drop.time] = Cut(written_s, time.monotonic(), synced)
        await self.kill(self.ship, within_s=0)

    async def kill(self, daemon, within_s):
        await asyncio.sleep(self.chance.uniform(0, within_s))
        connections = self.deck.ports["recorder"].connections
        daemon.kill()
        await daemon.start()
        if daemon is self.ship:
            await until(lambda: self.deck.ports["recorder"].connections > connections)

    async def settle(self):
        await until(lambda: not self.ask_ship("SELECT count(*) FROM outbox WHERE state = 'waiting'"), 1800)
        self.gateway.deliver()
        sent = self.ask_ship("SELECT count(*) FROM outbox WHERE state = 'sent'")
        with Catalogue(self.shore.archive) as catalogue:
            await until(lambda: catalogue.count() >= sent and self.shore_has_read_all(), 200)

    def shore_has_read_all(self):
        """Late duplicates too, since they are what could make a second profile."""
        counts = shore_summary(self.shore.state)
        return counts["deliveries"] >= len(self.gateway.delivered) and not counts["not_yet_read"]


def plan(drops, kills, chance):
    faults = [KILLS[n % len(KILLS)] for n in range(kills)] + [None] * (drops - kills)
    chance.shuffle(faults)
    return faults


async def soak(folder, drops, kills, seed):
    chance, outcome = random.Random(seed), Outcome()
    start = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=4 * drops)
    voyage = list(ocean.voyage(start, drops, call_sign="SOAK1", seed=seed))
    with ExitStack() as stack:
        mailbox, broker = stack.enter_context(Dovecot()), stack.enter_context(Mosquitto())
        gateway = Gateway(mailbox, broker, random.Random(seed + 1))
        async with open_deck(SystemClock(), gateway.take) as deck:
            aboard = deck.tables() | {"ship": {"call_sign": "SOAK1"}, "message": {"tolerance_c": 0.006}}
            aboard["iridium"]["daily_bytes"], aboard["recorder"]["quiet_s"] = 10**9, 0.3
            del aboard["gps"]  # drops that are hours apart come within seconds, which no GPS would bear out
            ashore = {
                "imap": [mailbox.settings(poll_s=1)],
                "mqtt": [broker.settings(topics=["xbtlink/+/mo"])],
            }
            ship = stack.enter_context(Daemon("ship", folder, aboard))
            shore = stack.enter_context(Daemon("shore", folder, ashore))
            await asyncio.gather(ship.start(), shore.start(), deck.ports["recorder"].connected.wait())
            await until(lambda: _is_subscribed(shore))
            run = Run(ship, shore, deck, gateway, chance, outcome.events)
            for drop, fault in zip(voyage, plan(drops, kills, chance), strict=True):
                await run.carry(drop, fault)
            await run.settle()
            assert [await ship.stop(), await shore.stop()] == [0, 0]
    _judge(voyage, run.cuts, _read_archive(ship.archive), _read_archive(shore.archive), outcome)
    return outcome


def _is_subscribed(shore):
    snapshot = read_snapshot(shore.state)
    return snapshot and "mqtt" in snapshot.states and snapshot.states["mqtt"].name == "connected"


def _read_archive(folder):
    """Its profiles by time. Each is there once, and its files are whole and are the only ones."""
    with Catalogue(folder) as catalogue:
        entries = catalogue.entries()
        profiles = {entry.time: catalogue.load(entry.id) for entry in entries}
    assert len(profiles) == len(entries), f"{folder.name}: a drop is there twice"
    named = {folder / path: entry for entry in entries for path in entry.files.values()}
    assert {path for path in folder.glob("[!.]*/**/*") if path.is_file()} == set(named)
    for path, entry in named.items():
        (read,) = read_any(path.read_bytes(), Hints(received=datetime.now(UTC)))
        assert isinstance(read, Profile), f"{path}: {read}"
        assert path.suffix == ".jjv" or len(read) == entry.samples, path
    return profiles


def _judge(voyage, cuts, aboard, ashore, outcome):
    assert set(ashore) <= set(aboard) <= {drop.time for drop in voyage}, "a profile came from nowhere"
    for drop in voyage:
        kept = aboard[drop.time].temperature_c.tolist() if drop.time in aboard else []
        if cut := cuts.get(drop.time):
            assert cut.synced <= len(kept) and kept == drop.temperature_c[: len(kept)].tolist()
            assert not kept or aboard[drop.time].partial
            if len(kept) < len(cut.written_s):
                outcome.most_lost_s = max(outcome.most_lost_s, cut.killed_s - cut.written_s[len(kept)])
            continue
        assert kept == drop.temperature_c.tolist(), f"drop {drop.drop_number} is not whole aboard"
        landed = ashore.get(drop.time)
        assert landed and not landed.partial, f"drop {drop.drop_number} is not ashore"
        sent = aboard[drop.time].usable()
        line = np.interp(aboard[drop.time].depth_m[sent], landed.depth_m, landed.temperature_c)
        assert np.abs(line - drop.temperature_c[sent]).max() < 0.05, (
            f"drop {drop.drop_number} is wrong ashore"
        )
        outcome.whole += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"drops": 60, "kills": 40, "seed": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    logging.disable()  # paho reports each of the gateway's goodbyes as an error
    folder = Path(tempfile.mkdtemp(prefix="xbtlink-soak-"))
    print(f"The archives and logs are in {folder}", flush=True)
    outcome = asyncio.run(soak(folder, **vars(parser.parse_args())))
    for name, count in sorted((+outcome.events).items()):
        print(f"{count:6}  {name}")
    print(f"{outcome.whole:6}  drops recorded to their end, each ashore exactly once")
    print(f"A drop cut short lost at most {outcome.most_lost_s:.2f} s.")
    assert outcome.most_lost_s <= 1


if __name__ == "__main__":
    main()
