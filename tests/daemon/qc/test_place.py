import numpy as np
import pytest

from tests.support.seas import OPEN_OCEAN, SEAS, TIME, sea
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


@pytest.mark.parametrize(
    ("place", "corners"),
    [
        pytest.param((12, 45), [(0, 30), (150, 16), (400, 14), (600, 20.5), (800, 16)], id="Aden"),
        pytest.param((25, 57.5), [(0, 30), (205, 18.5), (260, 22.5), (350, 16), (800, 10)], id="Oman"),
        pytest.param((36, -8), [(0, 19), (500, 10.6), (650, 13.5), (800, 13.2)], id="Cadiz"),
    ],
)
def test_an_outflow_near_its_strait_is_no_stretched_wire(place, corners):
    assert assess(sea(*place, corners)).usable()[6:].all()
    assert not assess(sea(*place, [*corners[:-2], (700, 25), (800, 25.5)])).usable()[-1]
    assert not assess(sea(40, -60, corners)).usable()[-1]


@pytest.mark.parametrize(
    ("water", "leak_c"),
    [
        pytest.param(SEAS["Black Sea"], 1.2, id="Black Sea"),
        pytest.param((20, 38.5, [(0, 32), (150, 22), (250, 21.6), (850, 21.6)]), 1.2, id="Red Sea"),
        pytest.param((40, 135, [(0, 20), (150, 5), (300, 1), (850, 0.3)]), 3.5, id="Sea of Japan"),
        pytest.param((-68, 180, [(0, -1.8), (100, -1.8), (250, 1.4), (850, 1)]), 3.5, id="Antarctic"),
    ],
)
def test_a_slow_leak_shows_in_a_sea_with_one_deep_water(water, leak_c):
    sound = sea(*water)
    leaking = sound.replace(temperature_c=sound.temperature_c + leak_c * (sound.depth_m - 600).clip(0) / 250)
    assert assess(sound).usable()[6:].all()
    assert 500 < assess(leaking).quality.good_to_m < 650


@pytest.mark.parametrize(
    "water",
    [
        pytest.param((40.8, 28, [(0, 22), (30, 15), (850, 14.4)]), id="Marmara"),
        pytest.param((36, 142, [(0, 24), (400, 16), (850, 6)]), id="east of Japan"),
    ],
)
def test_the_sea_next_door_has_its_own_deep_water(water):
    assert "latitude" not in codes(assess(sea(*water)))


def test_winter_water_in_a_fjord_is_not_the_bottom():
    fjord = sea(61.1, 6.5, [(0, 14), (10, 12), (50, 6.5), (120, 8), (300, 7.5), (800, 7.4)])
    assert assess(fjord).usable()[6:].all()


def test_an_inversion_on_a_winter_shelf_is_not_the_landing_below_it():
    shelf = sea(36, 124, [(0, 5.2), (40, 5.2), (46, 8.5), (80, 8.6), (400, 8.7)])
    landed = shelf.replace(temperature_c=shelf.temperature_c + 0.3 * (abs(shelf.depth_m - 80) < 0.6))
    assert 75 < assess(landed).quality.good_to_m < 81


def test_a_noisy_test_probe_that_nobody_marked_fails():
    drop = sea(25, -50, [(0, 1.5), (800, 1.5)])
    noise_c = np.random.default_rng(0).normal(0, 0.15, len(drop))
    assert "test_failed" in codes(assess(drop.replace(temperature_c=drop.temperature_c + noise_c)))
