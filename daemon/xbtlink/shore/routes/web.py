"""What the routes that call a web service share."""

from collections.abc import Mapping
from functools import partial
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.posting import Address, post
from xbtlink.runtime.settings import ConfigPath
from xbtlink.runtime.threads import in_thread
from xbtlink.shore.routes.faults import time_limit
from xbtlink.shore.routes.route import RouteSettings

_NETWORK = "Check url and the network. If this computer needs a proxy, set use_proxy = true."


class WebSettings(RouteSettings):
    url: Address
    ca_file: ConfigPath | None = None
    use_proxy: bool = False  # the one that the environment names
    timeout_s: float = Field(default=30, gt=0)

    @field_validator("url")
    @classmethod
    def _has_no_query(cls, url: str) -> str:
        """The vendors' examples have the password there."""
        if "?" in url or "#" in url:
            raise ValueError("expected an address without ? or #: xbtlink adds the parameters itself")
        return url

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""


async def call(
    settings: WebSettings, url: str, form: Mapping[str, str], *, as_json: bool = False
) -> tuple[int, bytes]:
    """Post the form, and give the answer's status and body."""
    work = partial(
        post,
        ca_file=settings.ca_file,
        timeout_s=settings.timeout_s,
        use_proxy=settings.use_proxy,
        accept="*/*",
        advice=_NETWORK,
        as_json=as_json,
    )
    async with time_limit(settings.host, settings.timeout_s, _NETWORK):
        return await in_thread(work, url, form)


def odd_answer(settings: WebSettings, status: int) -> DeviceError:
    """The body is left out, since it may repeat the secret that was sent."""
    if 300 <= status < 400:
        return DeviceError(
            f"{settings.host} points to another address (HTTP status {status})",
            advice="xbtlink sends secrets only to the address in the configuration. Correct url.",
            lasting=True,
        )
    if status in (401, 403):
        return DeviceError(
            f"{settings.host} refused the login (HTTP status {status})",
            advice="Check url, and the password or token.",
            lasting=True,
        )
    return DeviceError(
        f"{settings.host} gave an answer that xbtlink does not know (HTTP status {status})",
        advice="If this lasts, check url and the service's status page.",
    )
