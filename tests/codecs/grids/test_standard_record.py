"""Office Note 84's record, made here with struct and not by our writer."""

import functools
import operator
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xbtcodecs.errors import DataError
from xbtcodecs.grids import record, unpacking

INTEGERS = [-32768, -4, 0, 1, 32767]
VALUES = [[100 + each / 4 for each in INTEGERS]]


def standard(integers=INTEGERS, *, checksum=True):
    """A is 100, as an IBM float, and n is 13, so a step is a quarter."""
    count = len(integers)
    data = bytearray(
        struct.pack(f">30xHHHI2xh4x{count}h", count, 48 + 2 * count, 0, 0x42640000, 13, *integers)
    )
    if checksum:
        data[34:36] = functools.reduce(operator.xor, struct.unpack(f">{24 + count}H", data)).to_bytes(2)
    return bytes(data)


@pytest.mark.parametrize("checksum", [True, False])
def test_it_reads(checksum):
    (field,) = unpacking.read(standard(checksum=checksum)).fields
    assert field.values.tolist() == VALUES


def test_the_largest_record_goes_both_ways_and_one_more_point_is_refused():
    integers, scale = np.arange(32_744, dtype=np.int16)[None], record.Scale(100, 13)
    largest = standard(range(32_743))
    assert record.encode_standard(integers[:, :-1], scale, {}) == largest
    np.testing.assert_array_equal(record.decode(largest).integers, integers[:, :-1])
    with pytest.raises(DataError, match="32744 points: a standard record holds 1 to 32743"):
        record.encode_standard(integers, scale, {})


def test_a_file_of_too_many_points_is_refused(monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_VALUES", 5)
    assert len(unpacking.read(standard() * 3).fields) == 3
    with pytest.raises(DataError, match="over 15 points"):
        unpacking.read(standard() * 4)


def test_every_cut_and_every_wrong_bit_is_refused():
    sound = standard()
    for size in range(len(sound)):
        with pytest.raises(DataError, match="cut short"):
            record.decode(sound[:size])
    for bit in range(8 * len(sound)):
        with pytest.raises(DataError):
            record.decode((int.from_bytes(sound) ^ 1 << bit).to_bytes(len(sound)))


@settings(max_examples=200)
@given(st.booleans(), st.integers(0, 173), st.integers(0, 12), st.binary(max_size=12))
def test_damage_gives_only_our_error_and_never_wrong_values_past_a_checksum(checksum, start, lost, gained):
    sound = standard(checksum=checksum) * 3
    damaged = sound[:start] + gained + sound[start + lost :]
    try:
        fields = unpacking.read(damaged).fields
        list(unpacking.lines(damaged))
    except DataError:
        assert start < 58  # only a file with no sound first record is refused whole
        return
    for item in unpacking.scan(damaged):
        if isinstance(item, unpacking.Found) and record.read_label(damaged, item.offset)["checksum"]:
            assert item.record.values.tolist() == VALUES
    if start >= 58:
        assert fields[0].values.tolist() == VALUES
