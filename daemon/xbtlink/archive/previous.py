"""The drops before, which quality control compares a new one with."""

from collections.abc import Callable, Sequence
from itertools import filterfalse, islice

from xbtcodecs.profile import Profile
from xbtlink.archive.catalogue import Catalogue, Item
from xbtlink.archive.naming import ship_name
from xbtlink.archive.selection import Selection

_LOOK_BACK = 5  # drops, for one that is not a test probe


def previous_drop(
    item: Item, catalogue: Catalogue, is_test_probe: Callable[[Profile], bool], in_hand: Sequence[Item] = ()
) -> Profile | None:
    """`in_hand` has the ship's drops that are about to be archived, in order of time."""
    time = item.profile.time
    for _ in range(_LOOK_BACK):
        if time is None:
            break
        found = next((one for one in reversed(in_hand) if (one.profile.time or time) < time), None)
        entry = catalogue.previous(ship_name(item.profile, item.sender), time)
        if entry and entry.time and not (found and found.profile.time and found.profile.time >= entry.time):
            found = Item(entry.key, catalogue.load(entry.id))
        if found is None:
            break
        if found.key != item.key and not is_test_probe(found.profile):
            return found.profile
        time = found.profile.time
    return None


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
