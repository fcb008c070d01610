"""The shore station's configuration. config/shore.toml explains each key."""

import re
from datetime import date
from importlib.util import find_spec
from ipaddress import ip_address, ip_network
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    StringConstraints,
    field_validator,
    model_validator,
)

from xbtcodecs import wis2
from xbtcodecs.deliveries.delivery import plain_sender
from xbtcodecs.deliveries.formats import MAX_BYTES
from xbtcodecs.errors import how_to_install
from xbtlink.qc import QcSettings
from xbtlink.runtime.alarms import AlarmCode, Instance
from xbtlink.runtime.mqtt import MqttSettings, PublisherSettings
from xbtlink.runtime.oauth2 import OAuth2Settings
from xbtlink.runtime.settings import ConfigPath, ListeningAddress, Secret, Section, StationSettings
from xbtlink.shore.register import BufrSettings, Entry, check_register
from xbtlink.shore.request_settings import RequestSettings

DEFAULT_FORMATS = ("netcdf", "ctd78")
PUBLISHED_FOLDER = "published"  # in the archive, and on the console

LOOPBACK = (ip_network("127.0.0.0/8"), ip_network("::1"))

_TOPIC_FILTER = re.compile(r"((\+|[^/+#\0]*)/)*(\+|#|[^/+#\0]*)")

Sender = Annotated[
    str,
    StringConstraints(pattern=r"^[A-Za-z0-9_.-]{1,32}$"),
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
    AfterValidator(plain_sender),
]
CallSign = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9]{1,9}$")]


def _need_extra(work: str, extra: str, *modules: str) -> None:
    for module in modules:
        if find_spec(module) is None:
            raise ValueError(f"{work} needs {module}: {how_to_install(extra)}")


class ImapSettings(Section):
    host: str = Field(min_length=1)
    port: int | None = Field(default=None, ge=1, le=65535)  # None: the usual one for `security`
    security: Literal["tls", "starttls", "none"] = "tls"
    ca_file: ConfigPath | None = None
    user: str = Field(min_length=1)
    password: Secret | None = None
    oauth2: OAuth2Settings | None = None
    oauth2_token: Secret | None = None  # an access token that some other program keeps fresh
    mailbox: str = "INBOX"
    since: date | None = None  # mail that the server received before this day is left alone
    idle: bool = True
    poll_s: float = Field(default=60, gt=0, le=1500)
    timeout_s: float = Field(default=30, gt=0)

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if [self.password, self.oauth2, self.oauth2_token].count(None) != 2:
            raise ValueError("give exactly one of password, oauth2 and oauth2_token")
        return self

    @property
    def place(self) -> str:
        """It names the bookmark too, so no two mailboxes may share it."""
        return f"{self.user} at {self.host}{f':{self.port}' if self.port else ''}/{self.mailbox}"


