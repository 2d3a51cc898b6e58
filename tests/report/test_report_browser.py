"""The report in a real browser."""

import csv
import math
import re
import shutil
from contextlib import contextmanager
from importlib import resources

import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

from demarium import Simulation
from demarium.cli import simulate
from demarium.report.writing import write_report
from tests.models import cohort, component, simulation, table

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium is on the PATH")

REGIONS = "region age_start age_end value"


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])
        yield browser.new_context(offline=True, viewport={"width": 1280, "height": 900})
        browser.close()


@contextmanager
def opened(browser, folder):
    """The page, which must log nothing and ask for nothing for as long as it is open."""
    address, faults = (folder / "report.html").as_uri(), []
    with browser.new_page() as page:
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith((address, "blob:")) or faults.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        yield page
        assert not [word for word in ("NaN", "undefined", "Infinity") if word in page.inner_text("main")]
    assert not faults


def saved(run, folder):
    run.run()
    run.save(folder)
    return folder


@pytest.fixture(scope="module")
def canada(tmp_path_factory):
    """The example's inputs, with tables that cover no single region."""
    example = resources.files("demarium.model_specs") / "canada.yaml"
    spec = yaml.safe_load(example.read_text("utf-8"))
    spec["results"]["tables"] = {
        "ages": {"by": [{"year": 5}, {"age": 5}, "sex"], "measures": ["population_start", "population_end"]},
        "flows": {"by": ["region_from", "region_to"], "measures": ["moves"], "margins": True},
    }
    spec["configuration"] |= {"life_table": {"ages": "abridged"}, "time": {"start": 2021.5, "end": 2031.5}}
    artifact = {"artifact_path": str(resources.files("demarium.artifacts") / "canada")}
    settings = {"population": {"population_size": 50_000}, "input_data": artifact}
    return saved(Simulation(spec, configuration=settings), tmp_path_factory.mktemp("canada"))


@pytest.fixture(scope="module")
def page(browser, canada):
    with opened(browser, canada) as page:
        yield page


def choose(page, where, label, option):
    page.locator(where).get_by_label(label, exact=True).select_option(label=option)


def pick(page, column, *labels):
    picker = page.locator("#tables .picker", has_text=f"{column}:")
    picker.locator("summary").click()
    for label in labels:
        picker.get_by_label(label, exact=True).check()
    page.keyboard.press("Escape")


def trace(page, chart, name):
    traces = page.locator(f"#{chart} .plot").evaluate("plot => plot.data")
    return next(trace for trace in traces if trace.get("name") == name)


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def results(folder, name):
    return pd.read_csv(folder / f"results/{name}.csv")


def test_every_chart_has_a_title_and_titled_axes(page):
    charts = page.locator("figure:has(.plot:visible)").all()
    assert len(charts) >= 15
    for chart in charts:
        assert all(chart.locator(part).text_content() for part in ("figcaption", ".xtitle", ".ytitle"))


def test_the_region_selector_redraws_figures_and_charts(page, canada):
    accounts = results(canada, "accounts")
    for region, rows in {"QC": accounts[accounts["region"] == "QC"], "All regions": accounts}.items():
        choose(page, "nav", "Region", region)
        people = rows.groupby("year_end")["population_end"].sum()
        figures = [figure.split("\n")[0] for figure in page.locator(".tile dd").all_inner_texts()]
        assert figures[:2] == [f"{people.iloc[-1]:,.0f}", f"{rows['births'].sum():,.0f}"]
        assert trace(page, "population-chart", "Population")["y"][1:] == pytest.approx(list(people / 1e6))
        deaths = rows.groupby("year_end")["deaths"].sum()
        assert trace(page, "components-chart", "Deaths")["y"] == pytest.approx(list(-deaths / 1e3))
        upper = trace(page, "population-chart", "95% Monte Carlo interval")["y"]
        assert 1 < upper[-1] * 1e6 / people.iloc[-1] < 1.05
        for chart in ("pyramid-chart", "lx-chart", "rate-chart-0", "indicator-chart-0"):
            assert region in page.inner_text(f"#{chart} figcaption")


def test_the_slider_moves_the_pyramid_through_the_years_of_the_runs_own_table(page, canada):
    choose(page, "nav", "Region", "All regions")
    page.get_by_role("slider").focus()
    page.keyboard.press("Home")
    page.keyboard.press("ArrowRight")
    ages = results(canada, "ages").query("year_start == 2026.5 and sex == 'female' and age_start < 100")
    assert "2026.5" in page.inner_text("#pyramid-chart figcaption")
    assert trace(page, "pyramid-chart", "Female")["x"][:20] == pytest.approx(list(ages["population_start"] / 1e3))


