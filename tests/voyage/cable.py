"""A device's cable, which can be pulled out."""

import asyncio

from tests.support.ports import HOST, free_port
from xbtlink.fakes.loopback import Loopback


class Cable(Loopback):
    def __init__(self):
        super().__init__()
        self._server = None
        self._number = free_port()

    async def plug(self):
        self._server = await asyncio.start_server(self._serve, HOST, self._number)
        self.port = f"socket://{HOST}:{self._number}"

    def unplug(self):
        self._server.close()
        self.hang_up()
