"""`demarium.testing` passes sound components and catches each planted fault."""

import random

import numpy as np
import pytest

from demarium import Component, DemariumError
from demarium.testing import check_rate, check_same_lives, cohort_spec
from demarium.testing.fixtures import model_log, run_cohort  # noqa: F401
from tests.models import binomial, component, table

MORTAL = {"mortality": {"rate": 0.1}}


class Marked(Component):
    """Gives people a number as they enter, and another at each event."""

    def setup(self, builder):
        self.stream = builder.randomness.get_stream("marks")
        builder.population.register_column("mark", float, initializer=self.draw)
        builder.event.register_hazard("marking", 0.3, effect=self.mark)

    def draw(self, people):
        return self.stream.get_draw(people)

    def mark(self, people):
        people["mark"] = self.draw(people)


def small(*components):
    return cohort_spec(["Mortality", *components], MORTAL, size=200, years=3)


def test_a_right_rate_passes_and_is_returned():
    assert check_rate(cohort_spec(["Mortality"], MORTAL), "death", 0.1) == pytest.approx(0.1, rel=4 / 6321**0.5)


@pytest.mark.parametrize("claimed", [0.09, 0.11, 0])
def test_a_rate_that_is_a_tenth_off_fails(claimed):
    with pytest.raises(AssertionError, match=f"the rate of 'death' is .*, not {claimed}"):
        check_rate(cohort_spec(["Mortality"], MORTAL), "death", claimed)


def test_a_rate_is_measured_among_those_chosen():
    rates = table("sex age_start age_end value", ("female", 0, 5, 0), ("female", 5, 99, 0.2), ("male", 0, 99, 0.5))
    spec = cohort_spec(["Mortality"], {"mortality": {"rate": rates}})
    check_rate(spec, "death", 0.2, where={"sex": "female", "age_start": 5})
    check_rate(spec, "death", 0, where={"sex": "female", "age_end": 5})
    with pytest.raises(AssertionError, match="no one lived any time"):
        check_rate(spec, "death", 0, where={"age_start": 50})


def test_a_misspelt_event_is_refused_in_the_checks_own_words():
    with pytest.raises(DemariumError, match=r"^check_rate: there is no measure or event 'deth'. Did you mean 'death'"):
        check_rate(cohort_spec(["Mortality"], {"mortality": {"rate": 0.01}}, size=10), "deth", 0.01)


def test_a_run_too_small_to_show_an_error_fails_however_heavy_its_simulants():
    spec = cohort_spec(["Mortality"], MORTAL | {"population": {"population_size": 200}}, size=10**7)
    with pytest.raises(AssertionError, match="too small to detect an error of 10"):
        check_rate(spec, "death", 0.1)


def test_sound_components_have_the_same_lives():
    check_same_lives(small(Marked()))
    check_same_lives(cohort_spec(["FertilityAgeSpecificRates"], {"fertility": {"rate": 0.2}}, size=200, years=3))


@pytest.mark.parametrize(
    ("draws", "generator"),
    [(np.random.rand, "NumPy's"), (lambda size: [random.random() for _ in range(size)], "Python's")],
)
def test_a_global_generator_is_caught_and_its_user_named(draws, generator):
    class Careless(Marked):
        def mark(self, people):
            people["mark"] = draws(len(people))

    with pytest.raises(AssertionError, match=f"effect of 'marking' .* of component 'careless' uses {generator} global"):
        check_same_lives(small(Careless))


def test_a_global_generator_is_caught_in_a_rate_a_step_hook_and_a_seeded_setup():
    def noisy(people, rates):
        return rates * np.random.rand(len(people))  # noqa: NPY002

    for faulty, place in [
        (component(lambda builder: builder.value.register_modifier("mortality_rate", noisy)), r"\(noisy\)"),
        (component(None, on_time_step=lambda event: random.random()), "on_time_step"),
        (component(lambda builder: random.seed(1)), "setup"),
    ]:
        with pytest.raises(AssertionError, match=f"{place} of component 'custom' uses"):
            check_same_lives(small(faulty))


class Tally:
    def __init__(self):
        self.counts = np.zeros(1)


@pytest.mark.parametrize(
    ("first", "change"),
    [
        (lambda: 0, lambda self: setattr(self, "kept", self.kept + 1)),
        (list, lambda self: self.kept.append(1)),
        (Tally, lambda self: self.kept.counts.fill(1)),
        (lambda: np.random.default_rng(1), lambda self: self.kept.random()),
    ],
    ids=["number", "list", "array in an object", "seeded generator"],
)
def test_state_on_a_component_is_caught_even_if_no_life_depends_on_it(first, change):
    class Hoarder(Marked):
        def setup(self, builder):
            super().setup(builder)
            self.kept = first()

        def mark(self, people):
            change(self)

    with pytest.raises(AssertionError, match=r"component 'hoarder' changes self\.kept during the run"):
        check_same_lives(small(Hoarder))


def test_a_component_that_sees_everyone_may_keep_what_it_saw():
    class Crowding(Component):
        size = 0

        def setup(self, builder):
            builder.value.register_modifier("mortality_rate", lambda people, rates: rates * self.size / 200)

        def on_time_step(self, event):
            self.size = len(event.people)

    class Counter(Component):
        def on_simulation_end(self, event):
            self.size = len(event.people)

    check_same_lives(small(Crowding, Counter))


def marks(initializer):
    return component(
        lambda builder: builder.population.register_column("mark", float, initializer=initializer(builder))
    )


@pytest.mark.parametrize(
    ("way", "initializer"),
    [
        ("run again", lambda builder: lambda people: np.random.default_rng().random(len(people))),
        ("run in smaller blocks", lambda builder: lambda people: np.arange(len(people))),
        ("given another step size", lambda builder: builder.time.step_edges[1]),
        ("set up in the reverse order", lambda builder: float(builder.population.has_column("sex"))),
    ],
)
def test_lives_that_depend_on_how_the_model_is_run_are_caught(way, initializer):
    with pytest.raises(AssertionError, match=f"lives change when the model is {way}.*'mark' differs"):
        check_same_lives(small(marks(initializer)))


def test_the_fixtures_run_a_cohort_and_hear_the_log(run_cohort, model_log):  # noqa: F811
    rates = table("year_start year_end value", (2000, 2001, 0.1))
    results = run_cohort(["Mortality"], {"mortality": {"rate": rates}}, size=2000, age=30, years=5, sex="male")
    assert set(results["persons"]["sex"]) == {"male"} and set(results["persons"]["birth_time"]) == {1970}
    assert (results["events"]["event"] == "death").sum() == binomial(2000, 1 - np.exp(-0.5))
    assert any("nearest year is held" in message for message in model_log)
