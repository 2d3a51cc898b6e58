"""Moving people on in time."""

import numpy as np

from ..arrays import Array, Floats, Integers
from .compiling import compiled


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
    """Move the people who have no event before `until` to that time, and list the others in `out`.

    It covers `len(out)` people from row `first`, and returns how many it listed.
    """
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
    """Each person's years since a time: infinite where that time is NaN, and to nine decimals if `rounded`."""
    for n in range(np.uint64(len(people))):
        years = times[np.uint64(people[n])] - since[np.uint64(people[n])] + shift
        out[n] = np.inf if np.isnan(years) else np.rint(years * 1e9) / 1e9 if rounded else years
