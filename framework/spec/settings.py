"""The engine's own blocks of the configuration."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..core.time import INSTANT, Duration, Span, StepSize, Time
from .config import ComponentConfig
from .observed import Observed
from .order import EXPECTED_ORDER, as_order
from .source import DataSource
from .tables import Groups, Table


class TimeSettings(ComponentConfig):
    start: Time
    end: Time
    step_size: StepSize = Span(1.0, "year")

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end <= self.start + 10 * INSTANT:
            raise ValueError(f"the end ({self.end:g}) must come after the start ({self.start:g})")
        return self


class RandomnessSettings(ComponentConfig):
    random_seed: int = Field(default=0, ge=0)
    draw_seed: int | None = Field(default=None, ge=0)

    @property
    def seed_of_draws(self) -> int:
        """Replicates have seeds of their own, but share this one."""
        return self.random_seed if self.draw_seed is None else self.draw_seed


class InterpolationSettings(ComponentConfig):
    order: Literal[0, 1] | dict[str, Literal[0, 1]] = 0
    extrapolate: bool = True
    resolution: Duration = "3 months"  # type: ignore[assignment]

    @field_validator("order", mode="before")
    @classmethod
    def _is_an_order(cls, given: object) -> object:
        if (order := as_order(given)) is None:
            raise ValueError(f"it {EXPECTED_ORDER}, not {given!r}")
        return order

    @field_validator("resolution")
    @classmethod
    def _lasts_a_day(cls, years: float) -> float:
        if years < 1 / 366:
            raise ValueError("it must be at least a day")
        return years


class InputSettings(ComponentConfig):
    artifact_path: str | None = None
    input_draw_number: int | None = Field(default=None, ge=0)


class ResultSettings(ComponentConfig):
    title: str = ""
    workbook: bool = False
    map: DataSource | None = None
    map_property: str | None = None
    persons: bool = False
    events: bool = False
    format: str = "csv"
    subsamples: int = Field(default=32, ge=2, le=1000)
    quantiles: list[Annotated[float, Field(gt=0, lt=100)]] = Field(default_factory=list)
    thresholds: dict[str, float | list[float]] = Field(default_factory=dict)
    values: dict[str, DataSource | None] = Field(default_factory=dict)
    groups: dict[str, Groups | None] = Field(default_factory=dict)
    tables: dict[str, Table | None] = Field(default_factory=dict)
    observed: dict[str, Observed | None] = Field(default_factory=dict)


class ExecutionSettings(ComponentConfig):
    threads: int | None = Field(default=None, ge=1, le=1024)
    block_size: int = Field(default=100_000, ge=1)


@dataclass(frozen=True)
class Settings:
    time: TimeSettings
    randomness: RandomnessSettings
    interpolation: InterpolationSettings
    input_data: InputSettings
    results: ResultSettings
    execution: ExecutionSettings
