"""When each ship was last heard, what it said of itself, and which ships have been silent too long.

It is all worked out from the inbox and the catalogue, so it holds whether or not a daemon is running.
"""

import asyncio
import itertools
import math
import statistics
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from xbtcodecs.heartbeat import Heartbeat, Trouble
from xbtcodecs.times import format_time
from xbtlink.archive.catalogue import Catalogue, CatalogueEntry
from xbtlink.archive.naming import safe_name
from xbtlink.archive.selection import Selection
from xbtlink.runtime.alarms import AlarmCode, Instance
from xbtlink.runtime.health import Alarm
from xbtlink.runtime.station import Station
from xbtlink.shore.reassemble import heartbeats
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.outcomes import SAVED_ROUTES

TWO_HEARTBEATS_H = 50
LOOK_EVERY_S = 5
_LOOK_ANYWAY_S = 60  # though nothing has been stored
_CATCH_UP_WITHIN_S = 300

# A ship with no heartbeat is watched while it drops probes. Nothing tells that its voyage has ended.
LEAST_SILENCE_H, MOST_SILENCE_H = 24, 72
VOYAGE_OVER_AFTER = timedelta(days=14)
_MISSED_DROPS = 3
_TELLING_DROPS = 50
_LEAST_DROPS, _LEAST_SPAN_H = 3, 2  # more than a technician's trials in port
_CLOCK_SLACK = timedelta(hours=1)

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
    is_retired: bool = False

    @property
    def troubles(self) -> list[str]:
        """As of its last heartbeat."""
        return [TROUBLES[trouble] for trouble in self.heartbeat.troubles] if self.heartbeat else []


class Fleet:
    """It reads each delivery once, so asking again is cheap. For one thread at a time."""

    def __init__(self, inbox: Inbox, catalogue: Catalogue, settings: ShoreSettings) -> None:
        self.seen: list[Vessel] | None = None  # as `watch` last saw them
        self._inbox = inbox
        self._catalogue = catalogue
        self._settings = settings
        self._read_to = self._tallies_read_to = 0
        self._tallies: dict[str, tuple[datetime, str, str]] = {}
        self._contacts: dict[str, datetime] = {}
        self._beats: dict[str, tuple[datetime, str, Heartbeat]] = {}

    def vessels(self, now: datetime) -> list[Vessel]:
        """The silent first, then those in trouble, each by name."""
        self._catch_up()
        summaries = {one.ship: one for one in self._catalogue.ships()}
        sightings = [(at, sender, ship) for ship, (at, sender, _) in self._beats.items()]
        sightings += self._tallies.values()
        for summary in summaries.values():
            sightings += self._sightings(summary.last)
        # A modem can be moved, so a sender belongs to the ship that used it last.
        owners = {sender: sign.upper() for sender, sign in self._settings.call_signs.items()}
        owners |= {sender: ship for _, sender, ship in sorted(sightings)}
        heard = [(at, ship) for at, _, ship in sightings]
        heard += [(at, owners[sender]) for sender, at in self._contacts.items() if sender in owners]
        contacts = {ship: at for at, ship in sorted(heard)}
        found, retired = [], {safe_name(name.upper()) for name in self._settings.fleet.retired}
        for ship in {*summaries, *contacts}:
            known, contact = summaries.get(ship), contacts.get(ship)
            beat_at, _, beat = self._beats.get(ship) or (None, None, None)
            silence = None
            if contact and ship not in retired:
                silence = self._silence(ship, contact, beat is not None, now)
            drops, last = (known.drops, known.last) if known else (0, None)
            found.append(Vessel(ship, drops, last, contact, beat, beat_at, silence, ship in retired))
        return sorted(found, key=lambda one: (not one.silence, not one.troubles, one.ship))

    async def watch(self, station: Station) -> None:
        """The stage that makes each silence an alarm of the station."""
        await let_receivers_catch_up(station, self._settings)
        clock, seen_revision, look_at_s = station.clock, None, 0.0
        while True:
            await clock.sleep(LOOK_EVERY_S)
            revision = await asyncio.to_thread(self._inbox.revision)
            if revision == seen_revision and clock.monotonic() < look_at_s:
                continue
            if await asyncio.to_thread(self._inbox.has_unread):  # a ship's latest word may be among them
                continue
            seen_revision, look_at_s = revision, clock.monotonic() + _LOOK_ANYWAY_S
            self.seen = await asyncio.to_thread(self.vessels, clock.now())
            alarms = silences(self.seen)
            for code in station.health.snapshot().alarms:
                if code.startswith(AlarmCode.SILENT) and code not in alarms:
                    station.health.clear_alarm(Instance(code))
            for code, alarm in alarms.items():
                station.health.raise_alarm(Instance(code), alarm.message, alarm.advice)

    def ending(self, code: str, now: datetime) -> str | None:
        """Why an alarm about a ship has ended, if there is more to say. None until `watch` has looked."""
        if self.seen is None:
            return None
        kind, ship = code.split(":")[:2]
        vessel = next((one for one in self.seen if one.ship == ship), None)
        if vessel is None or vessel.last_contact is None or vessel.is_retired:
            return f"{ship} is no longer watched."
        if kind != AlarmCode.SILENT:
            return ""
        heard = f"{vessel.last_contact:%Y-%m-%d %H:%M} UTC"
        if now - vessel.last_contact >= VOYAGE_OVER_AFTER:
            return f"{ship} is no longer watched. It has still not been heard since {heard}."
        if now - vessel.last_contact >= timedelta(
            hours=self._settings.fleet.silent_after_h or LEAST_SILENCE_H
        ):
            return f"{ship} no longer counts as silent. It was last heard at {heard}."
        return f"{ship} has been heard again, at {heard}."

    def _catch_up(self) -> None:
        span = (self._read_to, self._inbox.outcomes.last_id())
        for sender, at in self._inbox.outcomes.contacts(*span).items():
            self._contacts[sender] = max(at, self._contacts.get(sender, at))
        for at, is_dated, sender, body in self._inbox.outcomes.heartbeats(*span):
            beat = heartbeats.read(body)
            if beat.time and not is_dated:
                at = min(at, beat.time)
            ship = safe_name(beat.call_sign or sender)
            if ship not in self._beats or at >= self._beats[ship][0]:
                self._beats[ship] = at, sender, beat
        self._read_to = span[1]
        for tally_id, at, sender, ship in self._inbox.tallies.heard_since(self._tallies_read_to):
            self._tallies[ship] = max((at, sender, ship), self._tallies.get(ship, (at, sender, ship)))
            self._tallies_read_to = tally_id

    def _sightings(self, last: CatalogueEntry) -> Iterator[tuple[datetime, str, str]]:
        """The time, sender and ship of each delivery of the last drop that was sent, and not carried home."""
        drop, deliveries = last, self._inbox.outcomes.of_key(last.key)
        if not deliveries and (sent := self._catalogue.last_with_sender(last.ship)):
            drop, deliveries = sent, self._inbox.outcomes.of_key(sent.key)
        if not deliveries and drop.sender and drop.time:  # the inbox was lost, and the archive remembers
            yield drop.time, drop.sender, drop.ship
        for one in deliveries:
            at = one.time or (drop.time if one.route in SAVED_ROUTES else None) or one.received
            yield min(at, one.received), one.sender or "", drop.ship

    def _silence(self, ship: str, contact: datetime, beats: bool, now: datetime) -> Alarm | None:
        advice = "Ask the ship to check the computer's power, the modem and its antenna. "
        if limit_h := self._settings.fleet.silent_after_h or (TWO_HEARTBEATS_H if beats else None):
            advice += "If it has left the fleet, add it to fleet.retired."
        elif limit_h := self._limit_on_a_voyage_h(ship, contact, now):
            advice += (
                "It was dropping probes until then. If its voyage has ended, nothing is wrong, and this "
                f"alarm ends by itself on {contact + VOYAGE_OVER_AFTER:%Y-%m-%d}."
            )
        if not limit_h or (since := contact.replace(microsecond=0) + timedelta(hours=limit_h)) > now:
            return None
        message = f"{ship} has been silent for over {limit_h:g} h, since {contact:%Y-%m-%d %H:%M} UTC."
        return Alarm(message, advice, format_time(since))

    def _limit_on_a_voyage_h(self, ship: str, contact: datetime, now: datetime) -> float | None:
        """How long a ship that was dropping probes may be silent. None where that is not in question."""
        is_in_question = timedelta(hours=LEAST_SILENCE_H) <= now - contact < VOYAGE_OVER_AFTER
        if not (self._settings.fleet.watch_voyages and is_in_question):
            return None
        recent = Selection(ships=[ship], since=contact - VOYAGE_OVER_AFTER, until=contact + _CLOCK_SLACK)
        entries = self._catalogue.entries(recent, newest_first=True, limit=_TELLING_DROPS)
        times = [entry.time for entry in entries if entry.time]
        gaps_h = [(later - earlier) / timedelta(hours=1) for later, earlier in itertools.pairwise(times)]
        if len(times) < _LEAST_DROPS or sum(gaps_h) < _LEAST_SPAN_H:
            return None
        if contact - times[0] > timedelta(hours=MOST_SILENCE_H):  # it had stopped before it fell silent
            return None
        return min(max(math.ceil(_MISSED_DROPS * statistics.median(gaps_h)), LEAST_SILENCE_H), MOST_SILENCE_H)


