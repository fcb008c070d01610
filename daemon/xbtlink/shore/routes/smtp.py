"""Requests by mail to Iridium's gateway. The subject is the IMEI, and the request is an attachment."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, make_msgid
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from xbtlink.runtime.oauth2 import OAuth2Settings, Tokens
from xbtlink.runtime.posting import is_loopback
from xbtlink.runtime.settings import ConfigPath, Secret
from xbtlink.runtime.threads import in_thread
from xbtlink.runtime.tls import client_context
from xbtlink.shore.routes.faults import check_fit, time_limit
from xbtlink.shore.routes.route import Addressee, Home, RouteSettings

if TYPE_CHECKING:
    from xbtlink.shore.routes.smtp_session import SmtpSession

_ADVICE = "Check host, port and security, and the network."
_PORTS = {"tls": 465, "starttls": 587, "none": 25}


def _bare_address(address: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._%+'-]+@[A-Za-z0-9.-]+", address):
        raise ValueError("expected one mail address with no name, such as xbt@example.org")
    return address


MailAddress = Annotated[str, AfterValidator(_bare_address)]


class SmtpSettings(RouteSettings):
    host: str = Field(min_length=1)
    port: int | None = Field(default=None, ge=1, le=65535)  # None: the usual one for `security`
    security: Literal["tls", "starttls", "none"] = "starttls"
    ca_file: ConfigPath | None = None
    user: str | None = Field(default=None, min_length=1)  # None: the server needs no login
    password: Secret | None = None
    oauth2: OAuth2Settings | None = None
    oauth2_token: Secret | None = None  # an access token that some other program keeps fresh
    from_address: MailAddress
    to_address: MailAddress
    timeout_s: float = Field(default=60, gt=0)

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        ways = 3 - [self.password, self.oauth2, self.oauth2_token].count(None)
        if self.user and ways != 1:
            raise ValueError("with user, give exactly one of password, oauth2 and oauth2_token")
        if ways and not self.user:
            raise ValueError("password, oauth2 and oauth2_token need user")
        if self.user and self.security == "none" and not is_loopback(self.host):
            raise ValueError('a login to another computer needs security = "starttls" or "tls"')
        return self

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or _PORTS[self.security]

    def tokens(self, state_dir: Path) -> Tokens | None:
        return Tokens(self.oauth2, self.user, state_dir) if self.oauth2 and self.user else None


class SmtpRoute:
    def __init__(self, settings: SmtpSettings, home: Home) -> None:
        self._settings = settings
        self._clock = home.clock
        self._tokens = settings.tokens(home.state_dir)

    async def hand_over(self, to: Addressee, message: bytes, number: int) -> str:
        settings = self._settings
        check_fit(settings, to, message)
        async with time_limit(settings.host, settings.timeout_s, _ADVICE):
            await in_thread(self._send, to.imei or "", message, number, self._clock.now())
        return f"{settings.host} took the mail for {settings.to_address}"

    async def check(self) -> str:
        async with time_limit(self._settings.host, self._settings.timeout_s, _ADVICE):
            return await in_thread(try_server, self._settings, self._tokens)

    def _send(self, imei: str, message: bytes, number: int, now: datetime) -> None:
        settings = self._settings
        mail = EmailMessage(policy=SMTP)
        mail["From"], mail["To"], mail["Subject"] = settings.from_address, settings.to_address, imei
        mail["Date"] = format_datetime(now)
        mail["Message-ID"] = make_msgid(domain=_domain(settings))
        mail.set_content("")
        mail.add_attachment(message, "application", "octet-stream", filename=f"request{number}.sbd")
        with _session(settings, self._tokens) as session:
            session.send(mail.as_bytes())


def try_server(settings: SmtpSettings, tokens: Tokens | None) -> str:
    """Log in and name both addresses, but send nothing. It blocks."""
    with _session(settings, tokens):
        return f"{settings.host} takes mail from {settings.from_address} to {settings.to_address}"


@contextmanager
def _session(settings: SmtpSettings, tokens: Tokens | None) -> Iterator["SmtpSession"]:
    """One that is ready for the mail itself."""
    from xbtlink.shore.routes.smtp_session import SmtpSession

    context = None if settings.security == "none" else client_context(settings.ca_file)
    with closing(SmtpSession(settings.host, _domain(settings), settings.timeout_s, _ADVICE)) as session:
        session.open(settings.address[1], context, starttls=settings.security == "starttls")
        if settings.user and settings.password:
            session.log_in(settings.user, settings.password.reveal())
        elif settings.user and settings.oauth2_token:
            session.log_in_by_token(settings.user, settings.oauth2_token.reveal().strip())
        elif tokens:  # asked for only now, so that a mail server that is down costs none
            session.log_in_by_token(tokens.user, tokens.for_login().value)
        session.address(settings.from_address, settings.to_address)
        yield session


def _domain(settings: SmtpSettings) -> str:
    return settings.from_address.partition("@")[2]
