import asyncio
import base64
import json
import random
import socket
import subprocess
from contextlib import asynccontextmanager, suppress
from urllib.parse import urlencode

import aiohttp
import pytest

from tests.support.ports import HOST, free_port
from tests.support.programs import need_program
from tests.support.shore import IMEI, SENT, ashore, full_disk, message, shore_settings
from tests.support.stillness import stillness
from tests.support.waiting import until
from xbtcodecs.packets.iridium import split
from xbtlink.fakes.gateway import cloudloop_imt, cloudloop_sbd, rockblock_fields, rockblock_form
from xbtlink.runtime.errors import ConfigError
from xbtlink.shore import doctor, losses

SECRET = "zebra+0123456789/abcdef"
FIELDS = rockblock_fields(IMEI, 1, split(message(), 1)[0], SENT)
FORM = urlencode(FIELDS).encode()
OTHER = rockblock_fields(IMEI, 2, split(message(1), 2)[0], SENT)


@pytest.fixture
def table(monkeypatch):
    monkeypatch.setenv("HOOK", SECRET)
    return {"port": free_port(), "secret": {"env": "HOOK"}}


@asynccontextmanager
async def listening(folder, table):
    async with ashore(folder, run=True, webhook=[table]) as shore:
        await shore.until_state("webhook", "listening")
        yield shore


async def post(table, body, path=f"/hook/{SECRET}", method="POST", **options):
    url = f"http://{HOST}:{table['port']}{path}"
    async with aiohttp.request(method, url, data=body, **options) as response:
        assert "zebra" not in await response.text()
        return response.status


async def begin(table, start=b""):
    """A post whose head the station has accepted."""
    reader, writer = await asyncio.open_connection(HOST, table["port"])
    head = f"POST /hook/{SECRET} HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: {len(FORM)}"
    writer.write(f"{head}\r\n\r\n".encode())
    assert await reader.readuntil(b"\r\n\r\n") == b"HTTP/1.1 100 Continue\r\n\r\n"
    writer.write(start)
    return reader, writer


async def rest_of(reader, writer):
    try:
        with suppress(ConnectionResetError):
            return await reader.read()
        return b""
    finally:
        writer.close()


def openssl(*words, given=None):
    command = [need_program("openssl", "openssl"), *words]
    return subprocess.run(command, input=given, check=True, capture_output=True).stdout


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("service", "other"):
        openssl("genrsa", "-out", folder / f"{name}.key", "2048")
        openssl("rsa", "-in", folder / f"{name}.key", "-pubout", "-out", folder / f"{name}.pem")
    return folder


def part(data):
    data = json.dumps(data).encode() if isinstance(data, dict) else data
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def token(key, fields=FIELDS, issuer="Rock 7"):
    """Signed by OpenSSL. Its time is ahead of any computer's clock."""
    signed = f"{part({'alg': 'RS256'})}.{part({'iss': issuer, 'iat': 4_000_000_000} | fields)}"
    return f"{signed}.{part(openssl('dgst', '-sha256', '-sign', key, given=signed.encode()))}"


async def test_every_form_is_archived_and_a_repeat_is_stored_once_across_a_restart(tmp_path, table):
    wanted = [message(0), message(1), message(2), message(3, points=300)]
    posts = [
        FORM,
        json.dumps(OTHER).encode(),
        cloudloop_sbd(IMEI, 3, split(wanted[2], 3)[0], SENT),
        cloudloop_imt(IMEI, 1, wanted[3], SENT),
        rockblock_form(IMEI, 4, b"", SENT),
    ]
    for _ in range(2):
        async with listening(tmp_path, table) as shore:
            assert await asyncio.gather(*(post(table, body) for body in posts * 2)) == [200] * 10
            assert await shore.until_archived(4) == wanted
            await shore.shore.drain()
            assert shore.counts == {"archived": 4, "empty": 1}


async def test_the_largest_imt_message_is_stored_whole_though_it_comes_in_chunks(tmp_path, table):
    payload = random.Random(1).randbytes(100_000)
    async with listening(tmp_path, table) as shore:
        assert await post(table, cloudloop_imt(IMEI, 1, payload, SENT), chunked=True) == 200
        await shore.shore.drain()
        assert shore.inbox.outcomes.payload(1) == payload


