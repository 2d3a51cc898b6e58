"""Exact exposure and stocks on a grid of periods and ages, from the moments at which people enter and leave cells.

Whoever enters a cell stays for ever, and whoever leaves it enters with a negative weight. The years lived in an age
group during a period are then how far its people have got through the group at the period's end, less how far they had
at its start or when they entered. So it is enough to know, at each edge between periods, the weight in each age group
and its mean birth time. Someone stands in one age group for a run of edges, which takes two entries in a running sum.
On a regular grid each age group moves whole into another in `reach` periods, so only that many edges need entries.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from .bins import Axis, locate, make_axis
from .compiling import compiled, inlined


class Lexis(NamedTuple):
    """The last age group is open. After `reach` periods the people of group g are all in group `onward[g]`."""

    periods: Axis
    ages: Axis
    reach: int
    onward: Integers
    instant: float


def make_lexis(period_edges: Floats, age_starts: Floats, instant: float) -> Lexis:
    periods, ages = make_axis(period_edges), make_axis(age_starts)
    count, noise = len(period_edges) - 1, instant / 100
    steps = np.diff(period_edges[:-1])
    if len(steps) and np.ptp(steps) < noise:
        for reach in range(1, count):
            shift = reach * steps.mean()
            onward = np.searchsorted(age_starts, age_starts + shift + noise, side="right") - 1
            if (ages.edges[1:] + shift <= ages.edges[onward + 1] + noise).all():
                return Lexis(periods, ages, reach, onward, instant)
    return Lexis(periods, ages, count, np.arange(len(age_starts)), instant)


@inlined
def first_edge_from(periods: Axis, time: float) -> Any:
    found = np.int64(locate(periods, min(time, 1e300)))
    return found + (periods.edges[found] < time)


@compiled
def follow(
    cells: Integers, times: Floats, births: Floats, weights: Floats, grid: Lexis, stocks: Floats, closing: Floats,
    flows: Floats,
) -> None:  # fmt: skip
    """Let people enter cells. A time of minus infinity means that they were there before the first period.

    `stocks[cell, period, group]` holds differences of (weight, weight times age at the first edge) for the period's
    start, and `closing[cell, group]` that pair itself for the last edge. `flows[cell, period, group]`, unless it is
    empty, holds (weight, weight times years into the group) on entering.
    """
    periods, ages, instant, count = grid.periods, grid.ages, grid.instant, stocks.shape[1]
    first, last, youngest = periods.edges[0], periods.edges[count], ages.edges[0]
    for n in range(len(cells)):
        cell, now, birth, weight = np.uint64(cells[n]), times[n] + instant, births[n], weights[n]
        if now >= last or last + instant - birth < youngest:
            continue
        edge, moment = 0, weight * (first - birth)
        if now >= first:
            period = locate(periods, now)
            edge = int(np.int64(period)) + 1
            if flows.size and now - birth >= youngest:
                group = locate(ages, now - birth)
                flows[cell, period, group, 0] += weight
                flows[cell, period, group, 1] += weight * (times[n] - birth - ages.edges[group])
        group = locate(ages, last + instant - birth)
        closing[cell, group, 0] += weight
        closing[cell, group, 1] += moment
        if now - birth < youngest:
            edge = max(edge, first_edge_from(periods, birth + youngest - instant))
        stop = min(edge + grid.reach, count)
        while edge < stop:
            group, after = locate(ages, periods.edges[edge] + instant - birth), edge + 1
            if after < stop:
                leaves = first_edge_from(periods, birth + ages.edges[group + np.uint64(1)] - instant)
                after = min(max(leaves, after), stop)
            stocks[cell, edge, group, 0] += weight
            stocks[cell, edge, group, 1] += moment
            if after < count:
                stocks[cell, after, group, 0] -= weight
                stocks[cell, after, group, 1] -= moment
            edge = after


@compiled
def settle(
    stocks: Floats, closing: Floats, flows: Floats, grid: Lexis, edges: Floats, floors: Floats, present: Floats,
    people: Floats, years: Floats,
) -> None:  # fmt: skip
    """Fill `people[cell, edge, group]` and, unless `flows` is empty, `years[cell, period, group]`.

    `edges` are those reached so far, and `closing` belongs to the last of them. A result below the cell's floor is what
    rounding left of people who came and went. `present[edge, group, 2]` is room to work in.
    """
    count, groups, ages = len(edges) - 1, stocks.shape[2], grid.ages.edges
    for cell in range(len(stocks)):
        for group in range(groups):
            for part in range(2):
                total = 0.0
                for edge in range(count):
                    total += stocks[cell, edge, group, part]
                    present[edge, group, part] = total
                present[count, group, part] = closing[cell, group, part]
        for edge in range(grid.reach, count):
            for group in range(groups):
                for part in range(2):
                    present[edge, grid.onward[group], part] += present[edge - grid.reach, group, part]
        for edge in range(count + 1):
            for group in range(groups):
                weight = present[edge, group, 0]
                present[edge, group, 1] += weight * (edges[edge] - edges[0] - ages[group])
                people[cell, edge, group] = weight if weight > floors[cell] else 0.0
        for period in range(count if flows.size else 0):
            passed = 0.0
            for group in range(groups - 1, -1, -1):
                lived = present[period + 1, group, 1] - present[period, group, 1] - flows[cell, period, group, 1]
                if group < groups - 1:
                    lived += passed * (ages[group + 1] - ages[group])
                years[cell, period, group] = lived if lived > floors[cell] else 0.0
                passed += present[period + 1, group, 0] - present[period, group, 0] - flows[cell, period, group, 0]
