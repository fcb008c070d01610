"""Requests by DirectIP: one frame to Iridium's gateway, and its confirmation back."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pydantic import Field

from xbtcodecs.deliveries import directip_mt
from xbtcodecs.deliveries.directip import PREFIX, REVISION
from xbtcodecs.errors import DataError
from xbtlink.runtime.errors import DeviceError
from xbtlink.shore.routes.faults import UNKNOWN, Fault, check_fit, time_limit
from xbtlink.shore.routes.route import Addressee, Home, RouteSettings

_QUEUE_PLACES = range(1, 51)
_ADVICE = "Check host and port, and that your airtime provider allows this computer's public address."
_ASK = "xbtlink does not ask for that. Check host and port, and then ask your airtime provider."
_FAULTS = {
    -1: Fault("final", "the IMEI is not valid", "Check the ship's imei."),
    -2: Fault(
        "lasting",
        "the gateway does not know the IMEI",
        "Check the ship's imei, and ask your airtime provider whether the modem is active.",
    ),
    -3: Fault("final", "the request is too long for the modem", "Make a shorter request."),
    -4: Fault("final", "the gateway found no message in the frame", "Make the request again."),
    -5: Fault(
        "passing",
        "50 messages are already waiting for the modem",
        "The ship collects one in each session. Check that it is still sending.",
    ),
    -6: Fault("passing", "the gateway is busy", "If this lasts, ask your airtime provider."),
    -7: Fault("lasting", "the gateway did not understand the frame", _ADVICE),
    -8: Fault("lasting", "ring alerts are turned off for the modem", _ASK),
    -9: Fault("passing", "the modem cannot be rung, since it has not registered with the network", _ASK),
    -10: Fault(
        "lasting",
        "this computer may not send to the modem",
        "Ask your airtime provider to allow this computer's public address.",
    ),
    -11: Fault("lasting", "the sequence number for the modem is out of range", _ASK),
    -12: Fault(
        "lasting",
        "the gateway refused the client's certificate",
        "xbtlink has none for DirectIP. Ask your airtime provider to allow this computer by its address.",
    ),
}


class DirectIpRouteSettings(RouteSettings):
    host: str = Field(min_length=1)
    port: int = Field(default=10800, ge=1, le=65535)
    timeout_s: float = Field(default=30, gt=0)


class DirectIpRoute:
    def __init__(self, settings: DirectIpRouteSettings, home: Home) -> None:
        self._settings = settings

    async def hand_over(self, to: Addressee, message: bytes, number: int) -> str:
        check_fit(self._settings, to, message)
        host, frame = self._settings.host, directip_mt.write(to.imei or "", message, number)
        async with self._connection() as (reader, writer):
            writer.write(frame)
            reply = await reader.readexactly(PREFIX.size)
            revision, size = PREFIX.unpack(reply)
            if revision != REVISION:
                raise DeviceError(f"{host}: its answer is not DirectIP", advice=_ADVICE)
            reply += await reader.readexactly(size)
        try:
            answer = directip_mt.read_confirmation(reply)
        except DataError as error:
            raise DeviceError(f"{host}: {error}", advice=_ADVICE) from error
        is_ours = (answer.number, answer.imei) == (number, to.imei)
        fault = _FAULTS.get(answer.status, UNKNOWN)
        # A gateway that could not read the frame cannot repeat it, so such a fault is told all the same.
        if not is_ours and (answer.status in _QUEUE_PLACES or fault.kind == "final"):
            raise DeviceError(f"{host} answered about another message", advice=_ADVICE)
        if answer.status not in _QUEUE_PLACES:
            raise fault.error(host, f"status {answer.status}")
        return f"place {answer.status} in the gateway's queue, reference {answer.reference}"

    async def check(self) -> str:
        async with self._connection():
            place = f"{self._settings.host}:{self._settings.port}"
        return f"{place} takes a connection; only a request can show whether it takes messages"

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
        host = self._settings.host
        try:
            async with time_limit(host, self._settings.timeout_s, _ADVICE):
                reader, writer = await asyncio.open_connection(host, self._settings.port)
                try:
                    yield reader, writer
                finally:
                    writer.close()
        except asyncio.IncompleteReadError as error:
            raise DeviceError(f"{host} closed the connection before it confirmed", advice=_ADVICE) from error
        except (OSError, UnicodeError) as error:
            raise DeviceError(f"{host}: {error}", advice=_ADVICE) from error
