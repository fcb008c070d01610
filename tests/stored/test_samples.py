"""What each release stored must open, whole. No sample, and nothing asked of one, may be weakened."""

import csv
import io
import json
import shutil
import sqlite3
import tarfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

import xbtcodecs
from tests.support.daemons import Daemon
from tests.support.profiles import DROP_TIME
from tests.support.ship import open_rig
from tests.support.waiting import until
from xbtcodecs.messages import details
from xbtlink.fakes.deck import open_deck
from xbtlink.runtime.clock import SystemClock
from xbtlink.runtime.errors import StoreError
from xbtlink.runtime.oauth2 import OAuth2Settings, Tokens
from xbtlink.ship.plan.plan import DropPlan
from xbtlink.ship.store.database import open_state
from xbtlink.ship.store.logbook import Kind, Logbook
from xbtlink.ship.store.outbox import Outbox
from xbtlink.ship.store.requests import RequestStore
from xbtlink.shore.alerts.queue import QUEUE
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.ledger import Ledger
from xbtlink.status import ship_summary

SAMPLES = sorted(Path(__file__).parent.glob("*.tar.xz"))
MEASURED = ("time", "latitude", "longitude", "call_sign", "depth_m", "temperature_c")


@pytest.fixture(scope="module", params=SAMPLES, ids=lambda path: path.name.removesuffix(".tar.xz"))
def unpacked(request, tmp_path_factory):
    with tarfile.open(request.param) as sample:
        sample.extraction_filter = getattr(tarfile, "data_filter", None)
        sample.extractall(folder := tmp_path_factory.mktemp("sample"))
    return folder


@pytest.fixture
def expected(unpacked, tmp_path, monkeypatch):
    """Copy a sample into the working folder, and give what its own version exported from it."""
    shutil.copytree(unpacked, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("expected.json").read_text())


def export(cli, archive, keys=None):
    records = map(json.loads, cli("export", "--archive", archive, "--to", "jsonl").out.splitlines())
    return [{key: record[key] for key in keys or record} for record in records]


def measured(records):
    return [{key: record[key] for key in MEASURED} for record in records]


def test_there_is_a_sample():
    assert SAMPLES


@pytest.mark.parametrize("role", ["ship", "shore"])
def test_the_catalogue_and_the_files_hold_every_profile(cli, expected, role):
    assert len(expected[role]) == 4
    for then, now in zip(expected[role], export(cli, role), strict=True):
        assert {key: now.get(key) for key in then} == then
    for suffix in ("nc", "tap") if role == "shore" else ("nc",):
        files = sorted(Path(role).glob(f"*/2026/*.{suffix}"))
        for then, path in zip(expected[role], files, strict=True):
            (profile,) = xbtcodecs.read(path)
            assert np.allclose(profile.temperature_c, then["temperature_c"], atol=0.001, rtol=0)
            assert profile.flags.tolist() == then["flags"]


@pytest.mark.parametrize("role", ["ship", "shore"])
def test_the_captures_replay(cli, expected, role):
    assert cli("replay", role, "--archive", "again").code == 0
    assert export(cli, "again", MEASURED)[:4] == measured(expected[role])


def test_the_inbox_rebuilds_and_a_late_parcel_still_joins(cli, expected):
    assert cli("rebuild", "--archive", "shore", "--out", "again").code == 0
    assert export(cli, "again", MEASURED)[:4] == measured(expected["shore"])
    counts = json.loads(cli("status", "--archive", "shore", "--json").out)["counts"]
    assert (counts["quarantined"], counts["incomplete_messages"], counts["heartbeats"]) == (1, 1, 1)
    assert cli("ingest", "late.eml", "--archive", "shore").code == 0
    assert len(export(cli, "shore")[-1]["depth_m"]) == 150


async def test_the_ship_sends_what_was_in_its_outbox_and_its_journal(expected):
    before, sessions = ship_summary(Path("ship/.state")), []
    assert (before["sent"], before["waiting"], before["in_journal"]) == (3, 1, 1)
    async with open_deck(SystemClock(), sessions.append) as deck:
        with Daemon("ship", Path.cwd(), deck.tables() | {"ship": {"call_sign": "DEMO1"}}) as ship:
            await ship.start()
            await until(lambda: ship_summary(ship.state)["sent"] == 5)
    assert sorted(session.payload[5:7] for session in sessions) == [b"C3", b"D1"]


def test_the_series_and_its_edits_are_there(cli, expected):
    then = list(csv.DictReader(io.StringIO(expected["series"])))
    now = csv.DictReader(io.StringIO(cli("series", "export", "--archive", "ship", "--to", "csv").out))
    assert len(then) > 20
    assert [{key: row[key] for key in then[0]} for row in now] == then
    assert "A test" in cli("series", "edits", "--archive", "ship").out


def test_a_notification_still_waits(expected):
    with Ledger(Path("shore/.state")) as ledger:
        assert Path("shore/published", ledger.next_waiting().name).read_bytes().startswith(b"BUFR")