async def let_receivers_catch_up(station: Station, settings: ShoreSettings) -> None:
    """After the station has been off, every ship looks silent until its messages have been fetched."""
    until_s = station.clock.monotonic() + _CATCH_UP_WITHIN_S
    while station.clock.monotonic() < until_s:
        states = station.health.snapshot().states
        if all(name in states and states[name].name != "down" for name in settings.receivers):
            return
        await station.clock.sleep(1)


def reports(vessels: Iterable[Vessel]) -> dict[str, Alarm]:
    """What the ships' last heartbeats say is wrong aboard. These are not alarms of the station."""
    return {
        AlarmCode.ABOARD.of(f"{vessel.ship}:{str(trouble.name).lower()}"): Alarm(
            f"{vessel.ship} reports: {TROUBLES[trouble]}.",
            "Ask the ship what its console says.",
            format_time(vessel.heartbeat_at.replace(microsecond=0)),
        )
        for vessel in vessels
        if vessel.heartbeat and vessel.heartbeat_at and not vessel.is_retired
        for trouble in vessel.heartbeat.troubles
    }


def silences(vessels: Iterable[Vessel]) -> dict[str, Alarm]:
    return {AlarmCode.SILENT.of(vessel.ship): vessel.silence for vessel in vessels if vessel.silence}


def own_alarms(alarms: Mapping[str, Alarm]) -> dict[str, Alarm]:
    """Without those about a ship. The daemon notes these up to a minute late, and only while it runs."""
    about_ships = (AlarmCode.SILENT, AlarmCode.MISSING)
    return {code: alarm for code, alarm in alarms.items() if not code.startswith(about_ships)}


def lost_drops(alarms: Mapping[str, Alarm]) -> dict[str, Alarm]:
    return {code: alarm for code, alarm in alarms.items() if code.startswith(AlarmCode.MISSING)}
