"""When each person's next event falls, from the running sums of `lifelines`.

People are taken a few at a time, and each stage is a plain loop over them all. Such loops become vector instructions,
and their reads from the sums overlap, where one person's would each wait for the last.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats, Integers
from .bins import Axis, locate, point_of
from .compiling import compiled, inlined
from .hashing import uniform
from .lanes import LANES, minus_log, read_pairs, room
from .lifelines import FIRST_ROW, IDLE, OWN, SPENT, Sums

# A budget divided by a smaller scale could overflow.
_NEGLIGIBLE = 1e-290


class _Places(NamedTuple):
    """Where people stand within any row of the sums: now, and at the start of their period."""

    period: Any
    cohort: Any
    share: Any
    group_now: Any
    years_now: Any
    group_then: Any
    years_then: Any


@inlined
def _locate(axis: Axis, values: Any, count: int, out: Any) -> None:
    """A value within rounding of an edge may fall either side: the sums are continuous there."""
    if axis.even:
        for n in range(count):
            out[n] = point_of(axis, values[n])
    else:
        for n in range(count):
            out[n] = locate(axis, values[n])


@inlined
def _edges(axis: Axis, bins: Any, count: int, starts: Any, ends: Any) -> None:
    if axis.even:
        width = 1 / axis.density if axis.density else 1.0
        for n in range(count):
            starts[n], ends[n] = axis.first + width * bins[n], axis.first + width * (bins[n] + 1)
    else:
        read_pairs(axis.edges, bins, 1, count, starts, ends)


@inlined
def _group(sums: Sums, ages: Any, count: int, groups: Any) -> None:
    """Find each age's group, and leave in `ages` the years since its start."""
    starts, ends = room(np.float64), room(np.float64)
    _locate(sums.ages, ages, count, groups)
    _edges(sums.ages, groups, count, starts, ends)
    for n in range(count):
        ages[n] -= starts[n]


@inlined
def _cohort(sums: Sums, birth: Any, count: int, cohort: Any, share: Any) -> None:
    """The cohort edge at or before each birth, and how far it is towards the next."""
    starts, ends = room(np.float64), room(np.float64)
    _locate(sums.cohorts, birth, count, cohort)
    _edges(sums.cohorts, cohort, count, starts, ends)
    for n in range(count):
        share[n] = max(birth[n] - starts[n], 0.0) / (ends[n] - starts[n])


@inlined
def _place(sums: Sums, now: Any, birth: Any, count: int, at: _Places) -> None:
    starts, ends = room(np.float64), room(np.float64)
    _locate(sums.periods, now, count, at.period)
    for n in range(count):
        at.period[n] = min(at.period[n], sums.by_age.shape[1] - 1)
    _edges(sums.periods, at.period, count, starts, ends)
    for n in range(count):
        at.years_now[n], at.years_then[n] = now[n] - birth[n], starts[n] - birth[n]
    _group(sums, at.years_now, count, at.group_now)
    _group(sums, at.years_then, count, at.group_then)


@inlined
def _up_to_period(
    sums: Sums, line: Any, cohort: Any, share: Any, period: Any, later: int, count: int, out: Any
) -> None:
    """The integral until the start of the period that comes `later` periods after each one's own."""
    places, younger = room(np.int64), room(np.float64)
    _, cohorts, edges = sums.by_cohort.shape
    for n in range(count):
        places[n] = (line[n] * cohorts + cohort[n]) * edges + period[n] + later
    read_pairs(sums.by_cohort, places, edges, count, out, younger)
    for n in range(count):
        out[n] += share[n] * (younger[n] - out[n])


@inlined
def _boxes(sums: Sums, line: Any, period: Any, group: Any, count: int, below: Any, rates: Any) -> None:
    """A period's integral over the ages below each group, and the group's rate."""
    places = room(np.int64)
    _, periods, groups, _ = sums.by_age.shape
    for n in range(count):
        places[n] = 2 * ((line[n] * periods + period[n]) * groups + group[n])
    read_pairs(sums.by_age, places, 1, count, below, rates)


