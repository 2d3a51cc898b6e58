"""Models put together at random live the same lives, however they are run."""

from contextlib import ExitStack
from itertools import pairwise
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from demarium import Model
from demarium.engines.micro import lockstep as together
from demarium.engines.micro import rounds
from demarium.model.events import surface
from demarium.model.population import store
from tests.models import component, simulation, table

STATES = ["well", "ill", "treated"]


def disease(builder):
    """An effect that sets several columns which its own hazard reads, a timer, a signal and a duration."""
    population, event = builder.population, builder.event
    random = builder.randomness.get_stream("disease")
    population.register_column("state", STATES, initializer=lambda people: random.choice(people, STATES, [6, 3, 1]))
    population.register_column("episodes", int, initializer=0)
    population.register_duration("spell")
    diagnosed = event.register_event("diagnosis")

    def enter(state):
        def effect(people):
            people["state"], people["spell"] = state, 0

        return effect

    def fall_ill(people):
        enter("ill")(people)
        people["episodes"] += 1
        diagnosed.emit(random.filter_for_probability(people, 0.6))

    def recover(people):
        enter("well")(people)
        treatment.cancel(people)

    def onset(people):
        return np.where(people["state"] == "treated", 0, 0.3 + 0.1 * np.minimum(people["episodes"], 3))

    treatment = event.register_timer("treatment", effect=enter("treated"))
    event.register_hazard("onset", onset, effect=fall_ill)
    recovery = table("spell_start spell_end value", (0, 0.3, 2.0), (0.3, 1.1, 0.0), (1.1, None, 0.7))
    rate = builder.lookup.build_table(recovery)
    event.register_hazard("recovery", rate, effect=recover, where={"state": ["ill", "treated"]})
    event.register_listener("diagnosis", lambda people: treatment.set(people, people.time + random.get_draw(people)))
    measures = ["person_years", "population_end", "deaths", "diagnosis", "entrances(state)", "mean(age, recovery)"]
    measures += [{"cost": "sum(episodes * age, person_years, discount=0.03)"}, "mean(episodes, population_end)"]
    measures += [{"recent": {"measure": "deaths + population_end", "where": {"spell_end": 0.5}}}]
    builder.results.register_table("spells", by=["year", "state", {"spell": [0.25, 1]}], measures=measures)
    builder.results.register_table("episodes", by=["episodes", {"age": 20}], measures=measures)
    builder.value.register_modifier(
        "mortality_rate", lambda people, rate: rate + 0.1 * ((people["state"] == "ill") & (people["spell"] < 0.5))
    )


def frailty(builder):
    """A continuous attribute that is inherited, and changes."""
    random = builder.randomness.get_stream("frailty")
    builder.population.register_column("frailty", float, initializer=lambda p: 2 * random.get_draw(p), inherit=True)

    def weaken(people):
        people["frailty"] *= 1 + random.get_draw(people)

    builder.event.register_hazard("fall", 0.4, effect=weaken, where={"age_start": 20.3, "frailty_end": 3})
    builder.value.register_modifier("mortality_rate", lambda people, rate: rate * people["frailty"], priority=9)
    builder.value.register_modifier(
        "mortality_rate", lambda p, rate: rate * (1 + (p.age > 31.7) * (p.time > 2021.4)) ** -p["frailty"], priority=9
    )


def pressure(builder):
    """A continuous attribute that adds to a rate, and so is followed person by person."""
    random = builder.randomness.get_stream("pressure")
    builder.population.register_column("pressure", float, initializer=random.get_draw)

    def stroke(people):
        people["pressure"] /= 2
        random.filter_for_probability(people, 0.3).remove("death")

    builder.event.register_hazard("stroke", lambda p: 0.2 * p["pressure"] + 0.002 * p.age, effect=stroke)


def trend(builder):
    """A rate that is smooth in time, and uses what its component saw at a census."""

    def vaccinate(event):
        random.filter_for_probability(event.people, 0.5)["vaccinated"] = True
        seen["older"] = np.count_nonzero(event.people.age > 30) / 100
        event.add_arrivals(7, 30.0, sex="male", region="east")

    def protect(people, rate):
        return rate * np.where(people["vaccinated"], 0.5, 1 + seen["older"]) * np.exp(0.3 * (people.time - 2022))

    random, seen = builder.randomness.get_stream("campaign"), {"older": 0.0}
    builder.population.register_column("vaccinated", bool, initializer=False)
    builder.event.register_census([2021, 2021.62], vaccinate)
    builder.value.register_modifier("mortality_rate", protect)


