"""Whom an alignment touches, and reading its factors back."""

import pandas as pd
import pytest

from demarium import DemariumError
from tests.models import component, poisson, simulation, table

RECORDS = table(
    "region sex age weight urban rooms",
    *[
        (region, sex, age + 0.5, 1, urban, rooms)
        for region in "ABC"
        for sex in ("female", "male")
        for age in range(0, 20, 2)
        for urban in (True, False)
        for rooms in (1, 2, 3)
    ]
    * 4,
)


def model(alignment, **population):
    blocks = {"mortality": {"rate": 0.05}, "results": {"persons": True}, "population": population}
    return simulation(None, "Mortality", {"Alignment": {"event": "death", **alignment}}, end=2022, **blocks)


def deaths(run):
    people = run.run()["persons"].query("exit_reason == 'death'")
    return people.assign(age=people["exit_time"] - people["birth_time"])


@pytest.mark.parametrize(
    ("where", "by", "outside"),
    [
        ({"age_start": 10}, [], "age < 10"),
        ({"age_start": 7}, [{"age": 5}, "sex"], "age < 7"),
        ({"region": ["A", "C"]}, [], "region == 'B'"),
        ({"region": ["A", "C"], "sex": "male"}, ["region"], "region == 'B' or sex == 'female'"),
        ({"urban": True, "rooms": [1, 3]}, [], "not urban or rooms == 2"),
        ({"rooms": [1, 3]}, [{"rooms": [0, 3]}], "rooms == 2"),
        ({"rooms_start": 2, "year_start": 2021.25}, [], "rooms < 2 or exit_time < 2021.25"),
        ({}, [{"age": [10, 15]}], "age < 10"),
    ],
)
def test_those_outside_where_or_by_live_the_lives_that_they_would_without_alignment(where, by, outside, tmp_path):
    run = model({"rate": 0.3, "where": where, "by": by}, microdata=RECORDS)
    aligned, free = deaths(run), deaths(model({"factors": 1}, microdata=RECORDS))
    expected = free.query(outside)
    assert len(expected) > 20
    assert aligned.query(outside)["exit_time"].tolist() == pytest.approx(expected["exit_time"].tolist(), abs=1e-8)
    assert len(aligned) - len(expected) == run.get_results()["alignment"]["target"].sum() > len(free) - len(expected)
    run.save(tmp_path)
    again = deaths(model({"factors": str(tmp_path / "results/alignment_factors.csv")}, microdata=RECORDS))
    assert again["exit_time"].tolist() == pytest.approx(aligned["exit_time"].tolist(), abs=1e-8)


@pytest.mark.parametrize("by", [[], [{"age": [1, 5]}]])
def test_aligning_child_mortality_gives_children_the_target_and_the_rest_their_own_rate(by):
    alignment = {"Alignment": {"event": "death", "rate": 0.4, "where": {"age_end": 5}, "by": by}}
    results = {"tables": {"ages": {"by": [{"age": [1, 5]}], "measures": ["deaths", "person_years"]}}}
    people = table("age_start age_end value", (0, 10, 10_000))
    ages = simulation(people, "Mortality", alignment, mortality={"rate": 0.05}, results=results).run()["ages"]
    assert ages["deaths"].tolist() == [poisson(mean) for mean in ages["person_years"] * [0.4, 0.4, 0.05]]


def test_a_components_own_counts_are_met_by_those_within_its_where():
    def setup(builder):
        counts = builder.data.load_flows(table("rooms value", (1, 5), (2, 100), (3, 60)))
        builder.event.register_alignment("death", counts, where={"rooms_start": 2, "urban": True, "year_end": 2020.5})

    blocks = {"population": {"microdata": RECORDS}, "mortality": {"rate": 0.05}, "results": {"persons": True}}
    run = simulation(None, "Mortality", component(setup), **blocks)
    inside = deaths(run).query("rooms >= 2 and urban and exit_time < 2020.5")
    assert inside["rooms"].value_counts().to_dict() == {2: 50, 3: 30}
    assert run.get_results()["custom"]["rooms"].tolist() == ["2", "3"]


def test_a_where_that_leaves_no_one_is_refused():
    with pytest.raises(DemariumError, match="leaves no one to align"):
        model({"rate": 0.1, "where": {"year_start": 2030}}, microdata=RECORDS)


@pytest.mark.parametrize("target", ["count", "rate"])
def test_a_target_by_the_childs_sex_is_refused_before_the_run(target):
    alignment = {"event": "childbirth", target: table("sex value", ("female", 0.49), ("male", 0.51))}
    people = table("age_start age_end value", (0, 80, 100))
    with pytest.raises(DemariumError, match=r"row 2: .* must be the child's.*sex_ratio_at_birth"):
        simulation(people, "FertilityAgeSpecificRates", {"Alignment": alignment}, fertility={"rate": 0.05})


@pytest.mark.parametrize(
    "labels",
    [
        ["=1+1", "-West", "001", "+x", "@home", "'s-Hertogenbosch"],
        ["001", "01", "1", "1.10", "1.1", "-1"],
        ["NA", "null", "true", "..", "-", "#1"],
        ['a,"b"', "a;b", "Île", "two\nlines", "2020", "0-4"],
        ["North", "South", "Total", "all"],
    ],
)
def test_the_factors_read_back_whatever_their_labels(labels, tmp_path):
    records = table("region sex age weight", *[(label, "male", 30, 1) for label in labels] * 40)
    run = model({"rate": 0.2, "by": ["region"]}, microdata=records)
    expected = deaths(run)
    assert expected["region"].nunique() == len(labels)
    run.save(tmp_path)
    again = deaths(model({"factors": str(tmp_path / "results/alignment_factors.csv")}, microdata=records))
    pd.testing.assert_frame_equal(again, expected)
