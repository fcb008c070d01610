from datetime import UTC, datetime

import pytest

from tests.support.files import read_all, read_one
from tests.support.foreign import TSK_CTD, TSK_XBT


def test_an_xbt():
    profile = read_one(TSK_XBT)
    assert profile.time == datetime(2025, 10, 30, 3, 13, 9, tzinfo=UTC)
    assert (profile.latitude, profile.longitude) == pytest.approx((35.205, -139.75))
    assert (profile.probe_code, profile.recorder_code, profile.drop_number) == (222, 49, 6)
    assert (profile.probe_serial, profile.comment) == ("12345678", "Leg 2")
    assert profile.temperature_c.tolist() == [21.429, 21.235, -1.318]


def test_an_xctd_with_no_position_after_an_xbt():
    _, profile = read_all(TSK_XBT + TSK_CTD)
    assert profile.latitude is profile.longitude is profile.drop_number is None
    assert profile.columns["tsk:Salinity (ppt)"].tolist() == [33, 33]


def test_a_file_cut_inside_a_number_is_partial():
    notes = []
    profile = read_one(TSK_XBT[:-5], note=notes.append)
    assert profile.temperature_c.tolist() == [21.429, 21.235]
    assert profile.partial
    assert notes == ["the header promises 3 samples, and 2 came"]


def test_a_spreadsheets_decimal_commas_in_one_column():
    profile = read_one(TSK_CTD.replace(",", ";").replace("33.000", "33,000"))
    assert profile.columns["tsk:Salinity (ppt)"].tolist() == [33, 33]