@inlined
def _integrate(sums: Sums, rows: Any, now: Any, at: _Places, count: int, out: Any) -> None:
    """Each row's rate along a life line, from the first period's start until now."""
    line, below, rates, start = room(np.int64), room(np.float64), room(np.float64), sums.periods.edges[0]
    for n in range(count):
        line[n] = max(rows[n] - FIRST_ROW, 0)
    _up_to_period(sums, line, at.cohort, at.share, at.period, 0, count, out)
    _boxes(sums, line, at.period, at.group_now, count, below, rates)
    for n in range(count):
        out[n] += below[n] + rates[n] * at.years_now[n]
    _boxes(sums, line, at.period, at.group_then, count, below, rates)
    for n in range(count):
        out[n] = out[n] - (below[n] + rates[n] * at.years_then[n]) if rows[n] >= FIRST_ROW else now[n] - start


@inlined
def _search(sums: Sums, line: Any, cohort: Any, share: Any, birth: Any, target: Any, count: int, when: Any) -> None:
    """When each integral reaches its target: first find the period, then the age group. It uses up `target`."""
    period, group, span, tried = room(np.int64), room(np.int64), room(np.int64), room(np.int64)
    below, rates, young, old = room(np.float64), room(np.float64), room(np.float64), room(np.float64)
    for n in range(count):
        period[n] = 0
    width = sums.by_age.shape[1]
    while width > 1:
        _up_to_period(sums, line, cohort, share, period, width >> 1, count, below)
        for n in range(count):
            period[n] += width >> 1 if below[n] <= target[n] else 0
        width -= width >> 1
    _up_to_period(sums, line, cohort, share, period, 0, count, below)
    _edges(sums.periods, period, count, young, when)
    for n in range(count):
        target[n], young[n], old[n] = target[n] - below[n], young[n] - birth[n], when[n] - birth[n]
    _group(sums, young, count, group)
    _locate(sums.ages, old, count, span)
    _boxes(sums, line, period, group, count, below, rates)
    for n in range(count):
        target[n] += below[n] + rates[n] * young[n]
        span[n] += 1 - group[n]
        width = max(width, span[n])
    while width > 1:
        for n in range(count):
            tried[n] = group[n] + (span[n] >> 1)
        _boxes(sums, line, period, tried, count, below, rates)
        for n in range(count):
            group[n], span[n] = tried[n] if below[n] <= target[n] else group[n], span[n] - (span[n] >> 1)
        width -= width >> 1
    _boxes(sums, line, period, group, count, below, rates)
    _edges(sums.ages, group, count, young, old)
    for n in range(count):
        reached = birth[n] + young[n] + (target[n] - below[n]) / rates[n]
        when[n] = reached if (rates[n] > 0) & (reached < when[n]) else when[n]


