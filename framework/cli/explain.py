"""`simulate explain`."""

from typing import Any

import click

from .options import MODEL, assignments_in, options


@click.command("explain")
@click.argument("spec")
@options(*MODEL)
@click.option("--scenario", metavar="NAME", help="Apply one of the spec's scenarios.")
def command(spec: str, scenario: str | None, **flags: Any) -> None:
    """Show SPEC's columns, pipelines and events, and the origin of each setting."""
    from ..inspecting.explaining import explain_model
    from ..model.instance import Instance
    from ..model.specification import Specification
    from .terminal import terminal

    with terminal(verbose=False, quiet=True):
        click.echo(explain_model(Instance(Specification(spec, assignments=assignments_in(flags), scenario=scenario))))
