"""What the report holds on scenarios, and on a verified run."""

import json
import math
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from demarium import DemariumError
from demarium.report.writing import write_report
from tests import commands

SPEC = """\
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2020, end: 2023}
  population: {structure: people.csv}
  mortality: {rate: 0.1}
"""
SCENARIOS = """\
results: {tables: {ages: {by: [{age: 40}], measures: [deaths]}}}
scenarios:
  base: {}
  worse: {configuration: {mortality: {rate: 0.2}}}
  short: {configuration: {time: {end: 2022}}}
"""


def made(folder, spec, *arguments, command="run"):
    (folder / "model.yaml").write_text(spec)
    (folder / "people.csv").write_text("region,age_start,age_end,value\nNA,0,80,300\n=1+1,0,80,200\n")
    (folder / "rates.csv").write_text("draw_0,draw_1,draw_2\n0.1,0.2,0.4\n")
    commands.command(command, str(folder / "model.yaml"), "-o", str(folder / "out"), *arguments)
    return folder / "out"


def content(folder):
    return json.loads(re.search('id="content">(.*?)</script>', (folder / "report.html").read_text("utf-8"))[1])


def measure(folder, name):
    return next(item for item in content(folder)["comparison"]["measures"] if item["name"] == name)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    return made(tmp_path_factory.mktemp("compared"), SPEC + SCENARIOS, "--replicates", "3", "--verify")


@pytest.mark.parametrize("region", [None, "=1+1"])
def test_the_interval_of_a_total_difference_is_students_over_paired_replicates(compared, region):
    accounts = pd.read_csv(compared / "results/accounts.csv", keep_default_na=False)
    rows = accounts[accounts["region"] == f"'{region}"] if region else accounts
    totals = rows.groupby(["scenario", "replicate"])["deaths"].sum()
    paired = totals["worse"] - totals["base"]
    margin = 4.302653 * paired.std() / math.sqrt(3)  # Student's t with two degrees of freedom
    area = 1 + content(compared)["comparison"]["areas"].index(region) if region else 0
    shown = [measure(compared, "deaths")["differences"][part][1][area][-1] for part in ("lower", "mean", "upper")]
    assert margin > 1
    assert shown == pytest.approx([paired.mean() - margin, paired.mean(), paired.mean() + margin], abs=1e-4)


def test_a_scenario_that_ends_early_is_compared_only_while_it_lasts(compared):
    assert measure(compared, "population")["differences"]["mean"][2][0] == [0, 0, 0, None, None]
    assert measure(compared, "deaths")["differences"]["mean"][2][0] == [0, 0, None, None]


def test_the_lives_of_one_person_are_set_together_and_those_that_differ_come_first(compared):
    families = [[version["members"][0] for version in family] for family in content(compared)["comparison"]["families"]]
    assert len(families) == 40
    for base, worse, _ in families:
        assert (base["id"], base["born"]) == (worse["id"], worse["born"])
        assert worse["until"] <= base["until"]
    differ = [len({life["until"] for life in lives}) > 1 for lives in families]
    assert any(differ)
    assert differ == sorted(differ, reverse=True)


def test_solved_draws_give_the_percentiles_of_the_closed_form(tmp_path):
    folder = made(tmp_path, SPEC.replace("0.1", "rates.csv"), "--draws", "3", command="solve")
    low, middle, high = (500 * math.exp(-3 * rate) for rate in (0.4, 0.2, 0.1))
    expected = [low + 0.05 * (middle - low), (low + middle + high) / 3, high - 0.05 * (high - middle)]
    levels = measure(folder, "population")["levels"]
    assert [levels[part][0][0][-1] for part in ("lower", "mean", "upper")] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_other_formats_give_the_same_comparison_and_tables(compared, tmp_path, ending):
    folder = made(tmp_path, SPEC + SCENARIOS, "--replicates", "3", "--verify", "--set", f"results.format={ending}")
    shown, as_csv = (
        [(table["name"], table["columns"], table["size"]) for table in content(run)["tables"]]
        for run in (folder, compared)
    )
    assert shown == as_csv
    assert {"summaries/ages", "differences/ages"} < {name for name, _, _ in shown}
    assert not content(folder)["unread"]
    for part in ("comparison", "verification"):
        assert content(folder)[part] == content(compared)[part]


def test_the_comparison_is_rebuilt_from_a_moved_folder(compared, tmp_path):
    moved = shutil.copytree(compared, tmp_path / "moved", ignore=shutil.ignore_patterns("report.html"))
    assert write_report(moved).read_bytes() == (compared / "report.html").read_bytes()


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("metadata.yaml", lambda old: old.replace("folder: scenarios/1", "folder: ../1"), "'scenarios'"),
        ("metadata.yaml", lambda old: old.replace("intervals:", "lost:"), "'intervals'"),
        ("results/accounts.csv", lambda old: re.sub(r"worse,2,2022,.*\n", "", old), "'worse' lacks rows"),
        ("results/accounts.csv", lambda old: old.replace("base,0,", "base,,", 1), "row 2 lacks a number"),
        ("scenarios/1/results/accounts.csv", lambda old: "", "empty"),
        ("results/verification.csv", lambda old: old.replace("False", "maybe", 1), "row 2 is neither"),
        ("results/verification.csv", lambda old: old.replace("expected", "hoped"), "no column 'expected'"),
    ],
)
def test_a_damaged_file_is_named(compared, tmp_path, name, damage, cause):
    path = shutil.copytree(compared, tmp_path / "out") / name
    path.write_text(damage(path.read_text()))
    with pytest.raises(DemariumError, match=f"{re.escape(str(path))}: .*{cause}"):
        write_report(tmp_path / "out")


def test_a_plain_report_loads_nothing_that_compares_or_verifies(tmp_path):
    folder = made(tmp_path, SPEC)
    script = f"import sys; from demarium.cli import simulate; simulate(['report', {str(folder)!r}], standalone_mode=0)"
    modules = subprocess.check_output([sys.executable, "-c", f"{script}; print(*sys.modules)"], text=True)
    assert "demarium.report.page" in modules
    assert not re.findall(r"demarium\S*(?:scenario|comparison|verification)\S*", modules)
