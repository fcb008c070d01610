"""An Argos transmitter that takes Kinéis's AT commands."""

import inspect
import re
from collections import deque
from collections.abc import Callable
from typing import Literal

from xbtlink.fakes.loopback import Loopback


class FakeTransmitter:
    """Hands each packet that goes on the air to `on_packet`, which may be a coroutine function."""

    def __init__(self, loopback: Loopback, on_packet: Callable[[bytes], object]) -> None:
        self.dialect: Literal["kim2", "kim2-handler", "kim1"] = "kim2"
        self.needs: list[str] = []  # the commands without which it refuses to transmit
        self.max_bytes = 32
        self.faults: deque[str] = deque()  # the whole reply to each coming AT+TX, which then sends nothing
        self._loopback = loopback
        self._on_packet = on_packet
        self._set_up: set[str] = set()
        self._handler = 0

    def power_cycle(self) -> None:
        self._set_up.clear()

    async def run(self) -> None:
        heard = b""
        while True:
            *lines, heard = (heard + await self._loopback.read()).split(b"\r\n")
            for line in lines:
                await self._obey(line.decode("latin-1"))

    async def _obey(self, command: str) -> None:
        match = re.fullmatch(r"AT\+TX=((?:[0-9A-Fa-f]{2})+)", command)
        ok = "OK" if self.dialect == "kim1" else "+OK"
        if command == "AT+PING=?" or command in self.needs:
            self._set_up.add(command)
            await self._reply(ok)
        elif match is None:
            await self._reply("+ERROR=6")
        elif not self._set_up.issuperset(self.needs):
            await self._reply("+ERROR=253")
        elif len(packet := bytes.fromhex(match[1])) > self.max_bytes:
            await self._reply("+ERROR=20")
        elif self.faults:
            await self._reply(self.faults.popleft())
        else:
            if self.dialect == "kim2-handler":
                await self._reply(f"+HDLR={self._handler}")
            await self._reply(ok)
            if inspect.isawaitable(result := self._on_packet(packet)):
                await result
            reports = {
                "kim2": f"+TX=0,{match[1]}",
                "kim2-handler": f"+TX={self._handler},0,{match[1]}",
                "kim1": "+TX_INFO:1,0",
            }
            await self._reply(reports[self.dialect])
            self._handler += 1

    async def _reply(self, line: str) -> None:
        await self._loopback.write(line.encode() + b"\r\n")
