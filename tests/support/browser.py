"""For tests that use the fixture `page`."""

import pytest

PHONE = {"width": 360, "height": 740}

in_the_browser = pytest.mark.asyncio(loop_scope="session")


async def fits(page):
    return await page.evaluate("document.documentElement.scrollWidth <= innerWidth")
