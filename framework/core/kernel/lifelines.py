"""The running sums from which a hazard is integrated along any life line.

A rate is constant within boxes of age and time. Along a life line its integral is read from two running sums:
`by_age[row, period, age]` holds (the integral over ages up to that edge, the rate from there on), and
`by_cohort[row, cohort, period]` the integral up to that period's start for someone born exactly at a cohort edge.
Cohort edges are all the birth times whose life line meets a corner of a box, so between them the integral is linear
in the birth time. The cost of an event is therefore a binary search, however many years pass before it.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .bins import Axis, locate_roughly, make_axis
from .compiling import compiled, inlined

# What a person holds for each hazard. The event happens when the integral of their row reaches `target`. Their rate is
# that of the row times their scale, which is kept apart since most hazards have none.
BUDGET = np.dtype([("target", "f8"), ("row", "i4"), ("draws", "u4")])

# Values of `row` that are no row of the sums: a budget yet to be drawn, a rate of zero, and a level rate of 1.
SPENT, IDLE, OWN, FIRST_ROW = 0, 1, 2, 3


class Sums(NamedTuple):
    by_age: Floats
    by_cohort: Floats
    ages: Axis
    periods: Axis
    cohorts: Axis

    @classmethod
    def empty(cls, rows: int, ages: Floats, periods: Floats, cohorts: Floats) -> "Sums":
        """Room for all rows at once: memory that is never written costs nothing. `periods` includes the last end."""
        # The kernel reads the first row for those who have none, and discards what it finds.
        rows = max(rows, 1)
        by_age = np.empty((rows, len(periods) - 1, len(ages), 2))
        by_cohort = np.empty((rows, len(cohorts) + 1, len(periods)))
        return cls(by_age, by_cohort, make_axis(ages), make_axis(periods), make_axis(cohorts))


@inlined
def over_ages(by_age: Floats, row: Any, period: Any, ages: Axis, group: Any, age: float) -> Any:
    return by_age[row, period, group, 0] + by_age[row, period, group, 1] * (age - ages.edges[group])


@compiled
def accumulate(
    rates: Floats, row: int, by_age: Floats, by_cohort: Floats, ages: Axis, periods: Axis, cohorts: Axis
) -> None:
    """Fill one row of both sums from `rates[period, age]`."""
    for period in range(rates.shape[0]):
        total = 0.0
        for group in range(rates.shape[1]):
            by_age[row, period, group, 0], by_age[row, period, group, 1] = total, rates[period, group]
            total += rates[period, group] * (ages.edges[group + 1] - ages.edges[group])
    for cohort in range(by_cohort.shape[1]):
        # The last cohort repeats the one before it, so that each has a next one to interpolate towards.
        birth = cohorts.edges[min(cohort, by_cohort.shape[1] - 2)]
        by_cohort[row, cohort, 0] = total = 0.0
        for period in range(rates.shape[0]):
            young, old = periods.edges[period] - birth, periods.edges[period + 1] - birth
            total += over_ages(by_age, row, period, ages, locate_roughly(ages, old), old)
            total -= over_ages(by_age, row, period, ages, locate_roughly(ages, young), young)
            by_cohort[row, cohort, period + 1] = total
