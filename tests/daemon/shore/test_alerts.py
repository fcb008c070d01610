import asyncio
import os
import sqlite3
import threading
from contextlib import asynccontextmanager
from datetime import timedelta

import pytest
from aiohttp import web

from tests.support.consoles import beat
from tests.support.daemons import toml
from tests.support.ports import HOST, free_port
from tests.support.servers import MailServer
from tests.support.shore import SENT, ashore, mails, save, shore_settings
from tests.support.stillness import stillness
from tests.support.voyages import voyage
from tests.support.waiting import until
from xbtcodecs.heartbeat import Trouble
from xbtlink.runtime import supervision
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.health import Alarm
from xbtlink.shore import doctor
from xbtlink.shore.alerts.queue import Queue

TABLE = {"url": {"env": "ALERT_URL"}}


@pytest.fixture
def smtp(monkeypatch):
    with MailServer() as server:
        monkeypatch.setenv("ALERT_URL", server.url)
        monkeypatch.setenv("SSL_CERT_FILE", os.devnull)  # it has no TLS, yet each mail would read them all
        yield server


@asynccontextmanager
async def station(directory, hours=0, alert=TABLE, **tables):
    async with ashore(directory, run=True, now=SENT + timedelta(hours=hours), alert=alert, **tables) as shore:
        await wait(shore)
        yield shore


async def wait(shore, seconds=0):
    """And then for long enough that all which is due has been sent."""
    for step_s in (seconds, 5, 5, 5, 5):
        await stillness()
        shore.clock.advance(step_s)
    await stillness()


def raise_alarm(shore, code="bufr", message="It broke."):
    shore.station.health.raise_alarm(code, message, "Mend it.")


async def test_one_mail_for_a_silent_ship_and_one_when_it_returns_across_restarts(tmp_path, smtp):
    async with station(tmp_path) as shore:
        await shore.take(*voyage(3, 4))
        await wait(shore, 23 * 3600)
        assert smtp.mails == []
        await wait(shore, 2 * 3600)
        assert smtp.subjects == ["xbtlink: TEST1 has been silent for over 24 h, since 2026-03-14 09:31 UTC."]
        assert "the modem and its antenna" in smtp.text(0)
    async with station(tmp_path, hours=30) as shore:
        await wait(shore, 3600)
        assert len(smtp.mails) == 1
        await shore.take(*mails([b""], momsn=9, time=shore.clock.now()))
        await wait(shore)
        assert smtp.subjects[1:] == ["xbtlink: TEST1 has been heard again, at 2026-03-15 16:32 UTC."]
    async with station(tmp_path, hours=32) as shore:
        await wait(shore, 3600)
    assert len(smtp.mails) == 2


async def test_a_ship_that_is_never_heard_again_is_not_said_to_have_returned(tmp_path, smtp):
    async with station(tmp_path) as shore:
        await shore.take(*voyage(3, 4))
        await wait(shore, 2 * 86400)
        await wait(shore, 13 * 86400)
    assert "no longer watched. It has still not been heard" in smtp.subjects[1]


async def test_a_station_that_was_off_reads_what_waited_before_it_calls_a_ship_silent(tmp_path, smtp):
    async with station(tmp_path / "shore") as shore:
        await shore.take(*voyage(3, 4))
    async with station(tmp_path / "shore", hours=48, folder={"directory": tmp_path / "late"}) as shore:
        save(tmp_path / "late", mails([b""], momsn=9, time=SENT + timedelta(hours=47)))
        await wait(shore, 10)
        await wait(shore, 600)
    assert [subject for subject in smtp.subjects if "TEST1" in subject] == []


async def test_what_a_ship_reports_is_told_once_and_can_be_skipped(tmp_path, smtp):
    async with station(tmp_path, alert=TABLE | {"skip": ["aboard:TEST1:disk", "bufr"]}) as shore:
        raise_alarm(shore)
        for number, troubles in enumerate((Trouble.GPS | Trouble.DISK, Trouble.GPS, Trouble(0))):
            await shore.take(*mails([beat(troubles=troubles)], momsn=number, time=shore.clock.now()))
            await wait(shore)
    assert smtp.subjects == [
        "xbtlink: TEST1 reports: The GPS has no fix.",
        "xbtlink: Cleared: TEST1 reports: The GPS has no fix.",
    ]


