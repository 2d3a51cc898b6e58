"""`simulate artifact`."""

import re
from pathlib import Path

import click

_PATH = click.Path(path_type=Path)
_NOTE = "[KEY=]TEXT"


@click.group("artifact")
def command() -> None:
    """Build and inspect folders of input tables, and prepare tables for them."""


@command.command()
@click.argument("spec")
@click.option("-o", "--output", type=_PATH, metavar="DIR", required=True, help="The artifact's folder.")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting of the spec.")
@click.option("--scenario", metavar="NAME", help="Build from one of the spec's scenarios.")
@click.option("--source", multiple=True, metavar=_NOTE, help="Where one table, or every table, comes from.")
@click.option("--licence", "--license", multiple=True, metavar=_NOTE, help="The terms on which it may be used.")
@click.option("--units", multiple=True, metavar=_NOTE, help="The units of its values.")
@click.option("--description", default="", metavar="TEXT", help="What the artifact is for.")
@click.option("--version", default="1", show_default=True, metavar="TEXT", help="A label for this edition of the data.")
def build(
    spec: str,
    output: Path,
    assignments: tuple[str, ...],
    scenario: str | None,
    description: str,
    version: str,
    **notes: tuple[str, ...],
) -> None:
    """Gather the data sources of SPEC into DIR, with a spec that reads them there."""
    from ..model.specification import Specification
    from ..preparing.building import build_artifact
    from .terminal import terminal

    by_key = {note: _by_key(note, texts) for note, texts in notes.items()}
    with terminal(verbose=False, quiet=True):
        model = Specification(spec, assignments=assignments, scenario=scenario)
        build_artifact(model, output, by_key, description, version)
    click.echo(f"The artifact is {output}. {output / 'spec.yaml'} runs from it.")


def _by_key(note: str, texts: tuple[str, ...]) -> dict[str, str]:
    """A key looks like a setting's name, which tells it from the start of an address with '=' in it."""
    found: dict[str, str] = {}
    for text in texts:
        keyed = re.fullmatch(r"([\w-]+(?:\.[\w -]+)*)=(.*)", text, re.DOTALL)
        key, words = keyed.groups() if keyed else ("", text)
        if key in found:
            raise click.UsageError(f"--{note} is given twice for {key or 'every table'}.")
        found[key] = words
    return found


@command.command("list")
@click.argument("folder", type=_PATH, metavar="DIR")
def list_tables(folder: Path) -> None:
    """List the tables in DIR, and check their hashes."""
    from ..model.vivarium import open_artifact
    from ..preparing.contents import contents
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        text, faults = contents(open_artifact(folder))
    click.echo(text)
    if faults:
        raise click.ClickException("\n".join(faults))


@command.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.argument("key")
@click.option("--rows", type=click.IntRange(min=0), default=10, show_default=True, help="How many rows to print.")
def show(folder: Path, key: str, rows: int) -> None:
    """Show the source, licence, units, hash, ranges and first rows of the table KEY."""
    from ..model.vivarium import open_artifact
    from ..preparing.contents import describe
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        click.echo(describe(open_artifact(folder), key, rows))


@command.command()
@click.argument("events")
@click.argument("exposure")
@click.option("-o", "--output", type=_PATH, metavar="FILE", required=True, help="A new CSV file.")
@click.option("--add-up", multiple=True, metavar="COLUMN", help="First sum both tables over this column's labels.")
def rates(events: str, exposure: str, output: Path, add_up: tuple[str, ...]) -> None:
    """Divide EVENTS by person-years of EXPOSURE. Each is a file, or '{file: ..., where: ...}'."""
    from ..preparing.rates import rates_from_events
    from ..preparing.reading import typed_source
    from ..preparing.writing import write_table
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        table = rates_from_events(typed_source(events, "EVENTS"), typed_source(exposure, "EXPOSURE"), add_up=add_up)
        write_table(table, output)
    click.echo(f"{len(table):,} rates are in {output}")


@command.command()
@click.argument("counts")
@click.option("-o", "--output", type=_PATH, metavar="FILE", required=True, help="A new CSV file.")
def split(counts: str, output: Path) -> None:
    """Split COUNTS by age group into single ages, keeping totals. It is a file, or '{file: ..., where: ...}'."""
    from ..preparing.reading import typed_source
    from ..preparing.splitting import split_ages
    from ..preparing.writing import write_table
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        table = split_ages(typed_source(counts, "COUNTS"))
        write_table(table, output)
    click.echo(f"{len(table):,} rows are in {output}")
