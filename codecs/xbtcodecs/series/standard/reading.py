"""A tape's data files as series. Those that one series was split into are joined again."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.series.series import Series, Variable, as_times
from xbtcodecs.series.standard import notes, records
from xbtcodecs.series.standard.files import File, even_times_ms, scan
from xbtcodecs.series.standard.records import DAY_MS, Values

_MAX_MS = 3e14  # past the year 9999
_MAX_VALUES = 1 << 27
_TEXT_FIELDS = ("measure_code", "instrument_code", "serial_number")
_ATTRIBUTE_FIELDS = ("attribute_1", "attribute_2", "attribute_3")


class Table(NamedTuple):
    numbers: NDArray[np.int64]  # of the samples within their file; a lost record leaves a gap
    times: NDArray[np.datetime64]
    columns: list[tuple[Values, Floats]]


class _Tape:
    """A tape of ours, from its identification file to its end file."""

    def __init__(self, described: list[notes.Note]) -> None:
        self.notes = described
        self.parts: dict[int, list[tuple[notes.Mark, Table]]] = defaultdict(list)

    def series(self) -> Iterator[Series | DataError]:
        for number, note in enumerate(self.notes):
            try:
                parts = self.parts[number]
                found = sum(len(table.times) * len(table.columns) for _, table in parts)
                if parts or not note.samples:
                    yield _joined(note, parts)
                if found < (promised := note.samples * len(note.missing)):
                    raise DataError(f"{promised - found} of its {promised} values are lost")
            except DataError as error:
                yield DataError(f"series {number + 1}: {error}")


def read(data: bytes) -> Iterator[Series | DataError]:
    """Every series, and an error for each record or file that is lost."""
    return assemble(scan(data))


def assemble(items: Iterator[object]) -> Iterator[Series | DataError]:
    ours: _Tape | None = None
    for file in items:
        if isinstance(file, DataError):
            yield file
        if not isinstance(file, File):
            continue
        if (version := notes.version_of(file.label["comment"]) or 0) > notes.VERSION:
            raise DataError(f"a series tape of version {version}: this xbtlink reads version {notes.VERSION}")
        try:
            if not file.label["variables"]:
                yield from ours.series() if ours else ()
                ours = None
                ours = _Tape(notes.decode("".join(file.notes))) if version else None
            elif file.data or (file.variables and not file.label["samples"]):
                mark = notes.split_comment(file.label["comment"])[1]
                if ours and mark and mark.series < len(ours.notes):
                    ours.parts[mark.series].append((mark, table_of(file)))
                else:
                    yield from _alone(file)
        except DataError as error:
            yield DataError(f"byte {file.offset}: {error}")
    if ours:
        yield from ours.series()
        yield DataError("cut short: the tape has no end file")


def table_of(file: File) -> Table:
    layout, sampling = file.layout, file.sampling
    burst = max(sampling["subsamples"], 1)
    # The counts may be of bursts or of the subsamples in them: the records' lengths say which.
    each = burst if all(r.samples * burst * layout.itemsize <= len(r.body) for r in file.data) else 1
    samples = np.frombuffer(b"".join(r.body[: r.samples * each * layout.itemsize] for r in file.data), layout)
    runs = [np.arange(r.before * each, (r.before + r.samples) * each) for r in file.data]
    numbers = np.concatenate([np.empty(0, np.int64), *runs])
    columns = [
        (label, file.codes.decode_reals(samples[name]) if label["type"] == "R" else samples[name] * 1.0)
        for name, label in zip(layout.names or (), file.variables, strict=True)
    ]
    day, seconds = sampling["julian_day"], sampling["seconds"]
    within = sampling["subinterval"] * (numbers % burst)
    clock = [(label, values) for label, values in columns if label["name"] in records.TIME_COLUMNS_MS]
    times_ms: Floats | float
    if seconds == -1:
        along = day + sampling["interval"] * (numbers // burst) + within
        columns.insert(0, ({"name": "continuous_variable", "units": "", "type": "R", "depth": 0}, along))
        times_ms = np.full(len(numbers), _origin_ms(file))
    elif clock and not sampling["interval"]:
        times_ms = _midnight_ms(file) + sum(v * records.TIME_COLUMNS_MS[label["name"]] for label, v in clock)
        columns = [column for column in columns if column[0]["name"] not in records.TIME_COLUMNS_MS]
    else:
        start_ms = _midnight_ms(file) if day else _origin_ms(file)
        times_ms = start_ms + even_times_ms(seconds if day else 0, sampling["interval"], numbers // burst)
        times_ms = times_ms + np.rint(1000 * within)
    if not (np.abs(times_ms) < _MAX_MS).all():
        raise DataError(f"Julian day {day:g} and an interval of {sampling['interval']:g} s give no dates")
    return Table(numbers, np.asarray(times_ms).astype(np.int64).astype("datetime64[ms]"), columns)


def _origin_ms(file: File) -> float:
    if (origin := records.decode_date(file.label["origin"])) is None:
        raise DataError(f"date of origin {file.label['origin']}: expected year, day, hour, minute, second")
    return float(as_times([origin]).astype(np.int64)[0])


def _midnight_ms(file: File) -> float:
    """The Julian day is the astronomers' number of the date, or else the day of the year of origin."""
    day = file.sampling["julian_day"]
    if day > 366:
        return float(np.ceil(day - records.JULIAN_DAY_OF_1970) * DAY_MS)
    return float(_origin_ms(file) // DAY_MS + day - file.label["origin"][1]) * DAY_MS


def _joined(note: notes.Note, parts: list[tuple[notes.Mark, Table]]) -> Series:
    runs = [mark.sample + table.numbers for mark, table in parts]
    numbers = np.sort(np.concatenate([np.empty(0, np.int64), *runs]), kind="stable")
    numbers = numbers[np.diff(numbers, prepend=-1) > 0]
    if len(numbers) * len(note.missing) > _MAX_VALUES:
        raise DataError(f"{len(numbers)} samples of {len(note.missing)} variables: too many to hold")
    times = np.empty(len(numbers), "datetime64[ms]")
    columns = np.full((len(note.missing), len(numbers)), np.nan)
    for (mark, table), run in zip(parts, runs, strict=True):
        if mark.column + len(table.columns) > len(columns):
            raise DataError("a file has more variables than the identification file describes")
        first = int(np.searchsorted(numbers, mark.sample))
        rows = first + np.searchsorted(numbers[first : first + table.numbers[-1:].sum() + 1], run)
        times[rows] = table.times
        for column, (_, values) in enumerate(table.columns, mark.column):
            columns[column][rows] = np.where(values == note.missing[column], np.nan, values)
    return note.filled(times, columns)


def _alone(file: File) -> Iterator[Series | DataError]:
    """A data file, from its own labels."""
    table, variables, names = table_of(file), [], set()
    for number, (label, values) in enumerate(table.columns, 1):
        name = label["name"] or "variable"
        while name in names:
            name += f"_{number}"
        names.add(name)
        variables.append(
            Variable(
                name=name,
                values=np.where(values == records.MISSING, np.nan, values),
                units=label["units"],
                kind=records.TYPES[label["type"]],
                depth_m=label["depth"] or None,
                attributes=_kept(label, *_TEXT_FIELDS, *_ATTRIBUTE_FIELDS),
            )
        )
    try:
        latitude, longitude = file.angle("latitude"), file.angle("longitude")
    except DataError as error:
        latitude = longitude = None
        yield DataError(f"byte {file.offset}: {error}")
    yield Series(
        times=table.times,
        variables=tuple(variables),
        station=file.label["station"] or file.label["radio"] or None,
        latitude=latitude,
        longitude=longitude,
        comment=notes.split_comment(file.label["comment"])[0] or None,
        attributes=_kept(file.label, "nature", "radio", "history", "source")
        | (_kept(file.sampling, "variation") if file.sampling["variation"].isprintable() else {}),
    )


def _kept(label: Values, *names: str) -> dict[str, str]:
    return {f"label_{name}": str(label[name]) for name in names if label.get(name)}
