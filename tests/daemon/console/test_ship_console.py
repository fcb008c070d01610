import asyncio
import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.consoles import fetch, serving
from tests.support.daemons import Daemon
from tests.support.ports import HOST, free_port
from tests.support.profiles import DROP_TIME, make_profile
from tests.support.ship import open_rig
from tests.support.waiting import until
from xbtlink.console.aboard.alarms import notice
from xbtlink.console.ship import ShipSite
from xbtlink.fakes import ocean
from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.health import Alarm


async def headlines(url):
    return re.findall("<h[12]>(.*?)</h", (await fetch(url)).text)[:2]


@pytest.mark.parametrize(
    ("drop", "expected"),
    [
        (ocean.drop(DROP_TIME, -33, 154), ["Good drop", "Waiting to send"]),
        (make_profile(400, temperature_c=[36.27] * 400), ["Drop another probe", "Not sent"]),
        (make_profile(400, temperature_c=[1.5] * 400), ["Test probe", "Waiting to send"]),
        (make_profile(latitude=None, longitude=None), ["Good drop", "Held back"]),
    ],
    ids=["good", "failed", "test probe", "no position"],
)
async def test_the_verdict_and_whether_it_went(tmp_path, drop, expected):
    async with open_rig(tmp_path) as rig:
        await rig.start(iridium=None, gps=None)
        await rig.drop(drop)
        async with serving(ShipSite(rig.ship)) as url:
            assert await headlines(url) == expected
            (row,) = json.loads((await fetch(f"{url}/api/v1/outbox")).body)["items"]
            assert await headlines(f"{url}/profiles/{row['id']}") == expected
            listed = (await fetch(f"{url}/outbox")).text
            assert (expected[0].removesuffix(" drop") in listed, expected[1] in listed) == (True, True)
            assert (
                f'xbtlink_outbox_drops{{state="{row["state"]}"}} 1.0' in (await fetch(f"{url}/metrics")).text
            )
            status = json.loads((await fetch(f"{url}/api/v1/status")).body)
            assert (status["last_drop"], status["outbox"][row["state"]], status["falling"]) == (row, 1, False)


async def test_an_earlier_verdict_is_not_shown_for_a_drop_that_could_not_be_archived(tmp_path, monkeypatch):
    def full(item):
        raise OSError("No space left on device")

    async with open_rig(tmp_path) as rig:
        await rig.start()
        await rig.drop(ocean.drop(DROP_TIME, -33, 154))
        monkeypatch.setattr(rig.ship.archive, "put", full)
        await rig.deck.recorder.play(make_profile())
        await rig.until(lambda: "archive" in rig.alarms)
        async with serving(ShipSite(rig.ship)) as url:
            assert (await headlines(url))[0] == "No verdict"


async def test_the_daemon_serves_once_its_port_is_free(tmp_path):
    tables = {"ship": {"call_sign": "VLHJ"}, "recorder": {"folder": tmp_path / "in"}, "min_free_mb": 0}
    (tmp_path / "in").mkdir()
    with socket.create_server((HOST, 0)) as squatter:
        port = squatter.getsockname()[1]
        with Daemon("ship", tmp_path, tables | {"console": {"port": port}}) as ship:
            await ship.start()
            await until(lambda: "Address already in use" in ship.log.read_text())
            squatter.close()
            await until(lambda: "state=serving" in ship.log.read_text())
            assert "VLHJ" in (await fetch(f"http://{HOST}:{port}/")).text
            assert await ship.stop() == 0


def test_a_ship_with_no_console_does_not_load_one():
    code = "import sys, xbtlink.cli.stations.daemons, xbtlink.ship.daemon; sys.exit('aiohttp' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("role", ["ship", "shore"])
def test_a_daemon_loads_neither_rich_nor_the_other_commands(role):
    code = (
        "import sys; from xbtlink.cli.main import main; from xbtlink.cli.commands import daemons; "
        f"daemons._run = lambda *_: sys.exit(' '.join(sys.modules)); sys.argv[1:] = ['{role}']; main()"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr.split()
    assert "structlog" in loaded
    assert "rich.console" not in loaded
    assert "xbtlink.cli.commands.convert" not in loaded


async def test_the_demo_serves_both_consoles_until_it_is_stopped(tmp_path):
    port = free_port()
    code = (
        "from xbtlink.cli import main; from xbtlink.cli.demo import serving; "
        "serving.PAUSE_S, serving.SPEED = 0, 200; main.main()"
    )
    command = [
        sys.executable,
        "-c",
        code,
        "demo",
        "--serve",
        "--drops",
        "1",
        "--port",
        str(port),
        "--out",
        tmp_path,
    ]
    demo = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    try:
        while (
            not (line := await demo.stdout.readline()).lstrip().startswith(b"2 ")
        ):  # the row of a further drop
            assert line, await demo.stderr.read()
        found = [json.loads((await fetch(f"http://{HOST}:{n}/api/v1/status")).body) for n in (port, port + 1)]
        assert [(one["role"], one["profiles"] >= 2) for one in found] == [("shore", True), ("ship", True)]
        assert found[1]["plan"]["station"] >= 1
        assert found[1]["next_probe"]["serial"] > "1300001"  # the plan called for that drop
        demo.send_signal(signal.SIGINT)
        assert (b"Traceback" in (await demo.communicate())[1], demo.returncode) == (False, 0)
    finally:
        with suppress(ProcessLookupError):
            demo.kill()


def test_the_demo_says_when_its_port_is_taken(tmp_path, cli):
    with socket.create_server((HOST, 0)) as squatter:
        port = squatter.getsockname()[1]
        outcome = cli("demo", "--serve", "--port", port, "--out", tmp_path)
    assert outcome.code == 1
    assert outcome.err.endswith(f"cannot listen on {HOST} port {port}: Address already in use\n")


def test_every_alarm_that_a_ship_can_have_is_in_an_officers_words():
    codes, alarm = list(AlarmCode), Alarm("technical", "technical", "")
    aboard = codes[: codes.index(AlarmCode.ABOARD)]
    assert [code for code in aboard if "technical" in notice(code, alarm, reads_a_folder=False)] == []
