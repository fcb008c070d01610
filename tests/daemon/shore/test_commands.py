"""quarantine and rebuild, and quality control on the way in."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.support.profiles import make_profile, profiles
from tests.support.shore import IMEI, SENT, archived, ashore, mails, message, save
from xbtcodecs.messages.packing import MESSAGE_FORMATS, pack
from xbtcodecs.packets import argos
from xbtcodecs.packets.iridium import split
from xbtlink.fakes.argos_service import ds_text
from xbtlink.runtime.disk import exclusive
from xbtlink.shore import doctor

STRANGER = "9" * 15
LONG = message(points=250)


def configure(tmp_path, *senders):
    (tmp_path / "shore.toml").write_text(
        f'role = "shore"\nallow_senders = {list(senders)}\n[archive]\ndirectory = "a"\nformats = ["jsonl"]\n'
    )
    return "--config", tmp_path / "shore.toml"


def files(directory):
    return {path.relative_to(directory): path.read_bytes() for path in directory.glob("[A-Z0-9]*/*/*")}


@pytest.fixture
def station(cli, tmp_path):
    """An archive with two profiles, and in quarantine a stranger's mail, four packets and some junk."""
    packets = [ds_text(n, [(SENT, one) for one in argos.split(message(n % 10), 1)]) for n in (11112, 11113)]
    deliveries = [*mails(split(LONG, 1)), *mails([message(1)], imei=STRANGER), b"".join(packets)]
    save(tmp_path / "in", [*deliveries, *mails([b"\x1b[2J junk"], 9)])
    cli("ingest", tmp_path / "in", *configure(tmp_path, IMEI, "11112"))
    return "--archive", tmp_path / "a"


def test_list_and_show(cli, station, tmp_path):
    held = [json.loads(line) for line in cli("quarantine", "list", "--json", *station).out.splitlines()]
    assert [one["sender"] for one in held] == [STRANGER, *["11113"] * 4, IMEI]
    assert "not in allow_senders" in cli("quarantine", "list", *station).out.splitlines()[0]
    shown = cli("quarantine", "show", held[-1]["id"], *station).out
    assert ("1b 5b 32 4a" in shown, "\x1b" in shown) == (True, False)
    raw = cli("quarantine", "show", held[0]["id"], "--raw", *station).out
    assert raw.split() == (tmp_path / "in" / "00003.eml").read_text().split()
    assert cli("quarantine", "show", 999, *station).code == 1


def test_retry_keeps_the_allow_list_until_it_is_changed(cli, station, tmp_path):
    before = cli("quarantine", "list", *station).out
    assert cli("quarantine", "retry", *station).code == 1
    assert cli("quarantine", "list", *station).out == before
    wider = configure(tmp_path, IMEI, STRANGER, "11112", "11113")
    assert cli("quarantine", "retry", before.split()[0], *wider).code == 0
    assert archived(tmp_path / "a") == [LONG, message(1), message(2)]
    assert "5 retried: 4 released, 1 still" in cli("quarantine", "retry", *wider).out
    assert archived(tmp_path / "a") == [LONG, message(1), message(2), message(3)]


def alarms(cli, station):
    return json.loads(cli("status", "--json", *station).out)["alarms"]


def listed(cli, station):
    return [json.loads(line) for line in cli("quarantine", "list", "--json", *station).out.splitlines()]


async def test_a_wrong_imei_in_allow_senders_is_an_alarm_until_the_drops_are_released(tmp_path, cli):
    station = "--archive", tmp_path / "a"
    async with ashore(tmp_path / "a", run=True, allow_senders=[STRANGER]) as shore:
        await shore.take(b"junk", *mails([b"another instrument's data"]))
        assert alarms(cli, station) == {}
        await shore.take(*mails(split(LONG, 1)))
        await shore.until(lambda: shore.alarms, step_s=1)
        assert f"{IMEI}, is not in allow_senders" in shore.alarms["quarantine"].message
        assert "quarantine" in [one.part async for one in doctor.check(shore.station.settings) if not one.ok]
    assert list(alarms(cli, station)) == ["quarantine"]
    cli("quarantine", "retry", *configure(tmp_path, IMEI))
    assert alarms(cli, station) == {}


async def test_a_drop_whose_first_parcel_never_came_is_an_alarm_until_it_does(tmp_path, cli):
    first, *rest = mails(split(LONG, 1))
    async with ashore(tmp_path, run=True) as shore:
        await shore.take(*rest)
        await shore.pass_time(hours=7)
        await shore.until(lambda: "quarantine" in shore.alarms, step_s=1)
        await shore.take(first)
        await shore.until(lambda: not shore.alarms, step_s=1)


