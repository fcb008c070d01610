"""The dialogue with an Argos transmitter that takes Kinéis's AT commands."""

import re

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.clock import Clock
from xbtlink.runtime.errors import DeviceError
from xbtlink.ship.drivers.lines import LineSplitter
from xbtlink.ship.drivers.port import Port

CHANNEL = AlarmCode.ARGOS
COMMAND_S = 5
TRANSMIT_S = 60
WAKE_TRIES = 3
ADVICE = "Check the transmitter's power and cable, and argos.baud in the configuration."
REFUSED = "Check that argos.packet_bytes is a size that the transmitter takes, then its antenna."


class Transmitter:
    def __init__(self, port: Port, clock: Clock) -> None:
        self._port = port
        self._clock = clock

    async def ping(self) -> None:
        """An error is an answer too: not every model has this command."""
        for _ in range(WAKE_TRIES):
            if await self._ask("AT+PING=?", r"\+OK", COMMAND_S):
                return
        raise DeviceError(f"the transmitter on {self._port.name} does not answer", advice=ADVICE)

    async def transmit(self, packet: bytes) -> None:
        """+OK says only that it was accepted. +TX says that it went, and repeats which packet."""
        data = packet.hex().upper()
        reply = await self._ask(f"AT+TX={data}", rf"\+TX=\d+(,{data}[0-9A-F]*)?", TRANSMIT_S)
        if reply is None:
            raise DeviceError(f"the transmitter did not answer AT+TX within {TRANSMIT_S} s", advice=ADVICE)
        if (status := reply.partition(",")[0]) != "+TX=0":
            raise DeviceError(f"the transmitter answered {status[:40]} to AT+TX", advice=REFUSED)

    async def _ask(self, command: str, form: str, limit_s: float) -> str | None:
        self._port.take()  # nothing that came before a command can be its answer
        self._port.write(command.encode() + b"\r\n")
        splitter, deadline_s = LineSplitter(), self._clock.monotonic() + limit_s
        while (left_s := deadline_s - self._clock.monotonic()) > 0 and (
            data := await self._port.read(left_s)
        ):
            for line in splitter.feed(data):
                reply = line.decode("latin-1").strip("\0 ").upper()
                if re.fullmatch(rf"{form}|\+ERROR=.*", reply):
                    return reply
        return None
