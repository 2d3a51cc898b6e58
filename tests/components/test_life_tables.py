"""Life tables and indicators against closed forms, matrix exponentials and Statistics Canada's tables."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from demarium import DemariumError, Simulation
from demarium.components.life_tables.multistate import through
from tests.models import SHARED, cohort, component, needs_shared, simulation, table

SIEGE = table("age_start age_end value", (0, 40, 0.01), (40, math.inf, 0.1))
SIEGE_E0 = (1 - math.exp(-0.4)) / 0.01 + math.exp(-0.4) / 0.1


def assert_near(row, name, expected, largest_error):
    """Within four of its own standard errors, which must be small enough for that to mean something."""
    assert 0 < row[f"{name}_se"] < largest_error
    assert row[name] == pytest.approx(expected, abs=4 * row[f"{name}_se"])


def life_table(people, end, mortality, *more, **blocks):
    run = simulation(people, "Mortality", "LifeTable", *more, end=end, mortality=mortality, **blocks)
    return run.run()["life_table"]


@pytest.mark.parametrize("ages", [1, "abridged", [7.5, 50]], ids=str)
def test_a_cohorts_life_table_gives_back_its_lives_whatever_the_age_groups(ages):
    blocks = {"life_table": {"ages": ages}, "results": {"persons": True}, "mortality": {"rate": SIEGE, "max_age": 105}}
    results = simulation(cohort(3000), "Mortality", "LifeTable", end=2130, **blocks).run()
    lengths = (results["persons"]["exit_time"] - results["persons"]["birth_time"]).to_numpy()
    found = results["life_table"]
    assert list(found["sex"].unique()) == ["female", "all"]
    names = ["sex", "age_start", "age_end", "mx", "qx", "lx", "dx", "Lx", "Tx", "ex"]
    assert [name for name in found if not name.endswith("_se")] == names
    for row in found.fillna({"age_end": math.inf}).itertuples():
        left = lengths[lengths >= row.age_start] - row.age_start
        dead, lived = (left < row.age_end - row.age_start).sum(), left.clip(max=row.age_end - row.age_start).sum()
        assert (row.mx, row.qx, row.ex) == pytest.approx((dead / lived, dead / len(left), left.mean()))
        assert (row.lx, row.dx, row.Lx, row.Tx) == pytest.approx(np.array([len(left), dead, lived, left.sum()]) / 0.03)


def test_death_at_an_exact_age_closes_the_table():
    found = life_table(cohort(100, age=60), 2060, {"rate": 0, "max_age": 90}).query("sex == 'all'")
    assert list(found["age_start"]) == list(range(60, 91))
    assert list(found["ex"]) == pytest.approx(list(range(30, -1, -1)))
    assert list(found["lx"]) == [100_000] * 31


def test_a_cohort_that_is_still_young_has_rates_but_no_life_expectancy():
    found = life_table(cohort(5000), 2030, {"rate": 0.01}).query("sex == 'all'")
    assert found["ex"].isna().all()
    assert_near(found.iloc[10], "lx", 100_000 * math.exp(-0.1), 600)


def test_emigrants_leave_the_exposure_but_not_the_life_table():
    found = life_table(cohort(40_000), 2200, {"rate": SIEGE}, "Emigration", emigration={"rate": 0.02})
    assert_near(found.iloc[0], "ex", SIEGE_E0, 0.2)


def test_each_period_and_region_of_a_projection_has_the_life_table_of_its_rates():
    people = table("sex region age_start age_end value", *[("female", region, 0, 100, 120_000) for region in "AB"])
    rates = {(2020, "A"): 0.02, (2020, "B"): 0.05, (2021, "A"): 0.04, (2021, "B"): 0.03}
    rate = table("year_start year_end region value", *[(y, y + 1, region, m) for (y, region), m in rates.items()])
    settings = {"by": ["year", "region"], "ages": 5, "open_age": 60}
    found = life_table(people, 2022, {"rate": rate}, life_table=settings).query("sex == 'all' and age_start == 0")
    found = found.set_index(["year_start", "region"])
    for key, m in rates.items():
        assert_near(found.loc[key], "ex", 1 / m, 0.04 / m)
    assert found.loc[(2020, "B"), "ex"] < found.loc[(2020, "all"), "ex"] < found.loc[(2020, "A"), "ex"]


@needs_shared
def test_a_large_cohort_reproduces_the_published_life_expectancy_of_canada():
    published = pd.read_csv(SHARED / "data/canada/life_table_2016_2018.csv").query("region == 'CA'")
    with np.errstate(divide="ignore"):
        hazards = np.where(published["age_end"].isna(), 1 / published["ex"], -np.log1p(-published["qx"]))
    rate = published[["sex", "age_start", "age_end"]].assign(value=hazards)
    people = pd.concat([cohort(1_000_000, sex=sex) for sex in ("female", "male")])
    found = life_table(people, 2150, {"rate": rate}).merge(published, on=["sex", "age_start"])
    found = found[found["age_start"] <= 90]
    assert len(found) == 182
    assert list(found["ex_x"]) == pytest.approx(list(found["ex_y"]), abs=0.1)


@needs_shared
@pytest.mark.parametrize("case", ["constant_hazard", "slovenia"])
def test_the_reference_cases_hold(case):
    results = Simulation(SHARED / "cases" / case).run()
    for row in pd.read_csv(SHARED / "cases" / case / "expected.csv").dropna(subset="where").itertuples():
        assert results[row.table].query(row.where)[row.measure].item() == pytest.approx(row.expected, abs=row.tolerance)


def health(builder):
    def toggle(people):
        people["ill"] = ~people["ill"]

    builder.population.register_column("ill", bool, initializer=False)
    builder.event.register_hazard("change", lambda people: np.where(people["ill"], 0.2, 0.05), effect=toggle)


def test_any_state_gives_healthy_life_expectancy_by_the_inverse_of_the_rates():
    rate = table("ill value", (False, 0.01), (True, 0.08))
    blocks = {"mortality": {"rate": rate}, "multiregional_life_table": {"state": "ill", "ages": 10}}
    run = simulation(cohort(30_000), "Mortality", component(health), "MultiregionalLifeTable", end=2200, **blocks)
    found = run.run()["multiregional_life_table"]
    assert list(found) == ["sex", "ill_of_birth", "ill", "age", "ex", "ex_se"]
    rates = np.array([[-0.06, 0.05], [0.2, -0.28]])
    for age in (0, 30):
        survivors = expm(rates * age)[0]
        years = survivors @ np.linalg.inv(-rates) / survivors.sum()
        rows = found[(found["sex"] == "all") & (found["ill_of_birth"] == "all") & (found["age"] == age)]
        assert list(rows["ill"]) == [False, True, "all"]
        for row, expected in zip(rows.to_dict("records"), [*years, years.sum()], strict=True):
            assert_near(row, "ex", expected, 0.02 * expected)


def of_states(count, **settings):
    states = [f"s{number}" for number in range(count)]
    parts = (
        {"Transition": {"name": "place", "states": states}},
        {"MultiregionalLifeTable": {"state": "place", **settings}},
    )
    return simulation(cohort(50), "Mortality", *parts, end=2100, mortality={"rate": 0.5}).run()[
        "multiregional_life_table"
    ]


def test_at_ages_chooses_rows_and_changes_none():
    whole, part = of_states(2, ages=[1, 2]), of_states(2, ages=[1, 2], at_ages=[0, 2])
    pd.testing.assert_frame_equal(part, whole[whole["age"] != 1].reset_index(drop=True))
    with pytest.raises(DemariumError, match="'at_ages' has 3, where no age group starts"):
        of_states(2, ages=5, at_ages=[3])


def test_many_states_have_errors_only_on_request(log):
    assert "ex_se" not in of_states(101, ages=[1])
    assert any("'ex_se' needs 'multiregional_life_table.standard_errors: true'" in line for line in log)
    assert "ex_se" in of_states(101, ages=[1], standard_errors=True)


def test_rates_by_birthplace_keep_the_pull_of_home():
    people = pd.concat([cohort(15_000, region=region) for region in "AB"])
    rows = [(home, region, 0.02 if home == region else 0.2) for home in ("A", "B", "abroad") for region in "AB"]
    migration = {
        "rate": table("region_of_birth region value", *rows),
        "destinations": table("destination value", ("A", 1), ("B", 1)),
    }
    blocks = {"mortality": {"rate": 0.03}, "multiregional_life_table": {"by": ["region_of_birth"], "ages": 20}}
    parts = ["Mortality", "InternalMigration", "MultiregionalLifeTable"]
    found = simulation(people, *parts, end=2200, internal_migration=migration, **blocks).run()[
        "multiregional_life_table"
    ]
    found = found.query("sex == 'all' and age == 0").set_index(["region_of_birth", "region"])
    at_home, away = np.linalg.inv(np.array([[0.05, -0.02], [-0.2, 0.23]]))[0]
    assert len(found) == 6
    assert_near(found.loc["A", "A"], "ex", at_home, 0.4)
    assert_near(found.loc["B", "A"], "ex", away, 0.06)


@pytest.mark.parametrize("scale", [0, 1e-3, 1, 1e5])
def test_an_age_group_is_crossed_by_the_matrix_exponential_and_its_integral(scale):
    rates = scale * np.random.default_rng(0).random((4, 4))
    rates -= np.diag(rates.sum(axis=1) + np.array([0, 0, 0.1, 0.5]) * (scale > 0))
    expected = expm(5 * np.block([[rates, np.eye(4)], [np.zeros((4, 8))]]))
    assert np.hstack(through(rates[None], 5.0)[0].tolist()[0]) == pytest.approx(expected[:4, :4].ravel(), abs=1e-7)
    assert through(rates[None], 5.0)[1][0] == pytest.approx(expected[:4, 4:], abs=1e-7)


def test_indicators_give_back_the_rates_of_each_region():
    people = table(
        "sex region age_start age_end value", *[(s, r, 0, 100, 50_000) for s in ("female", "male") for r in "AB"]
    )
    rows = [("A", 20, 30, 0.1), ("A", 30, 40, 0.05), ("B", 20, 30, 0.05), ("B", 30, 40, 0.25)]
    fertility = {"rate": table("region age_start age_end value", *rows), "birth_spacing": 0}
    mortality = {"rate": table("sex value", ("female", 0.04), ("male", 0.06))}
    parts = ["Mortality", "FertilityAgeSpecificRates", "Indicators"]
    results = simulation(people, *parts, end=2022, fertility=fertility, mortality=mortality).run()
    found = results["indicators"].set_index(["year_start", "region"])
    assert list(found.index) == [(year, region) for year in (2020, 2021) for region in ("A", "B", "all")]
    for region, total, age in (("A", 1.5, (25 + 0.5 * 35) / 1.5), ("B", 3.0, (0.5 * 25 + 2.5 * 35) / 3)):
        assert_near(found.loc[2021, region], "total_fertility_rate", total, 0.1)
        assert_near(found.loc[2021, region], "mean_age_at_childbirth", age, 0.3)
    first = found.loc[2020, "all"]
    assert_near(first, "life_expectancy_female", 25, 0.7)
    assert_near(first, "life_expectancy_male", 1 / 0.06, 0.6)
    assert (first["median_age"], first["dependency_ratio"]) == pytest.approx((50, 100), rel=1e-3)
    year = results["accounts"].query("year_start == 2020").sum(numeric_only=True)
    crude = first[["crude_birth_rate", "crude_death_rate", "crude_growth_rate", "crude_net_migration_rate"]]
    flows = np.array([year["births"], year["deaths"], year["births"] - year["deaths"], 0])
    assert list(crude) == pytest.approx(1000 * flows / year["person_years"], abs=1e-8)


def test_indicators_leave_out_what_a_model_cannot_tell():
    people = table("sex age_start age_end value", ("male", 10, 15, 30), ("male", 20, 25, 40), ("male", 70, 75, 10))
    [row] = simulation(people, "Indicators").run()["indicators"].to_dict("records")
    assert not {"region", "total_fertility_rate"} & set(row)
    assert math.isnan(row["life_expectancy"])
    assert (row["population"], row["median_age"], row["dependency_ratio"]) == pytest.approx((80, 21.25, 100))


@pytest.mark.parametrize("size", [0, 1])
def test_life_tables_can_be_read_before_the_run_and_of_almost_no_one(size):
    people = pd.concat([cohort(size, region="A"), cohort(0, region="B")])
    parts = ["Mortality", "LifeTable", {"MultiregionalLifeTable": {"ages": 50}}, "Indicators"]
    run = simulation(people, *parts, mortality={"rate": 5})
    names = ["life_table", "multiregional_life_table", "indicators"]
    before, after = run.get_results(), run.run()
    assert all(before[name].empty and list(before[name]) == list(after[name]) for name in names)
    assert after["life_table"].empty == (size == 0)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ({"LifeTable": {"ages": "short"}}, "'abridged', a width in years or a list"),
        ({"LifeTable": {"ages": [5, 1]}}, "edges must rise"),
        ({"LifeTable": {"by": ["colour"]}}, "'by' names 'colour'"),
        ({"MultiregionalLifeTable": {}}, "no column 'region'"),
        ({"Indicators": {"period": 0}}, "greater than 0"),
    ],
)
def test_bad_settings_are_refused_before_the_run(part, cause):
    with pytest.raises(DemariumError, match=cause):
        simulation(cohort(1), part)


def test_indicators_refuse_sexes_that_they_would_mistake():
    other = component(lambda builder: builder.population.register_column("sex", ["male", "female"], initializer="male"))
    with pytest.raises(DemariumError, match="labels female and male"):
        Simulation(components=[other, "Indicators"], configuration={"time": {"start": 2020, "end": 2021}})


def test_asking_for_a_life_table_by_sex_gives_the_usual_one():
    runs = (
        simulation(cohort(50), "Mortality", {"LifeTable": {"by": by}}, mortality={"rate": 0.5}) for by in ([], ["sex"])
    )
    pd.testing.assert_frame_equal(*(run.run()["life_table"] for run in runs))
