import math

import numpy as np
import pandas as pd
import pytest

from demarium import DemariumError
from tests.models import binomial, cohort, component, simulation, table

RESIDENTS = table("region sex age_start age_end value", ("A", "female", 60, 60, 10), ("B", "male", 60, 60, 10))
AGES = table("sex age_start age_end value", ("female", 0, 20, 1), ("female", 20, 40, 3), ("male", 0, 20, 7))
PLACES = table("age_start age_end destination value", (0, 10, "A", 1), (0, 10, "B", 1), (10, 40, "A", 9))
BY_SEX = table("year sex value", (2020, "female", 4000.5), (2020, "male", 1000), (2021, "female", 2000))
PROFILE = {"count": BY_SEX, "age_distribution": AGES, "destinations": PLACES}
SURVEY = table(
    "sex age weight region job years_since_arrival",
    ("female", 30, 1, "A", "nurse", 2),
    ("male", 50, 3, "B", "cook", 4),
    ("male", 70, 2, "A", "clerk", 40),
    ("female", 20, 4, "B", "pilot", None),
)
RECENT = {"years_since_arrival_end": 5}
FERTILITY = {"FertilityAgeSpecificRates": {"rate": 0, "birth_spacing": 0}}


def model(*components, base=RESIDENTS, population=None, end=2022, step_size="1 year", blocks=None, **immigration):
    structure, records = (None, {"microdata": base}) if "weight" in base else (base, {})
    blocks = {"population": records | (population or {}), "immigration": immigration, **(blocks or {})}
    return simulation(structure, "Immigration", *components, end=end, step_size=step_size, **blocks)


def final(run):
    run.run()
    return run.get_population()


def arrivals(*components, **settings):
    return final(model(*components, **settings)).query("entrance == 'immigration'")


def share(people, condition):
    return np.average(people.eval(condition), weights=people["weight"])


def test_each_years_count_is_met_exactly_at_any_weight():
    for size in (2, 7):
        accounts = model(population={"population_size": size}, **PROFILE).run()["accounts"]
        totals = accounts.groupby(["year_start", "sex"], observed=True)["immigrants"].sum()
        assert totals.tolist() == pytest.approx([4000.5, 1000, 2000, 0], rel=1e-12)


def test_arrivals_are_spread_evenly_over_the_year_and_the_age_bin():
    people = arrivals(count=table("region sex age_start age_end value", ("A", "male", 20, 25, 1600)), end=2021)
    grid = np.histogram2d(people["entrance_time"], people["age_at_arrival"], 4, [(2020, 2021), (20, 25)])[0]
    # Independent draws would stray from 100 by about 10, and from 400 by about 17.
    assert grid == pytest.approx(100, abs=10)
    assert [*grid.sum(axis=0), *grid.sum(axis=1)] == pytest.approx([400] * 8, abs=4)


def test_no_one_is_exposed_or_counted_before_arriving():
    run = model({"Mortality": {"rate": 1}}, base=cohort(0), count=cohort(20_000), end=2021)
    assert len(run.get_population()) == 0
    accounts = run.run()["accounts"].sum(numeric_only=True)
    # Of those who arrive evenly and die at a rate of 1, a share 1/e is dead by the end of the year.
    assert accounts["deaths"] == binomial(20_000, math.exp(-1))
    assert model(base=cohort(0), count=cohort(1000), end=2021).run()["accounts"]["person_years"].sum() == pytest.approx(
        500, abs=2
    )


def test_ages_follow_sex_and_destinations_follow_age():
    people = arrivals(**PROFILE)
    women = people.query("sex == 'female'")
    assert share(women, "age_at_arrival < 20") == pytest.approx(0.25, abs=0.002)
    assert share(women, "age_at_arrival < 10") == pytest.approx(0.125, abs=0.005)
    assert people.query("sex == 'male'")["age_at_arrival"].max() < 20
    assert set(people.query("age_at_arrival >= 10")["region"]) == {"A"}
    children = people.query("age_at_arrival < 10")
    assert (children["region"] == "B").sum() == binomial(len(children), 0.5)


