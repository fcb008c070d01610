import struct

import numpy as np
import pytest

from tests.support.series import CREATED, assert_same, hand_built, make_series, words
from xbtcodecs import tape
from xbtcodecs.errors import DataError, OptionError
from xbtcodecs.series import standard
from xbtcodecs.series.series import Kind, Series, Variable


def write(*series, **options):
    return standard.write(series, created=CREATED, **options)


def records_of(data):
    return [item.data for item in tape.read(data) if isinstance(item, tape.TapeRecord)]


def split(data):
    items = list(standard.read(data))
    return [i for i in items if isinstance(i, Series)], [str(i) for i in items if isinstance(i, DataError)]


def minutes(series):
    return ((series.times - np.datetime64("1973-09-10T06:00")) / np.timedelta64(1, "m")).tolist()


def one_variable(values, kind=Kind.REAL):
    return make_series(len(values), variables=[Variable(name="x", values=values, kind=kind)])


@pytest.mark.parametrize(
    "container", [b"".join, lambda records: tape.write([[b"TAPE 7"], records, [b"END."]])]
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"encoding": "cp037", "reals": "ibm"},
        {"encoding": "cp037", "reals": "hp"},
        {"reals": "ibm", "unit": 2},
        {"day": 253},
        {"internal": 1},
        {"reals": "ibm", "internal": 2},
        {"encoding": "cp037", "reals": "ibm", "internal": 370},
        {"place": words(51, 30, 15) + b"N " + words(-2, 30, 0, 0)},
    ],
)
def test_a_file_built_from_the_appendix(options, container):
    (series,) = standard.read(container(hand_built(**options)))
    assert minutes(series) == [0, 15, 30]
    assert (series.station, series.comment) == ("M06", "JONSDAP 73")
    assert (series.latitude, series.longitude) == pytest.approx((51.504167, -2.5))
    np.testing.assert_array_equal(
        [v.values for v in series.variables], [[12.5, np.nan, -1], [-7, 300, np.nan], [61, np.nan, 2]]
    )
    assert [v.kind for v in series.variables] == ["real", "integer", "synoptic"]
    speed = series["SPEED"]
    assert (speed.units, speed.depth_m, speed.attributes["label_serial_number"]) == ("CM/S", 12, "0107")


