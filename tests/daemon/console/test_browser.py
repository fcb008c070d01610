"""Both consoles in Chromium."""

import asyncio
import zipfile
from datetime import timedelta

import pytest
from playwright.async_api import expect

from tests.support.bridge import get_under_way, probe, sail_until_due
from tests.support.browser import PHONE, fits, in_the_browser
from tests.support.consoles import serving, shore_console
from tests.support.profiles import DROP_TIME, make_profile
from tests.support.ship import open_rig
from tests.support.shore import mails, message
from xbtcodecs.files import jsonl
from xbtlink.archive.catalogue import Item
from xbtlink.console.ship import ShipSite
from xbtlink.fakes import ocean
from xbtlink.fakes.recorder import devil_lines

LAPTOP = {"width": 1366, "height": 768}
SCRIPT = "<script>alert(1)</script>"

pytestmark = in_the_browser


async def tab_to(page, text):
    for _ in range(60):
        await page.keyboard.press("Tab")
        if text in await page.evaluate("document.activeElement.closest('a, button')?.textContent ?? ''"):
            return await page.keyboard.press("Enter")
    pytest.fail(f"the keyboard does not reach {text!r}")


async def test_a_whole_drop_is_followed_aboard_and_ashore(page, tmp_path):
    drop = ocean.drop(DROP_TIME, -33.4512, 154.2078, fault="wire_break").replace(drop_number=7)
    header, samples = devil_lines(drop)
    headline, trace = page.locator("h1"), page.locator("#trace .chart .usable")
    async with open_rig(tmp_path) as rig:
        await rig.start()
        await rig.deck.gps.move_to((drop.latitude, drop.longitude), drop.time)
        recorder = rig.deck.ports["recorder"]
        async with serving(ShipSite(rig.ship)) as url:
            await page.goto(url)
            await expect(headline).to_have_text("No drop yet")
            await recorder.write(b"".join(header + samples[:100]))
            await expect(headline).to_have_text(f"Falling: {drop.depth_m[99]:.0f} m")
            assert (await trace.get_attribute("d")).count(",") == 100
            await recorder.write(b"".join(samples[100:]))
            await expect(headline).to_have_text(f"Falling: {drop.depth_m[-1]:.0f} m")
            await rig.sent()
            (aboard,), (sent,) = rig.archived(), rig.ashore()
            await expect(headline).to_have_text(f"Good to {int(aboard.quality.good_to_m)} m")
            await expect(page.locator("#verdict h2")).to_have_text("Sent")
            await expect(page.locator("#verdict h2")).to_be_in_viewport()
            await expect(page.locator("#trace .chart .sent")).to_have_count(len(sent))
            await expect(page.locator("#trace .chart .band").last).to_be_visible()
            await expect(page.locator("#equipment")).to_contain_text("33°27.1′S 154°12.5′E")
            await expect(page.locator("#bytes b")).to_have_text(str(len(rig.payloads[0])))
            rig.ship.station.health.raise_alarm("example", "The winch is on fire.", "Put it out.")
            await expect(page.locator("#alarms")).to_contain_text("What to do: Put it out.")
            assert await fits(page)
        await expect(page.locator("#stale")).to_be_visible()

    async with shore_console(tmp_path / "shore") as shore:
        await shore.take(*mails(rig.payloads))
        await page.goto(shore.url)
        await expect(page.locator(".map a")).to_have_count(1)
        for link in ("SHIP1", "2026-03-14 09:26"):
            async with page.expect_navigation():
                await tab_to(page, link)
            assert await fits(page)
        await expect(page.locator(".chart .sent")).to_have_count(len(sent))
        async with page.expect_download() as download:
            await tab_to(page, "BATHY")
        assert (await (await download.value).path()).read_bytes().startswith(b"JJVV")


COUNT_TONES = """{
  window.tones = 0;
  const start = OscillatorNode.prototype.start;
  OscillatorNode.prototype.start = function (when) { window.tones += 1; start.call(this, when); };
}"""


async def submit(page, button, **fields):
    for name, text in fields.items():
        await page.locator(f"[name={name}]").fill(text)
    async with page.expect_navigation():
        await page.get_by_role("button", name=button, exact=True).click()


