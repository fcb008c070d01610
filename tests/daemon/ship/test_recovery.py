"""Damage to the ship's databases, and a disk that takes no write."""

import resource
import shutil
from datetime import timedelta

import pytest
import structlog.testing

from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.files import netcdf
from xbtcodecs.packets.iridium import parse_parcel
from xbtlink.fakes.recorder import devil_lines
from xbtlink.runtime.health import read_snapshot
from xbtlink.ship.doctor import check_stores
from xbtlink.ship.store.outbox import State

DATABASES = [".state/ship.db", "catalogue.db"]


def numbered(number):
    return make_profile(seed=number, drop_number=number, time=DROP_TIME - timedelta(hours=24 - number))


def zero(path, page=0):
    with path.open("r+b") as file:
        file.seek(4096 * page)
        file.write(bytes(4096))


def zero_a_later_page(path):
    zero(path, page=1)


def empty(path):
    path.write_bytes(b"")


def remove(path):
    path.unlink()


def numbers_ashore(rig):
    return sorted(profile.drop_number for profile in rig.ashore())


def doctor_passes(rig):
    return all(result.ok for result in check_stores(rig.settings()) if result.part == "database")


async def one_sent_and_one_waiting(rig):
    await rig.start()
    await rig.drop(numbered(1))
    await rig.sent()
    await rig.start(iridium=None)
    await rig.drop(numbered(2))
    await rig.stop()


@pytest.mark.parametrize("damage", [zero, zero_a_later_page, empty, remove])
@pytest.mark.parametrize("name", DATABASES)
async def test_a_damaged_database_is_rebuilt_and_each_drop_goes_once(rig, name, damage):
    await one_sent_and_one_waiting(rig)
    before = rig.archived()
    assert doctor_passes(rig)
    damage(rig.folder / "ship" / name)
    assert not doctor_passes(rig)
    await rig.start()
    await rig.drop(numbered(3))
    await rig.sent(3)
    await rig.wait(20)
    assert numbers_ashore(rig) == [1, 2, 3]
    assert len({parse_parcel(payload).sequence for payload in rig.payloads}) == 3
    assert name.removeprefix(".state/") in rig.alarms["database"].message
    for then, now in zip(before, rig.archived()[:2], strict=True):
        assert now.temperature_c == pytest.approx(then.temperature_c, abs=1e-5)
        assert now.quality == then.quality


async def test_the_alarm_outlasts_a_restart_but_not_a_day(rig):
    await one_sent_and_one_waiting(rig)
    zero(rig.folder / "ship" / ".state" / "ship.db")
    await rig.start(gps=None)
    assert len(list(rig.folder.glob("ship/.state/ship.db.damaged-*"))) == 1
    await rig.start(gps=None)
    assert "database" in rig.alarms
    await rig.wait(86_500, step_s=9000)
    assert "database" not in rig.alarms
    assert doctor_passes(rig)


@pytest.mark.parametrize("name", DATABASES)
async def test_commits_that_were_cut_from_the_wal_are_made_good(rig, tmp_path, name):
    path = rig.folder / "ship" / name
    await rig.start(iridium=None)
    await rig.drop(numbered(1))
    await rig.start()
    await rig.sent()
    rig.deck.modem.signal = 0
    await rig.drop(numbered(2))
    await rig.wait(1, step_s=1)
    shutil.copy(path, tmp_path / "without its WAL")
    await rig.stop()
    shutil.copy(tmp_path / "without its WAL", path)
    rig.deck.modem.signal = 4
    await rig.start()
    await rig.sent(2)
    await rig.wait(20)
    assert numbers_ashore(rig) == [1, 2]
    assert len(rig.archived()) == 2
    assert "had lost" in rig.alarms["database"].message


@pytest.mark.parametrize("name", DATABASES)
async def test_damage_is_found_while_the_daemon_runs(rig, name):
    await one_sent_and_one_waiting(rig)
    await rig.start()
    await rig.sent(2)
    empty(rig.folder / "ship" / name)
    await rig.deck.recorder.play(numbered(3))
    await rig.until(lambda: "database" in rig.alarms and len(rig.payloads) >= 3)
    await rig.wait(40)
    assert numbers_ashore(rig) == [1, 2, 3]
    assert len(rig.archived()) == 3


async def test_a_profile_that_is_damaged_inside_the_catalogue_does_not_harm_the_next(rig):
    await one_sent_and_one_waiting(rig)
    await rig.start()
    rig.ship.archive.catalogue.database.change("UPDATE content SET jsonl = zeroblob(999)", ())
    await rig.deck.recorder.play(numbered(3))
    await rig.sent(3)
    assert [profile.gts for profile in rig.ashore()] == [True] * 3
    assert len(rig.archived()) == 3
    assert "cannot be read" in rig.alarms["database"].message


async def test_a_folder_is_not_sent_again_after_ship_db_is_lost(rig, tmp_path, cli):
    (folder := tmp_path / "xbt").mkdir()
    recorder = {"port": None, "folder": folder, "settle_s": 2}
    for number, link in ((1, {}), (2, {"iridium": None}), (3, {"iridium": None})):
        (folder / f"{number}.nc").write_bytes(netcdf.write(numbered(number)))
        await rig.start(recorder=recorder, **link)
        await rig.wait(10, step_s=0.5)
    assert cli("outbox", "keep", rig.ship.outbox.entries()[0].id, "--archive", rig.folder / "ship").code == 0
    await rig.stop()
    empty(rig.folder / "ship" / ".state" / "ship.db")
    await rig.start(recorder=recorder)
    await rig.wait(30, step_s=0.5)
    assert numbers_ashore(rig) == [1, 2]


async def test_with_no_record_at_all_only_the_newest_go_again(rig, monkeypatch):
    monkeypatch.setattr("xbtlink.ship.recovery.SEND_UNRECORDED", 1)
    await one_sent_and_one_waiting(rig)
    shutil.rmtree(rig.folder / "ship" / ".state")
    await rig.start()
    await rig.sent()
    await rig.wait(20)
    assert numbers_ashore(rig) == [1, 2]
    assert rig.ship.outbox.counts()[State.KEPT] == 1
    assert "Nothing records" in rig.alarms["database"].message


async def test_a_drop_that_was_only_in_the_lost_journal_comes_from_the_capture(rig):
    await rig.start()
    header, samples = devil_lines(make_profile())
    await rig.deck.ports["recorder"].write(b"".join(header + samples[:600]))
    await rig.wait(1, step_s=0.5)
    await rig.stop()
    zero(rig.folder / "ship" / ".state" / "ship.db")
    await rig.start()
    await rig.sent()
    assert [(len(profile), profile.time) for profile in rig.archived()] == [(600, DROP_TIME)]


@pytest.mark.parametrize("has_run", [False, True])
async def test_a_ship_that_starts_on_a_disk_that_takes_no_write_records_in_memory(rig, has_run):
    if has_run:
        await rig.start()
        await rig.stop()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with structlog.testing.capture_logs():  # pytest's own capture is a file too
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            await rig.start()
            await rig.deck.recorder.play(make_profile())
            await rig.until(lambda: "journal" in rig.alarms)
            await rig.wait(20, step_s=1)
            assert "cannot write" in read_snapshot(rig.ship.station.state_dir).alarms["disk"].message
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    await rig.sent(step_s=2)
    assert [len(profile) for profile in rig.archived()] == [1250]
    await rig.until(lambda: not rig.alarms, 4)
    await rig.wait(4)
    assert read_snapshot(rig.ship.station.state_dir).alarms == {}
