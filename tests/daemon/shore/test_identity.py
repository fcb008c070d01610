"""One drop is one profile, however often and in whatever form it comes."""

import itertools
import json
import random
import shutil
import sqlite3
import tarfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

import xbtcodecs
from tests.support.profiles import DROP_TIME, make_profile, profiles
from tests.support.shore import SENT, archived, ashore, mails, message, save, sent, version
from xbtcodecs.files import jsonl
from xbtcodecs.messages.packing import pack, unpack
from xbtcodecs.packets.iridium import split
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.duplicates import same_trace
from xbtlink.archive.naming import profile_id
from xbtlink.fakes import ocean
from xbtlink.qc import assess

SHORT, FULL = version(500), version()


def names(directory, ship="[A-Z0-9]*"):
    return sorted(str(path.relative_to(directory)) for path in directory.glob(f"{ship}/*/*"))


def contents(directory):
    return {name: (directory / name).read_bytes() for name in names(directory)}


@pytest.mark.parametrize(
    "fuller", [FULL, version(format="C2"), version(format="dense"), version(format="B3")]
)
@pytest.mark.parametrize("step", [1, -1])
async def test_the_fullest_version_supersedes_the_rest_which_stay_on_record(tmp_path, fuller, step):
    async with ashore(tmp_path) as shore:
        await shore.take(*sent(SHORT, fuller)[::step])
        assert shore.messages == [fuller]
        assert shore.counts["superseded"] == 1
        (entry,) = shore.shore.archive.catalogue.entries()
        versions = shore.shore.archive.catalogue.versions.of_drop(entry.key)
        assert len(shore.inbox.outcomes.of_key(entry.key)) == len(sent(SHORT, fuller))
    assert [one.message for one in versions] == [fuller, SHORT]
    assert entry.ship == "TEST1"
    assert len(names(tmp_path)) == 1


async def test_a_fuller_version_keeps_the_drops_id_and_file(tmp_path):
    async with ashore(tmp_path) as shore:
        await shore.take(*sent(SHORT))
        before = names(tmp_path)
        await shore.take(*sent(FULL, minutes=10))
    assert names(tmp_path) == before


async def test_every_sample_beats_chosen_points_to_the_same_depth(tmp_path):
    async with ashore(tmp_path) as shore:
        await shore.take(*sent(version(format="dense"), FULL))
        assert shore.messages == [version(format="dense")]


@pytest.mark.parametrize("number", [7, 8, None])
async def test_two_drops_in_one_minute_stay_two_and_each_has_its_versions(tmp_path, number):
    other = make_profile(seed=1, drop_number=number)
    other = other.replace(temperature_c=other.temperature_c + 0.4)
    short, full = (
        pack(one, "C3", method="douglas-peucker").data for one in (other.select(slice(500)), other)
    )
    async with ashore(tmp_path) as shore:
        await shore.take(*sent(SHORT, short, full, FULL))
        assert sorted(shore.messages) == sorted([FULL, full])
    assert len(names(tmp_path)) == 2


@pytest.mark.parametrize("other", [{"call_sign": "TEST2"}, {"time": DROP_TIME + timedelta(minutes=1)}])
async def test_the_same_trace_from_another_ship_or_launch_is_another_drop(tmp_path, other):
    async with ashore(tmp_path) as shore:
        await shore.take(*sent(FULL, version(**other)))
        assert len(shore.messages) == 2


EARLIER = DROP_TIME - timedelta(days=400)
CORRECTIONS = {
    "position": [version(latitude=-35.0), FULL],
    "doubted position": [version(latitude=-35.0, gts=False), FULL],
    "flag cleared": [FULL, version(gts=False)],
    "time": [version(time=EARLIER), version(time=EARLIER, gts=False), FULL],
}


@pytest.mark.parametrize("case", CORRECTIONS)
async def test_the_correction_that_was_sent_last_wins_in_any_order(tmp_path, case):
    for number, order in enumerate(itertools.permutations(sent(*CORRECTIONS[case]))):
        async with ashore(tmp_path / str(number)) as shore:
            await shore.take(*order, *sent(CORRECTIONS[case][0], minutes=90))  # a modem repeats itself
            assert shore.messages == CORRECTIONS[case][-1:]
        assert names(tmp_path / str(number)) == names(tmp_path / "0")


async def test_a_key_that_a_drop_had_leads_to_the_one_that_it_has(tmp_path):
    async with ashore(tmp_path) as shore:
        catalogue = shore.shore.archive.catalogue
        await shore.take(*sent(version(time=EARLIER, gts=False)))
        (before,) = catalogue.entries()
        await shore.take(*sent(FULL, minutes=10))
        (after,) = catalogue.entries()
        assert catalogue.versions.former_keys() == {before.key: after.key}