@compiled
def schedule(
    people: Integers, new_rows: Array, scales: Floats, expiries: Floats, keys: Integers, births: Floats, times: Floats,
    budgets: Array, held: Floats, due: Floats, clock: int, salt: int, by_age: Floats, by_cohort: Floats, ages: Axis,
    periods: Axis, cohorts: Axis,
) -> None:  # fmt: skip
    """Move people to new rates of one hazard, keeping what is left of their budgets, and set when it falls due.

    `scales` are these people's new ones, and `held` keeps everyone's. Either is empty if all are 1. `expiries`, unless
    empty, are when the scales end. Clock 0 is then brought forward to that time, and later events may be left unset.
    Someone may be named twice.
    """
    sums, start = Sums(by_age, by_cohort, ages, periods, cohorts), periods.edges[0]
    whole, real = np.int64, np.float64
    person, key, draws, old, new, line = room(whole), room(whole), room(whole), room(whole), room(whole), room(whole)
    now, birth, target, old_scale, scale = room(real), room(real), room(real), room(real), room(real)
    so_far, in_all, when, expiry, lane = room(real), room(real), room(real), room(real), room(whole)
    at = _Places(room(whole), room(whole), room(real), room(whole), room(real), room(whole), room(real))
    given = 0
    while given < len(people):
        count = 0
        while count < LANES and given < len(people):
            place = np.uint64(given)
            who, factor = np.uint64(people[place]), scales[place] if len(scales) else 1.0
            row, before = new_rows[place] if factor > _NEGLIGIBLE else IDLE, budgets[who]["row"]
            person[count], new[count], scale[count] = who, row, factor
            old_scale[count] = scale_before = held[who] if len(held) else 1.0
            is_same = (before == row) & (scale_before == factor)
            if len(expiries):
                expiry[count], due[who, 0] = expiries[place], min(due[who, 0], expiries[place])
                is_same &= due[who, np.uint64(clock)] < np.inf
            # A budget is not drawn until there is a rate to spend it at.
            count += not (((row == IDLE) & (before <= IDLE)) | is_same)
            given += 1
        for n in range(count):
            who = np.uint64(person[n])
            budget, now[n], birth[n], key[n] = budgets[who], times[who], births[who], keys[who]
            old[n], target[n], draws[n] = budget["row"], budget["target"], budget["draws"]
        spent = running = later = moved = 0
        for n in range(count):
            spent, running, later = spent + (old[n] == SPENT), running + (old[n] > IDLE), later + (now[n] != start)
            so_far[n], moved = 0.0, moved + (old[n] != new[n])
        _cohort(sums, birth, count, at.cohort, at.share)
        if later:
            _place(sums, now, birth, count, at)

        # First what is left of each budget, then the integral at which it runs out.
        if running:
            if later:
                _integrate(sums, old, now, at, count, so_far)
            for n in range(count):
                left = (target[n] - so_far[n]) * old_scale[n] if target[n] > so_far[n] else 0.0
                target[n] = left if old[n] > IDLE else target[n]
        for n in range(count if spent else 0):
            fresh = minus_log(uniform(key[n], salt, draws[n]))
            target[n] = fresh if old[n] == SPENT else target[n]
            draws[n] += old[n] == SPENT
        if later and moved:
            _integrate(sums, new, now, at, count, so_far)
        for n in range(count):
            years = target[n] / scale[n]
            target[n] = target[n] if new[n] == IDLE else years + so_far[n]
            when[n] = now[n] + years if new[n] == OWN else np.inf
            line[n], at.period[n] = max(new[n] - FIRST_ROW, 0), by_age.shape[1]
        if len(expiries):
            for n in range(count):
                expiry[n] = min(expiry[n], periods.edges[by_age.shape[1]])
            _locate(periods, expiry, count, at.period)
            for n in range(count):
                at.period[n] = min(at.period[n] + 1, by_age.shape[1])
        _up_to_period(sums, line, at.cohort, at.share, at.period, 0, count, in_all)

        for n in range(count):
            who = np.uint64(person[n])
            budget, due[who, np.uint64(clock)] = budgets[who], when[n]
            budget["target"], budget["row"], budget["draws"] = target[n], new[n], draws[n]
        for n in range(count if len(held) else 0):
            held[np.uint64(person[n])] = scale[n]
        # Those whose budget runs out by the end of the last period that matters move to the front.
        waiting = 0
        for n in range(count):
            lane[waiting] = n
            waiting += (new[n] >= FIRST_ROW) & (in_all[n] > target[n])
        for n in range(waiting):
            line[n], target[n], birth[n] = line[lane[n]], target[lane[n]], birth[lane[n]]
            at.cohort[n], at.share[n] = at.cohort[lane[n]], at.share[lane[n]]
        _search(sums, line, at.cohort, at.share, birth, target, waiting, when)
        for n in range(waiting):
            due[np.uint64(person[lane[n]]), np.uint64(clock)] = max(when[n], now[lane[n]])
