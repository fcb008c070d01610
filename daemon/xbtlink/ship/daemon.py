"""The ship's stages, put together."""

import asyncio
import secrets
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

import structlog

from xbtcodecs.errors import DataError
from xbtcodecs.profile import Profile
from xbtlink.archive.archive import Archive
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.database import Database
from xbtlink.runtime.station import Station
from xbtlink.runtime.supervision import Stage
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.ship import pipeline
from xbtlink.ship.acquire import folder, gps, recorder, sensors
from xbtlink.ship.acquire.serial import Acquirer
from xbtlink.ship.doubts import RECORDER_ALARMS
from xbtlink.ship.drivers import argos, iridium
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.overdue import OverdueWatch
from xbtlink.ship.plan_watch import PlanWatch
from xbtlink.ship.recording import Recording, to_profile
from xbtlink.ship.recovery import Recovery
from xbtlink.ship.requests import Obeyer, RequestTaker
from xbtlink.ship.settings import ShipSettings
from xbtlink.ship.store.database import open_state, unless_storage_fails
from xbtlink.ship.store.details import DetailStore
from xbtlink.ship.store.doubted import DoubtedDrops
from xbtlink.ship.store.jobs import to_fields
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.logbook import Logbook
from xbtlink.ship.store.outbox import Outbox
from xbtlink.ship.store.outbox_log import OutboxLog
from xbtlink.ship.store.track import StoredTrack
from xbtlink.ship.track import Point
from xbtlink.ship.transmit import broadband
from xbtlink.ship.transmit.argos import ArgosLink
from xbtlink.ship.transmit.details import DetailSender
from xbtlink.ship.transmit.dispatch import Dispatch
from xbtlink.ship.transmit.heartbeat import HeartbeatSender, StatusTaker
from xbtlink.ship.transmit.imt import ImtLink
from xbtlink.ship.transmit.iridium import IridiumLink
from xbtlink.ship.transmit.tally import TallySender, Teller
from xbtlink.weather import watch

log = structlog.get_logger()

WEATHER_STOP_S = 1
SAVE_TRACK_EVERY_S = 300  # seldom, since a flash card wears
# A probe may be dropped just after a plug is put back.
RECORDER_RETRY_S = 2
RETRY_S = 10  # for the GPS, the weather sensors and a folder