def test_an_age_distribution_may_change_within_a_year_and_holds_beyond_its_own():
    ages = table("year_start year_end age_start age_end value", (2020.1, 2020.25, 5, 5, 1), (2020.25, 2021, 9, 9, 2))
    people = arrivals(base=cohort(1), count=400, age_distribution=ages)
    assert people.groupby("age_at_arrival")["weight"].sum().to_dict() == pytest.approx({5: 100, 9: 700})
    assert people.query("age_at_arrival == 5")["entrance_time"].max() < 2020.25


def test_a_fine_profile_adds_no_simulants():
    regions = [f"R{n}" for n in range(400)]
    base = pd.concat(cohort(1, region=region) for region in regions)
    ages = pd.DataFrame({"age": range(100), "value": 1})
    places = pd.DataFrame({"destination": regions, "value": 1})
    assert len(arrivals(base=base, count=21, age_distribution=ages, destinations=places, end=2070)) == 50 * 22


@pytest.mark.parametrize(("exact_by", "cells"), [([], 2), (["region"], 4), (["age"], 200)])
def test_a_fine_count_may_be_exact_in_fewer_columns(exact_by, cells):
    index = {"year": [2020, 2021], "sex": ["female", "male"], "region": ["A", "B"], "age": range(100)}
    count = pd.MultiIndex.from_product(index.values(), names=index).to_frame(index=False)
    count["value"] = np.where(count["region"] == "A", 1.1, 3.3) * np.where(count["age"] < 50, 2, 1)
    people = arrivals(count=count, exact_by=exact_by, end=2023)
    assert people["weight"].sum() == pytest.approx(3 * 2 * 4.4 * 150)
    assert len(people) <= 3 * (2 * 4.4 * 150 + cells)
    error = 4 * math.sqrt(0.25 / len(people))
    assert share(people, "region == 'A'") == pytest.approx(1 / 4, abs=1e-9 if exact_by == ["region"] else error)
    assert share(people, "age_at_arrival < 50") == pytest.approx(2 / 3, abs=1e-9 if exact_by == ["age"] else error)


@pytest.mark.parametrize("settings", [PROFILE, {"base": SURVEY, "count": BY_SEX, "donors": RECENT}])
def test_a_higher_count_leaves_the_other_arrivals_lives_alone(settings):
    higher = BY_SEX.assign(value=BY_SEX["value"] + [500, 0, 0])
    few, many = (
        arrivals({"Mortality": {"rate": 0.3}}, **settings | {"count": count}).drop(columns="weight").set_index("id")
        for count in (BY_SEX, higher)
    )
    assert len(many) > len(few)
    pd.testing.assert_frame_equal(many.loc[few.index], few)


def test_steps_and_blocks_change_no_arrival():
    settings = {"base": SURVEY, "count": BY_SEX, "donors": RECENT, "destinations": PLACES}
    stepping = component(None, on_time_step=lambda event: None)
    runs = [
        arrivals(**settings),
        arrivals(stepping, step_size="3 months", **settings),
        arrivals(blocks={"execution": {"block_size": 700}}, **settings),
    ]
    first, *others = (people.set_index("id").sort_index() for people in runs)
    for other in others:
        pd.testing.assert_frame_equal(other, first)


