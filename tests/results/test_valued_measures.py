"""Measures of people times a value, of part of a cell, and by groups, against sums over each life and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import Component, DemariumError, Model, Simulation

PEOPLE = pd.DataFrame(
    {"region": list("ABC"), "sex": "female", "age_start": 0, "age_end": 100, "value": [4e3, 3e3, 3e3]}
)
PENSION = pd.DataFrame({"age_start": [65], "age_end": [math.inf], "value": [12.0]})
PRICE = pd.DataFrame({"year_start": [2020, 2025], "year_end": [2025, 2030], "value": [1.0, 2.0]})
AREAS = {"area": {"region": {"north": ["A", "B"], "South": "C"}}}


def spec(measures, *, more=(), size=2000, groups=AREAS, values=None, **table):
    results = {
        "values": {"pension": PENSION, "price": PRICE, "fee": 7, "rate": 0.03} | (values or {}),
        "groups": groups,
        "tables": {"t": {"measures": measures, **table}},
    }
    configuration = {
        "time": {"start": 2020, "end": 2030},
        "population": {"structure": PEOPLE, "population_size": size},
        "mortality": {"rate": 0.05},
        "results": results,
    }
    return {"components": ["BasePopulation", "Mortality", *more], "configuration": configuration}


class Illness(Component):
    """A state that comes and goes, with a duration and a pipeline."""

    def setup(self, builder):
        builder.population.register_column("ill", dtype=bool, initializer=False)
        builder.event.register_hazard("turn", rate=0.3, effect=self.turn)
        builder.value.register_value_producer("burden", lambda people: 0.4 * people["ill"])
        builder.results.register_table(
            "own",
            measures=[{"yld": "sum(burden, person_years, discount=r)"}, {"yll": "sum(left, death, discount=r)"}],
            values={"r": 0.03, "left": lambda people: np.where(people.age < 200, 30.0, 0.0)},
        )

    def turn(self, people):
        people["ill"] = ~people["ill"]


def test_sums_equal_those_over_each_life():
    measures = [
        {"paid": "sum(pension, person_years, discount=rate)"},
        {"old": {"measure": "population_end", "where": {"age_start": 65}}},
        {"age": "mean(age, population_end)"},
        {"funerals": "sum(fee * price, death, discount=0.03)"},
    ]
    results = Model(spec(measures)).run({"results.persons": True})
    lives, row, force = results["persons"], results["t"].iloc[0], math.log(1.03)
    left, weight = lives["exit_time"].fillna(2030), lives["weight"]
    alive, retired = lives["exit_time"].isna(), np.minimum((lives["birth_time"] + 65).clip(lower=2020), left)
    years = (np.exp(-force * (retired - 2020)) - np.exp(-force * (left - 2020))) / force
    assert row["paid"] == pytest.approx(12 * weight @ years, rel=1e-8)
    assert row["old"] == pytest.approx(weight[alive & (lives["birth_time"] <= 1965)].sum())
    assert row["age"] == pytest.approx(np.average(2030 - lives["birth_time"][alive], weights=weight[alive]))
    cost = 7 * np.where(left < 2025, 1, 2) * 1.03 ** (2020 - left)
    assert row["funerals"] == pytest.approx((weight * cost)[~alive].sum())
    assert (row[["paid_se", "old_se", "age_se", "funerals_se"]] > 0).all()


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    by=st.lists(st.sampled_from([{"year": 3}, {"age": [15, 65]}, "area", "ill", {"cohort": 30}]), unique_by=str),
    where=st.sampled_from([{}, {"age_start": 20, "age_end": 70}, {"area": "north", "year_start": 2022}]),
    until=st.sampled_from([2023, 2024.4, 2030]),
)
def test_a_value_of_one_gives_the_plain_stock_at_any_moment(by, where, until):
    stocks = ["person_years", "population_start", "population_end"]
    measures = [*stocks, *({f"valued_{name}": f"sum(1, {name})"} for name in stocks)]
    run = Simulation(spec(measures, more=[Illness], size=300, by=by, where=where, margins=True))
    run.run_until(until)
    table = run.get_results()["t"]
    for name in stocks:
        np.testing.assert_allclose(table[f"valued_{name}"], table[name], rtol=1e-6, atol=1e-4)
        assert ((table[f"valued_{name}"] == 0) == (table[name] == 0)).all()


def test_a_components_table_meets_its_closed_form_in_both_engines():
    model = Model(spec(["deaths"], more=[Illness], size=5000))

    def annuity(force):
        return 1e4 * -math.expm1(-10 * force) / force

    force = 0.05 + math.log(1.03)
    expected = {"yld": 0.2 * (annuity(force) - annuity(force + 0.6)), "yll": 30 * 0.05 * annuity(force)}
    solved, lived = model.solve()["own"].iloc[0], model.run()["own"].iloc[0]
    for name, value in expected.items():
        assert solved[name] == pytest.approx(value, rel=3e-4)
        assert abs(lived[name] - value) < 3.5 * lived[f"{name}_se"] < 0.1 * value


def test_solve_agrees_with_run():
    measures = [
        {"paid": "sum(pension * price, person_years, discount=0.03)"},
        {"price_then": "mean(price * (1 + burden), population_end)"},
        {"mean_age": "mean(age, population_start)"},
        {"expected": "sum(mortality_rate, person_years)"},
        {"after": "mean(burden_to, turn)"},
        {"risk": {"measure": "deaths / person_years", "where": {"ill": True, "age_end": 50}}},
    ]
    model = Model(spec(measures, more=[Illness], size=6000, by=[{"year": 5}, "area"]))
    solved, lived = model.solve()["t"], model.run()["t"]
    assert list(solved["area"]) == ["north", "South"] * 2
    # A period's end takes the price of that period.
    assert solved["price_then"].between([1, 1, 2, 2], [1.2, 1.2, 2.4, 2.4]).all()
    for name in (name for measure in measures for name in measure):
        assert (abs(lived[name] - solved[name]) < 4 * lived[f"{name}_se"]).all(), name


def test_the_solved_mean_age_of_a_cohort_is_exact():
    cohort = {"population.structure": PEOPLE.assign(age_start=20, age_end=20)}
    table = Model(spec(["mean(age, population_end)", "mean(age, population_start)"])).solve(cohort)["t"]
    np.testing.assert_allclose(table.iloc[0], [30, 20])


def test_a_label_in_no_group_stands_for_itself():
    groups = {"name": {"region": {"Alberta": "A"}}}
    table = Model(spec(["population_start"], groups=groups, by=["name"])).solve()["t"]
    assert dict(zip(table["name"], table["population_start"].round(), strict=True)) == {
        "Alberta": 4e3,
        "B": 3e3,
        "C": 3e3,
    }


class Inflation(Component):
    level = 1.0

    def setup(self, builder):
        builder.value.register_value_producer("cost", lambda people: self.level)


def test_a_value_that_changes_behind_the_tables_back_leaves_its_measure_empty(monkeypatch):
    run = Simulation(spec([{"spent": "sum(cost, person_years)"}, "deaths"], more=[Inflation], size=100))
    run.run_until(2025)
    monkeypatch.setattr(Inflation, "level", 2.0)
    table = run.run()["t"]
    assert table["spent"].isna().all()
    assert table["deaths"].item() > 0


def test_a_fork_keeps_valued_sums_right():
    run = Simulation(spec([{"paid": "sum(pension, person_years)"}], size=200))
    run.run_until(2025)
    fork = run.fork()
    fork.change({"mortality.rate": 0.5})
    assert fork.run()["t"]["paid"].item() < run.run()["t"]["paid"].item()
    run = Simulation(spec([{"expected": "sum(mortality_rate, person_years)"}], size=200))
    run.run_until(2025)
    with pytest.raises(DemariumError, match="alter the table 't'"):
        run.change({"mortality.rate": 0.5})


@pytest.mark.parametrize(
    ("measure", "more", "message"),
    [
        ("sum(pensoin, person_years)", {}, "Did you mean 'pension'"),
        ("2 * pension", {}, r"as in sum\(pension, person_years\)"),
        ("sum(pension, person_years, discount=3)", {}, "0.03 for 3%"),
        ("sum(pension, person_years, rate=0.03)", {}, "only option"),
        ("max(age, person_years)", {}, "goes with an event"),
        ("sum(region, person_years)", {}, "holds labels"),
        ({"measure": "deaths"}, {}, "or a part"),
        ({"measure": "deaths", "where": {"area": "nort"}}, {}, "Did you mean 'north'"),
        ("deaths", {"values": {"age": 3}}, "name of a column"),
        ("deaths", {"groups": {"g": {"region": {"x": ["A"], "y": ["A"]}}}}, "'A' is in both"),
        ("deaths", {"groups": {"g": {"region": {"x": ["Z"]}}}}, "results.groups.g: .*Z"),
        ("deaths", {"groups": {"g": {"north": ["A"]}}}, "names one column"),
    ],
)
def test_a_fault_is_refused_with_its_cause(measure, more, message):
    with pytest.raises(DemariumError, match=message):
        Model(spec([{"m": measure}], size=10, **more)).run()
