"""A CTD cast: a station that another program wrote, with more in it than a profile holds."""

import re
from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.files.ctd78 import pressure
from xbtcodecs.files.ctd78.records import MISSING
from xbtcodecs.files.ctd78.scans import Table
from xbtcodecs.files.ctd78.stations import Station
from xbtcodecs.profile import Flag, Profile

_NAMES = {
    "PR": "pressure",
    "DE": "depth",
    "TE": "temperature",
    "CO": "conductivity",
    "TU": "timer_units",
    "OC": "oxygen_current",
    "OT": "oxygen_temperature",
    "SA": "salinity",
    "OX": "oxygen",
    "NE": "nephelometer",
    "LS": "low_bits",
    "SW": "signs",
    "QU": "quality",
    "Q1": "quality_1",
    "Q2": "quality_2",
}
_SPIKE_M = 10
_SPIKE_STEPS = 20


class Cast(Profile):
    """The way down of a cast, with its whole station for the writers that have room for it."""

    station: Station

    @classmethod
    def of(cls, station: Station, profile: Profile, **changes: Any) -> Self:
        cast = cls(**_values(profile) | changes)
        object.__setattr__(cast, "station", station)
        return cast

    def replace(self, **changes: Any) -> Any:
        """Once its samples change it no longer stands for the station, and is a plain profile."""
        if changes.keys() & {"depth_m", "temperature_c", "flags"}:
            return Profile(**_values(self) | changes)
        return Cast.of(self.station, self, **changes)


def _values(profile: Profile) -> dict[str, Any]:
    return {field.name: getattr(profile, field.name) for field in fields(Profile)}


def variable_names(table: Table, taken: tuple[str, ...] = ()) -> list[str]:
    """A distinct name for each word of a scan: the report's for its identifier, or else the tape's own."""
    names: list[str] = []
    for variable in table.variables:
        own = "_".join(re.findall("[a-z0-9]+", (variable.name or variable.identifier).lower()))
        name = stem = _NAMES.get(variable.identifier.upper()) or (own if own[:1].isalpha() else f"word_{own}")
        number = 1
        while name in names or name in taken:
            number += 1
            name = f"{stem}_{number}"
        names.append(name)
    return names


def depth_m(table: Table, latitude: float | None) -> Floats | None:
    if (column := table.find("DE")) is not None:
        return table.values(column)
    if (column := table.find("PR")) is not None:
        return pressure.depth_m(table.values(column), latitude)
    return None


def flags(table: Table, column: int) -> NDArray[np.uint8] | None:
    """The scans' quality words on the GTSPP scale; None if there are none."""
    if (quality := table.quality(column)) is None:
        return None
    failed, corrected = quality
    marks = np.full(len(failed), Flag.GOOD, np.uint8)
    marks[failed] = Flag.PROBABLY_BAD
    marks[corrected] = Flag.PROBABLY_GOOD
    marks[table.scans[:, column] == MISSING] = Flag.MISSING
    return marks


def way_down(table: Table, depth: Floats) -> NDArray[np.intp]:
    """The scans that are as deep as any before them. A cast logged on the way up is read from its end.

    One false pressure would hide every true one above it, so those that are flagged or isolated do not count.
    """
    trusted = np.isfinite(depth)
    column = table.find("DE", "PR")
    if column is not None and (marks := flags(table, column)) is not None:
        sound = trusted & (marks < Flag.PROBABLY_BAD)
        trusted = sound if sound.any() else trusted
    order = np.flatnonzero(trusted)
    if not order.size:
        return order
    depth = depth[order]
    if len(spikes := _spikes(depth)):
        order, depth = np.delete(order, spikes), np.delete(depth, spikes)
    deepest = depth.max()
    if deepest - depth[-1] > 2 * (deepest - depth[0]):
        order, depth = order[::-1], depth[::-1]
    return order[depth >= np.maximum.accumulate(depth)]


def _spikes(depth: Floats) -> NDArray[np.intp]:
    """The scans that are far from the median of the seven around them."""
    if len(depth) < 7:
        return np.zeros(0, np.intp)
    steps = np.abs(np.diff(depth))
    limit = _SPIKE_M + _SPIKE_STEPS * np.median(steps[:: len(steps) // 1000 + 1])
    near_jumps = np.unique(
        (np.flatnonzero(steps > limit)[:, None] + np.arange(-2, 4)).clip(0, len(depth) - 1)
    )
    windows = (near_jumps - 3).clip(0, len(depth) - 7)[:, None] + np.arange(7)
    return np.asarray(near_jumps[np.abs(depth[near_jumps] - np.median(depth[windows], axis=1)) > limit])
