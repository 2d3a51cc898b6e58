"""The columns and durations that a hazard depends on, each cut into the levels at which its rate may differ."""

import numpy as np

from ...core.arrays import Array, Floats, Integers
from ...core.kernel.bins import Bins, fold
from ...core.time import INSTANT
from ..population.columns import Columns
from ..population.store import TIME, Store
from ..values.needs import Needs, Resolution

_MOST_WHOLE_NUMBER = 255


class Factor:
    """A column whose stored codes are its levels. `levels` holds a value that stands for each."""

    def __init__(self, name: str, levels: Array) -> None:
        self.name = self.column = name
        self.levels = levels
        # Levels that hold many values with different rates.
        self.mixed = np.zeros(len(levels), dtype=bool)

    def fold(self, store: Store, rows: Integers, cells: Integers) -> None:
        fold(rows, store[self.name], len(self.levels), cells)

    def values(self, store: Store, rows: Integers) -> Array:
        return store[self.name].take(rows)


class Ranges(Factor):
    """A column of numbers, cut at edges."""

    def __init__(self, name: str, edges: Floats, dtype: np.dtype[np.generic]) -> None:
        self.bins = Bins(edges)
        starts = self.bins.starts
        super().__init__(name, np.append(starts, np.nan) if dtype.kind == "f" else np.ceil(starts).astype(np.int64))

    def fold(self, store: Store, rows: Integers, cells: Integers) -> None:
        cells *= len(self.levels)
        cells += self.bins.of(store[self.name].take(rows))


class Elapsing(Factor):
    """Age, time or a duration. People pass through its levels, each of which its middle stands for.

    Unless `levels` are given, there is one more for those whose duration never began.
    """

    def __init__(self, name: str, since: str | None, edges: Floats, levels: Floats | None = None) -> None:
        self.bins = Bins(edges)
        middles = (self.bins.starts + np.minimum(self.bins.ends, self.bins.starts[-1] + 1)) / 2
        super().__init__(name, np.append(middles, np.inf) if levels is None else levels)
        self.column = since or ""

    def fold(self, store: Store, rows: Integers, cells: Integers) -> None:
        cells *= len(self.levels)
        cells += self._level(store, rows)

    def values(self, store: Store, rows: Integers) -> Array:
        return self.levels.take(self._level(store, rows))

    def expiry(self, store: Store, rows: Integers) -> Floats:
        """When each person reaches their next level."""
        ends = self.bins.ends.take(self._level(store, rows), mode="clip")
        return np.fmin(ends + store[self.column].take(rows), np.inf) if self.column else ends

    def values_and_expiry(self, store: Store, rows: Integers, now: Floats) -> tuple[Floats, Floats]:
        """Both at the cost of one, for people whose times are `now`."""
        since = store[self.column].take(rows) if self.column else 0.0
        levels = self.bins.of(now + INSTANT - since)
        return self.levels.take(levels), np.fmin(self.bins.ends.take(levels, mode="clip") + since, np.inf)

    def _level(self, store: Store, rows: Integers) -> Integers:
        elapsed = store[TIME].take(rows) + INSTANT
        if self.column:
            elapsed -= store[self.column].take(rows)
        return self.bins.of(elapsed)


def distinct(edges: Floats) -> Floats:
    """Rising edges, of which none is within an instant of the one before."""
    edges = np.sort(edges, axis=None)
    apart = edges > -np.inf
    apart[1:] = edges[1:] > edges[:-1] + INSTANT
    return edges[apart]


def edges_of(name: str, needs: Needs, resolution: Resolution) -> Floats:
    edges = needs.edges.get(name, np.empty(0))
    return distinct(np.concatenate([resolution.edges(name), edges]) if name in needs.values else edges)


def duration_of(name: str, needs: Needs, columns: Columns, resolution: Resolution) -> Elapsing:
    edges = edges_of(name, needs, resolution)
    factor = Elapsing(name, columns.durations[name], edges)
    if name in needs.values:
        factor.levels[[0, -2]] = edges[[0, -1]]
        factor.mixed[1:-2] = True
    return factor


def factor_of(name: str, needs: Needs, columns: Columns, resolution: Resolution) -> Factor:
    if columns.varies_with_time(name):
        return duration_of(name, needs, columns, resolution)
    column = columns[name]
    if column.categories is not None or column.dtype.kind == "b":
        return Factor(name, np.arange(len(column.categories or (False, True))).astype(column.dtype))
    if name not in needs.values:
        return Ranges(name, needs.edges[name], column.dtype)
    whole = column.dtype.kind != "f"
    factor = Ranges(name, np.arange(_MOST_WHOLE_NUMBER + 2.0) if whole else np.empty(0), column.dtype)
    factor.mixed[[0, -1]] = True
    return factor
