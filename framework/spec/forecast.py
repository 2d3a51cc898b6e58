"""A data source's `forecast`: the model that carries its history forward."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from ..core.errors import suggest

Range = tuple[float | None, float | None]
_Lags = Annotated[int, Field(ge=0, le=5)]

_EXPECTED = {
    "years": "takes the first year and the year after the last, such as [1950, 1991] or [1980, null]",
    "ages": "takes the first age and the age after the last, such as [55, 90]",
    "limits": "takes the least and the greatest value, such as [0.5, 4] or [0, null]",
    "open_age": "must be an age, such as 100",
    "exposure": "must be the name of a column",
    "jump_off": "must be fitted or observed",
    "coherent": "takes columns, such as sex or [sex, region]",
    "method": "must be poisson or svd",
    "adjust": "must be deaths or life_expectancy",
    "order": "takes [p, d, q], such as [1, 1, 0], with p and q up to 5 and d up to 2",
    "mean": "must be a number",
}


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    years: Range = (None, None)

    @field_validator("years", "ages", "limits", check_fields=False)
    @classmethod
    def _rises(cls, ends: Range) -> Range:
        if ends[0] is not None and ends[1] is not None and ends[0] >= ends[1]:
            raise ValueError
        return ends


class LeeCarter(_Options):
    """log rate = a(age) + b(age) k(year), where k is a random walk with drift."""

    model: Literal["lee_carter"]
    ages: Range = (None, None)
    open_age: float | None = Field(default=None, gt=0)
    exposure: str | None = None
    jump_off: Literal["fitted", "observed"] = "fitted"
    coherent: tuple[str, ...] = ()
    method: Literal["poisson", "svd"] = "poisson"
    adjust: Literal["deaths", "life_expectancy"] | None = None

    @field_validator("coherent", mode="before")
    @classmethod
    def _listed(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        if self.open_age is not None and self.ages[1] is not None:
            raise ValueError("'open_age' pools all the older ages, so 'ages' can have no end. Write null for it")
        return self


class TimeSeries(_Options):
    """An ARIMA model of each group's values, or of their logarithms."""

    model: Literal["random_walk", "ar1", "arima"]
    order: tuple[_Lags, Annotated[int, Field(ge=0, le=2)], _Lags] | None = None
    drift: bool = False
    mean: float | None = None
    log: bool = False
    limits: Range = (None, None)

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        if (self.model == "arima") != (self.order is not None):
            raise ValueError("'order' goes with the model arima, as in {model: arima, order: [1, 1, 0]}")
        if self.drift and self.lags[1] != 1:
            raise ValueError("'drift' needs a random_walk, or an arima with one difference")
        if self.mean is not None and self.lags[1]:
            raise ValueError("'mean' needs a model that returns to one: ar1, or an arima without differences")
        if self.log and self.mean is not None and self.mean <= 0:
            raise ValueError("with 'log', 'mean' must be above 0")
        return self

    @property
    def lags(self) -> tuple[int, int, int]:
        """ARIMA's p, d and q."""
        return self.order or ((1, 0, 0) if self.model == "ar1" else (0, 1, 0))


MODELS: dict[str, type[LeeCarter | TimeSeries]] = {
    "lee_carter": LeeCarter,
    **dict.fromkeys(("random_walk", "ar1", "arima"), TimeSeries),
}


def read_forecast(given: Any) -> LeeCarter | TimeSeries:
    if not isinstance(given, Mapping) or given.get("model") is None:
        raise ValueError(f"'forecast' needs a model, as in {{model: lee_carter}}. Choose from: {', '.join(MODELS)}")
    if (kind := MODELS.get(str(given["model"]))) is None:
        raise ValueError(f"'forecast' has no model '{given['model']}'. {suggest(given['model'], MODELS)}")
    options = {key: value for key, value in given.items() if value is not None}
    for key in options:
        if key not in kind.model_fields:
            raise ValueError(f"a {given['model']} forecast has no option '{key}'. {suggest(key, kind.model_fields)}")
    try:
        return kind.model_validate(options)
    except ValidationError as error:
        fault = error.errors()[0]
        if not fault["loc"]:
            raise ValueError(f"in 'forecast', {fault['ctx']['error']}") from None
        key = str(fault["loc"][0])
        expected = _EXPECTED.get(key, "must be true or false")
        raise ValueError(f"in 'forecast', '{key}' {expected}, not {given[key]!r}") from None
