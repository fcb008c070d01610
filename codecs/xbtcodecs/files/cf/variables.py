"""Finding a CF file's variables, and cutting them into profiles."""

import re
from typing import Any

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.netcdf import conventions

MOST_VALUES = conventions.MAX_VALUES

# The names that serve where no variable has the standard name.
_USUAL_NAMES = {
    "sea_water_temperature": ("temp", "temperature"),
    "sea_water_practical_salinity": ("psal", "salinity"),
    "depth": ("deph", "depth", "z"),
    "sea_water_pressure": ("pres", "pressure"),
    "time": ("time", "juld"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
}
_OTHER_VERSION = re.compile(r"_(raw|adjusted|uncorrected|original)|bot(tom)?_?depth", re.I)


def find(dataset: Any, standard_name: str) -> Any:
    """None if there is none. IMOS and OceanSITES give a raw or an adjusted copy the same standard name."""
    numeric = [each for each in dataset.variables.values() if conventions.is_numeric(each)]
    found = [each for each in numeric if str(getattr(each, "standard_name", "")).strip() == standard_name]
    usual = [each for each in numeric if each.name.lower() in _USUAL_NAMES.get(standard_name, ())]
    if len(found) > 1:
        found = [each for each in found if not _OTHER_VERSION.search(each.name)] or found
    if len(found) > 1 and standard_name != "sea_water_temperature":
        found = [each for each in found if any(each is other for other in usual)] or found
    if len(found) > 1:
        names = " and ".join(variable.name for variable in found)
        raise DataError(f"variables {names} are each {standard_name}: expected one")
    return next(iter(found or usual), None)


def needed(dataset: Any, standard_name: str) -> Any:
    if (variable := find(dataset, standard_name)) is None:
        raise DataError(f"no variable has the standard name {standard_name}")
    return variable


def texts(variable: Any) -> list[Any]:
    """A text for each row of letters, or None."""
    if variable.size > 10 * MOST_VALUES:
        raise DataError(f"{variable.name}: too large to be text")
    variable.set_auto_chartostring(False)
    variable.set_auto_mask(False)
    stored = np.asarray(variable[...])
    if stored.dtype != "S1":  # xarray saves it again as strings
        return [str(value) or None for value in stored.ravel()]
    rows = np.atleast_2d(stored)
    return [row.tobytes().rstrip(b"\0").decode(errors="replace") or None for row in rows]


def numbers(variable: Any) -> Floats:
    return conventions.read_values(variable)


class Profiles:
    """One profile, a two-dimensional array, a contiguous ragged one, or a flat table with a time in each row.

    The World Ocean Database's ragged arrays have their own counts for each variable.
    """

    def __init__(self, dataset: Any, temperature: Any, vertical: Any, coordinates: list[Any]) -> None:
        indexes = dataset.get_variables_by_attributes(instance_dimension=lambda name: name is not None)
        if any(index.dimensions == temperature.dimensions for index in indexes):
            raise DataError("an indexed ragged array: only contiguous ones are read")
        self._sizes = {
            str(each.sample_dimension): np.nan_to_num(numbers(each)).ravel().clip(-1, MOST_VALUES).astype(int)
            for each in dataset.get_variables_by_attributes(sample_dimension=lambda name: name is not None)
        }
        self._starts: Any = None
        own = coordinates[0].dimensions
        self._level = next((name for name in vertical.dimensions[::-1] if name not in own), "")
        if not self._sizes and temperature.ndim == 1 and own == temperature.dimensions:
            rows = np.nan_to_num([numbers(each) for each in coordinates if each.dimensions == own])
            is_first = np.ones(temperature.size, bool)
            is_first[1:] = (np.diff(rows) != 0).any(axis=0) & (
                np.diff(np.abs(numbers(vertical).ravel())) <= 0
            )
            self._starts = np.flatnonzero(is_first)
            self._sizes[own[0]] = np.diff(self._starts, append=temperature.size)
        self.count = len(self.split(temperature, np.zeros(temperature.shape, bool), pad=False))

    def split(self, variable: Any, values: Any, *, pad: bool = True) -> list[Floats]:
        """Each profile's part of a variable's values, which are in its shape."""
        if (
            sizes := next((self._sizes[name] for name in variable.dimensions if name in self._sizes), None)
        ) is not None:
            if sizes.min(initial=0) < 0 or sizes.sum() > values.size:
                raise DataError("the variables do not all have as many values as the profiles have samples")
            parts = np.split(values.ravel(), np.cumsum(sizes))[:-1]
        elif self._level in variable.dimensions and values.size:
            levels = np.moveaxis(values, variable.dimensions.index(self._level), -1)
            parts = list(levels.reshape(-1, levels.shape[-1]))
        else:
            parts = [values.ravel()]
        return self._for_each(variable.name, parts) if pad else parts

    def each(self, variable: Any, values: list[Any]) -> list[Any]:
        """A value for each profile, from a variable that has one, or one for them all."""
        if self._starts is not None and variable.dimensions[:1] == tuple(self._sizes):
            values = [values[start] for start in self._starts]
        return self._for_each(variable.name, values)

    def _for_each(self, name: str, values: list[Any]) -> list[Any]:
        if len(values) not in (1, self.count):
            raise DataError(f"{name} has {len(values)} values for {self.count} profiles")
        return values * self.count if len(values) == 1 else values
