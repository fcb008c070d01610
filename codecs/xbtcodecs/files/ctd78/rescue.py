"""A CTD cast as CF netCDF, whole: every scan of every variable, the water samples and the labels."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.files.ctd78 import casts, fields, listing, records
from xbtcodecs.files.ctd78.casts import Cast
from xbtcodecs.files.ctd78.scans import Table, Variable
from xbtcodecs.files.ctd78.stations import Station
from xbtcodecs.files.hints import Hints
from xbtcodecs.netcdf import datasets
from xbtcodecs.profile import Flag, Profile

if TYPE_CHECKING:
    from netCDF4 import Dataset

_MARK = "ctd78_cast_version"
_VERSION = 1
_MOST_SCANS = 32767 * records.DATA_WORDS
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PLACE = {
    "time": {"units": "seconds since 1970-01-01T00:00:00Z", "calendar": "proleptic_gregorian"},
    "latitude": {"units": "degrees_north"},
    "longitude": {"units": "degrees_east"},
}
_TEXTS = ("call_sign", "ship_name", "voyage", "comment")
_RECORD_WORDS = ("number", "time", "timer_units", "station", "tag", "errors", "scans")
_TAKEN = (*_PLACE, "scan", "bottle", "record", "elapsed", "way_down", "temperature_qc")

# A tape's units are free text. Any other spelling is passed on as `units_on_tape` alone.
_UNITS = {
    spelling: units
    for units, spellings in {
        "dbar": ("DECIBARS", "DECIBAR", "DBAR", "DBARS", "DB"),
        "degree_Celsius": ("DEGC", "DEGREESC", "DEGREEC", "CELSIUS", "C"),
        "mS cm-1": ("MMHO/CM", "MMHOS/CM", "MS/CM"),
        "1e-3": ("PPT", "0/00"),
        "ml l-1": ("ML/L",),
        "uA": ("MICROAMPS", "MICROAMP"),
        "umol l-1": ("UGAT/L", "UMOL/L"),
        "m": ("METERS", "METRES", "M"),
    }.items()
    for spelling in spellings
}
_STANDARD_NAMES = {
    ("PR", "dbar"): "sea_water_pressure_due_to_sea_water",
    ("TE", "degree_Celsius"): "sea_water_temperature",
    ("CO", "mS cm-1"): "sea_water_electrical_conductivity",
    ("SA", "1e-3"): "sea_water_salinity",
}


class _Array(NamedTuple):
    dimension: str | None
    values: NDArray[Any]
    attributes: dict[str, Any]


def keeping_casts(write_drop: Callable[[Profile], bytes]) -> Callable[[Profile], bytes]:
    """A netCDF writer that gives a CTD cast a file with room for all of it."""
    return lambda profile: write(profile) if isinstance(profile, Cast) else write_drop(profile)


def refusing_casts(write_drops: Callable[[Iterable[Profile]], bytes]) -> Callable[[Iterable[Profile]], bytes]:
    """A writer of one netCDF file for many drops, which would lose most of a CTD cast."""

    def checked(profile: Profile) -> Profile:
        if isinstance(profile, Cast):
            raise OptionError("each CTD station needs a netCDF file of its own: give out= a folder")
        return profile

    return lambda profiles: write_drops(map(checked, profiles))


def write(cast: Cast) -> bytes:
    station = cast.station
    place = {
        "time": (cast.time - _EPOCH).total_seconds() if cast.time else None,
        "latitude": cast.latitude,
        "longitude": cast.longitude,
    }
    arrays = {
        name: _Array(None, np.array(value), {"standard_name": name, **_PLACE[name]})
        for name, value in place.items()
        if value is not None
    }
    coordinates = " ".join(arrays)
    if station.ctd and len(station.ctd.scans):
        arrays |= _scans(station, station.ctd, cast.latitude)
    if station.water_samples and len(station.water_samples.scans):
        for name, array in _table(station.water_samples, "bottle"):
            name = f"bottle_{name}"
            while name in arrays:
                name += "_"
            arrays[name] = array

    def fill(dataset: "Dataset") -> None:
        dataset.set_fill_off()
        dataset.setncatts(_attributes(cast))
        for name, (dimension, values, attributes) in arrays.items():
            if dimension and dimension not in dataset.dimensions:
                dataset.createDimension(dimension, len(values))
            missing = np.nan if dimension and values.dtype.kind == "f" else None
            variable = dataset.createVariable(
                name, values.dtype, (dimension,) if dimension else (), fill_value=missing
            )
            variable.setncatts(
                attributes | ({"coordinates": coordinates} if dimension and coordinates else {})
            )
        for name, array in arrays.items():
            dataset[name][...] = array.values

    return datasets.build(fill)


def _attributes(cast: Cast) -> dict[str, Any]:
    station = cast.station
    header = fields.describe(records.STATION_HEADER, station.entries[0].data)
    labels = [entry for entry in station.entries if entry.keyword < 0]
    given = {
        _MARK: np.int32(_VERSION),
        "Conventions": "CF-1.8",
        "title": f"CTD {station.name}",
        "history": "Converted from a CTD-78 tape by xbtlink",
        "references": "A Digital Tape Format for Woods Hole Oceanographic Institution CTD Data, WHOI-78-43",
        **{name: getattr(cast, name) for name in _TEXTS},
        "partial": np.int32(cast.partial),
        **{f"station_{name.removeprefix('station_')}": value for name, value in header.items()},
        "tape_name": station.tape_header.get("tape_name"),
        "tape_comment": station.tape_header.get("comment"),
        "label_records": "\n".join(line for entry in labels for line in listing.record_lines(entry)),
        "damage": "\n".join(map(str, station.damage)),
    }
    return {
        name: np.int32(value) if type(value) is int else value
        for name, value in given.items()
        if value not in (None, "")
    }


def _table(table: Table, dimension: str) -> Iterator[tuple[str, _Array]]:
    for i, name in enumerate(casts.variable_names(table, _TAKEN)):
        variable = table.variables[i]
        values = table.scans[:, i].astype(np.int32) if variable.holds_bits else table.values(i).round(12)
        yield name, _Array(dimension, values, _describe(variable, name))


def _describe(variable: Variable, name: str) -> dict[str, Any]:
    stated = asdict(variable)
    units = _UNITS.get(variable.units.upper().replace(" ", "").replace(".", ""))
    attributes = {
        "long_name": stated.pop("name") or name,
        "standard_name": _STANDARD_NAMES.get((variable.identifier.upper(), units or "")),
        "units": units,
        "units_on_tape": stated.pop("units"),
    }
    day = stated["calibration_date"]
    stated["calibration_date"] = any(day) and "{:02}-{:02}-{:02}".format(*day)
    attributes |= {
        f"ctd78_{key}": np.int32(value) if type(value) is int else value for key, value in stated.items()
    }
    return {key: value for key, value in attributes.items() if value}


def _scans(station: Station, table: Table, latitude: float | None) -> dict[str, _Array]:
    arrays = dict(_table(table, "scan"))
    if (depth := casts.depth_m(table, latitude)) is not None:
        if table.find("DE") is None:
            if "depth" in arrays:  # the tape's own name for something with another identifier
                arrays["depth_on_tape"] = arrays["depth"]
            method = "from pressure and latitude, by UNESCO Technical Paper in Marine Science 44"
            described = {"standard_name": "depth", "units": "m", "positive": "down", "comment": method}
            arrays["depth"] = _Array("scan", depth.round(6), described)
        down = np.zeros(len(depth), np.int8)
        down[casts.way_down(table, depth)] = 1
        arrays["way_down"] = _Array("scan", down, {"long_name": "1 for the scans that make the profile"})
    if (column := table.find("TE")) is not None and (flags := casts.flags(table, column)) is not None:
        meanings = {
            "long_name": "quality of the temperature",
            "flag_values": np.array(list(Flag), np.int8),
            "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
        }
        arrays["temperature_qc"] = _Array("scan", flags.astype(np.int8), meanings)
        arrays["temperature"].attributes["ancillary_variables"] = "temperature_qc"
    if (elapsed := _elapsed_s(station)) is not None:
        arrays["elapsed"] = _Array("scan", elapsed, {"long_name": "time since the first scan", "units": "s"})
    for word, name in enumerate(_RECORD_WORDS):
        about = {"long_name": f"word {word + 1} of each data record: {name.replace('_', ' ')}"}
        arrays[f"data_record_{name}"] = _Array("record", station.control[:, word], about)
    return arrays


def _elapsed_s(station: Station) -> Floats | None:
    """Each record has the time of its start, and the scan rate gives the rest. A pressure series has none."""
    header = station.header
    scan_rate, timer_rate = header["scans_per_100_s"], header["timer_units_per_100_s"]
    _, clock, units, *_, counts, _ = station.control.astype(np.int64).T
    is_timed = scan_rate > 0 and timer_rate > 0 and (clock >= 0).all() and (units >= 0).all()
    if not is_timed or fields.DataVersion.decode(header["data_version"]).uniform_pressure:
        return None
    starts_s = np.unwrap(clock // 100 * 3600 + clock % 100 * 60 + 100 * units / timer_rate, period=86400)
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.asarray((np.repeat(starts_s - starts_s[0], counts) + 100 * within / scan_rate).round(6))


def recognise(data: bytes) -> bool:
    return datasets.recognise(data) and _MARK.encode() in data[:65536]


def read(data: bytes, hints: Hints) -> list[Profile]:
    """The way down of a cast that `write` made."""
    with datasets.opened(data) as dataset:
        stated = {name: str(dataset.getncattr(name)) for name in dataset.ncattrs()}
        if stated.get(_MARK) != str(_VERSION):
            raise DataError(
                f"a CTD cast of version {stated.get(_MARK)}: this xbtlink reads version {_VERSION}"
            )
        wanted = dataset.variables.keys() & {*_PLACE, "depth", "temperature", "temperature_qc", "way_down"}
        found = {name: datasets.values(dataset[name], _MOST_SCANS) for name in wanted}
    place = {name: float(values[0]) for name in _PLACE if len(values := found.pop(name, np.zeros(0)))}
    if (
        not found.keys() >= {"depth", "temperature", "way_down"}
        or len({len(each) for each in found.values()}) > 1
    ):
        raise DataError("this CTD cast has no depth and temperature for each scan")
    kept = np.flatnonzero(found["way_down"] == 1)
    kept = kept[np.argsort(found["depth"][kept], kind="stable")]
    try:
        time = _EPOCH + timedelta(seconds=place["time"]) if "time" in place else None
    except (OverflowError, ValueError):
        raise DataError(f"time {place['time']:g}: no such time") from None
    texts: dict[str, Any] = {name: stated.get(name) for name in _TEXTS}
    number, water = (stated.get(f"station_{name}", "") for name in ("number", "water_depth_m"))
    profile = Profile(
        depth_m=found["depth"][kept],
        temperature_c=found["temperature"][kept].round(6),
        flags=found["temperature_qc"][kept] if "temperature_qc" in found else None,  # type: ignore[arg-type]
        time=time,
        latitude=place.get("latitude"),
        longitude=place.get("longitude"),
        drop_number=int(number) if number.isdecimal() else None,
        water_depth_m=float(water) if water.isdecimal() else None,
        partial=stated.get("partial") == "1",
        **texts,
    )
    return [profile]
