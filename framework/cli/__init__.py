"""The `simulate` command. It imports the engine only once there is work to do."""

from pathlib import Path

import click


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="demarium")
def simulate() -> None:
    """Simulate a population, person by person. Try: simulate run canada"""


@simulate.command()
@click.argument("spec")
@click.option("-o", "--output", type=click.Path(path_type=Path), metavar="DIR", help="[default: results/SPEC/TIME]")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting: time.end=2050.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="The random seed.")
@click.option("--threads", type=click.IntRange(1, 1024), metavar="N", help="[default: one for each core]")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in DIR.")
@click.option("--no-report", is_flag=True, help="Write no report.html, and gather nothing for it.")
@click.option("-v", "--verbose", is_flag=True, help="Show the whole log, and the traceback of an error.")
@click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors.")
def run(
    spec: str,
    output: Path | None,
    assignments: tuple[str, ...],
    seed: int | None,
    threads: int | None,
    overwrite: bool,
    no_report: bool,
    verbose: bool,
    quiet: bool,
) -> None:
    """Run SPEC: a YAML file, or the name of an example."""
    if verbose and quiet:
        raise click.UsageError("-v and -q exclude each other.")
    from demarium.cli.run import run_spec
    from demarium.cli.terminal import terminal

    flags = {"randomness.random_seed": seed, "execution.threads": threads}
    assignments += tuple(f"{key}={value}" for key, value in flags.items() if value is not None)
    with terminal(verbose, quiet):
        run_spec(spec, output, assignments, overwrite, quiet, report=not no_report)


@simulate.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
def report(folder: Path) -> None:
    """Rebuild report.html from what a run wrote into DIR."""
    from demarium.cli.terminal import terminal
    from demarium.report.writing import write_report

    with terminal(verbose=False, quiet=False):
        click.echo(f"The report is {write_report(folder)}")
