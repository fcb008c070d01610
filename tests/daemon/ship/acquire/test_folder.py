import os
import re
import shutil
from datetime import timedelta

import pytest

import xbtcodecs
from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.files import csiro, jjvv, jsonl, netcdf
from xbtcodecs.files.formats import FORMATS
from xbtcodecs.times import parse_time
from xbtlink.runtime.errors import DeviceError
from xbtlink.ship.acquire import folder as folder_module
from xbtlink.ship.acquire.folder import MAX_FILE_BYTES
from xbtlink.ship.doctor import check, check_stores
from xbtlink.ship.store.outbox import State

PROFILE = make_profile()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "xbt").mkdir()
    return tmp_path / "xbt"


async def watch(rig, folder, **keys):
    await rig.start(recorder={"port": None, "folder": folder, "settle_s": 2} | keys)


async def then_another(rig, folder):
    """Once a later drop has gone, whatever came before it has been dealt with."""
    await rig.wait(10, step_s=0.5)
    number = 100 + len(list(folder.glob("marker*")))
    marker = make_profile(seed=number, drop_number=number, time=DROP_TIME - timedelta(days=number))
    (folder / f"marker{number}.jsonl").write_bytes(jsonl.write(marker))
    await rig.until(lambda: any(profile.drop_number == number for profile in rig.ashore()))
    return [profile for profile in rig.ashore() if profile.drop_number < 100]


@pytest.mark.parametrize("name", [name for name, entry in FORMATS.items() if entry.read and entry.write])
async def test_every_format_is_taken_in(rig, folder, name):
    (folder / "March").mkdir()
    (folder / "March" / "drop").write_bytes(FORMATS[name].write(PROFILE))
    await watch(rig, folder)
    (entry,) = await rig.until(rig.ship.outbox.entries)
    (aboard,) = rig.archived()
    assert aboard.temperature_c[-1] == pytest.approx(PROFILE.temperature_c[-1], abs=0.2)
    assert (entry.state is State.HELD) == (name in ("csv", "table"))  # which have neither time nor place


async def test_a_file_is_never_altered_and_never_sent_twice(rig, folder):
    (path := folder / "drop007.nc").write_bytes(data := netcdf.write(PROFILE))
    (folder / "drop007.jjv").write_bytes(jjvv.write(PROFILE))
    before = path.stat()
    await watch(rig, folder)
    await rig.sent()
    await watch(rig, folder)
    assert (path.read_bytes(), path.stat().st_ctime_ns) == (data, before.st_ctime_ns)
    shutil.copy(path, folder / "copy.nc")
    (folder / "drop7.asc").write_bytes(csiro.write(PROFILE))
    (folder / "drop7.csv").write_bytes(FORMATS["csv"].write(PROFILE))
    await rig.wait(10, step_s=0.5)
    path.write_bytes(netcdf.write(PROFILE.replace(attributes={"netcdf:PostDropComments": "Rough sea"})))
    await rig.until(lambda: rig.archived()[0].attributes.get("netcdf:PostDropComments") == "Rough sea")
    assert len(await then_another(rig, folder)) == 1
    _, aboard = rig.archived()
    assert (len(aboard), aboard.call_sign) == (1250, "TEST1")
    assert list(map(jsonl.write, await rig.replayed())) == list(map(jsonl.write, rig.archived()))


async def test_an_export_with_no_date_is_sent_once_its_drops_own_file_comes(rig, folder):
    (folder / "export.csv").write_bytes(FORMATS["csv"].write(PROFILE))
    await watch(rig, folder)
    await rig.until(lambda: "held" in rig.alarms)
    (folder / "drop.nc").write_bytes(netcdf.write(PROFILE))
    await rig.sent()
    assert ([profile.time for profile in rig.archived()], rig.alarms) == ([DROP_TIME], {})


