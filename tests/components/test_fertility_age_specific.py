import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from tests.models import SHARED, binomial, cohort, component, needs_shared, poisson, simulation, table

ADULTS = table("age_start age_end value", (15, 50, 0.4))


def model(structure, *components, fertility, **blocks):
    return simulation(structure, "FertilityAgeSpecificRates", *components, fertility=fertility, **blocks)


def persons(*arguments, **options):
    return model(*arguments, results={"persons": True}, **options).run()["persons"]


def yearly_births(run):
    return run.run()["accounts"].groupby("year_start")["births"].sum().tolist()


def children(people):
    return people[people["entrance"] == "birth"]


def intervals(people):
    return children(people).sort_values("birth_time").groupby("parent_id")["birth_time"].diff().dropna()


def rates_of(structure, start=2020, **fertility):
    """The people at the start, with their `fertility_rate`."""

    def setup(builder):
        builder.population.register_column("rate", float, initializer=builder.value.get_value("fertility_rate"))

    return model(structure, component(setup), fertility=fertility, start=start, end=start + 1).get_population()


def aged(*ages, **attributes):
    return pd.DataFrame({"sex": "female", "age_start": ages, "age_end": ages, "value": 1, **attributes})


@pytest.mark.parametrize("male_rate", [None, 0, 0.9])
def test_a_table_for_women_only_or_for_both_sexes_gives_births_to_women_alone(male_rate):
    rows = [("female", 15, 50, 0.2)] + [("male", 15, 50, male_rate)] * (male_rate is not None)
    structure = pd.concat([cohort(20_000, 30), cohort(20_000, 30, "male")])
    people = persons(structure, fertility={"rate": table("sex age_start age_end value", *rows)})
    assert len(children(people)) == poisson(4000)
    assert set(people.set_index("id").loc[children(people)["parent_id"], "sex"]) == {"female"}


def test_fertility_is_zero_outside_the_ages_of_its_table():
    assert rates_of(aged(14.99, 15, 49.99, 50), rate=ADULTS)["rate"].tolist() == [0, 0.4, 0.4, 0]


def test_without_spacing_the_number_of_children_is_poisson():
    women = model(cohort(30_000, 25), fertility={"rate": ADULTS, "birth_spacing": 0}, end=2025)
    women.run()
    parities = women.get_population().query("entrance == 'start'")["parity"].value_counts()
    for parity in range(5):
        assert parities[parity] == binomial(30_000, math.exp(-2) * 2**parity / math.factorial(parity))


@pytest.mark.parametrize(("settings", "years"), [({}, 0.75), ({"birth_spacing": "18 months"}, 1.5)])
def test_spacing_blocks_a_second_birth(settings, years):
    people = persons(cohort(5000, 25), fertility={"rate": ADULTS, **settings}, end=2026)
    assert years - 1e-9 <= intervals(people).min() < years + 0.01


def test_with_spacing_rates_out_equal_rates_in_from_the_first_year_on():
    assert yearly_births(model(cohort(60_000, 25), fertility={"rate": ADULTS}, end=2024)) == [poisson(24_000)] * 4


def test_spacing_keeps_the_rates_across_a_jump_in_age():
    rate = table("age_start age_end value", (20, 25, 0.1), (25, 26, 0.6), (26, 30, 0.2))
    births = yearly_births(model(cohort(60_000, 24), fertility={"rate": rate}, end=2023))
    assert births == [poisson(6000), poisson(36_000), poisson(12_000)]


def test_immigrants_give_birth_at_the_given_rate_from_their_arrival():
    run = model(cohort(0, 30), "Immigration", fertility={"rate": ADULTS}, immigration={"count": cohort(60_000, 30)})
    assert yearly_births(run) == [poisson(60_000 * 0.5 * 0.4)]


def test_a_known_last_birth_starts_the_pause():
    people = persons(cohort(3000, 30, parity=1, last_birth_time=2019.75), fertility={"rate": ADULTS})
    assert 2020.5 - 1e-9 <= children(people)["birth_time"].min() < 2020.51


def test_a_rate_that_spacing_puts_out_of_reach_is_refused():
    with pytest.raises(DemariumError, match=r"1\.5 cannot be reached with a birth_spacing of 9 months"):
        model(cohort(10, 30), fertility={"rate": 1.5}).run()


