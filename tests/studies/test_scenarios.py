import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from demarium import Simulation
from tests.commands import command
from tests.models import SHARED, needs_shared

SPEC = """\
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2020, end: 2021}
  population: {structure: people.csv}
  mortality: {rate: 0.2}
results: {tables: {totals: {measures: [deaths]}}}
"""
CARE = """\
scenarios:
  baseline: {}
  care: {components: [{ScaleRate: {name: care, target: mortality_rate, factor: 0.5}}]}
"""


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("people.csv").write_text("sex,age_start,age_end,value\nfemale,0,80,2000\n")


def run(more, *arguments, status=0, spec="model.yaml", report=False):
    Path("model.yaml").write_text(SPEC + more)
    flags = ["-o", "out", *arguments, *["--no-report"] * (not report)]
    return command("run", spec, *flags, status=status)


def read(name):
    return pd.read_csv(f"out/{name}.csv", dtype={"scenario": str}, keep_default_na=False, na_values=[""])


def metadata():
    return yaml.safe_load(Path("out/metadata.yaml").read_text())


def deaths(rate, seed=0):
    Path("plain.yaml").write_text(SPEC)
    settings = {"mortality": {"rate": rate}, "randomness": {"random_seed": seed}}
    return Simulation("plain.yaml", configuration=settings).run()["totals"]["deaths"].item()


def test_each_replicate_is_the_single_run_with_its_seed():
    run(CARE, "--replicates", "2", "--seed", "7")
    found = read("results/totals").set_index(["scenario", "replicate"])["deaths"].to_dict()
    rates = {"baseline": 0.2, "care": 0.1}
    assert found == {(name, n): deaths(rate, 7 + n) for name, rate in rates.items() for n in range(2)}
    assert [item["random_seed"] for item in metadata()["replicates"]] == [7, 8]
    assert not Path("out/unfinished").exists()
    assert Simulation("model.yaml", scenario="care").run()["totals"]["deaths"].item() == deaths(0.1)


def test_summaries_and_differences_are_students_intervals_around_the_closed_form():
    run(CARE, "--replicates", "6")
    each = read("results/totals").pivot(index="replicate", columns="scenario", values="deaths")
    summary, [difference] = read("summaries/totals").iloc[0], read("differences/totals").itertuples()
    assert [summary.deaths_lower, summary.deaths_upper] == pytest.approx(
        stats.ttest_1samp(each["baseline"], 0).confidence_interval()
    )
    assert [difference.deaths_lower, difference.deaths_upper] == pytest.approx(
        stats.ttest_rel(each["care"], each["baseline"]).confidence_interval()
    )
    saved = math.exp(-0.1) - math.exp(-0.2)
    assert difference.deaths == pytest.approx(-2000 * saved, abs=4 * math.sqrt(2000 * saved * (1 - saved) / 6))


def test_one_replicate_has_the_tables_own_error():
    run(CARE)
    assert read("summaries/totals")["deaths_se"].tolist() == read("results/totals")["deaths_se"].tolist()


def test_a_row_that_a_replicate_lacks_counts_as_no_events():
    rare = "results.tables.totals={by: [age], measures: [deaths], empty_rows: false}"
    run("", "--replicates", "4", "--set", rare, "--set", "mortality.rate=0.005")
    each, summary = read("results/totals"), read("summaries/totals").set_index("age_start")
    assert len(each) < 4 * len(summary)
    assert summary["deaths"].to_dict() == (each.groupby("age_start")["deaths"].sum() / 4).to_dict()


def test_the_first_scenario_that_is_named_is_the_reference():
    run(CARE + "  other: {}\n", "--scenario", "care", "--scenario", "baseline")
    assert read("differences/totals")[["scenario", "deaths"]].to_numpy().tolist() == [
        ["baseline", deaths(0.2) - deaths(0.1)]
    ]


def test_a_sweep_is_a_grid_within_each_scenario():
    run(CARE + "sweep:\n  mortality.rate: [0.2, 0.4]\n  time: {start: 2020, step_size: [1 year, 1 month]}\n")
    rates = {"baseline": 1, "care": 0.5}
    assert read("results/totals").set_index("scenario")["deaths"].to_dict() == {
        f"{name}, mortality.rate={rate}, time.step_size={step}": deaths(rate * factor)
        for name, factor in rates.items()
        for rate in (0.2, 0.4)
        for step in ("1 year", "1 month")
    }


def test_input_draws_give_the_spread_of_the_input():
    Path("draws.csv").write_text("sex,draw_0,draw_1,draw_2\nfemale,0.1,0.2,0.8\n")
    run("", "--draws", "3", "--replicates", "2", "--set", "mortality.rate=draws.csv")
    each, summary = read("results/totals"), read("summaries/totals").iloc[0]
    expected = [deaths(rate, seed) for seed, rate in enumerate([0.1, 0.1, 0.2, 0.2, 0.8, 0.8])]
    assert (each["deaths"].tolist(), each["input_draw"].tolist()) == (expected, [0, 0, 1, 1, 2, 2])
    means = np.reshape(expected, (3, 2)).mean(axis=1)
    assert [summary.deaths_lower, summary.deaths_upper] == pytest.approx(np.percentile(means, [2.5, 97.5]))
    assert summary.deaths_se == pytest.approx(stats.sem(means))


def test_a_branches_file_gives_scenarios_and_seeds():
    Path("branches.yaml").write_text("random_seeds: [5, 9]\nbranches:\n  - mortality: {rate: [0.1, 0.3]}\n")
    run("", "--branches", "branches.yaml")
    assert read("results/totals")["deaths"].tolist() == [deaths(r, seed) for r in (0.1, 0.3) for seed in (5, 9)]


