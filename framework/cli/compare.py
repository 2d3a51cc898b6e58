"""`simulate compare`."""

import time
from pathlib import Path

import click

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("first", type=_PATH, metavar="A")
@click.argument("second", type=_PATH, metavar="B")
@click.option("-o", "--output", type=_PATH, metavar="DIR", help="[default: results/comparison/TIME]")
@click.option("--scenario", metavar="NAME", help="The scenario to take from a folder that has several.")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in DIR.")
def command(first: Path, second: Path, output: Path | None, scenario: str | None, overwrite: bool) -> None:
    """Compare the finished output folders A and B: B minus A, with a report."""
    from ..studies.comparing import compare
    from .summary import summary
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        folder = output or Path("results", "comparison", time.strftime("%Y-%m-%d_%H-%M-%S"))
        compared = compare(first, second, scenario=scenario, output=folder, overwrite=overwrite)
        click.echo(summary(compared.summaries["accounts"], "Compared", folder))
