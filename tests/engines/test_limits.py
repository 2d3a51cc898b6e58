"""What keeps a run fast, and what stops one that cannot finish."""

import gc
import os
import shutil
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import pytest

import demarium
from demarium import DemariumError
from demarium.model.population import store
from demarium.studies.profile import Profile
from tests.engines.test_promises import country
from tests.models import cohort, component, simulation


def test_a_run_that_cannot_fit_in_memory_is_refused_with_the_estimate():
    stepper = component(None, on_time_step=lambda event: None)
    with pytest.raises(DemariumError, match=r"100,000,000,000 simulants at once need about [\d,.]+ GB"):
        simulation(cohort(1e11), stepper).run()


def test_runaway_growth_names_the_component(monkeypatch):
    monkeypatch.setattr(store, "_memory", lambda: 2e7)
    budding = component(
        lambda builder: builder.event.register_hazard("bud", 50, effect=lambda p: p.add_children()), "yeast"
    )
    with pytest.raises(DemariumError, match=r"(?s)grow without end.*effect of 'bud'.*component 'yeast'"):
        simulation(cohort(10), budding).run()


def test_blocks_on_threads_share_the_memory(monkeypatch):
    monkeypatch.setattr(store, "_memory", lambda: 2e7)
    together = threading.Barrier(4, timeout=30)

    def swell(people):
        together.wait()
        for _ in range(30):
            people.add_children(sex="male")

    def run(size, threads):
        swelling = component(lambda builder: builder.event.register_listener("start", swell))
        simulation(cohort(size), swelling, execution={"threads": threads, "block_size": 2000}).run()

    with pytest.raises(DemariumError, match="simulants at once"):
        run(8000, threads=4)
    together = threading.Barrier(1)
    run(2000, threads=4)


def test_fifty_runs_do_not_grow_the_process():
    def held_after(runs):
        for _ in range(runs):
            simulation(cohort(5000), "Mortality", mortality={"rate": 0.1}).run()["accounts"]
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(3)
    tracemalloc.start()
    try:
        before, after = held_after(1), held_after(50)
    finally:
        tracemalloc.stop()
    # One run's people alone take 600 kB.
    assert after - before < 300_000


def test_the_profile_names_the_slow_component_and_what_is_off_the_fast_path():
    def setup(builder):
        builder.population.register_column("risk", float, initializer=0.01)
        builder.value.register_modifier("mortality_rate", lambda people, rate: rate + people["risk"])

    def dawdle(event):
        sum(range(500_000))
        for _ in range(300_000):
            pass

    with Profile() as profile:
        model = country(component(setup, "risks"), component(None, "dawdler", on_time_step=dawdle))
        model.run()
    text = profile.describe(model._model)
    assert "dawdler: on_time_step" in text
    assert "dawdler listens to steps" in text
    assert "'death' is evaluated person by person: it needs the exact value of 'risk'" in text
    assert "fast path." in Profile().describe(country()._model)


def test_the_profile_says_when_a_step_listeners_rate_goes_person_by_person():
    def setup(builder):
        builder.event.register_hazard("fall", lambda people: people.weight + people.age)

    model = simulation(cohort(5), component(setup, on_time_step=lambda event: None))
    model.run()
    assert "'fall' is evaluated person by person" in Profile().describe(model._model)


def test_a_step_listeners_numbers_and_tables_are_not_evaluated_anew():
    def setup(builder):
        builder.event.register_hazard("recovery", 4)
        builder.event.register_hazard(
            "relapse", builder.value.register_rate_producer("relapse_rate", builder.lookup.build_table(0.1))
        )
        builder.event.register_hazard("infection", builder.value.register_rate_producer("force", lambda people: 1))

    text = Profile().describe(simulation(cohort(5), component(setup, on_time_step=lambda event: None))._model)
    assert text.count("evaluated anew") == text.count("'infection' is evaluated anew") == 1


def test_only_the_first_run_compiles_and_says_so_though_the_package_cannot_be_written_to(tmp_path):
    package = tmp_path / "demarium"
    shutil.copytree(Path(demarium.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__", "report"))
    # A file in the folder's place stops even root, whom permissions do not.
    (package / "core/kernel/__pycache__").touch()
    code = "import numpy; from demarium.core.kernel.bins import Bins; Bins(numpy.ones(1)).of(numpy.ones(1))"
    home = tmp_path / "home"
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "HOME": str(home), "XDG_CACHE_HOME": str(home)}
    environment.pop("NUMBA_CACHE_DIR", None)
    runs = [
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True) for _ in "12"
    ]
    assert [b"Compiling the kernel" in run.stderr for run in runs] == [True, False]
    assert any(home.rglob("*.nbc"))
