"""Showing a projection's totals to feedbacks, and trying a period again until they accept it."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.errors import DemariumError, suggest
from ...core.time import INSTANT
from ...model.events.feedback import Feedback
from ...model.events.search import FactorSearch
from ...model.events.totals import Totals, Trial
from ...model.population.columns import EXITS
from .age_grid import AgeGrid
from .states import States

if TYPE_CHECKING:
    from .projection import Interval, Projection

_MOST_TRIALS = 60


class Counter:
    """Adds up numbers by state and slot of age into a feedback's cells."""

    def __init__(self, feedback: Feedback, states: States, age_grid: AgeGrid) -> None:
        self._breakdown, self._states = feedback.breakdown, states
        self._cells: Integers = np.empty(0, np.int64)
        ages = self._breakdown.ages
        starts = np.append(0, ages.edges if ages and ages.edges is not None else [])
        self._pieces = age_grid.pieces(starts)

    def __call__(self, numbers: Floats) -> Floats:
        breakdown = self._breakdown
        if len(self._cells) < len(numbers):
            self._place_states()
        by_age = self._pieces.by_box(numbers)
        counts = np.bincount(self._cells[: len(numbers)].ravel(), by_age.ravel(), breakdown.size)
        return counts.astype(float).reshape(breakdown.shape)

    def _place_states(self) -> None:
        self._cells = np.zeros((len(self._states), self._pieces.count), np.int64)
        for axis in self._breakdown.axes:
            self._cells *= len(axis.levels)
            is_age = axis is self._breakdown.ages
            self._cells += (
                np.arange(len(axis.levels)) if is_age else axis.place(self._states.values[axis.name])[:, None]
            )


class FeedbackLoop:
    """Takes a projection through time. Feedbacks with a review all have the same periods, which are tried together."""

    def __init__(self, projection: "Projection", feedbacks: list[Feedback], events: list[str]) -> None:
        self._projection, self._feedbacks, self._events = projection, feedbacks, events
        self._reviewed = [feedback for feedback in feedbacks if feedback.has_review]
        self._counters = {item: Counter(item, projection.states, projection.age_grid) for item in feedbacks}
        self._totals: dict[Feedback, Totals] = {}

    def intervals(self, cuts: Floats) -> Iterator["Interval"]:
        """`cuts` include the start, the end and the feedbacks' times."""
        if self._reviewed:
            for period in range(len(self._reviewed[0].values)):
                yield from self._accepted(period, cuts)
        else:
            self._decide(cuts[0])
            yield from self._through(cuts[0], cuts[-1], cuts)
        for feedback in self._feedbacks:
            feedback.is_solved = True
            feedback.finish()

    def _decide(self, now: float) -> None:
        for feedback in self._feedbacks:
            if (period := feedback.period_at(now)) is not None:
                self._totals[feedback] = feedback.decide(period, self._counters[feedback](self._projection.people))

    def _through(self, start: float, end: float, cuts: Floats) -> Iterator["Interval"]:
        now = start
        while now < end - INSTANT:
            if now > start:
                self._decide(now)
            interval = self._projection.step(now, cuts)
            yield interval
            now = interval.end

    def _accepted(self, period: int, cuts: Floats) -> list["Interval"]:
        start, end = self._reviewed[0].times[period : period + 2]
        self._decide(start)
        go_back = self._projection.mark(start)
        searches = {feedback: FactorSearch() for feedback in self._reviewed}
        for _ in range(_MOST_TRIALS):
            intervals = list(self._through(start, end, cuts))
            revised = []
            for feedback, search in searches.items():
                count = partial(self._count, feedback, intervals)
                if feedback.revise(
                    period, Trial(self._totals[feedback], feedback.values[period].copy(), count, search)
                ):
                    revised.append(feedback.owner)
            if not revised:
                return intervals
            go_back()
        others = " and ".join(f"'{other.owner.name}'" for other in self._reviewed if other.owner != revised[0])
        raise revised[0].error(
            f"its targets from {start:.7g} to {end:.7g} are not met after {_MOST_TRIALS} trials. "
            f"Check that they can be met{others and f' together with those of {others}'}."
        )

    def _count(self, feedback: Feedback, intervals: list["Interval"], name: str) -> Floats:
        counter = self._counters[feedback]
        if name == ":population_end":
            return counter(intervals[-1].after)
        if name != ":person_years" and name not in self._events:
            raise DemariumError(f"there is no event '{name}' in the solution. {suggest(name, self._events)}")
        parts = (counter(numbers) for interval in intervals for numbers in _numbers_of(name, interval))
        return sum(parts, np.zeros(feedback.breakdown.shape))


def _numbers_of(name: str, interval: "Interval") -> Iterator[Floats]:
    """Person-years or events, by state and slot of age. A hazard that is named like an exit counts only its own."""
    if name == ":person_years":
        yield interval.exposure
    elif name in interval.entered:
        yield interval.entered[name]
    own = [events for flow, events in interval.events if flow.name == name]
    yield from own
    for flow, events in () if own else interval.events:
        numbers = np.zeros(events.shape) if name in (*EXITS, "birth") else events[:0]
        if links := flow.exits.get(name):
            np.add.at(numbers, links.origins, links.counts(events))
            yield numbers
        elif name == "birth" and flow.births:
            np.add.at(numbers[:, 0], flow.births.destinations, flow.births.totals(events))
            yield numbers
