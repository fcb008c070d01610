import math

import numpy as np
import pytest

from xbtcodecs.earth import distance_km, format_position, great_circle_km, wrapped

DEGREE_KM = 6371 * math.pi / 180


@pytest.mark.parametrize(
    ("places", "degrees"),
    [((0, 179.5, 0, -179.5), 1), ((0, 20, 90, -70), 90), ((30, 10, -30, -170), 180), ((45, 0, 45, 90), 60)],
)
def test_great_circles_of_known_length(places, degrees):
    assert great_circle_km(*places) == pytest.approx(degrees * DEGREE_KM)


def test_longitudes_wrap():
    assert wrapped(np.array([-181, 0, 180, 359])).tolist() == [179, 0, -180, -1]


def test_a_position_names_its_hemispheres():
    assert format_position(-33.5, 154.25, 2) == "33.50°S 154.25°E"


@pytest.mark.parametrize(
    "places", [(0, 0, 0, 0), (-42.9, 147.3, -66.7, 140), (10, 179, 11, -179), (30, 0, -30, 180)]
)
def test_the_distance_for_one_pair_of_places_is_that_for_many(places):
    assert distance_km(*places) == pytest.approx(great_circle_km(*places), rel=1e-7)
