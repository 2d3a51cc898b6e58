"""A `Simulation` that changes a setting from now on, or is forked."""

import gzip
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from demarium import Component, ComponentConfig, DemariumError, Simulation
from tests.engines import test_random_models as random_models
from tests.models import binomial, cohort, component, simulation, table


def assert_same(found, wanted):
    assert list(found) == list(wanted)
    for name, frame in wanted.items():
        pd.testing.assert_frame_equal(found[name], frame, check_exact=True)


def yearly(run, measure):
    return run.run()["accounts"].groupby("year_start")[measure].sum().tolist()


class Forking:
    """In place of a `Simulation`: after each pause, a fork goes on, or the simulation with the same settings again."""

    def __init__(self, run, changes):
        self.now, self.changes = run, changes

    def run_until(self, moment):
        self.now.run_until(moment)
        if self.changes:
            self.now.change({"execution.threads": 1})
        else:
            self.now = self.now.fork()
        return self.now.get_results()

    def run(self):
        return self.now.run()


@settings(max_examples=3, phases=[Phase.generate])
@given(random_models.models(), st.booleans())
def test_neither_a_fork_nor_a_change_that_is_none_alters_a_life(model, changes):
    wanted = random_models.live(model)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(random_models, "simulation", lambda *a, **k: Forking(simulation(*a, **k), changes))
        found = random_models.live(model, stops=[2021, 2021.3])
    for ours, theirs in zip(found, wanted, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=False, rtol=0, atol=1e-7)


@pytest.mark.parametrize(("name", "start"), [("alignment", 2020), ("net_migration", 2025)])
def test_a_fork_and_its_original_both_equal_the_unbroken_run(name, start):
    changes = {"time": {"end": start + 2}, "population": {"population_size": 900}, "results": {"events": True}}
    original, unbroken = (Simulation(name, configuration=changes, report=False) for _ in range(2))
    for run in (original, unbroken):
        run.run_until(start + 0.7)
    fork, wanted = original.fork(), unbroken.run()
    assert_same(fork.run(), wanted)
    assert original.time == start + 0.7
    assert_same(original.run(), wanted)


@pytest.mark.parametrize("pauses", [[2020.5], [2020.5, 2021], [2021.2, 2021.6]])
@pytest.mark.parametrize("steps", [False, True])
def test_a_fork_follows_a_rate_that_reads_changing_state_as_the_original_does(pauses, steps):
    class Hazard(Component):
        level, deaths = 0.1, 0

        def setup(self, builder):
            builder.value.register_modifier("mortality_rate", lambda people, rate: self.level + self.deaths / 500)
            if steps:
                builder.event.register_listener("death", self.count)

        def count(self, people):
            self.deaths += len(people)

    watchers = [component(None, on_time_step=lambda event: None)] * steps
    run = simulation(cohort(300), "Mortality", own := Hazard(), *watchers, end=2023, mortality={"rate": 0})
    for pause in pauses:
        run.run_until(pause)
        own.level += 0 if steps else 0.2
    assert_same(run.fork().run(), run.run())


def test_a_rate_changes_from_that_moment_on_and_only_in_that_fork():
    original = simulation(cohort(20_000), "Mortality", end=2023, mortality={"rate": 0.1, "max_age": 90})
    original.run_until(2021.25)
    fork = original.fork()
    fork.change({"mortality.rate": 0.5})
    assert fork.get_population().equals(original.get_population())
    changed, unchanged = yearly(fork, "population_end"), yearly(original, "population_end")
    assert changed[0] == unchanged[0]
    assert changed[1:] == [binomial(20_000, math.exp(-0.125 - 0.5 * years)) for years in (0.75, 1.75)]
    assert unchanged[2] == binomial(20_000, math.exp(-0.3))


