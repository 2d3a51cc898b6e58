"""The work of `simulate run`, `resume` and `solve`."""

import shlex
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import click
from loguru import logger

from demarium.cli.options import Flags, assignments_in
from demarium.cli.summary import summary
from demarium.cli.terminal import progress_bar
from demarium.errors import DemariumError
from demarium.results.folder import writing_into
from demarium.resuming.unfinished import Unfinished
from demarium.running.profile import Profile
from demarium.scenarios.execution import Execution, Means, Outcome, describe_failures
from demarium.scenarios.plan import Plan
from demarium.scenarios.planning import make_plan

_ONLY_FOR_RUNS = ("replicates", "verify", "profile", "workers", "scheduler", "checkpoint_every")


def begin(spec: str, flags: Flags) -> None:
    plan = _plan(spec, flags)
    with Unfinished.begun(_folder(plan, flags), plan, flags["overwrite"]) as work:
        _complete(work, flags)


def resume(folder: Path, flags: Flags) -> None:
    with Unfinished.resumed(folder) as work:
        work.plan = replace(work.plan, assignments=[*work.plan.assignments, *assignments_in(flags)])
        _complete(work, flags)


def solve(spec: str, flags: Flags) -> None:
    from demarium.solving.output import solve_into

    for name in filter(flags.get, _ONLY_FOR_RUNS):
        logger.info("--{} has no effect on a solution.", name.replace("_", "-"))
    # One replicate stands for them all, in the folder that a run with replicates has.
    plan = _plan(spec, {**flags, "verify": False, "replicates": flags["replicates"] and 1})
    folder = _folder(plan, flags)
    with _debugging(flags), progress_bar(plan.name, flags["quiet"]) as on_progress:
        outcome = solve_into(plan, folder, flags["overwrite"], on_progress)
    _close(outcome, f"Solved in {outcome.seconds:.1f} s", folder, flags)


def _plan(spec: str, flags: Flags) -> Plan:
    asked = {name: flags[name] for name in ("chosen", "replicates", "draws", "branches", "verify")}
    return make_plan(spec, assignments_in(flags), report=not flags["no_report"], **asked)


def _folder(plan: Plan, flags: Flags) -> Path:
    if flags["output"]:
        return Path(flags["output"])
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    folder, count = Path("results", plan.name, stamp), 1
    while folder.exists():
        count += 1
        folder = folder.with_name(f"{stamp}_{count}")
    return folder


def _complete(work: Unfinished, flags: Flags) -> None:
    folder, means = work.folder, Means(flags["workers"], flags["scheduler"], flags["checkpoint_every"], flags["pdb"])
    remedy = f"To complete the run: simulate resume {shlex.quote(str(folder))}"
    try:
        with (
            _debugging(flags),
            Profile() if flags.get("profile") else nullcontext() as profiler,
            progress_bar(work.plan.name, flags["quiet"]) as on_progress,
            writing_into(folder),
        ):
            outcome = Execution(work, means, on_progress).run()
    except KeyboardInterrupt:
        raise KeyboardInterrupt(remedy) from None
    except DemariumError as error:
        if work.outlasts(error):
            error.args = (f"{error}\n{remedy}",)
        raise
    if profiler and outcome.last_model:
        click.echo(profiler.describe(outcome.last_model))
    _close(outcome, f"{outcome.lives:,} lives in {outcome.seconds:.1f} s", folder, flags, remedy)


@contextmanager
def _debugging(flags: Flags) -> Iterator[None]:
    try:
        yield
    except DemariumError as error:
        if flags["pdb"]:
            from demarium.cli.debugging import debug

            debug(error)
        raise


def _close(outcome: Outcome, effort: str, folder: Path, flags: Flags, remedy: str = "") -> None:
    if not flags["quiet"]:
        click.echo(summary(outcome.accounts, effort, folder))
    if outcome.failures:
        raise DemariumError(
            f"{describe_failures(outcome.failures)}\nThe other scenarios are in {folder}. {remedy}".strip()
        )
