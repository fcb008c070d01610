"""Iridium DirectIP: the gateway connects, sends one frame, and is answered after the commit.

The protocol has no authentication, so only listed addresses are heard. A frame that is not confirmed, because
it was cut short or could not be stored, is one that the gateway sends again. But a gateway can be
set to expect no confirmation, and then counts whatever was read as delivered. So when a frame cannot be
stored it is held in memory, and the port stays closed until it can.
"""

import asyncio
import ipaddress
import sqlite3
from contextlib import suppress
from dataclasses import dataclass

import structlog

from xbtcodecs.deliveries import directip
from xbtlink.runtime.errors import DeviceError
from xbtlink.shore.receive.intake import Receiver
from xbtlink.shore.settings import DirectIpSettings
from xbtlink.shore.store.rows import Raw

log = structlog.get_logger()

_COMPLAIN_EVERY_S = 60


@dataclass(eq=False)
class DirectIpReceiver(Receiver[DirectIpSettings]):
    advice = "Check that the address is this computer's, and that nothing else listens on the port."

    def __post_init__(self) -> None:
        self._connections: set[asyncio.Task[None]] = set()
        self._quiet_until_s = 0.0
        self._held: list[Raw] = []
        self._failed = asyncio.Event()

    async def run(self) -> None:
        if self._held:
            await self._intake.receive(*self._held)
            self._held.clear()
        self._failed.clear()
        try:
            server = await asyncio.start_server(self._admit, self._settings.host, self._settings.port)
        except OSError as error:
            raise DeviceError(f"cannot listen on {self._settings.place}: {error.strerror}") from error
        try:
            self._report("listening", self._settings.place)
            await self._failed.wait()
            server.close()
            await asyncio.gather(*self._connections)
            raise DeviceError("the port is closed until frames can be stored", advice="Free some disk space.")
        finally:
            server.close()
            for task in self._connections:
                task.cancel()
            await asyncio.gather(*self._connections, return_exceptions=True)

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = (writer.get_extra_info("peername") or [""])[0]
        if refusal := self._refusal(peer):
            self._complain(peer, refusal)
            writer.transport.abort()
            return
        task = asyncio.create_task(self._serve(peer, reader, writer))
        self._connections.add(task)
        task.add_done_callback(self._connections.discard)
        task.add_done_callback(lambda _: writer.close())

    def _refusal(self, peer: str) -> str | None:
        if not peer or not any(ipaddress.ip_address(peer) in network for network in self._settings.allow):
            return "its address is not in allow"
        if len(self._connections) >= self._settings.max_connections:
            return f"{len(self._connections)} connections are open already"
        return None

    async def _serve(self, peer: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        data = bytearray()
        with suppress(OSError):  # which includes the deadline
            async with self._station.clock.timeout(self._settings.timeout_s):
                while (lacking := _lacking(data)) and (more := await reader.read(lacking)):
                    data += more
        if not data:
            return
        refusal = None if directip.recognise(frame := bytes(data)) else _not_a_frame(frame)
        raw = Raw(frame, "directip", peer, refusal=refusal)
        try:
            await self._intake.receive(raw)
        except (OSError, sqlite3.Error):
            self._held.append(raw)
            self._failed.set()
            return
        if not _lacking(data) and data[0] == directip.REVISION:
            self._station.capture.record(self._name, "out", directip.CONFIRMATION)
            writer.write(directip.CONFIRMATION)

    def _complain(self, peer: str, cause: str) -> None:
        """Not every time, or anyone could fill the log."""
        if (now_s := self._station.clock.monotonic()) >= self._quiet_until_s:
            self._quiet_until_s = now_s + _COMPLAIN_EVERY_S
            log.warning("connection refused", part=self._name, peer=peer, cause=cause)


def _lacking(data: bytearray) -> int:
    if len(data) < directip.PREFIX.size:
        return directip.PREFIX.size - len(data)
    revision, size = directip.PREFIX.unpack_from(data)
    return directip.PREFIX.size + size - len(data) if revision == directip.REVISION else 0


def _not_a_frame(data: bytes) -> str:
    if data[0] != directip.REVISION:
        return f"DirectIP revision {data[0]}: expected {directip.REVISION}"
    if _lacking(bytearray(data)):
        return f"a DirectIP frame is cut short after {len(data)} bytes"
    return "the DirectIP frame has no header with an IMEI"
