"""Moving expected numbers of people through half-steps of time.

Numbers are held in rows, one for each state and layer, with a column for each slot of age. A row's span is the first
slot that is not 0 and the one after the last. Many states hold a few ages only, so work is kept to the spans.
"""

import math
from typing import NamedTuple

from ..arrays import Floats, Integers
from .compiling import adding_up, compiled, inlined


class Routes(NamedTuple):
    """Where events lead. A source is a state's events of one kind, and the first `moving` sources change the state."""

    origins: Integers
    moving: int
    # The links into state s are those from `first[s]` up to `first[s + 1]`. Those after the last state's are births.
    first: Integers
    sources: Integers
    destinations: Integers
    shares: Floats


class Chances(NamedTuple):
    """By state and slot, what comes of `years` at level rates for someone who is there at first, or who enters."""

    years: float
    survival: Floats
    years_if_present: Floats
    arrival: Floats
    years_if_entering: Floats


class Spanned(NamedTuple):
    rows: Floats
    spans: Integers


class Room(NamedTuple):
    """Space to work in. Outside their spans, `more` and `events` are always 0."""

    latest: Spanned
    more: Spanned
    events: Spanned
    held: Floats


@compiled
def work_out_chances(leaving: Floats, chances: Chances) -> None:
    """Leaving a cell is followed exactly, and whoever enters one does so evenly."""
    last, survival, present, entering = 0.0, 1.0, 1.0, 0.5
    for state in range(leaving.shape[0]):
        for slot in range(leaving.shape[1]):
            hazard = leaving[state, slot] * chances.years
            if hazard != last:
                last, survival = hazard, math.exp(-hazard)
                if hazard < 1e-4:
                    present, entering = 1 - hazard / 2 + hazard**2 / 6, 1 / 2 - hazard / 6 + hazard**2 / 24
                else:
                    present = -math.expm1(-hazard) / hazard
                    entering = (1 - present) / hazard
            chances.survival[state, slot], chances.arrival[state, slot] = survival, present
            chances.years_if_present[state, slot] = present * chances.years
            chances.years_if_entering[state, slot] = entering * chances.years


@compiled
def find_spans(numbers: Spanned) -> None:
    for row in range(len(numbers.rows)):
        numbers.spans[row, 0], numbers.spans[row, 1] = _span(numbers.rows[row])


