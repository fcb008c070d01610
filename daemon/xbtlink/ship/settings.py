"""The ship's configuration. config/ship.toml explains each key."""

import math
import re
from contextlib import suppress
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, AwareDatetime, Field, ValidationInfo, field_validator, model_validator

from xbtcodecs.decimation.methods import find_method
from xbtcodecs.messages.packing import DENSE, find_format
from xbtcodecs.packets import argos, imt
from xbtcodecs.packets.iridium import HEADER, MAX_MESSAGE_BYTES, MAX_PACKET_BYTES
from xbtcodecs.packets.tariff import Tariff
from xbtcodecs.probes import find_probe
from xbtlink.qc import QcSettings
from xbtlink.runtime.details import DetailSettings
from xbtlink.runtime.mqtt import PublisherSettings
from xbtlink.runtime.settings import ConfigPath, Secret, Section, StationSettings
from xbtlink.ship.plan.settings import PlanSettings
from xbtlink.weather.settings import WeatherSettings

DEFAULT_FORMATS = ("netcdf", "jjvv")
RAW_TOPIC = 244  # Cloudloop's default


class ModemModel(NamedTuple):
    name: str
    baud: int = 19_200
    sends_bytes: int = MAX_PACKET_BYTES
    receives_bytes: int = 270  # what the shore may send it
    needs_system_time: bool = False
    is_imt: bool = False  # Iridium Messaging Transport, or else Short Burst Data


MODEMS = {
    "9601": ModemModel("9601"),
    "9602": ModemModel("9602", needs_system_time=True),
    "9603": ModemModel("9603", needs_system_time=True),
    "rockblock": ModemModel("RockBLOCK 9602 or 9603", needs_system_time=True),
    "9704": ModemModel("RockBLOCK 9704", 230_400, imt.MAX_MESSAGE_BYTES, imt.MAX_MESSAGE_BYTES, is_imt=True),
}


def find_modem(name: object) -> str:
    """Its key in `MODEMS`. The name may be as it is on the label: RockBLOCK 9704, 9603N, 9601-D."""
    key = re.sub(r"^rockblock[ _-]*(?=9)|(?<=\d)-?[dn]$", "", str(name).strip().lower())
    if key not in MODEMS:
        raise ValueError(f"expected one of {', '.join(MODEMS)}")
    return key


def _check_port(port: str, *schemes: str) -> str:
    if "://" not in port:
        if not port.startswith("/"):
            raise ValueError("expected a device such as /dev/ttyUSB0, or socket://host:port")
        return port
    address = urlsplit(port)
    if address.scheme not in schemes or not address.hostname or not address.port:
        raise ValueError(f"expected a device, or {' or '.join(f'{name}://host:port' for name in schemes)}")
    if "@" in address.netloc:
        raise ValueError("a port takes no user name or password")
    return port


def _check_topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError("a ship's topic has no + or #")
    return topic


Topic = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_check_topic)]
PortName = Annotated[str, AfterValidator(lambda port: _check_port(port, "socket", "tcp"))]
NmeaPortName = Annotated[str, AfterValidator(lambda port: _check_port(port, "socket", "tcp", "udp"))]
Baud = Annotated[int, Field(ge=300, le=4_000_000)]
DailyBytes = Annotated[int, Field(ge=MAX_PACKET_BYTES)]


class VesselSettings(DetailSettings):
    """Used where the recorder does not state its own."""

    call_sign: str

    @field_validator("call_sign")
    @classmethod
    def _fits_a_message(cls, call_sign: str) -> str:
        if not (call_sign.isascii() and call_sign.isalnum() and len(call_sign) <= 9):
            raise ValueError("expected 1 to 9 letters and digits")
        return call_sign.upper()


class RecorderSettings(Section):
    port: PortName | None = None
    baud: Baud = 9600
    protocol: Literal["devil", "resistance"] = "devil"
    probe_code: int = 52
    recorder_code: int = Field(default=99, ge=0, le=127)
    quiet_s: float = Field(default=0.5, gt=0, le=30)
    prefer_gps: bool = False
    folder: ConfigPath | None = None
    pattern: str = "*"
    settle_s: float = Field(default=10, gt=0, le=3600)
    date_order: Literal["dmy", "mdy"] | None = None
    send_since: AwareDatetime | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.port is None) == (self.folder is None):
            raise ValueError("give exactly one of port and folder")
        return self

    @field_validator("probe_code")
    @classmethod
    def _has_a_fall_rate(cls, code: int) -> int:
        return find_probe(code).code


class GpsSettings(Section):
    port: NmeaPortName
    baud: Baud = 4800
    max_fix_age_s: float = Field(default=60, gt=0, le=3600)


class SensorSettings(WeatherSettings):
    port: NmeaPortName | None = None  # None: the sensors are on the GPS's port
    baud: Baud = 4800


