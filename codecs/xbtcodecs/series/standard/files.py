"""From bytes to the files of a tape, each with its labels and its sound data records.

Every label 1 starts a file afresh, so damage costs the record that it hits, or the file if that is a label.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs import tape
from xbtcodecs.errors import DataError
from xbtcodecs.series.standard import records
from xbtcodecs.series.standard.records import START_BYTES, Codes, Keyword, Values

_LABEL_1_BYTES = START_BYTES + records.LABEL_1.itemsize
_DATA_START = START_BYTES + records.DATA.itemsize
_VARIABLES_START = START_BYTES + records.LABEL_2.itemsize
_START = rb"\0(?:\x68\0\0\0\x68|\xd0\0\0\0[\xd0\xcc])\0\0\0\x01\0[\x01\x02]"
_LABEL_1, _FRAMED_LABEL_1 = re.compile(_START), re.compile(rb"\xd0\0\0\0" + _START)
_SEARCHED_BYTES = 1 << 16
_MODERN_JULIAN_DAYS = (2_300_000, 2_600_000)


class DataRecord(NamedTuple):
    offset: int
    before: int
    samples: int
    body: bytes


@dataclass
class File:
    offset: int
    codes: Codes
    label: Values
    name: bytes  # as the data records must repeat it
    label_2: bytes = b""
    sampling: Values = field(default_factory=dict)
    variables: list[Values] = field(default_factory=list)
    data: list[DataRecord] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def layout(self) -> np.dtype[np.void]:
        return records.sample_layout([variable["type"] for variable in self.variables])

    def angle(self, name: str) -> float | None:
        """Only the standard form of label 2 has a position."""
        stored = np.frombuffer(self.label_2, records.LABEL_2, 1, START_BYTES)[0][name].tobytes()
        if self.label["label_format"] != 1:
            return None
        return records.decode_angle(stored, self.codes, "NS" if name == "latitude" else "EW")


def recognise(data: bytes) -> bool:
    if _LABEL_1.match(data):
        return True
    # Not a tape inside some other file: an image starts with a record's length.
    return data[2:4] in (b"\0\0", b"\0\x80") and bool(_FRAMED_LABEL_1.search(data, 0, _SEARCHED_BYTES))


def even_times_ms(start_s: float, interval_s: float, numbers: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.asarray(np.rint(1000 * (start_s + interval_s * numbers)))


def scan(data: bytes) -> Iterator[File | tape.TapeRecord | DataError]:
    """A bare Record is an identification or end file in some other form: the report gives them none."""
    if not recognise(data):
        raise DataError("not the standard series format: there is no label 1")
    file: File | None = None
    lost = False  # the records that follow a bad label are not reported one by one
    for item in _bare_records(data) if _LABEL_1.match(data) else tape.read(data):
        if isinstance(item, tape.FileMarks):
            yield from _finished(file)
            file, lost = None, False
            continue
        keyword = None
        try:
            if isinstance(item, tape.Damage):
                lost = True
                raise DataError(item.reason)
            if file is None and not lost and item.data[2:4] + item.data[6:9] != bytes(5):
                yield item
                continue
            if item.read_error:
                raise DataError("the drive could not read this record cleanly")
            if (keyword := records.keyword_of(item.data)) == Keyword.LABEL_1:
                yield from _finished(file)
                file, lost = None, False
                file = _open(item)
            elif file is not None and (file.variables or keyword != Keyword.DATA):
                _add(file, keyword, item)
            elif file is None and not lost and keyword not in (Keyword.LABEL_2, Keyword.DATA):
                yield item
            elif not lost:
                lost = True
                raise DataError("data without its two labels")
        except DataError as error:
            lost |= keyword != Keyword.DATA
            yield DataError(f"byte {item.offset}: {error}")
    yield from _finished(file)


def _bare_records(data: bytes) -> Iterator[tape.TapeRecord | tape.Damage]:
    """Records laid end to end. The first label shows whether their lengths count words or bytes."""
    unit, offset = _LABEL_1_BYTES // data[1], 0
    while offset < len(data):
        size = unit * int.from_bytes(data[offset : offset + 2])
        record = data[offset : offset + size]
        try:
            if size > len(record):
                raise DataError(f"cut short: a record's length says {size} bytes, and {len(record)} are left")
            records.keyword_of(record)
        except DataError as error:
            following = _LABEL_1.search(data, offset + 1)
            size = (following.start() if following else len(data)) - offset
            if data.count(0, offset, offset + size) < size:  # zeros only fill a block
                yield tape.Damage(offset, str(error))
        else:
            yield tape.TapeRecord(offset, record)
        offset += size


def _finished(file: File | None) -> Iterator[File | DataError]:
    if file is not None:
        yield file
        found, promised = sum(record.samples for record in file.data), file.label["samples"]
        if found < promised:
            yield DataError(f"byte {file.offset}: label 1 promises {promised} samples, and {found} came")


def _open(record: tape.TapeRecord) -> File:
    if len(record.data) != _LABEL_1_BYTES:
        raise DataError(f"a label 1 of {len(record.data) // 2} words: expected {_LABEL_1_BYTES // 2}")
    interchange, internal = np.frombuffer(record.data, ">i2", 2, START_BYTES).tolist()
    characters = next((name for name, code in records.CHARACTERS.items() if code == interchange), None)
    if characters is None:
        raise DataError(f"interchange code {interchange}: expected 1 (EBCDIC) or 2 (ASCII)")
    of_that_machine = "ibm" if characters == "ebcdic" else "hp"
    codes = Codes(characters, next((n for n, c in records.REALS.items() if c == internal), of_that_machine))
    label = codes.unpack(records.LABEL_1, record.data)
    if not 0 <= label["variables"] <= records.MAX_VARIABLES:
        raise DataError(f"{label['variables']} variables: a file has at most {records.MAX_VARIABLES}")
    return File(record.offset, codes, label, record.data[14:34])


def _add(file: File, keyword: int, record: tape.TapeRecord) -> None:
    if keyword == Keyword.DATA:
        _add_data(file, record)
    elif keyword == Keyword.LABEL_2 and not file.label_2:
        _add_label_2(file, record.data)
    elif keyword == Keyword.NOTES and not file.label["variables"]:
        file.notes.append(file.codes.decode_text(record.data[START_BYTES:]))
    else:
        raise DataError(f"keyword {keyword}: expected {3 if file.label_2 else 2}")


def _add_label_2(file: File, data: bytes) -> None:
    count, each = file.label["variables"], records.VARIABLE.itemsize
    if len(data) < (size := _VARIABLES_START + count * each):
        raise DataError(f"a label 2 of {len(data) // 2} words: {count} variables need {size // 2}")
    # The report does not number the internal codes. Only one kind of real makes sense of the sampling.
    other = Codes(file.codes.characters, "hp" if file.codes.reals == "ibm" else "ibm")
    if _sense(other.unpack(records.LABEL_2, data)) > _sense(file.codes.unpack(records.LABEL_2, data)):
        file.codes = other
    variables = [file.codes.unpack(records.VARIABLE, data, _VARIABLES_START + n * each) for n in range(count)]
    for variable in variables:
        if variable["type"] not in records.TYPES:
            raise DataError(f"{variable['name']} has the type {variable['type']!r}: expected I, R or S")
    file.label_2, file.sampling, file.variables = data, file.codes.unpack(records.LABEL_2, data), variables


def _sense(sampling: Values) -> bool:
    day, seconds = sampling["julian_day"], sampling["seconds"]
    is_day = 1 <= day <= 366 or _MODERN_JULIAN_DAYS[0] < day < _MODERN_JULIAN_DAYS[1]
    return bool(seconds == -1 or (is_day and day % 0.5 == 0 and 0 <= seconds <= 86400))


def _add_data(file: File, record: tape.TapeRecord) -> None:
    if len(record.data) < _DATA_START:
        raise DataError(f"a data record of {len(record.data) // 2} words: expected 20 before the data")
    if (name := record.data[START_BYTES : START_BYTES + 20]) != file.name:
        found, expected = (file.codes.decode_text(text).strip() for text in (name, file.name))
        raise DataError(f"a data record of {found!r} in the file of {expected!r}")
    before, count = np.frombuffer(record.data, ">u2", 2, START_BYTES + 20).tolist()
    body = record.data[_DATA_START:]
    if count > (room := len(body) // sum(4 if v["type"] == "R" else 2 for v in file.variables)):
        raise DataError(f"a data record says it has {count} samples, and has room for {room}")
    reached = file.data[-1].before + file.data[-1].samples if file.data else 0
    if before < reached or before + count > file.label["samples"]:
        raise DataError(
            f"a data record has samples {before + 1} to {before + count}: "
            f"expected some of {reached + 1} to {file.label['samples']}"
        )
    file.data.append(DataRecord(record.offset, before, count, body))