def test_a_change_gives_the_lives_of_a_table_that_changes_then():
    by_year = table("year_start year_end value", (2020, 2020.4, 0.3), (2020.4, 2021, 0), (2021, 2022, 0.8))
    options = {"end": 2022, "results": {"persons": True}}
    wanted = simulation(cohort(500), "Mortality", mortality={"rate": by_year}, **options).run()["persons"]
    run = simulation(cohort(500), "Mortality", mortality={"rate": 0.3}, **options)
    for moment, rate in ((2020.4, 0), (2021, 0.8)):
        run.run_until(moment)
        run.change({"mortality.rate": rate})
        run = run.fork()
    found = run.run()["persons"]
    np.testing.assert_allclose(*(frame.sort_values("id")["exit_time"] for frame in (found, wanted)), rtol=0, atol=1e-7)


def test_a_new_count_of_immigrants_holds_for_the_rest_of_the_year():
    def count(value):
        return table("sex age_start age_end value", ("female", 20, 30, value))

    run = simulation(cohort(1), "Immigration", end=2022, immigration={"count": count(100)})
    run.run_until(2020.5)
    run.change({"immigration.count": count(1000)})
    assert yearly(run, "immigrants") == [pytest.approx(550, abs=4), 1000]
    assert run.get_population()["id"].is_unique


def test_an_alignment_takes_a_new_target_between_its_periods():
    blocks = {"mortality": {"rate": 0.1}, "alignment": {"event": "death", "count": 30}}
    run = simulation(cohort(1000), "Mortality", "Alignment", end=2022, **blocks)
    run.run_until(2020.5)
    with pytest.raises(DemariumError, match=r"'alignment.count' cannot change at 2020.5: .* up to 2021"):
        run.change({"alignment.count": 200})
    run.run_until(2021)
    run.change({"alignment.count": 200})
    assert yearly(run, "deaths") == [30, 200]


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("time.end", 2030, "laid out at the start"),
        ("randomness.random_seed", 5, "already drawn"),
        ("results.persons", True, "gathered without it"),
        ("population.population_size", 7, "who is there at the start"),
        ("mortality.max_age", 50, "sets the timer 'max_age'"),
        ("mortality.max_age", None, "remove the event 'max_age'"),
    ],
)
def test_a_setting_that_cannot_change_midway_is_named_and_nothing_changes(key, value, cause):
    run = simulation(cohort(50), "Mortality", end=2022, mortality={"rate": 0, "max_age": 90})
    run.step()
    with pytest.raises(DemariumError, match=f"change: '{key}' cannot change at 2021: .*{cause}"):
        run.change({"mortality.rate": 5, key: value})
    assert yearly(run, "deaths") == [0, 0]


def test_before_there_are_people_anything_can_change_and_after_the_end_nothing():
    run = simulation(cohort(50), "Mortality", mortality={"rate": 0})
    with pytest.raises(DemariumError, match="Did you mean 'rate'"):
        run.change({"mortality.rat": 1})
    with pytest.raises(DemariumError, match="change: give a mapping"):
        run.change("mortality.rate=1")
    run.change({"time.end": 2023, "mortality.max_age": 1.5})
    assert yearly(run.fork(), "deaths") == yearly(run, "deaths") == [0, 50, 0]
    for action in (run.fork, lambda: run.change({"mortality.rate": 1})):
        with pytest.raises(DemariumError, match="reached its end, 2023"):
            action()


class Inviting(Component):
    """Each step brings `more` people than the one before."""

    class Config(ComponentConfig):
        more: int = 1
        first: int = 0

    def __init__(self, counts):
        super().__init__()
        self.counts, self.read = counts, []

    def setup(self, builder):
        self.read.append(self.config.more)
        self.held = {"last": self.config.first, "more": self.config.more}

    def on_time_step(self, event):
        assert self.read == [self.held["more"]]
        self.held["last"] += self.held["more"]
        self.counts.append(self.held["last"])
        event.add_arrivals(self.held["last"], 20.0, sex="female")


class Declaring(Inviting):
    name, saved_attributes = "inviting", ("last",)

    def setup(self, builder):
        self.last = self.config.first

    def on_time_step(self, event):
        self.last += self.config.more
        self.counts.append(self.last)
        event.add_arrivals(self.last, 20.0, sex="female")


