"""Factors that are each person's own, and change with age, time or a duration."""

import math

import numpy as np
import pytest

from tests.engines.test_promises import LISTENER, assert_same, country, lives
from tests.models import binomial, cohort, component, simulation, table

RISK = table("age_start age_end value", (0, 20, 1.0), (20, 42.5, 3.0), (42.5, None, 1.5))
FACTORS = {
    "age groups": lambda people, risk: risk(people) ** people["exposure"],
    "a mean by age": lambda people, risk: risk(people) ** (people["exposure"] + (people.age >= 33.3)),
    "smooth in age": lambda people, _: np.exp(people["exposure"] * people.age / 60),
    "time and region": lambda people, _: 1 + people["exposure"] * (people.time > 2025.1) * (people["region"] == "east"),
    "smooth in time": lambda people, _: 1 + people["exposure"] * (people.time - 2019) / 4,
    "a duration": lambda people, _: np.where(people["settled"] < 1.7, 5 * people["exposure"], 0.5),
}


def exposed(factor, one_by_one=False, **hooks):
    def setup(builder):
        random, risk = builder.randomness.get_stream("exposure"), builder.lookup.build_table(RISK)
        builder.population.register_column("exposure", float, initializer=random.get_draw)
        builder.population.register_duration("settled")
        builder.event.register_listener("move", lambda people: people.__setitem__("settled", 0))
        for name in ("mortality_rate", "emigration_rate"):
            # A power of 1 changes no rate, but is no multiplication.
            builder.value.register_modifier(
                name, lambda people, rate: (rate**1 if one_by_one else rate) * factor(people, risk)
            )

    return component(setup, **hooks)


@pytest.mark.parametrize("name", ["age groups", "a mean by age", "time and region", "a duration"])
def test_lives_are_those_of_the_same_rate_worked_out_person_by_person(name):
    assert_same(lives(country(exposed(FACTORS[name]))), lives(country(exposed(FACTORS[name], one_by_one=True))))


@pytest.mark.parametrize("name", ["a mean by age", "smooth in age", "smooth in time"])
def test_anothers_steps_and_a_pause_change_no_life(name):
    stepped = country(exposed(FACTORS[name]), component(None, "other", **LISTENER), step_size="200 days")
    stepped.run_until(2023.21)
    assert_same(lives(stepped), lives(country(exposed(FACTORS[name]))))


def test_deaths_follow_a_risk_by_age_and_it_is_evaluated_only_at_its_own_edges():
    seen = []

    def setup(builder):
        risk = builder.lookup.build_table(RISK)
        builder.population.register_column("exposure", float, initializer=0.5)

        def modifier(people, rate):
            seen.append(len(people))
            return rate * risk(people) ** people["exposure"]

        builder.value.register_modifier("mortality_rate", modifier)

    rates = table("year value", *[(year, 0.01 + 0.001 * (year - 2020)) for year in range(2020, 2030)])
    model = simulation(cohort(50_000, age=37.5), "Mortality", component(setup), end=2030, mortality={"rate": rates})
    hazard = 0.06 * math.sqrt(3) + 0.085 * math.sqrt(1.5)
    assert model.run()["accounts"]["deaths"].sum() == binomial(50_000, 1 - math.exp(-hazard))
    assert sum(seen) < 2.2 * 50_000


def test_a_factor_needs_no_value_at_ages_that_are_not_at_risk():
    def setup(builder):
        builder.population.register_column("exposure", float, initializer=0.5)
        rate = builder.value.register_rate_producer("leaving", 0.2)
        builder.value.register_modifier("leaving", lambda people, rate: rate * (people.age - 15) ** people["exposure"])
        builder.event.register_hazard("leave", rate, effect=lambda p: p.remove("emigration"), where={"age_start": 15})

    accounts = simulation(cohort(20_000, age=13), component(setup), end=2026).run()["accounts"]
    assert accounts["emigrants"].sum() == binomial(20_000, 1 - math.exp(-0.2 * 4**1.5 / 1.5))


def test_a_factor_that_is_steep_at_birth_gets_shorter_pieces_there():
    def setup(builder):
        builder.population.register_column("shape", float, initializer=0.5)
        builder.value.register_modifier("mortality_rate", lambda people, rate: rate * people.age ** -people["shape"])

    accounts = simulation(cohort(40_000), "Mortality", component(setup), mortality={"rate": 0.4}).run()["accounts"]
    assert accounts["deaths"].sum() == binomial(40_000, 1 - math.exp(-0.8))
