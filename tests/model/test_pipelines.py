import math

import numpy as np
import pytest

from demarium import DemariumError
from tests.models import binomial, cohort, component, simulation, table

SIZE = 100_000


def modifier(function, name="custom", target="mortality_rate", **options):
    return component(lambda builder: builder.value.register_modifier(target, function, **options), name)


def deaths(*components, size=SIZE, age=0, end=2021, rate=0.1, **blocks):
    model = simulation(cohort(size, age), "Mortality", *components, end=end, mortality={"rate": rate}, **blocks)
    return model.run()["accounts"]["deaths"].sum()


def test_modifiers_apply_by_priority_then_name_and_post_processors_last():
    def setup(builder):
        digits = builder.value.register_value_producer("digits", 1, post_processors=[lambda _, x: 10 * x + 9])
        builder.population.register_column("x", int, initializer=digits)

    parts = [
        modifier(lambda _, x, digit=digit: 10 * x + digit, name, "digits", priority=priority)
        for digit, name, priority in [(4, "b", 5), (3, "a", 5), (2, "z", 1)]
    ]
    assert simulation(cohort(1), *parts, component(setup)).get_population()["x"].tolist() == [12349]


def test_a_comparison_with_age_or_time_takes_effect_at_that_very_moment():
    window = modifier(lambda people, rate: rate * ((people.age >= 0.13) & (people.time < 2020.19)))
    assert deaths(window, rate=5) == binomial(SIZE, 1 - math.exp(-5 * 0.06))


def test_a_smooth_function_of_age_gives_gompertz_survival():
    gompertz = modifier(lambda people, rate: rate * np.exp(0.1 * people.age))
    assert deaths(gompertz, rate=1e-4, end=2090) == binomial(SIZE, 1 - math.exp(-1e-3 * (math.exp(7) - 1)))


def test_a_continuous_frailty_gives_the_mixtures_survival():
    def setup(builder):
        random = builder.randomness.get_stream("frailty")
        builder.population.register_column("frailty", float, initializer=lambda p: -np.log(random.get_draw(p)))
        builder.value.register_modifier("mortality_rate", lambda p, rate: rate * p["frailty"] * (p.age >= 2))

    assert deaths(component(setup), end=2032) == binomial(SIZE, 1 - 1 / (1 + 0.1 * 10))


def in_place(people, rate):
    rate[people["frailty"] > 1] *= 3
    return rate


@pytest.mark.parametrize(
    ("frail", "later", "on_cells"),
    [
        (lambda people, rate: rate * people["frailty"], lambda people, rate: rate / (1 + (people.age > 5)), True),
        (lambda people, rate: np.where(people["frailty"] < 1, 0, np.exp(people["frailty"]) * rate), None, True),
        (in_place, None, True),
        (lambda people, rate: rate + people["frailty"] / 50, None, False),
        (lambda people, rate: rate * people["frailty"], lambda people, rate: np.minimum(rate, 0.1), False),
        (lambda people, rate: rate * people["frailty"], lambda people, rate: rate + 0.01, False),
    ],
)
def test_a_frailty_that_only_multiplies_stays_on_cells_and_gives_the_same_lives(frail, later, on_cells):
    def lives(requires):
        calls = []

        def setup(builder):
            random = builder.randomness.get_stream("frailty")

            def draw(people):
                return 2 * random.get_draw(people)

            builder.population.register_column("frailty", float, initializer=draw)
            builder.event.register_hazard("change", 0.05, effect=lambda p: p.__setitem__("frailty", draw(p)))
            builder.value.register_modifier(
                "mortality_rate", lambda *a: calls.append(1) or frail(*a), requires=requires
            )
            builder.value.register_modifier("mortality_rate", later or (lambda _, rate: rate), priority=9)

        rates = table("age value", *[(age, 0.002 * age) for age in range(60)])
        settings = {"end": 2080, "mortality": {"rate": rates}, "results": {"persons": True}}
        model = simulation(cohort(300), "Mortality", component(setup), **settings)
        return model.run()["persons"]["exit_time"].fillna(0).tolist(), len(calls)

    (exits, calls), (expected, _) = lives([]), lives(["age"])
    assert exits == pytest.approx(expected, abs=1e-8, rel=0)
    assert (calls < 55) == on_cells


