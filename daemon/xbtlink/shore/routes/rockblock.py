"""Requests by RockBLOCK's web service. Of its answer only the numbers are repeated."""

import re

from pydantic import Field

from xbtlink.runtime.settings import Secret
from xbtlink.runtime.threads import in_thread
from xbtlink.shore.routes.faults import UNKNOWN, Fault, check_fit
from xbtlink.shore.routes.route import Addressee, Home
from xbtlink.shore.routes.web import WebSettings, call, odd_answer

_TAKEN = re.compile(rb"OK,([0-9]{1,20})")
_FAILED = re.compile(rb"FAILED,([0-9]{1,4})(,|$)")
_FAULTS = {
    10: Fault("lasting", "the login is wrong", "Check username and password."),
    11: Fault(
        "lasting",
        "the account has no RockBLOCK with this IMEI",
        "Check the ship's imei, and that its modem is on this account.",
    ),
    12: Fault("lasting", "the RockBLOCK has no line rental", "Buy line rental for the ship's modem."),
    13: Fault("lasting", "the account has too little credit", "Buy credits."),
    14: Fault(
        "final", "it could not read the message as hexadecimal", "Check url, and make the request again."
    ),
    15: Fault("final", "the request is too long", "Make a shorter request."),
    16: Fault("final", "it found no message", "Check url, and make the request again."),
    99: Fault("passing", "the service has a fault of its own", "If this lasts, ask Ground Control."),
}


class RockBlockSettings(WebSettings):
    username: str = Field(min_length=1)
    password: Secret


class RockBlockRoute:
    def __init__(self, settings: RockBlockSettings, home: Home) -> None:
        self._settings = settings

    async def hand_over(self, to: Addressee, message: bytes, number: int) -> str:
        settings = self._settings
        check_fit(settings, to, message)
        login = {"username": settings.username, "password": await in_thread(settings.password.reveal)}
        form = {"imei": to.imei or "", "data": message.hex()} | login
        status, body = await call(settings, settings.url, form)
        if status == 200 and (taken := _TAKEN.fullmatch(body.strip())):
            return f"RockBLOCK's message {int(taken[1])}"
        if failed := _FAILED.match(body.strip()):
            code = int(failed[1])
            raise _FAULTS.get(code, UNKNOWN).error(settings.host, f"code {code}")
        raise odd_answer(settings, status)

    async def check(self) -> str:
        """The service has no call that only logs in, so an empty form is posted, which it must refuse."""
        settings = self._settings
        await in_thread(settings.password.reveal)
        status, body = await call(settings, settings.url, {})
        if not (_FAILED.match(body.strip()) or status in (400, 422)):
            raise odd_answer(settings, status)
        return f"{settings.host} answers; only a request can show whether the login is right"
