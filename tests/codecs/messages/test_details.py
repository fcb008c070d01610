import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.details import VOYAGE, by_the_manual, check_of
from xbtcodecs import heartbeat
from xbtcodecs.crc import crc_bytes
from xbtcodecs.errors import DataError
from xbtcodecs.messages import details, packing
from xbtcodecs.messages.details import Drop, Mark
from xbtcodecs.packets import iridium

MANUAL = (Path(__file__).parents[3] / "docs" / "reference" / "details-message.md").read_text()
SHIP = {"call_sign": "TEST1"} | VOYAGE
MINUTE = datetime(2026, 3, 14, 9, 26, tzinfo=UTC)
# The manual's examples. They are frozen: what a release has sent must be read for good.
FIRST = [Drop(Mark(MINUTE, 7, 0xBA78), "1362062", date(2021, 10, 14))]
LATER = [
    Drop(Mark(MINUTE + timedelta(minutes=240), 8, 0x0001), "1362063", date(2021, 10, 14)),
    Drop(Mark(MINUTE + timedelta(minutes=485), 9, 0x8000), "1362057", date(2021, 10, 14)),
    Drop(Mark(MINUTE + timedelta(minutes=490), 11, 0xFFFF), None, None, 1),
]


def vectors():
    return [bytes.fromhex(text) for text in re.findall(r"(?m)^```text\n((?:[0-9A-F]{2}\s)+)```", MANUAL)]


def sealed(data):
    return data[:-2] + crc_bytes(data[:-2])


def test_the_manuals_examples():
    stated, named = vectors()
    voyage_id = int(re.search(r"voyage's ID is `([0-9A-F]{8})`", MANUAL)[1], 16)
    assert details.decode(stated) == details.Details(voyage_id, SHIP, tuple(FIRST))
    assert details.decode(named) == details.Details(voyage_id, None, tuple(LATER))
    assert details.encode(SHIP, FIRST) == stated
    assert details.encode(SHIP, LATER, stated=False) == named


def test_a_mark_is_the_minute_the_number_and_a_hash():
    assert details.mark_of(b"abc", MINUTE + timedelta(seconds=59), 263) == (MINUTE, 7, 0xBA78)
    assert check_of(b"abc") == 0xBA78


texts = st.one_of(st.text(max_size=6), st.text("AB -01", max_size=9))
serials = st.one_of(st.none(), texts, st.sampled_from(["0099", "0100", "99", "100", "A-7", "A-8", "0", "00"]))
marks = st.builds(
    Mark,
    st.integers(0, 10**6).map(lambda minutes: MINUTE + timedelta(minutes=minutes)),
    st.integers(0, 255),
    st.integers(0, 65535),
)
batches = st.one_of(st.none(), st.dates(date(1960, 1, 1), date(2099, 12, 31)))
voyages = st.fixed_dictionaries(
    {},
    optional=dict.fromkeys(("call_sign", "ship_name", "software"), texts)
    | {
        "imo_number": st.integers(1_000_000, 9_999_999),
        "agency_code": st.integers(1, 2**20 - 2),
        "transect": st.integers(1, 10**7),
        "launcher_code": st.integers(1, 254),
        "launch_height_m": st.integers(1, 8000).map(lambda centimetres: centimetres / 100),
    },
)


@given(voyages, st.lists(st.builds(Drop, marks, serials, batches, st.integers(0, 3)), min_size=1, max_size=4))
def test_any_details_come_back_by_our_decoder_and_by_the_manual(voyage, drops):
    data, in_order = details.encode(voyage, drops), sorted(drops, key=lambda drop: drop.mark)
    assert details.decode(data + bytes(3)) == details.Details(
        details.voyage_id(voyage), voyage, tuple(in_order)
    )
    assert by_the_manual(data) == (voyage, in_order)
    assert by_the_manual(details.encode(voyage, drops, stated=False)) == (details.voyage_id(voyage), in_order)


def test_serials_that_nearly_count_on_are_not_confused():
    listed = ["0099", "0100", "100", "99", "099", "A-9", "A-10", "B-11", "1234567890", "1234567891", "5", "0"]
    drops = [Drop(Mark(MINUTE, number, 0), serial) for number, serial in enumerate(listed)]
    assert [drop.probe_serial for drop in details.decode(details.encode({}, drops)).drops] == listed


def test_any_one_wrong_bit_and_any_cut_is_refused():
    data = details.encode(SHIP, FIRST)
    flipped = [(int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    for damaged in [*flipped, *(data[:size] for size in range(len(data))), data + b"\1"]:
        with pytest.raises(DataError):
            details.decode(damaged)


@given(st.binary(min_size=1, max_size=60))
def test_any_body_with_a_true_crc_is_read_or_refused(body):
    data = sealed(b"M1\0" + bytes([len(body) + 6]) + body + bytes(2))
    try:
        assert details.decode(data).drops
    except DataError as error:
        assert "cannot be read" in str(error)


def test_a_later_version_is_refused_by_name():
    with pytest.raises(DataError, match=r"version 2.*upgrade"):
        details.decode(sealed(b"M2" + details.encode(SHIP, FIRST)[2:]))


def test_it_is_no_drop_heartbeat_or_parcel_to_a_shore_that_does_not_know_it():
    data = details.encode(SHIP, FIRST)
    assert not packing.recognise(data)
    assert not heartbeat.recognise(data)
    with pytest.raises(DataError, match="parcel numbers start at 1"):
        iridium.parse_parcel(data)


def test_no_parcel_is_taken_for_it_whatever_its_sequence_number():
    assert not any(map(details.FRAME.recognise, iridium.split(bytes(900), int.from_bytes(b"M1"))))


def test_what_does_not_fit_is_refused():
    with pytest.raises(DataError, match="holds 255"):
        details.encode({"ship_name": "é" * 130}, FIRST)
    with pytest.raises(DataError, match="time"):
        details.encode({}, [Drop(Mark(MINUTE.replace(year=2200), 0, 0))])
