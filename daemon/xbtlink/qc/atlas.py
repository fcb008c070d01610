"""Water columns from a World Ocean Atlas netCDF file.

The file has `t_an` (or `t_mn`) and usually `t_sd`, on (time, depth, lat, lon), with one time or twelve.
`{month}` in its name stands for 01 to 12. A file can be gigabytes, so only the cells at a drop are read.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.earth import wrapped
from xbtcodecs.errors import DataError
from xbtcodecs.netcdf import classic, datasets

_AXES = ("depth", "lat", "lon")
_MOST_AXIS_VALUES = 100_000
_HEADER_BYTES = 2**18
_COAST_DEG = 2  # an atlas leaves out straits, fjords and harbours


@dataclass(frozen=True)
class Column:
    """The usual water at a place. It has no levels on land."""

    depth_m: Floats
    mean_c: Floats
    sd_c: Floats  # NaN where the atlas has too few observations
    inland: bool


@dataclass(frozen=True)
class _Layout:
    mean: str
    months: int
    depth_m: Floats
    latitudes: Floats
    longitudes: Floats
    cell_deg: float


def verify(pattern: Path) -> None:
    """Raise DataError unless every file that this name stands for is an atlas."""
    for path in dict.fromkeys(_file(pattern, month) for month in range(1, 13)):
        _layout(path)


def column(pattern: Path, latitude: float, longitude: float, month: int | None) -> Column | None:
    """None where the atlas does not reach, or needs a month and none is known."""
    layout = _layout(path := _file(pattern, month or 1))
    if month is None and (path != pattern or layout.months > 1):
        return None
    north, east = np.abs(layout.latitudes - latitude), _apart_deg(layout.longitudes, longitude)
    if max(north.min(), east.min()) > layout.cell_deg:
        return None
    return _cell(path, ((month or 1) - 1) % layout.months, int(north.argmin()), int(east.argmin()))


def _file(pattern: Path, month: int) -> Path:
    return Path(str(pattern).replace("{month}", f"{month:02d}"))


def _apart_deg(longitudes: Floats, longitude: float) -> Floats:
    return np.asarray(np.abs(wrapped(longitudes - longitude)))


@lru_cache(maxsize=32)
def _layout(path: Path) -> _Layout:
    with _opened(path) as dataset:
        variables = dataset.variables
        mean = next((name for name in ("t_an", "t_mn") if name in variables), None)
        if mean is None or variables[mean].dimensions[1:] != _AXES or not set(_AXES) <= set(variables):
            raise DataError("expected a World Ocean Atlas file, with t_an on (time, depth, lat, lon)")
        if "t_sd" in variables and variables["t_sd"].shape != variables[mean].shape:
            raise DataError("t_sd is not on the grid of the mean")
        if (months := variables[mean].shape[0]) not in (1, 12):
            raise DataError(f"{months} times: expected 1, or 12 months")
        axes = [datasets.values(variables[name], _MOST_AXIS_VALUES) for name in _AXES]
        if not all(axis.size > 1 and np.isfinite(axis).all() for axis in axes) or min(np.diff(axes[0])) <= 0:
            raise DataError("expected at least two each of depth, lat and lon, and depths that run down")
        cell_deg = max(float(np.median(np.abs(np.diff(axis)))) for axis in axes[1:])
        return _Layout(mean, months, axes[0], axes[1], axes[2], cell_deg)


@lru_cache(maxsize=4096)
def _cell(path: Path, time: int, row: int, place: int) -> Column:
    layout = _layout(path)
    with _opened(path) as dataset:
        mean_c = _filled(dataset[layout.mean][time, :, row, place])
        known = np.isfinite(mean_c)
        sd_c = np.full(mean_c.shape, np.nan)
        if "t_sd" in dataset.variables:
            sd_c = _filled(dataset["t_sd"][time, :, row, place])
        inland = False
        if not known.any() and layout.mean == "t_an":  # t_mn is also missing where nobody has measured
            reach_deg = max(_COAST_DEG, layout.cell_deg)
            rows = np.abs(layout.latitudes - layout.latitudes[row]) <= reach_deg
            places = _apart_deg(layout.longitudes, layout.longitudes[place]) <= reach_deg
            inland = not np.isfinite(_filled(dataset["t_an"][time, 0, rows, places])).any()
    return Column(layout.depth_m[known], mean_c[known], sd_c[known], inland)


def _filled(values: Any) -> Floats:
    return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file:
            head = file.read(_HEADER_BYTES)
        if not datasets.recognise(head):
            raise DataError("not a netCDF file")
        # The library reads zeros past the end of a classic file.
        if head.startswith(b"CDF") and path.stat().st_size < classic.promised_size(head):
            raise DataError("the file is cut short")
        with datasets.LOCK:
            import netCDF4

            with netCDF4.Dataset(path.absolute()) as dataset:
                yield dataset
    except (OSError, RuntimeError, ValueError, IndexError) as error:
        raise DataError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