async def test_a_voyage_is_sailed_by_the_page_alone(page, tmp_path):
    """The test plays the sea, the GPS and the recorder. All that an officer does, it does in the browser."""
    countdown, verdict = page.locator("#countdown"), page.locator("#verdict h1")
    await page.set_viewport_size(LAPTOP)
    await page.add_init_script(COUNT_TONES)
    async with open_rig(tmp_path) as rig:
        await get_under_way(rig)
        await rig.start()
        async with serving(ShipSite(rig.ship), allow_changes=True) as url:
            await page.goto(url)
            await page.get_by_role("link", name="Set up the voyage").click()
            await submit(page, "Start the voyage", voyage="618", line="PX30", transect="third")
            await expect(page.locator("label:has([name=transect])")).to_contain_text(
                "Expected a whole number"
            )
            await page.locator("[name=launcher_code]").select_option(label="Hand-held")
            await submit(page, "Start the voyage", transect="3")
            await submit(page, "Set the plan", lines="33 29 S\n33 23 S\n33 10 S")
            await submit(page, "Save the count", probes="4")
            await page.get_by_role("link", name="Bridge").click()
            await submit(page, "Save for the next drop", serial="1300099", remark="Rough sea")
            await rig.wait(60, step_s=10)
            await expect(countdown).to_contain_text("Drop in 3 min")
            await expect(countdown).to_contain_text("0.7 miles")
            assert await page.evaluate("tones") == 0

            await sail_until_due(rig)
            await expect(countdown).to_contain_text("Drop now")
            await page.wait_for_function("() => tones > 0")
            await rig.drop(probe(rig, 0, fails=True))
            await expect(verdict).to_have_text("Drop another probe")
            await expect(countdown).to_contain_text("The last probe failed")
            await rig.wait(120, step_s=20)
            await rig.drop(probe(rig, 1, samples=1250))
            await expect(countdown).to_contain_text("Station 2 · 33°23′S")
            await expect(page.locator("[name=serial]")).to_have_value("1300101")
            await expect(page.locator("#probes .figures")).to_have_text("2 left 2 needed")

            await page.locator("[name=remark]").fill("Half typed")
            await sail_until_due(rig)
            await expect(countdown).to_contain_text("Drop now")
            await expect(page.locator("[name=remark]")).to_have_value("Half typed")
            await rig.deck.gps.move_to(None)
            await rig.wait(80, step_s=20)
            await rig.drop(probe(rig, 2, samples=1250))
            await expect(page.locator("#alarms")).to_contain_text("A drop is held back")
            await expect(page.locator("#alarms").get_by_text("xbtlink outbox")).to_be_hidden()
            for part in (verdict, countdown, page.locator("#trace figure")):
                await expect(part).to_be_in_viewport(ratio=1)
            await page.get_by_role("link", name="See to it").click()
            await submit(page, "Send it", latitude="33 22.6 S", longitude="154 12 E")
            await rig.sent(2)
            await expect(page.locator("#list tbody tr").first).to_contain_text("By Iridium")

            await page.get_by_role("link", name="Voyage").click()
            await page.get_by_text("End the voyage").click()
            assert rig.ship.logbook.voyage().end is None
            await submit(page, "Yes, end it")
            async with page.expect_download() as download:
                await page.get_by_role("link", name="Save the voyage").click()
            with zipfile.ZipFile(await (await download.value).path()) as saved:
                home = saved.read("profiles.jsonl")
            await page.set_viewport_size(PHONE)
            assert await fits(page)
            await page.get_by_role("link", name="Bridge").click()
            await expect(countdown).to_contain_text("Voyage ended")
        archived = rig.archived()
    assert home == b"".join(map(jsonl.write, archived))
    assert [one.probe_serial for one in archived] == ["1300099", "1300100", "1300101"]
    assert {(one.voyage, one.line, one.transect, one.launcher_code) for one in archived} == {
        ("618", "PX30", 3, 2)
    }
    assert archived[0].comment == "Rough sea"
    assert rig.ashore()[-1].latitude == pytest.approx(-33.3767, abs=0.001)


async def test_a_name_of_script_shows_as_text_and_night_is_remembered(page, tmp_path):
    async with open_rig(tmp_path) as rig, shore_console(tmp_path / "shore") as shore:
        await rig.start(ship={"call_sign": "SHIP1", "name": SCRIPT})
        named = make_profile(50, ship_name=SCRIPT, comment=SCRIPT, time=DROP_TIME + timedelta(minutes=1))
        entry = await asyncio.to_thread(shore.shore.archive.put, Item("named", named))
        await shore.take(message(call_sign="<script>"), SCRIPT.encode(), name=SCRIPT)
        signed = shore.shore.archive.catalogue.entries()[0]
        paths = (
            "",
            "/ships/TEST1",
            f"/profiles/{entry.id}",
            f"/profiles/{signed.id}",
            "/quarantine",
            "/deliveries/2",
        )
        async with serving(ShipSite(rig.ship)) as aboard:
            for url in (aboard, *(shore.url + path for path in paths)):
                await page.goto(url)
                await expect(page.locator("body")).to_contain_text("<script>", ignore_case=True)
                assert (await page.locator("body script").count(), await fits(page)) == (0, True)
        await tab_to(page, "Night")
        await page.reload()
        await expect(page.locator("body")).to_have_css("background-color", "rgb(5, 8, 12)")
