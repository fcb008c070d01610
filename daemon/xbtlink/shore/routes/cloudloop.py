"""Requests by Cloudloop's API, to a modem of either kind. Of its words only a fault's name is repeated."""

import base64
import json
import re
from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.posting import parsed_json
from xbtlink.runtime.settings import Secret
from xbtlink.runtime.threads import in_thread
from xbtlink.shore.routes.faults import Fault, check_fit
from xbtlink.shore.routes.route import SBD_BYTES, Addressee, Home
from xbtlink.shore.routes.web import WebSettings, call, odd_answer

_IMT_BYTES = 100_000
_GOING = ("QUEUED", "DELIVERY_SUBMITTED", "DELIVERED")
_LOGIN = Fault("lasting", "the token is wrong", "Check token. Cloudloop's support gives them out.")
_OTHER = Fault(
    "passing",
    "it reports a fault",
    "Check the ship's thing and modem, that its airtime is active, and that the token has the right to send.",
)


class CloudloopSettings(WebSettings):
    needs: ClassVar[str | None] = "thing"
    reaches_imt: ClassVar[bool] = True

    token: Secret
    topic: str = Field(default="IMT_TOPIC_RAW", pattern=r"^IMT_TOPIC_[A-Z0-9_]+$")  # for a 9704

    def most_bytes(self, to: Addressee) -> int:
        return _IMT_BYTES if to.is_imt else SBD_BYTES


class CloudloopRoute:
    def __init__(self, settings: CloudloopSettings, home: Home) -> None:
        self._settings = settings

    async def hand_over(self, to: Addressee, message: bytes, number: int) -> str:
        check_fit(self._settings, to, message)
        form = {"thing": to.thing or ""}
        if to.is_imt:
            form |= {"message": base64.b64encode(message).decode(), "topic": self._settings.topic}
            answer = await self._call("Data/DoSendImtMessage", form)
        else:
            answer = await self._call("Data/DoSendSbdMessage", form | {"message": message.hex()})
        if name := _message_name(answer):
            return f"Cloudloop's message {name}"
        raise DeviceError(
            f"{self._settings.host} named neither a message nor a fault",
            advice="Look in Cloudloop's console: if the request is there, each new try is paid for again, so "
            "use another route. If it is not, check url.",
            lasting=True,
        )

    async def check(self) -> str:
        if "pong" not in json.dumps(await self._call("Platform/Ping", {})).lower():
            raise odd_answer(self._settings, 200)
        return f"{self._settings.host} takes the token; only a request can show whether the token may send"

    async def _call(self, name: str, form: Mapping[str, str]) -> Any:
        settings = self._settings
        token = (await in_thread(settings.token.reveal)).strip()
        url = f"{settings.url.rstrip('/')}/{name}"
        status, body = await call(settings, url, {"token": token, **form}, as_json=True)
        answer = parsed_json(body)
        if isinstance(answer, dict) and (fault := _fault_name(answer)):
            raise (_LOGIN if "Authentication" in fault else _OTHER).error(settings.host, fault)
        if status != 200 or answer is None:
            raise odd_answer(settings, status)
        return answer


def _fault_name(answer: Mapping[str, Any]) -> str | None:
    """A fault comes with HTTP status 200. Its name is the value of `error`, or is itself a key."""
    for name in (answer.get("error"), *answer):
        if isinstance(name, str) and re.fullmatch(r"[A-Za-z]{0,60}Exception", name):
            return name
    return "an odd error" if answer.get("error") else None


def _message_name(answer: Any) -> str | None:
    """The answer's form is not published. It must be a record with an `id`, or hold just one such."""
    if not (isinstance(answer, dict) and _is_going(answer)):
        return None
    records = [answer] if "id" in answer else list(answer.values())
    records = [one for record in records for one in (record if isinstance(record, list) else [record])]
    match [record for record in records if isinstance(record, dict)]:
        case [{"id": str(name)} as record] if _is_going(record) and re.fullmatch(r"[A-Za-z0-9-]{1,64}", name):
            return name
    return None


def _is_going(record: dict[str, Any]) -> bool:
    return not _fault_name(record) and str(record.get("status", "QUEUED")).upper() in _GOING