since_version_3 = pytest.mark.parametrize("unpacked", SAMPLES[2:], indirect=True, ids=lambda path: path.name)


@since_version_3
def test_imports_edits_and_details_are_there_and_survive_a_rebuild(cli, expected):
    then = expected["later/shore"]
    assert [record["probe_serial"] for record in then] == ["1300099", "1300100"]
    assert cli("rebuild", "--archive", "later/shore", "--out", "again").code == 0
    for archive in ("later/shore", "again"):
        for old, new in zip(then, export(cli, archive), strict=True):
            assert {key: new.get(key) for key in old} == old
    assert "A test" in cli("edit", min(Path("again").glob("*/*/*.nc")).name, "--archive", "again").out


@since_version_3
def test_a_message_of_details_is_still_read(expected):
    with Inbox(Path("later/shore/.state")) as inbox:
        (message,) = (
            data for (data,) in inbox.query("SELECT data FROM message") if details.FRAME.recognise(data)
        )
    assert [drop.probe_serial for drop in details.decode(message).drops] == ["1300099"]


@since_version_3
def test_the_logbook_and_the_message_in_the_modem_are_remembered(expected):
    with open_state(Path("later/ship/.state")) as database:
        logbook = Logbook(database)
        assert logbook.voyage().name == "V1"
        assert DropPlan.model_validate(logbook.latest(Kind.PLAN).value).every_km == 150
        assert logbook.next_probe().serial == "1300101"
        assert Outbox(database).handover().message.startswith(b"C3")


@since_version_3
def test_an_alert_is_still_owed_and_the_mailbox_still_signed_in(expected):
    state = Path("later/shore/.state")
    with Inbox(state) as inbox:
        assert (
            QUEUE.validate_json(inbox.bookmark("alerts for ALERT_URL")).waiting["bufr"].alarm.message
            == "A test."
        )
    settings = OAuth2Settings(
        token_url="https://example.org/t", client_id="a", device_url="https://example.org/d"
    )
    tokens = Tokens(settings, "mailbox", state)
    tokens.ask = lambda fields: {
        "access_token": fields["refresh_token"].replace(" ", "-")
    }  # so no server is asked
    assert tokens.fetch().value == "not-a-real-token"


since_version_4 = pytest.mark.parametrize("unpacked", SAMPLES[3:], indirect=True, ids=lambda path: path.name)


@since_version_4
def test_tallies_and_requests_are_there_and_survive_a_rebuild(cli, expected):
    for _ in range(2):
        (missing,) = map(json.loads, cli("missing", "--archive", "asked/shore", "--json").out.splitlines())
        assert (missing["number"], missing["state"], missing["requests"]) == (2, "lost", [2])
        assert "every 4 h: done" in cli("request", "list", "--archive", "asked/shore").out
        assert cli("rebuild", "--archive", "asked/shore").code == 0


@since_version_4
async def test_the_ship_knows_a_request_that_it_had_and_obeys_one_that_was_on_its_way(expected):
    async with open_rig(Path("asked").absolute(), DROP_TIME + timedelta(days=2)) as rig:
        await rig.start(ship={"call_sign": "TEST1"}, requests={"key": {"file": Path("asked/key")}}, gps=None)
        ((_, had),) = rig.ship.outbox.incoming()
        for number, data in enumerate((had, Path("asked/request.sbd").read_bytes()), start=7):
            rig.ship.outbox.keep_incoming(rig.clock.now(), number, data)
        lost = rig.ship.outbox.entries(limit=1)[0].message
        await rig.until(lambda: any(lost in payload for payload in rig.payloads), 30)
        assert RequestStore(rig.ship.database).counts() == {"done": 2, "repeated": 1}


def make_newer(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 1000")
    return Path(path).read_bytes()


@pytest.mark.parametrize(
    ("path", "command"),
    [
        ("ship/catalogue.db", "export --archive ship --to jsonl"),
        ("shore/catalogue.db", "ingest late.eml --archive shore"),
        ("shore/catalogue.db", "rebuild --archive shore"),
        ("ship/.state/ship.db", "outbox list --archive ship"),
        ("shore/.state/inbox.db", "ingest late.eml --archive shore"),
        ("shore/.state/inbox.db", "rebuild --archive shore"),
        ("ship/series/series.db", "series list --archive ship"),
    ],
)
def test_a_newer_database_is_refused_untouched(cli, expected, path, command):
    before = make_newer(path)
    outcome = cli(*command.split())
    assert outcome.code == 1
    assert "version 1000" in outcome.err
    assert Path(path).read_bytes() == before


def test_a_newer_ledger_or_capture_is_refused_untouched(cli, expected):
    before = make_newer("shore/.state/published.db")
    with pytest.raises(StoreError, match="version 1000"):
        Ledger(Path("shore/.state"))
    assert Path("shore/.state/published.db").read_bytes() == before
    capture = next(Path("ship/.state/captures").iterdir())
    capture.write_bytes(capture.read_bytes().replace(b'"version":1,', b'"version":1000,', 1))
    assert "version 1000" in cli("replay", capture, "--archive", "again").err
    assert not Path("again").exists()
