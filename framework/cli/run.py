"""`simulate run`."""

from typing import Any

import click

from .options import EXECUTION, MODEL, WORK, check_flags, options


@click.command()
@click.argument("spec")
@options(*MODEL, *WORK, *EXECUTION)
def command(spec: str, **flags: Any) -> None:
    """Run SPEC: a YAML file, or the name of an example."""
    check_flags(flags)
    from .terminal import terminal
    from .work import begin

    with terminal(flags["verbose"], flags["quiet"]):
        begin(spec, flags)
