"""The bridge card: the same in the manual and on the console, in the console's own words, and one page."""

import html
import re
from contextlib import asynccontextmanager
from pathlib import Path

from markdown_it import MarkdownIt
from playwright.async_api import expect

import xbtlink.console
from tests.support.browser import fits, in_the_browser
from tests.support.consoles import fetch, serving
from tests.support.ship import open_rig
from xbtlink.console.ship import ShipSite

MANUAL = MarkdownIt().enable("table").render((Path(__file__).parents[3] / "docs/bridge-card.md").read_text())


def words(markup):
    """Without the lines that are left to write on."""
    return html.unescape(re.sub(r"<[^>]*>|_{3,}", "", markup)).split()


@asynccontextmanager
async def console(tmp_path):
    """With an alarm up, which the screen shows above the card."""
    async with open_rig(tmp_path) as rig:
        await rig.start()
        rig.ship.station.health.raise_alarm("example", "The winch is on fire.", "Put it out.")
        async with serving(ShipSite(rig.ship)) as url:
            yield url


async def test_the_console_serves_the_manuals_card(tmp_path):
    async with console(tmp_path) as url:
        (card,) = re.findall(r"(?s)<article.*</article>", (await fetch(f"{url}/card")).text)
    assert words(card) == words(MANUAL)


def test_what_the_card_quotes_is_what_the_console_says():
    folder = Path(xbtlink.console.__file__).parent
    sources = [path for path in folder.rglob("*.*") if path.suffix in (".py", ".html", ".js")]
    said = "".join(path.read_text() for path in sources if path.name != "card.html")
    quoted = [text for text in re.findall("<strong>(.*?)</strong>", MANUAL) if not text.startswith("Never")]
    assert "Drop now" in quoted
    assert [text for text in quoted if text not in said] == []


@in_the_browser
async def test_the_card_fits_a_phone_and_prints_on_one_white_page(page, tmp_path):
    async with console(tmp_path) as url:
        await page.goto(url)
        await page.get_by_role("button", name="Night").click()
        await page.get_by_role("link", name="Card").click()
        await expect(page.locator("h1")).to_contain_text("Bridge card")
        await expect(page.locator("#alarm-count a")).to_be_visible()
        assert await fits(page)
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type\s*/Page\b", await page.pdf(format=paper))) == 1, paper
        await page.emulate_media(media="print")
        await expect(page.locator("#alarm-count a")).to_be_hidden()
        await expect(page.locator("#card td").first).to_have_css("color", "rgb(0, 0, 0)")
        await expect(page.locator("#card")).to_have_css("background-color", "rgb(255, 255, 255)")
