import base64
import shutil

import pytest

from tests.support.servers import Dovecot
from tests.support.shore import ashore, mails, message
from xbtcodecs.deliveries.formats import MAX_BYTES

WANTED = [message(number) for number in range(3)]
MAIL = mails(WANTED)


@pytest.fixture
def dovecot():
    with Dovecot() as server:
        yield server


@pytest.mark.parametrize("security", ["none", "tls", "starttls"])
async def test_old_mail_is_fetched_and_new_mail_wakes_idle_and_none_is_touched(tmp_path, security):
    with Dovecot(security) as server:
        server.deliver(MAIL[0])
        async with ashore(tmp_path, run=True, imap=[server.settings(poll_s=1500)]) as shore:
            await shore.until_archived(1)
            server.deliver(*MAIL[1:])
            assert await shore.until_archived(3) == WANTED
        with server.client() as client:
            client.select(readonly=True)
            assert client.search(None, "UNSEEN", "UNDELETED")[1] == [b"1 2 3"]


async def test_polling(tmp_path, dovecot):
    async with ashore(tmp_path, run=True, imap=[dovecot.settings(idle=False)]) as shore:
        await shore.until_state("imap", "connected")
        dovecot.deliver(MAIL[0])
        assert await shore.until(lambda: shore.messages, step_s=10) == WANTED[:1]


@pytest.mark.parametrize("change", [{"ca_file": None}, {"host": "localhost"}], ids=["authority", "name"])
async def test_a_certificate_that_is_not_trusted_raises_an_alarm(tmp_path, change):
    with Dovecot("tls") as server:
        server.deliver(MAIL[0])
        async with ashore(tmp_path, run=True, imap=[server.settings(**change)]) as shore:
            assert "is not trusted" in await shore.until_state("imap", "down")
            assert ("imap" in shore.alarms, shore.counts) == (True, {})


@pytest.mark.parametrize("key", ["password", "oauth2_token"])
async def test_a_wrong_secret_can_be_put_right_and_none_is_ever_shown(
    tmp_path, dovecot, monkeypatch, capfd, key
):
    monkeypatch.setenv("SECRET", "wrong-horse")
    dovecot.deliver(MAIL[0])
    table = dovecot.settings(password=None) | {key: {"env": "SECRET"}}
    async with ashore(tmp_path, run=True, imap=[table]) as shore:
        assert "refused the login" in await shore.until_state("imap", "down")
        monkeypatch.setenv("SECRET", dovecot.password)
        shore.clock.advance(300)
        await shore.until_archived(1)
    kept = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    kept += "".join(capfd.readouterr()).encode()
    assert b"BODY.PEEK" in kept
    assert b"horse" not in kept
    assert base64.b64encode(b"user=xbt\1auth=Bearer")[:24] not in kept


async def test_a_restart_of_either_side_fetches_only_what_is_new(tmp_path, dovecot):
    dovecot.deliver(MAIL[0])
    async with ashore(tmp_path, run=True, imap=[dovecot.settings()]) as shore:
        await shore.until_archived(1)
        dovecot.stop()
        await shore.until(lambda: "imap" in shore.alarms)
        dovecot.deliver(MAIL[1])
        dovecot.start()
        await shore.until_archived(2)
        await shore.until(lambda: not shore.alarms)
    dovecot.deliver(MAIL[2])
    async with ashore(tmp_path, run=True, imap=[dovecot.settings()]) as shore:
        assert await shore.until_archived(3) == WANTED
    captured = b"".join(path.read_bytes() for path in tmp_path.rglob("*.capture"))
    assert captured.count(b'"channel":"delivery"') == 3


async def test_a_mailbox_that_is_renumbered_is_read_again(tmp_path, dovecot):
    dovecot.deliver(*MAIL[:2])
    async with ashore(tmp_path, run=True, imap=[dovecot.settings()]) as shore:
        await shore.until_archived(2)
    dovecot.stop()
    maildir = dovecot.folder / "mail" / dovecot.user
    shutil.rmtree(maildir)
    dovecot.deliver(MAIL[2], MAIL[0])
    (maildir / "dovecot-uidlist").write_text("3 V12345 N1\n")
    dovecot.start()
    async with ashore(tmp_path, run=True, imap=[dovecot.settings()]) as shore:
        assert await shore.until_archived(3) == WANTED


async def test_two_servers_on_one_host_keep_their_own_places(tmp_path, dovecot):
    with Dovecot() as other:
        for server, mail in zip((dovecot, other), MAIL, strict=False):
            server.deliver(mail)
            (server.folder / "mail" / server.user / "dovecot-uidlist").write_text("3 V12345 N1\n")
            async with ashore(tmp_path, run=True, imap=[server.settings()]) as shore:
                await shore.until_state("imap", "connected")
                await shore.shore.drain()
                found = shore.messages
    assert found == WANTED[:2]


async def test_an_oversized_mail_is_quarantined_and_the_next_is_read(tmp_path, dovecot):
    dovecot.deliver(b"Subject: photos\r\n\r\n" + (b"x" * 998 + b"\r\n") * (MAX_BYTES // 1000), MAIL[0])
    async with ashore(tmp_path, run=True, imap=[dovecot.settings()]) as shore:
        await shore.until_archived(1)
        assert shore.reasons == ["8000019 bytes: a delivery has at most 8000000 bytes"]


async def test_a_wrong_mailbox_is_named(tmp_path, dovecot):
    async with ashore(tmp_path, run=True, imap=[dovecot.settings(mailbox="Drops")]) as shore:
        assert "cannot open the mailbox 'Drops'" in await shore.until_state("imap", "down")