@pytest.mark.parametrize(
    ("encoding", "characters", "reals"), [("ascii",) * 2 + ("hp",), ("cp037", "ebcdic", "ibm")]
)
def test_the_writer_gives_the_words_of_the_appendix(encoding, characters, reals):
    label_1, label_2, first, second = hand_built(encoding, reals)
    (series,) = standard.read(label_1 + label_2 + first + second)
    identification, _, *file, end = records_of(write(series, characters=characters, reals=reals))
    assert [len(record) // 2 for record in (identification, *file, end)] == [104, 104, 26 + 3 * 26, 32, 104]
    assert file[0][:34] == label_1[:34]
    assert struct.unpack(">5h", file[0][34:44]) == (2026, 73, 9, 26, 53)
    assert file[0][44:74] == label_1[44:54] + words(1973) + label_1[56:74]
    assert file[1] == label_2[:16] + bytes(4) + label_2[20:]  # one subsample has no interval
    assert file[2] == words(32, 0, 32, 0) + first[8:32] + words(3) + first[34:] + second[40:]


def test_bursts_and_a_variable_other_than_time():
    (bursts,) = standard.read(b"".join(hand_built(burst=2)))
    assert minutes(bursts) == [0, 1 / 6, 15]
    (cast,) = standard.read(b"".join(hand_built(day=10, seconds=-1)))
    assert minutes(cast) == [0, 0, 0]
    assert cast["continuous_variable"].values.tolist() == [10, 910, 1810]


@pytest.mark.parametrize("characters", ["ascii", "ebcdic"])
@pytest.mark.parametrize("reals", ["hp", "ibm"])
@pytest.mark.parametrize(("samples", "even"), [(0, True), (1, True), (1, False), (700, True), (700, False)])
def test_round_trip(samples, even, characters, reals):
    given = [make_series(samples, seed, even) for seed in (1, 2)]
    data = write(*given, characters=characters, reals=reals)
    assert max(map(len, records_of(data))) <= 2 * 1172
    for found, expected in zip(standard.read(data), given, strict=True):
        assert_same(found, expected)


def test_reals_keep_six_digits_at_any_size():
    values = np.random.default_rng(0).normal(size=2000) * 10.0 ** np.linspace(-30, 30, 2000)
    for reals in ("hp", "ibm"):
        (found,) = standard.read(write(one_variable(values), reals=reals))
        np.testing.assert_allclose(found["x"].values, values, rtol=1e-6)


@pytest.mark.parametrize(
    ("samples", "count", "even", "files"),
    [(32767, 1, True, 1), (70_000, 1, False, 3), (9, 64, True, 1), (9, 65, True, 2), (9, 64, False, 2)],
)
def test_what_one_file_cannot_hold_becomes_several(samples, count, even, files):
    variables = [
        Variable(name=f"temperature_at_{n}", values=np.arange(samples) + n / 4) for n in range(count)
    ]
    series = make_series(samples, even=even, variables=variables)
    data = write(series)
    assert sum(record[8:10] == words(2) for record in records_of(data)) == files
    (found,) = standard.read(data)
    assert_same(found, series)


@pytest.mark.parametrize("kind", list(Kind))
@pytest.mark.parametrize("values", [[9999, np.nan, 1], [9999, -9999, np.nan], [32768, -40000, np.nan]])
def test_no_value_wraps_or_turns_into_missing(values, kind):
    (found,) = standard.read(write(series := one_variable(values, kind)))
    assert_same(found, series)


def test_what_cannot_be_held_is_refused():
    with pytest.raises(DataError, match=r"x: 1e\+39: an HP 2100 float holds at most"):
        write(one_variable([1e39]))
    with pytest.raises(DataError, match="x: 123456789 fits neither"):
        write(one_variable([123456789], Kind.INTEGER))
    with pytest.raises(OptionError, match="expected hp or ibm"):
        write(make_series(), reals="ieee")


def test_data_files_stand_without_the_identification_file():
    series = make_series(even=False)
    (found,) = standard.read(b"".join(records_of(write(series))[2:]))
    np.testing.assert_array_equal(found.times, series.times)
    np.testing.assert_array_equal(found["wind_speed"].values, series["wind_speed"].values)
    assert found.names[:3] == ("wind_speed", "wind_sp_flag", "air_pressure")
    assert found.latitude == pytest.approx(series.latitude, abs=0.5 / 3600)


def test_a_false_count_costs_only_its_record():
    series = make_series(700)
    data = bytearray(write(series, series))
    third = [i for i in tape.read(bytes(data)) if isinstance(i, tape.TapeRecord)][5]
    data[third.offset + 36 : third.offset + 38] = words(30000)
    (first, second), errors = split(bytes(data))
    assert errors[0] == f"byte {third.offset}: a data record says it has 30000 samples, and has room for 164"
    assert_same(first, series.select(np.r_[0:164, 328:700]))
    assert_same(second, series)


def test_every_cut_is_noticed():
    data = write(make_series(5))
    for size in range(20, len(data) - 8, 3):
        assert split(data[:size])[1], size


def test_damage_never_raises_anything_else():
    random, sound = np.random.default_rng(0), write(make_series(5, even=False))
    noticed = 0
    for source in (sound, b"".join(hand_built())):
        for _ in range(300):
            data = bytearray(source)
            data[random.integers(16, len(data))] = random.integers(256)
            try:
                noticed += any(isinstance(line, DataError) for line in standard.lines(bytes(data)))
            except DataError:
                noticed += 1
    assert noticed > 100


def test_a_newer_version_is_refused():
    with pytest.raises(DataError, match="version 2: this xbtlink reads version 1"):
        split(write(make_series()).replace(b"VERSION 1", b"VERSION 2"))


def test_listing():
    listing = "\n".join(standard.lines(tape.write([hand_built("cp037", "ibm")])))
    assert "'CURR M06 ORBA123 RAW'\n  EBCDIC, IBM reals; made 1974-02-01T10:30:00Z by ULG" in listing
    assert "From 1973-09-10T06:00:00Z to 1973-09-10T06:30:00Z" in listing
    assert "SPEED CM/S real 12 1 -1 12.5" in " ".join(listing.split())
