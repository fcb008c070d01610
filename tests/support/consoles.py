"""Consoles on loopback, and a heartbeat to send to a shore."""

import socket
from contextlib import asynccontextmanager
from functools import cache
from typing import NamedTuple

import aiohttp
from yarl import URL

from tests.support.ports import HOST, free_port
from tests.support.profiles import DROP_TIME
from tests.support.shore import ashore
from xbtcodecs import heartbeat
from xbtcodecs.heartbeat import Heartbeat, Trouble
from xbtlink.console.server import address, listening
from xbtlink.console.shore import open_shore_site
from xbtlink.runtime.settings import ConsoleSettings


@cache
def _reserved():
    held = socket.socket()
    held.bind((HOST, 0))
    return held


def dead_server():
    """The keys for a port that this process holds and never listens on."""
    return {"host": HOST, "port": _reserved().getsockname()[1], "security": "none"}


def beat(**changes):
    fields = {
        "call_sign": "TEST1",
        "time": DROP_TIME.replace(minute=0, second=0),
        "position": (-33.45, 154.2),
        "waiting": 3,
        "disk_free_mb": 2048,
        "troubles": Trouble(0),
        "version": (0, 1, 0),
    }
    return heartbeat.encode(Heartbeat(**fields | changes))


class Answer(NamedTuple):
    status: int
    headers: object
    body: bytes

    @property
    def text(self):
        return self.body.decode()


async def fetch(url, method="GET", **headers):
    """The URL goes as it is written."""
    async with (
        aiohttp.ClientSession() as session,
        session.request(method, URL(url, encoded=True), headers=headers) as response,
    ):
        return Answer(response.status, response.headers, await response.read())


async def post(url, form=None, **headers):
    """A redirect is not followed."""
    async with (
        aiohttp.ClientSession() as session,
        session.post(url, data=form, headers=headers, allow_redirects=False) as response,
    ):
        return Answer(response.status, response.headers, await response.read())


@asynccontextmanager
async def serving(site, **settings):
    """Give its address, with no slash at the end."""
    console = ConsoleSettings(**{"port": free_port()} | settings)
    async with listening(site, console):
        yield address(console).rstrip("/")


@asynccontextmanager
async def shore_console(directory, console=None, **tables):
    """A shore station whose `url` is its console's."""
    async with ashore(directory, **tables) as shore:
        with open_shore_site(shore.station) as site:
            async with serving(site, **console or {}) as shore.url:
                yield shore
