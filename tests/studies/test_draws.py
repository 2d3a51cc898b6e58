"""`--draws` with uncertain settings: batches, summaries, totals and the sources of the spread."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from demarium import DemariumError, Model, open_results
from demarium.studies.scenarios import execution, planning
from demarium.studies.uncertainty import sharing
from demarium.studies.uncertainty.spread import input_shares
from tests.commands import command

SPEC = """
components: [BasePopulation, Mortality, Emigration]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: people.csv, population_size: 2000}
  mortality: {rate: 0.1}
  emigration: {rate: 0.05}
uncertainty:
  mortality.rate: {lognormal: {sd: 0.2}}
  emigration.rate: {random_walk: {sd: 0.005}}
results:
  quantiles: [10, 97.5]
  thresholds: {population_end: 1480}
"""
FEW = ("--draws", "6", "--no-report", "--overwrite", "-q")


@pytest.fixture(autouse=True)
def small_batches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(planning, "_FEWEST_BATCHES", 2)
    Path("people.csv").write_text("sex,region,age_start,age_end,value\nfemale,A,0,10,1200\nmale,B,0,10,800\n")
    Path("spec.yaml").write_text(SPEC)


def whole_run(summary, **labels):
    for name, label in ({"year_start": "all", "sex": "all", "region": "all"} | labels).items():
        summary = summary[summary[name] == label]
    return summary.iloc[0]


def test_totals_have_the_quantiles_and_chances_of_the_closed_form_and_scenarios_share_their_draws():
    Path("spec.yaml").write_text(SPEC + "scenarios: {a: {}, b: {configuration: {mortality: {rate: 0.2}}}}")
    results = Model("spec.yaml").solve(draws=12)
    drawn = results["drawn_values"].groupby(["scenario", "input_draw"])["value"]
    dying = drawn.first().unstack()
    assert dying.loc["b"].to_numpy() == pytest.approx(2 * dying.loc["a"].to_numpy())
    left = 2000 * np.exp(-drawn.sum().unstack() - dying)
    found = whole_run(results.summaries["accounts_totals"], scenario="a")
    columns = [f"population_end_{ending}" for ending in ("q10", "median", "q97.5")]
    assert list(found[columns]) == pytest.approx(np.percentile(left.loc["a"], [10, 50, 97.5]))
    assert 0 < found["population_end_above_1480"] == pytest.approx((left.loc["a"] > 1480).mean())
    difference = whole_run(results.differences["accounts_totals"], region="A")
    assert difference["population_end_median"] == pytest.approx(0.6 * (left.loc["b"] - left.loc["a"]).median())
    assert difference["population_end_above_0"] == 0
    spread = results.summaries["sources_of_spread"]
    assert "Monte Carlo noise" not in set(spread["source"])


def test_a_draw_in_a_batch_is_the_run_that_its_seed_and_number_give_alone():
    settings = {"results.persons": True, "population.population_size": 200}
    model = Model("spec.yaml")
    results = model.run(settings, draws=3, replicates=2)
    assert results.metadata["replicates"][5] == {"replicate": 5, "random_seed": 5, "input_draw": 2}
    assert results.metadata["lives"] == 1200
    alone = model.run(
        settings | {"input_data.input_draw_number": 2, "randomness.random_seed": 5, "randomness.draw_seed": 0}
    )
    for name, column in (("accounts", "person_years"), ("persons", "exit_time"), ("drawn_values", "value")):
        rows = results[name][results[name]["replicate"] == 5]
        np.testing.assert_allclose(rows[column], alone[name][column])
    assert results["drawn_values"].groupby("input_draw")["value"].nunique().tolist() == [3, 3, 3]


def test_threads_processes_and_workers_give_the_same_folder(monkeypatch):
    command("solve", "spec.yaml", *FEW, "--threads", "1", "-o", "one")
    started, real = [], sharing.in_processes
    monkeypatch.setattr(execution, "_WORTH_A_PROCESS", 1e-9)
    monkeypatch.setattr(sharing, "in_processes", lambda *given: started.append(given[2]) or real(*given))
    command("solve", "spec.yaml", *FEW, "--threads", "2", "-o", "processes")
    assert started == [2]
    Model("spec.yaml").solve({"execution.threads": 2}, draws=6, output="threads", report=False)
    pytest.importorskip("distributed")
    command("solve", "spec.yaml", *FEW, "--workers", "1", "-o", "workers")
    for folder in ("processes", "threads", "workers"):
        for name in ("results/accounts.csv", "results/drawn_values.csv", "summaries/accounts_totals.csv"):
            assert Path(folder, name).read_bytes() == Path("one", name).read_bytes()


def test_a_run_that_is_stopped_resumes_after_its_last_batch(monkeypatch):
    command("solve", "spec.yaml", *FEW, "-o", "whole")
    begun, real = [], sharing.batch_or_error

    def stopping(spec_of, plan, job):
        begun.append(job.numbers)
        if len(begun) == 2:
            raise KeyboardInterrupt
        return real(spec_of, plan, job)

    monkeypatch.setattr(sharing, "batch_or_error", stopping)
    command("solve", "spec.yaml", *FEW, "--threads", "1", "-o", "out", status=130)
    command("resume", "out")
    assert begun == ["1 to 3", "4 to 5", "4 to 5"]
    assert Path("out/summaries/accounts.csv").read_bytes() == Path("whole/summaries/accounts.csv").read_bytes()


def test_the_resolved_spec_repeats_its_draw():
    command("solve", "spec.yaml", "--set", "input_data.input_draw_number=3", "--no-report", "-o", "first")
    command("solve", "first/model_specification.yaml", "--no-report", "-o", "second")
    pd.testing.assert_frame_equal(open_results("first")["drawn_values"], open_results("second")["drawn_values"])


def test_shares_of_the_spread_are_those_of_a_linear_model():
    random = np.random.default_rng(0)
    one, steps, unseen, idle = (random.normal(size=(4000, size)) for size in (1, 10, 1, 10))
    walk = steps.cumsum(axis=1)
    outcome = math.sqrt(0.5) * one + math.sqrt(0.03) * walk[:, -1:] + math.sqrt(0.2) * unseen
    shares = input_shares({"one": one, "walk": walk, "idle": idle}, outcome)
    assert [share[0] for share in shares.values()] == pytest.approx([0.5, 0.3, 0], abs=0.04)


@pytest.mark.parametrize("replicates", [1, 3])
def test_the_noise_is_the_binomial_variance(replicates):
    settings = {"uncertainty.emigration.rate": None, "uncertainty.mortality.rate.lognormal.sd": 0.6}
    spread = Model("spec.yaml").run(settings, draws=16 // replicates, replicates=replicates).summaries
    rows = spread["sources_of_spread"].query("region == 'all' and measure == 'population_end'").set_index("source")
    noise = rows.loc["Monte Carlo noise"]
    # It is capped by what the inputs leave, and estimated from ten or more degrees of freedom.
    assert 0.2 < noise["share"] * noise["sd"] ** 2 / (2000 * 0.74 * 0.26 / replicates) < 2.5
    assert rows.loc["mortality.rate", "share"] > 0.8


def test_a_wrong_threshold_and_an_impossible_draw_are_refused():
    model = Model("spec.yaml")
    with pytest.raises(DemariumError, match="no table has the measure 'death'"):
        model.solve({"results.thresholds": {"death": 1}}, draws=2)
    with pytest.raises(DemariumError, match="cannot be below 0"):
        model.solve({"uncertainty.emigration.rate.random_walk.sd": 1}, draws=6)


def test_a_scenario_whose_value_the_draws_replace_is_warned_of():
    stated = ("--set", "mortality.rate=0.3", "--draws", "2", "--no-report", "--overwrite", "-o", "out")
    assert "replace the value" not in command("solve", "spec.yaml", *stated)
    Path("spec.yaml").write_text(SPEC.replace("{sd: 0.2}", "{median: 0.1, sd: 0.2}"))
    assert "replace the value from --set" in command("solve", "spec.yaml", *stated)


def test_an_artifact_holds_the_files_of_the_uncertainty_and_gives_the_same_draws():
    Path("rates.csv").write_text("sex,value\nfemale,0.1\nmale,0.2\n")
    Path("paths.csv").write_text("Year,Trajectory,x\n2020,1,0.01\n2021,1,0.02\n")
    text = SPEC.replace("{rate: 0.1}", "{rate: {file: rates.csv, scale: 0.5}}")
    text = text.replace("mortality.rate: {lognormal: {", "mortality.rate.scale: {lognormal: {median: 0.5, ")
    Path("spec.yaml").write_text(text.replace("{random_walk: {sd: 0.005}}", "{trajectories: paths.csv}"))
    first = {"input_data.input_draw_number": 0}
    expected = Model("spec.yaml").solve(first)["accounts"]
    command("artifact", "build", "spec.yaml", "-o", "kept")
    Path("paths.csv").unlink()
    pd.testing.assert_frame_equal(Model("kept/spec.yaml").solve(first)["accounts"], expected)
