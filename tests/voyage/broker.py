"""A client of a real broker whose every call is finished when it returns, so that the clock can move on."""

import socket
import time

import paho.mqtt.client as paho

from tests.support.ports import HOST
from tests.support.stillness import PATIENCE_S

_ECHO = "voyage/echo"


class BrokerClient:
    def __init__(self, server, topic=None):
        """With a topic, it keeps a session that subscribes to it."""
        self.server = server
        self.messages = []
        self._topics = [(name, 1) for name in (_ECHO, topic) if name]
        self._has_echo = False
        self._client = None
        self._connect()

    def stop_server(self):
        self.catch_up()
        self.close()
        self.server.stop()

    def start_server(self):
        self.server.start()
        self._connect()

    @property
    def is_up(self):
        return self._client is not None

    def publish(self, topic, payload):
        self._client.publish(topic, payload, qos=1)
        self.catch_up()

    def catch_up(self):
        """The broker works in order, so when an echo is back it has passed on all that it had before."""
        if not self.is_up:
            return
        self._has_echo, deadline = False, time.monotonic() + PATIENCE_S
        self._client.publish(_ECHO, b"", qos=1)
        while not self._has_echo:
            assert self._client.loop(1) == paho.MQTT_ERR_SUCCESS
            assert time.monotonic() < deadline, "the broker does not answer"

    def close(self):
        if client := self._client:
            self._client = None
            client.disconnect()

    def _connect(self):
        client = self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, "voyage", clean_session=False)
        client.on_message = self._hear
        client.connect(HOST, self.server.port, keepalive=3600)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(self._topics)
        self.catch_up()

    def _hear(self, _client, _data, message):
        if message.topic == _ECHO:
            self._has_echo = True
        else:
            self.messages.append(message.payload)
