"""Stand-ins that branch by chance, as a component's declarations say."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, Integers, Mask
from ...core.callbacks import Callback
from ...core.errors import DemariumError
from ...model.lookup.distribution import Distribution
from ...model.lookup.grid import MISSING
from ...model.population.batch import Batch
from ...model.population.column import Column
from ...model.population.columns import Columns

_ROUNDING = 1e-6
# Asked again about these alone, a function that looks at each person by themselves gives the same.
SOME = slice(None, None, -2)


@dataclass
class Branches:
    """Stand-ins, each with the row that it stems from and its `share` of that row. Durations are in years."""

    values: dict[str, Array]
    origin: Integers
    share: Floats

    def __len__(self) -> int:
        return len(self.origin)

    def __getitem__(self, which: Integers | Mask | slice) -> "Branches":
        values = {name: column[which] for name, column in self.values.items()}
        return Branches(values, self.origin[which], self.share[which])

    def split(self, name: str, options: list[tuple[Array, Floats]]) -> "Branches":
        """One branch for each of these values of a column that has a chance."""
        if len(options) == 1:
            return Branches(self.values | {name: options[0][0]}, self.origin, self.share * options[0][1])
        values, chances = (np.array(part) for part in zip(*options, strict=True))
        option, row = np.nonzero(chances)
        branches = self[row]
        branches.values[name] = values[option, row]
        branches.share = branches.share * chances[option, row]
        return branches


def options_of(outcome: Callback, people: Batch, name: str, columns: Columns) -> list[tuple[Array, Floats]]:
    """The values that an outcome gives a column or a duration, as they are stored, each with its chances."""
    column = Column(name, np.dtype(float)) if name in columns.durations else columns[name]
    with outcome.owner.blamed(outcome.role):
        options = _options(outcome(people), people, column)
        again = _options(outcome(people[SOME]), people[SOME], column)
        if not all(
            np.array_equal(one[SOME], other) or np.allclose(one[SOME], other, rtol=1e-12, atol=1e-12, equal_nan=True)
            for pair in zip(options, again, strict=False)
            for one, other in zip(*pair, strict=True)
        ):
            raise DemariumError("its values depend on chance, or on who else is asked about. Declare their chances.")
        return options


def _options(given: Any, people: Batch, column: Column) -> list[tuple[Array, Floats]]:
    size = len(people)
    if isinstance(given, Distribution):
        given = {given: 1.0}
    if not isinstance(given, Mapping):
        return [(column.encode(given, size), np.ones(size))]
    options = []
    for value, chance in given.items():
        chances = np.broadcast_to(np.asarray(chance(people) if callable(chance) else chance, dtype=float), size)
        if isinstance(value, Distribution):
            drawing = (chances > 0) | people.probing
            for labels, shares in _chances(value, people[drawing], column):
                options.append((np.zeros(size, labels.dtype), chances.copy()))
                options[-1][0][drawing] = labels
                options[-1][1][drawing] *= shares
        else:
            options.append((column.encode(value(people) if callable(value) else value, size), chances))
    if column.dtype.kind == "b" and len(options) == 1:
        options.append((~options[0][0], 1 - options[0][1]))
    totals = sum((chances for _, chances in options), np.zeros(size))
    if people.probing:
        return options
    if not all((chances > -_ROUNDING).all() for _, chances in options):
        raise DemariumError(f"the chances of '{column.name}' must lie between 0 and 1.")
    if (wrong := ~(np.abs(totals - 1) < _ROUNDING)).any():
        raise DemariumError(f"the chances of '{column.name}' add up to {totals[wrong][0]:g}. They must add up to 1.")
    return [(values, chances.clip(0) / totals) for values, chances in options]


def _chances(distribution: Distribution, people: Batch, column: Column) -> Iterator[tuple[Array, Floats]]:
    """Each person's first label that has a row, with its chance, then their second, and so on."""
    grid = distribution.grid
    cells = grid.locate(people)
    lines = distribution.lines.take(cells)
    if (empty := lines == MISSING).any() and not people.probing:
        raise grid.table.error(f"there is no {distribution.of}{grid.describe(int(cells[empty][0]))}. Add one.")
    labels = column.parse_all(distribution.categories)
    if None in labels:
        raise DemariumError(column.refusal(distribution.categories[labels.index(None)]))
    stored, lines = np.array(labels, column.dtype), lines.clip(0)
    for codes, shares in zip(distribution.options.T, distribution.shares.T, strict=True):
        yield stored[codes[lines]], shares[lines]
