"""The kinds of people that have occurred so far."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Integers, Mask
from ...core.errors import DemariumError
from ...core.kernel.bins import Bins
from ...model.population.columns import Columns
from .age_grid import AgeGrid
from .coverage import Coverage
from .outcomes import Branches

# States times slots of age. Each takes about 300 bytes.
_MOST_CELLS = 8_000_000
_MOST_EXACT_VALUES = 256
_MOST_CODES = 2**62
# In half-steps, what is added to a level to mark it as exact.
_MARK = 1e-4


class States:
    """A state has a value of each followed column, and a level of each duration. Durations rise by half-steps.

    Level j is held as (j + 1/2) half-steps. Of those whose duration begins within a half-step, half take level 0 and
    half level -1, so that on average they reach each edge at the right time.

    A `timed` duration is one that a timer waits for. Its level is marked if people have exactly that duration between
    two half-steps, and are not spread around it, since their timers then all go off on one side of a year's end.
    """

    def __init__(self, columns: Columns, coverage: Coverage, age_grid: AgeGrid) -> None:
        self._columns, self._needs, self._slots = columns, coverage.needs, age_grid.size
        self.half_step = age_grid.step / 2
        self._tops = {name: math.ceil(span / self.half_step - 1e-6) for name, span in coverage.spans.items()}
        timers = [item.timer for item in coverage.timed if item.timer and item.timer.when != "age"]
        self.timed = sorted({timer.when for timer in timers})
        for timer in timers:
            # People stay at the top level, so it must lie beyond those at which the timer goes off.
            self._tops[timer.when] = max(self._tops[timer.when], math.ceil(timer.reaches / self.half_step - 1e-6) + 1)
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

    def levels(self, duration: str) -> tuple[Floats, Mask]:
        """Each state's level of a duration, and whether that is exact."""
        position = self.values[duration] / self.half_step
        return np.floor(position), position % 1 > 0.5 + _MARK / 2

    def at_edge(self, states: Integers) -> dict[str, Array]:
        """The values of these states between two half-steps."""
        values = {name: column[states] for name, column in self.values.items()}
        return values | {name: (values[name] - self.half_step / 2).clip(0) + 1e-10 for name in self._tops}

    def place(
        self, people: Branches, at_once: bool = False, exact: Mapping[str, Mask] | None = None
    ) -> tuple[Branches, Integers]:
        """The states of people who take these values evenly over a half-step, or `at_once` at its start.

        A duration that is taken at once and lies on a level is exact, for all or for those whom `exact` names.
        """
        marks = {f":exact {name}": mask for name, mask in (exact or {}).items()}
        people = Branches(people.values | marks, people.origin, people.share)
        for name, top in self._tops.items():
            if (people.values[name] < -self.half_step).any():
                owner = self._columns[self._columns.durations[name]].owner
                assert owner
                raise owner.error(f"'{name}' is counted from a time yet to come, which has no noise-free solution.")
            position = (people.values[name] / self.half_step - (0 if at_once else 0.5)).clip(-1, top).round(6)
            below, rest = np.floor(position), position % 1
            if name in self.timed:
                marked = np.abs(rest - _MARK) < _MARK / 100
                marked |= (rest == 0) & people.values.get(f":exact {name}", at_once) & (below < top)
                below, rest = below + _MARK * marked, rest * ~marked
            levels = [((below + 0.5) * self.half_step, 1 - rest), ((below + 1.5) * self.half_step, rest)]
            people = people.split(name, levels if rest.any() else levels[:1])
        found = self._find({name: self._snapped(name, people.values[name]) for name in self.values}, len(people))
        while len(self.older) < len(self):
            values = {name: column[len(self.older) :] for name, column in self.values.items()}
            for name, top in self._tops.items():
                reached, marked = (part[len(self.older) :] for part in self.levels(name))
                values[name] = (np.minimum(reached + 1 + _MARK * marked, top) + 0.5) * self.half_step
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
        kinds, count = np.zeros(size, np.int64), 1
        for column in values.values():
            codes, levels = _coded(column)
            if count * levels > _MOST_CODES:
                kinds, count = _coded(kinds)
            kinds, count = kinds * levels + codes, count * levels
        kinds = pd.factorize(kinds)[0]
        firsts = np.zeros(kinds.max(initial=-1) + 1, np.int64)
        firsts[kinds] = np.arange(size)
        keys = np.column_stack([np.zeros(len(firsts)), *(column[firsts] for column in values.values())])
        before = len(self)
        found = np.array([self._known.setdefault(key.tobytes(), len(self._known)) for key in keys], np.int64)
        if len(self) > before:
            for name, column in self.values.items():
                self.values[name] = np.append(column, values[name][firsts[found >= before]].astype(column.dtype))
            self._check_size()
        return found[kinds]

    def _check_size(self) -> None:
        if len(self) <= _MOST_EXACT_VALUES and len(self) * self._slots <= _MOST_CELLS:
            return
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


def _coded(column: Array) -> tuple[Integers, int]:
    """A code for each value, and a number that all codes lie below. Labels and truths are codes already."""
    if column.dtype.kind in "bi" and column.dtype.itemsize <= 2:
        return column.astype(np.int64) - column.min(initial=0).astype(np.int64), 256**column.dtype.itemsize
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return codes, len(distinct)
