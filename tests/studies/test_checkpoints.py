"""A run that is stopped at every checkpoint gives what an unbroken run gives."""

import shutil
from collections import Counter, deque
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from demarium import Component, Simulation
from demarium.cli import simulate
from demarium.components import Mortality
from demarium.studies.resuming.archive import load_state, save_state
from demarium.studies.resuming.checkpoints import Checkpoints
from tests.commands import command
from tests.engines import test_random_models as random_models
from tests.models import cohort, component, simulation, table

ROOT = Path(__file__).parents[2]
WATCHER = "from demarium import Component\nclass Watcher(Component):\n    def on_time_step(self, event): pass\n"


@pytest.fixture(autouse=True)
def stopping_at_each_checkpoint(tmp_path, monkeypatch):
    save = Checkpoints.save

    def save_and_stop(checkpoints):
        save(checkpoints)
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Checkpoints, "save", save_and_stop)
    monkeypatch.setattr(Checkpoints, "is_due", lambda checkpoints: True)


def unbroken(*arguments):
    with patch.object(Checkpoints, "is_due", lambda checkpoints: False):
        return command(*arguments)


def assert_same_folders(found, wanted):
    names = sorted(path.name for path in Path(wanted, "results").iterdir())
    assert names == sorted(path.name for path in Path(found, "results").iterdir())
    for name in names:
        read = pd.read_csv if name.endswith(".csv") else pd.read_parquet
        pd.testing.assert_frame_equal(
            *(read(Path(root, "results", name)) for root in (found, wanted)), check_exact=True
        )


def stops_of_command(*arguments):
    """Checks the results, and gives the number of times that the run was stopped."""
    unbroken("run", *arguments, "-o", "whole")
    command("run", *arguments, "-o", "out", status=130)
    for stops in range(1, 20):
        resumed = CliRunner().invoke(simulate, ["resume", "out"], catch_exceptions=False)
        assert "from the last checkpoint" in resumed.output and resumed.exit_code in (0, 130), resumed.output
        if resumed.exit_code == 0:
            assert_same_folders("out", "whole")
            return stops
    raise AssertionError("the run makes no progress")


class Interrupted:
    """In place of a `Simulation`: a new one takes over at each checkpoint."""

    def __init__(self, make):
        self.make, self.stops = make, 0

    def run(self):
        shutil.rmtree("work", ignore_errors=True)
        while True:
            self.last = self.make()
            run = self.last._run
            run.engine.saver = Checkpoints(run, Path("work"), 0)
            run.engine.saver.restore()
            assert self.stops == 0 or Path("work/checkpoint.npz").is_file(), "it had to start again"
            try:
                return self.last.run()
            except KeyboardInterrupt:
                self.stops += 1


