"""`simulate run`: its work and its summary."""

import time
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

import click
import pandas as pd

from demarium.cli.terminal import progress_bar
from demarium.running.profile import Profile
from demarium.running.simulation import Simulation

_FLOWS = {
    "births": "Births",
    "deaths": "Deaths",
    "immigrants": "Immigrants",
    "emigrants": "Emigrants",
    "moves_in": "Moves",
}


def run_spec(
    spec: str,
    output: Path | None,
    assignments: Iterable[str],
    overwrite: bool,
    quiet: bool,
    *,
    report: bool,
    profile: bool,
) -> None:
    with Profile() if profile else nullcontext() as profiler:
        simulation = Simulation(spec, report=report, _assignments=assignments)
        name = simulation._model.spec.name
        folder = output or _new_folder(Path("results", name))
        with progress_bar(name, quiet) as on_progress:
            tables = simulation._run_into(folder, overwrite, on_progress)
    if profiler:
        click.echo(profiler.describe(simulation._model))
    if not quiet:
        click.echo(_summary(tables["accounts"]))
        click.echo(f"{simulation._results.lives:,} lives in {simulation._seconds:.1f} s. Results are in {folder}")
        if (folder / "report.html").is_file():
            click.echo(f"The report is {folder / 'report.html'}")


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
