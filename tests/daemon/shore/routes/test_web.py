"""RockBLOCK and Cloudloop, against a server that gives the answers which they are known to give."""

import asyncio
import json
import ssl
import traceback
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
from aiohttp import web

from tests.support.ports import HOST, free_port
from tests.support.servers import make_certificate
from xbtlink.runtime import posting
from xbtlink.runtime.errors import DeviceError
from xbtlink.shore.routes.route import Addressee, RefusedError

SHIP = Addressee("VLST", "300000000000001", "T" * 32)
SECRET = "zebra&= +é"
LOGINS = {
    "rockblock": {"username": "xbt@example.org", "password": {"env": "SECRET"}},
    "cloudloop": {"token": {"env": "SECRET"}},
}
TAKEN = {"rockblock": "OK,12345678", "cloudloop": '{"id": "abc"}'}
each_service = pytest.mark.parametrize("name", LOGINS)


@pytest.fixture(autouse=True)
def _secret(monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)


@asynccontextmanager
async def service(name, answer, status=200, tls=None):
    """With no answer, it keeps the client waiting."""
    posts, ended = [], asyncio.Event()

    async def serve(request):
        is_json = request.content_type == "application/json"
        posts.append((request.path_qs, await request.json() if is_json else dict(await request.post())))
        if answer is None:
            await ended.wait()
        return web.Response(text=answer, status=status, headers={"Location": "/elsewhere"})

    runner = web.ServerRunner(web.Server(serve))
    await runner.setup()
    await web.TCPSite(runner, HOST, 0, ssl_context=tls).start()
    url = f"http{'s' if tls else ''}://{HOST}:{runner.addresses[0][1]}/"
    try:
        yield SimpleNamespace(table=LOGINS[name] | {"url": url}, posts=posts, url=url)
    finally:
        ended.set()
        await runner.cleanup()


async def failure(route, name, table, kind=DeviceError):
    with pytest.raises(kind) as caught:
        await route(name, table).hand_over(SHIP, b"hi", 1)
    assert "zebra" not in "".join(traceback.format_exception(caught.value))
    assert kind is RefusedError or caught.value.advice
    return caught.value


async def test_rockblock_is_given_the_login_in_the_body_and_is_not_told_to_flush(route):
    async with service("rockblock", "OK,12345678\n") as server:
        receipt = await route("rockblock", server.table).hand_over(SHIP, b"Hello World", 1)
    assert receipt == "RockBLOCK's message 12345678"
    login = {"username": "xbt@example.org", "password": SECRET}
    assert server.posts == [("/", {"imei": SHIP.imei, "data": "48656c6c6f20576f726c64"} | login)]


@pytest.mark.parametrize(
    ("answer", "words", "lasting"),
    [
        ("FAILED,10,Invalid login credentials", "login is wrong", True),
        ("FAILED,11,No RockBLOCK with this IMEI found on your account", "this IMEI", True),
        ("FAILED,12,RockBLOCK has no line rental", "line rental", True),
        ("FAILED,13,Your account has insufficient credit", "credit", True),
        ("FAILED,14,Could not decode hex data", "hexadecimal", None),
        ("FAILED,15,Data too long", "too long", None),
        ("FAILED,16,No data", "no message", None),
        ("FAILED,99,System Error", "fault of its own", False),
        (f"FAILED,42,{SECRET}", "code 42", False),
        ("OK", "does not know", False),
        (f"OK,{SECRET}", "does not know", False),
    ],
)
async def test_rockblocks_faults(route, answer, words, lasting):
    async with service("rockblock", answer) as server:
        error = await failure(
            route, "rockblock", server.table, RefusedError if lasting is None else DeviceError
        )
    assert words in str(error)
    assert getattr(error, "lasting", None) == lasting


async def test_checking_rockblock_sends_nothing(route):
    async with service("rockblock", "FAILED,10,Invalid login credentials") as server:
        assert "only a request can show" in await route("rockblock", server.table).check()
    assert server.posts == [("/", {})]
    async with service("rockblock", "<html>", 404) as server:
        with pytest.raises(DeviceError, match="404"):
            await route("rockblock", server.table).check()


