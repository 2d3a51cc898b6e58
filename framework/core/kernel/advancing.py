"""Moving people on in time."""

from typing import Any

import numpy as np

from ..arrays import Array, Floats, Integers
from .compiling import compiled, inlined

_LAST_TICK = 65535.0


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


@inlined
def _tick(time: float, start: float, end: float) -> Any:
    """A time as a coarse whole number, which never falls as the time rises."""
    return np.uint16(min(max((time - start) * (_LAST_TICK / (end - start)), 0.0), _LAST_TICK))


@compiled
def pass_time(
    due: Floats, times: Floats, exits: Array, calm: Array, start: float, end: float, until: float, margin: float,
    out: Integers,
) -> int:  # fmt: skip
    """Move the people who have no event before `until` to that time, and list the others in `out`. Gives their number.

    `calm` keeps a tick of the run from `start` to `end` before which nothing falls due for each person, so that most
    people's clocks need not be read. Whoever brings a clock forward must set it to 0.
    """
    last, size = _tick(until, start, end), np.uint64(len(times))
    for person in range(size):
        times[person] = until if (exits[person] == 0) & (calm[person] > last) else times[person]
    listed = count = np.uint64(0)
    for person in range(size):
        out[listed] = person
        listed += np.uint64((exits[person] == 0) & (calm[person] <= last))
    for n in range(listed):
        who = np.uint64(out[n])
        when = due[who, 0]
        for clock in range(np.uint64(1), np.uint64(due.shape[1])):
            when = due[who, clock] if due[who, clock] < when else when
        busy = when < until - margin
        times[who], calm[who] = times[who] if busy else until, _tick(when, start, end)
        out[count] = who
        count += np.uint64(busy)
    return int(np.int64(count))


@compiled
def list_present(exits: Array, first: int, out: Integers) -> None:
    """Fill `out` with the rows of those who have not left. `exits` begins at row `first`, and holds just so many."""
    count = person = np.uint64(0)
    while count < np.uint64(len(out)):
        out[count] = first + np.int64(person)
        count += np.uint64(exits[person] == 0)
        person += np.uint64(1)


@compiled
def years_since(people: Integers, times: Floats, since: Floats, shift: float, rounded: bool, out: Floats) -> None:
    """Each person's years since a time: infinite where that time is NaN, and to nine decimals if `rounded`."""
    for n in range(np.uint64(len(people))):
        years = times[np.uint64(people[n])] - since[np.uint64(people[n])] + shift
        out[n] = np.inf if np.isnan(years) else np.rint(years * 1e9) / 1e9 if rounded else years
