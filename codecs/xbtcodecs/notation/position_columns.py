"""A latitude or a longitude that is spread over columns: degrees, then minutes, seconds or a hemisphere."""

import re

from xbtcodecs.notation.angles import Axis
from xbtcodecs.notation.delimited import Table
from xbtcodecs.notation.numerals import MISSING
from xbtcodecs.notation.text import plain

_NAMES = {"latitude": "lat(itude)?", "longitude": "lon(g(itude)?)?"}
_SIDES = {"latitude": ("n", "s", "north", "south"), "longitude": ("e", "w", "east", "west")}


def further_columns(table: Table, column: int, axis: Axis) -> list[int]:
    """Those that complete the degrees in `column`, in the order in which they are said."""
    names, own, sides = list(map(plain, table.names)), _NAMES[axis], _SIDES[axis]
    found: list[int] = []
    for part in ("min(utes?|s)?", "sec(onds?|s)?"):
        at = next((index for index, name in enumerate(names) if re.fullmatch(own + part, name)), column)
        # Beside degrees with a fraction, `Lat min` is the least latitude.
        if at == column or any(re.search(r"[.,]0*[1-9]", cell) for cell in table.texts(column)):
            break
        found.append(at)
    following = max([column, *found]) + 1
    for index, name in enumerate(names):
        is_named = re.fullmatch(rf"({own})?{sides[0]}{sides[1]}|{own}(hem|dir|ref).*", name)
        is_next = index == following and (not name or name.startswith("hem"))
        if (is_named or is_next) and any(cell.lower() in sides for cell in table.texts(index)):
            return [*found, index]
    return found


def position_cells(table: Table, column: int, further: list[int]) -> list[str]:
    """Each row's angle as one text. A missing part is a question mark, so the rest cannot pass for it all."""
    cells = []
    for degrees, *parts in zip(*map(table.texts, [column, *further]), strict=True):
        if not parts or degrees.lower() in MISSING:
            cells.append(degrees)
            continue
        parts = ["?" if part.lower() in MISSING else part[0] if part.isalpha() else part for part in parts]
        unsigned = degrees.removeprefix("-") if parts[-1].upper() in ("S", "W") else degrees
        cells.append(" ".join([unsigned, *parts]))
    return cells
