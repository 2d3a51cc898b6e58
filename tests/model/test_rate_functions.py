"""A function of people, given in Python as a rate."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from demarium import DemariumError, Model, Simulation
from demarium.components import Mortality
from tests.models import binomial, cohort, component, table

BY_AGE = table("age_start age_end value", (0, 31, 0.1), (31, 120, 0.3))
BY_PARITY = table("parity_start parity_end value", (0, 1, 0.4), (1, 50, 0.2))
BY_INTERVAL = table("time_since_last_birth_start time_since_last_birth_end value", (0, 1, 0), (1, math.inf, 0.4))
MOVES = table("origin destination value", ("a", "b", 1), ("b", "a", 1))


def by_age(people):
    return np.where(people.age < 31, 0.1, 0.3)


def spec(*components, size=500):
    blocks = {"time": {"start": 2020, "end": 2023}, "results": {"persons": True}}
    blocks["population"] = {"structure": cohort(size, 30, region="a", parity=0)}
    return {"components": ["BasePopulation", *components], "configuration": blocks}


def fertility(rate):
    return [{"FertilityAgeSpecificRates": {"rate": rate}}]


def illness(rate):
    return [
        {
            "Transition": {
                "states": ["well", "ill"],
                "transitions": {"onset": {"from": "well", "to": "ill", "rate": rate}},
            }
        }
    ]


CASES = {
    "mortality": (lambda rate: [Mortality(rate=rate)], by_age, BY_AGE),
    "emigration": (lambda rate: [{"Emigration": {"rate": rate}}], by_age, BY_AGE),
    "moves": (lambda rate: [{"InternalMigration": {"rate": rate, "destinations": MOVES}}], by_age, BY_AGE),
    "fertility": (fertility, lambda _: 0.2, 0.2),
    "by parity": (fertility, lambda women: np.where(women["parity"] == 0, 0.4, 0.2), BY_PARITY),
    "by interval": (fertility, lambda women: np.where(women["time_since_last_birth"] < 1, 0, 0.4), BY_INTERVAL),
    "transition": (illness, by_age, BY_AGE),
    "factor": (
        lambda by: [Mortality(rate=1), {"ScaleRate": {"target": "mortality_rate", "factor": by}}],
        by_age,
        BY_AGE,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_function_gives_the_lives_of_the_same_table(case):
    components, *rates = CASES[case]
    lives = [
        Simulation(spec(*components(rate)), report=False).run()["persons"].set_index("id").sort_index()
        for rate in rates
    ]
    pd.testing.assert_frame_equal(*lives, rtol=1e-10)


@pytest.mark.parametrize("case", ["mortality", "moves", "by parity"])
def test_and_its_noise_free_solution(case):
    components, *rates = CASES[case]
    accounts = [solved(spec(*components(rate))) for rate in rates]
    pd.testing.assert_frame_equal(*accounts, rtol=1e-6)


def solved(given):
    return Model(given).solve()["accounts"]


def test_gompertz_law_in_both_engines():
    given = spec(Mortality(rate=lambda people: 0.005 * np.exp(0.1 * people.age)), size=20_000)
    dying = -math.expm1(-0.05 * (math.exp(3.3) - math.exp(3)))
    assert Simulation(given, report=False).run()["accounts"]["deaths"].sum() == binomial(20_000, dying)
    assert solved(given)["deaths"].sum() == pytest.approx(20_000 * dying, rel=1e-3)


def test_each_call_of_a_model_uses_its_own_function():
    model = Model(spec(Mortality(rate=by_age)))
    for rate in (0.1, 0.2):
        deaths = model.solve({"mortality.rate": lambda _, rate=rate: rate})["accounts"]["deaths"].sum()
        assert deaths == pytest.approx(500 * -math.expm1(-3 * rate))


def test_a_function_that_reads_state_is_followed():
    state = SimpleNamespace(rate=0)
    outbreak = component(None, on_time_step=lambda event: setattr(state, "rate", 0.5 * (event.time >= 2022)))
    results = Simulation(spec(Mortality(rate=lambda _: state.rate), outbreak), report=False).run()
    assert results["accounts"]["deaths"].sum() == binomial(500, -math.expm1(-0.5))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda people: -1, "not below 0"),
        (lambda people: None, "'return' missing"),
        (lambda people: "high", "must return numbers"),
        (lambda people: people["income"], "no column 'income'"),
        (lambda people: people.age.mean() / 100, "who else is asked about"),
        (lambda people, rate: rate, "missing 1 required"),
        (lambda people: people.remove("death"), "cannot remove people"),
    ],
)
def test_a_faulty_function_is_named_by_its_setting(function, cause):
    with pytest.raises(DemariumError, match=f"(?s){cause}.*'mortality.rate'"):
        Simulation(spec(Mortality(rate=function)), report=False).run()


def test_a_count_cannot_be_a_function():
    with pytest.raises(DemariumError, match=r"immigration\.count cannot be a function"):
        Simulation(spec({"Immigration": {"count": by_age}}))


def test_a_saved_spec_asks_for_its_function_again(tmp_path):
    given = spec(Mortality(rate=by_age), size=50)
    given["configuration"]["population"]["structure"].to_csv(tmp_path / "people.csv", index=False)
    given["configuration"]["population"]["structure"] = tmp_path / "people.csv"
    first = Simulation(given)
    accounts = first.run()["accounts"]
    first.save(tmp_path / "out")
    saved = tmp_path / "out" / "model_specification.yaml"
    with pytest.raises(DemariumError, match=r"mortality\.rate: it was a function in Python"):
        Simulation(saved)
    again = Simulation(saved, configuration={"mortality": {"rate": by_age}})
    pd.testing.assert_frame_equal(again.run()["accounts"], accounts)
