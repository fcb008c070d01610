import base64
import os
import shutil
import socket
from contextlib import closing

import pytest

from tests.support.relay import relay
from tests.support.servers import Dovecot
from tests.support.shore import ashore, mails, message, shore_settings
from xbtcodecs.deliveries.formats import MAX_BYTES
from xbtlink.shore import doctor
from xbtlink.shore.receive import imap_session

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


@pytest.mark.parametrize("security", ["none", "tls", "starttls"])
def test_no_piece_of_a_command_is_held_back(tmp_path, security):
    with Dovecot(security) as server:
        (settings,) = shore_settings(tmp_path, imap=[server.settings()]).imap
        with closing(imap_session.ImapSession(settings, lambda *_: None, MAX_BYTES)) as session:
            session.open()
            assert session._client.socket().getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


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


def asks_for(line, uid, item):
    return (
        (words := line.split())[1:3] == [b"UID", b"FETCH"]
        and item in words[4]
        and uid in words[3].split(b",")
    )


@pytest.mark.parametrize(
    ("item", "answer"),
    [
        (b"SIZE", b"TAG OK FETCH completed."),
        (b"BODY", b"TAG OK FETCH completed."),
        (b"BODY", b"* 2 FETCH (UID 2 BODY[] NIL)\r\nTAG OK FETCH completed."),
        (b"BODY", b"TAG NO The requested item could not be converted."),
        (b"BODY", "close"),
    ],
)
async def test_a_mail_that_is_not_handed_over_blocks_no_other_and_is_never_skipped(
    tmp_path, dovecot, item, answer
):
    dovecot.deliver(*MAIL)
    async with relay(dovecot, lambda line: answer if asks_for(line, b"2", item) else None) as port:
        table = dovecot.settings(port=port, idle=False)
        async with ashore(tmp_path, run=True, imap=[table]) as shore:
            await shore.until(lambda: len(shore.messages) == 2 and "unread_mail:imap" in shore.alarms, 30)
            assert shore.messages == [WANTED[0], WANTED[2]]
            assert "UID 2" in shore.alarms["unread_mail:imap"].message
        answer = None
        async with ashore(tmp_path, run=True, imap=[table]) as shore:
            assert await shore.until_archived(3) == WANTED
            await shore.until_state("imap", "connected")
            assert shore.alarms == {}


async def test_the_alarm_for_an_unread_mail_goes_when_the_mail_is_taken_away(tmp_path, dovecot):
    dovecot.deliver(*MAIL)
    async with relay(dovecot, lambda line: b"TAG NO" if asks_for(line, b"2", b"BODY") else None) as port:
        table = dovecot.settings(port=port, idle=False)
        async with ashore(tmp_path, run=True, imap=[table]) as shore:
            await shore.until(lambda: shore.alarms)
            with dovecot.client() as client:
                client.select()
                client.store("2", "+FLAGS", "\\Deleted")
                client.expunge()
            await shore.until(lambda: not shore.alarms, step_s=60)


async def test_a_long_mailbox_is_searched_a_part_at_a_time(tmp_path, dovecot, monkeypatch):
    monkeypatch.setattr(imap_session, "_MOST_SEARCHED", 2)
    wanted, searches = [message(number) for number in range(7)], []
    dovecot.deliver(*mails(wanted))

    def note(line):
        if b"SEARCH" in line:
            searches.append(line.split()[4])

    async with relay(dovecot, note) as port:
        table = dovecot.settings(port=port)
        async with ashore(tmp_path, run=True, imap=[table]) as shore:
            assert await shore.until_archived(7) == wanted
    assert searches[:4] == [b"1:2", b"3:4", b"5:6", b"7:*"]


async def test_mail_from_before_a_date_is_left_until_the_date_is_moved_back(tmp_path, dovecot):
    dovecot.deliver(*MAIL)
    oldest = min((dovecot.folder / "mail" / dovecot.user / "new").iterdir())
    os.utime(oldest, (1_680_000_000, 1_680_000_000))  # March 2023
    for since, wanted in (("2024-01-01", WANTED[1:]), ("2023-01-01", WANTED)):
        async with ashore(tmp_path, run=True, imap=[dovecot.settings(since=since)]) as shore:
            await shore.until_state("imap", "connected")
            await shore.shore.drain()
            assert shore.messages == wanted


async def test_microsofts_authenticated_but_not_connected_is_about_rights(tmp_path, dovecot):
    refusal = b"TAG BAD User is authenticated but not connected."
    async with relay(dovecot, lambda line: refusal if b"EXAMINE" in line else None) as port:
        (result,) = [
            one async for one in doctor.check(shore_settings(tmp_path, imap=dovecot.settings(port=port)))
        ]
    assert "rights" in result.advice
    assert "name" not in result.advice
