import asyncio
import base64
import json
from contextlib import suppress

import pytest

from tests.support.ports import HOST, free_port
from tests.support.servers import Dovecot, Mosquitto
from tests.support.shore import (
    IMEI,
    archived,
    ashore,
    directip_frame,
    full_disk,
    mails,
    message,
    save,
    shore_settings,
)
from xbtcodecs.deliveries.formats import MAX_BYTES
from xbtcodecs.packets.iridium import split
from xbtlink.runtime.errors import ConfigError
from xbtlink.shore import doctor
from xbtlink.shore.receive.mqtt import sender_in

CONFIRMED = bytes.fromhex("01000405000101")
TOPIC = "xbtlink/VLHJ/mo"
PAGES = bytes(9000)  # more than a database's last page has room for


async def send(port, *pieces, finish=False):
    """Give the answer."""
    reader, writer = await asyncio.open_connection(HOST, port)
    try:
        with suppress(OSError):
            for piece in pieces:
                writer.write(piece)
                await asyncio.sleep(0)
            if finish:
                writer.write_eof()
            return await reader.read()
        return b""
    finally:
        writer.close()


async def test_mqtt_with_a_client_certificate_in_cloudloops_form_and_raw(tmp_path):
    session = {"imei": IMEI, "momsn": 4, "sessionAt": {"year": 2026, "month": 3, "day": 15}}
    lingo = json.dumps({"sbd": session, "message": base64.b64encode(split(message(0), 1)[0]).decode()})
    with Mosquitto(tls=True, login=True) as broker:
        table = broker.settings(topics=["lingo/account/+/MO", "xbtlink/+/mo"])
        async with ashore(tmp_path, run=True, mqtt=[table]) as shore:
            await shore.until_state("mqtt", "connected")
            broker.publish("lingo/account/thing/MO", lingo)
            broker.publish(TOPIC, message(1))
            assert await shore.until_archived(2) == [message(0), message(1)]
            assert set(shore.inbox.outcomes.contacts(0, 2)) == {IMEI, "VLHJ"}
    assert not any(broker.password.encode() in path.read_bytes() for path in tmp_path.rglob("*.capture"))


async def test_mqtt_keeps_its_session_when_either_side_restarts(tmp_path):
    with Mosquitto() as broker:
        async with ashore(tmp_path, run=True, mqtt=[broker.settings()]) as shore:
            await shore.until_state("mqtt", "connected")
        broker.publish(TOPIC, message(0))
        async with ashore(tmp_path, run=True, mqtt=[broker.settings()]) as shore:
            await shore.until_archived(1)
            broker.stop()
            await shore.until_state("mqtt", "down")
            broker.start()
            broker.publish(TOPIC, message(1))
            assert await shore.until_archived(2) == [message(0), message(1)]


@pytest.mark.parametrize("released", [False, True])
async def test_mqtt_keeps_its_session_when_the_topics_are_edited(tmp_path, released):
    with Mosquitto() as broker:
        other = broker.settings(topics=["other/+"])
        async with ashore(tmp_path, run=True, mqtt=[broker.settings(), other]) as shore:
            await shore.until_state("mqtt", "connected")
            await shore.until_state("mqtt-2", "connected")
            if released:  # which kept only the client ID, under the topics and the broker
                shore.inbox.query("DELETE FROM bookmark WHERE name NOT LIKE 'mqtt %'")
        broker.publish(TOPIC, message(0))
        broker.publish("other/VLHJ", message(1))
        async with ashore(tmp_path, run=True, mqtt=[other, broker.settings(topics=["fleet/+"])]) as shore:
            assert await shore.until_archived(2) == [message(0), message(1)]
            assert set(shore.inbox.outcomes.contacts(0, 2)) == {"VLHJ"}
            assert shore.alarms == {}
            await shore.until(lambda: '["fleet/+"]' in shore.inbox.bookmarks("topics").values(), step_s=300)
            broker.publish(TOPIC, message(2))
            broker.publish("fleet/VLHJ", message(3))
            assert (await shore.until_archived(3))[2:] == [message(3)]


