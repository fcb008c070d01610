"""Series to a tape: the identification file, the data files, and the end file."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs import tape
from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.series.series import Kind, Series, Variable, as_datetime
from xbtcodecs.series.standard import notes, records
from xbtcodecs.series.standard.files import even_times_ms
from xbtcodecs.series.standard.records import DAY_MS, MISSING, Codes, Keyword, Values, frame

_LETTERS = {kind: letter for letter, kind in records.TYPES.items()}
_SHORT_UNITS = {"degree_Celsius": "degC", "degrees_north": "degree_N", "degrees_east": "degree_E"}
_WORD_MAX = 32767


class _Column(NamedTuple):
    label: Values
    stored: NDArray[Any]
    missing: float = MISSING


def write(
    series: Sequence[Series], *, created: datetime, characters: str = "ascii", reals: str = "hp"
) -> bytes:
    """A tape image. A series with too many samples or variables for one file becomes several."""
    for name, given, known in (
        ("characters", characters, records.CHARACTERS),
        ("reals", reals, records.REALS),
    ):
        if given not in known:
            raise OptionError(f"{name} {given!r}: expected {' or '.join(sorted(known))}")
    codes = Codes(characters, reals)
    common = {
        "interchange_code": records.CHARACTERS[characters],
        "internal_code": records.REALS[reals],
        "created": records.encode_date(created),
        "source": "XBTL",
    }
    tables = [list(_columns(one, codes)) for one in series]
    text = notes.encode(series, [[column.missing for column in table] for table in tables])
    body, size = codes.encode_text(text + " " * (len(text) % 2)), 2 * records.DATA_WORDS
    files = [
        [
            _label_1(codes, common | {"nature": "IDEN", "comment": notes.IDENTIFICATION}),
            *(frame(Keyword.NOTES, body[start : start + size]) for start in range(0, len(body), size)),
        ]
    ]
    for number, (one, table) in enumerate(zip(series, tables, strict=True)):
        files += _files(number, one, table, codes, common)
    return tape.write([*files, [_label_1(codes, common | {"nature": "END", "comment": "END OF DATA"})]])


def _label_1(codes: Codes, values: Values) -> bytes:
    return frame(Keyword.LABEL_1, codes.pack(records.LABEL_1, **values))


def _columns(series: Series, codes: Codes) -> Iterator[_Column]:
    taken = set(records.TIME_COLUMNS_MS)
    for variable in series.variables:
        try:
            yield _column(variable, name := _short_name(variable.name, "", taken), codes)
        except DataError as error:
            raise DataError(f"{variable.name}: {error}") from None
        if variable.flags is not None:
            yield _Column({"name": _short_name(name, "_flag", taken), "type": "S"}, variable.flags)


def _short_name(name: str, ending: str, taken: set[str]) -> str:
    short, number = name[: 12 - len(ending)].strip() + ending, 1
    while short in taken:
        number += 1
        short = f"{name[: 12 - len(f'{number}{ending}')]}{number}{ending}"
    taken.add(short)
    return short


def _column(variable: Variable, name: str, codes: Codes) -> _Column:
    absent = np.isnan(variable.values)
    present = variable.values[~absent]
    fits_word = not present.size or (present.min() >= -_WORD_MAX - 1 and present.max() <= _WORD_MAX)
    letter = _LETTERS[variable.kind] if fits_word else "R"
    kept = codes.decode_reals(codes.encode_reals(present)) if letter == "R" else present
    if variable.kind != Kind.REAL and (changed := kept != present).any():
        raise DataError(f"{present[np.argmax(changed)]:.0f} fits neither a word nor, exactly, a real")
    missing = _missing_code(kept)
    values = np.where(absent, missing, variable.values)
    depth = variable.depth_m or 0
    label = _carried(variable.attributes, records.VARIABLE) | {
        "name": name,
        "units": _SHORT_UNITS.get(variable.units, variable.units),
        "type": letter,
        "depth": round(depth) if abs(depth) <= _WORD_MAX else 0,
    }
    return _Column(label, codes.encode_reals(values) if letter == "R" else values, missing)


def _missing_code(present: Floats) -> float:
    """9999, unless that is a true value, as it is of visibility."""
    for code in (MISSING, -MISSING):
        if not (present == code).any():
            return code
    if not (free := np.setdiff1d(np.arange(-_WORD_MAX - 1, _WORD_MAX + 1), present)).size:
        raise DataError("every 16-bit value occurs, which leaves none to mean missing")
    return float(free[0])


def _carried(attributes: Mapping[str, str], layout: np.dtype[np.void]) -> Values:
    """The fields of a label that only this format has, as reading left them in the attributes."""
    values: Values = {}
    for name in layout.names or ():
        if (text := attributes.get(f"label_{name}")) is None:
            continue
        if name.startswith("attribute"):
            try:
                values[name] = float(text)
            except ValueError:
                raise DataError(f"label_{name} is {text!r}: expected a number") from None
        elif layout[name].kind == "V" and layout[name].subdtype is None:
            values[name] = text
    return values


def _files(
    number: int, series: Series, table: list[_Column], codes: Codes, common: Values
) -> Iterator[list[bytes]]:
    station = series.station or ""
    names = {"nature": "DATA", "station": station, "radio": station} | _carried(
        series.attributes, records.LABEL_1
    )
    place = _carried(series.attributes, records.LABEL_2) | {
        "subsamples": 1,
        "latitude": records.encode_angle(series.latitude, "NS"),
        "longitude": records.encode_angle(series.longitude, "EW"),
    }
    room = records.LABEL_1["comment"].itemsize - notes.MARK_BYTES
    comment = codes.decode_text(codes.encode_text(series.comment or ""))[:room].ljust(room)
    for start in range(0, len(series), records.MAX_SAMPLES):
        rows = slice(start, start + records.MAX_SAMPLES)
        times_ms = series.times[rows].astype(np.int64)
        sampling, clock = _sampling(times_ms, codes)
        width = records.MAX_VARIABLES - len(clock)
        for first in range(0, max(len(table), 1), width):
            columns = clock + [c._replace(stored=c.stored[rows]) for c in table[first : first + width]]
            if not columns:
                raise DataError("the series has no variable")
            counts = {
                "variables": len(columns),
                "samples": len(times_ms),
                "label_format": 1,
                "origin": records.encode_date(as_datetime(series.times[start])),
                "comment": comment + str(notes.Mark(number, start, first)).rjust(notes.MARK_BYTES),
            }
            label_2 = [codes.pack(records.LABEL_2, **place | sampling)]
            label_2 += [codes.pack(records.VARIABLE, **column.label) for column in columns]
            yield [
                _label_1(codes, common | names | counts),
                frame(Keyword.LABEL_2, b"".join(label_2)),
                *_data_records(columns, times_ms, names, codes),
            ]


def _sampling(times_ms: NDArray[np.int64], codes: Codes) -> tuple[Values, list[_Column]]:
    """The label's start and interval, and time columns unless those two give every time exactly."""
    day, first_ms = divmod(int(times_ms[0]), DAY_MS)
    rest = times_ms - day * DAY_MS
    step_ms = int(rest[1] - rest[0]) if len(rest) > 1 else 0
    seconds, interval = codes.decode_reals(codes.encode_reals([first_ms / 1000, step_ms / 1000]))
    sampling: Values = {"julian_day": day + records.JULIAN_DAY_OF_1970, "seconds": seconds}
    if np.array_equal(even_times_ms(seconds, interval, np.arange(len(rest))), rest):
        return sampling | {"interval": interval}, []
    columns = []
    for (name, unit_ms), units in zip(records.TIME_COLUMNS_MS.items(), ("day", "s", "ms"), strict=True):
        counts, rest = np.divmod(rest, unit_ms)
        if counts.any() or units == "s":
            fits_word = units != "s" and counts.max() <= _WORD_MAX
            label = {"name": name, "units": units, "type": "I" if fits_word else "R"}
            columns.append(_Column(label, counts if fits_word else codes.encode_reals(counts)))
    return sampling | {"seconds": first_ms // 1000}, columns


def _data_records(
    columns: list[_Column], times_ms: NDArray[np.int64], names: Values, codes: Codes
) -> Iterator[bytes]:
    samples = np.empty(len(times_ms), records.sample_layout([column.label["type"] for column in columns]))
    for name, column in zip(samples.dtype.names or (), columns, strict=True):
        samples[name] = column.stored
    each = 2 * records.DATA_WORDS // samples.itemsize
    starts = np.arange(0, len(samples), each)
    heads = np.frombuffer(codes.pack(records.DATA, **names) * len(starts), records.DATA).copy()
    heads["before"], heads["samples"] = starts, np.minimum(each, len(samples) - starts)
    heads["julian_day"] = codes.encode_reals(times_ms[starts] // DAY_MS + records.JULIAN_DAY_OF_1970)
    for head, start in zip(heads, starts.tolist(), strict=True):
        yield frame(Keyword.DATA, head.tobytes() + samples[start : start + each].tobytes())
