"""The report's bands, and its comparison of lives."""

import gzip
import json
import math
import re
from pathlib import Path

import pandas as pd
import pytest

from demarium.report import sample
from tests.commands import command
from tests.models import cohort, simulation
from tests.report.test_report_browser import browser, opened, pytestmark  # noqa: F401

needs_browser, pytestmark = pytestmark, []

SPEC = """\
components: [BasePopulation, Mortality, Immigration]
configuration:
  time: {start: 2020, end: 2023}
  population: {structure: people.csv}
  mortality: {rate: rates.csv}
  immigration: {count: arrivals.csv}
"""


def run(folder, more, *flags):
    (folder / "model.yaml").write_text(SPEC + more)
    (folder / "people.csv").write_text("sex,age_start,age_end,value\nfemale,0,80,3000\n")
    (folder / "arrivals.csv").write_text("sex,age_start,age_end,value\nfemale,20,30,11\nfemale,30,40,7\nmale,20,40,5\n")
    (folder / "rates.csv").write_text("draw_0,draw_1,draw_2\n0.01,0.1,0.2\n")
    command("run", str(folder / "model.yaml"), "-o", str(folder / "out"), *flags)
    return folder / "out"


def families(folder):
    page = (folder / "report.html").read_text("utf-8")
    return json.loads(re.search('id="content">(.*?)</script>', page)[1])["comparison"]["families"]


@pytest.mark.parametrize("founders", [200, 40_000])
def test_only_families_that_were_compared_are_shown_and_immigrants_are_among_them(tmp_path, monkeypatch, founders):
    monkeypatch.setattr(sample, "_FOUNDERS", founders)
    more = "scenarios: {usual: {}, more: {configuration: {immigration: {count: {file: arrivals.csv, scale: 1.7}}}}}"
    found = families(run(tmp_path, more))
    assert all(all(family) for family in found)
    arrived = [[version["members"][0] for version in family] for family in found]
    arrived = [lives for lives in arrived if lives[0]["entrance"] == "immigration"]
    assert len(arrived) >= 5
    assert all((usual["id"], usual["entered"]) == (more["id"], more["entered"]) for usual, more in arrived)


def test_an_immigrant_never_lives_in_a_scenario_without_immigration(tmp_path):
    more = "scenarios: {closed: {configuration: {immigration: {count: {file: arrivals.csv, scale: 0}}}}, open: {}}"
    found = families(run(tmp_path, more))
    closed, opened_up = found[0]
    assert (closed["members"], opened_up["members"][0]["entrance"]) == ([], "immigration")


def test_the_band_has_the_chance_in_a_drawn_number_of_births(tmp_path):
    births = simulation(cohort(1000), "FertilityCrudeBirthRate", fertility={"live_births": 2500})
    births.run()
    births.save(tmp_path / "out")
    stored = json.loads(gzip.decompress(Path(tmp_path, "out/report_data/sample.json.gz").read_bytes()))
    assert stored["sample"]["errors"][0][-1] == pytest.approx(math.sqrt(2500), rel=4 / math.sqrt(2 * 200))


@needs_browser
def test_with_input_draws_the_page_shows_their_interval_and_not_that_of_one_draw(browser, tmp_path):  # noqa: F811
    folder = run(tmp_path, "", "--draws", "3")
    ends = pd.read_csv(folder / "results/accounts.csv").query("year_end == 2023").groupby("input_draw")
    lower, upper = ends["population_end"].sum().quantile([0.025, 0.975])
    with opened(browser, folder) as page:
        for part in (".tile >> nth=0", "#uncertainty .lead"):
            assert f"{lower:,.0f} to {upper:,.0f}" in page.inner_text(part)
        assert "±" not in page.inner_text("#headlines")
        assert "Monte Carlo" not in page.inner_text("#population-chart")


@needs_browser
def test_where_lives_interact_the_page_has_no_band_and_says_why(browser, tmp_path):  # noqa: F811
    aligned = simulation(
        cohort(500), "Mortality", "Alignment", mortality={"rate": 0.1}, alignment={"event": "death", "count": 80}
    )
    aligned.run()
    aligned.save(tmp_path / "out")
    with opened(browser, tmp_path / "out") as page:
        assert "±" not in page.inner_text("#headlines")
        assert page.locator("#population-chart .js-fill").count() == 0
        assert "--replicates" in page.inner_text("#population-chart")
