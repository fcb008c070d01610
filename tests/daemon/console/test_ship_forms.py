"""The ship's forms, without a browser."""

import html
import io
import json
import re
import zipfile

import aiohttp
import pytest

from tests.support.bridge import LINES, ask, enter, get_under_way, probe, sail_until_due, status
from tests.support.consoles import fetch, post, serving
from tests.support.profiles import profiles
from tests.support.ship import open_rig
from xbtcodecs.files import jsonl
from xbtlink.console.aboard.alarms import notice
from xbtlink.console.ship import ShipSite
from xbtlink.fakes.recorder import devil_lines
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.health import Alarm
from xbtlink.ship.store.logbook import Kind
from xbtlink.ship.store.outbox import State

GOOD_PLACE = {"time": "2026-03-14 09:00", "latitude": "33 27.1 S", "longitude": "154 12.5 E"}
BAD_ENTRIES = [
    ("/voyage/start", {"voyage": " ", "line": "PX30"}, "voyage", "needed"),
    ("/voyage/start", {"voyage": "618", "transect": "²"}, "transect", "whole number"),
    ("/voyage/start", {"voyage": "618", "launch_height_m": "nan"}, "launch_height_m", "above 0"),
    ("/voyage/start", {"voyage": "a\0b"}, "voyage", "cannot be printed"),
    ("/plan", {"lines": "33 30 S\n33 45"}, "lines", "N, S, E or W"),
    ("/plan", {"lines": "33 30 S\n33.5 S"}, "lines", "twice in a row"),
    ("/plan", {"every_miles": "1,000"}, "every_miles", "above 0"),
    ("/probes", {"probes": "-1"}, "probes", "whole number"),
    ("/probes/next", {"serial": "12 34", "remark": "<b>"}, "serial", "no space"),
    ("/probes/next", {"batch_date": "04/05/25"}, "batch_date", "the year"),
    ("/probes/next", {"batch_date": "2031-01-01"}, "batch_date", "yet to come"),
    ("/outbox/ID/send", GOOD_PLACE | {"latitude": "33 27.1"}, "latitude", "N or S"),
    ("/outbox/ID/send", GOOD_PLACE | {"longitude": ""}, "longitude", "needed"),
    ("/outbox/ID/send", GOOD_PLACE | {"latitude": "0 N", "longitude": "0 E"}, "latitude", "no fix"),
    ("/outbox/ID/send", GOOD_PLACE | {"time": "2026-03-14"}, "time", "the date and the time"),
    ("/outbox/ID/send", GOOD_PLACE | {"time": "2026-03-14 19:26"}, "time", "yet to come"),
]


@pytest.fixture
async def rig(tmp_path):
    async with open_rig(tmp_path) as rig:
        await rig.start()
        yield rig


def upload(name, content):
    form = aiohttp.FormData()
    form.add_field(name, io.BytesIO(content), filename="given.txt")
    return form


async def last_id(rig):
    return (await status(rig))["last_drop"]["id"]


async def test_a_bad_entry_is_kept_with_its_fault_beside_it_and_changes_nothing(rig):
    await rig.drop(probe(rig))
    drop_id = await last_id(rig)
    async with serving(ShipSite(rig.ship), allow_changes=True) as url:
        for path, fields, wrong, cause in BAD_ENTRIES:
            answer = await post(url + path.replace("ID", drop_id), fields)
            assert answer.status == 422, fields
            beside = re.search(rf'name="{wrong}" aria-invalid.*?</label>', answer.text, re.DOTALL)[0]
            assert cause in beside
            assert [text for text in fields.values() if html.escape(text) not in answer.text] == []
    assert rig.ship.logbook.latest(*Kind) is None
    assert rig.ship.outbox.counts()[State.HELD] == 1


async def test_a_console_for_reading_has_no_form_and_takes_no_change(rig):
    await rig.drop(probe(rig))
    site, drop_id = ShipSite(rig.ship), await last_id(rig)
    async with serving(site) as url:
        for path in ("/", "/voyage", "/outbox", f"/outbox/{drop_id}"):
            page = await fetch(url + path)
            assert page.status == 200
            assert "<form" not in page.text
        changes = [route.path.replace("{id}", drop_id) for route in site.routes() if route.method == "POST"]
        assert {(await post(url + path)).status for path in changes} == {403}


