"""The `[qc]` table: which checks run, and their limits."""

from enum import StrEnum
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from xbtlink.qc import atlas
from xbtlink.runtime.settings import ConfigPath, Section, check, read_toml

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]

NEIGHBOURS = 3  # the drops on each side of one that it is judged by


class Code(StrEnum):
    """The checks, by the code that their findings carry."""

    DATE = "date"
    POSITION = "position"
    SPEED = "speed"
    TEST_PROBE = "test_probe"
    SURFACE = "surface_transient"
    WIRE_BREAK = "wire_break"
    HIT_BOTTOM = "hit_bottom"
    LEAKAGE = "leakage"
    CONSTANT = "constant"
    WIRE_STRETCH = "wire_stretch"
    NOISE = "noise"
    INSULATION = "insulation_penetration"
    SPIKE = "spike"
    RANGE = "range"
    ENVELOPE = "envelope"
    GRADIENT = "gradient"
    CLIMATOLOGY = "climatology"
    PREVIOUS = "previous_drop"
    LATITUDE = "latitude"
    BULGE = "warm_bulge"
    NEIGHBOURS = "neighbours"
    TEST_FAILED = "test_failed"
    ENDS_EARLY = "ends_early"


class Limits(Section):
    """For a whole trace. docs/reference/quality-control.md says what each one does."""

    earliest_year: int = 1940  # bathythermographs came before XBTs
    future_h: NotNegative = 24
    speed_kn: Positive = 45
    inland_km: Positive = 75

    min_c: float = -2
    max_c: float = 40
    envelope: tuple[tuple[float, float], ...] = Field(
        # GTSPP's, but for 750 to 1,100 m, where its 27 °C is far above even the Sargasso Sea's 18 °C water.
        default=((25, 37), (100, 36), (150, 34), (200, 33), (300, 29), (750, 27), (1100, 19.5), (3000, 18)),
        min_length=1,
    )
    gradient_c: Positive = 10
    gtspp_spike_c: Positive = 2
    neighbours_m: Positive = 15

    surface_m: NotNegative = 3.6
    upper_ocean_m: NotNegative = 200
    cold_water_c: float = 5
    test_probe_c: float = 1.5
    test_probe_within_c: Positive = 0.15
    constant_c: NotNegative = 0.025
    constant_m: Positive = 400
    warmest_deep_c: float = 23

    rails_c: tuple[float, ...] = (35.5, 36.269, -2.52)
    break_hot_c: float = 32
    break_cold_c: float = -2.4
    break_jump_c: Positive = 3

    bottom_impact_c: Positive = 0.04
    bottom_flat_c: Positive = 0.05
    bottom_kink_c: Positive = 0.12
    bottom_tail_m: Positive = 150

    jump_c: Positive = 0.45
    recovery_m: Positive = 150
    shallow_nick_m: NotNegative = 100
    bulge_c: Positive = 0.3
    layered_bulge_c: Positive = 1
    bulge_m: Positive = 60
    inversion_c: Positive = 1.5
    stretch_c: Positive = 2.5
    spike_c: Positive = 0.2
    noise_c: Positive = 0.08

    climatology_sd: Positive = 3
    climatology_reject_sd: Positive = 6
    least_sd_c: Positive = 0.5
    assumed_sd_c: Positive = 1.5
    previous_km: Positive = 150
    previous_h: Positive = 24
    previous_c: Positive = 1.5
    previous_c_per_km: NotNegative = 0.03
    neighbours_km: Positive = 300
    neighbours_c: Positive = 0.5
    heave_m: NotNegative = 100

    useful_depth_m: NotNegative = 100
    full_depth_share: Annotated[float, Field(ge=0, le=1)] = 0.9

    @field_validator("envelope")
    @classmethod
    def _runs_down(cls, rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if any(above[0] >= below[0] for above, below in pairwise(rows)):
            raise ValueError("expected pairs of [depth in m, warmest °C], from shallow to deep")
        return rows

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for low, high in (("min_c", "max_c"), ("break_cold_c", "break_hot_c")):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(f"{low} must be below {high}")
        return self


class ThinnedLimits(Limits):
    """Thinning keeps the sharpest corners of a trace and makes new ones, so a shape proves less."""

    bottom_kink_c: Positive = 0.25
    jump_c: Positive = 0.8
    bulge_c: Positive = 0.45


class QcSettings(Section):
    skip: frozenset[Code] = frozenset()
    climatology: ConfigPath | None = None
    limits: Limits = Limits()
    thinned: ThinnedLimits = ThinnedLimits()

    @model_validator(mode="after")
    def _atlas_can_be_read(self) -> Self:
        if self.climatology is not None:
            atlas.verify(self.climatology)
        return self


class _Document(Section):
    qc: QcSettings


def read_settings(config: Path | None, climatology: Path | None = None) -> QcSettings:
    """From the qc table of a station's configuration, or the defaults. `climatology` replaces its atlas."""
    table = read_toml(config).get("qc", {}) if config else {}
    if climatology is not None and isinstance(table, dict):
        table["climatology"] = climatology.expanduser().absolute()
    return check(
        {"qc": table}, _Document, str(config or ""), config.absolute().parent if config else Path()
    ).qc
