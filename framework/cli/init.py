"""`simulate init`."""

from pathlib import Path

import click

from ..core.shell import as_argument


@click.command("init")
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@click.option("--country", metavar="NAME", help="Use the UN's figures for a country: a name, or a code such as KEN.")
@click.option(
    "--from", "tables", type=click.Path(path_type=Path), metavar="FOLDER", help="Read them from the fuller tables here."
)
@click.option("--uncertainty", is_flag=True, help="Add the UN's bounds, for --draws. Needs --from.")
def command(folder: Path, country: str | None, tables: Path | None, uncertainty: bool) -> None:
    """Write a commented spec and its data into DIR."""
    if tables is not None and country is None:
        raise click.UsageError("--from needs --country.")
    if uncertainty and tables is None:
        raise click.UsageError("--uncertainty needs --country, and --from with a folder that has the UN's bounds.")
    from ..templates.starters.schedules import imaginary_country
    from ..templates.starters.wpp_decades import WppDecades
    from ..templates.starters.wpp_folder import WppFolder
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        if country is None:
            starter = imaginary_country()
        else:
            countries = WppDecades() if tables is None else WppFolder(tables)
            starter = countries.starter(code := countries.find(country))
            if uncertainty and isinstance(countries, WppFolder):
                starter = countries.with_uncertainty(starter, code)
        starter.write(folder)
    click.echo(f"A model of {starter.name} is in {folder}. {starter.credit}")
    for caution in starter.cautions:
        click.echo(f"Warning: {caution}", err=True)
    click.echo(f"Run it: simulate run {as_argument(folder / 'spec.yaml')}")
    if uncertainty:
        click.echo(f"Get intervals: simulate solve {as_argument(folder / 'spec.yaml')} --draws 1000")
