"""A connection to an MQTT broker, for whatever publishes or subscribes.

aiomqtt is imported on connecting, since a ship with no broker should not pay for it. Its private parts are
used here and nowhere else, to cure five habits: it acknowledges a message before the caller has stored it; it
connects on a thread that holds up the program's exit; it leaves the socket open after a fault; it takes
a message of any size into memory; and it does not say when the broker threw away a message or a session.
"""

import asyncio
import logging
import secrets
import ssl
from collections.abc import AsyncIterator, Awaitable, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal, Self
from weakref import WeakSet

from pydantic import Field, model_validator

from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.settings import ConfigPath, Secret, Section
from xbtlink.runtime.threads import in_thread
from xbtlink.runtime.tls import client_context, untrusted

if TYPE_CHECKING:
    from aiomqtt import Client, Message

_READ_BYTES = 1 << 16
_MOST_HEADER_BYTES = 1 << 17  # a topic alone may take 64 KiB
_GOODBYE_WITHIN_S = 1
_AT_LEAST_ONCE = 1
_REFUSALS = {133, 134, 135, 138, 140}  # of the identifier, the password or the client itself

_silent = logging.Logger("mqtt", logging.CRITICAL + 1)  # every fault is raised, so none need be printed
_resumed: "WeakSet[Client]" = WeakSet()


class NotKeptError(DeviceError):
    """The broker has said that it threw a published message away."""


class MqttSettings(Section):
    host: str = Field(min_length=1)
    port: int | None = Field(default=None, ge=1, le=65535)  # None: the usual one for `security`
    security: Literal["tls", "none"] = "tls"
    ca_file: ConfigPath | None = None
    cert_file: ConfigPath | None = None
    key_file: ConfigPath | None = None  # None: the key is in cert_file
    user: str | None = None
    password: Secret | None = None
    client_id: str | None = Field(default=None, min_length=1)
    keepalive_s: int = Field(default=60, ge=1, le=65535)
    timeout_s: float = Field(default=30, gt=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.security == "none" and (self.ca_file or self.cert_file):
            raise ValueError('ca_file and cert_file need security = "tls"')
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.password and not self.user:
            raise ValueError("password needs user")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.security == "tls" else 1883)


class PublisherSettings(MqttSettings):
    version: Literal["5", "3.1.1"] = "5"


@asynccontextmanager
async def connect(
    settings: MqttSettings, *, max_payload_bytes: int = _READ_BYTES, **options: Any
) -> AsyncIterator["Client"]:
    """A connected client. `options` are aiomqtt's, and its faults within the block become `DeviceError`.

    No message is acknowledged until `acknowledge`. One over the limit arrives cut, but still over it.
    """
    import aiomqtt

    tls = settings.security == "tls"
    defaults: dict[str, Any] = {
        "username": settings.user,
        "password": settings.password and settings.password.reveal(),
        "identifier": settings.client_id,
        "tls_context": client_context(settings.ca_file, settings.cert_file, settings.key_file)
        if tls
        else None,
        "keepalive": settings.keepalive_s,
        "timeout": settings.timeout_s,
        "logger": _silent,
    }
    if isinstance(settings, PublisherSettings) and settings.version == "5":
        defaults["protocol"] = aiomqtt.ProtocolVersion.V5
    client = aiomqtt.Client(*settings.address, **defaults | options)
    client._client.manual_ack_set(True)
    _limit_packets(client._client, max_payload_bytes + _MOST_HEADER_BYTES)
    try:
        await _open(client, settings)
        yield client
    except aiomqtt.MqttError as error:
        raise DeviceError(f"{settings.host}: {error.__cause__ or error}") from error
    finally:
        await _close(client)


def spare_identifier(settings: MqttSettings) -> str:
    """For a second connection, which under the daemon's own would take its session over."""
    return f"{settings.client_id or 'xbtlink'}spare{secrets.token_hex(4)}"


def lasting_session(settings: PublisherSettings, identifier: str, life: timedelta) -> dict[str, Any]:
    """Options for `connect`, by which the broker keeps a client's messages while it is away."""
    if settings.version != "5":
        return {"identifier": identifier, "clean_session": False}
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.properties import Properties

    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = int(life.total_seconds())
    return {"identifier": identifier, "clean_start": False, "properties": properties}


