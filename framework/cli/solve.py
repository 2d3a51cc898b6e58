"""`simulate solve`."""

from typing import Any

import click

from .options import EXECUTION, MODEL, WORK, check_flags, options


@click.command()
@click.argument("spec")
@options(*MODEL, *WORK, *EXECUTION)
def command(spec: str, **flags: Any) -> None:
    """Compute the expected results of SPEC, without Monte Carlo noise.

    It takes the flags of run. Those about chance and checkpoints have no effect.
    """
    check_flags(flags)
    from .terminal import terminal
    from .work import begin

    with terminal(flags["verbose"], flags["quiet"]):
        begin(spec, flags, "expected")
