"""OAuth2 access tokens for a mailbox. Every call blocks.

A refresh token is kept in the state directory, since the server may replace it at each use. The new one is
on disk before the access token that came with it is handed out. Of a server's answer only its error codes
are ever repeated, because its words may quote what it was sent.
"""

import fcntl
import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from xbtlink.runtime.disk import make_directory, write_atomically
from xbtlink.runtime.errors import DeviceError, StoreError
from xbtlink.runtime.posting import Address, parsed_json, post
from xbtlink.runtime.settings import ConfigPath, Secret, Section

TOKEN_FOLDER = "oauth2"
SIGN_IN_ADVICE = "Run `xbtlink sign-in`. Mail waits on its server meanwhile."

_FILE_VERSION = 1
_USUAL_LIFE_S = 3600  # of a token whose server does not say
_RENEW_EARLY_S = 300
_NEEDS_A_PERSON = ("invalid_grant", "interaction_required", "consent_required")
_CHECK_ALL = (
    "Check token_url and the tenant in it, client_id and scope, and whether client_secret has expired."
)
_ADVICE = {
    "invalid_client": "Check client_id, and that client_secret has the secret's value, not its ID, and has "
    "not expired.",
    "unauthorized_client": "Check client_id and the tenant in token_url, and that the application may use "
    "this grant.",
    "invalid_scope": "Check scope against the manual's example for this provider and grant.",
}


class OAuth2Settings(Section):
    grant: Literal["refresh_token", "client_credentials"] = "refresh_token"
    token_url: Address
    client_id: str = Field(min_length=1)
    client_secret: Secret | None = None
    scope: str | None = None
    refresh_token: Secret | None = None  # a first one, from some other tool
    device_url: Address | None = None  # for signing in by a short code
    authorize_url: Address | None = None  # for signing in by a link
    redirect_url: Address = "http://localhost"
    ca_file: ConfigPath | None = None
    timeout_s: float = Field(default=30, gt=0)

    @model_validator(mode="after")
    def _fits_the_grant(self) -> Self:
        starts = [self.refresh_token, self.device_url, self.authorize_url]
        if self.grant == "client_credentials":
            if self.client_secret is None:
                raise ValueError("client_credentials needs client_secret")
            if any(starts):
                raise ValueError("client_credentials takes no refresh_token, device_url or authorize_url")
        elif not any(starts):
            raise ValueError(
                'give device_url, authorize_url or refresh_token, or else grant = "client_credentials"'
            )
        elif self.device_url and self.authorize_url:
            raise ValueError("give only one of device_url and authorize_url")
        return self


@dataclass(frozen=True)
class AccessToken:
    value: str = field(repr=False)
    renew_after_s: float


class Refused(DeviceError):
    """The server answered with one of OAuth2's errors."""

    def __init__(self, host: str, answer: Mapping[str, Any]) -> None:
        self.code = code if re.fullmatch(r"[a-z_]{1,40}", code := str(answer["error"])) else "an odd error"
        microsofts = re.match(r"AADSTS\d{1,9}\b", str(answer.get("error_description")))
        super().__init__(
            f"{host} gives no token: {self.code}" + (f", {microsofts[0]}" if microsofts else ""),
            advice=_ADVICE.get(self.code, _CHECK_ALL),
            lasting=self.code not in ("temporarily_unavailable", "server_error"),
        )


