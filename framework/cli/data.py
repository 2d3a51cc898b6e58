"""`simulate data`."""

import click


@click.group(name="data")
def command() -> None:
    """Look into data files."""


@command.command()
@click.argument("file")
@click.option("--set", "assignments", multiple=True, metavar="OPTION=VALUE", help="A data-source option: value=qx.")
@click.option("--microdata", is_flag=True, help="Read a row for each person.  [default: if there is a column 'weight']")
@click.option("--as", "kind", metavar="KIND", help="Sum it up and question it as population, mortality, fertility ...")
@click.option("--rows", type=click.IntRange(min=0), default=10, show_default=True, help="How many rows to print.")
def show(file: str, assignments: tuple[str, ...], microdata: bool, kind: str | None, rows: int) -> None:
    """Print how FILE is understood, and the options that it still needs. Exits with 1 if it does not load."""
    from ..inspecting.description import describe
    from ..model.plugins import Plugins
    from .terminal import terminal

    with terminal(verbose=False, quiet=True):
        text, loads = describe(file, assignments, microdata, rows, Plugins(), kind)
    click.echo(text)
    if not loads:
        raise SystemExit(1)
