"""The stage that signs requests and hands them to one route.

A request is recorded as handed over only after the service has taken it. If the station stops in between it
goes twice, and the ship knows the second by its number.
"""

import asyncio
from dataclasses import dataclass
from typing import NamedTuple

import structlog

from xbtcodecs.messages import request as q1
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.errors import ConfigError, DeviceError
from xbtlink.runtime.keys import read_key
from xbtlink.runtime.station import Station
from xbtlink.runtime.supervision import FAILURES_BEFORE_ALARM, Stage
from xbtlink.shore.request_settings import AskedShip, RequestSettings
from xbtlink.shore.routes.route import RefusedError, Route
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.requests import Asked

log = structlog.get_logger()

LOOK_EVERY_S = 2  # since another process may have stored one
ADVICE = "Check the service, and its table under [requests]. Requests wait until they expire."
_WAITS_S = (10, 60, 300, 900, 3600, 3600, 4 * 3600)


class _Setback(NamedTuple):
    fault: DeviceError
    failures: int
    until_s: float


@dataclass(eq=False)
class Hander:
    _station: Station
    _inbox: Inbox
    _settings: RequestSettings
    _name: str
    _route: Route

    def __post_init__(self) -> None:
        self.stage = Stage(AlarmCode.ROUTE.of(self._name), self._run, ADVICE, clears_own_alarm=True)
        self._setbacks: dict[str, _Setback] = {}  # by ship, since a full queue must hold up no other

    async def _run(self) -> None:
        clock = self._station.clock
        while True:
            due = await asyncio.to_thread(self._inbox.requests.due, self._name, clock.now())
            self._setbacks = {
                ship: one for ship, one in self._setbacks.items() if any(asked.ship == ship for asked in due)
            }
            for asked in due:
                ship, setback = self._settings.find(asked.ship), self._setbacks.get(asked.ship)
                is_ours = ship is not None and self._name in self._settings.routes_to(ship)
                if ship and is_ours and (setback is None or clock.monotonic() >= setback.until_s):
                    await self._try(asked, ship, setback.failures if setback else 0)
            self._report()
            await clock.sleep(LOOK_EVERY_S)

    async def _try(self, asked: Asked, ship: AskedShip, failures: int) -> None:
        """A try that seems to fail may be paid for, so the waits grow long."""
        try:
            await self._hand_over(asked, ship)
        except (DeviceError, ConfigError) as error:
            fault = error if isinstance(error, DeviceError) else DeviceError(str(error), lasting=True)
            until_s = self._station.clock.monotonic() + _WAITS_S[min(failures, len(_WAITS_S) - 1)]
            self._setbacks[asked.ship] = _Setback(fault, failures + 1, until_s)
            log.warning("request not handed over", ship=asked.ship, id=asked.id, cause=str(fault))
        else:
            self._setbacks.pop(asked.ship, None)

    def _report(self) -> None:
        health, code = self._station.health, self.stage.name
        first = next(iter(self._setbacks.values()), None)
        health.set_state(code, "down" if first else "idle", str(first.fault) if first else "")
        for ship, setback in self._setbacks.items():
            if setback.fault.lasting or setback.failures >= FAILURES_BEFORE_ALARM:
                message = f"A request to {ship} cannot be handed over: {setback.fault}"
                health.raise_alarm(code, message, setback.fault.advice or ADVICE)
                return
        health.clear_alarm(code)

    async def _hand_over(self, asked: Asked, ship: AskedShip) -> None:
        message = q1.sign(asked.content, await asyncio.to_thread(read_key, ship.key), ship.call_sign)
        try:
            words, taken = await self._route.hand_over(ship.addressee, message, asked.request.number), True
        except RefusedError as error:
            words, taken = str(error), False
        now, routes = self._station.clock.now(), len(self._settings.routes_to(ship))
        await asyncio.to_thread(
            self._inbox.requests.note_handover, asked, self._name, now, words, taken=taken, routes=routes
        )
        about = {"ship": asked.ship, "id": asked.id, "route": self._name, "words": words}
        if taken:
            log.info("request handed over", **about)
        else:
            log.warning("request refused", **about)
