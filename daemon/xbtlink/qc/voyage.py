"""Many drops at once, each beside its own ship's drops on both sides."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from xbtcodecs.profile import Profile
from xbtlink.qc.settings import NEIGHBOURS
from xbtlink.qc.verdict import is_test_probe


def find_neighbours(profiles: Sequence[Profile]) -> list[tuple[list[Profile], list[Profile]]]:
    """`before` and `after` for each of these drops, which were assessed alone and may be in any order."""
    voyages: defaultdict[str, list[tuple[datetime, int]]] = defaultdict(list)
    for place, profile in enumerate(profiles):
        # Drops with no call sign may be from any ship.
        if profile.call_sign and profile.time and not is_test_probe(profile):
            voyages[profile.call_sign].append((profile.time, place))
    sides: list[tuple[list[Profile], list[Profile]]] = [([], []) for _ in profiles]
    for voyage in voyages.values():
        places = [place for _, place in sorted(voyage)]
        drops = [profiles[place] for place in places]
        for turn, place in enumerate(places):
            sides[place] = (
                drops[max(turn - NEIGHBOURS, 0) : turn][::-1],
                drops[turn + 1 : turn + 1 + NEIGHBOURS],
            )
    return sides
