"""The workbook, read back as a spreadsheet program would."""

import datetime

import openpyxl
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from demarium import open_results
from demarium.cli import simulate
from demarium.core.time import decimal_year
from demarium.report.workbook import wording

SPEC = """
title: "=Islands <b>"
components: [BasePopulation, Mortality, Indicators]
configuration:
  time: {start: 2021-07-01, end: 2023-07-01}
  population: {structure: people.csv, population_size: 400}
  mortality: {rate: 0.02}
results:
  groups: {name: {region: {"=1+1": A, "007": B}}}
  tables:
    contents:
      title: Cost of care
      by: [year, {age: [15, 65]}]
      measures: [{cost: 3 * person_years}]
      units: {cost: euros}
    flat: {by: [region], measures: [deaths]}
"""
SCENARIOS = "scenarios:\n  base: {}\n  worse: {configuration: {mortality: {rate: 0.04}}}\n"


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{sex},{region},0,100,5000" for sex in ("female", "male") for region in "AB"]
    (tmp_path / "people.csv").write_text("\n".join(["sex,region,age_start,age_end,value", *rows]))
    (tmp_path / "one.yaml").write_text(SPEC)
    (tmp_path / "two.yaml").write_text(SPEC + SCENARIOS)

    def invoke(line):
        result = CliRunner().invoke(simulate, line.split())
        assert result.exit_code == 0, result.output

    return invoke


def row_of(sheet, *labels):
    [row] = [row for row in sheet.iter_rows() if tuple(cell.value for cell in row[: len(labels)]) == labels]
    return row[len(labels) :]


def test_a_solution_is_laid_out_wide_with_titles_units_and_dates(command, tmp_path):
    command("solve one.yaml -o out")
    assert not (tmp_path / "out/report.xlsx").exists()
    assert "<h1>=Islands &lt;b&gt;</h1>" in (tmp_path / "out/report.html").read_text("utf-8")
    command("report out --workbook")
    book = openpyxl.load_workbook("out/report.xlsx")
    assert book["Contents"]["A1"].value == "=Islands <b>"
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    links = [row[0].hyperlink.location for row in book["Contents"].iter_rows() if row[0].hyperlink]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:]]
    accounts = book["Population accounts"]
    assert [cell.value for cell in row_of(accounts, "Measure", "Region", "Sex", "Unit")] == ["2021/22", "2022/23"]
    last = row_of(accounts, "Population at the end", "All", "All", "people")[-1]
    assert (last.value, last.number_format) == (pytest.approx(20_000 * 2.718281828**-0.04), "#,##0")
    assert row_of(accounts, "Population at the start", "007", "Male", "people")[0].value == pytest.approx(5000)
    care = book["Contents 2"]
    assert care["A1"].value == "Cost of care"
    assert row_of(care, "Cost", "15\N{EN DASH}64", "euros")[0].value == pytest.approx(3 * 10_000 * 0.990066, rel=1e-4)
    assert row_of(book["Flat"], "=1+1")[0].value == pytest.approx(392.1, abs=0.1)
    assert row_of(book["Assumptions"], "Time", "start")[0].value == "1 Jul 2021"
    assert str(tmp_path) not in str([list(sheet.values) for sheet in book])
    command("solve one.yaml -o out --overwrite")
    assert not (tmp_path / "out/report.xlsx").exists()


def test_scenarios_stand_side_by_side_with_their_differences_and_errors(command):
    command("run two.yaml -o out --no-report --set results.workbook=true --set results.format=parquet")
    book, results = openpyxl.load_workbook("out/report.xlsx"), open_results("out")
    assert [cell.value for cell in row_of(book["Assumptions"], "Mortality", "rate")] == [0.02, 0.04]
    levels, differences = results.summaries["flat"], results.differences["flat"]
    assert row_of(book["Flat"], "worse", "007")[0].value == pytest.approx(levels["deaths"].iloc[-1])
    assert row_of(book["Flat diff"], "worse", "007")[0].value == pytest.approx(differences["deaths"].iloc[-1])
    errors = [cell.value for cell in row_of(book["Flat errors"], "worse", "007")]
    assert errors == pytest.approx(levels[["deaths_se", "deaths_lower", "deaths_upper"]].iloc[-1].tolist())


@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2200, 1, 1)))
def test_a_date_reads_as_it_was_given(day):
    # A day that is exactly a twelfth of the year, such as 2 July in a leap year, cannot be told from the month's first.
    if abs(decimal_year(day) * 12 - round(decimal_year(day) * 12)) > 1e-5 or day.day == 1:
        assert wording.date(decimal_year(day)) == f"{day.day} {day:%b %Y}"