@pytest.mark.parametrize("path", sorted(ROOT.glob("model_specs/*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_spec_can_be_stopped_at_every_step(path):
    spec = yaml.safe_load(path.read_bytes())
    start, last = spec["configuration"]["time"]["start"], [*spec.get("scenarios", [None])][-1]
    Path("watcher.py").write_text(WATCHER)

    def make():
        time = {"end": start + 1, "step_size": "4 months"}
        results = {"persons": True, "subsamples": 2}
        configuration = {"time": time, "population": {"population_size": 900}, "results": results}
        if path.stem == "canada_scenarios":
            # The watcher leaves it without expected totals, so its levels are met by the run's own people.
            configuration |= {name: {"method": "exact"} for name in ("mortality", "fertility", "immigration")}
        return Simulation(path, components=["watcher.py:Watcher"], configuration=configuration, scenario=last)

    broken, wanted = Interrupted(make), make().run()
    found = broken.run()
    assert broken.stops >= 2 and list(found) == list(wanted)
    for name, frame in wanted.items():
        pd.testing.assert_frame_equal(found[name], frame, check_exact=True)


@pytest.mark.parametrize("name", ["net_migration", "immigration_profile"])
def test_the_command_completes_a_shipped_spec_in_steps_or_in_blocks(name):
    end = yaml.safe_load((ROOT / f"model_specs/{name}.yaml").read_bytes())["configuration"]["time"]["start"] + 0.5
    changes = [f"time.end={end}", "population.population_size=900", "execution.block_size=900", "results.events=true"]
    assert stops_of_command(name, "--no-report", *(f"--set={change}" for change in changes)) >= 1


@settings(max_examples=4, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(random_models.models(), st.booleans())
def test_a_model_put_together_at_random_can_be_stopped_at_every_checkpoint(model, in_steps):
    more = [component(None, "watcher", on_time_step=lambda event: None)] * in_steps
    options = {"step_size": "9 months", "execution": {"block_size": 100, "threads": 1}}
    wanted = random_models.live(model, more, **options)
    with patch.object(random_models, "simulation", lambda *a, **k: Interrupted(lambda: simulation(*a, **k))):
        found = random_models.live(model, more, **options)
    for ours, theirs in zip(found, wanted, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=False, rtol=0, atol=1e-9)


def test_arrivals_who_wait_at_a_checkpoint_keep_their_parity_and_destination():
    def make():
        return simulation(
            table("sex region age_start age_end value", ("female", "east", 60, 70, 5), ("female", "west", 60, 70, 5)),
            "FertilityAgeSpecificRates",
            "Immigration",
            component(None, on_time_step=lambda event: None),
            step_size="6 months",
            fertility={"rate": 0},
            immigration={
                "count": table("sex age_start age_end value", ("female", 30, 40, 100)),
                "parity": table("age_start age_end parity value", (15, None, 3, 1)),
                "destinations": table("destination value", ("west", 1)),
            },
        )

    broken = Interrupted(make)
    broken.run()
    arrivals = broken.last.get_population().query("entrance == 'immigration'")
    assert (broken.stops, len(arrivals)) == (1, 100)
    assert set(arrivals["parity"]) == {3} and set(arrivals["region"]) == {"west"}


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        ("waiting", "Going on from the last checkpoint"),
        ("aligned", "starts again from its beginning, since the release that wrote its checkpoint aligned"),
        ("net", "starts again from its beginning, since 'net_migration' kept its counts otherwise"),
        ("resumed", "starts again from its beginning, since an earlier release has resumed it before"),
    ],
)
def test_a_checkpoint_of_version_1_with_arrivals_goes_on_or_says_why_not(folder, message, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/formats/arrivals_version_1", "sample"))
    assert message in unbroken("resume", folder)
    unbroken("run", f"{folder}.yaml", "-o", "whole", "--no-report")
    assert_same_folders(folder, "whole")


def test_a_checkpoint_of_another_layout_is_not_taken_for_this_one():
    Path("model.yaml").write_text(
        "components: [BasePopulation, 'watcher.py:Watcher']\n"
        "configuration: {time: {start: 2020, end: 2022}, population: {structure: people.csv}}\n"
    )
    Path("watcher.py").write_text(WATCHER)
    cohort(5).to_csv("people.csv", index=False)
    command("run", "model.yaml", "-o", "out", "--no-report", status=130)
    state, _ = load_state(path := Path("out/unfinished/running-0-0/checkpoint.npz"))
    state["engine"]["results"]["recorders"][0]["totals"] = np.ones(3)
    save_state(state, path)
    assert "laid out the results differently" in unbroken("resume", "out")
    assert pd.read_csv("out/results/accounts.csv").groupby("year_start")["person_years"].sum().tolist() == [5, 5]


class Growing(Component):
    """Its n-th step brings n arrivals. Each subclass counts in its own way."""

    def on_time_step(self, event):
        event.add_arrivals(self.count(), 20.0, sex="female")


class InSlots(Growing):
    __slots__ = ("steps",)

    def setup(self, builder):
        self.steps = 0

    def count(self):
        self.steps += 1
        return self.steps


class OnAFunction(Growing):
    def setup(self, builder):
        def count():
            count.steps = getattr(count, "steps", 0) + 1
            return count.steps

        self.count = count


class InAWindow(Growing):
    def count(self):
        self.last = getattr(self, "last", deque([0], maxlen=1))
        self.last.append(self.last[0] + 1)
        return self.last[0]


class Inheriting(Growing, Mortality):
    """The built-in class says that it keeps nothing."""

    name, steps = "inheriting", 0

    def __init__(self):
        super().__init__(rate=0)

    count = InSlots.count


class Declaring(Growing):
    saved_attributes = ("steps",)

    def setup(self, builder):
        self.steps, self.unsavable = pd.DataFrame({"time": [0.0]}), (n for n in range(9))

    def count(self):
        self.steps.loc[len(self.steps)] = next(self.unsavable)
        return len(self.steps) - 1


class AddingNothing(Declaring):
    saved_attributes = ()


class WithHooks(Growing):
    def setup(self, builder):
        self.latest, self.steps = 0, iter(range(1, 9))

    def count(self):
        self.latest = next(self.steps)
        return self.latest

    def save_state(self):
        return {"latest": self.latest}

    def restore_state(self, state):
        self.steps = iter(range(state["latest"] + 1, 9))


class WithAMethodOfThatName(InSlots):
    def save_state(self, path):
        raise AssertionError


@pytest.mark.parametrize(
    "kind", [InSlots, OnAFunction, InAWindow, Inheriting, Declaring, AddingNothing, WithHooks, WithAMethodOfThatName]
)
def test_what_a_component_keeps_comes_back(kind):
    broken = Interrupted(lambda: simulation(cohort(1), kind, end=2024))
    assert broken.run()["accounts"].query("sex == 'female'")["immigrants"].tolist() == [1, 2, 3, 4]
    assert broken.stops == 3


def test_a_table_that_has_taken_anothers_place_is_not_mistaken_for_it(log):
    class Turning(Growing):
        def setup(self, builder):
            self.tables = [builder.lookup.build_table(count) for count in (1, 2, 3)]

        def on_time_step(self, event):
            event.add_arrivals(self.tables.pop(0)(event.people)[0], 20.0, sex="female")

    with pytest.raises(AssertionError, match="it had to start again"):
        Interrupted(lambda: simulation(cohort(1), Turning, end=2023)).run()
    assert "cannot hold turning.tables[0]" in log[-1]


def test_the_closure_of_an_initializer_of_entrants_comes_back():
    def setup(builder):
        seen = [0]

        def number(people):
            seen[0] += len(people)
            return np.arange(seen[0] - len(people), seen[0])

        builder.population.register_column("ticket", int, initializer=-1)
        flows = builder.data.load_flows(table("sex age_start age_end value", ("female", 20, 30, 3)))
        builder.population.register_entrants(flows, "immigration", initializers={"ticket": number})

    broken = Interrupted(lambda: simulation(cohort(1), component(setup, on_time_step=lambda event: None), end=2023))
    broken.run()
    assert sorted(broken.last.get_population()["ticket"]) == list(range(-1, 9))


def test_state_that_cannot_be_saved_is_named_and_the_run_goes_on(log):
    class Wrong(Declaring):
        saved_attributes = ("unsavable",)

    run = simulation(cohort(1), Wrong, end=2023)._run
    with pytest.raises(KeyboardInterrupt):
        Checkpoints(run, Path("work"), 0).save()
    assert "state['unsavable'] is of the type generator" in log[-1] and "component 'wrong'" in log[-1]
    assert not Path("work").exists()


KEYS = st.one_of(st.none(), st.integers(), st.text(max_size=3), st.sampled_from([":kind", ":array", (1, "a")]))
LEAVES = st.one_of(
    KEYS,
    st.floats(),
    st.binary(max_size=3),
    st.frozensets(st.integers(0, 7), max_size=1),
    st.sampled_from([np.int8(3), np.float64(0.5), np.True_, Counter("aab")]),
    arrays.arrays(st.sampled_from([bool, np.int16, float]), (2, 1)),
)


@settings(suppress_health_check=list(HealthCheck))
@given(
    st.recursive(LEAVES, lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(KEYS, inner), max_leaves=6)
)
def test_saved_state_comes_back_with_its_types(value):
    save_state({"value": value}, Path("state.npz"))
    assert repr(load_state(Path("state.npz"))[0]["value"]) == repr(value)


def test_frames_and_generators_come_back():
    frame = pd.DataFrame({"sex": pd.Categorical(["male", "female"]), "n": [1, 2]}, index=[2020.5, 2021.5])
    generator = np.random.default_rng(1)
    generator.random(3)
    save_state({"frame": frame, "series": frame["n"], "generator": generator}, Path("state.npz"))
    state, _ = load_state(Path("state.npz"))
    pd.testing.assert_frame_equal(state["frame"], frame)
    pd.testing.assert_series_equal(state["series"], frame["n"])
    assert state["generator"].random() == np.random.default_rng(1).random(4)[-1]


def test_a_rate_that_follows_another_components_state_can_be_stopped_at_every_step():
    def make():
        state = {"level": 1.0}

        def harm(builder):
            builder.value.register_modifier("mortality_rate", lambda people, rate: rate * state["level"])

        def spread(event):
            state["level"] = 5.0 if 2021 <= event.time < 2022 else 1.0

        parts = component(harm, "harm"), component(None, "epidemic", on_time_step=spread)
        return simulation(cohort(300), Mortality(rate=0.1), *parts, end=2024, results={"persons": True})

    broken = Interrupted(make)
    pd.testing.assert_frame_equal(broken.run()["persons"], make().run()["persons"], check_exact=True)
    assert broken.stops == 3
