"""Real files of other makers and archives, beside what other programs make of them."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import xbtcodecs
from xbtcodecs.files import sound_speed


@pytest.fixture
def folder(shared_data):
    return shared_data / "other_formats"


@pytest.mark.parametrize("name", ["TempXBT06.XBT", "XCTD-0S1120220617_1m.CTD"])
def test_tsk_beside_numpy(folder, name):
    (profile,) = xbtcodecs.read(folder / name)
    expected = np.loadtxt(folder / name, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    assert_array_equal([profile.depth_m, profile.temperature_c], expected)


def test_sound_speed_beside_tsks_own(folder):
    (profile,) = xbtcodecs.read(folder / "XCTD-0S1120220617_1m.CTD")
    ours = sound_speed.speeds_m_s(profile, sound_speed.salinity_of(profile).values)
    differences = np.abs(ours - profile.columns["tsk:Sound Velocity (m/s)"])
    assert np.median(differences) < 0.2
    assert np.flatnonzero(differences > 0.5).tolist() == [583, 585, 586]  # a spike in its salinity


@pytest.mark.parametrize(
    ("name", "depth", "temperature", "time", "usable"),
    [
        ("wod_007274385O.nc", "z", "Temperature", "1995-06-02 04:33:00", 428),
        ("mquest_78ed.nc", "Depthpress", "Profparm", "2018-03-14 09:14:00", 410),
    ],
)
def test_netcdf_beside_xarray(folder, name, depth, temperature, time, usable):
    (profile,) = xbtcodecs.read(folder / name)
    dataset = xarray.load_dataset(folder / name, decode_times=False)
    celsius = dataset[temperature].values.ravel()
    assert_allclose(profile.depth_m, dataset[depth].values.ravel(), rtol=1e-6)
    assert_allclose(profile.temperature_c, np.where(celsius > 99, np.nan, celsius), rtol=1e-6)
    assert f"{profile.time:%F %T}" == time
    assert profile.usable().sum() == usable


def test_wod_ascii_beside_the_figures_of_wodpy(folder):
    (profile,) = xbtcodecs.read(folder / "wod_ascii.dat")
    assert (len(profile), profile.latitude, profile.longitude) == (1576, -13.4833, 107.35)
    assert (profile.depth_m[0], profile.temperature_c[5]) == (0.6691, 29.318)
