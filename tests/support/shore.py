"""Messages to send ashore, and a shore station to send them to."""

import asyncio
import struct
from contextlib import asynccontextmanager, contextmanager
from datetime import timedelta
from functools import cache

from tests.support.profiles import DROP_TIME, make_profile
from tests.support.stillness import pass_time
from xbtcodecs.messages.packing import pack
from xbtcodecs.packets.iridium import split
from xbtlink.archive.catalogue import Catalogue
from xbtlink.fakes.gateway import gateway_mail
from xbtlink.runtime.clock import ManualClock
from xbtlink.runtime.settings import check
from xbtlink.runtime.station import open_station
from xbtlink.runtime.supervision import running
from xbtlink.shore.daemon import open_shore
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.rows import Raw

IMEI = "300234010753370"
SENT = DROP_TIME + timedelta(minutes=5)


@cache
def message(number=0, points=30, format="C2", **changes):
    """Drops are a minute apart, and each has its own trace. 103 points fill a parcel."""
    fields = {"time": DROP_TIME + timedelta(minutes=number), "drop_number": number} | changes
    return pack(
        make_profile(400, seed=number, **fields), format, points=points, method="douglas-peucker"
    ).data


@cache
def version(samples=1250, format="C3", seed=0, **changes):
    """One drop, as far as it had been recorded. 500 samples reach 329 m, and all of them 801 m."""
    return pack(
        make_profile(seed=seed, **changes).select(slice(samples)), format, method="douglas-peucker"
    ).data


def mails(payloads, momsn=1, imei=IMEI, time=SENT):
    return [
        gateway_mail(imei, (momsn + step) % 65536, payload, time + timedelta(seconds=20 * step))
        for step, payload in enumerate(payloads)
    ]


def sent(*messages, minutes=0):
    """Each ten minutes after the last, with a sequence number of its own."""
    return [
        mail
        for step, data in enumerate(messages, start=minutes // 10)
        for mail in mails(split(data, step), 10 * step, time=SENT + timedelta(minutes=10 * step))
    ]


def save(folder, contents, suffix=".eml"):
    folder.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(contents):
        (folder / f"{number:05d}{suffix}").write_bytes(content)
    return folder


def archived(directory):
    """The messages whose profiles are in an archive, in time order."""
    with Catalogue(directory) as catalogue:
        return [catalogue.message(entry.id) for entry in catalogue.entries()]


def shore_settings(directory, **tables):
    own = {"role": "shore", "archive": {"directory": directory, "formats": ["jsonl"]}, "min_free_mb": 0}
    return check(own | tables, ShoreSettings)


class Ashore:
    def __init__(self, shore, station):
        self.shore, self.station = shore, station
        self.inbox, self.clock, self.directory = shore.inbox, station.clock, shore.archive.directory

    async def take(self, *contents, name=""):
        """One at a time, each dealt with before the next."""
        for content in contents:
            await self.shore.receive(Raw(content, "test", name))
            await self.shore.drain()

    async def pass_time(self, **duration):
        self.clock.advance(timedelta(**duration).total_seconds())
        await self.shore.drain()

    async def until(self, condition, step_s=0):
        """Wait for real servers. With no step the clock moves only to cut short the waits between tries."""

        def next_step_s():
            is_down = any(state.name == "down" for state in self.states.values())
            return step_s or (2 if is_down else 0)

        return await pass_time(self.clock, condition, next_step_s)

    async def until_archived(self, count):
        await self.until(lambda: self.shore.archive.catalogue.count() >= count)
        return self.messages

    async def until_state(self, part, name):
        await self.until(lambda: part in self.states and self.states[part].name == name)
        return self.states[part].detail

    @property
    def messages(self):
        return archived(self.directory)

    @property
    def states(self):
        return self.station.health.snapshot().states

    @property
    def alarms(self):
        return self.station.health.snapshot().alarms

    @property
    def counts(self):
        return dict(self.inbox.outcomes.count_states())

    @property
    def reasons(self):
        return [one.reason for one in reversed(self.inbox.outcomes.quarantined())]


@asynccontextmanager
async def ashore(directory, *, run=False, now=SENT, **tables):
    """On a clock that the test moves. With `run`, its stages run as in the daemon."""
    settings = shore_settings(directory, **tables)
    with open_station(settings, ManualClock(now)) as station, open_shore(station, settings) as shore:
        async with running(station, shore.stages if run else ()):
            await asyncio.sleep(0)
            yield Ashore(shore, station)


def directip_frame(payload, momsn=1, status=0):
    """Laid out from Iridium's tables."""
    header = struct.pack(">BHI15sBHHI", 1, 28, 7, IMEI.encode(), status, momsn, 0, int(SENT.timestamp()))
    elements = header + (struct.pack(">BH", 2, len(payload)) + payload if payload else b"")
    return struct.pack(">BH", 1, len(elements)) + elements


@contextmanager
def full_disk(inbox):
    """SQLite then fails as it does on a full disk, for whatever needs a new page."""
    inbox.query("VACUUM")
    inbox.query("PRAGMA max_page_count = 1")
    try:
        yield
    finally:
        inbox.query("PRAGMA max_page_count = 1000000")
