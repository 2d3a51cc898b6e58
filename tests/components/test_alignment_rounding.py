"""Targets that are not whole numbers of simulants, for Alignment and NetMigration."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium.model.events.rounding import round_up
from tests.commands import command
from tests.models import cohort, component, simulation, table

REGIONS = [f"r{n:02}" for n in range(40)]
# Simulants of weight 100. No target is as much as one of them, and the two ages differ.
PEOPLE = table("region sex age_start age_end value", *[(region, "female", 0, 80, 4000) for region in REGIONS])
THIN = table(
    "region age_start age_end value", *[(region, *row) for region in REGIONS for row in [(0, 40, 11), (40, 200, 70)]]
)


def deaths(targets=THIN, *more, people=PEOPLE, rate=0.004, **blocks):
    blocks = {"population": {"population_size": 1600}, "mortality": {"rate": rate}, "end": 2023} | blocks
    tables = {"tables": {"deaths": {"by": ["year", {"age": [40]}], "measures": ["deaths"], "standard_errors": False}}}
    alignment = {"Alignment": {"event": "death", "count": targets}}
    return simulation(people, "Mortality", alignment, *more, results=tables, **blocks).run()


@pytest.mark.parametrize(("rate", "step"), [(0.0005, None), (0.04, None), (0.004, "4 months")])
def test_thin_strata_keep_each_years_total_and_the_margins(rate, step):
    listener = [component(None, on_time_step=lambda event: None)] if step else []
    results = deaths(THIN, *listener, rate=rate, step_size=step or "1 year")
    yearly = results["accounts"].groupby("year_start")["deaths"].sum()
    assert (yearly - 40 * 81).abs().max() < 100
    assert abs(yearly.sum() - 3 * 40 * 81) < 100
    young = results["deaths"].query("age_start == 0")["deaths"].sum()
    assert young == pytest.approx(120 * 11, abs=3 * 100 * math.sqrt(120 * 0.11 * 0.89))
    rows = results["alignment"]
    assert rows["met"].all() and (rows["achieved"] - rows["target"]).abs().max() < 100


def test_uneven_weights_keep_each_years_total():
    random = np.random.default_rng(0)
    records = pd.DataFrame({"region": REGIONS * 40, "sex": "female", "age": random.uniform(0, 80, 1600)})
    records["weight"] = random.uniform(10, 190, 1600)
    results = deaths(people=None, population={"microdata": records})
    assert (results["accounts"].groupby("year_start")["deaths"].sum() - 40 * 81).abs().max() < 190


def test_a_target_of_less_than_a_simulant_a_year_adds_up_over_the_years():
    accounts = deaths(30, people=cohort(10_000), population={"population_size": 100}, end=2030)["accounts"]
    assert accounts["deaths"].sum() == pytest.approx(300)


def test_the_order_of_the_rows_changes_no_life():
    one, other = (deaths(targets, end=2021)["accounts"] for targets in (THIN, THIN[::-1]))
    pd.testing.assert_frame_equal(one, other)


def test_a_stratum_with_no_one_at_risk_is_not_met_however_small_its_target(log):
    targets = table("age_start age_end value", (0, 100, 200), (100, 110, 30), (110, 120, 0))
    assert deaths(targets, end=2021)["alignment"]["met"].tolist() == [True, False, True]
    assert any("age_start=100.0, age_end=110.0: 30.0 wanted, 0.0 reached" in line for line in log)


def test_deaths_that_no_factor_prevents_are_not_met_however_few(log):
    blocks = {"mortality": {"rate": 0.01, "max_age": 90.5}, "population": {"population_size": 1}, "end": 2021}
    assert deaths(30, people=cohort(100, age=90), **blocks)["alignment"]["met"].tolist() == [False]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0.01, 100), st.floats(0, 1)), min_size=1, max_size=30))
def test_rounding_keeps_the_total_within_one_step(amounts):
    chances, steps, draws = np.array(amounts).T
    up = round_up(chances, steps, chances @ steps, draws)
    assert abs(steps[up].sum() - chances @ steps) <= steps.max() * (1 + 1e-6)


def test_each_amount_is_rounded_up_with_its_own_chance():
    chances, steps = np.array([0.05, 0.9, 0.3, 0.5, 0.0, 0.2]), np.array([100, 3, 40, 100, 7, 250.0])
    draws = np.random.default_rng(0).random((1500, 6))
    shares = np.mean([round_up(chances, steps, chances @ steps, row) for row in draws], axis=0)
    assert (np.abs(shares - chances) <= 4 * np.sqrt(chances * (1 - chances) / 1500)).all()


def emigrants(people, losses, **population):
    blocks = {"net_migration": {"count": losses}, "population": population}
    return simulation(people, "NetMigration", **blocks).run()["accounts"]["emigrants"].sum()


@pytest.mark.parametrize("age", [0, 21, 30])
def test_small_losses_at_one_age_in_many_regions_do_not_all_round_the_same_way(age):
    losses = table("region sex age_start age_end value", *[(region, "female", age, 80, -30) for region in REGIONS])
    assert emigrants(PEOPLE, losses, population_size=1600) == pytest.approx(40 * 30, abs=200)


def test_losses_from_light_simulants_are_rounded_by_their_own_weight():
    rows = [("light", "female", age + 0.1, 1) for age in range(40) for _ in range(60)]
    records = table("region sex age weight", *rows, ("heavy", "female", 30, 1e6))
    losses = table("region sex age value", *[("light", "female", age, -2) for age in range(40)])
    assert emigrants(None, losses, microdata=records) == pytest.approx(80, abs=2)


def test_small_losses_from_cells_without_residents_are_reported(log):
    losses = table("region sex age_start age_end value", *[(region, "female", 90, 99, -10) for region in REGIONS])
    assert emigrants(PEOPLE, losses, population_size=1600) == 0
    assert any("400 departures (100.00%) found no one to leave" in line for line in log)


STOPPER = """
from pathlib import Path
from demarium import Component

class Stopper(Component):
    def on_time_step(self, event):
        if event.time > 2021.4 and Path("stop").exists():
            raise KeyboardInterrupt
"""
SPEC = """
components: [BasePopulation, Mortality, NetMigration, Alignment, "stopper.py:Stopper"]
configuration:
  time: {start: 2020, end: 2023, step_size: 6 months}
  population: {structure: people.csv, population_size: 1600}
  mortality: {rate: 0.004}
  net_migration: {count: {file: thin.csv, scale: -1}, departures_per_year: 1}
  alignment: {event: death, count: thin.csv}
"""


def test_remainders_survive_a_resume_in_the_middle_of_a_year(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PEOPLE.to_csv("people.csv", index=False)
    THIN.to_csv("thin.csv", index=False)
    for name, text in {"stopper.py": STOPPER, "spec.yaml": SPEC}.items():
        Path(name).write_text(text)
    command("run", "spec.yaml", "-o", "whole")
    Path("stop").touch()
    command("run", "spec.yaml", "-o", "out", "--checkpoint-every", "0", status=130)
    Path("stop").unlink()
    assert list(Path("out").rglob("checkpoint.npz"))
    command("resume", "out")
    for name in ("accounts", "alignment", "alignment_factors"):
        pd.testing.assert_frame_equal(*(pd.read_csv(f"{folder}/results/{name}.csv") for folder in ("out", "whole")))
