import asyncio
import base64
import hashlib
import json
import uuid
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from tests.support.consoles import dead_server, fetch, shore_console
from tests.support.profiles import DROP_TIME, make_profile
from tests.support.servers import HOST, Mosquitto, free_port
from tests.support.shore import ashore, mails, message, save, shore_settings
from xbtcodecs.files import bufr
from xbtcodecs.files.hints import Hints
from xbtcodecs.messages.packing import pack
from xbtcodecs.packets.iridium import split
from xbtlink.runtime.errors import ConfigError
from xbtlink.shore import settings
from xbtlink.shore.store.ledger import Ledger

TOPIC = "origin/a/wis2/au-example/data/core/ocean/surface-based-observations/ship-sub-surface"


def table(broker, port=1):
    return {"centre_id": "au-example", "url": f"http://{HOST}:{port}/published/", "broker": broker}


NO_BROKER = table(dead_server())


@asynccontextmanager
async def subscribed(broker):
    """Give the list that the notifications are added to."""
    received = []

    async def listen():
        async for one in client.messages:
            received.append((one.topic.value, one.payload))

    async with aiomqtt.Client(HOST, broker.port) as client:
        await client.subscribe("origin/a/wis2/#", qos=1)
        task = asyncio.create_task(listen())
        yield received
        task.cancel()


async def soon(shore, condition):
    return await shore.until(condition, step_s=0.5)


def ledger_rows(directory):
    sql = "SELECT name, reason FROM profile WHERE digest IS NOT NULL ORDER BY rowid"
    with Ledger(directory / ".state") as ledger:
        return [tuple(row) for row in ledger.query(sql)]


async def considered(shore, count):
    await soon(shore, lambda: len(ledger_rows(shore.directory)) >= count)
    return ledger_rows(shore.directory)


@pytest.mark.parametrize("down_at_first", [False, True])
async def test_a_subscriber_gets_the_notification_and_the_file_with_its_hash(tmp_path, down_at_first):
    (tmp_path / "token").write_text("the-token")
    console = {"port": free_port(), "token": {"file": tmp_path / "token"}}
    with Mosquitto() as broker:
        publish = table(broker.settings(), console["port"])
        if down_at_first:
            broker.stop()
            async with ashore(tmp_path, run=True, publish=publish) as shore:
                await shore.take(*mails([message()]))
                await considered(shore, 1)
                await shore.until(lambda: "wis2" in shore.alarms)
        async with shore_console(tmp_path, console, run=True, publish=publish) as shore:
            if down_at_first:
                await shore.until_state("wis2", "down")
                broker.start()
            async with subscribed(broker) as received:
                await shore.take(*mails([message()]))
                ((topic, payload),) = await soon(shore, lambda: received)
            feature = json.loads(payload)
            (link,), properties = feature["links"], feature["properties"]
            file = await fetch(link["href"])
            for other in ("2026/TEST1.bufr4", "2026/..%2F..%2Ftoken", "..%2F.state/published.db"):
                assert (await fetch(f"{shore.url}/published/{other}")).status == 404
            await soon(shore, lambda: shore.states["wis2"].name == "connected" and not shore.alarms)

    assert (topic, len(payload) <= 8192, uuid.UUID(feature["id"]).version) == (TOPIC, True, 4)
    assert (feature["type"], feature["conformsTo"]) == (
        "Feature",
        ["http://wis.wmo.int/spec/wnm/1/conf/core"],
    )
    assert feature["geometry"] == {
        "type": "Point",
        "coordinates": pytest.approx([154.2078, -33.4512], abs=1e-3),
    }
    assert properties["data_id"] == TOPIC.removeprefix("origin/a/") + "/2026/TEST1_20260314T092600Z.bufr4"
    assert (properties["datetime"], properties["pubtime"][-1]) == ("2026-03-14T09:26:00Z", "Z")
    assert properties["metadata_id"] == "urn:wmo:md:au-example:xbt"
    digest = base64.b64encode(hashlib.sha512(file.body).digest()).decode()
    assert properties["integrity"] == {"method": "sha512", "value": digest}
    assert (link["rel"], link["type"], link["length"]) == (
        "canonical",
        file.headers["Content-Type"],
        len(file.body),
    )
    (profile,) = bufr.read(file.body, Hints())
    assert (profile.call_sign, len(profile)) == ("TEST1", 30)


