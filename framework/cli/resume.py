"""`simulate resume`."""

from pathlib import Path
from typing import Any

import click

from .options import EXECUTION, check_flags, options


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@options(*EXECUTION)
def command(folder: Path, **flags: Any) -> None:
    """Complete a run that was cut short, from what it saved in DIR."""
    check_flags(flags)
    from .terminal import terminal
    from .work import resume

    with terminal(flags["verbose"], flags["quiet"]):
        resume(folder, flags)
