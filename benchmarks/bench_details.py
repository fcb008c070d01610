"""What the details of a voyage of 100 drops cost on each link, and how long they wait aboard."""

import json
import random
import statistics
import tempfile
from datetime import timedelta
from pathlib import Path

from benchmarks.report import Report
from tests.support.details import VOYAGE, Aboard, voyage
from tests.support.profiles import DROP_TIME
from tests.support.ship import ship_settings
from xbtcodecs.messages import details

DROPS, SEEDS, TARGET_BYTES = 100, range(3), 10
MODEM = {"port": "/dev/xbt-modem"}
LINKS = {
    "Iridium": {"iridium": MODEM},
    "Iridium, billed in steps of 50 bytes": {"iridium": MODEM | {"billing_step_bytes": 50}},
    "RockBLOCK 9704": {"iridium": MODEM | {"modem": "9704"}},
    "Argos, packets of 31 bytes": {"argos": MODEM},
    "Argos, packets of 24 bytes": {"argos": MODEM | {"packet_bytes": 24}},
    "MQTT": {"mqtt": {"host": "broker.example.org"}},
}
# The hours between drops, in turn, and the share of probes that are taken from anywhere in their box.
HABITS = {
    "a drop every 4 h": ((4,), 0.15),
    "a drop every hour": ((1,), 0.15),
    "three drops a day, by daylight": ((4, 4, 16), 0.15),
    "one drop a day": ((24,), 0.15),
    "every 4 h, in any order within a box": ((4,), 1),
}


def sail(tables: dict, gaps_h: tuple[int, ...], out_of_turn: float, seed: int) -> tuple[float, list[float]]:
    chance, times = random.Random(seed), [DROP_TIME]
    while len(times) < DROPS:
        times.append(times[-1] + timedelta(hours=gaps_h[len(times) % len(gaps_h)] * chance.uniform(0.8, 1.2)))
    with tempfile.TemporaryDirectory() as folder:
        ship = Aboard(ship_settings(Path(folder), **tables))
        ship.database.query("PRAGMA synchronous=OFF")
        ship.sail(voyage(times, seed, out_of_turn))
        waits_h = [
            (sent - drop.mark.minute) / timedelta(hours=1)
            for message, sent in ship.sent
            if details.FRAME.recognise(message)
            for drop in details.decode(message).drops
        ]
        assert len(waits_h) == DROPS
        cost = ship.cost
        ship.database.close()
    return cost / DROPS, waits_h


def main() -> None:
    report = Report("Details over the link")
    plain = json.dumps(
        VOYAGE | {"probe_serial": "1362062", "probe_batch_date": "2021-10-14"}, separators=",:"
    )
    first_habit = next(iter(HABITS))
    cases = [(link, first_habit) for link in LINKS] + [("Iridium", habit) for habit in list(HABITS)[1:]]
    for link, habit in cases:
        costs, waits_h = zip(*(sail(LINKS[link], *HABITS[habit], seed) for seed in SEEDS), strict=True)
        median_h = statistics.median(wait for each in waits_h for wait in each)
        report.row(
            f"{link}; {habit}",
            f"{statistics.mean(costs):.1f} bytes a drop, at worst {max(costs):.1f}; wait {median_h:.0f} h",
            baseline=f"{len(plain)} as JSON with each drop",
            target=f"at most {TARGET_BYTES}",
            met=max(costs) <= TARGET_BYTES,
        )
    report.finish()


if __name__ == "__main__":
    main()
