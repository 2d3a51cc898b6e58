"""`simulate report`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
def command(folder: Path) -> None:
    """Rebuild report.html from what a run wrote into DIR."""
    from demarium.cli.terminal import terminal
    from demarium.report.writing import write_report

    with terminal(verbose=False, quiet=False):
        click.echo(f"The report is {write_report(folder)}")
