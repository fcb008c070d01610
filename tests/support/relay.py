"""A faulty path to a real IMAP server."""

import asyncio
from contextlib import asynccontextmanager, suppress

from tests.support.ports import HOST


@asynccontextmanager
async def relay(server, fault):
    """Give its port. `fault(line)` sees each command, and may say close or hush, or give the answer."""
    tasks = set()

    async def copy(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)

    async def serve(reader, writer):
        tasks.add(asyncio.current_task())
        far_reader, far_writer = await asyncio.open_connection(HOST, server.port)
        answers = asyncio.create_task(copy(far_reader, writer))
        with suppress(OSError, asyncio.CancelledError):
            while (line := await reader.readline()) and (action := fault(line)) != "close":
                if action == "hush":
                    answers.cancel()
                if isinstance(action, bytes):
                    writer.write(action.replace(b"TAG", line.split()[0]) + b"\r\n")
                else:
                    far_writer.write(line)
        answers.cancel()
        writer.close()
        far_writer.close()

    async with await asyncio.start_server(serve, HOST, 0) as listener:
        try:
            yield listener.sockets[0].getsockname()[1]
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks)
