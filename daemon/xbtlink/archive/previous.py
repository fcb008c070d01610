"""The drops before, which quality control compares a new one with."""

from collections.abc import Callable
from itertools import filterfalse, islice

from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue, Item
from xbtlink.archive.naming import ship_name
from xbtlink.archive.selection import Selection

_LOOK_BACK = 5  # further drops, in place of test probes


def drops_before(
    item: Item, catalogue: Catalogue, is_test_probe: Callable[[Profile], bool], count: int
) -> list[Profile]:
    """Up to `count` of the ship's, the nearest first, without test probes."""
    if (time := item.profile.time) is None:
        return []
    earlier = Selection(ships=[ship_name(item.profile, item.sender)], until=time)
    entries = catalogue.entries(earlier, newest_first=True, limit=count + _LOOK_BACK)
    drops = (catalogue.load(entry.id) for entry in entries if entry.key != item.key)
    return list(islice(filterfalse(is_test_probe, drops), count))
