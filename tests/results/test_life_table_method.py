"""The one life-table method: `max_age`, the last group, wide groups, and figures that a run cannot tell."""

import gzip
import json
import math

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import Survival
from tests.commands import command
from tests.models import simulation, table

EDGES = np.array([0, 1, *range(5, 101, 5), math.inf])
# Gompertz's law in steps, and the life expectancy that they give.
RATES = 0.0003 + 2e-5 * np.exp(0.1 * (EDGES[:-1] + 2.5))
_ALIVE = np.exp(-np.append(0, np.cumsum(RATES * np.diff(EDGES))))
E0 = (-np.diff(_ALIVE) / RATES).sum()
GOMPERTZ = pd.DataFrame({"age_start": EDGES[:-1], "age_end": EDGES[1:], "value": RATES})
PEOPLE = "region sex age_start age_end value"
TABLES = ["LifeTable", "Indicators", "MultiregionalLifeTable"]


def at_birth(results, region):
    """The life expectancy and its error in each of the three tables. NaN where a table has no row for it."""
    rows = [
        (results["life_table"].query("region == @region and sex == 'all' and age_start == 0"), "ex"),
        (results["indicators"].query("region == @region"), "life_expectancy"),
        (
            results["multiregional_life_table"].query(
                "region_of_birth == @region and region == 'all' and sex == 'all' and age == 0"
            ),
            "ex",
        ),
    ]
    found = [row.reindex(columns=[name, f"{name}_se"]).to_numpy(dtype=float) for row, name in rows]
    return np.array([values[0] if len(values) else [math.nan] * 2 for values in found])


def blocks(years, **settings):
    return {
        "life_table": {"by": ["region"], "ages": "abridged", **settings},
        "multiregional_life_table": {"ages": "abridged", **settings},
        "indicators": {"period": years},
    }


def solved(folder, people, mortality, years, **settings):
    people.to_csv(folder / "people.csv", index=False)
    GOMPERTZ.to_csv(folder / "gompertz.csv", index=False)
    configuration = {"time": {"start": 2020, "end": 2020 + years}, "population": {"structure": "people.csv"}}
    configuration |= {"mortality": mortality, **blocks(years, **settings)}
    spec = {"components": ["BasePopulation", "Mortality", *TABLES], "configuration": configuration}
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec))
    command("solve", str(folder / "spec.yaml"), "-o", str(folder / "out"))
    return {path.stem: pd.read_csv(path) for path in (folder / "out/results").glob("*.csv")}


def sampled_at_birth(run, folder):
    run.save(folder)
    curves = json.loads(gzip.decompress((folder / "report_data/sample.json.gz").read_bytes()))["sample"]["life_table"]
    return curves["ex"][0][0][0][0], curves["ex_se"][0][0][0][0]


@pytest.mark.parametrize("seed", range(3))
def test_a_small_region_is_empty_and_a_large_one_is_right(seed):
    people = table(PEOPLE, ("big", "female", 0, 100, 2_000_000), ("small", "female", 0, 100, 15_000))
    settings = {"population": {"population_size": 20_000}, "randomness": {"random_seed": seed}, **blocks(1)}
    results = simulation(people, "Mortality", *TABLES, mortality={"rate": GOMPERTZ}, **settings).run()
    assert np.isnan(at_birth(results, "small")).all()
    for value, error in at_birth(results, "big"):
        assert 0.4 < error < 1.6
        assert value == pytest.approx(E0, abs=4 * error)


def test_the_solution_has_the_life_expectancy_of_the_smallest_region(tmp_path):
    people = table(PEOPLE, ("big", "female", 0, 105, 2_000_000), ("small", "female", 0, 105, 3))
    found = at_birth(solved(tmp_path, people, {"rate": "gompertz.csv"}, 1), "small")
    assert list(found[:, 0]) == pytest.approx([E0] * 3, abs=0.1)


@pytest.mark.parametrize("max_age", [72.5, 90, 110, 150])
def test_every_table_of_a_solution_ends_at_max_age(max_age, tmp_path):
    people = table(PEOPLE, ("A", "female", 0, 70, 1000))
    found = at_birth(solved(tmp_path, people, {"rate": 0.012, "max_age": max_age}, 32), "A")
    assert list(found[:, 0]) == pytest.approx([-math.expm1(-0.012 * max_age) / 0.012] * 3, abs=0.05)


