"""Messages from an MQTT broker. The broker keeps each until it is acknowledged, which is after the commit."""

import secrets
from collections.abc import Sequence
from typing import TYPE_CHECKING

from xbtcodecs.deliveries.formats import MAX_BYTES
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.mqtt import acknowledge, connect
from xbtlink.shore.receive.intake import Receiver
from xbtlink.shore.settings import SubscriberSettings
from xbtlink.shore.store.rows import Bookmark, Raw, within_limit

if TYPE_CHECKING:
    from aiomqtt import Client, Message

_BATCH_MESSAGES = 100
_AT_LEAST_ONCE = 1


class MqttReceiver(Receiver[SubscriberSettings]):
    advice = "Check the broker and the network."

    async def run(self) -> None:
        session = {"identifier": await self._identifier(), "clean_session": False}
        async with connect(self._settings, max_payload_bytes=MAX_BYTES, **session) as client:
            await subscribe(client, self._settings.topics)
            self._report("connected", self._settings.place)
            while True:
                batch = [await anext(client.messages)]
                while len(client.messages) and len(batch) < _BATCH_MESSAGES:
                    batch.append(await anext(client.messages))
                await self._intake.receive(*map(self._raw, batch))
                for message in batch:
                    acknowledge(client, message)

    async def _identifier(self) -> str:
        """The broker knows a session by it. So it lasts as long as the inbox, and no other station has it."""
        if self._settings.client_id:
            return self._settings.client_id
        name = f"mqtt {self._settings.place}"
        if (identifier := await self._intake.bookmark(name)) is None:
            identifier = f"xbtlink{secrets.token_hex(8)}"  # every broker takes 23 letters and digits
            await self._intake.receive(bookmarks=[Bookmark(name, identifier)])
        return identifier

    def _raw(self, message: "Message") -> Raw:
        topic = message.topic.value
        sender = sender_in(topic, [one for one in self._settings.topics if message.topic.matches(one)])
        return within_limit(Raw(bytes(message.payload), "mqtt", topic, sender=sender))


def sender_in(topic: str, filters: Sequence[str]) -> str | None:
    """The level that stands for a filter's first wildcard or, with none, the last level."""
    levels = topic.split("/")
    pattern = filters[0].split("/") if filters else []
    pattern = pattern[2:] if pattern[:1] == ["$share"] else pattern
    wild = (level for level, wanted in zip(levels, pattern, strict=False) if wanted in ("+", "#"))
    return next(wild, levels[-1])[:64] or None


async def subscribe(client: "Client", topics: Sequence[str]) -> None:
    for topic in topics:
        (answer,) = await client.subscribe(topic, _AT_LEAST_ONCE)
        if getattr(answer, "value", answer) != _AT_LEAST_ONCE:
            raise DeviceError(
                f"the broker refused a subscription to {topic} at QoS 1: {answer}",
                advice="Check the topic, and what the broker lets this client read.",
            )