class MessageSettings(Section):
    format: str = "C3"  # dense, where drops are to go without loss
    lossless: bool = False
    max_bytes: int | None = Field(default=None, ge=30)  # None: all that the link can carry
    points: int | None = Field(default=None, ge=2)
    tolerance_c: float | None = Field(default=None, gt=0)  # None: the format's own
    method: str | None = None
    gts: bool = True
    details: bool = False
    details_bytes: float = Field(default=10, ge=8, le=1000)  # a drop, on average

    @field_validator("format")
    @classmethod
    def _known_format(cls, name: str) -> str:
        return find_format(name)

    @field_validator("method")
    @classmethod
    def _known_method(cls, name: str | None) -> str | None:
        find_method(name)
        return name


class IridiumSettings(Section):
    port: PortName
    modem: str = "9601"
    baud: Baud = 19_200
    header: bool = True
    packet_bytes: int = Field(default=MAX_PACKET_BYTES, ge=50, le=MAX_PACKET_BYTES)
    topic: int = Field(default=RAW_TOPIC, ge=64, le=65_535)
    billing_step_bytes: int = Field(default=1, ge=1, le=10_000)
    billing_minimum_bytes: int = Field(default=0, ge=0, le=10_000)
    daily_bytes: DailyBytes = 50_000

    @field_validator("modem", mode="before")
    @classmethod
    def _known_modem(cls, name: object) -> str:
        return find_modem(name)

    @model_validator(mode="before")
    @classmethod
    def _at_the_modems_baud(cls, table: Any) -> Any:
        if isinstance(table, dict) and "modem" in table:
            with suppress(ValueError):  # the key's own check says so
                return {"baud": MODEMS[find_modem(table["modem"])].baud} | table
        return table

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.model.is_imt and (self.packet_bytes != MAX_PACKET_BYTES or not self.header):
            raise ValueError("a 9704 sends each message whole: remove header and packet_bytes")
        if not self.model.is_imt and self.topic != RAW_TOPIC:
            raise ValueError('only a 9704 has topics: set modem = "9704", or remove topic')
        if self.daily_bytes < (least := self.tariff.billed(self.packet_bytes)):
            raise ValueError(f"daily_bytes must be at least {least}, which one parcel is billed as")
        return self

    @property
    def model(self) -> ModemModel:
        return MODEMS[self.modem]

    @property
    def tariff(self) -> Tariff:
        """Whether a 9704's CRC is billed is not published, so it is counted."""
        if self.model.is_imt:
            packet_bytes, overhead_bytes = self.model.sends_bytes + imt.CRC_BYTES, imt.CRC_BYTES
        else:
            packet_bytes, overhead_bytes = self.packet_bytes, HEADER.size if self.header else 0
        return Tariff(
            step_bytes=self.billing_step_bytes,
            minimum_bytes=self.billing_minimum_bytes,
            packet_bytes=packet_bytes,
            overhead_bytes=overhead_bytes,
        )


class ArgosSettings(Section):
    port: PortName
    baud: Baud = 9600
    packet_bytes: Literal[32, 31, 24] = 31
    period_s: float = Field(default=90, gt=0, le=3600)
    air_time_s: float = Field(default=10_800, gt=0)
    drops: int = Field(default=2, ge=1, le=8)
    daily_bytes: DailyBytes = 50_000
    setup: tuple[str, ...] = ()

    @field_validator("setup")
    @classmethod
    def _are_commands(cls, commands: tuple[str, ...]) -> tuple[str, ...]:
        for command in commands:
            if not re.fullmatch(r"AT(?!\+TX=)[ -~]{0,500}", command, re.IGNORECASE):
                raise ValueError("expected AT commands, one line each, and none that transmits")
        return commands

    @property
    def cycles(self) -> int:
        """How many times each packet goes."""
        return max(math.ceil(round(self.air_time_s / (argos.PACKETS * self.period_s), 6)), 1)


class BrokerSettings(PublisherSettings):
    topic: Topic = "xbtlink/{call_sign}/mo"
    lossless: bool = False  # also send the whole of each drop that went thinned


class OutboxSettings(Section):
    overdue_h: float = Field(default=2, gt=0, le=24 * 365)


class HeartbeatSettings(Section):
    every_h: int = Field(default=24, ge=1, le=24 * 30)


class TallySettings(Section):
    every_h: float = Field(default=24, ge=1, le=72)


class RequestSettings(Section):
    key: Secret
    check_every_h: float | None = Field(default=None, ge=0.25, le=24 * 30)  # None: no paid checks
    topic: Topic = "xbtlink/{call_sign}/mt"


