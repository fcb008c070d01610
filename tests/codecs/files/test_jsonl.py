import dataclasses
import json

import pytest
from hypothesis import given

from tests.support.files import assert_same, drops, full_profile, read_all, read_one
from xbtcodecs.errors import DataError
from xbtcodecs.files import jsonl
from xbtcodecs.profile import Profile


def test_every_field_survives():
    profile = full_profile().replace(thinned=True)
    assert set(json.loads(jsonl.write(profile))) == {field.name for field in dataclasses.fields(Profile)}
    back = read_one(jsonl.write(profile))
    assert_same(back, profile)
    assert (back.quality, back.surface, back.time) == (profile.quality, profile.surface, profile.time)


@given(drops())
def test_round_trip(profile):
    assert_same(read_one(jsonl.write(profile)), profile)


def test_depths_follow_the_fall_rate_from_a_tenth_of_a_second():
    line = json.dumps({"temperature_c": [20] * 1577, "probe_code": 52, "colour": "blue"})
    assert read_one(line).depth_m[[0, -1]].round(2).tolist() == [0.67, 999.21]


def test_no_depths_and_no_probe_names_the_option():
    with pytest.raises(DataError, match="probe_code="):
        read_one('{"temperature_c": [20]}')
    assert read_one('{"temperature_c": [20]}', probe_code=11).depth_m.round(2).tolist() == [0.68]


def test_unknowns_are_null():
    record = json.loads(jsonl.write(read_one('{"depth_m": [1, 2], "temperature_c": [null, 3]}')))
    assert (record["temperature_c"], record["latitude"], record["time"]) == ([None, 3], None, None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ('"latitude": 100', "latitude 100"),
        ('"latitude": true', "expected a number"),
        ('"time": "yesterday"', "ISO 8601"),
        ('"flags": [7]', "flag 7"),
        ('"resistance_ohm": [1, 2]', "2 values for 1 depths"),
        ('"drop_number": 1.5', "whole number"),
        ('"x": ' + "[" * 10**5, "one JSON object a line"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_line_costs_only_itself(change, cause):
    good = '{"depth_m": [1], "temperature_c": [2]}'
    first, bad, last = read_all(f"{good}\n{good[:-1]}, {change}}}\n\n{good}")
    assert len(first) == len(last) == 1
    assert str(bad).startswith("line 2: ") and cause in str(bad)


def test_an_array_or_an_object_over_many_lines():
    record = jsonl.to_record(full_profile())
    for content in (json.dumps([record]), json.dumps(record, indent=2)):
        assert_same(read_one(content), full_profile())


def test_a_huge_number_is_written_as_it_is():
    assert read_one(jsonl.write(Profile(depth_m=[1], temperature_c=[1e300]))).temperature_c[0] == 1e300


def test_a_null_flag_is_unchecked():
    assert read_one('{"probe_code":52,"temperature_c":[3,2,1],"flags":[1,null,4]}').flags.tolist() == [
        1,
        0,
        4,
    ]


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [("time", 1700000000, "expected ISO 8601"), ("quality", "good", "expected an object")],
)
def test_a_value_of_the_wrong_kind_is_told_in_plain_words(key, value, cause):
    with pytest.raises(DataError, match=f"{key} .*: {cause}"):
        read_one(json.dumps({"probe_code": 52, "temperature_c": [1], key: value}))
