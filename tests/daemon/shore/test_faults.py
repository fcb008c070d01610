"""Faults that other stations have met, as far as they touch the shore."""

import itertools
import os
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.daemons import toml
from tests.support.profiles import profiles
from tests.support.relay import relay
from tests.support.servers import Dovecot, Mosquitto
from tests.support.shore import IMEI, SENT, ashore, mails, message
from xbtcodecs.packets.iridium import split
from xbtlink.fakes.gateway import gateway_mail
from xbtlink.shore import making
from xbtlink.shore.reassemble import classify

LONG = message(points=250)
(PARCEL,) = split(message(), 1)


async def test_a_mailbox_check_sends_the_previous_message_again(tmp_path):
    async with ashore(tmp_path) as shore:
        await shore.take(*mails([PARCEL, b"", PARCEL]))
        assert shore.counts == {"archived": 1, "empty": 1, "duplicate": 1}


async def test_a_payload_holds_cr_lf_ok_0x11_or_0x13(tmp_path):
    awkward = message(points=3)[:24] + b"\x13\x11\x13" + b"\r\n\x11" + b"OK\r"
    with Dovecot() as server:
        server.deliver(*mails(split(awkward, 0x0D0A)))
        async with ashore(tmp_path, run=True, imap=[server.settings()]) as shore:
            assert await shore.until_archived(1) == [awkward]


async def test_a_send_is_reported_failed_but_arrived(tmp_path):
    sessions = [(7, PARCEL, 13), (7, PARCEL, 0), (7, PARCEL, 2), (8, PARCEL, 0)]
    async with ashore(tmp_path) as shore:
        await shore.take(*(gateway_mail(IMEI, momsn, data, SENT, status) for momsn, data, status in sessions))
        assert (shore.messages, shore.counts) == ([message()], {"failed": 1, "archived": 1, "duplicate": 2})


@pytest.mark.parametrize("header", [True, False])
async def test_parcels_arrive_shuffled_or_one_comes_after_a_restart(tmp_path, header):
    for mail in reversed(mails(split(LONG, 3, header=header))):
        async with ashore(tmp_path) as shore:
            await shore.take(mail)
            found = shore.messages
    assert found == [LONG]


async def test_one_malformed_message_does_not_stop_later_ones(tmp_path, monkeypatch):
    def trip(data, name):
        return 1 / 0 if data == b"trips the reader" else read(data, name)

    read = classify.read_deliveries
    monkeypatch.setattr(classify, "read_deliveries", trip)
    monkeypatch.setattr(making, "Examination", lambda *_, **__: 1 / 0)
    bad = [b"trips the reader", b"From: x\n\n\xff", b'{"imei": []}', b"<data><", mails([PARCEL])[0][:500]]
    async with ashore(tmp_path) as shore:
        await shore.take(*bad, *mails([PARCEL]))
        assert (shore.messages, len(shore.reasons)) == ([message()], len(bad))
    assert profiles(tmp_path)[0].quality is None


async def test_the_imap_server_closes_at_any_step(tmp_path):
    steps = [b"LOGIN", b"EXAMINE", b"NOOP", b"SEARCH", b"RFC822.SIZE", b"BODY.PEEK", b"IDLE", b"DONE"]

    def fault(line):
        return "close" if steps and steps[0] in line and steps.pop(0) else None

    with Dovecot() as server:
        server.deliver(*mails([message(0)]))
        async with relay(server, fault) as port:
            table = server.settings(port=port, poll_s=0.05)
            async with ashore(tmp_path, run=True, imap=[table]) as shore:
                await shore.until(lambda: not steps)
                server.deliver(*mails([message(1)], 2))
                assert await shore.until_archived(2) == [message(0), message(1)]
                assert shore.counts == {"archived": 2}


async def test_the_imap_server_goes_silent_during_idle(tmp_path):
    count = itertools.count()

    def fault(line):
        if b"DONE" in line and not next(count):
            server.deliver(*mails([PARCEL]))
            return "hush"
        return None

    with Dovecot() as server:
        async with relay(server, fault) as port:
            table = server.settings(port=port, poll_s=0.05, timeout_s=0.5)
            async with ashore(tmp_path, run=True, imap=[table]) as shore:
                assert await shore.until_archived(1) == [message()]


def dying_daemon(tmp_path, sabotage, **tables):
    """A real daemon that ends with no clean-up, at the point where `sabotage` puts `die`."""
    archive = {"directory": tmp_path / "a", "formats": ["jsonl"]}
    (tmp_path / "shore.toml").write_text(toml({"role": "shore", "archive": archive} | tables))
    script = f"""
import os
from xbtlink.cli.main import main
from xbtlink.shore.store.inbox import Inbox
die = lambda *arguments, **options: os._exit(9)
{sabotage}
main(["shore", "--config", {str(tmp_path / "shore.toml")!r}])
"""
    return subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=100).returncode


async def test_the_process_dies_between_receiving_and_storing(tmp_path):
    with Dovecot() as server, Mosquitto() as broker:
        tables = {"imap": [server.settings()], "mqtt": [broker.settings()]}
        async with ashore(tmp_path / "a", run=True, **tables) as shore:
            await shore.until_state("mqtt", "connected")
        server.deliver(*mails([message(0)]))
        broker.publish("xbtlink/VLHJ/mo", message(1))
        for kind, table in tables.items():
            assert dying_daemon(tmp_path, "Inbox.add = die", **{kind: table}) == 9
        async with ashore(tmp_path / "a", run=True, **tables) as shore:
            assert await shore.until_archived(2) == [message(0), message(1)]


async def test_a_power_cut_leaves_a_half_written_file(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "drop").write_bytes(message())
    folder = {"directory": tmp_path / "in", "poll_s": 0.01}
    sabotage = (
        "os.fsync = lambda file: os.readlink(f'/proc/self/fd/{file}').endswith('.unfinished') and die()"
    )
    assert dying_daemon(tmp_path, sabotage, folder=folder) == 9
    assert list((tmp_path / "a").rglob("*.unfinished"))
    assert not list((tmp_path / "a").glob("TEST1/*/*"))
    async with ashore(tmp_path / "a", run=True) as shore:
        assert await shore.until_archived(1) == [message()]


async def test_a_full_archive_disk_raises_an_alarm_and_the_station_recovers(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(28, os.strerror(28))

    async with ashore(tmp_path, run=True) as shore:
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", no_space)
            with suppress(OSError):
                await shore.take(message())
            await shore.until(lambda: "pipeline" in shore.alarms, step_s=1)
        assert await shore.until_archived(1) == [message()]
        await shore.until(lambda: not shore.alarms)
