"""The data manager's work in Chromium, from a voyage sent as C3 to the voyage downloaded with its edits."""

import csv
import itertools
from datetime import timedelta

import numpy as np
import pytest
from playwright.async_api import expect

import xbtcodecs
from tests.support.browser import fits, in_the_browser
from tests.support.consoles import shore_console
from tests.support.desk import SCRIPT, contents, drop, entries, on_disk, send
from tests.support.profiles import make_profile
from xbtlink.archive.catalogue import Item

pytestmark = in_the_browser

DESK = {"width": 1280, "height": 900}


@pytest.fixture
def voyage(request):
    """Six drops, real if any are at hand. The third has a wrong latitude, and the fifth a broken wire."""
    try:
        lines = (request.getfixturevalue("shared_data") / "profiles/top800m.jsonl").read_bytes().splitlines()
        drops = xbtcodecs.read(b"\n".join([line for line in lines if b'"WDJ6598"' in line][40:46]))
        drops.sort(key=lambda one: one.time)
    except pytest.skip.Exception:
        drops = [drop(number) for number in range(1, 7)]
    right = drops[2].latitude
    drops[2] = drops[2].replace(latitude=right - 9)
    drops[4] = drops[4].replace(
        temperature_c=np.where(drops[4].depth_m > 300, 36.269, drops[4].temperature_c)
    )
    return drops, right


async def press(page, key):
    async with page.expect_navigation():
        await page.keyboard.press(key)


async def at_depth(page, depth_m):
    """Where on the screen, by the labels of the axis."""
    (first_m, first), (second_m, second) = [
        (float(await tick.text_content()), await tick.bounding_box())
        for tick in (await page.locator("#plot .ytick text").all())[:2]
    ]
    plot = await page.locator("#plot").bounding_box()
    down = (second["y"] - first["y"]) * (depth_m - first_m) / (second_m - first_m)
    return plot["x"] + plot["width"] / 2, first["y"] + first["height"] / 2 + down


async def drag(page, start, end):
    await page.mouse.move(*start)
    await page.mouse.down()
    await page.mouse.move(*end, steps=4)
    await page.mouse.up()


async def test_a_voyage_is_imported_reviewed_corrected_rebuilt_and_downloaded(page, cli, tmp_path, voyage):
    (drops, right), archive = voyage, tmp_path / "shore"
    send(cli, archive, *drops)
    assert "6 superseded" in cli("import", on_disk(tmp_path / "disk", *drops), "--archive", archive).out
    await page.set_viewport_size(DESK)
    headline, history = page.locator("h1"), page.locator(".history li")

    async with shore_console(archive, {"allow_changes": True}) as shore:
        await page.goto(f"{shore.url}/review")
        await expect(page.locator("tbody tr").nth(0)).to_contain_text("In doubt")
        await expect(page.locator("tbody tr").nth(1)).to_contain_text("ire break")
        async with page.expect_navigation():
            await page.get_by_text("Start with the first").click()
        await page.get_by_label("Your name").fill(SCRIPT)
        await page.get_by_label("Note").fill(f"Typed wrongly {SCRIPT}")
        await page.get_by_label("Latitude").fill(str(right))
        await press(page, "Enter")
        await expect(headline).not_to_contain_text("doubt")
        await expect(history).to_contain_text(f"Typed wrongly {SCRIPT}")

        await press(page, "n")
        await expect(headline).to_contain_text("Good to 29")
        await expect(page.locator("#plot .scatterlayer .trace")).to_have_count(4 + 3)
        await page.mouse.move(*await at_depth(page, 400))
        await expect(page.locator("#readout")).to_contain_text("36.27 °C, bad (4). Neighbours: ")
        for top_m, bottom_m, key in ((100, 150, "3"), (200, 250, "4")):
            await expect(page.locator("#plot .ytick").first).to_be_visible()
            await drag(page, await at_depth(page, top_m), await at_depth(page, bottom_m))
            await expect(page.get_by_label("From, m")).not_to_be_empty()
            await press(page, key)
        async with page.expect_navigation():
            await history.first.get_by_text("Undo").click()
        await expect(history).to_have_count(3)
        await expect(history.last).to_contain_text(SCRIPT)  # the name is remembered

        await page.keyboard.press("z")
        (x, top), (_, bottom) = await at_depth(page, 100), await at_depth(page, 200)
        await drag(page, (x - 200, top), (x + 200, bottom))
        await expect(page.locator("#plot .ytick text").get_by_text("140", exact=True)).to_be_visible()
        await press(page, "a")
        await expect(page.get_by_role("status").first).to_contain_text("accepted")
    assert [entry.review for entry in entries(archive)] == [None] * 4 + ["accepted", None]

    cli("rebuild", "--archive", archive)
    cli("rebuild", "--archive", archive, "--out", tmp_path / "copy")
    assert contents(tmp_path / "copy") == contents(archive)
    files = {}
    async with shore_console(tmp_path / "copy") as shore:
        await page.goto(f"{shore.url}/ships/{drops[0].call_sign}")
        for title in ("netCDF (CF)", "CSV (tidy)"):
            async with page.expect_download() as download:
                await page.get_by_text(title).click()
            files[title] = (await (await download.value).path()).read_bytes()
    handed = xbtcodecs.read(files["netCDF (CF)"])
    assert [len(one) for one in handed] == [1250] * 6
    assert handed[2].latitude == pytest.approx(right)
    flagged_m = handed[4].depth_m[
        (handed[4].flags >= 3) & (handed[4].depth_m > 5) & (handed[4].depth_m < 290)
    ]
    assert (flagged_m[0], flagged_m[-1]) == pytest.approx((100, 150), abs=4)
    rows = list(csv.DictReader(files["CSV (tidy)"].decode().splitlines()))
    assert {float(row["latitude"]) for row in rows if row["profile"] == "3"} == {round(right, 8)}
    assert [int(row["flag"]) for row in rows if row["profile"] == "5"] == handed[4].flags.tolist()


