"""The web server. Views run on one thread of their own, so that no page holds up a recorder or a receiver.

No part of a URL ever becomes a path: everything is looked up in a table or a database.
"""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
from importlib.resources import files

import structlog
from aiohttp import web

from xbtcodecs.errors import XbtError
from xbtlink.console.access import admit
from xbtlink.console.replies import Refusal, as_json
from xbtlink.console.site import Route, Site
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.settings import ConsoleSettings
from xbtlink.runtime.supervision import Stage

log = structlog.get_logger()

PART = AlarmCode.CONSOLE
ADVICE = "Choose another console.port, or a console.host that is this computer's."

_STATIC = {"console.css": "text/css", "console.js": "text/javascript", "icon.svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "xbtlink",
}
_CHALLENGE = 'Basic realm="xbtlink", charset="UTF-8"'
# aiohttp's account of a malformed request can quote its headers, and so a token.
_silent = logging.Logger("console", logging.CRITICAL + 1)


def address(settings: ConsoleSettings) -> str:
    return f"http://{f'[{settings.host}]' if ':' in settings.host else settings.host}:{settings.port}/"


def console_stage(site: Site, settings: ConsoleSettings) -> Stage:
    async def run() -> None:
        async with listening(site, settings):
            site.station.health.clear_alarm(PART)
            while True:
                if settings.token:
                    settings.token.reveal()  # so that losing it is an alarm
                await site.station.clock.sleep(60)

    return Stage(PART, run, ADVICE)


@asynccontextmanager
async def listening(site: Site, settings: ConsoleSettings) -> AsyncIterator[None]:
    with ThreadPoolExecutor(1, thread_name_prefix=PART) as thread:
        thread.submit(site.warm_up)
        runner = web.AppRunner(
            _application(site, settings, thread),
            access_log=None,
            logger=_silent,
            shutdown_timeout=0.5,
            handler_cancellation=True,
        )
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, settings.host, settings.port).start()
            except OSError as error:
                cause = os.strerror(error.errno) if error.errno else error
                raise DeviceError(
                    f"cannot listen on {settings.host} port {settings.port}: {cause}"
                ) from error
            site.station.health.set_state(PART, "serving", address(settings))
            yield
        finally:
            await runner.cleanup()


def _application(site: Site, settings: ConsoleSettings, thread: ThreadPoolExecutor) -> web.Application:
    async def show(route: Route, request: web.Request) -> web.Response:
        ask = site.ask(request)
        if route.on_worker:
            return await site.station.work(route.view, ask)
        return await asyncio.wrap_future(thread.submit(route.view, ask))

    async def static(name: str, _: web.Request) -> web.Response:
        return web.Response(body=contents[name], content_type=_STATIC[name], charset="utf-8")

    @web.middleware
    async def guard(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        try:
            if request.match_info.route.resource not in public:
                admit(request.headers, settings)
            response = await handler(request)
        except Exception as error:
            response = _refuse(site, request.path, _as_refusal(error, request.path))
        response.headers.update(_HEADERS)
        return response

    application, public = web.Application(middlewares=[guard]), []
    contents = {name: (files("xbtlink.console") / "static" / name).read_bytes() for name in _STATIC}
    for name in _STATIC:
        public.append(application.router.add_get(f"/static/{name}", partial(static, name)).resource)
    for route in site.routes():
        resource = application.router.add_get(route.path, partial(show, route)).resource
        public += [resource] * route.public
    return application


def _as_refusal(error: Exception, path: str) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, web.HTTPMethodNotAllowed):
        return Refusal(405, "The console only shows things. It changes nothing.")
    if isinstance(error, web.HTTPException):
        return Refusal(error.status, "There is no such page.")
    if isinstance(error, XbtError):
        return Refusal(500, str(error))
    log.error("page failed", path=path, exc_info=error)
    return Refusal(500, "This page could not be made. The cause is in the log.")


def _refuse(site: Site, path: str, refusal: Refusal) -> web.Response:
    if path.startswith(("/api/", "/healthz", "/metrics")):
        response = as_json({"error": str(refusal)}, refusal.status)
    else:
        response = site.refusal_page(refusal)
    if refusal.status == 401:
        response.headers["WWW-Authenticate"] = _CHALLENGE
    return response