def test_the_sex_ratio_is_105_by_default_and_may_vary_by_year():
    born = children(persons(cohort(200_000, 30), fertility={"rate": ADULTS, "birth_spacing": 0}))
    assert (born["sex"] == "male").sum() == binomial(len(born), 105 / 205)
    ratios = table("year value", (2020, 300), (2021, 50))
    born = children(persons(cohort(10_000, 30), fertility={"rate": ADULTS, "sex_ratio_at_birth": ratios}, end=2022))
    for year, share in ((2020, 3 / 4), (2021, 1 / 3)):
        sexes = born["sex"][born["birth_time"] // 1 == year]
        assert (sexes == "male").sum() == binomial(len(sexes), share)


def test_children_take_their_mothers_region_and_weight():
    structure = pd.concat([cohort(1000.5, 30, region="north"), cohort(3333, 30, region="south")])
    people = persons(structure, fertility={"rate": ADULTS}, population={"population_size": 500}, end=2023)
    born = children(people)
    mothers = people.set_index("id").loc[born["parent_id"]]
    assert born["weight"].nunique() == born["region"].nunique() == 2
    assert born[["region", "weight"]].to_numpy().tolist() == mothers[["region", "weight"]].to_numpy().tolist()


def test_children_are_at_risk_from_the_moment_of_birth():
    mortality = {"rate": table("age_start age_end value", (0, 5, 1.0), (5, None, 0))}
    born = children(persons(cohort(30_000, 30), "Mortality", fertility={"rate": ADULTS}, mortality=mortality))
    # Born evenly over the year, they die in it with probability 1 - (1 - 1/e).
    assert (born["exit_reason"] == "death").sum() == binomial(len(born), math.exp(-1))


def test_parity_and_last_birth_time_agree_with_the_children_over_three_generations():
    people = persons(cohort(100, 20), fertility={"rate": ADULTS}, end=2060).set_index("id")
    families = children(people).groupby("parent_id")["birth_time"].agg(["size", "max"]).reindex(people.index)
    assert people["parent_id"].isna().equals(people["entrance"] == "start")
    assert (children(people)["parity"] > 0).any()
    assert people["parity"].tolist() == families["size"].fillna(0).tolist()
    np.testing.assert_allclose(people["last_birth_time"], families["max"], rtol=0, atol=1e-9)


def test_max_parity_stops_further_births_and_changes_no_other():
    free = children(persons(cohort(2000, 25), fertility={"rate": ADULTS}, end=2030))
    capped = children(persons(cohort(2000, 25), fertility={"rate": ADULTS, "max_parity": 2}, end=2030))
    first_two = free.sort_values("birth_time").groupby("parent_id").head(2).sort_values("id")
    assert len(first_two) < len(free)
    assert capped.sort_values("id")["birth_time"].tolist() == pytest.approx(first_two["birth_time"].tolist(), abs=1e-8)


def test_max_parity_counts_the_births_that_women_enter_with():
    structure = pd.concat([cohort(1, 30, parity=parity) for parity in (1, 2, 3)])
    assert rates_of(structure, rate=ADULTS, max_parity=2).sort_values("parity")["rate"].tolist() == [0.4, 0, 0]
    assert yearly_births(model(cohort(100, 30), fertility={"rate": ADULTS, "max_parity": 0})) == [0]


BY_PARITY = table(
    "parity_start parity_end age_start age_end value", (0, 1, 15, 50, 0.5), (1, 2, 15, 50, 0.25), (2, None, 15, 50, 0)
)


def test_rates_by_parity_give_the_parities_of_a_pure_birth_process():
    people = persons(cohort(20_000, 25), fertility={"rate": BY_PARITY, "birth_spacing": 0}, end=2024)
    parities = people.query("entrance == 'start'")["parity"].value_counts()
    assert parities[0] == binomial(20_000, math.exp(-2))
    assert parities[1] == binomial(20_000, 2 * (math.exp(-1) - math.exp(-2)))
    assert parities.index.max() == 2


def test_with_spacing_rates_by_parity_keep_first_births_and_the_mean_interval():
    rate = BY_PARITY.assign(value=[0.5, 0.8, 0], age_end=90)
    people = persons(cohort(10_000, 25), fertility={"rate": rate}, end=2034)
    firsts = children(people).groupby("parent_id")["birth_time"].min()
    assert (firsts < 2020.5).sum() == binomial(10_000, 1 - math.exp(-0.25))
    waits = intervals(people)
    assert waits.min() >= 0.75 - 1e-9
    assert waits.mean() == pytest.approx(1 / 0.8, abs=4 * 0.5 / math.sqrt(len(waits)))


def by_duration(*rows):
    frame = table("time_since_last_birth_start time_since_last_birth_end value", *rows)
    return frame.assign(age_start=15, age_end=50)


def test_rates_by_time_since_the_last_birth_are_used_as_they_are(log):
    rate = by_duration((0, 1, 0), (1, 2, 0.8), (2, None, 0.1))
    people = persons(cohort(20_000, 25, parity=1, last_birth_time=2019.5), fertility={"rate": rate}, end=2024)
    firsts = children(people).groupby("parent_id")["birth_time"].min()
    assert firsts.min() >= 2020.5 - 1e-9
    assert (firsts < 2021.5).sum() == binomial(20_000, 1 - math.exp(-0.8))
    assert len(firsts) == binomial(20_000, 1 - math.exp(-0.8 - 0.25))
    assert not any("birth_spacing" in message for message in log)


def test_women_without_a_last_birth_take_the_open_bin_and_blocked_rates_are_reported(log):
    people = persons(cohort(20_000, 25), fertility={"rate": by_duration((0, 2, 0.9), (2, None, 0.1))}, end=2022)
    assert children(people)["parent_id"].nunique() == binomial(20_000, 1 - math.exp(-0.2))
    assert intervals(people).min() >= 0.75 - 1e-9
    assert any("row 1: birth_spacing blocks this rate for the first 9 months" in message for message in log)


SHARES = table(
    "year age_start age_end value",
    *[(2020, 20, 30, 30), (2020, 30, 32, 10)],
    *[(2021, 20, 30, 0), (2021, 30, 32, 0)],
    *[(2022, 20, 30, 0.1), (2022, 30, 32, 0.1)],
)
TOTALS = table("year value", (2020, 2), (2021, 3), (2022, 1))


@pytest.mark.parametrize(
    ("year", "expected"),
    [(2020, [0, 0.15, 0.25, 0]), (2021, [0, 0, 0, 0]), (2022, [0, 0.05, 0.25, 0]), (2040, [0, 0.05, 0.25, 0])],
)
def test_a_total_is_spread_by_each_years_shares_over_the_width_of_their_bins(year, expected):
    people = rates_of(aged(19, 25, 31, 32), year, total_fertility_rate=TOTALS, age_distribution=SHARES)
    assert people["rate"].tolist() == pytest.approx(expected)


def test_a_year_whose_shares_are_all_zero_has_no_births():
    fertility = {"total_fertility_rate": TOTALS, "age_distribution": SHARES}
    assert yearly_births(model(cohort(40_000, 22), fertility=fertility, end=2023)) == [poisson(6000), 0, poisson(2000)]


def test_shares_are_normalised_within_each_group_whatever_other_measures_the_file_has():
    shares = table(
        "region age_start age_end births women",
        *[("a", 20, 30, 1, 700), ("a", 30, 40, 3, 800), ("b", 20, 30, 50, 900), ("b", 30, 40, 50, 950)],
    )
    people = rates_of(
        pd.concat([aged(25, region="a"), aged(25, region="b")]),
        total_fertility_rate=table("region value", ("a", 2), ("b", 3)),
        age_distribution={"file": shares, "value": "births"},
    )
    assert people["rate"].tolist() == pytest.approx([0.05, 0.15])


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(1, 8), st.floats(1e-3, 1e6)), min_size=1, max_size=6), st.floats(0, 9))
def test_the_rates_of_any_age_distribution_add_up_to_the_total(bins, total):
    widths, shares = np.array(bins).T
    edges = 12 + np.append(0, widths.cumsum())
    distribution = pd.DataFrame({"age_start": edges[:-1], "age_end": edges[1:], "value": shares})
    women = aged(*np.arange(10.5, 62))
    people = rates_of(women, total_fertility_rate=total, age_distribution=distribution, birth_spacing=0)
    assert people["rate"].sum() == pytest.approx(total)


