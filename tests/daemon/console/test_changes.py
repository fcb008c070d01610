"""The one way in which either console changes something."""

import errno
import io

import aiohttp
import jinja2
import pytest
from structlog.testing import capture_logs

from tests.support.consoles import fetch, post, serving
from tests.support.ship import ship_settings
from xbtcodecs.notation import angles
from xbtlink.console.replies import see_other
from xbtlink.console.server import MAX_FORM_BYTES
from xbtlink.console.site import Route, Site
from xbtlink.runtime.clock import SystemClock
from xbtlink.runtime.station import open_station

PAGE = """{% import "forms.html" as forms %}
{% for action in ("/note", "/other") %}
{% call(entered) forms.form(ask, action) %}{{ forms.field(entered, "latitude", "Latitude", 12) }}{% endcall %}
{% endfor %}"""
GOOD = {"latitude": "33 30 S"}


class Notebook(Site):
    def __init__(self, station):
        super().__init__(station, None)
        loaders = [jinja2.DictLoader({"notes.html": PAGE}), self._templates.loader]
        self._templates = self._templates.overlay(loader=jinja2.ChoiceLoader(loaders))
        self.notes, self.woken, self.fault = [], 0, None

    figures = gauges = None

    def warm_up(self):
        pass

    def routes(self):
        return [Route("/note", self.page, public=True), Route("/note", self.note, method="POST")]

    async def changed(self):
        self.woken += 1

    def page(self, ask):
        return self.render("notes.html", ask)

    def note(self, ask):
        latitude = ask.form.read("latitude", lambda text: angles.parse(text, "latitude"), required=True)
        if ask.form.errors:
            return self.page(ask)
        if self.fault:
            raise self.fault
        self.notes.append((latitude, *ask.form.uploads.values()))
        return see_other("/note")


@pytest.fixture
def site(tmp_path):
    with open_station(ship_settings(tmp_path), SystemClock()) as station:
        yield Notebook(station)


@pytest.fixture
async def url(site):
    async with serving(site, allow_changes=True) as address:
        yield f"{address}/note"


async def test_changes_are_off_unless_they_are_allowed(site):
    async with serving(site) as address:
        page = await fetch(f"{address}/note")
        assert (await post(f"{address}/note", GOOD)).status == 403
    assert site.notes == []
    assert "<form" not in page.text
    assert "frame-ancestors" not in page.headers["Content-Security-Policy"]


async def test_a_change_is_stored_logged_and_confirmed(site, url):
    with capture_logs() as lines:
        answer = await post(url, GOOD)
    assert answer.status == 303
    assert site.notes == [(-33.5,)]
    assert site.woken == 1
    assert [(line["event"], line["entered"]) for line in lines] == [("changed", GOOD)]
    assert "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Sec-Fetch-Site": "same-origin"}, 303),
        ({"Sec-Fetch-Site": "same-site", "Origin": "{own}"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Origin": "{own}"}, 303),
        ({"Origin": "{own}0"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
async def test_only_the_consoles_own_pages_may_change_something(site, url, headers, status):
    headers = {name: value.format(own=url.removesuffix("/note")) for name, value in headers.items()}
    assert (await post(url, GOOD, **headers)).status == status
    assert bool(site.notes) == (status == 303)


async def test_a_change_needs_the_token_though_its_page_is_public(site, monkeypatch):
    monkeypatch.setenv("CONSOLE_TOKEN", "sesame")
    async with serving(site, allow_changes=True, token={"env": "CONSOLE_TOKEN"}) as address:
        assert (await post(f"{address}/note", GOOD)).status == 401
        assert (await post(f"{address}/note", GOOD, Authorization="Bearer sesame")).status == 303


async def test_a_bad_entry_comes_back_with_its_fault_in_its_own_form(site, url):
    answer = await post(url, {"latitude": '95 "N'})
    refused, other = answer.text.split("</form>")[:2]
    assert answer.status == 422
    assert 'aria-invalid="true" value="95 &#34;N"' in refused
    assert "expected degrees" in refused
    assert 'name="latitude" value="12"' in other
    assert site.woken == 0


async def test_a_file_comes_with_its_name_and_has_a_limit(site, url):
    for size, status in ((3, 303), (MAX_FORM_BYTES + 1, 413)):
        form = aiohttp.FormData(GOOD)
        form.add_field("file", io.BytesIO(b"x" * size), filename="plan.dat")
        assert (await post(url, form)).status == status
    assert site.notes == [(-33.5, ("plan.dat", b"xxx"))]


@pytest.mark.parametrize(
    ("kind", "status"),
    [("application/json", 415), ("application/x-www-form-urlencoded", 400), ("multipart/form-data", 400)],
)
async def test_what_is_no_form_is_refused(url, kind, status):
    assert (await post(url, b"\xff", **{"Content-Type": kind})).status == status


async def test_a_change_that_cannot_be_stored_is_not_confirmed(site, url):
    site.fault = OSError(errno.ENOSPC, "No space left on device")
    answer = await post(url, GOOD)
    assert answer.status == 503
    assert "could not be stored" in answer.text
