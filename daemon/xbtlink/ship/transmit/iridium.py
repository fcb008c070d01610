"""The stage that empties the outbox through an Iridium modem for Short Burst Data, in parcels."""

import asyncio
import math
import random
from functools import partial

from xbtcodecs.packets.iridium import split
from xbtlink.ship.drivers import sbd
from xbtlink.ship.drivers.iridium import CHANNEL, Modem
from xbtlink.ship.drivers.port import Port, open_port
from xbtlink.ship.settings import IridiumSettings
from xbtlink.ship.store.outbox import NO_TOPIC, Handover, OutboxEntry, State
from xbtlink.ship.transmit.dispatch import IDLE_CHECK_S, PING_INTERVAL_S, Dispatch

MAILBOX_CHECK_BYTES = 30  # what providers commonly bill for an empty session
FAILURES_BEFORE_ALARM = 16  # about an hour


class IridiumLink:
    def __init__(
        self, dispatch: Dispatch, settings: IridiumSettings, check_every_h: float | None = None
    ) -> None:
        self.imei = ""
        self.signal: int | None = None  # bars, 0 to 5, before the last session
        self._dispatch = dispatch
        self._settings = settings
        self._clock = dispatch.station.clock
        self._health = dispatch.station.health
        self._chance = random.Random()
        self._failures = 0
        self._mail_waits = False
        self._check_every_s = check_every_h * 3600 if check_every_h else math.inf
        self._checked_s = self._clock.monotonic()  # any session that gets through fetches what waits

    async def run(self) -> None:
        witness = partial(self._dispatch.station.capture.record, CHANNEL)
        async with open_port(self._settings.port, self._settings.baud, self._clock, witness) as port:
            modem = Modem(port, self._clock, self._keep_incoming)
            await modem.start()
            await self._take_up_session(modem)
            await modem.clear()
            self.imei = modem.imei
            if self._dispatch.faults:  # each such try may be billed, and may have arrived
                await self._back_off(sbd.NO_ANSWER)
            else:
                self._health.clear_alarm(CHANNEL)
            with self._dispatch.wakeup.listen() as changed:
                await self._serve(port, modem, changed)

    async def _take_up_session(self, modem: Modem) -> None:
        """A session can last a minute, so a stop or a pulled cable may come between it and its reply."""
        outbox = self._dispatch.outbox
        if (handover := await asyncio.to_thread(outbox.handover)) is None:
            return
        session = await modem.unfinished_session() if handover.topic == NO_TOPIC else None
        await self._settle(handover, session or sbd.NO_ANSWER)
        if session and session.outcome is sbd.Outcome.SENT:
            self._dispatch.note_sending_works()

    async def _serve(self, port: Port, modem: Modem, changed: asyncio.Event) -> None:
        heard_s = self._clock.monotonic()
        while True:
            with self._dispatch.transmitting():
                session = await self._try_one_session(modem)
            if session is not None:
                self._health.clear_alarm(CHANNEL)
                await self._back_off(session)
                heard_s = self._clock.monotonic()
                continue
            if await self._dispatch.next_to_send() is None:  # another link may have taken it
                self._failures = 0
                self._dispatch.note_sending_works()
            self._health.set_state(CHANNEL, "idle", f"IMEI {self.imei}")
            await self._clock.wait(changed, IDLE_CHECK_S)
            port.take()
            port.check()
            if self._clock.monotonic() - heard_s > PING_INTERVAL_S:
                await modem.ping()
                heard_s = self._clock.monotonic()

    async def _try_one_session(self, modem: Modem) -> sbd.Session | None:
        """None if there is nothing to do, or the day's cap forbids it."""
        if not self._dispatch.broadband and (entry := await self._dispatch.next_to_send()):
            return await self._send_parcel(modem, entry)
        billed = self._settings.tariff.billed(MAILBOX_CHECK_BYTES)
        is_time = self._clock.monotonic() - self._checked_s >= self._check_every_s
        if (self._mail_waits or is_time) and await self._dispatch.allows(billed, self._settings.daily_bytes):
            self._checked_s = self._clock.monotonic()
            if await self._lacks_system_time(modem):
                return sbd.NO_SYSTEM_TIME
            await self._dispatch.charge(billed)
            session = await modem.check_mailbox()
            self._mail_waits = session.queued > 0
            return session
        return None

    async def _send_parcel(self, modem: Modem, entry: OutboxEntry) -> sbd.Session | None:
        dispatch, settings = self._dispatch, self._settings
        parcels, index = self._parcels(entry)
        parcel = parcels[index]
        billed = settings.tariff.billed(len(parcel))
        if not await dispatch.allows(billed, settings.daily_bytes):
            return None
        self._health.set_state(CHANNEL, "sending", f"{entry.name}, parcel {index + 1} of {len(parcels)}")
        self.signal = await modem.signal()
        # A signal reading can be wrong, so one attempt in four goes ahead regardless.
        if self.signal == 0 and self._failures % 4 != 3:
            return sbd.NO_SIGNAL
        if await self._lacks_system_time(modem):
            return sbd.NO_SYSTEM_TIME
        if refusal := await modem.load(parcel):
            return refusal
        handover = Handover(entry.id, entry.name, parcel, NO_TOPIC, None, dispatch.now().date(), billed)
        await asyncio.to_thread(dispatch.outbox.begin_session, handover)
        session = await modem.send()
        await self._settle(handover, session)
        await modem.finish(session)
        return session

    @property
    def _packing(self) -> str:
        return f"iridium {self._settings.packet_bytes} {'header' if self._settings.header else 'bare'}"

    def _parcels(self, entry: OutboxEntry) -> tuple[list[bytes], int]:
        """Also the index of the next to go."""
        settings = self._settings
        parcels = split(
            entry.message or b"",
            entry.sequence or 0,
            header=settings.header,
            packet_bytes=settings.packet_bytes,
        )
        if entry.packing != self._packing:
            return parcels, 0
        lacking = [parcel for place, parcel in enumerate(parcels) if not entry.had >> place & 1]
        return lacking or parcels, entry.packets_sent

    async def _settle(self, handover: Handover, session: sbd.Session) -> None:
        if session.outcome is sbd.Outcome.SENT:
            self._checked_s = self._clock.monotonic()
            await self._note_parcel_sent(handover)
        may_be_billed = session.outcome in (sbd.Outcome.SENT, sbd.Outcome.UNSURE)
        await asyncio.to_thread(self._dispatch.outbox.end_session, refund=not may_be_billed)
        self._mail_waits = session.queued > 0

    async def _note_parcel_sent(self, handover: Handover) -> None:
        """Unless it is no longer the entry's next parcel, as after a change of settings."""
        outbox = self._dispatch.outbox
        entry = await asyncio.to_thread(outbox.entry, handover.entry_id)
        if entry is None or not entry.message or entry.state is State.SENT:
            return
        parcels, index = self._parcels(entry)
        if parcels[index] != handover.message:
            return
        if index + 1 < len(parcels):
            await asyncio.to_thread(outbox.note_progress, entry.id, index + 1, self._packing)
        else:
            await self._dispatch.mark_sent(entry, CHANNEL)

    async def _lacks_system_time(self, modem: Modem) -> bool:
        return self._settings.model.needs_system_time and not await modem.has_system_time()

    async def _back_off(self, session: sbd.Session) -> None:
        if session.outcome is sbd.Outcome.SENT:
            self._failures = 0
            self._dispatch.note_sending_works()
            return
        self._failures += 1
        wait_s = sbd.retry_after_s(session.outcome, self._failures, self._chance)
        self._health.set_state(CHANNEL, "waiting", f"{session.meaning}; next try after {wait_s:.0f} s")
        lasting = session.outcome is sbd.Outcome.FAULT or self._failures >= FAILURES_BEFORE_ALARM
        if session.meaning == sbd.LOST_MESSAGE:
            self._dispatch.note_fault(session.meaning)
        elif lasting and session is not sbd.NO_ANSWER:  # that has an alarm in its own words
            self._dispatch.note_cannot_send(session.meaning, session.advice)
        await self._clock.sleep(wait_s)

    async def _keep_incoming(self, mtmsn: int, data: bytes) -> None:
        await self._dispatch.keep_incoming(mtmsn, data, self._settings.tariff.billed(len(data)))
