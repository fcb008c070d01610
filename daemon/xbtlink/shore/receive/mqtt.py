"""Messages from an MQTT broker. The broker keeps each until it is acknowledged, which is after the commit."""

import asyncio
import json
import secrets
from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

from xbtcodecs.deliveries.formats import MAX_BYTES
from xbtcodecs.times import format_time, parse_time
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.mqtt import acknowledge, connect, has_session, subscribe
from xbtlink.shore.receive.intake import Receiver
from xbtlink.shore.settings import ShoreSettings, SubscriberSettings
from xbtlink.shore.store.rows import Bookmark, Raw, within_limit

if TYPE_CHECKING:
    from aiomqtt import Client, Message

_BATCH_MESSAGES = 100
_IDENTIFIER = "mqtt "  # and then the topics and the broker
_UNSUBSCRIBE_AFTER_S = 600  # a broker may throw away what it has queued for a topic that is given up
_LOSS_SHOWN_FOR = timedelta(days=1)  # nothing that the station can do would mend it


class MqttReceiver(Receiver[SubscriberSettings]):
    advice = "Check the broker and the network."

    async def run(self) -> None:
        identifier, topics = await self._identifier(), self._settings.topics
        mark = _topics_bookmark(identifier, self._settings)
        earlier: list[str] = json.loads(await self._intake.bookmark(mark) or "[]")
        given_up = [topic for topic in earlier if topic not in topics]
        session = {"identifier": identifier, "clean_session": False}
        async with connect(self._settings, max_payload_bytes=MAX_BYTES, **session) as client:
            if earlier and not has_session(client):
                lost = Bookmark(f"lost {self._name}", format_time(self._station.clock.now()))
                await self._intake.receive(bookmarks=[lost])
            await subscribe(client, topics)
            if earlier != (both := [*topics, *given_up]):
                await self._intake.receive(bookmarks=[Bookmark(mark, json.dumps(both))])
            self._report("connected", self._settings.place)
            chores = asyncio.gather(
                self._show_loss(), self._unsubscribe(client, given_up, mark), return_exceptions=True
            )
            try:
                await self._take_all(client, both)
            finally:
                chores.cancel()  # one that failed is done at the next connection

    async def _take_all(self, client: "Client", filters: Sequence[str]) -> None:
        while True:
            batch = [await anext(client.messages)]
            while len(client.messages) and len(batch) < _BATCH_MESSAGES:
                batch.append(await anext(client.messages))
            await self._intake.receive(*(_raw(message, filters) for message in batch))
            for message in batch:
                acknowledge(client, message)

    async def _identifier(self) -> str:
        """The broker knows a session by it. So it lasts as long as the inbox, and no other station has it."""
        if self._settings.client_id:
            return self._settings.client_id
        name, known = _IDENTIFIER + self._settings.place, await self._intake.bookmarks(_IDENTIFIER)
        old_name = name if known.get(name) else self._name_before_edit(known)
        if old_name is None:
            identifier, topics = f"xbtlink{secrets.token_hex(8)}", []  # every broker takes 23 characters
        else:
            identifier = known[old_name]
            topics = old_name.removeprefix(_IDENTIFIER).rpartition(" at ")[0].split(", ")
        marks = [] if old_name == name else [Bookmark(old_name or name, ""), Bookmark(name, identifier)]
        if await self._intake.bookmark(mark := _topics_bookmark(identifier, self._settings)) is None:
            marks.append(Bookmark(mark, json.dumps(topics)))
        if marks:
            await self._intake.receive(bookmarks=marks)
        return identifier

    def _name_before_edit(self, known: dict[str, str]) -> str | None:
        """Tables whose topics have changed share out the sessions on their broker that no table has now."""
        settings = self._station.settings
        assert isinstance(settings, ShoreSettings)
        tables = (one for one in settings.mqtt if one.address == self._settings.address and not one.client_id)
        names = [_IDENTIFIER + one.place for one in tables]
        broker = " at {}:{}".format(*self._settings.address)
        spare = [
            name for name in reversed(known) if known[name] and name.endswith(broker) and name not in names
        ]
        edited = [name for name in names if not known.get(name)]
        return dict(zip(edited, spare, strict=False)).get(_IDENTIFIER + self._settings.place)

    async def _unsubscribe(self, client: "Client", topics: list[str], mark: str) -> None:
        if topics:
            await self._station.clock.sleep(_UNSUBSCRIBE_AFTER_S)
            await client.unsubscribe(topics)
            await self._intake.receive(bookmarks=[Bookmark(mark, json.dumps(self._settings.topics))])

    async def _show_loss(self) -> None:
        code, clock, health = AlarmCode.SESSION_LOST.of(self._name), self._station.clock, self._station.health
        if stamp := await self._intake.bookmark(f"lost {self._name}"):
            found = parse_time(stamp)
            if (left_s := (found + _LOSS_SHOWN_FOR - clock.now()).total_seconds()) > 0:
                health.raise_alarm(
                    code,
                    f"At {found:%Y-%m-%d %H:%M} UTC, {self._settings.host} had lost this station's session. "
                    "What was published while the station was away has not come.",
                    "Ask the ships or the service to send that period again, and make the broker keep its "
                    "sessions. This alarm goes after a day.",
                )
                await clock.sleep(left_s)
        health.clear_alarm(code)


def _topics_bookmark(identifier: str, settings: SubscriberSettings) -> str:
    """It lists what the session has subscribed to."""
    return "topics of {} at {}:{}".format(identifier, *settings.address)


def _raw(message: "Message", filters: Sequence[str]) -> Raw:
    topic = message.topic.value
    sender = sender_in(topic, [one for one in filters if message.topic.matches(one)])
    return within_limit(Raw(bytes(message.payload), "mqtt", topic, sender=sender))


def sender_in(topic: str, filters: Sequence[str]) -> str | None:
    """The level that stands for a filter's first wildcard or, with none, the last level."""
    levels = topic.split("/")
    pattern = filters[0].split("/") if filters else []
    pattern = pattern[2:] if pattern[:1] == ["$share"] else pattern
    wild = (level for level, wanted in zip(levels, pattern, strict=False) if wanted in ("+", "#"))
    return next(wild, levels[-1])[:64] or None
