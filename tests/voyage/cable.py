"""A device's cable, which can be pulled out."""

import asyncio

from tests.support.ports import HOST
from xbtlink.fakes.loopback import Loopback


class Cable(Loopback):
    def __init__(self):
        super().__init__()
        self._server = None
        self._number = 0

    async def plug(self):
        self._server = await asyncio.start_server(self._serve, HOST, self._number)
        self._number = self._server.sockets[0].getsockname()[1]
        self.port = f"socket://{HOST}:{self._number}"

    def unplug(self):
        self._server.close()
        self.hang_up()