class Tokens:
    """Those of one user. Several receivers and processes may each have one for the same user."""

    def __init__(self, settings: OAuth2Settings, user: str, state_dir: Path) -> None:
        self.settings = settings
        self.user = user
        name = _digest(f"{settings.token_url} {settings.client_id} {user.lower()}")
        self._path = state_dir / TOKEN_FOLDER / f"{name}.json"
        self._unstored: str | None = None

    def fetch(self) -> AccessToken:
        scope = {"scope": self.settings.scope} if self.settings.scope else {}
        if self.settings.grant == "client_credentials":
            return _access_token(self.ask({"grant_type": "client_credentials", **scope}))
        if not (self.settings.refresh_token or self._path.exists()):
            raise DeviceError(f"{self.user} has not signed in", advice=SIGN_IN_ADVICE, lasting=True)
        with self._turn():
            # Written again first, so that no token is spent while the disk could not keep its successor.
            self._store(current := self._unstored or self._load())
            try:
                answer = self.ask({"grant_type": "refresh_token", "refresh_token": current, **scope})
            except Refused as error:
                error.advice = SIGN_IN_ADVICE if error.code in _NEEDS_A_PERSON else error.advice
                raise
            if (successor := answer.get("refresh_token")) and isinstance(successor, str):
                self._unstored = successor
                self._store(successor)
        return _access_token(answer)

    def for_login(self) -> AccessToken:
        """`fetch`, with a fault of the disk put so that nobody takes it for the mail server's."""
        try:
            return self.fetch()
        except OSError as error:
            advice = "Free some disk space, and let xbtlink write in its state directory."
            raise DeviceError(f"the refresh token cannot be kept: {error}", advice=advice) from error

    def keep(self, refresh_token: str) -> None:
        with self._turn():
            self._store(refresh_token)

    def ask(self, fields: Mapping[str, str], url: str | None = None) -> dict[str, Any]:
        """Post to the token server, or to `url`, as this client."""
        settings, form = self.settings, {"client_id": self.settings.client_id, **fields}
        if settings.client_secret:
            form["client_secret"] = settings.client_secret.reveal().strip()
        url = url or settings.token_url
        host = urlsplit(url).hostname or ""
        status, body = post(
            url,
            form,
            ca_file=settings.ca_file,
            timeout_s=settings.timeout_s,
            use_proxy=True,
            accept="application/json",
            advice="Check the token server and the network.",
        )
        match parsed_json(body):
            case {"error": _} as answer if status < 500 and status != 429:
                raise Refused(host, answer)
            case dict(answer) if status == 200:
                return answer
        advice = "It is tried again. If this lasts, check the address and the provider's status page."
        raise DeviceError(f"{host} gives no token: HTTP status {status}", advice=advice)

    def _load(self) -> str:
        """The stored one, unless the configuration has been given another since."""
        match parsed_json(self._path.read_bytes()) if self._path.exists() else None:
            case {"version": int(version)} if version > _FILE_VERSION:
                raise StoreError(f"{self._path}: it has version {version}: upgrade xbtlink")
            case {"refresh_token": str(token), "first": first} if self._first() in (None, first):
                return token
        if self.settings.refresh_token:
            return self.settings.refresh_token.reveal().strip()
        raise DeviceError(f"{self._path} is damaged", advice=SIGN_IN_ADVICE, lasting=True)

    def _store(self, token: str) -> None:
        record = {"version": _FILE_VERSION, "refresh_token": token, "first": self._first()}
        write_atomically(self._path, json.dumps(record).encode())
        self._make_private(self._path, 0o600)
        self._unstored = None

    def _make_private(self, path: Path, mode: int) -> None:
        """To the state directory's owner, whom a command that root runs must not lock out."""
        path.chmod(mode)
        if os.geteuid() == 0:
            owner = self._path.parents[1].stat()
            os.chown(path, owner.st_uid, owner.st_gid)

    def _first(self) -> str | None:
        given = self.settings.refresh_token
        return _digest(given.reveal().strip()) if given else None

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """`doctor` may run beside the daemon, and a refresh token may serve only once."""
        make_directory(self._path.parent)
        self._make_private(self._path.parent, 0o700)
        descriptor = os.open(self._path.parent, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)


def seconds(answer: Mapping[str, Any], name: str, default_s: int) -> int:
    """Some servers give a number as text."""
    return int(digits) if re.fullmatch(r"[0-9]{1,9}", digits := str(answer.get(name))) else default_s


def _access_token(answer: Mapping[str, Any]) -> AccessToken:
    value = answer.get("access_token")
    if not (isinstance(value, str) and re.fullmatch(r"[!-~]+", value)):
        raise DeviceError("the token server's answer has no access token", advice="Check token_url.")
    life_s = seconds(answer, "expires_in", _USUAL_LIFE_S) or _USUAL_LIFE_S
    return AccessToken(value, max(life_s - _RENEW_EARLY_S, life_s / 2))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
