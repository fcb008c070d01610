import numpy as np
import pytest

from tests.support.seas import OPEN_OCEAN, sea, write_atlas
from xbtcodecs.profile import Flag
from xbtlink.qc import QcSettings, assess, fit_for_gts
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.settings import check

CLEAN = sea(*OPEN_OCEAN)  # at 30° N, 40° W, in August
DEPTHS_M, USUAL_C = np.array(OPEN_OCEAN[2][:-1]).T  # to 400 m


def atlas(path, offsets_c=(0,), sd_c=1.0, west=-49.5, **options):
    mean_c = np.add.outer(offsets_c, USUAL_C)[:, :, None, None] * np.ones((20, 20))
    mean_c[..., 12:] = np.nan  # land, from 38° W
    return write_atlas(path, mean_c, DEPTHS_M, 20.5 + np.arange(20), west + np.arange(20), sd_c, **options)


def flags(profile, path):
    checked = assess(profile, QcSettings(climatology=path))
    assert (checked.flags[checked.depth_m > 400] == Flag.GOOD).all()
    return set(checked.flags[(checked.depth_m > 3.6) & (checked.depth_m < 400)].tolist())


@pytest.mark.parametrize(
    ("offset_c", "sd_c", "flag"),
    [
        (2.5, 1, 1),
        (3.5, 1, 2),
        (-3.5, 1, 2),
        (7, 1, 3),
        (7, 3, 1),
        (1, 0.01, 1),
        (4, None, 1),
        (5, np.nan, 2),
    ],
)
def test_deviations_from_the_atlas(tmp_path, offset_c, sd_c, flag):
    assert flags(CLEAN, atlas(tmp_path / "woa.nc", [offset_c], sd_c)) == {flag}


def test_longitudes_to_360(tmp_path):
    assert flags(CLEAN, atlas(tmp_path / "woa.nc", [7], west=310.5)) == {3}


def test_the_month_is_chosen_within_a_file_or_among_twelve(tmp_path):
    offsets_c = np.where(np.arange(1, 13) == 8, 0, 7)
    for month, offset_c in enumerate(offsets_c, start=1):
        atlas(tmp_path / f"t{month:02d}.nc", [offset_c])
    for path in (atlas(tmp_path / "year.nc", offsets_c), tmp_path / "t{month}.nc"):
        assert flags(CLEAN, path) == {1}
        assert flags(CLEAN.replace(time=CLEAN.time.replace(month=9)), path) == {3}
        assert flags(CLEAN.replace(time=None), path) == {1}


def test_inland_is_impossible_but_a_coast_or_a_place_beyond_the_atlas_is_not(tmp_path):
    settings = QcSettings(climatology=atlas(tmp_path / "woa.nc"))
    fit = [fit_for_gts(assess(CLEAN.replace(longitude=east), settings)) for east in (-33, -37.2, 160)]
    assert fit == [False, True, True]


def test_an_atlas_that_is_lost_while_running_costs_only_its_own_check(tmp_path):
    settings = QcSettings(climatology=atlas(tmp_path / "woa.nc"))
    settings.climatology.unlink()
    checked = assess(CLEAN, settings)
    assert "not compared with the atlas" in checked.quality.findings[0].message
    assert str(checked.quality) == "good"


def test_a_file_that_is_no_atlas_is_refused_with_the_settings(tmp_path):
    (tmp_path / "page.nc").write_text("<html>")
    whole = atlas(tmp_path / "whole.nc", model="NETCDF3_CLASSIC").read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[:-900])
    (tmp_path / "salt.nc").write_bytes(whole.replace(b"t_an", b"s_an"))
    atlas(tmp_path / "seasons.nc", [0] * 4)
    for name, words in {
        "absent": "No such file",
        "page": "not a netCDF file",
        "cut": "cut short",
        "salt": "with t_an",
        "seasons": "4 times",
    }.items():
        with pytest.raises(ConfigError, match=rf"{name}\.nc: .*{words}"):
            check({"climatology": f"{name}.nc"}, QcSettings, directory=tmp_path)
