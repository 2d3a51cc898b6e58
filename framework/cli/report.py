"""`simulate report`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@click.option("--workbook", is_flag=True, help="Also write report.xlsx, with the tables laid out for reading.")
def command(folder: Path, workbook: bool) -> None:
    """Rebuild report.html from what a run wrote into DIR."""
    from ..report.writing import write_report, write_workbook
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        click.echo(f"The report is {write_report(folder)}")
        if workbook:
            click.echo(f"The workbook is {write_workbook(folder)}")
