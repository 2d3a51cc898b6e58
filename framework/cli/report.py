"""`simulate report`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
def command(folder: Path) -> None:
    """Rebuild report.html from what a run wrote into DIR."""
    from ..report.writing import write_report
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        click.echo(f"The report is {write_report(folder)}")
