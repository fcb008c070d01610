import os
import shutil
from datetime import timedelta

import pytest

from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.files import csiro, jjvv, jsonl, netcdf
from xbtcodecs.files.formats import FORMATS
from xbtlink.ship.acquire.folder import MAX_FILE_BYTES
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
