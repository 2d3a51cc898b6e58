"""The settings that life tables share."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, field_validator

from demarium import ComponentConfig


def _ages(given: Any) -> Any:
    is_width = isinstance(given, int | float) and not isinstance(given, bool) and 0.01 <= given <= 1000
    if not (is_width or isinstance(given, list) or given == "abridged"):
        raise ValueError(f"it is 'abridged', a width in years or a list of edges, not {given!r}")
    return given


Ages = Annotated[Literal["abridged"] | float | list[float], PlainValidator(_ages), PlainSerializer(lambda ages: ages)]


class LifeTableConfig(ComponentConfig):
    by: list[Any] = Field(default_factory=list)
    where: dict[str, Any] = Field(default_factory=dict)
    ages: Ages | None = None
    open_age: float = Field(default=100, gt=0, le=1000)
    standard_errors: bool = True

    @field_validator("by")
    @classmethod
    def _is_by_sex_anyway(cls, by: list[Any]) -> list[Any]:
        return [item for item in by if item != "sex"]

    def age_edges(self, default: Ages = 1) -> list[float]:
        ages = default if self.ages is None else self.ages
        if isinstance(ages, list):
            return ages
        starts = [0, 1, *np.arange(5, 1000, 5)] if ages == "abridged" else np.arange(0, self.open_age, ages)
        return [*(float(age) for age in starts if age < self.open_age - 1e-6), self.open_age]


def plain_columns(by: Iterable[Any]) -> list[str]:
    """The dimensions that get a margin: all but periods, cohorts and bins of numbers."""
    return [item for item in by if isinstance(item, str) and item not in ("year", "period", "time", "cohort")]