async def test_a_restart_neither_clears_nor_repeats_an_alarm_whose_cause_remains(tmp_path, smtp):
    absent = {"directory": tmp_path / "absent"}
    for hours in (0, 1):
        async with station(tmp_path / "shore", hours, folder=absent) as shore:
            await wait(shore, 3000)
            assert len(smtp.mails) == 1
    absent["directory"].mkdir()
    async with station(tmp_path / "shore", 2, folder=absent):
        assert "Cleared: folder is not working" in smtp.subjects[1]


async def test_an_alarm_that_nothing_looks_after_any_more_clears_in_the_end(tmp_path, smtp):
    async with station(tmp_path) as shore:
        raise_alarm(shore)
        await wait(shore)
    async with station(tmp_path, 1) as shore:
        assert len(smtp.mails) == 1
        await wait(shore, 900)
    assert smtp.subjects[1:] == ["xbtlink: Cleared: It broke."]


async def test_news_outlasts_a_failing_server_and_a_restart_and_no_secret_is_shown(
    tmp_path, smtp, capfd, caplog
):
    smtp.refuses = True
    async with station(tmp_path) as shore:
        raise_alarm(shore)
        await wait(shore)
        assert "did not take the message" in shore.alarms["alert"].message
        shore.station.health.clear_alarm("bufr")
        await wait(shore)
        await wait(shore, 600)
        results = [one async for one in doctor.check(shore.station.settings)]
        assert "did not take the message" in results[-1].found
    kept = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert b"zebra" not in kept
    assert "zebra" not in "".join(capfd.readouterr()) + caplog.text
    smtp.refuses = False
    async with station(tmp_path, 1) as shore:
        assert shore.alarms == {}
    assert smtp.subjects == ["xbtlink: Cleared: It broke."]
    assert "stood from 2026-03-14 09:32 UTC to 2026-03-14 09:32 UTC" in smtp.text(0)


async def test_a_stop_waits_for_a_mail_that_is_almost_sent(tmp_path, smtp, monkeypatch):
    monkeypatch.setattr(supervision, "STOP_WITHIN_S", 60)  # real seconds, which a busy computer may need
    stopping = threading.Event()
    smtp.after_a_mail = lambda: stopping.wait(60)
    async with station(tmp_path) as shore:
        raise_alarm(shore)
        shore.clock.advance(2)
        await until(lambda: smtp.mails)
        asyncio.get_running_loop().call_soon(stopping.set)
    async with station(tmp_path):
        assert len(smtp.mails) == 1


async def test_the_limit_holds_over_a_restart_and_hides_nothing(tmp_path, smtp):
    table = TABLE | {"max_per_hour": 2}
    async with station(tmp_path, alert=table) as shore:
        for _ in range(4):
            raise_alarm(shore)
            await wait(shore)
            shore.station.health.clear_alarm("bufr")
            await wait(shore)
        raise_alarm(shore, "wis2", "No broker.")
        await wait(shore)
        assert shore.states["alert"].name == "holding back"
    async with station(tmp_path, 0.9, alert=table) as shore:
        assert len(smtp.mails) == 2
        assert "Anything more comes at 2026-03-14 10:32 UTC" in smtp.text(1)
        await wait(shore, 420)
    assert smtp.subjects[2:] == ["xbtlink: 1 alarm raised, 1 alarm cleared"]
    assert "No broker." in smtp.text(2)
    assert "It rose 3 times" in smtp.text(2)


async def test_alerts_go_out_while_the_disk_takes_no_write(tmp_path, smtp, monkeypatch):
    def refuse(_):
        raise sqlite3.OperationalError("disk I/O error")

    async with station(tmp_path) as shore:
        with monkeypatch.context() as disk:
            disk.setattr(shore.inbox, "mark", refuse)
            raise_alarm(shore)
            await wait(shore)
        await wait(shore)
    assert smtp.subjects == [
        "xbtlink: It broke.",
        "xbtlink: alert_queue is not working: disk I/O error",
        "xbtlink: Cleared: alert_queue is not working: disk I/O error",
    ]


