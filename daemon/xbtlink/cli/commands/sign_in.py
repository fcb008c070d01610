"""xbtlink sign-in"""

import sys
from typing import Annotated

import typer

from xbtlink.cli.problems import printable
from xbtlink.cli.stations.config import Config, find_config, load_config
from xbtlink.runtime.errors import ConfigError, DeviceError
from xbtlink.runtime.service import as_the_service


def sign_in(
    user: Annotated[
        str | None,
        typer.Argument(
            metavar="[USER]", help="The mailbox's user, if there are several.", show_default=False
        ),
    ] = None,
    config: Config = None,
) -> None:
    """Let a shore station into a mailbox that uses OAuth2.

    It is needed once, and is safe beside a running daemon.
    """
    from xbtlink.runtime import sign_in as flows
    from xbtlink.shore.doctor import try_mailbox
    from xbtlink.shore.receive.imap import tokens_for
    from xbtlink.shore.settings import ShoreSettings

    config = find_config(config, "shore")
    settings = load_config(config, "shore")
    assert isinstance(settings, ShoreSettings)
    tables = {
        table.user: table
        for table in settings.imap
        if table.oauth2 and (table.oauth2.device_url or table.oauth2.authorize_url)
    }
    if not tables:
        raise ConfigError(f"{config}: no [imap.oauth2] table has a device_url or an authorize_url")
    if user is None and len(tables) == 1:
        (user,) = tables
    if user not in tables:
        raise ConfigError(f"{config}: name the user who is to sign in: {' or '.join(tables)}")
    with as_the_service("shore", config):  # which must own the token's file
        tokens = tokens_for(tables[user], settings.state_path)
        assert tokens is not None
        flows.sign_in(tokens, lambda words: print(printable(words), flush=True), sys.stdin.readline)
        try:
            found = try_mailbox(tables[user], settings.state_path)
        except DeviceError as error:
            raise DeviceError(f"signed in, but {error}. {error.advice}".strip()) from error
    print(printable(f"Signed in: {found}."))
