"""Requests by Cloudloop's API, to a modem of either kind. Its own words are never repeated."""

import base64
import re
from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from xbtlink.runtime.posting import parsed_json
from xbtlink.runtime.settings import Secret
from xbtlink.runtime.station import Station
from xbtlink.runtime.threads import in_thread
from xbtlink.shore.routes.faults import check_fit
from xbtlink.shore.routes.route import SBD_BYTES, Addressee
from xbtlink.shore.routes.web import WebSettings, call, odd_answer

_IMT_BYTES = 100_000


class CloudloopSettings(WebSettings):
    needs: ClassVar[str | None] = "thing"
    reaches_imt: ClassVar[bool] = True

    token: Secret
    topic: str = Field(default="IMT_TOPIC_RAW", pattern=r"^IMT_TOPIC_[A-Z0-9_]+$")  # for a 9704

    def most_bytes(self, to: Addressee) -> int:
        return _IMT_BYTES if to.is_imt else SBD_BYTES


class CloudloopRoute:
    def __init__(self, settings: CloudloopSettings, station: Station) -> None:
        self._settings = settings

    async def hand_over(self, to: Addressee, message: bytes, number: int) -> str:
        check_fit(self._settings, to, message)
        form = {"thing": to.thing or ""}
        if to.is_imt:
            form |= {"message": base64.b64encode(message).decode(), "topic": self._settings.topic}
            answer = await self._call("Data/DoSendImtMessage", form)
        else:
            answer = await self._call("Data/DoSendSbdMessage", form | {"message": message.hex()})
        match answer:
            case {"id": str(name)} if re.fullmatch(r"[A-Za-z0-9]{1,64}", name):
                return f"Cloudloop's message {name}"
        raise odd_answer(self._settings, 200)

    async def check(self) -> str:
        await self._call("Platform/Ping", {})
        return f"{self._settings.host} answers"

    async def _call(self, name: str, form: Mapping[str, str]) -> dict[str, Any]:
        settings = self._settings
        token = (await in_thread(settings.token.reveal)).strip()
        status, body = await call(settings, f"{settings.url.rstrip('/')}/{name}", {"token": token, **form})
        match parsed_json(body):
            case dict(answer) if status == 200 and not answer.get("error"):
                return answer
        raise odd_answer(settings, status)