def voyage(chance):
    """Drops an hour apart: some sent twice or in two forms, one out of place, and two in one minute."""
    messages = []
    for number in range(7):
        fields = {"seed": number, "drop_number": number, "time": DROP_TIME - timedelta(hours=8 - number)}
        fields["latitude"] = -40.0 if number == 3 else -33.4 - 0.2 * number
        forms = [(500, "C3"), (1250, "C3"), (1250, "dense"), (900, "C2")]
        messages += [version(*form, **fields) for form in chance.sample(forms, chance.randint(1, 3))]
    return [*messages, message(0, 250), version(drop_number=0, seed=11), version(test_probe=True, seed=12)]


@pytest.mark.parametrize("seed", range(2))
async def test_any_order_and_repetition_of_deliveries_gives_the_same_archive(tmp_path, cli, seed):
    chance = random.Random(seed)
    deliveries = sent(*voyage(chance))
    del deliveries[chance.randrange(len(deliveries))]
    found = []
    for attempt in range(3):
        order = deliveries + chance.choices(deliveries, k=5)
        chance.shuffle(order)
        async with ashore(tmp_path / str(attempt), now=SENT + timedelta(days=1)) as shore:
            for mail in order:
                await shore.take(mail)
                await shore.pass_time(hours=chance.choice([0, 0, 7]))
            await shore.pass_time(hours=7)
        found.append(contents(tmp_path / str(attempt)))
    assert len(found[0]) >= 8
    assert found[1] == found[0]
    assert found[2] == found[0]
    for out in (tmp_path / "0", tmp_path / "copy"):
        assert cli("rebuild", "--archive", tmp_path / "0", "--out", out).code == 0
        assert contents(out) == found[0]


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (2, 4, 3, 1, 0)])
async def test_a_drop_is_judged_again_when_its_neighbours_come(tmp_path, order):
    track = [
        version(seed=n, time=DROP_TIME - timedelta(hours=5 - n), latitude=-45.0 if n == 0 else -33.4)
        for n in range(5)
    ]
    async with ashore(tmp_path) as shore:
        await shore.take(*(sent(*track)[place] for place in order))
    assert [one.gts for one in profiles(tmp_path)] == [False, True, True, True, True]
    assert profiles(tmp_path)[0].quality.doubt.code == "speed"


async def test_a_correction_clears_the_doubt_that_it_cast_on_a_neighbour(tmp_path):
    neighbour = version(seed=1, time=DROP_TIME - timedelta(hours=1), drop_number=6)
    async with ashore(tmp_path) as shore:
        await shore.take(*sent(neighbour, version(latitude=-45.0)))
        assert False in [one.gts for one in profiles(tmp_path)]
        await shore.take(*sent(FULL, minutes=20))
    assert [one.gts for one in profiles(tmp_path)] == [True, True]


@pytest.fixture
def released(tmp_path):
    """The archive that version 0.1 made."""
    with tarfile.open(Path(__file__).parents[2] / "stored" / "v1.tar.xz") as sample:
        sample.extraction_filter = getattr(tarfile, "data_filter", None)
        sample.extractall(tmp_path)
    with closing(sqlite3.connect(tmp_path / "shore" / ".state" / "inbox.db")) as inbox:
        assert inbox.execute("PRAGMA user_version").fetchone() == (1,)
    return tmp_path / "shore"


@pytest.mark.parametrize("catalogue", ["kept", "lost"])
def test_a_released_archive_keeps_its_file_names_when_rebuilt(cli, released, tmp_path, catalogue):
    before = names(released, "DEMO1")
    assert cli("rebuild", "--archive", released, "--out", tmp_path / "copy").code == 0
    assert names(tmp_path / "copy", "DEMO1") == before
    if catalogue == "lost":
        (released / "catalogue.db").unlink()
    assert cli("rebuild", "--archive", released).code == 0
    assert names(released, "DEMO1") == before


def test_a_released_archive_keeps_its_file_names_when_its_inbox_is_lost_and_read_again(
    cli, released, tmp_path
):
    before = names(released, "DEMO1")
    with closing(sqlite3.connect(released / ".state" / "inbox.db")) as inbox:
        save(tmp_path / "again", [data for (data,) in inbox.execute("SELECT data FROM raw")])
    shutil.rmtree(released / ".state")
    cli("ingest", tmp_path / "again", "--archive", released)
    assert names(released, "DEMO1") == before


