from datetime import datetime

import numpy as np
import pytest

from tests.support.profiles import make_profile
from xbtcodecs.bits import Field, Layout
from xbtcodecs.errors import DataError


def test_a_profile_shares_no_array_and_cannot_be_changed():
    temperatures = np.array([1.0, 2.0])
    profile = make_profile(2, temperature_c=temperatures)
    temperatures[0] = 9
    assert profile.temperature_c[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        profile.temperature_c[0] = 9


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"latitude": 100}, "latitude 100"),
        ({"longitude": float("nan")}, "longitude nan"),
        ({"temperature_c": [1.0]}, "1 values for 2 depths"),
        ({"depth_m": [2, 1]}, "depths must run down"),
        ({"depth_m": [1, np.nan]}, "sample 2 has no depth"),
        ({"flags": [1, 260]}, "flag 260"),
        ({"time": datetime(2026, 1, 1)}, "no time zone"),  # noqa: DTZ001
    ],
)
def test_impossible_values_are_refused(changes, cause):
    with pytest.raises(DataError, match=cause):
        make_profile(2, **changes)


def test_longitude_runs_from_minus_180_to_180():
    assert make_profile(2, longitude=350.1).longitude == -9.9


def test_a_bit_field_never_wraps():
    layout = Layout(Field("a", 3), Field("b_c", 7))
    assert layout.pack({"a": 5, "b_c": 3}) == bytes([0b10100000, 0b11000000])
    assert layout.unpack(b"\xa0\xc0") == {"a": 5, "b_c": 3}
    with pytest.raises(DataError, match="b c 128: the field holds 0 to 127"):
        layout.pack({"a": 0, "b_c": 128})


def test_a_copy_with_new_labels_is_as_frozen_and_as_checked_as_any():
    original = make_profile(2)
    notes = {"netcdf:Operator": "a"}
    changed = original.replace(flags=[1, 4], sources=["a file"], attributes=notes)
    notes.clear()
    assert original.flags is None
    assert not changed.flags.flags.writeable
    assert changed.sources == ("a file",)
    assert changed.attributes == {"netcdf:Operator": "a"}
    with pytest.raises(DataError, match="flags has 1 values"):
        original.replace(flags=[1])
