"""Requests by MQTT, for a ship with broadband. The broker keeps each one for the ship's session."""

from typing import ClassVar

from pydantic import Field, field_validator

from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.mqtt import NotKeptError, PublisherSettings, connect, publish, spare_identifier
from xbtlink.shore.routes.faults import check_fit
from xbtlink.shore.routes.route import Addressee, Home, RouteSettings


class MqttRouteSettings(PublisherSettings, RouteSettings):
    needs: ClassVar[str | None] = None
    reaches_imt: ClassVar[bool] = True  # the modem plays no part

    topic: str = Field(default="xbtlink/{call_sign}/mt", min_length=1, max_length=1000)

    @field_validator("topic")
    @classmethod
    def _has_no_wildcard(cls, topic: str) -> str:
        if "+" in topic or "#" in topic:
            raise ValueError("a topic to publish to has no + or #")
        return topic

    def most_bytes(self, to: Addressee) -> int:
        return 8000


class MqttRoute:
    def __init__(self, settings: MqttRouteSettings, home: Home) -> None:
        self._settings = settings

    async def hand_over(self, to: Addressee, message: bytes, number: int) -> str:
        settings = self._settings
        check_fit(settings, to, message)
        topic = settings.topic.replace("{call_sign}", to.call_sign)
        async with connect(settings, identifier=spare_identifier(settings)) as client:
            try:
                await publish(client, topic, message)
            except NotKeptError as error:
                advice = (
                    f"The ship must have connected to this broker with requests turned on, so that it "
                    f"subscribes to {topic}. Check too that this user may publish there."
                )
                raise DeviceError(f"{settings.host}: {error}", advice=advice) from error
        return f"published to {topic}"

    async def check(self) -> str:
        async with connect(self._settings, identifier=spare_identifier(self._settings)):
            host, port = self._settings.address
        return f"connected to {host}:{port}"
