import asyncio
import csv
import io
import json
import shutil
from datetime import timedelta

import numpy as np
import pytest

import xbtcodecs
from tests.daemon.shore.publish.test_publisher import subscribed, table
from tests.support.desk import codes, contents, drop, entries, ids, on_disk, send, thinned
from tests.support.profiles import profiles
from tests.support.servers import Mosquitto
from tests.support.shore import SENT, ashore, sent
from xbtcodecs.files import jsonl
from xbtcodecs.profile import Verdict
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.edits import Decision
from xbtlink.shore import editing
from xbtlink.shore.imports import ImportedFile

ASTRAY = drop(3, latitude=-42.5)


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "shore"


@pytest.fixture
def edit(cli, archive):
    def run(name, *options, code=0):
        outcome = cli("edit", name, "--archive", archive, "--who", "ann", *options)
        assert outcome.code == code, outcome.err
        return outcome

    return run


@pytest.fixture
def one(cli, archive):
    """The ID of the archive's only drop."""
    send(cli, archive, drop(1))
    return ids(archive)[0]


def flags_between(profile, top_m, bottom_m):
    return set(profile.flags[(profile.depth_m >= top_m) & (profile.depth_m <= bottom_m)].tolist())


def test_a_corrected_position_is_checked_afresh_reaches_every_file_and_can_be_undone(cli, archive, edit):
    send(cli, archive, drop(1), drop(2), ASTRAY, drop(4), drop(5))
    before, names = contents(archive), ids(archive)
    assert entries(archive)[2].doubt
    edit(names[2], "--latitude", "32:30S", "--note", "A typing error")
    entry = entries(archive)[2]
    assert ids(archive) == names
    assert entry.doubt is None
    assert entry.gts is True
    for path in entry.files.values():
        assert xbtcodecs.read(archive / path)[0].latitude == pytest.approx(-32.5, abs=1e-4)
    assert "latitude -32.5 (was -42.5): A typing error" in profiles(archive)[2].sources[-1]
    edit(names[2], "--undo")
    assert contents(archive) == before
    history = edit(names[2]).out.splitlines()[-2:]
    assert history[0].endswith("A typing error (undone)")
    assert " by ann, " in history[1]


def test_a_mistyped_correction_is_doubted_until_it_is_accepted(cli, archive, edit):
    send(cli, archive, drop(1), drop(2), drop(3), drop(4))
    name = ids(archive)[2]
    assert "give --accept" in edit(name, "--latitude", "32.5").err
    assert entries(archive)[2].gts is False
    edit(name, "--accept")
    assert entries(archive)[2].gts is True
    assert any(one.message.startswith("Overruled: ") for one in profiles(archive)[2].quality.findings)


def test_an_acceptance_does_not_vouch_for_a_position_that_an_undo_brings_back(cli, archive, edit):
    send(cli, archive, drop(1), drop(2), ASTRAY)
    name = ids(archive)[2]
    correction = edit(name, "--latitude", "-32.5").out.split()[1]
    edit(name, "--publish")
    edit(name, "--undo-edit", correction)
    entry = entries(archive)[2]
    assert entry.gts is False
    assert entry.review is None


def test_a_corrected_time_moves_the_drop_along_its_track_and_keeps_its_id(cli, archive, edit):
    late = drop(3, time=drop(6).time + timedelta(minutes=10))
    send(cli, archive, *map(drop, (1, 2, 4, 5, 6)), late)
    name = ids(archive)[-1]
    edit(name, "--time", drop(3).time.isoformat())
    assert ids(archive)[2] == name
    assert [entry.doubt for entry in entries(archive)] == [None] * 6
    assert {path for path in contents(archive) if name in path} == {*entries(archive)[2].files.values()}
    send(cli, archive, late, format="dense")
    assert len(profiles(archive)[2]) == 1250
    assert len(entries(archive)) == 6


def test_flags_fit_a_later_and_fuller_version_and_win_over_the_checks(cli, archive, edit, one, tmp_path):
    edit(one, "--flag", "100:200=4", "--flag", "150:160=good")
    cli("import", on_disk(tmp_path / "disk", drop(1, broken_at_m=780)), "--archive", archive)
    (profile,) = profiles(archive)
    assert len(profile) == 1250
    assert flags_between(profile, 100, 149) == flags_between(profile, 161, 200) == {4}
    assert flags_between(profile, 150, 160) == flags_between(profile, 201, 700) == {1}
    assert flags_between(profile, 785, 900) == {4}
    assert profile.quality.good_to_m < 100
    edit(one, "--flag", "0:=1")
    (profile,) = profiles(archive)
    assert set(profile.flags.tolist()) == {1}
    assert profile.quality.verdict is Verdict.GOOD


