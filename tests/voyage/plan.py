"""From a seed to a voyage: its passages, and the troubles that start at each drop. No I/O.

A passage has new stations and servers, so one that fails can be run again by itself.
"""

import random
from collections import Counter
from dataclasses import dataclass

from tests.voyage.truth import Trouble

DROPS = 1000  # of the full voyage
LEAST_TIMES = 10  # that each trouble strikes in it
DROPS_A_PASSAGE = 25
TROUBLES_AT_ONCE = 3


@dataclass(frozen=True)
class Rig:
    recorder: str  # devil, resistance or folder
    link: str
    takes_requests: bool = False  # not on every rig, since a recovery would hide a loss of our own making


RIGS = {
    "folder": Rig("folder", "iridium"),
    "devil": Rig("devil", "iridium"),
    "resistance": Rig("resistance", "iridium"),
    "argos": Rig("folder", "argos"),
    "asked": Rig("folder", "iridium", takes_requests=True),
    "imt": Rig("folder", "imt"),
}
_TURNS = ("folder", "devil", "resistance", "argos", "asked", "devil", "resistance", "imt")


@dataclass(frozen=True)
class Spell:
    trouble: Trouble
    drops: range


@dataclass(frozen=True)
class Plan:
    """Of one passage."""

    seed: str
    rig: str
    drops: range  # counted through the voyage, from 1
    spells: tuple[Spell, ...]


def plan_voyage(table, seed, drops, drops_a_passage):
    """Troubles that have been drawn least go first, so that each comes about as often as the others."""
    chance, counts, plans = random.Random(seed), Counter(), []
    for turn, first in enumerate(range(1, drops + 1, drops_a_passage)):
        rig, numbers = _TURNS[turn % len(_TURNS)], range(first, min(first + drops_a_passage, drops + 1))
        possible, spells = [row for row in table if rig in (row.rigs or RIGS)], []
        for number in numbers[1:-1]:  # the first drop shows that all works, and the last that it works again
            wanted = chance.randint(2, TROUBLES_AT_ONCE)
            # Of equals, one that few rigs can have goes first: it has fewer chances.
            for row in sorted(
                possible, key=lambda row: (counts[row], len(row.rigs or RIGS), chance.random())
            ):
                lasting = [spell.trouble for spell in spells if number in spell.drops]
                taken = {part for trouble in lasting for part in trouble.parts.split()}
                if len(lasting) < wanted and taken.isdisjoint(row.parts.split()):
                    end = min(number + chance.randint(1, row.most_drops), numbers[-1])
                    spells.append(Spell(row, range(number, end)))
                    counts[row] += 1
        plans.append(Plan(f"{seed}-{first}", rig, numbers, tuple(spells)))
    return plans
