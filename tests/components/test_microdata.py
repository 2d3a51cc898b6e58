import contextlib
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from demarium import DemariumError, Simulation
from tests.models import SHARED, cohort, needs_shared, simulation, table

HEADER = "sex,age,weight"
BIRTHS = {"FertilityAgeSpecificRates": {"rate": 1, "birth_spacing": 0}}
MOTHERS = table(
    "sex age weight region language degree", ("female", 25, 3, "A", "fr", 1), ("female", 30, 5, "B", "en", 2)
)


@pytest.fixture(autouse=True, scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("microdata"))
        yield


def file(*lines):
    Path("persons.csv").write_text("\n".join(lines))
    return "persons.csv"


def model(microdata, *components, seed=0, end=2021, **settings):
    population = {"microdata": microdata, **settings}
    return simulation(None, *components, end=end, population=population, randomness={"random_seed": seed})


def people(microdata, **settings):
    return model(microdata, **settings).get_population()


def survey(size):
    random = np.random.default_rng(1)
    labels = {"sex": ["female", "male"], "region": ["A", "B", "C"], "owner": [0, 1]}
    columns = {name: random.choice(options, size) for name, options in labels.items()}
    return pd.DataFrame(columns).assign(
        age=random.integers(0, 80, size), weight=lambda f: 1 + 20 * f["owner"] + f["age"]
    )


def test_each_record_is_a_simulant_with_its_weight_and_typed_attributes():
    found = people(
        file(
            "ID,Sex,Age,Weight,region,area,rooms,income,owner,job",
            "7,Female,30,1.5,1,007,3,10.5,TRUE,nurse",
            "8,male,40,2,2,120,4,,false,",
            "9,male,50,0,3,120,4,1,false,cook",
        )
    )
    columns = ["record_id", "weight", "region", "area", "rooms", "owner", "job"]
    assert found[columns].to_numpy().tolist() == [
        [7, 1.5, "1", "007", 3, True, "nurse"],
        [8, 2, "2", "120", 4, False, ""],
    ]
    assert found["income"].tolist() == pytest.approx([10.5, math.nan], nan_ok=True)
    assert [found[name].dtype.kind for name in ("rooms", "income", "owner")] == ["i", "f", "b"]


def test_every_format_gives_the_same_people():
    frame = table("sex age weight job rooms", ("male", 40, 2.5, "cook", 3), ("female", 30, 1.5, "nurse", 4))
    frame.to_csv("persons.csv.gz", index=False)
    frame.to_parquet("persons.parquet")
    frame.astype({"sex": "category"}).to_stata("persons.dta", write_index=False)
    expected = people(frame)
    for name in ("persons.csv.gz", "persons.parquet", "persons.dta"):
        pd.testing.assert_frame_equal(people(name), expected)
    coded = file("1,40,2.5,01,3", "2.0,30,1.5,02,4")
    labels = {"sex": {1: "male", 2: "female"}, "job": {1: "cook", 2: "nurse"}}
    pd.testing.assert_frame_equal(people(coded, columns=list(frame), labels=labels), expected)


def test_stata_keeps_the_numbers_of_a_partly_labelled_column_and_the_codes_of_an_ambiguous_one():
    labels = {"sex": {1: "Male", 2: "Female"}, "age": {90: "90 and over"}, "job": {1: "other", 2: "other"}}
    frame = table("sex age weight job", (2, 30, 1, 1), (1, 90, 1, 2))
    frame.to_stata("persons.dta", write_index=False, value_labels=labels)
    found = people("persons.dta", ages="exact")
    assert found[["sex", "age", "job"]].to_numpy().tolist() == [["female", 30, 1], ["male", 90, 2]]


