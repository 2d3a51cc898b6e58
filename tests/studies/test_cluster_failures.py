"""Workers that die, fill their memory or differ from the command, on a scheduler that cannot import Demarium."""

from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from demarium import DemariumError
from tests.clusters import cluster
from tests.commands import command

pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")

LIMIT = 800_000_000
SPEC = """\
components: [BasePopulation, Mortality, 'parts.py:Greedy']
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: people.csv, population_size: 400}
  mortality: {rate: 0.1}
  execution: {block_size: 200}
"""
# On a worker, it fills the memory up to `share` of the limit. With `leaks`, the model's end does not free it.
PARTS = f"""\
import builtins
import multiprocessing
import time

import numpy as np
import psutil

from demarium import Component, ComponentConfig


class Greedy(Component):
    class Config(ComponentConfig):
        share: float = 0
        leaks: bool = False

    def setup(self, builder):
        builder.event.register_listener("start", self.fill)

    def fill(self, people):
        room = int(self.config.share * {LIMIT}) - psutil.Process().memory_info().rss
        if room > 1e7 and multiprocessing.parent_process():
            (builtins if self.config.leaks else self).ballast = np.ones(room, np.uint8)
            time.sleep(0.5 if self.config.share < 1 else 60)
"""


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spec.yaml").write_text(SPEC)
    Path("parts.py").write_text(PARTS)
    Path("people.csv").write_text("sex,age_start,age_end,value\nfemale,20,30,1000\n")


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """One worker with a real memory limit, and a nanny. Its first death fails all the tasks that it had."""
    with cluster(tmp_path_factory.mktemp("cluster"), workers=1, memory_limit=LIMIT, allowed_failures=0) as address:
        yield address


def run(*flags, folder="out", status=0):
    return command("run", "spec.yaml", "--no-report", "-o", folder, *flags, status=status)


def assert_as_in_one_process(*flags):
    run(*flags, folder="whole")
    assert Path("out/results/accounts.csv").read_bytes() == Path("whole/results/accounts.csv").read_bytes()


def test_a_scenario_that_needs_too_much_memory_fails_alone(scheduler):
    with Path("spec.yaml").open("a") as spec:
        spec.write("scenarios:\n  big: {configuration: {greedy: {share: 1.05}}}\n  fine: {}\n")
    output = run("--scheduler", scheduler, status=1)
    assert "in scenario 'big': each worker that took this work died" in output
    assert [item["name"] for item in yaml.safe_load(Path("out/metadata.yaml").read_text())["failed"]] == ["big"]
    assert_as_in_one_process("--scenario", "fine")


def test_a_worker_that_is_paused_for_its_model_frees_it_and_goes_on(scheduler):
    assert "Warning" not in run("--set", "greedy.share=0.87", "--scheduler", scheduler)
    assert_as_in_one_process()


@pytest.mark.parametrize("package", ["numpy", "numba"])
def test_a_worker_with_another_version_is_refused(scheduler, monkeypatch, package):
    from demarium.studies.cluster import connection

    versions = connection.installed_versions()
    monkeypatch.setattr(connection, "installed_versions", lambda: versions | {package: "0.1"})
    assert f"a worker has {package} {versions[package]}, not 0.1" in run("--scheduler", scheduler, status=1)


def test_a_worker_that_stays_paused_is_restarted_with_a_warning(scheduler, monkeypatch):
    monkeypatch.setattr("demarium.studies.cluster.watch._PATIENCE_SECONDS", 1)
    with Path("spec.yaml").open("a") as spec:
        spec.write("scenarios:\n  leaky: {configuration: {greedy: {share: 0.87, leaks: true}}}\n  fine: {}\n")
    assert "paused at its memory limit of 800 MB, so it is restarted" in run("--scheduler", scheduler)
    assert_as_in_one_process()


class Scheduler:
    """Stands in for a client whose workers do not change."""

    def __init__(self, statuses, nanny=None, holds=(), given=(), executing=0):
        about = {"nanny": nanny, "memory_limit": 1e9, "metrics": {"task_counts": {"executing": executing}}}
        self.workers = {f"w{number}": {"status": status, **about} for number, status in enumerate(statuses)}
        self.scheduler_info = lambda n_workers: {"workers": self.workers}
        self.has_what = lambda addresses: dict.fromkeys(addresses, holds)
        self.processing = lambda addresses: dict.fromkeys(addresses, given)
        self.restarted = []

    def restart_workers(self, addresses, raise_for_error):
        self.restarted += addresses


def watch_for_a_minute(client, monkeypatch):
    from demarium.studies.cluster import watch

    monkeypatch.setattr(watch, "time", SimpleNamespace(monotonic=iter(range(60)).__next__))
    watching = watch.Watch(client)
    for _ in range(60):
        watching.look()


@pytest.mark.parametrize(
    ("client", "restarted"),
    [
        (Scheduler(["paused"]), []),
        (Scheduler(["paused", "running"], given=["demarium-task-1"]), []),
        (Scheduler(["paused"], nanny="n", holds=["a colleague's result"]), []),
        (Scheduler(["paused"], nanny="n"), ["w0"]),
    ],
    ids=["no nanny", "it has our task", "it holds another's result", "a restart did not help"],
)
def test_a_paused_worker_that_cannot_be_helped_stops_the_run(client, restarted, monkeypatch):
    with pytest.raises(DemariumError, match="w0 stays paused at its memory limit of 1,000 MB"):
        watch_for_a_minute(client, monkeypatch)
    assert client.restarted == restarted


@pytest.mark.parametrize(
    ("client", "said"),
    [
        (Scheduler([]), ["The scheduler has no worker. Waiting for one."]),
        (Scheduler(["paused"], nanny="n", executing=1), []),
        (
            Scheduler(["paused", "running"]),
            ["The worker w0 stays paused at its memory limit of 1,000 MB. The others go on."],
        ),
    ],
)
def test_while_waiting_may_help_the_reason_is_given_once(client, said, monkeypatch, log):
    watch_for_a_minute(client, monkeypatch)
    assert (log, client.restarted) == (said, [])
