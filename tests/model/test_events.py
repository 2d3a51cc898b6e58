import math

import numpy as np
import pytest

from demarium import DemariumError
from tests.models import binomial, cohort, component, poisson, simulation

RECORDS = {"persons": True, "events": True}


def test_a_hazard_that_changes_nothing_is_a_poisson_process():
    cough = component(lambda builder: builder.event.register_hazard("cough", 3.0))
    events = simulation(cohort(20_000), cough, results=RECORDS).run()["events"].query("event == 'cough'")
    assert len(events) == poisson(60_000)
    assert events["id"].nunique() == binomial(20_000, 1 - math.exp(-3))


def test_a_timer_goes_off_at_its_moment_unless_it_is_cancelled():
    def setup(builder):
        timer = builder.event.register_timer("ring", initializer=lambda people: people.time + 0.75)
        builder.event.register_hazard("snooze", 1.0, effect=timer.cancel)

    rings = simulation(cohort(20_000), component(setup), results=RECORDS).run()["events"].query("event == 'ring'")
    assert set(rings["time"]) == {2020.75}
    assert len(rings) == binomial(20_000, math.exp(-0.75))


def test_a_timer_cannot_be_set_in_the_past():
    late = component(lambda builder: builder.event.register_timer("ring", initializer=lambda people: 0.5))
    with pytest.raises(DemariumError, match=r"'ring' was set to 0.5, which is past"):
        simulation(cohort(1), late).run()


def test_a_hazard_can_wait_for_a_duration():
    def setup(builder):
        builder.population.register_column("last", float, initializer=np.nan)
        builder.population.register_duration("rest", since="last")
        builder.event.register_hazard("go", 4.0, effect=go, where={"rest_start": 0.3})

    def go(people):
        people["last"] = people.time

    events = simulation(cohort(5000), component(setup), end=2030, results=RECORDS).run()["events"]
    gaps = events.query("event == 'go' and time < 2030").groupby("id").head(2).groupby("id")["time"].diff().dropna()
    assert gaps.min() == pytest.approx(0.3, abs=1e-3)
    assert gaps.mean() == pytest.approx(0.3 + 1 / 4, abs=4 * 0.25 / math.sqrt(5000))


def test_listeners_hear_of_every_death_whatever_its_cause():
    ages = []
    listener = component(lambda builder: builder.event.register_listener("death", lambda dead: ages.extend(dead.age)))
    simulation(cohort(1000), "Mortality", listener, end=2023, mortality={"rate": 0.5, "max_age": 2}).run()
    assert len(ages) == 1000
    assert ages.count(2.0) == binomial(1000, math.exp(-1))


def test_an_announced_event_reaches_another_component_after_the_effect():
    heard = []

    def speaker(builder):
        builder.population.register_column("done", bool, initializer=False)
        signal = builder.event.register_event("news")

        def effect(people):
            signal.emit(people)
            people["done"] = True

        builder.event.register_timer("act", effect=effect, initializer=lambda people: 2020.5)

    def hearer(builder):
        builder.event.register_listener(
            "news", lambda people: heard.extend(zip(people.time, people["done"], strict=True))
        )

    simulation(cohort(2), component(speaker), component(hearer, "a")).run()
    assert heard == [(2020.5, True)] * 2


def test_step_hooks_see_everyone_in_order():
    calls = []
    names = ["on_time_step_prepare", "on_time_step", "on_time_step_cleanup", "on_collect_metrics", "on_simulation_end"]
    hooks = {name: lambda event, n=n: calls.append((n, event.time, len(event.people))) for n, name in enumerate(names)}
    simulation(cohort(7), component(None, **hooks), end=2021.5, execution={"block_size": 2}).run()
    times = [2020, 2020, 2020, 2021, 2021, 2021, 2021, 2021.5, 2021.5]
    assert calls == [(n, time, 7) for n, time in zip([0, 1, 2, 3, 0, 1, 2, 3, 4], times, strict=True)]


def test_the_end_of_an_independent_run_sees_all_blocks():
    sizes = []
    counter = component(None, on_simulation_end=lambda event: sizes.append(len(event.people)))
    simulation(cohort(7), counter, execution={"block_size": 2}).run()
    assert sizes == [7]


def test_a_step_hook_can_add_and_remove_people():
    def swap(event):
        event.people[:1].remove("emigration")
        event.add_arrivals(2, age=20, sex="male")

    accounts = simulation(cohort(50), component(None, on_time_step=swap), end=2023, population={"population_size": 5})
    totals = accounts.run()["accounts"].groupby("year_start")[["emigrants", "immigrants", "person_years"]].sum()
    assert totals.to_numpy().tolist() == [[10, 20, 60], [10, 20, 70], [10, 20, 80]]


def test_collecting_metrics_cannot_change_anyone():
    with pytest.raises(DemariumError, match=r"(?s)cannot remove people here.*on_collect_metrics"):
        simulation(cohort(1), component(None, on_collect_metrics=lambda event: event.people.remove("death"))).run()


def test_a_hazard_without_end_names_its_component():
    storm = component(lambda builder: builder.event.register_hazard("storm", 1e9), "weather")
    with pytest.raises(DemariumError, match=r"(?s)'storm' happens without end.*component 'weather'"):
        simulation(cohort(3), storm).run()


def test_an_event_that_sets_itself_off_is_stopped():
    def setup(builder):
        echo = builder.event.register_event("echo")
        builder.event.register_listener("start", echo.emit)
        builder.event.register_listener("echo", echo.emit)

    with pytest.raises(DemariumError, match="'echo' sets itself off without end"):
        simulation(cohort(1), component(setup)).run()


def test_a_listener_to_no_event_gets_a_suggestion():
    with pytest.raises(DemariumError, match="Did you mean 'death'"):
        simulation(cohort(1), component(lambda builder: builder.event.register_listener("deaths", print)))


def test_a_misspelt_hook_is_refused():
    with pytest.raises(DemariumError, match=r"no method 'on_timestep'\. Did you mean 'on_time_step'"):
        simulation(cohort(1), component(None, on_timestep=lambda event: None))


def test_a_timer_cannot_be_set_to_none():
    def setup(builder):
        timer = builder.event.register_timer("ring")
        builder.event.register_listener("start", lambda people: timer.set(people, None))

    with pytest.raises(DemariumError, match="'ring' was given None"):
        simulation(cohort(1), component(setup)).run()


def test_a_census_that_never_comes_is_questioned(log):
    simulation(cohort(1), component(lambda builder: builder.event.register_census([5, 10], print)))
    assert any("No census of component 'custom'" in message for message in log)


def arriving(count, **values):
    def arrive(event):
        event.add_arrivals(count, 30, sex="female", **values)

    model = simulation(cohort(0), component(lambda b: b.population.register_duration("spell"), on_time_step=arrive))
    model.run()
    return model.get_population()


def test_arrivals_can_be_given_a_duration():
    assert arriving(np.round(2.2), spell=1.5)["spell"].tolist() == [2.5, 2.5]


@pytest.mark.parametrize("count", [2.5, -1])
def test_the_count_of_arrivals_is_a_whole_number(count):
    with pytest.raises(DemariumError, match="whole number of simulants"):
        arriving(count)