def test_columns_are_renamed_decoded_chosen_and_kept():
    name = file("GENDER,AGEP,PWGTP,ST,PAY,NOTE", "2,30,150,9,-99,a", "2,31,250,9,12,b", "1,40,300,25,7,c")
    found = people(
        {"file": name, "value": "PWGTP", "scale": 0.01, "where": {"region": "CT"}},
        rename={"GENDER": "sex", "AGEP": "age", "ST": "region"},
        labels={"sex": {1: "male", 2: "female"}, "region": {9: "CT", 25: "MA"}, "pay": {-99: None}},
        keep=["PAY"],
    )
    assert found[["weight", "pay"]].to_numpy().ravel() == pytest.approx([1.5, math.nan, 2.5, 12], nan_ok=True)
    assert "note" not in found


def test_records_without_weights_count_once_if_the_spec_says_so():
    assert people(file("sex,age", "male,3"), weighted=False)["weight"].tolist() == [1]


def test_completed_years_get_a_uniform_fraction():
    ages = people(table("sex age weight", *[("male", 30, 1)] * 4000))["age"]
    assert np.histogram(ages, 4, (30, 31))[0] == pytest.approx(1000, abs=4 * math.sqrt(4000 * 3 / 16))
    assert ages.between(30, 31).all()


@pytest.mark.parametrize(
    ("column", "values", "settings", "ages"),
    [
        ("age", [0.25, 30, 41.5], {}, [0.25, 30, 41.5]),
        ("age", [0, 30], {"ages": "exact"}, [0, 30]),
        ("birth_time", [2019.75, 1978.5], {}, [0.25, 41.5]),
    ],
)
def test_exact_ages_are_kept(column, values, settings, ages):
    assert people(pd.DataFrame({"sex": "male", "weight": 1, column: values}), **settings)["age"].tolist() == ages


def test_a_year_of_birth_or_an_age_group_is_filled_evenly():
    for columns, row, span in (("birth_time", [1990], (29, 30)), ("age_start age_end", [85, None], (85, 90))):
        ages = people(table(f"sex weight {columns}", ["male", 1, *row]), population_size=500)["age"]
        assert (ages.min(), ages.max()) == pytest.approx(span, abs=0.02)


def test_cloning_keeps_every_records_weight():
    records = survey(200).assign(id=range(200))
    found = people(records, population_size=3000)
    assert len(found) == found["id"].nunique() == 3000
    assert found.groupby("record_id")["weight"].sum().tolist() == pytest.approx(records["weight"].tolist())


def test_resampling_keeps_totals_by_sex_and_region_and_nearly_by_age():
    records = survey(5000)
    found, by = people(records, population_size=1000), ["region", "sex"]
    assert len(found) == 1000
    for age, slack in ((200, 1e-6), (20, found["weight"].max()), (65, found["weight"].max())):
        totals = [frame[frame["age"] < age].groupby(by, observed=True)["weight"].sum() for frame in (found, records)]
        assert totals[0].tolist() == pytest.approx(totals[1].tolist(), abs=slack)
    # Owners are half of the records, but they are heavier.
    share = np.average(records["owner"], weights=records["weight"])
    assert np.average(found["owner"], weights=found["weight"]) == pytest.approx(share, abs=4 * math.sqrt(0.25 / 1000))


def test_editing_or_removing_a_record_leaves_the_others_and_its_own_random_numbers_alone():
    records = survey(300).assign(id=range(300))
    before, after = (people(frame).set_index("record_id") for frame in (records, records[1:].assign(owner=2)))
    assert after[["id", "age"]].equals(before.drop(index=0)[["id", "age"]])


def test_each_seed_takes_its_own_sample():
    records = survey(500).assign(id=range(500))
    first, second = (set(people(records, population_size=50, seed=seed)["record_id"]) for seed in (1, 2))
    assert first != second


