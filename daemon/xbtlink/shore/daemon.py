"""The shore daemon: receivers store what arrives, and one stage carries it from the inbox to the archive."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import structlog

from xbtcodecs.times import format_time
from xbtlink.archive.archive import Archive
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.station import Station
from xbtlink.runtime.supervision import Stage
from xbtlink.shore import losses, saved_settings
from xbtlink.shore import settings as tables
from xbtlink.shore.alerts.sending import Alerts
from xbtlink.shore.fleet import Fleet
from xbtlink.shore.missing import Reckoner
from xbtlink.shore.pipeline import Pipeline
from xbtlink.shore.process import Filed
from xbtlink.shore.publish.publisher import open_publisher
from xbtlink.shore.receive.directip import DirectIpReceiver
from xbtlink.shore.receive.folder import FolderReceiver
from xbtlink.shore.receive.imap import ImapReceiver
from xbtlink.shore.receive.intake import Intake
from xbtlink.shore.receive.mqtt import MqttReceiver
from xbtlink.shore.receive.webhook import WebhookReceiver
from xbtlink.shore.requests.chasing import Chaser
from xbtlink.shore.requests.handing import Hander
from xbtlink.shore.routes.route import Home
from xbtlink.shore.routes.table import open_route
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox

log = structlog.get_logger()

RECEIVERS: dict[type, Any] = {
    tables.ImapSettings: ImapReceiver,
    tables.SubscriberSettings: MqttReceiver,
    tables.DirectIpSettings: DirectIpReceiver,
    tables.WebhookSettings: WebhookReceiver,
    tables.FolderSettings: FolderReceiver,
}

LOSS_WATCH = AlarmCode.FLEET.numbered(3)
LOOK_EVERY_S = 1  # for messages that fall due, and for what an `ingest` has added
_MOST_LOGGED = 20
_MOST_FILED = 40  # in one step, which a stop must wait for


class Shore:
    def __init__(self, station: Station, settings: ShoreSettings, inbox: Inbox, archive: Archive) -> None:
        self.inbox = inbox
        self.archive = archive
        self.chaser: Chaser | None = None
        self._station = station
        self._pipeline = Pipeline(inbox, archive, settings)
        self._intake = Intake(station, inbox)
        self.receive = self._intake.receive
        self.stages = [Stage(AlarmCode.PIPELINE, self._run, "Check the disk and the archive's permissions.")]
        for name, table in settings.receivers.items():
            receiver = RECEIVERS[type(table)](name, table, station, self._intake)
            self.stages.append(Stage(name, receiver.run, receiver.advice))

    async def drain(self) -> None:
        """Return when all that is stored and due has been dealt with."""
        more = True
        while more:
            filed, more = await self._station.work(self._step)
            if any(entry.partial and entry.key in filed.new_keys for entry in filed.entries):
                # Nothing arrived to cause it, so only this tells a replay that the wait ran out.
                self._station.capture.record("timer", "in", b"")

    async def _run(self) -> None:
        while True:
            await self.drain()
            self._station.health.set_state("pipeline", "running")
            self._station.health.clear_alarm(AlarmCode.PIPELINE)
            await self._station.clock.wait(self._intake.stored, LOOK_EVERY_S)

    def _step(self) -> tuple[Filed, bool]:
        now = self._station.clock.now()
        filed = self._pipeline.step(now, _MOST_FILED)
        for entry in filed.entries:
            time, file = entry.time and format_time(entry.time), next(iter(entry.files.values()))
            about = {"points": entry.samples, "partial": entry.partial, "verdict": entry.verdict}
            event = "archived" if entry.key in filed.new_keys else "checked again"
            log.info(event, ship=entry.ship, time=time, **about, file=file)
        for one in self.inbox.outcomes.of(filed.quarantined[:_MOST_LOGGED]):
            log.warning("quarantined", id=one.id, route=one.route, name=one.name, reason=one.reason)
        if len(filed.quarantined) > _MOST_LOGGED:
            log.warning("quarantined", more=len(filed.quarantined) - _MOST_LOGGED)
        return filed, self.inbox.has_work(now)


@contextmanager
def open_shore(station: Station, settings: ShoreSettings) -> Iterator[Shore]:
    station.capture.context.update(saved_settings.context_of(settings))
    with Inbox(station.state_dir) as inbox, Archive(settings.archive.directory, settings.formats) as archive:
        shore = Shore(station, settings, inbox, archive)
        with ExitStack() as stack:
            # A connection of its own, so that reading years of deliveries does not hold up a receiver.
            reader = stack.enter_context(Inbox(station.state_dir))
            fleet = Fleet(reader, archive.catalogue, settings)
            shore.stages.append(Stage(AlarmCode.FLEET, partial(fleet.watch, station)))
            shore.stages.append(Stage(AlarmCode.FLEET.numbered(2), partial(losses.watch, station, reader)))
            reckoner = Reckoner(reader, archive.catalogue, settings)
            shore.stages.append(Stage(LOSS_WATCH, partial(reckoner.watch, station)))
            if settings.requests.ship:
                requests = stack.enter_context(Inbox(station.state_dir))
                shore.chaser = Chaser(station, requests, archive.catalogue, settings)
                shore.stages.append(shore.chaser.stage)
                for name, table in settings.requests.routes.items():
                    route = open_route(table, Home(station.clock, station.state_dir))
                    shore.stages.append(Hander(station, requests, settings.requests, name, route).stage)
            if settings.alert:
                shore.stages += Alerts(station, settings.alerts, inbox, fleet).stages
            if settings.publish:
                publisher = open_publisher(station, settings.publish, settings.bufr.heading)
                shore.stages += stack.enter_context(publisher).stages
            yield shore
