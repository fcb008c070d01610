"""xbtlink init"""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from xbtlink.cli.problems import Problems
from xbtlink.cli.stations import templates
from xbtlink.cli.stations.config import SYSTEM_FOLDER
from xbtlink.runtime.service import upgrade_files


class Role(StrEnum):
    SHIP = "ship"
    SHORE = "shore"


def init(
    role: Annotated[
        Role, typer.Argument(metavar="ship|shore", help="The kind of station.", show_default=False)
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write, such as /etc/xbtlink.")] = Path(),
    call_sign: Annotated[str | None, typer.Option(metavar="TEXT", help="The ship's call sign.")] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            readable=False,
            help="Read drops from the folder that the recorder's computer shares, such as /mnt/xbt. "
            "Today's Turo and Sippican recorders need this.",
        ),
    ] = None,
    modem: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The ship's Iridium modem: 9601, 9602, 9603, rockblock or 9704."),
    ] = None,
    upgrade: Annotated[
        bool,
        typer.Option(
            "--upgrade", help="Bring the installed unit and udev rules up to date, with your edits."
        ),
    ] = False,
) -> None:
    """Write a starting configuration and its systemd unit.

    Nothing is overwritten.
    """
    if call_sign is not None and not (role is Role.SHIP and re.fullmatch(r"[A-Za-z0-9]{1,9}", call_sign)):
        raise typer.BadParameter("expected a ship's 1 to 9 letters and digits", param_hint="--call-sign")
    if folder is not None and role is not Role.SHIP:
        raise typer.BadParameter("only a ship has a recorder's folder", param_hint="--folder")
    if folder is not None and str(folder).startswith(("//", "\\\\")):
        cause = "expected the folder where the share is mounted, such as /mnt/xbt"
        raise typer.BadParameter(cause, param_hint="--folder")
    if upgrade and (call_sign or folder or modem):
        raise typer.BadParameter("it leaves the configuration as it is", param_hint="--upgrade")
    if upgrade:
        _upgrade(role, out.absolute())
    else:
        _write(role, out.absolute(), call_sign, folder, None if modem is None else _modem_key(role, modem))


def _modem_key(role: Role, name: str) -> str:
    from xbtlink.ship.settings import find_modem

    if role is not Role.SHIP:
        raise typer.BadParameter("only a ship has a modem", param_hint="--modem")
    try:
        return find_modem(name)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--modem") from None


def _write(role: Role, out: Path, call_sign: str | None, folder: Path | None, modem: str | None) -> None:
    config = out / f"{role}.toml"
    files = templates.starting_files(role, config, call_sign, folder, modem)
    problems = Problems()
    for path in filter(Path.exists, files):
        problems.add(path, "it is there already, so nothing was written")
    problems.exit_if_any()
    if not out.is_dir():
        out.mkdir(parents=True)
        out.chmod(0o755)
    for path, text in files.items():
        path.write_text(text, encoding="utf-8")
        path.chmod(0o644)  # the service must read them, whatever root's umask
        print(f"wrote {path}")
    to_edit = " and ".join(path.name for path in files if path.suffix != ".service")
    _print_steps(f"Edit {to_edit}. Then, as root:", templates.installing_steps(role, config))
    if role is Role.SHIP and folder is None:
        print("\nThis reads a serial port. For the files of a Turo or Sippican recorder, use --folder.")


def _upgrade(role: Role, out: Path) -> None:
    if changed := upgrade_files(role, [SYSTEM_FOLDER, out]):
        for path in changed:
            print(f"upgraded {path}, and kept the old one as {path.name}.old")
    else:
        print("The installed files are up to date.")
    _print_steps("Then, as root:", templates.upgrading_steps(role))


def _print_steps(heading: str, steps: list[str]) -> None:
    print(f"\n{heading}")
    for step in steps:
        print(f"    {step}")