async def test_two_drops_under_one_name_and_one_time_are_two(rig, folder):
    await watch(rig, folder)
    for seed in (1, 2):
        (folder / "last.nc").write_bytes(netcdf.write(make_profile(seed=seed)))
        await rig.sent(seed)
    assert len(rig.archived()) == 2


async def test_a_file_is_left_until_it_stops_growing(rig, folder):
    await watch(rig, folder, settle_s=30)
    lines = csiro.write(PROFILE).splitlines(keepends=True)
    for start in range(0, len(lines), 100):
        with (folder / "drop.asc").open("ab") as file:
            file.writelines(lines[start : start + 100])
        await rig.wait(10, step_s=1)
    await rig.sent()
    assert ([len(profile) for profile in rig.archived()], len(rig.ship.outbox.entries())) == ([1250], 1)


async def test_the_rest_of_a_file_whose_writer_stalled_is_not_lost(rig, folder):
    await watch(rig, folder)
    lines = csiro.write(PROFILE).splitlines(keepends=True)
    for count, end in enumerate((400, None), start=1):
        (folder / "drop.asc").write_bytes(b"".join(lines[:end]))
        await rig.sent(count)
    assert ([len(profile) for profile in rig.archived()], rig.ashore()[-1].depth_m[-1] > 799) == (
        [1250],
        True,
    )


