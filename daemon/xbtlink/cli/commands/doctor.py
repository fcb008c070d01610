"""xbtlink doctor"""

from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated

import typer

from xbtlink.cli.problems import printable
from xbtlink.cli.stations.config import Config, find_config, load_config
from xbtlink.runtime.checkup import Result, check_folders
from xbtlink.runtime.disk import is_held
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.service import as_the_service, check_installed_files, check_ownership, check_sandbox
from xbtlink.runtime.wording import counted


def doctor(
    config: Config = None,
    send_alert: Annotated[
        bool, typer.Option("--send-alert", help="Ashore, send a trial message by each alert's URL.")
    ] = False,
) -> None:
    """Check a station's disk, service, devices and servers.

    Aboard, it tries the ports, the GPS and the modem. Ashore, it tries the mailbox and the other servers.
    Each failure comes with what to do about it. Nothing is sent unless you ask.
    """
    import asyncio

    from xbtlink.runtime.logs import configure_logs
    from xbtlink.runtime.settings import LogSettings

    configure_logs(LogSettings(level="error"))
    config = find_config(config)
    role = load_config(config).role
    if send_alert and role != "shore":
        raise ConfigError("--send-alert is for a shore station")
    with as_the_service(role, config) as user:
        if user:
            print(f"Checking as {user}, the service's user.\n")
        failures = asyncio.run(_show(_check(config, send_alert)))
    print(f"\n{counted(failures, 'check')} failed." if failures else "\nAll is well.")
    if failures:
        raise typer.Exit(1)


async def _check(config: Path, send_alert: bool) -> "AsyncIterator[Result]":

    settings = load_config(config)  # again, since the service's user must be able to read it
    folders = [folder for folder in (settings.archive.directory, settings.state_dir) if folder]
    for result in (
        *check_folders(settings),
        *check_installed_files(settings.role),
        *check_sandbox(settings.role, config, folders),
        *check_ownership(folders),
    ):
        yield result
    if settings.console and settings.console.token:
        try:
            settings.console.token.reveal()
        except ConfigError as error:
            advice = "Let the service's user read it. A credential needs a LoadCredential= line in the unit."
            yield Result("console", False, str(error), advice)
    if settings.role == "shore":  # each loads only its own half, which matters on a small board
        from xbtlink.shore import doctor as shore

        async for result in shore.check(settings, send_trial=send_alert):
            yield result
        return
    from xbtlink.ship import doctor as ship

    for result in ship.check_stores(settings):
        yield result
    if is_held(settings.state_path):
        advice = "Use `xbtlink status`, or stop the service between drops and run this again."
        yield Result("ports", False, "not opened, since the daemon is running and might lose a drop", advice)
    else:
        async for result in ship.check(settings):
            yield result


async def _show(results: "AsyncIterator[Result]") -> int:
    failures = 0
    async for result in results:
        print(printable(f"{'ok' if result.ok else 'FAIL':5} {result.part:10} {result.found}"), flush=True)
        if not result.ok:
            failures += 1
            print(printable(f"{'':16} {result.advice}"), flush=True)
    return failures
