"""One ship, one shore and all between them, on a clock that skips the hours in which nothing happens."""

import asyncio
import random
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import structlog

from tests.support.servers import Dovecot, Mosquitto
from tests.support.stillness import stillness
from tests.voyage import disk
from tests.voyage.acts_requests import KEY
from tests.voyage.broker import BrokerClient
from tests.voyage.cable import Cable
from tests.voyage.gateway import PLATFORM, Gateway
from tests.voyage.gps import Gps
from tests.voyage.judge import Judge
from tests.voyage.mailbox import Mailbox
from tests.voyage.modems import ImtModem, KineisTransmitter, SbdModem
from tests.voyage.plan import RIGS
from tests.voyage.recorders import FolderRecorder, SerialRecorder
from tests.voyage.stations import Computer
from tests.voyage.truth import OPEN_SEAS, Track
from tests.voyage.view import PUBLIC_URL, View
from tests.voyage.webhook import Webhook
from xbtlink import status
from xbtlink.fakes.directip import open_gateway
from xbtlink.runtime.clock import ManualClock

CALL_SIGN = "9V8503"
_MODEMS = {"iridium": SbdModem, "imt": ImtModem, "argos": KineisTransmitter}
_FIRST_DAY = datetime(2026, 2, 1, tzinfo=UTC)


class Passage:
    """What a trouble has to work with. `open_passage` fills it."""

    def __init__(self, plan):
        self.chance = random.Random(plan.seed)
        self.clock = ManualClock(_FIRST_DAY + timedelta(minutes=self.chance.randrange(300 * 24 * 60)))
        self.track = Track(self.chance.choice(OPEN_SEAS))
        self.launches = []
        self.judge = Judge(self.launches)
        self.after_the_fall = []  # what is to be awaited once the coming probe has been recorded
        self.ship = self.shore = self.view = None
        self.gps = self.recorder = self.modem = None
        self.gateway = self.mailbox = self.broker = self.wis2 = self.webhook = None

    @property
    def now(self):
        return self.clock.now()

    async def wait(self, seconds, arrival=None):
        """Move every clock in one step, and let all come to rest.

        The GPS speaks and `arrival` is awaited before any task sees the new time. So however long the step
        is, it is no silence on their lines.
        """
        await stillness()
        for clock in (self.clock, self.ship.clock, self.shore.clock):
            clock.advance(seconds)
        self.gps.speak(self.now)
        if arrival:
            await arrival
        self.ship.disk.finish_commits()
        await self._rest()
        self.view.notices()  # a subscriber fetches each file at once, before it can be replaced
        for computer in (self.ship, self.shore):
            if computer.disk.is_dead:
                await self.kill(computer)

    async def wait_minutes(self, minutes):
        for seconds in (5, 10, 15, 30, *[60] * (minutes - 1)):
            await self.wait(seconds)

    async def kill(self, computer):
        """systemd starts it again at once."""
        await computer.kill()
        await self.start(computer)

    async def start(self, computer):
        await computer.restart()
        await stillness()
        self.gps.speak(self.now)
        await self._rest()

    async def _rest(self):
        await asyncio.sleep(0)  # for the kernel to hand over what the GPS said
        await stillness()
        while await self.gateway.deliver():
            await stillness()