async def test_only_a_post_with_the_secret_is_taken_and_the_secret_is_never_shown(
    tmp_path, table, capfd, caplog
):
    async with listening(tmp_path, table) as shore:
        for path in ("/", "/hook/", f"/hook/{SECRET[:-1]}", f"/hook/{SECRET}x", f"/{SECRET}", "/hook/%ff"):
            assert await post(table, FORM, path) == 404
        assert await post(table, None, method="GET") == 405
        assert await post(table, b"") == 400
        reader, writer = await asyncio.open_connection(HOST, table["port"])
        writer.write(f"POST /hook/{SECRET} HTTP/9\r\n\r\n".encode())
        assert b" 400 " in await rest_of(reader, writer)
        assert shore.inbox.last_raw_id() == 0
        assert "4 requests had the wrong secret" in shore.states["webhook"].detail
        assert await post(table, FORM) == 200
        await shore.until_archived(1)
    kept = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    kept += ("".join(capfd.readouterr()) + caplog.text).encode()
    assert kept.count(b"its address has the wrong secret") == 1
    assert b"zebra" not in kept


async def test_the_secret_can_change_and_losing_it_is_an_alarm(tmp_path, table, monkeypatch):
    async with listening(tmp_path, table) as shore:
        monkeypatch.setenv("HOOK", "another")
        assert await post(table, FORM) == 404
        assert await post(table, FORM, "/hook/another") == 200
        monkeypatch.delenv("HOOK")
        assert await post(table, FORM, "/hook/") == 503
        await until(lambda: "webhook" in shore.alarms)


async def test_a_post_that_cannot_be_stored_is_not_acknowledged(tmp_path, table):
    body = FORM + b"&padding=" + b"x" * 20_000
    async with listening(tmp_path, table) as shore:
        with full_disk(shore.inbox):
            assert await post(table, body) == 503
            assert "inbox" in shore.alarms
        assert await post(table, body) == 200
        assert await shore.until_archived(1) == [message()]


async def test_what_cannot_be_read_is_acknowledged_and_kept(tmp_path, table):
    async with listening(tmp_path, table) as shore:
        assert await post(table, b'{"test": true}') == 200
        await shore.shore.drain()
        assert shore.counts == {"quarantined": 1}


async def test_a_post_that_is_cut_or_stalls_is_neither_stored_nor_acknowledged(tmp_path, table):
    async with listening(tmp_path, table) as shore:
        reader, writer = await begin(table, FORM[:-20])
        writer.write_eof()
        assert b" 200 " not in await rest_of(reader, writer)
        silent = await asyncio.open_connection(HOST, table["port"])
        stalled = await begin(table, FORM[:-20])
        shore.clock.advance(30)
        assert await rest_of(*silent) == b""
        assert await rest_of(*stalled) == b""
        await stillness()
        assert shore.inbox.last_raw_id() == 0


async def test_idle_connections_make_way_and_posts_under_way_do_not(tmp_path, table):
    async with listening(tmp_path, table | {"max_connections": 2}) as shore:
        first = await begin(table)
        idle = await asyncio.open_connection(HOST, table["port"])
        second = await begin(table)
        assert await rest_of(*idle) == b""
        assert await rest_of(*await asyncio.open_connection(HOST, table["port"])) == b""
        for reader, writer in (first, second):
            writer.write(FORM)
            assert b" 200 " in await rest_of(reader, writer)
        assert await shore.until_archived(1) == [message()]


@pytest.mark.parametrize("options", [{}, {"chunked": True}, {"compress": "gzip"}], ids=str)
async def test_a_post_that_is_too_long_is_refused_with_an_alarm(tmp_path, table, options):
    async with listening(tmp_path, table | {"max_bytes": len(FORM)}) as shore:
        assert await post(table, FORM + b"0", **options) == 413
        await shore.shore.drain()
        assert "max_bytes" in shore.reasons[0]
        assert list(shore.alarms) == ["refused_post:webhook"]
        assert await post(table, FORM, **options) == 200
        assert shore.alarms == {}


async def test_a_signed_post_verifies_and_an_altered_one_is_refused(tmp_path, table, keys):
    good = token(keys / "service.key")
    head, claims, signature = good.split(".")
    altered = f"{head}.{part({'iss': 'Rock 7', 'iat': 4_000_000_000} | OTHER)}.{signature}"
    bad = [altered, token(keys / "other.key"), token(keys / "service.key", issuer="Other"), "é.é.é", "", 7]
    bad.append(f"{part({'alg': 'none'})}.{claims}.")
    async with listening(tmp_path, table | {"public_key_file": keys / "service.pem"}) as shore:
        for one in bad:
            assert await post(table, json.dumps(OTHER | {"JWT": one})) == 403
        assert await post(table, FORM) == 403
        assert await post(table, json.dumps([FIELDS | {"JWT": good}, OTHER])) == 403
        await shore.shore.drain()
        assert shore.counts == {"quarantined": 9}
        assert await post(table, json.dumps(FIELDS | {"JWT": good})) == 200
        assert await post(table, urlencode(FIELDS | {"JWT": good})) == 200
        assert await post(table, json.dumps(OTHER | {"JWT": good})) == 200  # only the signed values count
        await shore.shore.drain()
        assert shore.messages == [message()]
        assert shore.counts == {"quarantined": 9, "archived": 1}