async def test_mqtt_says_for_a_day_that_the_broker_had_lost_its_session(tmp_path):
    with Mosquitto() as broker:
        async with ashore(tmp_path, run=True, mqtt=[broker.settings()]) as shore:
            await shore.until_state("mqtt", "connected")
            assert shore.alarms == {}
        broker.stop()
        (broker.folder / "mosquitto.db").unlink()
        broker.start()
        for _ in range(2):  # a restart does not hide it
            async with ashore(tmp_path, run=True, mqtt=[broker.settings()]) as shore:
                await shore.until(lambda shore=shore: "session_lost:mqtt" in shore.alarms)
        async with ashore(tmp_path, run=True, mqtt=[broker.settings()]) as shore:
            await shore.until(lambda: shore.alarms)
            await shore.until(lambda: not shore.alarms, step_s=6 * 3600)


async def test_mqtt_goes_on_past_more_junk_than_the_broker_keeps_in_flight(tmp_path):
    with Mosquitto() as broker:
        async with ashore(tmp_path, run=True, mqtt=[broker.settings()]) as shore:
            await shore.until_state("mqtt", "connected")
            broker.publish(TOPIC, *(b"junk %d" % n for n in range(30)), bytes(MAX_BYTES + 1), message())
            await shore.until_archived(1)
            assert (len(shore.reasons), shore.reasons[-1][:8]) == (31, "too long")


async def test_mqtt_acknowledges_nothing_on_a_full_disk_and_recovers(tmp_path):
    with Mosquitto() as broker:
        async with ashore(tmp_path, run=True, mqtt=[broker.settings()]) as shore:
            await shore.until_state("mqtt", "connected")
            with full_disk(shore.inbox):
                broker.publish(TOPIC, message() + PAGES)
                await shore.until(lambda: "inbox" in shore.alarms)
                assert "disk is full" in shore.alarms["inbox"].message
            assert await shore.until_archived(1) == [message()]
            await shore.until(lambda: not shore.alarms)


@pytest.mark.parametrize(
    ("topic", "pattern", "sender"),
    [("a/B/c", "a/+/c", "B"), ("a/B/c", "a/#", "B"), ("a/B", "a/B", "B"), ("a/B/c", "$share/g/a/+/c", "B")],
)
def test_the_sender_in_a_topic(topic, pattern, sender):
    assert sender_in(topic, [pattern]) == sender


async def test_directip_byte_by_byte_and_with_a_peer_that_has_gone(tmp_path):
    port, frame = free_port(), directip_frame(split(message(0), 1)[0])
    async with ashore(tmp_path, run=True, directip=[{"port": port}]) as shore:
        await shore.until_state("directip", "listening")
        assert await send(port, *(bytes([byte]) for byte in frame)) == CONFIRMED
        _, writer = await asyncio.open_connection(HOST, port)
        writer.write(directip_frame(split(message(1), 2)[0], 2))
        writer.close()
        assert await shore.until_archived(2) == [message(0), message(1)]


async def test_directip_confirms_nothing_that_is_cut_foreign_or_not_stored(tmp_path):
    port, frame = free_port(), directip_frame(message())
    async with ashore(tmp_path, run=True, directip=[{"port": port}]) as shore:
        await shore.until_state("directip", "listening")
        assert await send(port, frame[:-1], finish=True) == b""
        assert await send(port, b"GET / HTTP/1.1\r\n") == b""
        await shore.shore.drain()
        assert ["cut short" in shore.reasons[0], "revision 71" in shore.reasons[1]] == [True, True]
        with full_disk(shore.inbox):
            assert await send(port, directip_frame(PAGES)) == b""
        assert "inbox" in shore.alarms
        await shore.until_state("directip", "down")
        await shore.until_state("directip", "listening")
        assert await send(port, frame) == CONFIRMED
        assert (await shore.until_archived(1), shore.alarms) == ([message()], {})


async def test_directip_closes_its_port_until_the_frame_that_it_has_read_is_stored(tmp_path):
    port = free_port()
    async with ashore(tmp_path, run=True, directip=[{"port": port}]) as shore:
        await shore.until_state("directip", "listening")
        with full_disk(shore.inbox):
            assert await send(port, directip_frame(PAGES)) == b""
            await shore.until(lambda: "directip" in shore.alarms)
            with pytest.raises(ConnectionRefusedError):
                await send(port, directip_frame(message(1)))
        await shore.until_state("directip", "listening")
        assert shore.inbox.raw_bytes(shore.inbox.last_raw_id()) == directip_frame(PAGES)
        assert shore.alarms == {}


async def test_directip_hears_only_listed_addresses(tmp_path):
    port = free_port()
    async with ashore(tmp_path, run=True, directip=[{"port": port, "allow": ["192.0.2.0/24"]}]) as shore:
        await shore.until_state("directip", "listening")
        assert await send(port, directip_frame(message())) == b""
        assert shore.inbox.query("SELECT * FROM raw") == []


