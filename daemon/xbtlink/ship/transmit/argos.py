"""The stage that empties the outbox through an Argos transmitter.

Nothing comes back, so each drop's four packets are repeated for its whole air time. The newest drops take
turns, a cycle each, and an older one waits for the rest of its own. Air time is counted in packets, which
neither a restart nor a wrong clock can shorten.
"""

import asyncio
import math
from functools import partial

from xbtcodecs.packets.argos import PACKETS, SN_MODULUS, message_bytes, split
from xbtlink.ship.drivers.argos import CHANNEL, Transmitter
from xbtlink.ship.drivers.port import open_port
from xbtlink.ship.settings import ArgosSettings
from xbtlink.ship.store.outbox import OutboxEntry
from xbtlink.ship.transmit.dispatch import IDLE_CHECK_S, PING_INTERVAL_S, Dispatch


class ArgosLink:
    def __init__(self, dispatch: Dispatch, settings: ArgosSettings) -> None:
        self._dispatch = dispatch
        self._settings = settings
        self._clock = dispatch.station.clock
        self._health = dispatch.station.health
        self._packing = f"argos {settings.packet_bytes}"
        self._transmitted_s = -math.inf
        self._turns_s: dict[int, float] = {}  # when each entry last had one

    async def run(self) -> None:
        witness = partial(self._dispatch.station.capture.record, CHANNEL)
        async with open_port(self._settings.port, self._settings.baud, self._clock, witness) as port:
            transmitter = Transmitter(port, self._clock)
            await transmitter.start(self._settings.setup)
            heard_s = self._clock.monotonic()
            with self._dispatch.wakeup.listen() as changed:
                while True:
                    if self._clock.monotonic() - heard_s > PING_INTERVAL_S:
                        await transmitter.ping()
                        heard_s = self._clock.monotonic()
                    if (
                        wait_s := self._transmitted_s + self._settings.period_s - self._clock.monotonic()
                    ) > 0:
                        await self._clock.sleep(wait_s)
                    if entry := await self._choose():
                        await self._send_packet(transmitter, entry)
                        heard_s = self._clock.monotonic()
                    else:
                        self._health.set_state(CHANNEL, "idle")
                        await self._clock.wait(changed, IDLE_CHECK_S)
                        port.take()
                        port.check()

    async def _choose(self) -> OutboxEntry | None:
        settings, dispatch = self._settings, self._dispatch
        if not (entries := await dispatch.waiting(settings.drops)):
            dispatch.note_sending_works()
        if dispatch.broadband:
            return None
        room = message_bytes(settings.packet_bytes)  # a longer one is about to be packed again
        entries = [entry for entry in entries if len(entry.message or b"") <= room]
        entries = [entry for entry in entries if entry.is_drop] or entries
        if not entries or not await dispatch.allows(settings.packet_bytes, settings.daily_bytes):
            return None
        self._turns_s = {entry.id: self._turns_s.get(entry.id, -math.inf) for entry in entries}
        return min(entries, key=lambda entry: (self._sent(entry) % PACKETS == 0, self._turns_s[entry.id]))

    def _sent(self, entry: OutboxEntry) -> int:
        return entry.packets_sent if entry.packing == self._packing else 0

    async def _send_packet(self, transmitter: Transmitter, entry: OutboxEntry) -> None:
        settings, dispatch, sent = self._settings, self._dispatch, self._sent(entry)
        # sn wraps after 64, so a drop that has waited long could be mixed ashore with a recent one.
        sequence = await asyncio.to_thread(dispatch.outbox.keep_sequence_recent, entry, SN_MODULUS // 2)
        packets = split(message := entry.message or b"", sequence, packet_bytes=settings.packet_bytes)
        if not entry.is_drop:  # only a Devil's shore station needs the packets of padding
            packets = packets[: math.ceil(len(message) * PACKETS / message_bytes(settings.packet_bytes))]
        packet = packets[sent % len(packets)]
        progress = f"{entry.name}, cycle {sent // PACKETS + 1} of {settings.cycles}"
        self._health.set_state(CHANNEL, "sending", progress)
        await dispatch.charge(len(packet))
        self._transmitted_s = self._turns_s[entry.id] = self._clock.monotonic()
        with dispatch.transmitting():
            await transmitter.transmit(packet)
        dispatch.note_sending_works()
        self._health.clear_alarm(CHANNEL)
        if sent + 1 < settings.cycles * PACKETS:
            await asyncio.to_thread(dispatch.outbox.note_progress, entry.id, sent + 1, self._packing)
        else:
            await dispatch.mark_sent(entry, CHANNEL)
