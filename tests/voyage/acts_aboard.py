"""The troubles aboard that take more than a line of the table."""

from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

from tests.voyage.acts import configured, state
from tests.voyage.recorders import Mishap

THERMOCLINE = range(130, 220)  # in samples: about 85 to 140 m
MID_DROP = range(250, 900)
PAST_RATED_DEPTH = range(1270, 1330)


def recorder_year(year):
    @asynccontextmanager
    async def act(passage, launch):
        error = timedelta(days=365 * (year - passage.now.year))
        async with state("recorder", clock_error=error)(passage, launch):
            yield

    return act


@asynccontextmanager
async def wire_breaks(passage, launch):
    passage.recorder.wire_breaks_at = passage.chance.choice((30, 100, 400, 800))
    launch.reaches_only(passage.recorder.wire_breaks_at - 10)
    yield
    passage.recorder.wire_breaks_at = None


def gap(samples, seconds, *, is_lost=True, cause=None):
    """`cause(passage)` gives what is awaited at the two ends of the gap."""

    @asynccontextmanager
    async def act(passage, launch):
        sample, recorder = passage.chance.choice(samples), passage.recorder
        recorder.mishap = Mishap(sample, seconds, is_lost, *(cause(passage) if cause else ()))
        if recorder.protocol == "resistance":
            launch.reaches_only(sample)
        elif cause is killing:
            launch.reaches_only(sample - 10)
        yield
        recorder.mishap = None

    return act


def unplugging(passage):
    async def unplug():
        passage.recorder.cable.unplug()

    async def plug():
        await passage.recorder.cable.plug()
        while not passage.recorder.cable.connected.is_set():
            await passage.wait(0.1)

    return unplug, plug


def killing(passage):
    return passage.ship.kill, lambda: passage.start(passage.ship)


def unplugged(device):
    @asynccontextmanager
    async def act(passage, launch):
        cable = getattr(passage, device).cable
        cable.unplug()
        yield
        await cable.plug()

    return act


@asynccontextmanager
async def boot_in_1970(passage, launch):
    await passage.ship.kill()
    passage.ship.clock.set_time(datetime(1970, 1, 1, tzinfo=UTC))
    await passage.start(passage.ship)
    yield
    passage.ship.clock.set_time(passage.now)


@asynccontextmanager
async def wrong_date_at_boot(passage, launch):
    """The time of day is right, and ten minutes later so is the date."""
    await passage.ship.stop()
    passage.ship.clock.set_time(passage.now - timedelta(days=3))
    await passage.start(passage.ship)
    await passage.wait(1)
    await passage.wait(600)
    passage.ship.clock.set_time(passage.now)
    yield


@asynccontextmanager
async def system_clock_jumps(passage, launch):
    passage.ship.clock.set_time(passage.now + timedelta(hours=passage.chance.choice((-30, -7, 5, 400))))
    yield
    passage.ship.clock.set_time(passage.now)


@asynccontextmanager
async def stopped_until_later(passage, launch):
    """The file is then an old one, with the right time, from an hour of which the ship has no track."""
    await passage.ship.stop()
    yield
    await passage.start(passage.ship)


@asynccontextmanager
async def share_unmounted(passage, launch):
    passage.recorder.unmount()
    yield
    passage.recorder.mount()


@asynccontextmanager
async def file_grows(passage, launch):
    async def finish_the_file():
        await passage.wait_minutes(2)
        passage.recorder.samples = None
        passage.recorder.save(launch)

    passage.recorder.samples = passage.chance.choice(range(500, 900))
    passage.after_the_fall.append(finish_the_file)
    yield


@asynccontextmanager
async def saved_in_two_formats(passage, launch):
    async def export():
        await passage.wait_minutes(1)
        passage.recorder.save(launch, passage.chance.choice(("edf", "csiro")))
        await passage.wait_minutes(1)

    passage.after_the_fall.append(export)
    yield


def position_corrected(*, before_it_is_sent):
    @asynccontextmanager
    async def act(passage, launch):
        async def correct():
            await passage.wait_minutes(2)
            passage.recorder.latitude_error_deg = 0
            passage.recorder.save(launch)
            await passage.wait_minutes(1)
            passage.modem.signal = 4

        if before_it_is_sent:
            passage.modem.signal = 0
        passage.recorder.latitude_error_deg = 0.5  # too little for the ship's speed to give it away
        passage.after_the_fall.append(correct)
        yield

    return act


@asynccontextmanager
async def file_cut_short(passage, launch):
    """The recorder's computer fails as it saves, and the operator saves the drop again when told to."""

    async def cut():
        path = passage.recorder.save(launch)
        path.write_bytes(path.read_bytes()[:700])

    passage.recorder.saves = False
    passage.after_the_fall.append(cut)
    yield [launch]
    passage.recorder.saves = True
    passage.recorder.save(launch)


def failed_sessions(*faults):
    @asynccontextmanager
    async def act(passage, launch):
        passage.modem.faults += faults
        yield
        passage.modem.faults.clear()

    return act


@asynccontextmanager
async def daily_cap(passage, launch):
    table = passage.modem.table | {"daily_bytes": 340}
    async with configured(passage, passage.ship, **{passage.modem.table_name: table}):
        yield


@asynccontextmanager
async def needs_setting_up(passage, launch):
    passage.modem.lacking = set(passage.modem.SET_UP)
    async with configured(passage, passage.ship, argos=passage.modem.table | {"setup": passage.modem.SET_UP}):
        yield


def damaged(name, damage):
    """While the drop waits for a signal, the power fails and takes part of a database with it."""

    @asynccontextmanager
    async def act(passage, launch):
        async def strike():
            ship = passage.ship
            await passage.wait_minutes(1)
            await (ship.kill() if damage is cut_log else ship.stop())
            damage(ship.archive / name)
            passage.modem.signal = 4
            await passage.start(ship)

        passage.modem.signal = 0
        passage.after_the_fall.append(strike)
        yield

    return act


def zero_first_page(path):
    with path.open("r+b") as file:
        file.write(bytes(4096))


def empty(path):
    path.write_bytes(b"")


def cut_log(path):
    log = path.with_name(f"{path.name}-wal")
    log.write_bytes(log.read_bytes()[: log.stat().st_size // 2])
