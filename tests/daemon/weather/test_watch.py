import threading
from datetime import timedelta

import pytest

from tests.support.profiles import DROP_TIME, make_profile
from tests.support.ship import open_rig
from tests.support.stillness import parked, stillness
from tests.support.waiting import until
from xbtlink.fakes import weather
from xbtlink.fakes.loopback import open_loopback
from xbtlink.weather import watch
from xbtlink.weather.archive import SeriesArchive
from xbtlink.weather.underway import Underway

FIXED = weather.Conditions(12, 300, 14.5, 1003.2, 16, 950)
SERIES = "SHIP1-underway"


async def blow(rig, port, seconds):
    rig.deck.gps.motion = weather.MOTION
    await rig.deck.gps.move_to((-40, 150), rig.clock.now())
    await until(rig.ship.navigation.fix)
    for _ in range(seconds):
        await port.write(weather.sentences(FIXED) + b"damaged\n")
        await stillness()
        rig.clock.advance(1)


def drop_now(rig):
    return rig.drop(make_profile(time=rig.clock.now()))


def archived_series(folder):
    with SeriesArchive(folder) as archive:
        series = archive.load(SERIES)
    return series.times.tolist(), series["wind_speed"].values[:1].tolist()


@pytest.mark.parametrize("own_port", [True, False])
async def test_a_drop_has_the_weather_of_its_moment_and_so_has_its_replay(tmp_path, own_port):
    async with open_rig(tmp_path) as rig, open_loopback() as sensors:
        await rig.start(weather={"port": sensors.port} if own_port else {"interval_s": 60})
        port = sensors if own_port else rig.deck.ports["gps"]
        await port.connected.wait()
        await blow(rig, port, 4)
        await drop_now(rig)
        (profile,), (again,) = rig.archived(), await rig.replayed()
    surface = profile.surface
    assert (surface.wind_speed_m_s, surface.wind_from_deg) == pytest.approx((12, 300), abs=0.11)
    assert (surface.air_temperature_c, surface.air_pressure_hpa, surface.sea_temperature_c) == (
        14.5,
        1003.2,
        16,
    )
    assert (again.surface, again.water_depth_m, profile.water_depth_m) == (surface, 950, 950)
    await until(lambda: len(list((tmp_path / "ship" / "series" / SERIES).glob("SHIP1*"))) == 2)
    assert archived_series(tmp_path / "replayed") == archived_series(tmp_path / "ship")


async def test_a_series_archive_that_hangs_delays_no_drop(tmp_path, monkeypatch):
    entered, freed = threading.Event(), threading.Event()

    def hang(*_):
        entered.set()
        with parked():
            freed.wait()

    monkeypatch.setattr(watch, "store_averages", hang)
    async with open_rig(tmp_path) as rig:
        try:
            await rig.start(weather={"interval_s": 1})
            await blow(rig, rig.deck.ports["gps"], 3)
            await rig.until(entered.is_set, 2)
            await drop_now(rig)
            await rig.sent()
            assert rig.archived()[0].surface.air_temperature_c == 14.5
        finally:
            freed.set()


async def test_faults_in_the_weather_code_and_a_dead_port_delay_no_drop(tmp_path, monkeypatch):
    for method in ("add", "moment", "move_to", "finish"):
        monkeypatch.setattr(Underway, method, lambda *_: 1 / 0)
    async with open_rig(tmp_path) as rig:
        await rig.start(weather={"port": str(tmp_path / "unplugged")})
        await blow(rig, rig.deck.ports["gps"], 1)
        await drop_now(rig)
        await rig.sent()
        assert (rig.state("weather"), rig.state("series")) == ("down", "down")
        assert rig.archived()[0].surface is None
        assert len(await rig.replayed()) == 1


async def test_averages_wait_in_memory_while_the_archive_cannot_be_written(tmp_path):
    (obstacle := tmp_path / "ship" / "series").parent.mkdir()
    obstacle.touch()
    async with open_rig(tmp_path) as rig:
        await rig.start(weather={"interval_s": 1})
        await blow(rig, rig.deck.ports["gps"], 3)
        await rig.until(lambda: "series" in rig.alarms, 4)
        await drop_now(rig)
        await rig.sent()
        obstacle.unlink()
        await rig.until(lambda: rig.state("series") != "down", 4)
        times, speeds = archived_series(tmp_path / "ship")
    assert times[0] - DROP_TIME.replace(tzinfo=None) < timedelta(seconds=1)
    assert speeds == pytest.approx([12], abs=0.05)


async def test_silent_sensors_raise_an_alarm_that_clears(tmp_path):
    async with open_rig(tmp_path) as rig:
        await rig.start(weather={"interval_s": 60})
        await rig.until(lambda: "no_weather" in rig.alarms, 10)
        await blow(rig, rig.deck.ports["gps"], 1)
        await rig.until(lambda: "no_weather" not in rig.alarms, 10)
        assert "damaged sentences: 1" in rig.ship.station.health.snapshot().states["series"].detail
