import aiomqtt
import pytest

from tests.support.ports import HOST
from tests.support.servers import Mosquitto
from xbtlink.runtime.errors import DeviceError
from xbtlink.shore.routes.route import Addressee

SHIP = Addressee("VLST")
MESSAGE = bytes(range(250)) * 32


@pytest.fixture(scope="module")
def broker():
    with Mosquitto(login=True) as server:
        yield server


def client(broker, name, **options):
    login = {"username": broker.user, "password": broker.password}
    return aiomqtt.Client(HOST, broker.port, identifier=name, timeout=60, **login, **options)


async def test_a_request_waits_for_a_ship_that_is_away_and_is_not_retained(route, broker):
    async with client(broker, "ship", clean_session=False) as ship:
        await ship.subscribe("xbtlink/VLST/mt", qos=1)
    assert (
        await route("mqtt", broker.settings()).hand_over(SHIP, MESSAGE, 1) == "published to xbtlink/VLST/mt"
    )
    async with client(broker, "ship", clean_session=False) as ship:
        message = await anext(ship.messages)
    assert message.payload == MESSAGE
    assert message.qos == 1
    async with client(broker, "latecomer") as other:
        await other.subscribe("xbtlink/VLST/mt", qos=1)
        await other.publish("xbtlink/VLST/mt", b"first", qos=1)
        assert (await anext(other.messages)).payload == b"first"


async def test_a_receiver_with_the_same_client_id_keeps_its_session(route, broker):
    opened = route("mqtt", broker.settings(client_id="shore", topic="fleet/{call_sign}"))
    async with client(broker, "shore", clean_session=False) as receiver:
        await receiver.subscribe("fleet/+", qos=1)
        assert await opened.check() == f"connected to {HOST}:{broker.port}"
        await opened.hand_over(SHIP, b"hi", 1)
        assert (await anext(receiver.messages)).topic.value == "fleet/VLST"


async def test_a_request_that_nobody_subscribes_to_is_not_handed_over(route, broker):
    with pytest.raises(DeviceError, match="No matching subscribers") as caught:
        await route("mqtt", broker.settings()).hand_over(Addressee("9V1234"), b"hi", 1)
    assert "subscribes to xbtlink/9V1234/mt" in caught.value.advice


async def test_a_wrong_login_is_lasting(route, broker):
    with pytest.raises(DeviceError, match="refused the connection") as caught:
        await route("mqtt", broker.settings(user="stranger")).hand_over(SHIP, b"hi", 1)
    assert caught.value.lasting
