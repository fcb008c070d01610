"""The installed service: its systemd unit and udev rules, their versions, and the user that it runs as.

A technician edits these files, so an upgrade changes the installed text and does not replace it. A file
states its version in a comment. One that states none has version 1.
"""

import grp
import os
import pwd
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from xbtlink.runtime.checkup import Result
from xbtlink.runtime.disk import write_atomically
from xbtlink.runtime.errors import ConfigError

UNIT_FOLDER = Path("/etc/systemd/system")
RULES_FOLDER = Path("/etc/udev/rules.d")
UDEV_RULES = "99-xbtlink.rules"

# In an archive or a state directory: the databases, the locks, and the folders down to each ship's years.
_WRITTEN_AGAIN = ("*.db", "lock", "running", ".state/*", "*/", "*/*/")
_VERSION = re.compile(r"(?m)^# xbtlink file version (\d+)\b.*\n")


def _allow_every_serial_port(unit: str) -> str:
    """systemd leaves out of DeviceAllow any driver that is not loaded yet, as USB's are not at boot."""
    return re.sub(r"(?m)^[ \t]*Device(Policy|Allow)[ \t]*=.*\n?", "", unit)


def _keep_modem_manager_off_every_port(rules: str) -> str:
    lacking = r"(?m)^(?!.*ID_MM_DEVICE_IGNORE)(.*SYMLINK\+=.*\")[ \t]*$"
    return re.sub(lacking, r'\1, ENV{ID_MM_DEVICE_IGNORE}="1"', rules)


# For each file, the change that takes version n + 1 to n + 2. A released one is never edited.
_UPGRADES: dict[str, tuple[Callable[[str], str], ...]] = {
    "xbtlink-ship.service": (_allow_every_serial_port,),
    "xbtlink-shore.service": (),
    UDEV_RULES: (_keep_modem_manager_off_every_port,),
}


def unit_name(role: str) -> str:
    return f"xbtlink-{role}.service"


def installed_files(role: str) -> list[Path]:
    paths = [UNIT_FOLDER / unit_name(role)]
    if role == "ship":
        paths.append(RULES_FOLDER / UDEV_RULES)
    return [path for path in paths if path.is_file()]


def read_text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="surrogateescape")


def upgraded(name: str, text: str) -> str:
    """The text as this version needs it, with the technician's own lines. A newer one is left as it is."""
    stated = _VERSION.search(text)
    changes = _UPGRADES[name][max(int(stated[1]) - 1, 0) if stated else 0 :]
    if not changes:
        return text
    for change in changes:
        text = change(text)
    version = len(_UPGRADES[name]) + 1
    return f"# xbtlink file version {version}, which `xbtlink doctor` checks.\n{_VERSION.sub('', text)}"


def upgrade_files(role: str, folders: Sequence[Path]) -> list[Path]:
    """Upgrade the installed files, and their copies in these folders. Give those that changed."""
    if not (installed := installed_files(role)):
        raise ConfigError(f"{UNIT_FOLDER / unit_name(role)} is not installed, so there is nothing to upgrade")
    copies = [folder / path.name for folder in folders for path in installed]
    changed = []
    for path in filter(Path.is_file, (*copies, *installed)):  # so that no copy looks newer
        text = read_text(path)
        if (new := upgraded(path.name, text)) != text:
            shutil.copy2(path, f"{path}.old")
            write_atomically(path.resolve(), new.encode(errors="surrogateescape"))
            path.chmod(0o644)
            changed.append(path)
    return changed


def check_installed_files(role: str) -> Iterator[Result]:
    for path in installed_files(role):
        part = "udev" if path.name == UDEV_RULES else "unit"
        try:
            text = read_text(path)
        except OSError as error:
            yield Result(part, False, f"cannot read {path}: {error.strerror}", f"As root: chmod 644 {path}")
            continue
        if upgraded(path.name, text) == text:
            yield Result(part, True, f"{path} is up to date")
        else:
            advice = f"As root, run `xbtlink init {role} --upgrade` and then the steps that it prints."
            yield Result(part, False, f"{path} is older than this version of xbtlink", advice)


