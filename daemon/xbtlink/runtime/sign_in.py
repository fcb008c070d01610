"""The first sign-in, at which a person lets the station read a mailbox. The browser may be anywhere."""

import base64
import hashlib
import secrets
import time
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.oauth2 import OAuth2Settings, Refused, Tokens, seconds

_DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code"
_SLOW_DOWN_S = 5


def sign_in(tokens: Tokens, tell: Callable[[str], None], read_line: Callable[[], str]) -> None:
    answer = _by_code(tokens, tell) if tokens.settings.device_url else _by_link(tokens, tell, read_line)
    if not (token := answer.get("refresh_token")) or not isinstance(token, str):
        raise DeviceError("the server gave no refresh token: for Microsoft 365, add offline_access to scope")
    tokens.keep(token)


def one_for_each_client(tables: Iterable[OAuth2Settings]) -> list[OAuth2Settings]:
    """A user's tables with one client share a refresh token, so its sign-in must ask for all their scopes."""
    clients: dict[tuple[str, str], OAuth2Settings] = {}
    for table in tables:
        key = table.token_url, table.client_id
        scopes = f"{clients.get(key, table).scope or ''} {table.scope or ''}".split()
        clients[key] = table.model_copy(update={"scope": " ".join(dict.fromkeys(scopes)) or None})
    return list(clients.values())


def _by_code(tokens: Tokens, tell: Callable[[str], None]) -> dict[str, Any]:
    """The device flow of RFC 8628."""
    offer = tokens.ask({"scope": tokens.settings.scope or ""}, tokens.settings.device_url)
    page = offer.get("verification_uri") or offer.get("verification_url")
    if not (page and offer.get("user_code") and offer.get("device_code")):
        raise DeviceError("the server's answer has no code to sign in with: check device_url")
    tell(f"On any computer, open {page}, enter the code {offer['user_code']}, and sign in as {tokens.user}.")
    wait_s, left_s = max(seconds(offer, "interval", 5), 1), seconds(offer, "expires_in", 900)
    while left_s > 0:
        time.sleep(wait_s)
        left_s -= wait_s
        try:
            return tokens.ask({"grant_type": _DEVICE_GRANT, "device_code": str(offer["device_code"])})
        except Refused as error:
            if error.code == "slow_down":
                wait_s += _SLOW_DOWN_S
            elif error.code != "authorization_pending":
                raise
    raise DeviceError("the code expired before anyone signed in with it")


def _by_link(tokens: Tokens, tell: Callable[[str], None], read_line: Callable[[], str]) -> dict[str, Any]:
    """The authorization code flow, with the proof key of RFC 7636."""
    settings, verifier, state = tokens.settings, secrets.token_urlsafe(48), secrets.token_urlsafe(12)
    challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).rstrip(b"=")
    query = {
        "response_type": "code",
        "client_id": settings.client_id,
        "redirect_uri": settings.redirect_url,
        "scope": settings.scope or "",
        "login_hint": tokens.user,
        "state": state,
        "code_challenge": challenge.decode(),
        "code_challenge_method": "S256",
        "access_type": "offline",  # without these two, Google gives no refresh token
        "prompt": "consent",
    }
    page = settings.authorize_url or ""
    tell(f"On any computer, open this link and sign in as {tokens.user}:\n")
    tell(f"{page}{'&' if '?' in page else '?'}{urlencode(query)}\n")
    tell(f"The browser then fails to open {settings.redirect_url}. Paste the whole of that address here:")
    reply = dict(parse_qsl(read_line().strip().partition("?")[2].partition("#")[0]))
    if "error" in reply:
        raise Refused(urlsplit(page).hostname or "", reply)
    if reply.get("state") != state or "code" not in reply:
        raise DeviceError("that is not the address to which this link led: run the command again")
    proof = {"code": reply["code"], "code_verifier": verifier, "redirect_uri": settings.redirect_url}
    return tokens.ask({"grant_type": "authorization_code", **proof})
