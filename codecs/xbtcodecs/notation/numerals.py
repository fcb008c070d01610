"""Numbers as people write them: either decimal mark, thousands separators, and words for "missing"."""

import math
import re
from collections.abc import Iterable

from xbtcodecs.errors import DataError

MISSING = frozenset(
    (
        "",
        "-",
        "--",
        "---",
        "?",
        "na",
        "n/a",
        "#n/a",
        "nan",
        "null",
        "none",
        "missing",
        "mm",
        "//",
        "///",
        "////",
    )
)

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.A | re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.A)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.A)  # 1,234: a thousand and more, or one and a bit
_WHOLE = re.compile(r"\s*[0-9]{1,9}\s*")
_TYPESET = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})


class NotANumberError(DataError):
    """The text is no number at all, as against one that could be read in two ways."""


def parse_number(text: str, decimal_mark: str | None = None) -> float:
    """NaN for a missing value. `decimal_mark` decides only what 1,234 and 1.234 are."""
    plain = text.translate(_TYPESET).strip()
    if plain.lower() in MISSING:
        return math.nan
    if either := _EITHER.fullmatch(plain):
        if decimal_mark is None and either[1] == ",":
            raise DataError(
                f"{plain!r} could be {plain.replace(',', '.')} or {plain.replace(',', '')}: "
                "save the file with decimal points and no thousands separators"
            )
        return float(plain.replace(either[1], "." if decimal_mark in (None, either[1]) else ""))
    if _PLAIN.fullmatch(plain) and math.isfinite(value := float(plain.replace(",", "."))):
        return value
    if grouped := _GROUPED.fullmatch(plain):
        return float(plain.replace(grouped[1], "").replace(",", "."))
    raise NotANumberError(f"{text.strip()[:40]!r}: expected a number")


def whole_number(text: str) -> int | None:
    return int(text) if _WHOLE.fullmatch(text) else None


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first number that can be read in only one way."""
    for cell in cells:
        cell = cell.translate(_TYPESET)
        if _EITHER.fullmatch(cell):
            continue
        if grouped := _GROUPED.fullmatch(cell):
            if mark := grouped[2] or {",": ".", ".": ","}.get(grouped[1]):
                return mark
        elif _PLAIN.fullmatch(cell) and (marks := {".", ","} & set(cell)):
            return marks.pop()
    return None
