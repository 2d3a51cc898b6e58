import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from tests.clusters import cluster
from tests.studies.test_resume import SPEC, assert_same_results, command, write_inputs

pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")
psutil = pytest.importorskip("psutil", reason="it comes with the extra 'cluster'")

# The first worker to get to the third block is killed. Workers find the client's own files gone.
PARTS = """\
import os
from contextlib import suppress
from pathlib import Path

from demarium import Component

HOME = Path(%r)


class Fatal(Component):
    def setup(self, builder):
        self.blocks = 0
        builder.event.register_listener("start", self.begin)

    def begin(self, people):
        self.blocks += 1
        if Path(__file__).parent.parent != HOME:
            (HOME / f"worker-{os.getpid()}").touch()
            with suppress(FileNotFoundError):
                (HOME / "inputs").rename(HOME / "hidden")
            with suppress(FileExistsError):
                if self.blocks == 3:
                    (HOME / "killed").touch(exist_ok=False)
                    os.kill(os.getpid(), 9)


class Failing(Component):
    def on_time_step(self, event):
        raise ValueError("no luck")
"""
SCENARIOS = """\
scenarios:
  baseline: {}
  deadly: {configuration: {mortality: {rate: {scale: 2}}}}
"""


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    (tmp_path / "inputs").mkdir()
    monkeypatch.chdir(tmp_path / "inputs")
    write_inputs()
    Path("parts.py").write_text(PARTS % str(tmp_path))
    Path("spec.yaml").write_text((SPEC % "'parts.py:Fatal'").replace("deaths.csv", str(Path("deaths.csv").resolve())))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """Each test kills one worker."""
    with cluster(tmp_path_factory.mktemp("cluster"), workers=2) as address:
        yield address


def test_the_blocks_of_one_run_give_the_results_of_one_process_though_a_worker_is_killed(scheduler):
    command("run", "inputs", "-o", "whole")
    command("run", "inputs", "-o", "out", "--scheduler", scheduler)
    assert Path("killed").exists()
    assert len({path.name for path in Path().glob("worker-*")} - {f"worker-{os.getpid()}"}) >= 2
    assert Path("out/results/accounts.csv").read_bytes() == Path("whole/results/accounts.csv").read_bytes()
    assert_same_results(exact=False)


def test_scenarios_give_the_results_of_one_process_though_a_worker_is_killed_and_one_scenario_fails(scheduler):
    with Path("inputs/spec.yaml").open("a") as spec:
        spec.write(SCENARIOS + "  bad: {components: ['parts.py:Failing']}\n")
    here = command("run", "inputs", "-o", "whole", "--replicates", "2", status=1)
    away = command("run", "inputs", "-o", "out", "--replicates", "2", "--scheduler", scheduler, status=1)
    assert Path("killed").exists()
    assert_same_results()
    for output in (here, away):
        assert f"'bad': {Path('inputs/parts.py').resolve()}, line 29: ValueError: no luck" in output
    inputs = [yaml.safe_load(Path(folder, "metadata.yaml").read_text())["inputs"] for folder in ("whole", "out")]
    assert inputs[0] == inputs[1]


def test_local_workers_read_an_artifact_and_listen_on_loopback_only():
    flags = ["canada", "--no-report", "--set", "population.population_size=1000", "--set", "time.end=2023.5"]
    command("run", *flags, "-o", "whole")
    process = psutil.Popen([sys.executable, "-m", "demarium", "run", *flags, "-q", "-o", "out", "--workers", "1"])
    hosts = set()
    while process.poll() is None:
        try:
            for each in (process, *process.children(recursive=True)):
                hosts |= {port.laddr.ip for port in each.net_connections() if port.status == psutil.CONN_LISTEN}
            process.wait(0.2)
        except psutil.Error:
            continue
    assert hosts == {"127.0.0.1"}
    assert_same_results(exact=False)


def test_ctrl_c_stops_local_workers_without_a_traceback():
    Path("inputs/parts.py").write_text(
        "import pathlib, time\nfrom demarium import Component\nclass Fatal(Component):\n    def setup(self, builder):\n"
        f"        begun = pathlib.Path({str(Path('begun').resolve())!r})\n"
        "        builder.event.register_listener('start', lambda people: begun.touch() or time.sleep(1))\n"
    )
    with subprocess.Popen(
        [sys.executable, "-m", "demarium", "run", "inputs", "-q", "-o", "out", "--workers", "1"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background jobs ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not Path("begun").exists():
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        said = [line for line in process.communicate()[1].splitlines() if line and "uses 'parity'" not in line]
        assert said == ["Stopped. To complete the run: simulate resume out"]
    assert process.returncode == 130
