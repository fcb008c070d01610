"""Reading a file of delta-packed records. A damaged record costs only its own points."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xbtcodecs.errors import DataError
from xbtcodecs.grids import description, record
from xbtcodecs.grids.description import DESCRIPTION_TYPE, MASK_TYPE, Description
from xbtcodecs.grids.field import Attributes, Axis, Field
from xbtcodecs.grids.packed import LABEL_PREFIX, RECORD_NUMBERS, layers
from xbtcodecs.grids.record import LABEL_BYTES, MODES, PackedRecord
from xbtcodecs.netcdf.conventions import MAX_VALUES

_MAX_FAULTS = 100


class Found(NamedTuple):
    offset: int
    size_bytes: int
    record: PackedRecord


class Unpacked(NamedTuple):
    fields: list[Field]
    attributes: Attributes
    faults: list[DataError]


def recognise(data: bytes) -> bool:
    try:
        label = record.read_label(data)
    except DataError:
        return False
    return label["month"] <= 12 and label["day"] <= 31 and label["hour"] <= 24 and not label["unused_11"]


def scan(data: bytes) -> Iterator[Found | DataError]:
    offset, points, faults, starts = 0, 0, 0, None
    end = len(data.rstrip(b"\0"))  # zeros only fill a block
    while offset < end:
        try:
            found = record.decode(data, offset)
        except DataError as error:
            yield DataError(f"byte {offset}: {error}")
            if (faults := faults + 1) == _MAX_FAULTS:
                yield DataError(f"byte {offset}: {_MAX_FAULTS} records are damaged, so the rest is not read")
                return
            starts = _likely_starts(data) if starts is None else starts
            offset = next(iter(starts[np.searchsorted(starts, offset, "right") :][:1].tolist()), end)
            continue
        label = found.identification
        if label["data_type"] == DESCRIPTION_TYPE and label["time_1"] > description.VERSION:
            raise DataError(
                f"a file of version {label['time_1']}: this xbtlink reads version {description.VERSION}"
            )
        if (points := points + found.integers.size) > 3 * MAX_VALUES:
            raise DataError(f"over {3 * MAX_VALUES} points: too many to hold")
        size = record.read_label(data, offset)["bytes"]
        yield Found(offset, size, found)
        offset += size
        if found.mode is None:
            offset = _after_filling(data, offset)


def _after_filling(data: bytes, offset: int) -> int:
    """Zeros may fill a standard record out to a word or a double word. A label can start with zeros too."""
    for start in (offset, offset + -offset % 4, offset + -offset % 8):
        if not any(data[offset:start]):
            with suppress(DataError):
                record.decode(data, start)
                return start
    return offset


def read(data: bytes) -> Unpacked:
    if not data:
        raise DataError("the file is empty")
    unpacked = assemble(scan(data))
    if not unpacked.fields and not recognise(data):
        raise DataError("not delta-packed: it does not start with a label")
    return unpacked


def assemble(items: Iterable[Found | DataError]) -> Unpacked:
    faults: list[DataError] = []
    records: list[PackedRecord] = []
    for item in items:
        if isinstance(item, DataError):
            faults.append(item)
        else:
            records.append(item.record)
    fields: list[Field] = []
    attributes: Attributes = {}
    described = None
    for describes, group in itertools.groupby(records, _describes):
        try:
            if describes:
                described = None
                described = description.decode(list(group))
                attributes = attributes or described.attributes
            elif described:
                placed, described = described, None
                fields += _placed(placed, group, faults)
            else:
                fields += [_alone(one, number) for number, one in enumerate(group, len(fields) + 1)]
        except DataError as error:
            faults.append(error)
    if described and described.places and not faults:
        faults.append(DataError("cut short: no record follows the description"))
    return Unpacked(fields, attributes, faults)


def lines(data: bytes) -> Iterator[str | DataError]:
    """A listing for a person."""
    items = list(scan(data))
    for item in items:
        yield from [item] if isinstance(item, DataError) else _listed(item)
    unpacked = assemble(items)
    yield from (fault for fault in unpacked.faults if fault not in items)
    if any(isinstance(item, Found) and _describes(item.record) for item in items):
        for field in unpacked.fields:
            shape = " by ".join(f"{len(axis)} {axis.name}" for axis in field.axes)
            missing = np.isnan(field.values).sum()
            yield f"Field {field.name} ({field.units or 'no units'}): {shape}, {missing} points missing"


def _describes(one: PackedRecord) -> bool:
    return one.identification["data_type"] == DESCRIPTION_TYPE


def _listed(item: Found) -> Iterator[str]:
    one, (rows, columns) = item.record, item.record.integers.shape
    label = {name: value for name, value in one.identification.items() if value}
    if _describes(one):
        yield f"Byte {item.offset}: description, version {label.get('time_1', 0)}, {item.size_bytes} bytes"
        return
    kind = "mask of " if label.get("data_type") == MASK_TYPE else ""
    form = "a standard record" if one.mode is None else f"mode {one.mode} ({MODES[one.mode]})"
    yield f"Byte {item.offset}: {kind}{columns} by {rows} points in {item.size_bytes} bytes, {form}"
    values, checks = one.values, "" if one.mode is None else "; checksum and last point agree"
    yield (
        f"  values {values.min():.7g} to {values.max():.7g}; A {one.scale.mid_range:.9g}, "
        f"n {one.scale.scaling}, step {one.scale.step:g}{checks}"
    )
    if label:
        yield "  " + ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in label.items())


def _likely_starts(data: bytes) -> NDArray[np.intp]:
    """Each word that starts a run of bytes with a true checksum, were it a label."""
    halves = np.frombuffer(data, ">u2", len(data) // 4 * 2).astype(np.uint16)
    running = np.concatenate([np.zeros(1, np.uint16), np.bitwise_xor.accumulate(halves)])
    sizes, shapes = halves[16:-8:2], halves[22:-2:2]  # words 9 and 12
    starts = np.flatnonzero((sizes > LABEL_BYTES) & (sizes % 4 == 0) & (shapes >> 12 < len(MODES))) * 2
    ends = starts + halves[starts + 16] // 2
    starts, ends = starts[ends < len(running)], ends[ends < len(running)]
    starts = starts[running[starts] == running[ends]]
    whole_rows = halves[starts + 15] % np.maximum(halves[starts + 22] & 0xFFF, 1) == 0
    return np.asarray(2 * starts[whole_rows & (halves[starts + 20] == 0)])


def _placed(
    described: Description, records: Iterable[PackedRecord], faults: list[DataError]
) -> Iterator[Field]:
    outlines, _, places = described
    values = [np.full([len(axis) for axis in outline.axes], np.nan) for outline in outlines]
    hidden = [np.zeros(own.shape, bool) for own in values]
    steps: list[set[float]] = [set() for _ in values]
    number = found = 0
    try:
        # A layer that has a mask is unknown until its mask comes: what fills its gaps must not pass for data.
        for place in places:
            if place.is_mask:
                layers(outlines[place.field].axes, hidden[place.field])[place.layer] = True
        for one in records:
            number += (one.identification["record_number"] - number - 1) % RECORD_NUMBERS + 1
            place, (rows, columns) = places[number - 1], one.integers.shape
            own = hidden[place.field] if place.is_mask else values[place.field]
            layer = layers(outlines[place.field].axes, own)[place.layer]
            layer[place.row : place.row + rows, place.column : place.column + columns] = one.values
            if not place.is_mask:
                steps[place.field].add(one.scale.step)
            found += 1
    except (IndexError, ValueError):
        faults.append(DataError("a record has no place in the description, so the rest is not read"))
    if found < len(places) and not faults:
        faults.append(DataError(f"cut short: the description lists {len(places)} records, and {found} came"))
    for outline, own, unknown, used in zip(outlines, values, hidden, steps, strict=True):
        if used:
            own[unknown] = np.nan
            yield Field(**outline._asdict(), values=own, resolution=min(used))


def _alone(one: PackedRecord, number: int) -> Field:
    """A record with no description. Its label's fields become attributes, and packing puts them back."""
    rows, columns = one.integers.shape
    label = {name: value for name, value in one.identification.items() if value}
    return Field(
        name=f"record_{number}",
        values=one.values,
        axes=(
            Axis("j", np.arange(1.0, rows + 1), "1", {"long_name": "row, from the bottom"}),
            Axis("i", np.arange(1.0, columns + 1), "1", {"long_name": "point of the row, from the left"}),
        ),
        attributes={LABEL_PREFIX + name: value for name, value in label.items()}
        | {LABEL_PREFIX + "mid_range": one.scale.mid_range},
        resolution=one.scale.step,
    )
