import os
from datetime import timedelta
from hashlib import sha256
from pathlib import Path

import pytest

from tests.support.files import full_profile
from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.files import jsonl
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import Catalogue, Item
from xbtlink.archive.selection import Selection
from xbtlink.runtime.errors import StoreError


@pytest.fixture
def archive(tmp_path):
    with Archive(tmp_path / "archive", ["jsonl"]) as archive:
        yield archive


def files(archive):
    return sorted(str(path.relative_to(archive.directory)) for path in archive.directory.glob("*/**/*.*"))


def test_a_profile_goes_under_its_ship_and_year_and_comes_back_whole(archive):
    entry = archive.put(Item("a", make_profile(), b"C3"))
    assert (
        files(archive)
        == [entry.files["jsonl"]]
        == [f"TEST1/2026/TEST1_20260314T092653Z_{entry.id[:8]}.jsonl"]
    )
    assert jsonl.write(archive.catalogue.load(entry.id)) == jsonl.write(make_profile())
    assert archive.catalogue.message(entry.id) == b"C3"


def test_the_same_key_replaces_and_another_key_never_does(archive):
    archive.put(Item("a", make_profile(10, time=None)))
    archive.put(Item("a", make_profile(20)))
    archive.put(Item("b", make_profile(30)))
    assert sorted(entry.samples for entry in archive.catalogue.entries()) == [20, 30]
    assert len(files(archive)) == 2
    archive.remove("a")
    assert (archive.catalogue.count(), len(files(archive))) == (1, 1)


@pytest.mark.parametrize("call_sign", ["../x", "/etc", "..", ".state", "a\0b", "x" * 300, "Ø\n"])
def test_a_call_sign_cannot_steer_a_path(archive, call_sign):
    entry = archive.put(Item("a", make_profile(5, call_sign=call_sign)))
    path = (archive.directory / entry.files["jsonl"]).resolve()
    assert path.is_file()
    assert path.parents[2] == archive.directory
    assert not entry.ship.startswith(".")


def test_a_failed_write_leaves_nothing_behind(archive, monkeypatch):
    archive.put(Item("a", make_profile(5)))
    before = files(archive)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        archive.put(Item("b", make_profile(5)))
    assert (files(archive), archive.catalogue.count()) == (before, 1)


def test_selections(archive):
    places = {"a": ("S1", 3, 179), "b": ("S1", 1, -179), "c": ("S2", 2, 0)}
    archive.put_many(
        [
            Item(key, make_profile(5, call_sign=sign, time=DROP_TIME + timedelta(days), longitude=east))
            for key, (sign, days, east) in places.items()
        ]
    )

    def keys(**limits):
        return "".join(entry.key for entry in archive.catalogue.entries(Selection(**limits)))

    assert keys() == "bca"
    assert keys(ships=["s1"]) == "ba"
    assert keys(since=DROP_TIME + timedelta(2)) == "ca"
    assert keys(until=DROP_TIME + timedelta(2)) == "bc"
    assert keys(west=170, east=-170) == "ba"
    assert keys(west=0, east=10) == "c"
    assert keys(south=0) == ""
    assert [(ship.ship, ship.drops, ship.last.key) for ship in archive.catalogue.ships()] == [
        ("S1", 2, "a"),
        ("S2", 1, "c"),
    ]
    assert archive.catalogue.previous("S1", DROP_TIME + timedelta(3)).key == "b"


def test_a_folder_that_is_no_archive_is_left_alone(tmp_path):
    with pytest.raises(StoreError, match="not an xbtlink archive"):
        Catalogue(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_files_name_is_synced_before_the_catalogue_has_it(archive, monkeypatch):
    synced, fsync = [], os.fsync

    def note(descriptor):
        if (path := Path(f"/proc/self/fd/{descriptor}").resolve()).is_dir():
            synced.append((path, len(list(path.glob("*.jsonl"))), archive.catalogue.count()))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", note)
    archive.put(Item("a", make_profile()))
    assert (archive.directory / "TEST1" / "2026", 1, 0) in synced


def test_a_profile_keeps_the_digest_that_its_jsonl_gives(archive):
    """Or the publisher would look again at every drop that was made afresh after an upgrade."""
    profile = full_profile().replace(comment="−2 °C \N{SHIP}")
    assert archive.put(Item("a", profile)).digest == sha256(jsonl.write(profile)).hexdigest()[:16]


def test_every_file_of_a_large_batch_is_synced_before_it_is_named(archive, monkeypatch):
    synced, fsync = set(), os.fsync

    def note(descriptor):
        if os.readlink(f"/proc/self/fd/{descriptor}").endswith(".unfinished"):  # noqa: PTH115
            synced.add((os.fstat(descriptor).st_ino, os.fstat(descriptor).st_size))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", note)
    entries = archive.put_many([Item(str(number), make_profile(3)) for number in range(150)])
    stats = [(archive.directory / path).stat() for entry in entries for path in entry.files.values()]
    assert len(synced) >= 150
    assert {(stat.st_ino, stat.st_size) for stat in stats} == synced
