"""The voyage: ship and shore together through a table of troubles, judged by the three guarantees.

The seed fixes the drops and the troubles, but not the ship's random waits or its sequence numbers.
"""

import argparse
import asyncio
import logging
import os
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.voyage.plan import DROPS, DROPS_A_PASSAGE, LEAST_TIMES, plan_voyage
from tests.voyage.sailing import BrokenGuarantee, sail
from tests.voyage.table import TROUBLES

PROGRAM = "python -m tests.voyage"


def sail_apart(seed, drops, first_drop):
    """One passage, in a worker process. Give the troubles that struck, and what to say if it failed."""
    logging.disable()  # paho and asyncio report each broken connection
    (plan,) = [one for one in plan_voyage(TROUBLES, seed, drops, DROPS_A_PASSAGE) if first_drop in one.drops]
    folder = Path(tempfile.mkdtemp(prefix="xbtlink-voyage-"))
    try:
        struck = asyncio.run(sail(plan, folder / plan.rig))
    except BrokenGuarantee as broken:
        again = f"{PROGRAM} --seed {seed} --drops {drops} --drop {broken.drop}"
        return (
            Counter(),
            f"BROKEN {broken}\n  The log and archives are in {folder}\n  To see it again: {again}",
        )
    shutil.rmtree(folder)
    return struck, None


def main():
    parser = argparse.ArgumentParser(prog=PROGRAM, description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--drops", type=int, default=DROPS)
    parser.add_argument("--drop", type=int, nargs="+", help="sail only the passages that have these drops")
    parser.add_argument("--jobs", type=int, default=2, help="how many passages are sailed at once")
    options = parser.parse_args()
    starts = options.drop or range(1, options.drops + 1, DROPS_A_PASSAGE)
    struck, failures = Counter(), 0
    with ProcessPoolExecutor(options.jobs) as workers:
        outcomes = workers.map(partial(sail_apart, options.seed, options.drops), starts)
        for number, (counts, failure) in enumerate(outcomes, start=1):
            print(failure or f"Passage {number} of {len(starts)} kept the guarantees.", flush=True)
            struck += counts
            failures += bool(failure)
    for trouble in TROUBLES:
        print(f"{struck[trouble.name]:5}  {trouble.name}")
    used = os.times()
    print(
        f"{struck.total():5}  in all, in {used.children_user + used.children_system:.0f} s of processor time"
    )
    if failures:
        sys.exit(f"A guarantee was broken in {failures} of {len(starts)} passages.")
    print("No guarantee was broken.")
    is_full = options.drops >= DROPS and not options.drop
    if is_full and min(struck[trouble.name] for trouble in TROUBLES) < LEAST_TIMES:
        sys.exit(f"Some trouble struck fewer than {LEAST_TIMES} times: the table has outgrown the voyage.")


if __name__ == "__main__":
    main()
