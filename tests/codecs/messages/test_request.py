import hashlib
import hmac
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xbtcodecs import heartbeat
from xbtcodecs.errors import DataError
from xbtcodecs.messages import request, tally
from xbtcodecs.messages.request import Had, Lossless, Plan, Request, Resend, Status, Wanted
from xbtcodecs.messages.tally import Answer, Fate, Line, Outcome, Tally

MANUAL = (Path(__file__).parents[3] / "docs" / "reference" / "request-messages.md").read_text()
VECTORS = [bytes.fromhex(block) for block in re.findall(r"(?s)```text\n([0-9A-F \n]+)```", MANUAL)]
KEY, SHIP = b"0123456789abcdef0123456789abcdef", "TEST1"


def at(day, hour, minute):
    return datetime(2026, 3, day, hour, minute, tzinfo=UTC)


EXPIRES = at(19, 12, 0)
STATUS = heartbeat.encode(
    heartbeat.Heartbeat(
        call_sign=SHIP,
        time=at(15, 9, 0),
        position=(-33.45, 154.2),
        waiting=0,
        disk_free_mb=2048,
        troubles=heartbeat.Trouble(0),
        version=(0, 1, 0),
    )
)
REQUESTS = [
    Request(
        195_652_800,
        EXPIRES,
        Resend(
            (Wanted(7, at(14, 9, 26), at(14, 9, 26)), Wanted(9, at(14, 10, 0), at(14, 11, 30))),
            (Had(4660, 0b101),),
        ),
        wants_answer=False,
    ),
    Request(195_652_801, EXPIRES, Lossless(Wanted(7, at(14, 9, 26), at(14, 9, 26)))),
    Request(195_652_802, EXPIRES, Status()),
    Request(195_652_803, EXPIRES, Status(range(3_260_000, 3_260_012)), wants_answer=False),
    Request(
        195_652_804,
        EXPIRES,
        Plan(
            (("latitude", -33.0), ("latitude", -33.5), ("latitude", -34.0), ("longitude", 155.25)),
            every_h=4.5,
        ),
    ),
]
TALLIES = [
    Tally(SHIP, at(14, 9, 30), range(3_260_001), (Line(Fate.SENT, 7, at(14, 9, 26), 632),)),
    Tally(
        SHIP,
        at(15, 9, 30),
        range(3_260_001, 3_260_005),
        (
            Line(Fate.HELD, 8, None),
            Line(Fate.KEPT, 9, at(14, 17, 31)),
            Line(Fate.SENT, 10, at(14, 17, 36), 1),
            Line(Fate.SENT, 8, at(14, 13, 26), 1023, replaces=3_260_001),
        ),
        (Answer(195_652_800, Outcome.DONE, 0b10), Answer(195_652_802, Outcome.DONE, status=STATUS)),
    ),
]


def test_the_manuals_requests():
    assert [request.sign(request.encode(one), KEY, SHIP) for one in REQUESTS] == VECTORS[: len(REQUESTS)]
    assert [
        request.decode(request.verified(data, KEY, SHIP)) for data in VECTORS[: len(REQUESTS)]
    ] == REQUESTS


def test_the_manuals_tallies():
    assert [tally.encode(one, KEY) for one in TALLIES] == VECTORS[len(REQUESTS) :]
    assert [tally.decode(data) for data in VECTORS[len(REQUESTS) :]] == TALLIES


def test_the_tags_are_as_the_manual_says():
    def tag(data):
        return hmac.new(KEY, b"TEST1\0" + data, hashlib.sha256).digest()

    first, last = VECTORS[0], VECTORS[-1]
    assert (first[-12:], last[-8:-2]) == (tag(first[:-12])[:12], tag(b"T1" + last[4:-8])[:6])
    assert [tally.is_signed(last, key, ship) for key, ship in ((KEY, SHIP), (b"", SHIP), (KEY, "X"))] == [
        True,
        False,
        False,
    ]


minutes = st.integers(-(10**7), 10**6).map(lambda count: EXPIRES + timedelta(minutes=count))
numbers = st.integers(0, 255)
wanted = st.builds(
    lambda number, since, span: Wanted(number, since, since + timedelta(minutes=span)),
    numbers,
    minutes,
    st.integers(0, 50_000),
)
steps = st.integers(-180 * 6000, 180 * 6000).map(lambda count: count / 6000)
amounts = st.none() | st.integers(1, 10**8).map(lambda count: count / 1000)
wishes = st.one_of(
    st.builds(
        Resend,
        st.lists(wanted, max_size=8).map(tuple),
        st.lists(st.builds(Had, st.integers(0, 65535), numbers), max_size=4).map(tuple),
    ),
    st.builds(Lossless, wanted),
    st.builds(
        Plan,
        st.lists(st.tuples(st.sampled_from(["latitude", "longitude"]), steps)).map(tuple),
        st.booleans(),
        amounts,
        amounts,
        amounts,
        amounts,
    ),
)


@given(st.builds(Request, st.integers(0, 2**32 - 1), minutes, wishes, st.booleans()))
def test_a_request_reads_back(one):
    assert request.decode(request.encode(one)) == one


lines = st.builds(Line, st.just(Fate.SENT), numbers, minutes, st.integers(0, 1023), st.none()) | st.builds(
    Line,
    st.sampled_from([Fate.HELD, Fate.KEPT]),
    numbers,
    st.none() | minutes,
    st.none(),
    st.none() | st.integers(0, 999),
)


@given(st.lists(lines, max_size=12), st.integers(0, 1000), st.sampled_from(list(Outcome)))
def test_a_tally_reads_back(listed, start, outcome):
    one = Tally(
        SHIP, EXPIRES, range(start, 1000 + len(listed)), tuple(listed), (Answer(start, outcome, start),)
    )
    assert tally.decode(tally.encode(one) + bytes(3)) == one


@given(st.binary(max_size=60))
def test_any_content_is_read_or_refused_in_our_own_words(content):
    for read, data, kind in (
        (request.decode, b"Q1" + content, Request),
        (tally.decode, tally.FRAME.wrap(content + bytes(6)), Tally),
    ):
        try:
            assert isinstance(read(data), kind)
        except DataError as error:
            assert "cannot be read" in str(error)


def test_a_later_version_is_refused_by_name():
    with pytest.raises(DataError, match="version 2"):
        request.decode(b"Q2" + VECTORS[0][2:])


def test_a_crossing_of_evenly_spaced_lines_fits_any_modem():
    plan = Plan(tuple(("longitude", 154 + step / 4) for step in range(100)))
    assert len(request.sign(request.encode(Request(1, EXPIRES, plan)), KEY, SHIP)) <= 50
