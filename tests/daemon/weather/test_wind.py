import numpy as np
import pytest

from xbtlink.weather import wind

NAN = np.nan


@pytest.mark.parametrize(
    ("air_minus_sea_c", "speed_m_s"), [(-1.3, 11.4), (8.8 - 10, 10.8), (0.7, 10.8), (0.8, 9.9), (NAN, 10.8)]
)
def test_the_three_formulae_at_15_metres_a_second(air_minus_sea_c, speed_m_s):
    offset = wind.OFFSETS_M_S[wind.stability(air_minus_sea_c)]
    assert wind.surface_wind(15, 270, offset, 52) == pytest.approx((speed_m_s, 250))


def test_the_turning_passes_north_and_is_reversed_in_the_south():
    assert wind.surface_wind([9, 9], [10, 350], 2.4, [52, -52])[1].tolist() == [350, 10]


def test_a_west_wind_blows_eastward():
    assert wind.components(10, 270) == pytest.approx((10, 0))
    assert wind.components(0, NAN) == (0, 0)


def test_a_degree_is_111_km_even_across_the_date_line():
    found = wind.distances_km(np.zeros(1), np.array([179.5]), np.array([0.0, 1]), np.array([-179.5, 179.5]))
    assert found[0] == pytest.approx(111.195, abs=1e-3)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([10, 20, 40, 99, 99, 99], (10 / 1 + 20 / 2 + 40 / 4) / (1 / 1 + 1 / 2 + 1 / 4)),
        ([NAN, 20, NAN, 10, 30, 99], (20 / 2 + 10 / 5 + 30 / 10) / (1 / 2 + 1 / 5 + 1 / 10)),
        ([NAN, NAN, NAN, NAN, 30, 99], 30),
        ([NAN, NAN, NAN, NAN, NAN, 99], NAN),  # the sixth is not one of the five
    ],
)
def test_interpolation_worked_by_hand(values, expected):
    nearest = wind.associate(np.array([[20.0, 10, 5, 4, 2, 1]]))
    assert wind.interpolate(*nearest, np.array(values[::-1], float))[0] == pytest.approx(
        expected, nan_ok=True
    )


def test_a_point_on_a_station_has_its_value():
    found = wind.interpolate(*wind.associate(np.array([[0.0, 3, 4]])), np.array([7.0, 1, 2]))
    assert found[0] == pytest.approx(7)


def test_a_lone_gale_is_an_outlier_and_a_front_is_not():
    north = np.linspace(51, 52, 6)
    between_km, calm = wind.distances_km(north, north * 0, north, north * 0), np.zeros(6)
    assert wind.outliers(between_km, np.array([5, 6, 45, 5, NAN, 4]), calm).tolist() == [0, 0, 1, 0, 0, 0]
    assert not wind.outliers(between_km, np.array([15.0, 15, 15, -15, -15, -15]), calm).any()
    assert not wind.outliers(between_km * 30, np.array([5.0, 6, 45, 5, 5, 4]), calm).any()
