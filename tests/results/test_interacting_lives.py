"""Where lives interact, one run gives no standard error. A hook that only watches costs none."""

import functools
import types

import numpy as np
import pandas as pd
import pytest

from demarium import Component, Simulation
from tests.models import cohort, component, table

SHARED = {"force": 0.0}


def simulated(*components, **blocks):
    settings = {
        "time": {"start": 2020, "end": 2022, "step_size": "6 months"},
        "population": {"structure": cohort(600, age=30)},
        "mortality": {"rate": 0.1},
        **blocks,
    }
    tables = {"t": {"by": "year", "measures": ["deaths", "population_start"]}}
    spec = {"components": ["BasePopulation", "Mortality"], "configuration": settings, "results": {"tables": tables}}
    return Simulation(spec, components=components, report=False)


def errors(*components, **blocks):
    return simulated(*components, **blocks).run()["t"]["deaths_se"]


class Infection(Component):
    """Nothing that its hook notes is read by anything else, until a subclass does so."""

    def setup(self, builder):
        self.force, self.history, self.cases = 0.5, [], 0
        self.by_sex, self.frame = np.ones(2), pd.DataFrame({"force": [0.5]})
        self.holder = types.SimpleNamespace(force=0.5)
        self.random = builder.randomness.get_stream("contact")
        builder.population.register_column("ill", bool, initializer=lambda people: self.random.get_draw(people) < 0.2)
        builder.event.register_hazard("contact", self.rate, effect=self.infect)

    def rate(self, people):
        return np.full(len(people), 0.5)

    def infect(self, people):
        people["ill"] = True

    def on_time_step(self, event):
        self.force = self.by_sex[0] = self.holder.force = SHARED["force"] = float(event.people["ill"].mean())
        self.frame.loc[0, "force"] = self.force
        self.history.append(self.force)

    @property
    def level(self):
        return self.force


def reading(value):
    return type("Reading", (Infection,), {"rate": lambda self, people: np.full(len(people), value(self))})


class ByEffect(Infection):
    def infect(self, people):
        people[self.random.get_draw(people) < self.force]["ill"] = True


class AtTheEndOfSteps(Infection):
    on_time_step = Component.on_time_step
    on_collect_metrics = Infection.on_time_step

    def rate(self, people):
        return self.force


class ByListener(Infection):
    def setup(self, builder):
        super().setup(builder)
        builder.event.register_listener("contact", self.count)

    def count(self, people):
        self.cases += len(people)

    def rate(self, people):
        return 0.5 + self.cases / 600


FEEDBACK = {
    "listener": ByListener,
    "attribute": reading(lambda self: self.force),
    "property": reading(lambda self: self.level),
    "getattr": reading(lambda self: getattr(self, "force", None)),
    "array": reading(lambda self: self.by_sex[0]),
    "frame": reading(lambda self: self.frame["force"].item()),
    "object": reading(lambda self: self.holder.force),
    "list": reading(lambda self: sum(self.history)),
    "global": reading(functools.partial(lambda key, self: SHARED[key], "force")),
    "effect": ByEffect,
    "end of step": AtTheEndOfSteps,
}


@pytest.mark.parametrize("kind", FEEDBACK)
def test_feedback_leaves_errors_empty_and_points_to_replicates(kind, log):
    found = simulated(FEEDBACK[kind]).run()["t"]
    assert found["deaths_se"].isna().all()
    assert found["population_start_se"].iloc[0] == 0
    assert sum("Lives interact" in line and "--replicates" in line for line in log) == 1


def deed(act):
    kept = {}

    def setup(builder):
        builder.population.register_column("marked", bool, initializer=False)
        kept.update(timer=builder.event.register_timer("call"), signal=builder.event.register_event("alarm"))

    return component(setup, on_time_step=lambda event: act(event, event.people[:5], **kept))


DEEDS = {
    "set": lambda event, few, **_: few.__setitem__("marked", True),
    "remove": lambda event, few, **_: few.remove("emigration"),
    "add": lambda event, few, **_: event.add_arrivals(3, 20.0, sex="female"),
    "timer": lambda event, few, timer, **_: timer.set(few, event.time + 0.1),
    "signal": lambda event, few, signal, **_: signal.emit(few),
}


@pytest.mark.parametrize("kind", DEEDS)
def test_a_hook_that_changes_people_leaves_errors_empty(kind):
    assert errors(deed(DEEDS[kind])).isna().all()


@pytest.mark.parametrize(
    ("name", "block"),
    [
        ("Alignment", {"alignment": {"event": "death", "count": 50}}),
        ("NetMigration", {"net_migration": {"count": table("sex age_start age_end value", ("female", 0, 90, -40))}}),
    ],
)
def test_totals_that_are_enforced_leave_errors_empty(name, block):
    assert errors(name, **block).isna().all()


class Counter(Component):
    """It counts deaths, and begins again at each step."""

    def setup(self, builder):
        self.deaths, self.series = 0, []
        builder.event.register_listener("death", self.count)
        builder.event.register_census([2021], lambda event: self.series.append(len(event.people)))

    def count(self, people):
        self.deaths += len(people)

    def on_collect_metrics(self, event):
        self.series.append(self.deaths)
        self.deaths = 0


class CoinFlips(Component):
    keeps_lives_independent = True

    def setup(self, builder):
        self.random = builder.randomness.get_stream("coin")
        builder.population.register_column("heads", bool, initializer=False)

    def on_time_step(self, event):
        event.people["heads"] = self.random.get_draw(event.people) < 0.5


@pytest.mark.parametrize("watcher", [Infection, Counter, CoinFlips])
def test_a_hook_that_ties_no_lives_together_keeps_the_errors(watcher, log):
    assert list(errors(watcher)) == pytest.approx(list(errors()))
    assert not any("interact" in line for line in log)


@pytest.mark.parametrize("steered", [True, False])
def test_a_caller_who_steers_between_steps_ties_lives_together(steered):
    state = {"chance": 0.5}

    def setup(builder):
        random = builder.randomness.get_stream("leaving")
        builder.event.register_hazard(
            "urge", 0.3, effect=lambda people: people[random.get_draw(people) < state["chance"]].remove("emigration")
        )

    run = simulated(component(setup))
    run.run_until(2021)
    share = len(run.get_population()) / 600
    if steered:
        state["chance"] = share
    assert run.run()["t"]["deaths_se"].isna().all() == steered
