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
from demarium.kernel.bins import Axis, locate_roughly, make_axis
from demarium.kernel.compiling import compiled, inlined
from demarium.kernel.hashing import uniform

# What a person holds for each hazard. Their rate is `scale` times that of their row, and the event happens when the
# row's integral reaches `target`.
BUDGET = np.dtype([("target", "f8"), ("scale", "f8"), ("row", "i4"), ("draws", "u4")])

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
            total += over_ages(by_age, row, period, ages, locate_roughly(ages, old), old)
            total -= over_ages(by_age, row, period, ages, locate_roughly(ages, young), young)
            by_cohort[row, cohort, period + 1] = total


@inlined
def up_to_period(by_cohort: Floats, row: Any, cohort: Any, share: float, period: Any) -> Any:
    earlier = by_cohort[row, cohort, period]
    return earlier + share * (by_cohort[row, cohort + np.uint64(1), period] - earlier)


@inlined
def integral(by_age: Floats, by_cohort: Floats, ages: Axis, periods: Axis, row: int, item: Any) -> Any:
    """Of a row's rate along someone's life line, from the first period's start until now."""
    if row == OWN:
        return item["now"] - periods.edges[0]
    line, period = np.uint64(row - FIRST_ROW), item["period"]
    return (
        up_to_period(by_cohort, line, item["cohort"], item["share"], period)
        + over_ages(by_age, line, period, ages, item["group_now"], item["now"] - item["birth"])
        - over_ages(by_age, line, period, ages, item["group"], periods.edges[period] - item["birth"])
    )


@inlined
def place(item: Any, ages: Axis, periods: Axis, cohorts: Axis) -> None:
    birth, one = item["birth"], np.uint64(1)
    period = item["period"] = min(locate_roughly(periods, item["now"]), np.uint64(len(periods.edges) - 3))
    item["group"], item["group_now"] = (
        locate_roughly(ages, periods.edges[period] - birth),
        locate_roughly(ages, item["now"] - birth),
    )
    cohort = item["cohort"] = locate_roughly(cohorts, birth)
    item["share"] = max(birth - cohorts.edges[cohort], 0.0) / (cohorts.edges[cohort + one] - cohorts.edges[cohort])


@inlined
def search(
    work: Array, pending: Array, count: Any, by_age: Floats, by_cohort: Floats, ages: Axis, periods: Axis
) -> None:
    """Set when each pending item's integral reaches its target: first find the period, then the age group."""
    one, span, widest = np.uint64(1), np.uint64(by_age.shape[1]), np.uint64(1)
    while span > one:
        half = span >> one
        for n in range(count):
            item = work[pending[n]]
            reached = up_to_period(by_cohort, item["line"], item["cohort"], item["share"], item["period"] + half)
            item["period"] += half * np.uint64(reached <= item["target"])
        span -= half
    for n in range(count):
        item = work[pending[n]]
        line, period, age = item["line"], item["period"], periods.edges[item["period"]] - item["birth"]
        group = item["group"] = locate_roughly(ages, age)
        before = up_to_period(by_cohort, line, item["cohort"], item["share"], period)
        item["in_period"] = item["target"] - before + over_ages(by_age, line, period, ages, group, age)
        item["span"] = locate_roughly(ages, periods.edges[period + one] - item["birth"]) - group + one
        widest = max(widest, item["span"])
    while widest > one:
        for n in range(count):
            item = work[pending[n]]
            half = item["span"] >> one
            item["group"] += half * np.uint64(
                by_age[item["line"], item["period"], item["group"] + half, 0] <= item["in_period"]
            )
            item["span"] -= half
        widest -= widest >> one
    for n in range(count):
        item = work[pending[n]]
        line, period, group = item["line"], item["period"], item["group"]
        when, rate = periods.edges[period + one], by_age[line, period, group, 1]
        if rate > 0:
            when = min(
                when, item["birth"] + ages.edges[group] + (item["in_period"] - by_age[line, period, group, 0]) / rate
            )
        item["when"] = max(when, item["now"])


# People are taken a few at a time, and each stage is done for all of them before the next. Their reads from the sums
# then overlap, where one person's would each wait for the last.
_AT_ONCE = 128
# A budget divided by a smaller scale could overflow.
_NEGLIGIBLE = 1e-290
_WORK = np.dtype(
    [(name, "f8") for name in ("now", "birth", "share", "target", "scale", "old_scale", "in_period", "when")]
    + [(name, "u8") for name in ("person", "period", "cohort", "group", "group_now", "line", "span")]
    + [("old", "i8"), ("new", "i8")]
)


def schedule(people: Integers, new_rows: Array, scales: Floats, *others: Any) -> None:
    """Move people to new rates of one hazard, keeping what is left of their budgets, and set when it falls due.

    `scales` is empty if all are 1.
    """
    _schedule(np.empty(_AT_ONCE, _WORK), np.empty(_AT_ONCE + 1, np.uint64), people, new_rows, scales, *others)


