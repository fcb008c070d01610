"""The whole chain in one process, and the commands that look at what it leaves."""

import json
import shlex
import shutil
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest

from tests.support.profiles import make_profile, profiles
from xbtcodecs.files import jsonl
from xbtlink.cli.main import main
from xbtlink.replay import Pace
from xbtlink.runtime.capture import CaptureRecord
from xbtlink.runtime.clock import SystemClock
from xbtlink.runtime.disk import exclusive
from xbtlink.runtime.health import HEALTH_FILE, SNAPSHOT, Health


@pytest.fixture(scope="module")
def voyage(tmp_path_factory):
    out = tmp_path_factory.mktemp("voyage")
    with pytest.raises(SystemExit) as stop:
        main(["demo", "--out", str(out), "--drops", "3"])
    assert not stop.value.code
    return out


def test_each_simulated_drop_is_ashore_within_the_tolerance(voyage):
    aboard, ashore = profiles(voyage / "ship"), profiles(voyage / "shore")
    assert len(aboard) == len(ashore) == 3
    for full, thin in zip(aboard, ashore, strict=True):
        assert full.surface.wind_speed_m_s > 0
        sent = full.usable()
        line = np.interp(full.depth_m[sent], thin.depth_m, thin.temperature_c)
        assert np.abs(line - full.temperature_c[sent]).max() <= 0.05 + 1e-9
    assert len(list(voyage.glob("ship/DEMO1/*/*.nc"))) == len(list(voyage.glob("ship/DEMO1/*/*.jjv"))) == 3
    assert len(list(voyage.glob("shore/DEMO1/*/*.nc"))) == len(list(voyage.glob("shore/DEMO1/*/*.tap"))) == 3


def test_the_real_drops_keep_their_place_and_time(cli, shared_data, tmp_path):
    files = sorted((shared_data / "turo").glob("*.nc"))
    assert cli("demo", *files, "--out", tmp_path).code == 0
    wanted = []
    for path in files:
        with netCDF4.Dataset(path) as file:
            stamp = f"{int(file['woce_date'][0])} {int(file['woce_time'][0]) // 100:04d}"
            wanted.append((stamp, float(file["latitude"][0]), float(file["longitude"][0])))
    for (stamp, latitude, longitude), got in zip(sorted(wanted), profiles(tmp_path / "shore"), strict=True):
        assert f"{got.time:%Y%m%d %H%M}" == stamp
        assert abs(got.latitude - latitude) <= 1 / 2900
        assert abs((got.longitude - longitude + 180) % 360 - 180) <= 1 / 2900


@pytest.mark.parametrize(("link", "bound_c"), [("iridium", 0.011), ("argos", 0.05)])
def test_dense_brings_every_sample_in_one_message(cli, tmp_path, link, bound_c):
    outcome = cli("demo", "--out", tmp_path, "--drops", 1, "--format", "dense", "--link", link)
    assert outcome.code == 0
    ((aboard,), (ashore,)) = profiles(tmp_path / "ship"), profiles(tmp_path / "shore")
    assert (ashore.time, len(ashore)) == (aboard.time, len(aboard))
    assert np.abs(ashore.temperature_c - aboard.temperature_c)[aboard.usable()].max() <= bound_c
    assert "C3, in one message" in outcome.out


def test_over_the_9704_real_drops_arrive_sample_for_sample(cli, shared_data, tmp_path):
    records = map(json.loads, (shared_data / "profiles" / "whole.jsonl").read_text().splitlines())
    drops = sorted({record["call_sign"]: record for record in records}.values(), key=lambda one: one["time"])[
        :3
    ]
    (tmp_path / "drops.jsonl").write_text("\n".join(map(json.dumps, drops)))
    assert cli("demo", tmp_path / "drops.jsonl", "--out", tmp_path, "--modem", "9704").code == 0
    ashore = [profile.temperature_c.tolist() for profile in profiles(tmp_path / "shore")]
    assert ashore == [drop["temperature_c"] for drop in drops]


def test_over_argos_each_drop_arrives_whole(cli, tmp_path):
    assert cli("demo", "--out", tmp_path, "--drops", 2, "--link", "argos").code == 0
    assert [(len(one) <= 30, one.partial) for one in profiles(tmp_path / "shore")] == [(True, False)] * 2


