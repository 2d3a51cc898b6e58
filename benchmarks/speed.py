"""Times whole processes in one sitting, checks their answers, and prints the table of docs/methods/performance.md.

Run it on an idle machine. It needs a Unix.
"""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import w1_exact
import w1_models

MILLION = 1_000_000
SIMULATE = str(Path(sys.executable).with_name("simulate"))


@dataclass
class Job:
    label: str
    command: list[str]
    against: str = ""
    size: int = 0
    variant: str = "plain"
    is_peer: bool = False
    is_long: bool = False
    # For a model other than W1: it checks the output folder, and says how far off that is.
    judge: Callable[[Path], str] | None = None
    seconds: list[float] = field(default_factory=list)
    megabytes: float = 0
    answer: str = ""

    def run(self, folder: Path) -> None:
        started = time.perf_counter()
        process = subprocess.Popen(self.command, cwd=folder, stdout=subprocess.PIPE, text=True)
        assert process.stdout
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        self.seconds.append(time.perf_counter() - started)
        if status:
            sys.exit(f"{self.label} failed.")
        self.megabytes = max(self.megabytes, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
        if self.judge:
            self.answer = self.judge(folder / "out")
        elif self.size:
            self.check(np.array(printed.split()[-6:], dtype=float) if self.is_peer else totals(folder / "out"))

    def check(self, found: w1_exact.Floats) -> None:
        right = exact(self.variant)
        worst = int(np.abs(found / right - 1).argmax())
        self.answer = f"{w1_exact.MEASURES[worst]} {found[worst] / right[worst] - 1:+.2%}"
        # Four standard errors, and the error of the projection's own grid.
        allowed = 4 * w1_exact.DEVIATIONS / np.sqrt(self.size) + 1e-4 * right
        if not self.is_peer and (np.abs(found - right) > allowed).any():
            sys.exit(f"{self.label} gave {found}, not {right}.")


@cache
def exact(variant: str) -> w1_exact.Floats:
    if variant == "sparse":
        return w1_exact.expected(regions=slice(1))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    if variant in ("frailty", "exposure"):
        risks = 1 + nodes / 2 if variant == "frailty" else w1_exact.RELATIVE_RISK ** nodes[:, None]
        return w1_exact.expected(risks, list(weights / 2))
    return w1_exact.expected([2, 1], [0.2, 0.8], quitting=0.03) if variant == "smoking" else w1_exact.expected()


def totals(output: Path) -> w1_exact.Floats:
    years = pd.read_csv(output / "results/accounts.csv").groupby("year_start")[list(w1_exact.MEASURES)].sum()
    return np.append(years.sum().to_numpy()[:-1], years["population_end"].iloc[-1]) / MILLION


def against_case(case: Path, output: Path) -> str:
    """Holds a run to the published figures in a reference case's expected.csv."""
    errors = {}
    for row in pd.read_csv(case / "expected.csv", keep_default_na=False).itertuples():
        table = pd.read_csv(output / f"results/{row.table}.csv")
        found = (table.query(row.where) if row.where else table).eval(row.measure).sum()
        if abs(found - row.expected) > row.tolerance:
            sys.exit(f"{case.name} gave {found:,.0f} for {row.measure} {row.where}, not {row.expected:,.0f}.")
        errors[found / row.expected - 1] = row.measure
    worst = max(errors, key=abs)
    return f"{errors[worst]} {worst:+.2%} from published"


def plan(options: argparse.Namespace) -> dict[str, Job]:
    def run(spec: str, *flags: str) -> list[str]:
        return [SIMULATE, "run", spec, "-o", "out", "--overwrite", "-q", *flags]

    def w1(label: str, size: int, against: str, *flags: str, variant: str = "plain", folder: str = "w1") -> Job:
        command = run(f"{folder}/{variant}.yaml", "--set", f"population.population_size={size}", *flags)
        return Job(label, command, against, size, variant, is_long=size > 10 * MILLION)

    ten = 10 * MILLION
    jobs = {
        "import": Job('`python -c "import pandas, numba"`', [sys.executable, "-c", "import pandas, numba"]),
        "help": Job("`simulate --help`", [SIMULATE, "--help"], "import"),
        "small": w1("W1, 1,000 people", 1000, "import"),
        "1m": w1("W1, 1 million", MILLION, "vivarium"),
        "bare": w1("W1, 1 million, `--no-report`", MILLION, "1m", "--no-report"),
        "10m": w1("W1, 10 million", ten, "starsim"),
        "listener": w1("with a yearly step listener", ten, "10m", variant="listener"),
        "monthly": w1("with a monthly one", ten, "listener", "--set", "time.step_size=1 month", variant="listener"),
        "smoking": w1("with `Smoking`", ten, "10m", variant="smoking"),
        "frailty": w1("with a continuous frailty", ten, "starsim", variant="frailty"),
        "exposure": w1("with mortality times `rr(age) ** exposure`", ten, "10m", variant="exposure"),
        "thread": w1("on one thread", ten, "10m", "--threads", "1"),
        "daily": w1("with daily steps and no listener", ten, "10m", "--set", "time.step_size=1"),
        "regions": w1("with 400 regions", ten, "10m", folder="regions"),
        "sparse": w1("with 3,000 regions and sparse flows", ten, "10m", variant="sparse", folder="sparse"),
        "100m": w1("W1, 100 million", 100 * MILLION, "10m"),
        "100m-thread": w1("on one thread", 100 * MILLION, "100m", "--threads", "1"),
    }
    if (canada := options.shared / "cases/canada/spec.yaml").is_file():
        command = run(str(canada.resolve()), "--set", "population.population_size=null")
        jobs["canada"] = Job("Canada's real data, all 38 million people", command, is_long=True)
    if (kenya := options.shared.resolve() / "cases/kenya").is_dir():
        command = run(str(kenya / "spec.yaml"), "--set", f"population.population_size={ten}")
        judge, expected = partial(against_case, kenya), [*command, "--set", "net_migration.method=expected"]
        jobs["kenya"] = Job("Kenya's real data, 10 million", command, "10m", judge=judge)
        jobs["kenya-expected"] = Job("with `method: expected`", expected, "10m", judge=judge)
    for peer, size in (("starsim", ten), ("vivarium", MILLION)):
        if python := getattr(options, peer):
            command = [python, "-B", str((options.shared / f"benchmark/w1_{peer}.py").resolve()), str(size)]
            jobs[peer] = Job(f"{peer}, {size // MILLION} million", command, size=size, is_peer=True, is_long=True)
    return {name: job for name, job in jobs.items() if not options.only or name in options.only}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="the jobs to run, by the names in plan()")
    parser.add_argument("--starsim", help="a Python that has starsim")
    parser.add_argument("--vivarium", help="a Python that has vivarium-engine")
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared", help="the peers' scripts")
    parser.add_argument("--repeats", type=int, default=5, help="of all but the longest jobs")
    parser.add_argument("--inputs", type=Path, help="a folder in which to keep the models between sittings")
    options = parser.parse_args()
    jobs = plan(options)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.inputs or Path(scratch)
        models = {"w1": "write(folder)", "regions": "write(folder, 40)", "sparse": "write_sparse(folder)"}
        for name, call in models.items():
            if name in ("w1", *jobs) and not (folder / name / "exposure.yaml").is_file():
                # In a process of its own, since children report their parent's peak memory as theirs.
                code = f"import w1_models, pathlib; folder = pathlib.Path({str(folder / name)!r}); w1_models.{call}"
                subprocess.run([sys.executable, "-c", code], cwd=Path(w1_models.__file__).parent, check=True)
        # pip does this on installing. A checkout would be compiled in every run under PYTHONDONTWRITEBYTECODE.
        for package in ("framework", "components"):
            compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
        warm = [[*job.command[:-1], "1000"] for job in jobs.values() if job.is_peer]
        for command in [*warm, [SIMULATE, "run", "w1/listener.yaml", "-o", "out", "--overwrite", "-q"]]:
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        for repeat in range(options.repeats):
            for job in jobs.values():
                if not job.is_long or repeat == options.repeats // 2:
                    job.run(folder)
    print("| Work | Seconds | Peak MB | Against | Furthest from exact |\n|---|---|---|---|---|")
    for job in jobs.values():
        seconds, ratio = statistics.median(job.seconds), ""
        if other := jobs.get(job.against):
            theirs = statistics.median(other.seconds)
            faster, slower = f"{theirs / seconds:.1f}x as fast as", f"{seconds / theirs:.2f}x the time of"
            ratio = f"{faster if other.is_peer else slower} {other.label}"
        print(f"| {job.label} | {seconds:.2f} | {job.megabytes:,.0f} | {ratio} | {job.answer} |")


if __name__ == "__main__":
    main()
