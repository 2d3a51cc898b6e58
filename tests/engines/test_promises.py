"""The five promises of docs/methods/simulation.md."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from demarium import Simulation
from tests.models import binomial, cohort, component, poisson, simulation, table

REGIONS = ["east", "north", "west"]
COMPONENTS = ["Mortality", "FertilityAgeSpecificRates", "InternalMigration", "Emigration", "Immigration"]
IMMIGRANTS = table(
    "year sex region age_start age_end value",
    *[(year, "female", region, 20, 35, 333.3) for year in range(2020, 2032) for region in REGIONS],
)
LISTENER = {"on_time_step": lambda event: None}


def country(*more, components=COMPONENTS, **blocks):
    """Every component, with uneven bins and weights."""
    structure = [(sex, region, 0, 80, 3001.5) for sex in ("female", "male") for region in REGIONS]
    settings = {
        "population": {"population_size": 1500},
        "mortality": {"rate": table("age_start age_end value", (0, 0.5, 0.05), (0.5, 60, 0.004), (60, None, 0.08))},
        "fertility": {"rate": table("age_start age_end value", (5, 30, 0.15), (30, 45, 0.06))},
        "internal_migration": {
            "rate": table("region value", ("east", 0.1), ("north", 0.2), ("west", 0.05)),
            "destinations": table("destination value", ("east", 1), ("north", 2), ("west", 3)),
        },
        "emigration": {"rate": table("year_start year_end value", (2020, 2024.3, 0.01), (2024.3, 2032, 0.03))},
        "immigration": {"count": IMMIGRANTS},
        "results": {"persons": True, "events": True},
    }
    people = table("sex region age_start age_end value", *structure)
    return simulation(people, *components, *more, end=2032, **settings | blocks)


def lives(model):
    results = model.run()
    events = results["events"].sort_values("id", kind="stable").reset_index(drop=True)
    return results["persons"].set_index("id").sort_index(), events


def assert_same(one, other):
    for first, second in zip(one, other, strict=True):
        pd.testing.assert_frame_equal(first, second, check_exact=False, rtol=0, atol=1e-8)


@pytest.fixture(scope="module")
def baseline():
    persons, events = lives(country())
    assert set(events["event"]) == {"start", "birth", "immigration", "childbirth", "death", "move", "emigration"}
    return persons, events


@pytest.mark.parametrize("hooks", [{}, LISTENER])
def test_a_hazard_of_a_half_kills_39_percent_in_one_yearly_step(hooks):
    model = simulation(cohort(200_000), "Mortality", component(None, **hooks), mortality={"rate": 0.5})
    assert model.step()["accounts"]["deaths"].sum() == binomial(200_000, 1 - math.exp(-0.5))


def test_competing_events_follow_the_matrix_exponential():
    size, moves = 200_000, {"rate": table("region value", ("a", 0.9), ("b", 0.3))}
    moves["destinations"] = table("origin destination value", ("a", "b", 1), ("b", "a", 1))
    mortality = {"rate": table("region value", ("a", 0.1), ("b", 0.6))}
    model = simulation(
        cohort(size, region="a"), "Mortality", "InternalMigration", mortality=mortality, internal_migration=moves
    )
    survivors = model.run()["accounts"].groupby("region")["population_end"].sum()
    expected = expm(np.array([[-1.0, 0.9], [0.3, -0.9]]))[0]
    assert survivors.tolist() == [binomial(size, share) for share in expected]


def test_rates_in_are_rates_out_year_by_year():
    rates = table("year value", (2020, 0.05), (2021, 1.5), (2022, 0.0), (2023, 0.4))
    years = simulation(cohort(100_000), "Mortality", end=2024, mortality={"rate": rates}).run()["accounts"]
    years = years.groupby("year_start").sum(numeric_only=True)
    assert years["deaths"].tolist() == [poisson(mean) for mean in years["person_years"] * rates["value"].to_numpy()]


@pytest.mark.parametrize("step_size", ["1 year", "1 month", "5 years", 45])
def test_the_step_size_changes_no_life(baseline, step_size):
    assert_same(lives(country(component(None, **LISTENER), step_size=step_size)), baseline)


def test_births_are_the_same_with_daily_and_yearly_steps():
    def births(step_size):
        settings = {"step_size": step_size, "fertility": {"rate": 0.4}, "results": {"persons": True}}
        model = simulation(cohort(1000, age=25), "FertilityAgeSpecificRates", component(None, **LISTENER), **settings)
        return model.run()["persons"].query("entrance == 'birth'").set_index("id")["birth_time"].sort_index()

    daily = births(1)
    assert len(daily) > 300
    pd.testing.assert_series_equal(daily, births("1 year"), rtol=0, atol=1e-8)


def test_the_order_of_components_changes_no_life(baseline):
    assert_same(lives(country(components=COMPONENTS[::-1])), baseline)


@pytest.mark.parametrize(("threads", "block_size"), [(1, 100_000), (4, 97), (2, 700)])
def test_threads_and_blocks_change_no_life(baseline, threads, block_size):
    assert_same(lives(country(execution={"threads": threads, "block_size": block_size})), baseline)


def test_threads_change_no_digit_of_the_accounts():
    one, four = (country(execution={"threads": n, "block_size": 200}).run()["accounts"] for n in (1, 4))
    pd.testing.assert_frame_equal(one, four, check_exact=True)


def test_asking_for_records_changes_no_account():
    pd.testing.assert_frame_equal(country().run()["accounts"], country(results={}).run()["accounts"], check_exact=True)


def test_stopping_on_the_way_changes_no_life(baseline):
    model = country()
    model.run_until("2023-03-17")["persons"]
    model.step()
    assert_same(lives(model), baseline)


def test_rates_worked_out_per_person_or_per_step_give_the_same_lives(baseline):
    def setup(builder):
        builder.population.register_column("_frailty", float, initializer=1.0)
        for rate in ("mortality_rate", "fertility_rate", "emigration_rate"):
            builder.value.register_modifier(rate, lambda people, rate: rate ** people["_frailty"])

    assert_same(lives(country(component(setup))), baseline)
    assert_same(lives(country(component(setup, **LISTENER))), baseline)


def test_another_seed_gives_other_lives(baseline):
    persons, _ = lives(country(randomness={"random_seed": 1}))
    starters = baseline[0].query("entrance == 'start' and exit_reason == 'death'")
    assert not (persons.loc[starters.index, "exit_time"] == starters["exit_time"]).any()


def test_a_policy_for_men_changes_no_womans_life_born_or_arriving_later(baseline):
    policy = {"ScaleRate": {"target": "mortality_rate", "factor": 3, "where": {"sex": "male"}}}
    persons, _ = lives(country(policy))
    assert_same([persons.query("sex == 'female'")], [baseline[0].query("sex == 'female'")])
    assert (persons["exit_reason"] == "death").sum() > (baseline[0]["exit_reason"] == "death").sum()


def test_lower_mortality_shortens_no_life():
    def deaths(*policy):
        model = simulation(cohort(5000), "Mortality", *policy, mortality={"rate": 1}, results={"persons": True})
        return model.run()["persons"]["exit_time"].fillna(np.inf)

    care = {"ScaleRate": {"target": "mortality_rate", "factor": 0.5, "start": 2020.5}}
    before, after = deaths(), deaths(care)
    assert (after[before < 2020.5] == before[before < 2020.5]).all()
    assert (after[before.between(2020.5, 2021)] > before[before.between(2020.5, 2021)]).all()


def test_more_immigrants_change_no_one_who_was_coming_anyway(baseline):
    more = IMMIGRANTS.assign(value=IMMIGRANTS["value"] + 100 * (IMMIGRANTS["year"] == 2022))
    persons, _ = lives(country(immigration={"count": more}))
    assert len(persons) > len(baseline[0])
    # A cell's last simulant is lighter, and that is now someone else.
    assert_same([persons.loc[baseline[0].index].drop(columns="weight")], [baseline[0].drop(columns="weight")])


def test_one_more_birth_changes_no_other_newborn(baseline):
    mother = baseline[0].query("entrance == 'start' and sex == 'female' and parity == 0 and exit_time.isna()").index[0]

    def setup(builder):
        def when(people):
            return np.where(people["id"] == mother, 2020.1, np.inf)

        builder.event.register_timer("extra", effect=lambda people: people.add_children(sex="male"), initializer=when)

    persons, _ = lives(country(component(setup)))
    assert persons.drop(baseline[0].index)["parent_id"].tolist() == [mother]
    assert_same([persons.loc[baseline[0].index]], [baseline[0]])


def test_children_carry_their_mothers_weight(baseline):
    children = baseline[0].query("entrance == 'birth'")
    assert children["weight"].nunique() > 1
    assert children["weight"].tolist() == baseline[0].loc[children["parent_id"], "weight"].tolist()


def test_given_counts_are_met_exactly():
    accounts = country().run()["accounts"]
    assert accounts.query("year_start == 2020")["population_start"].tolist() == pytest.approx([3001.5] * 6, rel=1e-12)
    assert accounts.query("sex == 'female'")["immigrants"].tolist() == pytest.approx([333.3] * 36, rel=1e-12)


def test_a_third_partys_modifier_is_evaluated_on_cells_and_never_per_person():
    def evaluations(size):
        seen = []

        def double(people, rate):
            seen.append(len(people))
            return np.where((people["sex"] == "female") & (people.age >= 0.5), 2 * rate, rate)

        plugin = component(lambda builder: builder.value.register_modifier("mortality_rate", double))
        deaths = simulation(cohort(size), "Mortality", plugin, mortality={"rate": 0.2}).run()["accounts"]["deaths"]
        assert deaths.sum() == binomial(size, 1 - math.exp(-0.3))
        return sum(seen)

    assert evaluations(300_000) == evaluations(2000) < 2000


def test_the_manuals_smoking_component_runs_from_a_file_beside_a_spec(tmp_path):
    page = (Path(__file__).parents[2] / "docs/how-to/writing_components.md").read_text()
    (tmp_path / "smoking.py").write_text(re.search(r"```python file=smoking.py\n(.*?)```", page, re.DOTALL)[1])
    cohort(200_000, age=40).to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "spec.yaml").write_text(
        "components: [BasePopulation, Mortality, 'smoking.py:Smoking']\n"
        "configuration:\n"
        "  time: {start: 2020, end: 2040}\n"
        "  population: {structure: people.csv}\n"
        "  mortality: {rate: 0.02}\n"
    )
    model = Simulation(tmp_path / "spec.yaml")
    model.run()
    smokes = model.get_population()["smokes"]
    smokers, others = np.array([0.2, 0.8]) @ expm(20 * np.array([[-0.07, 0.03], [0, -0.02]]))
    assert (smokes.sum(), (~smokes).sum()) == (binomial(200_000, smokers), binomial(200_000, others))