async def test_only_good_drops_for_the_gts_are_queued_and_each_once(tmp_path):
    test_probe = make_profile(400, time=DROP_TIME.replace(minute=20), test_probe=True)
    others = [message(1, gts=False), pack(test_probe, "dense").data, message(2, format="B2")]
    async with ashore(tmp_path, run=True, publish=NO_BROKER) as shore:
        for count, one in enumerate([message(0), *others], start=1):
            await shore.take(*mails([one, one], momsn=2 * count))
            rows = await considered(shore, count)
    assert rows == [
        ("2026/TEST1_20260314T092600Z.bufr4", None),
        (None, "it is not flagged for the GTS"),
        (None, "it is a test probe"),
        (None, "it has no call sign"),
    ]
    assert len(list((tmp_path / "published").rglob("*.*"))) == 1


async def test_a_drop_that_fails_ashore_is_withheld_whatever_the_ship_said(tmp_path):
    scalding = make_profile(400).replace(temperature_c=[37.5] * 400)
    async with ashore(tmp_path, run=True, publish=NO_BROKER) as shore:
        await shore.take(*mails([pack(scalding, "C2").data]))
        assert await considered(shore, 1) == [(None, "it failed quality control")]


async def test_a_partial_profile_waits_to_be_whole(tmp_path):
    first, second = mails(split(message(points=150), 9))
    async with ashore(tmp_path, run=True, publish=NO_BROKER) as shore:
        await shore.take(first)
        await shore.pass_time(hours=7)
        await shore.take(*mails([message(1)], momsn=5))
        assert (len(shore.messages), len(await considered(shore, 1))) == (2, 1)
        await shore.take(second)
        name, _ = (await considered(shore, 2))[1]
    assert len(next(bufr.read((tmp_path / "published" / name).read_bytes(), Hints()))) == 150


async def test_history_ingest_replay_and_rebuild_publish_nothing(tmp_path, cli):
    archive, copy, replayed = tmp_path / "archive", tmp_path / "copy", tmp_path / "replayed"

    async def names_after_one_more(directory, number, count):
        async with ashore(directory, run=True, publish=NO_BROKER) as shore:
            await shore.take(*mails([message(number)], momsn=number))
            return [name[-11:-7] for name, _ in await considered(shore, count)]

    async with ashore(archive, run=True) as shore:
        await shore.take(*mails([message(1)]))
    assert await names_after_one_more(archive, 2, 1) == ["2800"]
    for directory in (copy, replayed):  # so that what follows comes after publishing was turned on
        assert await names_after_one_more(directory, 9, 1) == ["3500"]
    for command in (
        ("ingest", save(tmp_path / "mail", mails([message(3)], momsn=3)), "--archive", archive),
        ("replay", archive, "--archive", replayed),
        ("rebuild", "--archive", archive),
        ("rebuild", "--archive", archive, "--out", copy),
    ):
        assert (await asyncio.to_thread(cli, *command)).code == 0
    assert await names_after_one_more(archive, 4, 2) == ["2800", "3000"]
    for directory in (copy, replayed):
        assert await names_after_one_more(directory, 4, 2) == ["3500", "3000"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"centre_id": "au/#"}, "small letters"),
        ({"centre_id": "example"}, "top-level domain"),
        ({"centre_id": "au--example"}, "top-level domain"),
        ({"centre_id": "1-example"}, "top-level domain"),
        (
            {"metadata_id": "xbt", "discovery": {"organisation": "A", "email": "a@b"}},
            "expected urn:wmo:md:au-",
        ),
        ({"url": "xbt.example.org"}, "expected the address"),
        ({"url": "https://me:secret@xbt.example.org"}, "no password"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, change, cause):
    with pytest.raises(ConfigError, match=cause):
        shore_settings(tmp_path, publish=NO_BROKER | change)


def test_a_missing_extra_is_told_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "find_spec", lambda name: None)
    with pytest.raises(ConfigError, match=r"pip install '\.\[bufr\]'"):
        shore_settings(tmp_path, publish=NO_BROKER)