class SubscriberSettings(MqttSettings):
    topics: tuple[str, ...] = Field(default=("xbtlink/+/mo",), min_length=1)

    @field_validator("topics")
    @classmethod
    def _are_filters(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        for topic in topics:
            if not (topic and _TOPIC_FILTER.fullmatch(topic)):
                raise ValueError(
                    f"{topic!r} is not a topic filter: + stands for one whole level, and # comes last"
                )
        return topics

    @property
    def place(self) -> str:
        return f"{', '.join(self.topics)} at {self.host}:{self.address[1]}"


class DirectIpSettings(Section):
    host: str = "127.0.0.1"
    port: int = Field(default=10800, ge=1, le=65535)
    allow: tuple[IPvAnyNetwork, ...] = Field(default=LOOPBACK, min_length=1)
    timeout_s: float = Field(default=30, gt=0)
    max_connections: int = Field(default=64, ge=1)

    @model_validator(mode="after")
    def _open_only_on_purpose(self) -> Self:
        if (
            self.host != "localhost"
            and not ip_address(self.host).is_loopback
            and "allow" not in self.model_fields_set
        ):
            raise ValueError("to listen beyond this computer, list the gateway's addresses in allow")
        return self

    @property
    def place(self) -> str:
        return f"{self.host} port {self.port}"


class WebhookSettings(Section):
    host: ListeningAddress = "127.0.0.1"
    port: int = Field(default=8081, ge=1, le=65535)
    secret: Secret
    public_key_file: ConfigPath | None = None  # RockBLOCK's; None: no signature is asked for
    max_bytes: int = Field(default=500_000, ge=1, le=MAX_BYTES)
    timeout_s: float = Field(default=30, gt=0)
    max_connections: int = Field(default=64, ge=1)

    @model_validator(mode="after")
    def _can_verify(self) -> Self:
        if self.public_key_file:
            _need_extra("a signature", "webhook", "jwt", "cryptography")
        return self

    @property
    def place(self) -> str:
        return f"{self.host} port {self.port}"


class FolderSettings(Section):
    directory: ConfigPath
    poll_s: float = Field(default=2, gt=0)


class DiscoverySettings(Section):
    organisation: str = Field(min_length=1)
    email: str = Field(pattern=r"^[^@\s]+@[^@\s]+$")
    title: str = Field(default="Ocean temperature profiles from expendable bathythermographs", min_length=1)
    description: str = Field(
        default="Temperature against depth in the upper ocean, measured from ships with expendable "
        "bathythermographs (XBTs). Each profile has passed automatic checks, and is published as BUFR.",
        min_length=1,
    )


class PublishSettings(Section):
    centre_id: str = Field(max_length=200)
    metadata_id: str | None = Field(default=None, min_length=1, max_length=500)  # None: made of centre_id
    url: str = Field(max_length=1000)
    directory: ConfigPath | None = None  # None: in the archive
    max_age_days: float = Field(default=30, gt=0, le=36500)
    broker: PublisherSettings
    discovery: DiscoverySettings | None = None  # None: the record is registered some other way

    @property
    def record_id(self) -> str:
        return self.metadata_id or f"urn:wmo:md:{self.centre_id}:xbt"

    @property
    def centre_id_fault(self) -> str | None:
        """Any name that fits a topic serves on a centre's own broker, so this stops nothing."""
        if wis2.CENTRE_ID.fullmatch(self.centre_id):
            return None
        return (
            f"WIS2 will not take the centre_id {self.centre_id}: "
            "expected a top-level domain, a hyphen and the centre's name, such as au-example"
        )

    @field_validator("centre_id")
    @classmethod
    def _fits_a_topic(cls, name: str) -> str:
        if not (name.isascii() and name.replace("-", "").isalnum() and name == name.lower()):
            raise ValueError("expected small letters, digits and hyphens, such as au-example")
        return name

    @field_validator("url")
    @classmethod
    def _is_public(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or " " in url:
            raise ValueError("expected the address of the files, such as https://xbt.example.org/published")
        if "@" in parts.netloc or "?" in url or "#" in url:
            raise ValueError("every subscriber sees this address, so it takes no password and no query")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _record_is_the_centres(self) -> Self:
        prefix = f"urn:wmo:md:{self.centre_id}:"
        if self.discovery and not re.fullmatch(rf"{prefix}[!-:<-~]+", self.record_id):
            raise ValueError(f"metadata_id: expected {prefix} and then a name with no spaces")
        return self

    @model_validator(mode="after")
    def _can_write_bufr(self) -> Self:
        _need_extra("publishing", "bufr", "eccodes")
        return self


class FleetSettings(Section):
    silent_after_h: float | None = Field(default=None, gt=0, le=24 * 3650)  # None: by each ship's habits
    watch_voyages: bool = True
    retired: tuple[str, ...] = ()
    missing_after_h: float = Field(default=1, ge=0, le=24 * 30)  # until then a drop may only be late


class AlertSettings(Section):
    url: Secret  # Apprise's, which holds passwords
    max_per_hour: int = Field(default=12, ge=1, le=3600)
    skip: tuple[str, ...] = ()

    @field_validator("skip")
    @classmethod
    def _are_alarms(cls, codes: tuple[str, ...]) -> tuple[str, ...]:
        for code in codes:
            if re.split("[-:]", code)[0] not in list(AlarmCode):
                raise ValueError(f"{code!r} is not an alarm's code, such as quarantine or silent:VLHJ")
        return codes

    @model_validator(mode="after")
    def _can_send(self) -> Self:
        _need_extra("an alert", "alerts", "apprise")
        return self

    @property
    def place(self) -> str:
        """Where the URL is kept."""
        return str(self.url.file.resolve() if self.url.file else self.url.env or self.url.credential)

    def skips(self, code: str) -> bool:
        """`imap` stands for `imap-2` too, and `silent` for every ship."""
        return any(code == one or code.startswith((f"{one}:", f"{one}-")) for one in self.skip)


ReceiverSettings = ImapSettings | SubscriberSettings | DirectIpSettings | WebhookSettings | FolderSettings
_RECEIVER_KINDS = ("imap", "mqtt", "directip", "webhook", "folder")


class ShoreSettings(StationSettings):
    role: Literal["shore"]
    call_signs: dict[Sender, CallSign] = Field(default_factory=dict)  # for messages that carry none
    allow_senders: tuple[Sender, ...] | None = Field(default=None, min_length=1)  # None: anyone
    partial_after_h: float = Field(default=6, ge=0, le=24 * 365)
    ships: Annotated[tuple[Entry, ...], AfterValidator(check_register)] = ()  # the register
    bufr: BufrSettings = BufrSettings()
    qc: QcSettings = QcSettings()
    fleet: FleetSettings = FleetSettings()
    alert: tuple[AlertSettings, ...] = ()
    publish: PublishSettings | None = None
    requests: RequestSettings = RequestSettings()
    imap: tuple[ImapSettings, ...] = ()
    mqtt: tuple[SubscriberSettings, ...] = ()
    directip: tuple[DirectIpSettings, ...] = ()
    webhook: tuple[WebhookSettings, ...] = ()
    folder: tuple[FolderSettings, ...] = ()

    @field_validator(*_RECEIVER_KINDS, "alert", "ships", mode="before")
    @classmethod
    def _one_or_many(cls, tables: object) -> object:
        """[imap] is as good as [[imap]]."""
        return [tables] if isinstance(tables, dict) else tables

    @model_validator(mode="after")
    def _no_echo(self) -> Self:
        for folder in self.folder:
            watched = folder.directory.resolve()
            if self.state_dir and self.state_dir.resolve().is_relative_to(watched):
                raise ValueError("state_dir must not be within a watched folder")
            if watched == self.archive.directory.resolve():
                raise ValueError("the archive cannot be a watched folder")
        return self

    @field_validator("alert")
    @classmethod
    def _own_urls(cls, tables: tuple[AlertSettings, ...]) -> tuple[AlertSettings, ...]:
        if len({table.place for table in tables}) < len(tables):
            raise ValueError("two tables have the same url")
        return tables

    @model_validator(mode="after")
    def _own_ports(self) -> Self:
        taken = [(one.host, one.port) for one in (*self.directip, self.console) if one]
        for hook in self.webhook:
            if (hook.host, hook.port) in taken:
                raise ValueError(f"each webhook needs a port of its own, and {hook.port} is named twice")
            taken.append((hook.host, hook.port))
        return self

    @property
    def receivers(self) -> dict[Instance, ReceiverSettings]:
        """By name: imap, imap-2, imap-3 ..."""
        return {
            AlarmCode(kind).numbered(number): table
            for kind in _RECEIVER_KINDS
            for number, table in enumerate(getattr(self, kind), start=1)
        }

    @property
    def alerts(self) -> dict[Instance, AlertSettings]:
        return {AlarmCode.ALERT.numbered(number): table for number, table in enumerate(self.alert, start=1)}

    @property
    def formats(self) -> tuple[str, ...]:
        return self.archive.formats or DEFAULT_FORMATS
