import asyncio
import struct
from contextlib import asynccontextmanager

import pytest

from tests.support.ports import HOST, free_port
from xbtcodecs.deliveries import directip_mt
from xbtcodecs.errors import DataError
from xbtlink.runtime.errors import DeviceError
from xbtlink.shore.routes.route import Addressee, RefusedError

SHIP = Addressee("VLST", "300000000000001")
NUMBER = int.from_bytes(b"Msg1")
FRAME = b"\x01\x00\x1d" + b"\x41\x00\x15Msg1300000000000001\x00\x00" + b"\x42\x00\x02hi"


def confirmation(status, name=b"Msg1", imei=b"300000000000001"):
    return b"\x01\x00\x1c\x44\x00\x19" + name + imei + struct.pack(">Ih", 777, status)


@asynccontextmanager
async def gateway(answer):
    """It gives its table, and the frames that came. With no answer, it waits for the client to leave."""
    frames = []

    async def serve(reader, writer):
        if start := await reader.read(1):
            frames.append(start + await reader.readexactly(len(FRAME) - 1))
            writer.write(await reader.read() if answer is None else answer)
        writer.close()

    async with await asyncio.start_server(serve, HOST, 0) as server:
        yield {"host": HOST, "port": server.sockets[0].getsockname()[1]}, frames


@pytest.mark.parametrize("place", [1, 50])
async def test_the_frame_is_the_published_one_and_has_no_flag(route, place):
    async with gateway(confirmation(place)) as (table, frames):
        assert "takes a connection" in await route("directip", table).check()
        receipt = await route("directip", table).hand_over(SHIP, b"hi", NUMBER)
    assert frames == [FRAME]
    assert receipt == f"place {place} in the gateway's queue, reference 777"


def test_another_projects_confirmation(shared_data):
    found = directip_mt.read_confirmation((shared_data / "directip" / "mt_confirmation.isbd").read_bytes())
    assert found == (1111, bytes(range(15)).decode(), 0, 42)


@pytest.mark.parametrize(("status", "words"), [(-1, "IMEI"), (-3, "too long"), (-4, "no message")])
async def test_final_refusals(route, status, words):
    async with gateway(confirmation(status)) as (table, _):
        with pytest.raises(RefusedError, match=words):
            await route("directip", table).hand_over(SHIP, b"hi", NUMBER)


@pytest.mark.parametrize(
    ("answer", "words", "lasting"),
    [
        (confirmation(-2), "does not know the IMEI", True),
        (confirmation(-5), "already waiting", False),
        (confirmation(-6), "busy", False),
        (confirmation(-7, bytes(4), bytes(15)), "did not understand", True),
        (confirmation(-8), "ring alerts", True),
        (confirmation(-9), "not registered", False),
        (confirmation(-10), "may not send", True),
        (confirmation(-11), "sequence number", True),
        (confirmation(-12), "certificate", True),
        *[(confirmation(status), "xbtlink does not know", False) for status in (0, 51, -13)],
        (confirmation(1, name=b"Msg2"), "another message", False),
        (confirmation(1, imei=b"300000000000002"), "another message", False),
        (confirmation(-3, name=b"Msg2"), "another message", False),
        (confirmation(1)[:-1], "closed the connection", False),
        (b"", "closed the connection", False),
        (FRAME, "0 confirmations", False),
        (b"\x01\x00\x04\x44\x00\x01\x01", "expected 25", False),
        (b"HTTP/1.1 400 Bad Request\r\n", "not DirectIP", False),
    ],
)
async def test_faults_and_odd_answers(route, answer, words, lasting):
    async with gateway(answer) as (table, _):
        with pytest.raises(DeviceError, match=words) as caught:
            await route("directip", table).hand_over(SHIP, b"hi", NUMBER)
    assert caught.value.lasting == lasting
    assert caught.value.advice


async def test_a_silent_gateway_and_an_absent_one(route):
    async with gateway(None) as (table, _):
        with pytest.raises(DeviceError, match="no answer in"):
            await route("directip", table | {"timeout_s": 0.05}).hand_over(SHIP, b"hi", NUMBER)
    with pytest.raises(DeviceError, match=HOST):
        await route("directip", {"host": HOST, "port": free_port()}).check()


@pytest.mark.parametrize(
    "arguments",
    [("3" * 14, b"a", 1), ("3" * 15, b"", 1), ("3" * 15, bytes(1891), 1), ("3" * 15, b"a", 1 << 32)],
    ids=["imei", "empty", "long", "number"],
)
def test_no_impossible_frame_is_written(arguments):
    with pytest.raises(DataError):
        directip_mt.write(*arguments)