def test_a_rate_may_follow_what_a_component_saw_at_the_step():
    seen = {"factor": 1.0}

    def setup(builder):
        builder.value.register_modifier("mortality_rate", lambda _, rate: rate * seen["factor"])

    def look(event):
        seen["factor"] = 5.0 if len(event.people) < SIZE else 1.0

    assert deaths(component(setup, on_time_step=look), end=2022) == binomial(SIZE, 1 - math.exp(-0.6))


@pytest.mark.parametrize(("factor", "shown"), [(-1, "-0.1"), (np.nan, "nan"), (np.inf, "inf")])
def test_a_bad_rate_stops_the_run_and_names_the_modifier(factor, shown):
    def spoil(people, rate):
        return np.where(people.age >= 0.5, rate * factor, rate)

    mend = modifier(lambda _, rate: np.nan_to_num(np.abs(rate)), "later", priority=9)
    with pytest.raises(DemariumError, match=rf"(?s)became {shown}\..*\(spoil\) of component 'culprit'.*time 2020.5"):
        deaths(modifier(spoil, "culprit"), mend, size=10)


def test_a_rate_that_is_only_bad_at_ages_that_no_one_reaches_is_no_fault():
    falling = modifier(lambda people, rate: rate * (1 - people.age / 100))
    assert deaths(falling, age=49.5) == binomial(SIZE, 1 - math.exp(-0.05))


def test_a_column_that_is_read_only_in_some_cases_can_be_declared():
    def rare(people, rate):
        oldest = people.age >= 115
        if oldest.any():
            rate[oldest] *= 2 * (people[oldest]["sex"] == "female")
        return rate

    with pytest.raises(DemariumError, match=r"requires=\['sex'\]"):
        deaths(modifier(rare), size=10, age=115)
    assert deaths(modifier(rare, requires=["sex"]), age=115) == binomial(SIZE, 1 - math.exp(-0.2))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda people, rate: None, "returned None"),
        (lambda people, rate: np.ones(1000), "returned shape"),
        (lambda people, rate: rate * people.age / people.age.mean(), "depends on who else is asked"),
        (lambda people, rate: rate * np.random.default_rng().random(len(people)), "or on chance"),
        (lambda people, rate: people.remove("death"), "cannot remove people here"),
    ],
)
def test_a_modifier_that_is_no_function_of_one_person_is_refused(function, message):
    with pytest.raises(DemariumError, match=message):
        deaths(modifier(function), size=10)


def test_a_modifier_cannot_draw():
    def setup(builder):
        random = builder.randomness.get_stream("s")
        builder.value.register_modifier("mortality_rate", lambda people, rate: rate * random.get_draw(people))

    with pytest.raises(DemariumError, match="cannot draw from the stream 's' here"):
        deaths(component(setup), size=10)


def test_a_cycle_of_pipelines_is_named():
    def setup(builder):
        other = builder.value.register_rate_producer("other", builder.value.get_value("mortality_rate"))
        builder.value.register_modifier("mortality_rate", lambda people, rate: rate + other(people))

    with pytest.raises(DemariumError, match="mortality_rate -> other -> mortality_rate"):
        deaths(component(setup), size=10)


def test_a_misspelt_pipeline_gets_a_suggestion():
    with pytest.raises(DemariumError, match="Did you mean 'mortality_rate'"):
        deaths(modifier(lambda _, rate: rate, target="mortality"))


def test_an_optional_modifier_applies_if_there_is_such_a_pipeline():
    spare = modifier(lambda _, rate: 0 * rate, "spare", "dissolution_rate", optional=True)
    assert deaths(spare, modifier(lambda _, rate: 5 * rate, optional=True)) == binomial(SIZE, 1 - math.exp(-0.5))


