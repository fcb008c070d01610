"""A real buoy's file and a real logger's, beside what numpy makes of them."""

import numpy as np
from numpy.testing import assert_array_equal

from xbtcodecs.weather import table


def read(path):
    (series,) = table.read(path.read_bytes(), table.TableOptions(), [].append)
    return series


def test_ndbc_beside_numpy(shared_data):
    path = shared_data / "other_formats" / "44029.ocean"
    rows, series = np.genfromtxt(path)[::-1], read(path)  # NDBC has the newest first
    times = ["{:04.0f}-{:02.0f}-{:02.0f}T{:02.0f}:{:02.0f}".format(*row) for row in rows]
    assert_array_equal(series.times, np.array(times, "datetime64[ms]"))
    columns = {"DEPTH": 5, "OTMP": 6, "sea_water_practical_salinity": 8}
    assert np.isnan(np.delete(rows[:, 5:], [0, 1, 3], axis=1)).all()
    assert {each.name for each in series.variables} == set(columns)
    for name, column in columns.items():
        assert_array_equal(series[name].values, rows[:, column])
    assert (series["DEPTH"].units, series["OTMP"].units) == ("m", "degree_Celsius")


def test_toa5_beside_numpy(shared_data):
    path = shared_data / "other_formats" / "toa5_station.txt"
    cells = np.loadtxt(path, str, delimiter=",", quotechar='"', skiprows=1)
    columns, series = dict(zip(cells[0], cells[3:].T, strict=True)), read(path)
    assert series.station == "CR1000_kpc_u"
    assert_array_equal(series.times, columns.pop("TIMESTAMP").astype("datetime64[ms]"))
    renamed = {
        "AirPressure_Avg": "air_pressure",
        "RelativeHumidity_Avg": "relative_humidity",
        "WindSpeed": "wind_speed",
        "WindDirection": "wind_from_direction",
    }
    texts = ("TimeGPS", "Latitude", "Longitude", "GeoUnit")
    expected = {
        renamed.get(name, name): np.where(column == "", "nan", column).astype(float)
        for name, column in columns.items()
        if name not in texts
    }
    assert {each.name for each in series.variables} == set(expected)
    for name, values in expected.items():
        assert_array_equal(series[name].values, np.where(np.abs(values) == 7999, np.nan, values), name)