async def test_the_map_zooms_and_moves_and_no_label_is_over_another(page, tmp_path):
    chance, when = np.random.default_rng(1), drop(1).time
    fleet = [
        make_profile(
            5, call_sign=f"WMW{number}", latitude=north, longitude=east, time=when + timedelta(hours=number)
        )
        for number, (north, east) in enumerate(chance.normal((-30, 160), (2, 3), (30, 2)))
    ]

    async def labels():
        return [await one.bounding_box() for one in await page.locator(".map .name:visible").all()]

    async def edges():
        return [float(text) for text in (await chart.get_attribute("data-edges")).split()]

    async def after(act):
        before = await chart.get_attribute("data-edges")
        await act
        await expect(chart).not_to_have_attribute("data-edges", before)
        return await edges()

    async with shore_console(tmp_path) as shore:
        shore.shore.archive.put_many([Item(str(number), one) for number, one in enumerate(fleet)])
        await page.goto(f"{shore.url}/map")
        chart, counts = page.locator(".chart.map"), []
        assert await fits(page)
        for width in (360, 700, 1280):
            await page.set_viewport_size(DESK | {"width": width})
            counts.append(len(boxes := await labels()))
            for one, other in itertools.combinations(boxes, 2):
                apart_x = one["x"] + one["width"] <= other["x"] or other["x"] + other["width"] <= one["x"]
                assert apart_x or abs(one["y"] - other["y"]) >= one["height"] - 1
        assert 0 < counts[0] < counts[1] < counts[2]

        _, _, north, south = await edges()
        west, east, *closer = await after(page.get_by_title("Zoom in").click())
        assert closer[0] - closer[1] == pytest.approx((north - south) / 2)
        box = await chart.bounding_box()
        middle = (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        moved = await after(drag(page, middle, (middle[0] + box["width"] / 4, middle[1])))
        assert moved[0] == pytest.approx(west - (east - west) / 4, abs=0.05)
        assert "/map?view=" in page.url
        closest = await after(page.mouse.wheel(0, -100))
        assert closest[1] - closest[0] < east - west
        await after(page.get_by_title("Show every drop").click())
        await expect(page.locator(".map a")).to_have_count(30)
