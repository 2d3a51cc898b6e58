"""Numbers that a component works out from the population's totals, and that hold for a period."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError
from ...core.time import INSTANT, Timeline
from ..population.batch import as_batch
from ..population.columns import Columns
from ..population.people import People
from ..values.cells import Cells
from .factors import distinct
from .steps import Event
from .totals import Breakdown, Grouping, Totals, Trial

Method: TypeAlias = Literal["expected", "exact"]
Decide: TypeAlias = Callable[[Totals], ArrayLike]
Review: TypeAlias = Callable[[Trial], ArrayLike | None]
Finish: TypeAlias = Callable[[], Mapping[str, pd.DataFrame] | None]


class Feedback:
    """Call it on people for each one's number. `values[n]` holds from `times[n]` until `times[n + 1]`."""

    times: Floats
    values: Floats

    def __init__(
        self, owner: Owner, decide: Decide, by: Iterable[Grouping], times: Floats | None, initial: Floats,
        per_cell: bool, method: Method, review: Review | None, finish: Finish | None,
    ) -> None:  # fmt: skip
        self.owner, self.method, self._given_times = owner, method, times
        self._by, self._initial, self._per_cell = list(by), initial, per_cell
        self._decide = Callback(owner, decide, "the feedback")
        self._review = review and Callback(owner, review, "the feedback's review")
        self._finish = finish and Callback(owner, finish, "the feedback's finish")
        self.has_review = review is not None
        # The solution has found all its values, so that any later projection takes them as given.
        self.is_solved = False
        self.is_from_baseline = False
        # How often it has been read. The solution tells from this what must be worked out again.
        self.reads = 0
        self.tables: dict[str, pd.DataFrame] = {}

    def keep_from_baseline(self) -> None:
        """In a scenario, take the values that it comes to without the scenario. Call it during set-up."""
        if self.method != "expected":
            raise DemariumError("the baseline's values come from its solution, so they need the method 'expected'.")
        self.is_from_baseline = True

    def take_over(self, other: "Feedback") -> None:
        """Take as given the values of its like in another model, whose periods may be cut at other times."""
        if other.values.shape[1:] != self.values.shape[1:] or not np.allclose(
            other.times[[0, -1]], self.times[[0, -1]]
        ):
            raise self.owner.error("it is calibrated in the baseline, so a scenario cannot change years or regions.")
        self.values, self.is_solved = other.values[np.searchsorted(other.times, self.times[:-1] + INSTANT) - 1], True

    def own_times(self, timeline: Timeline) -> Floats:
        return timeline.year_edges if self._given_times is None else self._given_times

    def lay_out(self, times: Floats, timeline: Timeline) -> None:
        inner = distinct(times[(times > timeline.start + INSTANT) & (times < timeline.end - INSTANT)])
        self.times = np.concatenate([[timeline.start], inner, [timeline.end]])
        self.values = np.full((len(self.times) - 1, *self._initial.shape), self._initial)

    def bind(self, columns: Columns, timeline: Timeline) -> None:
        """Every feedback is laid out by now, since a function in `by` may read one."""
        self.breakdown = Breakdown(self._by, columns, timeline)
        if self._per_cell:
            self._initial = np.full(self.breakdown.shape, self._initial)
        self.reset()

    def reset(self) -> None:
        self.values, self.is_solved = np.full((len(self.times) - 1, *self._initial.shape), self._initial), False

    def __call__(self, people: People, *index: Any) -> Floats:
        """With `index`, each person's number is that element of the period's values."""
        people, edges = as_batch(people), self.times[1:-1]
        self.reads += 1
        if isinstance(people, Cells):
            people.needs.authors.add(self.owner)
        periods = np.searchsorted(edges, people.binned("time", edges) + INSTANT, side="right")
        if self._per_cell and not index and hasattr(self, "breakdown"):
            index = tuple(axis.of(people) for axis in self.breakdown.axes)
        return np.asarray(self.values[(periods, *index)])

    def period_at(self, time: float) -> int | None:
        """The period that begins at this time, if one does."""
        period = int(np.searchsorted(self.times, time - INSTANT))
        return period if period < len(self.values) and self.times[period] < time + INSTANT else None

    def decide(self, period: int, counts: Floats) -> Totals:
        # Its own function sees rates as they are without it, even if the period has been tried before.
        self.values[period] = self._initial
        previous = self.values[max(period - 1, 0)].copy()
        totals = Totals(self.breakdown, float(self.times[period]), float(self.times[period + 1]), counts, previous)
        with self.owner.blamed(f"{self._decide}, at time {totals.start:.3f},"):
            self._keep(period, self._decide.function(totals))
        return totals

    def revise(self, period: int, trial: Trial) -> bool:
        """Whether the period must be tried again, with other values."""
        assert self._review
        with self.owner.blamed(f"{self._review}, at time {trial.totals.end:.3f},"):
            if (values := self._review.function(trial)) is not None:
                self._keep(period, values)
        return values is not None

    def look(self, event: Event) -> None:
        """The census that it takes of a run's own people."""
        if (period := self.period_at(event.time)) is not None:
            self.decide(period, self.breakdown.count(as_batch(event.people)))

    def finish(self) -> None:
        if self._finish:
            with self.owner.blamed(str(self._finish)):
                self.tables = dict(self._finish.function() or {})

    def _keep(self, period: int, given: ArrayLike | None) -> None:
        if given is None:
            raise DemariumError("it returned None. Is a 'return' missing?")
        values, shape = np.asarray(given, dtype=float), self._initial.shape
        if values.shape not in (shape, ()) and not (self._per_cell and values.shape == (self._initial.size,)):
            raise DemariumError(f"it returned shape {values.shape}, but its values have shape {shape}.")
        if not np.isfinite(values).all():
            raise DemariumError(f"it returned {values[~np.isfinite(values)][0]}. Its values must be finite numbers.")
        self.values[period] = values.reshape(shape) if values.shape else values


def add_tables(tables: dict[str, pd.DataFrame], owner: Owner, more: Mapping[str, pd.DataFrame]) -> None:
    for name in more.keys() & tables.keys():
        raise owner.error(f"there is already a table called '{name}'. Rename one.")
    tables |= more