@compiled
def _schedule(
    work: Array, pending: Array, people: Integers, new_rows: Array, scales: Floats, keys: Integers, births: Floats,
    times: Floats, budgets: Array, due: Floats, clock: int, salt: int, by_age: Floats, by_cohort: Floats, ages: Axis,
    periods: Axis, cohorts: Axis,
) -> None:  # fmt: skip
    last = np.uint64(by_age.shape[1])
    for first in range(0, len(people), _AT_ONCE):
        count = np.uint64(0)
        for n in range(np.uint64(first), np.uint64(min(first + _AT_ONCE, len(people)))):
            budget, scale = budgets[np.uint64(people[n])], scales[n] if len(scales) else 1.0
            old, new = budget["row"], new_rows[n] if scale > _NEGLIGIBLE else IDLE
            # A budget is not drawn until there is a rate to spend it at.
            same = ((new == IDLE) & (old <= IDLE)) | ((old == new) & (budget["scale"] == scale))
            pending[count] = n
            count += np.uint64(not same)
        for n in range(count):
            item, given = work[n], pending[n]
            person, scale = np.uint64(people[given]), scales[given] if len(scales) else 1.0
            new, now, birth = new_rows[given] if scale > _NEGLIGIBLE else IDLE, times[person], births[person]
            budget = budgets[person]
            old, left = budget["row"], budget["target"]
            if old == SPENT:
                left = uniform(keys[person], salt, budget["draws"])
            item["old"], item["old_scale"], item["target"] = old, budget["scale"], left
            item["person"], item["new"], item["scale"], item["now"], item["birth"] = person, new, scale, now, birth
        for n in range(count):
            place(work[n], ages, periods, cohorts)
        for n in range(count):
            item = work[n]
            if item["old"] == SPENT:
                item["target"] = -np.log(item["target"])
            elif item["old"] != IDLE:
                left = item["target"] - integral(by_age, by_cohort, ages, periods, item["old"], item)
                item["target"] = left * item["old_scale"] if left > 0 else 0.0
        for n in range(count):
            item, when, falls_due = work[n], np.inf, False
            new, target, line = item["new"], item["target"], np.uint64(item["new"] - FIRST_ROW)
            if new != IDLE:
                years = target / item["scale"]
                target = years + integral(by_age, by_cohort, ages, periods, new, item)
                if new == OWN:
                    when = item["now"] + years
                else:
                    falls_due = up_to_period(by_cohort, line, item["cohort"], item["share"], last) > target
            item["line"], item["period"], item["target"], item["when"], item["span"] = line, 0, target, when, falls_due
        waiting = np.uint64(0)
        for n in range(count):
            pending[waiting] = n
            waiting += work[n]["span"]
        search(work, pending, waiting, by_age, by_cohort, ages, periods)
        for n in range(count):
            item = work[n]
            person, budget = item["person"], budgets[item["person"]]
            # Not item["old"]: someone who is twice among these has still drawn only once.
            budget["draws"] += budget["row"] == SPENT
            budget["scale"], budget["row"], due[person, clock] = item["scale"], item["new"], item["when"]
            budget["target"] = item["target"]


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
    count = np.uint64(0)
    for n in range(np.uint64(len(people))):
        person = np.uint64(people[n])
        first, when = np.uint64(0), due[person, 0]
        for clock in range(np.uint64(1), np.uint64(due.shape[1])):
            sooner = due[person, clock] < when
            first = np.uint64(clock) if sooner else first
            when = due[person, clock] if sooner else when
        people[count], clocks[count] = person, first
        count += np.uint64((when < until) & (exits[person] == 0))
    for n in range(count):
        person, first = np.uint64(people[n]), np.uint64(clocks[n])
        times[person] = max(due[person, first], times[person])
        due[person, first] = np.inf
        starts[first + np.uint64(2)] += 1
    for clock in range(2, len(starts)):
        starts[clock] += starts[clock - 1]
    for n in range(count):
        slot = np.uint64(clocks[n] + 1)
        by_clock[np.uint64(starts[slot])] = people[n]
        starts[slot] += 1
    return int(np.int64(count))


@compiled
def pass_time(first: int, due: Floats, times: Floats, exits: Array, until: float, margin: float, out: Integers) -> int:
    """Of the people from row `first` on, move to `until` those to whom nothing happens, and gather the others."""
    count = np.uint64(0)
    for person in range(np.uint64(first), np.uint64(first + len(out))):
        when = due[person, 0]
        for clock in range(np.uint64(1), np.uint64(due.shape[1])):
            when = due[person, clock] if due[person, clock] < when else when
        present, busy = exits[person] == 0, when < until - margin
        times[person] = until if present & (not busy) else times[person]
        out[count] = person
        count += np.uint64(present & busy)
    return int(np.int64(count))


@compiled
def years_since(people: Integers, times: Floats, since: Floats, shift: float, rounded: bool, out: Floats) -> None:
    """Infinite where `since` is NaN. If `rounded`, to nine decimals."""
    for n in range(np.uint64(len(people))):
        years = times[np.uint64(people[n])] - since[np.uint64(people[n])] + shift
        out[n] = np.inf if np.isnan(years) else np.rint(years * 1e9) / 1e9 if rounded else years