@pytest.mark.parametrize("kind", [Inviting, Declaring])
def test_a_component_keeps_what_it_has_counted_and_takes_the_new_setting(kind):
    counts = []
    run = simulation(cohort(1), kind(counts), end=2024)
    run.run_until(2022)
    fork = run.fork()
    with pytest.raises(DemariumError, match=r"'inviting.first' cannot change .* decides how inviting\..*last.* starts"):
        run.change({"inviting.first": 9})
    run.change({"inviting.more": 10})
    assert yearly(fork, "immigrants") == [1, 2, 3, 4]
    assert yearly(run, "immigrants") == counts == [1, 2, 12, 22]


def test_a_forks_component_refers_to_itself_and_not_to_the_original():
    class Counting(Component):
        def __init__(self):
            super().__init__()
            self.steps, self.count = 0, lambda: self.steps

        def on_time_step(self, event):
            self.steps += 1
            event.add_arrivals(self.count(), 20.0, sex="female")

    run = simulation(cohort(1), Counting(), end=2023)
    run.step()
    assert yearly(run.fork(), "immigrants") == yearly(run, "immigrants") == [1, 2, 3]


def test_state_that_cannot_be_copied_is_named():
    def setup(builder):
        steps = (n for n in range(9))
        builder.event.register_census([2020], lambda event: next(steps))

    run = simulation(cohort(1), component(setup), end=2022)
    run.step()
    for action in (run.fork, lambda: run.change({"execution.threads": 1})):
        with pytest.raises(DemariumError, match=r"custom\S*steps cannot be copied"):
            action()
    assert yearly(run, "population_end") == [1, 1]


def test_a_setting_that_only_newcomers_can_follow_is_warned_of(log):
    class Frailty(Component):
        class Config(ComponentConfig):
            level: float = 1

        def setup(self, builder):
            builder.population.register_column("frailty", float, initializer=self.config.level)

    run = simulation(cohort(3), Frailty, end=2022)
    run.step()
    run.change({"frailty.level": 2})
    assert "'frailty.level' decides the 'frailty' that people enter with" in log[-1]


def test_a_fork_reads_what_the_original_read(tmp_path):
    rates, people = tmp_path / "rates.csv", cohort(50)
    rates.write_text("value\n0\n")
    run = simulation(people, "Mortality", end=2022, mortality={"rate": str(rates)})
    people["value"] = 7
    assert yearly(run.fork(), "population_end") == [50, 50]
    rates.write_text("value\n0.5\n")
    with pytest.raises(DemariumError, match=r"rates\.csv has changed"):
        run.fork()


def test_a_saved_folder_says_what_changed_and_reports_the_rates_that_held(tmp_path):
    run = simulation(cohort(2000), "Mortality", end=2022, mortality={"rate": 0.125})
    run.step()
    run.change({"mortality.rate": 0.5})
    run = run.fork()
    run.run()
    run.save(tmp_path / "out")
    metadata, spec = (
        yaml.safe_load(Path(tmp_path, "out", name).read_bytes())
        for name in ("metadata.yaml", "model_specification.yaml")
    )
    assert metadata["changes"] == [{"time": 2021, "settings": {"mortality.rate": 0.5}}]
    assert spec["configuration"]["mortality"]["rate"] == 0.125
    [deaths] = json.loads(gzip.decompress((tmp_path / "out/report_data/sample.json.gz").read_bytes()))["sample"][
        "rates"
    ]
    # Both years lie in one period of the report, whose rate is the expected deaths over the expected person-years.
    years = (1 - math.exp(-0.125)) / 0.125 + math.exp(-0.125) * (1 - math.exp(-0.5)) / 0.5
    rates = {rate for rate in np.ravel(deaths["input_overall"]) if rate is not None}
    assert [*rates] == [pytest.approx((1 - math.exp(-0.625)) / years, abs=0.02)]
