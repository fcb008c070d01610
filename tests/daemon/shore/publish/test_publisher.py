import asyncio
import base64
import hashlib
import json
import shutil
import uuid
from contextlib import aclosing, asynccontextmanager
from datetime import timedelta
from pathlib import Path

import aiomqtt
import pytest

from tests.support.consoles import dead_server, fetch, shore_console
from tests.support.ports import HOST, free_port
from tests.support.profiles import DROP_TIME, make_profile
from tests.support.servers import Mosquitto
from tests.support.shore import SENT, ashore, mails, message, save, sent, shore_settings, version
from xbtcodecs.files import bufr
from xbtcodecs.files.hints import Hints
from xbtcodecs.messages.packing import pack
from xbtcodecs.packets.iridium import split
from xbtlink.runtime.errors import ConfigError
from xbtlink.shore import doctor, settings
from xbtlink.shore.publish import checks
from xbtlink.shore.store.ledger import Ledger
from xbtlink.status import gather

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


@pytest.mark.parametrize("name", ["example", "au--example", "1-example", "-au-"])
async def test_a_centre_id_of_the_wrong_form_is_taken_and_doctor_complains(tmp_path, name):
    station = shore_settings(tmp_path, publish=NO_BROKER | {"centre_id": name})
    async with aclosing(checks.check(station, station.publish)) as results:
        first = await anext(results)
    assert not first.ok
    assert f"WIS2 will not take the centre_id {name}" in str(first)


def test_a_missing_extra_is_told_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "find_spec", lambda name: None)
    with pytest.raises(ConfigError, match=r"xbtlink\[bufr\], run .* install 'eccodes"):
        shore_settings(tmp_path, publish=NO_BROKER)


SHORT, FULL = version(500), version()
NAME = "2026/TEST1_20260314T092600Z.bufr4"


class Subscriber:
    def __init__(self, received):
        self._received, self._markers = received, 0

    async def hears(self, shore, *deliveries):
        """The notifications that these lead to. Another ship's drop, which is older, follows them."""
        self._markers += 1
        marker = version(call_sign=f"MARK{self._markers}", time=DROP_TIME - timedelta(days=2))
        await shore.take(*deliveries, marker)
        await soon(shore, lambda: any(b"MARK%d" % self._markers in payload for _, payload in self._received))
        await soon(
            shore, lambda: not gather(shore.directory, shore.directory / ".state")["counts"]["to_publish"]
        )
        features = [json.loads(payload) for _, payload in self._received if b"MARK" not in payload]
        self._received.clear()
        return features


def told(features):
    return [(one["links"][0]["rel"], one["properties"]["data_id"].split("surface/")[1]) for one in features]


@pytest.fixture
async def wis2():
    """A [publish] table, and a subscriber to its broker."""
    with Mosquitto() as broker:
        async with subscribed(broker) as received:
            yield table(broker.settings()), Subscriber(received)


async def test_a_fuller_version_is_an_update_and_a_withdrawal_is_a_deletion(tmp_path, wis2):
    (publish, subscriber), file = wis2, tmp_path / "published" / NAME
    async with ashore(tmp_path, run=True, publish=publish) as shore:
        features = await subscriber.hears(shore, *sent(SHORT))
        features += await subscriber.hears(shore, *sent(FULL, minutes=10))
        content = file.read_bytes()
        assert await subscriber.hears(shore, *sent(SHORT, FULL, minutes=20)) == []
        features += await subscriber.hears(shore, *sent(version(gts=False), minutes=40))
        assert not file.exists()
        features += await subscriber.hears(shore, *sent(version(latitude=-33.6), minutes=50))
    assert told(features) == [(rel, NAME) for rel in ("canonical", "update", "deletion", "update")]
    assert next(bufr.read(content, Hints())).depth_m[-1] > 800
    assert (
        base64.b64decode(features[1]["properties"]["integrity"]["value"]) == hashlib.sha512(content).digest()
    )
    assert len({one["id"] for one in features}) == 4
    times = [one["properties"]["pubtime"] for one in features]
    assert times == sorted(set(times))


async def test_a_corrected_time_updates_the_drop_under_its_first_name(tmp_path, wis2):
    publish, subscriber = wis2
    wrong = DROP_TIME - timedelta(hours=10)
    async with ashore(tmp_path, run=True, publish=publish) as shore:
        ((_, name),) = told(await subscriber.hears(shore, *sent(version(time=wrong))))
        features = await subscriber.hears(shore, *sent(version(time=wrong, gts=False), FULL, minutes=10))
    assert told(features)[-1] == ("update", name)
    assert features[-1]["properties"]["datetime"] == "2026-03-14T09:26:00Z"
    assert "canonical" not in dict(told(features))


async def test_a_drop_that_its_later_neighbours_cast_doubt_on_is_deleted(tmp_path, wis2):
    publish, subscriber = wis2
    later = [version(seed=n, time=DROP_TIME + timedelta(hours=n), latitude=-45.0) for n in (1, 2, 3)]
    async with ashore(tmp_path, run=True, publish=publish) as shore:
        assert told(await subscriber.hears(shore, *sent(FULL))) == [("canonical", NAME)]
        features = await subscriber.hears(shore, *sent(*later, minutes=200))
    assert ("deletion", NAME) in told(features)
    assert len(list((tmp_path / "published").glob("2026/TEST1*"))) == 3