async def test_directip_caps_connections_and_frees_them_at_the_deadline(tmp_path):
    port, frame = free_port(), directip_frame(message())
    async with ashore(tmp_path, run=True, directip=[{"port": port, "max_connections": 2}]) as shore:
        await shore.until_state("directip", "listening")
        idle = [await asyncio.open_connection(HOST, port) for _ in range(2)]
        assert await send(port, frame) == b""
        await shore.until(lambda: all(reader.at_eof() for reader, _ in idle), step_s=30)
        assert await send(port, frame) == CONFIRMED
        for _, writer in idle:
            writer.close()


async def test_a_folder_is_read_once_left_alone_and_read_again_where_it_changes(tmp_path):
    folder = save(tmp_path / "in" / "deep", mails([message(0)])).parent
    (folder / "coming.part").write_bytes(message(2))
    tables = {"folder": [{"directory": folder}]}
    async with ashore(tmp_path / "a", run=True, **tables) as shore:
        await shore.until_state("folder", "watching")
        assert shore.inbox.query("SELECT * FROM raw") == []  # it may still be growing
        await shore.until(lambda: shore.messages, step_s=1)
    (folder / "next").write_bytes(message(1)[:50])
    async with ashore(tmp_path / "a", run=True, **tables) as shore:
        await shore.until(lambda: shore.reasons, step_s=1)
        (folder / "next").write_bytes(message(1))
        await shore.until(lambda: len(shore.messages) == 2, step_s=1)
        assert shore.messages == [message(0), message(1)]
    captured = b"".join(path.read_bytes() for path in tmp_path.rglob("*.capture"))
    assert captured.count(b"00000.eml") == 1
    assert (folder / "deep" / "00000.eml").read_bytes() == mails([message(0)])[0]


async def test_all_routes_at_once_make_one_profile_and_their_capture_makes_it_again(tmp_path, cli):
    whole, port = message(points=250), free_port()
    parcels = split(whole, 5)
    with Dovecot() as server, Mosquitto() as broker:
        server.deliver(mails(parcels)[0])
        tables = {"imap": server.settings(), "mqtt": broker.settings(), "directip": {"port": port}}
        tables["folder"] = {"directory": save(tmp_path / "in", mails(parcels)[1:])}
        async with ashore(tmp_path / "a", run=True, **tables) as shore:
            await shore.until_state("mqtt", "connected")
            broker.publish(TOPIC, whole)
            await send(port, directip_frame(parcels[2], 3))
            await shore.until(lambda: sum(shore.counts.values()) == 5, step_s=0.1)
            results = [result async for result in doctor.check(shore.station.settings)]
            assert [(one.part, one.ok) for one in results] == [(name, True) for name in tables]
            await shore.shore.drain()
            assert (shore.messages, shore.counts.keys()) == ([whole], {"archived", "duplicate"})
    assert cli("replay", tmp_path / "a" / ".state" / "captures", "--archive", tmp_path / "b").code == 0
    assert archived(tmp_path / "b") == [whole]


async def test_the_doctor_says_what_to_do_about_each_failure(tmp_path):
    nowhere = {"host": HOST, "port": free_port(), "security": "none"}
    with Mosquitto(login=True) as broker:
        settings = shore_settings(
            tmp_path,
            imap=[nowhere | {"user": "a", "password": {"env": "PATH"}}],
            mqtt=[nowhere, broker.settings(user="other")],
            directip=[{"port": broker.port}],
            folder=[{"directory": tmp_path / "absent"}],
        )
        results = {result.part: result async for result in doctor.check(settings)}
    assert list(results) == ["imap", "mqtt", "mqtt-2", "directip", "folder"]
    assert all(not one.ok and one.advice for one in results.values())
    assert "password" in results["mqtt-2"].advice


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"directip": [{"host": "0.0.0.0"}]}, "list the gateway's addresses"),
        ({"mqtt": [{"host": HOST, "topics": ["a/#/b"]}]}, "not a topic filter"),
        ({"imap": [{"host": HOST, "user": "a"}]}, "exactly one of password"),
        ({"folder": [{"directory": "in"}], "state_dir": "in/state"}, "watched folder"),
    ],
)
def test_settings_that_cannot_work(tmp_path, tables, cause):
    with pytest.raises(ConfigError, match=cause):
        shore_settings(tmp_path, **tables)
