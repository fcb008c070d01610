import base64
import json
import re
import sys
from datetime import timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.consoles import beat, dead_server, fetch, shore_console
from tests.support.profiles import DROP_TIME, make_profile
from tests.support.shore import SENT, mails, message, shore_settings, version
from xbtcodecs.files import bufr
from xbtcodecs.files.formats import FORMATS, read_any
from xbtcodecs.files.hints import Hints
from xbtcodecs.heartbeat import Trouble
from xbtcodecs.messages.packing import pack
from xbtcodecs.packets.iridium import split
from xbtlink.archive.catalogue import Item
from xbtlink.runtime.errors import ConfigError

TOKEN = "sésame-7f3a"


async def get(shore, path):
    answer = await fetch(shore.url + path)
    assert answer.status == 200, answer.text
    return json.loads(answer.body) if path.startswith("/api/") else answer.text


async def crawl(url, **headers):
    """Every answer that can be reached by a link, and the API's."""
    api = ("status", "profiles", "ships", "quarantine", "incomplete")
    answers, paths = {}, ["/", "/healthz", *(f"/api/v1/{name}" for name in api)]
    while paths:
        if (path := paths.pop()) not in answers:
            answers[path] = answer = await fetch(url + path, **headers)
            if answer.headers["Content-Type"].startswith("text/html"):
                paths += re.findall(r'(?:href|src)="(/[^"#]*)', answer.text)
    return answers


async def stock(shore):
    await shore.take(*mails([message(0), message(30, latitude=-33.6), beat(troubles=Trouble.GPS)]))
    await shore.take(*mails(split(message(50, points=150), 9)[:1], momsn=9), b"<script>alert(1)</script>")


@pytest.fixture
async def shore(tmp_path):
    async with shore_console(tmp_path) as shore:
        yield shore


async def test_every_link_works_when_empty_and_when_stocked(shore):
    assert {answer.status for answer in (await crawl(shore.url)).values()} == {200}
    await stock(shore)
    await shore.take(beat(call_sign="NODROPS", position=None))
    answers = await crawl(shore.url)
    assert "No section" in answers["/ships/NODROPS"].text
    assert {path for path, answer in answers.items() if answer.status != 200} == set()
    assert "parcel 2 of 2 has not come" in answers["/incomplete"].text
    assert "not an XBT message" in answers["/quarantine"].text
    assert "The GPS has no fix" in answers["/"].text
    assert "data:image/png" in answers["/ships/TEST1"].text
    assert answers["/deliveries/1/raw"].body == mails([message(0)])[0]
    raw = answers["/deliveries/5/raw"]
    assert (raw.body[:8], raw.headers["Content-Type"]) == (b"<script>", "application/octet-stream")
    pages = [answer.text for answer in answers.values() if "html" in answer.headers["Content-Type"]]
    assert not any("<script>" in page or "//" in re.sub(r"data:[^\"]*", "", page) for page in pages)


async def test_a_profile_downloads_in_every_format(shore):
    await shore.take(*mails([message()]))
    (entry,) = (await get(shore, "/api/v1/profiles"))["items"]
    page, record = (
        await get(shore, f"/profiles/{entry['id']}"),
        await get(shore, f"/api/v1/profiles/{entry['id']}"),
    )
    for name in (name for name, format in FORMATS.items() if format.write):
        assert f'href="/profiles/{entry["id"]}/{name}"' in page
        answer = await fetch(f"{shore.url}/profiles/{entry['id']}/{name}")
        assert f'TEST1_20260314T092600Z{FORMATS[name].suffix}"' in answer.headers["Content-Disposition"]
        if name in ("asvp", "svp"):  # they hold sound speeds, and no temperatures
            assert b"xbtlink_salinity_35" in answer.body
            continue
        (back,) = read_any(answer.body, Hints(received=SENT))
        assert back.temperature_c[-1] == pytest.approx(record["temperature_c"][-1], abs=0.1), name


async def test_a_format_that_cannot_be_written_says_why(shore, monkeypatch):
    whole = shore.shore.archive.put(Item("whole", make_profile(50)))
    adrift = shore.shore.archive.put(
        Item("adrift", make_profile(0, time=None, latitude=None, longitude=None))
    )
    answer = await fetch(f"{shore.url}/profiles/{adrift.id}/jjvv")
    assert (answer.status, "needs the time" in answer.text) == (422, True)
    assert "no position" in await get(shore, f"/profiles/{adrift.id}")
    monkeypatch.setitem(sys.modules, "eccodes", None)
    monkeypatch.setattr(bufr, "_library", bufr._library.__wrapped__)
    answer = await fetch(f"{shore.url}/profiles/{whole.id}/bufr")
    assert (answer.status, "pip install" in answer.text) == (501, True)


