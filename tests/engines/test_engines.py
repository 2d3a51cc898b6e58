"""`solve` goes through the loop of `run`, and so has its threads, workers and resuming."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.commands import command

SPEC = """\
components: [BasePopulation, Mortality, 'parts.py:Marked']
configuration:
  time: {start: 2020, end: 2024}
  population: {structure: people.csv}
  mortality: {rate: 0.1}
results:
  persons: true
  tables:
    by_mark: {by: [marked], measures: [deaths]}
    by_year: {by: [year], measures: [deaths]}
sweep: {mortality.rate: [0.1, 0.2, 0.3, 0.4]}
"""
PARTS = """\
import os
import threading
from pathlib import Path

from demarium import Component

HOME = Path(%r)


class Marked(Component):
    def setup(self, builder):
        builder.population.register_column("marked", bool, initializer=self.assign)
        with (HOME / "set_ups").open("a") as file:
            file.write(".")
        if (HOME / "trap").exists() and (HOME / "set_ups").stat().st_size == 3:
            raise {"stop": KeyboardInterrupt, "fail": ValueError}[(HOME / "trap").read_text()]

    def assign(self, people):
        (HOME / f"thread-{os.getpid()}-{threading.get_ident()}").touch()
        return people["age"] > 50
"""


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spec.yaml").write_text(SPEC)
    Path("parts.py").write_text(PARTS % str(tmp_path))
    Path("people.csv").write_text("sex,age_start,age_end,value\nfemale,20,30,1000\n")


def solve(*flags, status=0):
    return command("solve", "spec.yaml", "-o", "out", "--no-report", *flags, status=status)


def assert_solved():
    deaths = 1000 * -np.expm1(-4 * np.array([0.1, 0.2, 0.3, 0.4]))
    for name in ("accounts", "by_mark", "by_year"):
        found = pd.read_csv(f"out/results/{name}.csv").groupby("scenario")["deaths"].sum()
        np.testing.assert_allclose(found, deaths, rtol=1e-6)
    assert "method: solve" in Path("out/metadata.yaml").read_text()
    assert not Path("out/unfinished").exists()
    assert not Path("out/results/persons.parquet").exists()


def test_solutions_on_threads_are_those_of_one_thread():
    solve("--threads", "1")
    assert len(list(Path().glob("thread-*"))) == 1
    alone = {path: path.read_bytes() for path in Path("out").rglob("*.csv")}
    solve("--threads", "3", "--overwrite")
    assert len(list(Path().glob("thread-*"))) > 1
    assert {path: path.read_bytes() for path in Path("out").rglob("*.csv")} == alone
    assert_solved()


@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize(("trap", "status", "left"), [("stop", 130, 2), ("fail", 1, 1)])
def test_a_resumed_solution_solves_only_the_scenarios_that_are_left(trap, status, left, threads):
    Path("trap").write_text(trap)
    assert "simulate resume out" in solve("--threads", threads, status=status)
    Path("trap").unlink()
    Path("set_ups").unlink()
    assert "Solved in" in command("resume", "out")
    assert Path("set_ups").stat().st_size == left
    assert_solved()


def test_a_plan_for_an_unknown_engine_is_refused():
    Path("trap").write_text("stop")
    solve("--threads", "1", status=130)
    saved = json.loads((path := Path("out/unfinished/plan.json")).read_text())
    saved["plan"]["engine"] = "steam"
    path.write_text(json.dumps(saved))
    assert "plan.json: cannot be read: there is no engine 'steam'" in command("resume", "out", status=1)


def test_workers_solve_the_scenarios():
    pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")
    assert "a solution has no single lives" in solve("--workers", "1")
    [thread] = Path().glob("thread-*")
    assert not thread.name.startswith(f"thread-{os.getpid()}-")
    assert_solved()


CYCLE = """\
from demarium import Component


class Marked(Component):
    def setup(self, builder):
        builder.population.register_column("marked", bool, initializer=lambda people: people["other"])
        builder.population.register_column("other", bool, initializer=lambda people: people["marked"])
        builder.event.register_hazard("unmark", 0.1, where={"marked": True})
"""


@pytest.mark.parametrize("engine", ["run", "solve"])
def test_both_engines_name_the_columns_of_a_cycle_and_their_owners(engine):
    Path("parts.py").write_text(CYCLE)
    output = command(engine, "spec.yaml", "-o", "out", status=1)
    assert re.search(
        r"in a cycle: 'marked' of component 'marked'.* -> 'other' of component 'marked'.* -> 'marked' of", output
    )