async def test_cloudloop_is_called_as_in_its_makers_examples(route):
    async with service("cloudloop", TAKEN["cloudloop"]) as server:
        opened = route("cloudloop", server.table)
        await opened.hand_over(SHIP, b"Hello World", 1)
        await opened.hand_over(SHIP._replace(is_imt=True), b"Hello, world!", 2)
    both = {"token": SECRET, "thing": SHIP.thing}
    assert server.posts == [
        ("/Data/DoSendSbdMessage", both | {"message": "48656c6c6f20576f726c64"}),
        ("/Data/DoSendImtMessage", both | {"message": "SGVsbG8sIHdvcmxkIQ==", "topic": "IMT_TOPIC_RAW"}),
    ]


@pytest.mark.parametrize(
    "answer",
    [
        {"id": "mt-1", "status": "queued"},
        {"message": {"id": "mt-1"}},
        {"requests": [{"id": "mt-1", "status": "QUEUED"}]},
    ],
)
async def test_cloudloops_receipts(route, answer):
    async with service("cloudloop", json.dumps(answer)) as server:
        assert await route("cloudloop", server.table).hand_over(SHIP, b"hi", 1) == "Cloudloop's message mt-1"


@pytest.mark.parametrize(
    ("answer", "words", "lasting"),
    [
        ({"error": "DispatcherAuthenticationException"}, "token is wrong", True),
        (
            {"DispatcherParameterException": {"id": "a", "value": SECRET}},
            "DispatcherParameterException",
            False,
        ),
        ({"id": "a", "error": SECRET}, "an odd error", False),
        ({}, "neither", True),
        ([], "neither", True),
        ({"id": None}, "neither", True),
        ({"id": "a", "status": "FAILED"}, "neither", True),
        ({"status": "FAILED", "message": {"id": "a"}}, "neither", True),
        ({"requests": [{"id": "a", "status": "FAILED"}]}, "neither", True),
        ({"message": {"id": "a", "error": "no"}}, "neither", True),
    ],
)
async def test_cloudloops_faults(route, answer, words, lasting):
    async with service("cloudloop", json.dumps(answer)) as server:
        error = await failure(route, "cloudloop", server.table)
    assert words in str(error)
    assert error.lasting == lasting


async def test_checking_cloudloop_tries_the_token(route):
    async with service("cloudloop", '{"ping": "pong"}') as server:
        assert "takes the token" in await route("cloudloop", server.table).check()
    assert server.posts == [("/Platform/Ping", {"token": SECRET})]
    for answer, words in (('{"error": "DispatcherAuthenticationException"}', "token"), ("{}", "not know")):
        async with service("cloudloop", answer) as server:
            with pytest.raises(DeviceError, match=words):
                await route("cloudloop", server.table).check()


@each_service
@pytest.mark.parametrize(("status", "lasting"), [(302, True), (307, True), (403, True), (503, False)])
async def test_only_status_200_is_success_and_no_redirection_is_followed(route, name, status, lasting):
    async with service(name, TAKEN[name], status) as server:
        error = await failure(route, name, server.table)
    assert f"status {status}" in str(error)
    assert error.lasting == lasting
    assert len(server.posts) == 1


@each_service
async def test_an_empty_huge_silent_or_absent_service(route, name):
    for answer in ("", f"<html>{SECRET}", " " * 300_000 + TAKEN[name]):
        async with service(name, answer) as server:
            assert "does not know" in str(await failure(route, name, server.table))
    async with service(name, None) as server:
        error = await failure(route, name, server.table | {"timeout_s": 0.05})
    assert "no answer" in str(error) or "timed out" in str(error)
    absent = LOGINS[name] | {"url": f"http://{HOST}:{free_port()}"}
    assert "refused" in str(await failure(route, name, absent))


async def test_the_certificate_is_checked(route, tmp_path):
    certificate, key = make_certificate(tmp_path, "service")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    async with service("rockblock", "OK,1", tls=tls) as server:
        assert "not trusted" in str(await failure(route, "rockblock", server.table))
        assert not server.posts
        await route("rockblock", server.table | {"ca_file": certificate}).hand_over(SHIP, b"hi", 1)
    assert len(server.posts) == 1


async def test_the_environments_proxy_is_used_only_if_asked_for(route, monkeypatch):
    async with service("rockblock", "OK,1") as server, service("rockblock", "OK,2") as proxy:
        direct, through = (route("rockblock", server.table | more) for more in ({}, {"use_proxy": True}))
        monkeypatch.setattr(posting, "is_loopback", lambda host: False)  # for which no proxy is ever used
        monkeypatch.setenv("http_proxy", proxy.url)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        assert await direct.hand_over(SHIP, b"hi", 1) == "RockBLOCK's message 1"
        assert await through.hand_over(SHIP, b"hi", 1) == "RockBLOCK's message 2"
