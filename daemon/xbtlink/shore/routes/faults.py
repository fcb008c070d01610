"""What the routes share: the faults that a service names by a code, and the checks before a call."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Literal, NamedTuple

from xbtcodecs.errors import XbtError
from xbtlink.runtime.errors import DeviceError
from xbtlink.shore.routes.route import Addressee, RefusedError, RouteSettings


class Fault(NamedTuple):
    """It is "final" if this message can never reach this ship, and "lasting" if a person must mend it."""

    kind: Literal["final", "lasting", "passing"]
    words: str
    advice: str

    def error(self, service: str, code: object) -> XbtError:
        message = f"{service} refused: {self.words} ({code})"
        if self.kind == "final":
            return RefusedError(f"{message}. {self.advice}")
        return DeviceError(message, advice=self.advice, lasting=self.kind == "lasting")


UNKNOWN = Fault(
    "passing", "it gave a code that xbtlink does not know", "If this lasts, ask your airtime provider."
)


def check_fit(settings: RouteSettings, to: Addressee, message: bytes) -> None:
    """Refuse what the route cannot carry. A gateway that takes mail would not say so."""
    if to.is_imt and not settings.reaches_imt:
        raise RefusedError(f"{to.call_sign} has a 9704, which this route does not reach")
    if settings.needs == "imei" and not re.fullmatch(r"[0-9]{15}", to.imei or ""):
        raise RefusedError(f"this route needs the imei of {to.call_sign}, which has 15 digits")
    if settings.needs == "thing" and not to.thing:
        raise RefusedError(f"this route needs the thing of {to.call_sign}, Cloudloop's name for its modem")
    most = settings.most_bytes(to)
    if not 1 <= len(message) <= most:
        raise RefusedError(f"a request of {len(message)} bytes: this route carries 1 to {most}")


@asynccontextmanager
async def time_limit(host: str, limit_s: float, advice: str) -> AsyncIterator[None]:
    """For a whole call, since a server that answers a byte at a time never trips a socket's timeout."""
    try:
        async with asyncio.timeout(limit_s):
            yield
    except TimeoutError:
        raise DeviceError(f"{host}: no answer in {limit_s:g} s", advice=advice) from None
