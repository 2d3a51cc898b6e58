"""The dimensions of a table: how each places people, and what its rows are called."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Integers, Mask
from ...core.kernel.bins import Bins
from ...core.time import INSTANT
from ...model.population.columns import Columns
from ...model.population.store import TIME, Store

MARGIN = "all"


def values_of(name: str, columns: Columns, store: Store, rows: Integers, times: Floats | None = None) -> Array:
    """A column, the time, or a duration now or at `times`. One that never began is infinite."""
    if name not in columns.durations:
        return store[name].take(rows)
    elapsed = (store[TIME].take(rows) if times is None else times) - store[columns.durations[name]].take(rows)
    return elapsed if name == "age" else np.where(np.isnan(elapsed), np.inf, elapsed)


class Headings(NamedTuple):
    """The columns that name a dimension's bins, and which bins have rows even when empty. Others have only if they lie
    between bins that hold someone."""

    columns: dict[str, Any]
    always: Mask

    @classmethod
    def of_ranges(cls, name: str, starts: Floats, ends: Floats, always: Mask | bool) -> "Headings":
        sides = {f"{name}_start": starts, f"{name}_end": ends}
        columns = {side: np.where(np.isinf(edges), np.nan, edges.round(9)) for side, edges in sides.items()}
        return cls(columns, np.broadcast_to(always, len(starts)))

    def rows(self, shown: Integers, margin: bool) -> dict[str, Any]:
        return {name: _with_margin(labels[shown]) if margin else labels[shown] for name, labels in self.columns.items()}


def _with_margin(labels: Any) -> Any:
    if isinstance(labels, pd.Categorical):
        return pd.Categorical([*labels, MARGIN], pd.Index([*labels, MARGIN]))
    plain = [int(label) if isinstance(label, float) and label.is_integer() else label for label in labels.tolist()]
    return np.array([*plain, MARGIN], dtype=object)


@dataclass(eq=False)
class Labelled:
    """A column of labels or of true and false. `codes` gives the place of each stored value among `labels`."""

    name: str
    column: str
    labels: Any
    codes: Integers

    @property
    def size(self) -> int:
        return len(self.labels)

    def place(self, values: Array) -> Integers:
        return self.codes.take(values)

    def headings(self) -> Headings:
        return Headings({self.name: self.labels}, np.ones(self.size, dtype=bool))


@dataclass(eq=False)
class Ranged:
    """Numbers between known edges, with a bin below them, one above and, if it can occur, one for NaN."""

    name: str
    column: str
    bins: Bins
    limits: tuple[float, float]
    is_time: bool
    shows_empty: bool

    @property
    def size(self) -> int:
        return self.bins.size + (not self.is_time)

    def place(self, values: Array) -> Integers:
        return self.bins.of(values + INSTANT if self.is_time else values)

    def headings(self) -> Headings:
        starts = np.concatenate([self.limits[:1], self.bins.edges, [np.nan]])[: self.size]
        ends = np.concatenate([self.bins.edges, self.limits[1:], [np.nan]])[: self.size]
        return Headings.of_ranges(self.name, starts, ends, np.isfinite(starts) & self.shows_empty)


@dataclass(eq=False)
class Discovered:
    """Numbers whose range is not known before the run: whole ones, or bins of a width. Those that occur have rows."""

    name: str
    column: str
    width: float | None

    def keys(self, values: Array) -> Array:
        if self.width is None:
            return values
        # 0.3 / 0.1 is a little under 3.
        return np.asarray(np.floor(values.astype(float) / self.width + INSTANT))

    def headings(self, keys: Array) -> Headings:
        if self.width is None:
            return Headings({self.name: keys}, np.ones(len(keys), dtype=bool))
        return Headings.of_ranges(self.name, keys * self.width, (keys + 1) * self.width, True)


@dataclass(eq=False)
class ElapsedDimension:
    """The periods, or the age or duration that exposure is followed along. Without a name it is not in `by`."""

    name: str | None
    column: str
    edges: Floats
    shows_empty: bool = True

    def headings(self, until: float = np.inf) -> Headings:
        starts = self.edges[:-1][self.edges[:-1] < until - INSTANT]
        ends = np.minimum(self.edges[1:], until)[: len(starts)]
        headings = Headings.of_ranges(self.name or "", starts, ends, self.shows_empty)
        return headings if self.name else headings._replace(columns={})