async def test_lists_are_paged_and_filtered(shore):
    times = [DROP_TIME - timedelta(hours=4 * step + 100 * (step >= 10)) for step in range(60)]
    drops = [make_profile(20, time=time, latitude=step / 2) for step, time in enumerate(times)]
    shore.shore.archive.put_many([Item(str(step), drop) for step, drop in enumerate(drops)])
    first, second = [await get(shore, f"/api/v1/profiles?ship=test1&page={number}") for number in (1, 2)]
    assert (first["total"], first["pages"], len(first["items"])) == (60, 2, 50)
    assert [one["latitude"] for one in first["items"] + second["items"]] == [step / 2 for step in range(60)]
    assert (await get(shore, "/api/v1/profiles?since=2026-03-13&until=2026-03-13"))["total"] == 6
    assert 'href="?ship=TEST1&amp;page=2"' in await get(shore, "/profiles?ship=TEST1")
    latest = await get(shore, "/ships/TEST1")
    assert "10 drops, " in latest
    assert "50 drops, " in await get(shore, "/ships/TEST1" + re.search(r'"(\?until=[^"]*)"', latest)[1])


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/profiles?page=0", 400),
        ("/api/v1/profiles?page=99999999999999999999", 400),
        ("/map?since=yesterday", 400),
        ("/deliveries/x", 400),
        ("/deliveries/7", 404),
        ("/ships/NOBODY", 404),
        ("/api/v1/nothing", 404),
    ],
)
async def test_a_bad_request_gets_a_reason(shore, path, status):
    answer = await fetch(shore.url + path)
    assert answer.status == status
    assert re.search("expected|no such|such a ship", answer.text)


async def test_no_url_reads_outside_the_archive_and_nothing_can_be_changed(tmp_path):
    (tmp_path / "outside").write_text("not for the console")
    async with shore_console(tmp_path / "archive") as shore:
        entry = shore.shore.archive.put(Item("one", make_profile(20)))
        ways = (
            "../outside",
            "../../outside",
            "..%2Foutside",
            "%2e%2e/outside",
            f"/{tmp_path}/outside",
            "%00",
        )
        for start in (
            "",
            "/static",
            "/profiles",
            f"/profiles/{entry.id}",
            "/published",
            "/ships",
            "/deliveries",
        ):
            for way in (*ways, "../server.py", "catalogue.db", ".state/inbox.db"):
                answer = await fetch(f"{shore.url}{start}/{way}")
                assert (answer.status in (400, 404), "not for the console" in answer.text) == (True, False)
        for method in ("POST", "PUT", "DELETE"):
            assert (await fetch(f"{shore.url}/profiles/{entry.id}", method)).status == 405


async def test_only_the_right_token_is_let_in_and_no_page_shows_a_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("XBT_PASSWORD", "battery-staple")
    (tmp_path / "token").write_text(TOKEN + "\n")
    server = dead_server() | {"user": "xbt", "password": {"env": "XBT_PASSWORD"}}
    tables = {"imap": server, "mqtt": server}
    async with shore_console(
        tmp_path / "a", {"token": {"file": tmp_path / "token"}}, run=True, **tables
    ) as shore:
        await stock(shore)
        await shore.until(lambda: {"imap", "mqtt"} <= shore.alarms.keys())
        basic = "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
        answers = await crawl(shore.url, Authorization=basic)
        assert "imap is not working" in answers["/"].text
        for secret in (TOKEN, "battery-staple"):
            assert not any(
                secret.encode() in one.body or secret in str(one.headers) for one in answers.values()
            )
        for path in (path for path in answers if not path.startswith("/static/")):
            refused = await fetch(shore.url + path, Authorization="Bearer wrong")
            assert (refused.status, "TEST1" in refused.text) == (401, False)
        for offered in (
            "",
            "Bearer ",
            f"Bearer {TOKEN[:-1]}",
            f"Bearer {TOKEN}x",
            "Basic é",
            f"Other {TOKEN}",
        ):
            assert "Basic" in (await fetch(shore.url, Authorization=offered)).headers["WWW-Authenticate"]
        assert (await fetch(shore.url, Authorization=f"Bearer {TOKEN}")).status == 200
        (tmp_path / "token").write_text("")
        assert (await fetch(shore.url, Authorization="Bearer ")).status == 503