def test_a_drop_from_before_the_gps_rollover_keeps_its_year_and_gets_no_made_up_weather(cli, tmp_path):
    time = datetime(2004, 2, 29, 23, 59, tzinfo=UTC)
    (tmp_path / "old.jsonl").write_bytes(jsonl.write(make_profile(time=time)))
    outcome = cli("demo", tmp_path / "old.jsonl", "--out", tmp_path)
    assert [profile.time for profile in profiles(tmp_path / "shore")] == [time]
    assert [(one.surface, one.water_depth_m) for one in profiles(tmp_path / "ship")] == [(None, None)]
    assert str(next(tmp_path.glob("shore/TEST1/2004/*.nc"))) in outcome.out


def test_a_bad_input_costs_only_itself(cli, tmp_path):
    (tmp_path / "lost.jsonl").write_bytes(jsonl.write(make_profile(latitude=None, longitude=None)))
    (tmp_path / "good.jsonl").write_bytes(jsonl.write(make_profile()))
    outcome = cli(
        "demo", *(tmp_path / name for name in ("lost.jsonl", "absent", "good.jsonl")), "--out", tmp_path
    )
    assert outcome.code == 1
    assert "give --latitude and --longitude" in outcome.err
    assert "absent: No such file" in outcome.err
    assert len(profiles(tmp_path / "shore")) == 1


@pytest.fixture
def earlier(voyage, tmp_path):
    """A folder that a demo of three drops has used."""
    return shutil.copytree(voyage, tmp_path / "a demo")


def test_a_second_demo_replaces_the_first(cli, earlier):
    (earlier / "notes.txt").write_text("Mine")
    assert cli("status", "--archive", earlier / "ship").code == 0  # looking changes nothing
    outcome = cli("demo", "--out", earlier, "--drops", 1)
    assert outcome.code == 0
    assert "replaces the earlier one" in outcome.err
    assert len(profiles(earlier / "ship")) == len(profiles(earlier / "shore")) == 1
    assert len(list(earlier.rglob("DEMO1_*Z_*.nc"))) == 2
    assert (earlier / "notes.txt").read_text() == "Mine"


@pytest.mark.parametrize("name", ["shore/DEMO1/notes.txt", "ship/.state/outbox.log"])
def test_a_demo_that_a_person_has_added_to_or_changed_is_kept(cli, earlier, name):
    (earlier / name).write_text("Mine")
    outcome = cli("demo", "--out", earlier, "--drops", 1)
    assert f"kept in {earlier / 'earlier-1'}" in outcome.err
    assert (earlier / "earlier-1" / name).read_text() == "Mine"
    assert len(profiles(earlier / "earlier-1" / "shore")) == 3
    assert len(profiles(earlier / "shore")) == 1


@pytest.mark.parametrize("is_a_station", [False, True])
def test_a_demo_of_the_first_release_is_kept_and_a_real_station_is_left_alone(cli, earlier, is_a_station):
    for path in earlier.glob("*/.state/demo.json"):
        path.unlink()
    if is_a_station:
        (earlier / "mail.eml").write_text("Not from the demo")
        cli("ingest", earlier / "mail.eml", "--archive", earlier / "shore")
    assert cli("demo", "--out", earlier, "--drops", 1).code == (2 if is_a_station else 0)
    assert len(profiles(earlier / ("" if is_a_station else "earlier-1") / "shore")) == 3


def test_a_demo_that_is_refused_leaves_the_folder_as_it_was(cli, earlier):
    def refusal(*arguments):
        before = sorted(earlier.rglob("*"))
        outcome = cli("demo", "--out", earlier, *arguments)
        assert outcome.code
        assert sorted(earlier.rglob("*")) == before
        return outcome.err

    assert "C9" in refusal("--format", "C9")
    assert "is an input" in refusal(next(earlier.glob("ship/DEMO1/*/*.nc")))
    with exclusive(earlier / "shore" / ".state"):
        assert "another xbtlink is using" in refusal()
    (earlier / "shore" / ".state" / "demo.json").unlink()  # as in a real station's archive
    assert "did not make" in refusal()


