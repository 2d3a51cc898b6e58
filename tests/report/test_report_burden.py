"""The report's burden by cause and cost-effectiveness plane."""

import pytest

from demarium import Model
from tests.components.test_health import spec
from tests.report.test_report_browser import browser, opened, pytestmark  # noqa: F401


def test_the_page_has_the_dalys_of_each_cause_and_a_point_for_each_draw(browser, tmp_path):  # noqa: F811
    relief = {"name": "relief", "coverage": 0.5, "multiply": {"pain_disability_weight": 0.5}}
    model = spec(
        {"Disease": {"name": "pain", "prevalence": 0.4, "disability_weight": 0.2}},
        {"Burden": {"life_expectancy": 1}},
        {"Intervention": relief | {"coverage": 0, "cost": 100}},
        end=2021,
        mortality={"rate": 0},
        scenarios={"baseline": {}, "relief": {"configuration": {"relief": {"coverage": 0.5}}}},
        uncertainty={"relief.cost": {"uniform": {"low": 50, "high": 150}}},
    )
    found = Model(model).solve(draws=3, output=tmp_path / "out", report=True)
    costs = 10_000 * found["drawn_values"].query("scenario == 'relief'")["value"].to_numpy()
    with opened(browser, tmp_path / "out") as page:
        assert "1,600" in page.inner_text("#burden table")
        x, y = page.evaluate("(({x, y}) => [x, y])(document.querySelector('#cost-effectiveness-chart .plot').data[0])")
        assert x == pytest.approx([400] * 3) and y == pytest.approx(costs / 1000, rel=1e-5)
        assert f"{costs.mean() / 400:,.0f}" in page.inner_text("#cost-effectiveness table")
