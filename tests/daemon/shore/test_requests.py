"""Missing drops and requests as a data manager meets them, with no ship at the other end."""

import json
from datetime import timedelta

import pytest

from tests.support.consoles import fetch, post, shore_console
from tests.support.daemons import toml
from tests.support.requests import KEY, SHIP, key_file
from tests.support.shore import IMEI, SENT, ashore, mails, message, save, sent, shore_settings
from xbtcodecs.messages import request, tally
from xbtcodecs.messages.short import minute_of
from xbtcodecs.messages.tally import Answer, Fate, Line, Outcome, Tally
from xbtcodecs.packets.iridium import split
from xbtlink.fakes.directip import open_gateway
from xbtlink.runtime.errors import ConfigError, DeviceError
from xbtlink.shore import doctor
from xbtlink.shore.requests import wording
from xbtlink.shore.requests.making import Asker
from xbtlink.shore.routes import table
from xbtlink.shore.routes.directip import DirectIpRouteSettings
from xbtlink.shore.routes.route import RefusedError

NOWHERE = {"host": "127.0.0.1", "port": 9}  # for a route that is never used


def drops(*numbers):
    return [message(10 * number, drop_number=number) for number in numbers]


def lost(*numbers, key=KEY, answers=()):
    lines = tuple(Line(Fate.SENT, one, minute_of(SENT) + timedelta(minutes=one), 1) for one in numbers)
    return tally.encode(Tally(SHIP, SENT, range(len(lines)), lines, answers), key)


def tables(folder, route=NOWHERE, ships=(SHIP,), **others):
    listed = [{"call_sign": name, "key": key_file(folder), "imei": IMEI} for name in ships]
    return {"ship": listed, "directip": route} | others


def asker(shore, ship=0):
    settings = shore.station.settings
    return Asker(
        shore.inbox, shore.shore.archive.catalogue, settings, settings.requests.ship[ship], shore.clock.now()
    )


@pytest.fixture
def config(tmp_path, cli):
    path = tmp_path / "shore.toml"
    path.write_text(
        toml({"role": "shore", "archive": {"directory": tmp_path / "shore"}, "requests": tables(tmp_path)})
    )
    assert cli("ingest", save(tmp_path / "mail", sent(*drops(1, 2, 4), lost(9))), "--config", path).code == 0
    return path


def records(outcome):
    return [json.loads(line) for line in outcome.out.splitlines()]


def test_a_gap_and_a_loss_are_listed_and_only_the_loss_is_an_alarm_until_it_is_dismissed(
    cli, config, tmp_path
):
    listed = records(cli("missing", "--archive", tmp_path / "shore", "--json"))
    assert [(one["number"], one["state"]) for one in listed] == [(9, "lost"), (3, "gap")]
    assert "The ship sent it, and it has not come." in cli("missing", "-c", config, "--ship", "test1").out
    assert (
        "1 drop that did not come"
        in json.loads(cli("status", "-c", config, "--json").out)["alarms"]["missing:TEST1"]["message"]
    )
    assert cli("missing", "-c", config, "--ship", SHIP, "--dismiss").out.startswith("1 drop dismissed")
    assert "missing:TEST1" not in json.loads(cli("status", "-c", config, "--json").out)["alarms"]
    assert cli("rebuild", "-c", config).code == 0
    assert [one["dismissed"] for one in records(cli("missing", "-c", config, "--json"))] == [True, False]


def test_a_late_drop_leaves_the_list(cli, config, tmp_path):
    cli("ingest", save(tmp_path / "late", sent(*drops(3), minutes=600)), "--config", config)
    assert [one["number"] for one in records(cli("missing", "-c", config, "--json"))] == [9]


def test_each_kind_of_request_is_queued(cli, config):
    asked = [
        "resend TEST1",
        "resend test1 258 77",
        "lossless TEST1 4",
        "status TEST1",
        "plan TEST1 --lines 33S,34S --every-h 4",
    ]
    for words in asked:
        outcome = cli("request", *words.split(), "-c", config)
        assert (outcome.code, "not running" in outcome.err) == (0, True)
    assert [
        (one["request"], one["state"]) for one in records(cli("request", "list", "-c", config, "--json"))
    ] == [
        ("Send drops 9, 3 again", "queued"),
        ("Send drops 2, 77 again", "queued"),
        ("Send drop 4 without loss", "queued"),
        ("Report status", "queued"),
        ("Take a plan: 2 lines from 33.00° S to 34.00° S, every 4 h", "queued"),
    ]