async def test_two_drops_in_one_minute_are_both_published(tmp_path, wis2):
    publish, subscriber = wis2
    other = make_profile(seed=1)
    twin = pack(other.replace(temperature_c=other.temperature_c + 0.4), "C3", method="douglas-peucker").data
    async with ashore(tmp_path, run=True, publish=publish) as shore:
        features = await subscriber.hears(shore, *sent(FULL))
        features += await subscriber.hears(shore, *sent(twin, minutes=10))
    assert told(features) == [("canonical", NAME), ("canonical", NAME.replace("Z.", "Z_2."))]


@pytest.mark.parametrize(
    "lost",
    [[], [".state/inbox.db"], [".state"], [".state/inbox.db", "catalogue.db"], [".state", "catalogue.db"]],
)
async def test_no_drop_is_announced_as_new_twice_whatever_is_lost(tmp_path, wis2, cli, lost):
    publish, subscriber = wis2
    earlier = {"seed": 1, "time": DROP_TIME - timedelta(hours=4)}
    deliveries = sent(FULL, version(**earlier)), sent(version(gts=False, **earlier), minutes=20)
    async with ashore(tmp_path, run=True, publish=publish) as shore:
        assert len(await subscriber.hears(shore, *deliveries[0])) == 2
        assert list(dict(told(await subscriber.hears(shore, *deliveries[1])))) == ["deletion"]
    assert (await asyncio.to_thread(cli, "rebuild", "--archive", tmp_path)).code == 0
    for name in lost:
        (shutil.rmtree if name == ".state" else Path.unlink)(tmp_path / name)
    async with ashore(tmp_path, run=True, publish=publish) as shore:
        features = await subscriber.hears(shore, *deliveries[0])
        features += await subscriber.hears(shore, *deliveries[1])
    # With the catalogue gone too, nothing knows of the withdrawal until its mail is read again.
    assert [rel for rel, _ in told(features)] == (["update", "deletion"] if "catalogue.db" in lost else [])


async def test_a_version_that_comes_while_the_first_still_waits_takes_its_place(tmp_path):
    async with ashore(tmp_path, run=True, publish=NO_BROKER) as shore:
        with Ledger(tmp_path / ".state") as ledger:
            await shore.take(*sent(SHORT))
            first = await soon(shore, ledger.next_waiting)
            await shore.take(*sent(FULL, minutes=10))
            await soon(shore, lambda: ledger.next_waiting() != first)
            assert ledger.next_waiting().relation == "canonical"
            await shore.take(*sent(version(gts=False), minutes=20))
            await soon(shore, lambda: ledger.next_waiting() is None)
    assert not list((tmp_path / "published").rglob("*.*"))


@pytest.mark.parametrize(("limit", "reason"), [({}, "it is over 30 days old"), ({"max_age_days": 40}, None)])
async def test_an_old_drop_is_not_announced(tmp_path, limit, reason):
    async with ashore(tmp_path, run=True, now=SENT + timedelta(days=31), publish=NO_BROKER | limit) as shore:
        await shore.take(*sent(FULL))
        assert (await considered(shore, 1))[0][1] == reason


async def test_the_discovery_record_is_written_and_announced_once_and_again_when_it_changes(tmp_path):
    console = {"port": free_port()}
    with Mosquitto() as broker:
        async with subscribed(broker) as received:
            for day, organisation in enumerate(("Example", "Example", "Example Ltd")):
                discovery = {"organisation": organisation, "email": "xbt@example.org"}
                publish = table(broker.settings(), console["port"]) | {"discovery": discovery}
                now = SENT + timedelta(days=day)
                async with shore_console(tmp_path, console, run=True, now=now, publish=publish) as shore:
                    await shore.until_state("discovery", "announced")
                    file = await fetch(f"{shore.url}/published/metadata/discovery.json")
                    await soon(shore, lambda day=day: len(received) > day // 2)
            heard = [(topic, json.loads(payload)) for topic, payload in received]
    assert {topic for topic, _ in heard} == {"origin/a/wis2/au-example/metadata"}
    assert [one["links"][0]["rel"] for _, one in heard] == ["canonical", "update"]
    assert (
        base64.b64decode(heard[1][1]["properties"]["integrity"]["value"])
        == hashlib.sha512(file.body).digest()
    )
    record = json.loads(file.body)
    assert record["id"] == "urn:wmo:md:au-example:xbt"
    assert record["conformsTo"] == ["http://wis.wmo.int/spec/wcmp/2/conf/core"]
    assert record["links"][0]["channel"] == TOPIC
    properties = record["properties"]
    assert {"type", "title", "description", "themes", "contacts", "wmo:dataPolicy"} <= properties.keys()
    assert (properties["created"][:10], properties["updated"][:10]) == ("2026-03-14", "2026-03-16")


async def test_the_doctor_tries_the_url_and_says_what_it_can_tell_of_the_broker(tmp_path):
    async def examine(**changes):
        return {
            one.part: one async for one in doctor.check(shore_settings(tmp_path, publish=publish | changes))
        }

    console = {"port": free_port()}
    with Mosquitto() as broker:
        publish = table(broker.settings(), console["port"])
        found = await examine()
        assert not found["url"].ok
        assert not found["discovery"].ok
        assert "cannot tell yet" in found["wis2"].found
        assert "3.1.1" in (await examine(broker=broker.settings(version="3.1.1")))["wis2"].found
        async with (
            subscribed(broker) as received,
            shore_console(tmp_path, console, run=True, publish=publish) as shore,
        ):
            await Subscriber(received).hears(shore)
            found = await examine()
            assert "gives the file that was published" in found["url"].found
            assert "took our last message" in found["wis2"].found
            assert "404" in (await examine(url=f"{shore.url}/elsewhere"))["url"].found
