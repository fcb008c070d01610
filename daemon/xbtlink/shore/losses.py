"""Alarms for drops that have reached the station and are not in the archive.

They are worked out from the inbox, so they hold whether or not a daemon is running.
"""

import asyncio

from xbtcodecs.times import format_time
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.health import Alarm
from xbtlink.runtime.station import Station
from xbtlink.runtime.wording import counted
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.rows import as_time

CODES = (AlarmCode.FILING, AlarmCode.QUARANTINE)
LOOK_EVERY_S = 2


def find(inbox: Inbox) -> dict[str, Alarm]:
    alarms: dict[str, Alarm] = {}
    if postponed := inbox.messages.postponed():
        alarms[AlarmCode.FILING] = Alarm(
            f"{counted(len(postponed), 'drop')} cannot be archived: {postponed[0].reason}.",
            "Let xbtlink write in that folder. The drops wait in the inbox, and are tried every minute.",
            format_time(as_time(int(min(one.received for one in postponed)))),
        )
    if held := inbox.outcomes.quarantined_xbts():
        alarms[AlarmCode.QUARANTINE] = Alarm(
            f"XBT data is in quarantine, in {counted(len(held), 'delivery', 'deliveries')}. "
            f"The latest is no. {held[-1].id}: {held[-1].reason}.",
            "See `xbtlink quarantine list`. If the sender is yours, add it to allow_senders, restart, and "
            "run `xbtlink quarantine retry`. To give one up, run `xbtlink quarantine dismiss ID`.",
            format_time(held[0].received.replace(microsecond=0)),
        )
    return alarms


async def watch(station: Station, inbox: Inbox) -> None:
    """The stage that makes them alarms of the station. The inbox must be a connection of its own."""
    seen, alarms = None, {}
    while True:
        if (revision := await asyncio.to_thread(inbox.revision)) != seen:
            seen, alarms = revision, await asyncio.to_thread(find, inbox)
        for code in CODES:
            if code in alarms:
                station.health.raise_alarm(code, alarms[code].message, alarms[code].advice)
            else:
                station.health.clear_alarm(code)
        await station.clock.sleep(LOOK_EVERY_S)
