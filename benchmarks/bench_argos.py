"""Profiles through the shore over a poor Argos link, beside a receiver that only checks each CRC."""

import random
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.report import Report
from xbtcodecs.messages.packing import pack
from xbtcodecs.packets import argos
from xbtlink.archive.catalogue import Catalogue
from xbtlink.fakes import ocean
from xbtlink.fakes.argos_service import ds_text, over_the_air
from xbtlink.runtime.settings import check
from xbtlink.shore.batch import Batch
from xbtlink.shore.settings import ShoreSettings
from xbtlink.shore.store.rows import Raw

DROPS = 1000
START = datetime(2025, 1, 1, tzinfo=UTC)
PERIOD = timedelta(seconds=90)
DROP_EVERY = timedelta(hours=1)
CASES = ((0.3, 0.2, 10), (0.3, 0.2, 4), (0.3, 0.5, 10))  # lost, damaged, cycles; the first has the target


def messages() -> list[bytes]:
    traces = [
        ocean.drop(START, 5 * number - 50, 150, seed=number).select(slice(0, None, 8)) for number in range(20)
    ]
    made = []
    for number in range(DROPS):
        trace = traces[number % len(traces)]
        profile = trace.replace(
            time=START + number * DROP_EVERY,
            drop_number=number,
            call_sign="BENCH",
            temperature_c=trace.temperature_c + number / 1000,
        )
        made.append(pack(profile, "C2", max_bytes=argos.message_bytes(), method="douglas-peucker").data)
    return made


def carry(sent: list[bytes], lost: float, damaged: float, cycles: int) -> tuple[int, int, int]:
    """How many arrive whole, how many wrong, and how many had a good copy of each packet."""
    chance, unaided = random.Random(0), 0
    with tempfile.TemporaryDirectory() as name:
        table = {"role": "shore", "archive": {"directory": name, "formats": ["jsonl"]}}
        with Batch(check(table, ShoreSettings)) as batch:
            for number, message in enumerate(sent):
                packets, now = argos.split(message, number), START + (number + 1) * DROP_EVERY
                cycle = [(now - DROP_EVERY + step * PERIOD, one) for step, one in enumerate(packets * cycles)]
                heard = list(over_the_air(cycle, chance, lost, damaged))
                unaided += set(packets) <= {packet for _, packet in heard}
                batch.add(Raw(ds_text(56789, heard), "file"), now)
            batch.finish(now, sent_before=now)
        with Catalogue(Path(name)) as catalogue:
            ashore = [catalogue.message(entry.id) or b"" for entry in catalogue.entries()]
    wrong = sum(not any(message.startswith(one) for message in sent) for one in ashore)
    return len(set(ashore) & set(sent)), wrong, unaided


def main() -> None:
    report, sent = Report(f"Argos: {DROPS:,} simulated drops of 30 points, an hour apart"), messages()
    for case in CASES:
        whole, wrong, unaided = carry(sent, *case)
        report.row(
            "{:.0%} lost, {:.0%} damaged, {} cycles".format(*case),
            f"{whole / DROPS:.1%} whole, {wrong} wrong",
            baseline=f"{unaided / DROPS:.1%} without voting",
            target="99% whole, none wrong" if case is CASES[0] else "none wrong",
            met=not wrong and (case is not CASES[0] or whole >= 0.99 * DROPS),
        )
    report.finish()


if __name__ == "__main__":
    main()