async def test_the_wrong_key_is_an_alarm_over_a_restart_and_the_services_retry_ends_it(tmp_path, table, keys):
    body = json.dumps(FIELDS | {"JWT": token(keys / "service.key")})
    async with listening(tmp_path, table | {"public_key_file": keys / "other.pem"}) as shore:
        assert await post(table, body) == 403
    results = [one async for one in doctor.check(shore_settings(tmp_path, webhook=table))]
    assert [one.part for one in results if not one.ok] == ["refused_post:webhook"]
    async with listening(tmp_path, table | {"public_key_file": keys / "service.pem"}) as shore:
        assert "signature does not hold" in shore.alarms["refused_post:webhook"].message
        assert await post(table, body) == 200
        assert await shore.until_archived(1) == [message()]
        assert shore.alarms == {}


@pytest.mark.parametrize(
    ("name", "words"), [("absent", "cannot read"), ("service.key", "expected an RSA key")]
)
async def test_nothing_is_taken_without_a_usable_key(tmp_path, table, keys, name, words):
    table |= {"public_key_file": keys / name}
    (result,) = [one async for one in doctor.check(shore_settings(tmp_path, webhook=table))]
    assert words in result.found
    async with ashore(tmp_path, run=True, webhook=[table]) as shore:
        await stillness()
        assert words in shore.alarms["webhook"].message
        with pytest.raises(aiohttp.ClientConnectorError):
            await post(table, FORM)


async def test_doctor_does_not_take_another_programs_port_for_the_daemons(tmp_path, table):
    with socket.create_server((HOST, table["port"])):
        async with ashore(tmp_path, run=True, webhook=[table]) as shore:
            await shore.until(lambda: shore.alarms)
            shore.clock.advance(2)
            await stillness()
            results = [one async for one in doctor.check(shore.station.settings)]
    assert [one.part for one in results if not one.ok] == ["webhook"]


def test_a_webhook_needs_a_secret_and_a_port_of_its_own(tmp_path, table):
    assert shore_settings(tmp_path, webhook=table).webhook[0].host == "127.0.0.1"
    with pytest.raises(ConfigError, match="secret: this key is required"):
        shore_settings(tmp_path, webhook={"port": 8081})
    with pytest.raises(ConfigError, match="a port of its own"):
        shore_settings(tmp_path, webhook=[table, table])


async def test_a_service_that_keeps_posting_with_a_wrong_secret_is_an_alarm(tmp_path, table):
    async with listening(tmp_path, table) as shore:
        for number in range(5):
            await post(table, FORM, f"/hook/guess{number}")
            await post(table, None, "/hook/typed", method="GET")
        assert shore.alarms == {}
        for _ in range(3):
            await post(table, FORM, f"/hook/{SECRET[:-1]}")
        assert "wrong secret" in shore.alarms["refused_post:webhook"].message
        assert "zebra" not in str(shore.alarms)
        assert await post(table, FORM) == 200
        await post(table, FORM, f"/hook/{SECRET[:-1]}")
        assert shore.alarms == {}


async def test_a_slash_may_follow_the_secret(tmp_path, table):
    async with listening(tmp_path, table):
        assert await post(table, FORM, f"/hook/{SECRET}/") == 200


@pytest.mark.parametrize("change", [{"imt": {"crcError": True}}, {"imt": {"size": 9}}, {"receivedAt": "now"}])
async def test_a_drop_that_is_acknowledged_and_cannot_be_used_is_an_alarm(tmp_path, table, change):
    body = json.loads(cloudloop_imt(IMEI, 1, message(), SENT)) | change
    async with listening(tmp_path, table) as shore:
        assert await post(table, json.dumps(body)) == 200
        await shore.shore.drain()
        assert list(losses.find(shore.inbox)) == ["quarantine"]


async def test_a_whole_drop_needs_no_imei(tmp_path, table):
    body = json.loads(cloudloop_imt(IMEI, 1, message(), SENT)) | {"identity": {}, "imt": {"cmid": "c1"}}
    async with listening(tmp_path, table) as shore:
        assert await post(table, json.dumps(body)) == 200
        await shore.shore.drain()
        assert shore.messages == [message()]
