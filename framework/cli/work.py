"""The work of `simulate run`, `resume` and `solve`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import click
from loguru import logger

from ..core.errors import DemariumError
from ..core.shell import as_argument
from ..model.definition import find_spec
from ..results.folder import writing_into
from ..results.log import Repeats
from ..studies.plan import Plan, calibration_plan
from ..studies.profile import Profile
from ..studies.resuming.unfinished import Unfinished
from ..studies.run import EngineName
from ..studies.scenarios.execution import Execution, ExecutionOptions, Workers, describe_failures
from ..studies.scenarios.planning import make_plan
from .options import Flags, assignments_in
from .summary import summary
from .terminal import progress_bar

_ONLY_FOR_RUNS = ("replicates", "verify", "verify_or_fail", "profile", "checkpoint_every")


def begin(spec: str, flags: Flags, engine: EngineName = "micro") -> None:
    asked = {name: flags[name] for name in ("chosen", "replicates", "draws", "branches")}
    asked["verify"] = flags["verify"] or flags["verify_or_fail"]
    plan = make_plan(spec, assignments_in(flags), report=not flags["no_report"], engine=engine, **asked)
    plan = replace(plan, fails_if_flagged=flags["verify_or_fail"] and engine == "micro")
    with Unfinished.begun(_folder(plan, flags), plan, flags["overwrite"]) as work:
        _complete(work, flags)


def calibrate(spec: str, flags: Flags) -> None:
    plan = calibration_plan(find_spec(Path(spec)), assignments_in(flags), report=not flags["no_report"])
    with Unfinished.begun(_folder(plan, flags), plan, flags["overwrite"]) as work:
        _calibrate(work, flags)


def _calibrate(work: Unfinished, flags: Flags) -> None:
    from ..studies.calibration.writing import TABLE, calibrate_planned

    try:
        with progress_bar(work.plan.name, flags["quiet"]) as on_progress, writing_into(work.folder):
            search, tables = calibrate_planned(work, on_progress)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"To complete the search: simulate resume {as_argument(work.folder)}") from None
    if not flags["quiet"]:
        for setting, value, se in tables[TABLE][["setting", "value", "se"]].itertuples(index=False):
            click.echo(f"{setting} = {value:.5g}" + (f" (standard error {se:.2g})" if se >= 0 else ""))
        click.echo(summary(tables["accounts"], f"Calibrated in {search.trials} trials", work.folder))


def resume(folder: Path, flags: Flags) -> None:
    with Unfinished.resumed(folder) as work:
        work.plan = replace(work.plan, assignments=[*work.plan.assignments, *assignments_in(flags)])
        (_calibrate if work.plan.calibrates else _complete)(work, flags)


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
    folder, has_lives = work.folder, work.plan.engine == "micro"
    for name in () if has_lives else filter(flags.get, _ONLY_FOR_RUNS):
        logger.info("--{} has no effect on a solution.", name.replace("_", "-"))
    options = ExecutionOptions(_workers(flags), flags["checkpoint_every"], flags["pdb"])
    remedy = f"To complete the run: simulate resume {as_argument(folder)}"
    try:
        with (
            _debugging(flags),
            Profile() if flags.get("profile") and has_lives else nullcontext() as profiler,
            progress_bar(work.plan.name, flags["quiet"]) as on_progress,
            writing_into(folder),
            Repeats().hidden() if work.plan.is_probabilistic else nullcontext(),
        ):
            outcome = Execution(work, options, on_progress).run()
    except KeyboardInterrupt:
        raise KeyboardInterrupt(remedy) from None
    except DemariumError as error:
        if work.outlasts(error):
            error.args = (f"{error}\n{remedy}",)
        raise
    if profiler and outcome.last_model:
        click.echo(profiler.describe(outcome.last_model))
    effort = f"{outcome.lives:,} lives" if has_lives else "Solved"
    if not flags["quiet"]:
        click.echo(summary(outcome.accounts, f"{effort} in {outcome.seconds:.1f} s", folder))
    if outcome.failures:
        raise DemariumError(f"{describe_failures(outcome.failures)}\nThe other scenarios are in {folder}. {remedy}")
    if work.plan.fails_if_flagged:
        from ..engines.expected.verification import refuse_flags

        refuse_flags(folder / "results" / "verification.csv")


def _workers(flags: Flags) -> Workers | None:
    if not flags["workers"] and not flags["scheduler"]:
        return None
    from ..studies.cluster.client import Cluster

    return Cluster(flags["workers"], flags["scheduler"])


@contextmanager
def _debugging(flags: Flags) -> Iterator[None]:
    try:
        yield
    except DemariumError as error:
        if flags["pdb"]:
            from .debugging import debug

            debug(error)
        raise