def family(builder):
    """People who bring others in, and listeners to entrances and exits."""
    random = builder.randomness.get_stream("family")
    builder.population.register_column("bereaved", bool, initializer=False)
    builder.population.register_column("sponsored_at", float, initializer=np.nan)
    builder.population.register_duration("since_sponsoring", since="sponsored_at")

    def sponsor(people):
        people["sponsored_at"] = people.time
        people.add_arrivals(60 * random.get_draw(people), sex="female", region=people["region"])

    def stillbirth(children):
        lost = random.filter_for_probability(children, 0.2)
        lost.mother["bereaved"] = True
        lost.remove("death")

    builder.event.register_hazard("sponsor", 0.15, effect=sponsor, where={"since_sponsoring_start": 0.8})
    builder.event.register_listener("birth", stillbirth)
    builder.event.register_factor("death", lambda people: 1 + people["bereaved"])


def screening(builder):
    """A timer that recurs, on the very edges of steps and years."""
    random = builder.randomness.get_stream("screening")

    def screen(people):
        timer.set(people, people.time + 0.5)
        random.filter_for_probability(people, 0.03).remove("emigration")

    timer = builder.event.register_timer("screen", effect=screen, initializer=lambda people: np.ceil(people.time))


def contagion(builder):
    """A rate given as a function, which reads a narrow column and the state that a census keeps elsewhere."""

    def tire(people):
        people["bouts"] += 1

    def rate(people):
        return SEASON["level"] * 100 / (100 + 100 * people["bouts"])

    SEASON["level"] = 0.5
    builder.population.register_column("bouts", np.int8, initializer=0)
    builder.event.register_hazard("bout", builder.lookup.build_table(rate, minimum=0), effect=tire)
    builder.results.register_table("bouts", measures=["mean(bouts_to, bout)"])


def season(builder):
    builder.event.register_census([2020.9, 2021.4], lambda event: SEASON.update(level=event.time - 2020))


def crowding(builder):
    """A rate that follows the run's own totals."""
    rate = builder.event.register_feedback(
        lambda totals: totals.counts / 1000, by=["region", {"age": [0, 30]}], per_cell=True, method="exact"
    )
    builder.event.register_hazard("flight", rate, effect=lambda people: people.remove("emigration"))


SEASON = {"level": 0.5}
OWN = [disease, frailty, pressure, trend, family, screening, contagion, season, crowding]
BUILT_IN = ["FertilityAgeSpecificRates", "InternalMigration", "Emigration", "Immigration"]
SCHOOL = {
    "states": ["out", "in"],
    "initial_shares": {"in": 0.4},
    "at_birth": {"in": {"in": 0.5}},
    "transitions": {
        "starting": {"from": "out", "to": "in", "at_age": 1.5, "chance": 0.7},
        "returning": {"from": "out", "to": "in", "rate": 0.3},
        "finishing": {"from": "in", "to": "out", "after": "6 months", "chance": 0.8},
    },
}
HEALTH = [
    {"Disease": {"name": "flu", "incidence": 0.6, "duration": "5 months", "excess_mortality": 0.4}},
    {"Risk": {"name": "damp", "exposure": {"yes": {2020: 0.2, 2023: 0.6}, "no": "rest"}}},
    {"Intervention": {"name": "drying", "coverage": 0.5, "start": 2021.3, "multiply": {"damp_yes": 0}}},
]
EXPOSURE = {"by": ["sex", "region"], "measures": ["person_years", "deaths"]}


@st.composite
def models(draw):
    ages = np.cumsum([0, *draw(st.lists(st.sampled_from([1 / 12, 1, 4.3, 20]), min_size=1, max_size=5))])
    years = np.cumsum([2019.5, *draw(st.lists(st.sampled_from([0.5, 1, 1.37]), min_size=1, max_size=4))])
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    boxes = [(*age, *year) for age in pairwise(ages) for year in pairwise(years)]
    rates = random.exponential(0.15, len(boxes)) * (random.random(len(boxes)) < 0.8)
    mortality = table("age_start age_end year_start year_end", *boxes).assign(value=rates)
    if draw(st.booleans()):
        mortality = [mortality[::2], {"file": mortality, "fill_in": True}]
    elif random.random() < 0.5:
        past = table("age_start age_end year", *[(*age, year) for age in pairwise(ages) for year in range(2015, 2021)])
        past = past.assign(deaths=random.poisson(150, len(past)), exposure=1000)
        mortality = {"file": past, "value": "deaths / exposure", "forecast": {"model": "lee_carter"}}
    built_in = draw(st.lists(st.sampled_from(BUILT_IN), unique=True))
    blocks = {
        "FertilityAgeSpecificRates": {"fertility": {"rate": table("age_start age_end value", (1.5, 45, 0.4))}},
        "InternalMigration": {
            "internal_migration": {"rate": 0.5, "destinations": table("destination value", ("east", 1), ("west", 2))}
        },
        "Emigration": {"emigration": {"rate": {"female": {2020.3: 0.05, 2022: 0.2}, "male": 0.1}}},
        "Immigration": {
            "immigration": {
                "total": draw(st.sampled_from([None, {"relative": {2022: 1.5}}])),
                "count": table(
                    "year sex region age_start age_end value",
                    *[(year, "female", "west", 0, 35, 41.5) for year in range(2020, 2025)],
                ),
            }
        },
    }
    configuration = {
        "start": draw(st.sampled_from([2020, 2020.5, "2020-02-29"])),
        "end": draw(st.sampled_from([2022, 2023.3])),
        "population": {"population_size": draw(st.sampled_from([150, 4]))},
        "mortality": {"rate": mortality},
        "interpolation": {"order": draw(st.sampled_from([0, 0, 1, {"year": 1}]))},
        "randomness": {"random_seed": draw(st.integers(0, 1000))},
    }
    for name in built_in:
        configuration |= blocks[name]
    configuration["uncertainty"] = {"mortality.rate": {"random_walk": {"sd": 0.3, "log": True}}}
    configuration["input_data"] = {"input_draw_number": draw(st.sampled_from([None, 0, 5]))}
    if draw(st.booleans()):
        built_in += [{"Transition": {"name": "school"}}, "MotherAtBirth"]
        configuration |= {"school": SCHOOL, "mother": {"attributes": {"school": {"out": 2, "in": 1}, "age": 30}}}
        configuration["population"]["min_per_region"] = 2
    if draw(st.booleans()):
        built_in += HEALTH
        configuration["damp"] = {"effects": {"flu_incidence_rate": {"yes": 3}}}
    return draw(st.lists(st.sampled_from(OWN), unique=True, min_size=2)), ["Mortality", *built_in], configuration


