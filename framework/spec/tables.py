"""A table as it is asked for, before it is checked against a model."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field, field_validator

from ..core.callbacks import ComponentError, Owner
from ..core.errors import DemariumError
from .config import ComponentConfig

if TYPE_CHECKING:
    import pandas as pd


class Table(ComponentConfig):
    by: list[Any] = Field(default_factory=list)
    where: dict[str, Any] = Field(default_factory=dict)
    measures: list[Any]
    margins: Any = False
    standard_errors: bool = True
    empty_rows: bool = True
    limits: dict[str, tuple[float | None, float | None]] = Field(default_factory=dict)
    title: str = ""
    units: dict[str, str] = Field(default_factory=dict)

    @field_validator("by", "measures", mode="before")
    @classmethod
    def _is_a_list(cls, items: object) -> object:
        return [items] if isinstance(items, str | dict) else items

    @field_validator("by", "measures")
    @classmethod
    def _holds_names(cls, items: list[Any]) -> list[Any]:
        for item in items:
            if not all(isinstance(name, str) and name for name in (item if isinstance(item, dict) else [item])):
                raise ValueError(f"each item is a name, or a name with a value as in {{age: 5}}, not {item!r}")
        return items

    @field_validator("margins")
    @classmethod
    def _names_dimensions(cls, margins: object) -> object:
        names = [margins] if isinstance(margins, str) else margins
        if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
            return list(names)
        if not isinstance(margins, bool):
            raise ValueError(f"it is true, false or a list of dimensions, not {margins!r}")
        return margins

    @field_validator("limits")
    @classmethod
    def _rise(cls, limits: dict[str, Any]) -> dict[str, Any]:
        for name, sides in limits.items():
            low, high = as_range(*sides)
            if not low < high:
                raise ValueError(f"those of '{name}' must rise, as in [0, 1] or [0, null]")
        return limits


def _as_groups(given: object) -> object:
    example = "as in {region: {north: [A, B], south: [C]}}"
    if not isinstance(given, Mapping) or len(given) != 1 or not isinstance(next(iter(given.values())), Mapping):
        raise ValueError(f"it names one column, and under it the labels in each group, {example}")
    [(column, groups)] = given.items()
    listed = {name: labels if isinstance(labels, list | tuple) else [labels] for name, labels in groups.items()}
    for name, labels in listed.items():
        if not labels or not all(isinstance(label, str | int | float) for label in labels):
            raise ValueError(f"the group '{name}' needs a label or a list of labels, {example}")
    return {column: {str(name): list(map(str, labels)) for name, labels in listed.items()}}


# A column's name, and under it the labels in each group.
Groups: TypeAlias = Annotated[dict[str, dict[str, list[str]]], BeforeValidator(_as_groups)]


def as_range(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def named(items: list[Any]) -> list[tuple[str, Any]]:
    """The items of `by` or `measures` as pairs. A bare name has the value None."""
    return [pair for item in items for pair in (item.items() if isinstance(item, dict) else [(item, None)])]


@dataclass(frozen=True)
class Request:
    """A table with its name, and whom to blame: a component, or else the place of each of its keys in the spec."""

    name: str
    table: Table
    owner: Owner | None = None
    place: Callable[[str], str] = lambda key: "the engine"
    derive: "Callable[[pd.DataFrame], pd.DataFrame] | None" = None
    estimates: tuple[str, ...] = ()
    # Numbers and functions of people that this table alone can measure.
    values: Mapping[str, Any] = field(default_factory=dict)
    ratios: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    @contextmanager
    def blamed(self, key: str) -> Iterator[None]:
        try:
            yield
        except ComponentError:
            raise
        except DemariumError as error:
            cause = f"table '{self.name}': {error}"
            raise (self.owner.error(cause) if self.owner else DemariumError(f"{self.place(key)}: {cause}")) from None