def test_a_region_that_no_table_covers_says_that_its_ages_are_sampled(page):
    choose(page, "nav", "Region", "ON")
    assert "sample of lineages" in page.inner_text("#pyramid-chart .note")
    assert "sample of lineages" in page.inner_text("#life-table > .note")


def test_curves_indicators_and_moves_are_those_of_the_runs_tables(page, canada):
    choose(page, "nav", "Region", "All regions")
    life = results(canada, "life_table").query("sex == 'male'")
    assert trace(page, "ex-chart", "Male")["y"] == pytest.approx(list(life["ex"]), rel=1e-4)
    choose(page, "#indicators .columns > :first-child", "Indicator", "Median age")
    medians = results(canada, "indicators").query("region == 'all'")["median_age"]
    drawn = trace(page, "indicator-chart-0", "With 95% Monte Carlo interval")["y"]
    assert drawn == pytest.approx(list(medians), rel=1e-4)

    moves = results(canada, "flows").set_index(["region_from", "region_to"])["moves"]
    assert trace(page, "migration-chart", None)["z"][0][1] == pytest.approx(moves["AB", "BC"], rel=1e-4)
    choose(page, "#migration", "Show", "Share of the origin\u2019s leavers")
    assert sum(filter(None, trace(page, "migration-chart", None)["z"][0])) == pytest.approx(100, rel=1e-4)


def test_rates_are_compared_with_the_input_of_the_chosen_sex(page, canada):
    choose(page, "nav", "Region", "All regions")
    assert page.inner_text("#rate-summary").count("Agrees") == 4
    at_sixty = {}
    for sex in ("Female", "Male"):
        choose(page, "#rates", "Sex", sex)
        given = trace(page, "rate-chart-0", "Input")
        at_sixty[sex] = given["y"][given["x"].index(60) + 1]
    assert 3 < at_sixty["Female"] < at_sixty["Male"] < 12
    assert "No one here was at risk" in page.inner_text("#rate-chart-1")


