"""The stage that empties the outbox through an MQTT broker. The satellite link takes over when it fails."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, Any

import structlog

from xbtcodecs.errors import XbtError
from xbtcodecs.messages import request
from xbtlink.archive.catalogue import Catalogue
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.mqtt import acknowledge, connect, lasting_session, publish, subscribe, while_connected
from xbtlink.ship.messages import make_lossless
from xbtlink.ship.settings import BrokerSettings
from xbtlink.ship.store.database import unless_storage_fails
from xbtlink.ship.store.outbox import OutboxEntry
from xbtlink.ship.transmit.dispatch import IDLE_CHECK_S, Dispatch

if TYPE_CHECKING:
    from aiomqtt import Client

log = structlog.get_logger()

CHANNEL = AlarmCode.MQTT
ADVICE = "Check the ship's internet connection and the [mqtt] table. Drops wait, or go by satellite."
_DEAF = AlarmCode.REQUESTS.numbered(2)


class BroadbandLink:
    def __init__(
        self,
        dispatch: Dispatch,
        settings: BrokerSettings,
        call_sign: str,
        catalogue: Catalogue,
        request_topic: str | None = None,
    ) -> None:
        self._dispatch = dispatch
        self._settings = settings
        self._catalogue = catalogue
        self._topic = settings.topic.replace("{call_sign}", call_sign)
        self._request_topic = request_topic and request_topic.replace("{call_sign}", call_sign)
        self._identifier = settings.client_id or f"xbtlink{call_sign}"
        self._all_whole_at: int | None = None  # the outbox's revision when no drop was left to send whole
        # A broker may take connections and no messages. It must not keep the satellite link waiting.
        self._failed_to_publish = False
        dispatch.set_broadband(True)  # until its first failure, so that a backlog is not paid for

    async def run(self) -> None:
        options: dict[str, Any] = {}
        if self._request_topic:  # the broker is to keep requests while the ship is out of reach
            options = lasting_session(self._settings, self._identifier, request.LONGEST_LIFE)
        try:
            async with connect(self._settings, **options) as client, self._listening(client):
                with self._dispatch.wakeup.listen() as changed:
                    while True:
                        await self._take_a_step(client, changed)
        finally:
            self._dispatch.set_broadband(False)

    async def _take_a_step(self, client: "Client", changed: asyncio.Event) -> None:
        dispatch, station = self._dispatch, self._dispatch.station
        entry = next(iter(await dispatch.waiting(1)), None)
        dispatch.set_broadband(entry is None or not self._failed_to_publish)
        if entry and entry.message:
            await self._publish(client, entry.name, entry.message)
            await dispatch.mark_sent(entry, CHANNEL)
        elif self._settings.lossless and (entry := await asyncio.to_thread(self._next_to_send_whole)):
            await self._send_whole(client, entry)
        else:
            station.health.set_state(CHANNEL, "idle", self._settings.host)
            station.health.clear_alarm(CHANNEL)
            self._failed_to_publish = False
            await while_connected(client, station.clock.wait(changed, IDLE_CHECK_S))

    async def _publish(self, client: "Client", name: str, message: bytes) -> None:
        station = self._dispatch.station
        self._failed_to_publish = True
        station.health.set_state(CHANNEL, "sending", name)
        station.capture.record(CHANNEL, "out", message, topic=self._topic)
        await publish(client, self._topic, message)
        self._failed_to_publish = False

    def _next_to_send_whole(self) -> OutboxEntry | None:
        outbox = self._dispatch.outbox
        if (revision := outbox.revision()) == self._all_whole_at:
            return None
        if (entry := outbox.next_to_send_whole()) is None:
            self._all_whole_at = revision
        return entry

    async def _send_whole(self, client: "Client", entry: OutboxEntry) -> None:
        """It never enters the outbox, so no satellite can be paid to carry it."""
        try:
            message = await self._dispatch.station.work(make_lossless, entry.key, self._catalogue)
        except XbtError as error:
            log.warning("drop not sent whole", drop=entry.drop_number, cause=str(error))
        else:
            if message != entry.message:
                await self._publish(client, f"{entry.name} without loss", message)
                log.info("drop sent whole", drop=entry.drop_number, link=CHANNEL, bytes=len(message))
        await asyncio.to_thread(self._dispatch.outbox.mark_sent_whole, entry.id)

    @asynccontextmanager
    async def _listening(self, client: "Client") -> AsyncIterator[None]:
        """Drops go whether or not requests can be heard."""
        task = asyncio.create_task(self._listen(client, self._request_topic)) if self._request_topic else None
        try:
            yield
        finally:
            if task:
                task.cancel()

    async def _listen(self, client: "Client", topic: str) -> None:
        from aiomqtt import MqttError

        dispatch, health = self._dispatch, self._dispatch.station.health
        with suppress(MqttError):  # the connection is lost, which the sending finds too
            try:
                await subscribe(client, [topic])
            except DeviceError as error:
                health.raise_alarm(_DEAF, f"No request can come by MQTT: {error}.", error.advice)
                return
            health.clear_alarm(_DEAF)
            async for message in client.messages:
                data = bytes(message.payload)[: request.MAX_BYTES + 1]
                dispatch.station.capture.record(CHANNEL, "in", data, topic=topic)
                while not await self._kept(message.mid, data):
                    await dispatch.station.clock.sleep(IDLE_CHECK_S)
                acknowledge(client, message)

    async def _kept(self, number: int, data: bytes) -> bool:
        with unless_storage_fails():
            await self._dispatch.keep_incoming(number, data, billed=0)
            return True
        return False
