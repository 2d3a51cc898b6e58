"""A table as a function of people."""

import itertools
from collections.abc import Collection

import numpy as np

from ...core.arrays import Floats, Integers
from ...inputs.loader import DataLoader
from ..population.batch import Batch, as_batch
from ..population.people import People
from .dimensions import Binned, Interpolated
from .grid import MISSING, Grid

_MOST_DISTORTION = 1.5


def values_on(grid: Grid, loader: DataLoader, zero_outside: Collection[str]) -> Floats:
    """The table's value in each cell of its grid, or NaN where it has no row."""
    rows = grid.place()
    source = grid.extend(rows, loader, zero_outside)
    values = np.where(source == MISSING, np.nan, 0.0)
    values[source >= 0] = grid.table.frame["value"].to_numpy(dtype=float)[rows[source[source >= 0]]]
    return values


class LookupTable:
    """Call it on people for each one's value."""

    def __call__(self, people: People) -> Floats:
        people = as_batch(people)
        if self._sloping:
            return self._interpolate(people)
        return self._at(self.grid.locate(people), people)

    def reads(self, column: str) -> bool:
        """Whether it looks at this column or duration. Ask during the run."""
        return any(dimension.name == column for dimension in self.grid.dimensions)

    def bind(self, grid: Grid, values: Floats, loader: DataLoader, zero_outside: Collection[str]) -> None:
        self.grid, self._values = grid, values
        self._complete = not np.isnan(values).any()
        self._sloping = [item for item in grid.dimensions if isinstance(item, Interpolated)]
        self._bounded: list[Binned] = [item for item in self._sloping if item.header in zero_outside]
        for dimension in self._sloping:
            if dimension.name != "time" and np.ptp(dimension.widths) > 1e-9:
                self._warn_of_distortion(dimension, loader)

    def _warn_of_distortion(self, dimension: Interpolated, loader: DataLoader) -> None:
        """In an abridged table, the line from the infants' high rate runs far above that of ages 1 to 4."""
        grid = self.grid
        values = np.moveaxis(self._values.reshape(grid.shape), grid.dimensions.index(dimension), -1)
        factors = np.nan_to_num(dimension.means(values) / np.where(values > 0, values, np.nan))
        if factors.max() > _MOST_DISTORTION:
            where = dimension.label(int(factors.argmax()) % dimension.size)
            loader.remarks.note(
                f"{grid.table.name}: with order 1, the mean value for {where} is {factors.max():.1f} times the one "
                "given. To interpolate in time alone, give it 'order: {year: 1}'.",
                "WARNING",
            )

    def _at(self, cells: Integers, people: Batch) -> Floats:
        values = self._values.take(cells)
        if not self._complete and (missing := np.isnan(values)).any():
            if not people.probing:
                raise self.grid.missing(int(cells[missing][0]))
            values[missing] = 0
        return values

    def _interpolate(self, people: Batch) -> Floats:
        corners = []
        for dimension in self.grid.dimensions:
            if isinstance(dimension, Interpolated):
                position = dimension.position(people)
                below = position.astype(np.int64)
                above = np.minimum(below + 1, dimension.size - 1)
                corners.append([(below, 1 - (position - below)), (above, position - below)])
            else:
                corners.append([(dimension.slots(people).astype(np.int64), np.ones(len(people)))])
        total = np.zeros(len(people))
        for corner in itertools.product(*corners):
            slots, shares = zip(*corner, strict=True)
            total += self._at(np.asarray(np.ravel_multi_index(slots, self.grid.shape)), people) * np.prod(shares, 0)
        for dimension in self._bounded:
            start, end = dimension.span(0, dimension.size - 1)
            values = people.binned(dimension.name, np.array([start, end]))
            total[(values < start) | (values >= end)] = 0
        return total