async def test_a_plan_and_its_areas_come_from_files_and_outlast_a_restart(rig):
    box = {"type": "Polygon", "coordinates": [[[154, -34], [155, -34], [155, -33], [154, -33]]]}
    feature = json.dumps({"type": "Feature", "properties": {"name": "The bank"}, "geometry": box}).encode()
    assert "given.txt: not GeoJSON" in (await ask(rig, "/plan/areas", upload("areas", b"<kml>"))).text
    assert (await ask(rig, "/plan/areas", upload("areas", feature))).status == 303
    assert (await ask(rig, "/plan", upload("file", b"a\nb\nc\nd\n33 00.00 S,\n32 00.00 S,\n"))).status == 303
    await get_under_way(rig)
    await rig.start()
    await rig.wait(40, step_s=10)
    assert "no-drop area: The bank" in (await ask(rig, "/")).text
    await enter(rig, "/plan/areas/clear")
    await rig.wait(10)
    for _ in range(2):
        await enter(rig, "/plan/skip", station="1")
    await rig.wait(10)
    plan = (await status(rig))["plan"]
    assert plan["state"] == "counting"
    assert plan["line"] == {"latitude": -32}
    assert plan["origin"] == "console"


async def test_a_station_with_no_gps_takes_only_a_plan_by_the_time(rig):
    await rig.start(gps=None)
    assert "no GPS" in (await ask(rig, "/plan", {"every_miles": "20"})).text
    await enter(rig, "/plan", every_h="0.01")
    await rig.until(lambda: rig.ship.plan.outlook().due, step_s=5)


async def test_a_drop_is_kept_sent_and_sent_again(rig):
    await get_under_way(rig)
    await rig.start(iridium=None)
    await rig.drop(probe(rig))
    page = f"/outbox/{await last_id(rig)}"
    assert "already waiting" in (await ask(rig, f"{page}/send", {})).text
    await enter(rig, f"{page}/keep")
    await rig.start()
    await rig.wait(20)
    assert rig.ashore() == []
    for count in (1, 2):
        await enter(rig, f"{page}/send")
        await rig.sent(count)
    assert rig.archived()[0].comment is None  # no person gave it a time or a place
    assert (await ask(rig, f"{page}/keep", {})).status == 409


async def test_a_place_that_the_track_denies_needs_a_tick_and_its_drop_is_not_the_last(rig):
    await get_under_way(rig)
    for seed in (0, 1):
        await rig.wait(100, step_s=20)
        await rig.drop(probe(rig, seed))
    await rig.sent(2)
    first, second = (entry.id for entry in rig.ship.archive.catalogue.entries())
    slip = {"latitude": "33 29.5 N"}
    answer = await ask(rig, f"/outbox/{first}/send", slip)
    assert answer.status == 422
    assert re.search(r'name="off_track".*the GPS had the ship at 33°.*4,02\d miles', answer.text)
    await enter(rig, f"/outbox/{first}/send", **slip, off_track="on")
    await rig.sent(3)
    assert rig.archived()[0].latitude > 33
    assert await last_id(rig) == second
    assert f'<a href="/profiles/{second}">Findings' in (await ask(rig, "/")).text
    listed = (await ask(rig, "/outbox")).text
    assert "<small>2 drops</small>" in listed
    assert listed.count("Sent earlier") == 1


async def test_the_outbox_does_not_call_a_doubted_drop_plainly_good(rig):
    await get_under_way(rig)
    await rig.drop(probe(rig))
    await rig.wait(100, step_s=20)
    await rig.drop(probe(rig, 1))
    await rig.sent(2)
    assert "with a doubt" not in (await ask(rig, "/outbox")).text
    await enter(rig, f"/outbox/{await last_id(rig)}/send", latitude="35 S", off_track="on")
    await rig.sent(3)
    assert "with a doubt" in (await ask(rig, "/outbox")).text


