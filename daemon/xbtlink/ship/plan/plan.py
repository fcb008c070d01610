"""A drop plan as a value, and as people and Scripps's plan.dat write it."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from xbtcodecs.earth import wrapped
from xbtcodecs.errors import DataError
from xbtcodecs.messages import request
from xbtcodecs.notation import angles, text
from xbtcodecs.notation.angles import Axis
from xbtlink.runtime.settings import Section

MAX_LINES = 2000  # a crossing has about 300
_HEADER_ROWS = 4
_ROW = re.compile(r"\s*(\d{1,3}\s+[\d.]+\s*[NSEW])\s*(?:,.*)?", re.IGNORECASE)
_PLAN_TYPE = re.compile(r"Plan Type.*=\s*(-?\d+)\s*$", re.IGNORECASE | re.MULTILINE)


class Line(NamedTuple):
    """A latitude or a longitude, at which a probe is wanted wherever the ship crosses it."""

    axis: Axis
    degrees: float

    def __str__(self) -> str:
        whole, minutes, side = angles.split(self.degrees, self.axis, 3)
        return f"{whole}°{'0' if minutes < 10 else ''}{minutes:g}′{side}"

    def degrees_to(self, degrees: float) -> float:
        """North or east of the line, by the shorter way."""
        return wrapped(degrees - self.degrees)


class DropPlan(Section):
    """Whichever of its rules comes first calls for the drop."""

    lines: tuple[Line, ...] = Field(default=(), max_length=MAX_LINES)
    in_order: bool = True  # otherwise the latitudes have their order, and the longitudes theirs
    every_km: float | None = Field(default=None, gt=0, le=10_000)
    every_h: float | None = Field(default=None, gt=0, le=1000)
    # Only for counting the probes that an interval needs.
    length_km: float | None = Field(default=None, gt=0, le=100_000)
    length_h: float | None = Field(default=None, gt=0, le=10_000)

    @field_validator("lines")
    @classmethod
    def _on_the_earth(cls, lines: tuple[Line, ...]) -> tuple[Line, ...]:
        for axis, degrees in lines:
            least, most = (-90, 90) if axis == "latitude" else (-180, 360)
            if not least <= degrees <= most:
                raise ValueError(f"{axis} {degrees:g}: expected {least} to {most}")
        return tuple(Line(axis, wrapped(degrees) if degrees > 180 else degrees) for axis, degrees in lines)

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        if not (self.lines or self.every_km or self.every_h):
            raise ValueError("a plan needs lines to cross, a distance or a time")
        for run in self.runs():
            for one, other in pairwise(run):
                if one.axis == other.axis and not one.degrees_to(other.degrees):
                    raise ValueError(f"{one} comes twice in a row")
        return self

    @property
    def needs_position(self) -> bool:
        return bool(self.lines or self.every_km)

    def runs(self) -> list[Sequence[Line]]:
        """Each is crossed in its own order."""
        if self.in_order:
            return [self.lines] if self.lines else []
        by_axis = ([line for line in self.lines if line.axis == axis] for axis in ("latitude", "longitude"))
        return [run for run in by_axis if run]


def as_wish(plan: DropPlan, *, may_turn: bool) -> request.Plan:
    """A request cannot be called back, so a plan that looks mistyped needs a person's word."""
    if not may_turn and (turning := turns(plan)):
        raise DataError(
            f"the plan turns back at {turning[0]}: look for a mistyped line, or say that the ship does"
        )
    return request.Plan(**plan.model_dump())


def way_of(run: Sequence[Line], index: int) -> int:
    """1 if this line is to be crossed northward or eastward, −1 if the other way, 0 if no neighbour tells."""
    for first in (index - 1, index):
        if 0 <= first < len(run) - 1 and run[first].axis == run[first + 1].axis:
            return 1 if run[first].degrees_to(run[first + 1].degrees) > 0 else -1
    return 0


def turns(plan: DropPlan) -> list[Line]:
    """The lines at which the plan turns back, as it does at a mistyped one."""
    return [
        run[index]
        for run in plan.runs()
        for index in range(1, len(run) - 1)
        if run[index].axis == run[index + 1].axis and way_of(run, index) != way_of(run, index + 1)
    ]


def parse_line(words: str) -> Line:
    """Its letter tells a latitude from a longitude."""
    if (letter := re.search("[NSEW]", words.upper())) is None:
        raise DataError(f"{words.strip()[:40]!r}: expected N, S, E or W, as in 33 30 S")
    axis: Axis = "latitude" if letter[0] in "NS" else "longitude"
    return Line(axis, angles.parse(words, axis))


def parse_lines(words: str) -> tuple[Line, ...]:
    """One to a row, or with commas between them."""
    parts = re.split(r"[\n;]|(?<=[NSEWnsew])\s*,|,\s*(?=[NSEWnsew])", words)
    return tuple(parse_line(part) for part in parts if part.strip())


def format_lines(lines: Iterable[Line]) -> str:
    return "\n".join(map(str, lines))


def read_plan_dat(data: bytes) -> tuple[Line, ...]:
    """Four rows of heading, and then rows such as `32 57.00 N,`."""
    rows = text.decode(data).rstrip("\x1a \r\n").splitlines()
    if (kind := _PLAN_TYPE.search("\n".join(rows[:_HEADER_ROWS]))) and kind[1] in ("-1", "3"):
        raise DataError(f"its plan type, {kind[1]}, has no lines to cross: give a time between drops instead")
    lines = []
    for number, row in enumerate(rows, start=1):
        try:
            if match := _ROW.fullmatch(row):
                lines.append(parse_line(match[1]))
            elif number > _HEADER_ROWS and row.strip():
                raise DataError(f"{row.strip()[:40]!r}: expected degrees and minutes, such as 32 57.00 N")
        except DataError as error:
            raise DataError(f"line {number}: {error}") from None
    if not lines:
        raise DataError("not a plan.dat: it has no row such as 32 57.00 N")
    return tuple(lines)
