"""The noise-free solution, against closed forms, matrix exponentials and an independent projection."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from demarium import DemariumError, Simulation
from demarium.engines.expected.solution import solve
from tests.models import SHARED, cohort, component, needs_shared, simulation, table

FLOWS = ["births", "immigrants", "moves_in", "deaths", "emigrants", "moves_out"]


def solved(*arguments, **blocks):
    return solve(simulation(*arguments, **blocks)._model)


def totals(*arguments, **blocks):
    accounts = solved(*arguments, **blocks)["accounts"]
    last = accounts[accounts["year_end"] == accounts["year_end"].max()]
    return accounts[[*FLOWS, "person_years"]].sum().to_dict() | {"left": last["population_end"].sum()}


def close(value, share=1e-4):
    return pytest.approx(value, rel=share)


def tabulated(**keys):
    return {"tables": {"wanted": keys}}


def smoking(declared=True):
    def setup(builder):
        random = builder.randomness.get_stream("smoking")
        builder.population.register_column("smokes", bool, initializer=lambda people: random.get_draw(people) < 0.3)
        builder.value.register_modifier("mortality_rate", lambda people, rate: np.where(people["smokes"], 2, 1) * rate)
        builder.event.register_hazard("quit", 0.1, effect=quit_smoking, where={"smokes": True})
        if declared:
            builder.event.declare_initializer("smokes", {True: 0.3})

    def quit_smoking(people):
        people["smokes"] = False

    return component(setup, "smoking")


def test_competing_risks_share_a_cohort_as_the_closed_form_says():
    found = totals(
        cohort(1000), "Mortality", "Emigration", end=2030.3, mortality={"rate": 0.1}, emigration={"rate": 0.3}
    )
    years = 1000 * -math.expm1(-0.4 * 10.3) / 0.4
    expected = {"person_years": years, "deaths": 0.1 * years, "emigrants": 0.3 * years, "left": 1000 - 0.4 * years}
    assert {name: found[name] for name in expected} == close(expected, 1e-9)


def test_a_cohort_meets_each_rate_at_its_exact_age_though_the_edges_lie_off_the_grid():
    rates = table("age_start age_end value", (0, 7 / 365, 2.0), (7 / 365, 1, 0.05), (1, None, 0.01))
    found = totals(cohort(1), "Mortality", end=2023, mortality={"rate": rates})
    assert found["left"] == close(math.exp(-(2 * 7 + 0.05 * 358) / 365 - 0.02), 1e-9)


def test_a_policy_acts_from_its_very_date():
    policy = {"ScaleRate": {"target": "mortality_rate", "factor": 0.5, "start": 2021.37, "where": {"sex": "male"}}}
    people = pd.concat([cohort(1), cohort(1, sex="male")])
    found = totals(people, "Mortality", policy, end=2024, mortality={"rate": 0.2})
    assert found["left"] == close(math.exp(-0.8) + math.exp(-0.2 * 1.37 - 0.1 * 2.63), 1e-9)


def test_a_smooth_rate_is_followed():
    gompertz = component(lambda b: b.value.register_modifier("mortality_rate", lambda p, r: r * np.exp(p.age / 10)))
    found = totals(cohort(1, age=60), "Mortality", gompertz, end=2040, mortality={"rate": 1e-5})
    assert found["left"] == close(math.exp(-1e-4 * (math.exp(8) - math.exp(6))))


def test_no_one_outlives_the_last_age():
    people = table("sex age_start age_end value", ("female", 90, 110, 2000))
    found = totals(people, "Mortality", end=2025, mortality={"rate": 0, "max_age": 100})
    assert (found["deaths"], found["left"], found["person_years"]) == close((1500, 500, 3750), 1e-9)


def test_a_population_grows_at_births_less_deaths():
    fertility = {"rate": 0.2, "birth_spacing": 0, "sex_ratio_at_birth": 100}
    rates = table("age_start age_end value", (0, 200, 0.2))
    blocks = {"mortality": {"rate": 0.03}, "fertility": fertility | {"rate": rates}}
    found = totals(cohort(1), "Mortality", "FertilityAgeSpecificRates", end=2030, **blocks)
    assert found["births"] == close(0.2 * math.expm1(0.7) / 0.07)


def test_birth_spacing_leaves_the_birth_rate_as_it_was_given():
    fertility = {"rate": table("age_start age_end value", (15, 50, 0.4))}
    accounts = solved(cohort(1, age=25), "FertilityAgeSpecificRates", end=2024, fertility=fertility)["accounts"]
    assert accounts.groupby("year_start")["births"].sum().tolist() == close([0.4] * 4, 1e-3)


@pytest.mark.parametrize("spacing", [0.75, 280 / 365.25])
def test_a_second_birth_waits_for_the_pause(spacing):
    rates = table(
        "age_start age_end time_since_last_birth_start time_since_last_birth_end value",
        (15, 50, 0, 0.5, 0.0),
        (15, 50, 0.5, None, 0.5),
    )
    fertility = {"rate": rates, "birth_spacing": f"{spacing} years", "max_parity": 2}
    found = totals(cohort(1, age=25), "FertilityAgeSpecificRates", end=2023, fertility=fertility)
    waited = 0.5 * (3 - spacing)
    assert found["births"] == close(1 - math.exp(-1.5) + 1 - math.exp(-waited) * (1 + waited), 5e-4)


def test_moves_follow_the_matrix_exponential_and_every_row_balances():
    leaving = table("region value", ("A", 0.3), ("B", 0.1), ("C", 0.2))
    flows = table("origin destination value", ("A", "B", 3), ("A", "C", 1), ("B", "A", 1), ("C", "B", 1))
    blocks = {"mortality": {"rate": 0.05}, "internal_migration": {"rate": leaving, "destinations": flows}}
    accounts = solved(cohort(1, region="A"), "Mortality", "InternalMigration", end=2025, **blocks)["accounts"]
    generator = np.array([[-0.35, 0.225, 0.075], [0.1, -0.15, 0], [0, 0.2, -0.25]])
    last = accounts.query("year_end == 2025 and sex == 'female'")
    assert last["population_end"].tolist() == close(expm(5 * generator)[0].tolist())
    change = accounts[FLOWS] @ np.array([1, 1, 1, -1, -1, -1])
    assert np.allclose(accounts["population_start"] + change, accounts["population_end"], rtol=0, atol=1e-12)


def test_destinations_may_differ_by_age():
    flows = table("origin destination age_start age_end value", ("A", "B", 0, 31, 1), ("A", "C", 31, None, 1))
    moves = {"rate": table("region value", ("A", 0.5), ("B", 0), ("C", 0)), "destinations": flows}
    accounts = solved(cohort(1, 30, region="A"), "InternalMigration", end=2022, internal_migration=moves)["accounts"]
    stay = math.exp(-0.5)
    assert accounts.groupby("region")["moves_in"].sum().tolist() == close([0, 1 - stay, stay - stay**2], 1e-9)


def test_immigrants_arrive_evenly_and_go_to_their_destinations():
    immigration = {
        "count": 100,
        "age_distribution": table("age_start age_end value", (20, 30, 1)),
        "destinations": table("region value", ("A", 1), ("B", 3)),
    }
    people, blocks = cohort(1e-9, region="A"), {"mortality": {"rate": 0.2}, "immigration": immigration}
    accounts = solved(pd.concat([people, people.assign(region="B")]), "Mortality", "Immigration", end=2025, **blocks)
    left = accounts["accounts"].query("year_end == 2025").groupby("region")["population_end"].sum()
    assert left.tolist() == close([share * 500 * -math.expm1(-1) for share in (0.25, 0.75)], 1e-6)


@pytest.mark.parametrize(
    ("parity", "childless"),
    [
        (table("age_start age_end value", (15, None, 1.5)), math.exp(-1.5)),
        (table("age_start age_end parity value", (15, None, 0, 1), (15, None, 2, 3)), 0.25),
    ],
)
def test_immigrants_bring_their_parity(parity, childless):
    count = table("sex age_start age_end value", ("female", 20, 30, 1))
    fertility = {"rate": table("age_start age_end value", (15, 50, 0.5)), "birth_spacing": 0, "max_parity": 1}
    blocks = {"fertility": fertility, "immigration": {"count": count, "parity": parity}}
    found = totals(cohort(1, sex="male"), "FertilityAgeSpecificRates", "Immigration", **blocks)
    assert found["births"] == close(childless * (1 + 2 * math.expm1(-0.5)))


def test_births_without_mothers_are_those_expected_and_not_those_drawn():
    found = totals(cohort(10), "FertilityCrudeBirthRate", end=2024, fertility={"live_births": 2.5})
    assert (found["births"], found["person_years"]) == close((10, 40 + 20), 1e-9)


def test_a_transition_may_depend_on_the_time_spent_in_its_state():
    rate = table("health_duration_start health_duration_end value", (0, 2, 0.5), (2, None, 0.1))
    recovery = {"recovery": {"from": "ill", "to": "well", "rate": rate}}
    health = {"states": ["well", "ill"], "initial_shares": {"ill": 0.4}, "initial_duration": 0.5}
    results = tabulated(measures=["recovery"])
    parts = cohort(1, age=40), {"Transition": {"name": "health"}}
    found = solved(*parts, end=2024, health=health | {"transitions": recovery}, results=results)["wanted"]
    assert found["recovery"].item() == close(0.4 * -math.expm1(-0.75 - 0.25))


def test_initial_shares_follow_ages_that_no_rate_tells_apart():
    people = table("sex age_start age_end value", ("female", 0, 80, 80))
    ill = table("age_start age_end value", (0, 70, 0), (70, None, 1))
    health = {"states": ["well", "ill"], "initial_shares": {"ill": ill}}
    only_the_ill = {"ScaleRate": {"target": "mortality_rate", "factor": 0, "where": {"health": "well"}}}
    parts = people, "Mortality", {"Transition": {"name": "health"}}, only_the_ill
    assert totals(*parts, health=health, mortality={"rate": 1})["deaths"] == close(10 * -math.expm1(-1), 1e-9)


def test_a_duration_of_one_s_own_restarts_with_the_column_that_it_is_counted_from():
    def setup(builder):
        builder.population.register_duration("nursing_for", since="last_birth_time")
        builder.event.register_hazard("visit", 1, where={"nursing_for_end": 5})

    fertility = {"rate": table("age_start age_end value", (15, 50, 0.5)), "birth_spacing": 0}
    parts, results = (cohort(1, 20), "FertilityAgeSpecificRates", component(setup)), tabulated(measures=["visits"])
    found = solved(*parts, end=2022, fertility=fertility, results=results)["wanted"]
    assert found["visits"].item() == close(2 + 2 * math.expm1(-1))


def test_smoking_is_solved_with_one_line_and_its_effect_is_inferred():
    found = totals(cohort(1), "Mortality", smoking(), end=2040, mortality={"rate": 0.02})
    assert found["left"] == close((np.array([0.3, 0.7]) @ expm(20 * np.array([[-0.14, 0.1], [0, -0.02]]))).sum())


def test_an_inferred_effect_may_count_and_remove_some():
    def strike(people):
        people["strikes"] += 1
        people[people["strikes"] == 3].remove("emigration")

    def setup(builder):
        builder.population.register_column("strikes", int, initializer=0)
        builder.event.register_hazard("strike", 0.5, effect=strike)

    assert totals(cohort(1), component(setup), end=2024)["left"] == close(math.exp(-2) * (1 + 2 + 2))


def test_a_table_by_age_has_the_exposure_of_each_lexis_square():
    people = table("sex age_start age_end value", ("female", 20, 21, 1))
    results = tabulated(by=["year", {"age": 1}], measures=["person_years", "population_end"])
    found = solved(people, end=2022, results=results)["wanted"]
    assert found["age_start"].tolist() == [20, 21, 22] * 2
    assert found["person_years"].tolist() == close([0.5, 0.5, 0, 0, 0.5, 0.5], 1e-9)
    assert found["population_end"].tolist() == close([0, 1, 0, 0, 0, 1], 1e-9)


def test_a_table_may_use_a_column_that_no_rate_reads():
    fertility = {"rate": table("age_start age_end value", (15, 50, 0.5)), "birth_spacing": 0}
    results = tabulated(by=["parity"], where={"age_start": 15}, measures=["population_end"])
    found = solved(cohort(1, 20), "FertilityAgeSpecificRates", end=2022, fertility=fertility, results=results)["wanted"]
    assert found["population_end"][:4].tolist() == close([math.exp(-1) / math.factorial(n) for n in range(4)], 1e-3)


def test_the_life_table_gives_the_expectation_of_life():
    found = solved(cohort(1), "Mortality", "LifeTable", end=2130, mortality={"rate": 0.05})["life_table"]
    assert found["ex"].iloc[0] == close(20)


def test_a_table_that_cannot_be_solved_is_left_out():
    results = tabulated(measures=["max(age, death)"])
    assert list(solved(cohort(1), "Mortality", mortality={"rate": 0.1}, results=results)) == ["accounts"]


def _drawn_effect(builder):
    random = builder.randomness.get_stream("luck")
    builder.event.register_hazard("risk", 1, effect=lambda p: random.filter_for_probability(p, 0.5).remove("death"))


def _one_dies(people):
    people[np.arange(len(people)) == 0 * (people.age > 1)].remove("death")


def _frailty(builder):
    builder.population.register_column("frailty", float, initializer=lambda p: np.random.default_rng().random(len(p)))
    builder.value.register_modifier("mortality_rate", lambda people, rate: rate * people["frailty"])


def _endless(builder):
    def count(people):
        people["visits"] += 1

    builder.population.register_column("visits", int, initializer=0)
    builder.event.register_hazard("visit", 30, effect=count)


def _wrong_chances(builder):
    builder.population.register_column("kind", ["a", "b"], initializer="a")
    builder.value.register_modifier("mortality_rate", lambda people, rate: rate * (people["kind"] == "a"))
    builder.event.declare_initializer("kind", {"a": 0.5, "b": 0.4})


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (component(None, on_time_step=lambda event: None), "at each step"),
        (component(lambda b: b.event.register_census([2020.5], print)), "at set times"),
        (component(lambda b: b.event.register_timer("due")), "'due' happens at a time"),
        (component(lambda b: b.event.register_listener("death", lambda p: p.add_arrivals(30))), "listens to 'death'"),
        (component(lambda b: b.value.register_modifier("mortality_rate", lambda p, r: r * (p["id"] % 2))), "'id'"),
        (component(lambda b: b.event.register_hazard("x", 1, effect=lambda p: p.add_children())), "add children"),
        (component(lambda b: b.event.register_hazard("x", 1, effect=_one_dies)), "who else it happens to"),
        (component(_drawn_effect), r"draw from the stream 'luck'.*declare_effect\('risk'"),
        (component(_frailty), "depend on chance"),
        (component(_endless), "too many to solve for"),
        (component(_wrong_chances), "add up to 0.9"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(part, cause):
    with pytest.raises(DemariumError, match=cause) as error:
        solved(cohort(1), "Mortality", part, mortality={"rate": 0.1})
    assert "component 'custom'" in str(error.value)


def test_an_undeclared_random_initializer_is_refused_with_the_remedy():
    with pytest.raises(DemariumError, match=r"(?s)declare_initializer\('smokes'.*component 'smoking'"):
        solved(cohort(1), "Mortality", smoking(declared=False), mortality={"rate": 0.1})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"name": "deth"}, "Did you mean 'death'"),
        ({"name": "death", "sets": {"sx": "male"}}, "Did you mean 'sex'"),
        ({"name": "death", "removes": "dead"}, "cannot leave by 'dead'"),
        ({"name": "death", "sets": {"weight": 2}}, "set by the engine"),
        ({"name": "death", "at_age": 90}, "goes with 'removes'"),
    ],
)
def test_a_wrong_declaration_is_an_error_at_set_up(keys, cause):
    with pytest.raises(DemariumError, match=cause):
        simulation(cohort(1), component(lambda builder: builder.event.declare_effect(**keys)))


@needs_shared
@pytest.mark.parametrize("case", ["w1", "canada"])
def test_the_reference_cases_are_met_within_a_thousandth(case):
    folder = SHARED / "cases" / case
    run = Simulation(folder / "spec.yaml", configuration={"fertility": {"birth_spacing": 0}}, report=False)
    accounts = solve(run._model)["accounts"]
    for row in pd.read_csv(folder / "expected.csv").query("source == 'exact solution'").itertuples():
        cells = accounts.query(row.where) if isinstance(row.where, str) else accounts
        assert cells[row.measure].sum() == close(row.expected, 1e-3), row


def test_an_inferred_effect_may_restart_a_duration():
    """Someone who waits a year after each event, and then half a year on average, has one every year and a half."""

    def setup(builder):
        builder.population.register_duration("waited")
        builder.event.register_hazard("visit", 2, effect=restart, where={"waited_start": 1})

    def restart(people):
        people["waited"] = 0

    table = tabulated(by=[{"year": 15}], measures=["visit"])
    visits = solved(cohort(1000), component(setup), end=2050, results=table)["wanted"]["visit"]
    assert visits.iloc[-1] == close(1000 * 15 / 1.5, 1e-3)