class Ship:
    def __init__(
        self, station: Station, settings: ShipSettings, database: Database, archive: Archive
    ) -> None:
        self.station = station
        self.settings = settings
        self.archive = archive
        self.database = database
        self.outbox = Outbox(database)
        self.logbook = Logbook(database)
        self.doubted = DoubtedDrops(database)
        self.wakeup = Wakeup()  # when a drop is archived or sent
        self.navigation = Navigation(station.clock, settings.max_fix_age_s)
        self.weather = sensors.keep_watch(settings, station.clock, self.navigation)
        self.iridium: IridiumLink | ImtLink | None = None
        self._launched: Recording | None = None
        self._journal = Journal(database)
        self._track = StoredTrack(database)
        outbox_log = OutboxLog(station.state_dir, self.outbox)
        recovery = Recovery(station, database, self._journal, outbox_log, archive)
        recovery.start()
        station.health.carry_over(station.state_dir, RECORDER_ALARMS)
        self.plan = PlanWatch(station, settings, self.logbook, self._journal, self.navigation, self.wakeup)
        self.navigation.on_point = self.plan.hear
        self._acquirer = Acquirer(
            settings.recorder, self.navigation, station.clock, station.health, self._launch, self.weather
        )
        self._pipeline = pipeline.Pipeline(
            station,
            settings,
            database,
            self._journal,
            archive,
            outbox_log,
            self.navigation,
            self.wakeup,
            self._acquirer.may_go_on,
            recovery.mend,
        )
        self._dispatch = Dispatch(station, self.outbox, outbox_log, self.navigation, self.wakeup)
        overdue = OverdueWatch(
            station, settings.overdue_s, self.outbox, self._journal, self.navigation, self.wakeup
        )
        self.stages = [
            Stage(AlarmCode.JOURNAL, self._pipeline.keep_journal, clears_own_alarm=True),
            Stage(AlarmCode.ARCHIVE, self._pipeline.archive_drops, clears_own_alarm=True),
            Stage(AlarmCode.OVERDUE, overdue.run, clears_own_alarm=True),
            Stage(AlarmCode.PLAN, self.plan.run),
            self._recorder(),
            *self._instruments(),
            *self._links(),
        ]
        self.stages += self._reports()
        self.details: DetailSender | None = None
        if settings.message.details:
            store = DetailStore(database)
            self.details = DetailSender(station, settings, store, self._dispatch.now, self.wakeup)
            self.stages.append(self.details.stage)
        station.capture.context.update(replay_context(settings))
        unfinished = None
        with unless_storage_fails():
            unfinished = self._journal.left_open()
        station.capture.record(pipeline.CHANNEL, "in", b"", event="start", cut=unfinished is not None)
        if unfinished:
            self._acquirer.adopt(unfinished)

    def falling(self) -> Profile | None:
        """The trace so far of the probe that is in the water."""
        recording = self._acquirer.falling
        return to_profile(recording, self.settings) if recording else None

    def last_launched(self) -> Recording | None:
        """A copy that another thread may read."""
        recording = self._launched
        return recording and replace(recording, samples=list(recording.samples))

    def bytes_today(self) -> int:
        """Satellite bytes since midnight UTC."""
        return self._dispatch.bytes_today()

    async def queue_message(self, key: str, message: bytes) -> None:
        """Send something other than a drop, after the drops. It replaces an unsent message of this key."""
        if not 0 < len(message) <= self.settings.link_bytes:
            raise DataError(
                f"{key} has {len(message)} bytes: the link carries 1 to {self.settings.link_bytes}"
            )
        await asyncio.to_thread(self.outbox.add_message, key, message)
        self.wakeup.wake_all()

    async def take_up_changes(self) -> None:
        """Act at once on what a person has just stored."""
        self._pipeline.ready.set()
        await self.plan.catch_up()
        self.wakeup.wake_all()

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for something to be true of the archive or the outbox."""
        with self.wakeup.listen() as changed:
            while not await asyncio.to_thread(condition):
                await changed.wait()
                changed.clear()

    def close(self) -> None:
        self._pipeline.close()
        self.plan.close()
        if self.settings.recorder.folder:
            self._save_track(list(self.navigation.recent))
        if self.weather:
            self.weather.close(WEATHER_STOP_S)

    async def _keep_track(self) -> None:
        while True:
            await self.station.clock.sleep(SAVE_TRACK_EVERY_S)
            await asyncio.to_thread(self._save_track, list(self.navigation.recent))

    def _save_track(self, recent: list[Point]) -> None:
        with unless_storage_fails():
            self._track.add(recent)

    def _recorder(self) -> Stage:
        station, settings = self.station, self.settings.recorder
        if settings.port is None:
            watcher = folder.FolderReader(
                station,
                settings,
                self._journal,
                self.navigation,
                self._track,
                self.weather,
                self._pipeline.save_now,
            )
            return Stage(recorder.CHANNEL, watcher.run, folder.ADVICE, max_retry_after_s=RETRY_S)
        record = partial(
            recorder.record, station, settings.port, settings.baud, self._acquirer, self._pipeline.save_now
        )
        return Stage(recorder.CHANNEL, record, recorder.ADVICE, max_retry_after_s=RECORDER_RETRY_S)

    def _instruments(self) -> Iterator[Stage]:
        station, settings, weather = self.station, self.settings, self.weather
        if settings.gps:
            hear = weather.hear if weather else None
            receiver = gps.Gps(station, settings.gps, self.navigation, self._acquirer.use_late_fix, hear)
            yield Stage(gps.CHANNEL, receiver.run, gps.ADVICE, max_retry_after_s=RETRY_S)
            if settings.recorder.folder:  # a drop on a port needs only the present
                yield Stage(AlarmCode.TRACK, self._keep_track)
        if weather and settings.weather:
            yield weather.stage(station.health)
            if port := settings.weather.port:
                listen = partial(sensors.listen, station, port, settings.weather.baud, weather.hear)
                yield Stage(watch.CHANNEL, listen, watch.ADVICE, max_retry_after_s=RETRY_S)

    def _reports(self) -> Iterator[Stage]:
        station, settings, time = self.station, self.settings, self.navigation.time
        status = StatusTaker(station, settings.ship.call_sign, self.outbox, self.navigation).take
        if settings.heartbeat:
            every_h = settings.heartbeat.every_h
            yield HeartbeatSender(
                station, every_h, self.outbox, self.navigation, status, self.queue_message
            ).stage
        if settings.tally_every_h:
            teller = Teller(self.database, settings)
            yield TallySender(station, teller, time, self.wakeup).stage
            if settings.requests:
                obeyer = Obeyer(self.database, self.archive.catalogue, settings, teller, self.logbook)
                yield RequestTaker(station, obeyer, teller.key, time, status, self.wakeup).stage

    def _links(self) -> Iterator[Stage]:
        requests, call_sign = self.settings.requests, self.settings.ship.call_sign
        if broker := self.settings.mqtt:
            topic = requests.topic if requests else None
            link = broadband.BroadbandLink(self._dispatch, broker, call_sign, self.archive.catalogue, topic)
            yield Stage(broadband.CHANNEL, link.run, broadband.ADVICE)
        if modem := self.settings.iridium:
            if modem.model.is_imt:
                self.iridium = ImtLink(self._dispatch, modem)
            else:
                self.iridium = IridiumLink(
                    self._dispatch, modem, requests.check_every_h if requests else None
                )
            yield Stage(iridium.CHANNEL, self.iridium.run, iridium.ADVICE)
        if self.settings.argos:
            yield Stage(argos.CHANNEL, ArgosLink(self._dispatch, self.settings.argos).run, argos.ADVICE)

    def _launch(self, recording: Recording) -> None:
        if recording.key:
            log.warning("drop goes on after a silence", drop=recording.number)
        else:
            recording.key, recording.number = f"drop {secrets.token_hex(8)}", self._journal.next_number()
            recording.logbook_id = self.logbook.last_id
            self.plan.launched(recording.key)
            notes = to_fields(recording, "key", "number", "time", "gps_time")
            self.station.capture.record(pipeline.CHANNEL, "in", b"", event="launch", **notes)
        self._launched = recording
        self._journal.follow(recording)
        self._pipeline.save_now.set()


def replay_context(settings: ShipSettings) -> dict[str, object]:
    """The settings that decide what a drop becomes."""
    tables = settings.model_dump(
        mode="json",
        include={"ship", "recorder", "gps", "message", "iridium", "qc", "weather"},
        exclude_none=True,
    )
    tables["message"]["max_bytes"] = settings.budget_bytes
    tables["qc"]["skip"].sort()  # so that the same settings always give the same header
    return {"settings": tables, "formats": settings.formats}


@contextmanager
def open_ship(station: Station, settings: ShipSettings) -> Iterator[Ship]:
    with (
        open_state(station.state_dir, patient=True) as database,
        Archive(settings.archive.directory, settings.formats, patient=True) as archive,
        closing(Ship(station, settings, database, archive)) as ship,
    ):
        yield ship
