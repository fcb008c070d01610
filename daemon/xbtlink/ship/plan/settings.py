"""The [plan] table of a ship's configuration, and the files that it names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import Field, ValidationInfo, field_validator, model_validator

from xbtcodecs.errors import DataError
from xbtcodecs.notation import angles
from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.settings import ConfigPath, Section, check
from xbtlink.ship.plan.areas import Area, read_areas
from xbtlink.ship.plan.plan import DropPlan, Line, read_plan_dat

T = TypeVar("T")

MAX_PROBES = 10_000
MAX_FILE_BYTES = 4 << 20


class PlanSettings(Section):
    latitudes: tuple[float, ...] = ()
    longitudes: tuple[float, ...] = ()
    file: ConfigPath | None = None
    every_km: float | None = None
    every_h: float | None = None
    length_km: float | None = None
    length_h: float | None = None
    probes: int | None = Field(default=None, ge=0, le=MAX_PROBES)
    # These hold for a plan that is set on the console too.
    no_drop: ConfigPath | None = None
    min_speed_kn: float = Field(default=3, ge=0, le=30)
    max_speed_kn: float = Field(default=30, gt=0, le=200)
    overdue_min: float = Field(default=30, gt=0, le=24 * 60)

    @field_validator("latitudes", "longitudes", mode="before")
    @classmethod
    def _in_degrees(cls, values: Any, info: ValidationInfo) -> Any:
        axis: angles.Axis = "latitude" if info.field_name == "latitudes" else "longitude"
        if not isinstance(values, list | tuple):
            raise ValueError('expected a list, such as [-33.5, "33 45 S"]')
        try:
            return [angles.parse(value, axis) if isinstance(value, str) else value for value in values]
        except DataError as error:
            raise ValueError(str(error)) from None

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.file and (self.latitudes or self.longitudes):
            raise ValueError("give the lines in file, or in latitudes and longitudes, and not in both")
        if self.min_speed_kn >= self.max_speed_kn:
            raise ValueError("min_speed_kn must be less than max_speed_kn")
        try:
            self.drop_plan()
            self.areas()
        except ConfigError as error:
            raise ValueError(str(error)) from None
        return self

    @property
    def needs_position(self) -> bool:
        return bool(self.latitudes or self.longitudes or self.file or self.every_km or self.no_drop)

    def drop_plan(self) -> DropPlan | None:
        lines = read_file(self.file, read_plan_dat) if self.file else ()
        lines += tuple(Line("latitude", degrees) for degrees in self.latitudes)
        lines += tuple(Line("longitude", degrees) for degrees in self.longitudes)
        intervals = self.model_dump(
            include={"every_km", "every_h", "length_km", "length_h"}, exclude_none=True
        )
        if not (lines or intervals):
            return None
        in_order = not (self.latitudes and self.longitudes)
        return check({"lines": lines, "in_order": in_order} | intervals, DropPlan)

    def areas(self) -> tuple[Area, ...]:
        return read_file(self.no_drop, read_areas) if self.no_drop else ()


def read_file(path: Path, read: Callable[[bytes], T]) -> T:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise DataError(f"it is over {MAX_FILE_BYTES >> 20} MiB")
        return read(path.read_bytes())
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    except DataError as error:
        raise ConfigError(f"{path}: {error}") from None
