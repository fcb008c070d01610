"""Against a real Mosquitto."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from tests.support.profiles import make_profile
from tests.support.servers import Mosquitto
from tests.support.waiting import until
from xbtlink.runtime.mqtt import MqttSettings, connect
from xbtlink.ship.store.outbox import State


@pytest.fixture
def broker():
    with Mosquitto() as broker:
        yield broker


@asynccontextmanager
async def subscribed(broker):
    async with connect(MqttSettings(**broker.settings())) as client:
        await client.subscribe("xbtlink/+/mo", qos=1)
        yield client.messages


def links(rig):
    return [entry.link for entry in reversed(rig.ship.outbox.entries(State.SENT))]


async def test_a_backlog_goes_by_broadband_and_costs_no_satellite_bytes(rig):
    await rig.start(iridium=None)
    entry = await rig.drop(make_profile())
    with Mosquitto(tls=True, login=True) as broker:
        async with subscribed(broker) as messages:
            await rig.start(mqtt=broker.settings())
            message = await anext(messages)
            await until(lambda: links(rig))
            await rig.stop()
    assert (message.topic.value, message.payload, rig.heard) == ("xbtlink/SHIP1/mo", entry.message, [])
    captured = b"".join(path.read_bytes() for path in rig.folder.glob("ship/.state/captures/*"))
    assert (b"xbtlink/SHIP1/mo" in captured, broker.password.encode() in captured) == (True, False)


async def test_the_modem_takes_over_and_hands_back(rig, broker):
    await rig.start(mqtt=broker.settings())
    await until(lambda: rig.state("mqtt") == "idle")
    await asyncio.to_thread(broker.stop)
    await until(lambda: rig.state("mqtt") == "down")
    await rig.drop(make_profile())
    await rig.sent()
    await asyncio.to_thread(broker.start)
    async with subscribed(broker):
        await rig.until(lambda: rig.state("mqtt") == "idle")
        await rig.drop(make_profile(seed=1))
        await rig.sent(2)
    assert (links(rig), len(rig.ashore())) == (["iridium", "mqtt"], 1)


async def test_a_message_that_nobody_subscribes_to_is_not_taken_for_sent(rig, broker):
    await rig.start(mqtt=broker.settings(), iridium=None)
    await rig.drop(make_profile())
    assert "No matching subscribers" in (await rig.until(lambda: rig.alarms.get("mqtt"))).message
    await rig.start(mqtt=broker.settings())
    await rig.sent()
    assert links(rig) == ["iridium"]


async def test_a_broker_that_speaks_only_3_1_1(rig, broker):
    async with subscribed(broker) as messages:
        await rig.start(mqtt=broker.settings(version="3.1.1"))
        entry = await rig.drop(make_profile())
        assert (await anext(messages)).payload == entry.message
        await rig.sent()
