"""Have this version store one of everything: `python -m tests.stored.make_sample NAME`.

Run it when a stored format gets a new version. Samples that exist are never made again.
"""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from datetime import timedelta
from pathlib import Path

import pytest

from tests.support import stillness
from tests.support.ports import HOST, free_port
from tests.support.profiles import DROP_TIME
from tests.support.requests import open_loop
from tests.support.shore import ashore, mails, message
from tests.support.waiting import until
from xbtcodecs.messages import request
from xbtcodecs.packets import iridium
from xbtlink.fakes import ocean
from xbtlink.fakes.voyage import Plan, open_voyage
from xbtlink.runtime.oauth2 import OAuth2Settings, Tokens
from xbtlink.ship.plan.plan import DropPlan
from xbtlink.ship.store.logbook import Kind, Origin, plan_value
from xbtlink.ship.store.outbox import State
from xbtlink.shore.store.ledger import Ledger

LATER = Path("later")  # what the first two versions did not store
ASKED = Path("asked")  # and what the first three did not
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


async def sail_with_a_logbook():
    """In `later`: a plan, a serial, details that cross the link, and a drop that the 9704 still holds."""
    first, second = ocean.voyage(DROP_TIME, 2, probe_code=T_10)
    plan = Plan(LATER, {"format": "C3", "details": True}, sensors=False, modem="9704")
    async with open_voyage(plan) as voyage:
        entries = {
            Kind.START: {"voyage": "V1", "line": "PX30"},
            Kind.PLAN: plan_value(DropPlan(every_km=150)),
            Kind.SERIAL: "1300099",
        }
        voyage.ship.logbook.enter(DROP_TIME, Origin.CONSOLE, entries)
        await voyage.carry(first)
        await until(
            lambda: (
                voyage.deck.modem.requests.count("PUT messageOriginate") > 1
                and not voyage.ship.outbox.handover()
            )
        )
        await voyage.shore.receive(*voyage.sky.deliveries())
        await voyage.shore.drain()
        voyage.deck.modem.signal, voyage.deck.modem.can_cancel = 0, False
        await voyage.deck.recorder.play(second)
        await until(lambda: voyage.deck.modem.queue)


async def owe_an_alert():
    os.environ["ALERT_URL"] = f"json://{HOST}:{free_port()}"
    tables = {"archive": {"directory": LATER / "shore"}, "alert": {"url": {"env": "ALERT_URL"}}}
    async with ashore(None, run=True, **tables) as shore:
        shore.station.health.raise_alarm("bufr", "A test.", "Nothing need be done.")
        await shore.until(lambda: "A test." in (shore.inbox.bookmark("alerts for ALERT_URL") or ""), 1)


async def ask_for_a_lost_drop():
    """In `asked`: a lost drop, a plan that the ship has taken, and a request that is still on its way."""
    ASKED.mkdir()
    async with open_loop(ASKED, daily_limit=0) as loop:
        await loop.drop(1)
        await loop.drop(2, is_lost=True)
        loop.asker.ask(request.Plan(every_h=4))
        await loop.skip(minutes=5)
        await loop.skip(hours=24)
        loop.asker.ask(*loop.asker.resends(loop.asker.missing()))
        await loop.skip(hours=2)
        (ASKED / "request.sbd").write_bytes(loop.rig.deck.modem.incoming[0])


def work_at_the_desk():
    shore = LATER / "shore"
    (sent,) = shore.glob("*/*/*.nc")
    xbtlink("edit", sent.name, "--archive", shore, "--flag", "100:120=4", "--note", "A test", "--who", "desk")
    xbtlink("import", LATER / "ship", "--archive", shore)
    settings = OAuth2Settings(
        token_url="https://example.org/t", client_id="a", device_url="https://example.org/d"
    )
    Tokens(settings, "mailbox", shore / ".state").keep("not a real token")


def exported(archive):
    return list(map(json.loads, xbtlink("export", "--archive", archive, "--to", "jsonl").splitlines()))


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
        asyncio.run(sail_with_a_logbook())
        with pytest.MonkeyPatch.context() as monkeypatch:
            stillness.watch(monkeypatch)
            asyncio.run(receive())
            asyncio.run(owe_an_alert())
            asyncio.run(ask_for_a_lost_drop())
        work_at_the_desk()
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
        expected = {name: exported(name) for name in ("ship", "shore", "later/shore")}
        expected["series"] = xbtlink("series", "export", "--archive", "ship", "--to", "csv").decode()
        Path("expected.json").write_text(json.dumps(expected))
        with tarfile.open(out, "x:xz") as sample:
            sample.add(".", filter=_anonymous)


if __name__ == "__main__":
    main(sys.argv[1])
