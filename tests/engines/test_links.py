"""Links between people: shared clocks, what links show, and what is refused."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from demarium import Component, DemariumError, Model
from tests import linked_oracle, oracle
from tests.engines.test_oracle import FULL, assert_same_lives, in_the_engine
from tests.models import binomial, cohort, component, simulation, table

FACTORS = {"well": 1, "ill": 12, "treated": 3, "none": 2}


class Mothered(Component):
    def setup(self, builder):
        builder.population.register_link("mother", shows=["health", "age"])
        builder.event.register_listener("birth", lambda children: children.link("mother", children.mother))
        builder.event.register_listener("move", self.follow)
        builder.event.register_factor("death", lambda people: people["mother_health"].map(FACTORS))

    def follow(self, movers):
        children = movers.linked_from("mother")
        children.move_to(children.linked("mother")["region"])


@pytest.mark.parametrize("seed", [0, 1])
def test_the_engine_gives_the_lives_of_an_oracle_with_one_clock_for_everyone(seed):
    model = replace(FULL, seed=seed, population_size=30, end=2024.5, birth_spacing=0)
    everyone = linked_oracle.simulate(model, FACTORS)
    unlinked = {person.id: person.history for person in oracle.simulate(model)}
    assert sum(unlinked.get(person.id) != person.history for person in everyone) > 10
    whole, paused = in_the_engine(model, Mothered, threads=2), in_the_engine(model, Mothered, block_size=7)
    paused.run_until(2021.3)
    for results in (whole.run(), paused.fork().run()):
        events = results["events"]
        assert_same_lives({**results, "events": events[~events["event"].str.startswith("after_")]}, model, everyone)
    people = whole.get_population().set_index("id")
    children = people[people["mother_id"] >= 0]
    assert set(children.index) == set(people.index[people["parent_id"].isin(people.index)])
    mothers = people.loc[children["mother_id"]]
    assert children["mother_health"].tolist() == mothers["health"].tolist()
    assert children["mother_age"].tolist() == pytest.approx(mothers["age"].tolist())


def test_children_survive_as_the_closed_form_says_when_their_mortality_rises_at_their_mothers_death():
    def setup(builder):
        builder.population.register_link("mother", shows="present")
        builder.event.register_listener("start", lambda women: women.add_children(sex="male").link("mother", women))
        builder.event.register_factor("death", lambda p: np.where((p["sex"] == "male") & ~p["mother_present"], 8, 1))

    rates = {"rate": table("sex value", ("female", 0.2), ("male", 0.03))}
    people = simulation(cohort(20_000, 30), "Mortality", component(setup), end=2025, mortality=rates)
    people.run()
    mother, child, orphan = 0.2, 0.03, 0.24
    both = math.exp(-5 * (mother + child))
    alone = mother * (math.exp(-5 * orphan) - both) / (mother + child - orphan)
    boys = people.get_population().query("sex == 'male'")
    assert boys["mother_present"].sum() == binomial(20_000, both)
    assert (~boys["mother_present"]).sum() == binomial(20_000, alone)


def pairs(more=lambda builder: None):
    def setup(builder):
        builder.population.register_link("twin", mutual=True)
        builder.event.register_listener("start", lambda people: people[::2].link("twin", people[1::2]))
        more(builder)

    return component(setup)


def test_an_exit_reaches_a_relative_at_the_same_moment_and_listeners_hear_of_each_once():
    heard = []

    def more(builder):
        def follow(dead):
            heard.extend(dead["id"])
            dead.linked_from("twin").remove("death")

        builder.event.register_listener("death", follow)

    run = simulation(cohort(2000), "Mortality", pairs(more), end=2023, mortality={"rate": 0.1})
    accounts = run.run()["accounts"]
    assert len(heard) == len(set(heard)) == accounts["deaths"].sum()
    assert len(heard) / 2 == binomial(1000, 1 - math.exp(-0.6))
    people = run.get_population().set_index("id")
    assert people.loc[people["twin_id"], "twin_id"].tolist() == people.index.tolist()


def test_a_market_knows_whose_hazard_is_due():
    due, happened = set(), set()

    def more(builder):
        builder.event.register_hazard("visit", 0.5, effect=lambda people: happened.update(people["id"]))
        builder.event.register_market(
            [2020, 2020.4], lambda event: due.update(event.people[event.is_due("visit")]["id"])
        )

    simulation(cohort(200), pairs(more)).run()
    assert due == happened
    assert 0 < len(due) < 200


def test_anyone_can_move_people_in_a_model_without_links():
    def setup(builder):
        builder.event.register_hazard("call", 1, effect=lambda people: people.move_to("b"))

    people = pd.concat([cohort(2000, region="a"), cohort(1, region="b")])
    moving = {"rate": 0, "destinations": table("destination value", ("a", 1), ("b", 1))}
    for more, blocks in (([], {}), (["InternalMigration"], {"internal_migration": moving})):
        accounts = simulation(people, component(setup), *more, **blocks).run()["accounts"]
        assert accounts.query("region == 'a'")["population_end"].sum() == binomial(2000, math.exp(-1))
    model = simulation(people, component(setup), make=Model)
    with pytest.raises(DemariumError, match="custom"):
        model.solve()


def test_errors_are_empty_and_the_solution_refuses_by_name():
    model = simulation(cohort(100), "Mortality", pairs(), mortality={"rate": 0.1}, make=Model)
    with pytest.raises(DemariumError, match=r"(?s)custom.*links people"):
        model.solve()

    def more(builder):
        builder.results.register_table("dead", measures=["deaths"])

    results = simulation(cohort(100), "Mortality", pairs(more), mortality={"rate": 0.1}).run()
    assert results["dead"]["deaths_se"].isna().all()


@pytest.mark.parametrize(
    ("effect", "message"),
    [
        (lambda people: people.link("twin", people[::-1]), "different moments"),
        (lambda people: people.link("twin", people), "is mutual"),
        (lambda people: people.link("twin", people[:1]), "Each needs one other"),
        (lambda people: people.__setitem__("twin_id", 1), "filled by the link"),
        (lambda people: people.linked("twim"), "no link 'twim'"),
        (lambda people: (people.unlink("twin"), people.linked("twin")), "some have no 'twin'"),
    ],
)
def test_misuse_of_a_link_is_refused(effect, message):
    with pytest.raises(DemariumError, match=message):
        simulation(cohort(20), pairs(lambda builder: builder.event.register_hazard("x", 5, effect=effect))).run()


def test_only_the_owner_sets_a_link_and_no_rate_follows_one():
    thief = component(lambda b: b.event.register_hazard("x", 5, effect=lambda people: people.unlink("twin")), "thief")
    with pytest.raises(DemariumError, match="Only its owner"):
        simulation(cohort(20), pairs(), thief).run()
    with pytest.raises(DemariumError, match="'shows'"):
        simulation(cohort(20), pairs(lambda b: b.event.register_hazard("x", lambda p: p.linked("twin").age))).run()
    with pytest.raises(DemariumError, match="filled by the link"):
        simulation(cohort(20, twin_id=4), pairs()).run()