async def test_lines_are_read_as_a_phone_types_them_and_a_turn_is_pointed_out(rig):
    await enter(rig, "/plan", lines="33°30\N{RIGHT SINGLE QUOTATION MARK}S\n33-00.0S\n32 30 S\n154 E")
    assert [line.degrees for line in rig.ship.plan.standing.plan.lines] == [-33.5, -33, -32.5, 154]
    assert "turns back" not in (await ask(rig, "/voyage")).text
    await enter(rig, "/plan", lines="33 30 S\n33 N\n32 30 S")
    assert "It turns back at 33°00′N." in (await ask(rig, "/voyage")).text


async def test_a_plan_that_waits_for_a_track_does_not_deny_the_fix(rig):
    await get_under_way(rig)
    await rig.wait(5, step_s=1)
    await enter(rig, "/plan", every_miles="20")
    assert "It has a fix" in (await ask(rig, "/")).text


async def test_each_voyage_is_saved_with_its_own_drops(rig, cli):
    await get_under_way(rig)
    for seed, change in enumerate(("", "/voyage/start", "", "/voyage/end")):
        if change:
            await enter(rig, change, voyage='6/18 "north"')
        await rig.wait(100, step_s=20)
        await rig.drop(probe(rig, seed))
    archived, links = rig.archived(), re.findall(r'href="(/voyages/.*?)"', (await ask(rig, "/voyage")).text)
    for link, drops in zip(links, (archived[1:3], archived[::3]), strict=True):
        answer = await ask(rig, link)
        assert re.fullmatch(
            r'attachment; filename="SHIP1_[\w-]+\.zip"', answer.headers["Content-Disposition"]
        )
        with zipfile.ZipFile(io.BytesIO(answer.body)) as saved:
            assert saved.read("profiles.jsonl") == b"".join(map(jsonl.write, drops))
            files = [name.removeprefix("files/") for name in saved.namelist()[1:]]
            assert len(files) == 4
            assert saved.read(f"files/{files[0]}") == (rig.folder / "ship" / files[0]).read_bytes()
    (rig.folder / "saved.zip").write_bytes(answer.body)
    assert cli("import", rig.folder / "saved.zip", "--archive", rig.folder / "shore").code == 0
    assert [one.time for one in profiles(rig.folder / "shore")] == [one.time for one in drops]


def test_no_alarm_asks_an_officer_for_a_terminal_or_a_setting():
    technical = Alarm("", "`xbtlink`", "")
    said = [notice(code, technical, reads_a_folder=False) for code in AlarmCode]
    worded = [f"{one.headline} {one.to_do}" for one in said if one.headline]
    assert len(worded) >= 25
    assert [words for words in worded if re.search(r"`|xbtlink|\w[._]\w", words)] == []


async def test_the_page_offers_no_skip_while_the_stations_probe_falls(rig):
    await get_under_way(rig)
    await rig.start(plan=LINES)
    await sail_until_due(rig)
    assert "Skip this station" in (await ask(rig, "/")).text
    header, samples = devil_lines(probe(rig, fails=True))
    await rig.deck.ports["recorder"].write(b"".join(header + samples[:100]))
    await rig.until(rig.ship.falling, step_s=0)
    page = (await ask(rig, "/")).text
    assert "Probe away" in page
    assert "Skip this station" not in page
    await rig.deck.ports["recorder"].write(b"".join(samples[100:]))
    await rig.until(lambda: rig.ship.plan.outlook().repeat)
    await sail_until_due(rig)
    assert "Skip this station" in (await ask(rig, "/")).text


@pytest.mark.parametrize(
    ("entered", "said"),
    [
        ({"batch_date": "2025-04-22"}, "the date 2025-04-22"),
        ({"serial": "7", "batch_date": "2025-04-22"}, "serial 7 and the date 2025-04-22"),
        (
            {"serial": "7", "batch_date": "2025-04-22", "remark": "Calm"},
            "serial 7, the date 2025-04-22 and the remark",
        ),
    ],
)
async def test_the_page_confirms_all_that_was_saved_for_the_next_drop(rig, entered, said):
    await enter(rig, "/probes/next", **entered)
    assert re.search("The next drop gets (.*?)<", (await ask(rig, "/")).text)[1] == said
