"""The two commonest kinds of act: a device in another state, and a station with other settings."""

from contextlib import asynccontextmanager
from operator import attrgetter


def state(device, **values):
    """These attributes of one of the passage's devices have these values while the trouble lasts."""

    @asynccontextmanager
    async def act(passage, launch):
        target = attrgetter(device)(passage)
        before = {name: getattr(target, name) for name in values}
        vars(target).update(values)
        yield
        vars(target).update(before)

    return act


@asynccontextmanager
async def configured(passage, computer, **tables):
    """The station is started again with these tables, and at the end with its own."""
    before = computer.tables
    computer.tables = before | tables
    await passage.start(computer)
    yield
    computer.tables = before
    await passage.start(computer)


def together(*acts):
    """The first sets the scene for the last."""

    @asynccontextmanager
    async def act(passage, launch):
        rest = acts[1] if len(acts) == 2 else together(*acts[1:])
        async with acts[0](passage, launch), rest(passage, launch) as concerned:
            yield concerned

    return act


def killed_at_a_write(role, most_writes):
    """It dies just after one of the commits and renamings that carry the drop on."""

    @asynccontextmanager
    async def act(passage, launch):
        computer = getattr(passage, role)

        async def arm():
            computer.disk.writes_left = passage.chance.randint(1, most_writes)

        passage.after_the_fall.append(arm)
        yield
        if computer.disk.writes_left:  # it made fewer writes than that
            await passage.kill(computer)

    return act
