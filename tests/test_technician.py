"""The technician's bench rehearsal is followed in one shell, word for word but on free ports."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support.ports import free_port
from tests.support.programs import need_program

GUIDE = (Path(__file__).parents[1] / "docs" / "technician.md").read_text()
# Where a reader waits and looks, the shell waits for a line in a log.
WAITS = {
    "xbtlink doctor": "until grep -q running mosquitto.log; do sleep 0.05; done",
    "xbtlink status --config ship": "until grep -q state=connected shore.log && grep -q state=idle ship.log; "
    "do sleep 0.05; done",
    "xbtlink outbox list": "until grep -q 'drop sent' ship.log; do sleep 0.05; done",
    "xbtlink status --config shore": "until grep -q event=archived shore.log; do sleep 0.05; done",
}
TO_SEE = (
    "ship.toml: a valid ship configuration",
    "All is well.",
    "ship, running",
    "No alarms.",
    "test probe, passed; not for the GTS",
)


def rehearsal():
    """Without the demo's voyage, which other tests carry."""
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```$", GUIDE.partition("\n## Rehearse on a bench")[2])
    script = "".join(block for block in blocks if "xbtlink demo" not in block)
    for command, wait in WAITS.items():
        script = script.replace(command, f"{wait}\n{command}")
    ports = {port: str(free_port()) for port in ("18830", "8080", "8081")}
    script = re.sub("|".join(ports), lambda port: ports[port[0]], script)
    return script.replace("/usr/sbin/mosquitto", need_program("mosquitto", "mosquitto")) + "wait\n"


def test_the_rehearsal_carries_a_test_probe_ashore(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"HOME": str(tmp_path), "PATH": path}
    with (tmp_path / "screen").open("w") as screen:
        command = ["bash", "-ec", rehearsal()]
        shell = subprocess.Popen(command, env=environment, stdout=screen, start_new_session=True)
    try:
        code = shell.wait()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    seen = (tmp_path / "screen").read_text()
    assert code == 0, seen
    for words in TO_SEE:
        assert f"`{words}`" in GUIDE
        assert words in seen
    assert re.search(r" sent +\d+ +test probe", seen)
    assert re.search(r"BENCH +1, ", seen)