def test_many_drops_are_asked_for_in_requests_of_at_most_50_bytes(cli, config):
    assert cli("request", "resend", SHIP, *range(40), "-c", config).code == 0
    made = records(cli("request", "list", "-c", config, "--json"))
    assert max(one["bytes"] for one in made) <= 50
    assert sum(one["request"].count(",") + 1 for one in made) == 40


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("status OTHER", "has keys for TEST1"),
        ("plan TEST1 --lines 33S,43S,34S", "turns back at 43°"),
        ("plan TEST1 --every-h 0.0001", "nothing under 0.001"),
        ("plan TEST1", "needs lines to cross"),
        ("plan TEST1 --lines 33", "expected N, S, E or W"),
        (
            "plan TEST1 --turns-back --lines "
            + ",".join(f"{one * one % 997 / 13:.3f}S" for one in range(1, 200)),
            "carries 270",
        ),
    ],
    ids=lambda words: words[:24],
)
def test_a_request_that_cannot_work_is_not_queued(cli, config, words, cause):
    outcome = cli("request", *words.split(), "-c", config)
    assert (outcome.code > 0, cause in outcome.err) == (True, True)
    assert cli("request", "list", "-c", config).out == ""


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"directip": None}, "no route to TEST1"),
        ({"mqtt": {"host": "localhost"}}, "choose among directip, mqtt"),
        ({"ship": {"call_sign": SHIP, "key": {"env": "K"}}}, "needs the ship's imei"),
        (
            {"ship": {"call_sign": SHIP, "key": {"env": "K"}, "imei": IMEI, "modem": 9704}},
            "cannot reach a 9704",
        ),
        ({"ship": {"call_sign": SHIP, "key": {"env": "K"}, "via": "smtp"}}, "no .requests.smtp. table"),
    ],
)
def test_a_ship_that_cannot_be_reached_is_refused_in_the_configuration(tmp_path, changes, cause):
    with pytest.raises(ConfigError, match=cause):
        shore_settings(tmp_path, requests=tables(tmp_path) | changes)


async def test_a_request_outlasts_a_restart_and_goes_once_signed(tmp_path):
    queued = []
    async with open_gateway(queued.append) as route:
        async with ashore(tmp_path / "shore", requests=tables(tmp_path, route)) as shore:
            (asked,) = asker(shore).ask(request.Status())
        for _ in range(2):
            async with ashore(tmp_path / "shore", run=True, requests=tables(tmp_path, route)) as shore:
                await shore.until_state("route:directip", "idle")
    assert [request.decode(request.verified(one, KEY, SHIP)) for one in queued] == [asked.request]


async def test_numbers_are_not_used_again_after_the_inbox_is_lost(tmp_path):
    numbers = []
    for minutes in (0, 1):
        async with ashore(
            tmp_path / str(minutes), now=SENT + timedelta(minutes=minutes), requests=tables(tmp_path)
        ) as shore:
            numbers += [one.request.number for one in asker(shore).ask(request.Status(), request.Status())]
    assert numbers == sorted(set(numbers))


async def test_a_failing_service_is_an_alarm_is_tried_ever_more_rarely_and_holds_up_no_other_ship(
    tmp_path, monkeypatch
):
    tries = []

    class Service:
        async def hand_over(self, to, _message, _number):
            tries.append(to.call_sign)
            faults = {"FULL": DeviceError("the queue is full"), "WRONG": RefusedError("it is too long")}
            if to.call_sign in faults:
                raise faults[to.call_sign]
            return "taken"

    monkeypatch.setitem(table._ROUTES, DirectIpRouteSettings, lambda *_: Service())
    async with ashore(
        tmp_path / "shore", run=True, requests=tables(tmp_path, ships=("FULL", "WRONG", SHIP))
    ) as shore:
        for ship in range(3):
            asker(shore, ship).ask(request.Status())
        await shore.until(lambda: "route:directip" in shore.alarms, 60)
        assert [one.state for one in shore.inbox.requests.of(None, shore.clock.now())] == [
            "handed over",
            "refused",
            "queued",
        ]
        await shore.until(lambda: "route:directip" not in shore.alarms, 3600)
        *_, refused, never = shore.inbox.requests.of(None, shore.clock.now())
    assert (never.state, wording.progress(never)) == ("expired", "It was never handed over.")
    assert wording.progress(refused) == "directip: it is too long."
    assert (tries.count("WRONG"), tries.count(SHIP), 10 < tries.count("FULL") < 40) == (1, 1, True)


