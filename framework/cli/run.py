"""`simulate run`: its flags."""

from pathlib import Path

import click


@click.command()
@click.argument("spec")
@click.option("-o", "--output", type=click.Path(path_type=Path), metavar="DIR", help="[default: results/SPEC/TIME]")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting: time.end=2050.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="The random seed.")
@click.option("--threads", type=click.IntRange(1, 1024), metavar="N", help="[default: one for each core]")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in DIR.")
@click.option("--no-report", is_flag=True, help="Write no report.html, and gather nothing for it.")
@click.option("--profile", is_flag=True, help="Show where the time went, and what is off the fast path.")
@click.option("-v", "--verbose", is_flag=True, help="Show the whole log, and the traceback of an error.")
@click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors.")
def command(
    spec: str,
    output: Path | None,
    assignments: tuple[str, ...],
    seed: int | None,
    threads: int | None,
    overwrite: bool,
    no_report: bool,
    profile: bool,
    verbose: bool,
    quiet: bool,
) -> None:
    """Run SPEC: a YAML file, or the name of an example."""
    if verbose and quiet:
        raise click.UsageError("-v and -q exclude each other.")
    from demarium.cli.running import run_spec
    from demarium.cli.terminal import terminal

    flags = {"randomness.random_seed": seed, "execution.threads": threads}
    assignments += tuple(f"{key}={value}" for key, value in flags.items() if value is not None)
    with terminal(verbose, quiet):
        run_spec(spec, output, assignments, overwrite, quiet, report=not no_report, profile=profile)
