import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.programs import need_program
from xbtlink.shore.settings import WebhookSettings

UNITS = Path(__file__).parents[4] / "systemd"


def complaints(unit):
    """systemd passes over a key that it does not know with only a warning, so its output counts too."""
    done = subprocess.run(
        [need_program("systemd-analyze", "systemd"), "verify", unit], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return [line for line in done.stderr.splitlines() if "xbtlink" in line]


@pytest.mark.parametrize("role", ["ship", "shore"])
def test_systemd_accepts_the_units(role):
    assert complaints(UNITS / f"xbtlink-{role}.service") == []


@pytest.mark.parametrize("role", ["ship", "shore"])
def test_what_init_writes_is_accepted(cli, tmp_path, role):
    folder = tmp_path / "two words"
    assert cli("init", role, "--out", folder).code == 0
    assert cli("check-config", folder / f"{role}.toml").code == 0
    unit = folder / f"xbtlink-{role}.service"
    assert f'{sys.executable} -m xbtlink {role} --config "{folder}/{role}.toml"' in unit.read_text()
    assert complaints(unit) == []


@pytest.mark.parametrize("role", ["ship", "shore"])
def test_init_gives_a_console_on_loopback_that_takes_changes(cli, tmp_path, role):
    cli("init", role, "--out", tmp_path)
    console = json.loads(cli("check-config", "--show", tmp_path / f"{role}.toml").out)["console"]
    assert console["allow_changes"] is True
    assert console["host"] == "127.0.0.1"


def test_init_sets_the_call_sign_and_overwrites_nothing(cli, tmp_path):
    assert cli("init", "ship", "--out", tmp_path, "--call-sign", "VLHJ").code == 0
    again = cli("init", "ship", "--out", tmp_path, "--call-sign", "OTHER")
    assert again.code == 1
    assert "ship.toml: it is there already" in again.err
    assert '"call_sign": "VLHJ"' in cli("check-config", "--show", tmp_path / "ship.toml").out
    assert cli("init", "ship", "--out", tmp_path / "x", "--call-sign", '"\nrole = 1').code == 2


def test_the_form_for_a_shared_folder_has_the_console_and_one_parcel(cli, tmp_path):
    assert cli("init", "ship", "--out", tmp_path, "--folder", '/mnt/the "XBT" share').code == 0
    settings = json.loads(cli("check-config", "--show", tmp_path / "ship.toml").out)
    assert settings["recorder"]["folder"] == '/mnt/the "XBT" share'
    assert settings["recorder"]["port"] is None
    assert settings["console"]["port"] == 8080
    assert settings["message"]["max_bytes"] == 335


@pytest.mark.parametrize(
    ("role", "folder"), [("shore", "/mnt/xbt"), ("ship", "//pc/xbt"), ("ship", r"\\pc\xbt")]
)
def test_a_folder_that_cannot_be_meant_is_refused(cli, tmp_path, role, folder):
    assert cli("init", role, "--out", tmp_path, "--folder", folder).code == 2
    assert list(tmp_path.iterdir()) == []


def test_the_steps_make_the_rules_take_effect_before_the_ports_are_tried(cli, tmp_path):
    printed = cli("init", "ship", "--out", tmp_path).out
    order = ["useradd", "/etc/udev/rules.d/", "udevadm trigger", "daemon-reload", " doctor ", "enable --now"]
    assert sorted(order, key=printed.index) == order


@pytest.mark.parametrize(
    ("name", "modem", "max_bytes"), [("RockBLOCK 9704", "9704", None), ("9603N", "9603", 335)]
)
def test_init_names_the_modem_and_leaves_a_9704s_drops_whole(cli, tmp_path, name, modem, max_bytes):
    assert cli("init", "ship", "--out", tmp_path, "--folder", "/mnt/xbt", "--modem", name).code == 0
    settings = json.loads(cli("check-config", "--show", tmp_path / "ship.toml").out)
    assert settings["iridium"]["modem"] == modem
    assert settings["message"]["max_bytes"] == max_bytes


@pytest.mark.parametrize("words", [("shore", "9704"), ("ship", "9999"), ("ship", "9704", "--upgrade")])
def test_a_modem_that_cannot_be_meant_is_refused(cli, tmp_path, words):
    assert cli("init", words[0], "--out", tmp_path, "--modem", *words[1:]).code == 2
    assert list(tmp_path.iterdir()) == []


def test_a_ship_and_a_shore_on_one_computer_share_no_port(cli, tmp_path):
    ports = {WebhookSettings.model_fields["port"].default}
    for role in ("ship", "shore"):
        assert cli("init", role, "--out", tmp_path).code == 0
        ports.add(json.loads(cli("check-config", "--show", tmp_path / f"{role}.toml").out)["console"]["port"])
    assert ports == {8080, 8081, 8082}
