"""The flags that several commands share."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import click

Flags: TypeAlias = Mapping[str, Any]
_Command: TypeAlias = Callable[..., None]

_PATH, _COUNT, _CORES = click.Path(path_type=Path), click.IntRange(1, 100_000), click.IntRange(1, 1024)
# The long names with an underscore are vivarium's.
MODEL = (
    click.option(
        *("-i", "--artifact", "--artifact_path", "artifact"),
        type=_PATH,
        metavar="PATH",
        help="The artifact to read, in place of the spec's.",
    ),
    click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting: time.end=2050."),
)
OUTPUT = (
    click.option(
        "-o",
        "--output",
        "--results_directory",
        "output",
        type=_PATH,
        metavar="DIR",
        help="[default: results/SPEC/TIME]",
    ),
    click.option("--seed", type=click.IntRange(min=0), metavar="N", help="The random seed."),
    click.option("--overwrite", is_flag=True, help="Replace earlier results in DIR."),
    click.option("--no-report", is_flag=True, help="Write no report.html, and gather nothing for it."),
)
ALWAYS = (
    click.option("--threads", type=_CORES, metavar="N", help="[default: one for each core]"),
    click.option("-v", "--verbose", is_flag=True, help="Show the whole log, and the traceback of an error."),
    click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors."),
)
WORK = (
    *OUTPUT,
    click.option("--scenario", "chosen", multiple=True, metavar="NAME", help="Only the scenarios that are named."),
    click.option("--replicates", type=_COUNT, metavar="N", help="Run each scenario with N seeds."),
    click.option("--draws", type=_COUNT, metavar="N", help="Run each with the first N input draws."),
    click.option("--branches", type=_PATH, metavar="FILE", help="Take scenarios from a vivarium branches file."),
    click.option("--verify", is_flag=True, help="Compare the results with the noise-free solution."),
    click.option("--verify-or-fail", is_flag=True, help="Verify, and exit with status 1 if any cell is flagged."),
    click.option("--profile", is_flag=True, help="Show where the time went, and what is off the fast path."),
)
EXECUTION = (
    *ALWAYS,
    click.option("--workers", type=_CORES, metavar="N", help="Use N processes on this machine."),
    click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler."),
    click.option("--checkpoint-every", type=click.FloatRange(min=0), metavar="SECONDS", help="[default: 30 or more]"),
    click.option("--pdb", is_flag=True, help="Open the debugger where a component fails. Runs on one thread."),
)
_EXCLUSIVE = (
    *(("verbose", "quiet"), ("workers", "scheduler"), ("pdb", "threads")),
    *((here, away) for here in ("pdb", "profile") for away in ("workers", "scheduler")),
)


def options(*decorators: Callable[[_Command], _Command]) -> Callable[[_Command], _Command]:
    def decorate(function: _Command) -> _Command:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def check_flags(flags: Flags) -> None:
    for first, second in _EXCLUSIVE:
        if flags.get(first) and flags.get(second):
            raise click.UsageError(f"--{first} and --{second} exclude each other.")


def assignments_in(flags: Flags) -> list[str]:
    """`--set`, followed by the flags that stand for a setting."""
    artifact = flags.get("artifact")
    settings = {
        "input_data.artifact_path": artifact and json.dumps(str(artifact.absolute()), ensure_ascii=False),
        "randomness.random_seed": flags.get("seed"),
        "execution.threads": 1 if flags.get("pdb") else flags.get("threads"),
    }
    return [*flags.get("assignments", ()), *(f"{key}={value}" for key, value in settings.items() if value is not None)]