@needs_shared
def test_the_uns_files_are_read_as_they_are():
    folder, india = SHARED / "data/wpp2024", {"location": "IND"}
    people = rates_of(
        aged(22, 27, 32),
        2030,
        total_fertility_rate={"file": folder / "indicators.csv.gz", "where": india, "value": "tfr"},
        age_distribution={"file": folder / "fertility_percent_by_age.csv.gz", "where": india},
    )
    total, percentages = (
        pd.read_csv(folder / name).query("location == 'IND' and year_start == 2030")
        for name in ("indicators.csv.gz", "fertility_percent_by_age.csv.gz")
    )
    expected = total["tfr"].item() * percentages.set_index("age_start")["value"][[20, 25, 30]] / 100 / 5
    assert people["rate"].tolist() == pytest.approx(expected.tolist())


def with_shares(columns, *rows):
    return {"total_fertility_rate": 2, "age_distribution": table(columns, *rows)}


@pytest.mark.parametrize(
    ("fertility", "message"),
    [
        ({}, "either 'rate', or both"),
        ({"total_fertility_rate": 2}, "either 'rate', or both"),
        ({"rate": 0.1, "age_distribution": SHARES}, "either 'rate', or both"),
        ({"rate": ADULTS.assign(value=80)}, "row 1: 80 births a year is too many.*scale: 0.001"),
        ({"rate": 0.1, "max_parity": -1}, "fertility.max_parity"),
        ({"rate": 0.1, "sex_ratio_at_birth": 1.05}, "boys per 100 girls, such as 105, not 1.05"),
        ({"rate": 0.1, "sex_ratio_at_birth": table("sex value", ("male", 51), ("female", 49))}, "cannot vary by sex"),
        ({"total_fertility_rate": 1500, "age_distribution": SHARES}, "1500 children is too many"),
        ({"total_fertility_rate": ADULTS, "age_distribution": SHARES}, "covers all ages"),
        ({"total_fertility_rate": 2, "age_distribution": 1}, "needs ages"),
        (with_shares("age_start age_end value", (20, 30, 1), (30, None, 1)), "row 2: .* needs a width"),
        (with_shares("age_start age_end value", (20, 30, 1), (35, 40, 1)), r"no row for ages \[30, 35\)"),
        (with_shares("age_start age_end value", (20, 30, 1), (25, 40, 1)), "overlap"),
        (with_shares("age_start age_end value", (20, 30, 1), (30, 40, -1)), "row 2: .* below 0"),
        (with_shares("location age value", ("KEN", 20, 1), ("NOR", 20, 1)), "varies by 'location'"),
        (with_shares("draw age value", (1, 20, 1), (2, 20, 1)), "rows 1 and 2: an age has more than one share"),
        (
            with_shares("age year_start year_end value", (20, 2020, 2022, 1), (21, 2020, 2021, 1), (21, 2021, 2022, 1)),
            "rows 2 and 1: their years overlap",
        ),
    ],
)
def test_bad_settings_are_refused(fertility, message):
    with pytest.raises(DemariumError, match=message):
        model(cohort(10, 30), fertility=fertility)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ({"parity": -9}, "parity of -9"),
        ({"last_birth_time": 2021}, "last_birth_time of 2021"),
        ({"last_birth_time": 27}, "last_birth_time of 27"),
    ],
)
def test_an_impossible_birth_history_is_refused(history, message):
    with pytest.raises(DemariumError, match=message):
        model(cohort(10, 30, **history), fertility={"rate": ADULTS}).run()


def test_fertility_is_optional():
    assert yearly_births(simulation(cohort(10, 30))) == [0]


@pytest.mark.parametrize(("ratio", "count"), [(1050, 1), (120, 0)])
def test_a_sex_ratio_per_1000_is_questioned(log, ratio, count):
    model(cohort(1), fertility={"rate": 0.1, "sex_ratio_at_birth": ratio})
    assert sum("per 100 girls is implausible" in message for message in log) == count
