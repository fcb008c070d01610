"""When each ship was last heard, what it said of itself, and which ships have been silent too long.

It is all worked out from the inbox and the catalogue, so it holds whether or not a daemon is running.
"""

import asyncio
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from xbtcodecs.heartbeat import Heartbeat, Trouble
from xbtcodecs.times import format_time
from xbtlink.archive.catalogue import Catalogue, CatalogueEntry
from xbtlink.archive.naming import safe_name
from xbtlink.runtime.alarms import AlarmCode, Instance
from xbtlink.runtime.health import Alarm
from xbtlink.runtime.station import Station
from xbtlink.shore.reassemble import heartbeats
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox

TWO_HEARTBEATS_H = 50
LOOK_EVERY_S = 60

TROUBLES = {
    Trouble.RECORDER: "The recorder is not working",
    Trouble.GPS: "The GPS has no fix",
    Trouble.MODEM: "The satellite link is failing",
    Trouble.BROADBAND: "The broadband link is down",
    Trouble.DAILY_CAP: "The day's satellite bytes are used up",
    Trouble.DISK: "The disk is nearly full",
    Trouble.ARCHIVE: "A drop could not be archived",
    Trouble.HELD: "Drops are held for a time or a position",
    Trouble.CLOCK: "The recorder's clock is wrong",
    Trouble.WEATHER: "The weather sensors give nothing",
    Trouble.OTHER: "Some other alarm is up",
}


@dataclass(frozen=True)
class Vessel:
    ship: str
    drops: int
    last_drop: CatalogueEntry | None
    last_contact: datetime | None = None  # any session, even an empty one
    heartbeat: Heartbeat | None = None
    heartbeat_at: datetime | None = None
    silence: Alarm | None = None

    @property
    def troubles(self) -> list[str]:
        """As of its last heartbeat."""
        return [TROUBLES[trouble] for trouble in self.heartbeat.troubles] if self.heartbeat else []


class Fleet:
    """It reads each delivery once, so asking again is cheap. For one thread at a time."""

    def __init__(self, inbox: Inbox, catalogue: Catalogue, settings: ShoreSettings) -> None:
        self._inbox = inbox
        self._catalogue = catalogue
        self._settings = settings
        self._read_to = 0
        self._contacts: dict[str, datetime] = {}
        self._beats: dict[str, tuple[datetime, str, Heartbeat]] = {}

    def vessels(self, now: datetime) -> list[Vessel]:
        """The silent first, then those in trouble, each by name."""
        self._catch_up()
        summaries = {one.ship: one for one in self._catalogue.ships()}
        sightings = [(at, sender, ship) for ship, (at, sender, _) in self._beats.items()]
        for ship, summary in summaries.items():
            for one in self._inbox.outcomes.of_key(summary.last.key):
                sightings.append((min(one.time or one.received, one.received), one.sender or "", ship))
        # A modem can be moved, so a sender belongs to the ship that used it last.
        owners = {sender: sign.upper() for sender, sign in self._settings.call_signs.items()}
        owners |= {sender: ship for _, sender, ship in sorted(sightings)}
        heard = [(at, ship) for at, _, ship in sightings]
        heard += [(at, owners[sender]) for sender, at in self._contacts.items() if sender in owners]
        contacts = {ship: at for at, ship in sorted(heard)}
        found = []
        for ship in {*summaries, *contacts}:
            known, contact = summaries.get(ship), contacts.get(ship)
            beat_at, _, beat = self._beats.get(ship) or (None, None, None)
            silence = self._silence(ship, contact, beat is not None, now)
            drops, last = (known.drops, known.last) if known else (0, None)
            found.append(Vessel(ship, drops, last, contact, beat, beat_at, silence))
        return sorted(found, key=lambda one: (not one.silence, not one.troubles, one.ship))

    async def watch(self, station: Station) -> None:
        """The stage that makes each silence an alarm of the station."""
        while True:
            alarms = silences(await asyncio.to_thread(self.vessels, station.clock.now()))
            for code in station.health.snapshot().alarms:
                if code.startswith(AlarmCode.SILENT) and code not in alarms:
                    station.health.clear_alarm(Instance(code))
            for code, alarm in alarms.items():
                station.health.raise_alarm(Instance(code), alarm.message, alarm.advice)
            await station.clock.sleep(LOOK_EVERY_S)

    def _catch_up(self) -> None:
        span = (self._read_to, self._inbox.outcomes.last_id())
        for sender, at in self._inbox.outcomes.contacts(*span).items():
            self._contacts[sender] = max(at, self._contacts.get(sender, at))
        for at, sender, body in self._inbox.outcomes.heartbeats(*span):
            beat = heartbeats.read(body)
            ship = safe_name(beat.call_sign or sender)
            if ship not in self._beats or at >= self._beats[ship][0]:
                self._beats[ship] = at, sender, beat
        self._read_to = span[1]

    def _silence(self, ship: str, contact: datetime | None, beats: bool, now: datetime) -> Alarm | None:
        fleet = self._settings.fleet
        limit_h = fleet.silent_after_h or (TWO_HEARTBEATS_H if beats else None)
        if limit_h is None or contact is None or ship in (safe_name(name.upper()) for name in fleet.retired):
            return None
        if (since := contact.replace(microsecond=0) + timedelta(hours=limit_h)) > now:
            return None
        return Alarm(
            f"{ship} has been silent for over {limit_h:g} h, since {contact:%Y-%m-%d %H:%M} UTC.",
            "Ask the ship to check the computer's power, the modem and its antenna. "
            "If it has left the fleet, add it to fleet.retired.",
            format_time(since),
        )


def silences(vessels: Iterable[Vessel]) -> dict[str, Alarm]:
    return {AlarmCode.SILENT.of(vessel.ship): vessel.silence for vessel in vessels if vessel.silence}


def own_alarms(alarms: Mapping[str, Alarm]) -> dict[str, Alarm]:
    """Without the silences, which the daemon notes only once a minute, and only while it runs."""
    return {code: alarm for code, alarm in alarms.items() if not code.startswith(AlarmCode.SILENT)}