def test_clearing_does_not_vouch_for_depths_that_have_not_come(cli, archive, edit, tmp_path):
    send(cli, archive, drop(1, broken_at_m=300))
    edit(ids(archive)[0], "--flag", "200:900=1")
    cli("import", on_disk(tmp_path / "disk", drop(1, broken_at_m=300)), "--archive", archive)
    assert flags_between(profiles(archive)[0], 305, 900) == {4}


def test_an_edit_stays_with_its_drop_when_the_key_changes(cli, archive, edit, tmp_path):
    on_disk(tmp_path / "disk", drop(1, call_sign=None, drop_number=None))
    cli("import", tmp_path / "disk", "--archive", archive)
    (first,) = ids(archive)
    edit(first, "--flag", "400:=3")
    send(cli, archive, drop(1))
    assert ids(archive) != [first]
    assert flags_between(profiles(archive)[0], 400, 900) == {3}
    cli("rebuild", "--archive", archive, "--out", tmp_path / "copy")
    assert contents(tmp_path / "copy") == contents(archive)
    edit(first, "--undo")
    assert flags_between(profiles(archive)[0], 400, 900) == {1}


@pytest.mark.parametrize("lost", ["catalogue.db", ".state/inbox.db"])
def test_edits_survive_the_loss_of_either_database(cli, archive, edit, one, lost):
    edit(one, "--latitude", "-31.6")
    edit(one, "--latitude", "-31.7")
    edit(one, "--reject")
    edit(one, "--undo")
    for path in archive.glob(f"{lost}*"):
        path.unlink()
    shutil.rmtree(archive / "TEST1")
    send(cli, archive, drop(1))
    cli("rebuild", "--archive", archive)
    assert [(entry.latitude, entry.review) for entry in entries(archive)] == [(-31.7, None)]
    assert contents(archive)


def test_a_rejected_drop_keeps_its_values_and_leaves_its_neighbours_in_peace(cli, archive, edit):
    send(cli, archive, drop(2, latitude=-42.5), drop(3))
    assert entries(archive)[1].doubt
    before = profiles(archive)[0]
    edit(ids(archive)[0], "--reject", "--note", "Dropped in port")
    rejected, other = profiles(archive)
    assert np.array_equal(rejected.temperature_c, before.temperature_c)
    assert not rejected.usable().any()
    assert rejected.gts is False
    assert rejected.quality.doubt.message == "Rejected by ann: Dropped in port"
    assert other.gts is True


def test_accepting_passes_a_short_drop_but_only_publishing_lifts_the_ships_refusal(
    cli, archive, edit, tmp_path
):
    cli("import", on_disk(tmp_path / "disk", drop(1, broken_at_m=60)), "--archive", archive)
    send(cli, archive, drop(2, gts=False))
    assert entries(archive)[0].verdict == "drop_again"
    for name in ids(archive):
        edit(name, "--accept")
    short, refused = profiles(archive)
    assert 55 < short.quality.good_to_m < 61
    assert short.gts is True
    assert flags_between(short, 65, 900) == {4}
    assert refused.gts is False
    edit(ids(archive)[1], "--publish")
    assert profiles(archive)[1].gts is True


def test_a_drop_with_no_time_or_place_can_be_given_them(cli, archive, edit, tmp_path):
    on_disk(tmp_path / "disk", drop(1, time=None, latitude=None, longitude=None), format="jsonl")
    cli("import", tmp_path / "disk", "--archive", archive)
    (name,) = ids(archive)
    assert "both" in edit(name, "--latitude", "-31.5", code=2).err
    edit(name, "--latitude", "-31.5", "--longitude", "155.5", "--time", "2026-03-13T13:26")
    assert entries(archive)[0].gts is True
    assert {path.rpartition(".")[0] for path in contents(archive)} == {
        f"TEST1/2026/TEST1_20260313T132600Z_{name}"
    }


