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
def command(folder: Path, country: str | None, tables: Path | None) -> None:
    """Write a commented spec and its data into DIR."""
    if tables is not None and country is None:
        raise click.UsageError("--from needs --country.")
    from ..templates.starters.schedules import imaginary_country
    from ..templates.starters.wpp_decades import WppDecades
    from ..templates.starters.wpp_folder import WppFolder
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        if country is None:
            starter = imaginary_country()
        else:
            countries = WppDecades() if tables is None else WppFolder(tables)
            starter = countries.starter(countries.find(country))
        starter.write(folder)
    click.echo(f"A model of {starter.name} is in {folder}. {starter.credit}")
    for caution in starter.cautions:
        click.echo(f"Warning: {caution}", err=True)
    click.echo(f"Run it: simulate run {as_argument(folder / 'spec.yaml')}")