def test_every_table_is_offered_and_can_be_filtered_sorted_and_downloaded(page, canada):
    offered = page.locator("#tables select").first.locator("option").all_text_contents()
    titles = ["Population accounts", "Ages", "Flows", "Indicators", "Life table"]
    assert [name.split(" (")[0] for name in offered] == titles
    assert len(titles) == len(list(canada.glob("results/*")))
    pick(page, "Sex", "male")
    page.locator("#tables").get_by_label("Search").fill("nu")
    assert page.inner_text("#tables [role=status]") == "Rows 1 to 10 of 10"
    with (canada / "results/accounts.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["sex"], row["region"]) == ("male", "NU")]
    assert downloaded(page) == rows

    page.locator("#tables").get_by_label("Search").fill("")
    for _ in range(2):
        page.get_by_role("button", name="population_start").click()
    assert page.locator("#tables td").nth(3).inner_text() == "ON"
    page.get_by_role("button", name="Next").click()
    assert page.inner_text("#tables [role=status]") == "Rows 16 to 30 of 130"
    choose(page, "#tables", "Table", next(name for name in offered if name.startswith("Life table")))
    page.wait_for_selector("#tables [aria-busy=false]")
    assert "ex_se" in page.inner_text("#tables thead")


def test_a_biography_leads_to_a_child_and_back_to_the_mother(page):
    mother = page.inner_text("#life h3")
    page.locator("#life .children button").first.click()
    assert page.inner_text("#life h3:focus") != mother
    assert page.locator("#life td").all_inner_texts()[1:3] == ["0.0", "Born"]
    page.locator("#life .mother button").click()
    assert page.inner_text("#life h3") == mother


def test_the_spec_and_the_credits_are_shown(page):
    page.click("#spec summary")
    assert "population_size: 50000" in page.inner_text("#spec")
    assert page.inner_text("#about").count("Statistics Canada Open Licence") == 7


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
    page.set_viewport_size({"width": 1280, "height": 900})


def test_labels_stay_text_in_the_page_its_charts_and_its_downloads(browser, tmp_path):
    labels = ["</script><!--", "<b>bold</b>", "=1+1", "%{x} &amp; {{plotly}}", 'Côte, "Nord"', "007"]
    event = "<i>cough</i>"
    run = simulation(
        table(REGIONS, *((label, 0, 80, 100) for label in labels)),
        *("InternalMigration", component(lambda builder: builder.event.register_hazard(event, 2.0))),
        end=2025,
        internal_migration={"rate": 0.3, "destinations": table("destination value", *((name, 1) for name in labels))},
    )
    with opened(browser, saved(run, tmp_path)) as page:
        for ticks in ("#migration-chart .xtick", "#migration-chart .ytick", "#regions-chart .ytick"):
            assert set(page.locator(ticks).all_text_contents()) == set(labels)
        assert event in page.locator("#family-chart .legendtext").all_text_contents()
        choose(page, "nav", "Region", "<b>bold</b>")
        assert "The population of <b>bold</b>" in page.inner_text(".lead")
        assert page.locator("main b, main i").count() == 0
        page.evaluate("Plotly.Fx.hover(document.querySelector('#regions-chart .plot'), {xval: 0, yval: 0})")
        assert page.text_content("#regions-chart .hovertext").split(": from")[0] in labels
        assert {row["region"] for row in downloaded(page)} == {*labels, "'=1+1"} - {"=1+1"}


def test_four_hundred_regions_give_charts_that_can_be_read(browser, tmp_path):
    names = [f"District {number:03}" for number in range(400)]
    run = simulation(
        table(REGIONS, *((name, 0, 80, 10 + 40_000 // (1 + n)) for n, name in enumerate(names))),
        *("Mortality", "InternalMigration"),
        end=2035,
        population={"population_size": 60_000},
        mortality={"rate": 0.01},
        internal_migration={"rate": 0.05, "destinations": table("destination value", *((name, 1) for name in names))},
    )
    with opened(browser, saved(run, tmp_path)) as page:
        assert [page.locator(f"#{name}-chart .ytick").count() for name in ("regions", "migration")] == [16, 20]
        assert page.inner_text("#tables [role=status]") == "Rows 1 to 15 of 12,000"
        choose(page, "nav", "Region", "District 399")
        assert "District 399" in page.locator("#migration-chart .ytick").all_text_contents()
        assert "too small a part of the sample" in page.inner_text("#pyramid-chart")
        choose(page, "nav", "Region", "District 000")
        assert page.locator("#pyramid-chart .bars .point").count() == 42


def test_without_regions_there_is_no_selector_and_no_matrix(browser, tmp_path):
    run = simulation(cohort(500), "Mortality", end=2060, mortality={"rate": 0.05, "max_age": 30})
    with opened(browser, saved(run, tmp_path)) as page:
        assert page.locator("nav select:visible, #migration, #regions-chart").count() == 0
        assert "Whole population" in page.inner_text("#lx-chart figcaption")
        assert "falls from 500 in 2020 to 0 in 2060" in page.inner_text(".lead")


@pytest.mark.parametrize(("size", "until", "text"), [(0, 2021, "No one lived"), (10, 2020, "before any time")])
def test_a_run_with_nothing_to_show_says_so(browser, tmp_path, size, until, text):
    run = simulation(cohort(size), "Mortality", "LifeTable", mortality={"rate": 0.05})
    run.run_until(until)
    run.save(tmp_path)
    with opened(browser, tmp_path) as page:
        assert text in page.inner_text("#headlines")
        assert "accounts" in page.inner_text("#tables")


def test_one_region_and_no_sample_give_a_page_of_what_the_tables_hold(browser, tmp_path):
    parts = [{"BasePopulation": {"structure": cohort(100, region="Tuvalu")}}, {"Mortality": {"rate": 0.1}}, "LifeTable"]
    run = Simulation(components=parts, configuration={"time": {"start": 2021.5, "end": 2024}}, report=False)
    write_report(saved(run, tmp_path))
    with opened(browser, tmp_path) as page:
        assert trace(page, "population-chart", "Population")["x"] == [2021.5, 2022.5, 2023.5, 2024]
        assert page.inner_text(".lead").startswith("The population of Tuvalu falls from 100")
        assert page.locator("nav select:visible").count() == 0
        assert trace(page, "lx-chart", "Female")["y"][0] == 100_000
        assert "which this run did not keep" in page.inner_text("#pyramid-chart")


ODD = "</script><b>=1"


def commanded(folder, command, *arguments, status=0, **more):
    """1,000 people who die at the rate 0.1 for four years."""
    (folder / "people.csv").write_text("region,age_start,age_end,value\nNorth,0,80,600\nSouth,0,80,400\n")
    settings = {"time": {"start": 2020, "end": 2024}, "population": {"structure": "people.csv"}}
    spec = {"components": ["BasePopulation", "Mortality"], "configuration": settings | {"mortality": {"rate": 0.1}}}
    (folder / "model.yaml").write_text(yaml.safe_dump(spec | more, sort_keys=False))
    result = CliRunner().invoke(simulate, [command, str(folder / "model.yaml"), "-o", str(folder / "out"), *arguments])
    assert result.exit_code == status, result.output
    return folder / "out"


def dying_at(rate):
    return {"configuration": {"mortality": {"rate": rate}}}


def test_scenarios_are_overlaid_and_their_names_stay_text(browser, tmp_path):
    scenarios = {"base": {}, ODD: dying_at(0), "<i>lost": dying_at("missing.csv")}
    folder = commanded(tmp_path, "run", "--replicates", "2", status=1, scenarios=scenarios)
    accounts, name = results(folder, "accounts"), "&#60;/script&#62;&#60;b&#62;=1"
    with opened(browser, folder) as page:
        assert page.locator("#scenario-chart .legendtext").all_text_contents() == ["base", ODD]
        assert page.locator("main b, main i").count() == 0
        assert "<i>lost failed" in page.inner_text("#scenarios .warning")
        assert str(tmp_path) not in page.inner_text("main")
        assert trace(page, "scenario-chart", name)["y"] == [1000] * 5
        assert page.locator("#difference-chart .js-fill").count() == 1

        choose(page, "nav", "Region", "South")
        choose(page, "#scenarios", "Measure", "Deaths")
        deaths = accounts.query("region == 'South' and scenario == 'base'").groupby("year_end")["deaths"].sum() / 2
        assert trace(page, "difference-chart", name)["y"] == list(-deaths)
        assert trace(page, "outcome-chart", None)["x"] == [-deaths.sum()]

        def in_pyramid(scenario):
            traces = page.locator("#scenario-pyramid-chart .plot").evaluate("plot => plot.data")
            return sum(abs(x) for trace in traces if trace["name"] == scenario for x in trace["x"][::2])

        assert in_pyramid("base") < 350 < in_pyramid(name) == pytest.approx(400)
        page.locator("#scenarios").get_by_role("slider").fill("0")
        assert in_pyramid("base") == pytest.approx(400)

        mortal, immortal = page.locator("#versions > div").all()
        assert "Dies" in mortal.inner_text()
        assert "Present at the end" in immortal.locator(".differs").inner_text()
        assert "lives differently" not in page.inner_text("#lives")


def test_a_solved_sweep_highlights_the_chosen_scenario(browser, tmp_path):
    folder = commanded(tmp_path, "solve", sweep={"mortality.rate": [n / 100 for n in range(1, 10)]})
    with opened(browser, folder) as page:
        choose(page, "#scenarios", "Highlight", "mortality.rate=0.05")
        legend = page.locator("#scenario-chart .legendtext").all_text_contents()
        assert legend == ["mortality.rate=0.01", "mortality.rate=0.05"]
        assert page.locator("#scenario-chart .scatterlayer .trace").count() == 9
        expected = [1000 * (math.exp(-0.05 * years) - math.exp(-0.01 * years)) for years in range(5)]
        assert trace(page, "difference-chart", legend[1])["y"] == pytest.approx(expected, rel=1e-3)
        assert "without noise" in page.inner_text("#subtitle")
        assert not re.findall("seed|simulated li|did not keep", page.inner_text("header") + page.inner_text("main"))


def test_without_the_reference_there_are_curves_but_no_differences(browser, tmp_path):
    scenarios = {"lost": dying_at("missing.csv"), "low": {}, "same": dying_at(0.1)}
    with opened(browser, commanded(tmp_path, "run", status=1, scenarios=scenarios)) as page:
        assert page.locator("#scenario-chart .legendtext").all_text_contents() == ["low", "same"]
        assert "The reference, lost, failed" in page.inner_text("#difference-chart")
        assert "Difference" not in page.inner_text("#outcomes")
        assert "No one in the 40 families kept under all these scenarios lives differently" in page.inner_text("#lives")


def test_the_solution_is_drawn_over_a_verified_run_and_flagged_cells_are_shown(browser, tmp_path):
    folder = commanded(tmp_path, "run", "--verify")
    cells = results(folder, "verification")
    planted = cells.eval("measure == 'deaths' and region == 'South' and sex == 'all' and year_start == '2022'")
    cells.loc[planted, ["simulated", "flagged"]] = 99, True
    cells.to_csv(folder / "results/verification.csv", index=False)
    write_report(folder)
    with opened(browser, folder) as page:
        expected = [1000 * math.exp(-0.1 * years) for years in range(1, 5)]
        assert trace(page, "population-chart", "Noise-free solution")["y"] == pytest.approx(expected, rel=1e-3)
        assert f"1 of {len(cells)} cells" in page.inner_text("#verification .warning")
        assert page.locator("#flagged td").all_inner_texts()[:5] == ["Deaths", "2022 to 2023", "all", "South", "99"]
        assert "Flagged" not in page.locator("#verification-chart .legendtext").all_text_contents()
        choose(page, "nav", "Region", "South")
        rings = trace(page, "verification-chart", "Flagged")
        assert (rings["x"], rings["y"]) == ([2022.5], [99])