def test_another_version_of_a_released_drop_joins_it_under_its_old_name(cli, released, tmp_path):
    before, drop = names(released, "DEMO1"), profiles(released)[0]
    shorter = pack(drop.select(slice(len(drop) // 2)), "C2", method="douglas-peucker").data
    save(tmp_path / "in", mails(split(shorter, 900), 900, time=drop.time + timedelta(hours=1)))
    assert "1 superseded" in cli("ingest", tmp_path / "in", "--archive", released).out
    assert names(released, "DEMO1") == before
    assert jsonl.write(profiles(released)[0]) == jsonl.write(drop)


def test_rebuild_makes_one_of_the_two_profiles_that_the_release_made_of_a_drop(cli, tmp_path):
    save(tmp_path / "in", sent(SHORT, FULL))
    cli("ingest", tmp_path / "in", "--archive", tmp_path / "a")
    keys = {split(SHORT, 0)[0]: SHORT[:12].hex(), split(FULL, 1)[0]: f"{FULL[:12].hex()}-0123456789abcdef"}
    with closing(sqlite3.connect(tmp_path / "a" / ".state" / "inbox.db")) as inbox, inbox:
        inbox.executemany("INSERT INTO released_key VALUES (?, ?)", keys.items())
    assert cli("rebuild", "--archive", tmp_path / "a", "--out", tmp_path / "b").code == 0
    with Catalogue(tmp_path / "b") as catalogue:
        assert [entry.id for entry in catalogue.entries()] == [profile_id(list(keys.values())[1])]
    assert archived(tmp_path / "b") == [FULL]


async def test_a_folder_that_cannot_be_written_holds_up_only_its_own_ship(tmp_path, cli):
    (tmp_path / "TEST1").write_text("a file, where the ship's folder should be")
    other = version(call_sign="TEST2")
    async with ashore(tmp_path, run=True) as shore:
        await shore.take(b"".join(b"From a 0:00\n" + one for one in sent(FULL, other)))
        assert shore.messages == [other]
        await shore.until(lambda: "filing" in shore.alarms, step_s=1)
        assert "TEST1" in shore.alarms["filing"].message
        assert "filing" in json.loads(cli("status", "--archive", tmp_path, "--json").out)["alarms"]
        (tmp_path / "TEST1").unlink()
        await shore.until(lambda: len(shore.messages) == 2 and not shore.alarms, step_s=10)


def test_ingest_says_which_folder_it_could_not_write(tmp_path, cli):
    save(tmp_path / "a", [b""], suffix="")
    (tmp_path / "a" / "00000").rename(tmp_path / "a" / "TEST1")
    save(tmp_path / "in", sent(FULL, version(call_sign="TEST2")))
    outcome = cli("ingest", tmp_path / "in", "--archive", tmp_path / "a")
    assert outcome.code == 1
    assert "TEST1" in outcome.err
    (tmp_path / "a" / "TEST1").unlink()
    assert cli("ingest", tmp_path / "in", "--archive", tmp_path / "a").code == 0
    assert len(archived(tmp_path / "a")) == 2


def test_the_versions_of_real_drops_agree(shared_data):
    drops = list(xbtcodecs.read(shared_data / "profiles" / "top800m.jsonl"))[::31]
    for drop, another in itertools.pairwise(drops):
        forms = itertools.product((drop, drop.select(slice(500))), ("C2", "C3"))
        packed = [pack(assess(one), format, method="douglas-peucker").data for one, format in forms]
        versions = [assess(drop), *(unpack(data, drop.time) for data in packed)]
        assert all(itertools.starmap(same_trace, itertools.combinations(versions, 2)))
        assert not same_trace(versions[2], another)


@pytest.mark.parametrize("points", [150, 104])  # the second has one byte in its last parcel
async def test_a_first_parcel_fetched_again_after_the_inbox_was_lost_leaves_the_whole_profile(
    tmp_path, points
):
    whole = message(points=points)
    first, last = sent(whole)
    async with ashore(tmp_path) as shore:
        await shore.take(first, last)
    for path in (tmp_path / ".state").glob("inbox.db*"):
        path.unlink()
    async with ashore(tmp_path) as shore:
        await shore.take(first, *mails([b"noise " + bytes(range(256)) + whole[335:350]], 900))
        await shore.pass_time(days=3)
        assert shore.messages == [whole]
        await shore.take(last)
        assert shore.messages == [whole]


async def test_numbered_drops_in_one_minute_and_one_water_stay_apart(tmp_path):
    drops = [
        ocean.drop(DROP_TIME, -33.5, 160, seed=n).replace(call_sign="A", drop_number=n) for n in (4, 5, 6)
    ]
    async with ashore(tmp_path) as shore:
        await shore.take(*sent(*(pack(assess(drop), "C3").data for drop in drops)))
    assert sorted(profile.drop_number for profile in profiles(tmp_path)) == [4, 5, 6]


def failed(number, second, format="dense"):
    """An open circuit gives the same trace every time."""
    drop = make_profile(drop_number=number, time=DROP_TIME.replace(second=second))
    return pack(drop.replace(temperature_c=np.full(len(drop), -2.0)), format).data


@pytest.mark.parametrize(
    ("other", "drops"),
    [((8, 27), 2), ((8, 10), 1), ((7, 27), 1), ((8, 10, "C3"), 1)],
    ids=["another number and time", "another number", "another time", "a format with no seconds"],
)
async def test_two_probes_that_fail_alike_in_one_minute_stay_two(tmp_path, other, drops):
    async with ashore(tmp_path) as shore:
        await shore.take(*sent(failed(7, 10), failed(*other)))
        assert len(shore.messages) == drops
