import random

import pytest

from tests.support import ctd_tapes as hand
from tests.support.files import full_profile
from tests.support.profiles import make_profile
from xbtcodecs.errors import DataError
from xbtcodecs.files import ctd78
from xbtcodecs.files.ctd78 import listing, stations
from xbtcodecs.inspection import find_lister, list_all

COMMENT = hand.label(-8, comment="LATE")


def breaches(data):
    return [str(line) for line in list_all(find_lister(data), data) if isinstance(line, DataError)]


def test_sound_tapes_break_no_rule():
    assert not breaches(hand.tape(hand.station(1), hand.station(2)))
    assert not breaches(b"".join([hand.TAPE_HEADER, *hand.station(1), *hand.station(2)]))
    assert not breaches(ctd78.write_many([full_profile(), make_profile(), make_profile(0, time=None)]))


def test_every_record_is_listed():
    records = hand.station(1)
    records.insert(3, hand.label(-9))
    text = " ".join(" ".join(listing.lines(hand.tape(records))).split())
    for part in (
        "1 0 tape header: project code 12; date created 76-02-03; tape name KN54",
        "latitude 39 27.75 N; longitude 70 07.00 W",
        "data version octal 37121 (from audio tape, raw edits 2, derived edits 1,",
        "julian day 2442779",
        "3 380 historic acquisition header",
        "comment: POSITION CORRECTED",
        "open type -9: 180 bytes",
        "SA SALINITY PPT 16 bits; slope 0.001; bias 20",
        "water samples: 2 scans",
        "CTD data 2: 2 scans; time 1529; timer units 0; record tag 1; errors 2",
        "file trailer: end time 1530",
        "2 file marks",
    ):
        assert part in text


@pytest.mark.parametrize(
    ("index", "word", "value", "message"),
    [
        (0, 15, 7, "7 words a scan, but the scale factors describe 8"),
        (0, 27, 2780, "the Julian day is 1976-01-02, but the date is 1976-01-01"),
        (0, 33, 5, "5 water samples, but the file holds 2"),
        (0, 31, 13, "edit date: year 76, month 13"),
        (0, 23, 1575, "end time: time 1575"),
        (0, 20, -5, "end latitude 39° -0.05′"),
        (0, 45, 1, "word 45 is unused"),
        (2, 90, 0, "not ASCII padded with blanks"),
        (5, 8 + 13, 30, "PRESSURE has 30 bits"),
        (5, 8 + 17, 0, "PRESSURE's calibration"),
        (5, 8 + 34 + 22, 0o11, "under octal 11, which are not consecutive"),
        (6, 4, 2, "data of station 2 in the file of station 1"),
        (6, 2, 2500, "time 2500"),
        (6, 3, 700, "700 timer units at 10 a second"),
        (6, 7, 2, "what follows its 2 scans is not padding"),
        (6, 9, 0, "checksum"),
        (8, 4, 2, "abort flag 2"),
    ],
)
def test_a_word_that_breaks_a_rule(index, word, value, message):
    records = hand.station(1)
    records[index] = hand.with_word(records[index], word, value)
    (breach,) = breaches(hand.tape(records))
    assert breach.startswith(f"record {index + 2} at byte ") and message in breach


def reordered(*order):
    return hand.tape([hand.station(1)[index] for index in order])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (hand.image([*hand.station(1), None, None]), "does not start with a tape header"),
        (hand.tape(hand.station(1))[:-4], "does not end with a double file mark"),
        (hand.tape(hand.station(1) + hand.station(2)), "no file mark before this station"),
        (hand.tape(hand.station(1), [None, *hand.station(2)]), "after the double file mark"),
        (hand.tape(hand.station(1), [hand.TAPE_HEADER]), "not the first record"),
        (hand.tape([COMMENT, *hand.station(1)]), "comment outside a station file"),
        (hand.tape([*hand.station(1), COMMENT]), "comment outside a station file"),
        (hand.tape(hand.station(1), hand.station(1)), "cast and version as record 2"),
        (reordered(0, 3, 4, 6, 5, 7, 8), "raw scale factors must come before CTD data 1"),
        (reordered(0, 4, 3, 5, 6, 7, 8), "water sample scale factors must come before water samples"),
        (reordered(0, 3, 4, 5, 6, 1, 7, 8), "historic acquisition header must come before CTD data 1"),
        (hand.tape(), "no stations"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_tape_that_breaks_a_rule(data, message):
    assert any(message in breach for breach in breaches(data))


def test_random_damage_is_listed_without_fail():
    chance, whole = random.Random(7), hand.tape(hand.station(1), hand.station(2))
    starts = [each.offset for each in stations.read_entries(whole)]
    for _ in range(150):
        data = bytearray(whole)
        for _ in range(3):
            data[min(chance.choice(starts) + chance.randrange(90), len(data) - 1)] = chance.randrange(256)
        assert all(isinstance(line, str | DataError) for line in listing.lines(bytes(data)))