def test_any_one_edit_can_be_undone_and_none_twice(archive, edit, one):
    first = edit(one, "--latitude", "-31.6").out.split()[1]
    edit(one, "--longitude", "155.6")
    edit(next(iter(contents(archive))), "--undo-edit", first)
    assert (round(entries(archive)[0].latitude, 2), entries(archive)[0].longitude) == (-31.5, 155.6)
    assert "undone already" in edit(one, "--undo-edit", first, code=1).err
    edit(one, "--undo")
    assert "no edit to undo" in edit(one, "--undo", code=1).err


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ("--flag 100-200=4", 2, "FROM_M:TO_M=FLAG"),
        ("--flag 200:100=4", 2, "shallower first"),
        ("--flag nan:100=4", 2, "expected metres"),
        ("--flag 100:200=7", 2, "expected 1"),
        ("--flag 900:950=1", 1, "runs only from"),
        ("--latitude 91", 2, "latitude"),
        ("--time 2999-01-01", 1, "year 2999"),
        ("--accept --reject", 2, "one at a time"),
        ("--undo --reject", 2, "no other change"),
        (f"--note {'x' * 1001}", 2, "at most 1,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_edit_is_refused_with_its_cause(edit, one, options, code, cause):
    assert cause in edit(one, *options.split(), code=code).err
    assert "It has no edits." in edit(one).out


def test_an_unknown_id_and_a_folder_that_is_no_shores_are_refused(cli, edit, one, tmp_path):
    assert "no such profile" in edit("0123abcd", "--accept", code=1).err
    assert "8 characters" in edit("%", "--accept", code=1).err
    assert cli("edit", one, "--accept", "--archive", tmp_path / "none").code == 1
    assert not (tmp_path / "none").exists()


def test_a_persons_text_stays_text_in_every_format(cli, archive, edit, one):
    note = '=HYPERLINK("x"),\r\n@Åsa \x1b[2J 水'
    assert "\x1b" not in edit(one, "--flag", "500:600=3", "--note", note, "--who", "=1+1").out
    (profile,) = profiles(archive)
    assert "flagged" in codes(profile)
    for path in contents(archive):
        assert xbtcodecs.read(archive / path)[0].sources[-1].endswith('=HYPERLINK("x"), @Åsa ?[2J 水')
    for format in ("tidy", "table", "csv", "edf", "csiro"):
        rows = csv.reader(io.StringIO(xbtcodecs.write(profile, None, format).decode("latin-1")))
        assert [cell for row in rows for cell in row if cell.lstrip().startswith(("=", "@"))] == []


def store(shore, entry, **asked):
    with Catalogue(shore.directory) as catalogue:
        made = editing.make_edit(catalogue, entry, editing.Request(who="ann", **asked), shore.clock.now())
    shore.inbox.add([editing.as_raw(made)], shore.clock.now())


async def test_a_subscriber_gets_each_correction_and_a_persons_word_decides(archive):
    old = drop(1, time=drop(1).time - timedelta(days=400))

    async def heard(act):
        count = len(received)
        act()
        await shore.until(lambda: len(received) > count, step_s=0.5)
        feature = json.loads(received[-1][1])
        return feature["links"][0]["rel"], archive / "published" / "/".join(
            feature["links"][0]["href"].split("/")[-2:]
        )

    with Mosquitto() as broker:
        async with (
            ashore(archive, run=True, publish=table(broker.settings())) as shore,
            subscribed(broker) as received,
        ):
            await shore.take(*sent(thinned(drop(6))))
            await shore.until(lambda: received, step_s=0.5)
            shore.inbox.add([ImportedFile("old.jsonl", jsonl.write(old), {}).as_raw()], SENT)
            await shore.shore.drain()
            imported, live = entries(archive)

            relation, file = await heard(lambda: store(shore, live, latitude=-34.25))
            assert relation == "update"
            assert json.loads(received[-1][1])["geometry"]["coordinates"][1] == -34.25
            assert xbtcodecs.read(file)[0].latitude == -34.25
            assert await heard(lambda: store(shore, live, decision=Decision.RETRACT)) == ("deletion", file)
            assert not file.exists()
            assert await heard(lambda: store(shore, live, undo=True)) == ("update", file)

            relation, file = await heard(lambda: store(shore, imported, decision=Decision.PUBLISH))
            assert relation == "canonical"
            assert len(xbtcodecs.read(file)[0]) == 1250
            assert await heard(lambda: store(shore, imported, undo=True)) == ("deletion", file)
    assert len(received) == 6


async def test_the_command_works_beside_a_running_daemon(archive):
    async with ashore(archive) as shore:
        await shore.take(*sent(thinned(drop(6))))
        request, stored = editing.Request(who="ann", decision=Decision.REJECT), asyncio.Event()
        loop, settings = asyncio.get_running_loop(), shore.station.settings
        command = asyncio.to_thread(
            editing.edit_drop,
            settings,
            ids(archive)[0],
            request,
            lambda _: loop.call_soon_threadsafe(stored.set),
        )
        running = asyncio.create_task(command)
        await stored.wait()
        assert entries(archive)[0].review is None
        await shore.shore.drain()
        assert (await running).review == "rejected"
