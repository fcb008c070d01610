"""The side of Iridium's gateway that takes messages for a modem by DirectIP, on loopback."""

import asyncio
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from xbtcodecs.deliveries.directip import PREFIX, items

HOST = "127.0.0.1"
_HEADER_ID, _PAYLOAD_ID, _CONFIRMATION_ID = 0x41, 0x42, 0x44
_NUMBER_AND_IMEI = slice(19)


@asynccontextmanager
async def open_gateway(queue: Callable[[bytes], object]) -> AsyncIterator[dict[str, object]]:
    """It gives each message to `queue`. What it yields is the shore's [requests.directip] table."""

    async def take(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(asyncio.IncompleteReadError, OSError):
            revision, size = PREFIX.unpack(await reader.readexactly(PREFIX.size))
            elements = dict(items(await reader.readexactly(size), "DirectIP element"))
            queue(elements[_PAYLOAD_ID])
            content = elements[_HEADER_ID][_NUMBER_AND_IMEI] + struct.pack(">Ih", 1, 1)
            element = PREFIX.pack(_CONFIRMATION_ID, len(content)) + content
            writer.write(PREFIX.pack(revision, len(element)) + element)
        writer.close()

    server = await asyncio.start_server(take, HOST, 0)
    try:
        yield {"host": HOST, "port": server.sockets[0].getsockname()[1]}
    finally:
        server.close()
