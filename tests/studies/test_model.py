"""`Model` reads its inputs once, and each call gives what a fresh process would."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loguru import logger

from demarium import Component, DataSource, DemariumError, Model, Simulation, open_results
from demarium.inputs import files, loader
from demarium.inputs.kept import Inputs
from demarium.model.lookup import interface
from tests.commands import command

SPEC = """\
components: [BasePopulation, Mortality, Emigration]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: people.csv, population_size: 200}
  mortality: {rate: deaths.csv}
  emigration: {rate: 0}
"""
SCENARIOS = "scenarios:\n  usual: {}\n  worse: {configuration: {mortality: {rate: worse.csv}}}\n"
PEOPLE = pd.DataFrame({"sex": ["female"], "age_start": [20], "age_end": [30], "value": [1000]})
TIME = {"start": 2020, "end": 2022}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spec.yaml").write_text(SPEC)
    Path("both.yaml").write_text(SPEC + SCENARIOS)
    PEOPLE.to_csv("people.csv", index=False)
    Path("deaths.csv").write_text(
        "sex,year_start,year_end,draw_0,draw_1\nfemale,2020,2021,0.1,0.2\nmale,2020,2021,0,0\n"
    )
    write_rate("worse.csv", 0.3)


def write_rate(name, rate):
    Path(name).write_text(f"sex,value\nfemale,{rate}\nmale,0\n")


def survivors(results):
    return results["accounts"].query("year_end == 2022")["population_end"].sum()


def expected(rate):
    return pytest.approx(1000 * np.exp(-2 * rate), rel=1e-6)


def assert_same(found, wanted):
    assert set(found) == set(wanted)
    for name in wanted:
        pd.testing.assert_frame_equal(found[name], wanted[name], check_exact=True)


def python_model(*components):
    configuration = {"time": TIME, "population": {"structure": PEOPLE, "population_size": 200}}
    return Model(components=["BasePopulation", *components], configuration=configuration)


class Leaving(Component):
    """Every piece of its state changes in set-up."""

    def __init__(self):
        super().__init__()
        self.rates = [0.1]
        self.rate = lambda people: np.full(len(people), self.rates[-1])

    def setup(self, builder):
        self.rates.append(2 * self.rates[-1])
        builder.value.register_modifier("mortality_rate", lambda people, rate: rate + self.rate(people))


@pytest.mark.parametrize(
    ("changes", "rate"),
    [
        (None, 0.1),
        ({"emigration.rate": np.float32(0.5)}, 0.6),
        ({"emigration": {"rate": 0.2}, "mortality.rate.scale": 2}, 0.4),
        ({"configuration.mortality.rate": Path("worse.csv")}, 0.3),
        ({"mortality.rate": pd.DataFrame({"sex": ["female", "male"], "value": [0.7, 0]})}, 0.7),
        ({"input_data.input_draw_number": np.int64(1)}, 0.2),
    ],
)
def test_settings_hold_for_one_call(changes, rate):
    model = Model("spec.yaml")
    assert survivors(model.solve(changes)) == expected(rate)
    assert survivors(model.solve()) == expected(0.1)


def test_calls_from_several_threads_give_what_a_new_simulation_does():
    model = Model("spec.yaml", configuration={"results": {"persons": True}})
    asked = [{"mortality": {"rate": {"scale": 1 + n % 4}}, "randomness": {"random_seed": n % 3}} for n in range(8)]
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(model.run, asked))
    for results, changes in zip(found, asked, strict=True):
        assert_same(results, Simulation("spec.yaml", configuration=changes | {"results": {"persons": True}}).run())


def test_the_files_are_not_needed_again(tmp_path, monkeypatch):
    Path("part.py").write_text("from demarium import Component\nclass Part(Component): pass\n")
    model = Model("both.yaml", components=["part.py:Part"])
    for path in tmp_path.iterdir():
        path.unlink()
    monkeypatch.chdir(tmp_path.parent)
    summary = model.solve({"mortality.rate.scale": 2}).summaries["accounts"]
    for scenario, rate in (("usual", 0.2), ("worse", 0.6)):
        assert survivors({"accounts": summary[summary["scenario"] == scenario]}) == expected(rate)


def test_a_file_of_the_model_stays_as_it_was_and_any_other_is_read_as_it_is():
    model = Model("spec.yaml")
    write_rate("deaths.csv", 0.9)
    assert survivors(model.solve()) == expected(0.1)
    with pytest.raises(DemariumError, match=r"deaths\.csv has changed since the model was made"):
        model.solve({"mortality.rate.separator": ","})
    for rate in (0.4, 0.5):
        write_rate("worse.csv", rate)
        assert survivors(model.solve({"mortality.rate": "worse.csv"})) == expected(rate)


@pytest.mark.parametrize(
    ("changes", "redone"), [({"emigration.rate": 0}, [0, 0, 0]), ({"mortality.rate.scale": 2}, [0, 1, 1])]
)
def test_only_what_a_setting_touches_is_done_again(changes, redone):
    model = Model("spec.yaml")
    with (
        patch("demarium.model.plugins.entry_points", side_effect=AssertionError),
        patch("yaml.SafeLoader.get_single_node", side_effect=AssertionError),
        patch.object(files, "read_file", wraps=files.read_file) as read,
        patch.object(loader, "tidy", wraps=loader.tidy) as tidied,
        patch.object(interface, "values_on", wraps=interface.values_on) as laid_out,
    ):
        model.solve(changes)
    grids = sum(call.args[0].table.name.endswith("deaths.csv") for call in laid_out.call_args_list)
    assert [read.call_count, tidied.call_count, grids] == redone


def test_a_kept_grid_follows_the_settings_that_shape_it():
    Path("regions.csv").write_text("region,value\nb,0.1\nc,0.2\na,0.3\n")
    model = Model(
        "spec.yaml",
        configuration={"population": {"structure": PEOPLE.assign(region="b")}, "mortality": {"rate": "regions.csv"}},
    )
    for region, rate in (("b", 0.1), ("c", 0.2), ("a", 0.3)):
        assert survivors(model.solve({"population.structure": PEOPLE.assign(region=region)})) == expected(rate)
    with pytest.raises(DemariumError, match="it covers the years"):
        Model("spec.yaml").solve({"interpolation.extrapolate": False})


def test_a_component_from_python_starts_afresh_in_each_call():
    leaving = Leaving()
    model = python_model({"Mortality": {"rate": 0}}, leaving)
    assert leaving.rates == [0.1]
    leaving.rates[0] = 5
    assert [survivors(model.solve()) for _ in range(2)] == [expected(0.2)] * 2


def test_the_globals_of_a_components_file_start_afresh_too():
    Path("part.py").write_text(
        "from demarium import Component\nSEEN = []\nclass Part(Component):\n"
        "    def setup(self, builder):\n        SEEN.append(1)\n"
        "        builder.value.register_modifier('mortality_rate', lambda people, rate: rate * len(SEEN))\n"
    )
    model = Model("spec.yaml", components=["part.py:Part"])
    assert [survivors(model.solve()) for _ in range(2)] == [expected(0.1)] * 2


def test_neither_a_component_nor_the_caller_can_spoil_a_kept_table():
    class Doubling(Component):
        class Config(Component.Config):
            rate: DataSource = "worse.csv"

        def setup(self, builder):
            table = builder.data.load(self.config.rate)
            table.frame.loc[:, "value"] *= 2
            extra = builder.lookup.build_table(table)
            builder.value.register_modifier("mortality_rate", lambda people, rate: rate + extra(people))

    rates = pd.DataFrame({"sex": ["female", "male"], "value": [0.1, 0]})
    model = python_model({"Mortality": {"rate": rates}}, Doubling)
    rates.loc[0, "value"] = 0.2
    assert [survivors(model.solve()) for _ in range(2)] == [expected(0.7)] * 2
    assert survivors(model.solve({"mortality.rate": rates})) == expected(0.8)


def test_nothing_of_old_calls_stays_in_memory():
    alive = weakref.WeakSet()

    class Watched(Component):
        def setup(self, builder):
            alive.add(self)

    def count():
        gc.collect()
        return len(alive), sum(isinstance(item, pd.DataFrame) for item in gc.get_objects())

    model, counts = Model("spec.yaml", components=[Watched]), []
    for scales in (range(2, 6), range(6, 10)):
        for scale in scales:
            model.solve({"mortality.rate.scale": scale})
            model.run({"mortality.rate.scale": scale})
        counts.append(count())
    assert counts[0] == counts[1]
    assert not alive


@settings(max_examples=30)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 5))))
def test_kept_values_are_right_and_pinned_ones_are_made_once(asked):
    inputs, made = Inputs(keep=True), []
    with inputs.pinning():
        inputs.kept("a", 0, lambda: 0)
    for slot, key in asked:
        assert inputs.kept(slot, key, lambda key=key: made.append(key) or key**2) == key**2
    assert 0 not in made


def test_a_line_is_shown_once_but_each_folder_has_its_whole_log(log):
    class Talking(Component):
        def setup(self, builder):
            logger.warning("The run ends in {:g}.", builder.time.end)

    model = Model("spec.yaml", components=[Talking])
    model.solve()
    model.solve({"time.end": 2023})
    model.solve(output="out", report=False)
    assert len(log) == len(set(log))
    assert {"The run ends in 2022.", "The run ends in 2023."} <= set(log)
    written = Path("out/simulation.log").read_text()
    assert "WARNING The run ends in 2022." in written
    assert "Its nearest year is held" in written
    Model("spec.yaml", components=[Talking])
    assert log.count("The run ends in 2022.") == 2


def test_scenarios_and_draws_are_summarised_and_compared():
    results = Model("both.yaml").solve(draws=2)
    ends = results["accounts"].query("year_end == 2022").groupby(["scenario", "input_draw"])["population_end"].sum()
    assert ends.tolist() == [expected(rate) for rate in (0.1, 0.2, 0.3, 0.3)]
    usual = 500 * (np.exp(-0.2) + np.exp(-0.4))
    assert survivors(results.differences) == pytest.approx(1000 * np.exp(-0.6) - usual, rel=1e-6)
    assert survivors(Model("both.yaml").solve(scenarios="usual", draws=2).summaries) == pytest.approx(usual, rel=1e-6)


def test_a_folder_is_that_of_the_command_line():
    flags = ["--replicates", "2", "--set", "emigration.rate=0.1", "--no-report"]
    command("run", "both.yaml", "-o", "theirs", *flags)
    model, theirs = Model("both.yaml"), open_results("theirs")
    ours = model.run({"emigration.rate": 0.1}, replicates=2, output="ours", report=False)
    assert ours.metadata["files"] == theirs.metadata["files"]
    with pytest.raises(DemariumError, match="already holds"):
        model.run(output="ours")
    model.solve(output="ours", overwrite=True)
    assert Path("ours/report.html").is_file()
    for found, wanted in ((ours, theirs), (ours.summaries, theirs.summaries), (ours.differences, theirs.differences)):
        assert_same(found, wanted)


def test_a_failed_scenario_is_an_error_and_resuming_keeps_the_settings():
    Path("worse.csv").unlink()
    model = Model("both.yaml", configuration={"emigration": {"rate": 0.1}})
    with pytest.raises(DemariumError, match="in scenario 'worse'"):
        model.solve()
    with pytest.raises(DemariumError, match="The other scenarios are in out"):
        model.solve({"mortality.rate.scale": 2}, output="out", report=False)
    write_rate("worse.csv", 0.3)
    command("resume", "out")
    assert survivors({"accounts": open_results("out")["accounts"].query("scenario == 'worse'")}) == expected(0.7)


def test_a_killed_run_that_needs_objects_is_not_resumed_without_them():
    class Noting(Component):
        def setup(self, builder):
            plans.extend(path.read_text() for path in Path().glob("out/unfinished/plan.json"))

    plans = []
    Model("spec.yaml", components=[Noting]).solve(output="out", report=False)
    Path("killed/unfinished").mkdir(parents=True)
    Path("killed/unfinished/plan.json").write_text(plans[0])
    assert "begun in Python" in command("resume", "killed", status=1)


def test_workers_get_the_objects_and_settings():
    pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")

    class Local(Component):
        def setup(self, builder):
            builder.value.register_modifier("mortality_rate", lambda people, rate: rate * 2)

    model, changes = python_model({"Mortality": {"rate": 0}}, Local()), {"mortality.rate": "worse.csv"}
    assert_same(model.run(changes, replicates=2, workers=1), model.run(changes, replicates=2))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"mortality.rat": 1}, {}, r"settings\['mortality.rat'\]: unknown key 'mortality.rat'. Did you mean 'rate'"),
        (["time.end=2030"], {}, "settings must be a mapping"),
        ({"time..end": 1}, {}, "is not the key of a setting"),
        ({"mortality.rate": threading.Lock()}, {}, "cannot be copied"),
        (None, {"replicates": 0}, "replicates must be a whole number"),
        (None, {"scenario": "a"}, "Did you mean 'scenarios'"),
        (None, {"scenarios": "a"}, "has no such scenario"),
        (None, {"workers": 1, "scheduler": "a"}, "exclude each other"),
    ],
)
def test_a_bad_call_is_explained_and_leaves_the_model_whole(changes, options, message):
    model = Model("spec.yaml")
    with pytest.raises(DemariumError, match=message):
        model.run(changes, **options)
    assert survivors(model.solve()) == expected(0.1)


def test_a_bad_spec_is_refused_at_once():
    with pytest.raises(DemariumError, match=r"no file .*lost\.csv"):
        Model("spec.yaml", configuration={"mortality": {"rate": "lost.csv"}})
    with pytest.raises(DemariumError, match="a sweep takes lists of numbers"):
        Model({"sweep": {"mortality.rate": [PEOPLE]}})