def timed(function, since):
    def setup(builder):
        builder.population.register_column("operated_at", float, initializer=since)
        builder.population.register_duration("wait", since="operated_at")
        builder.value.register_modifier("mortality_rate", lambda people, rate: function(people["wait"]))

    return component(setup)


@pytest.mark.parametrize("function", [np.isfinite, lambda years: years < np.inf, lambda years: 1 / (1 + years)])
def test_a_rate_sees_a_duration_that_never_began_as_infinite(function):
    assert deaths(timed(function, np.nan), size=2000) == 0
    assert deaths(timed(function, 2020.0), size=2000) > 900


def test_a_rate_follows_a_duration_that_is_counted_from_the_future():
    assert deaths(timed(lambda years: -0.1 * years, 2024.0), size=20_000) == binomial(20_000, 1 - math.exp(-0.35))


@pytest.mark.parametrize(
    "first_month",
    [
        lambda people: people.age * 12 < 1,
        lambda people: people.time - 2020 < 1 / 12,
        lambda people: (1 - people.earlier(1).age) / 2 > 23 / 24,
    ],
)
def test_a_comparison_is_exact_after_arithmetic_with_numbers(first_month, log):
    neonatal = modifier(lambda people, rate: np.where(first_month(people), 6.0, 0))
    assert deaths(neonatal) == binomial(SIZE, 1 - math.exp(-0.5))
    assert not any("early or late" in message for message in log)


def test_comparing_the_time_with_each_persons_own_is_said_to_be_rough(log):
    deaths(modifier(lambda people, rate: rate * (people.time - people["entrance_time"] < 0.1)), size=1)
    assert any("'death' compares 'time'" in message and "46 days" in message for message in log)


@pytest.mark.parametrize(
    "function",
    [
        lambda people, rate: 3 * rate if people.time[0] >= 2020.5 else rate,
        lambda people, rate: 3 * rate if (people.age >= 0.5).all() else rate,
        lambda people, rate: rate / len(people),
        lambda people, rate: rate + np.abs(people.weight - people.weight.mean()),
    ],
)
def test_a_modifier_that_looks_at_the_batch_is_refused_by_name(function):
    with pytest.raises(DemariumError, match=r"(?s)who else is asked about.*component 'nosy'"):
        deaths(modifier(function, "nosy"), size=1)


def test_a_force_of_infection_from_the_batch_is_refused_though_only_the_well_are_at_risk():
    def setup(builder):
        builder.population.register_column("ill", bool, initializer=False)
        builder.event.register_hazard("infection", lambda people: 2 * people["ill"].mean(), where={"ill": False})

    with pytest.raises(DemariumError, match="Work out totals in on_time_step"):
        simulation(cohort(10), component(setup)).run()


@pytest.mark.parametrize("name", ["age", "spell"])
@pytest.mark.parametrize(
    ("hazard", "integral"),
    [
        (lambda years: 0.5 / np.sqrt(years), np.sqrt),
        (lambda years: 40 * np.exp(-52 * years), lambda years: 40 / 52 * (1 - np.exp(-52 * years))),
    ],
)
def test_a_rate_that_is_steep_at_first_is_followed_closely(name, hazard, integral):
    def exits(function):
        spells = component(lambda builder: builder.population.register_duration("spell"), "spells")
        parts = "Mortality", spells, modifier(lambda people, rate: function(people[name]))
        model = simulation(cohort(2000), *parts, mortality={"rate": 0}, results={"persons": True})
        return model.run()["persons"].set_index("id")["exit_time"].sort_index() - 2020

    # At a rate of 1 a life is as long as its budget, which is the same at any rate.
    budgets, lives = exits(lambda years: 1), exits(hazard)
    assert (dying := budgets < 0.7).sum() > 900
    assert np.abs(integral(lives[dying]) - budgets[dying]).max() < 0.01
