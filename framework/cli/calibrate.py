"""`simulate calibrate`."""

from typing import Any

import click

from .options import ALWAYS, MODEL, OUTPUT, check_flags, options


@click.command()
@click.argument("spec")
@options(*MODEL, *OUTPUT, *ALWAYS)
def command(spec: str, **flags: Any) -> None:
    """Find the values of the settings under 'calibration' at which SPEC best repeats its 'observed' series."""
    check_flags(flags)
    from .terminal import terminal
    from .work import calibrate

    with terminal(flags["verbose"], flags["quiet"]):
        calibrate(spec, flags)