def test_splitting_each_record_into_25_leaves_expected_totals_unchanged():
    records = survey(1500).assign(age=30)
    split = records.loc[records.index.repeat(25)].assign(weight=lambda frame: frame["weight"] / 25)
    total, women = records["weight"].sum(), records.query("sex == 'female'")["weight"].sum()
    # Women aged 30 have children at 0.2 a year. No child is of age within 5 years, and only adults die.
    adults = table("age_start age_end value", (0, 20, 0), (20, 100, 1))
    parts = [
        {"Mortality": {"rate": {"file": adults, "scale": 0.1}}},
        {"FertilityAgeSpecificRates": {"rate": {"file": adults, "scale": 0.2}, "birth_spacing": 0}},
        {"Immigration": {"count": cohort(777, age=5)}},
    ]
    dying = 1 - math.exp(-0.5)
    for frame in (records, split):
        accounts = model(frame, *parts, end=2025, keep=[], defaults={"region": "A"}).run()["accounts"]
        squares = (frame["weight"] ** 2).groupby(frame["sex"]).sum()
        assert accounts.query("year_start == 2020")["population_start"].sum() == pytest.approx(total)
        assert accounts["immigrants"].sum() == pytest.approx(5 * 777)
        error = math.sqrt(squares.sum() * dying * (1 - dying))
        assert accounts["deaths"].sum() == pytest.approx(total * dying, abs=4 * error)
        # A woman's births have the variance 0.2 E(T) + 0.04 Var(T) = 0.787 + 0.102, for the time T that she lives.
        error = math.sqrt(squares["female"] * 0.889)
        assert accounts["births"].sum() == pytest.approx(women * 2 * dying, abs=4 * error)


def test_children_inherit_what_the_spec_lists_and_start_with_its_defaults():
    run = model(MOTHERS, BIRTHS, population_size=100, inherit=["language"], defaults={"degree": 0})
    run.run()
    children = run.get_population().query("entrance == 'birth'")
    assert set(children[["region", "language", "degree"]].itertuples(index=False)) == {("A", "fr", 0), ("B", "en", 0)}


def test_a_default_may_be_empty():
    run = model(MOTHERS.assign(id=[1, 2]), BIRTHS, population_size=100, defaults={"degree": None, "language": None})
    run.run()
    children = run.get_population().query("entrance == 'birth'")
    assert (children["degree"].isna().all(), set(children["language"])) == (True, {""})
    assert set(children["record_id"]) == {-1}


def test_a_label_that_every_record_has_needs_no_default():
    run = model(MOTHERS.assign(region="A"), {"Immigration": {"count": cohort(10)}}, keep=[])
    assert run.run()["accounts"].query("region == 'A'")["immigrants"].sum() == pytest.approx(10)


def test_an_attribute_that_newborns_would_lack_is_named():
    with pytest.raises(DemariumError, match=r"newborns have no 'degree'.*population.inherit.*population.defaults"):
        model(MOTHERS, BIRTHS, population_size=100, inherit=["language"]).run()


def test_data_fills_the_columns_of_other_components():
    states = {"Transition": {"name": "degree", "states": [2, 1, 0]}}
    found = model(MOTHERS.assign(parity=[2, 0]), BIRTHS, states).get_population()
    assert found[["parity", "degree"]].to_numpy().tolist() == [[2, "1"], [0, "2"]]
    with pytest.raises(DemariumError, match=r"row 2: 'parity' holds whole numbers .* not '0.5'"):
        model(MOTHERS.assign(parity=[2, 0.5]), BIRTHS)


