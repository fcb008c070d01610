"""The demo's voyage, and its table."""

import asyncio
import shlex
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

from xbtcodecs.errors import DataError
from xbtcodecs.messages.packing import pack, unpack
from xbtcodecs.packets import argos, iridium
from xbtcodecs.profile import Profile
from xbtlink.cli.demo.details import Landed, carry_details
from xbtlink.cli.demo.recovery import recover
from xbtlink.cli.problems import Problems, printable
from xbtlink.cli.profiles.inputs import Input
from xbtlink.fakes import boxes, ocean
from xbtlink.fakes.voyage import CALL_SIGN, Crossing, Plan, Voyage, open_voyage, worst_error_c
from xbtlink.ship.store.outbox import State

_INTERVAL_H = 4
_FAULTS: dict[int, ocean.ProbeFault] = {3: "wire_break", 6: "hit_bottom"}
_DETAILS = {
    "imo_number": 1234567,
    "sot_id": "DEMO123",
    "voyage": "Demo 1",
    "line": "PX30",
    "transect": 1,
    "launcher_code": 2,
    "launch_height_m": 18.0,
    "software": "Demo 1.0",
}
_ONE_MESSAGE_BYTES = {"iridium": iridium.PARCEL_DATA_BYTES, "argos": argos.message_bytes()}
_ROW = "{:>4}  {:16}  {:18}  {:24}  {}"


def simulated_drops(count: int, days_ago: int = 0) -> Iterator[Input]:
    """A voyage that ends about now, or so many days ago."""
    start = datetime.now(UTC) - timedelta(days=days_ago, hours=_INTERVAL_H * (count - 1), minutes=10)
    drops = ocean.voyage(start, count, call_sign=CALL_SIGN, interval_h=_INTERVAL_H, faults=_FAULTS)
    for profile, (serial, batch) in zip(drops, boxes.probes(), strict=False):
        detailed = profile.replace(**_DETAILS, probe_serial=serial, probe_batch_date=batch)
        yield Input(f"drop {profile.drop_number}", detailed)


async def demonstrate(drops: Iterable[Input], plan: Plan, problems: Problems) -> None:
    async with open_voyage(plan) as voyage:
        await carry_all(voyage, drops, problems)
        print(printable(_what_next(voyage)), flush=True)


def _what_next(voyage: Voyage) -> str:
    out, archive = voyage.plan.out, voyage.shore.archive
    lines = ["", f"The ship's archive is {out / 'ship'}, and the shore's is {out / 'shore'}."]
    for entry in archive.catalogue.entries(newest_first=True, limit=1):
        lines.append(f"The newest drop ashore is {archive.directory / next(iter(entry.files.values()))}")
    ship, shore, page = (shlex.quote(str(out / name)) for name in ("ship", "shore", "voyage.html"))
    suggestions = {
        "See what the ship sent:": f"outbox list --archive {ship}",
        "Print the temperatures that arrived:": f"export --archive {shore} --to tidy",
        "Make the voyage's report, to open in a browser:": f"report --archive {shore} --out {page}",
        "See a drop being lost on the way, and recovered:": "demo --lose 4 --out trial",
        "Watch a new voyage on the ship's and the shore's consoles:": "demo --serve",
    }
    lines += ["", "What to try next"]
    for purpose, command in suggestions.items():
        lines += [f"  {purpose}", f"    xbtlink {command}"]
    return "\n".join(lines)


async def carry_all(voyage: Voyage, drops: Iterable[Input], problems: Problems) -> None:
    """Print a row for each drop: what was sent, beside what the other kind of message would have been."""
    sent_as, other = voyage.ship.settings.message.format, _other_format(voyage)
    figures = "bytes points worst error"
    ways = f"sent as {sent_as} by {voyage.plan.link.title()}", f"{other}, in one message"
    print(_ROW.format("", "", "", *ways))
    print(_ROW.format("drop", "time (UTC)", "verdict", figures, figures), flush=True)
    landed, lost = [], []
    for count, drop in enumerate(drops, start=1):
        crossing = await carry_one(voyage, drop, problems, is_lost=count in voyage.plan.lost)
        landed.append(Landed.of(crossing))
        if crossing and crossing.sent.state is State.SENT and count in voyage.plan.lost:
            lost.append(crossing.sent)
    if voyage.plan.lost:
        with problems.guard("the lost drops"):
            if not lost:
                raise DataError("the ship sent none of the drops that were to be lost")
            await recover(voyage, lost)
    with problems.guard("details"):
        await carry_details(voyage, landed)


async def carry_one(
    voyage: Voyage, drop: Input, problems: Problems, speed: float | None = None, *, is_lost: bool = False
) -> Crossing | None:
    with problems.guard(drop.name):
        crossing = await voyage.carry(drop.profile, speed, is_lost=is_lost)
        compared = await asyncio.to_thread(
            _compare, crossing, _other_format(voyage), _ONE_MESSAGE_BYTES[voyage.plan.link]
        )
        print(printable(_row(crossing, compared)), flush=True)
        if crossing.sent.state is State.SENT and crossing.ashore is None and not is_lost:
            problems.add(drop.name, "it was sent, but the shore did not archive it")
        return crossing
    return None


def _other_format(voyage: Voyage) -> str:
    return "C3" if voyage.ship.settings.message.format == "dense" else "dense"


def _compare(crossing: Crossing, format: str, max_bytes: int) -> str:
    if crossing.ashore is None or crossing.aboard.time is None:
        return ""
    try:
        message = pack(crossing.aboard, format, max_bytes=max_bytes).data
    except DataError:
        return ""
    return _figures(message, crossing.aboard, unpack(message, crossing.aboard.time))


def _figures(message: bytes, aboard: Profile, ashore: Profile) -> str:
    return f"{len(message):5} {len(ashore):6} {worst_error_c(aboard, ashore):8.3f} °C"


def _row(crossing: Crossing, compared: str) -> str:
    aboard, ashore = crossing.aboard, crossing.ashore
    absent = "lost on the way" if crossing.sent.state is State.SENT else "not sent"
    return _ROW.format(
        str(aboard.drop_number),
        f"{aboard.time:%Y-%m-%d %H:%M}" if aboard.time else "unknown",
        str(aboard.quality or "unchecked"),
        _figures(crossing.sent.message or b"", aboard, ashore) if ashore else absent,
        compared,
    ).rstrip()
