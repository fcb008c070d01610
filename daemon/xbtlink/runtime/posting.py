"""Posting a form that holds secrets. It goes only to the address given, since no redirection is followed."""

import json
import re
import ssl
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode, urlsplit

from pydantic import AfterValidator

from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.tls import client_context, untrusted

_MAX_ANSWER_BYTES = 1 << 18


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"


def _safe_for_secrets(url: str) -> str:
    parts = urlsplit(url)
    is_plain = re.fullmatch(r"[!-~]+", url) and parts.hostname and parts.port != 0 and "@" not in parts.netloc
    is_private = parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname or ""))
    if not (is_plain and is_private):
        raise ValueError("expected an address that starts with https:// and has no password in it")
    return url


Address = Annotated[str, AfterValidator(_safe_for_secrets)]


def post(
    url: str,
    form: Mapping[str, str],
    *,
    ca_file: Path | None,
    timeout_s: float,
    use_proxy: bool,
    accept: str,
    advice: str,
    as_json: bool = False,
) -> tuple[int, bytes]:
    """Block until there is an answer, and give its status and the start of its body.

    With `use_proxy`, it goes through the proxy that the environment names. `advice` is for a failure.
    """
    import http.client
    import urllib.error
    import urllib.request

    host = urlsplit(url).hostname or ""
    opener = urllib.request.OpenerDirector()
    if use_proxy and not is_loopback(host):
        opener.add_handler(urllib.request.ProxyHandler())
    if urlsplit(url).scheme == "https":
        opener.add_handler(urllib.request.HTTPSHandler(context=client_context(ca_file)))
    opener.add_handler(urllib.request.HTTPHandler())
    headers = {"Accept": accept} | ({"Content-Type": "application/json"} if as_json else {})
    body = json.dumps(dict(form)) if as_json else urlencode(form)
    request = urllib.request.Request(url, body.encode(), headers)
    try:
        with opener.open(request, timeout=timeout_s) as response:
            return response.status, response.read(_MAX_ANSWER_BYTES)
    except (OSError, UnicodeError, http.client.HTTPException) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise untrusted(host, cause) from None
        words = cause if isinstance(cause, OSError | UnicodeError) else "its answer is not HTTP"
        raise DeviceError(f"{host}: {words}", advice=advice) from None


def parsed_json(data: bytes) -> Any:
    """None, if it is not JSON."""
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        return None
