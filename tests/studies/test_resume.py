import gzip
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.commands import command

SPEC = """\
components: [BasePopulation, Mortality, FertilityAgeSpecificRates, Immigration, %s]
configuration:
  time: {start: 2020, end: 2026}
  population: {structure: people.csv}
  mortality: {rate: deaths.csv}
  fertility: {rate: 0.04}
  immigration: {count: arrivals.csv}
  execution: {block_size: 200, threads: 1}
results:
  persons: true
  events: true
  tables:
    ages: {by: [year, {age: 20}, parity], measures: [person_years, deaths, "max(age, death)"]}
"""
PARTS = """\
import itertools
import os
from pathlib import Path

import numpy as np

from demarium import Component

CALLS = {"steps": 0}


def tick():
    with open("ticks", "a") as file:
        file.write(".")
    if Path("trap").exists() and Path("ticks").stat().st_size == 5:
        if Path("trap").read_text() == "kill":
            os.kill(os.getpid(), 9)
        raise KeyboardInterrupt


class Blocks(Component):
    def setup(self, builder):
        builder.event.register_listener("start", lambda people: tick())


class Ending(Blocks):
    def on_simulation_end(self, event):
        Path("survivors").write_text(str(len(event.people)))


class Crowding(Component):
    def setup(self, builder):
        self.sizes, self.level, born = [], np.ones(1), 0
        level = self.level

        def count(people):
            nonlocal born
            born += len(people)
            self.born = born

        self.born = 0
        builder.event.register_listener("birth", count)
        builder.value.register_modifier("fertility_rate", lambda people, rate: rate * level[0])

    def on_time_step(self, event):
        tick()
        CALLS["steps"] += 1
        self.sizes.append(len(event.people))
        self.level[0] = 1000 / np.mean(self.sizes) + self.born / 1000 + CALLS["steps"] / 10


class Counting(Component):
    def setup(self, builder):
        self.steps = itertools.count()

    def on_time_step(self, event):
        tick()
        event.add_arrivals(10 * next(self.steps), 30.0, sex="female")


class Failing(Component):
    def on_time_step(self, event):
        clue = 6 * 7
        np.concatenate([])
"""
STEPWISE = (
    "'parts.py:Crowding', {NetMigration: {count: losses.csv}}, {Alignment: {event: death, count: 30.5}}, "
    "{Alignment: {name: births, event: childbirth, count: 40, end: 2022}}"
)
ALWAYS = ("--checkpoint-every", "0")


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs()


def write_inputs():
    Path("parts.py").write_text(PARTS)
    Path("people.csv").write_text("sex,age_start,age_end,value\nfemale,0,80,800\nmale,0,80,700\n")
    Path("deaths.csv").write_text("sex,value\nfemale,0.02\nmale,0.03\n")
    Path("arrivals.csv").write_text("sex,age_start,age_end,value\nfemale,20,30,20.5\n")
    Path("losses.csv").write_text("sex,age_start,age_end,value\nmale,20,60,-10.3\n")


def in_a_process(*arguments, **options):
    return subprocess.run([sys.executable, "-m", "demarium", *arguments], capture_output=True, text=True, **options)


def ticks():
    count = Path("ticks").stat().st_size
    Path("ticks").unlink()
    return count


def unbroken(components, *flags, more=""):
    Path("model.yaml").write_text(SPEC % components + more)
    command("run", "model.yaml", "-o", "whole", *flags)
    return ticks()


def stopped(*flags):
    Path("trap").write_text("stop")
    assert "simulate resume out" in command("run", "model.yaml", "-o", "out", *flags, status=130)
    Path("trap").unlink()
    ticks()


def assert_same_results(folder="out", exact=True):
    def files(root):
        return sorted(path.relative_to(root) for path in Path(root).rglob("*") if path.is_file())

    assert files(folder) == files("whole")
    for name in files("whole"):
        read = {".csv": pd.read_csv, ".parquet": pd.read_parquet}.get(name.suffix)
        if read:
            tolerance = {"check_exact": True} if exact else {"rtol": 1e-10, "atol": 1e-8}
            pd.testing.assert_frame_equal(read(folder / name), read("whole" / name), **tolerance)
        elif name.name == "sample.json.gz":
            ours, theirs = (json.loads(gzip.decompress((root / name).read_bytes())) for root in (folder, "whole"))
            assert ours == theirs


def test_a_run_in_blocks_goes_on_after_its_last_finished_block():
    blocks = unbroken("'parts.py:Ending'")
    survivors = Path("survivors").read_text()
    stopped(*ALWAYS)
    assert [path.name for path in Path("out").iterdir()] == ["unfinished"]
    command("resume", "out")
    assert ticks() == blocks - 4
    assert Path("survivors").read_text() == survivors
    assert_same_results()


def test_a_killed_stepwise_run_goes_on_with_all_that_its_components_kept(monkeypatch):
    unbroken(STEPWISE)
    Path("trap").write_text("kill")
    assert in_a_process("run", "model.yaml", "-o", "out", *ALWAYS).returncode == -signal.SIGKILL
    Path("trap").unlink()
    ticks()
    with np.load("out/unfinished/running-0-0/checkpoint.npz", allow_pickle=False) as arrays:
        assert not any(arrays[name].dtype.hasobject for name in arrays)
    Path("elsewhere").mkdir()
    with monkeypatch.context() as patch:
        patch.chdir("elsewhere")
        command("resume", "../out", "--threads", "2")
        assert ticks() == 2
    assert_same_results()