def test_the_demo_fits_100_columns_and_what_it_suggests_works(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = cli("demo", "--out", "a demo", "--drops", 1, "--format", "dense").out.splitlines()
    assert max(map(len, lines)) <= 100
    *suggested, serving = [shlex.split(line) for line in lines if line.startswith("    xbtlink ")]
    assert serving == shlex.split(lines[-1]) == ["xbtlink", "demo", "--serve"]
    assert [cli(*words[1:]).code for words in suggested if words[1] != "demo"] == [0, 0, 0]


def test_a_wrong_option_is_bad_usage(cli, tmp_path):
    outcome = cli("demo", "--out", tmp_path, "--format", "C9")
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)


@pytest.mark.parametrize("role", ["ship", "shore"])
def test_replay_makes_the_same_profiles_however_often(cli, voyage, tmp_path, role):
    for captures in (sorted(voyage.glob(f"{role}/.state/captures/*")), [voyage / role]):
        assert cli("replay", *captures, "--archive", tmp_path).code == 0
        assert list(map(jsonl.write, profiles(tmp_path))) == list(map(jsonl.write, profiles(voyage / role)))


def test_replay_names_what_it_cannot_read_and_goes_on(cli, voyage, tmp_path):
    (capture,) = voyage.glob("shore/.state/captures/*")
    header, *records = capture.read_bytes().splitlines(keepends=True)
    (tmp_path / "torn").write_bytes(b"".join([header, b"{torn\n", *records]))
    (tmp_path / "notes").write_text("Not a capture")
    outcome = cli("replay", tmp_path / "notes", tmp_path / "torn", "--archive", tmp_path / "again")
    assert outcome.code == 1
    assert "notes: not an xbtlink capture" in outcome.err
    assert "torn: line 2" in outcome.err
    assert len(profiles(tmp_path / "again")) == 3


def test_replay_at_a_speed_waits_but_not_across_a_restart():
    waits = []
    pace = Pace(10, waits.append)
    for monotonic_s in (100, 130, 5, 6):
        pace.wait_for(CaptureRecord(datetime.now(UTC), monotonic_s, "gps", "in", b""))
    assert waits == [3, 0.1]


def test_status_counts_the_drops(cli, voyage):
    ship, shore = (
        json.loads(cli("status", "--archive", voyage / role, "--json").out) for role in ("ship", "shore")
    )
    assert (ship["role"], ship["running"], ship["profiles"], ship["counts"]["sent"]) == ("ship", False, 3, 3)
    assert (shore["role"], shore["profiles"], shore["counts"]["quarantined"]) == ("shore", 3, 0)
    assert cli("status", "--archive", voyage / "ship").code == 0
    assert cli("status", "--archive", voyage / "ship", "--must-run").code == 1


def test_status_shows_an_alarm_and_exits_1(cli, voyage, tmp_path):
    cli("replay", voyage / "shore", "--archive", tmp_path)
    health = Health(SystemClock())
    health.raise_alarm("disk", "The disk is full.", "Free some space.")
    (tmp_path / ".state" / HEALTH_FILE).write_bytes(SNAPSHOT.dump_json(health.snapshot()))
    outcome = cli("status", "--archive", tmp_path)
    assert outcome.code == 1
    assert "The disk is full.\n  Free some space." in outcome.out


def test_status_makes_no_archive_where_there_is_none(cli, tmp_path):
    outcome = cli("status", "--archive", tmp_path / "typo")
    assert outcome.code == 1
    assert "no archive" in outcome.err
    assert not (tmp_path / "typo").exists()


def test_a_drop_from_before_gps_is_refused_at_once(cli, tmp_path):
    drop = make_profile()
    (tmp_path / "old").write_bytes(jsonl.write(drop.replace(time=drop.time.replace(year=1975))))
    outcome = cli("demo", tmp_path / "old", "--out", tmp_path)
    assert outcome.code == 1 and outcome.err.endswith("year 1975: the ship's GPS tells only 1980 to 2079\n")


def test_drops_that_are_lost_on_the_way_are_recovered_the_last_too(cli, tmp_path):
    outcome = cli("demo", "--out", tmp_path, "--drops", 3, "--lose", 1, "--lose", 3)
    assert (outcome.code, outcome.err, outcome.out.count("lost on the way\n")) == (0, "", 2)
    assert "Send drops 1, 3 again" in outcome.out
    assert len(list(tmp_path.glob("shore/DEMO1/*/*.nc"))) == 3
