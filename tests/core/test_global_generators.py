import random

import numpy as np
import pytest

from tests.models import cohort, component, simulation


def warnings_of(log, *components):
    simulation(cohort(50), "Mortality", *components, mortality={"rate": 0.5}, step_size="3 months").run()
    return [message for message in log if "global generator" in message]


def drawing(draw, where):
    def setup(builder):
        if where == "setup":
            draw()
        builder.population.register_column("x", float, initializer=lambda _: draw() if where == "initializer" else 0)
        builder.event.register_listener("death", lambda _: draw() if where == "listener" else None)

    return component(setup, "gambler", on_time_step=(lambda _: draw()) if where == "on_time_step" else None)


@pytest.mark.parametrize("where", ["setup", "initializer", "listener", "on_time_step"])
@pytest.mark.parametrize(("draw", "name"), [(np.random.rand, "NumPy's"), (random.random, "Python's")])
def test_a_draw_from_a_global_generator_gets_one_warning_that_says_where(log, draw, name, where):
    [warning] = warnings_of(log, drawing(draw, where))
    assert warning.startswith(name) and where in warning and "'gambler'" in warning and "get_stream" in warning


def test_seeding_the_generator_first_does_not_hide_it(log):
    for _ in range(2):
        random.seed(1)
        found = warnings_of(log, drawing(random.random, "initializer"))
    assert len(found) == 2


def test_a_component_is_not_blamed_for_the_draws_that_it_sets_off_in_another(log):
    def bear(builder):
        builder.event.register_hazard("cloning", 1, effect=lambda people: people.add_children(sex="male"))

    def draw(builder):
        builder.population.register_column("x", float, initializer=lambda people: random.random())

    [warning] = warnings_of(log, component(bear, "parent"), component(draw, "gambler"))
    assert "'gambler'" in warning


def test_streams_and_the_callers_own_draws_get_no_warning(log):
    def setup(builder):
        builder.population.register_column("x", float, initializer=builder.randomness.get_stream("x").get_draw)

    run = simulation(cohort(50), component(setup), end=2022)
    run.step()
    random.random()
    run.run()
    assert not log
