"""Mending an Argos packet of which only damaged copies came. Nothing counts unless its CRC then holds."""

import itertools
from collections.abc import Sequence

import numpy as np

from xbtcodecs.packets.argos import HEADER, crc_holds

_ALIKE_BITS = 16  # closer than two different packets come, except by chance
_NEAR_BITS = 48
_MOST_TIES = 6  # each doubles the results to try, and so the chance that a wrong one passes


def mend(damaged: bytes, others: Sequence[bytes], good: set[bytes]) -> bytes | None:
    """The packet that `damaged` is a copy of, unless it is among the `good` ones already.

    `others` are the damaged packets of the same platform and length that came at about the same time.
    """
    if any(_bits_apart(damaged, packet) <= _ALIKE_BITS for packet in good):
        return None
    copies = {damaged, *others}  # one transmission can be listed twice, and has one vote
    place = HEADER.size - 1  # of the sn and txnum, which may be damaged too
    ballots = {
        frozenset(copy for copy in copies if _bits_apart(damaged, copy) <= _ALIKE_BITS),
        frozenset(copy for copy in copies if _bits_apart(damaged, copy) <= _NEAR_BITS),
        frozenset(copy for copy in copies if copy[place] == damaged[place]),
    }
    results = {result for ballot in ballots if len(ballot) > 1 for result in _vote(list(ballot))} - good
    return results.pop() if len(results) == 1 else None


def _vote(copies: Sequence[bytes]) -> list[bytes]:
    """By the majority for each bit, and both ways where there is none."""
    bits = np.unpackbits(np.frombuffer(b"".join(copies), np.uint8).reshape(len(copies), -1), axis=1)
    lead = 2 * bits.sum(axis=0, dtype=int) - len(copies)
    majority, ties = lead > 0, np.flatnonzero(lead == 0)
    if ties.size > _MOST_TIES:
        return []
    results = []
    for choice in itertools.product((False, True), repeat=ties.size):
        majority[ties] = choice
        results.append(np.packbits(majority).tobytes())
    return [result for result in results if crc_holds(result)]


def _bits_apart(first: bytes, second: bytes) -> int:
    return (int.from_bytes(first) ^ int.from_bytes(second)).bit_count()
