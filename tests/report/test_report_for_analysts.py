"""The report in a browser, used as an analyst would: saving, filtering, and asking who gains."""

import struct

import pytest

from demarium.report import packed_tables
from demarium.report.expectancies import expectancies
from demarium.report.table_files import TableFile
from demarium.report.writing import write_report
from tests.models import simulation, table
from tests.report import test_report_browser as shared
from tests.report.test_map import box, feature, written
from tests.report.test_report_browser import (
    choose,
    commanded,
    downloaded,
    dying_at,
    opened,
    pick,
    results,
    saved,
    trace,
)

pytestmark, browser = shared.pytestmark, shared.browser
REGIONS = ["East", "North", "<b>West"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Everyone is drawn to the North, and immigrants come to the East."""
    folder = tmp_path_factory.mktemp("analyst")
    shapes = written(folder, *(feature(box(n, 0, n + 1, 1), name=name) for n, name in enumerate(REGIONS)))
    run = simulation(
        table(shared.REGIONS, *((name, 0, 80, 4e8) for name in REGIONS)),
        *("Mortality", "InternalMigration", "Immigration", "MultiregionalLifeTable"),
        end=2024,
        population={"population_size": 3000},
        mortality={"rate": 0.05},
        immigration={"count": table(shared.REGIONS, ("East", 0, 80, 1e7), *((name, 0, 80, 0) for name in REGIONS[1:]))},
        internal_migration={
            "rate": 0.1,
            "destinations": table("destination value", *zip(REGIONS, (1, 8, 1), strict=True)),
        },
        multiregional_life_table={"ages": "abridged", "standard_errors": False},
        results={"map": str(shapes), "title": "Three shires"},
    )
    return saved(run, folder / "out")


@pytest.fixture(scope="module")
def page(browser, folder):
    with opened(browser, folder) as page:
        yield page


def test_a_saved_chart_says_what_where_when_and_from_which_source(page):
    choose(page, "nav", "Region", "North")
    page.evaluate("""() => {
        const { prototype } = CanvasRenderingContext2D, fill = prototype.fillText;
        window.written = [];
        prototype.fillText = function (text, ...place) { written.push(text); fill.call(this, text, ...place); };
    }""")
    with page.expect_download() as download:
        page.locator("#pyramid-chart").get_by_label("Save as an image").press("Enter")
    text = " ".join(page.evaluate("written"))
    assert all(part in text for part in ("Population by age and sex", "North, 2024", "simulated lives", "Three shires"))
    assert download.value.suggested_filename.startswith("population-by-age-and-sex-north-2024")
    assert struct.unpack(">I", download.value.path().read_bytes()[16:20]) == (1800,)


def test_internal_and_international_migration_are_told_apart(page, folder):
    choose(page, "nav", "Region", "East")
    totals = results(folder, "accounts").groupby("region").sum(numeric_only=True)
    net = totals["moves_in"] - totals["moves_out"]
    tiles = dict(text.split("\n")[:2] for text in page.locator(".tile").all_inner_texts())
    assert tiles["Net international migration"] == f"+{totals['immigrants']['East']:,.0f}"
    assert tiles["Net internal migration"] == f"\N{MINUS SIGN}{-net['East']:,.0f}"
    assert trace(page, "net-moves-chart", None)["x"] == pytest.approx(sorted(net / 1e6))
    assert page.locator("#net-moves-chart .ytick").all_text_contents()[-1] == "North"
    assert sum(trace(page, "partners-chart", None)["x"]) == pytest.approx(net["East"] / 1e6, rel=1e-3)


def test_filters_take_a_range_of_years_and_several_regions(page):
    pick(page, "Region", "East", "North")
    choose(page, "#tables", "Year from", "2021")
    choose(page, "#tables", "Year to", "2023")
    kept = {(row["year_start"], row["region"]) for row in downloaded(page)}
    assert kept == {(year, region) for year in ("2021", "2022") for region in ("East", "North")}


def test_expectancies_are_those_of_the_tables(page, folder):
    choose(page, "nav", "Region", "East")
    choose(page, "#multistate", "Age", "5")
    years = results(folder, "multiregional_life_table").query("sex == 'all' and age == 5 and region_of_birth == 'East'")
    expected = sorted(years.query("region != 'all'")["ex"], reverse=True)
    assert trace(page, "multistate-places-chart-0", "Lived there")["x"] == pytest.approx(expected, rel=1e-4)


def test_healthy_years_are_found_by_their_columns(tmp_path):
    path = tmp_path / "any.csv"
    header = "region,sex,age,life_expectancy,healthy_life_expectancy\n"
    path.write_text(header + "A,all,0,80,70\nB,all,0,,\nall,all,0,81,71\n")
    [found] = expectancies({"any": TableFile(path)})["healthy"]
    assert [(row["region"], row["healthy_life_expectancy"]) for row in found["rows"]] == [("all", 71), ("A", 70)]


def test_a_click_on_the_map_chooses_a_region_and_a_reload_keeps_it(page):
    choose(page, "nav", "Region", "All regions")
    choose(page, "#map", "Measure", "Net internal migration")
    assert trace(page, "map-chart", "North")["fillcolor"] == "rgb(11, 79, 128)"
    page.locator("#map-chart .nsewdrag").click(force=True)
    page.wait_for_function("() => location.search === '?region=North'")
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert page.input_value("nav select") == "North"
    assert "The population of North" in page.inner_text(".lead")


def test_a_year_has_no_comma_and_no_figure_breaks_on_a_phone(page):
    choose(page, "nav", "Region", "All regions")
    page.evaluate("Plotly.relayout(document.querySelector('#population-chart .plot'), {'xaxis.dtick': 0.5})")
    assert "2020.5" in page.locator("#population-chart .xtick").all_text_contents()
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
    fits = """figures => figures.map((figure) => {
        const range = document.createRange();
        range.selectNode(figure.firstChild);
        return range.getClientRects().length === 1 && range.getBoundingClientRect().width <= figure.clientWidth;
    })"""
    assert set(page.locator(".tile dd").evaluate_all(fits)) == {True}


def test_scenarios_say_what_they_assume_and_how_far_chance_reaches(browser, tmp_path, monkeypatch):
    scenarios = {"base": {}, "better": dying_at({2020: 0.1, 2024: 0.05})}
    folder = commanded(tmp_path, "run", scenarios=scenarios)
    monkeypatch.setattr(packed_tables, "_BYTES_IN_ALL", 2000)
    write_report(folder)
    with opened(browser, folder) as page:
        cells = page.locator("#scenario-settings td").all_inner_texts()
        assert cells == ["Mortality: rate", "0.1", "0.1 in 2020, 0.05 in 2024"]
        choose(page, "nav", "Region", "South")
        inner, outline = (trace(page, "scenario-pyramid-chart", name)["x"] for name in ("Reach of chance", "base"))
        # Each simulant is one person, and the first four age groups are joined.
        people = 4 * abs(outline[0])
        assert 4 * abs(inner[0]) == pytest.approx(people - 1.96 * (2 * people) ** 0.5)
        assert "holds only the first" in page.inner_text("#tables .message")
