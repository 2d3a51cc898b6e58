"""`simulate solve`: its flags."""

import json
from pathlib import Path
from typing import Any

import click

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("spec")
@click.option("-o", "--output", type=_PATH, metavar="DIR", help="[default: results/SPEC/TIME]")
@click.option("-i", "--artifact", type=_PATH, metavar="PATH", help="The artifact to read, in place of the spec's.")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting: time.end=2050.")
@click.option("--scenario", "chosen", multiple=True, metavar="NAME", help="Solve only the scenarios that are named.")
@click.option("--draws", type=click.IntRange(1, 100_000), metavar="N", help="Solve with the first N input draws.")
@click.option("--branches", type=_PATH, metavar="FILE", help="Take scenarios from a vivarium branches file.")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in DIR.")
@click.option("--no-report", is_flag=True, help="Write no report.html.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="As for run. The solution draws nothing.")
@click.option("--threads", type=click.IntRange(1, 1024), metavar="N", help="As for run. It changes nothing here.")
@click.option("-v", "--verbose", is_flag=True, help="Show the whole log, and the traceback of an error.")
@click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors.")
def command(spec: str, output: Path | None, artifact: Path | None, overwrite: bool, **flags: Any) -> None:
    """Compute the expected results of SPEC, without Monte Carlo noise."""
    if flags["verbose"] and flags["quiet"]:
        raise click.UsageError("--verbose and --quiet exclude each other.")
    from demarium.cli.running import _comparison, _new_folder, _summary
    from demarium.cli.terminal import progress_bar, terminal
    from demarium.errors import DemariumError
    from demarium.scenarios.execution import describe_failures
    from demarium.scenarios.planning import make_plan
    from demarium.solving.output import solve_into

    settings = {
        "input_data.artifact_path": artifact and json.dumps(str(artifact.absolute()), ensure_ascii=False),
        "randomness.random_seed": flags["seed"],
        "execution.threads": flags["threads"],
    }
    assignments = [*flags["assignments"], *(f"{key}={value}" for key, value in settings.items() if value is not None)]
    asked = {name: flags[name] for name in ("chosen", "draws", "branches")}
    with terminal(flags["verbose"], flags["quiet"]):
        plan = make_plan(spec, assignments, report=not flags["no_report"], verify=False, replicates=None, **asked)
        folder = output or _new_folder(Path("results", plan.name))
        with progress_bar(plan.name, flags["quiet"]) as on_progress:
            outcome = solve_into(plan, folder, overwrite, on_progress)
        if not flags["quiet"]:
            click.echo(_summary(outcome.accounts) if plan.single else _comparison(outcome))
            click.echo(f"Solved in {outcome.seconds:.1f} s. Results are in {folder}")
            if (folder / "report.html").is_file():
                click.echo(f"The report is {folder / 'report.html'}")
        if outcome.failures:
            raise DemariumError(f"{describe_failures(outcome.failures)}\nThe other scenarios are in {folder}.")
