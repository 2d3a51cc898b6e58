"""The compiled step of the solution, against the same step in plain Python."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.engines.expected.flows import Flow, Links
from demarium.engines.expected.passage import NO_STATES, Passage


def links_of(links, slot):
    shares = links.shares[:, slot if links.shares.shape[1] > 1 else 0]
    return zip(links.origins, links.destinations, shares, strict=True)


def plain_half_step(people, arriving, flows, years, half):
    """The people afterwards and the years lived, a cell at a time."""
    cells = list(np.ndindex(people.shape))
    after, lived, entering, arrival = (np.zeros(people.shape) for _ in range(4))
    moving = [flow for flow in flows if flow.exits or (flow.stays.origins != flow.stays.destinations).any()]
    for cell in cells:
        state, layer, slot = cell
        hazard = years * sum(flow.rates[state, slot] for flow in moving)
        arrival[cell] = -math.expm1(-hazard) / hazard if hazard else 1
        entering[cell] = years * ((1 - arrival[cell]) / hazard if hazard else 0.5)
        coming = 0 if layer else arriving[state, slot] * years
        after[cell] = people[cell] * math.exp(-hazard) + coming * arrival[cell]
        lived[cell] = people[cell] * arrival[cell] * years + coming * entering[cell]
    held = people.sum(axis=(1, 2)) + arriving.sum(axis=1) * years
    held, latest = held + 1e-5 * held.sum(), lived
    while True:
        more = np.zeros(people.shape)
        for _, layer, slot in (cell for cell in cells if cell[0] == 0):
            for flow in moving:
                for origin, to, share in links_of(flow.stays, slot):
                    more[to, layer, slot] += latest[origin, layer, slot] * flow.rates[origin, slot] * share
            for flow in flows:
                for origin, to, share in links_of(flow.births, slot) if flow.births else ():
                    more[to, 0, half] += latest[origin, layer, slot] * flow.rates[origin, slot] * share
        held = held + more.sum(axis=(1, 2))
        if (more.sum(axis=(1, 2)) <= 1e-5 * held).all():
            return after + more, lived
        latest = more * entering
        after, lived = after + more * arrival, lived + latest


def plainly_older(people, older, birthdays):
    after = np.zeros(people.shape)
    for state, layer, slot in np.ndindex(people.shape):
        to = older[state] if len(older) else state
        after[to, layer, min(slot + (layer == birthdays), people.shape[2] - 1)] += people[state, layer, slot]
    return after


def patchy(random, *shape):
    """Numbers that are 0 outside a range of slots, which may be empty."""
    ends, slots = np.sort(random.integers(-3, shape[-1] + 4, (2, *shape[:-1], 1)), axis=0), np.arange(shape[-1])
    return random.uniform(0.1, 2, shape) * ((ends[0] <= slots) & (slots < ends[1]))


def some_flows(random, states, slots):
    def links():
        origins, destinations = np.nonzero(random.random((states, states)) < random.choice([0, 0.4, 1]))
        return Links(origins, destinations, random.random((len(origins), random.choice([1, slots]))) / states, states)

    def flow():
        exits, births = {"death": links()} if random.random() < 0.5 else {}, links() if random.random() < 0.5 else None
        return Flow("event", patchy(random, states, slots), links(), exits, births)

    return [flow() for _ in range(random.integers(4))]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(1, 2), st.sampled_from([2, 5, 21]))
def test_the_compiled_step_agrees_with_plain_python(seed, states, layers, slots):
    random = np.random.default_rng(seed)
    people, passage = patchy(random, states, layers, slots), Passage((states, layers, slots))
    older = random.integers(states, size=states) if random.random() < 0.5 else NO_STATES
    expected, lived, expected_lived = people.copy(), np.zeros(people.shape), 0
    # Later calls must be unmoved by what earlier ones have left behind.
    for edges, years in [(3, 0.125), (0, 0.05), (1, 0.05)]:
        flows, arriving, half = some_flows(random, states, slots), patchy(random, 2, states, slots), seed % 2
        passage.follow(flows)
        passage.admit(arriving)
        passage.take(people, lived, years, half, edges, older)
        for _ in range(edges or 1):
            expected, more = plain_half_step(expected, arriving[half], flows, years, half)
            expected_lived += more
            if edges:
                expected, half = plainly_older(expected, older, half), 1 - half
        np.testing.assert_allclose(people, expected, rtol=1e-10)
        np.testing.assert_allclose(lived, expected_lived, rtol=1e-10)
    for birthdays in (-1, 0, 1):
        passage.grow_older(people, older, birthdays)
        expected = plainly_older(expected, older, birthdays)
        np.testing.assert_allclose(people, expected, rtol=1e-10)


def test_events_that_never_settle_are_refused():
    passage, people = Passage((2, 1, 3)), np.ones((2, 1, 3))
    swap = Links(np.array([0, 1]), np.array([1, 0]), np.ones((2, 1)), 2)
    passage.follow([Flow("swap", np.full((2, 3), 1e6), swap)])
    with pytest.raises(DemariumError, match="'swap' recurs too fast"):
        passage.take(people, np.zeros(people.shape), 0.125, 0, 1, NO_STATES)
