"""`simulate run`: its flags."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

_PATH = click.Path(path_type=Path)
_SHARED_WITH_RESUME = (
    click.option("--workers", type=click.IntRange(1, 1024), metavar="N", help="Use N processes on this machine."),
    click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler."),
    click.option("--checkpoint-every", type=click.FloatRange(min=0), metavar="SECONDS", help="[default: 30 or more]"),
    click.option("--pdb", is_flag=True, help="Open the debugger where a component fails. Runs on one thread."),
    click.option("-v", "--verbose", is_flag=True, help="Show the whole log, and the traceback of an error."),
    click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors."),
)
_EXCLUSIVE = (
    *(("verbose", "quiet"), ("workers", "scheduler"), ("pdb", "threads")),
    *((here, away) for here in ("pdb", "profile") for away in ("workers", "scheduler")),
)


def shared_options(function: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_SHARED_WITH_RESUME):
        function = option(function)
    return function


def check_flags(flags: dict[str, Any]) -> None:
    for first, second in _EXCLUSIVE:
        if flags.get(first) and flags.get(second):
            raise click.UsageError(f"--{first} and --{second} exclude each other.")


@click.command()
@click.argument("spec")
@click.option("-o", "--output", type=_PATH, metavar="DIR", help="[default: results/SPEC/TIME]")
@click.option("-i", "--artifact", type=_PATH, metavar="PATH", help="The artifact to read, in place of the spec's.")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting: time.end=2050.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="The random seed.")
@click.option("--scenario", "chosen", multiple=True, metavar="NAME", help="Run only the scenarios that are named.")
@click.option("--replicates", type=click.IntRange(1, 100_000), metavar="N", help="Run each scenario with N seeds.")
@click.option("--draws", type=click.IntRange(1, 100_000), metavar="N", help="Run each with the first N input draws.")
@click.option("--branches", type=_PATH, metavar="FILE", help="Take scenarios from a vivarium branches file.")
@click.option("--verify", is_flag=True, help="Compare the results with the noise-free solution.")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in DIR.")
@click.option("--no-report", is_flag=True, help="Write no report.html, and gather nothing for it.")
@click.option("--profile", is_flag=True, help="Show where the time went, and what is off the fast path.")
@click.option("--threads", type=click.IntRange(1, 1024), metavar="N", help="[default: one for each core]")
@shared_options
def command(spec: str, output: Path | None, artifact: Path | None, overwrite: bool, **flags: Any) -> None:
    """Run SPEC: a YAML file, or the name of an example."""
    check_flags(flags)
    from demarium.cli.running import begin
    from demarium.cli.terminal import terminal
    from demarium.scenarios.planning import make_plan

    settings = {
        "input_data.artifact_path": artifact and json.dumps(str(artifact.absolute()), ensure_ascii=False),
        "randomness.random_seed": flags["seed"],
        "execution.threads": 1 if flags["pdb"] else flags["threads"],
    }
    assignments = [*flags["assignments"], *(f"{key}={value}" for key, value in settings.items() if value is not None)]
    asked = {name: flags[name] for name in ("chosen", "replicates", "draws", "branches", "verify")}
    with terminal(flags["verbose"], flags["quiet"]):
        begin(make_plan(spec, assignments, report=not flags["no_report"], **asked), output, overwrite, flags)
