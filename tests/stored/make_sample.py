"""Have this version store one of everything: `python -m tests.stored.make_sample NAME`.

Run it when a stored format gets a new version. Samples that exist are never made again.
"""

import asyncio
import contextlib
import json
import subprocess
import sys
import tarfile
import tempfile
from datetime import timedelta
from pathlib import Path

import pytest

from tests.support import stillness
from tests.support.profiles import DROP_TIME
from tests.support.servers import HOST, free_port
from tests.support.shore import ashore, mails, message
from tests.support.waiting import until
from xbtcodecs.packets import iridium
from xbtlink.fakes import ocean
from xbtlink.fakes.voyage import Plan, open_voyage
from xbtlink.ship.store.outbox import State
from xbtlink.shore.store.ledger import Ledger

T_10 = 61  # the shortest probe, which keeps the sample small


async def sail():
    drops = list(ocean.voyage(DROP_TIME - timedelta(days=1), 5, probe_code=T_10))
    async with open_voyage(Plan(Path(), {"format": "C2"}, "argos")) as voyage:
        await voyage.carry(drops[0])
    async with open_voyage(Plan(Path(), {"format": "C3"})) as voyage:
        await voyage.carry(drops[1])
    async with open_voyage(Plan(Path(), {"format": "dense"}, watched=True)) as voyage:
        await voyage.carry(drops[2])
        await until(lambda: (beat := voyage.ship.outbox.find("heartbeat")) and beat.state is State.SENT)
        await voyage.shore.receive(*voyage.sky.deliveries())
        await voyage.shore.drain()
        # One drop is left waiting in the outbox, and one cut short in the journal.
        voyage.deck.modem.deaf_for = 1000
        await voyage.deck.recorder.play(drops[3])
        await until(lambda: voyage.ship.outbox.entries(State.WAITING))
        falling = asyncio.create_task(voyage.deck.recorder.play(drops[4], speed=30))
        await until(lambda: len(voyage.ship.falling() or ()) > 200)
    falling.cancel()


async def receive():
    """Leave a notification waiting, a payload in quarantine and a message that lacks its last parcel."""
    broker = {"host": HOST, "port": free_port(), "security": "none"}
    publish = {"centre_id": "xx-example", "url": "https://example.org/published", "broker": broker}
    first, last = mails(iridium.split(message(1, points=150), 9), momsn=20)
    archive = {"directory": Path("shore")}
    async with ashore(None, run=True, archive=archive, publish=publish) as shore:
        await shore.until_state("wis2", "down")
        await shore.take(*mails([*iridium.split(message(gts=True), 8), b"not an XBT"]), first)
        with Ledger(shore.station.state_dir) as ledger:
            await shore.until(ledger.next_waiting)
    Path("late.eml").write_bytes(last)


def xbtlink(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "xbtlink", *arguments], check=True, capture_output=True
    ).stdout


def _anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def main(name):
    out = Path(__file__).parent / f"{name}.tar.xz"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        asyncio.run(sail())
        with pytest.MonkeyPatch.context() as monkeypatch:
            stillness.watch(monkeypatch)
            asyncio.run(receive())
        edit = (
            "--variable",
            "air_pressure",
            "--since",
            "2026-01-01",
            "--until",
            "2027-01-01",
            "--flag",
            "bad",
        )
        xbtlink("series", "edit", "--archive", "ship", *edit, "--note", "A test")
        expected = {
            role: list(map(json.loads, xbtlink("export", "--archive", role, "--to", "jsonl").splitlines()))
            for role in ("ship", "shore")
        }
        expected["series"] = xbtlink("series", "export", "--archive", "ship", "--to", "csv").decode()
        Path("expected.json").write_text(json.dumps(expected))
        with tarfile.open(out, "x:xz") as sample:
            sample.add(".", filter=_anonymous)


if __name__ == "__main__":
    main(sys.argv[1])