def test_dismiss_spares_xbt_data_unless_it_is_named_and_outlasts_a_rebuild(cli, station, tmp_path):
    *xbts, junk = [one["id"] for one in listed(cli, station)]
    assert cli("quarantine", "dismiss", *station).out.startswith("1 dismissed, 5 kept")
    assert [one["id"] for one in listed(cli, station)] == xbts
    assert "state: dismissed" in cli("quarantine", "show", junk, *station).out
    assert cli("quarantine", "dismiss", junk, *station).code == 1
    assert cli("quarantine", "dismiss", *xbts, *station).code == 0
    assert alarms(cli, station) == {}
    for out in ("a", "b"):
        assert cli("rebuild", *station, "--out", tmp_path / out).code == 0
        assert listed(cli, ("--archive", tmp_path / out)) == []
    assert cli("quarantine", "retry", xbts[0], *configure(tmp_path, IMEI, STRANGER)).code == 0
    assert message(1) in archived(tmp_path / "a")


@pytest.mark.parametrize("catalogue", [None, b"", b"not a database" * 100], ids=["kept", "empty", "damaged"])
def test_rebuild_makes_the_same_files(cli, station, tmp_path, catalogue):
    before = files(tmp_path / "a")
    shutil.rmtree(tmp_path / "a" / "TEST1")
    shutil.rmtree(tmp_path / "in")
    if catalogue is not None:
        (tmp_path / "a" / "catalogue.db").write_bytes(catalogue)
    outcome = cli("rebuild", *station)
    assert (outcome.code, outcome.out.split(" in ")[0]) == (0, "2 profiles made again")
    assert (files(tmp_path / "a"), archived(tmp_path / "a")) == (before, [LONG, message(2)])


def test_beside_a_daemon_rebuild_needs_another_folder(cli, station, tmp_path):
    with exclusive(tmp_path / "a" / ".state"):
        assert "stop it first" in cli("rebuild", *station).err
        assert cli("rebuild", *station, "--out", tmp_path / "b").code == 0
    assert files(tmp_path / "b") == files(tmp_path / "a") != {}


def test_rebuild_prunes_nothing(cli, station, tmp_path):
    assert "1 other profiles left" in cli("rebuild", *configure(tmp_path, IMEI)).out
    assert len(files(tmp_path / "a")) == 2


def test_rebuild_leaves_a_newer_catalogue_alone(cli, station, tmp_path):
    with closing(sqlite3.connect(tmp_path / "a" / "catalogue.db")) as connection:
        connection.execute("PRAGMA user_version = 99")
    assert "upgrade" in cli("rebuild", *station).err
    assert not list(tmp_path.rglob("*damaged*"))


@pytest.mark.parametrize("command", [["rebuild"], ["quarantine", "list"], ["quarantine", "retry"]])
def test_a_folder_that_is_no_station_is_not_made_into_one(cli, tmp_path, command):
    assert cli(*command, "--archive", tmp_path / "typo").code == 1
    assert not (tmp_path / "typo").exists()


@pytest.mark.parametrize("together", [False, True])
async def test_a_drop_is_checked_against_its_ships_last(tmp_path, together):
    sent = mails([message(0), message(60, latitude=10.0)], time=SENT.replace(hour=12))
    async with ashore(tmp_path) as shore:
        await shore.take(*[b"".join(b"From a 0:00\n" + one for one in sent[::-1])] if together else sent)
    first, second = profiles(tmp_path)
    assert (str(first.quality), first.gts, second.gts) == ("good to 264 m", True, False)
    assert "speed" in [finding.code for finding in second.quality.findings]


@pytest.mark.parametrize("format", MESSAGE_FORMATS)
@pytest.mark.parametrize("link", ["parcels", "headerless", 32, 24])
async def test_every_message_format_travels_by_every_link(tmp_path, format, link):
    rough = make_profile()
    rough = rough.replace(temperature_c=(rough.temperature_c + np.sin(np.arange(1250) ** 2) / 10).round(2))
    room = 900 if isinstance(link, str) else argos.message_bytes(link)
    data = pack(rough, format, max_bytes=room, tolerance_c=0).data
    assert len(data) > 680 or format[0] == "B" or link in argos.PACKET_SIZES
    if isinstance(link, str):
        sent = mails(split(data, 1, header=link == "parcels"))
    else:
        sent = [ds_text(1234, [(SENT, one)]) for one in argos.split(data, 1, packet_bytes=link)]
    async with ashore(tmp_path) as shore:
        await shore.take(*reversed(sent))
        assert (shore.messages, shore.reasons) == ([data], [])
