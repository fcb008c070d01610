import asyncio
import socket
import tracemalloc

import aiomqtt
import pytest

from tests.support.ports import HOST, free_port
from tests.support.servers import Mosquitto
from xbtlink.runtime.errors import ConfigError, DeviceError
from xbtlink.runtime.mqtt import MqttSettings, acknowledge, connect
from xbtlink.runtime.settings import check

V5 = {"protocol": aiomqtt.ProtocolVersion.V5}


def settings(broker, **changes):
    return check(broker.settings(**changes), MqttSettings)


async def failure(settings, **options):
    with pytest.raises(DeviceError) as caught:
        async with connect(settings, **options):
            pass
    return caught.value


@pytest.mark.parametrize("options", [{}, V5])
async def test_with_a_client_certificate_and_a_password(options):
    with Mosquitto(tls=True, login=True) as broker:
        async with connect(settings(broker), **options) as client:
            await client.subscribe("a", 1)
            await client.publish("a", b"\0\xff", 1)
            assert (await anext(client.messages)).payload == b"\0\xff"
        assert "not trusted" in str(await failure(settings(broker, ca_file=None), **options))
        assert await failure(settings(broker, cert_file=None, key_file=None), **options)
        assert (await failure(settings(broker, user="other"), **options)).lasting


async def test_only_what_was_acknowledged_is_not_sent_again():
    with Mosquitto() as broker:
        session = settings(broker, client_id="one")
        async with connect(session, clean_session=False) as client:
            await client.subscribe("a", 1)
            broker.publish("a", b"1", b"2")
            acknowledge(client, await anext(client.messages))
            await anext(client.messages)
        async with connect(session, clean_session=False) as client:
            assert (await anext(client.messages)).payload == b"2"


async def test_a_broker_that_dies_is_a_fault():
    with Mosquitto() as broker, pytest.raises(DeviceError):
        async with connect(settings(broker)) as client:
            broker.stop()
            await anext(client.messages)


async def test_a_huge_message_is_not_held():
    with Mosquitto() as broker:
        async with connect(settings(broker), max_payload_bytes=1000) as client:
            await client.subscribe("a", 1)
            broker.publish("a", bytes(20_000_000), b"next")
            tracemalloc.start()
            huge, following = await anext(client.messages), await anext(client.messages)
            peak_bytes = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    assert (len(huge.payload) > 1000, following.payload) == (True, b"next")
    assert peak_bytes < 3e6


@pytest.mark.parametrize("security", ["none", "tls"])
async def test_a_silent_or_absent_broker(security):
    with socket.create_server((HOST, 0)) as silent:
        table = {"host": HOST, "port": silent.getsockname()[1], "security": security, "timeout_s": 0.05}
        assert "no answer" in str(await failure(check(table, MqttSettings)))
    await asyncio.sleep(0)
    assert "refused" in str(
        await failure(check(table | {"port": free_port(), "timeout_s": 30}, MqttSettings))
    )


def test_a_certificate_without_tls_is_a_mistake():
    with pytest.raises(ConfigError, match="need security"):
        check({"host": HOST, "security": "none", "cert_file": "a.pem"}, MqttSettings)
