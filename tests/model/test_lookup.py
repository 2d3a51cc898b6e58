from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from demarium import DemariumError
from tests.models import binomial, cohort, component, simulation, table

AGES = table("age_start age_end value", (0, 5, 1), (5, 10, 2), (10, None, 3))
YEARS = table("year value", (2019, 1), (2020, 2), (2021, 3))


def read(source, ages=(30,), start=2020, options=None, structure=None, **blocks):
    """A table's values for women of these exact ages."""

    def setup(builder):
        builder.population.register_column("children", int, initializer=2)
        builder.population.register_column("income", float, initializer=lambda people: people.age * 1000)
        builder.population.register_column("x", float, initializer=builder.lookup.build_table(source, **options or {}))

    if structure is None:
        structure = table("sex age_start age_end value", *[("female", age, age, 1) for age in ages])
    return simulation(structure, component(setup), start=start, end=2100, **blocks).get_population()["x"].tolist()


def test_a_number_is_everyones_value():
    assert read(0.25, [1, 50]) == [0.25, 0.25]


@pytest.mark.parametrize("start", [2020, 2021.3, "2047-11-03"])
def test_exact_age_5_falls_in_the_bin_that_starts_at_5(start):
    assert read(AGES, [0, 4.999, 5, 10, 120], start) == [1, 1, 2, 3, 3]


def test_the_last_day_of_2020_reads_2020s_row():
    assert read(YEARS, start="2020-12-31") == [2]
    assert read(YEARS, start="2021-01-01") == [3]


def test_a_run_that_starts_after_the_data_holds_the_last_year_and_says_so_once(log):
    assert read(YEARS, start=2050) == [3]
    assert sum("nearest year is held" in line for line in log) == 1


def test_holding_a_year_can_be_made_an_error():
    with pytest.raises(DemariumError, match=r"covers the years \[2019, 2022\)"):
        read(YEARS, interpolation={"extrapolate": False})


def test_beyond_its_ages_a_table_holds_the_nearest_or_gives_zero():
    rates = table("age_start age_end value", (15, 30, 1), (30, 50, 2))
    assert read(rates, [0, 15, 50]) == [1, 1, 2]
    assert read(rates, [0, 15, 50], options={"zero_outside": ["age"]}) == [0, 1, 0]


def test_any_column_can_be_a_dimension():
    rows = [
        (children, start, end, 10 * children + start) for children in (1, 2) for start, end in ((0, 2e4), (2e4, 9e4))
    ]
    assert read(table("children income_start income_end value", *rows), [19, 20]) == [20, 20020]


def test_groups_may_have_different_bins():
    rows = [("female", 0, 7.5, 1), ("female", 7.5, None, 2), ("male", 0, 3, 3), ("male", 3, None, 4)]
    people = table("sex age_start age_end value", ("female", 5, 5, 1), ("male", 5, 5, 1))
    assert read(table("sex age_start age_end value", *rows), structure=people) == [1, 4]


def test_a_column_with_one_value_that_people_lack_is_ignored():
    assert read(AGES.assign(location="KEN"), [7]) == [2]


@given(st.lists(st.integers(1, 40), min_size=1, max_size=8), st.randoms(use_true_random=False))
def test_everyone_reads_the_row_that_holds_them_in_any_row_order(widths, random):
    edges = np.cumsum([0, *widths]) / 4
    rows = [(start, end, start) for start, end in pairwise(edges)]
    random.shuffle(rows)
    ages = sorted({*edges[:-1], *(edges[1:] - 0.01)})
    expected = [next(value for start, end, value in rows if start <= age < end) for age in ages]
    assert read(table("age_start age_end value", *rows), ages) == expected


@pytest.mark.parametrize("start", [2000, 2012.5, 2019, 2060])
def test_order_1_is_multilinear_between_midpoints_and_clamped_beyond(start):
    values = np.array([[1.0, 4], [2, 9], [7, 3]])
    rows = [(20 * a, 20 * a + 20, 2005 + 10 * y, 2015 + 10 * y, values[a, y]) for a in range(3) for y in range(2)]
    source = {"file": table("age_start age_end year_start year_end value", *rows), "order": 1}
    ages = np.array([0, 10, 17, 42.5, 90])
    points = [(age, np.clip(start, 2010, 2020)) for age in ages.clip(10, 50)]
    assert read(source, ages, start) == pytest.approx(
        RegularGridInterpolator(([10, 30, 50], [2010, 2020]), values)(points)
    )


def test_a_hazard_follows_a_sloping_table():
    rising = table("age_start age_end value", (0, 0, 0.0), (10, 10, 0.2))
    model = simulation(cohort(100_000), "Mortality", end=2027, mortality={"rate": rising}, interpolation={"order": 1})
    assert model.run()["accounts"]["deaths"].sum() == binomial(100_000, 1 - np.exp(-0.01 * 7**2))


@pytest.mark.parametrize(
    ("columns", "rows", "message"),
    [
        (
            "sex age_start age_end value",
            [("female", 0, 1, 1), ("female", 0, 5, 1)],
            r"rows 1 and 2: ages \[0, 1\) and \[0, 5\) overlap for sex=female",
        ),
        ("age_start age_end value", [(0, 4, 1), (5, 9, 1)], r"rows 1 and 2: there is no row for ages \[4, 5\)"),
        ("year value", [(2020, 1), (2022, 1)], r"no row for years \[2021, 2022\)"),
        ("sex value", [("female", 1), ("female", 2)], "rows 1 and 2: both give a value for sex=female"),
        ("sex value", [("male", 1)], "no row for sex=female, only for male"),
        ("children value", [(0, 1), (1, 1)], "no row for children=2"),
        ("location value", [("A", 1), ("B", 1)], r"varies by 'location' \(A, B\).*where"),
        ("income value", [(1, 1), (2, 1)], "'income' is continuous"),
        ("age_start age_end value", [(5, 5, 1)], "holds no one"),
        (
            "sex age_start age_end value",
            [("female", 0, 5, 1), ("female", 5, None, 1), ("male", 0, 5, 1)],
            r"its ages cover \[0, 5\) for sex=male",
        ),
    ],
)
def test_a_faulty_table_is_refused_with_its_rows(columns, rows, message):
    with pytest.raises(DemariumError, match=message):
        read(table(columns, *rows))


def test_a_region_that_a_table_lacks_is_refused_before_the_run():
    people = table("sex region age_start age_end value", ("male", "NA", 0, 1, 1), ("male", "01", 0, 1, 1))
    with pytest.raises(DemariumError, match="no row for region=01"):
        simulation(people, "Mortality", mortality={"rate": table("region value", ("NA", 1), ("1", 1))})
