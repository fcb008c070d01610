"""What the labels have no room for, kept as JSON in the identification file.

The data files are whole without it. Each ends its comment with a mark that gives its series, and its first
sample and column in that series.
"""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats, Times
from xbtcodecs.errors import DataError
from xbtcodecs.profile import Flag
from xbtcodecs.series.series import Series, Variable
from xbtcodecs.series.standard.records import MISSING

VERSION = 1
IDENTIFICATION = f"XBTLINK SERIES TAPE VERSION {VERSION}"
MARK_BYTES = 32

_IDENTIFICATION = re.compile(r"XBTLINK SERIES TAPE VERSION (\d+)")
_MARK = re.compile(r"(.*?) *XBTLINK (\d{1,6})/(\d{1,10})/(\d{1,5})", re.DOTALL)
_OF_SERIES = ("station", "latitude", "longitude", "comment")
_OF_VARIABLE = ("name", "units", "standard_name", "long_name", "kind", "depth_m")


class Mark(NamedTuple):
    series: int
    sample: int
    column: int

    def __str__(self) -> str:
        return f"XBTLINK {self.series + 1}/{self.sample + 1}/{self.column + 1}"


class Note(NamedTuple):
    empty: Series  # the series without its samples
    samples: int
    missing: list[float]  # for each column: a variable's values, then its flags if it has any

    def filled(self, times: Times, columns: Floats) -> Series:
        rest, variables = iter(columns), []
        for variable in self.empty.variables:
            values = next(rest)
            flags = None if variable.flags is None else np.nan_to_num(next(rest), nan=Flag.UNCHECKED)
            variables.append(variable.replace(values=values, flags=flags))
        return self.empty.replace(times=times, variables=variables)


def split_comment(comment: str) -> tuple[str, Mark | None]:
    if (match := _MARK.fullmatch(comment)) and min(numbers := list(map(int, match.group(2, 3, 4)))) > 0:
        return match[1], Mark(*(number - 1 for number in numbers))
    return comment, None


def version_of(comment: str) -> int | None:
    match = _IDENTIFICATION.fullmatch(comment)
    return int(match[1]) if match else None


def encode(series: Sequence[Series], missing: Sequence[Sequence[float]]) -> str:
    notes = [
        _given(one, _OF_SERIES)
        | {
            "samples": len(one),
            "variables": [_given(v, _OF_VARIABLE) | {"flags": v.flags is not None} for v in one.variables],
            "missing": {str(column): code for column, code in enumerate(codes) if code != MISSING},
        }
        for one, codes in zip(series, missing, strict=True)
    ]
    return json.dumps(notes, separators=(",", ":"), default=float).replace("\x7f", "\\u007f")


def decode(text: str) -> list[Note]:
    try:
        return [_note(entry) for entry in json.loads(text)]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise DataError(
            "the notes in the identification file are damaged: only the labels' short names are known"
        ) from None


def _given(item: Series | Variable, names: Sequence[str]) -> dict[str, Any]:
    given = {name: value for name in names if (value := getattr(item, name)) is not None}
    return given | ({"attributes": dict(item.attributes)} if item.attributes else {})


def _note(entry: dict[str, Any]) -> Note:
    samples, missing = int(entry.pop("samples")), entry.pop("missing")
    variables = [
        Variable(**fields | {"values": [], "flags": [] if fields["flags"] else None})
        for fields in entry.pop("variables")
    ]
    columns = sum(1 + (variable.flags is not None) for variable in variables)
    empty = Series(times=np.empty(0, "datetime64[ms]"), variables=tuple(variables), **entry)
    return Note(empty, samples, [float(missing.get(str(column), MISSING)) for column in range(columns)])
