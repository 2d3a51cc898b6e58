"""`simulate run` and `simulate resume`: their work and their summary."""

import shlex
import time
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

from demarium.cli.terminal import progress_bar
from demarium.errors import DemariumError
from demarium.results.folder import writing_into
from demarium.resuming.unfinished import Unfinished
from demarium.running.profile import Profile
from demarium.scenarios.execution import Execution, Means, Outcome, describe_failures
from demarium.scenarios.plan import Plan

_FLOWS = {
    "births": "Births",
    "deaths": "Deaths",
    "immigrants": "Immigrants",
    "emigrants": "Emigrants",
    "moves_in": "Moves",
}
_MOST_LINES = 30


def begin(plan: Plan, output: Path | None, overwrite: bool, flags: Mapping[str, Any]) -> None:
    with Unfinished.begun(output or _new_folder(Path("results", plan.name)), plan, overwrite) as work:
        _complete(work, flags)


def resume(folder: Path, flags: Mapping[str, Any]) -> None:
    with Unfinished.resumed(folder) as work:
        if threads := 1 if flags["pdb"] else flags["threads"]:
            work.plan = replace(work.plan, assignments=[*work.plan.assignments, f"execution.threads={threads}"])
        _complete(work, flags)


def _complete(work: Unfinished, flags: Mapping[str, Any]) -> None:
    folder, means = work.folder, Means(flags["workers"], flags["scheduler"], flags["checkpoint_every"], flags["pdb"])
    remedy = f"To complete the run: simulate resume {shlex.quote(str(folder))}"
    try:
        with (
            Profile() if flags.get("profile") else nullcontext() as profiler,
            progress_bar(work.plan.name, flags["quiet"]) as on_progress,
            writing_into(folder),
        ):
            outcome = Execution(work, means, on_progress).run()
    except KeyboardInterrupt:
        raise KeyboardInterrupt(remedy) from None
    except DemariumError as error:
        if flags["pdb"]:
            from demarium.cli.debugging import debug

            debug(error)
        if work.outlasts(error):
            error.args = (f"{error}\n{remedy}",)
        raise
    if profiler and outcome.last_model:
        click.echo(profiler.describe(outcome.last_model))
    if not flags["quiet"]:
        click.echo(_summary(outcome.accounts) if work.plan.single else _comparison(outcome))
        click.echo(f"{outcome.lives:,} lives in {outcome.seconds:.1f} s. Results are in {folder}")
        if (folder / "report.html").is_file():
            click.echo(f"The report is {folder / 'report.html'}")
    if outcome.failures:
        raise DemariumError(f"{describe_failures(outcome.failures)}\nThe other scenarios are in {folder}. {remedy}")


def _new_folder(parent: Path) -> Path:
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    folder, count = parent / stamp, 1
    while folder.exists():
        count += 1
        folder = parent / f"{stamp}_{count}"
    return folder


def _summary(accounts: pd.DataFrame) -> str:
    start, end = accounts["year_start"].min(), accounts["year_end"].max()
    lines = {
        f"Population in {start:g}": accounts["population_start"][accounts["year_start"] == start].sum(),
        **{label: accounts[name].sum() for name, label in _FLOWS.items() if accounts[name].any()},
        f"Population in {end:g}": accounts["population_end"][accounts["year_end"] == end].sum(),
    }
    return "\n".join(f"{label:<22}{people:>16,.0f}" for label, people in lines.items())


def _comparison(outcome: Outcome) -> str:
    accounts = outcome.accounts
    last = accounts[accounts["year_end"] == accounts.groupby("scenario")["year_end"].transform("max")]
    people = last.groupby("scenario", sort=False)["population_end"].sum()
    width = max(len(name) for name in ("Scenario", *people.index[:_MOST_LINES]))
    lines = [f"{'Scenario':<{width}}{'Final population':>20}"]
    lines += [f"{name:<{width}}{size:>20,.0f}" for name, size in people.head(_MOST_LINES).items()]
    return "\n".join(lines + [f"and {len(people) - _MOST_LINES:,} more"] * (len(people) > _MOST_LINES))
