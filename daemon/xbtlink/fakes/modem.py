"""A modem for Short Burst Data, such as a NAL 9601-D or a 9603, with the real ones' habits.

Echo is on until ATE0. A NUL may follow OK, and rings and indicators come unasked. A failed session still
ends in OK. A send does not clear the buffer, and a session erases the last incoming message.
"""

import inspect
import sys
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from xbtlink.fakes.loopback import Loopback
from xbtlink.runtime.clock import Clock

MAX_BYTES = 340
WRITE_TIMEOUT_S = 60


@dataclass(frozen=True)
class Fault:
    """What goes wrong in one session. `Fault()` is a session in which nothing does."""

    status: int = 0  # the MO status that is reported
    arrives: bool = False  # the message gets through although the status says that it failed
    power_dip: bool = False  # the modem restarts before the session, which empties its buffer
    reboots: bool = False  # it restarts as it transmits, and never replies
    delay_s: float = 0  # before the reply


@dataclass(frozen=True)
class Session:
    """A session as the gateway sees it. The payload is empty for a mailbox check or a failure."""

    imei: str
    momsn: int
    mtmsn: int
    payload: bytes
    succeeded: bool


class FakeModem:
    """Hands each session that reaches the gateway to `on_session`, which may be a coroutine function.

    Script it through its attributes, at any time.
    """

    def __init__(
        self,
        loopback: Loopback,
        clock: Clock,
        on_session: Callable[[Session], object],
        *,
        imei: str = "300234010000010",
        faults: Iterable[Fault] = (),
    ) -> None:
        self.imei = imei
        self.faults = deque(faults)  # one for each coming session
        self.incoming: deque[bytes] = deque()  # messages that wait at the gateway
        self.signal = 4
        self.has_system_time = True  # without it a session hangs the modem, as on older 9602 firmware
        self.max_bytes = MAX_BYTES  # early firmware stops at 205
        self.deaf_for = 0  # how many commands it ignores, as while it starts
        self.garble_writes = 0  # how many messages are damaged on the cable
        self.unsupported: set[str] = set()  # commands that get ERROR
        self.momsn = 0
        self.commands: deque[str] = deque(maxlen=1000)  # the latest that it heard
        self._loopback = loopback
        self._clock = clock
        self._on_session = on_session
        self._input = b""
        self._echo = True
        self._outgoing = b""
        self._received = b""
        self.mtmsn = 0
        self._replies = 0

    async def run(self) -> None:
        while True:
            while b"\r" not in self._input:
                self._input += await self._loopback.read()
            line, self._input = self._input.split(b"\r", 1)
            self.commands.append(command := line.decode("latin-1").upper())
            if self.deaf_for:
                self.deaf_for -= 1
                continue
            if self._echo:
                await self._loopback.write(line + b"\r")
            await self._obey(command)

    async def _obey(self, command: str) -> None:
        match "" if command in self.unsupported else command:
            case "AT" | "AT&K0" | "AT&D0" | "AT+SBDMTA=0":
                await self._reply()
            case "ATE0" | "ATE1":
                self._echo = command == "ATE1"
                await self._reply()
            case "AT+CGSN":
                await self._reply(self.imei)
            case "AT+CGMM":
                await self._reply("IRIDIUM 9600 Family SBD Transceiver")
            case "AT+CGMR":
                await self._reply("Call Processor Version: TA16005", "Modem DSP Version: 1.7 svn: 2358")
            case "AT-MSSTM":
                await self._reply(f"-MSSTM: {'3a2b1c00' if self.has_system_time else 'no network service'}")
            case "AT+CSQ":
                await self._reply(f"+CSQ:{self.signal}")
            case "AT+SBDS":
                incoming = f"1, {self.mtmsn}" if self._received else "0, -1"
                await self._reply(f"+SBDS: {int(bool(self._outgoing))}, {self.momsn}, {incoming}")
            case "AT+SBDD0" | "AT+SBDD1" | "AT+SBDD2":
                self._outgoing = self._outgoing if command[-1] == "1" else b""
                self._received = self._received if command[-1] == "0" else b""
                await self._reply("0")
            case "AT+SBDRB":
                message = self._received
                await self._loopback.write(len(message).to_bytes(2) + message + _sum(message) + b"\r\nOK\r\n")
            case "AT+SBDIX" | "AT+SBDI":
                await self._session(command)
            case write if write.startswith("AT+SBDWB=") and write[9:].isdecimal():
                await self._reply(await self._take_message(int(write[9:])))
            case _:
                await self._loopback.write(b"\r\nERROR\r\n")

    async def _take_message(self, size: int) -> str:
        if not 1 <= size <= self.max_bytes:
            return "3"
        await self._loopback.write(b"READY\r\n")
        try:
            async with self._clock.timeout(WRITE_TIMEOUT_S):
                while len(self._input) < size + 2:
                    self._input += await self._loopback.read()
        except TimeoutError:
            self._input = b""
            return "1"
        data, self._input = self._input[: size + 2], self._input[size + 2 :]
        if self.garble_writes or _sum(data[:size]) != data[size:]:
            self.garble_writes = max(self.garble_writes - 1, 0)
            return "2"
        self._outgoing = data[:size]
        return "0"

    async def _session(self, command: str) -> None:
        if not self.has_system_time:
            self.deaf_for = sys.maxsize
            return
        fault = self.faults.popleft() if self.faults else Fault(0 if self.signal else 32)
        if fault.power_dip or fault.reboots:
            self._outgoing, self._echo = b"", True
        if fault.reboots:
            return
        good, momsn, self._received = fault.status <= 4, self.momsn, b""
        if good and self.incoming:
            self._received, self.mtmsn = self.incoming.popleft(), self.mtmsn + 1
        mtmsn = self.mtmsn if self._received else 0
        if (through := good or fault.arrives) or fault.status in (10, 13, 17, 18, 19):
            session = Session(self.imei, momsn, mtmsn, self._outgoing if through else b"", through)
            if inspect.isawaitable(result := self._on_session(session)):
                await result
        if good:
            self.momsn = (momsn + 1) % 65536
        if fault.delay_s:
            await self._clock.sleep(fault.delay_s)
        status = fault.status if command == "AT+SBDIX" else int(bool(self._outgoing)) if good else 2
        mt_status = int(bool(self._received)) if good else 2
        queued = len(self.incoming) if good else 0
        await self._reply(
            f"{command[2:]}: {status}, {momsn}, {mt_status}, {mtmsn}, {len(self._received)}, {queued}"
        )

    async def _reply(self, *lines: str) -> None:
        self._replies += 1
        unasked = {3: ["+CIEV:0,4"], 5: ["SBDRING"] if self.incoming else []}.get(self._replies % 7, [])
        text = "".join(f"\r\n{line}\r\n" for line in (*unasked, *lines, "OK"))
        await self._loopback.write(text.encode() + b"\0" * (self._replies % 4 == 0))


def _sum(data: bytes) -> bytes:
    return (sum(data) % 65536).to_bytes(2)
