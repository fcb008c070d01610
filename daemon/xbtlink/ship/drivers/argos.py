"""The dialogue with an Argos transmitter that takes Kinéis's AT commands.

| Module | Accepted | Transmitted |
|---|---|---|
| KIM2, Arribada SMD | +OK | +TX=0,DATA |
| Newer KIM2 firmware | +HDLR=N, +OK | +TX=N,0,DATA |
| Early KIM1 | OK | +TX_INFO:1,0 |
"""

import re
from collections import deque
from collections.abc import Sequence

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
REFUSED = (
    "Check that argos.setup has the commands that the transmitter needs, and that it takes packets of "
    "argos.packet_bytes. Then check its antenna."
)
_OK = r"\+?OK"
_ERROR = r"\+?ERROR\b.*"


class Transmitter:
    def __init__(self, port: Port, clock: Clock) -> None:
        self._port = port
        self._clock = clock
        self._splitter = LineSplitter()
        self._lines: deque[str] = deque()
        self._deadline_s = 0.0

    async def start(self, setup: Sequence[str]) -> None:
        """Some models forget their radio's settings whenever they lose power."""
        await self.ping()
        for command in setup:
            self._write(command, COMMAND_S)
            reply = await self._next(_OK)
            if reply is None or not re.fullmatch(_OK, reply):
                raise DeviceError(
                    f"the transmitter answered {(reply or 'nothing')[:40]} to {command.partition('=')[0]}",
                    advice="Check argos.setup in the configuration.",
                )

    async def ping(self) -> None:
        """An error is an answer too: not every model has this command."""
        for _ in range(WAKE_TRIES):
            self._write("AT+PING=?", COMMAND_S)
            if await self._next(_OK):
                return
        raise DeviceError(f"the transmitter on {self._port.name} does not answer", advice=ADVICE)

    async def transmit(self, packet: bytes) -> None:
        """OK says only that it was accepted. A later line says that it went."""
        data = packet.hex().upper()
        self._write(f"AT+TX={data}", TRANSMIT_S)
        echo = f"(,{data}[0-9A-F]*)?"
        went = rf"\+TX=0{echo}|\+TX_INFO: *1(,.*)?"
        reply = await self._next(rf"\+HDLR=\d+|\+TX=\d+{echo}|\+TX_INFO:.*")
        if reply and reply.startswith("+HDLR="):
            report = rf"\+TX={reply.removeprefix('+HDLR=')},"
            went = f"{report}0{echo}"
            reply = await self._next(rf"{report}\d+{echo}")
        if reply is None:
            raise DeviceError(f"the transmitter did not answer AT+TX within {TRANSMIT_S} s", advice=ADVICE)
        if not re.fullmatch(went, reply):
            status = reply.partition(f",{data}")[0]
            raise DeviceError(f"the transmitter answered {status[:40]} to AT+TX", advice=REFUSED)

    def _write(self, command: str, limit_s: float) -> None:
        """Nothing that came before a command can be its answer."""
        self._port.take()
        self._lines.clear()
        self._splitter.discard()
        self._port.write(command.encode() + b"\r\n")
        self._deadline_s = self._clock.monotonic() + limit_s

    async def _next(self, form: str) -> str | None:
        """The next line that has this form or is an error; None once the command's time is up."""
        while True:
            while self._lines:
                if re.fullmatch(f"{form}|{_ERROR}", line := self._lines.popleft()):
                    return line
            left_s = self._deadline_s - self._clock.monotonic()
            if left_s <= 0 or not (data := await self._port.read(left_s)):
                return None
            lines = self._splitter.feed(data)
            self._lines.extend(line.decode("latin-1").strip("\0 ").upper() for line in lines)
