"""The stage that empties the outbox through an MQTT broker. The satellite link takes over when it fails."""

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.mqtt import connect, publish, while_connected
from xbtlink.ship.settings import BrokerSettings
from xbtlink.ship.transmit.dispatch import IDLE_CHECK_S, Dispatch

CHANNEL = AlarmCode.MQTT
ADVICE = "Check the ship's internet connection and the [mqtt] table. Drops wait, or go by satellite."


class BroadbandLink:
    def __init__(self, dispatch: Dispatch, settings: BrokerSettings, call_sign: str) -> None:
        self._dispatch = dispatch
        self._settings = settings
        self._topic = settings.topic.replace("{call_sign}", call_sign)
        # A broker may take connections and no messages. It must not keep the satellite link waiting.
        self._failed_to_publish = False
        dispatch.set_broadband(True)  # until its first failure, so that a backlog is not paid for

    async def run(self) -> None:
        dispatch, station = self._dispatch, self._dispatch.station
        try:
            async with connect(self._settings) as client:
                with dispatch.wakeup.listen() as changed:
                    while True:
                        entry = next(iter(await dispatch.waiting(1)), None)
                        dispatch.set_broadband(entry is None or not self._failed_to_publish)
                        if entry and entry.message:
                            self._failed_to_publish = True
                            station.health.set_state(CHANNEL, "sending", entry.name)
                            station.capture.record(CHANNEL, "out", entry.message, topic=self._topic)
                            await publish(client, self._topic, entry.message)
                            self._failed_to_publish = False
                            await dispatch.mark_sent(entry, CHANNEL)
                        else:
                            station.health.set_state(CHANNEL, "idle", self._settings.host)
                            station.health.clear_alarm(CHANNEL)
                            self._failed_to_publish = False
                            await while_connected(client, station.clock.wait(changed, IDLE_CHECK_S))
        finally:
            dispatch.set_broadband(False)
