"""The example configuration and the systemd unit, fitted to this installation, and the steps that follow."""

import json
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import xbtlink
from xbtlink.runtime import service
from xbtlink.runtime.service import UDEV_RULES, unit_name

_SHORE_PORT = "port = 8082               # a ship's console has 8080, and a webhook 8081"
_RELOAD_RULES = "udevadm control --reload && udevadm trigger --subsystem-match=tty --settle"


def _read(folder: str, name: str) -> str:
    package = Path(xbtlink.__file__).parent
    # A wheel has copies inside the package; a checkout has the originals at its top.
    root = package / "templates" if (package / "templates" / folder).is_dir() else package.parents[1]
    return (root / folder / name).read_text(encoding="utf-8")


def _unit_word(path: Path | str) -> str:
    word = str(path).replace("%", "%%").replace("$", "$$")
    if re.search(r"""[\s"'\\]""", word):
        return '"' + word.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return word


def starting_files(
    role: str, config: Path, call_sign: str | None, folder: Path | None, modem: str | None
) -> dict[Path, str]:
    """The text of each file, beside `config`. The unit runs this very Python on it."""
    settings = _read("config", f"{role}.toml")
    settings = _set_line(settings, r"# \[console\]", "[console]")
    settings = _set_line(settings, "# allow_changes = false", "allow_changes = true   ")
    if role == "shore":
        settings = _set_line(settings, "# port = 8080 .*", _SHORE_PORT)
    if call_sign:
        settings = _set_line(settings, r'call_sign = "\w+"', f'call_sign = "{call_sign}"')
    if folder:
        settings = _for_a_folder(settings, folder.absolute())
    if modem:
        settings = _set_line(settings, '# modem = "9601"', f'modem = "{modem}"  ')
    if folder and modem != "9704":
        settings = _set_line(settings, "# max_bytes = 335", "max_bytes = 335  ")
    command = f"ExecStart={_unit_word(sys.executable)} -m xbtlink {role} --config {_unit_word(config)}"
    unit = _set_line(_read("systemd", unit_name(role)), "ExecStart=.*", command)
    files = {config: settings, config.with_name(unit_name(role)): unit}
    if role == "ship":
        files[config.with_name(UDEV_RULES)] = _read("systemd", UDEV_RULES)
    return files


def installing_steps(role: str, config: Path) -> list[str]:
    """Each can be run again, as after a correction."""
    steps = ["id xbtlink || useradd --system --user-group --home-dir /var/lib/xbtlink --create-home xbtlink"]
    if role == "ship":
        steps += [_copy(config.with_name(UDEV_RULES), service.RULES_FOLDER), _RELOAD_RULES]
    return [
        *steps,
        _copy(config.with_name(unit_name(role)), service.UNIT_FOLDER),
        f"systemctl daemon-reload && systemctl stop {unit_name(role)}",
        f"{_own_command()} doctor --config {shlex.quote(str(config))}",
        f"systemctl enable --now {unit_name(role)}",
    ]


def upgrading_steps(role: str) -> list[str]:
    steps = [_RELOAD_RULES] if role == "ship" else []
    return [*steps, "systemctl daemon-reload", f"systemctl restart {unit_name(role)}"]


def _for_a_folder(settings: str, folder: Path) -> str:
    settings = _set_line(settings, 'port = "/dev/xbt-recorder"', '# port = "/dev/xbt-recorder"')
    return _set_line(
        settings, '# folder = "/mnt/xbt"', f"folder = {json.dumps(str(folder), ensure_ascii=False)}"
    )


def _set_line(text: str, start: str, new_start: str) -> str:
    text, count = re.subn(f"(?m)^{start}", lambda _: new_start, text)
    assert count == 1, start
    return text


def _copy(path: Path, folder: Path) -> str:
    """An installed file that was edited later stays, and one that is replaced is kept."""
    return f"cp --update --backup --preserve=mode {shlex.quote(str(path))} {folder}/"


def _own_command() -> str:
    """Plain `xbtlink` only if root's shell would find this installation by that name."""
    found = shutil.which("xbtlink", path=os.defpath + ":/usr/local/bin")
    if found and Path(found).resolve().parent == Path(sys.executable).parent.resolve():
        return "xbtlink"
    return f"{shlex.quote(sys.executable)} -m xbtlink"