def test_the_tables_and_the_report_agree_on_a_max_age_that_no_one_reaches(tmp_path):
    people = table(PEOPLE, ("A", "female", 0, 80, 20_000))
    mortality = {"rate": 0.012, "max_age": 110}
    run = simulation(people, "Mortality", *TABLES, end=2045, mortality=mortality, **blocks(25))
    found = at_birth(run.run(), "A")
    value, error = sampled_at_birth(run, tmp_path / "out")
    assert [value, value] == pytest.approx(list(found[:2, 0]), abs=0.006)
    assert error == pytest.approx(found[0, 1], rel=0.4)
    assert list(found[:, 0]) == pytest.approx([-math.expm1(-1.32) / 0.012] * 3, abs=4 * error)


def test_a_solution_refuses_a_max_age_whose_years_of_life_lost_it_would_miss(tmp_path):
    table(PEOPLE, ("A", "female", 0, 70, 10)).to_csv(tmp_path / "people.csv", index=False)
    blocks = {"time": {"start": 2020, "end": 2021}, "population": {"structure": "people.csv"}}
    blocks["mortality"] = {"rate": 0.01, "max_age": 60, "life_expectancy": 20}
    spec = {"components": ["BasePopulation", "demarium.components.vivarium.Mortality"], "configuration": blocks}
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
    printed = command("solve", str(tmp_path / "spec.yaml"), "-o", str(tmp_path / "out"), status=1)
    assert "'max_age' changes people as it removes them" in printed


def test_one_light_death_in_the_last_group_does_not_set_its_rate():
    exposure = np.append(np.diff(EDGES)[:-1] * 20_000, 2000)[None]
    deaths = np.append(0.02 * exposure[0, :-1], 1)[None]
    squares = deaths * np.append(np.full(len(RATES) - 1, 100), 1)
    survival = Survival(EDGES, exposure, deaths, deaths * (EDGES[:-1] + np.diff(EDGES).clip(max=5) / 2), squares)
    assert survival.ex[0, 0] == pytest.approx(50, abs=0.3)


def test_a_low_open_age_does_not_bias_life_expectancy(tmp_path):
    people = table(PEOPLE, ("A", "female", 0, 105, 1000))
    results = solved(tmp_path, people, {"rate": "gompertz.csv"}, 1, open_age=60)
    assert list(at_birth(results, "A")[:, 0]) == pytest.approx([E0] * 3, abs=0.1)
    assert results["life_table"]["age_start"].max() == results["multiregional_life_table"]["age"].max() == 60


def test_people_who_never_die_have_no_life_expectancy():
    people = table(PEOPLE, ("A", "female", 0, 110, 30_000))
    rate = table("age_start age_end value", (0, 100, 0.04), (100, math.inf, 0))
    results = simulation(people, "Mortality", *TABLES, mortality={"rate": rate}, **blocks(1)).run()
    assert np.isnan(at_birth(results, "A")).all()


@pytest.mark.parametrize("simulants_a_year_of_age", [2, 10, 35, 100, 1000])
def test_what_is_given_is_right_within_its_error_at_any_size(simulants_a_year_of_age):
    random, widths = np.random.default_rng(0), np.append(np.diff(EDGES)[:-1], 0.4)
    exposure = random.gamma(2 * simulants_a_year_of_age * widths, 0.5, (2000, len(widths)))
    deaths = random.poisson(exposure * RATES).astype(float)
    survival = Survival(EDGES, exposure, deaths, deaths * (EDGES[:-1] + widths / 2 - RATES * widths**2 / 12), deaths)
    misses = ((survival.ex - E0) / survival.ex_se)[:, 0]
    assert (np.abs(misses) > 1.96).mean() < 0.1
    assert np.isnan(misses).mean() == (0 if simulants_a_year_of_age >= 100 else pytest.approx(0.6, abs=0.4))


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.01, 130), min_size=1, max_size=30), st.sampled_from([math.inf, 62.5, 100, 120]))
def test_a_whole_cohort_of_any_size_gets_the_mean_of_its_lives(lives, max_age):
    lives, edges = np.minimum(lives, max_age), np.union1d(EDGES, [max_age])
    exposure = (lives[:, None] - edges[:-1]).clip(0, np.diff(edges)).sum(axis=0)
    deaths, ages = (np.histogram(lives, edges, weights=weights)[0] for weights in (np.ones(len(lives)), lives))
    survival = Survival(edges, exposure[None], deaths[None], ages[None], deaths[None], max_age=max_age)
    assert survival.ex[0, 0] == pytest.approx(lives.mean())
