"""Reading TOML settings, and the settings that ship and shore share. Each part defines its own section."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from xbtcodecs.files.formats import find_writer
from xbtcodecs.notation import text
from xbtlink.runtime.errors import ConfigError

STATE_FOLDER = ".state"


class Section(BaseModel):
    """A table of the configuration. An unknown key is an error that names the nearest right one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                nearest = difflib.get_close_matches(key.lower(), cls.model_fields, n=1, cutoff=0.5)
                hint = f"did you mean {nearest[0]!r}?" if nearest else f"known: {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key {key!r}; {hint}")
        return table

    @model_validator(mode="after")
    def _name_secrets(self) -> Self:
        for key, value in self:
            if isinstance(value, Secret):
                value._key = key
        return self


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "-----BEGIN" in str(path):  # a later error would show it
        raise ValueError("expected the name of a file, and this is a key or certificate itself")
    try:
        return Path((info.context or {}).get("directory", "")) / path.expanduser()
    except RuntimeError:
        raise ValueError("it begins with ~ and the name of no user") from None


# A relative path is taken from the folder of the configuration file.
ConfigPath = Annotated[Path, AfterValidator(_beside_the_file)]


class Secret(Section):
    """Where a password or token is kept. It is read at each use, so that it can change while running."""

    file: ConfigPath | None = None
    env: str | None = None
    credential: str | None = None  # a name given to systemd's LoadCredential=
    _key: str = "secret"  # in its table

    @model_validator(mode="before")
    @classmethod
    def _refuse_plain_text(cls, table: Any) -> Any:
        if isinstance(table, str):
            raise ValueError('a secret is not written here: use { file = "…" } or { env = "…" }')
        return table

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if [self.file, self.env, self.credential].count(None) != 2:
            raise ValueError("give exactly one of file, env and credential")
        return self

    def reveal(self) -> str:
        """An error names the place only if it exists: a person may have pasted the secret as its name."""
        if self.env is not None:
            named = self.env if self.env in os.environ else f"that {self._key}.env names is not set, so it"
            place, value = f"the environment variable {named}", os.environ.get(self.env, "")
        else:
            path = self.file or Path(os.environ.get("CREDENTIALS_DIRECTORY", ""), self.credential or "")
            try:
                place, value = str(path), text.decode(path.read_bytes()).strip("\n")
            except (OSError, ValueError) as error:
                raise ConfigError(self._why_unread(path, error)) from None
        if not value:
            raise ConfigError(f"{place} holds no secret")
        return value

    def _why_unread(self, path: Path, error: Exception) -> str:
        cause = getattr(error, "strerror", None) or "No such file or directory"
        there = next(filter(os.path.lexists, (path, *path.parents)), None)
        if there == path:
            return f"{path}: cannot read the secret: {cause}"
        if self.credential and "CREDENTIALS_DIRECTORY" not in os.environ:
            return f"{self._key}.credential: cannot read the secret: the unit needs a LoadCredential= line"
        key = f"{self._key}.{'file' if self.file else 'credential'}"
        return (
            f"{key}: cannot read the secret, from what it names under {there}: {cause} "
            "(the name is not shown, in case it is the secret itself)"
        )


class ArchiveSettings(Section):
    directory: ConfigPath
    formats: tuple[str, ...] | None = Field(default=None, min_length=1)  # None: the station's own default

    @field_validator("formats")
    @classmethod
    def _writable(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name in names or ():
            find_writer(name)
        return names


class CaptureSettings(Section):
    enabled: bool = True
    file_mb: float = Field(default=16, gt=0)
    total_mb: float = Field(default=512, gt=0)


class LogSettings(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    style: Literal["text", "json"] = "text"


def _own_address(host: str) -> str:
    try:
        return "127.0.0.1" if host == "localhost" else str(ip_address(host))
    except ValueError:
        raise ValueError('expected an address of this computer, or "0.0.0.0" for all of them') from None


ListeningAddress = Annotated[str, AfterValidator(_own_address)]


class ConsoleSettings(Section):
    host: ListeningAddress = "127.0.0.1"
    port: int = Field(default=8080, ge=1, le=65535)
    token: Secret | None = None
    allow_changes: bool = False

    @model_validator(mode="after")
    def _open_only_with_a_token(self) -> Self:
        if self.token is None and not ip_address(self.host).is_loopback:
            raise ValueError('to be seen from other computers it needs a token: add token = { file = "…" }')
        return self


class StationSettings(Section):
    """The keys that ship and shore have in common."""

    role: Literal["ship", "shore"]
    archive: ArchiveSettings
    state_dir: ConfigPath | None = None
    min_free_mb: float = Field(default=100, ge=0)
    capture: CaptureSettings = CaptureSettings()
    log: LogSettings = LogSettings()
    console: ConsoleSettings | None = None

    @property
    def state_path(self) -> Path:
        return self.state_dir or self.archive.directory / STATE_FOLDER


S = TypeVar("S", bound=Section)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text.decode(path.read_bytes()))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from error
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: not valid TOML: {error}") from error


def load(path: Path, model: type[S]) -> S:
    """Read and check a configuration file."""
    return check(read_toml(path), model, str(path), path.absolute().parent)


def check(table: Mapping[str, Any], model: type[S], source: str = "", directory: Path = Path()) -> S:
    """Errors name the key, never its value, which may be a secret."""
    try:
        return model.model_validate(table, context={"directory": directory})
    except ValidationError as error:
        lines = (
            ": ".join(filter(None, (source, ".".join(map(str, fault["loc"])), _cause(fault["msg"]))))
            for fault in error.errors()
        )
        raise ConfigError("\n".join(lines)) from None


def _cause(message: str) -> str:
    return "this key is required" if message == "Field required" else message.removeprefix("Value error, ")