def test_names_stay_text_and_never_become_paths():
    names = ["../up", "=1+1", "01", "NA", "1e3", "null"]
    run("scenarios:\n" + "".join(f"  {name}: {{}}\n" for name in names))
    assert read("results/totals")["scenario"].tolist() == [name.replace("=", "'=") for name in names]
    assert metadata()["scenarios"] == [{"name": name, "folder": f"scenarios/{n}"} for n, name in enumerate(names)]


def test_records_hold_the_same_people_in_each_scenario_whatever_their_columns():
    Path("mark.py").write_text(
        "from demarium import Component\n"
        "class Mark(Component):\n"
        "    def setup(self, builder):\n"
        "        builder.population.register_column('marked', bool, initializer=lambda people: True)\n"
    )
    run(CARE + "  marked: {components: ['mark.py:Mark']}\n", "--set", "results={persons: true, events: true}")
    persons = pd.read_parquet("out/results/persons.parquet")
    assert (persons.groupby("id").size() == 3).all()
    assert persons["marked"].notna().tolist() == (persons["scenario"] == "marked").tolist()
    exits = persons.pivot(index="id", columns="scenario", values="exit_time").dropna()
    assert (exits["care"] - 2020).tolist() == pytest.approx((2 * (exits["baseline"] - 2020)).tolist(), abs=1e-8)
    events = pd.read_parquet("out/results/events.parquet").query("event == 'death'")
    assert events.groupby("scenario", observed=True).size().tolist() == read("results/totals")["deaths"].tolist()


def test_a_failing_scenario_loses_no_other_and_can_be_mended():
    output = run(CARE.replace("  care:", "  bad: {configuration: {mortality: {rate: new.csv}}}\n  care:"), status=1)
    assert "in scenario 'bad': model.yaml, line 9" in output
    assert read("results/totals")["scenario"].tolist() == ["baseline", "care"]
    assert [item["name"] for item in metadata()["failed"]] == ["bad"]
    Path("new.csv").write_text("value\n0.3\n")
    command("resume", "out")
    assert read("results/totals")["deaths"].tolist() == [deaths(0.2), deaths(0.3), deaths(0.1)]


@pytest.mark.parametrize(
    ("more", "flags", "message"),
    [
        (CARE, ["--scenario", "car"], "Did you mean 'care'?"),
        (CARE + "  last: {configuration: {mortality: {rat: 1}}}", [], "line 10: unknown key 'mortality.rat'"),
        ("scenarios: [a, b]", [], "line 7: 'scenarios' must be a mapping"),
        ("scenarios: {'': {}}", [], "line 7: a scenario's name"),
        ("sweep: {mortality.rat: [1, 2]}", [], "line 7: unknown key 'mortality.rat'"),
        ("sweep: {mortality.rate: []}", [], "line 7: 'mortality.rate' has no values"),
        ("sweep: {mortality.rate: [1, 1]}", [], "comes 2 times"),
        ("sweep: [1]", [], "line 7: give settings with lists"),
        (CARE, ["--replicates", "60000"], "120,000 runs"),
        ("", ["--branches", "model.yaml"], "line 1: unknown key 'components'"),
        ("", ["--branches", "none.yaml"], "none.yaml: cannot be read"),
    ],
)
def test_a_slip_is_refused_before_anything_runs(more, flags, message):
    assert message in run(more, *flags, status=1)
    assert not Path("out").exists()


def test_the_example_brings_its_immigrants_and_keeps_what_a_report_needs():
    small = ["--set", "population.population_size=2000", "--set", "time.end=2023.5"]
    run("", *small, spec="canada_scenarios", report=True)
    immigrants = read("results/accounts").groupby("scenario")["immigrants"].sum() / 2
    assert immigrants.to_dict() == pytest.approx({"low": 200_000, "medium": 250_000, "high": 300_000})
    assert {"report.html", "scenarios/2/report_data/sample.json.gz"} <= set(metadata()["files"])
    run("", "--overwrite")
    assert " ".join(sorted(path.name for path in Path("out").iterdir())) == (
        "metadata.yaml model_specification.yaml results simulation.log"
    )


@needs_shared
def test_shared_seeds_cut_the_variance_of_a_small_change_thirtyfold_on_w1():
    Path("branches.yaml").write_text("branches: [{emigration: {rate: [0.002, 0.0021]}}]")
    flags = ["--branches", "branches.yaml", "--replicates", "2", "--set", "population.population_size=20000"]
    run("", *flags, "--set", "results.persons=true", spec=str(SHARED / "cases/w1"))
    runs = pd.read_parquet("out/results/persons.parquet").groupby(["scenario", "replicate"], observed=True)
    base, _, paired, independent = (years_by_lineage(persons) for _, persons in runs)
    # Lineages are independent, so the variance of a total is the sum of theirs.
    ratio = (independent - base).var() / (paired - base).var()
    print(f"The variance is {ratio:.0f} times smaller.")
    assert ratio >= 30


def years_by_lineage(persons):
    """In the order of the founders, which is that of the population's table whatever the seed."""
    mothers = pd.Index(persons["id"]).get_indexer(persons["parent_id"].fillna(-1))
    founders = np.where(mothers < 0, np.arange(len(persons)), mothers)
    while (founders != founders[founders]).any():
        founders = founders[founders]
    years = (persons["exit_time"].fillna(2070) - persons["entrance_time"]) * persons["weight"]
    return years.groupby(founders).sum().to_numpy()
