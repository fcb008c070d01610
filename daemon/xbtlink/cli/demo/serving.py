"""The demo with both consoles up, and a ship that drops probes by its plan until it is stopped."""

import asyncio
import itertools
import signal
from collections.abc import Iterable
from contextlib import AsyncExitStack, suppress
from datetime import timedelta

import numpy as np

from xbtcodecs.profile import Profile
from xbtlink.cli.demo.carrying import carry_all, carry_one
from xbtlink.cli.problems import Problems
from xbtlink.cli.profiles.inputs import Input
from xbtlink.console.server import address, listening
from xbtlink.console.ship import ShipSite
from xbtlink.console.shore import open_shore_site
from xbtlink.fakes import ocean, weather
from xbtlink.fakes.gps import reckon
from xbtlink.fakes.voyage import CALL_SIGN, Plan, Voyage, open_voyage
from xbtlink.qc.land import is_inland
from xbtlink.runtime.settings import ConsoleSettings
from xbtlink.ship.plan.plan import DropPlan
from xbtlink.ship.store.logbook import Kind, Origin, plan_value

SPEED = 10  # times that of a real probe
PAUSE_S = 8  # that the officer takes to answer "Drop now"
PLAN = DropPlan(every_km=20 * 1.852, length_km=1000 * 1.852)
_LEAP_S = 20  # that the ship sails in each 1 / SPEED of a second, until a drop is due
_FAULTS: dict[int, ocean.ProbeFault] = {4: "wire_break", 7: "noise", 10: "insulation"}
_FAILS, _ROUND = 2, 12  # in each round of drops, which one fails at once
_HOME = (-27.0, 156.0)
_ICE_DEG = 60


async def serve_demo(drops: Iterable[Input], plan: Plan, problems: Problems, port: int) -> None:
    ashore, aboard = (ConsoleSettings(port=number, allow_changes=True) for number in (port, port + 1))

    async def sail(voyage: Voyage) -> None:
        await carry_all(voyage, drops, problems)
        await _follow_the_plan(voyage, problems)

    async with AsyncExitStack() as stack:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        voyage = await stack.enter_async_context(open_voyage(plan))
        shore_site = stack.enter_context(open_shore_site(voyage.shore_station))
        await stack.enter_async_context(listening(shore_site, ashore))
        await stack.enter_async_context(listening(ShipSite(voyage.ship), aboard))
        print(f"The shore's console: {address(ashore)}\nThe ship's console:  {address(aboard)}")
        print("The voyage goes on, faster than life, until Ctrl-C.\n", flush=True)
        sailing = asyncio.create_task(sail(voyage))
        sailing.add_done_callback(lambda _: stop.set())
        await stop.wait()
        sailing.cancel()
        with suppress(asyncio.CancelledError):
            await sailing


async def _follow_the_plan(voyage: Voyage, problems: Problems) -> None:
    """From the last place and time. The officer drops a probe whenever the plan calls, whoever set it."""
    ship, gps = voyage.ship, voyage.deck.gps
    call_sign, last_number = CALL_SIGN, 0
    for entry in ship.archive.catalogue.entries(newest_first=True, limit=1):
        last = ship.archive.catalogue.load(entry.id)
        call_sign, last_number = last.call_sign or CALL_SIGN, last.drop_number or 0
    await gps.move_to(gps.position or _HOME)
    await _set_out(voyage)
    motion, gps.under_way = weather.MOTION, True
    for count in itertools.count(1):
        while not ship.plan.outlook().due:
            motion = await _leap(voyage, motion)
            await asyncio.sleep(1 / SPEED)
        await asyncio.sleep(PAUSE_S)
        if ship.plan.outlook().due:  # it may have been skipped meanwhile
            last_number += 1
            profile = _probe(voyage, count).replace(call_sign=call_sign, drop_number=last_number)
            await carry_one(voyage, Input(f"drop {last_number}", profile), problems, SPEED)
            await ship.plan.catch_up()


async def _set_out(voyage: Voyage) -> None:
    logbook, now = voyage.ship.logbook, voyage.clock.now()
    entries: dict[Kind, object] = {
        Kind.START: {"voyage": "Demo", "launcher_code": 2, "launch_height_m": 12.0},
        Kind.PLAN: plan_value(PLAN),
        Kind.STOCK: 60,
        Kind.SERIAL: "1300001",
    }
    await asyncio.to_thread(logbook.enter, now, Origin.CONSOLE, entries)
    await voyage.ship.take_up_changes()


async def _leap(voyage: Voyage, motion: tuple[float, float]) -> tuple[float, float]:
    """Give the motion for the next leap: the ship turns back from land and ice."""
    gps = voyage.deck.gps
    here = gps.position or _HOME
    if not _is_open_sea(reckon(here, motion, 3600)) and _is_open_sea(reckon(here, motion, -3600)):
        motion = motion[0], (motion[1] + 180) % 360
    gps.motion, time = motion, gps.time + timedelta(seconds=_LEAP_S)
    voyage.clock.set_time(time)
    await gps.move_to(reckon(here, motion, _LEAP_S), time)
    return motion


def _is_open_sea(position: tuple[float, float]) -> bool:
    latitude, longitude = position
    if abs(latitude) > _ICE_DEG:
        return False
    nothing = np.empty(0)
    return not is_inland(
        Profile(depth_m=nothing, temperature_c=nothing, latitude=latitude, longitude=longitude), 0
    )


def _probe(voyage: Voyage, count: int) -> Profile:
    gps, turn = voyage.deck.gps, count % _ROUND
    profile = ocean.drop(gps.time, *(gps.position or _HOME), fault=_FAULTS.get(turn), seed=1000 + count)
    if turn == _FAILS:
        broken_c = np.where(profile.depth_m > 30, ocean.RAIL_C, profile.temperature_c)
        return profile.replace(temperature_c=broken_c, resistance_ohm=None).select(slice(400))
    return profile
