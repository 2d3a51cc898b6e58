import math

import pytest

from demarium import DemariumError
from tests.models import binomial, cohort, simulation, table

SIZE = 50_000
RECORDS = {"persons": True, "events": True}


def test_everyone_who_reaches_max_age_dies_on_that_birthday():
    settings = {"mortality": {"rate": 0.014, "max_age": 110}, "results": RECORDS}
    ages = simulation(cohort(SIZE), "Mortality", end=2140, **settings).run()["persons"]["exit_time"] - 2020
    assert ages.max() == 110
    assert (ages == 110).sum() == binomial(SIZE, math.exp(-0.014 * 110))


def test_those_beyond_max_age_at_the_start_die_at_once():
    accounts = simulation(cohort(5, 111), "Mortality", mortality={"rate": 0, "max_age": 110}).run()["accounts"]
    assert (accounts["deaths"].sum(), accounts["person_years"].sum()) == (5, 0)


def test_death_and_emigration_compete():
    model = simulation(cohort(SIZE), "Mortality", "Emigration", mortality={"rate": 0.6}, emigration={"rate": 0.2})
    assert model.run()["accounts"]["emigrants"].sum() == binomial(SIZE, 0.25 * (1 - math.exp(-0.8)))


def moves(destinations, rate=None, **blocks):
    rate = table("region value", ("a", 50), ("b", 0), ("c", 0)) if rate is None else rate
    migration = {"rate": rate, "destinations": destinations}
    return simulation(cohort(SIZE, region="a"), "InternalMigration", internal_migration=migration, **blocks)


def test_destinations_are_relative_and_stayers_have_no_share():
    model = moves(table("origin destination value", ("a", "a", 9000), ("a", "b", 10), ("a", "c", 30)))
    model.run()
    people = model.get_population()
    assert people["region"].value_counts().to_dict() == {"a": 0, "b": binomial(SIZE, 0.25), "c": binomial(SIZE, 0.75)}
    assert set(people["region_of_birth"]) == {"a"}


@pytest.mark.parametrize(("dimension", "start"), [("age", 0), ("year", 2020)])
def test_destinations_are_read_at_the_moment_of_the_move(dimension, start):
    rows = [("a", "b", start, start + 0.02, 1), ("a", "c", start + 0.02, start + 1, 1)]
    model = moves(table(f"origin destination {dimension}_start {dimension}_end value", *rows), results=RECORDS)
    events = model.run()["events"].query("event == 'move'")
    assert ((events["time"] < 2020.02) == (events["region_to"] == "b")).all()
    assert (events["region_to"] == "b").sum() == binomial(SIZE, 1 - math.exp(-1))


def test_destinations_may_vary_by_sex():
    model = moves(table("sex origin destination value", ("female", "a", "c", 1), ("male", "a", "b", 1)))
    assert model.run()["accounts"].groupby("region")["moves_in"].sum().to_dict() == {"a": 0, "b": 0, "c": SIZE}


def test_an_age_with_movers_but_no_destination_is_refused_before_the_run():
    with pytest.raises(DemariumError, match=r"region=a, age_start=50.* have no destination"):
        moves(table("origin destination age_start age_end value", ("a", "b", 0, 50, 1), ("a", "b", 50, 99, 0)))


def test_an_origin_with_movers_but_no_destination_is_refused_before_the_run():
    with pytest.raises(DemariumError, match="people leave 'b', but it has no destination"):
        moves(table("origin destination value", ("a", "b", 1)), rate=0.1)


def test_children_are_born_in_their_mothers_region_and_immigrants_abroad():
    from tests.engines.test_promises import country

    results = country().run()
    first = results["events"].query("event in ['birth', 'immigration']")
    births, arrivals = first.query("event == 'birth'"), first.query("event == 'immigration'")
    assert births["region_of_birth_to"].tolist() == births["region_to"].tolist()
    assert set(arrivals["region_of_birth_to"]) == {"abroad"}


def test_immigrants_in_the_base_population_were_born_abroad():
    records = table("sex age weight region years_since_arrival", ("male", 30, 1, "A", 3), ("male", 30, 1, "A", None))
    blocks = {
        "population": {"microdata": records},
        "internal_migration": {"rate": 0, "destinations": table("destination value", ("A", 1), ("B", 1))},
        "immigration": {"count": 0, "donors": {}},
    }
    people = simulation(None, "InternalMigration", "Immigration", **blocks).get_population()
    assert dict(zip(people["immigrant"], people["region_of_birth"], strict=True)) == {True: "abroad", False: "A"}
