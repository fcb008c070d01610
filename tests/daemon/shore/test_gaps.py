import random

import pytest

from xbtlink.archive.numbering import Numbered
from xbtlink.shore.gaps import find_gaps

HOUR, DAY = 3600, 86_400


def voyage(*numbers, start_s=1e9, every_s=4 * HOUR):
    """None stands for a drop that has not come."""
    times = (start_s + place * every_s for place in range(len(numbers)))
    return [Numbered(one, at, at + 300) for one, at in zip(numbers, times, strict=True) if one is not None]


def absent(*voyages):
    drops = sorted((one for each in voyages for one in each), key=lambda one: one.time_s)
    return [gap.number for gap in find_gaps(drops)]


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((1, 2, 3), []),
        ((1, None, 3, None, None, 6), [2, 4, 5]),
        ((None, None, 3, 4), [1, 2]),
        ((57, 58), []),  # the station began to listen late
        ((254, 255, 0, 1), []),
        ((253, 254, None, None, 1, 2), [255, 0]),
        ((254, 255, 0, None, 2), [1]),
        ((0, 0, 0), []),  # no numbers
        ((11, 0, 12, None, 14), [13]),
        ((40, 41, 1, 2), []),  # a new start, without a pause
        ((40, 41, None, 2, 3), [1]),
        ((17, 18, 119, 120), []),  # someone typed a number
        ((120, 121, 100, 101), []),
        ((11, 12, 12, 13), []),
        ((11, 13, 12, 14), []),  # two in the wrong order
        ((11, 12, 90, 13, None, 15), [14]),
        ((20, 21, *[None] * 30, 52, 53), list(range(22, 52))),  # a mailbox was down for days
        ((200, 201, *[None] * 80, 26, 27), [one % 256 for one in range(202, 282)]),
    ],
)
def test_one_run_of_numbers(numbers, expected):
    assert absent(voyage(*numbers)) == expected


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ((40, 41), (1, 2), []),
        ((40, 41), (3, 4), [1, 2]),
        ((249, 250), (1, 2), []),
        ((40, 41), (42, 43), []),  # a ship that counts on
        ((40, 41), (43, 44), [42]),
        ((20, 21), (101, 102), []),  # each voyage has its own hundred
    ],
)
def test_two_voyages_a_month_apart(first, second, expected):
    assert absent(voyage(*first), voyage(*second, start_s=1e9 + 30 * DAY)) == expected


def test_drops_with_a_wrong_date_are_not_missing():
    drops = voyage(*range(11, 20))
    wrong = [one._replace(time_s=one.time_s - 3000 * DAY) if one.number in (14, 15) else one for one in drops]
    assert absent(wrong) == []


@pytest.mark.parametrize("first", [1, 21])
@pytest.mark.parametrize("error_h", [-24 * 30, -24 * 7, -25, -13, -5, 5, 25, 24 * 30])
@pytest.mark.parametrize("places", [(0,), (4,), (9, 10), (7, 8, 9), (19,)])
@pytest.mark.parametrize("is_from_files", [False, True])
def test_no_wrong_date_invents_a_gap_or_hides_one(first, error_h, places, is_from_files):
    drops = [
        one._replace(
            time_s=one.time_s + error_h * HOUR * (place in places),
            arrival_s=2e9 if is_from_files else one.arrival_s,
        )
        for place, one in enumerate(voyage(*range(first, first + 20)))
    ]
    assert absent(drops) == []
    assert absent(drops[:14], drops[15:]) == [first + 14]


def test_a_new_voyages_first_drops_do_not_fill_the_gaps_of_the_last():
    assert absent(voyage(1, None, *range(3, 12)), voyage(1, 2, start_s=1e9 + 4 * DAY)) == [2]


def test_a_gap_lies_between_its_neighbours_and_is_noticed_when_the_later_of_them_came():
    first, last = voyage(11, None, 13)
    (gap,) = find_gaps([first._replace(arrival_s=2e9), last])
    assert gap == (12, first.time_s, last.time_s, 2e9)


@pytest.mark.parametrize("seed", range(20))
def test_just_the_drops_that_were_lost_are_found_in_years_of_voyages(seed):
    chance, drops, lost, time_s, number = random.Random(seed), [], [], 1e9, 0
    for _ in range(6):
        count, every_s = chance.randrange(30, 300), chance.choice((1, 4, 6)) * HOUR
        number, time_s = number if seed % 2 else 0, time_s + chance.uniform(10, 60) * DAY
        for place in range(count):
            number = (number + 1) % 256
            time_s += 300 if chance.random() < 0.1 else every_s * chance.uniform(0.7, 1.5)
            if 0 < place < count - 1 and chance.random() < 0.1:
                lost.append(number)
            else:
                drops.append(Numbered(number, time_s, time_s + 300))
    assert absent(drops) == lost