@pytest.mark.parametrize(
    ("lines", "settings", "message"),
    [
        ([HEADER, "male,3,1", "male,4,-1"], {}, "row 3: 'weight' is -1"),
        ([HEADER, "male,3,"], {}, "row 2: 'weight' is empty"),
        ([HEADER, "male,3,0"], {}, "every weight is 0"),
        (["sex,age,wgt", "male,3,1"], {}, "no column 'weight', only sex, age, wgt"),
        ([HEADER, "male,3,1", "male,,1"], {}, "row 3: 'age' is empty"),
        ([HEADER, "male,999,1"], {}, "row 2: 'age' is 999"),
        ([HEADER, "male,-1,1"], {}, "row 2: 'age' is -1"),
        ([HEADER, "male,true,1"], {}, "row 2: 'age' is .*true"),
        ([HEADER, "male,0-4,1"], {}, "row 2: 'age' is '0-4'"),
        ([HEADER, "male,3,1", "male,90+,1"], {}, r"row 3: 'age' is '90\+'"),
        ([HEADER, "male,3,1", "male,4,1", "male,0.5,1"], {}, "row 4: 'age' is 0.5, but most are whole"),
        (["sex,birth_time,weight", "male,2020.5,1"], {}, "row 2: 'birth_time' is 2020.5"),
        (["sex,weight", "male,1"], {}, "need just one of 'age'"),
        (["age,weight", "3,1"], {}, "need a column 'sex'"),
        ([HEADER, "1,3,1"], {}, "row 2: 'sex' is '1'.*labels"),
        ([HEADER, "1,3,1", "9,3,1"], {"labels": {"sex": {1: "male"}}}, "row 3: 'sex' is '9', but 'labels' has only 1"),
        ([HEADER + ",region", "male,3,1,A", "male,3,1,"], {}, "row 3: 'region' is empty"),
        ([HEADER + ",pay", "male,3,1,5", "male,3,1,refused"], {}, "row 3: 'pay' is 'refused', but most"),
        ([HEADER + ",year", "male,3,1,2019", "male,3,1,2020"], {}, "more than one 'year'"),
        ([HEADER + ",parent_id", "male,3,1,5"], {}, "'parent_id' is set by the engine"),
        ([HEADER + ",event", "male,3,1,5"], {}, "the name 'event' is taken"),
        ([HEADER + ",simulants", "male,3,1,5"], {}, "cannot be called 'simulants'"),
        ([HEADER + ",pay", "male,3,1,5"], {"defaults": {"pay": "none"}}, "its default cannot be 'none'"),
        ([HEADER, "male,3,1"], {"keep": ["pay"]}, "'keep' names 'pay'"),
        ([HEADER, "male,3,1"], {"rename": {"agep": "age"}}, "no column 'agep'"),
        ([HEADER, "male,3,1"], {"rename": {"sex": "age"}}, "two columns called 'age'"),
        ([HEADER, "male,3,1"], {"columns": HEADER.split(",")}, "row 1: this row already names the columns"),
        (["male,3,1", "male,x,1"], {"columns": HEADER.split(",")}, "row 2: 'age' is 'x'"),
        (["male,3,1,9"], {"columns": HEADER.split(",")}, "row 1: 4 cells, but 'columns' names 3"),
    ],
)
def test_bad_records_are_refused_with_their_file_and_row(lines, settings, message):
    with pytest.raises(DemariumError, match=f"^persons.csv.*{message}"):
        people(file(*lines), **settings)


cells = st.sampled_from(["0", "1", "01", "2.5", "-1", "", " ", "inf", "1e99", "9" * 20, "a", "true", "NaN", '"', "٣"])


@given(st.lists(st.tuples(cells, cells, cells), min_size=1, max_size=3), st.sampled_from([None, 1, 5]))
def test_any_records_are_read_or_refused_cleanly(rows, size):
    name = file(HEADER + ",x", "male,1,1,1", *(f"male,{','.join(row)}" for row in rows))
    with contextlib.suppress(DemariumError), unforeseen_errors_raised():
        assert people(name, population_size=size)["age"].between(0, 131).all()


@contextlib.contextmanager
def unforeseen_errors_raised():
    """The engine reports any error in a component as a DemariumError, which must not hide one here."""
    try:
        yield
    except DemariumError as error:
        assert "Error: " not in str(error) and "Warning: " not in str(error)
        raise


@needs_shared
def test_new_england_has_the_census_bureaus_totals_in_a_small_sample():
    sample = {"population": {"population_size": 5000}, "time": {"end": 2025.5}}
    accounts = Simulation(SHARED / "cases/new_england", configuration=sample).run()["accounts"]
    totals = accounts.groupby("region", observed=True)["population_start"].sum()
    assert (totals.sum(), totals["VT"], accounts["immigrants"].sum()) == pytest.approx((15_386_085, 648_493, 100_000))
