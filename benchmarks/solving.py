"""Times the noise-free solution in one sitting, checks its answers, and prints a table of ratios.

Run it on an idle machine. It needs a Unix, and the reference cases.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import speed
import w1_exact
import yaml
from speed import MILLION, SIMULATE, Job

WALK = {"random_walk": {"sd": 0.02, "log": True}}
TOLERANCE = 1e-3


def furthest(label: str, errors: pd.Series) -> str:
    worst = errors.abs().idxmax()
    if not (errors.abs() <= TOLERANCE).all():
        sys.exit(f"{label} is off by these shares:\n{errors}")
    return f"{worst} {errors[worst]:+.3%}"


def solve_again(case: Path, repeats: int) -> Job:
    """Each call has a setting that no earlier one had. The last has the case's own."""
    from loguru import logger

    from demarium import Model

    logger.remove()
    job, model = Job("`model.solve(settings)` again, Canada", [], "import"), Model(case / "spec.yaml")
    ratio = yaml.safe_load((case / "spec.yaml").read_text())["configuration"]["fertility"]["sex_ratio_at_birth"]
    for change in range(repeats, -1, -1):
        started = time.perf_counter()
        accounts = model.solve({"fertility.sex_ratio_at_birth": ratio + change / 10})["accounts"]
        job.seconds.append(time.perf_counter() - started)
    del job.seconds[0]
    exact = pd.read_csv(case / "expected.csv").query("source == 'exact solution' and where.isna()")
    right = exact.set_index("measure")["expected"]
    job.answer = furthest(job.label, accounts[right.index].sum() / right - 1)
    return job


def write_uncertain(case: Path, path: Path) -> None:
    """The case to 2100, with fertility and mortality that wander."""
    text = (case / "spec.yaml").read_text().replace("../..", case.parents[1].as_posix())
    spec = yaml.safe_load(text)
    spec["configuration"]["time"]["end"] = 2100.5
    spec["uncertainty"] = {"fertility.total_fertility_rate": WALK, "mortality.rate": WALK}
    path.write_text(yaml.safe_dump(spec))


def judge_draws(case: Path, count: int, output: Path) -> str:
    """Every draw is there and differs, and their median in 2050 is near the exact solution without uncertainty."""
    accounts = pd.read_csv(output / "results/accounts.csv")
    people = accounts.query("year_end == 2050.5").groupby("input_draw")["population_end"].sum()
    exact = pd.read_csv(case / "expected.csv").set_index(["measure", "where"])["expected"]
    right = exact["population_end", "year_end == 2050.5"]
    # Four standard errors of a median, and the case's own tolerance.
    allowed = 4 * 1.25 * people.std() / np.sqrt(count) + 0.002 * right
    if people.nunique() != count or accounts["year_end"].max() != 2100.5 or abs(people.median() - right) > allowed:
        sys.exit(f"{people.nunique()} different draws gave {people.median():,.0f} people in 2050, not {right:,.0f}.")
    return f"median population in 2050 {people.median() / right - 1:+.2%}"


def judge_sparse(output: Path) -> str:
    errors = speed.totals(output) / speed.exact("sparse") - 1
    return furthest("The solution for 3,000 regions", pd.Series(errors, w1_exact.MEASURES))


def plan(folder: Path, shared: Path, draws: int, wanted: list[str]) -> dict[str, Job]:
    """Writes the models that are wanted, and gives their jobs with those that they are held against."""

    def command(verb: str, spec: str, *flags: str) -> list[str]:
        return [SIMULATE, verb, spec, "-o", "out", "--overwrite", "-q", *flags]

    def write(call: str, name: str) -> None:
        # In a process of its own, since children report their parent's peak memory as theirs.
        code = f"import w1_models, pathlib; w1_models.{call}(pathlib.Path({str(folder / name)!r}))"
        subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, check=True)

    jobs = {"import": Job('`python -c "import pandas, numba"`', [sys.executable, "-c", "import pandas, numba"])}
    if {"draws", "sparse"} & set(wanted):
        write("write", "w1")
        # These compile the kernel, if it is not yet.
        for verb in ("run", "solve"):
            subprocess.run(command(verb, "w1/plain.yaml"), cwd=folder, check=True, capture_output=True)
        run = command("run", "w1/plain.yaml", "--set", f"population.population_size={10 * MILLION}")
        jobs["w1"] = Job("W1, 10 million", run, size=10 * MILLION)
    if "draws" in wanted:
        write_uncertain(case := shared / "targets/country_solved", folder / "kenya.yaml")
        solve = command("solve", "kenya.yaml", "--draws", str(draws), "--workers", str(os.cpu_count()))
        label, judge = f"{draws:,} solved draws of Kenya to 2100", partial(judge_draws, case, draws)
        jobs["draws"] = Job(label, solve, "w1", is_long=True, judge=judge)
    if "sparse" in wanted:
        write("write_sparse", "sparse")
        solve = command("solve", "sparse/sparse.yaml", "--no-report")
        jobs["sparse"] = Job("3,000 regions with sparse flows, solved", solve, "w1", is_long=True, judge=judge_sparse)
    return jobs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="any of again, draws and sparse [default: all]")
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared", help="the reference cases")
    parser.add_argument("--repeats", type=int, default=5, help="of all but the longest jobs")
    parser.add_argument("--draws", type=int, default=1000)
    options = parser.parse_args()
    rows, shared = ["again", "draws", "sparse"], options.shared.resolve()
    if unknown := set(options.only) - set(rows):
        parser.error(f"there is no row '{min(unknown)}'.")
    with tempfile.TemporaryDirectory() as scratch:
        jobs = plan(Path(scratch), shared, options.draws, options.only or rows)
        for job in jobs.values():
            for _ in range(1 if job.is_long else options.repeats):
                job.run(Path(scratch))
    if "again" in (options.only or rows):
        jobs["again"] = solve_again(shared / "cases/canada", options.repeats)
    print("| Work | Seconds | Peak MB | Against | Furthest from exact |\n|---|---|---|---|---|")
    for job in jobs.values():
        seconds, other = statistics.median(job.seconds), jobs.get(job.against)
        ratio = f"{seconds / statistics.median(other.seconds):.2f}x the time of {other.label}" if other else ""
        memory = f"{job.megabytes:,.0f}" if job.megabytes else ""
        print(f"| {job.label} | {seconds:.2f} | {memory} | {ratio} | {job.answer} |")


if __name__ == "__main__":
    main()