def check_sandbox(role: str, config: Path, folders: Sequence[Path]) -> Iterator[Result]:
    """The unit makes every folder read-only but those that it names."""
    unit = _read_unit(role, config)
    if unit.get("ProtectSystem", [""])[-1] != "strict":
        return
    writable = [Path("/var/lib", name) for name in _words(unit, "StateDirectory")]
    writable += [Path(name.lstrip("-+")) for name in _words(unit, "ReadWritePaths")]
    for folder in folders:
        if not any(folder.resolve().is_relative_to(path.resolve()) for path in writable):
            advice = f"Run `systemctl edit {unit_name(role)}`, and add [Service] and ReadWritePaths={folder}"
            yield Result("unit", False, f"it does not let the service write in {folder}", advice)
    for name in _words(unit, "ReadWritePaths"):
        if name.startswith("/") and not os.path.lexists(name):
            advice = f"As root: install -d -o {unit.get('User', ['root'])[-1]} {name}"
            yield Result("unit", False, f"it cannot start, since it names {name}, which is absent", advice)


def check_ownership(folders: Sequence[Path]) -> Iterator[Result]:
    """A daemon that was once run as root leaves files that the service cannot write."""
    for folder in folders:
        written = (
            path for pattern in _WRITTEN_AGAIN for path in folder.glob(pattern) if path.name != "lost+found"
        )
        if path := next((path for path in written if not os.access(path, os.W_OK, effective_ids=True)), None):
            advice = f"As root: chown -R xbtlink: {folder}"
            yield Result("owner", False, f"the daemon's user may not write {path}", advice)


@contextmanager
def as_the_service(role: str, config: Path) -> Iterator[str | None]:
    """Take on the user, groups and credentials of the unit that runs this configuration, and give the name.

    Root can open anything, so checks that are made as root prove nothing about the service.
    """
    unit = _read_unit(role, config)
    if os.geteuid() != 0 or "User" not in unit:
        yield None
        return
    name = unit["User"][-1]
    try:
        user = pwd.getpwnam(name)
    except KeyError:
        raise ConfigError(f"the service's user, {name}, does not exist: add it with useradd") from None
    wanted = _words(unit, "SupplementaryGroups")
    groups = [group.gr_gid for group in grp.getgrall() if group.gr_name in wanted]
    own_groups, own_gid = os.getgroups(), os.getegid()
    with _credentials(unit.get("LoadCredential", []), user.pw_uid):
        try:
            os.setgroups([*os.getgrouplist(name, user.pw_gid), *groups])
            os.setegid(user.pw_gid)
            os.seteuid(user.pw_uid)
            for path in (Path(__file__), config.absolute()):
                _must_be_readable(path, name)
            yield name
        finally:
            os.seteuid(0)
            os.setegid(own_gid)
            os.setgroups(own_groups)


def _must_be_readable(path: Path, user: str) -> None:
    for step in (*reversed(path.parents), path):
        if not os.access(step, os.R_OK if step == path else os.X_OK, effective_ids=True):
            raise ConfigError(
                f"{step}: the service's user, {user}, may not read it. As root, run chmod a+rX on it "
                "(with -R for the installation). Keep xbtlink and its configuration out of home folders"
            )


def _read_unit(role: str, config: Path) -> dict[str, list[str]]:
    """Each key's values, with those of the unit's drop-ins. Empty unless the unit runs this configuration."""
    values: dict[str, list[str]] = {}
    path = UNIT_FOLDER / unit_name(role)
    for part in (path, *sorted(UNIT_FOLDER.glob(f"{path.name}.d/*.conf"))):
        with suppress(OSError):
            for key, value in re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=[ \t]*(.*\S)", read_text(part)):
                values.setdefault(key, []).append(value)
    return values if str(config.absolute()) in "".join(values.get("ExecStart", ())) else {}


def _words(unit: dict[str, list[str]], key: str) -> list[str]:
    return [word.strip('"') for value in unit.get(key, ()) for word in re.findall(r'"[^"]*"|\S+', value)]


@contextmanager
def _credentials(settings: list[str], uid: int) -> Iterator[None]:
    """As systemd does, copy each NAME:PATH into a folder that only the user can read."""
    with tempfile.TemporaryDirectory(dir="/run") as folder:
        for name, _, source in (setting.partition(":") for setting in settings):
            if source.startswith("/"):
                try:
                    os.chown(shutil.copy(source, Path(folder, name)), uid, -1)
                except OSError as error:
                    cause = f"{source}: {error.strerror}: the unit loads it, and cannot start without it"
                    raise ConfigError(cause) from error
        os.chown(folder, uid, -1)
        os.environ["CREDENTIALS_DIRECTORY"] = folder
        try:
            yield
        finally:
            del os.environ["CREDENTIALS_DIRECTORY"]
