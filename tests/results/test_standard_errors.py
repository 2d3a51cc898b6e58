"""Standard errors from one run, against closed forms and against many seeds.

`python -m tests.results.test_standard_errors 1000` prints the coverage over that many seeds.
"""

import math
import sys
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from demarium.results.tables import layout, subsamples
from tests.models import cohort, simulation, table

SIZE, DEATH, BIRTH, YEARS = 3000, 0.05, 0.08, 30
# Every child is a girl, so the population is a linear birth and death process, in which relatives are not independent.
GROWTH = math.exp((BIRTH - DEATH) * YEARS)
YEARS_LIVED = SIZE * (GROWTH - 1) / (BIRTH - DEATH)
TRUTH = {
    "population_end": SIZE * GROWTH,
    "person_years": YEARS_LIVED,
    "births": BIRTH * YEARS_LIVED,
    "death_rate": DEATH,
    # The years lived before age 20. No one gets past 30, so the run cannot tell the whole life expectancy.
    "ex": -math.expm1(-20 * DEATH) / DEATH,
}


def estimates(seed):
    measures = ["population_end", "person_years", "births", {"death_rate": "deaths / person_years"}]
    results = simulation(
        cohort(SIZE),
        *("Mortality", "FertilityAgeSpecificRates", "LifeTable"),
        end=2020 + YEARS,
        mortality={"rate": DEATH},
        fertility={"rate": BIRTH, "birth_spacing": 0, "sex_ratio_at_birth": 0},
        life_table={"ages": [5, 10], "where": {"age_end": 20}},
        randomness={"random_seed": seed},
        results={"tables": {"t": {"measures": measures}}},
    ).run()
    return results["t"].iloc[0].to_dict() | results["life_table"].iloc[0][["ex", "ex_se"]].to_dict()


def coverage(seeds):
    runs = pd.DataFrame(map(estimates, range(seeds)))
    covered = {name: ((runs[name] - true).abs() < 1.96 * runs[f"{name}_se"]).mean() for name, true in TRUTH.items()}
    spread = {name: math.sqrt((runs[f"{name}_se"] ** 2).mean()) / runs[name].std() for name in TRUTH}
    return pd.DataFrame({"covered": covered, "error over spread": spread})


def test_95_percent_intervals_cover_the_truth_about_that_often():
    seeds = 80
    found = coverage(seeds)
    assert (found["covered"] > 0.95 - 3 * math.sqrt(0.95 * 0.05 / seeds)).all(), found
    assert (abs(found["error over spread"] - 1) < 3 / math.sqrt(2 * seeds)).all(), found


def one_year(people, declaration, **results):
    blocks = {"mortality": {"rate": 0.2}, "results": {"tables": {"t": declaration}, **results}}
    return simulation(people, "Mortality", **blocks, population={"population_size": 40_000}).run()["t"]


def test_the_error_of_a_count_is_binomial_in_simulants_and_that_of_a_given_count_is_zero():
    [row] = one_year(cohort(4e6), {"measures": ["deaths", "population_start"]}, subsamples=1000).itertuples()
    q = 1 - math.exp(-0.2)
    assert row.deaths_se == pytest.approx(100 * math.sqrt(40_000 * q * (1 - q)), rel=4 / math.sqrt(2 * 999))
    assert row.population_start_se == 0


def test_a_known_structure_adds_no_error():
    people = table("sex age_start age_end value", ("female", 0, 0, 1), ("male", 0, 0, 3))
    found = one_year(people, {"by": ["sex"], "measures": [{"left": "deaths + population_end"}]}, subsamples=20)
    assert list(found["left_se"]) == [0, 0]