async def test_only_a_tally_signed_with_the_ships_key_answers_a_request(tmp_path):
    async with ashore(tmp_path / "shore", requests=tables(tmp_path)) as shore:
        (asked,) = asker(shore).ask(request.Status())
        answers = (Answer(asked.request.number, Outcome.DONE),)
        await shore.take(*sent(lost(9, key=b"", answers=answers), lost(9, key=KEY[::-1], answers=answers)))
        assert (len(shore.reasons), shore.inbox.tallies.ships()) == (2, [])
        assert shore.inbox.requests.of(SHIP, SENT)[0].state == "queued"
        await shore.take(*sent(lost(9, answers=answers), minutes=100))
        assert shore.inbox.requests.of(SHIP, SENT)[0].state == "done"


async def test_a_stray_parcel_is_no_alarm_once_its_message_has_come_whole_by_another_link(tmp_path):
    data = message(1, points=150)
    async with ashore(tmp_path) as shore:
        await shore.take(mails(split(data, 7))[1])
        await shore.pass_time(hours=7)
        assert shore.inbox.outcomes.quarantined_xbts()
        await shore.take(data)
        assert (shore.messages, shore.reasons) == ([data], [])


async def test_the_gateways_receipt_is_neither_quarantined_nor_contact_with_the_ship(tmp_path):
    subject = f"SBD Mobile Terminated Message Queued for Unit: {IMEI}"
    receipt = f"From: a@example.org\r\nSubject: {subject}\r\n\r\nMTMSN is 1"
    async with ashore(tmp_path, allow_senders=[IMEI]) as shore:
        await shore.take(receipt.encode())
        assert (shore.counts, shore.inbox.outcomes.contacts(0, 9)) == ({"empty": 1}, {})


async def test_the_console_lists_what_is_missing_and_takes_requests(tmp_path):
    later = SENT + timedelta(hours=3)
    async with shore_console(
        tmp_path / "shore", {"allow_changes": True}, now=later, requests=tables(tmp_path)
    ) as shore:
        await shore.take(*sent(*drops(1, 2, 4), lost(9)))
        page = f"{shore.url}/requests/{SHIP}"
        assert "The ship sent it, and it has not come." in (await fetch(f"{shore.url}/ships/{SHIP}")).text
        forms = {
            "resend": {"drops": ""},
            "lossless": {"drop": "4"},
            "status": {},
            "plan": {"every_h": "4"},
            "dismiss": {},
        }
        assert [(await post(f"{page}/{name}", form)).status for name, form in forms.items()] == [303] * 5
        wrong = {"resend": {"drops": "three"}, "lossless": {}, "plan": {"lines": "33S, 43S, 34S"}}
        assert [(await post(f"{page}/{name}", form)).status for name, form in wrong.items()] == [422] * 3
        assert (await post(f"{shore.url}/requests/OTHER/status", {})).status == 404
        assert "Send drops 9, 3 again" in (await fetch(page)).text
        assert json.loads((await fetch(f"{shore.url}/api/v1/requests")).body)["total"] == 4
        missing = json.loads((await fetch(f"{shore.url}/api/v1/missing?ship=test1")).body)["items"]
    assert [(one["number"], one["dismissed"], one["requests"]) for one in missing] == [
        (9, True, [1]),
        (3, False, [1]),
    ]


async def test_doctor_gives_the_keys_fingerprint_and_tries_the_route(tmp_path):
    queued = []
    async with open_gateway(queued.append) as route:
        found = {
            one.part: one
            async for one in doctor.check(
                shore_settings(tmp_path / "shore", requests=tables(tmp_path, route))
            )
        }
    assert (found["route:directip"].ok, queued) == (True, [])
    assert "fingerprint" in found["requests:TEST1"].found
    assert KEY.decode()[:6] not in found["requests:TEST1"].found
