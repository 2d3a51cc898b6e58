"""When each person's next event falls.

A rate is constant within boxes of age and time. Along a life line its integral is read from two running sums:
`by_age[row, period, age]` holds (the integral over ages up to that edge, the rate from there on), and
`by_cohort[row, cohort, period]` the integral up to that period's start for someone born exactly at a cohort edge.
Cohort edges are all the birth times whose life line meets a corner of a box, so between them the integral is linear
in the birth time. The cost of an event is therefore a binary search, however many years pass before it.
"""

from typing import Any, NamedTuple

import numpy as np

from demarium.arrays import Array, Floats, Integers
from demarium.kernel.bins import Axis, locate, make_axis
from demarium.kernel.compiling import compiled, inlined
from demarium.kernel.hashing import uniform

# What a person holds for each hazard. The event happens when the integral of their rate reaches `target`.
BUDGET = np.dtype([("target", "f8"), ("own_rate", "f8"), ("row", "i4"), ("draws", "u4")])

# Values of `row` that are no row of the sums: a budget yet to be drawn, a rate of zero, a rate of the person's own.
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
        # The last cohort repeats the one before it, so that every cohort has a next one to lean towards.
        birth = cohorts.edges[min(cohort, by_cohort.shape[1] - 2)]
        by_cohort[row, cohort, 0] = total = 0.0
        for period in range(rates.shape[0]):
            young, old = periods.edges[period] - birth, periods.edges[period + 1] - birth
            total += over_ages(by_age, row, period, ages, locate(ages, old), old)
            total -= over_ages(by_age, row, period, ages, locate(ages, young), young)
            by_cohort[row, cohort, period + 1] = total


@inlined
def up_to_period(by_cohort: Floats, row: Any, cohort: Any, share: float, period: Any) -> Any:
    earlier = by_cohort[row, cohort, period]
    return earlier + share * (by_cohort[row, cohort + np.uint64(1), period] - earlier)


@inlined
def time_of(
    target: float, row: Any, birth: float, cohort: Any, share: float, sums: tuple[Floats, Floats], ages: Axis,
    periods: Axis,
) -> Any:  # fmt: skip
    """When the integral along a life line reaches a target, if it does."""
    by_age, by_cohort = sums
    one = np.uint64(1)
    span = np.uint64(by_age.shape[1])
    if up_to_period(by_cohort, row, cohort, share, span) <= target:
        return np.inf
    period = np.uint64(0)
    while span > one:
        half = span >> one
        period += half * np.uint64(up_to_period(by_cohort, row, cohort, share, period + half) <= target)
        span -= half
    age, period_end = periods.edges[period] - birth, periods.edges[period + one]
    group = locate(ages, age)
    target += over_ages(by_age, row, period, ages, group, age) - up_to_period(by_cohort, row, cohort, share, period)
    span = locate(ages, period_end - birth) - group + one
    while span > one:
        half = span >> one
        group += half * np.uint64(by_age[row, period, group + half, 0] <= target)
        span -= half
    rate = by_age[row, period, group, 1]
    if rate == 0:
        return period_end
    return min(birth + ages.edges[group] + (target - by_age[row, period, group, 0]) / rate, period_end)


@compiled
def schedule(
    people: Integers, new_rows: Array, own_rates: Floats, keys: Integers, births: Floats, times: Floats,
    budgets: Array, due: Floats, clock: int, salt: int, by_age: Floats, by_cohort: Floats, ages: Axis, periods: Axis,
    cohorts: Axis,
) -> None:  # fmt: skip
    """Move people to new rates of one hazard, keeping what is left of their budgets, and set when it falls due."""
    origin, last_period = periods.edges[0], np.uint64(by_age.shape[1] - 1)
    for n in range(len(people)):
        person = np.uint64(people[n])
        budget = budgets[person]
        old, new = budget["row"], new_rows[n]
        if old == new and new != OWN:
            continue
        if old == SPENT and new == IDLE:
            due[person, clock] = np.inf
            continue
        now, birth = times[person], births[person]
        period = min(locate(periods, now), last_period)
        age_then, age_now = periods.edges[period] - birth, now - birth
        group_then, group_now, cohort = locate(ages, age_then), locate(ages, age_now), locate(cohorts, birth)
        share = max(birth - cohorts.edges[cohort], 0.0) / (cohorts.edges[cohort + np.uint64(1)] - cohorts.edges[cohort])

        target = budget["target"]
        if old == SPENT:
            target = -np.log(uniform(keys[person], salt, budget["draws"]))
            budget["draws"] += 1
        elif old == OWN:
            target -= budget["own_rate"] * (now - origin)
        elif old != IDLE:
            row = np.uint64(old - FIRST_ROW)
            target -= up_to_period(by_cohort, row, cohort, share, period)
            target -= over_ages(by_age, row, period, ages, group_now, age_now)
            target += over_ages(by_age, row, period, ages, group_then, age_then)
        target = max(target, 0.0)

        when = np.inf
        if new == OWN:
            budget["own_rate"] = rate = own_rates[n]
            if rate > 0:
                when = now + target / rate
            target += rate * (now - origin)
        elif new != IDLE:
            row = np.uint64(new - FIRST_ROW)
            target += up_to_period(by_cohort, row, cohort, share, period)
            target += over_ages(by_age, row, period, ages, group_now, age_now)
            target -= over_ages(by_age, row, period, ages, group_then, age_then)
            when = max(time_of(target, row, birth, cohort, share, (by_age, by_cohort), ages, periods), now)
        budget["target"] = target
        budget["row"] = new
        due[person, clock] = when


@compiled
def next_events(
    people: Integers, due: Floats, times: Floats, exits: Array, until: float, clocks: Array, starts: Integers,
    by_clock: Integers,
) -> int:  # fmt: skip
    """Move each person who has not left to their first clock that falls due before `until`, and stop that clock.

    Those who have one are gathered at the front of `people`, and their number is returned. Those of clock c are also
    put in `by_clock[starts[c]:starts[c + 1]]`. Of clocks due at the same moment the first goes first.
    """
    starts[:] = 0
    count = 0
    for n in range(len(people)):
        person = np.uint64(people[n])
        first, when = 0, due[person, 0]
        for clock in range(1, due.shape[1]):
            sooner = due[person, clock] < when
            first = clock if sooner else first
            when = due[person, clock] if sooner else when
        if when < until and not exits[person]:
            times[person] = max(when, times[person])
            due[person, first] = np.inf
            people[count], clocks[count] = person, first
            starts[first + 2] += 1
            count += 1
    for clock in range(2, len(starts)):
        starts[clock] += starts[clock - 1]
    for n in range(count):
        slot = clocks[n] + 1
        by_clock[starts[slot]] = people[n]
        starts[slot] += 1
    return count
