"""The report's charts of assumptions."""

import pytest

from demarium import Model
from tests.components.test_assumptions import ARRIVALS, spec
from tests.report.test_report_browser import browser, opened, pytestmark  # noqa: F401


def test_each_scenario_has_its_assumption_and_what_came_out(browser, tmp_path):  # noqa: F811
    scenarios = {name: {"configuration": {"immigration": {"total": n}}} for name, n in (("few", 10), ("many", 90))}
    Model(spec(immigration={"count": ARRIVALS}) | {"scenarios": scenarios}).solve(output=tmp_path / "out")
    with opened(browser, tmp_path / "out") as page:
        traces = page.evaluate("document.querySelector('#assumption-chart-0 .plot').data.map((t) => [t.name, t.y[0]])")
    assert [name for name, _ in traces] == ["few", "Came out", "many", "Came out"]
    assert [value for _, value in traces] == pytest.approx([10, 10, 90, 90])
