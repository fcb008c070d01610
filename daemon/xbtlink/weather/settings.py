"""The `[weather]` table of a ship's configuration, less its port. See docs/reference/weather.md."""

from pydantic import Field, field_validator

from xbtcodecs.weather.sensors import TRANSDUCER_TYPES
from xbtlink.runtime.settings import Section


class WeatherSettings(Section):
    interval_s: int = Field(default=60, ge=1, le=3600)
    max_age_s: int = Field(default=120, ge=1, le=600)
    vane_offset_deg: float = Field(default=0, ge=-360, le=360)
    transducer_depth_m: float = Field(default=0, ge=0, le=30)
    transducers: dict[str, str] = Field(default_factory=dict)

    @field_validator("interval_s")
    @classmethod
    def _divides_an_hour(cls, interval_s: int) -> int:
        if 3600 % interval_s:
            raise ValueError("expected a number of seconds that divides an hour, such as 10, 60 or 600")
        return interval_s

    @field_validator("transducers")
    @classmethod
    def _known_variables(cls, names: dict[str, str]) -> dict[str, str]:
        if unknown := names.keys() - TRANSDUCER_TYPES.keys():
            raise ValueError(f"unknown variable {min(unknown)!r}; known: {', '.join(TRANSDUCER_TYPES)}")
        return names
