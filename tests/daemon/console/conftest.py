"""One Chromium for all the tests of a process, since it is slow to start. They share its event loop."""

import re

import pytest_asyncio
from playwright.async_api import async_playwright, expect

from tests.support.browser import PHONE
from tests.support.programs import need_program

OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]

expect.set_options(timeout=60_000)


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def browser():
    chromium = need_program("chromium", "chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=[*OFFLINE, "--disable-gpu"])
        yield browser
        await browser.close()


@pytest_asyncio.fixture(loop_scope="session")
async def page(browser):
    """On a phone, with no history. A script's error, a dialog or a request to elsewhere fails the test."""
    page, faults = await browser.new_page(viewport=PHONE), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    page.on("request", lambda one: re.match("data:|http://127.0.0.1:", one.url) or faults.append(one.url))
    yield page
    await page.close()
    assert faults == []
