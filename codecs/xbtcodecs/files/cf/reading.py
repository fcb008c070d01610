"""Reading CF netCDF profiles: ours whole, and other people's by their standard names.

A file may hold one profile, a contiguous ragged array or a two-dimensional one.
"""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.files import jsonl, netcdf, table
from xbtcodecs.files.cf import layout
from xbtcodecs.files.cf.layout import EXTRAS, EXTRAS_VERSION, TEXT
from xbtcodecs.files.hints import Hints
from xbtcodecs.netcdf import datasets
from xbtcodecs.notation import units
from xbtcodecs.profile import Profile, SurfaceReport

_MOST_VALUES = 50_000_000
_GOOD, _BAD = 1, 4


def recognise(data: bytes) -> bool:
    return datasets.recognise(data) and b"featureType" in data


def read(data: bytes, hints: Hints) -> Iterator[Profile | DataError]:
    with datasets.opened(data) as dataset:
        feature = str(getattr(dataset, "featureType", ""))
        is_devils = not feature or "woce_date" in dataset.variables
        if not is_devils:
            if feature.lower() not in ("profile", "trajectoryprofile"):
                raise DataError(f"a netCDF file of featureType {feature[:40]!r}: expected profile")
            sizes, arrays = _samples(dataset)
            fields = _fields(dataset, len(sizes))
    if is_devils:
        yield from netcdf.read(data, hints)
        return
    for index, end in enumerate(np.cumsum(sizes).tolist()):
        try:
            yield _profile(
                {key: values[end - sizes[index] : end] for key, values in arrays.items()},
                {name: values[index] for name, values in fields.items()},
            )
        except DataError as error:
            yield DataError(f"profile {index + 1}: {error}") if len(sizes) > 1 else error


def _named(dataset: Any, standard_name: str) -> Any:
    found = dataset.get_variables_by_attributes(standard_name=standard_name)
    if len(found) > 1:
        names = " and ".join(variable.name for variable in found)
        raise DataError(f"variables {names} are each {standard_name}: expected one")
    if not found:
        raise DataError(f"no variable has the standard name {standard_name}")
    return found[0]


def _is_ours(dataset: Any) -> bool:
    return "temperature_flag" in dataset.variables and "profile_id" in dataset.variables