@compiled
def grow_older(people: Floats, layers: int, older: Integers, birthdays: int, room: Room) -> None:
    """Each state becomes its `older` one, if those are given, and the layer `birthdays` moves up a slot."""
    more = room.more
    if len(older):
        for row in range(len(people)):
            low, high = _span(people[row])
            to = older[row // layers] * layers + row % layers
            _move(people[row, low:high], more.rows[to, low:high])
            _widen(more.spans, to, low, high)
    else:
        for row in range(birthdays, len(people) * (0 <= birthdays < layers), layers):
            _move(people[row], more.rows[row])
            _widen(more.spans, row, 0, people.shape[1])
    for row in range(len(people)):
        low, high = more.spans[row, 0], more.spans[row, 1]
        shift = int(row % layers == birthdays)
        if shift and high == people.shape[1]:
            high -= 1
            _move(more.rows[row, high:], people[row, high:])
        _move(more.rows[row, low:high], people[row, low + shift : high + shift])
        more.spans[row, 0] = more.spans[row, 1] = 0


@compiled
def pass_time(
    people: Floats, lived: Floats, arriving: Spanned, rates: Spanned, routes: Routes, chances: Chances, older: Integers,
    half: int, edges: int, tolerance: float, most_rounds: int, room: Room,
) -> bool:  # fmt: skip
    """Take `people` over as many half-steps as `edges`, or if that is 0, through `chances.years` short of an edge.

    It begins in this `half` of a step, and adds to `lived`. `arriving` has people a year, by half and state. Chains of
    events are followed until those left are the share `tolerance` of each state. It fails if they never are.
    """
    layers = len(people) // len(room.held)
    for _ in range(max(edges, 1)):
        _set_out(people, lived, arriving, half, chances, room)
        floor = tolerance * _sum(room.held)
        # Each round follows those who have had one more event within this time.
        rounds, settled = 0, False
        while not settled:
            rounds += 1
            if rounds > most_rounds:
                return False
            _lead_on(rates, routes, layers, half, room)
            settled = True
            for state in range(len(room.held)):
                added = 0.0
                for row in range(state * layers, (state + 1) * layers):
                    added += _sum(room.more.rows[row, room.more.spans[row, 0] : room.more.spans[row, 1]])
                room.held[state] += added
                settled &= added <= tolerance * (room.held[state] + floor)
            _take_in(people, lived, chances, settled, room)
        if edges:
            grow_older(people, layers, older, half, room)
            half = 1 - half
    return True


@inlined
def _set_out(people: Floats, lived: Floats, arriving: Spanned, half: int, chances: Chances, room: Room) -> None:
    """Follow those who are there, and those who come from outside, until their first event."""
    states = len(room.held)
    layers = len(people) // states
    for state in range(states):
        room.held[state] = 0
        for row in range(state * layers, (state + 1) * layers):
            low, high = _span(people[row])
            inflow, first, stop = half * states + state, 0, 0
            if row == state * layers:
                first, stop = arriving.spans[inflow, 0], arriving.spans[inflow, 1]
            room.latest.spans[row, 0], room.latest.spans[row, 1] = low, high
            _widen(room.latest.spans, row, first, stop)
            low, high = room.latest.spans[row, 0], room.latest.spans[row, 1]
            here, latest = people[row, low:high], room.latest.rows[row, low:high]
            years, survival = chances.years_if_present[state, low:high], chances.survival[state, low:high]
            room.held[state] += _sum(here)
            for n in range(len(here)):
                latest[n], here[n] = here[n] * years[n], here[n] * survival[n]
            coming = arriving.rows[inflow, first:stop]
            room.held[state] += _sum(coming) * chances.years
            years, arrival = chances.years_if_entering[state, first:stop], chances.arrival[state, first:stop]
            _add_product(room.latest.rows[row, first:stop], coming, years, chances.years)
            _add_product(people[row, first:stop], coming, arrival, chances.years)
            total = lived[row, low:high]
            for n in range(len(total)):
                total[n] += latest[n]


@inlined
def _lead_on(rates: Spanned, routes: Routes, layers: int, newborn_slot: int, room: Room) -> None:
    """Put in `more` those whom the events of the `latest` years lived bring to each cell."""
    latest, more, events, states = room.latest, room.more, room.events, len(room.held)
    for layer in range(layers):
        for source in range(routes.moving):
            row = routes.origins[source] * layers + layer
            low, high = _shared(latest.spans[row], rates.spans[source])
            _clear(events.rows[source, events.spans[source, 0] : low])
            _clear(events.rows[source, high : events.spans[source, 1]])
            events.spans[source, 0], events.spans[source, 1] = low, high
            out, years, rate = events.rows[source, low:high], latest.rows[row, low:high], rates.rows[source, low:high]
            for n in range(len(out)):
                out[n] = years[n] * rate[n]
        for state in range(states):
            row, first, stop = state * layers + layer, routes.first[state], routes.first[state + 1]
            for source in routes.sources[first:stop]:
                _widen(more.spans, row, events.spans[source, 0], events.spans[source, 1])
            low, high = more.spans[row, 0], more.spans[row, 1]
            _gather(more.rows[row, low:high], events.rows, low, routes.sources[first:stop], routes.shares[first:stop])
    known, born = -1, 0.0
    for link in range(routes.first[states], len(routes.sources)):
        source = routes.sources[link]
        if source != known:
            known, born = source, 0.0
            for row in range(routes.origins[source] * layers, (routes.origins[source] + 1) * layers):
                low, high = _shared(latest.spans[row], rates.spans[source])
                born += _dot(latest.rows[row, low:high], rates.rows[source, low:high])
        more.rows[routes.destinations[link] * layers, newborn_slot] += born * routes.shares[link]
        _widen(more.spans, routes.destinations[link] * layers, newborn_slot, newborn_slot + 1)


@inlined
def _gather(out: Floats, events: Floats, low: int, sources: Integers, shares: Floats) -> None:
    """Four links are taken at once, since writing to memory is what takes the time."""
    high, rest = low + len(out), len(sources) % 4
    for link in range(rest):
        a, p = events[sources[link], low:high], shares[link]
        for n in range(len(out)):
            out[n] += p * a[n]
    for link in range(rest, len(sources), 4):
        a, b = events[sources[link], low:high], events[sources[link + 1], low:high]
        c, d = events[sources[link + 2], low:high], events[sources[link + 3], low:high]
        p, q, r, s = shares[link], shares[link + 1], shares[link + 2], shares[link + 3]
        for n in range(len(out)):
            out[n] += (p * a[n] + q * b[n]) + (r * c[n] + s * d[n])


@inlined
def _take_in(people: Floats, lived: Floats, chances: Chances, settled: bool, room: Room) -> None:
    """Follow `more` until their next event. Once they are too few to matter, they have none."""
    layers = len(people) // len(room.held)
    for row in range(len(people)):
        state, low, high = row // layers, room.more.spans[row, 0], room.more.spans[row, 1]
        room.latest.spans[row, 0], room.latest.spans[row, 1] = low, high
        room.more.spans[row, 0] = room.more.spans[row, 1] = 0
        more, latest, total = room.more.rows[row, low:high], room.latest.rows[row, low:high], lived[row, low:high]
        if settled:
            _move(more, people[row, low:high])
            continue
        _add_product(people[row, low:high], more, chances.arrival[state, low:high], 1.0)
        years = chances.years_if_entering[state, low:high]
        for n in range(len(more)):
            part = more[n] * years[n]
            latest[n], total[n], more[n] = part, total[n] + part, 0.0


@inlined
def _span(row: Floats) -> tuple[int, int]:
    low, high = 0, len(row)
    while high >= 16 and not _any(row[high - 16 : high]):
        high -= 16
    while high and row[high - 1] == 0:
        high -= 1
    while low < high and row[low] == 0:
        low += 1
    return low, high


@inlined
def _any(numbers: Floats) -> bool:
    found = False
    for n in range(len(numbers)):
        found |= numbers[n] != 0
    return found


@inlined
def _widen(spans: Integers, row: int, low: int, high: int) -> None:
    if low < high:
        is_empty = spans[row, 0] >= spans[row, 1]
        spans[row, 0] = low if is_empty else min(low, spans[row, 0])
        spans[row, 1] = high if is_empty else max(high, spans[row, 1])


@inlined
def _shared(one: Integers, other: Integers) -> tuple[int, int]:
    low = max(one[0], other[0])
    return low, max(low, min(one[1], other[1]))


@inlined
def _clear(numbers: Floats) -> None:
    for n in range(len(numbers)):
        numbers[n] = 0


@inlined
def _move(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        target[n] += source[n]
        source[n] = 0


@inlined
def _add_product(out: Floats, one: Floats, other: Floats, factor: float) -> None:
    for n in range(len(out)):
        out[n] += one[n] * factor * other[n]


@adding_up
def _sum(numbers: Floats) -> float:
    total = 0.0
    for n in range(len(numbers)):
        total += numbers[n]
    return total


@adding_up
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for n in range(len(one)):
        total += one[n] * other[n]
    return total
