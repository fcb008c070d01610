"""Against aiosmtpd, a real SMTP server."""

import asyncio
import base64
import email
import email.policy
import ssl
import traceback
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.daemons import toml
from tests.support.ports import HOST, free_port
from tests.support.servers import make_certificate
from tests.support.tokens import TokenServer
from xbtlink.runtime import sign_in
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.oauth2 import OAuth2Settings
from xbtlink.shore.routes.route import Addressee

SHIP = Addressee("VLST", "300000000000001")
PASSWORD = "zebra-é"
MESSAGE = b"\r\n.\r\n" + bytes(range(256))
ADDRESSES = {"from_address": "xbt@example.org", "to_address": "gateway@example.net"}
LOGIN = {"user": "xbt", "password": {"env": "SECRET"}}


class Handler:
    def __init__(self):
        self.envelopes = []
        self.logins = 0
        self.answers = {}  # in place of success, by the command

    def authenticate(self, server, session, envelope, mechanism, given):
        self.logins += 1
        return AuthResult(success=tuple(given) == (b"xbt", PASSWORD.encode()), handled=False)

    async def auth_XOAUTH2(self, server, arguments):
        if base64.b64decode(arguments[1]) == b"user=xbt\x01auth=Bearer zebra-access-0\x01\x01":
            return AuthResult(success=True)
        await server.challenge_auth('{"status":"401"}')
        return AuthResult(success=False, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.answers.get("RCPT", "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.envelopes.append(envelope)
        return self.answers.get("DATA", "250 OK")

    async def handle_QUIT(self, server, session, envelope):
        return self.answers.get("QUIT", "221 Bye")


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    return make_certificate(tmp_path_factory.mktemp("smtp"), "server")


@pytest.fixture
def server(certificate, monkeypatch):
    monkeypatch.setenv("SECRET", PASSWORD)

    @contextmanager
    def running(security="none", **options):
        handler, port, tls = Handler(), free_port(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(*certificate)
        options |= {"tls": {"ssl_context": tls}, "starttls": {"tls_context": tls}, "none": {}}[security]
        options |= {"auth_require_tls": security == "starttls", "authenticator": handler.authenticate}
        controller = Controller(handler, HOST, port, server_hostname="localhost", ready_timeout=60, **options)
        handler.table = ADDRESSES | {
            "host": HOST,
            "port": port,
            "security": security,
            "ca_file": certificate[0],
        }
        controller.start()
        try:
            yield handler
        finally:
            controller.stop()

    return running


async def failure(route, table):
    with pytest.raises(DeviceError) as caught:
        await route("smtp", table).hand_over(SHIP, MESSAGE, 1)
    assert "zebra" not in "".join(traceback.format_exception(caught.value))
    assert caught.value.advice
    return caught.value


@pytest.mark.parametrize("security", ["none", "starttls", "tls"])
async def test_the_mail_has_the_gateways_form(route, server, security):
    with server(security) as smtp:
        opened = route("smtp", smtp.table | LOGIN)
        assert "takes mail from xbt@example.org" in await opened.check()
        assert not smtp.envelopes
        assert "took the mail" in await opened.hand_over(SHIP, MESSAGE, 7)
    assert smtp.logins == 2
    (envelope,) = smtp.envelopes
    assert envelope.mail_from == "xbt@example.org"
    assert envelope.rcpt_tos == ["gateway@example.net"]
    mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
    assert mail["Subject"] == SHIP.imei
    assert mail.get_body().get_content().strip() == ""
    (attachment,) = mail.iter_attachments()
    assert attachment.get_filename() == "request7.sbd"
    assert attachment["Content-Transfer-Encoding"] == "base64"
    assert attachment.get_content() == MESSAGE


async def test_a_relay_with_no_login_and_a_rude_goodbye(route, server):
    with server() as smtp:
        smtp.answers["QUIT"] = "421 Go away"
        assert "took the mail" in await route("smtp", smtp.table).hand_over(SHIP, MESSAGE, 1)
    assert smtp.logins == 0


@pytest.mark.parametrize("without", ["PLAIN", "LOGIN"])
async def test_a_password_is_tried_once_by_either_mechanism(route, server, without):
    with server(auth_exclude_mechanism=[without]) as smtp:
        await route("smtp", smtp.table | LOGIN).hand_over(SHIP, MESSAGE, 1)
        error = await failure(route, smtp.table | LOGIN | {"user": "stranger"})
    assert "refused the login of stranger (535 5.7.8)" in str(error)
    assert error.lasting
    assert smtp.logins == 2


async def test_oauth2(route, server, monkeypatch):
    monkeypatch.setenv("CLIENT_SECRET", TokenServer.client_secret)
    monkeypatch.setenv("TOKEN", "zebra-access-0")
    with server() as smtp, TokenServer("xbt") as tokens:
        table = smtp.table | {"user": "xbt", "oauth2": tokens.settings(grant="client_credentials")}
        await route("smtp", table).hand_over(SHIP, MESSAGE, 1)
        await route("smtp", smtp.table | {"user": "xbt", "oauth2_token": {"env": "TOKEN"}}).check()
        error = await failure(route, table)  # the server takes only the first token
    assert len(smtp.envelopes) == 1
    assert "oauth2.scope" in error.advice
    assert error.lasting


def test_signing_in_to_send(server, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("CLIENT_SECRET", TokenServer.client_secret)
    monkeypatch.setattr(sign_in, "time", SimpleNamespace(sleep=lambda _: None))
    with server() as smtp, TokenServer("xbt") as tokens:
        tokens.overrides = {"access_token": "zebra-access-0"}
        table = smtp.table | {"user": "xbt", "oauth2": tokens.settings(device_url=f"{tokens.url}/device")}
        del table["ca_file"]
        own = {"role": "shore", "archive": {"directory": "archive"}, "requests": {"smtp": table}}
        (tmp_path / "shore.toml").write_text(toml(own))
        outcome = cli("sign-in", "--config", tmp_path / "shore.toml")
    assert outcome.code == 0
    assert "enter the code WXYZ" in outcome.out
    assert "takes mail from xbt@example.org" in outcome.out
    assert "zebra" not in outcome.out + outcome.err
    assert not smtp.envelopes


def test_one_sign_in_asks_for_the_scopes_of_reading_and_of_sending():
    same = {"token_url": "https://login.example/token", "device_url": "https://login.example/device"}
    tables = [
        OAuth2Settings(**same, client_id=client, scope=scope)
        for client, scope in (("a", "imap offline"), ("b", None), ("a", "smtp offline"))
    ]
    assert [one.scope for one in sign_in.one_for_each_client(tables)] == ["imap offline smtp", None]


async def test_no_password_goes_to_a_server_that_is_not_private_or_not_trusted(route, server):
    with server() as plain, server("starttls") as unknown, server("tls") as unknown_too:
        error = await failure(route, plain.table | LOGIN | {"security": "starttls"})
        assert "does not offer STARTTLS" in str(error)
        for smtp in (unknown, unknown_too):
            assert "not trusted" in str(await failure(route, smtp.table | LOGIN | {"ca_file": None}))
        assert "offers no login" in str(await failure(route, unknown.table | LOGIN | {"security": "none"}))
    assert plain.logins + unknown.logins + unknown_too.logins == 0


async def test_refusals(route, server):
    with server() as smtp:
        for command, answer, words, lasting in (
            ("RCPT", "550 5.7.1 No, zebra", "refused mail to gateway@example.net (550 5.7.1)", True),
            ("RCPT", "450 Later, zebra", "put off mail to gateway@example.net (450)", False),
            ("DATA", "554 zebra", "refused the mail (554)", True),
            ("DATA", "451 zebra", "put off the mail (451)", False),
            ("DATA", "zebra", "not SMTP", False),
        ):
            smtp.answers = {command: answer}
            error = await failure(route, smtp.table | LOGIN)
            assert words in str(error)
            assert error.lasting == lasting


@pytest.mark.parametrize(
    ("greeting", "timeout_s", "words"),
    [
        (b"", 0.05, "no answer|timed out"),
        (b"220-more\r\n" * 9000, 60, "too long"),
        (b"* OK\r\n", 60, "not SMTP"),
    ],
    ids=["silent", "endless", "imap"],
)
async def test_a_server_that_does_not_speak_smtp(route, greeting, timeout_s, words):
    async def serve(reader, writer):
        writer.write(greeting)
        with suppress(OSError):
            await reader.read(1)
        writer.close()

    async with await asyncio.start_server(serve, HOST, 0) as listener:
        table = ADDRESSES | {
            "host": HOST,
            "port": listener.sockets[0].getsockname()[1],
            "timeout_s": timeout_s,
        }
        with pytest.raises(DeviceError, match=words):
            await route("smtp", table).check()