def _samples(dataset: Any) -> tuple[list[int], dict[tuple[str, str], Floats]]:
    """How many samples each profile has, and the arrays by field of Profile and key of column."""
    temperature, depth = _named(dataset, "sea_water_temperature"), _named(dataset, "depth")
    indexes = dataset.get_variables_by_attributes(instance_dimension=lambda name: name is not None)
    if any(index.dimensions == temperature.dimensions for index in indexes):
        raise DataError("an indexed ragged array: only contiguous ones are read")
    variables = {("temperature_c", ""): temperature, ("depth_m", ""): depth}
    for name in str(getattr(temperature, "ancillary_variables", "")).split():
        if name in dataset.variables and _is_gtspp(dataset[name]):
            variables["flags", ""] = dataset[name]
    if _is_ours(dataset):
        for name in dataset.variables.keys() & {"resistance", "elapsed"}:
            variables[layout.OF_A_SAMPLE[name].field, ""] = dataset[name]
        for variable in dataset.variables.values():
            if key := getattr(variable, layout.COLUMN_KEY, ""):
                variables["columns", str(key)] = variable
    arrays = {key: datasets.values(variable, _MOST_VALUES) for key, variable in variables.items()}
    total = temperature.size
    if counts := dataset.get_variables_by_attributes(
        sample_dimension=lambda name: name in temperature.dimensions
    ):
        sizes = np.nan_to_num(datasets.values(counts[0], _MOST_VALUES)).astype(int).tolist()
    elif temperature.ndim > 1 and depth.dimensions[-1:] == temperature.dimensions[-1:] and total:
        sizes = [temperature.shape[-1]] * (total // temperature.shape[-1])
        if depth.ndim == 1:
            arrays["depth_m", ""] = np.tile(arrays["depth_m", ""], len(sizes))
    else:
        sizes = [total]
    if min(sizes, default=0) < 0 or any(len(values) != sum(sizes) for values in arrays.values()):
        raise DataError("the variables do not all have as many values as the profiles have samples")
    arrays["depth_m", ""] = units.to_metres(arrays["depth_m", ""], str(getattr(depth, "units", "")))
    if not _is_ours(dataset):
        arrays["temperature_c", ""] = units.to_celsius(
            arrays["temperature_c", ""], str(getattr(temperature, "units", ""))
        )
    return sizes, arrays


def _is_gtspp(variable: Any) -> bool:
    """Flags on another scale are left unread."""
    codes = np.ravel(getattr(variable, "flag_values", ())).tolist()
    meanings: dict[Any, str] = dict(
        zip(codes, str(getattr(variable, "flag_meanings", "")).lower().split(), strict=False)
    )
    return meanings.get(_GOOD, "").startswith(("good", "pass")) and meanings.get(_BAD, "").startswith(
        ("bad", "fail")
    )


def _fields(dataset: Any, count: int) -> dict[str, list[Any]]:
    """A value for each profile, or None, by field of Profile or of its surface report."""
    time = _named(dataset, "time")
    fields = {name: _numbers(_named(dataset, name), "f8") for name in layout.COORDINATES}
    fields["time"] = [None if value is None else _time(value, time) for value in fields["time"]]
    if _is_ours(dataset):
        for name, described in (layout.OF_THE_DROP | layout.OF_THE_SURFACE).items():
            if name in dataset.variables:
                variable = dataset[name]
                fields[described.field] = (
                    _texts(variable) if described.type == TEXT else _numbers(variable, described.type)
                )
        if EXTRAS in dataset.variables:
            if (version := getattr(dataset[EXTRAS], "version", None)) != EXTRAS_VERSION:
                raise DataError(
                    f"variable {EXTRAS} has version {version}: this xbtlink reads {EXTRAS_VERSION}"
                )
            fields[EXTRAS] = _texts(dataset[EXTRAS])
    for name, values in fields.items():
        if len(values) not in (1, count):
            raise DataError(f"{name} has {len(values)} values for {count} profiles")
    return {name: values * count if len(values) == 1 else values for name, values in fields.items()}


def _numbers(variable: Any, kind: str) -> list[Any]:
    values = datasets.values(variable, _MOST_VALUES).tolist()
    return [(value if kind == "f8" else int(value)) if np.isfinite(value) else None for value in values]


def _texts(variable: Any) -> list[Any]:
    if variable.size > 10 * _MOST_VALUES:
        raise DataError(f"{variable.name}: too large to be text")
    variable.set_auto_chartostring(False)
    variable.set_auto_mask(False)
    stored = np.asarray(variable[...])
    if stored.dtype != TEXT:  # xarray saves it again as strings
        return [str(value) or None for value in stored.ravel()]
    rows = np.atleast_2d(stored)
    return [row.tobytes().rstrip(b"\0").decode(errors="replace") or None for row in rows]


def _time(value: float, variable: Any) -> datetime:
    import netCDF4

    unit, calendar = getattr(variable, "units", ""), getattr(variable, "calendar", "standard")
    try:
        (time,) = np.asarray(netCDF4.num2date([value], unit, calendar, False, True))
    except (ValueError, OverflowError, TypeError):
        raise DataError(f"time {value:g} {unit!s:.60}: no such time") from None
    return datetime.combine(time.date(), time.time(), UTC)


def _profile(arrays: dict[tuple[str, str], Floats], fields: dict[str, Any]) -> Profile:
    try:
        extras = dict(json.loads(fields.pop(EXTRAS, None) or "{}"))
    except (ValueError, TypeError, RecursionError):
        raise DataError(f"variable {EXTRAS}: expected a JSON object") from None
    surface = SurfaceReport(**{v.field: fields.pop(v.field, None) for v in layout.OF_THE_SURFACE.values()})
    filled = np.isfinite(arrays["depth_m", ""])  # a two-dimensional array is padded
    columns: dict[str, Any] = {}
    for (name, key), values in arrays.items():
        if name in ("depth_m", "temperature_c"):
            fields[name] = values[filled]
        elif name == "flags":
            if np.nan_to_num(values).any() or extras.get("has_flags"):
                fields[name] = table.gtspp_flags(values[filled])
        elif not np.isnan(values).all():
            (columns if key else fields)[key or name] = values[filled]
    fields |= {"columns": columns, "surface": None if surface == SurfaceReport() else surface}
    return Profile(**jsonl.from_metadata(extras) | fields)
