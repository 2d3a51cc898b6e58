import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium.core.kernel import advancing, bins, hashing, lanes, lifelines, scheduling
from tests import oracle

keys = st.integers(0, 2**63 - 1)
widths = st.lists(st.sampled_from([1 / 12, 0.5, 1.0, 1.37, 5.0]), min_size=1, max_size=8)
SALT = 12345


def walk(left, birth, start, end, rates, ages, periods):
    """Spend a budget from `start` to `end`, at `rates[period][age]`. Gives the event's time, and what is left."""
    edges = sorted({start, end, *(t for t in [*periods, *(birth + age for age in ages)] if start < t < end)})
    for begin, finish in pairwise(edges):
        middle = (begin + finish) / 2
        rate = rates[min(bisect_right(periods, middle), len(rates)) - 1][bisect_right(ages, middle - birth) - 1]
        if rate * (finish - begin) > left:
            return begin + left / rate, 0.0
        left -= rate * (finish - begin)
    return math.inf, left


def first_clock(due, until):
    """The clock that goes off first, if any does before `until`."""
    return due.index(min(due)) if min(due) < until else None


def test_the_mixer_gives_splitmix64s_published_first_output():
    assert oracle.mix(0x9E3779B97F4A7C15) == 0xE220A8397B1DCDAF


@given(keys, keys, st.integers(0, 2**32 - 2))
def test_draws_and_keys_agree_with_the_oracle(key, salt, count):
    counts, draw, child = np.array([count], np.uint32), np.empty(1), np.empty(1, np.int64)
    hashing.draw(np.array([0]), np.array([key]), counts, salt, draw)
    hashing.derive_keys(np.array([key]), salt, np.array([count]), child)
    assert draw[0] == oracle.uniform(key, salt, count)
    assert child[0] == oracle.hashed(key, salt, count) >> 1
    assert counts[0] == count + 1


@given(st.floats(2**-53, 1, exclude_max=True) | st.sampled_from([0.5, math.sqrt(0.5), 1 - 2**-53]))
def test_the_logarithm_is_the_c_librarys_to_rounding(share):
    assert lanes.minus_log(share) == pytest.approx(-math.log(share), rel=1e-15, abs=0)


@given(st.sets(st.floats(-1e6, 1e6, width=32), max_size=12), st.lists(st.floats(allow_nan=False), max_size=12))
def test_a_value_falls_in_the_bin_that_bisection_finds(edges, values):
    edges = sorted(edges)
    values = [*values, *edges]
    assert bins.Bins(np.array(edges)).of(np.array(values)).tolist() == [bisect_right(edges, x) for x in values]


@given(
    st.lists(st.sampled_from([0, 0, 1, 2, 7]), min_size=1, max_size=9).filter(any), st.floats(0, 1, exclude_max=True)
)
def test_a_choice_is_the_first_whose_running_share_exceeds_the_draw(shares, draw):
    cumulative, chosen = np.cumsum(shares) / sum(shares), np.empty(1, np.int64)
    bins.choose(cumulative[None], np.array([0]), np.array([draw]), chosen)
    assert chosen[0] == bisect_right(cumulative.tolist(), draw)


@settings(max_examples=150)
@given(widths, widths, st.integers(0, 2**32), st.permutations(["table", "other table", "own", "idle"]))
def test_event_times_agree_with_a_walk_along_the_life_line(age_widths, period_widths, seed, phases):
    random, size = np.random.default_rng(seed), 20
    ages, periods = np.cumsum([0, *age_widths[1:]]).astype(float), np.cumsum([2020.5, *period_widths])
    shape = (len(periods) - 1, len(ages))
    tables = [random.exponential(0.2, shape) * (random.random(shape) < 0.7) for _ in range(2)]
    cohorts = np.unique(np.subtract.outer(periods, ages).round(10))
    sums = lifelines.Sums.empty(2, ages, periods, cohorts)
    for row, rates in enumerate(tables):
        lifelines.accumulate(rates, row, *sums)
    phase_rows = {"table": lifelines.FIRST_ROW, "other table": lifelines.FIRST_ROW + 1}
    phase_rows |= {"own": lifelines.OWN, "idle": lifelines.IDLE}
    phase_rates = dict(zip(phase_rows, [tables[0], 2.5 * tables[1], np.full(shape, 0.3), np.zeros(shape)], strict=True))
    scales = dict(zip(phase_rows, [1.0, 2.5, 0.3, 1.0], strict=True))

    ids, budgets, due = random.integers(0, 2**63, size), np.zeros(size, lifelines.BUDGET), np.full((size, 1), np.inf)
    changes = np.sort(random.uniform(periods[0], periods[-1], (4, size)), axis=0)
    births = changes[0] - random.uniform(0, ages[-1] + 3, size) * (random.random(size) < 0.8)
    left = [-math.log(oracle.uniform(int(key), SALT, 0)) for key in ids]
    waiting, held = np.arange(size), np.zeros(size)
    for phase, now, until in zip(phases, changes, [*changes[1:], np.full(size, periods[-1])], strict=True):
        rows, own = np.full(len(waiting), phase_rows[phase], np.int32), np.full(len(waiting), scales[phase])
        scheduling.schedule(waiting, rows, own, np.empty(0), ids, births, now, budgets, held, due, 0, SALT, *sums)
        for n in waiting:
            when, left[n] = walk(left[n], births[n], now[n], until[n], phase_rates[phase], ages, periods)
            assert (due[n, 0] if due[n, 0] < until[n] else math.inf) == pytest.approx(when, abs=1e-7)
        waiting = waiting[due[waiting, 0] >= until[waiting]]


@given(st.lists(st.lists(st.sampled_from([1.0, 2.0, 3.0, math.inf]), min_size=3, max_size=3), min_size=1, max_size=9))
def test_everyone_goes_to_their_first_clock(due):
    size = len(due)
    people, times, starts, by_clock = np.arange(size), np.zeros(size), np.empty(5, np.int64), np.empty(size, np.int64)
    exits, clocks = np.zeros(size, np.int8), np.empty(size, np.int16)
    advancing.next_events(people, np.array(due), times, exits, 3.0, clocks, starts, by_clock)
    firsts = [first_clock(row, 3.0) for row in due]
    for clock in range(3):
        assert by_clock[starts[clock] : starts[clock + 1]].tolist() == [n for n in range(size) if firsts[n] == clock]
    assert times.tolist() == [0 if first is None else min(row) for first, row in zip(firsts, due, strict=True)]


@given(st.lists(st.tuples(st.floats(-1, 12) | st.just(math.inf), st.floats(0, 12), st.booleans()), max_size=9))
def test_time_passes_for_those_with_nothing_due_whatever_was_noted_at_earlier_stops(people):
    due = np.array([clocks for *clocks, _ in people]).reshape(-1, 2)
    exits, times = np.array([left for *_, left in people], np.int8), np.zeros(len(people))
    calm, out, expected = np.zeros(len(people), np.uint16), np.empty(len(people), np.int64), times.copy()
    for until in (0.5, 1, 1 + 1e-7, 4, 10):
        count = advancing.pass_time(due, times, exits, calm, 0.0, 10.0, float(until), 1e-9, out)
        busy = due.min(axis=1) < until - 1e-9
        expected[~busy & (exits == 0)] = until
        assert out[:count].tolist() == np.flatnonzero(busy & (exits == 0)).tolist()
        assert times.tolist() == expected.tolist()