async def test_what_cannot_be_read_blocks_nothing(rig, folder):
    (folder / "cut.nc").write_bytes((whole := netcdf.write(PROFILE))[:-9000])
    (folder / "notes.txt").write_text("Buy more probes")
    (folder / "drop.nc.tmp").write_bytes(whole)
    (folder / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe")
    await watch(rig, folder)
    assert await then_another(rig, folder) == []
    assert "A file in the recorder's folder cannot be read. cut.nc: " in rig.alarms["recorder_data"].message
    (folder / "cut.nc").write_bytes(whole)
    await rig.sent(2)
    await rig.until(lambda: not rig.alarms)


async def test_an_oversized_file_is_refused_unread(rig, folder):
    with (folder / "huge.nc").open("wb") as file:
        file.truncate(1 << 34)
    await watch(rig, folder)
    assert (
        f"the limit is {MAX_FILE_BYTES}" in (await rig.until(lambda: rig.alarms.get("recorder_data"))).message
    )


async def test_a_file_with_no_position_gets_the_ships_at_its_launch(rig, folder):
    await watch(rig, folder)
    await rig.deck.gps.move_to((10, 20))
    await rig.wait(30)
    await rig.deck.gps.move_to((10.02, 20))
    await rig.wait(200)
    (folder / "drop.asc").write_bytes(csiro.write(make_profile(latitude=0, longitude=0)))
    await rig.sent()
    assert (rig.ashore()[0].latitude, (await rig.replayed())[0].latitude) == (10, 10)


async def test_a_file_from_the_future_is_held_and_its_release_goes_to_the_gts(rig, folder, cli):
    await watch(rig, folder)
    await rig.deck.gps.move_to((10, 20))
    await rig.until(rig.ship.navigation.fix)
    (folder / "drop.nc").write_bytes(netcdf.write(make_profile(time=DROP_TIME.replace(year=2031))))
    (entry,) = await rig.until(lambda: rig.ship.outbox.entries(State.HELD))
    assert (
        cli(
            "outbox", "release", entry.id, "--time", "2026-03-14T09:00", "--archive", rig.folder / "ship"
        ).code
        == 0
    )
    await rig.sent()
    assert (rig.ashore()[0].gts, str(rig.archived()[0].quality)) == (True, "good")


async def test_old_voyages_can_be_left_unsent(rig, folder):
    (folder / "drop.nc").write_bytes(netcdf.write(PROFILE))
    await watch(rig, folder, send_since="2026-04-01T00:00:00Z")
    assert (await rig.until(rig.ship.outbox.entries))[0].state is State.KEPT


async def test_a_new_drop_from_a_slow_clock_is_not_taken_for_an_old_voyages(rig, folder):
    await watch(rig, folder, send_since=DROP_TIME - timedelta(hours=1))
    await rig.deck.gps.move_to((PROFILE.latitude, PROFILE.longitude))
    await rig.wait(300, 20)
    slow = PROFILE.replace(time=DROP_TIME - timedelta(hours=10), latitude=None, longitude=None)
    (folder / "drop.jsonl").write_bytes(jsonl.write(slow))
    assert (await rig.until(rig.ship.outbox.entries))[0].state is State.HELD


async def test_a_folder_that_is_missing_is_an_alarm_until_it_comes(rig, tmp_path):
    await watch(rig, tmp_path / "share")
    assert "No such file" in (await rig.until(lambda: rig.alarms.get("recorder"))).message
    (tmp_path / "share").mkdir()
    await rig.until(lambda: not rig.alarms)


async def test_real_files_of_three_makers(rig, folder, shared_data):
    names = ("turo/drop002.nc", "edf/T7_00007.EDF", "amverseas/WTDH_20170127193300_N01_XBT.txt")
    for name in names:
        shutil.copy(shared_data / name, folder)
    await watch(rig, folder)
    await rig.until(lambda: len(rig.archived()) == 3 or rig.alarms or rig.clock.monotonic() > 3000)
    assert sorted(profile.sources[-1] for profile in rig.archived()) == sorted(
        name.split("/")[1] for name in names
    )


KNOTS_18 = 18 / 60 / 3600  # degrees of latitude a second


def where(time):
    return -33 - (time - DROP_TIME).total_seconds() * KNOTS_18, 160


async def sail(rig, minutes):
    for _ in range(minutes * 2):
        await rig.deck.gps.move_to(where(rig.clock.now()))
        await rig.wait(30, step_s=30)


def launched(at, clock_error=timedelta(), **changes):
    latitude, longitude = where(at)
    fields = {"time": at + clock_error, "latitude": latitude, "longitude": longitude}
    return netcdf.write(make_profile(**fields | changes))


@pytest.mark.parametrize(
    "error", [timedelta(hours=10), timedelta(hours=-10), timedelta(days=-6209, minutes=23)]
)
async def test_a_drop_that_has_just_been_made_gets_the_time_of_the_gps(rig, folder, error):
    await watch(rig, folder)
    await sail(rig, 2)
    true = rig.clock.now()
    await sail(rig, 6)
    (folder / "drop.nc").write_bytes(launched(true, error))
    await rig.sent()
    (aboard,) = rig.archived()
    assert abs(aboard.time - true) <= timedelta(seconds=30)
    assert parse_time(aboard.attributes["recorder:time"]) == true + error
    assert rig.ashore()[0].gts
    assert "recorder_clock" in rig.alarms
    (folder / "drop.asc").write_bytes(csiro.write(xbtcodecs.read(folder / "drop.nc")[0]))
    await rig.wait(20, step_s=1)
    assert [profile.time for profile in rig.archived()] == [aboard.time]
    assert len(rig.ashore()) == 1
    assert list(map(jsonl.write, await rig.replayed())) == list(map(jsonl.write, rig.archived()))


async def test_a_drop_that_has_just_been_made_gets_the_position_of_the_gps(rig, folder):
    await watch(rig, folder)
    await sail(rig, 4)
    (folder / "drop.nc").write_bytes(launched(true := DROP_TIME + timedelta(minutes=1), longitude=-160))
    await rig.sent()
    assert (rig.ashore()[0].latitude, rig.ashore()[0].longitude) == pytest.approx(where(true), abs=0.005)
    assert "recorder_position" in rig.alarms
    (folder / "next.nc").write_bytes(launched(rig.clock.now(), seed=1))
    await rig.sent(2)
    assert rig.alarms == {}


async def test_an_old_file_that_is_copied_in_keeps_its_time_and_goes_to_the_gts(rig, folder):
    await watch(rig, folder, prefer_gps=True)
    await sail(rig, 2)
    (folder / "old.nc").write_bytes(launched(then := DROP_TIME - timedelta(days=2)))
    await rig.sent()
    assert rig.archived()[0].time == then
    assert rig.ashore()[0].gts
    assert rig.alarms == {}


@pytest.mark.parametrize(("error_min", "gts"), [(0, True), (-25, False), (600, False), (-99_999, False)])
async def test_a_backlog_is_held_against_the_track_of_the_run_before(rig, folder, error_min, gts):
    await watch(rig, folder)
    await sail(rig, 30)
    true = rig.clock.now() - timedelta(minutes=2)
    await rig.stop()
    (folder / "drop.nc").write_bytes(launched(true, timedelta(minutes=error_min)))
    await watch(rig, folder)
    await rig.sent()
    assert rig.archived()[0].time == true + timedelta(minutes=error_min)
    assert rig.ashore()[0].gts == gts
    assert ("recorder_clock" in rig.alarms) != gts


async def test_drops_of_one_station_that_are_copied_in_together_keep_their_times(rig, folder):
    await watch(rig, folder)
    await rig.deck.gps.move_to((PROFILE.latitude, PROFILE.longitude))
    await rig.wait(30)
    times = [DROP_TIME - timedelta(hours=hours) for hours in (9, 5)]
    for seed, time in enumerate(times):
        (folder / f"drop{seed}.nc").write_bytes(netcdf.write(make_profile(seed=seed, time=time)))
    await rig.sent(2)
    assert [profile.time for profile in rig.archived()] == times


@pytest.mark.parametrize(("message", "state"), [("C3", State.HELD), ("dense", State.WAITING)])
async def test_a_year_that_the_message_cannot_carry_is_held(rig, folder, message, state):
    (folder / "old.nc").write_bytes(netcdf.write(make_profile(time=DROP_TIME.replace(year=2009))))
    await rig.start(recorder={"port": None, "folder": folder}, message={"format": message}, iridium=None)
    assert (await rig.until(rig.ship.outbox.entries))[0].state is state


@pytest.mark.parametrize(("stated", "sent"), [("9V 8503", "9V8503"), ("M/V Southern Cross", "SHIP1")])
async def test_a_call_sign_that_no_message_holds_keeps_no_drop_aboard(rig, folder, stated, sent):
    (folder / "drop.nc").write_bytes(netcdf.write(make_profile(call_sign=stated)))
    await watch(rig, folder)
    await rig.sent()
    assert rig.ashore()[0].call_sign == sent
    assert rig.archived()[0].attributes["recorder:call_sign"] == stated


async def test_a_position_that_is_corrected_before_the_drop_goes_is_the_one_sent(rig, folder):
    (folder / "drop.nc").write_bytes(netcdf.write(PROFILE.replace(attributes={"netcdf:Operator": "Mate"})))
    await rig.start(recorder={"port": None, "folder": folder, "settle_s": 2}, iridium=None)
    await rig.until(rig.ship.outbox.entries)
    (folder / "drop.nc").write_bytes(netcdf.write(PROFILE.replace(latitude=-35.5)))
    await rig.wait(10, step_s=0.5)
    await watch(rig, folder)
    assert [profile.latitude for profile in await then_another(rig, folder)] == [-35.5]


async def test_corrections_follow_a_drop_that_has_gone(rig, folder):
    await watch(rig, folder)
    moved, earlier = PROFILE.replace(latitude=-35.5), DROP_TIME - timedelta(hours=10)
    for count, profile in ((1, PROFILE), (2, moved), (4, moved.replace(time=earlier))):
        (folder / "drop.nc").write_bytes(netcdf.write(profile))
        await rig.sent(count)
    told = [(one.time.hour, round(one.latitude, 1), one.gts) for one in rig.ashore()]
    assert told == [(9, -33.5, True), (9, -35.5, True), (9, -35.5, False), (23, -35.5, True)]
    assert [(profile.time, profile.latitude) for profile in rig.archived()] == [(earlier, -35.5)]


async def test_a_share_that_is_unmounted_is_an_alarm_even_after_a_restart(rig, folder, tmp_path):
    (folder / "drop.nc").write_bytes(netcdf.write(PROFILE))
    await watch(rig, folder)
    await rig.sent()
    folder.rename(tmp_path / "away")
    folder.mkdir()
    await watch(rig, folder)
    assert f"{folder} is empty" in (await rig.until(lambda: rig.alarms.get("recorder"))).message
    await rig.wait(300)
    assert rig.state("recorder") == "down"
    settings = rig.settings(recorder={"port": None, "folder": folder})
    assert "is empty" in (await anext(check(settings))).found
    (tmp_path / "away").replace(folder)
    back_s = rig.clock.monotonic()
    await rig.until(lambda: "recorder" not in rig.alarms)
    assert rig.clock.monotonic() - back_s <= 10


async def test_a_share_that_was_never_mounted_is_an_alarm(rig, folder, tmp_path, monkeypatch):
    (tmp_path / "fstab").write_text(f"# shares\n//192.0.2.10/XBT {folder} cifs ro,nofail 0 0\n")
    monkeypatch.setattr(folder_module, "FSTAB", tmp_path / "fstab")
    await watch(rig, folder)
    assert "nothing is mounted" in (await rig.until(lambda: rig.alarms.get("recorder"))).message


def test_an_empty_folder_under_mnt_needs_something_mounted(folder, monkeypatch):
    folder_module.check_mounted(folder, has_held_drops=False)
    monkeypatch.setattr(folder_module, "MOUNT_FOLDERS", (folder.parent,))
    with pytest.raises(DeviceError, match="nothing is mounted"):
        folder_module.check_mounted(folder, has_held_drops=False)


async def test_a_date_with_the_day_first_is_refused_until_the_order_is_set(rig, folder):
    written = re.sub(rb"WMO Recorder Code.*\n", b"", FORMATS["edf"].write(PROFILE))  # as Sippican has it
    assert b"03/14/2026" in written
    (folder / "drop.edf").write_bytes(written.replace(b"03/14/2026", b"14/03/2026"))
    await watch(rig, folder)
    assert "recorder.date_order" in (await rig.until(lambda: rig.alarms.get("recorder_data"))).advice
    await watch(rig, folder, date_order="dmy")
    await rig.sent()
    assert rig.archived()[0].time == DROP_TIME


@pytest.mark.parametrize(
    ("code", "wrong"),
    [("recorder_clock", {"clock_error": timedelta(hours=10)}), ("recorder_position", {"longitude": -160})],
)
async def test_an_alarm_about_the_recorder_outlasts_a_restart_until_a_drop_agrees(rig, folder, code, wrong):
    await watch(rig, folder)
    await sail(rig, 4)
    (folder / "drop.nc").write_bytes(launched(DROP_TIME + timedelta(minutes=1), **wrong))
    await rig.sent()
    before = rig.alarms[code]
    await watch(rig, folder)
    await sail(rig, 1)
    assert rig.alarms == {code: before}
    assert code in [result.part for result in check_stores(rig.settings()) if not result.ok]
    (folder / "next.nc").write_bytes(launched(rig.clock.now(), seed=1))
    await rig.sent(2)
    await watch(rig, folder)
    assert rig.alarms == {}


async def test_a_wrong_year_is_doubted_in_the_first_minute_of_the_track(rig, folder):
    await watch(rig, folder)
    await rig.deck.gps.move_to(where(DROP_TIME))
    await rig.until(rig.ship.navigation.fix)
    for seed in (1, 2):
        (folder / f"drop{seed}.nc").write_bytes(launched(DROP_TIME, timedelta(days=-365 * seed), seed=seed))
    await rig.sent(2)
    assert [profile.gts for profile in rig.ashore()] == [False, False]
    assert "recorder_clock" in rig.alarms
