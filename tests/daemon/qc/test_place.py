import pytest

from tests.support.seas import OPEN_OCEAN, TIME, sea
from xbtlink.fakes import ocean
from xbtlink.qc import QcSettings, assess, fit_for_gts
from xbtlink.qc.land import is_inland

SHORT = sea(*OPEN_OCEAN).select(slice(60))
WATERS = {
    "Bosporus": (41.12, 29.07),
    "Suez Canal": (30.6, 32.33),
    "Panama Canal": (9.12, -79.8),
    "Strait of Magellan": (-53.5, -72.6),
    "Hamburg": (53.54, 9.95),
    "Houston": (29.74, -95.27),
    "Quebec": (46.8, -71.2),
    "head of Sognefjord": (61.48, 7.6),
    "Saguenay": (48.35, -70.85),
    "Bay of Whales": (-78.6, -164),
    "Lake Superior": (47.5, -87.5),
    "Caspian": (42, 50.5),
    "date line": (-16.8, 180),
    "North Pole": (90, 0),
}
LANDS = {
    "Congo": (-2, 20),
    "Sahara": (23, -8),
    "Madrid": (40.4, -3.7),
    "Alice Springs": (-23.7, 133.9),
    "South Pole": (-90, 0),
}


def codes(profile):
    return {finding.code for finding in profile.quality.findings}


@pytest.mark.parametrize("name", WATERS)
def test_straits_ports_and_great_lakes_are_not_inland(name):
    latitude, longitude = WATERS[name]
    assert "position" not in codes(assess(SHORT.replace(latitude=latitude, longitude=longitude)))


@pytest.mark.parametrize("name", LANDS)
def test_a_drop_inland_is_not_for_the_gts(name):
    latitude, longitude = LANDS[name]
    checked = assess(SHORT.replace(latitude=latitude, longitude=longitude))
    assert "position" in codes(checked)
    assert not fit_for_gts(checked)


def test_the_margin_can_be_widened():
    madrid = SHORT.replace(latitude=40.4, longitude=-3.7)
    assert fit_for_gts(assess(madrid, QcSettings(limits={"inland_km": 400})))


@pytest.mark.parametrize(
    "water",
    [
        (4, -30, [(0, 6), (100, 5), (850, 4)]),
        (15, -145, [(0, 11), (100, 6), (400, 3)]),
        (70, 0, [(0, 28), (100, 20), (850, 5)]),
    ],
)
def test_water_that_its_latitude_cannot_hold_is_not_for_the_gts(water):
    checked = assess(sea(*water))
    assert "latitude" in codes(checked)
    assert not fit_for_gts(checked)


@pytest.mark.parametrize(
    "water",
    [
        pytest.param((-9, -79.5, [(0, 14), (100, 12.5), (850, 4.6)]), id="upwelling off Peru"),
        pytest.param((-26, 14.5, [(0, 10.5), (100, 9), (150, 8.5)]), id="upwelling off Namibia"),
        pytest.param((29.5, 122.5, [(0, 6), (30, 7)]), id="winter off Zhejiang"),
        pytest.param((34.5, 121, [(0, 2), (25, 2.2)]), id="winter in the Yellow Sea"),
        pytest.param((10.5, -64.7, [(0, 26), (200, 18), (850, 17)]), id="Cariaco Basin"),
        pytest.param((58, 20, [(0, 24), (15, 23), (35, 5), (120, 6)]), id="a hot Baltic summer"),
    ],
)
def test_upwelling_winter_shelves_and_warm_basins_are_allowed_for(water):
    assert "latitude" not in codes(assess(sea(*water)))


def test_a_simulated_voyage_turns_back_at_a_coast():
    drops = list(ocean.voyage(TIME, 20, position=(-25, 160), course_deg=270))
    assert min(drop.longitude for drop in drops) < 155
    assert not any(is_inland(drop, 0) for drop in drops)
