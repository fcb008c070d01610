"""Finding the series in a CF dataset."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.netcdf import conventions, quality
from xbtcodecs.netcdf.conventions import is_numeric, read_values
from xbtcodecs.profile import Flag
from xbtcodecs.series.series import Kind, Series, Variable

if TYPE_CHECKING:
    from netCDF4 import Dataset

FLAG_MEANINGS = " ".join(flag.name.lower() for flag in Flag)

_MAX_LEVELS = 256
_MAX_SECONDS = 3e11


def stations(dataset: "Dataset") -> Iterator[Series | DataError]:
    source = _Source(dataset)
    yield from source.left_out
    for number in range(source.count):
        try:
            yield from source.series(number)
        except DataError as error:
            yield DataError(f"station {number + 1}: {error}") if source.count > 1 else error


def _text(item: Any, name: str) -> str:
    return str(item.getncattr(name)) if name in item.ncattrs() else ""


def _texts(item: Any) -> dict[str, str]:
    found = conventions.read_attributes(item)
    return {name: " ".join(map(str, v)) if isinstance(v, list) else str(v) for name, v in found.items()}


class _Source:
    def __init__(self, dataset: "Dataset") -> None:
        self._dataset = dataset
        self._all: dict[str, Any] = dict(dataset.variables)
        self._cache: dict[str, Floats] = {}
        self._numeric = [variable for variable in self._all.values() if is_numeric(variable)]
        times = [v for v in self._numeric if v.ndim in (1, 2) and conventions.is_time(_text(v, "units"))]
        if not times:
            raise DataError("not a time series: no variable has units such as 'seconds since 1970-01-01'")
        self._time = max(times, key=lambda v: (v.name.lower() == "time", _text(v, "standard_name") == "time"))
        self._along = self._time.dimensions[-1]
        self._identity = next((v for v in self._all.values() if _text(v, "cf_role").endswith("_id")), None)
        self._place = {name: self._fixed(name) for name in ("latitude", "longitude")}
        self._across = self._station_dimension()
        self.count = len(dataset.dimensions[self._across]) if self._across else 1
        self._owners, index = self._ragged()
        self._flags = {v.name: flags for v in self._numeric if (flags := self._flags_of(v)) is not None}
        used = {self._time.name, index, _text(self._time, "bounds"), *(f.name for f in self._flags.values())}
        found = [v for v in self._all.values() if self._along in v.dimensions and v.name not in used]
        self._measured = [v for v in found if is_numeric(v) and self._fits(v)]
        self.left_out = [
            DataError(f"{v.name} is left out: it is {'a gridded field' if is_numeric(v) else 'not numbers'}")
            for v in found
            if v is not self._identity and not (is_numeric(v) and self._fits(v))
        ]
        if not self._measured:
            raise DataError("not a time series: no variable has one number for each time")

    def series(self, number: int) -> Iterator[Series | DataError]:
        calendar = _text(self._time, "calendar") or "standard"
        units = _text(self._time, "units")
        seconds = conventions.epoch_seconds(self._columns(self._time, number)[:, 0], units, calendar)
        own = np.ones(len(seconds), bool) if self._owners is None else self._owners == number
        timed = np.abs(seconds) < _MAX_SECONDS
        if self._time.ndim == 1 and (lost := int((own & ~timed).sum())):  # in an array they are padding
            yield DataError(f"{lost} samples have no time, and are left out")
        rows = np.flatnonzero(own & timed)
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        attributes = _texts(self._dataset)
        station = self._station(number) or attributes.get("platform_code") or None
        yield Series(
            times=np.rint(seconds[rows] * 1000).astype(np.int64).astype("datetime64[ms]"),
            variables=tuple(v for stored in self._measured for v in self._variables(stored, number, rows)),
            station=station,
            latitude=self._degrees("latitude", number),
            longitude=self._degrees("longitude", number),
            comment=attributes.pop("comment", None),
            attributes={
                name: text
                for name, text in attributes.items()
                if text not in ("Written by xbtlink", f"Time series of {station or 'an unnamed station'}")
            },
        )

    def _fixed(self, name: str) -> Any:
        for variable in self._numeric:
            named = _text(variable, "standard_name") == name or variable.name.lower() in (name, name[:3])
            if named and variable.ndim <= 1 and self._along not in variable.dimensions:
                return variable
        return None

    def _station_dimension(self) -> str | None:
        if self._time.ndim == 2:
            return str(self._time.dimensions[0])
        if self._identity is not None and self._identity.ndim > (self._identity.dtype == "S1"):
            return None if self._along in self._identity.dimensions else str(self._identity.dimensions[0])
        shapes = {v.dimensions if v is not None else () for v in self._place.values()}
        return next(iter(shapes.pop()), None) if len(shapes) == 1 else None

    def _ragged(self) -> tuple[Floats | None, str | None]:
        """The station of each sample, where they share one dimension, and the variable that said so."""
        length = len(self._dataset.dimensions[self._along])
        for variable in self._numeric:
            if _text(variable, "sample_dimension") == self._along:
                ends = np.cumsum(self._values(variable))
                samples = np.arange(min(length, conventions.MAX_VALUES))
                return np.searchsorted(ends, samples, "right").astype(np.float64), None
            if _text(variable, "instance_dimension") and variable.dimensions == (self._along,):
                return self._values(variable), variable.name
        return None, None

    def _flags_of(self, variable: Any) -> Any:
        """Its flags, if each code has a meaning that we know. Others stay a variable of their own."""
        for flags in quality.flag_variables(self._dataset, variable):
            if flags.dimensions == variable.dimensions and is_numeric(flags):
                codes, scale = self._values(flags), quality.scale_of(self._dataset, flags)
                if scale and (np.isin(codes, list(scale)) | np.isnan(codes)).all():
                    return flags
        return None

    def _levels(self, variable: Any) -> list[str]:
        others = [name for name in variable.dimensions if name not in (self._along, self._across)]
        return [name for name in others if len(self._dataset.dimensions[name]) != 1]

    def _fits(self, variable: Any) -> bool:
        sizes = [len(self._dataset.dimensions[name]) for name in self._levels(variable)]
        distinct = len(set(variable.dimensions)) == variable.ndim
        return distinct and len(sizes) <= 1 and all(0 < size <= _MAX_LEVELS for size in sizes)

    def _values(self, variable: Any) -> Floats:
        if variable.name not in self._cache:
            self._cache[variable.name] = read_values(variable)
        return self._cache[variable.name]

    def _columns(self, variable: Any, number: int) -> Floats:
        """One station's values, as times by levels."""
        values = self._values(variable)
        if self._across in variable.dimensions:
            values = values.take([number], variable.dimensions.index(self._across))
        values = np.moveaxis(values, variable.dimensions.index(self._along), 0)
        return values.reshape(len(values), int(np.prod(values.shape[1:])))

    def _variables(self, stored: Any, number: int, rows: NDArray[np.intp]) -> Iterator[Variable]:
        attributes = _texts(stored)
        standard_name = attributes.pop("standard_name", None)
        is_position = standard_name in ("latitude", "longitude") and standard_name not in self._all
        name = attributes.pop("original_name", standard_name if is_position else None) or stored.name
        long_name, units = attributes.pop("long_name", name), attributes.pop("units", "")
        is_whole = stored.dtype.kind != "f" and not {"scale_factor", "add_offset"} & set(stored.ncattrs())
        usual = Kind.REAL if not is_whole else Kind.SYNOPTIC if "flag_values" in attributes else Kind.INTEGER
        stated = attributes.pop("kind_of_value", None)
        try:
            depth_m = float(attributes["sensor_depth"])
            del attributes["sensor_depth"]
        except (KeyError, ValueError):
            depth_m = None
        flags = self._flags.get(stored.name)
        flag_columns = None
        if flags is not None:
            codes = self._columns(flags, number)[rows]
            flag_columns = np.zeros(codes.shape)
            for code, flag in quality.scale_of(self._dataset, flags).items():
                flag_columns[codes == code] = flag
        for level, values in enumerate(self._columns(stored, number)[rows].T):
            ending, level_m = self._level(stored, level)
            yield Variable(
                name=name + ending,
                values=values,
                units=units,
                standard_name=standard_name,
                long_name=None if long_name == name else long_name,
                kind=next((kind for kind in Kind if kind == stated), usual),
                flags=None if flag_columns is None else flag_columns[:, level].astype(np.uint8),
                depth_m=depth_m if level_m is None else level_m,
                attributes=attributes,
            )

    def _level(self, variable: Any, level: int) -> tuple[str, float | None]:
        """What to add to the name of one level of a variable, and its depth."""
        for name in self._levels(variable):
            axis = self._all.get(name)
            if axis is None or axis.dimensions != (name,) or not is_numeric(axis):
                return f"_{level + 1}", None
            value = float(self._values(axis)[level])
            is_depth = _text(axis, "positive").lower() == "down" and _text(axis, "units")[:3] in ("m", "met")
            return f"_{value:g}", value if is_depth else None
        return "", None

    def _degrees(self, name: str, number: int) -> float | None:
        if (variable := self._place[name]) is None:
            return None
        values = self._values(variable).ravel()
        if variable.dimensions == (self._across,):
            values = values[number : number + 1]
        return float(values[0]) if values.size == 1 and np.isfinite(values[0]) else None

    def _station(self, number: int) -> str:
        if self._identity is None or self._along in self._identity.dimensions:
            return ""
        self._identity.set_auto_chartostring(False)
        self._identity.set_auto_mask(False)
        name = np.asarray(self._identity[number if self._across in self._identity.dimensions else ...])
        if name.dtype.kind == "S":
            return name.tobytes().rstrip(b"\0").decode(errors="replace").strip()
        return " ".join(map(str, name.ravel().tolist()))
