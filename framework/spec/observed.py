"""The sections `observed` and `calibration` of a spec."""

from typing import Literal

from pydantic import Field, field_validator

from .config import ComponentConfig
from .source import DataSource


class Observed(ComponentConfig):
    """A series of real figures, and the measure of a result table that should repeat them."""

    table: str = "accounts"
    measure: str
    data: DataSource
    # The standard deviation of one figure, in its own unit.
    sd: float | None = Field(default=None, gt=0)
    weight: float = Field(default=1, ge=0)


class Calibration(ComponentConfig):
    """The settings to find, each with its least and its greatest value."""

    vary: dict[str, tuple[float, float]] = Field(min_length=1)
    method: Literal["least_squares", "poisson"] = "least_squares"

    @field_validator("vary", mode="before")
    @classmethod
    def _has_pairs(cls, given: object) -> object:
        for key, bounds in given.items() if isinstance(given, dict) else ():
            if not isinstance(bounds, list | tuple) or len(bounds) != 2:
                raise ValueError(f"'{key}' needs its two bounds, as in 'emigration.rate: [0.001, 0.01]'")
        return given

    @field_validator("vary")
    @classmethod
    def _bounds_rise(cls, vary: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for key, (lower, upper) in vary.items():
            if not lower < upper:
                raise ValueError(f"the bounds of '{key}' are [{lower:g}, {upper:g}]. The first must be the lower")
        return vary
