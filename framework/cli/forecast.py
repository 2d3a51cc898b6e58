"""`simulate forecast`."""

from pathlib import Path

import click


@click.command("forecast")
@click.argument("given", metavar="SPEC|FILE")
@click.option(
    *("-o", "--output"), type=click.Path(path_type=Path), default="forecast", show_default=True, metavar="DIR"
)
@click.option(
    *("--set", "assignments"),
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a spec's setting, or give a file an option: forecast.model=lee_carter.",
)
@click.option("--until", type=click.IntRange(0, 9999), metavar="YEAR", help="[default: the spec's end, or 50 years on]")
@click.option(
    "--draws",
    type=click.IntRange(20, 100_000),
    default=1000,
    show_default=True,
    metavar="N",
    help="The futures behind the intervals of life expectancy.",
)
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="The random seed.")
def command(
    given: str, output: Path, assignments: tuple[str, ...], until: int | None, draws: int, seed: int | None
) -> None:
    """Write the forecasts of a spec's data sources, or of one file, with their parameters and charts of the fit."""
    from ..inspecting.forecasts.folder import PAGE, write_forecasts
    from .terminal import terminal

    with terminal(verbose=False, quiet=True):
        summaries = write_forecasts(given, assignments, output, until, draws, seed)
    for name, lines in summaries.items():
        click.echo("\n  ".join([f"{name}: {lines[0]}", *lines[1:]]))
    click.echo(f"The tables are in {output}, and the charts in {output / PAGE}.")
