"""The spec's `uncertainty`: how each uncertain setting is drawn."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from ..core.errors import DemariumError, Problems, suggest
from .config import ComponentConfig, read_block
from .layers import Layers, Origin, key_of
from .source import DataSource
from .tables import as_range

BLOCK = "uncertainty"
SINGLE_KINDS = ("normal", "lognormal", "uniform", "beta")
KINDS = (*SINGLE_KINDS, "random_walk", "ar1", "bounds", "trajectories")
# The keys of `correlation` that are not settings, and the columns that they stand for.
GROUPS = {"sexes": "sex", "regions": "region"}

_Spread = Annotated[float, Field(ge=0)]
_Correlation = Annotated[float, Field(ge=-1, le=1)]


class Normal(ComponentConfig):
    mean: float | None = None
    sd: _Spread


class Lognormal(ComponentConfig):
    median: float | None = Field(default=None, gt=0)
    sd: _Spread


class Uniform(ComponentConfig):
    low: float
    high: float

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self


class Beta(ComponentConfig):
    """By its shapes `a` and `b`, or by its `mean` and `sd`."""

    a: float | None = Field(default=None, gt=0)
    b: float | None = Field(default=None, gt=0)
    mean: float | None = Field(default=None, gt=0, lt=1)
    sd: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if {name for name, value in self if value is not None} not in ({"a", "b"}, {"mean", "sd"}, {"sd"}):
            raise ValueError("give the shapes a and b, or else mean and sd")
        return self


class RandomWalk(ComponentConfig):
    sd: _Spread
    log: bool = False


class Ar1(RandomWalk):
    autocorrelation: _Correlation


class Bounds(ComponentConfig):
    lower: DataSource
    upper: DataSource
    median: DataSource | None = None
    level: float = Field(default=80, gt=1, lt=100)
    autocorrelation: _Correlation | None = None


class Uncertain(ComponentConfig):
    """How one setting is drawn. It has exactly one of the `KINDS`."""

    normal: Normal | None = None
    lognormal: Lognormal | None = None
    uniform: Uniform | None = None
    beta: Beta | None = None
    random_walk: RandomWalk | None = None
    ar1: Ar1 | None = None
    bounds: Bounds | None = None
    trajectories: DataSource | None = None
    limits: tuple[float | None, float | None] = (None, None)
    correlation: dict[str, _Correlation] = Field(default_factory=dict)

    @field_validator("limits")
    @classmethod
    def _rise(cls, limits: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
        low, high = as_range(*limits)
        if not low < high:
            raise ValueError("they must rise, as in [0, 1] or [0, null]")
        return limits

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        if len(given := [kind for kind in KINDS if getattr(self, kind) is not None]) != 1:
            raise ValueError(f"give exactly one of {', '.join(given or KINDS)}")
        if self.correlation and self.trajectories is not None:
            raise ValueError("trajectories bring their own correlation, so remove 'correlation'")
        for name in GROUPS.keys() & self.correlation.keys():
            if self.is_single:
                raise ValueError(f"a {self.kind} is one number for all {name}. For each its own, use a random_walk")
            if self.correlation[name] < 0:
                raise ValueError(f"the correlation between {name} must be from 0 to 1")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def is_single(self) -> bool:
        """Whether a draw is one number, rather than one for each year."""
        return self.kind in SINGLE_KINDS


def read_uncertainty(layers: Layers, fallback: Origin, problems: Problems) -> dict[str, tuple[Uncertain, Origin]]:
    """By the setting's dotted key. Keys may be written dotted or nested, and null takes one away."""
    flat = Layers()
    for at, values in _entries(layers, (BLOCK,), layers.values.get(BLOCK) or {}, fallback):
        block = ".".join((BLOCK, *key_of(".".join(at[1:]))))
        flat.add({block: values}, lambda key, at=at: layers.origin((*at, *key[1:])) or fallback)  # type: ignore[misc]
    found = {}
    for block, values in sorted(flat.values.items()):
        if values is not None and (uncertain := read_block(Uncertain, flat, block, fallback, problems)):
            found[block.removeprefix(f"{BLOCK}.")] = uncertain, flat.origin((block,)) or fallback
    return found


def _entries(
    layers: Layers, at: tuple[str, ...], given: Any, fallback: Origin
) -> Iterator[tuple[tuple[str, ...], Any]]:
    if len(at) > 1 and (given is None or (isinstance(given, Mapping) and given.keys() & Uncertain.model_fields)):
        yield at, given
    elif isinstance(given, Mapping) and (given or len(at) == 1):
        for name, inner in given.items():
            yield from _entries(layers, (*at, str(name)), inner, fallback)
    else:
        hint = f" {suggest(at[-2], KINDS)}" if len(at) > 3 else ""
        raise DemariumError(
            f"{(layers.origin(at) or fallback).place}: '{'.'.join(at)}' names no way to draw. "
            f"Write it as in 'mortality.rate: {{normal: {{sd: 0.001}}}}'.{hint}"
        )
