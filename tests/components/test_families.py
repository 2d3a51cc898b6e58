"""Families, Unions, Households and Kinship."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from demarium import DemariumError, Model
from tests.commands import command
from tests.models import binomial, component, poisson, simulation, table

FERTILITY = table("age_start age_end value", (20, 40, 0.12))


def people_in(regions, size, ages=(0, 80)):
    rows = [(region, sex, *ages, size) for region in regions for sex in ("female", "male")]
    return table("region sex age_start age_end value", *rows)


def busy(seed=0, unions=0.3, dying=0.05, moving=0.2, **blocks):
    """A small model in which everything happens often."""
    return simulation(
        people_in("ab", 60, (0, 50)),
        *("Mortality", "FertilityAgeSpecificRates", "InternalMigration", "Emigration", "Immigration"),
        *("Families", "Unions", "Households", "Kinship"),
        end=2021,
        randomness={"random_seed": seed},
        mortality={"rate": dying},
        fertility={"rate": table("age_start age_end value", (18, 45, 0.3))},
        internal_migration={"rate": moving, "destinations": table("destination value", ("a", 1), ("b", 1))},
        emigration={"rate": 0.03},
        immigration={"count": people_in("ab", 4, (0, 40))},
        unions={"rate": unions, "separation_rate": 0.2},
        **blocks,
    )


def assert_sound(people):
    people = people.set_index("id")
    couples = people[people["partner_id"] >= 0]
    partners = people.loc[couples["partner_id"]]
    assert partners["partner_id"].tolist() == couples.index.tolist()
    assert partners["household_id"].tolist() == couples["household_id"].tolist()
    assert couples["partner_age"].tolist() == pytest.approx(partners["age"].tolist())
    assert not ((couples["mother_id"].to_numpy() == partners["mother_id"]) & (partners["mother_id"] != -1)).any()
    assert ((people["union_status"] == "partnered") == (people["partner_id"] >= 0)).all()
    heads = people.loc[people["household_id"]]
    assert (heads["household_id"] == heads.index).all()
    assert heads["region"].tolist() == people["region"].tolist()
    assert (people.groupby("household_id")["age"].transform("size") == people["household_size"]).all()
    assert ((people["household_type"] == "alone") == (people["household_size"] == 1)).all()


@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(0, 2**31), st.floats(0.05, 2), st.floats(0, 0.3), st.floats(0, 1))
def test_links_are_mutual_and_never_dangle_and_the_tables_agree_with_the_people(seed, unions, dying, moving):
    run = busy(seed, unions, dying, moving)
    for moment in (2020.6, 2021):
        results = run.run_until(moment)
        assert_sound(people := run.get_population())
    counted = results["accounts"].query("year_end == 2021").groupby("region", observed=True)["population_end"].sum()
    assert counted.tolist() == pytest.approx(people.groupby("region", observed=False)["weight"].sum().tolist())
    assert results["households"].query("year == 2021")["households"].sum() == pytest.approx(
        people["household_id"].nunique()
    )


def test_lives_are_the_same_for_any_threads_or_blocks_and_after_a_fork():
    whole, other = busy(execution={"threads": 1}), busy(execution={"threads": 3, "block_size": 7})
    other.run_until(2020.4)
    other = other.fork()
    for name in ("accounts", "households", "kinship"):
        pd.testing.assert_frame_equal(whole.run()[name], other.run()[name])
    pd.testing.assert_frame_equal(
        *(run.get_population().sort_values("id", ignore_index=True) for run in (whole, other))
    )


def test_with_men_to_spare_a_womans_unions_follow_the_matrix_exponential():
    people = table("sex age_start age_end value", ("female", 25, 35, 8000), ("male", 20, 45, 24_000))
    tables = {"status": {"by": ["sex", "union_status"], "measures": ["population_end"]}}
    results = simulation(
        people, "Mortality", "Families", "Unions", end=2024, results={"tables": tables},
        mortality={"rate": table("sex value", ("female", 0), ("male", 0.05))},
        unions={"rate": 0.2, "separation_rate": 0.1, "initial_share": 0},
    ).run()  # fmt: skip
    rates = np.array([[-0.2, 0.2, 0, 0], [0, -0.15, 0.1, 0.05], [0, 0.2, -0.2, 0], [0, 0.2, 0, -0.2]])
    found = results["status"].set_index(["sex", "union_status"])["population_end"]
    for status, chance in zip(("single", "partnered", "separated", "widowed"), expm(4 * rates)[0], strict=True):
        assert found["female", status] == binomial(8000, chance)
    assert found["male", "partnered"] == found["female", "partnered"]


def test_the_first_couples_have_the_share_gap_and_likeness_that_are_given_and_count_from_the_start():
    rows = [(sex, school, *ages, size) for school in "xy" for sex, ages, size in
            (("female", (35, 45), 2000), ("male", (20, 70), 20_000))]  # fmt: skip
    unions = {"rate": 0, "initial_share": 0.6, "age_gap": {"mean": 4, "sd": 3}, "alike": {"school": 0.5}}
    run = simulation(
        table("sex school age_start age_end value", *rows), "Families", "Unions", end=2020.25, unions=unions,
        families={"partner_attributes": ["school"]},
        results={"tables": {"wives": {"where": {"union_status": "partnered"}, "measures": ["population_start"]}}},
    )  # fmt: skip
    counted = run.run()["wives"]["population_start"].sum()
    wives = run.get_population().query("sex == 'female' and partner_id >= 0")
    assert counted / 2 == len(wives) == binomial(4000, 0.6)
    assert (wives["partner_age"] - wives["age"]).mean() == pytest.approx(4, abs=4 * 3 / math.sqrt(2400))
    assert (wives["school"].astype(str) == wives["partner_school"].astype(str)).sum() == binomial(len(wives), 0.75)


def test_a_shortage_of_men_is_reported(log):
    people = table("sex age_start age_end value", ("female", 25, 35, 500), ("male", 25, 35, 50))
    tables = {"unions": {"by": ["sex"], "measures": ["union", "union_delayed"]}}
    run = simulation(people, "Families", "Unions", unions={"rate": 1, "initial_share": 0}, results={"tables": tables})
    women = run.run()["unions"].set_index("sex").loc["female"]
    assert women["union"] == 50
    assert women["union_delayed"] > 200
    assert any("find no free man" in line for line in log)


def test_households_move_and_emigrate_together_at_their_members_rates():
    destinations = table("destination value", ("a", 1), ("b", 1))
    accounts = simulation(
        people_in("ab", 5000), "FertilityAgeSpecificRates", "InternalMigration", "Emigration", "Families", "Unions",
        fertility={"rate": FERTILITY}, unions={"rate": 0.1}, emigration={"rate": 0.1},
        internal_migration={"rate": 0.2, "destinations": destinations},
    ).run()["accounts"].sum(numeric_only=True)  # fmt: skip
    # People go some four at a time, which doubles the standard error.
    assert accounts["emigrants"] / 4 == poisson(0.1 * accounts["person_years"] / 4)
    assert accounts["moves_out"] / 4 == poisson(0.2 * accounts["person_years"] / 4)


SURVEY = table(
    "home line mum dad mate region sex age weight",
    ("h1", 1, 0, 0, 2, "a", "female", 40, 30),
    ("h1", 2, 0, 0, 1, "a", "male", 42, 30),
    ("h1", 3, 1, 2, 0, "a", "male", 10, 30),
    ("h2", 1, 0, 0, 2, "a", "male", 60, 20),
    ("h2", 2, 0, 0, 1, "a", "male", 61, 20),
    ("h3", 1, 0, 0, 0, "b", "female", 35, 10),
    ("h3", 2, 1, 0, 0, "b", "female", 5, 10),
    ("h4", 1, 0, 0, 0, "b", "female", 80, 50),
)
POINTERS = {"household": "home", "person": "line", "mother": "mum", "father": "dad", "partner": "mate"}


def surveyed(records, *more, families=POINTERS, **blocks):
    population = {"microdata": records, "population_size": 100}
    unions = {"rate": 0} | blocks.pop("unions", {})
    listed = ("Families", "Unions", "Households", *more)
    return simulation(None, *listed, population=population, families=families, unions=unions, **blocks)


def test_households_are_cloned_whole_with_their_pointers_or_with_guessed_relatives():
    run = surveyed(SURVEY)
    found = run.run()["households"].query("year == 2020").set_index("type")["households"]
    assert found.to_dict() == {"couple_with_children": 30, "couple": 20, "lone_parent": 10, "alone": 50}
    assert_sound(run.get_population())
    assert set(run.get_population()["weight"]) == {2}
    bare = surveyed(SURVEY.drop(columns=["line", "mum", "dad", "mate"]), families={"household": "home"})
    found = bare.run()["households"].query("year == 2020").set_index("type")["households"]
    assert found.to_dict() == {"couple_with_children": 30, "other": 20, "lone_parent": 10, "alone": 50}


def test_children_stay_with_their_mother_at_a_separation_and_any_couple_can_part():
    run = surveyed(SURVEY, unions={"separation_rate": 50})
    found = run.run()["households"].query("year == 2021").groupby("type", observed=True)["households"].sum()
    assert found.to_dict() == {"alone": 50 + 40 + 30, "lone_parent": 40}
    people = run.get_population()
    children = people[people["age"] < 18]
    assert (people.set_index("id").loc[children["mother_id"], "household_id"] == children["household_id"].values).all()


def test_orphans_are_taken_in_within_their_region():
    dying = table("age_start age_end value", (0, 30, 0), (30, 38, 1000), (38, 120, 0))
    run = surveyed(SURVEY, "Mortality", mortality={"rate": dying})
    run.run()
    people = run.get_population()
    assert (people.groupby("household_id")["age"].max() > 18).all()
    assert (people["age"] < 8).sum() == 5
    assert_sound(people)


def test_a_child_whose_mother_dies_in_childbirth_stays_with_its_father():
    def setup(builder):
        builder.event.register_listener("childbirth", lambda mothers: mothers.remove("death"))

    couple = SURVEY[:2].assign(age=[30, 25])
    run = surveyed(couple, "FertilityAgeSpecificRates", component(setup), fertility={"rate": FERTILITY}, end=2023)
    run.run()
    assert_sound(people := run.get_population())
    babies = people[people["entrance"] == "birth"]
    assert len(babies) > 5
    assert (babies["household_id"] == babies["father_id"]).all()


@pytest.mark.parametrize(
    ("column", "row", "value", "message"),
    [
        ("mum", 2, 7, r"row 3: 'mum' is 7, which is no one"),
        ("age", 6, 50, r"row 7: this person is no younger than their mother"),
        ("region", 4, "b", r"row 5: the household 'h2' is in two regions"),
        ("mate", 1, 0, r"row 1: this person's partner does not point back"),
    ],
)
def test_a_fault_in_the_microdata_is_refused_with_its_row(column, row, value, message):
    records = SURVEY.copy()
    records.loc[row, column] = value
    with pytest.raises(DemariumError, match=message):
        surveyed(records).run()


def test_kin_are_those_that_a_walk_through_the_pedigree_finds():
    run = simulation(
        people_in("a", 150, (0, 40)), "FertilityAgeSpecificRates", "Families", "Unions", "Kinship", end=2021,
        fertility={"rate": table("age_start age_end value", (16, 30, 0.2))}, unions={"rate": 0.3},
    )  # fmt: skip
    found = run.run()["kinship"].query("year == 2021").set_index(["kin", "sex", "age_start"])["living"]
    people = run.get_population()
    parents = {row.id: {row.mother_id, row.father_id} - {-1} for row in people.itertuples()}

    def children(ids):
        return {child for child, own in parents.items() if own & ids}

    walks = {
        "children": lambda key: children({key}),
        "siblings": lambda key: children(parents[key]) - {key},
        "grandchildren": lambda key: children(children({key})),
        "nieces_and_nephews": lambda key: children(children(parents[key])) - children({key}),
    }
    for kin, walk in walks.items():
        numbers = people["id"].map(lambda key, walk=walk: len(walk(key)))
        expected = numbers.groupby([people["sex"].astype(str), people["age"] // 5 * 5]).mean()
        assert expected.sum() > 0
        assert found[kin].sort_index().tolist() == pytest.approx(expected.tolist()), kin


def test_the_mothers_at_the_start_are_alive_as_often_as_in_a_stationary_population():
    ages = np.arange(120)
    women = pd.DataFrame({"sex": "female", "age_start": ages, "age_end": ages + 1})
    women["value"] = np.rint(1000 * np.exp(-0.02 * (ages + 0.5)))
    kin = simulation(
        women, "Mortality", "FertilityAgeSpecificRates", "Families", "Kinship", end=2020.1, mortality={"rate": 0.02},
        fertility={"rate": FERTILITY}, kinship={"years": [2020], "line": "female"},
    ).run()["kinship"].set_index(["kin", "age_start"])["living"]  # fmt: skip
    for age in (0, 20, 45):
        size = women["value"][age : age + 5].sum()
        assert kin["mother", age] * size == binomial(size, math.exp(-0.02 * (age + 2.5)))


def test_what_cannot_go_with_families_is_refused():
    people = people_in("a", 50)
    with pytest.raises(DemariumError, match=r"(?s)families.*links people"):
        simulation(people, "Families", make=Model).solve()
    with pytest.raises(DemariumError, match="needs the component Families"):
        simulation(people, "Unions", unions={"rate": 0.1}).run()
    with pytest.raises(DemariumError, match="no fathers"):
        simulation(people, "Families", "Kinship").run()
    with pytest.raises(DemariumError, match="households emigrate together"):
        simulation(people, "Families", "NetMigration", net_migration={"count": people_in("a", -1)}).run()


def test_replicates_are_averaged_for_each_moment_and_a_kind_of_household_that_one_lacks_counts_as_none(tmp_path):
    settings = ["--set", "population.population_size=600", "--set", "time.end=2025.25"]
    command("run", "families", "-o", str(tmp_path), "--replicates", "2", *settings)
    each, means = (pd.read_csv(tmp_path / name) for name in ("results/households.csv", "summaries/households.csv"))
    assert each.groupby(["year", "region", "type", "size"]).size().min() == 1
    assert means.groupby("year")["people"].sum().to_dict() == pytest.approx(
        (each.groupby("year")["people"].sum() / 2).to_dict()
    )
    kin = pd.read_csv(tmp_path / "summaries/kinship.csv")
    assert set(kin["year"]) == {2025, 2025.25}
