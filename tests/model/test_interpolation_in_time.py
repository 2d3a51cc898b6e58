"""Tables that are interpolated along some dimensions only, and totals that must hold under any order."""

import math

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.inspecting import get_values
from tests.commands import command
from tests.models import binomial, cohort, component, simulation, table

BINS = "year_start year_end age_start age_end value"
ABRIDGED = [(0, 1, 0.04), (1, 5, 0.001), (5, math.inf, 0.002)]
FALLING = table(BINS, *[(y, y, a, b, m * level) for y, level in ((2020, 1), (2030, 0.5)) for a, b, m in ABRIDGED])
SHARES = table(
    BINS,
    *[(2020, 2020, *row) for row in ((15, 25, 15), (25, 30, 35), (30, 35, 35), (35, 50, 15))],
    *[(2030, 2030, *row) for row in ((20, 30, 1), (30, 33, 2), (33, 45, 1))],
)
IN_TIME = {"year": 1}


def solved(folder, tables, components, *settings, **blocks):
    for name, frame in tables.items():
        frame.to_csv(folder / name, index=False)
    spec = {"components": ["BasePopulation", *components], "configuration": blocks}
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec))
    command("solve", str(folder / "spec.yaml"), "-o", str(folder / "out"), *settings)
    return {path.stem: pd.read_csv(path) for path in (folder / "out/results").glob("*.csv")}


@pytest.mark.parametrize(
    "blocks",
    [
        {"mortality": {"rate": {"file": FALLING, "order": IN_TIME}}},
        {"mortality": {"rate": {"file": FALLING, "order": {"time": 1, "age": 0}}}, "interpolation": {"order": 1}},
        {"mortality": {"rate": FALLING}, "interpolation": {"order": IN_TIME}},
    ],
)
def test_a_table_interpolated_in_time_alone_keeps_its_age_bins(blocks, log):
    people = pd.concat([cohort(1, age=age) for age in (0.99, 1, 4.99, 5)])
    found = get_values(simulation(people, "Mortality", start=2024, end=2025, **blocks), "mortality_rate")
    assert list(found["mortality_rate"]) == pytest.approx(0.8 * np.array([0.04, 0.001, 0.001, 0.002]))
    assert not any("times the one given" in line for line in log)


def test_a_run_and_its_solution_follow_a_line_in_time_across_an_edge_of_age(tmp_path):
    # The level is 1 - t / 20. Its integrals over the three age bins are 0.975, 3.4 and 3.125.
    dead = -math.expm1(-(0.04 * 0.975 + 0.001 * 3.4 + 0.002 * 3.125))
    run = simulation(cohort(40_000), "Mortality", end=2030, mortality={"rate": {"file": FALLING, "order": IN_TIME}})
    assert run.run()["accounts"]["deaths"].sum() == binomial(40_000, dead)
    blocks = {
        "time": {"start": 2020, "end": 2030},
        "population": {"structure": "p.csv"},
        "mortality": {"rate": "m.csv"},
    }
    tables = {"p.csv": cohort(1000), "m.csv": FALLING}
    found = solved(tmp_path, tables, ["Mortality"], "--set", "mortality.rate.order.year=1", **blocks)
    assert found["accounts"]["deaths"].sum() == pytest.approx(1000 * dead, rel=1e-3)


def test_lines_across_the_uneven_ages_of_an_abridged_table_get_a_warning(log):
    simulation(cohort(1), "Mortality", mortality={"rate": {"file": FALLING, "order": 1}})
    # From 0.0322 at age 1 to 0.001 at 3, and on to 0.0015 at 5: a mean of 0.0089.
    assert any("age=[1, 5) is 8.9 times the one given" in line and "order: {year: 1}" in line for line in log)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(order=st.sampled_from([1, IN_TIME, {"year": 1, "age": 1}]), year=st.floats(2018, 2032))
def test_rates_add_up_to_the_stated_total_at_every_moment_under_any_order(order, year):
    women = pd.concat([cohort(1, age=age + 0.5) for age in range(10, 55)])
    fertility = {"total_fertility_rate": 1.5, "age_distribution": {"file": SHARES, "order": order}}
    run = simulation(women, "FertilityAgeSpecificRates", start=year, end=year + 1, fertility=fertility)
    rates = get_values(run, "fertility_rate")["fertility_rate"]
    assert rates.sum() == pytest.approx(1.5)
    later = np.clip((year - 2020) / 10, 0, 1)
    assert rates[21] == pytest.approx(1.5 * ((1 - later) * 0.35 / 5 + later * 0.5 / 3))


def test_the_solution_gives_back_the_stated_total_in_every_year(tmp_path):
    tables = {"p.csv": table("sex age_start age_end value", ("female", 0, 60, 6000)), "s.csv": SHARES}
    blocks = {"time": {"start": 2022, "end": 2025}, "population": {"structure": "p.csv"}}
    fertility = {"total_fertility_rate": 1.5, "age_distribution": {"file": "s.csv", "order": 1}}
    found = solved(tmp_path, tables, ["FertilityAgeSpecificRates", "Indicators"], fertility=fertility, **blocks)
    assert list(found["indicators"]["total_fertility_rate"]) == pytest.approx([1.5] * 3, rel=2e-3)


@pytest.mark.parametrize(
    ("order", "cause"),
    [({"yaer": 1}, "names 'yaer'.*Did you mean 'year'"), ({"year": 2}, "must be 0 or 1"), ("year", "must be 0 or 1")],
)
def test_an_order_that_means_nothing_is_refused_wherever_it_is_given(order, cause):
    with pytest.raises(DemariumError, match=cause):
        simulation(cohort(1), "Mortality", mortality={"rate": {"file": FALLING, "order": order}})
    with pytest.raises(DemariumError, match=cause):
        simulation(cohort(1), "Mortality", mortality={"rate": FALLING}, interpolation={"order": order})
    with pytest.raises(DemariumError, match=cause):
        simulation(cohort(1), component(lambda builder: builder.lookup.build_table(FALLING, order=order)))
