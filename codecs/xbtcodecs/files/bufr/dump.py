"""A BUFR 3-15-004 message decoded to CSV, as IMOS keeps them: place, descriptor, name and value a row."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from xbtcodecs.errors import DataError
from xbtcodecs.files.bufr import template
from xbtcodecs.files.bufr.template import ELEMENTS, HEADER_ELEMENTS, LEVEL_DESCRIPTORS
from xbtcodecs.files.hints import Hints
from xbtcodecs.notation import delimited, numerals, text
from xbtcodecs.probes import ZERO_CELSIUS_K
from xbtcodecs.profile import Profile

_FIRST_ROW = re.compile(r'^[ "]*1[ "]*([,;\t])[ "]*0*1079\b', re.M)
_LEAST_KELVIN = 150  # the dumps that IMOS makes have °C instead


def recognise(data: bytes) -> bool:
    start = text.head(data)
    return "unique identifier" in start and _FIRST_ROW.search(start) is not None


def read(data: bytes, hints: Hints) -> Iterator[Profile]:
    content = text.decode(data)
    first = _FIRST_ROW.search(content)
    if first is None:
        raise DataError("expected a first row with descriptor 001079")
    rows = delimited.Table(
        ["place", "descriptor", "name", "value"],
        content[first.start() :].split("\n"),
        content.count("\n", 0, first.start()) + 1,
        first[1],
    )
    (descriptors,), cells = rows.numbers([1]), rows.texts(3)

    def number(row: int) -> float:
        try:
            return numerals.parse_number(cells[row], "," if "," in cells[row] else ".")
        except DataError as error:
            raise rows.error(row, error) from None

    count, extra = divmod(len(rows) - HEADER_ELEMENTS, len(LEVEL_DESCRIPTORS))
    if count < 0 or extra or count != number(HEADER_ELEMENTS - 1):
        raise DataError(
            f"cut short or damaged: {len(rows)} rows do not make the levels that the dump promises"
        )
    places = [element.place - 1 for element in ELEMENTS.values()] + list(range(HEADER_ELEMENTS, len(rows)))
    expected = [element.descriptor for element in ELEMENTS.values()] + list(LEVEL_DESCRIPTORS) * count
    if (wrong := np.flatnonzero(descriptors[places] != expected)).size:
        raise rows.error(places[wrong[0]], f"expected descriptor {expected[wrong[0]]:06d} of BUFR 3-15-004")
    values: dict[str, Any] = {}
    for name, element in ELEMENTS.items():
        if element.is_text:
            cell = cells[element.place - 1]
            values[name] = "" if cell.lower() == "none" else re.sub(r"""^b?(['"])(.*)\1$""", r"\2", cell)
        elif not np.isnan(value := number(element.place - 1)):
            values[name] = value + ZERO_CELSIUS_K * (name.endswith("_k") and value < _LEAST_KELVIN)
    levels = np.array([number(row) for row in range(HEADER_ELEMENTS, len(rows))]).reshape(
        count, len(LEVEL_DESCRIPTORS)
    )
    levels[levels[:, 3] < _LEAST_KELVIN, 3] += ZERO_CELSIUS_K
    yield template.to_profile(values, levels)
