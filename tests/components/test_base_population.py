import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.components.entrants.sampling import apportion
from tests.models import cohort, simulation, table

COLUMNS = "region sex age_start age_end value"
STRUCTURE = table(
    COLUMNS,
    ("A", "female", 0, 5, 1234.5),
    ("A", "male", 0, 5, 0.25),
    ("B", "female", 5, 7.5, 987),
    ("B", "male", 0, 5, 0),
)
BIRTHS = {"FertilityAgeSpecificRates": {"rate": 1, "birth_spacing": 0}}


def people(structure, **settings):
    return simulation(structure, population=settings).get_population()


@pytest.mark.parametrize("size", [None, 3, 100, 5000])
def test_every_rows_count_is_met_exactly(size):
    found = people(STRUCTURE, population_size=size)
    totals = found.groupby(["region", "sex"], observed=True)["weight"].sum()
    assert totals.tolist() == pytest.approx([1234.5, 0.25, 987], rel=1e-12)
    assert len(found) == (size or 1235 + 1 + 987)


def test_ages_fill_their_bin_evenly():
    ages = people(table(COLUMNS, ("A", "male", 5, 7.5, 1000)))["age"]
    assert ages.nunique() == 1000
    # Independent draws would stray from 100 by about 9.5.
    assert np.histogram(ages, 10, (5, 7.5))[0] == pytest.approx(100, abs=3)


def test_rows_of_one_person_have_ages_across_the_bin():
    ages = people(table(COLUMNS, *((f"R{n}", "male", 0, 1, 1) for n in range(1200))))["age"]
    assert ages.mean() == pytest.approx(0.5, abs=4 * (1 / 12 / 1200) ** 0.5)
    assert ages.nunique() == 1200


def test_a_bin_of_zero_width_is_an_exact_age():
    assert set(people(cohort(10, age=30.25))["age"]) == {30.25}


def test_an_open_bin_has_the_width_that_the_spec_gives():
    ages = people(table(COLUMNS, ("A", "male", 90, None, 500)), open_age_width=10)["age"]
    assert (ages.min(), ages.max()) == pytest.approx((90, 100), abs=0.05)


def test_a_table_without_sex_is_half_of_each():
    found = people(table("age_start age_end value", (0, 5, 101)))
    assert found.groupby("sex", observed=True)["weight"].sum().tolist() == [50.5, 50.5]


def test_the_order_of_rows_changes_no_one():
    assert people(STRUCTURE).equals(people(STRUCTURE[::-1]))


def test_too_few_simulants_are_raised_to_one_a_row(log):
    assert len(people(STRUCTURE, population_size=1)) == 3
    assert any("each row needs a simulant" in message for message in log)


def test_children_inherit_a_tables_attributes_unless_they_have_a_default():
    rows = [("female", 20, 20, 50, group, school) for group, school in (("x", "low"), ("y", "high"))]
    structure = table("sex age_start age_end value group school", *rows)
    run = simulation(structure, BIRTHS, population={"defaults": {"school": "none"}})
    run.run()
    children = run.get_population().query("entrance == 'birth'")
    assert (set(children["group"]), set(children["school"])) == ({"x", "y"}, {"none"})


@pytest.mark.parametrize(
    ("structure", "settings", "message"),
    [
        (None, {}, "give either 'structure'"),
        (STRUCTURE, {"microdata": STRUCTURE}, "give either 'structure'"),
        (STRUCTURE, {"keep": ["region"]}, "'keep' is for 'microdata'"),
        (STRUCTURE, {"inherit": ["regoin"]}, "no attribute 'regoin'"),
        (STRUCTURE, {"defaults": {"sex": "male"}}, "'sex' is kept by another part of the model"),
        (100, {}, "people need ages"),
        (cohort(1, sex="other"), {}, "row 1: 'sex' cannot be 'other'"),
        (table("date age value", ("2020-07-01", 0, 1), ("2021-07-01", 0, 1)), {}, "more than one 'date'"),
    ],
)
def test_a_bad_population_is_refused(structure, settings, message):
    with pytest.raises(DemariumError, match=message):
        people(structure, **settings)


counts = st.lists(st.just(0.0) | st.floats(1e-6, 1e9), min_size=1, max_size=30).map(np.array)


@given(counts, st.integers(1, 10**6))
def test_apportioning_uses_every_simulant_and_leaves_no_row_out(counts, size):
    simulants = apportion(counts, size)
    assert ((simulants > 0) == (counts > 0)).all()
    assert simulants.sum() == (max(size, np.count_nonzero(counts)) if counts.any() else 0)
    assert not (np.less.outer(counts, counts * (1 - 1e-9)) & np.greater.outer(simulants, simulants)).any()


@given(st.lists(st.floats(1, 100), min_size=1, max_size=30).map(np.array), st.integers(3000, 10**6))
def test_apportioning_is_within_one_of_each_quota(counts, size):
    assert np.abs(apportion(counts, size) - size * counts / counts.sum()).max() < 1