def live(model, more=(), order=1, stops=(), results=(), **settings):
    own, built_in, configuration = model
    structure = [(sex, region, 0, 70, 100.5) for sex in ("female", "male") for region in ("east", "west")]
    components = [*built_in, *(component(setup, setup.__name__) for setup in own), *more][::order]
    run = simulation(
        table("sex region age_start age_end value", *structure),
        *components,
        results={"persons": True, "events": True, **dict(results)},
        **configuration | settings,
    )
    for stop in stops:
        run.run_until(stop)["accounts"]
    tables = run.run()
    persons = tables["persons"].set_index("id").sort_index()
    events = tables["events"].sort_values("id", kind="stable").reset_index(drop=True)
    others = [tables[name] for name in ("accounts", "spells", "episodes") if name in tables]
    return [frame.sort_index(axis=1) for frame in (persons, events, *others)]


def in_small_blocks(model):
    return live(model, order=-1, execution={"block_size": 60, "threads": 3})


def in_months(model):
    return live(model, [component(None, "watcher", on_time_step=lambda event: None)], step_size="1 month")


def with_stops_and_tables(model):
    return live(model, stops=[2020.77, 2021, 2021.5], results={"tables": {"exposure": EXPOSURE}})


def as_if_large(model):
    """Everything that is shared among threads, or done in parts, only for many people."""

    def look(event):
        people = event.people
        assert people["id"].tolist() == [key for n in range(0, len(people), 9) for key in people[n : n + 9]["id"]]

    limits = [(store, "_MANY", 16), (store, "_AT_ONCE", 7), (rounds, "_SCAN", 16), (rounds, "_PIECE", 4)]
    with ExitStack() as stack:
        for module, name, value in [*limits, (together, "_AT_ONCE", 50)]:
            stack.enter_context(patch.object(module, name, value))
        return live(model, [component(None, "watcher", on_time_step=look)], execution={"threads": 3})


def after_another_call(model):
    def used(**given):
        reusable = Model(**given)
        reusable.run({"randomness.random_seed": 99, "population.population_size": 20})
        return reusable

    return live(model, make=used)


def person_by_person(model):
    """It uses none of the running sums."""
    with patch.object(surface, "_MOST_KINDS", 0):
        return live(model)


WAYS = [in_small_blocks, in_months, with_stops_and_tables, as_if_large, after_another_call, person_by_person]


def check(model, way):
    expected = live(model)
    for found, wanted in zip(way(model), expected, strict=True):
        pd.testing.assert_frame_equal(found, wanted, check_exact=False, rtol=0, atol=1e-7)
    accounts = expected[2]
    change = accounts.eval("births - deaths + immigrants - emigrants + moves_in - moves_out")
    np.testing.assert_allclose(accounts["population_start"] + change, accounts["population_end"], atol=1e-9)


@settings(max_examples=8, phases=[Phase.generate])
@given(models(), st.sampled_from(WAYS))
def test_no_way_of_running_a_model_changes_a_life(model, way):
    check(model, way)


@pytest.mark.parametrize("way", WAYS)
def test_nor_with_every_kind_of_component_at_once(way):
    # A census would keep the run out of blocks.
    own = [setup for setup in OWN if setup not in (trend, season) or way is not in_small_blocks]
    rates = {"mortality": {"rate": 0.2}, "fertility": {"rate": 0.2}, "population": {"population_size": 100}}
    check((own, ["Mortality", "FertilityAgeSpecificRates"], {"end": 2022, **rates}), way)
