import math

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from demarium import DemariumError
from tests.models import binomial, cohort, component, simulation, table

SIZE = 40_000
ONSET = {"from": "healthy", "to": "disabled", "rate": 0.3}
RECOVERY = {"from": "disabled", "to": "healthy", "rate": 0.2}


def health(**settings):
    machine = {
        "name": "health",
        "states": ["healthy", "disabled"],
        "transitions": {"onset": ONSET, "recovery": RECOVERY},
    }
    return {"Transition": machine | settings}


def final(structure, *components, **settings):
    run = simulation(structure, *components, **settings)
    run.run()
    return run.get_population()


def counts(people, column="health"):
    return people[column].value_counts(sort=False).tolist()


@pytest.mark.parametrize(
    "deaths",
    [
        [{"Mortality": {"rate": table("health value", ("healthy", 0.05), ("disabled", 0.2))}}],
        [
            {"Mortality": {"rate": 0.05}},
            {"ScaleRate": {"target": "mortality_rate", "factor": 4, "where": {"health": "disabled"}}},
        ],
    ],
)
def test_illness_recovery_and_death_match_a_matrix_exponential(deaths):
    people = final(cohort(SIZE), health(initial_shares={"disabled": 0.1}), *deaths, end=2025)
    expected = np.array([0.9, 0.1]) @ expm(5 * np.array([[-0.35, 0.3], [0.2, -0.4]]))
    assert counts(people) == [binomial(SIZE, share) for share in expected]


def test_competing_transitions_by_age_match_a_product_of_matrix_exponentials():
    transitions = {
        "hiring": {
            "from": "school",
            "to": "work",
            "rate": table("age_start age_end value", (0, 21.5, 0.1), (21.5, 99, 0.8)),
        },
        "retiring": {"from": ["school", "work"], "to": "home", "rate": 0.15},
    }
    machine = {"Transition": {"name": "activity", "states": ["school", "work", "home"], "transitions": transitions}}
    young, old = (expm(1.5 * np.array([[-h - 0.15, h, 0.15], [0, -0.15, 0.15], [0, 0, 0]])) for h in (0.1, 0.8))
    people = final(cohort(SIZE, 20), machine, end=2023)
    assert counts(people, "activity") == [binomial(SIZE, share) for share in (young @ old)[0]]


def test_a_rate_follows_the_time_in_the_state():
    rates = table("health_duration_start health_duration_end value", (0, 1, 0.9), (1, None, 0.1))
    settings = {"initial_shares": {"disabled": 1}, "transitions": {"recovery": RECOVERY | {"rate": rates}}}
    for before, integral in ((0, 0.9 + 0.2), (0.75, 0.225 + 0.275)):
        people = final(cohort(SIZE, 50), health(initial_duration=before, **settings), end=2023)
        assert counts(people)[1] == binomial(SIZE, math.exp(-integral))


def test_the_time_in_the_state_begins_anew_with_each_transition():
    rates = table("health_duration_start health_duration_end value", (0, 1, 0), (1, None, 1000))
    transitions = {"onset": ONSET | {"rate": rates}, "recovery": RECOVERY | {"rate": rates}}
    people = final(cohort(100), health(transitions=transitions), end=2023.5)
    assert counts(people) == [0, 100]
    assert people["health_duration"].tolist() == pytest.approx([0.5] * 100, abs=0.03)


def test_one_machines_state_may_drive_another():
    rates = table("health value", ("healthy", 0), ("disabled", 0.5))
    admission = {"admission": {"from": "home", "to": "care", "rate": rates}}
    living = {"Transition": {"name": "living", "states": ["home", "care"], "transitions": admission}}
    people = final(cohort(SIZE), health(), living, end=2024)
    generator = np.array([[-0.3, 0.3, 0], [0.2, -0.7, 0.5], [0, 0, 0]])
    assert counts(people, "living")[1] == binomial(SIZE, expm(4 * generator)[0, 2])


def test_each_transition_is_an_event_and_a_pipeline_under_its_name():
    heard = []
    listener = component(
        lambda builder: builder.event.register_listener("onset", lambda people: heard.append(len(people)))
    )
    cure = {"ScaleRate": {"target": "recovery_rate", "factor": 0}}
    people = final(cohort(SIZE), health(), cure, listener)
    assert sum(heard) == counts(people)[1] == binomial(SIZE, 1 - math.exp(-0.3))


@pytest.mark.parametrize(
    ("shares", "disabled"),
    [
        ({"healthy": 0.75}, 0.25),
        ({"healthy": 30, "disabled": 10}, 0.25),
        ({"disabled": table("age_start age_end value", (0, 65, 0), (65, None, 0.4))}, 0.4),
    ],
)
def test_starting_shares_are_relative_or_leave_a_remainder(shares, disabled):
    people = simulation(cohort(SIZE, 70), health(initial_shares=shares)).get_population()
    assert counts(people)[1] == binomial(SIZE, disabled)


def test_the_data_may_give_the_state_and_the_time_in_it():
    records = table(
        "sex age weight health health_duration", ("male", 50, 1, "disabled", 2.5), ("male", 60, 1, "healthy", 7.25)
    )
    people = simulation(None, health(), population={"microdata": records}).get_population()
    assert people[["health", "health_duration"]].to_numpy().tolist() == [["disabled", 2.5], ["healthy", 7.25]]


@pytest.mark.parametrize(
    ("settings", "state"), [({}, "healthy"), ({"at_birth": "disabled"}, "disabled"), ({"inherit": True}, "disabled")]
)
def test_newborns_start_in_a_set_state_and_immigrants_by_the_shares(settings, state):
    machine = health(transitions={}, initial_shares={"disabled": 1}, **settings)
    newcomers = [
        {"FertilityAgeSpecificRates": {"rate": 0.5, "birth_spacing": 0}},
        {"Immigration": {"count": cohort(10, 30)}},
    ]
    people = final(cohort(50, 30), machine, *newcomers)
    assert set(people.query("entrance == 'birth'")["health"]) == {state}
    assert set(people.query("entrance == 'immigration'")["health"]) == {"disabled"}


def test_the_step_size_changes_no_life():
    stepping = component(None, on_time_step=lambda event: None)
    runs = [final(cohort(500), health(), *extra, end=2025, step_size="6 months") for extra in ([], [stepping])]
    pd.testing.assert_frame_equal(*runs)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transitions": {"onset": ONSET | {"to": "ill"}}}, "'transitions.onset' names 'ill', but the states are"),
        ({"transitions": {"onset": ONSET | {"to": "healthy"}}}, "from 'healthy' to itself"),
        ({"transitions": {"onset": ONSET | {"rate": -1}}}, "health.transitions.onset.rate is -1"),
        ({"transitions": {"onset": {"form": "healthy"}}}, "unknown key .*form'. Did you mean 'from'"),
        ({"transitions": {"birth": ONSET}}, "the event 'birth' already belongs"),
        ({"transitions": {"death": ONSET}}, "'death' is how people leave"),
        ({"initial_shares": {"ill": 0.1}}, "'initial_shares' names 'ill'"),
        ({"initial_shares": {"disabled": 10}}, "add up to 10"),
        ({"initial_shares": {"disabled": 0, "healthy": 0}}, "are all 0"),
        ({"at_birth": "ill"}, "'at_birth' names 'ill'"),
        ({"states": ["healthy", "disabled", "healthy"]}, "all different"),
    ],
)
def test_a_bad_machine_is_refused(settings, message):
    with pytest.raises(DemariumError, match=message):
        final(cohort(1), health(**settings))