@pytest.mark.parametrize("kind", ["plain", "html"])
async def test_users_text_stays_text(tmp_path, smtp, monkeypatch, kind):
    monkeypatch.setenv("ALERT_URL", smtp.url + ("&format=html" if kind == "html" else ""))
    words = "<b>Ægir</b> &amp; \\n :smile: @everyone\r\nBcc: x@example.org\x1b[2J"
    async with station(tmp_path) as shore:
        raise_alarm(shore, message=words)
        await wait(shore)
    (mail,) = smtp.mails
    shown = "<b>Ægir</b> &amp; \\n :smile: @\u2060everyone Bcc: x@example.org\\x1b[2J"
    assert mail["Subject"] == f"xbtlink: {shown}"
    assert mail["Bcc"] is None
    assert (shown if kind == "plain" else "&lt;b&gt;Ægir&lt;/b&gt;") in smtp.text(0, kind)


async def test_one_destination_tells_of_anothers_failure(tmp_path, smtp, monkeypatch):
    posts, status = [], 401

    async def take(request):
        posts.append(await request.json())
        return web.Response(status=status, text=request.path)

    port = free_port()
    monkeypatch.setenv("CHAT_URL", f"json://{HOST}:{port}/zebra")
    chat = await asyncio.get_running_loop().create_server(web.Server(take), HOST, port)
    async with chat, station(tmp_path, alert=[TABLE, {"url": {"env": "CHAT_URL"}}]) as shore:
        raise_alarm(shore)
        await wait(shore)
        await wait(shore)
        status = 200
        await wait(shore, 60)
    assert posts[-1]["title"] == "xbtlink: It broke."
    assert smtp.subjects[1].endswith(
        "alert-2 is not working: the JSON server did not take the message: HTTP status 401"
    )
    assert "Cleared: alert-2" in smtp.subjects[2]


def test_what_changes_while_a_message_is_on_its_way_is_still_owed():
    queue, alarm = Queue(), Alarm("It broke.", "", "2026-03-14T09:00:00Z")
    queue.note({"imap": alarm}, lambda _: "", SENT)
    on_its_way = dict(queue.waiting)
    queue.note({}, lambda _: "", SENT)
    queue.mark_sent(on_its_way, SENT)
    assert queue.waiting["imap"].cleared_at == SENT
    assert queue.waiting["imap"].rises == 0


def test_a_clock_that_is_set_back_shuts_the_queue_for_only_an_hour():
    queue = Queue(sent_at=[SENT + timedelta(days=365)])
    assert queue.room(1, SENT) == 0
    assert queue.room(1, SENT + timedelta(hours=1)) == 1


def test_doctor_sends_a_trial_only_when_asked(tmp_path, smtp, cli, monkeypatch):
    config = tmp_path / "shore.toml"
    tables = {"archive": {"directory": "archive"}, "folder": {"directory": "."}, "alert": TABLE}
    config.write_text(toml({"role": "shore"} | tables))
    assert cli("doctor", "--config", config).code == 0
    assert smtp.mails == []
    assert cli("doctor", "--config", config, "--send-alert").code == 0
    assert smtp.subjects == ["xbtlink: A trial of the alerts"]
    smtp.refuses = True
    for url, words in ((smtp.url, "did not take"), ("nothing://zebra@127.0.0.1", "not one URL that Apprise")):
        monkeypatch.setenv("ALERT_URL", url)
        outcome = cli("doctor", "--config", config, "--send-alert")
        assert outcome.code == 1
        assert words in outcome.out
        assert "zebra" not in outcome.out + outcome.err


@pytest.mark.parametrize(
    ("alert", "words"),
    [
        ({"url": "mailto://xbt:zebra@127.0.0.1"}, "a secret is not written here"),
        (TABLE | {"skip": ["silence"]}, "not an alarm's code"),
        ([TABLE, TABLE], "the same url"),
    ],
)
def test_bad_tables(tmp_path, alert, words):
    with pytest.raises(ConfigError, match=words) as caught:
        shore_settings(tmp_path, alert=alert)
    assert "zebra" not in str(caught.value)
