"""The report's fan, its pyramid with bands, and its sources of spread."""

import numpy as np
import pandas as pd
import pytest

from tests.commands import command
from tests.report.test_report_browser import browser, choose, opened, pytestmark, trace  # noqa: F401

SPEC = """
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2020, end: 2025}
  population: {structure: people.csv}
  mortality: {rate: 0.1}
uncertainty:
  mortality.rate: {lognormal: {sd: 0.2}}
scenarios: {high: {}, low: {configuration: {mortality: {rate: 0.05}}}}
"""


def test_the_charts_show_the_medians_of_the_closed_form(browser, tmp_path):  # noqa: F811
    (tmp_path / "people.csv").write_text("sex,region,age_start,age_end,value\nfemale,A,0,5,1200\nmale,B,0,5,800\n")
    (tmp_path / "spec.yaml").write_text(SPEC)
    command("solve", str(tmp_path / "spec.yaml"), "--draws", "11", "-o", str(tmp_path / "out"))
    rates = pd.read_csv(tmp_path / "out/results/drawn_values.csv").groupby("scenario")["value"].median()
    with opened(browser, tmp_path / "out") as page:
        assert trace(page, "fan-chart", "Median")["y"] == pytest.approx(2000 * np.exp(-rates["high"] * np.arange(6)))
        choose(page, "#uncertainty", "Scenario", "low")
        choose(page, "#choice", "Region", "A")
        left = 1200 * np.exp(-5 * rates["low"])
        assert trace(page, "fan-chart", "Median")["y"][-1] == pytest.approx(left)
        assert max(trace(page, "fan-pyramid-chart", "Female, median")["x"]) == pytest.approx(left, rel=1e-3)
        assert "mortality.rate" in page.inner_text("#spread-chart")
        assert page.locator("#spread-chart .plot").evaluate("plot => plot.data[0].x[0]") > 99
