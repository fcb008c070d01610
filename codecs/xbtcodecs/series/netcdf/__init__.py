"""Series to and from CF netCDF: a `timeSeries`, or a `trajectory` if the station moves.

Reading also takes other people's files: several stations in an array or a ragged one, and several depths.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from xbtcodecs.errors import DataError
from xbtcodecs.netcdf import conventions, datasets
from xbtcodecs.netcdf.conventions import free_name, write_attributes
from xbtcodecs.profile import Flag
from xbtcodecs.series.netcdf import reading
from xbtcodecs.series.series import Kind, Series, Variable

if TYPE_CHECKING:
    from netCDF4 import Dataset

recognise = datasets.recognise

_POSITION_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}
_INTEGER_FILL, _REAL_FILL = -(2**31) + 1, 9.969209968386869e36


def read(data: bytes) -> Iterator[Series | DataError]:
    with datasets.opened(data) as dataset:
        return iter(list(reading.stations(dataset)))


def write(series: Series) -> bytes:
    return datasets.build(lambda dataset: _fill(dataset, series), "NETCDF3_64BIT_OFFSET")


def _fill(dataset: "Dataset", series: Series) -> None:
    moves = all(name in series for name in _POSITION_UNITS)
    fixed = {name: degrees for name in _POSITION_UNITS if (degrees := getattr(series, name)) is not None}
    placed = moves or len(fixed) == 2
    write_attributes(
        dataset,
        {"title": f"Time series of {series.station or 'an unnamed station'}", "history": "Written by xbtlink"}
        | dict(series.attributes)
        | {
            "Conventions": conventions.CONVENTIONS,
            "featureType": "trajectory" if moves else "timeSeries" if placed else None,
            "comment": series.comment,
        },
    )
    # A coordinate variable may not repeat a value.
    along = "time" if (np.diff(series.times) > np.timedelta64(0)).all() else "observation"
    dataset.createDimension(along, len(series))
    contents: list[tuple[Any, Any]] = []
    taken = {along, "time", "station", "name_length"}

    def add(name: str, values: Any, dimensions: tuple[str, ...], fill: Any, attributes: Any) -> None:
        stored = dataset.createVariable(name, values.dtype, dimensions, fill_value=fill)
        write_attributes(stored, attributes)
        contents.append((stored, values))

    timing = {"standard_name": "time", "units": conventions.EPOCH_SECONDS, "axis": "T"}
    timing["calendar"] = "proleptic_gregorian" if (series.times < np.datetime64("1583")).any() else "standard"
    add("time", series.times.astype(np.int64) / 1000, (along,), None, timing)
    station = np.frombuffer((series.station or "").encode() or b"\0", "S1")
    dataset.createDimension("name_length", len(station))
    role = {"long_name": "station", "cf_role": "trajectory_id" if moves else "timeseries_id"}
    add("station", station, ("name_length",), None, role)
    coordinates = ["time", "station", *(_POSITION_UNITS if moves else ())]
    for name, degrees in fixed.items():
        stored_name = free_name(f"nominal_{name}" if name in series else name, taken)
        add(
            stored_name,
            np.float64(degrees),
            (),
            None,
            {"standard_name": name, "units": _POSITION_UNITS[name]},
        )
        coordinates += [] if moves else [stored_name]

    names = [free_name(variable.name, taken) for variable in series.variables]
    for name, variable in zip(names, series.variables, strict=True):
        flag_name = None if variable.flags is None else free_name(f"{name}_flag", taken)
        attributes = _describe(variable, name) | {"ancillary_variables": flag_name}
        if moves and name in _POSITION_UNITS:
            attributes |= {"standard_name": name, "units": _POSITION_UNITS[name]}
        else:
            attributes["coordinates"] = " ".join(coordinates)
        is_whole = variable.kind != Kind.REAL and not (np.abs(variable.values) >= -_INTEGER_FILL).any()
        fill = _INTEGER_FILL if is_whole else _REAL_FILL
        values = np.nan_to_num(variable.values, nan=fill).astype("i4" if is_whole else "f8")
        add(name, values, (along,), fill, attributes)
        if flag_name and variable.flags is not None:
            add(flag_name, variable.flags.astype("i1"), (along,), None, _describe_flags(variable))
    for stored, values in contents:
        if values.size:
            stored[...] = values


def _describe(variable: Variable, name: str) -> dict[str, Any]:
    return dict(variable.attributes) | {
        "standard_name": variable.standard_name,
        "long_name": variable.long_name or (None if variable.standard_name else variable.name),
        "units": variable.units,
        "original_name": None if name == variable.name else variable.name,
        "kind_of_value": None if variable.kind == Kind.REAL else str(variable.kind),
        "sensor_depth": variable.depth_m,
    }


def _describe_flags(variable: Variable) -> dict[str, Any]:
    return {
        "standard_name": "status_flag",
        "long_name": f"quality of {variable.name}",
        "flag_values": np.array(list(Flag), "i1"),
        "flag_meanings": reading.FLAG_MEANINGS,
    }
