"""The alarm for causes that nobody has thought of: a drop has waited too long, whatever the reason."""

import asyncio
from dataclasses import dataclass
from datetime import datetime

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.station import Station
from xbtlink.runtime.wakeup import Wakeup
from xbtlink.runtime.wording import counted
from xbtlink.ship.navigation import Navigation
from xbtlink.ship.store.journal import Journal
from xbtlink.ship.store.outbox import Outbox, State

LOOK_EVERY_S = 60
ADVICE = (
    "See the other alarms, and `xbtlink outbox list --unsent`. If they show no cause, send the log to your "
    "technician. `xbtlink outbox keep` gives a drop up."
)


@dataclass(eq=False)
class OverdueWatch:
    """A wait is timed by the date, which outlasts a restart, and by a clock that cannot jump."""

    _station: Station
    _limit_s: float
    _outbox: Outbox
    _journal: Journal
    _navigation: Navigation
    _wakeup: Wakeup

    def __post_init__(self) -> None:
        self._since_s: dict[str, float] = {}

    async def run(self) -> None:
        with self._wakeup.listen() as changed:
            while True:
                self._report(await asyncio.to_thread(self._unsent))
                await self._station.clock.wait(changed, LOOK_EVERY_S)

    def _unsent(self) -> dict[str, datetime | None]:
        """By key, when each was queued."""
        in_journal = dict.fromkeys(self._journal.drop_keys())
        entries = self._outbox.entries(State.WAITING, State.RELEASED)
        return in_journal | {entry.key: entry.queued_at for entry in entries}

    def _report(self, unsent: dict[str, datetime | None]) -> None:
        now, now_s = self._navigation.time(), self._station.clock.monotonic()
        self._since_s = {key: self._since_s.get(key, now_s) for key in unsent}
        waits_s = [
            max(now_s - self._since_s[key], (now - queued).total_seconds() if now and queued else 0)
            for key, queued in unsent.items()
        ]
        if late_s := [wait_s for wait_s in waits_s if wait_s > self._limit_s]:
            # Whole hours, since the health file is written at each change.
            longest = counted(max(int(max(late_s) // 3600), 1), "hour")
            message = (
                f"{counted(len(late_s), 'drop has', 'drops have')} not been sent, after up to {longest}."
            )
            self._station.health.raise_alarm(AlarmCode.OVERDUE, message, ADVICE)
        else:
            self._station.health.clear_alarm(AlarmCode.OVERDUE)
