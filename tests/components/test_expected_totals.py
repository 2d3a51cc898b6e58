"""NetMigration, Alignment and ControlTotals in the solution, and in runs on its totals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from demarium import DemariumError, Model, Simulation
from tests.models import table

PEOPLE = table(
    "region sex age_start age_end value",
    ("north", "female", 0, 60, 18_000),
    ("north", "male", 0, 60, 18_000),
    ("south", "female", 0, 60, 6_000),
    ("south", "male", 0, 60, 6_000),
)
NET = table("sex age_start age_end value", ("female", 0, 20, -300), ("female", 20, None, 80), ("male", 10, None, -500))
BALANCE = "population_start + births + immigrants + moves_in - deaths - emigrants - moves_out - population_end"
AGES = {"by": ["year", "region", "sex", {"age": [0, 20]}], "measures": ["population_end"]}


def spec(*components, people=PEOPLE, end=2023, **tables):
    return {
        "components": ["BasePopulation", {"Mortality": {"rate": 0.02}}, *components],
        "configuration": {"time": {"start": 2020, "end": end}, "population": {"structure": people}},
        "results": {"tables": {"ages": AGES, **tables}},
    }


def fertility():
    return {"FertilityAgeSpecificRates": {"rate": table("age_start age_end value", (15, 45, 0.08)), "birth_spacing": 0}}


def controls(*rows, columns="date sex age_start age_end value"):
    return {"ControlTotals": {"population": table(columns, *rows)}}


def yearly(tables, measure):
    return tables["accounts"].groupby("year_start")[measure].sum().to_numpy()


def assert_within_errors(run, solution):
    ours, theirs = run["ages"], solution["ages"]
    errors = ours["population_end_se"]
    assert (errors > 0).mean() > 0.9
    assert (np.abs(ours["population_end"] - theirs["population_end"]) <= 4.5 * errors + 1).all()


@pytest.mark.parametrize("method", ["exact", "expected"])
def test_net_migration_is_solved_as_a_steady_flow(method):
    net = table("age_start age_end value", (0, None, -1000))
    solution = Model(spec({"NetMigration": {"count": net, "method": method}})).solve()
    # The solution of dN/dt = -0.02 N - 1000.
    people = (48_000 + 50_000) * np.exp(-0.02 * np.arange(1, 4)) - 50_000
    assert yearly(solution, "emigrants") == pytest.approx([1000] * 3, rel=1e-5)
    assert yearly(solution, "population_end") == pytest.approx(people, rel=1e-5)


def test_expected_net_migration_runs_as_independent_lives():
    model = Model(spec(fertility(), {"NetMigration": {"count": NET, "method": "expected"}}))
    run, solution = model.run(), model.solve()
    assert_within_errors(run, solution)
    assert solution["accounts"].groupby("region")["immigrants"].sum().tolist() == pytest.approx([180, 60])
    in_blocks = model.run({"execution.block_size": 5000, "execution.threads": 2})
    pd.testing.assert_frame_equal(in_blocks["accounts"], run["accounts"])


def test_a_loss_that_finds_no_one_takes_everyone_and_warns(log):
    net = table("region age_start age_end value", ("south", 0, None, -9000))
    solution = Model(spec({"NetMigration": {"count": net}})).solve()
    south = solution["accounts"].query("region == 'south'").groupby("year_start").sum(numeric_only=True)
    assert south["emigrants"].iloc[0] == pytest.approx(9000, rel=1e-4)
    assert south["population_end"].iloc[1] < 1e-6
    assert any("found no one to leave" in line for line in log)


@pytest.mark.parametrize("method", ["exact", "expected"])
def test_the_solution_finds_an_alignments_factors(method):
    counts = table("region value", ("north", 1500), ("south", 60))
    solution = Model(spec({"Alignment": {"event": "death", "count": counts, "method": method}})).solve()
    left = np.array([36_000, 12_000]) - np.outer(range(4), [1500, 60])
    factors = np.log(left[:-1] / left[1:]) / 0.02
    assert solution["alignment"]["factor"].to_numpy() == pytest.approx(factors.ravel(), rel=1e-4)
    assert solution["alignment"]["met"].all()


def test_alignment_to_a_rate_gives_the_base_models_events_and_factors_to_reuse():
    aligned = {"event": "death", "rate": 0.05, "where": {"age_start": 30}, "by": ["sex"], "method": "expected"}
    model = Model(spec({"Alignment": aligned}))
    solution = model.solve()
    rates = table("age_start age_end value", (0, 30, 0.02), (30, None, 0.05))
    plain = Model(spec()).solve({"mortality.rate": rates})
    again = model.solve({"alignment.factors": solution["alignment_factors"]})
    for other in (plain, again):
        assert yearly(solution, "deaths") == pytest.approx(yearly(other, "deaths"), rel=1e-4)
    assert_within_errors(model.run(), solution)


def test_a_target_out_of_reach_is_reported(log):
    solution = Model(spec({"Alignment": {"event": "death", "count": 30_000}}, end=2022)).solve()
    assert solution["alignment"]["met"].tolist() == [True, False]
    assert any("cannot reach its target" in line for line in log)


def test_control_totals_scale_the_regions_alike_and_show_the_adjustment():
    rows = [("2022-01-03", "female", 0, None, 24_000), ("2022-01-03", "male", 0, None, 22_000)]
    model = Model(spec(controls(*rows)))
    solution = model.solve()
    shown, unadjusted = solution["control_totals"], np.array([18_000, 18_000, 6_000, 6_000]) * np.exp(-0.04)
    shown = shown.sort_values(["region", "sex"])
    assert shown["year"].tolist() == [2022] * 4
    assert shown["population"].tolist() == pytest.approx([18_000, 16_500, 6_000, 5_500])
    assert shown["unadjusted"].to_numpy() == pytest.approx(unadjusted, rel=1e-5)
    assert yearly(solution, "immigrants") - yearly(solution, "emigrants") == pytest.approx(
        [0, shown["adjustment"].sum(), 0]
    )
    run = model.run()
    assert_within_errors(run, solution)
    assert run["accounts"].eval(BALANCE).abs().max() < 1e-6


@settings(max_examples=4, deadline=None, phases=[Phase.generate], derandomize=True)
@given(st.lists(st.sampled_from([0, 40, 7_000, 20_000]), min_size=6, max_size=6), st.floats(0.05, 0.95))
def test_control_totals_hold_beside_other_targets(counts, offset):
    bins = [(0, 20), (20, 80), (80, None)]
    rows = [(year, *ages, counts[3 * (year - 2021) + n]) for year in (2021, 2022) for n, ages in enumerate(bins)]
    model = spec(
        fertility(),
        {"NetMigration": {"count": NET}},
        {"Alignment": {"event": "childbirth", "count": 700, "start": 2020 + offset}},
        controls(*rows, columns="year age_start age_end value"),
        end=2022,
        groups={"by": ["year", {"age": [0, 20, 80]}], "measures": ["population_end"], "margins": False},
    )
    solution = Model(model).solve()
    assert solution["groups"]["population_end"].tolist() == pytest.approx(counts, abs=0.5)
    assert solution["accounts"].eval(BALANCE).abs().max() < 1e-3


@pytest.mark.parametrize(
    ("columns", "rows", "cause"),
    [
        ("sex value", [("female", 1)], "counts at a moment"),
        ("date value", [("2030-01-01", 1)], "no date after"),
        ("date value", [("soon", 1)], "not a date"),
        ("date region value", [("2021-01-01", "north", 1), ("2021-01-01", "nowhere", 5)], "nowhere|no one in the"),
        ("date school value", [("2021-01-01", "a", 1), ("2021-01-01", "b", 1)], "no labels called 'school'"),
        ("date value", [("2021-01-01", 1), ("2021-01-02", 2)], "same people"),
    ],
)
def test_faulty_control_totals_are_refused(columns, rows, cause):
    with pytest.raises(DemariumError, match=cause):
        Model(spec(controls(*rows, columns=columns))).solve()


def test_control_totals_in_other_units_are_questioned(log):
    Model(spec(controls(("2023-01-01", 45), columns="date value"))).solve()
    assert any("Check its units" in line for line in log)


def test_a_change_midway_must_leave_the_expected_past_alone():
    policy = {"ScaleRate": {"target": "mortality_rate", "factor": 1, "start": 2022}}
    model = spec({"NetMigration": {"count": NET, "method": "expected"}}, policy)
    simulation = Simulation(model)
    simulation.run_until(2021)
    with pytest.raises(DemariumError, match="years already begun"):
        simulation.change({"mortality.rate": 0.1})
    simulation.change({"scale_rate.factor": 5})
    simulation.run()
    whole = Model(model).run({"scale_rate.factor": 5})
    pd.testing.assert_frame_equal(simulation.get_results()["accounts"], whole["accounts"])