async def subscribe(client: "Client", topics: Sequence[str]) -> None:
    for topic in topics:
        (answer,) = await client.subscribe(topic, _AT_LEAST_ONCE)
        if getattr(answer, "value", answer) != _AT_LEAST_ONCE:
            raise DeviceError(
                f"the broker refused a subscription to {topic} at QoS 1: {answer}",
                advice="Check the topic, and what the broker lets this client read.",
            )


def has_session(client: "Client") -> bool:
    """Whether the broker still had this client's subscriptions, and with them what it had queued."""
    return client in _resumed


def acknowledge(client: "Client", message: "Message") -> None:
    client._client.ack(message.mid, message.qos)


async def publish(client: "Client", topic: str, payload: bytes) -> None:
    """One at a time, at QoS 1. A broker acknowledges what it throws away too, and only MQTT 5 says which."""
    paho, reasons = client._client, []
    on_publish = paho.on_publish
    assert on_publish is not None

    def published(*arguments: Any) -> None:
        reasons.append(arguments[3])
        on_publish(*arguments)

    paho.on_publish = published
    try:
        await while_connected(client, client.publish(topic, payload, qos=1))
    finally:
        paho.on_publish = on_publish
    if reasons[-1].value:
        raise NotKeptError(
            f"the broker did not keep the message: {reasons[-1]}",
            advice=f"Check that something subscribes to {topic}, and that this user may publish to it.",
        )


async def while_connected(client: "Client", work: Awaitable[None]) -> None:
    """Wait for the work, or fail as soon as the connection is lost."""
    working = asyncio.ensure_future(work)
    try:
        await asyncio.wait((working, client._disconnected), return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise DeviceError("the connection to the broker was lost")
        working.result()
    finally:
        working.cancel()


async def _open(client: "Client", settings: MqttSettings) -> None:
    paho, answered = client._client, asyncio.Event()
    on_socket_close, on_connect = paho.on_socket_close, paho.on_connect

    def closed(*arguments: Any) -> None:
        assert on_socket_close is not None
        on_socket_close(*arguments)
        answered.set()

    def connected(*arguments: Any) -> None:
        assert on_connect is not None
        if arguments[2].session_present:
            _resumed.add(client)
        on_connect(*arguments)

    paho.on_socket_close, paho.on_connect = closed, connected
    client._connected.add_done_callback(lambda _: answered.set())
    try:
        async with asyncio.timeout(client.timeout):
            await in_thread(client._client_connect)
            await answered.wait()
    except ssl.SSLCertVerificationError as error:
        raise untrusted(settings.host, error) from error
    except (OSError, ValueError) as error:
        cause = str(error) or f"no answer in {client.timeout:g} s"
        raise DeviceError(f"{settings.host}: {cause}") from error
    if not client._connected.done():
        raise DeviceError(
            f"{settings.host} closed the connection without an answer",
            advice="Check the port, the security setting and the client certificate.",
        )
    if refusal := client._connected.exception():
        code = getattr(refusal, "rc", None)
        raise DeviceError(
            f"{settings.host} refused the connection: {code}",
            advice="Check the user, the password, the client certificate and client_id.",
            lasting=getattr(code, "value", code) in _REFUSALS,
        )


async def _close(client: "Client") -> None:
    paho = client._client
    # A connection that is still being made must not come alive later.
    paho.on_socket_open = lambda _client, _data, sock: sock.close()
    try:
        if paho.is_connected() and not client._disconnected.done():
            paho.disconnect()  # it goes out after the acknowledgements
            await asyncio.wait([client._disconnected], timeout=_GOODBYE_WITHIN_S)
    finally:
        paho.on_socket_register_write = None
        with suppress(OSError, ValueError):
            paho._sock_close()
        for outcome in (client._connected, client._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # or asyncio prints that nobody looked


def _limit_packets(paho: Any, limit_bytes: int) -> None:
    receive = paho._sock_recv

    def receive_some(size: int) -> Any:
        del paho._in_packet["packet"][limit_bytes:]
        return receive(min(size, _READ_BYTES))

    paho._sock_recv = receive_some