@asynccontextmanager
async def open_passage(plan, folder, monkeypatch, rig=None, change=lambda passage: None):
    """`change` may alter the stations' tables before they start."""
    passage, rig = Passage(plan), rig or RIGS[plan.rig]
    folder.mkdir(parents=True)
    async with AsyncExitStack() as stack:
        _log_to(stack.enter_context((folder / "log").open("w")), passage)
        await _start_servers(passage, stack)
        passage.webhook = Webhook(passage, folder)
        await _fit_devices(passage, rig, folder, stack)
        passage.ship = Computer("ship", folder, passage.now, _ship_tables(passage))
        passage.shore = Computer("shore", folder, passage.now, _shore_tables(passage))
        if rig.takes_requests:
            await _share_a_key(passage, folder, stack)
        change(passage)
        passage.ship.cables = [passage.modem.cable] if rig.link == "imt" else []
        passage.view = View(passage.ship, passage.shore, passage.wis2)
        disk.install(monkeypatch, [passage.ship.disk, passage.shore.disk])
        # `status` asks the system for the time, and must be told the voyage's.
        monkeypatch.setattr(status, "datetime", SimpleNamespace(now=lambda _: passage.now))
        for computer in (passage.shore, passage.ship):
            stack.push_async_callback(computer.stop)
            await passage.start(computer)
        yield passage


def _log_to(file, passage):
    def stamp(_logger, _level, event):
        return event | {"at": f"{passage.now:%m-%d %H:%M:%S}"}

    processors = [structlog.contextvars.merge_contextvars, stamp, structlog.processors.format_exc_info]
    structlog.configure(
        processors=[*processors, structlog.processors.KeyValueRenderer(key_order=["at", "role", "event"])],
        logger_factory=structlog.WriteLoggerFactory(file),
    )


async def _start_servers(passage, stack):
    passage.mailbox = await Mailbox(stack.enter_context(Dovecot())).open()
    stack.callback(passage.mailbox.close)
    passage.broker = BrokerClient(stack.enter_context(Mosquitto()))
    stack.callback(passage.broker.close)
    passage.wis2 = BrokerClient(stack.enter_context(Mosquitto()), "origin/a/wis2/+/data/#")
    stack.callback(passage.wis2.close)
    passage.gateway = Gateway(passage, passage.mailbox, passage.broker)


async def _fit_devices(passage, rig, folder, stack):
    async def cable():
        await (made := Cable()).plug()
        stack.callback(made.unplug)
        return made

    passage.gps = Gps(passage.track)
    stack.callback(passage.gps.close)
    passage.modem = _MODEMS[rig.link](await cable(), passage.clock, passage.gateway)
    stack.callback(asyncio.create_task(passage.modem.run()).cancel)
    if rig.recorder == "folder":
        passage.recorder = FolderRecorder(passage, folder / "share")
    else:
        passage.recorder = SerialRecorder(passage, await cable(), rig.recorder)


async def _share_a_key(passage, folder, stack):
    """The judge waits eight hours for a drop, so all is done sooner than by default."""
    (key := folder / "key").write_text(KEY)
    route = await stack.enter_async_context(
        open_gateway(lambda message: passage.gateway.take_request(message))
    )
    ship = {"call_sign": CALL_SIGN, "key": {"file": key}, "imei": passage.modem.imei}
    passage.ship.tables |= {"requests": {"key": {"file": key}}, "tally": {"every_h": 1}}
    passage.shore.tables |= {"requests": {"ship": [ship], "directip": route, "daily_limit": 50}}
    passage.shore.tables["fleet"]["missing_after_h"] = 0.05


def _ship_tables(passage):
    return {
        "ship": {"call_sign": CALL_SIGN},
        "recorder": passage.recorder.table,
        "gps": {"port": passage.gps.port},
        passage.modem.table_name: passage.modem.table,
        "heartbeat": {"every_h": 2},
    }


def _shore_tables(passage):
    return {
        "imap": [passage.mailbox.settings()],
        "mqtt": [passage.broker.server.settings(topics=["xbtlink/+/mo"], keepalive_s=3600)],
        "directip": [{"port": passage.gateway.directip_port}],
        "webhook": [passage.webhook.table],
        "call_signs": {PLATFORM: CALL_SIGN},
        "partial_after_h": 1,
        "fleet": {"silent_after_h": 5},
        "publish": {
            "centre_id": "au-example",
            "url": PUBLIC_URL,
            "broker": passage.wis2.server.settings(keepalive_s=3600),
        },
    }
