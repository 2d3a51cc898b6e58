import numpy as np
import pytest
from scipy import stats

from demarium import DemariumError
from demarium.core.kernel.hashing import draw
from tests.models import binomial, cohort, component, simulation

SIZE = 200_000


@pytest.fixture(scope="module")
def draws():
    """Draws of mothers from two streams, and of their children from the same."""
    seen = {}

    def setup(builder):
        one, other = builder.randomness.get_stream("a"), builder.randomness.get_stream("b")

        def effect(mothers):
            seen.update(first=one.get_draw(mothers), second=one.get_draw(mothers), other=other.get_draw(mothers))
            seen.update(child=one.get_draw(mothers.add_children()), sibling=one.get_draw(mothers.add_children()))

        builder.event.register_listener("start", effect)

    simulation(cohort(SIZE), component(setup)).step()
    return seen


def assert_independent(one, other):
    assert abs(np.corrcoef(one, other)[0, 1]) < 4 / np.sqrt(len(one))
    assert stats.chisquare(np.histogram2d(one, other, 20, [[0, 1], [0, 1]])[0].ravel()).pvalue > 1e-4


@pytest.mark.parametrize("name", ["first", "second", "other", "child"])
def test_draws_are_uniform_in_their_high_and_low_digits(draws, name):
    assert stats.kstest(draws[name], "uniform").pvalue > 1e-4
    assert stats.kstest(draws[name] * 2**32 % 1, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("pair", ["first second", "first other", "second other", "first child", "child sibling"])
def test_draws_are_independent_across_uses_streams_and_relatives(draws, pair):
    assert_independent(*(draws[name] for name in pair.split()))


def test_neighbours_in_the_population_are_independent(draws):
    assert_independent(draws["first"][::2], draws["first"][1::2])


@pytest.mark.parametrize("bit", [0, 1, 31, 62])
def test_keys_that_differ_in_one_bit_are_independent(bit):
    pair = [np.empty(SIZE), np.empty(SIZE)]
    for keys, out in zip([np.arange(SIZE) * 4, np.arange(SIZE) * 4 ^ 1 << bit], pair, strict=True):
        draw(np.arange(SIZE), keys, np.zeros(SIZE, np.uint32), 0, out)
    assert_independent(*pair)


def test_a_choice_follows_its_weights():
    def setup(builder):
        random = builder.randomness.get_stream("colour")
        labels = ["red", "none", "blue"]
        builder.population.register_column("colour", labels, initializer=lambda p: random.choice(p, labels, [1, 0, 3]))

    counts = simulation(cohort(40_000), component(setup)).get_population()["colour"].value_counts()
    assert (counts["red"], counts["none"]) == (binomial(40_000, 0.25), 0)


def test_the_order_in_which_initializers_run_changes_no_draw():
    def two_columns(builder):
        random = builder.randomness.get_stream("shared")
        for name in "xy":
            builder.population.register_column(name, float, initializer=random.get_draw)

    def reads_y_first(builder):
        builder.population.register_column("z", float, initializer=lambda people: people["y"])

    alone = simulation(cohort(50), component(two_columns)).get_population()
    joined = simulation(cohort(50), component(two_columns), component(reads_y_first, "a")).get_population()
    assert alone[["x", "y"]].equals(joined[["x", "y"]])
    assert (alone["x"] != alone["y"]).all()


def test_two_components_cannot_share_a_stream():
    parts = [component(lambda builder: builder.randomness.get_stream("s"), name) for name in "ab"]
    with pytest.raises(DemariumError, match="stream 's' already belongs to component 'a'"):
        simulation(cohort(1), *parts)