@pytest.mark.parametrize(
    ("donors", "jobs"),
    [
        ({"job": ["nurse", "pilot"]}, {"nurse": 0.2, "pilot": 0.8}),
        (RECENT, {"nurse": 0.25, "cook": 0.75}),
        ({"immigrant": True, "age_start": 50}, {"cook": 0.6, "clerk": 0.4}),
        ({}, {"nurse": 0.1, "cook": 0.3, "clerk": 0.2, "pilot": 0.4}),
    ],
)
def test_donors_are_copied_in_proportion_to_their_weights(donors, jobs):
    people = arrivals(base=SURVEY, count=2501, donors=donors, end=2021)
    assert people["weight"].sum() == pytest.approx(2501)
    assert (people.groupby("job", observed=True)["weight"].sum() / 2501).to_dict() == pytest.approx(jobs, abs=0.005)
    copies = people.assign(age=people["age_at_arrival"] // 1)[["sex", "age", "region", "job"]]
    assert set(copies.itertuples(index=False)) <= set(SURVEY[copies.columns].itertuples(index=False))


def test_donors_agree_with_the_counts_sex_and_age():
    count = table("sex age_start age_end value", ("male", 0, 60, 100), ("male", 60, None, 50), ("female", 25, 35, 10))
    people = arrivals(base=SURVEY, count=count, donors={}, end=2021)
    totals = people.groupby("job", observed=True)["weight"].sum().to_dict()
    assert totals == pytest.approx({"cook": 100, "clerk": 50, "nurse": 10})


def test_donors_come_from_all_the_records_not_from_the_sample():
    base = pd.DataFrame({"sex": "male", "age": 30, "weight": 1, "id": range(50)})
    people = arrivals(base=base, population={"population_size": 2}, count=5000, donors={})
    assert people["record_id"].nunique() == 50


@pytest.mark.parametrize(
    ("column", "span"),
    [
        ({"age_at_arrival": 27}, (27, 28)),
        ({"years_since_arrival": 2}, (27.5, 28.5)),
        ({"arrival_time": 2017.75}, (27.75, 28.75)),
    ],
)
def test_donors_may_arrive_at_the_age_at_which_they_did(column, span):
    base = pd.DataFrame([{"sex": "male", "age": 30, "weight": 1, **column}])
    people = arrivals(base=base, count=200, donors=RECENT, donor_age="arrival")
    assert (people["age_at_arrival"].min(), people["age_at_arrival"].max()) == pytest.approx(span, abs=0.02)
    assert (people["arrival_time"] == people["entrance_time"]).all()


def test_the_spec_may_set_attributes_of_arrivals():
    people = arrivals(base=SURVEY, count=50, donors=RECENT, attributes={"job": "none", "region": "B"})
    assert set(people[["job", "region"]].itertuples(index=False)) == {("none", "B")}


def test_two_streams_keep_their_own_destinations_and_attributes():
    def stream(place, route):
        places = table("destination value", (place, 1))
        return {"count": cohort(10), "destinations": places, "attributes": {"route": route}}

    refugees = {"Immigration": {"name": "refugees", **stream("B", "asylum")}}
    people = arrivals(refugees, population={"defaults": {"route": "none"}}, **stream("A", "work"))
    assert people.groupby(["region", "route"], observed=True).size().to_dict() == {
        ("A", "work"): 20,
        ("B", "asylum"): 20,
    }


def test_status_is_kept_for_arrivals_and_not_passed_to_children():
    births = {
        "FertilityAgeSpecificRates": {"rate": table("age_start age_end value", (20, 40, 0.5)), "birth_spacing": 0}
    }
    people = final(model(births, base=cohort(5), count=cohort(100, age=25)))
    came, others = people.query("entrance == 'immigration'"), people.query("entrance != 'immigration'")
    assert (came["immigrant"].all(), set(came["age_at_arrival"])) == (True, {25})
    assert came["years_since_arrival"].tolist() == pytest.approx((2022 - came["entrance_time"]).tolist())
    assert set(others["entrance"]) == {"start", "birth"}
    assert (others["immigrant"].any(), set(others["years_since_arrival"])) == (False, {math.inf})


@pytest.mark.parametrize(
    ("column", "span"),
    [
        ({"years_since_arrival": 4}, (4, 5)),
        ({"age_at_arrival": 20}, (9.5, 10.5)),
        ({"arrival_time": 2017.5}, (2.5, 2.5)),
    ],
)
def test_the_status_of_those_at_the_start_comes_from_their_records(column, span):
    base = pd.DataFrame(
        [{"sex": "male", "age": 30.5, "weight": 1, **column}] * 500 + [{"sex": "female", "age": 0.5, "weight": 1}]
    )
    people = model(base=base, count=cohort(0)).get_population()
    years = people.query("immigrant")["years_since_arrival"]
    assert (len(years), years.min(), years.max()) == pytest.approx((500, *span), abs=0.03)


def test_a_rate_may_depend_on_the_years_since_arrival():
    rates = table("years_since_arrival_start years_since_arrival_end value", (0, 0.5, 1), (0.5, None, 0))
    count = cohort(20_000).assign(year=2020)
    count = pd.concat([count, count.assign(year=2021, value=0)])
    accounts = model({"Emigration": {"rate": rates}}, base=cohort(5000, sex="male"), count=count).run()["accounts"]
    left = accounts.groupby("sex", observed=True)["emigrants"].sum()
    assert left.tolist() == [binomial(20_000, 1 - math.exp(-0.5)), 0]


def test_the_off_switch_stops_arrivals_and_changes_no_resident():
    deaths = {"Mortality": {"rate": 0.3}}
    on, off = (final(model(deaths, enabled=enabled, **PROFILE)) for enabled in (True, False))
    pd.testing.assert_frame_equal(off, on.query("entrance == 'start'").reset_index(drop=True))


def test_women_arrive_with_the_parity_of_their_age():
    shares = table("age_start age_end parity value", (15, 30, 0, 3), (15, 30, 1, 1), (30, 50, 2, 1))
    count = pd.concat([cohort(2000, age) for age in (10, 20, 70)] + [cohort(50, 40, "male")])
    people = arrivals(FERTILITY, base=cohort(1), count=count, parity=shares, end=2021)
    means = people.groupby("age_at_arrival")["parity"].sum()
    assert means.tolist() == [0, binomial(2000, 0.25), 0, 2 * 2000]


def test_a_mean_parity_is_poisson():
    means = table("age_start age_end value", (15, 50, 1.5))
    parity = arrivals(FERTILITY, base=cohort(1), count=cohort(10_000, 30), parity=means, end=2021)["parity"]
    expected = [binomial(10_000, math.exp(-1.5) * 1.5**n / math.factorial(n)) for n in range(5)]
    assert np.bincount(parity)[:5].tolist() == expected


def test_a_destination_where_no_one_lives_is_pointed_out(log):
    model(count=cohort(1), destinations=table("destination value", ("C", 1)))
    assert any("there is no row for region=C" in message for message in log)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 100}, "immigrants need ages"),
        ({"count": cohort(1)}, "immigrants have no 'region'"),
        (PROFILE | {"count": cohort(1)}, "it gives ages, and so does 'age_distribution'"),
        (PROFILE | {"count": BY_SEX.assign(region="A")}, "it gives 'region', and so does another key"),
        (PROFILE | {"age_distribution": AGES[:2]}, "row 2: it counts people with sex=male, but there are none"),
        (PROFILE | {"age_distribution": AGES.assign(region="A")}, "it is by 'region', but 'count' is not"),
        (PROFILE | {"age_distribution": pd.concat([AGES, AGES])}, "count the same people"),
        (PROFILE | {"destinations": PLACES.assign(sex="male")}, "there is no destination for sex=female"),
        (PROFILE | {"base": cohort(1)}, "has no column 'region'"),
        ({"count": RESIDENTS, "exact_by": ["regions"]}, "'exact_by' names 'regions'"),
        (PROFILE | {"donors": {}}, "remove 'age_distribution'"),
        (PROFILE | {"attributes": {"rout": "work"}}, "no column 'rout'"),
        (PROFILE | {"parity": cohort(1).assign(age_end=50)}, "needs a fertility component"),
        (PROFILE | {"parity": AGES.assign(parity="3+")}, r"row 1: 'parity' is '3\+'"),
        (PROFILE | {"base": SURVEY}, "immigrants have no 'job'.*population.defaults"),
        (PROFILE | {"base": SURVEY.assign(years_since_arrival=32)}, "row 1: 'years_since_arrival' is 32"),
        (PROFILE | {"base": SURVEY.assign(age_at_arrival=-9)}, "row 1: 'age_at_arrival' is -9"),
        ({"base": SURVEY, "count": 1, "donors": {"jobs": "cook"}}, "'donors' names 'jobs'"),
        ({"base": SURVEY, "count": 1, "donors": {"job": "cok"}}, "no record with job = cok"),
        ({"base": SURVEY, "count": 1, "donors": {"age_end": 5}}, "no donors are left"),
        ({"base": SURVEY, "count": 1, "donors": {}, "donor_age": "arrival"}, "row 4: this donor has no age at arrival"),
        ({"base": SURVEY, "count": BY_SEX, "donors": {"job": "cook"}}, "row 1: .* sex=female, but there are none"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(DemariumError, match=message):
        model(**settings).run()
