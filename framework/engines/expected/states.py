"""The kinds of people that have occurred so far."""

import math

import numpy as np
import pandas as pd

from ...core.arrays import Array, Integers
from ...core.errors import DemariumError
from ...core.kernel.bins import Bins
from ...model.population.columns import Columns
from .age_grid import AgeGrid
from .coverage import Coverage
from .outcomes import Branches

_MOST_CELLS = 3_000_000
_MOST_EXACT_VALUES = 256


class States:
    """A state has a value of each followed column, and a level of each duration. Durations rise by half-steps.

    Level j is held as (j + 1/2) half-steps. Of those whose duration begins within a half-step, half take level 0 and
    half level -1, so that on average they reach each edge at the right time.
    """

    def __init__(self, columns: Columns, coverage: Coverage, age_grid: AgeGrid) -> None:
        self._columns, self._needs, self._slots = columns, coverage.needs, age_grid.size
        self.half_step = age_grid.step / 2
        self._tops = {name: math.ceil(span / self.half_step - 1e-6) for name, span in coverage.spans.items()}
        self.values: dict[str, Array] = {
            name: np.empty(0, float if name in self._tops else columns[name].dtype) for name in coverage.followed
        }
        self._known: dict[bytes, int] = {}
        # The state that each becomes in a half-step, as its durations rise.
        self.older = np.empty(0, np.int64)

    def __len__(self) -> int:
        return len(self._known)

    @property
    def has_durations(self) -> bool:
        return bool(self._tops)

    def place(self, people: Branches, at_once: bool = False) -> tuple[Branches, Integers]:
        """The states of people who take these values evenly over a half-step, or `at_once` at its start."""
        for name, top in self._tops.items():
            if (people.values[name] < -self.half_step).any():
                owner = self._columns[self._columns.durations[name]].owner
                assert owner
                raise owner.error(f"'{name}' is counted from a time yet to come, which has no noise-free solution.")
            position = (people.values[name] / self.half_step - (0 if at_once else 0.5)).clip(-1, top).round(6)
            below, rest = np.floor(position), position % 1
            levels = [((below + 0.5) * self.half_step, 1 - rest), ((below + 1.5) * self.half_step, rest)]
            people = people.split(name, levels if rest.any() else levels[:1])
        found = self._find({name: self._snapped(name, people.values[name]) for name in self.values}, len(people))
        while len(self.older) < len(self):
            values = {name: column[len(self.older) :] for name, column in self.values.items()}
            for name, top in self._tops.items():
                values[name] = (np.minimum(np.floor(values[name] / self.half_step) + 1, top) + 0.5) * self.half_step
            self.older = np.append(self.older, self._find(values, len(self) - len(self.older)))
        return people, found

    def _snapped(self, name: str, values: Array) -> Array:
        """Of numbers that are only read in bins, one stands for each bin. A count is exact up to the last edge."""
        if name in self._needs.values or name in self._tops:
            return values
        edges = self._needs.edges[name]
        if values.dtype.kind == "f":
            bins = Bins(edges)
            return np.asarray(np.append(bins.starts, np.nan)[bins.of(values)])
        return np.asarray(np.minimum(values, math.ceil(edges.max(initial=0))).astype(values.dtype))

    def _find(self, values: dict[str, Array], size: int) -> Integers:
        kinds = np.zeros(size, np.int64)
        for column in values.values():
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            kinds = pd.factorize(kinds * len(distinct) + codes)[0]
        firsts = np.zeros(kinds.max(initial=-1) + 1, np.int64)
        firsts[kinds] = np.arange(size)
        keys = np.column_stack([np.zeros(len(firsts)), *(column[firsts] for column in values.values())])
        before = len(self)
        found = np.array([self._known.setdefault(key.tobytes(), len(self)) for key in keys], np.int64)
        if len(self) > before:
            for name, column in self.values.items():
                self.values[name] = np.append(column, values[name][firsts[found >= before]].astype(column.dtype))
            self._check_size()
        return found[kinds]

    def _check_size(self) -> None:
        counts = {name: len(np.unique(column)) for name, column in self.values.items()}
        floats = [name for name in self._needs.values & counts.keys() if self.values[name].dtype.kind == "f"]
        at_fault = [name for name in floats if counts[name] > _MOST_EXACT_VALUES]
        if not at_fault and len(self) * self._slots <= _MOST_CELLS:
            return
        at_fault = sorted(at_fault or [name for name in counts if counts[name] > 1], key=lambda n: (-counts[n], n))
        parts = ", ".join(self._described(name, counts[name]) for name in at_fault)
        raise DemariumError(
            f"there are too many kinds of people to solve for. Each combination of these is one: {parts}. "
            "Let rates and tables read fewer of them, or in fewer bins, or use 'simulate run'."
        )

    def _described(self, name: str, count: int) -> str:
        """A component's private column has a name that means nothing to the user."""
        owner = self._columns[self._columns.durations.get(name, name)].owner
        what = "a value" if name.startswith("_") else f"'{name}'"
        levels = "steps of time" if name in self._tops else "values"
        return f"{what}{f' of {owner}' if owner else ''} with {count:,} {levels}"
