"""Two finished folders, compared."""

import math
from pathlib import Path

import pandas as pd
import pytest

from demarium import compare, open_results
from tests.commands import command
from tests.models import cohort

SPEC = """
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2020, end: 2021}
  population: {structure: people.csv}
  mortality: {rate: 0.1}
results:
  persons: true
  tables:
    rooms: {by: [region, rooms], measures: [deaths]}
"""
MORE_DEATHS = 2000 * (math.exp(-0.1) - math.exp(-0.3))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.concat([cohort(1000, region="01", rooms=rooms) for rooms in (1, 2)]).to_csv("people.csv", index=False)
    Path("spec.yaml").write_text(SPEC)


def test_the_differences_of_two_solutions_are_the_closed_forms():
    command("solve", "spec.yaml", "-o", "a/out")
    command("solve", "spec.yaml", "-o", "b/out", "--set", "mortality.rate=0.3", "--set", "results.format=xlsx")
    output = command("compare", "a/out", "b/out", "-o", "change")
    assert "Warning" not in output
    assert Path("change/report.html").is_file()
    differences = open_results("change").differences
    assert set(differences["accounts"]["scenario"]) == {"b/out"}
    assert differences["accounts"]["deaths"].sum() == pytest.approx(MORE_DEATHS, rel=1e-3)
    assert differences["rooms"]["deaths"].tolist() == pytest.approx([MORE_DEATHS / 2] * 2, rel=1e-3)
    assert "already holds" in command("compare", "a/out", "b/out", "-o", "change", status=1)


@pytest.mark.parametrize("first", [("run", "--replicates", "7"), ("solve",)])
def test_replicates_are_paired_and_a_solution_stands_against_each(first):
    command(first[0], "spec.yaml", "-o", "a", *first[1:])
    command("run", "spec.yaml", "-o", "b", "--set", "mortality.rate=0.3", "--replicates", "6")
    [row] = compare("a", "b").differences["accounts"].query("sex == 'female'").itertuples()
    deaths = [open_results(name)["accounts"].query("sex == 'female'")["deaths"].to_numpy()[:6] for name in "ab"]
    assert row.deaths_se == pytest.approx((deaths[1] - deaths[0]).std(ddof=1) / math.sqrt(6))
    assert row.deaths == pytest.approx(MORE_DEATHS, abs=4 * math.sqrt(MORE_DEATHS / 6))


def test_a_released_folder_is_compared_by_scenario():
    released = Path(__file__).parents[1] / "formats/version_1/output"
    names = [item["name"] for item in open_results(released).metadata["scenarios"]]
    output = command("compare", str(released / "scenarios/0"), str(released), "--scenario", names[1], "-o", "change")
    assert "Warning" not in output
    expected = pd.read_csv(released / "differences/accounts.csv").query("scenario == @names[1]")["deaths"]
    assert open_results("change").differences["accounts"]["deaths"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("a", "a"), "the same folder"),
        (("a", "nowhere"), "there is no such folder"),
        (("a", "b", "-o", "b", "--overwrite"), "one of the folders to compare"),
        (("a", "b", "--scenario", "low"), "neither a nor b has scenarios"),
    ],
)
def test_what_cannot_be_compared_is_refused(arguments, cause):
    for name in "ab":
        command("solve", "spec.yaml", "-o", name, "--no-report")
    assert cause in command("compare", *arguments, status=1)
