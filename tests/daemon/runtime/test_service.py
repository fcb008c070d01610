import os
import pwd
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.daemons import toml
from xbtlink.runtime import service
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.settings import Secret

ROOT = Path(__file__).parents[3]
RELEASED = ROOT / "tests" / "stored" / "service-1"
FILES = ["xbtlink-ship.service", "xbtlink-shore.service", "99-xbtlink.rules"]


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A folder that stands for systemd's and udev's, with the files of version 0.1."""
    folder = Path(shutil.copytree(RELEASED, tmp_path / "etc"))
    monkeypatch.setattr(service, "UNIT_FOLDER", folder)
    monkeypatch.setattr(service, "RULES_FOLDER", folder)
    monkeypatch.setattr("xbtlink.cli.commands.init.SYSTEM_FOLDER", tmp_path / "absent")
    return folder


def settings_in(text):
    return [line for line in text.splitlines() if line and not line.startswith("#")]


def edit(path, old, new):
    path.write_text(re.sub(old, new, path.read_text()))


def ship_config(folder, archive):
    tables = {
        "ship": {"call_sign": "A"},
        "recorder": {"folder": "/mnt/xbt"},
        "archive": {"directory": archive},
    }
    (folder / "ship.toml").write_text(toml({"role": "ship"} | tables))
    return folder / "ship.toml"


def test_the_ships_unit_has_nothing_that_makes_systemd_list_its_devices():
    keys = {line.partition("=")[0] for line in settings_in((ROOT / "systemd" / FILES[0]).read_text())}
    assert not keys & {"DevicePolicy", "DeviceAllow", "PrivateDevices", "ProtectClock"}


@pytest.mark.parametrize("name", FILES)
def test_a_released_file_upgrades_to_todays_which_is_up_to_date(name):
    todays = (ROOT / "systemd" / name).read_text()
    assert service.upgraded(name, todays) == todays
    assert settings_in(service.upgraded(name, (RELEASED / name).read_text())) == settings_in(todays)


def test_a_file_from_a_later_version_is_left_alone():
    later = "# xbtlink file version 9\nDeviceAllow=char-new rw\n"
    assert service.upgraded(FILES[0], later) == later


def test_doctor_finds_old_files_and_an_upgrade_keeps_the_technicians_lines(cli, installed, tmp_path):
    unit, rules = installed / FILES[0], installed / FILES[2]
    edit(unit, "#LoadCredential", "LoadCredential")
    edit(rules, "# (SUBSYSTEM)", r"\1")
    before, config = unit.read_text(), ship_config(tmp_path, tmp_path / "archive")
    report = cli("doctor", "--config", config).out
    assert f"FAIL  unit       {unit} is older" in report
    assert f"FAIL  udev       {rules} is older" in report
    assert "xbtlink init ship --upgrade" in report

    outcome = cli("init", "ship", "--upgrade", "--out", tmp_path)
    assert outcome.code == 0
    assert "systemctl daemon-reload" in outcome.out
    assert "\nLoadCredential=mqtt-password" in unit.read_text()
    assert Path(f"{unit}.old").read_text() == before
    assert settings_in(rules.read_text())[-1] == (
        'SUBSYSTEM=="tty", KERNELS=="1-1.2", SYMLINK+="xbt-gps", GROUP="dialout", MODE="0660", '
        'ENV{ID_MM_DEVICE_IGNORE}="1"'
    )
    assert cli("doctor", "--config", config).out.count("is up to date") == 2
    assert "are up to date" in cli("init", "ship", "--upgrade", "--out", tmp_path).out
    assert Path(f"{unit}.old").read_text() == before


def test_an_upgrade_with_nothing_installed_says_so(cli, installed):
    (installed / FILES[1]).unlink()
    outcome = cli("init", "shore", "--upgrade")
    assert outcome.code == 2
    assert "is not installed" in outcome.err


def test_an_archive_that_the_unit_makes_read_only_is_noticed(installed):
    config, folders = Path("/etc/xbtlink/ship.toml"), [Path("/var/lib/xbtlink/a"), Path("/srv/two words/b")]
    (found,) = service.check_sandbox("ship", config, folders)
    assert found.found == "it does not let the service write in /srv/two words/b"
    assert list(service.check_sandbox("ship", Path("/another.toml"), folders)) == []
    (drop_ins := installed / f"{FILES[0]}.d").mkdir()
    (drop_ins / "override.conf").write_text('[Service]\nReadWritePaths=-/absent "/srv/two words"\n')
    (found,) = service.check_sandbox("ship", config, folders)
    assert found.found == "it cannot start, since it names /srv/two words, which is absent"


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can take on another user")
def test_root_checks_with_the_services_rights_and_secrets(installed, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "_must_be_readable", lambda *_: None)  # the checkout may be in /root
    (secret := tmp_path / "secret").write_text("open-sesame")
    secret.chmod(0o600)
    edit(installed / FILES[0], "User=xbtlink", f"User=nobody\nLoadCredential=token:{secret}")
    with service.as_the_service("ship", Path("/etc/xbtlink/ship.toml")) as user:
        assert user == "nobody"
        assert os.geteuid() == pwd.getpwnam("nobody").pw_uid
        assert 0 not in os.getgroups()
        assert Secret(credential="token").reveal() == "open-sesame"
        with pytest.raises(PermissionError):
            secret.read_text()
    assert secret.read_text() == "open-sesame"


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can take on another user")
def test_a_folder_that_only_root_may_enter_is_named(installed, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "__file__", "/etc/passwd")
    edit(installed / FILES[0], "User=xbtlink", "User=nobody")
    with tempfile.TemporaryDirectory(dir="/run") as private:
        config = ship_config(Path(private), tmp_path)
        edit(installed / FILES[0], "/etc/xbtlink/ship.toml", str(config))
        with (
            pytest.raises(ConfigError, match=f"^{private}: the service's user"),
            service.as_the_service("ship", config),
        ):
            pass
    assert os.geteuid() == 0


def test_files_that_another_user_left_in_the_archive_are_noticed(tmp_path, monkeypatch):
    (tmp_path / ".state").mkdir()
    (lock := tmp_path / ".state" / "lock").touch()
    assert list(service.check_ownership([tmp_path])) == []
    monkeypatch.setattr(os, "access", lambda path, *_, **__: path != lock)  # root may write anything
    assert [one.advice for one in service.check_ownership([tmp_path])] == [
        f"As root: chown -R xbtlink: {tmp_path}"
    ]


def test_doctor_reads_the_consoles_token(cli, tmp_path):
    config = ship_config(tmp_path, tmp_path / "archive")
    config.write_text(config.read_text() + toml({"console": {"token": {"file": "absent"}}}))
    assert "FAIL  console" in cli("doctor", "--config", config).out


def test_pasting_the_steps_again_keeps_what_was_edited_in_place(cli, installed, tmp_path):
    for path in installed.iterdir():
        path.unlink()
    printed = cli("init", "ship", "--out", tmp_path / "written").out
    copying = "\n".join(line for line in printed.splitlines() if line.startswith("    cp "))
    subprocess.run(["bash", "-ec", copying], check=True)
    for path in (tmp_path / "written").iterdir():
        os.utime(path, (0, 0))
    edit(installed / FILES[2], "GPS-SERIAL", "FT1234")
    subprocess.run(["bash", "-ec", copying], check=True)
    assert "FT1234" in (installed / FILES[2]).read_text()
