"""What each person counts for in a measure: a value, whether they are in the part that it measures, and a discount."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array, Floats, Integers
from ...core.errors import DemariumError
from ...core.time import INSTANT
from ...model.events.factors import edges_of
from ...model.population.batch import Batch
from ...model.population.store import Store
from ...model.values.cells import Cells, discover
from ...model.values.needs import Needs
from .dimensions import values_of
from .formulas import evaluate, terms
from .groups import Grouping
from .measures import Tally
from .selection import subgroup_of

if TYPE_CHECKING:
    from ...model.instance import Instance


class Valuation:
    """`value` and `part` say what the tally's value and its `where` read of people, and `needs` what both do."""

    def __init__(
        self, tally: Tally, model: "Instance", functions: Mapping[str, Callable[[Batch], Any]],
        groupings: Mapping[str, Grouping],
    ) -> None:  # fmt: skip
        self.tally, self._model, self._columns = tally, model, model.columns
        names = [] if tally.value is None else list(terms(tally.value))
        self._functions = {name: functions.get(name) or self._column(name) for name in names}
        self._subgroups = [subgroup_of(dict(where), model.columns, groupings) for where in tally.where]
        self.value, self.part = self._discover(self._values, check=True), self._discover(self._inside)
        self.needs = self._discover(lambda people: (self._inside(people), self._values(people)))
        for callback in self.value.unsound or ():
            raise callback.owner.error("a value that a table measures must look at each person alone.", str(callback))
        lookers = {census.owner for census in model.events.censuses}
        for owner in self.value.authors:
            if (owner.listens_to_steps or owner in lookers) and self.is_of_a_stock:
                raise DemariumError(
                    f"what it measures of {tally.occasion.name} comes from {owner}, which may change it at any step. "
                    "Let that component keep the value in a column, and measure the column."
                )

    @property
    def is_of_a_stock(self) -> bool:
        return self.tally.occasion.kind == "stock"

    @property
    def has_changed(self) -> bool:
        """Whether a component's function now gives made-up people other values than it did at first."""
        now = self._discover(self._values).answers if self.value.answers else []
        pairs = zip(self.value.answers, now, strict=False)
        return not all(np.array_equal(old, new, equal_nan=old.dtype.kind == "f") for (_, old), (_, new) in pairs)

    def sample(self) -> list[bytes]:
        """The values of made-up people, to compare with another model's."""
        found = []
        self._discover(lambda people: found.append(self._values(people).tobytes()))
        return found

    def edges(self, name: str) -> Floats:
        """The ages, times or durations between which the value is level, or is taken to be a straight line."""
        return edges_of(name, self.needs, self._model.resolution)

    def read(self, needs: Needs, store: Store, rows: Integers, times: Floats, side: int = 1) -> dict[str, Array]:
        """What `needs` lists of people at these times. A moment on an edge is in the later period if `side` is 1."""
        values: dict[str, Array] = {"time": times + side * INSTANT}
        for name in {*needs.values, *needs.edges} - {"time"}:
            values[name] = values_of(name, self._columns, store, rows, times)
            if self._columns.varies_with_time(name):
                values[name] = values[name] + INSTANT
        return values

    def inside(self, people: Mapping[str, Array]) -> Array:
        return self._inside(self._cells(self.part, people))

    def values(self, people: Mapping[str, Array]) -> Floats:
        with np.errstate(all="ignore"):
            return self._values(self._cells(self.value, people))

    def worth(self, people: Mapping[str, Array]) -> Floats:
        """What a weight of 1 adds to a sum or a count, before any discount. Those outside the part are not asked."""
        if not self._subgroups:
            return self.counted(self.values(people))
        inside = self.inside(people)
        worth = inside.astype(float)
        if self.tally.value is not None and inside.any():
            worth[inside] = self.counted(self.values({name: values[inside] for name, values in people.items()}))
        return worth

    def counted(self, values: Floats) -> Floats:
        return np.where(np.isfinite(values), values if self.tally.statistic == "sum" else 1.0, 0.0)

    def discount(self, start: Floats | float, years: Floats | float = 0.0) -> Floats | float:
        """The mean weight of the moments from `start` on, for so many years."""
        if not self.tally.discount:
            return 1.0
        force = math.log1p(self.tally.discount)
        fall = np.asarray(force * years)
        mean = np.divide(-np.expm1(-fall), fall, out=np.ones(fall.shape), where=fall != 0)
        return np.asarray(np.exp(-force * (start - self._model.timeline.start)) * mean)

    def _cells(self, needs: Needs, people: Mapping[str, Array]) -> Cells:
        return Cells(self._columns, needs, people, float(people["time"].min(initial=np.inf)))

    def _discover(self, function: Callable[[Batch], object], check: bool = False) -> Needs:
        return discover(function, self._columns, self._model.timeline, check)

    def _column(self, name: str) -> Callable[[Batch], Any]:
        return lambda people: people[name]

    def _inside(self, people: Batch) -> Array:
        inside = np.ones(len(people), dtype=bool)
        for subgroup in self._subgroups:
            inside &= subgroup(people)
        return inside

    def _values(self, people: Batch) -> Floats:
        numbers = {}
        for name, function in self._functions.items():
            values = np.asarray(function(people))
            if values.dtype.kind not in "biuf":
                raise DemariumError(f"a table measures '{name}', which does not give numbers.")
            numbers[name] = values.astype(float, copy=False)
        value = 1.0 if self.tally.value is None else self.tally.value
        return np.broadcast_to(evaluate(value, numbers), len(people))