def test_the_base_population_has_no_error_except_where_a_draw_divides_it():
    people = table(
        "sex age_start age_end value", ("female", 0, 10, 1003), ("female", 10, 30, 777), ("male", 0, 30, 501)
    )
    health = {"Transition": {"name": "health", "states": ["well", "ill"], "initial_shares": {"ill": 0.5}}}
    measures = ["population_start", {"thousands": "population_start / 1000"}]
    tables = {
        "all": {"by": ["year", "sex", "health"], "measures": measures, "margins": True},
        "spells": {"by": [{"age": [30]}, {"health_duration": [1]}], "measures": measures, "margins": True},
        "ages": {"by": [{"age": [10]}], "where": {"age_end": 30}, "measures": measures, "margins": True},
    }
    found = simulation(people, health, "Mortality", end=2022, mortality={"rate": 0.1}, results={"tables": tables}).run()
    rows = found["all"]
    fixed = (rows["year_start"] != 2021) & (rows["health"] == "all")
    assert list(rows["population_start_se"] == 0) == list(rows["thousands_se"] == 0) == list(fixed)
    assert found["spells"]["population_start_se"].iloc[-1] == 0
    # Age 10 cuts through the men's row.
    assert list(found["ages"]["population_start_se"] == 0) == [False, False, True]


@pytest.mark.parametrize("groups", [32, 20])
def test_the_unequal_weights_of_microdata_add_no_error_of_their_own(groups, monkeypatch):
    if groups == 20:
        # The table then makes do with 8, which do not divide 20.
        monkeypatch.setattr(layout, "_COMFORTABLE_BYTES", 0)
    weights = np.random.default_rng(0).lognormal(4, 0.7, 20_000)
    records = pd.DataFrame({"sex": "female", "region": np.repeat(["A", "B"], 10_000), "age": 40, "weight": weights})
    declared = {"by": ["region"], "measures": ["population_end"]}
    blocks = {"population": {"microdata": records}, "mortality": {"rate": 0.02}, "results": {"tables": {"t": declared}}}
    blocks["results"]["subsamples"] = groups
    found = simulation(None, "Mortality", **blocks).run()["t"]
    q = 1 - math.exp(-0.02)
    expected = np.sqrt(q * (1 - q) * (weights**2).reshape(2, -1).sum(axis=1))
    assert list(found["population_end_se"]) == pytest.approx(
        expected, rel=4 / math.sqrt(2 * (31 if groups == 32 else 7))
    )


@given(st.integers(0, 3000), st.integers(2, 40), st.integers(1, 100))
def test_dealing_gives_each_group_one_founder_of_each_round(size, count, most_rounds):
    with patch.object(subsamples, "_MOST_ROUNDS", most_rounds):
        groups = subsamples.deal(np.random.default_rng(size).random(size) + 0.1, count)
    assert len(groups) == size
    assert (np.sort(groups[: size // count * count].reshape(-1, count)) == np.arange(count)).all()


@pytest.mark.parametrize(
    ("model", "key", "expected"),
    [
        ("FertilityCrudeBirthRate", "live_births", pytest.approx(100, rel=4 / math.sqrt(2 * 199))),
        # Its number is given, and divides evenly.
        ("FertilityDeterministic", "number_of_new_simulants_each_year", 0),
    ],
)
def test_births_without_mothers_have_a_poisson_error_if_their_number_is_drawn(model, key, expected):
    results = {"tables": {"t": {"measures": ["births"]}}, "subsamples": 200}
    found = simulation(cohort(100), model, fertility={key: 10_000}, results=results).run()["t"]
    assert found["births_se"].item() == expected


def test_errors_can_be_turned_off():
    assert list(one_year(cohort(1), {"measures": ["deaths"], "standard_errors": False})) == ["deaths"]


def test_a_table_too_large_for_errors_keeps_its_values_and_says_so(monkeypatch, log):
    declaration = {"by": ["age"], "measures": ["deaths"]}
    expected = one_year(cohort(1), declaration)
    monkeypatch.setattr(layout, "MOST_BYTES", 2000)
    found = one_year(cohort(1), declaration)
    assert list(found["deaths"]) == pytest.approx(list(expected["deaths"]))
    assert np.isnan(found["deaths_se"]).all()
    assert any("too large for standard errors" in message for message in log)


if __name__ == "__main__":
    print(coverage(int(sys.argv[1])))
