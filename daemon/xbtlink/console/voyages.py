"""A ship's voyages. Messages carry no voyage's name, so one is a run of drops with no long pause in it."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from xbtcodecs.errors import XbtError
from xbtlink.archive.catalogue import Catalogue, CatalogueEntry
from xbtlink.archive.selection import Selection
from xbtlink.console.charts.section import Bands, draw_section
from xbtlink.section import grid_section

PAUSE = timedelta(days=3)
MOST_DROPS = 400
MOST_DRAWN = 80
MOST_SAMPLES = 40_000  # reading them is most of the page's time


@dataclass(frozen=True)
class Voyage:
    drops: list[CatalogueEntry]  # the newest first
    earlier: datetime | None  # the end of the voyage before
    drawn: int
    bands: Bands | None
    why_not: str = ""


def find_voyage(catalogue: Catalogue, ship: str, until: datetime | None) -> Voyage:
    entries = catalogue.entries(Selection(ships=[ship], until=until), newest_first=True, limit=MOST_DROPS + 1)
    times = [entry.time for entry in entries if entry.time]
    count = next((n for n in range(1, len(times)) if times[n - 1] - times[n] > PAUSE), len(times))
    count = min(count, MOST_DROPS)
    drops, earlier = entries[:count], next(iter(times[count:]), None)
    affordable = max(MOST_SAMPLES * count // max(sum(drop.samples for drop in drops), 1), 2)
    chosen = np.linspace(0, count - 1, min(count, affordable, MOST_DRAWN)).round().astype(int)
    try:
        bands = _bands(catalogue, tuple((drops[index].id, drops[index].samples) for index in chosen))
        return Voyage(drops, earlier, len(chosen), bands)
    except XbtError as error:
        return Voyage(drops, earlier, 0, None, str(error))


@lru_cache(8)
def _bands(catalogue: Catalogue, drops: tuple[tuple[str, int], ...]) -> Bands:
    """Each id is with its count of samples, which changes when a partial profile becomes whole."""
    return draw_section(grid_section(catalogue.load(entry_id) for entry_id, _ in drops))