def test_a_component_whose_state_cannot_be_saved_is_named_and_the_run_starts_again():
    steps = unbroken("'parts.py:Counting'")
    stopped(*ALWAYS)
    assert "cannot hold counting.steps" in command("resume", "out")
    assert ticks() == steps
    assert_same_results()


def test_a_short_run_writes_no_checkpoint_yet_can_be_resumed():
    unbroken("'parts.py:Blocks'")
    stopped()
    assert not list(Path("out").rglob("*.npz"))
    assert "simulate resume out" in command("run", "model.yaml", "-o", "out", status=1)
    command("resume", "out")
    assert_same_results()
    assert "its run is complete" in command("resume", "out", status=1)


def test_finished_replicates_are_not_run_again():
    flags = ["--replicates", "3", "--set", "execution.block_size=900", "--no-report"]
    assert unbroken("'parts.py:Blocks'", *flags) == 6
    stopped(*flags)
    command("resume", "out")
    assert ticks() == 2
    assert_same_results()


@pytest.mark.parametrize("name", ["deaths.csv", "parts.py", "model.yaml"])
def test_a_changed_input_is_named_and_nothing_is_lost(name):
    Path("model.yaml").write_text(SPEC % "'parts.py:Blocks'")
    stopped(*ALWAYS, "--no-report")
    original = Path(name).read_text()
    Path(name).write_text(original + "\n")
    assert f"{name} has changed" in command("resume", "out", status=1)
    Path(name).unlink()
    assert f"{name} is gone" in command("resume", "out", status=1)
    Path(name).write_text(original)
    assert "from the last checkpoint" in command("resume", "out")


def test_a_link_that_leads_to_another_file_is_a_changed_input():
    Path("model.yaml").write_text(SPEC % "'parts.py:Blocks'")
    Path("deaths.csv").symlink_to(Path("deaths.csv").rename("first.csv"))
    stopped(*ALWAYS, "--no-report")
    Path("second.csv").write_text("value\n0.5\n")
    Path("deaths.csv").unlink()
    Path("deaths.csv").symlink_to("second.csv")
    assert "second.csv is not what the run began with" in command("resume", "out", status=1)


def test_damaged_or_newer_files_are_refused():
    Path("model.yaml").write_text(SPEC % "'parts.py:Blocks'")
    stopped(*ALWAYS, "--no-report")
    plan, checkpoint = Path("out/unfinished/plan.json"), Path("out/unfinished/running-0-0/checkpoint.npz")
    Path("out/unfinished/running-0-0/events-0.parquet").write_text("")
    assert "events-0.parquet is not as it was saved" in command("resume", "out", status=1)
    checkpoint.write_bytes(checkpoint.read_bytes()[:5000])
    assert "checkpoint.npz: cannot be read" in command("resume", "out", status=1)
    for outline, message in [(np.array([{}]), "cannot be read"), (np.bytes_('{"format_version": 9}'), "version is 9")]:
        np.savez(checkpoint, outline=outline)
        assert message in command("resume", "out", status=1)
    plan.write_text(json.dumps(json.loads(plan.read_text()) | {"format_version": 9}))
    assert "plan.json: format_version is 9" in command("resume", "out", status=1)
    command("run", "model.yaml", "-o", "out", "--overwrite", "--no-report")


def test_a_disk_that_takes_no_more_leaves_no_half_file_and_the_run_can_be_completed():
    resource = pytest.importorskip("resource")
    unbroken("'parts.py:Blocks'", "--no-report")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    failed = in_a_process("run", "model.yaml", "-o", "out", "--no-report", preexec_fn=limit)
    assert (failed.returncode, "Traceback" in failed.stderr) == (1, False), failed.stderr
    assert "simulate resume out" in failed.stderr
    assert [path.name for path in Path("out").iterdir()] == ["unfinished"]
    command("resume", "out")
    assert_same_results()


def test_two_runs_cannot_share_a_folder():
    pytest.importorskip("fcntl")
    Path("second.py").write_text(
        "from demarium import Component\n"
        "from demarium.studies.resuming.unfinished import Unfinished\n"
        "from pathlib import Path\n"
        "class Second(Component):\n"
        "    def on_time_step(self, event):\n"
        "        Unfinished.resumed(Path('out')).__enter__()\n"
    )
    Path("model.yaml").write_text(SPEC % "'second.py:Second'")
    assert "another run is at work in out" in command("run", "model.yaml", "-o", "out", status=1)


def test_the_debugger_opens_in_the_components_own_frame():
    Path("model.yaml").write_text(SPEC % "'parts.py:Failing'")
    shown = in_a_process("run", "model.yaml", "--pdb", input="p clue\nq\n")
    assert (shown.returncode, "(Pdb) 42" in shown.stdout) == (1, True), shown.stdout + shown.stderr