class ShipSettings(StationSettings):
    role: Literal["ship"]
    ship: VesselSettings
    recorder: RecorderSettings
    gps: GpsSettings | None = None
    iridium: IridiumSettings | None = None  # before the message, whose format depends on it
    message: MessageSettings = MessageSettings()
    outbox: OutboxSettings = OutboxSettings()
    argos: ArgosSettings | None = None
    mqtt: BrokerSettings | None = None
    heartbeat: HeartbeatSettings | None = None
    tally: TallySettings | None = None
    requests: RequestSettings | None = None
    plan: PlanSettings = PlanSettings()
    qc: QcSettings = QcSettings()
    weather: SensorSettings | None = None

    @field_validator("message")
    @classmethod
    def _choose_format(cls, message: MessageSettings, info: ValidationInfo) -> MessageSettings:
        modem = info.data.get("iridium")
        if "format" not in message.model_fields_set and (message.lossless or (modem and modem.model.is_imt)):
            message = message.model_copy(update={"format": DENSE})
        if message.lossless and (message.format != DENSE or message.tolerance_c):
            raise ValueError('lossless goes only with format = "dense", and with no tolerance_c')
        return message

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.gps is None and self.recorder.port and self.recorder.protocol == "resistance":
            raise ValueError("bare resistances carry no position: add a [gps] table")
        if self.gps is None and self.plan.needs_position:
            raise ValueError("with no [gps] table a plan can go only by plan.every_h, and has no areas")
        if self.weather and not (self.weather.port or self.gps):
            raise ValueError("the weather sensors need weather.port, or a [gps] table whose port they share")
        if self.iridium and self.argos:
            raise ValueError("a ship has one satellite link: keep [iridium] or [argos]")
        if self.argos and self.message.lossless:
            raise ValueError(f"message.lossless: an Argos message holds only {self.link_bytes} bytes")
        headerless = self.iridium and not self.iridium.header
        if self.message.details and headerless and self.message.format != DENSE:
            raise ValueError("message.details needs iridium.header, or they could be taken for a drop's end")
        if self.heartbeat and not (self.iridium or self.argos or self.mqtt):
            raise ValueError("a heartbeat needs a link: add [iridium], [argos] or [mqtt]")
        devices = (self.recorder, self.gps, self.iridium, self.argos, self.weather)
        ports = [device.port for device in devices if device and device.port]
        if len(set(ports)) < len(ports):
            raise ValueError("two devices have the same port: give each its own")
        if self.message.max_bytes and self.message.max_bytes > self.link_bytes:
            raise ValueError(f"message.max_bytes: this link carries at most {self.link_bytes}")
        if folder := self.recorder.folder:
            for own in (self.archive.directory, self.state_path):
                if own.resolve().is_relative_to(folder.resolve()):
                    raise ValueError("recorder.folder holds xbtlink's own files: keep the two apart")
        return self

    @model_validator(mode="after")
    def _can_tell_and_hear(self) -> Self:
        modem, requests = self.iridium, self.requests
        if requests and not (modem or self.mqtt):
            raise ValueError("requests come by Iridium or by MQTT: add [iridium] or [mqtt]")
        if requests and requests.check_every_h and (modem is None or modem.model.is_imt):
            raise ValueError("requests.check_every_h: only a 9601, 9602 or 9603 has a mailbox to check")
        if requests and self.mqtt and requests.topic == self.mqtt.topic:
            raise ValueError("requests.topic must differ from mqtt.topic")
        if self.tally and not (modem or self.argos or self.mqtt):
            raise ValueError("a tally needs a link: add [iridium], [argos] or [mqtt]")
        if self.tally_every_h and modem and not modem.header and self.message.format != DENSE:
            raise ValueError(
                "[tally] and [requests] need iridium.header, or a tally could be taken for a drop's end"
            )
        return self

    @property
    def tally_every_h(self) -> float | None:
        """Requests are answered in tallies, so a ship that takes them sends those too."""
        return (self.tally or TallySettings()).every_h if self.tally or self.requests else None

    @property
    def link_bytes(self) -> int:
        """The longest message that the link carries. One that goes whole must fit within a day's cap."""
        if (modem := self.iridium) and modem.model.is_imt:
            return min(modem.model.sends_bytes, modem.tariff.longest_for(modem.daily_bytes))
        return argos.message_bytes(self.argos.packet_bytes) if self.argos else MAX_MESSAGE_BYTES

    @property
    def budget_bytes(self) -> int:
        """For a format that fills its budget, the default is one parcel and not the link's limit."""
        message, modem = self.message, self.iridium
        goes_whole = message.lossless or (modem is not None and modem.model.is_imt)
        fills = not goes_whole if message.format == DENSE else message.format == "C2" and not message.points
        if message.max_bytes is None and fills:
            parcel_bytes = (modem.packet_bytes if modem else MAX_PACKET_BYTES) - HEADER.size
            return min(parcel_bytes, self.link_bytes)
        return message.max_bytes or self.link_bytes

    @property
    def tariff(self) -> Tariff | None:
        return self.iridium.tariff if self.iridium else None

    @property
    def overdue_s(self) -> float:
        """The longest that a drop should wait. By Argos it waits for as long as it is on the air."""
        return self.outbox.overdue_h * 3600 + (self.argos.air_time_s * self.argos.drops if self.argos else 0)

    @property
    def formats(self) -> tuple[str, ...]:
        return self.archive.formats or DEFAULT_FORMATS

    @property
    def max_fix_age_s(self) -> float:
        return self.gps.max_fix_age_s if self.gps else 0
