import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from tests.models import binomial, cohort, poisson, simulation, table

PEOPLE = table("sex age_start age_end value", ("female", 0, 80, 500), ("male", 0, 80, 500))
REGIONS = table("region sex age_start age_end value", ("a", "female", 0, 80, 100), ("b", "male", 0, 80, 300))


def deterministic(number, structure=PEOPLE, *components, fertility=(), **blocks):
    fertility = {"number_of_new_simulants_each_year": number, **dict(fertility)}
    return newborns(structure, "FertilityDeterministic", *components, fertility=fertility, **blocks)


def crude(live_births, structure=PEOPLE, *components, fertility=(), **blocks):
    fertility = {"live_births": live_births, **dict(fertility)}
    return newborns(structure, "FertilityCrudeBirthRate", *components, fertility=fertility, **blocks)


def newborns(*arguments, **blocks):
    people = simulation(*arguments, results={"persons": True}, **blocks).run()["persons"]
    born = people[people["entrance"] == "birth"].sort_values("birth_time")
    return born.assign(year=born["birth_time"] // 1)


either = pytest.mark.parametrize("births", [deterministic, crude])


def test_the_fraction_of_a_simulant_is_carried_over():
    assert deterministic(10.25, end=2028).groupby("year").size().tolist() == [10, 10, 10, 11] * 2
    assert deterministic(0.1, end=2040)["year"].tolist() == [2029, 2039]


@settings(max_examples=8)
@given(st.integers(0, 200_000), st.integers(1, 30))
def test_each_birth_falls_within_a_day_of_its_even_place(hundredths, tenths):
    number, years = Fraction(hundredths, 100), Fraction(tenths, 10)
    times = deterministic(float(number), start=2020.5, end=2020.5 + float(years))["birth_time"].to_numpy()
    assert len(times) == math.floor(number * years)
    assert (np.abs(times - 2020.5 - np.arange(1, len(times) + 1) / float(number or 1)) <= 1 / 365 + 1e-9).all()


def test_the_number_may_vary_by_year():
    number = table("year value", (2020, 3.5), (2021, 0), (2022, 20.5))
    assert deterministic(number, end=2024).groupby("year").size().to_dict() == {2020: 3, 2022: 21, 2023: 20}


@either
def test_newborns_have_age_zero_no_parent_and_the_mean_weight(births):
    born = births(200, population={"population_size": 100})
    assert len(born) > 0
    assert born["parent_id"].isna().all()
    assert born["birth_time"].equals(born["entrance_time"])
    assert born["weight"].to_numpy() == pytest.approx(10)


def test_newborns_are_at_risk_from_birth():
    born = deterministic(10_000, PEOPLE, "Mortality", mortality={"rate": 1})
    assert (born["exit_reason"] == "death").sum() == binomial(len(born), math.exp(-1))


@either
def test_no_births_is_a_valid_number(births):
    assert births(0).empty
    assert births(1e-9).empty


def test_the_sex_ratio_may_change_within_a_reporting_year():
    ratios = table("year value", (2020, 300), (2021, 50))
    born = deterministic(8000, fertility={"sex_ratio_at_birth": ratios}, start=2020.5, end=2021.5)
    for year, share in ((2020, 3 / 4), (2021, 1 / 3)):
        sexes = born["sex"][born["year"] == year]
        assert len(sexes) == poisson(4000)
        assert (sexes == "male").sum() == binomial(len(sexes), share)


@either
@pytest.mark.parametrize("fertility", [{}, {"newborn_shares": REGIONS}])
def test_newborns_are_placed_in_proportion_to_the_population_at_the_start(births, fertility):
    born = births(8000, REGIONS, fertility=fertility)
    for (region, sex), size in born.groupby(["region", "sex"], observed=False).size().items():
        assert size == poisson(8000 * {"a": 0.25, "b": 0.75}[region] * {"female": 100, "male": 105}[sex] / 205)


def test_microdata_places_newborns_by_its_weights():
    records = table("region sex age weight", ("a", "male", 30, 1), ("a", "male", 40, 1), ("b", "female", 30, 6))
    born = deterministic(1000, None, population={"microdata": records})
    assert (born["region"] == "b").sum() == binomial(1000, 0.75)


def test_without_a_population_to_follow_newborns_need_shares():
    with pytest.raises(DemariumError, match=r"newborns need a region.*fertility\.newborn_shares"):
        deterministic(10, REGIONS.assign(value=0))


def test_shares_may_vary_by_year_and_give_other_attributes():
    people = REGIONS.assign(group=["x", "y"])
    shares = table("year region group value", (2020, "a", "y", 1), (2021, "a", "x", 0), (2021, "b", "x", 7))
    born = deterministic(50, people, fertility={"newborn_shares": shares}, end=2022)
    sizes = born.groupby(["year", "region", "group"], observed=True).size()
    assert sizes.to_dict() == {(2020, "a", "y"): 50, (2021, "b", "x"): 50}


@either
def test_births_by_region_need_no_shares_and_take_their_regions_sex_ratio(births):
    ratios = table("region value", ("a", 0), ("b", 300))
    born = births(table("region value", ("a", 1000), ("b", 4000)), REGIONS, fertility={"sex_ratio_at_birth": ratios})
    sizes = born.groupby(["region", "sex"], observed=True).size().to_dict()
    assert sizes == {("a", "female"): poisson(1000), ("b", "female"): poisson(1000), ("b", "male"): poisson(3000)}


def test_a_single_region_needs_no_shares():
    assert set(deterministic(50, cohort(10, region="a"))["region"]) == {"a"}


BY_YEAR = table("year sex value", *[(2020, "female", 1e4), (2020, "male", 2e4), (2021, "female", 6e4)])
TRUE_POPULATION = table("year sex value", (2020, "female", 400), (2020, "male", 600), (2021, "female", 4000))


@pytest.mark.parametrize(
    ("live_births", "fraction", "later"),
    [(True, False, 6000), (False, False, 3000), (True, True, 1500), (False, True, 750)],
)
def test_simulated_births_are_live_births_times_simulated_over_true_population(live_births, fraction, later):
    fertility = {"time_dependent_live_births": live_births, "time_dependent_population_fraction": fraction}
    sample = PEOPLE.assign(value=50)
    born = crude(BY_YEAR, sample, fertility=fertility | {"true_population": TRUE_POPULATION}, end=2023)
    assert born.groupby("year").size().tolist() == [poisson(3000), poisson(later), poisson(later)]


def test_live_births_by_sex_set_the_sex():
    sizes = crude(BY_YEAR, population={"population_size": 100}, end=2022).groupby(["year", "sex"], observed=True).size()
    assert sizes.tolist() == [poisson(1000), poisson(2000), poisson(6000)]


def test_crude_births_vary_as_a_poisson_process_does_by_year_and_by_week():
    times = crude(100, end=2120)["birth_time"]
    for per_year in (1, 52):
        counts = np.histogram(times, np.linspace(2020, 2120, 100 * per_year + 1))[0]
        error = math.sqrt((2 + per_year / 100) / len(counts))
        assert counts.var(ddof=1) / (100 / per_year) == pytest.approx(1, abs=4 * error)


def test_more_live_births_add_newborns_and_change_no_other():
    few, many = (crude(table("year value", (2020, n), (2021, 500)), end=2022) for n in (500, 600))
    kept = many[many["id"].isin(few["id"])]
    assert kept["birth_time"].tolist() == few["birth_time"].tolist()
    assert set(many["year"].drop(kept.index)) == {2020}


def test_another_seed_gives_other_numbers_of_births():
    first, second = (crude(500, randomness={"random_seed": seed}, end=2025).groupby("year").size() for seed in (1, 2))
    assert first.tolist() != second.tolist()


@pytest.mark.parametrize(
    ("number", "fertility", "message"),
    [
        (-1, {}, "cannot be below 0"),
        (1e12, {"newborn_shares": REGIONS}, r"1e\+12 simulants"),
        (10, {"newborn_shares": 1}, "need a column such as 'region'"),
        (10, {"newborn_shares": table("region value", ("a", 1), ("c", 1))}, "row 2: no one has the region 'c'"),
        (10, {"newborn_shares": table("region value", ("a", 0))}, "nothing for the births of 2020"),
        (table("sex value", ("other", 10)), {}, "no one has the sex 'other'"),
        (table("location value", ("KEN", 1), ("NOR", 2)), {}, "varies by 'location'"),
        (table("region value", ("a", 1), ("a", 2)), {}, "count the same people"),
        (table("region sex value", ("a", "male", 1)), {"sex_ratio_at_birth": 110}, "would have no effect"),
        (table("region value", ("a", 1)), {"sex_ratio_at_birth": table("age value", (20, 105))}, "cannot vary by age"),
        (table("region value", ("a", 1)), {"sex_ratio_at_birth": table("region value", ("b", 99))}, "region=a"),
    ],
)
def test_bad_input_is_refused(number, fertility, message):
    with pytest.raises(DemariumError, match=message):
        deterministic(number, REGIONS, fertility=fertility)


@pytest.mark.parametrize(
    ("fertility", "message"),
    [
        ({"time_dependent_population_fraction": True}, "needs 'true_population'"),
        ({"time_dependent_population_fraction": True, "true_population": 0}, "population of 2020 is zero"),
    ],
)
def test_a_population_fraction_that_cannot_be_worked_out_is_refused(fertility, message):
    with pytest.raises(DemariumError, match=message):
        crude(10, fertility=fertility)


def test_the_order_of_rows_changes_no_life():
    shares = REGIONS[["region", "value"]]
    for births in (deterministic, crude):
        first, second = (births(100, REGIONS, fertility={"newborn_shares": rows}) for rows in (shares, shares[::-1]))
        pd.testing.assert_frame_equal(first, second)
