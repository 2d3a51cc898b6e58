"""Rates that read state which changes during a run."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from demarium import DemariumError
from demarium.testing import check_same_lives
from tests.models import binomial, cohort, component, simulation, table

SIZE = 10_000
# Each is 10 times the base rate for all who live in 2022, once the level is 10. They take the engine's different paths.
MODIFIERS = {
    "everyone": lambda state: lambda people, rate: rate * state.level,
    "later years only": lambda state: lambda people, rate: np.where(people.time >= 2022, rate * state.level, rate),
    "an edge that moves": lambda state: lambda people, rate: np.where(people.age > 100 / state.level, 10 * rate, rate),
    "a column that was not read": lambda state: (
        lambda people, rate: rate * np.where(people["sex"] == "female", 10, 1) if state.level > 1 else rate
    ),
    "a kind that is not probed": lambda state: (
        lambda people, rate: rate * np.where(people["code"] == 77, state.level, 1)
    ),
    "a personal factor": lambda state: lambda people, rate: rate * np.where(people["income"] > 500, state.level, 1),
    "a personal rate": lambda state: lambda people, rate: rate + 0.01 * (state.level - 1) * (people["income"] > 500),
}


def harm(modifier):
    def setup(builder):
        builder.population.register_column("code", int, initializer=77)
        builder.population.register_column("income", float, initializer=1000.5)
        builder.value.register_modifier("mortality_rate", modifier)

    return component(setup, "harm")


def epidemic(state, year=2022):
    return component(
        None, "epidemic", on_time_step=lambda event: setattr(state, "level", 10 if event.time >= year else 1)
    )


def model(*components, size=SIZE, **blocks):
    return simulation(cohort(size, 40), "Mortality", *components, end=2023, mortality={"rate": 0.01}, **blocks)


def deaths_in_2022(results):
    return results["accounts"].query("year_start == 2022")["deaths"].sum()


def expected(hazard):
    return binomial(SIZE, math.exp(-0.02) * -math.expm1(-hazard))


@pytest.mark.parametrize("kind", MODIFIERS)
def test_a_rate_follows_another_components_state(kind):
    state = SimpleNamespace(level=1)
    assert deaths_in_2022(model(harm(MODIFIERS[kind](state)), epidemic(state)).run()) == expected(0.1)


@pytest.mark.parametrize("kind", MODIFIERS)
def test_a_rate_follows_what_is_changed_during_a_pause(kind):
    state = SimpleNamespace(level=1)
    run = model(harm(MODIFIERS[kind](state)))
    run.run_until(2022.5)
    state.level = 10
    assert deaths_in_2022(run.run()) == expected(0.055)


@pytest.mark.parametrize("in_steps", [True, False])
def test_a_change_is_followed_when_it_takes_effect_long_afterwards(in_steps):
    state = SimpleNamespace(level=1)
    modifier = harm(
        lambda people, rate: np.where((people.time >= 2022) & (people["code"] == 77), state.level, 1) * rate
    )
    run = model(modifier, *[epidemic(state, 2021)] * in_steps)
    run.run_until(2020.5)
    state.level = 10
    run.run_until(2021.5)
    assert deaths_in_2022(run.run()) == expected(0.1)


def test_a_change_between_set_up_and_the_run_is_followed():
    state = SimpleNamespace(level=1)
    run = model(harm(MODIFIERS["an edge that moves"](state)))
    state.level = 10
    assert run.run()["accounts"]["deaths"].sum() == binomial(SIZE, -math.expm1(-0.3))


def counting_deaths(state):
    def count(people):
        state.level += len(people) / 100

    return component(lambda builder: builder.event.register_listener("death", count), "counter")


@pytest.mark.parametrize("paused", [True, False])
@pytest.mark.parametrize("kind", ["everyone", "a kind that is not probed"])
def test_state_that_events_change_stops_a_model_without_steps(paused, kind):
    state = SimpleNamespace(level=1)
    run = model(harm(MODIFIERS[kind](state)), counting_deaths(state), size=1000)
    with pytest.raises(DemariumError, match=r"(?s)'death' reads something that changed.*component 'harm'"):
        run.run_until(2021) if paused else run.run()


def test_a_pause_changes_no_life_when_events_change_the_state():
    def lives(*pauses):
        state = SimpleNamespace(level=1)
        steps = component(None, "steps", on_time_step=lambda event: None)
        run = model(harm(MODIFIERS["everyone"](state)), counting_deaths(state), steps, results={"persons": True})
        for pause in pauses:
            run.run_until(pause)
        return run.run()["persons"]

    pd.testing.assert_frame_equal(lives(), lives(2020.5, 2021.7))


def test_a_change_within_an_aligned_year_is_refused():
    state = SimpleNamespace(level=1)
    run = model(harm(MODIFIERS["everyone"](state)), {"Alignment": {"event": "death", "count": 20}}, size=1000)
    run.run_until(2021)
    state.level = 2
    run.run_until(2021.5)
    state.level = 3
    with pytest.raises(DemariumError, match=r"(?s)changed at 2021.5.*alignment.*component 'harm'"):
        run.run()


@pytest.mark.parametrize("kind", ["everyone", "a personal factor", "a personal rate"])
def test_a_rate_that_stays_the_same_keeps_its_surface(kind):
    steps = component(None, "steps", on_time_step=lambda event: None)
    run = model(harm(MODIFIERS[kind](SimpleNamespace(level=2))), steps, size=300, step_size="3 months")
    run.run_until(2020.6)
    run.run()
    assert not any(hazard.has_changed for hazard in run._model.events.hazards)


def test_a_followed_rate_keeps_the_promises():
    state = SimpleNamespace(level=1)
    components = ["BasePopulation", "Mortality", harm(MODIFIERS["everyone"](state)), epidemic(state)]
    structure = table("age_start age_end value", (40, 60, 200))
    blocks = {"time": {"start": 2020, "end": 2024}, "mortality": {"rate": 0.02}, "population": {"structure": structure}}
    check_same_lives({"components": components, "configuration": blocks})


def test_the_report_does_not_compare_events_with_a_rate_that_came_later(log, tmp_path):
    state = SimpleNamespace(level=1)
    run = model(harm(MODIFIERS["everyone"](state)), size=1000)
    run.run_until(2022)
    state.level = 10
    run.run()
    run.save(tmp_path / "out")
    assert "The report leaves out input rates of 'death': they changed during the run." in log