async def test_without_a_token_it_is_for_this_computer_only(shore, tmp_path):
    assert (await fetch(shore.url, Host="localhost:8080")).status == 200
    assert (await fetch(shore.url, Host="elsewhere.example")).status == 403
    for host in ("0.0.0.0", "::", "192.0.2.1"):
        with pytest.raises(ConfigError, match="needs a token"):
            shore_settings(tmp_path, console={"host": host})


async def test_silence_shows_in_the_page_the_api_and_the_metrics_but_not_in_healthz(shore):
    async def metrics():
        families = text_string_to_metric_families(await get(shore, "/metrics"))
        return {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}

    await stock(shore)
    before = await metrics()
    assert (before["xbtlink_ship_silent", "TEST1"], before["xbtlink_ship_alarms", "TEST1"]) == (0, 1)
    assert (before["xbtlink_profiles",], before["xbtlink_deliveries", "quarantined"]) == (2, 1)
    assert before["xbtlink_ship_last_contact_timestamp_seconds", "TEST1"] == SENT.timestamp()
    shore.clock.advance(51 * 3600)
    after = await metrics()
    assert (after["xbtlink_ship_silent", "TEST1"], after["xbtlink_alarm", "silent:TEST1"]) == (1, 1)
    assert "TEST1 is silent" in await get(shore, "/")
    (ship,) = (await get(shore, "/api/v1/ships"))["items"]
    assert (ship["silent"], ship["heartbeat"]["alarms"], ship["heartbeat"]["waiting"]) == (True, ["gps"], 3)
    assert (await fetch(shore.url + "/healthz")).status == 200
    shore.station.health.raise_alarm("disk", "Full.", "Free some.")
    answer = await fetch(shore.url + "/healthz")
    assert (answer.status, json.loads(answer.body)) == (503, {"ok": False, "faults": ["disk"]})


@pytest.mark.parametrize(
    ("changes", "headline", "reason"),
    [
        ({"gts": False}, "Good, not for the GTS", "The ship did not mark it for the GTS"),
        ({"gts": False, "samples": 26}, "Good to 17 m, not for the GTS", "The ship did not mark it"),
        ({"latitude": -45.0}, "In doubt", "time or position"),
    ],
)
async def test_a_cleared_flag_or_a_doubt_shows_everywhere_with_its_reason(
    tmp_path, changes, headline, reason
):
    track = [version(seed=hours, time=DROP_TIME - timedelta(hours=hours)) for hours in (3, 2, 1)]
    async with shore_console(tmp_path) as shore:
        await shore.take(*mails([*track, version(**changes)]))
        last, good, *_ = (await get(shore, "/api/v1/profiles"))["items"]
        (ship,) = (await get(shore, "/api/v1/ships"))["items"]
        pages = [await get(shore, path) for path in ("/", "/profiles", "/map", "/ships/TEST1")]
        own_page = await get(shore, f"/profiles/{last['id']}")
    assert (good["gts"], good["doubt"], good["not_for_gts_because"]) == (True, None, None)
    assert last["gts"] is False
    assert reason in last["not_for_gts_because"]
    assert reason in ship["last_drop"]["not_for_gts_because"]
    assert all(headline in page and reason in page for page in pages)
    assert reason in own_page
    assert "Good drop" not in own_page
    assert "nothing wrong" not in own_page


@pytest.mark.parametrize(("reading_c", "headline"), [(1.5, "Test probe<"), (1.9, "Test probe: failed<")])
async def test_a_test_probe_is_listed_as_one_and_not_as_a_failed_drop(tmp_path, reading_c, headline):
    probe = make_profile(400, temperature_c=[reading_c] * 400, test_probe=True)
    async with shore_console(tmp_path) as shore:
        await shore.take(pack(probe, "dense").data)
        assert headline in (await fetch(f"{shore.url}/profiles")).text
        (record,) = json.loads((await fetch(f"{shore.url}/api/v1/profiles")).body)["items"]
    assert record["not_for_gts_because"] == "It is a test probe."
