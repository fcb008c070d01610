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
    from xbtlink.runtime.oauth2 import Tokens
    from xbtlink.shore.doctor import try_mailbox
    from xbtlink.shore.routes.smtp import SmtpSettings, try_server
    from xbtlink.shore.settings import ImapSettings, ShoreSettings

    config = find_config(config, "shore")
    settings = load_config(config, "shore")
    assert isinstance(settings, ShoreSettings)
    candidates: list[ImapSettings | SmtpSettings | None] = [*settings.imap, settings.requests.smtp]
    logins = [
        (table, table.oauth2)
        for table in candidates
        if table and table.oauth2 and (table.oauth2.device_url or table.oauth2.authorize_url)
    ]
    users = list(dict.fromkeys(table.user or "" for table, _ in logins))
    if not users:
        raise ConfigError(
            f"{config}: no [imap.oauth2] table has a device_url or an authorize_url, "
            "and nor has [requests.smtp.oauth2]"
        )
    if user is None and len(users) == 1:
        (user,) = users
    if user is None or user not in users:
        raise ConfigError(f"{config}: name the user who is to sign in: {' or '.join(users)}")
    logins = [(table, oauth2) for table, oauth2 in logins if table.user == user]
    state_dir = settings.state_path
    with as_the_service("shore", config):  # which must own the token's file
        for client in flows.one_for_each_client([oauth2 for _, oauth2 in logins]):
            tokens = Tokens(client, user, state_dir)
            flows.sign_in(tokens, lambda words: print(printable(words), flush=True), sys.stdin.readline)
        try:
            found = [
                try_server(table, table.tokens(state_dir))
                if isinstance(table, SmtpSettings)
                else try_mailbox(table, state_dir)
                for table, _ in logins
            ]
        except DeviceError as error:
            raise DeviceError(f"signed in, but {error}. {error.advice}".strip()) from error
    print(printable(f"Signed in: {'; '.join(found)}."))
