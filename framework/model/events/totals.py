"""The population as weighted counts, as a feedback's functions see it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, Floats, Integers
from ...core.errors import DemariumError
from ...core.time import INSTANT, Timeline
from ..population.batch import Batch
from ..population.columns import Columns
from ..population.people import People
from ..values.cells import Cells, discover
from ..values.needs import Needs
from .factors import distinct
from .search import FactorSearch

Grouping: TypeAlias = str | Mapping[str, Sequence[float] | Array] | Callable[[People], object]

_SINGLE_AGES = np.arange(101.0)
_MOST_COUNT = 30
_MOST_CELLS = 2_000_000


@dataclass(frozen=True)
class Axis:
    """`levels` has a value that stands for each label or bin. The first and last bins are open."""

    name: str
    levels: Array
    # Where each bin but the first begins. Labels have none.
    edges: Floats | None = None

    def place(self, values: Array) -> Integers:
        if self.edges is None:
            return values.astype(np.int64)
        found = np.searchsorted(self.edges, values + INSTANT, side="right")
        return np.where(np.isnan(values), len(self.levels) - 1, found)

    def of(self, people: Batch) -> Integers:
        return self.place(people.stored(self.name) if self.edges is None else people.binned(self.name, self.edges))


class Breakdown:
    """The cells in which people are counted. Everyone is in exactly one."""

    def __init__(self, by: Iterable[Grouping], columns: Columns, timeline: Timeline) -> None:
        self.columns = columns
        # The edges of each column's bins, or none for labels.
        starts: dict[str, Floats | None] = {}
        unnamed: set[str] = set()
        for item in by:
            for name, edges in self._wanted(item, timeline).items():
                earlier = starts.get(name)
                starts[name] = edges if earlier is None or edges is None else distinct(np.append(earlier, edges))
                unnamed |= {name} if callable(item) else set()
        self.axes = [self._axis(name, edges, name in unnamed) for name, edges in starts.items()]
        self.shape = tuple(len(axis.levels) for axis in self.axes)
        self.size = math.prod(self.shape)
        if self.size > _MOST_CELLS:
            raise DemariumError(f"totals by {', '.join(starts)} have {self.size:,} cells. Use fewer columns or bins.")
        self.ages = next((axis for axis in self.axes if axis.name == "age"), None)
        self.needs = Needs(
            {axis.name for axis in self.axes if axis.edges is None},
            {axis.name: axis.edges for axis in self.axes if axis.edges is not None},
        )

    def count(self, people: Batch) -> Floats:
        cells = np.zeros(len(people), np.int64)
        for axis in self.axes:
            cells = cells * len(axis.levels) + axis.of(people)
        return np.bincount(cells, people.weight, self.size).astype(float).reshape(self.shape)

    @cached_property
    def levels(self) -> dict[str, Array]:
        """The values that stand for each cell."""
        places = np.indices(self.shape).reshape(len(self.shape), self.size)
        return {axis.name: axis.levels[place] for axis, place in zip(self.axes, places, strict=True)}

    def _wanted(self, item: Grouping, timeline: Timeline) -> dict[str, Floats | None]:
        if isinstance(item, str):
            if item != "age" and not self._has_labels(item):
                raise DemariumError(f"in 'by', '{item}' needs edges, as in {{'{item}': [0, 1, 5]}}.")
            return {item: _SINGLE_AGES if item == "age" else None}
        if callable(item):
            needs = discover(item, self.columns, timeline)
            return {name: self._read_of(name, needs) for name in sorted({*needs.values, *needs.edges} - {"time"})}
        given = {name: np.asarray(edges, dtype=float) for name, edges in item.items()}
        for name, edges in given.items():
            if self._has_labels(name) or edges.ndim != 1 or not edges.size or not (np.diff(edges) > 0).all():
                raise DemariumError(f"in 'by', '{name}' must be a column of numbers, with edges that rise.")
        return {name: edges[edges < np.inf] for name, edges in given.items()}

    def _has_labels(self, name: str) -> bool:
        if name == "time":
            raise DemariumError("'by' cannot hold 'time'. Give the moments as 'times'.")
        if self.columns.varies_with_time(name):
            return False
        return self.columns[name].categories is not None or self.columns[name].dtype.kind == "b"

    def _read_of(self, name: str, needs: Needs) -> Floats | None:
        """Bins within which a function that reads this gives one value. If it is smooth in age, they are years."""
        if self._has_labels(name):
            return None
        edges = needs.edges.get(name, np.empty(0))
        if name == "age":
            return distinct(np.concatenate([[0], edges[edges > 0], _SINGLE_AGES if name in needs.values else []]))
        if name in needs.values:
            if self.columns.varies_with_time(name) or self.columns[name].dtype.kind == "f":
                raise DemariumError(f"totals cannot be by the exact value of '{name}'. Read it in bins.")
            edges = np.append(edges, np.arange(_MOST_COUNT + 1.0))
        return distinct(np.append(edges, edges.min(initial=0) - 1))

    def _axis(self, name: str, starts: Floats | None, may_be_empty: bool) -> Axis:
        if starts is None:
            column = self.columns[name]
            return Axis(name, np.arange(len(column.categories or (False, True))).astype(column.dtype))
        if not self.columns.varies_with_time(name) and self.columns[name].dtype.kind != "f":
            return Axis(name, np.ceil(starts).astype(np.int64), starts[1:])
        middles = (starts + np.append(starts[1:], starts[-1] + 1)) / 2
        empty = may_be_empty and not self.columns.varies_with_time(name)
        return Axis(name, np.append(middles, np.nan) if empty else middles, starts[1:])


class _Known(dict[str, Array]):
    def __missing__(self, name: str) -> Array:
        raise DemariumError(f"it reads '{name}', but these stand-ins have only {', '.join(sorted(self))}.")


class StandIns(Cells):
    """One person for each cell or row of a table. They can only be read."""

    def __init__(self, columns: Columns, values: Mapping[str, Array]) -> None:
        super().__init__(columns, Needs(), _Known(values), float(values["time"].min(initial=np.inf)))

    def moving(self, name: str) -> Floats:
        return self.elapsed(name)

    def binned(self, name: str, edges: Floats) -> Array:
        return self.elapsed(name) if self.columns.varies_with_time(name) else self.values[name].take(self.rows)


class Totals:
    """The population at the `start` of a period that lasts until `end`.

    `counts` has an axis for each column in `by`. `previous` is what the feedback came to in the period before.
    """

    start: float
    end: float
    counts: Floats
    previous: Floats

    def __init__(self, breakdown: Breakdown, start: float, end: float, counts: Floats, previous: Floats) -> None:
        self._breakdown, self.start, self.end, self.counts, self.previous = breakdown, start, end, counts, previous

    @cached_property
    def people(self) -> People:
        """A stand-in for each of `counts.ravel()`, with that weight, in the middle of its bins and of the period."""
        return self.people_at((self.start + self.end) / 2)

    def people_at(self, time: float) -> People:
        """The same stand-ins, of the same ages, at another time."""
        times = np.full(self.counts.size, time)
        values = self._breakdown.levels | {"time": times, "weight": self.counts.ravel()}
        return StandIns(self._breakdown.columns, values)


class Trial:
    """What a period came to with the feedback's `values`. Its arrays have the axes of `totals.counts`."""

    totals: Totals
    values: Floats

    def __init__(self, totals: Totals, values: Floats, count: Callable[[str], Floats], search: FactorSearch) -> None:
        self.totals, self.values, self._count, self._search = totals, values, count, search

    @property
    def population_end(self) -> Floats:
        return self._count(":population_end")

    @property
    def person_years(self) -> Floats:
        return self._count(":person_years")

    def events(self, name: str) -> Floats:
        """By the cell that people were in just before. Entrants are counted in the cell that they enter."""
        return self._count(name)

    def towards(
        self, wanted: ArrayLike, achieved: ArrayLike, *, highest: float = 1e4, tolerance: float = 1e-5
    ) -> Floats | None:
        """The next values to try, if they are factors and `achieved` rises with each. None once all are found.

        A factor is found if it meets what is wanted to within a share of `tolerance`, or cannot: it is at its `highest`
        or brings no events. One whose target is NaN stays as it is.
        """
        targets, reached = (np.reshape(np.asarray(item, dtype=float), self.values.shape) for item in (wanted, achieved))
        return self._search.step(self.values, targets, reached, highest, tolerance)
